"""A period model together with the simulations that it learns from."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import torch

from hybrid.engine.simulator import Floats
from hybrid.scheduling.observations import SIGNALS, Observer
from hybrid.scheduling.setup import Setup
from surrogates.dataset import Dataset
from surrogates.period_model import PeriodModel, Shape
from surrogates.period_training import Trainer


def model_shape(setup: Setup, observer: Observer, hidden: int | None) -> Shape:
    kinds = np.arange(len(setup.network.pumps))
    for group in setup.identical:
        alike = [setup.pumps[i] for i in group if not setup.pumps[i].variable]
        for pump in alike:
            kinds[pump.position] = next(p.position for p in alike if p.speeds == pump.speeds)
    states = len(setup.network.tanks) + len(observer.switches)
    size = states + len(setup.pumps)
    return Shape(
        periods=setup.horizon.periods,
        states=states,
        signals=len(SIGNALS),
        scheduled=tuple(setup.positions.tolist()),
        kinds=tuple(np.unique(kinds, return_inverse=True)[1].tolist()),
        variable_speed=any(pump.variable for pump in setup.pumps),
        hidden=hidden or (64 if size <= 8 else 96 if size <= 30 else 160),
    )


def weights_of(model: PeriodModel) -> dict[str, Any]:
    return {name: tensor.cpu().numpy().copy() for name, tensor in model.state_dict().items()}


def load_weights(model: PeriodModel, weights: Mapping[str, Any]) -> None:
    model.load_state_dict({name: model.tensor(array) for name, array in weights.items()})
