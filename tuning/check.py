"""Running the winner again, on seeds that had no part in choosing it."""

from __future__ import annotations

import hashlib
import json
import math
import statistics
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any, Literal

from scipy import stats

from tuning.runs import Run, Tables, Task, reference_cost, score
from tuning.study import Study

Reruns = dict[str, list[Run]]
"""The runs of one contender, by problem and in the order of the seeds."""


@dataclass(frozen=True)
class Difference:
    """The mean of paired differences in score, with its 95% interval. Negative is cheaper."""

    mean: float
    low: float
    high: float
    verdict: Literal["better", "worse", "no better"]


def rerun(
    study: Study,
    contenders: Mapping[str, Tables],
    problems: Sequence[str],
    seeds: Sequence[int],
    on_progress: Callable[[], None] = lambda: None,
) -> dict[str, Reruns]:
    """Run each contender on each problem and seed. The study keeps them, so none is made twice."""

    def keep(name: str, runs: dict[str, Any]) -> None:
        study.optuna.set_user_attr(name, runs)
        on_progress()

    found = {}
    with study.alone("check"):
        for label, settings in contenders.items():
            digest = hashlib.sha256(json.dumps(settings, sort_keys=True).encode()).hexdigest()
            name = f"check {digest[:16]}"
            tasks = [Task(settings, problem, seed) for problem in problems for seed in seeds]
            stored = study.optuna.user_attrs.get(name, {})
            runs = list(study.in_order(tasks, stored, partial(keep, name)))
            found[label] = {
                problem: runs[place * len(seeds) : (place + 1) * len(seeds)]
                for place, problem in enumerate(problems)
            }
    return found


def difference(winner: Reruns, rival: Reruns, problems: Sequence[str]) -> Difference:
    """Compare seed by seed, with Student's interval on the mean. It needs two seeds or more."""
    by_problem = []
    for problem in problems:
        reference = reference_cost(rival[problem])
        pairs = zip(winner[problem], rival[problem], strict=True)
        by_problem.append([score(one, reference) - score(other, reference) for one, other in pairs])
    by_seed = [statistics.fmean(column) for column in zip(*by_problem, strict=True)]
    mean, count = statistics.fmean(by_seed), len(by_seed)
    reach = float(stats.t.ppf(0.975, count - 1)) * statistics.stdev(by_seed) / math.sqrt(count)
    low, high = mean - reach, mean + reach
    return Difference(
        mean, low, high, "better" if high < 0 else "worse" if low > 0 else "no better"
    )


def spread(runs: Sequence[Run]) -> dict[str, Any]:
    """Best, median and worst cost. An infeasible run ranks last, and its cost is None."""
    costs = [run.cost if run.feasible else None for run in runs]
    ranked = [math.inf if cost is None else cost for cost in costs]
    figures = {"best": min(ranked), "median": statistics.median(ranked), "worst": max(ranked)}
    return {
        **{name: value if math.isfinite(value) else None for name, value in figures.items()},
        "feasible": statistics.fmean(run.feasible for run in runs),
        "simulations": statistics.fmean(run.simulations for run in runs),
        "costs": costs,
    }
