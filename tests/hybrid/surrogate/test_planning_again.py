"""One trained model answers from any time and state, with a main out, a burst or a cap."""

import pytest

import hybrid
from hybrid.scheduling.infill.cases import cases_of
from hybrid.scheduling.infill.moves import rules_of
from hybrid.scheduling.infill.screen import ScheduleScreen
from hybrid.scheduling.surrogate.observations import Observer
from tests.hybrid.surrogate.conftest import evaluation_of
from tests.support.desk import noted
from tests.support.networks import village
from tests.support.plain_epanet import replay

SMALL = {"settings": {"screening": {"particles": 2}}}
TWIN = {"pipes": " Twin Low High 600 200 120"}


def ask(desk, trained, **scenario):
    return hybrid.whatif(desk.network(), model=trained.folder, **SMALL | scenario)


def test_the_rest_of_a_day_costs_no_more_than_the_plans_own_rest(desk, trained):
    whole = ask(desk, trained)
    on = "on" if whole.schedule["A"]["06:00"] else "off"
    state = desk.write("now.csv", f"id,level,running\nT,{whole.levels['T'][7.0]},\nA,,{on}")
    rest = ask(desk, trained, start_time="07:00", hours=5, state=state)
    periods = whole.record["bill"]["tariff_periods"]
    assert rest.feasible
    assert rest.cost <= sum(one["cost"] for one in periods if one["begin"] >= 7 * 3600) + 1e-3
    assert not noted(rest, "Warning")


def test_a_low_tank_is_recovered_with_the_starts_that_are_left(desk, trained):
    state = desk.write("now.csv", "id,level,running,starts\nT,1.5,,\nA,,off,2\nB,,off,3")
    result = ask(desk, trained, start_time="02:20", state=state, tanks={"T": {"min_level": 2}})
    assert result.feasible
    assert list(result.bill["starts"]) == [1, 0]
    assert result.levels["T"].loc[4:].min() >= 2


def test_a_cap_with_hours_is_kept_and_priced(desk, trained):
    result = ask(desk, trained, power_cap="0@06:00-08:00")
    run = replay(result.files["optimized.inp"])
    assert result.feasible
    assert not any(sum(step.power.values()) for step in run.steps if 6 <= step.hour < 8)
    complying = result.record["power_cap_cost"]
    assert complying["uncapped_cost"] == pytest.approx(ask(desk, trained).cost, rel=0.03)
    assert complying["cost"] > 0


def test_a_burst_is_learnt_from_a_few_simulations(desk, trained):
    burst = desk.write("burst.csv", "start,end,burst Low\n03:00,06:00,15\n")
    result = ask(desk, trained, demand_forecast=burst)
    assert (result.feasible, result.old_plan.feasible) == (True, False)
    assert result.record["simulations"] <= 50
    assert noted(result, "the demand of node Low changes by itself")


def test_a_changed_network_is_first_shown_varied_plans(desk, trained, monkeypatch):
    batches, learn = [], ScheduleScreen.learn
    monkeypatch.setattr(
        ScheduleScreen, "learn", lambda *given: (batches.append(given[1]), learn(*given))
    )
    burst = desk.write("burst.csv", "start,end,burst Low\n03:00,06:00,15\n")
    ask(desk, trained, demand_forecast=burst, budget=20)
    assert len(batches[0]) >= 12
    assert (batches[0].std(axis=0) > 0).mean() > 0.8


def test_an_outage_is_one_input_of_the_model_and_no_new_link(desk):
    observer = evaluation_of(desk, village(TWIN), link_out="Twin@01:30-03:00").observer
    assert not len(observer.schematic.links)
    altered = cases_of(observer)[0].day.loads[:, -1]
    assert observer.edges[:-1][altered > 0].tolist() == [5400, 7200]


def test_the_surrogate_starts_from_the_state(desk):
    valve = village(TWIN | {"controls": " LINK Twin CLOSED IF NODE T ABOVE 4"})
    state = desk.write("now.csv", "id,running,starts\nTwin,closed,\nA,on,2")
    observer = Observer.of(evaluation_of(desk, valve, state=state, start_time="20:00").pumping)
    assert cases_of(observer)[0].day.settings.tolist() == [1, 0, 0]
    rules = rules_of(observer)
    assert (rules.day_ends.tolist(), rules.starts[0, :, 1].tolist()) == ([4, 12], [1, 3])


def test_a_scenario_file_takes_the_same_keys(desk, trained):
    desk.write("in/now.csv", "tank,level\nT,2.5")
    desk.write("in/hot.csv", "time,factor\n00:00,1.1")
    desk.write("in/old.csv", "time,A,B\n" + "".join(f"{hour}:00,1,0\n" for hour in range(6, 10)))
    scenarios = desk.write(
        "in/scenarios.toml",
        '[[scenarios]]\nstart_time = 06:00:00\nhours = 4\nstate = "now.csv"\n'
        'demand_forecast = "hot.csv"\nold_plan = "old.csv"\nmin_saving = "99%"\n',
    )
    found = hybrid.compare_scenarios(desk.network(), scenarios, model=trained.folder, **SMALL)
    row = found.comparison.iloc[0]
    assert row["feasible"]
    assert row["cost"] == row["old_cost"]
