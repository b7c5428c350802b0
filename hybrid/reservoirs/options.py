"""What a reservoir problem file may say. Volumes are in million m3, levels in m, areas in km2."""

from __future__ import annotations

from itertools import pairwise
from typing import Literal, Self

import numpy as np
from numpy.typing import ArrayLike, NDArray
from pydantic import Field, model_validator

from hybrid.files.options import Options

MAX_PERIODS = 20_000
MAX_CLASSES = 1_000

Objective = Literal["supply", "hydropower"]
Answer = Literal["best", "swarm", "exact"]


class Curve(Options):
    """A function of storage: polynomial coefficients, constant first, or (storage, value) pairs."""

    polynomial: tuple[float, ...] = ()
    points: tuple[tuple[float, float], ...] = ()

    @model_validator(mode="after")
    def _one_form(self) -> Self:
        if bool(self.polynomial) == bool(self.points):
            raise ValueError("give either polynomial or points")
        if any(low[0] >= high[0] for low, high in pairwise(self.points)):
            raise ValueError("the storages of the points must rise")
        return self

    def at(self, storage: ArrayLike) -> NDArray[np.float64]:
        volumes = np.asarray(storage, dtype=np.float64)
        if self.polynomial:
            return np.asarray(np.polyval(self.polynomial[::-1], volumes))
        storages, values = zip(*self.points, strict=True)
        return np.asarray(np.interp(volumes, storages, values))


class Storage(Options):
    min: float = Field(ge=0)
    max: float
    initial: float
    end: float | None = None
    """The least storage after the last period."""

    @model_validator(mode="after")
    def _ordered(self) -> Self:
        if self.min >= self.max:
            raise ValueError(f"min ({self.min:g}) must be below max ({self.max:g})")
        for name, value in (("initial", self.initial), ("end", self.end)):
            if value is not None and not self.min <= value <= self.max:
                raise ValueError(
                    f"{name} ({value:g}) lies outside min to max ({self.min:g} to {self.max:g})"
                )
        return self


class Release(Options):
    min: float = Field(default=0, ge=0)
    max: float

    @model_validator(mode="after")
    def _ordered(self) -> Self:
        if self.min >= self.max:
            raise ValueError(f"min ({self.min:g}) must be below max ({self.max:g})")
        return self


class Plant(Options):
    capacity_mw: float = Field(gt=0)
    efficiency: float = Field(default=0.9, gt=0, le=1)
    plant_factor: float = Field(default=1, gt=0, le=1)
    tailwater: float
    level: Curve


class Evaporation(Options):
    area: Curve


class ReservoirOptions(Options):
    """A reservoir and what is asked of it; the series come beside it."""

    objective: Objective = "supply"
    classes: int = Field(default=0, ge=0, le=MAX_CLASSES)
    """Equal steps between the least and the greatest release; 0 for continuous releases."""
    periods: int | None = Field(default=None, ge=1, le=MAX_PERIODS)
    period_days: float = Field(default=30, gt=0)
    spill: bool = False
    repair: bool = True
    answer: Answer = "best"
    storage: Storage
    release: Release
    evaporation: Evaporation | None = None
    hydropower: Plant | None = None

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if self.objective == "hydropower" and self.hydropower is None:
            raise ValueError('objective "hydropower" needs a [hydropower] table')
        low, high = self.storage.min, self.storage.max
        curves = {
            "evaporation.area": self.evaporation and self.evaporation.area,
            "hydropower.level": self.hydropower and self.hydropower.level,
        }
        for name, curve in curves.items():
            if curve and curve.points and (curve.points[0][0] > low or curve.points[-1][0] < high):
                raise ValueError(f"the points of {name} must cover storages {low:g} to {high:g}")
        if self.evaporation and self.evaporation.area.at(np.linspace(low, high)).min() < 0:
            raise ValueError("evaporation.area is negative between storage.min and storage.max")
        return self
