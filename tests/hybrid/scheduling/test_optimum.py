"""Each option changes the answer, and the search finds the best plan that enumeration does.

The enumeration drives plain EPANET, and states each limit and charge afresh.
"""

import re
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cache
from itertools import product

import pytest

from tests.support.networks import PRICES, tariff_csv, village
from tests.support.plain_epanet import Epanet, replay

UNCONTROLLED = village(controls="", add={"times": " Duration 6"})
WEEKEND = (0.3, 0.25, 0.1, 0.11, 0.12, 0.2)
NEGATIVE = (0.1, 0.11, -0.05, 0.25, -0.02, 0.12)
TARIFFS = {
    "other.csv": tariff_csv(WEEKEND),
    "cheap.csv": tariff_csv([0.08]),
    "week.csv": "time,weekday,weekend\n"
    + "".join(f"{h}:00,{PRICES[h]},{WEEKEND[h]}\n" for h in range(6)),
    # The clocks go from 02:00 to 03:00, so six hours end at 07:00.
    "market.csv": "time,price (EUR/MWh)\n"
    + "".join(f"2026-03-29 0{h + (h > 1)}:00,{1000 * NEGATIVE[h]}\n" for h in range(6)),
}


@dataclass(frozen=True)
class Plan:
    a: tuple
    b: tuple
    network: object  # its text, or the bytes of an export, which holds the plan itself
    period: float = 1

    @cache  # noqa: B019 (kept for the whole module on purpose)
    def run(self, demand=1.0):
        if isinstance(self.network, bytes):
            return replay(self.network, demand=demand)
        rows = {"A": self.a, "B": self.b}

        def speed(pump, hour):
            return rows[pump][min(int(hour / self.period), len(self.a) - 1)]

        return opened(self.network).run(demand=demand, speeds=speed)

    def cost(self, prices=PRICES):
        return self.run().cost(lambda pump, hour: prices[int(hour) % len(prices)])

    @property
    def words(self):
        return ["".join("01"[value > 0] for value in row) for row in (self.a, self.b)]

    def starts(self, pump, before=None):
        word = self.words[pump]
        return ((before or word[-1]) + word).count("01")

    def shortest(self, state):
        """The shortest run of this state, round the clock."""
        other = "10"[int(state)]
        found = [re.findall(f"(?<={other}){state}+(?={other})", word * 3) for word in self.words]
        return min((len(run) for runs in found for run in runs), default=99)

    def safe(self, demand=1.0):
        run = self.run(demand)
        return min(run.levels()) > 0.501 and not any(step.warning for step in run.steps)

    def refilled(self, level=3):
        return self.run().levels()[-1] >= level - 1e-9

    def lowest(self, demand=1.0):
        return min(self.run(demand).pressures("High"))


_OPEN = {}


def opened(network):
    if network not in _OPEN:
        _OPEN[network] = Epanet(network)
    return _OPEN[network]


@pytest.fixture(scope="module", autouse=True)
def _release():
    yield
    Plan.run.cache_clear()
    while _OPEN:
        _OPEN.popitem()[1].__exit__()


@dataclass
class Case:
    options: dict
    keeps: Callable = lambda plan: True
    cost: Callable = Plan.cost
    end: float = 3
    rows: tuple = ((0, 1), (0, 1))  # what each pump may do in a period
    periods: int = 6
    period: float = 1
    network: str = UNCONTROLLED
    without: dict = field(default_factory=dict)  # the options to compare the answer with

    def allows(self, plan):
        return self.keeps(plan) and plan.safe() and plan.refilled(self.end)

    def optimum(self):
        rows = (product(values, repeat=self.periods) for values in self.rows)
        plans = (Plan(a, b, self.network, self.period) for a, b in product(*rows))
        return self.cost(next(filter(self.allows, sorted(plans, key=self.cost))))


def pump(name, **options):
    return {"pumps": {name: options}}


def tank(**options):
    return {"tanks": {"T": options}}


def by_pump(plan, **prices):
    return plan.run().cost(lambda pump, hour: prices[pump][int(hour) % len(prices[pump])])


def level_at(plan, hour):
    before, after = plan.run().at(hour), plan.run().at(hour + 1)
    share = (hour - before.hour) / (after.hour - before.hour)
    return before.level["T"] * (1 - share) + after.level["T"] * share


