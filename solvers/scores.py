"""How plans are ranked: feasible first, then least violation, then least cost."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Flags = NDArray[np.bool_]
Indexes = NDArray[np.intp]

HALTED = 1e9
"""A run that did not finish has this violation, plus the share of the run left undone."""


@dataclass(frozen=True, eq=False)
class Scores:
    """The cost and the violation (0 when feasible) of each plan in a batch."""

    cost: Floats
    violation: Floats

    def __post_init__(self) -> None:
        cost = np.array(self.cost, dtype=np.float64, ndmin=1)
        violation = np.array(self.violation, dtype=np.float64, ndmin=1)
        if cost.ndim != 1 or cost.shape != violation.shape:
            raise ValueError(
                "cost and violation need one value per plan, but have shapes "
                f"{cost.shape} and {violation.shape}"
            )
        if (violation < 0).any():
            raise ValueError(f"a violation cannot be negative, got {np.nanmin(violation)}")
        # NaN compares false with everything, so it would pass for feasible or never be displaced.
        unknown = np.isnan(cost) | np.isnan(violation)
        cost[np.isnan(cost)] = np.inf
        violation[unknown] = np.fmax(violation[unknown], HALTED + 1)
        object.__setattr__(self, "cost", cost)
        object.__setattr__(self, "violation", violation)

    @classmethod
    def worst(cls, count: int) -> Self:
        """Scores that any evaluated plan beats."""
        return cls(np.full(count, np.inf), np.full(count, np.inf))

    @classmethod
    def join(cls, parts: Sequence[Scores]) -> Self:
        """Several batches as one."""
        return cls(
            np.concatenate([part.cost for part in parts]),
            np.concatenate([part.violation for part in parts]),
        )

    def __len__(self) -> int:
        return len(self.cost)

    def __getitem__(self, index: Any) -> Scores:
        """A selection of rows; an integer gives a batch of one."""
        return Scores(self.cost[index], self.violation[index])

    @property
    def feasible(self) -> Flags:
        return np.asarray(self.violation == 0)

    def order(self) -> Indexes:
        """Row indexes, best first; equal rows keep their order."""
        return np.lexsort((self.cost, self.violation))

    def ranks(self) -> Indexes:
        """Each row's place in `order`, 0 for the best."""
        return np.argsort(self.order())

    def beats(self, other: Scores) -> Flags:
        """Row by row, whether these scores are strictly better; a batch of one broadcasts."""
        same = self.violation == other.violation
        return np.asarray((self.violation < other.violation) | (same & (self.cost < other.cost)))

    def where(self, keep: Flags, other: Scores) -> Scores:
        """These scores where `keep` holds, the other's elsewhere."""
        return Scores(
            np.where(keep, self.cost, other.cost), np.where(keep, self.violation, other.violation)
        )
