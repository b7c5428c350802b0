"""What the surrogate learns from EPANET's runs, and what it must leave out."""

import dataclasses

import numpy as np
import pytest

from hybrid.scheduling.infill.cases import cases_of
from hybrid.scheduling.infill.local_step import NOTHING_SEEN, LocalStep
from hybrid.scheduling.infill.merit import switching_keys
from hybrid.scheduling.infill.moves import rules_of
from hybrid.scheduling.infill.runs import Run, failed_switchings
from hybrid.scheduling.infill.settings import ScreeningSettings
from hybrid.scheduling.surrogate.days import replayed_links
from hybrid.scheduling.surrogate.learner import Surrogate
from hybrid.scheduling.surrogate.observations import Variation
from tests.hybrid.surrogate.conftest import evaluation_of, simulated, step_on
from tests.support.networks import SECTIONS, village

SPARE = {"pipes": " Spare Works T 900 150 120"}
RULE = "RULE 1\nIF TANK T LEVEL ABOVE 3.4\nTHEN PIPE Spare STATUS IS CLOSED\nELSE PIPE Spare STATUS IS OPEN"  # noqa: E501
BY_LEVEL = " LINK Spare CLOSED IF NODE T ABOVE 3.6\n LINK Spare OPEN IF NODE T BELOW 3.1"
CURVE = {"curves": " v 0 0\n v 3 200\n v 6 900"}
VALVE = {
    "junctions": " Mid 110 0",
    "pipes": " Short Mid T 300 150 120",
    "valves": " Spare Works Mid 150 TCV 5 0",
}


@pytest.mark.parametrize(
    ("network", "options", "replayed"),
    [
        (village(tanks=" T 150 5 0.5 6 9 0"), {}, 0),
        (village(add=SPARE | {"controls": BY_LEVEL}), {}, 0),
        (village(add=VALVE | {"controls": BY_LEVEL}), {}, 0),
        (village(add=SPARE | {"rules": RULE}), {}, 0),
        (village(add=SPARE | {"controls": " LINK Spare CLOSED AT TIME 5"}), {}, 1),
        (village(tanks=" T 150 3 0.5 6 14 0 v", add=CURVE), {}, 0),
        (village(reservoirs=" Well 100 tide", add={"patterns": " tide 1 1.05 0.97"}), {}, 0),
        (village(), {"schedule_pumps": ["B"]}, 0),
        (village(), {"speeds": "0.9:1.1:0.1", "period_minutes": 120}, 0),
    ],
    ids=["fills", "pipe", "valve", "rule", "clock", "curve", "tide", "own controls", "speeds"],
)  # fmt: skip
def test_unseen_schedules_are_predicted_closely(network, options, replayed, desk):
    evaluation = evaluation_of(desk, network, **options)
    plans = evaluation.space.sample(np.random.default_rng(0), 50)
    runs = simulated(evaluation, plans)
    step = step_on(evaluation, runs[:36], 150).corrected_by(runs[:3])
    unseen = [(run, step.judge(run.plan).course) for run in runs[36:] if run.sound]
    assert len(unseen) > 3
    assert len(replayed_links(evaluation.observer)) == replayed
    levels = [np.abs(own.fills - run.cases[0].course.fills).max() for run, own in unseen]
    assert np.median(levels) < 0.015
    assert np.median([abs(own.cost.sum() / run.cost - 1) for run, own in unseen]) < 0.02


def test_a_full_tanks_inflow_is_unknown_and_not_zero(desk):
    evaluation = evaluation_of(desk, village(tanks=" T 150 5.9 0.5 6 9 0"))
    rows = simulated(evaluation, np.ones((1, 24), np.int16))[0].cases[0].rows
    full = rows.inputs[:, 1] == 1
    assert full.sum() > 5
    assert np.isnan(rows.outputs[full, 0]).all()
    assert (rows.outputs[~full, 0] > 0).all()


def test_a_failed_solve_teaches_trouble_and_nothing_else(desk):
    # With no water from the tank, the village is cut off whenever both pumps stand.
    pipes = SECTIONS["PIPES"] + " 0 CV"
    evaluation = evaluation_of(desk, village(pipes=pipes, tanks=" T 150 3 0.5 6 60 0"))
    runs = simulated(evaluation, evaluation.space.sample(np.random.default_rng(0), 50))
    for rows in (run.cases[0].rows for run in runs):
        standing = ~rows.inputs[:, 2:4].any(axis=1)
        assert rows.trouble[standing].all()
        assert np.isnan(rows.outputs[standing]).all()
    step = step_on(evaluation, runs[:35], 100)
    trouble = np.array([step.judge(run.plan).course.trouble for run in runs[35:]])
    pumping = np.array([run.plan.any(axis=0) for run in runs[35:]])
    assert trouble[~pumping].mean() > 0.8 > 0.2 > trouble[pumping].mean()