ONLY_A = {"pump_out": ["B"]}
CASES = {
    "defaults": Case({}),
    "speeds": Case(
        ONLY_A | pump("A", speeds="0.9:1:0.1"), rows=((0, 0.9, 1), (0,)), without=ONLY_A
    ),
    "speeds without stopping": Case(
        ONLY_A | pump("A", speeds={"min": 0.85, "max": 0.95, "may_stop": False}),
        rows=((0.85, 0.9, 0.95), (0,)),
        without=ONLY_A | pump("A", speeds="0.85:0.95"),
    ),
    "tariff": Case({"tariff": "other.csv"}, cost=lambda p: p.cost(WEEKEND)),
    "tariff of one pump": Case(
        pump("B", tariff="cheap.csv"), cost=lambda p: by_pump(p, A=PRICES, B=[0.08])
    ),
    "weekend": Case(
        {"tariff": "week.csv", "date": "2026-03-07"},
        cost=lambda p: p.cost(WEEKEND),
        without={"tariff": "week.csv", "date": "2026-03-06"},
    ),
    "market prices": Case({"tariff": "market.csv"}, cost=lambda p: p.cost(NEGATIVE)),
    "demand charge": Case({"demand_charge": 1}, cost=lambda p: p.cost() + p.run().peak),
    "start cost": Case(
        {"start_cost": 4}, cost=lambda p: p.cost() + 4 * (p.starts(0) + p.starts(1))
    ),
    "most starts": Case({"max_starts": 0}, lambda p: p.starts(0) == p.starts(1) == 0),
    "starts of one pump": Case(pump("A", max_starts=0), lambda p: p.starts(0) == 0),
    "exact starts": Case({"exact_starts": 2}, lambda p: p.starts(0) == p.starts(1) == 2),
    "least run": Case({"min_run_hours": 3.5}, lambda p: p.shortest("1") >= 4),
    "least rest": Case({"min_rest_hours": 4}, lambda p: p.shortest("0") >= 4),
    "enters off": Case(
        pump("A", enters="off", max_starts=1),
        lambda p: p.starts(0, "0") <= 1,
        without=pump("A", max_starts=1),
    ),
    "enters on": Case(
        pump("A", enters="on", max_starts=0),
        lambda p: p.starts(0, "1") == 0,
        without=pump("A", max_starts=0),
    ),
    "must be off": Case(pump("A", off="23:00-01:00"), lambda p: not p.a[0]),
    "must be on": Case(pump("B", on="02:30-03:30"), lambda p: p.b[2] and p.b[3]),
    "pump out": Case({"pump_out": "A@00:00-02:00"}, lambda p: not (p.a[0] or p.a[1])),
    "station": Case(
        {"stations": {"works": {"pumps": ["A", "B"], "max_running": 1}}},
        lambda p: not any(a and b for a, b in zip(p.a, p.b, strict=True)),
    ),
    "power cap": Case({"power_cap": 25}, lambda p: p.run().peak <= 25),
    "band from below": Case(tank(min_level=2.9), lambda p: min(p.run().levels()) >= 2.9),
    "band from above": Case(tank(max_level=3.7), lambda p: max(p.run().levels()) <= 3.7),
    "reserve": Case(
        tank(reserves=[{"hours": "03:00-04:30", "level": 3.2}]),
        lambda p: min(level_at(p, hour) for hour in (3, 4, 4.5)) >= 3.2,
    ),
    "higher end level": Case(tank(end_level=4), end=4),
    "lower end level": Case(tank(end_level=2), end=2),
    "least pressure": Case({"min_pressure": 25}, lambda p: p.lowest() >= 25),
    "least pressure at a node": Case(
        {"nodes": {"High": {"min_pressure": 25}}}, lambda p: p.lowest() >= 25
    ),
    "greatest pressure": Case({"max_pressure": 51}, lambda p: max(p.run().pressures("Low")) <= 51),
    "demand margin": Case(
        {"min_pressure": 21, "demand_margin": 0.2},
        lambda p: all(p.safe(d) and p.lowest(d) >= 21 for d in (1, 1.2, 0.8)),
        without={"min_pressure": 21},
    ),
    "half hours": Case(
        ONLY_A | {"hours": 4, "period_minutes": 30},
        lambda p: p.starts(0) <= 3,
        rows=((0, 1), (0,)),
        periods=8,
        period=0.5,
        network=village(controls="", add={"times": " Duration 4\n Hydraulic Timestep 0:30"}),
        without=ONLY_A | {"hours": 4},
    ),
    "quarter hours": Case(
        ONLY_A | {"hours": 2, "period_minutes": 15},
        lambda p: p.starts(0) <= 3,
        rows=((0, 1), (0,)),
        periods=8,
        period=0.25,
        network=village(controls="", add={"times": " Duration 2\n Hydraulic Timestep 0:15"}),
        without=ONLY_A | {"hours": 2},
    ),
}
PLANS_TRIED = 1000  # a quarter of the 4,096 of two pumps and six hours
_ANSWERS = {}


def answer(desk, options):
    if repr(options) not in _ANSWERS:
        budget = PLANS_TRIED * (3 if "demand_margin" in options else 1)
        _ANSWERS[repr(options)] = desk.schedule(budget=budget, **options)
    return _ANSWERS[repr(options)]


@pytest.mark.parametrize("name", CASES)
def test_the_search_finds_the_true_optimum(desk, monkeypatch, name):
    case = CASES[name]
    monkeypatch.chdir(desk.folder)
    for file, content in TARIFFS.items():
        desk.write(file, content)
    result = answer(desk, case.options)
    rows = map(tuple, result.record["schedule"].values())
    exported = Plan(*rows, result.files["optimized.inp"], case.period)
    for period, (a, b) in enumerate(zip(exported.a, exported.b, strict=True)):
        assert exported.run().at(period * case.period).setting == {"A": a, "B": b}
    assert result.feasible
    assert case.allows(exported)
    assert result.cost == pytest.approx(case.cost(exported), rel=1e-9)
    assert result.cost == pytest.approx(case.optimum(), rel=1e-5)
    if case.options:
        assert result.record["schedule"] != answer(desk, case.without).record["schedule"]
