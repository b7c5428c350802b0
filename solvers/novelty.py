"""A small memory of evaluated plans, so that a solver does not propose them again."""

from __future__ import annotations

from typing import ClassVar

import numpy as np
from numpy.typing import NDArray

from solvers.base import Solver
from solvers.spaces import Plans

SLOTS = 1 << 15
MOVES = 8


class RecallingSolver(Solver):
    """Keeps hashes in a table of fixed size, where a newer plan may push out an older one."""

    remembers: ClassVar[tuple[str, ...]] = ("recalled",)

    def prepare(self) -> None:
        super().prepare()
        self.recalled = np.zeros(SLOTS, dtype=np.uint32)
        fixed = np.random.default_rng(0)
        self._mixers = fixed.integers(1 << 63, size=self.space.size, dtype=np.uint64) * 2 + 1

    def memorise(self, plans: Plans) -> None:
        slots, marks = self._hash(plans)
        self.recalled[slots] = marks

    def renew(self, plans: Plans) -> Plans:
        """The plans, with each repeat taken on by small moves until it is new."""
        plans = plans.copy()
        slots, marks = self._hash(plans)
        for _ in range(MOVES):
            stale = np.ones(len(plans), dtype=bool)
            stale[np.unique(marks, return_index=True)[1]] = False
            stale |= self.recalled[slots] == marks
            if not stale.any():
                break
            plans[stale] = self.space.neighbours(plans[stale], self.rng)
            slots[stale], marks[stale] = self._hash(plans[stale])
        return plans

    def _hash(self, plans: Plans) -> tuple[NDArray[np.uint64], NDArray[np.uint32]]:
        plans = self.space.canonical(plans)
        if plans.dtype.kind == "f":
            words = np.ascontiguousarray(plans).view(np.uint64)
            words = words ^ (words >> np.uint64(32))
        else:
            words = plans.astype(np.uint64)
        hashes = words @ self._mixers
        marks = (hashes >> np.uint64(16)).astype(np.uint32) | np.uint32(1)
        return (hashes >> np.uint64(48)) % np.uint64(SLOTS), marks
