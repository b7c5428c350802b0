"""The cost, against EPANET's own report and against sums made here."""

import pytest

import hybrid
from hybrid.errors import InputError
from tests.support.desk import noted
from tests.support.networks import PRICES, tariff_csv, village
from tests.support.plain_epanet import replay, reported_cost

BOTH = {"A": "110011", "B": "011000"}
DAY = {"A": "110011" * 4, "B": "001000" * 4}


def cost_at(result, price):
    return pytest.approx(replay(result.files["optimized.inp"]).cost(price), rel=1e-9)


@pytest.mark.parametrize(
    ("name", "cost", "options"),
    [
        ("van_zyl", 322.548, {}),
        ("richmond-95", 89.315, {}),
        ("any-town", 357_553.8, {"never_full": True}),
    ],
)
def test_the_reference_schedules(benchmark_data, name, cost, options):
    plan = benchmark_data / "schedules" / f"{name}.csv"
    if not (plan.exists() and (benchmark_data / f"{name}.inp").exists()):
        pytest.skip(f"HYDROSWARM_DATA does not hold {name}.inp and schedules/{name}.csv")
    result = hybrid.verify(benchmark_data / f"{name}.inp", plan, **options)
    assert result.feasible
    assert round(result.cost, 3 if cost < 1000 else 1) == cost


@pytest.mark.parametrize(
    "more",
    [
        {},
        {"times": " Start ClockTime 7 am\n Pattern Start 2:00"},
        {"times": " Pattern Start 0:20"},
        {"curves": " eff 10 50\n eff 40 80\n eff 70 55", "energy": " Pump A Efficiency eff"},
    ],
)
@pytest.mark.parametrize("tariff", [None, "time,price\n00:00,0.07\n07:30,0.21\n22:00,-0.02"])
def test_epanets_own_report_on_the_export_gives_the_cost(desk, more, tariff):
    start = 7 if "ClockTime" in more.get("times", "") else 0
    tariff = tariff and desk.write("tariff.csv", tariff)
    result = desk.verify(village(add=more), DAY, start=start, tariff=tariff)
    assert result.cost == pytest.approx(reported_cost(result.files["optimized.inp"]), abs=0.011)


def test_the_cost_is_the_horizons_where_the_report_scales_to_a_day(desk):
    result = desk.verify()
    assert result.cost == cost_at(result, lambda pump, hour: PRICES[int(hour) % 6])
    assert 4 * result.cost == pytest.approx(reported_cost(result.files["optimized.inp"]), abs=0.01)


def test_power_is_read_before_a_rule_switches_the_pump(desk):
    rules = "RULE 1\nIF TANK T LEVEL > 3.5\nTHEN PUMP A STATUS IS CLOSED"
    network = village(controls="", add={"rules": rules})
    result = desk.verify(network, {"B": "000000"}, schedule_pumps=["B"])
    assert result.cost == pytest.approx(31.88 * 0.9 * 0.1, rel=1e-3)  # kW x h x price
    assert reported_cost(result.files["optimized.inp"]) == 0  # 2.2's report reads it too late


def test_the_last_instant_costs_nothing(desk):
    result = desk.verify(rows={"A": "000001", "B": "000000"})
    assert result.energy_kwh == pytest.approx(result.power["A"][5.0], abs=1e-4)


@pytest.mark.parametrize(
    ("lines", "price_of_a"),
    [
        (" Pump A Price 0.5", lambda hour: 5 * PRICES[hour]),
        (" Pump A Pattern flat", lambda hour: 0.2),
        (" Pump A Price 0\n Pump A Pattern flat", lambda hour: 0.2),
        (" Pump A Price 0.5\n Pump A Pattern flat", lambda hour: 1.0),
    ],
)
def test_a_pumps_price_and_pattern_each_fall_back_on_their_own(desk, lines, price_of_a):
    result = desk.verify(village(add={"energy": lines, "patterns": " flat 2"}), BOTH)
    prices = {"A": price_of_a, "B": PRICES.__getitem__}
    assert result.cost == cost_at(result, lambda pump, hour: prices[pump](int(hour) % 6))


def test_the_files_prices_follow_the_pattern_start_and_not_the_clock(desk):
    network = village(add={"times": " Start ClockTime 5 am\n Pattern Start 2:00"})
    result = desk.verify(network, BOTH, start=5)
    assert result.cost == cost_at(result, lambda pump, hour: PRICES[int(hour + 2) % 6])


