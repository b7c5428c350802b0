"""How a simulated run differs from its prediction."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from hybrid.scheduling.infill.cases import Case
from hybrid.scheduling.surrogate.observations import EMPTY, Observed
from surrogates.day import Course
from surrogates.layout import FULL
from surrogates.rows import Array, single


class Residual(NamedTuple):
    """What EPANET found, less what the surrogate predicts, for each period of a run."""

    lows: Array
    highs: Array
    ends: Array  # of the last period
    margins: Array
    peaks: Array
    costs: Array

    @classmethod
    def of(cls, predicted: Course, run: Observed, tops: Array) -> "Residual":
        """Past the run's last sound period, or a tank filling that must not, it stays as it was."""
        exact, periods = run.course, len(predicted.cost)
        filled = (highs_of(exact)[:, np.isinf(tops)] > FULL).any(axis=1)
        sound = min([run.sound_periods, *np.flatnonzero(filled)[:1]])
        held = np.minimum(np.arange(periods), sound - 1)
        troubled = (exact.trouble > 0) | (np.arange(periods) >= sound)
        return cls(
            (lows_of(exact) - lows_of(predicted))[held] * (sound > 0),
            (highs_of(exact) - highs_of(predicted))[held] * (sound > 0),
            (ends_of(exact, sound) - ends_of(predicted, sound)),
            (exact.margins - predicted.margins) * ~troubled[:, None],
            (exact.peak - predicted.peak) * ~troubled,
            (exact.cost - predicted.cost) * ~troubled,
        )

    def toward(self, other: "Residual", share: float) -> "Residual":
        return Residual(*(own + share * (its - own) for own, its in zip(self, other, strict=True)))

    @classmethod
    def median(cls, residuals: Sequence["Residual"]) -> "Residual":
        return cls(*(np.median(parts, axis=0) for parts in zip(*residuals, strict=True)))


def lows_of(course: Course) -> Array:
    return course.fills[1:] - course.dips


def highs_of(course: Course) -> Array:
    return course.fills[1:] + course.rises


def ends_of(course: Course, period: int = -1) -> Array:
    fills = course.fills[period]
    return single(fills + (fills > FULL) * course.rises[period - (period > 0)] * (period != 0))


def emptied(case: Case, run: Observed) -> NDArray[np.bool_]:
    """The tanks that spoilt a run by running dry."""
    if run.sound_periods == len(case.floors) or run.failed_switches.any():
        return np.zeros(len(case.targets), dtype=bool)
    return np.asarray((lows_of(run.course)[run.sound_periods] < EMPTY) & np.isinf(case.day.bottoms))


def exact_fills(course: Course, periods: int | None = None) -> Array:
    """Each tank's last fill and its lowest, in so many periods or in all."""
    return np.array([course.fills[1:][:periods][-1], lows_of(course)[:periods].min(axis=0)])
