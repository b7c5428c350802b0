"""What every swarm keeps: each particle's position, its own best, and who leads."""

from __future__ import annotations

from abc import abstractmethod
from typing import ClassVar

import numpy as np

from solvers.base import Solver
from solvers.scores import Indexes, Scores
from solvers.spaces import DiscreteSpace, Plans


class Swarm(Solver):
    """A subclass writes `move`, and `settle` if a particle does more than go where it landed."""

    remembers: ClassVar[tuple[str, ...]] = ("positions", "scores", "bests", "best_scores")

    @property
    @abstractmethod
    def particles(self) -> int:
        """How many particles the swarm starts with."""

    def prepare(self) -> None:
        self.positions = np.zeros((self.particles, self.space.size), dtype=self.space.dtype)
        self.bests = self.positions.copy()
        self.scores = self.best_scores = Scores.worst(self.particles)

    def ask(self) -> Plans:
        return self.move() if self.iteration else self.first_plans(self.particles)

    @abstractmethod
    def move(self) -> Plans:
        """Where each particle goes next."""

    def learn(self, plans: Plans, scores: Scores) -> None:
        if len(plans) != len(self.positions):
            raise ValueError(f"{self.name} proposed {len(self.positions)} plans, got {len(plans)}")
        better = scores.beats(self.best_scores) | (self.iteration == 0)
        self.bests = np.where(better[:, None], plans, self.bests)
        self.best_scores = scores.where(better, self.best_scores)
        self.settle(plans, scores)

    def settle(self, plans: Plans, scores: Scores) -> None:
        """Put the particles where they landed."""
        self.positions, self.scores = plans, scores

    def leader(self) -> int:
        """The particle that has found the best plan."""
        return int(self.best_scores.order()[0])

    def ring_leaders(self) -> Indexes:
        """For each particle, whose best is best among itself and its two neighbours in a ring."""
        count = len(self.positions)
        ring = (np.arange(count)[:, None] + (-1, 0, 1)) % count
        return np.asarray(ring[np.arange(count), self.best_scores.ranks()[ring].argmin(axis=1)])

    def other_values(self, plans: Plans) -> Plans:
        """For every variable, a random value other than the one it has."""
        if not isinstance(self.space, DiscreteSpace):
            return self.rng.uniform(self.space.lower, self.space.upper, plans.shape)
        counts = self.space.counts
        return np.asarray(
            (plans + self.rng.integers(1, np.maximum(counts, 2), plans.shape)) % counts
        )
