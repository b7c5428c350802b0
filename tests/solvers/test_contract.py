"""One contract for every solver, on every kind of space that it fits."""

import json

import numpy as np
import pytest

from solvers import (
    HALTED,
    SOLVERS,
    BoxSpace,
    Choice,
    ChoiceSpace,
    PumpRules,
    Range,
    ScheduleSpace,
    Scores,
    configure,
)
from tests.support.spaces import random_schedule_space

SPACES = {
    "choices": ChoiceSpace([6, 6, 11, 1, 2, 14, 6, 6, 6, 9]),
    "box": BoxSpace([-5, -5, 0, 2, -1], [5, 5, 1, 2, 9]),
    "schedule": ScheduleSpace(
        16,
        [PumpRules(max_starts=2), PumpRules(max_starts=2), PumpRules(speeds=3, min_run=2)],
        periods_per_day=16,
        twins=[(0, 1)],
    ),
}
CASES = [
    pytest.param(name, preset, space, id=f"{name}-{preset}-{kind}")
    for name, solver in SOLVERS.items()
    for preset in ("default", "paper", "ring")
    if preset == "default" or solver.presets.get(preset, solver.Settings()) != solver.Settings()
    for kind, space in SPACES.items()
    if solver.fits(space)
]
every_case = pytest.mark.parametrize(("name", "preset", "space"), CASES)
every_solver = pytest.mark.parametrize("name", SOLVERS)


def score(space, plans):
    """Distance from a target, with a limit that the target breaks."""
    target = space.sample(np.random.default_rng(7), 1)
    total = plans.sum(axis=1) - target.sum()
    return Scores(((plans - target) ** 2.0).sum(axis=1), np.maximum(1 - total, 0))


def build(name, preset, space, *, seed=0, starts=None, **changes):
    solver, settings = configure(name, {"preset": preset, **changes})
    return solver(space, settings, seed=seed, starts=starts)


def run(solver, rounds, *, of=None):
    proposed = []
    for _ in range(rounds):
        plans = solver.ask()
        assert plans.dtype == solver.space.dtype
        assert solver.space.valid(plans).all()
        proposed.append(plans.copy())
        solver.tell(plans, score(solver.space, plans), (solver.iteration + 1) / (of or rounds))
    return np.concatenate(proposed)


@every_case
def test_the_same_seed_gives_the_same_run_and_another_seed_another(name, preset, space):
    first, again, other = (run(build(name, preset, space, seed=seed), 6) for seed in (1, 1, 2))
    assert np.array_equal(first, again)
    assert not np.array_equal(first, other)


@every_case
def test_a_restored_solver_continues_the_same_run(name, preset, space):
    solver = build(name, preset, space)
    for _ in range(3):
        state = {
            key: value if isinstance(value, np.ndarray) else json.loads(json.dumps(value))
            for key, value in solver.state().items()
        }
        expected = run(solver, 4, of=12)
        restored = build(name, preset, space, seed=99)
        restored.restore(state)
        assert np.array_equal(run(restored, 4, of=12), expected)


@every_case
def test_asking_again_gives_alternatives_and_moves_only_the_generator(name, preset, space):
    solver = build(name, preset, space)
    run(solver, 3, of=10)
    generator = solver.rng.bit_generator.state
    first, second = solver.ask(), solver.ask()
    assert first.shape == second.shape
    assert not np.array_equal(first, second)
    solver.rng.bit_generator.state = generator
    assert np.array_equal(solver.ask(), first)


@every_case
def test_it_beats_as_many_random_plans(name, preset, space):
    plans = run(build(name, preset, space), 100)
    found = score(space, plans)
    random = score(space, space.sample(np.random.default_rng(0), len(plans)))
    assert found[found.order()[0]].beats(random[random.order()[0]]).item()


@every_case
def test_it_starts_from_known_plans_and_takes_any_valid_answer(name, preset, space):
    rng = np.random.default_rng(3)
    starts = space.sample(rng, 2)
    solver = build(name, preset, space, starts=starts)
    assert np.array_equal(solver.ask()[:2], starts)
    for step in range(6):
        proposed = solver.ask()
        assert space.valid(proposed).all()
        others = space.sample(rng, len(proposed))
        solver.tell(others, score(space, others), step / 5)


@every_solver
@pytest.mark.filterwarnings("error")
def test_halted_and_crashed_runs_do_not_derail_it(name):
    space, rng = SPACES["choices"], np.random.default_rng(0)
    solver = build(name, "default", space)
    for step in range(10):
        plans = solver.ask()
        assert space.valid(plans).all()
        violations = [HALTED + 0.5, HALTED + 1] + [0.0, 2.0] * (step > 2)
        costs = [np.inf, np.nan] + [0.0, -3.0] * (step > 1)
        scores = Scores(rng.choice(costs, len(plans)), rng.choice(violations, len(plans)))
        solver.tell(plans, scores, step / 9)


@every_solver
def test_it_finishes_after_its_iterations(name):
    solver = build(name, "default", SPACES["choices"], iterations=3)
    run(solver, 2, of=100)
    assert not solver.finished
    run(solver, 1, of=100)
    assert solver.finished


@every_solver
@pytest.mark.parametrize("preset", ["default", "paper"])
def test_it_keeps_any_mix_of_pump_rules(name, preset):
    rng = np.random.default_rng([list(SOLVERS).index(name), len(preset)])
    for _ in range(4):
        run(build(name, preset, random_schedule_space(rng)), 3)


@every_solver
def test_it_runs_where_only_one_plan_exists(name):
    space = ScheduleSpace(2, [PumpRules(forced_on=(0, 1))], periods_per_day=2)
    assert (run(build(name, "default", space), 3) == 1).all()


@every_solver
@pytest.mark.parametrize("end", [0, -1])
def test_both_ends_of_every_tuning_range_run(name, end):
    changes, shares = {}, []
    for key, tunable in SOLVERS[name].Settings.tunables().items():
        if isinstance(tunable, Range):
            changes[key] = (tunable.low, tunable.high)[end]
        elif isinstance(tunable, Choice):
            changes[key] = tunable.options[end]
        else:
            shares.append(key)
    changes |= {key: float(key == shares[end]) for key in shares}
    assert changes
    run(build(name, "default", SPACES["choices"], **changes), 3)
