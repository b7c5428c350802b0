"""MAX-MIN Ant System (Stuetzle and Hoos): only the best ant lays, and no trail dies out."""

from __future__ import annotations

from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from solvers.ant_system import AntSettings, AntSystem
from solvers.scores import Scores
from solvers.settings import Presets, Range, setting
from solvers.spaces import Plans


@dataclass(frozen=True, kw_only=True)
class MmasSettings(AntSettings):
    p_best: float = setting(0.05, least=1e-9, most=1, tune=Range(0.005, 0.7, log=True))
    """The chance that a converged colony retraces its best path; it sets the least pheromone."""
    best_every: int = setting(3, least=1, tune=Range(1, 20, log=True, integer=True))
    """The best ant so far lays once in so many iterations, and the iteration's best otherwise."""


class Mmas(AntSystem):
    name = "mmas"
    Settings = MmasSettings
    settings: MmasSettings
    presets: ClassVar[Presets] = {"paper": MmasSettings()}
    remembers = ("best", "best_score")

    def prepare(self) -> None:
        super().prepare()
        self.best, self.best_score = self.space.sample(self.rng, 1), Scores.worst(1)
        counts = self.options.sum(axis=1, keepdims=True)
        retrace = self.settings.p_best ** (1 / len(counts))
        self._least = np.minimum((1 - retrace) / (np.maximum(counts - 1, 1) * retrace), 1)

    def learn(self, plans: Plans, scores: Scores) -> None:
        winner = scores.order()[:1]
        if not self.best_score.beats(scores[winner]).item():
            self.best, self.best_score = plans[winner], scores[winner]
        best_lays = self.iteration % self.settings.best_every == 0
        self.lay(self.best if best_lays else plans[winner], np.ones(1))
        self.pheromone = np.clip(self.pheromone, self._least, 1)