def test_what_follows_a_failure_to_converge_teaches_nothing(desk):
    evaluation = evaluation_of(desk)
    speeds = np.array([[0, 0, 0, 0] + [1] * 8, [1] * 12], dtype=float)
    operation = evaluation.simulate(speeds, 1.0)
    trace = dataclasses.replace(operation.trace, unconverged=[4], unbalanced=True)
    run = evaluation.observer.observe(dataclasses.replace(operation, trace=trace), Variation())
    assert (len(run.rows), run.sound_periods) == (4, 4)
    assert np.flatnonzero(run.failed_switches).tolist() == [4]


def test_a_run_that_emptied_a_tank_is_not_corrected_into_a_safe_one(desk):
    evaluation = evaluation_of(desk, village(tanks=" T 150 2 0.5 6 14 0"))
    runs = simulated(evaluation, evaluation.space.sample(np.random.default_rng(0), 40))
    (dry,) = simulated(evaluation, np.array([[0] * 4 + [1] * 8 + [0] * 4 + [1] * 8], np.int16))
    assert not dry.sound
    step, best = step_on(evaluation, runs, 100), next(run for run in runs if run.sound)
    course = best.cases[0].course
    fuller = dataclasses.replace(best.cases[0], course=course._replace(fills=course.fills + 0.4))
    flattered = step.corrected_by([dataclasses.replace(best, cases=(fuller,))])
    assert not flattered.judge(dry.plan).breaches
    assert flattered.warned_by([best, dry]).near(dry.plan, [best]).judge(dry.plan).breaches
    assert np.isinf(flattered.warned_by([best]).dry_lows[0]).all()


def test_a_timid_step_shuns_a_basin_whose_pump_was_warned_once(desk):
    evaluation = evaluation_of(desk, village(tanks=" T 150 5.9 0.5 6 9 0"))
    observer, always = evaluation.observer, np.ones((2, 12))
    operation = evaluation.simulate(always, 1.0)
    full = int((operation.levels[:, 0] > 5.9999).argmax())
    trace = dataclasses.replace(
        operation.trace, warnings=[(full, observer.problem.network.pumps[1].link)]
    )
    seen = observer.observe(dataclasses.replace(operation, trace=trace), Variation())
    assert seen.warned_basins.tolist() == [True, False]
    runs = simulated(evaluation, evaluation.space.sample(np.random.default_rng(0), 30))
    surrogate = Surrogate.untrained(observer).after([(run.plan, run.cases[0]) for run in runs])
    surrogate = surrogate.trained(5, 0.01, 8, np.random.default_rng(0), "cpu")
    rare = dataclasses.replace(surrogate.failures, shut_basins=np.array([[100, 100], [1, 1]]))
    surrogate = dataclasses.replace(surrogate, failures=rare)
    known = (observer, surrogate, cases_of(observer), rules_of(observer), ScreeningSettings())
    warned = [Run(always.astype(np.int16), 0.0, False, (seen,))]
    bold, timid = (LocalStep.on(*known, warned, timid).limits.basins for timid in (False, True))
    assert (bold.tolist(), timid.tolist()) == ([], [[0]])


def failing(run, periods):
    failed = np.isin(np.arange(12), periods)
    case = dataclasses.replace(run.cases[0], failed_switches=failed)
    return dataclasses.replace(run, cases=(case,))


def test_a_start_that_fails_unless_another_pump_runs_is_learnt_and_shunned(desk):
    evaluation, rng = evaluation_of(desk), np.random.default_rng(1)

    def lone_starts(plan):
        return 1 + np.flatnonzero((plan[0, 1:] > plan[0, :-1]) & (plan[1, :-1] == 0))

    runs = simulated(evaluation, evaluation.space.sample(rng, 40))
    step = step_on(evaluation, [failing(run, lone_starts(run.plan)) for run in runs], 80)
    plan = np.array([[0, 0, 1, 1, 0, 0, 0, 0, 1, 1, 1, 1], [0] * 6 + [1] * 6])
    assert step.risky_periods(plan) == [2]
    assert not len(lone_starts(step.improve(plan, 2.0, 2, rng).plan))


