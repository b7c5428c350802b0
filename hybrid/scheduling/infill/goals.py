"""A problem's limits and charges as the bounds and prices of a `Goal`."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from hybrid.files.clock import HOUR
from hybrid.scheduling.infill.cases import Case
from hybrid.scheduling.infill.merit import Goal
from hybrid.scheduling.problem.limits.power_cap import PowerCap
from hybrid.scheduling.problem.limits.stations import MaxRunning
from hybrid.scheduling.surrogate.failures import Failures
from hybrid.scheduling.surrogate.observations import Observer
from surrogates.day import Day
from surrogates.layout import Layout
from surrogates.rows import Array, Rows, single, whole

# Prices of breaches, in costs of one pump running for one period unless said otherwise.
_WATER = 4.0  # times the cost of pumping what is lacking
_BREACH = 0.3
_TROUBLE = 3.0
_FAILURE = 5.0
_PRESSURE = 10.0  # for about two metres
_EXCESS = 4.0  # for one pump's power above a cap
_LEAST_RATE = 0.15  # of warnings in a full basin; with fewer it may fill
_CHEAPEST_WATER = 0.2  # of the dearest: water that flows in by gravity still takes time to get
_SHORTEST_RAMP = 1e-5
_SAMPLED_ROWS = 3000


@dataclass(frozen=True, eq=False)
class Worth:
    """What things cost in this network, which gives every price of a breach its scale."""

    pumps: Array  # running each scheduled pump for a period
    tanks: Array  # filling each tank
    power: float  # a usual pump's, in kW

    @classmethod
    def of(cls, layout: Layout, rows: Rows, day: Day, period: int) -> "Worth":
        outputs = rows.outputs[
            :: 1 + len(rows) // _SAMPLED_ROWS, layout.tanks : layout.first_margin
        ]
        flows, power = outputs[:, : layout.kinds], outputs[:, layout.kinds :]
        drawn, energy = np.zeros((2, layout.kinds))
        for kind, working in enumerate(((flows > 0) & (power > 0)).T):
            if working.any():
                drawn[kind] = np.median(power[working, kind])
                energy[kind] = np.median(power[working, kind] / flows[working, kind])
        usual = float(np.median(drawn[drawn > 0])) if drawn.any() else 1.0
        prices = np.abs(day.prices).mean(axis=0)
        prices = np.maximum(prices, 0.1 * prices.max() or 1.0)
        water = np.zeros(len(layout.balanced))
        lifts, (sources, fed) = energy[layout.pump_kinds] * prices, layout.kind_zones.T
        sources, fed = sources[layout.pump_kinds], fed[layout.pump_kinds]
        counts = np.bincount(fed, lifts > 0, len(water)).clip(1)
        for _ in range(4):  # stations in series
            upstream = water[sources] * (sources != fed)
            water = np.bincount(fed, (lifts + upstream) * (lifts > 0), len(water)) / counts
        pumps = np.where(drawn > 0, drawn, usual)[layout.pump_kinds] * prices * period / HOUR
        tanks = np.maximum(water[layout.tank_zones], _CHEAPEST_WATER * water.max()) * layout.volumes
        tanks = np.maximum(tanks, 0.5 * np.median(pumps))
        return cls(single(pumps[day.scheduled]), single(tanks), usual)

    @property
    def unit(self) -> float:
        return float(np.median(self.pumps))


def goal_of(
    observer: Observer,
    case: Case,
    worth: Worth,
    failures: Failures,
    switchings: NDArray[np.uint64],
    binding: NDArray[np.bool_],
    warned: NDArray[np.bool_] | np.bool_,
) -> Goal:
    """With the limits themselves as its bounds. `warned` basins are taken to fail when full."""
    problem, unit, periods = observer.problem, worth.unit, len(case.floors)
    # A basin that is fed when full is taken to fail until it is seen not to; a tank, the reverse.
    (steps, failed), fed = failures.shut_basins, observer.basins[1].any(axis=1)
    rates = np.maximum((failed + fed / 2) / (steps + 1), warned)
    risky_starts, start_risks = failures.risky_starts
    risky = [np.flatnonzero(tanks) for tanks in observer.basins[0][rates > _LEAST_RATE]]
    basins = np.full((len(risky), max(map(len, risky), default=1)), -1)
    for row, tanks in zip(basins, risky, strict=True):
        row[: len(tanks)] = tanks
    stations, caps = problem.limits.get(MaxRunning), _caps(observer)
    return Goal(
        floors=case.floors,
        ceilings=case.ceilings,
        targets=case.targets,
        water_prices=single(_WATER * worth.tanks),
        breach_price=_BREACH * unit,
        ramps=np.full_like(case.targets, _SHORTEST_RAMP),
        basins=whole(basins),
        brims=np.ones_like(case.floors),
        basin_prices=single(2 * _TROUBLE * unit * rates[rates > _LEAST_RATE]),
        least_margins=single(np.tile(np.where(binding, 0, -np.inf), (periods, 1))),
        margin_price=_PRESSURE * unit,
        trouble_price=_TROUBLE * unit,
        caps=caps,
        excess_price=_EXCESS * unit / worth.power if np.isfinite(caps).any() else 0.0,
        peak_price=float(problem.charges.demand.rate),
        start_prices=single(problem.charges.starts.prices[problem.positions]),
        members=whole(np.empty((0, len(problem.pumps))) if not stations else stations.members.T),
        most_running=whole([] if stations is None else stations.most),
        failed_switchings=switchings,
        risky_starts=risky_starts,
        start_risks=start_risks,
        failure_price=_FAILURE * unit,
    )


def _caps(observer: Observer) -> Array:
    """One that holds in a part of a period is kept in all of it."""
    edges = observer.problem.horizon.edges
    caps = np.full(len(edges) - 1, np.inf)
    for limit in observer.problem.limits.of(PowerCap):
        caps = np.where(limit.holds_in(edges[:-1], edges[1:]), np.minimum(caps, limit.cap), caps)
    return single(caps)
