"""Plans as bit strings, for the genetic algorithms and binary PSO."""

from __future__ import annotations

import numpy as np
from numpy.random import Generator

from solvers.scores import Flags
from solvers.spaces import DiscreteSpace, Plans, Space

REAL_BITS = 20  # a millionth of a real variable's range


class BitCoding:
    """Each variable is a binary number, whose codes are spread evenly over its values."""

    def __init__(self, space: Space) -> None:
        self._space = space
        if isinstance(space, DiscreteSpace):
            widths = np.maximum(np.ceil(np.log2(space.counts)), 1).astype(np.int64)
            self._step = space.counts / 2.0**widths
        else:
            widths = np.full(space.size, REAL_BITS)
            self._step = (space.upper - space.lower) / (2.0**REAL_BITS - 1)
        self.size = int(widths.sum())
        self._first = np.cumsum(widths) - widths
        self._variable = np.repeat(np.arange(space.size), widths)
        self._place = (self._first + widths - 1)[self._variable] - np.arange(self.size)

    def encode(self, plans: Plans) -> Flags:
        steps = (plans - self._space.lower) / np.where(self._step > 0, self._step, 1)
        codes = np.ceil(steps) if isinstance(self._space, DiscreteSpace) else np.rint(steps)
        return np.asarray((codes.astype(np.int64)[:, self._variable] >> self._place) & 1, bool)

    def decode(self, bits: Flags, rng: Generator) -> Plans:
        """The valid plan nearest to each string."""
        codes = np.add.reduceat(bits.astype(np.int64) << self._place, self._first, axis=1)
        values = self._space.lower + codes * self._step
        if isinstance(self._space, DiscreteSpace):
            values = np.floor(values)
        return self._space.repair(values, rng)