def test_a_tariff_follows_the_clock_and_replaces_every_price_in_the_file(desk):
    more = {"times": " Start ClockTime 10 pm\n Pattern Start 3:00", "energy": " Pump A Price 9"}
    tariff = desk.write("tariff.csv", "time,price\n02:30,0.3\n23:00,0")
    result = desk.verify(village(add=more), BOTH, start=22, tariff=tariff)
    assert result.cost == cost_at(result, lambda pump, hour: 0 if 1 <= hour < 4.5 else 0.3)
    assert noted(result, "hydraulic step is 30 min")


def test_a_finer_tariff_leaves_the_demands_as_they_were(desk):
    tariff = desk.write("tariff.csv", tariff_csv([1, 2] * 48, minutes=15))
    finer = desk.verify(tariff=tariff)
    same_step = desk.verify(village(add={"times": " Hydraulic Timestep 0:15"}))
    assert finer.record["series"] == same_step.record["series"]


def test_patterns_that_start_between_steps_are_not_stepped_over(desk):
    result = desk.verify(village(add={"times": " Pattern Start 0:20"}), BOTH)
    assert {2400, 6000, 9600} <= set(result.record["series"]["times"])
    assert result.cost == cost_at(result, lambda pump, hour: PRICES[int(hour + 0.334) % 6])


def test_the_last_step_never_overruns_the_horizon(desk):
    slow = " Hydraulic Timestep 4:00\n Pattern Timestep 4:00\n Report Timestep 4:00"
    assert desk.verify(village(times=slow)).record["series"]["times"][-1] == 6 * 3600


def test_the_demand_charge_is_the_rate_times_the_peak(desk):
    plain = desk.verify(rows=BOTH)
    peak = replay(plain.files["optimized.inp"]).peak
    for charged in (
        desk.verify(village(add={"energy": " Demand Charge 3"}), BOTH),
        desk.verify(rows=BOTH, demand_charge=3),
    ):
        assert charged.cost == pytest.approx(plain.cost + 3 * peak)


@pytest.mark.parametrize("energy", ["", " Global Pattern rate", " Pump A Pattern rate"])
def test_with_no_price_the_cost_is_the_energy(desk, energy):
    result = desk.verify(village(energy=energy), BOTH)
    assert result.cost == cost_at(result, lambda pump, hour: 1)
    assert result.cost == pytest.approx(result.energy_kwh)
    assert result.record["cost_unit"] == "kWh"
    assert noted(result, "no tariff")


def test_other_charges_without_a_tariff_are_not_called_kwh(desk):
    result = desk.verify(village(energy=""), start_cost=5)
    assert result.cost == pytest.approx(result.energy_kwh + 5)
    assert result.record["cost_unit"] == "currency"
    assert noted(result, "a kWh costs 1")


def test_no_pump_runs_free_unnoticed(desk):
    assert noted(desk.verify(village(energy=" Pump A Price 1")), "no price for pump B")
    tariff = desk.write("tariff.csv", tariff_csv([1, 2]))
    with pytest.raises(InputError, match="pump B has no price"):
        desk.verify(village(energy=""), pumps={"A": {"tariff": tariff}})


def test_the_bill_is_itemised_by_pump_and_by_tariff_period(desk):
    result = desk.verify(rows=BOTH, demand_charge=0.5, start_cost=2)
    run, bill = replay(result.files["optimized.inp"]), result.record["bill"]
    by_hour = [sum(run.at(hour).power.values()) * PRICES[hour] for hour in range(6)]
    assert [period["cost"] for period in bill["tariff_periods"]] == pytest.approx(by_hour)
    assert [period["price"] for period in bill["tariff_periods"]] == pytest.approx(PRICES)
    charges = {"energy": sum(by_hour), "demand": run.peak / 2, "starts": 4}
    assert bill["charges"] == pytest.approx(charges)
    of_b = run.cost(lambda pump, hour: PRICES[int(hour) % 6] * (pump == "B"))
    assert result.bill.loc["B", ["hours", "starts", "energy_charge"]].tolist() == pytest.approx(
        [2, 1, of_b]
    )
    assert result.bill["cost"].sum() == pytest.approx(result.cost)
