import dataclasses

import numpy as np
import pytest
import torch

from surrogates.dataset import Dataset
from surrogates.hazards import hazard_rates
from surrogates.period_model import PeriodModel, Shape
from surrogates.period_rollout import roll_out
from surrogates.period_training import Trainer

SHAPE = Shape(6, 1, 3, scheduled=(0, 1), kinds=(0, 0, 1), variable_speed=True, hidden=8)


def bucket(count, rng):
    """One tank that two like pumps fill, and that spills at the top. A third pump always runs."""
    speeds = rng.integers(2, size=(count, 6, 2)).astype(np.float32)
    states = np.full((count, 7, 1), 0.7, np.float32)
    for period in range(6):
        inflow = 0.15 * speeds[:, period].sum(axis=1, keepdims=True) - 0.1
        states[:, period + 1] = np.minimum(states[:, period] + inflow, 1)
    power = np.concatenate([10 * speeds, np.full((count, 6, 1), 3, np.float32)], axis=2)
    everywhere = np.ones((count, 6), dtype=bool)
    signals, trouble = np.full((count, 6, 3), np.nan, np.float32), np.zeros((count, 6, 4), bool)
    demand = np.ones(count, np.float32)
    return Dataset(states, speeds, demand, power, signals, trouble, everywhere, everywhere)


def test_rollouts_follow_unseen_schedules_and_show_what_spills():
    rng, model = np.random.default_rng(0), PeriodModel(SHAPE)
    trainer, data, unseen = Trainer(model), bucket(40, rng), bucket(20, rng)
    trainer.calibrate(data)
    trainer.fit(data, rng, steps=150, rate=3e-3)
    found = roll_out(model, unseen.speeds, unseen.states[:, 0], 1.0)
    assert found.states.clip(0, 1) == pytest.approx(unseen.states, abs=0.02)
    assert found.power == pytest.approx(unseen.power, abs=0.2)
    assert found.states.max() > 1.05


def test_a_rollout_is_the_step_that_is_trained_period_after_period():
    rng, model = np.random.default_rng(0), PeriodModel(dataclasses.replace(SHAPE, states=3))
    for weights in model.parameters():
        weights.data += model.tensor(rng.normal(0, 0.2, weights.shape))
    model.change_scale.copy_(torch.tensor([[0.1], [0.3], [0.5]]))
    speeds, first = rng.choice([0, 0.8, 1], (40, 6, 2)), rng.random((40, 3))
    demand, nudges = rng.uniform(0.8, 1.2, 40), rng.normal(0, 0.05, (40, 6, 3))
    found = roll_out(model, speeds, first, demand, nudges)
    assert found.states.min() < 0 < 1 < found.states.max()

    states = model.tensor(first.T)
    for period in range(6):
        running = model.tensor(speeds[:, period].T)
        pumps = model.pump_inputs(running)
        offsets = model.offsets(torch.full((40,), period), model.tensor(demand))
        change, outputs = model.step(states.clamp(0, 1), pumps, *offsets)
        states = states.clamp(max=1) + change * model.change_scale
        states = states.detach() + model.tensor(nudges[:, period].T)
        signals = model.read_out(outputs, running, pumps, states)[1].detach()
        assert found.states[:, period + 1] == pytest.approx(states.numpy().T, abs=1e-4)
        assert found.signals[:, period] == pytest.approx(signals.numpy().T, abs=1e-4)


def test_no_tensor_is_left_on_another_device(monkeypatch):
    """PyTorch's meta device holds no numbers but, like a GPU, refuses tensors from the CPU."""

    class OneDevice(torch.overrides.TorchFunctionMode):
        def __torch_function__(self, function, types, arguments=(), options=None):
            given = torch.utils._pytree.tree_leaves((arguments, options))
            devices = {t.device.type for t in given if isinstance(t, torch.Tensor)}
            assert len(devices) <= 1, function
            calls.append(function)
            return function(*arguments, **options or {})

    model, rng, calls = PeriodModel(SHAPE).to("meta"), np.random.default_rng(0), []
    trainer, data = Trainer(model), bucket(8, rng)
    data.sound[0, 0], data.trouble[0, 0, 0] = False, True
    monkeypatch.setattr(torch.Tensor, "cpu", lambda t: torch.ones(t.shape, dtype=t.dtype))
    with OneDevice():
        trainer.calibrate(data)
        trainer.fit(data, rng, steps=1, rate=1e-3)
        trainer.fit_hazards(data)
        nudges = trainer.residuals(data)
        roll_out(model, data.speeds, data.states[:, 0], 1.0, nudges, data.states[:, 0])
        trainer.restore(trainer.state())
    assert torch.addmm in calls


def test_hazards_blame_the_event_that_fails_and_not_its_company():
    rng = np.random.default_rng(0)
    events = rng.random((600, 30)) < 0.1
    events[:, 1] |= events[:, 0]
    rates = hazard_rates(events, events[:, 0] & (rng.random(600) < 0.5))
    assert 0.3 < rates[0] < 0.6
    assert rates[1:].max() < 0.05
    assert not hazard_rates(events, np.zeros(600, dtype=bool)).any()
