"""The simulated plans of one search, which correct the surrogate and start its swarm."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from hybrid.scheduling.infill.merit import Goal, merit, switching_keys
from hybrid.scheduling.infill.moves import Rules
from hybrid.scheduling.surrogate.observations import Observed
from surrogates.day import Plan

_MOST_SWITCHINGS = 16  # the latest that are remembered for each period
_MOST_TROUBLES = 5  # that count against a run; one that has more is no nearer to being mended


@dataclass(frozen=True, eq=False)
class Run:
    plan: Plan
    cost: float
    feasible: bool
    cases: tuple[Observed, ...]  # the expected day first

    @property
    def sound(self) -> bool:
        return all(case.sound_periods == self.plan.shape[1] for case in self.cases)

    def merit(self, limits: Goal, rules: Rules, dearer: float = 1) -> float:
        """Its cost, and about what it would take to mend it."""
        if self.feasible:
            return self.cost
        expected, periods = self.cases[0], self.plan.shape[1]
        troubles = min(sum(case.course.trouble.sum() for case in self.cases), _MOST_TROUBLES)
        troubles += periods - min(case.sound_periods for case in self.cases)
        breaches = merit(limits, rules, self.plan, expected.course)[1] or limits.breach_price
        return float(self.cost + dearer * breaches + dearer * limits.trouble_price * troubles)


def failed_switchings(rules: Rules, runs: Sequence[Run]) -> NDArray[np.uint64]:
    """For each period, the switchings that have failed there and never once worked."""
    periods = rules.keys.shape[1]
    keys = np.array([switching_keys(rules, run.plan) for run in runs], np.uint64)
    failed, worked = np.zeros((2, len(runs), periods), dtype=bool)
    for row, run in enumerate(runs):
        failed[row] = np.any([case.failed_switches for case in run.cases], axis=0)
        worked[row, : min(case.sound_periods for case in run.cases)] = True
    table = np.zeros((periods, _MOST_SWITCHINGS), np.uint64)
    for period in np.flatnonzero(failed.any(axis=0)):
        own, fails = keys[:, period], failed[:, period]
        never = own[fails][~np.isin(own[fails], own[worked[:, period] & ~fails])]
        latest = list(dict.fromkeys(never[::-1].tolist()))[:_MOST_SWITCHINGS]
        table[period, : len(latest)] = latest
    return np.array(table[:, : max(np.count_nonzero(table, axis=1).max(), 1)], order="C")


def runs_state(runs: Sequence[Run]) -> dict[str, Any]:
    cases = [case.arrays() for run in runs for case in run.cases]
    return {
        "plans": np.array([run.plan for run in runs]),
        "costs": np.array([run.cost for run in runs]),
        "feasible": [run.feasible for run in runs],
        "cases": {key: np.array([case[key] for case in cases]) for key in (cases or [{}])[0]},
    }


def restored_runs(state: Mapping[str, Any]) -> list[Run]:
    arrays, count = state["cases"], len(state["plans"])
    cases = [
        Observed.from_arrays(dict(zip(arrays, values, strict=True)))
        for values in zip(*arrays.values(), strict=True)
    ]
    each = len(cases) // max(count, 1)
    return [
        Run(state["plans"][i], float(cost), state["feasible"][i], tuple(cases[i * each :][:each]))
        for i, cost in enumerate(state["costs"])
    ]
