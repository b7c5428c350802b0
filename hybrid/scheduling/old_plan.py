"""The plan that is running, beside a new one: which to take, and what would change."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import pairwise
from typing import Any

import numpy as np

from hybrid.engine.simulator import Floats
from hybrid.errors import InputError
from hybrid.scheduling.inputs import keywords as kw
from hybrid.scheduling.problem.pumping import PumpingProblem
from hybrid.scheduling.problem.schedule_values import read_speeds, schedule_values
from hybrid.scheduling.verification import Verified, verify_schedule
from solvers import Plans


@dataclass(frozen=True)
class MinSaving:
    """What a new plan must save to be worth the change."""

    amount: float = 0.0
    is_percent: bool = False  # of the old plan's cost

    @classmethod
    def of(cls, stated: float | str | None) -> "MinSaving":
        text = "0" if stated is None else str(stated).strip()
        try:
            amount = float(text.removesuffix("%"))
        except ValueError:
            amount = math.nan
        if not 0 <= amount < math.inf:
            raise InputError(
                f"--min-saving must be a cost like 5 or a share like 2%, not {text!r}."
            )
        return cls(amount, text.endswith("%"))

    def on(self, cost: float) -> float:
        return self.amount * abs(cost) / 100 if self.is_percent else self.amount


@dataclass(frozen=True, eq=False)
class RunningPlan:
    problem: PumpingProblem
    speeds: Floats  # as it stands, even where a pump is out
    min_saving: MinSaving

    @classmethod
    def read(
        cls, problem: PumpingProblem, table: kw.Table | None, min_saving: float | str | None
    ) -> "RunningPlan | None":
        if table is None and min_saving is not None:
            raise InputError("--min-saving needs --old-plan, the plan to keep.")
        if table is None:
            return None
        return cls(problem, read_speeds(problem, table), MinSaving.of(min_saving))

    @property
    def runnable(self) -> Floats:
        """A pump that is out, or must stand, does not run."""
        speeds = self.speeds.copy()
        for own, pump in zip(speeds, self.problem.pumps, strict=True):
            own[[period for period in pump.rules.forced_off if period >= pump.held]] = 0
        return speeds

    def as_start(self) -> Plans:
        """For a search, which then finds nothing worse."""
        plans = self.problem.nearest_plans(self.runnable[None])
        return self.problem.space.repair(plans, np.random.default_rng(0))

    def aligned(self, speeds: Floats) -> Floats:
        """The same plan with the fewest changes: identical pumps should not swap their hours."""
        speeds = speeds.copy()
        for group in map(list, self.problem.space.twins):
            changes = (self.speeds[group][:, None] != speeds[group][None]).sum(axis=2)
            speeds[group] = speeds[group][_matching(changes)]
        return speeds

    def weigh(self, new: Verified, record: dict[str, Any], old: Verified | None = None) -> Verified:
        """Keep it unless it breaks a limit, or the new plan saves enough. `record` is told why.

        `old` is its own verification, if that has been made.
        """
        old = old or self._verified(new)
        if self._is_worth_changing(old, new):
            chosen = self._with_fewest_changes(new)
        else:
            chosen, saving = old, old.cost - new.cost
            record["notes"].append(
                f"The old plan holds, and is kept: a new one saves {saving:,.3f}, which is no "
                f"more than --min-saving ({self.min_saving.on(old.cost):,.3f})."
                if new.feasible and saving > 0
                else "The old plan holds, and no cheaper one was found."
            )
        record["old_plan"] = self._described(old, new, chosen)
        return chosen

    def compare(self, given: Verified) -> dict[str, Any]:
        """The part of a record for a schedule that is the user's own, and so is not replaced."""
        old = self._verified(given)
        advice = "The old plan holds, and this schedule is not worth the change."
        notes = [] if old is given or self._is_worth_changing(old, given) else [advice]
        return {"old_plan": self._described(old, given, given), "notes": notes}

    def _verified(self, new: Verified) -> Verified:
        speeds = self.runnable
        return new if np.array_equal(new.speeds, speeds) else verify_schedule(self.problem, speeds)

    def _is_worth_changing(self, old: Verified, new: Verified) -> bool:
        """One that runs a pump that is out must change anyway, so then any saving counts."""
        least = self.min_saving.on(old.cost) if np.array_equal(old.speeds, self.speeds) else 0.0
        return not old.feasible or (new.feasible and old.cost - new.cost > least)

    def _described(self, old: Verified, new: Verified, chosen: Verified) -> dict[str, Any]:
        ids, changes = [pump.id for pump in self.problem.pumps], list(self._changes(chosen.speeds))
        return old.brief() | {
            "schedule": dict(zip(ids, schedule_values(self.problem, old.speeds), strict=True)),
            "kept": not changes,
            "saving": old.cost - new.cost if new.feasible else None,
            "changes": changes,
        }

    def _with_fewest_changes(self, new: Verified) -> Verified:
        speeds = self.aligned(new.speeds)
        if not new.feasible or np.array_equal(speeds, new.speeds):
            return new
        swapped = verify_schedule(self.problem, speeds)
        return swapped if swapped.feasible else new

    def _changes(self, speeds: Floats) -> Iterator[dict[str, Any]]:
        """In order of time."""
        horizon, found = self.problem.horizon, []
        olds, news = (schedule_values(self.problem, one) for one in (self.speeds, speeds))
        for pump, old, new in zip(self.problem.pumps, olds, news, strict=True):
            turns = 1 + np.flatnonzero((np.diff(old) != 0) | (np.diff(new) != 0))
            for first, last in pairwise([0, *turns.tolist(), horizon.periods]):
                if old[first] != new[first]:
                    found.append((first, last, pump, float(old[first]), float(new[first])))
        for first, last, pump, before, now in sorted(found, key=lambda change: change[0]):
            begin, end = horizon.clock_of(first), horizon.clock_of(last)
            does = "stands" if not now else f"runs at {now:g}" if pump.variable else "runs"
            did = "running" if not now else f"at {before:g}" if before else "standing"
            yield {
                "pump": pump.id,
                "from": begin,
                "to": end,
                "old": before,
                "new": now,
                "message": f"Pump {pump.id} {does} from {begin} to {end}, in place of {did}.",
            }


def _matching(changes: Floats) -> list[int]:
    """A new row for each old one. SciPy's assignment takes longer to import than a what-if runs."""
    order = list(range(len(changes)))
    for _ in order:
        for one, two in zip(*np.triu_indices(len(order), 1), strict=True):
            as_is = changes[one, order[one]] + changes[two, order[two]]
            if changes[one, order[two]] + changes[two, order[one]] < as_is:
                order[one], order[two] = order[two], order[one]
    return order
