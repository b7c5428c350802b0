"""The hybrid GA: the genetic algorithm, followed by a hill climber from its best plan."""

from __future__ import annotations

from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from solvers.ga import Ga, GaSettings
from solvers.novelty import RecallingSolver
from solvers.scores import Scores
from solvers.settings import Presets, Range, setting
from solvers.spaces import Plans

STALLED_GENERATIONS = 30


@dataclass(frozen=True, kw_only=True)
class HybridGaSettings(GaSettings):
    climb_from: float = setting(0.7, least=0, most=1, tune=Range(0.2, 0.95))
    """The share of the run after which the hill climber takes over, unless the GA stalls first."""
    climbers: int = setting(16, least=1, most=10_000, tune=Range(2, 64, log=True, integer=True))
    """How many neighbours of the best plan are tried at a time."""


class HybridGa(RecallingSolver, Ga):
    name = "hybrid-ga"
    Settings = HybridGaSettings
    settings: HybridGaSettings
    presets: ClassVar[Presets] = {"paper": HybridGaSettings()}
    remembers = ("climbing", "improved_at")

    def prepare(self) -> None:
        super().prepare()
        self.climbing = False
        self.improved_at = 0

    def ask(self) -> Plans:
        if not self.climbing:
            return super().ask()
        best = np.repeat(self.members[:1], self.settings.climbers, axis=0)
        return self.renew(self.space.neighbours(best, self.rng))

    def learn(self, plans: Plans, scores: Scores) -> None:
        self.memorise(plans)
        if self.iteration and scores.beats(self.scores[0]).any():
            self.improved_at = self.iteration
        self.replace_all_but(1 if self.climbing else self.settings.elites, plans, scores)
        stalled = self.iteration - self.improved_at >= STALLED_GENERATIONS
        self.climbing = self.climbing or stalled or self.progress >= self.settings.climb_from
