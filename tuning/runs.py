"""One run of a solver, and its score on a scale that all problems share."""

from __future__ import annotations

import math
import statistics
from collections.abc import Callable, Generator, Sequence
from dataclasses import dataclass
from typing import Any

Tables = dict[str, dict[str, Any]]
"""Settings by table: the solver's under `solver`, and perhaps others."""

INFEASIBLE = 300.0
"""The least score of an infeasible run. Feasible runs score between -200 and 200."""


@dataclass(frozen=True)
class Task:
    """A run to make."""

    settings: Tables
    problem: str
    seed: int

    @property
    def key(self) -> str:
        return f"{self.seed}:{self.problem}"


@dataclass(frozen=True)
class Run:
    """What a run found, after verification."""

    cost: float | None
    feasible: bool
    simulations: int
    violation: float = 0.0
    """How far from feasible, in any measure that grows from zero."""


RunMany = Callable[[Sequence[Task]], Generator[tuple[Task, Run], None, None]]
"""Makes runs and yields them in any order. Closing the generator drops the rest."""


def reference_cost(runs: Sequence[Run]) -> float:
    """The cost that scores zero: the median of the feasible runs, or else of any."""
    priced = [(run.cost, run.feasible) for run in runs if run.cost is not None]
    finite = [(cost, feasible) for cost, feasible in priced if math.isfinite(cost)]
    costs = [cost for cost, feasible in finite if feasible] or [cost for cost, _ in finite]
    # Beside a reference of zero, every positive cost would score the same.
    return (statistics.median(costs) or max(map(abs, costs)) or 1e-9) if costs else 1.0


def score(run: Run, reference: float) -> float:
    """Percent above the reference cost, relative to the mean size of the two.

    Unlike a plain ratio this is bounded, so no one problem can swamp the others, and an
    infeasible run can score worse than every feasible one and still be finite.
    """
    if not run.feasible or run.cost is None or not math.isfinite(run.cost):
        return INFEASIBLE + 100 * (1 - 1 / (1 + run.violation))
    return 200 * (run.cost - reference) / (abs(run.cost) + abs(reference))
