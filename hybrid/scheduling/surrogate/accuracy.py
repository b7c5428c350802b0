"""How well a surrogate foresaw each batch, measured before it was trained on that batch."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from hybrid.engine.simulator import Floats
from hybrid.search import Guard
from hybrid.search.guard import rank_correlation
from solvers import Scores

_FIRST_ERROR = 0.02  # of a tank's depth, assumed until one is measured
_KEPT_PAIRS = 2000
_RECENT = 100


class Accuracy:
    """A batch is chosen to be equally good, so its overall ranking is mostly chance. The guards
    therefore watch the two things that the ranking is made of: costs and end levels.
    """

    def __init__(self, depths: Floats) -> None:
        self._depths = depths
        self._guards = {"cost": Guard(), "levels": Guard()}
        self.errors = np.full(len(depths), _FIRST_ERROR)  # of end levels, by each tank's depth
        self._pairs = np.empty((0, 3))  # predicted cost, exact cost, mean error of the levels

    @property
    def trusted(self) -> bool:
        return all(guard.trusted for guard in self._guards.values())

    def record(self, costs: tuple[Floats, Floats], ends: tuple[Floats, Floats]) -> None:
        """Each pair is (predicted, exact). `ends` are (plans, tanks), from 0 to 1."""
        if not len(costs[0]):
            return
        # Differences far below any error that matters are ties, not failures to rank.
        cost_step = 0.002 * np.abs(costs[1]).mean() or 1.0
        self._guards["cost"].record(*(_ranked(cost / cost_step) for cost in costs))
        misses = np.abs(ends[0] - ends[1])
        if misses.size:
            spreads = ((end - end.mean(axis=0)).ravel() / 0.01 for end in ends)
            self._guards["levels"].record(*map(_ranked, spreads))
            self.errors = 0.6 * self.errors + 0.4 * usual_error(misses)
        level_error = misses @ self._depths / max(len(self._depths), 1)
        self._pairs = np.vstack([self._pairs, np.column_stack([*costs, level_error])])[
            -_KEPT_PAIRS:
        ]

    def summary(self) -> dict[str, Any]:
        predicted, exact, level_error = self._pairs.T
        summary: dict[str, Any] = {
            "pairs": {"predicted": predicted, "exact": exact},
            "correlations": self._guards["cost"].correlations,
            "rank_correlation": None,
            "cost_error_percent": None,
            "level_error": None,
        }
        if len(exact) > 1:
            zeros, recent = np.zeros(len(exact)), slice(-_RECENT, None)
            scale = np.abs(exact[recent]).mean() or 1.0
            summary |= {
                "rank_correlation": rank_correlation(
                    Scores(predicted, zeros), Scores(exact, zeros)
                ),
                "cost_error_percent": 100 * np.abs(predicted - exact)[recent].mean() / scale,
                "level_error": level_error[recent].mean(),
            }
        return summary

    def state(self) -> dict[str, Any]:
        guards = {name: guard.state() for name, guard in self._guards.items()}
        return {"errors": self.errors, "pairs": self._pairs, **guards}

    def restore(self, state: Mapping[str, Any]) -> None:
        self.errors, self._pairs = state["errors"], state["pairs"]
        for name, guard in self._guards.items():
            guard.restore(state[name])


def usual_error(misses: Floats) -> Floats:
    """For each tank, from the misses of many plans."""
    return np.asarray(np.quantile(np.abs(misses), 0.6, axis=0), dtype=float)


def _ranked(values: Floats) -> Scores:
    return Scores(np.round(values), np.zeros(len(values)))
