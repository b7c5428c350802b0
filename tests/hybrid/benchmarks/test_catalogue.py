"""Every benchmark states the problem that its published figures belong to."""

import numpy as np
import pytest

import hybrid
from hybrid.benchmarks import BENCHMARKS, load_case
from hybrid.benchmarks.functions import FUNCTIONS


@pytest.mark.parametrize(
    ("name", "best", "at_ones"),
    [
        ("ackley", 0, 20 - 20 * np.exp(-0.2)),
        ("shubert", [-7.083506, 4.858057], 3.18035),
        ("easom", np.pi, -3.0308e-5),
        ("sphere", 0, 10),
        ("quartic", 0, 120),
        ("rastrigin", 0, 20),
        ("schwefel", 420.968746, -20 * np.sin(1)),
        ("rosenbrock", 1, 0),
        ("zakharov", 0, 30 + 232.5**2 + 232.5**4),
    ],
)
def test_the_functions_have_their_standard_values(name, best, at_ones):
    problem = FUNCTIONS[name]
    ones = np.ones((1, problem.dimensions))
    assert problem.function(ones * best).item() == pytest.approx(problem.optimum, abs=1e-5)
    assert problem.function(ones).item() == pytest.approx(at_ones, rel=1e-4)
    sampled = problem.space.sample(np.random.default_rng(0), 500)
    assert problem.evaluate(sampled).scores.cost.min() > problem.optimum


def test_fletcher_powell_has_the_stated_best_on_its_classes():
    plans = np.indices([11] * 5).reshape(5, -1).T
    best = FUNCTIONS["fletcher-powell"].evaluate(plans).scores.cost.min()
    assert best == pytest.approx(BENCHMARKS["fletcher-powell"].best_known, abs=1e-3)


@pytest.mark.parametrize("seed", range(3))
def test_the_papers_gjpso_reaches_zero_on_ackley_in_30_dimensions(seed):
    result = load_case("ackley").run(settings={"preset": "paper-functions"}, seed=seed)
    assert len(result.plan) == 30
    assert result.cost == 0


@pytest.mark.parametrize("name", ["dez", "dez-supply"])
def test_the_exact_methods_give_the_best_known_releases(benchmark_data, name):
    case = load_case(name)
    with case.arguments() as problem:
        result = hybrid.reservoir(problem, answer="exact")
    assert result.cost == pytest.approx(case.benchmark.best_known, abs=5e-5)


@pytest.mark.parametrize("name", [name for name in BENCHMARKS if name not in FUNCTIONS])
def test_every_benchmark_runs(benchmark_data, name):
    result = load_case(name).run(budget=4, surrogate="off", workers=1, engine=None)
    assert result.job == BENCHMARKS[name].job
    assert 1 <= result.record["simulations"] <= 4
    if name in ("c-town", "net6"):
        own_controls = BENCHMARKS[name].published[0].best
        assert result.record["baseline"]["cost"] == pytest.approx(own_controls, abs=0.01)
