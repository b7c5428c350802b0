"""A scikit-learn yardstick for the period model: the same inputs, rolled out the same way."""

import numpy as np
from sklearn.ensemble import ExtraTreesRegressor

from surrogates.dataset import Array, Dataset, Prediction

_MOST_ROWS = 12_000


def forest_prediction(train: Dataset, test: Dataset) -> Prediction:
    """Fit extremely randomised trees to `train`, and roll out the schedules of `test`."""
    rng = np.random.default_rng(0)
    runs, periods = rng.permutation(np.argwhere(train.sound))[:_MOST_ROWS].T
    parts = [
        train.states[runs, periods + 1] - train.states[runs, periods],
        train.power[runs, periods],
        np.nan_to_num(train.signals[runs, periods]),
    ]
    targets = np.hstack(parts)
    scale = np.maximum(np.quantile(np.abs(targets), 0.9, axis=0), 1e-3)
    inputs = _inputs(train, runs, periods, train.states[runs, periods])
    forest = _forest().fit(inputs, np.clip(targets / scale, -10, 10))
    runs, periods = rng.permutation(np.argwhere(train.reached))[:_MOST_ROWS].T
    inputs = _inputs(train, runs, periods, train.states[runs, periods])
    warner = _forest().fit(inputs, train.trouble[runs, periods].any(axis=1))

    states, power, trouble, signals = [test.states[:, 0]], [], [], []
    splits = np.cumsum([part.shape[1] for part in parts[:-1]])
    runs = np.arange(len(test))
    for period in range(test.speeds.shape[1]):
        inputs = _inputs(test, runs, np.full(len(test), period), states[-1])
        change, drawn, signal = np.split(forest.predict(inputs) * scale, splits, axis=1)
        states.append(np.clip(states[-1] + change, 0, 1))
        power.append(drawn)
        signals.append(signal)
        trouble.append(warner.predict(inputs))
    found = (states, power, trouble, signals)
    return Prediction(*(np.stack(part, axis=1).astype(np.float32) for part in found))


def _forest() -> ExtraTreesRegressor:
    return ExtraTreesRegressor(30, min_samples_leaf=2, max_features=0.5, random_state=0)


def _inputs(data: Dataset, runs: np.ndarray, periods: np.ndarray, states: Array) -> Array:
    return np.column_stack([states, data.speeds[runs, periods], periods, data.demand[runs]])
