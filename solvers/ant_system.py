"""Ant System, on the same graphs as G-JPSO."""

from __future__ import annotations

from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from solvers.base import Solver
from solvers.paths import path_graph
from solvers.scores import Floats, Scores
from solvers.settings import Presets, Range, Settings, setting
from solvers.spaces import DiscreteSpace, Plans, Space


@dataclass(frozen=True, kw_only=True)
class AntSettings(Settings):
    ants: int = setting(20, least=1, most=10_000, tune=Range(5, 200, log=True, integer=True))
    evaporation: float = setting(0.05, least=1e-6, most=1, tune=Range(0.005, 0.3, log=True))
    alpha: float = setting(1.0, least=0, most=10, tune=Range(0.7, 2.0))
    """An option is taken with odds of its pheromone to this power."""


class AntSystem(Solver):
    """Every ant lays pheromone on its path, by its rank, since plans have no penalised cost."""

    name = "ant-system"
    Settings = AntSettings
    settings: AntSettings
    presets: ClassVar[Presets] = {"paper": AntSettings()}
    remembers: ClassVar[tuple[str, ...]] = ("pheromone",)

    @classmethod
    def fits(cls, space: Space) -> bool:
        return isinstance(space, DiscreteSpace)

    def prepare(self) -> None:
        self.graph = path_graph(self.space)
        self.pheromone = self.graph.prior()
        self.options = self.pheromone > 0

    def ask(self) -> Plans:
        if not self.iteration:
            return self.first_plans(self.settings.ants)
        line = np.cumsum(self.pheromone**self.settings.alpha * self.options, axis=1)
        draws = self.rng.random((self.settings.ants, len(line))) * line[:, -1]
        paths = (draws[:, :, None] >= line[:, :-1]).sum(axis=2)
        return self.space.repair(self.graph.decode(paths), self.rng)

    def learn(self, plans: Plans, scores: Scores) -> None:
        shares = 1.0 / (scores.ranks() + 1) ** 2
        self.lay(plans, shares / shares.sum())

    def lay(self, plans: Plans, shares: Floats) -> None:
        """Evaporate, and add so much that an option which every ant takes tends to 1."""
        self.pheromone *= 1 - self.settings.evaporation
        paths = self.graph.encode(plans)
        points = np.arange(paths.shape[1])
        np.add.at(self.pheromone, (points, paths), self.settings.evaporation * shares[:, None])
