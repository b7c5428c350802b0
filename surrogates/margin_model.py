"""A small network from pipe diameters to the margins that a design leaves at its nodes."""

from __future__ import annotations

from collections.abc import Mapping
from itertools import pairwise
from typing import Any

import numpy as np
import torch
from numpy.typing import NDArray
from torch.nn import functional

from surrogates.device import one_thread

Floats = NDArray[np.float64]

WIDTH = 96
BATCH_ROWS = 128
KEPT_ROWS = 3000
"""A search moves on, so only its latest designs are worth fitting."""
WORST_TARGET = -5.0


class MarginModel:
    """Learns `outputs` margins. They are compressed by asinh, as only those near 0 matter."""

    def __init__(
        self, largest: Floats, outputs: int, *, scale: float, seed: int, device: torch.device
    ) -> None:
        self._largest, self._scale, self._device = largest, scale, device
        self._rng = np.random.default_rng([seed, 3])
        self._inputs = np.zeros((0, 2 * len(largest)), np.float32)
        self._targets = np.zeros((0, outputs), np.float32)
        self._weights: list[torch.Tensor] = []
        for fan_in, fan_out in pairwise((2 * len(largest), WIDTH, WIDTH, outputs)):
            for values in (self._rng.normal(0, fan_in**-0.5, (fan_out, fan_in)), np.zeros(fan_out)):
                self._weights.append(self._tensor(values).requires_grad_())
        self._optimizer = torch.optim.Adam(self._weights, lr=3e-3)
        self.outputs, self.steps = outputs, 0

    def __len__(self) -> int:
        return len(self._inputs)

    def add(self, diameters: Floats, margins: Floats) -> None:
        # A pinhole pipe loses millions of metres, which must not drown the other rows.
        targets = np.arcsinh(margins / self._scale).clip(WORST_TARGET, None)
        self._inputs = np.vstack([self._inputs, self._features(diameters)])[-KEPT_ROWS:]
        self._targets = np.vstack([self._targets, targets], dtype=np.float32)[-KEPT_ROWS:]

    def fit(self, steps: int) -> None:
        """Half of each batch comes from the latest rows."""
        if not len(self):
            return
        first = np.repeat([0, max(len(self) - 2 * BATCH_ROWS, 0)], BATCH_ROWS // 2)
        with one_thread():
            for _ in range(steps):
                rows = self._rng.integers(first, len(self))
                predicted = self._forward(self._tensor(self._inputs[rows]))
                loss = functional.huber_loss(
                    predicted, self._tensor(self._targets[rows]), delta=0.1
                )
                self._optimizer.zero_grad()
                torch.autograd.backward(loss)
                self._optimizer.step()
        self.steps += steps

    def predict(self, diameters: Floats) -> Floats:
        with one_thread(), torch.no_grad():
            values = self._forward(self._tensor(self._features(diameters))).cpu().numpy()
        return np.asarray(np.sinh(values.astype(np.float64).clip(-20, 20)) * self._scale)

    def state(self) -> dict[str, Any]:
        moments = self._optimizer.state_dict()["state"]
        return {
            "rng": self._rng.bit_generator.state,
            "inputs": self._inputs,
            "targets": self._targets,
            "steps": self.steps,
            "weights": [_array(weight) for weight in self._weights],
            "moments": [{name: _array(v) for name, v in own.items()} for own in moments.values()],
        }

    def restore(self, state: Mapping[str, Any]) -> None:
        self._rng.bit_generator.state = state["rng"]
        self._inputs, self._targets, self.steps = state["inputs"], state["targets"], state["steps"]
        with torch.no_grad():
            for weight, values in zip(self._weights, state["weights"], strict=True):
                weight.copy_(self._tensor(values))
        moments = {
            index: {name: torch.tensor(values) for name, values in own.items()}
            for index, own in enumerate(state["moments"])
        }
        self._optimizer.load_state_dict(self._optimizer.state_dict() | {"state": moments})

    def _features(self, diameters: Floats) -> NDArray[np.float32]:
        """Each pipe's size, and its logarithm, in which head loss is nearer to linear."""
        share = diameters / self._largest
        return np.hstack([3 * share - 2, np.log(share + 0.03) + 0.5], dtype=np.float32)

    def _forward(self, values: torch.Tensor) -> torch.Tensor:
        for layer in range(0, len(self._weights) - 2, 2):
            values = functional.silu(functional.linear(values, *self._weights[layer : layer + 2]))
        return functional.linear(values, *self._weights[-2:])

    def _tensor(self, values: NDArray[Any]) -> torch.Tensor:
        return torch.tensor(values, dtype=torch.float32, device=self._device)


def _array(tensor: torch.Tensor) -> NDArray[np.float32]:
    return tensor.detach().cpu().numpy().copy()
