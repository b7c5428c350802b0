"""A model of one period of a network.

Tensors here hold features first and schedules last. With a handful of tanks or pumps as their last
axis, matrix products take five times as long.
"""

from dataclasses import dataclass

import numpy as np
import torch
from torch import Tensor, nn
from torch.nn.functional import embedding, silu

NEAR_BOUND = 12.0  # how quickly "nearly full" and "nearly empty" fade with the level
MOST_SPILL = 4.0  # in usual changes of a level
STATE_GAIN = 3.0  # gives states a spread like that of the other inputs


@dataclass(frozen=True)
class Shape:
    periods: int
    states: int
    signals: int
    scheduled: tuple[int, ...]  # positions among all pumps
    kinds: tuple[int, ...]  # for every pump; identical pumps share a kind, and so their weights
    variable_speed: bool
    hidden: int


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
    scheduled: Tensor

    def __init__(self, shape: Shape, seed: int = 0) -> None:
        super().__init__()
        self.shape = shape
        generator = torch.Generator().manual_seed(seed)
        kinds, hidden, states = max(shape.kinds) + 1, shape.hidden, shape.states
        pumps = kinds * (2 if shape.variable_speed else 1)
        self._outputs = [states, kinds, shape.signals, 1 + kinds]

        def drawn(rows: int, columns: int, size: float) -> Tensor:
            return torch.randn(rows, columns, generator=generator) * size

        def zeros(rows: int, columns: int) -> nn.Parameter:
            return nn.Parameter(torch.zeros(rows, columns))

        of_states = drawn(hidden, 4 * states, 0.5 * max(states, 1) ** -0.5)
        self.first = nn.Parameter(torch.cat([drawn(hidden, pumps, pumps**-0.5), of_states], dim=1))
        self.period_in = nn.Parameter(drawn(shape.periods, hidden, 0.1))
        self.demand_in = zeros(1, hidden)
        self.middle = nn.Parameter(drawn(hidden, hidden, hidden**-0.5))
        self.middle_bias = zeros(hidden, 1)
        self.last = zeros(sum(self._outputs), hidden)
        self.last_bias = zeros(sum(self._outputs), 1)
        self.linear = zeros(states, pumps + states)
        self.period_change = zeros(shape.periods, states)
        self.demand_change = zeros(shape.periods, states)
        self.direct_trouble = zeros(1 + kinds, pumps + 2 * states)
        self.register_buffer("change_scale", torch.ones(states, 1))
        self.register_buffer("power_scale", torch.ones(len(shape.kinds), 1))
        self.register_buffer("demand_centre", torch.ones(()))
        self.register_buffer("fill_hazard", torch.zeros(states))
        self.register_buffer("start_hazard", torch.zeros(len(shape.scheduled)))
        self.register_buffer("scheduled", torch.tensor(shape.scheduled), persistent=False)
        from_kinds = torch.eye(kinds)[list(shape.kinds)]
        self.register_buffer("from_kinds", from_kinds, persistent=False)
        self.register_buffer("to_kinds", from_kinds[self.scheduled].T.clone(), persistent=False)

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
            return self.to_kinds @ running
        return torch.cat([self.to_kinds @ running, self.to_kinds @ (4 * (speeds - running))])

    def excess(self, demand: Tensor) -> Tensor:
        """Demand multipliers as an input, which is 0 at the usual one."""
        return 4 * (demand / self.demand_centre - 1)

    def offsets(self, period: Tensor, demand: Tensor) -> tuple[Tensor, Tensor]:
        """What period and demand add to the first layer and to the change. They broadcast."""
        excess = self.excess(demand).unsqueeze(-1)
        hidden = torch.addcmul(embedding(period, self.period_in), excess, self.demand_in)
        change = embedding(period, self.period_change)
        change = torch.addcmul(change, excess, embedding(period, self.demand_change))
        return hidden.movedim(-1, 0), change.movedim(-1, 0)

    def step(
        self, states: Tensor, pumps: Tensor, to_hidden: Tensor, to_change: Tensor
    ) -> tuple[Tensor, Tensor]:
        """The change of the states in units of `change_scale`, and the other outputs."""
        inputs = torch.cat([pumps, (states - 0.5) * STATE_GAIN])
        change = torch.addmm(to_change, self.linear, inputs)
        spill = torch.addcdiv(change, states - 1, self.change_scale).clamp(0, MOST_SPILL)
        features = torch.cat([inputs, _near_bounds(states), spill])
        hidden = silu(torch.addmm(to_hidden, self.first, features))
        hidden = silu(torch.addmm(self.middle_bias, self.middle, hidden))
        outputs = torch.addmm(self.last_bias, self.last, hidden)
        correction, others = torch.split(outputs, [len(states), len(outputs) - len(states)])
        return change + correction, others

    def read_out(
        self, outputs: Tensor, speeds: Tensor, pumps: Tensor, reached: Tensor
    ) -> tuple[Tensor, Tensor, Tensor, Tensor]:
        """Power in units of `power_scale`, the signals, logits of trouble, and which can occur.

        Trouble is of the network, then of each kind of pump. Most of it comes when a tank fills
        or empties, so the states `reached` count directly.
        """
        power, signals, logits = torch.split(outputs, self._outputs[1:])
        if len(self.scheduled) < len(self.from_kinds):  # the others run as they please
            ones = speeds.new_ones((len(self.from_kinds), speeds.shape[1]))
            speeds = ones.index_copy(0, self.scheduled, speeds)
        load = speeds**3 if self.shape.variable_speed else speeds.sign()  # the affinity law
        power = (self.from_kinds @ (1 + power)) * load
        direct = torch.cat([pumps, _near_bounds(reached)])
        logits = torch.addmm(logits - 3, self.direct_trouble, direct, beta=2, alpha=6)
        possible = torch.cat([torch.ones_like(speeds[:1]), (self.from_kinds.T @ speeds).sign()])
        return power, signals, logits, possible


def _near_bounds(states: Tensor) -> Tensor:
    return (torch.cat([states - 1, -states]) * NEAR_BOUND).exp()
