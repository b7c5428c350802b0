"""The surrogate in a search: what it gains, what it may never do, and what it once got wrong."""

import dataclasses
import itertools
import os
import shutil
import signal
from pathlib import Path

import numpy as np
import pytest

import hybrid
from hybrid.scheduling.evaluation import ScheduleProblem
from hybrid.scheduling.infill import screen
from hybrid.scheduling.infill.settings import ScreeningSettings
from hybrid.scheduling.infill.sweep import sweep
from hybrid.scheduling.surrogate.learner import Surrogate
from hybrid.search import SearchOptions
from solvers import HALTED, SOLVERS
from tests.hybrid.surrogate.conftest import evaluation_of, simulated, step_on
from tests.support.desk import Desk, noted
from tests.support.networks import PRICES, village
from tests.support.plain_epanet import replay
from tests.support.quick import FAIR_SURROGATE, QUICK_SURROGATE

SAMPLES = Path(__file__).parents[2] / "samples"
ON = {"surrogate": "on", "settings": FAIR_SURROGATE}
QUICK = {"surrogate": "on", "settings": QUICK_SURROGATE, "hours": 12, "budget": 50}


def test_searching_on_the_surrogate_beats_screening_single_jumps(desk):
    unrefined = {"screening": FAIR_SURROGATE["screening"] | {"coarse": 0, "fine": 0}}
    costs = [
        desk.schedule(hours=24, budget=32, surrogate="on", settings=settings).cost
        for settings in (FAIR_SURROGATE, unrefined)
    ]
    assert costs[0] < costs[1]
    assert costs[0] < desk.schedule(hours=24, budget=32).cost


def test_a_halted_run_is_cheap_and_still_ranks_last(desk):
    problem = evaluation_of(desk)
    always, never = np.ones((1, 24), np.int16), np.zeros((1, 24), np.int16)
    always[:, 12:] = 0
    dry = problem.evaluate(never).scores
    problem.close()
    problem._max_steps = 3
    halted = problem.evaluate(always).scores
    assert halted.violation[0] >= HALTED > dry.violation[0] > 0
    assert dry.beats(halted)[0]


def test_no_schedule_is_simulated_twice_and_an_exhausted_search_says_so(desk, monkeypatch):
    seen, evaluate = [], ScheduleProblem.evaluate

    def noting(self, plans):
        seen.extend(map(bytes, plans))
        return evaluate(self, plans)

    monkeypatch.setattr(ScheduleProblem, "evaluate", noting)
    result = desk.schedule(**QUICK | {"hours": 3, "budget": 500})
    assert len(seen) == len(set(seen)) == 2**6
    assert result.record["stop_reason"] == "converged"


@pytest.mark.filterwarnings("ignore:.*(invalid value|All-NaN):RuntimeWarning")
@pytest.mark.parametrize("lie", ["pumping is free", "noise", "not a number"])
def test_a_lying_surrogate_cannot_reach_the_result(lie, desk, monkeypatch):
    rng, train = np.random.default_rng(0), Surrogate.trained

    def lying(self, *arguments):
        found = train(dataclasses.replace(self, weights=None), 1, *arguments[1:])
        last = found.weights.last
        if lie == "pumping is free":
            last[..., 3:5] = 0
        else:
            last[:] = rng.normal(0, 3, last.shape) if lie == "noise" else np.nan
        return found

    monkeypatch.setattr(Surrogate, "trained", lying)
    result = desk.schedule(**QUICK | {"budget": 150})
    run = replay(result.files["optimized.inp"])
    assert result.feasible
    assert run.levels()[-1] >= 3 - 1e-6
    assert result.cost == pytest.approx(run.cost(lambda pump, hour: PRICES[int(hour) % 6]))
    assert result.record["surrogate"]["plain_rounds"] > 0


def test_one_and_two_workers_give_the_same_search(tmp_path):
    one, two = (Desk(tmp_path).schedule(**QUICK, workers=count) for count in (1, 2))
    assert one.files["schedule.csv"] == two.files["schedule.csv"]
    assert one.files["surrogate/weights.safetensors"] == two.files["surrogate/weights.safetensors"]


def test_an_interrupted_search_resumes_to_the_same_plan_and_model(desk):
    def interrupt(progress):
        if progress.simulations > 20 and not sent:
            sent.append(os.kill(os.getpid(), signal.SIGINT))

    sent, out = [], desk.folder / "out"
    assert desk.schedule(**QUICK, out=out, progress=interrupt).interrupted
    resumed, whole = desk.schedule(**QUICK, out=out, resume=True), desk.schedule(**QUICK)
    assert resumed.record["simulations"] == whole.record["simulations"] == 50
    assert resumed.files == whole.files


@pytest.mark.parametrize("solver", sorted(SOLVERS))
def test_every_solver_works_with_the_surrogate(solver, desk):
    if not SOLVERS[solver].fits(evaluation_of(desk).space):
        pytest.skip("it does not fit schedules")
    result = desk.schedule(**QUICK | {"budget": 36}, solver=solver)
    assert result.feasible
    assert result.cost < result.baseline_cost
    assert result.record["surrogate"]["rounds"] > result.record["surrogate"]["plain_rounds"]


