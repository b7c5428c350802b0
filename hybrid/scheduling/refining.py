"""Annealing schedules on the surrogate, between simulations."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from hybrid.engine.simulator import Floats
from solvers import Plans, ScheduleSpace
from solvers.schedule_moves import neighbours

Judge = Callable[[Plans], tuple[Floats, Floats]]
"""Gives each plan a smooth score, which guides the walk, and a strict one, which ranks it."""


class Refined(NamedTuple):
    ends: Plans  # where each chain stopped
    plans: Plans  # (steps, chains, size): the best that each chain saw at each step
    scores: Floats  # (steps, chains), strict


def anneal(
    space: ScheduleSpace,
    starts: Plans,
    judge: Judge,
    temperatures: Floats,
    tries: int,
    rng: np.random.Generator,
) -> Refined:
    """Walk from each start, with one row of `temperatures` (steps, chains) for each step.

    `judge` always gets `tries` rows for each chain, side by side. A chain chooses among its
    tries and staying put by their Boltzmann weights. Most moves are bad, so that takes it much
    further than as many single moves would take separate chains.
    """
    chains = np.arange(len(starts))
    current = starts.copy()
    score, strict = (part[::tries] for part in judge(np.repeat(current, tries, axis=0)))
    plans, scores = [starts], [strict]
    for temperature in temperatures:
        moved = neighbours(space, np.repeat(current, tries, axis=0), rng, retry=False)
        smooth, strict = (part.reshape(-1, tries) for part in judge(moved))
        moved = moved.reshape(len(starts), tries, -1)
        best = strict.argmin(axis=1)
        plans.append(moved[chains, best])
        scores.append(strict[chains, best])
        options = np.column_stack([smooth, score])
        chosen = (options - temperature[:, None] * rng.gumbel(size=options.shape)).argmin(axis=1)
        score, going = options[chains, chosen], chosen < tries
        current[going] = moved[going, chosen[going]]
    return Refined(current, np.stack(plans), np.stack(scores))
