"""Robust plans: their verdict, their safety overrides, and the search for them."""

import threading

import numpy as np
import pytest

import hybrid
from hybrid import stress_words
from hybrid.scheduling.inputs.keywords import read_problem
from hybrid.scheduling.problem.pumping import PumpingProblem
from hybrid.scheduling.stress.days import design_days, sample_days, spread_days
from hybrid.scheduling.stress.robustness import DOUBTFUL
from hybrid.scheduling.verification import verify_best
from hybrid.search import Archive
from solvers import Scores
from tests.support.desk import broken
from tests.support.networks import tariff_csv, village
from tests.support.plain_epanet import replay
from tests.support.quick import QUICK_SURROGATE

SMALL_TANK = " T 150 2.3 0.5 6 14 0"
EASY = {"options": " Demand Multiplier 0.8"}
BRITTLE = {"A": "0000111", "B": "0000111"}  # leaves that tank 0.15 m above its floor
SAFE = {"A": "1000011", "B": "0000000"}


def running(run, pump):
    return [step.hour for step in run.steps if step.power[pump] > 0 and step.hours]


def test_a_plan_that_empties_a_tank_on_a_sampled_day_is_not_robust(desk):
    network = village(tanks=SMALL_TANK, add=EASY)
    assert desk.verify(network, BRITTLE).feasible
    result = desk.verify(network, BRITTLE, robust=True)
    assert not result.feasible
    assert ("tank_floor", "tank T") in broken(result)
    assert result.violations[0]["message"].startswith("On a sampled day with 11")
    assert desk.verify(network, BRITTLE, robust=True, demand_error=0).feasible


def test_a_plan_that_the_search_doubted_is_verified_when_its_favourite_fails(desk):
    network = desk.network(village(tanks=SMALL_TANK, add=EASY))
    problem = PumpingProblem.load(*read_problem(network, {"hours": 7, "robust": True}))
    rows = [BRITTLE, dict.fromkeys("AB", "0000000"), SAFE]
    plans = np.array([list(row["A"] + row["B"]) for row in rows]).astype(np.int16)
    archive = Archive(problem.space)
    archive.add(plans, Scores(np.arange(3.0), np.array([0, 0.01, 0])), archive.keys(plans))
    archive.overrule(plans[2:], DOUBTFUL)
    best = verify_best(problem, archive, 1)
    assert best.feasible
    assert best.speeds.ravel().tolist() == plans[2].tolist()


def test_a_plan_that_fails_at_five_minutes_is_not_robust(desk):
    rows = {"A": "111100", "B": "000000"}
    end = desk.verify(rows=rows).levels["T"].iloc[-1]
    tight = {"rows": rows, "tanks": {"T": {"end_level": end - 1e-6}}}
    plain, robust = desk.verify(**tight), desk.verify(**tight, robust=True)
    assert plain.feasible
    assert not plain.record["fine_step"]["holds"]
    assert broken(robust) == {("end_level", "tank T")}
    assert robust.violations[0]["message"].startswith("At a five-minute step")


def test_a_stated_pressure_must_hold_on_sampled_days(desk):
    least = min(desk.verify().record["series"]["lowest_pressure"]) - 0.01
    assert desk.verify(min_pressure=least).feasible
    assert broken(desk.verify(min_pressure=least, robust=True)) == {("min_pressure", "node High")}


def test_a_node_that_is_short_today_need_only_be_no_worse_on_each_day(desk):
    hill = {"junctions": " Hill 156 1 day", "pipes": " Lane High Hill 100 100 120"}
    result = desk.verify(village(add=hill), {"A": "111111", "B": "000000"}, robust=True)
    assert result.record["relaxed"]
    assert result.feasible


def test_overrides_keep_a_tank_from_running_dry_and_do_nothing_on_the_expected_day(desk):
    network = village(tanks=SMALL_TANK, add=EASY)
    plain, robust = (desk.verify(network, SAFE, robust=wanted) for wanted in (False, True))
    assert robust.feasible
    assert robust.cost == pytest.approx(plain.cost)
    expected = replay(robust.files["optimized.inp"]).levels()
    assert expected == pytest.approx(plain.levels["T"].tolist(), abs=1e-4)
    bare, guarded = (replay(one.files["optimized.inp"], demand=1.6) for one in (plain, robust))
    assert min(bare.levels()) < 0.501
    assert min(guarded.levels()) > 0.7
    first, second = robust.record["robust"]["overrides"]
    assert (first["pump"], first["tank"]) == ("A", "T")
    assert 0.5 < second["on"] < first["on"] < first["off"] < 2
    assert any(name.startswith("override") for name in robust.to_wntr().control_name_list)


def test_an_override_stops_its_pump_again(desk):
    rows = {"A": "100000001111", "B": "0" * 12}
    result = desk.verify(village(add={"options": " Demand Multiplier 0.5"}), rows, robust=True)
    run = replay(result.files["optimized.inp"], demand=2.8)
    started = [hour for hour in running(run, "A") if 1 <= hour < 8]
    assert started
    assert any(not step.power["A"] for step in run.steps if started[0] < step.hour < 8)


@pytest.mark.parametrize(
    "keys",
    [
        {"pump_out": ["A@04:00-05:00", "B"]},
        {"pumps": {"A": {"off": "04:00-05:00"}, "B": {"max_starts": 0}}},
    ],
)
def test_no_override_runs_a_pump_that_is_out_or_must_stand(desk, keys):
    result = desk.verify(village(tanks=SMALL_TANK, add=EASY), SAFE, robust=True, **keys)
    run = replay(result.files["optimized.inp"], demand=2)
    assert {int(hour) for hour in running(run, "A")} >= {0, 3, 5, 6}
    assert not any(4 <= hour < 5 for hour in running(run, "A"))
    assert not running(run, "B")


