"""How well a model predicts whole simulations that it never saw."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from hybrid.engine.simulator import Floats
from hybrid.scheduling.infill.residuals import exact_fills
from hybrid.scheduling.problem.limits.tank_levels import tank_depths
from hybrid.scheduling.scenarios.sampling import Sample
from hybrid.scheduling.surrogate.observations import Observer
from surrogates.day import Course
from surrogates.rollout import roll_out
from surrogates.solve import pack
from surrogates.weights import Weights

_EMPTY = 1e-3


def predict(observer: Observer, weights: Weights, samples: Sequence[Sample]) -> list[Course]:
    solve = pack(observer.schematic.layout, weights)
    return [roll_out(solve, sample.day(observer), sample.plan) for sample in samples]


def misses(samples: Sequence[Sample], predicted: Sequence[Course]) -> Floats:
    """Of each tank's last and lowest fill, as (samples, 2, tanks).

    A sample counts for as long as it is sound, if that is at least half of the horizon.
    """
    found = [
        exact_fills(own, periods) - exact_fills(sample.run.course, periods)
        for sample, own in zip(samples, predicted, strict=True)
        if 2 * (periods := sample.run.sound_periods) >= sample.plan.shape[1]
    ]
    return np.asarray(np.abs(found), dtype=float)


def measure(
    observer: Observer, weights: Weights, learnt: Sequence[Sample], held_out: Sequence[Sample]
) -> tuple[dict[str, Any], dict[str, Any]]:
    """Errors of the model and of the scikit-learn baseline, and the model's pairs of costs.

    Each schedule is rolled out whole, from its first levels alone. It counts as feasible if EPANET
    has no trouble with it and no tank runs empty.
    """
    from scipy.stats import spearmanr
    from sklearn.metrics import precision_score, recall_score

    predictions = {"surrogate": _outcomes(predict(observer, weights, held_out))}
    if any(map(_sound, learnt)):
        predictions["baseline"] = _forest(learnt, held_out)
    exact_cost, exact_holds, exact_levels = _outcomes([sample.run.course for sample in held_out])
    sound, depths = np.array(list(map(_sound, held_out))), tank_depths(observer.problem.network)
    quality, exact = {}, exact_cost[sound]
    for name, (cost, holds, fills) in predictions.items():
        missed, guess = np.abs(fills.clip(0, 1) - exact_levels)[sound, 1:] * depths, cost[sound]
        ranked = len(exact) > 2 and np.ptp(exact) > 0 and np.ptp(guess) > 0
        quality[name] = {
            "level_error": missed.mean() if missed.size else None,
            "cost_error_percent": (
                100 * np.abs(guess - exact).sum() / np.abs(exact).sum() if exact.any() else None
            ),
            "rank_correlation": spearmanr(guess, exact).statistic if ranked else None,
            "precision": precision_score(exact_holds > 0.5, holds > 0.5, zero_division=np.nan),
            "recall": recall_score(exact_holds > 0.5, holds > 0.5, zero_division=np.nan),
        }
    return quality, {"pairs": {"predicted": predictions["surrogate"][0][sound], "exact": exact}}


def _sound(sample: Sample) -> bool:
    return sample.run.sound_periods == len(sample.plan.T)


def _outcomes(courses: Sequence[Course]) -> tuple[Floats, Floats, Floats]:
    """Each one's cost, the chance that it holds, and its fills."""
    holds = [np.exp(-c.trouble.sum()) * (exact_fills(c)[1] > _EMPTY).all() for c in courses]
    costs, fills = [c.cost.sum() for c in courses], [c.fills for c in courses]
    return np.array(costs, dtype=float), np.array(holds), np.array(fills, dtype=float)


def _forest(learnt: Sequence[Sample], held_out: Sequence[Sample]) -> tuple[Floats, Floats, Floats]:
    """A yardstick: extremely randomised trees from a whole schedule to its outcome."""
    from sklearn.ensemble import ExtraTreesRegressor

    def fitted(samples: Sequence[Sample], wanted: Floats) -> Floats:
        forest = ExtraTreesRegressor(20, min_samples_leaf=2, max_features="sqrt", random_state=0)
        known, asked = (
            [[*s.plan.cumsum(axis=1).ravel(), *s.variation, *s.fills] for s in part]
            for part in (samples, held_out)
        )
        flat = wanted.reshape(len(wanted), -1)
        found = forest.fit(known, np.column_stack([flat, np.zeros((len(flat), 2))])).predict(asked)
        return np.reshape(found[:, :-2], (len(asked), *wanted.shape[1:]))

    sound = list(filter(_sound, learnt))
    cost, _, fills = _outcomes([sample.run.course for sample in sound])
    holds = _outcomes([sample.run.course for sample in learnt])[1]
    return fitted(sound, cost), fitted(learnt, holds), fitted(sound, fills)
