"""What a search reports, on the way and at its end."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any, Literal

from hybrid.search.archive import Archive

StopReason = Literal["budget", "time limit", "iterations", "converged", "interrupted"]


@dataclass(frozen=True)
class Progress:
    """How far a search has come. Its cost has not been verified yet."""

    simulations: int
    budget: int
    seconds: float
    cost: float | None
    """Of the best feasible plan so far; None until there is one."""
    time_limit: float | None = None

    @property
    def share(self) -> float:
        """From 0 to 1, by the budget or the time limit, whichever is nearer its end."""
        timed = self.seconds / self.time_limit if self.time_limit else 0.0
        return min(max(self.simulations / self.budget, timed), 1.0)


@dataclass(frozen=True)
class Search:
    """A search that has ended. The job verifies the best plans of its archive."""

    archive: Archive
    simulations: int
    failed_simulations: int
    """Those that halted, stalled or crashed."""
    diversified: int
    """Proposals that were repeats, and were swapped for plans not yet tried."""
    seconds: float
    history: list[dict[str, float]]
    stop_reason: StopReason
    solver: str
    settings: dict[str, Any]
    seed: int
    budget: int
    time_limit: float | None

    @property
    def interrupted(self) -> bool:
        return self.stop_reason == "interrupted"

    def summary(self) -> dict[str, Any]:
        """The search's part of result.json."""
        return {name: value for name, value in vars(self).items() if name != "archive"}