def test_a_switching_that_failed_is_not_repeated_unless_it_has_also_worked(desk):
    evaluation, rng = evaluation_of(desk), np.random.default_rng(2)
    step = step_on(evaluation, simulated(evaluation, evaluation.space.sample(rng, 30)), 80)
    best = step.improve(np.ones((2, 12), np.int16), 2.0, 2, rng)
    run = simulated(evaluation, best.plan.reshape(1, -1))[0]
    period = 1 + int(np.diff(best.plan).any(axis=0).argmax())
    assert not failed_switchings(step.rules, [failing(run, [period]), run]).any()
    table = failed_switchings(step.rules, [failing(run, [period])])
    warned = dataclasses.replace(step, limits=step.limits._replace(failed_switchings=table))
    other = warned.polish(warned.judge(best.plan), 0.0, NOTHING_SEEN, rng).plan
    keys = [switching_keys(step.rules, plan)[period] for plan in (best.plan, other)]
    assert keys[0] == table[period, 0] != keys[1]


def test_a_basin_is_kept_from_filling_until_that_is_seen_to_be_harmless(desk):
    evaluation = evaluation_of(desk, village(tanks=" T 150 5 0.5 6 9 0"))
    runs = simulated(evaluation, evaluation.space.sample(np.random.default_rng(0), 30))

    def warned(run, always=True):
        steps = run.cases[0].shut_basins[[0, 0]] * [[1], [always]]
        return Run(run.plan, 0.0, False, (dataclasses.replace(run.cases[0], shut_basins=steps),))

    assert not len(step_on(evaluation, [warned(run, False) for run in runs], 5).limits.basins)
    step = step_on(evaluation, list(map(warned, runs)), 100)
    found = step.improve(np.ones((2, 12), np.int16), 2.0, 2, np.random.default_rng(0))
    assert simulated(evaluation, found.plan.reshape(1, -1))[0].cases[0].course.fills.max() < 0.999


def test_a_tank_that_must_end_full_is_filled_early(desk):
    tanks, upper = " T 146 6 0.5 6 7 0\n U 152 3 0.5 6 20 0", {"pipes": " Up Low U 900 150 120"}
    evaluation = evaluation_of(desk, village(tanks=tanks, add=upper))
    rng = np.random.default_rng(0)
    step = step_on(evaluation, simulated(evaluation, evaluation.space.sample(rng, 30)), 100)
    found = step.improve(np.ones((2, 12), np.int16), 2.0, 2, rng)
    run = simulated(evaluation, found.plan.reshape(1, -1))[0]
    assert run.feasible
    assert run.cases[0].course.rises[-1, 0] > 0.005


def test_the_margin_grows_with_the_error(desk):
    evaluation, rng = evaluation_of(desk), np.random.default_rng(2)
    step = step_on(evaluation, simulated(evaluation, evaluation.space.sample(rng, 30)), 80)
    ends = []
    for error in (1e-4, 0.08):
        own = dataclasses.replace(step, errors=np.full((2, 1), error, np.float32))
        ends.append(own.improve(np.ones((2, 12), np.int16), 2.0, 2, rng).course.fills[-1, 0])
    first = step.cases[0].day.fills[0]
    assert first <= ends[0] < first + 0.06 < ends[1]


@pytest.mark.parametrize(
    "options",
    [
        {"exact_starts": 2},
        {"min_run_hours": 3, "min_rest_hours": 2},
        {"min_run_hours": 2, "pumps": {"A": {"enters": "off", "off": "03:00-05:00"}}},
        {"speeds": "0.8:1:0.1", "pumps": {"B": {"on": "06:00-08:00"}}},
        {"hours": 72, "max_starts": 1},
    ],
    ids=lambda options: next(iter(options)),
)
def test_the_local_step_keeps_every_rule_of_the_pumps(options, desk):
    evaluation, rng = evaluation_of(desk, **options), np.random.default_rng(0)
    space, plans = evaluation.space, evaluation.space.sample(rng, 10)
    step = step_on(evaluation, simulated(evaluation, plans), 10)
    moved = np.array([step.improve(plan, 30.0, 1, rng).plan for plan in space.rows(plans)])
    assert space.valid(moved.reshape(10, -1)).all()
    assert (moved != space.rows(plans)).any(axis=(1, 2)).all()


def test_arrays_that_do_not_fit_together_are_refused(desk):
    evaluation = evaluation_of(desk)
    runs = simulated(evaluation, evaluation.space.sample(np.random.default_rng(0), 5))
    surrogate = Surrogate.untrained(evaluation.observer).after([(r.plan, r.cases[0]) for r in runs])
    arrays = surrogate.trained(2, 0.01, 8, np.random.default_rng(0), "cpu").arrays()
    Surrogate.from_arrays(arrays).check()
    for name in ("schematic.tank_zones", "schematic.pump_kinds"):
        with pytest.raises(ValueError, match="out of range"):
            Surrogate.from_arrays(arrays | {name: arrays[name] + 99}).check()