def test_overrides_keep_to_a_stations_limit_a_speed_and_a_bypass(desk):
    lane = {"pipes": " Lane Low High 600 50 120"}
    network = village(tanks=SMALL_TANK, add=EASY | lane)
    keys = {
        "stations": {"Works": {"pumps": ["A", "B"], "max_running": 1}},
        "pumps": {"A": {"bypass": "Lane", "speeds": "1.0:1.1:0.1"}},
    }
    content = desk.verify(network, SAFE, robust=True, **keys).files["optimized.inp"]
    run = replay(content, demand=2)
    assert any(1 < hour < 5 for hour in running(run, "A"))
    assert not set(running(run, "A")) & set(running(run, "B"))
    assert all(step.is_open["Lane"] == (step.power["A"] == 0) for step in run.steps)
    assert b"PUMP A SETTING IS 1.1" in content


def test_the_stress_test_tries_a_timetable_with_overrides_and_without(desk):
    network = village(tanks=SMALL_TANK, add=EASY)
    stress = desk.verify(network, BRITTLE, stress=True, days=20, demand_error=0.1).record["stress"]
    assert stress["plan"]["sampled_days"]["dry_days"] > 0
    assert stress["with_overrides"]["sampled_days"]["dry_days"] == 0


@pytest.mark.parametrize("hours", [24, 72])
def test_the_design_days_are_harder_than_nearly_all_sampled_days(hours):
    design = design_days(hours, 0.05, peaks=True, troughs=True)
    days = sample_days(5000, hours, 0.05, seed=0)
    for first, last in ((0, 12), (0, hours), (hours - 18, hours), (7, 8), (hours - 2, hours - 1)):
        hardest = design[:, first:last].mean(axis=1).max()
        assert (days[:, first:last].mean(axis=1) > hardest).mean() < 0.002
    assert (days[:, 5] < design[:, 5].min()).mean() < 0.002


def test_the_days_of_verification_cover_the_normal_curve():
    means = spread_days(100, 24, 0.05, stream=1).mean(axis=1)
    assert means.mean() == pytest.approx(1, abs=0.004)
    assert 1.11 < means.max() < 1.16
    assert not np.isin(means, sample_days(100, 24, 0.05, seed=1).mean(axis=1)).any()


def dry_days(content, count=150):
    """By plain EPANET, at each day's mean demand."""
    means = sample_days(count, 24, 0.05, seed=9).mean(axis=1)
    return sum(min(replay(content, demand=mean).levels()) < 0.501 for mean in np.sort(means)[-8:])


@pytest.mark.parametrize("surrogate", ["off", "on"])
def test_the_search_finds_a_robust_plan_and_its_price(desk, surrogate):
    tariff = desk.write("tariff.csv", tariff_csv([5, 5, 5, 5, 1, 1, 1, 1]))
    network = village(tanks=SMALL_TANK, add={"options": " Demand Multiplier 0.85"})
    keys = {"tariff": tariff, "hours": 8, "surrogate": surrogate, "budget": 320}
    plain = desk.schedule(network, **keys | {"surrogate": "off"})
    quick = {"settings": QUICK_SURROGATE, "budget": 200} if surrogate == "on" else {}
    robust = desk.schedule(network, robust=True, **keys | quick)
    assert robust.feasible
    assert robust.record["fine_step"]["holds"]
    assert robust.record["simulations"] <= robust.record["budget"] == (keys | quick)["budget"]
    bare = hybrid.verify(desk.network(network), robust.schedule, tariff=tariff, hours=8)
    assert dry_days(plain.files["optimized.inp"]) > 0
    assert dry_days(bare.files["optimized.inp"]) == 0
    price = robust.record["robust"]["price"]
    assert plain.cost - 1e-6 <= price["plain_cost"] < robust.cost
    assert price["cost"] == pytest.approx(robust.cost - price["plain_cost"])
    assert any("Price of robustness" in line for line in stress_words.robustness(robust.record))


def test_a_node_that_one_hard_hour_starves_under_any_plan_is_excused_unless_it_is_stated(desk):
    hill = {"junctions": " Hill 135 4 day", "pipes": " Lane High Hill 420 75 120"}
    network, rows = village(add=hill), {"A": "111111", "B": "000000"}
    default = desk.verify(network, rows, robust=True)
    assert default.feasible
    assert not default.record["relaxed"]
    assert default.record["robust"]["excused_days"] > 0
    stated = desk.verify(network, rows, robust=True, min_pressure=0)
    assert broken(stated) == {("min_pressure", "node Hill")}


def test_a_robust_search_that_is_stopped_and_resumed_ends_alike(desk):
    network = village(tanks=SMALL_TANK, add=EASY)
    keys = {"robust": True, "surrogate": "on", "settings": QUICK_SURROGATE, "budget": 130}
    whole = desk.schedule(network, **keys)

    def stop(progress):
        if progress.simulations > 70:
            stopped.set()

    with hybrid.stopped_by(stopped := threading.Event()):
        first = desk.schedule(network, out=desk.folder / "out", progress=stop, **keys)
    resumed = desk.schedule(network, out=desk.folder / "out", resume=True, **keys)
    assert first.interrupted
    assert resumed.files["optimized.inp"] == whole.files["optimized.inp"]
    assert resumed.record["simulations"] == whole.record["simulations"]

    hot = hybrid.whatif(
        desk.network(network), model=desk.folder / "out", demand_factor=1.1, budget=100, workers=1
    )
    assert hot.feasible
    assert hot.record["robust"]["overrides"]
    assert hot.record["robust"]["price"]["cost"] >= 0
