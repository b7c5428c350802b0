import numpy as np
import pytest

from hybrid.errors import InputError
from hybrid.results import load_result
from hybrid.search import Evaluations, Problem
from hybrid.search.custom import optimize
from solvers import SOLVERS, BoxSpace, Scores
from tests.support.toy_problems import Bowl, Climber


def test_a_local_class_is_solved_in_workers_and_saved_like_any_result(tmp_path):
    class Sphere(Problem):
        space = BoxSpace([-1, -1], [1, 1])

        def evaluate(self, plans):
            return Evaluations(Scores(((plans - 0.5) ** 2).sum(axis=1), np.zeros(len(plans))))

    result = optimize(Sphere(), solver=Climber, budget=1500, workers=2, out=tmp_path)
    assert result.feasible
    assert result.plan == pytest.approx([0.5, 0.5], abs=0.01)
    assert load_result(tmp_path).plan.tolist() == result.plan.tolist()
    assert not (tmp_path / "checkpoint").exists()


@pytest.mark.parametrize("solver", [n for n, one in SOLVERS.items() if one.fits(Bowl().space)])
def test_every_solver_spends_its_budget_on_a_feasible_plan(solver):
    result = optimize(Bowl(), solver=solver, budget=500)
    assert result.feasible
    assert result.record["simulations"] == 500


def test_a_score_that_does_not_repeat_is_not_reported_feasible():
    class Fickle(Bowl):
        def evaluate(self, plans):
            late = len(self.evaluated) >= 50
            found = super().evaluate(plans).scores
            return Evaluations(Scores(found.cost, found.violation + late))

    result = optimize(Fickle(), budget=50)
    assert not result.feasible
    assert result.violations[0]["amount"] == 1


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"solver": "gjspo"}, "did you mean 'gjpso'"),
        ({"settings": {"particle": 3}}, "did you mean 'particles'"),
        ({"budget": 0}, "budget"),
        ({"seed": -1}, "seed"),
        ({"resume": True}, "needs `out`"),
    ],
)
def test_wrong_options_are_named(options, message):
    with pytest.raises(InputError, match=message):
        optimize(Bowl(), **options)


def test_a_class_in_place_of_an_instance_is_refused():
    with pytest.raises(InputError, match="needs an instance"):
        optimize(Bowl)
