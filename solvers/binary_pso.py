"""Binary PSO (Kennedy and Eberhart): a velocity is the log odds that a bit is 1."""

from __future__ import annotations

from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from solvers.bits import BitCoding
from solvers.scores import Scores
from solvers.settings import Presets, Range, Settings, setting
from solvers.spaces import Plans
from solvers.swarm import Swarm


@dataclass(frozen=True, kw_only=True)
class BinaryPsoSettings(Settings):
    particles: int = setting(30, least=1, most=10_000, tune=Range(10, 200, log=True, integer=True))
    c1: float = setting(2.0, least=0, tune=Range(0.5, 3.0))
    """The pull of the particle's own best."""
    c2: float = setting(2.0, least=0, tune=Range(0.5, 3.0))
    """The pull of the swarm's best."""
    max_velocity: float = setting(4.0, least=0, most=50, tune=Range(2.0, 8.0))
    """At 4, a settled bit still flips about one time in 56."""


class BinaryPso(Swarm):
    name = "binary-pso"
    Settings = BinaryPsoSettings
    settings: BinaryPsoSettings
    presets: ClassVar[Presets] = {"paper": BinaryPsoSettings()}
    remembers = ("velocities", "next_velocities")

    @property
    def particles(self) -> int:
        return self.settings.particles

    def prepare(self) -> None:
        super().prepare()
        self._coding = BitCoding(self.space)
        self.velocities = np.zeros((self.particles, self._coding.size))
        self.next_velocities = self.velocities.copy()  # of the latest proposal; for `settle` only

    def move(self) -> Plans:
        own, shape = self.settings, self.velocities.shape
        here = self._coding.encode(self.positions).astype(np.float64)
        bests = self._coding.encode(self.bests)
        velocities = (
            self.velocities
            + own.c1 * self.rng.random(shape) * (bests - here)
            + own.c2 * self.rng.random(shape) * (bests[self.leader()] - here)
        )
        self.next_velocities = np.clip(velocities, -own.max_velocity, own.max_velocity)
        bits = self.rng.random(shape) < 1 / (1 + np.exp(-self.next_velocities))
        return self._coding.decode(bits, self.rng)

    def settle(self, plans: Plans, scores: Scores) -> None:
        self.velocities = self.next_velocities
        super().settle(plans, scores)
