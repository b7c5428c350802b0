"""Fitting a period model to simulations."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np
import torch
from numpy.typing import NDArray
from torch import Tensor
from torch.nn.functional import binary_cross_entropy_with_logits, smooth_l1_loss

from surrogates.dataset import Array, Dataset
from surrogates.device import one_thread
from surrogates.hazards import hazard_rates
from surrogates.period_model import STATE_GAIN, PeriodModel

BATCH_ROWS = 256
FULL = 1 - 1e-4
_POWER_CLIP = 3.0  # times the usual power; a cut-off pump can read a thousand times too much


class Trainer:
    """Adam on batches of periods. Its state makes a resumed run repeat an unbroken one.

    Adam is written out, on one flat vector: importing `torch.optim` takes longer than a whole
    what-if, and a step costs a third as much.
    """

    def __init__(self, model: PeriodModel) -> None:
        self.model = model
        self._parameters = list(model.parameters())
        self._flat = torch.cat([parameter.detach().flatten() for parameter in self._parameters])
        sizes = [parameter.numel() for parameter in self._parameters]
        for parameter, part in zip(self._parameters, torch.split(self._flat, sizes), strict=True):
            parameter.data = part.view_as(parameter)
        self._mean, self._square = torch.zeros_like(self._flat), torch.zeros_like(self._flat)
        self._steps = 0

    def calibrate(self, data: Dataset) -> None:
        """Set a new model's scales by quantiles, and its linear part by ridge regression."""
        model, sound = self.model, data.sound
        model.demand_centre.fill_(float(np.median(data.demand)))
        if not sound.any():
            return
        before, after = data.states[:, :-1][sound], data.states[:, 1:][sound]
        scale = np.maximum(np.quantile(np.abs(after - before), 0.9, axis=0), 0.02)
        model.change_scale.copy_(model.tensor(scale[:, None]))
        power, kinds = data.power[sound], np.array(model.shape.kinds)
        overall = np.median(power[power > 0]) if power.any() else 1.0
        for kind in set(model.shape.kinds):
            drawn = power[:, kinds == kind][power[:, kinds == kind] > 0]
            usual = float(np.quantile(drawn, 0.7)) if len(drawn) else overall
            model.power_scale.masked_fill_(model.tensor(kinds[:, None] == kind), float(usual))
        pumps = model.pump_inputs(model.tensor(data.speeds[sound].T)).cpu().numpy().T
        periods = np.eye(model.shape.periods)[np.nonzero(sound)[1]]
        inputs = np.hstack([pumps, before - 0.5, periods, np.ones((len(before), 1))])
        columns = []
        for state in range(model.shape.states):
            free = (after[:, state] < FULL) & (after[:, state] > 1 - FULL)
            rows, change = inputs[free], (after - before)[free, state] / scale[state]
            columns.append(np.linalg.solve(rows.T @ rows + np.eye(rows.shape[1]), rows.T @ change))
        solved = np.array(columns).reshape(-1, inputs.shape[1]).T
        parts = np.split(solved[:-1], np.cumsum([pumps.shape[1], model.shape.states]))
        model.linear.data.copy_(model.tensor(np.vstack([parts[0], parts[1] / STATE_GAIN]).T))
        model.period_change.data.copy_(model.tensor(parts[2] + solved[-1]))

    @one_thread()
    def fit(
        self,
        data: Dataset,
        rng: np.random.Generator,
        *,
        steps: int,
        rate: float,
        weights: NDArray[np.float64] | None = None,
    ) -> None:
        """Take Adam steps whose rate falls to zero. `weights` favour some simulations."""
        if not steps or not data.reached.any():
            return
        runs, periods = np.nonzero(data.reached)
        chances = np.cumsum(np.ones(len(runs)) if weights is None else weights[runs])
        for step in range(steps):
            rows = chances.searchsorted(rng.random(BATCH_ROWS) * chances[-1])
            loss = self._loss(data, runs[rows], periods[rows])
            gradients = torch.autograd.grad(loss, self._parameters, materialize_grads=True)
            warm = min((step + 1) / 10, 1.0)
            self._adam(gradients, rate * warm * (1 + math.cos(math.pi * step / steps)) / 2)

    @torch.no_grad()
    @one_thread()
    def fit_hazards(self, data: Dataset) -> None:
        """Find out which tanks upset the solver as they fill, and which pumps as they start."""
        model, troubled = self.model, data.trouble[..., 0]
        runs, periods = np.nonzero(data.reached & (troubled.cumsum(axis=1) == troubled))
        after, failed = data.states[runs, periods + 1], ~data.sound[runs, periods]
        if failed.any():  # their levels mean nothing, so the model says where they were heading
            after[failed] = self._errors(data, runs[failed], periods[failed])[-1].cpu().numpy().T
        fills = (after >= np.where(failed, 0.98, FULL)[:, None]) & (
            data.states[runs, periods] < FULL
        )
        starts = (data.speeds[runs, periods] > 0) > (data.speeds[runs, (periods - 1).clip(0)] > 0)
        starts = starts @ model.to_kinds.cpu().numpy().T > 0
        rates = model.tensor(hazard_rates(np.hstack([fills, starts]), troubled[runs, periods]))
        model.fill_hazard.copy_(rates[: model.shape.states])
        model.start_hazard.copy_(rates[model.shape.states :] @ model.to_kinds)

    @torch.inference_mode()
    @one_thread()
    def residuals(self, data: Dataset) -> Array:
        """(n, periods, states): what to add after each period to retrace these simulations."""
        runs, periods = np.indices(data.sound.shape).reshape(2, -1)
        errors = -self._errors(data, runs, periods)[0] * self.model.change_scale
        shape = (*data.sound.shape, self.model.shape.states)
        return np.asarray(errors.cpu().numpy().T.reshape(shape) * data.sound[..., None])

    def state(self) -> dict[str, Any]:
        tensors = {"mean": self._mean, "square": self._square}
        return {"steps": self._steps} | {k: v.cpu().numpy().copy() for k, v in tensors.items()}

    def restore(self, state: Mapping[str, Any]) -> None:
        self._steps = state["steps"]
        self._mean.copy_(self.model.tensor(state["mean"]))
        self._square.copy_(self.model.tensor(state["square"]))

    def _errors(self, data: Dataset, runs: Any, periods: Any) -> tuple[Tensor, ...]:
        """The scaled error of each state, then the arguments of the model's `read_out`."""
        model = self.model
        before, after = (model.tensor(data.states[runs, t].T) for t in (periods, periods + 1))
        speeds = model.tensor(data.speeds[runs, periods].T)
        pumps = model.pump_inputs(speeds)
        offsets = model.offsets(model.tensor(periods), model.tensor(data.demand[runs]))
        change, outputs = model.step(before, pumps, *offsets)
        errors = change - (after - before) / model.change_scale
        # A tank that ends full only shows that at least that much came in; empty, likewise.
        censored = torch.where(errors > 0, after >= FULL, after <= 1 - FULL)
        reached = torch.addcmul(before, change.detach(), model.change_scale).clamp_(0, 1)
        return errors * ~censored, outputs, speeds, pumps, reached

    def _loss(self, data: Dataset, runs: Any, periods: Any) -> Tensor:
        model = self.model
        errors, *others = self._errors(data, runs, periods)
        power, signals, logits, possible = model.read_out(*others)
        drawn = model.tensor(data.power[runs, periods].T) / model.power_scale
        seen = data.signals[runs, periods].T
        signals = signals - model.tensor(np.nan_to_num(seen))
        signals = signals * model.tensor(0.2 * ~np.isnan(seen))
        errors = torch.cat([errors, 0.5 * (power - drawn.clamp_(0, _POWER_CLIP)), signals])
        # A failed period teaches "trouble" and nothing else.
        errors = errors * model.tensor(data.sound[runs, periods])
        fit = smooth_l1_loss(errors, torch.zeros_like(errors), beta=0.02, reduction="sum")
        troubled = model.tensor(data.trouble[runs, periods].T).float()
        troubled = torch.cat([troubled[:1], (model.from_kinds.T @ troubled[1:]).sign()])
        risk = binary_cross_entropy_with_logits(logits, troubled, possible, reduction="sum")
        return (fit + 0.3 * risk) / len(runs)

    def _adam(self, gradients: tuple[Tensor, ...], rate: float) -> None:
        gradient = torch.cat([part.flatten() for part in gradients])
        self._steps += 1
        self._mean.lerp_(gradient, 0.1)
        self._square.lerp_(gradient.square_(), 0.01)
        size = rate * math.sqrt(1 - 0.99**self._steps) / (1 - 0.9**self._steps)
        self._flat.addcdiv_(self._mean, self._square.sqrt().add_(1e-7), value=-size)
