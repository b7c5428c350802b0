"""What a study found, as plain data."""

from __future__ import annotations

import warnings
from typing import Any

import optuna
from optuna.trial import FrozenTrial, TrialState
from scipy import stats

from tuning.study import Study

FEWEST_FOR_IMPORTANCE = 4


def trial_rows(study: Study) -> list[dict[str, Any]]:
    """One row for each trial that was begun."""
    rows = []
    for trial in study.trials():
        attributes = trial.user_attrs
        if "slot" in attributes:
            rows.append(
                {
                    "number": trial.number,
                    "state": _state(trial),
                    "label": attributes["label"],
                    "score": trial.values[0] if trial.values else None,
                    "simulations": attributes.get("simulations"),
                    "runs": len(attributes["runs"]),
                    "values": study.design.parameters.values(attributes["settings"]),
                }
            )
    return rows


def front(study: Study) -> list[dict[str, Any]]:
    """Of two objectives, the trials that none beats on both, by rising simulations."""
    if study.design.objectives == 1:
        return []
    return [
        {
            "trial": trial.number,
            "score": trial.values[0],
            "simulations": trial.values[1],
            "settings": trial.user_attrs["settings"],
        }
        for trial in sorted(study.optuna.best_trials, key=lambda trial: trial.values[1])
    ]


def importance(study: Study) -> dict[str, float]:
    """Each setting's share of the variance in the trials' ranks (fANOVA), largest first."""
    trials, parameters = study.finished(), study.design.parameters
    scores = [trial.values[0] for trial in trials]
    if len(trials) < FEWEST_FOR_IMPORTANCE or len(set(scores)) == 1:
        return {}
    # A copy in terms of the settings, not the draws behind them, and of ranks, which a few
    # infeasible runs cannot swamp.
    copy = optuna.create_study()
    for trial, rank in zip(trials, stats.rankdata(scores), strict=True):
        values = parameters.nearest_values(trial.user_attrs["settings"])
        copy.add_trial(
            optuna.create_trial(params=values, distributions=parameters.ranges(), value=float(rank))
        )
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        evaluator = optuna.importance.FanovaImportanceEvaluator(n_trees=24, seed=0)
        shares = optuna.importance.get_param_importances(copy, evaluator=evaluator)
    return {name: float(share) for name, share in shares.items()}


def _state(trial: FrozenTrial) -> str:
    if trial.state == TrialState.COMPLETE:
        return "pruned" if trial.user_attrs["pruned"] else "complete"
    return "running" if trial.state == TrialState.RUNNING else "failed"