@pytest.mark.parametrize(
    "options",
    [
        {"pumps": {"A": {"speeds": "0.9:1:0.1"}}},
        {"demand_charge": 0.5, "start_cost": 1.0},
        {"power_cap": 45.0},
        {"tanks": {"T": {"min_level": 2.8, "end_level": 3.5}}},
        {"period_minutes": 30, "hours": 2},
        {"demand_margin": 0.1, "min_pressure": 26.5},
        {"schedule_pumps": ["B"]},
        {"stations": {"works": {"pumps": ["A", "B"], "max_running": 1}}},
    ],
    ids=lambda options: next(iter(options)),
)
def test_the_surrogate_finds_the_optimum_under_each_kind_of_rule(options, desk):
    exact = desk.schedule(**{"hours": 4, "budget": 900} | options)
    cases = 3 if "demand_margin" in options else 1
    screened = desk.schedule(**{"hours": 4, "budget": 45 * cases} | ON | options)
    assert screened.feasible
    assert screened.cost <= exact.cost * 1.01


def test_auto_decides_by_the_work_in_a_simulation_and_says_so(desk, wntr_networks):
    small = desk.schedule(surrogate="auto", budget=5).record["surrogate"]
    large = hybrid.schedule(wntr_networks / "ky4.inp", budget=2).record["surrogate"]
    assert (small["used"], large["used"]) == (False, True)
    assert "solver trials" in small["reason"]


def test_the_solver_flies_on_the_surrogate_with_the_swarm_that_was_asked(desk, monkeypatch):
    flights, fly = [], screen.fly

    def noting(solver, *arguments):
        found = fly(solver, *arguments)
        flights.append((solver.name, solver.particles, solver.iteration, solver.settings.c1))
        return found

    monkeypatch.setattr(screen, "fly", noting)
    screening = QUICK_SURROGATE["screening"] | {"particles": 3, "iterations": 2}
    settings = {"c1": 1, "c2": 0, "c3": 0, "c4": 0, "iterations": 2, "screening": screening}
    result = desk.schedule(**QUICK | {"settings": settings}, solver="jpso")
    assert flights == [("jpso", 3, 2, 1)] * 2
    assert result.record["surrogate"]["rounds"] == 2


def test_a_retired_setting_is_accepted_with_a_note_and_an_unknown_one_refused(desk):
    assert noted(desk.schedule(budget=5, settings={"screening": {"leash": 0.1}}), "effect: leash")
    with pytest.raises(hybrid.InputError, match="lease"):
        desk.schedule(surrogate="on", settings={"screening": {"lease": 0.1}})


def test_a_checkpoint_of_the_first_surrogate_resumes_from_its_simulated_plans(desk):
    out = shutil.copytree(SAMPLES / "screened-checkpoint-v1", desk.folder / "out")
    old = {"rollouts": 32, "refining_steps": 9, "training_steps": 10, "hidden": 4}
    settings, sent = {"screening": {"first_simulations": 8} | old}, []

    def interrupt(progress):
        sent.append(progress.simulations)
        if len(set(sent)) == 3 and sent.count(sent[-1]) == 1:
            os.kill(os.getpid(), signal.SIGINT)

    options = {"hours": 6, "surrogate": "on", "settings": settings, "progress": interrupt}
    result = hybrid.schedule(SAMPLES / "model-v1" / "network.inp", out=out, resume=True, **options)
    assert result.feasible
    assert 20 < sent[0] < result.record["simulations"]
    assert result.record["budget"] == 600  # that release's default


def test_auto_turns_the_surrogate_on_where_feasible_plans_are_rare(desk):
    narrow = {"tanks": {"T": {"min_level": 2.8, "max_level": 3.6}}, "max_starts": 8}
    options = {"surrogate": "auto", "hours": 24, "budget": 6000, "time_limit": 0.01}
    easy, hard = (desk.schedule(**options, **more).record["surrogate"] for more in ({}, narrow))
    assert (easy["used"], hard["used"]) == (False, True)
    assert "plans was feasible" in hard["reason"]


def test_a_sweep_finds_the_cheapest_of_all_plans_on_the_surrogate(desk):
    evaluation, rng = evaluation_of(desk, hours=5, max_starts=1), np.random.default_rng(0)
    space = evaluation.space
    step = step_on(evaluation, simulated(evaluation, space.sample(rng, 30)), 60)
    step = dataclasses.replace(step, caution=0.0)
    plans = np.array(list(itertools.product((0, 1), repeat=space.size)), np.int16)
    every = [step.judge(plan) for plan in space.rows(plans[space.valid(plans)])]
    best = min((judged for judged in every if not judged.breaches), key=lambda one: one.merit)
    assert np.array_equal(sweep(space, step, every[0], rng)[0].plan, best.plan)


def test_a_floor_that_is_knowingly_broken_gets_dearer(desk):
    evaluation = evaluation_of(desk, village(tanks=" T 150 2 0.5 6 14 0"))
    start = screen.Start(Surrogate.untrained(evaluation.observer), None)
    settings = ScreeningSettings().updated(FAIR_SURROGATE["screening"])
    own = screen.ScheduleScreen(evaluation.observer, start, settings, SearchOptions(workers=1))
    plans = evaluation.space.sample(np.random.default_rng(0), 30)
    own.learn(plans, evaluation.evaluate(plans))
    late = np.array([([0] * 4 + [1] * 8) * 2], np.int16)  # it ends high, but runs dry on the way
    own.learn(late, evaluation.evaluate(late))
    assert own.prices[0] > 1
