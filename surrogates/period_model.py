"""A model of one period of a network, rolled out over the horizon for many schedules at once."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import torch
from torch import Tensor, nn
from torch.nn.functional import pad, silu

from surrogates.dataset import Array, Prediction
from surrogates.device import one_thread

_NEAR_BOUND = 12.0  # how quickly "nearly full" and "nearly empty" fade with the level


@dataclass(frozen=True)
class Shape:
    periods: int
    states: int
    signals: int
    scheduled: tuple[int, ...]  # positions among all pumps
    kinds: tuple[int, ...]  # for every pump; identical pumps share a kind, and so their weights
    variable_speed: bool
    hidden: int


class Drive(NamedTuple):
    """All of a period that does not depend on the levels, and so needs no loop over time."""

    hidden: Tensor
    change: Tensor


class PeriodModel(nn.Module):
    """(levels, pump speeds, period, demand) -> (change of levels, power, trouble, signals).

    Levels change almost linearly with the pumps that run, so a linear part carries that and two
    hidden layers correct it. They are told how much water the linear part would push over each
    tank's top, because that water goes elsewhere.
    """

    change_scale: Tensor
    power_scale: Tensor
    demand_centre: Tensor
    fill_hazard: Tensor
    start_hazard: Tensor
    to_kinds: Tensor
    from_kinds: Tensor
    kinds: Tensor
    scheduled: Tensor

    def __init__(self, shape: Shape, seed: int = 0) -> None:
        super().__init__()
        self.shape = shape
        generator = torch.Generator().manual_seed(seed)
        kinds, hidden, states = max(shape.kinds) + 1, shape.hidden, shape.states
        inputs = kinds * (2 if shape.variable_speed else 1)

        def weights(rows: int, columns: int, size: float) -> nn.Parameter:
            return nn.Parameter(torch.randn(rows, columns, generator=generator) * size)

        self.pumps_in = weights(inputs, hidden, inputs**-0.5)
        self.states_in = weights(4 * states, hidden, 0.5 * max(states, 1) ** -0.5)
        self.period_in = weights(shape.periods, hidden, 0.1)
        self.demand_in = weights(1, hidden, 0.0)
        self.middle = weights(hidden, hidden, hidden**-0.5)
        self.middle_bias = weights(1, hidden, 0.0)
        self.change_out = weights(hidden, states, 0.0)
        self.rest_out = weights(hidden, kinds + shape.signals, 0.0)
        self.rest_bias = weights(1, kinds + shape.signals, 0.0)
        self.trouble_out = weights(hidden, 1 + kinds, 0.0)
        self.trouble_bias = weights(1, 1 + kinds, 0.0)
        self.bounds_trouble = weights(2 * states, 1 + kinds, 0.0)
        self.pumps_trouble = weights(inputs, 1 + kinds, 0.0)
        self.pumps_change = weights(inputs, states, 0.0)
        self.states_change = weights(states, states, 0.0)
        self.period_change = weights(shape.periods, states, 0.0)
        self.demand_change = weights(shape.periods, states, 0.0)
        self.register_buffer("change_scale", torch.ones(states))
        self.register_buffer("power_scale", torch.ones(len(shape.kinds)))
        self.register_buffer("demand_centre", torch.ones(()))
        self.register_buffer("fill_hazard", torch.zeros(states))
        self.register_buffer("start_hazard", torch.zeros(len(shape.scheduled)))
        self.register_buffer("kinds", torch.tensor(shape.kinds), persistent=False)
        self.register_buffer("scheduled", torch.tensor(shape.scheduled), persistent=False)
        to_kinds = torch.eye(kinds)[self.kinds[self.scheduled]]
        self.register_buffer("to_kinds", to_kinds, persistent=False)
        self.register_buffer("from_kinds", torch.eye(kinds)[:, self.kinds], persistent=False)

    @property
    def device(self) -> torch.device:
        return self.change_scale.device

    def tensor(self, array: np.ndarray) -> Tensor:
        """An array on the model's device. Every input comes this way."""
        kind = np.float32 if array.dtype.kind == "f" else array.dtype
        return torch.from_numpy(np.require(array, kind, ["C", "W"])).to(self.device)

    def pump_inputs(self, speeds: Tensor) -> Tensor:
        running = speeds.sign()
        if not self.shape.variable_speed:
            return running @ self.to_kinds
        return torch.cat([running @ self.to_kinds, 4 * (speeds - running) @ self.to_kinds], dim=-1)

    def drive(self, speeds: Tensor, period: Tensor, demand: Tensor) -> Drive:
        """`period` and `demand` broadcast against all but the last axis of `speeds`."""
        pumps = self.pump_inputs(speeds)
        excess = (4 * (demand / self.demand_centre - 1)).unsqueeze(-1)
        hidden = pumps @ self.pumps_in
        hidden += self.period_in[period] + excess * self.demand_in
        change = pumps @ self.pumps_change
        change += self.period_change[period] + excess * self.demand_change[period]
        return Drive(hidden, change)

    def step(self, states: Tensor, drive: Drive) -> tuple[Tensor, Tensor]:
        """The change of the states in units of `change_scale`, and the last hidden layer."""
        centred = states - 0.5
        change = torch.addmm(drive.change, centred, self.states_change)
        spill = (change + (states - 1) / self.change_scale).clamp(0, 4)
        features = torch.cat([centred * 3, _near_bounds(states), spill], dim=1)
        hidden = silu(torch.addmm(drive.hidden, features, self.states_in))
        hidden = silu(torch.addmm(self.middle_bias, hidden, self.middle))
        return torch.addmm(change, hidden, self.change_out), hidden

    def read_out(self, hidden: Tensor, speeds: Tensor) -> tuple[Tensor, Tensor]:
        """Power in units of `power_scale`, and the signals."""
        rest = hidden @ self.rest_out + self.rest_bias
        kinds = self.to_kinds.shape[1]
        load = speeds**3 if self.shape.variable_speed else speeds.sign()  # the affinity law
        power = (1 + rest[..., :kinds]) @ self.from_kinds
        return power * self._for_all_pumps(load), rest[..., kinds:]

    def trouble(self, hidden: Tensor, speeds: Tensor, reached: Tensor) -> tuple[Tensor, Tensor]:
        """Logits for the network and for each kind of pump, and which of them can occur at all.

        Most trouble comes when a tank fills or empties, so the states `reached` count directly.
        """
        logits = hidden @ self.trouble_out + self.trouble_bias
        direct = _near_bounds(reached) @ self.bounds_trouble
        direct = direct + self.pump_inputs(speeds) @ self.pumps_trouble
        running = (self._for_all_pumps(speeds) @ self.from_kinds.T).sign()
        return 2 * logits + 6 * direct - 6, pad(running, (1, 0), value=1.0)

    def _for_all_pumps(self, values: Tensor) -> Tensor:
        """Values of the scheduled pumps, with 1 for those left to their own controls."""
        if len(self.scheduled) == len(self.kinds):
            return values
        ones = values.new_ones((*values.shape[:-1], len(self.kinds)))
        return ones.index_copy(-1, self.scheduled, values)

    @torch.inference_mode()
    @one_thread()
    def roll_out(
        self,
        speeds: Array,
        first: Array,
        demand: float | Array,
        nudges: Array | None = None,
        doubt: Array | None = None,
    ) -> Prediction:
        """Run schedules (n, periods, scheduled pumps) from the `first` states.

        `nudges` (periods, n, states) are added to the states after each period. `doubt`
        (n, states) moves them towards their bounds in judging trouble.
        """
        by_period = self.tensor(speeds.swapaxes(0, 1))
        periods, n = by_period.shape[:2]
        period = torch.arange(periods, device=self.device)[:, None]
        drive = self.drive(by_period, period, self.tensor(np.array(demand, np.float32, ndmin=1)))
        if nudges is not None:
            nudging = self.tensor(nudges).unbind()
        current = self.tensor(first).expand(n, -1)
        states, hiddens = [current], []
        for t, now in enumerate(map(Drive, drive.hidden.unbind(), drive.change.unbind())):
            change, hidden = self.step(current.clamp(min=0), now)
            following = torch.addcmul(current, change, self.change_scale)
            if nudges is not None:
                following += nudging[t]
            current = following.clamp(max=1)
            states.append(following)
            hiddens.append(hidden)
        hidden, path = torch.stack(hiddens), torch.stack(states)
        power, signals = self.read_out(hidden, by_period)
        feared = path
        if doubt is not None:
            feared = torch.addcmul(path, (path - 0.5).sign(), self.tensor(doubt))
        logits, possible = self.trouble(hidden, by_period, feared[1:].clamp(0, 1))
        trouble = logits.sigmoid_().mul_(possible).sum(dim=-1)
        full = (feared * 50 - 49).clamp_(0, 1)  # the last fiftieth of a tank counts in part
        trouble += full.diff(dim=0).clamp_(min=0) @ self.fill_hazard
        trouble[1:] += by_period.sign().diff(dim=0).clamp_(min=0) @ self.start_hazard
        parts = (path, power.clamp_(min=0).mul_(self.power_scale), trouble, signals)
        return Prediction(*(part.cpu().numpy().swapaxes(0, 1) for part in parts))


def _near_bounds(states: Tensor) -> Tensor:
    return (torch.cat([states - 1, -states], dim=-1) * _NEAR_BOUND).exp()
