"""Running a period model over the horizon, for many schedules at once.

A search spends most of its time here, and each call of PyTorch costs as much as the arithmetic of
a small one. So all that is linear in `PeriodModel.step` is folded into four matrix products a
period, which write straight into the next one's input.
"""

import numpy as np
import torch
from torch import Tensor
from torch.nn.functional import silu

from surrogates.dataset import Array, Prediction
from surrogates.device import one_thread
from surrogates.period_model import MOST_SPILL, NEAR_BOUND, STATE_GAIN, PeriodModel


@torch.inference_mode()
@one_thread()
def roll_out(
    model: PeriodModel,
    speeds: Array,
    first: Array,
    demand: float | Array,
    nudges: Array | None = None,
    doubt: Array | None = None,
) -> Prediction:
    """Run schedules (n, periods, scheduled pumps) from the `first` states.

    `nudges` (n, periods, states) are added to the states after each period. `doubt` (n, states)
    moves them towards their bounds in judging trouble.
    """
    n, periods = speeds.shape[:2]
    flat = model.tensor(speeds.T).flatten(1)
    pumps = model.pump_inputs(flat)
    path, outputs = _march(
        model,
        torch.unflatten(pumps, 1, (periods, n)),
        model.tensor(np.broadcast_to(first, (n, model.shape.states)).T),
        model.excess(model.tensor(np.array(demand, np.float32, ndmin=1))),
        None if nudges is None else model.tensor(nudges.T),
    )
    feared = path
    if doubt is not None:
        doubts = model.tensor(doubt.T).repeat(1, periods + 1)
        feared = torch.addcmul(path, (path - 0.5).sign_(), doubts)
    power, signals, logits, possible = model.read_out(
        outputs, flat, pumps, feared[:, n:].clamp(0, 1)
    )
    trouble = logits.sigmoid_().mul_(possible).sum(dim=0)
    full = (feared * 50 - 49).clamp_(0, 1)  # the last fiftieth of a tank counts in part
    trouble += model.fill_hazard @ (full[:, n:] - full[:, :-n]).clamp_(min=0)
    running = flat.sign()
    trouble[n:] += model.start_hazard @ (running[:, n:] - running[:, :-n]).clamp_(min=0)
    parts = (path, power.clamp_(min=0).mul_(model.power_scale), trouble, signals)
    by_period = (torch.unflatten(part, -1, (part.shape[-1] // n, n)) for part in parts)
    return Prediction(*(part.cpu().numpy().T for part in by_period))


def _march(
    model: PeriodModel, pumps: Tensor, first: Tensor, excess: Tensor, nudges: Tensor | None
) -> tuple[Tensor, Tensor]:
    """The states at every edge, and each period's other outputs, as (features, times x n)."""
    (inputs, periods, n), states = pumps.shape, len(first)
    linears, firsts, middle, last = _folded(model)
    # A period's rows: the pumps, 1, the excess demand and the states; then what `linears` give.
    given = inputs + 2 + states
    rows = first.new_empty((periods, given + 4 * states, n))
    rows[:, :inputs], rows[:, inputs], rows[:, inputs + 1] = pumps.transpose(0, 1), 1, excess
    with_ones = first.new_ones((2, model.shape.hidden + 1, n))  # the last row carries the bias
    (lower, upper), (lower_1, upper_1) = with_ones[:, :-1], with_ones
    path = first.new_zeros((periods + 1, states, n))
    outputs = first.new_empty((periods, len(last), n))
    path[0] = current = first
    if nudges is not None:
        path[1:] = nudges.transpose(0, 1)
    sizes = [given - states, states, 2 * states, states, states]
    for linear, layer, before, after, features, output, correction, following, *parts in zip(
        *(linears, firsts, rows[:, :given], rows[:, given:], rows[:, : given + 3 * states]),
        *(outputs, outputs[:, :states], path[1:], *torch.split(rows, sizes, dim=1)[1:]),
        strict=True,
    ):
        levels, near, spill, change = parts
        torch.clamp(current, min=0, out=levels)
        torch.mm(linear, before, out=after)
        near.exp_()
        spill.clamp_(0, MOST_SPILL)
        silu(torch.mm(layer, features, out=lower), inplace=True)
        silu(torch.mm(middle, lower_1, out=upper), inplace=True)
        torch.mm(last, upper_1, out=output)
        current = following.add_(current).add_(change).add_(correction).clamp(max=1)
    return path.transpose(0, 1).flatten(1), outputs[:, states:].transpose(0, 1).flatten(1)


def _folded(model: PeriodModel) -> tuple[Tensor, Tensor, Tensor, Tensor]:
    """The matrices of each period's linear part and first layer, and of the other two layers."""
    states, periods, scale = model.shape.states, model.shape.periods, model.change_scale
    inputs = model.linear.shape[1] - states

    def of_rows(weights: Tensor, of_period: Tensor, of_demand: Tensor) -> Tensor:
        pumps, levels, others = weights.tensor_split([inputs, inputs + states], dim=1)
        constant = of_period - STATE_GAIN / 2 * levels.sum(dim=1)
        parts = (pumps, constant[..., None], of_demand[..., None], STATE_GAIN * levels, others)
        return torch.cat([part.expand(periods, -1, -1) for part in parts], dim=2)

    change = of_rows(model.linear, model.period_change, model.demand_change)
    select = torch.eye(change.shape[2], device=model.device)
    levels, one = select[inputs + 2 :], select[inputs]
    near = (NEAR_BOUND * torch.cat([levels - one, -levels])).expand(periods, -1, -1)
    last = torch.cat([model.last, model.last_bias], dim=1)
    last[:states] *= scale
    return (
        torch.cat([near, change + (levels - one) / scale, change * scale], dim=1),
        of_rows(model.first, model.period_in, model.demand_in),
        torch.cat([model.middle, model.middle_bias], dim=1),
        last,
    )
