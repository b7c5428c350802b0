import tracemalloc
from pathlib import Path

import numpy as np
import pytest
from scipy import stats

from hybrid.errors import InputError
from hybrid.files.options import validate
from hybrid.search import Archive, Guard, SearchOptions
from hybrid.search.guard import rank_correlation
from solvers import HALTED, BoxSpace, ChoiceSpace, PumpRules, ScheduleSpace, Scores

SAMPLE = Path(__file__).parents[2] / "samples" / "best-v1.toml"


def feasible(costs):
    return Scores(costs, np.zeros(len(costs)))


def options(**given):
    return validate(SearchOptions, given, source="test")


def test_the_archive_ranks_feasible_then_violation_then_halted():
    archive = Archive(ChoiceSpace([9]))
    archive.add(np.arange(4)[:, None], Scores([0, 9, 1, 5], [HALTED, 0, 2, 0]))
    assert archive.best(4)[0].ravel().tolist() == [3, 1, 2, 0]
    assert archive.known(np.array([[2], [7]])).tolist() == [True, False]
    assert archive.scores(np.array([[1], [1]])).cost.tolist() == [9, 9]


def test_plans_that_mean_the_same_are_known():
    space = ScheduleSpace(2, [PumpRules(), PumpRules()], periods_per_day=2, twins=[(0, 1)])
    twins, box = Archive(space), Archive(BoxSpace([-1], [1]))
    twins.add(np.array([[1, 0, 0, 0]]), feasible([1]))
    box.add(np.array([[0.0]]), feasible([1]))
    assert twins.known(np.array([[0, 0, 1, 0], [0, 0, 0, 1]])).tolist() == [True, False]
    assert box.known(np.array([[-0.0]])).all()


def test_the_archive_keeps_the_best_of_many_wide_plans_in_little_memory():
    space, rng = ChoiceSpace([10] * 2000), np.random.default_rng(0)
    archive, least = Archive(space), np.inf
    tracemalloc.start()
    for _ in range(60):
        plans = space.sample(rng, 500)
        archive.add(plans, feasible(plans.sum(axis=1)))
        least = min(least, plans.sum(axis=1).min())
    held = tracemalloc.get_traced_memory()[0]
    tracemalloc.stop()
    assert len(archive) == 30_000
    assert archive.best()[0].sum() == least
    assert held < 30e6  # the plans themselves take 120 MB


def test_rank_correlation_is_spearmans_with_ties():
    one, other = np.random.default_rng(0).integers(5, size=(2, 30))
    expected = stats.spearmanr(one, other).statistic
    assert rank_correlation(feasible(one), feasible(other)) == pytest.approx(expected)


def test_the_guard_withdraws_trust_and_gives_it_back():
    guard, rising = Guard(), feasible(np.arange(6))
    assert guard.trusted
    guard.record(rising[::-1], rising)
    assert not guard.trusted
    for _ in range(2):
        guard.record(rising, rising)
    assert guard.trusted


def test_a_constant_prediction_earns_no_trust_and_tiny_batches_are_pooled():
    guard, copy = Guard(), Guard()
    guard.record(feasible([1, 1, 1]), feasible([1, 2, 3]))
    assert guard.correlations == []
    copy.restore(guard.state())
    copy.record(feasible([1, 1, 1]), feasible([4, 5, 6]))
    assert copy.correlations == [0]
    assert not copy.trusted


def test_the_sample_settings_file_of_format_1_names_its_solver():
    read = options(settings=SAMPLE)
    solver, settings = read.configure()
    assert (solver.name, settings.particles) == ("jpso", 12)
    assert options(**read.model_dump()) == read


def test_settings_for_another_solver_are_refused():
    with pytest.raises(InputError, match="is for the solver jpso, not ga"):
        options(settings=SAMPLE, solver="ga")


def test_screening_settings_are_kept_apart_from_the_solvers():
    read = options(settings={"particles": 7, "screening": {"steps": 3}})
    assert (read.configure()[1].particles, read.screening) == (7, {"steps": 3})


def test_a_misspelt_table_is_refused(tmp_path):
    (tmp_path / "best.toml").write_text("[solvr]\nparticles = 3\n")
    with pytest.raises(InputError, match="Did you mean 'solver'"):
        options(settings=tmp_path / "best.toml")
