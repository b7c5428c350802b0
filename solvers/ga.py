"""A genetic algorithm on bit strings, as the serial pump stations paper sets it up."""

from __future__ import annotations

from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from solvers.base import Solver
from solvers.bits import BitCoding
from solvers.scores import Indexes, Scores
from solvers.settings import Presets, Range, Settings, setting
from solvers.spaces import Plans


@dataclass(frozen=True, kw_only=True)
class GaSettings(Settings):
    population: int = setting(
        100, least=2, most=10_000, tune=Range(20, 300, log=True, integer=True)
    )
    elites: int = setting(4, least=0, tune=Range(1, 10, integer=True))
    crossover_share: float = setting(0.8, least=0, most=1, tune=Range(0.2, 0.95))
    """The share of children made by two-point crossover; the others are mutants."""
    mutation_rate: float = setting(0.01, least=0, most=1, tune=Range(0.002, 0.1, log=True))
    """The chance that each bit of a mutant flips. At least one always does."""

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.elites >= self.population:
            raise ValueError(
                f"elites ({self.elites}) must be fewer than the population ({self.population})"
            )


class Ga(Solver):
    """Rank scaling, stochastic uniform selection and elites, which are not proposed again."""

    name = "ga"
    Settings = GaSettings
    settings: GaSettings
    presets: ClassVar[Presets] = {"paper": GaSettings(iterations=100)}
    remembers: ClassVar[tuple[str, ...]] = ("members", "scores")

    def prepare(self) -> None:
        super().prepare()
        self._coding = BitCoding(self.space)
        self.members = self.space.sample(self.rng, 0)  # best first
        self.scores = Scores.worst(0)

    def ask(self) -> Plans:
        own, size = self.settings, self._coding.size
        if not self.iteration:
            return self.first_plans(own.population)
        children = own.population - own.elites
        crossed = round(own.crossover_share * children)
        parents = self._coding.encode(self.members)[self._select(children + crossed)]
        mothers, fathers, mutants = np.split(parents, [crossed, 2 * crossed])
        cuts = np.sort(self.rng.integers(size + 1, size=(2, crossed, 1)), axis=0)
        between = (cuts[0] <= np.arange(size)) & (np.arange(size) < cuts[1])
        flips = self.rng.random(mutants.shape) < own.mutation_rate
        unchanged = np.flatnonzero(~flips.any(axis=1))
        flips[unchanged, self.rng.integers(size, size=len(unchanged))] = True
        bits = np.concatenate([np.where(between, fathers, mothers), mutants ^ flips])
        return self._coding.decode(bits, self.rng)

    def learn(self, plans: Plans, scores: Scores) -> None:
        self.replace_all_but(self.settings.elites, plans, scores)

    def replace_all_but(self, elites: int, plans: Plans, scores: Scores) -> None:
        """Make the next generation. A newcomer goes before a member that is just as good."""
        scores = Scores.join([scores, self.scores[:elites]])
        order = scores.order()
        self.members = np.concatenate([plans, self.members[:elites]])[order]
        self.scores = scores[order]

    def _select(self, count: int) -> Indexes:
        """Equal steps along a line on which the member of rank r has length 1 / sqrt(r)."""
        line = np.cumsum(np.arange(1, len(self.members) + 1) ** -0.5)
        steps = (np.arange(count) + self.rng.random()) / count * line[-1]
        return self.rng.permutation(np.searchsorted(line[:-1], steps))
