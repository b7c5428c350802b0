"""Keeps a search that has settled on plans it already knows from spinning."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np

from hybrid.search.archive import Archive
from hybrid.search.problem import Problem
from solvers import Plans

STALE_SHARE = 0.1
"""A solver is stale when fewer of its recent proposals than this are new."""
MEMORY_ROUNDS = 8
MEMORY_PROPOSALS = 100
IDLE_SCREENINGS = 2
WALK_STEPS = 6
RANDOM_DRAWS = (64, 1024, 4096, 4096, 4096)
LARGEST_DRAW = 1_000_000  # values in one array of random plans


class Novelty:
    """Watches the share of new proposals, and finds untried plans when it runs low."""

    def __init__(self, problem: Problem, archive: Archive, rng: np.random.Generator) -> None:
        self._problem = problem
        self._archive = archive
        self._rng = rng
        self._share = 1.0
        self._idle_screenings = 0
        self.diversified = 0

    def stale(self, *, new: int, proposed: int, screened: bool) -> bool:
        """Record a round, and say whether its repeats should be swapped for new plans."""
        if screened:
            # A screen repeats rows on purpose, to spend few simulations on a round.
            self._idle_screenings = 0 if new else self._idle_screenings + 1
            return self._idle_screenings >= IDLE_SCREENINGS
        weight = min(1 / MEMORY_ROUNDS, proposed / MEMORY_PROPOSALS)
        self._share += weight * (new / proposed - self._share)
        return self._share < STALE_SHARE

    def diversify(self, plans: Plans, keys: list[bytes]) -> None:
        """Swap repeats, in place, for untried plans nearby or, failing that, anywhere."""
        space, rng = self._problem.space, self._rng
        fresh = self._archive.unseen(keys)
        taken = {keys[row] for row in fresh}
        repeats = np.setdiff1d(np.arange(len(plans)), fresh)

        def adopt(row: int, plan: Plans, key: bytes) -> bool:
            if key in taken or key in self._archive:
                return False
            taken.add(key)
            plans[row], keys[row] = plan, key
            self.diversified += 1
            return True

        walkers = plans[repeats]
        for _ in range(WALK_STEPS):
            if not len(repeats):
                return
            walkers = space.neighbours(walkers, rng)
            tries = zip(repeats, *self._improved(walkers), strict=True)
            stuck = [not adopt(*one) for one in tries]
            repeats, walkers = repeats[stuck], walkers[stuck]
        rows = repeats.tolist()
        for draws in RANDOM_DRAWS:
            if taken:
                return
            drawn = space.sample(rng, min(draws, 1 + LARGEST_DRAW // space.size))
            for plan, key in zip(*self._improved(drawn), strict=True):
                if rows and adopt(rows[-1], plan, key):
                    rows.pop()

    def _improved(self, plans: Plans) -> tuple[Plans, list[bytes]]:
        plans = improved(self._problem, plans, self._rng)
        return plans, self._archive.keys(plans)

    def state(self) -> dict[str, Any]:
        return {
            "share": self._share,
            "idle_screenings": self._idle_screenings,
            "diversified": self.diversified,
        }

    def restore(self, state: Mapping[str, Any]) -> None:
        self._share = state["share"]
        self._idle_screenings = state["idle_screenings"]
        self.diversified = state["diversified"]


def improved(problem: Problem, plans: Plans, rng: np.random.Generator) -> Plans:
    """A copy of the proposals, valid and after the problem's own repair."""
    plans = made_valid(problem, plans, rng)
    if type(problem).improve is Problem.improve:
        return plans
    return made_valid(problem, problem.improve(plans), rng)


def made_valid(problem: Problem, plans: Plans, rng: np.random.Generator) -> Plans:
    """A copy in which every plan keeps the rules of the space, which no score checks."""
    space = problem.space
    plans = space.batch(plans)
    if len(plans) and not space.valid(plans).all():
        plans = space.repair(np.nan_to_num(plans), rng)
    return np.array(plans, dtype=space.dtype)
