"""Simulations cut into periods: what a period model learns from."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, fields
from typing import Any, NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

Array = NDArray[np.float32]


class Prediction(NamedTuple):
    """What a model expects of a batch of schedules."""

    states: Array  # (n, periods + 1, states); beyond 0 to 1 by what a tank lacks or refuses
    power: Array  # (n, periods, pumps), never negative
    trouble: Array  # (n, periods), the expected number of troubles
    signals: Array  # (n, periods, signals)


@dataclass(frozen=True)
class Dataset:
    """The first axis of every array counts whole simulations."""

    states: Array  # (n, periods + 1, states): tank levels from 0 to 1, then open or shut links
    speeds: Array  # (n, periods, scheduled pumps)
    demand: Array  # (n,), the multiplier
    power: Array  # (n, periods, pumps), mean kW
    signals: Array  # (n, periods, signals), each of about unit size; NaN where unknown
    trouble: NDArray[np.bool_]  # (n, periods, 1 + pumps): of the network, then of each pump
    reached: NDArray[np.bool_]  # (n, periods): the run got this far, so `trouble` is known
    sound: NDArray[np.bool_]  # (n, periods): states, power and signals can be believed

    def __len__(self) -> int:
        return len(self.demand)

    def __getitem__(self, rows: Any) -> Self:
        return type(self)(**{name: array[rows] for name, array in self.arrays().items()})

    def as_prediction(self) -> Prediction:
        """What a perfect model would say of these simulations."""
        trouble = self.trouble.sum(axis=-1, dtype=np.float32)
        return Prediction(self.states, self.power, trouble, np.nan_to_num(self.signals))

    def arrays(self) -> dict[str, Any]:
        return {field.name: getattr(self, field.name) for field in fields(self)}

    @classmethod
    def from_arrays(cls, arrays: Mapping[str, Any]) -> Self:
        return cls(**{field.name: np.asarray(arrays[field.name]) for field in fields(cls)})

    @classmethod
    def join(cls, parts: Sequence["Dataset"]) -> Self:
        names = (field.name for field in fields(cls))
        return cls(**{n: np.concatenate([getattr(part, n) for part in parts]) for n in names})
