"""Simulated annealing: chains of small moves, side by side."""

from __future__ import annotations

from dataclasses import dataclass
from typing import ClassVar

from solvers.scores import Scores
from solvers.settings import Presets, Range, setting
from solvers.spaces import Plans
from solvers.walkers import Walkers, WalkSettings


@dataclass(frozen=True, kw_only=True)
class AnnealingSettings(WalkSettings):
    chains: int = setting(8, least=1, most=10_000, tune=Range(2, 64, log=True, integer=True))


class Annealing(Walkers):
    """Each chain tries one neighbour a round. The paper preset keeps the chains independent."""

    name = "annealing"
    Settings = AnnealingSettings
    settings: AnnealingSettings
    presets: ClassVar[Presets] = {"paper": AnnealingSettings(regroups=0, avoid_repeats=False)}

    @property
    def particles(self) -> int:
        return self.settings.chains

    def move(self) -> Plans:
        plans = self.space.neighbours(self.positions, self.rng)
        return self.renew(plans) if self.settings.avoid_repeats else plans

    def settle(self, plans: Plans, scores: Scores) -> None:
        self.walk(plans, scores)
