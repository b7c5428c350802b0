"""Differential evolution (Storn and Price, 1997) with a self-adjusting penalty and restarts."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from solvers.base import Solver
from solvers.scores import HALTED, Floats, Scores
from solvers.settings import Range, Settings, setting
from solvers.spaces import DiscreteSpace, Plans

PENALTY_STEP = 1.1
DITHERED_VARIABLES = 32
SETTLED_SPREAD = 1e-3


@dataclass(frozen=True, kw_only=True)
class EvolutionSettings(Settings):
    population: int = setting(60, least=4, tune=Range(10, 200, log=True, integer=True))
    weight_low: float = setting(0.4, least=0, most=2, tune=Range(0.1, 0.5))
    weight_high: float = setting(0.9, least=0, most=2, tune=Range(0.5, 1.2))
    """Each trial draws the weight F of its difference between these two."""
    crossover_low: float = setting(0.5, least=0, most=1, tune=Range(0.0, 0.9))
    crossover_high: float = setting(1.0, least=0, most=1)
    dither: float = setting(0.2, least=0, most=1, tune=Range(0.0, 0.5))
    """Noise in option steps, without which rounding would freeze a population that agrees."""
    feasible_share: float = setting(0.3, least=0, most=1, tune=Range(0.1, 0.9))
    """The penalty rises while fewer members than this are feasible, and falls otherwise."""
    patience: int | None = setting(60, least=1)
    """Generations without a better member before a restart; at least one per variable."""

    def __post_init__(self) -> None:
        super().__post_init__()
        for name in ("weight", "crossover"):
            low, high = getattr(self, f"{name}_low"), getattr(self, f"{name}_high")
            if low > high:
                raise ValueError(f"{name}_low ({low}) must not exceed {name}_high ({high})")


class DifferentialEvolution(Solver):
    """DE/rand/1/bin. The cheapest plans lie on their limits, so members stay on both sides."""

    name = "de"
    Settings = EvolutionSettings
    presets: ClassVar[Mapping[str, EvolutionSettings]] = {
        "paper": EvolutionSettings(
            weight_low=0.5, weight_high=0.5, crossover_low=0.9, crossover_high=0.9, patience=None
        )
    }
    remembers = ("members", "scores", "penalty", "idle", "restarting")
    settings: EvolutionSettings

    def prepare(self) -> None:
        self.members = self.space.sample(self.rng, 0)
        self.scores = Scores.worst(0)
        self.penalty = 1.0
        self.idle = 0
        self.restarting = True

    def merit(self, scores: Scores) -> Floats:
        """Cost plus penalty. A trial replaces its member unless its merit is higher."""
        merit = scores.cost + self.penalty * np.minimum(scores.violation, HALTED)
        return np.where(scores.violation < HALTED, merit, np.inf)

    def ask(self) -> Plans:
        settings, rng, count = self.settings, self.rng, self.settings.population
        if self.restarting:
            return self.space.sample(rng, count) if self.iteration else self.first_plans(count)
        order = rng.permutation(count)
        base, plus, minus = (
            self.members[order[(order.argsort() + shift) % count]]
            for shift in 1 + rng.choice(count - 1, 3, replace=False)
        )
        weight = rng.uniform(settings.weight_low, settings.weight_high, (count, 1))
        mutants = base + weight * (plus - minus)
        if isinstance(self.space, DiscreteSpace):
            some = rng.choice(self.space.size, min(self.space.size, DITHERED_VARIABLES), False)
            mutants[:, some] += rng.normal(0, settings.dither, (count, len(some)))
        rate = rng.uniform(settings.crossover_low, settings.crossover_high, (count, 1))
        crossed = rng.random(mutants.shape) < rate
        crossed[np.arange(count), rng.integers(self.space.size, size=count)] = True
        return self.space.repair(np.where(crossed, mutants, self.members), rng)

    def learn(self, plans: Plans, scores: Scores) -> None:
        if self.restarting:
            self._begin(plans, scores)
            return
        old, new = self.merit(self.scores), self.merit(scores)
        # Among halted runs no merit tells which got further.
        taken = np.where(np.isfinite(old), new <= old, ~self.scores.beats(scores))
        self.members = np.where(taken[:, None], plans, self.members)
        self.scores = scores.where(taken, self.scores)
        self.idle = 0 if new.min() < old.min() else self.idle + 1
        if self.scores.feasible.mean() < self.settings.feasible_share:
            self.penalty = min(self.penalty * PENALTY_STEP, 1e30)
        elif not (scores.feasible.all() and self.scores.feasible.all()):
            self.penalty = max(self.penalty / PENALTY_STEP, 1e-30)
        self.restarting = self._exhausted()

    def _begin(self, plans: Plans, scores: Scores) -> None:
        self.members, self.scores, self.idle, self.restarting = plans, scores, 0, False
        finished = scores[(scores.violation < HALTED) & np.isfinite(scores.cost)]
        cost, violation = np.abs(finished.cost).sum(), finished.violation.sum()
        self.penalty = float((cost or 1) / (violation or 1))

    def _exhausted(self) -> bool:
        patience, cost = self.settings.patience, self.scores.cost
        if patience is None:
            return False
        settled = cost.max() <= cost.min() + SETTLED_SPREAD * min(abs(cost.min()), HALTED)
        return self.idle >= max(patience, self.space.size) // (6 if settled else 1) > 0
