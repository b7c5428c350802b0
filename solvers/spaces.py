"""What a solver may propose: the interface of a search space, ordered choices and boxes."""

from __future__ import annotations

from abc import ABC, abstractmethod
from typing import Any

import numpy as np
from numpy.random import Generator
from numpy.typing import ArrayLike, NDArray

from solvers.scores import Flags, Floats

Plans = NDArray[Any]
"""A batch of plans, one per row: int16 option indexes, or float64 in a `BoxSpace`."""


class Space(ABC):
    """The valid plans of a problem. Every variable lies between `lower` and `upper`."""

    size: int
    lower: Floats
    upper: Floats
    dtype: type[np.int16] | type[np.float64]

    @abstractmethod
    def sample(self, rng: Generator, n: int) -> Plans:
        """`n` random valid plans."""

    @abstractmethod
    def neighbours(self, plans: Plans, rng: Generator) -> Plans:
        """Each valid plan after one small random move that keeps it valid."""

    def valid(self, plans: Plans) -> Flags:
        """Whether each plan keeps every rule of the space."""
        plans = self.batch(plans)
        return np.asarray(((plans >= self.lower) & (plans <= self.upper)).all(axis=1))

    def repair(self, plans: Plans, rng: Generator) -> Plans:
        """A valid plan near each row of real numbers; valid plans come back unchanged."""
        return np.clip(self.batch(plans), self.lower, self.upper).astype(self.dtype)

    def canonical(self, plans: Plans) -> Plans:
        """One spelling for plans that mean the same."""
        return self.batch(plans)

    def batch(self, plans: ArrayLike) -> Plans:
        """`plans` as an array, refused unless it has one row of `size` values per plan."""
        array = np.asarray(plans)
        if array.ndim != 2 or array.shape[1] != self.size:
            raise ValueError(f"plans must have shape (n, {self.size}), got {array.shape}")
        return array


class DiscreteSpace(Space):
    """Variable i takes one of `counts[i]` options, numbered from 0."""

    dtype = np.int16

    def __init__(self, counts: ArrayLike) -> None:
        given = np.asarray(counts)
        if given.ndim != 1 or not len(given):
            raise ValueError(f"counts must list the options of each variable, got {counts!r}")
        if (given % 1 != 0).any() or given.min() < 1 or given.max() > np.iinfo(np.int16).max:
            raise ValueError(f"each count must be a whole number from 1 to 32767, got {counts!r}")
        self.counts = given.astype(np.int64)
        self.size = len(given)
        self.lower = np.zeros(self.size)
        self.upper = (self.counts - 1).astype(np.float64)

    def valid(self, plans: Plans) -> Flags:
        plans = self.batch(plans)
        inside = super().valid(plans)
        return inside & (plans == np.rint(plans)).all(axis=1) if plans.dtype.kind == "f" else inside

    def repair(self, plans: Plans, rng: Generator) -> Plans:
        return super().repair(np.rint(plans), rng)


class ChoiceSpace(DiscreteSpace):
    """Ordered options for each variable, such as pipe sizes or release classes."""

    def sample(self, rng: Generator, n: int) -> Plans:
        return rng.integers(self.counts, size=(n, self.size)).astype(np.int16)

    def neighbours(self, plans: Plans, rng: Generator) -> Plans:
        """Step one variable, mostly to the next option; half the time step another back."""
        moved = self.batch(plans).astype(np.int16)
        free = np.flatnonzero(self.counts > 1)
        if not len(free):
            return moved
        n = len(moved)
        rows = np.arange(n)
        first, second = _two_variables(rng, n, len(free))
        first, second = free[first], free[second]
        top = self.counts - 1
        step = rng.choice((-1, 1), n) * rng.geometric(0.75, n)
        old = moved[rows, first]
        step = np.where(np.clip(old + step, 0, top[first]) == old, -step, step)
        moved[rows, first] = np.clip(old + step, 0, top[first])
        # Under a binding constraint, a gain in one variable has to be paid for in another.
        trade = np.flatnonzero((rng.random(n) < 0.5) & (first != second))
        other = second[trade]
        back = (moved[rows, first] - old)[trade]
        moved[trade, other] = np.clip(moved[trade, other] - back, 0, top[other])
        return moved


class BoxSpace(Space):
    """Real variables between bounds."""

    dtype = np.float64

    def __init__(self, lower: ArrayLike, upper: ArrayLike) -> None:
        self.lower = np.array(lower, dtype=np.float64)
        self.upper = np.array(upper, dtype=np.float64)
        if self.lower.ndim != 1 or not len(self.lower) or self.lower.shape != self.upper.shape:
            raise ValueError(
                "lower and upper need one value per variable, but have shapes "
                f"{self.lower.shape} and {self.upper.shape}"
            )
        if not np.isfinite(self.upper - self.lower).all() or (self.lower > self.upper).any():
            raise ValueError(f"bounds must be finite with lower <= upper, got {lower!r}, {upper!r}")
        self.size = len(self.lower)

    def sample(self, rng: Generator, n: int) -> Plans:
        return rng.uniform(self.lower, self.upper, (n, self.size))

    def neighbours(self, plans: Plans, rng: Generator) -> Plans:
        """Step one variable on a random scale; half the time step another back."""
        moved = self.batch(plans).astype(np.float64)
        n = len(moved)
        rows = np.arange(n)
        first, second = _two_variables(rng, n, self.size)
        span = self.upper - self.lower
        # No one step length suits a whole run, so draw it over five decades, long ones more often.
        step = rng.standard_normal(n) * 0.3 * 10 ** (-5 * rng.random(n) ** 2)
        moved[rows, first] += step * span[first]
        trade = (rng.random(n) < 0.5) & (first != second)
        moved[rows, second] -= trade * step * span[second]
        return np.clip(moved, self.lower, self.upper)


def _two_variables(rng: Generator, n: int, size: int) -> tuple[Plans, Plans]:
    """Random pairs of variables, half of them adjacent: next month, or the next pipe."""
    first = rng.integers(size, size=n)
    beside = (first + rng.choice((-1, 1), n)) % size
    return first, np.where(rng.random(n) < 0.5, beside, rng.integers(size, size=n))
