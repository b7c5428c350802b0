"""JPSO: jumping particle swarm optimisation (Moreno-Perez and others)."""

from __future__ import annotations

from typing import ClassVar

import numpy as np

from solvers.jumping import RANDOM_JUMP, JumpingSwarm, JumpSettings
from solvers.scores import Indexes
from solvers.settings import Presets
from solvers.spaces import Plans


class Jpso(JumpingSwarm):
    """A jump of kind i changes one variable, then goes on to another with probability c_i."""

    name = "jpso"
    Settings = JumpSettings
    presets: ClassVar[Presets] = {"paper": JumpSettings(selective=False, avoid_repeats=False)}

    def jump(self, kinds: Indexes, attractors: Plans) -> Plans:
        shape = self.positions.shape
        targets = np.where(
            (kinds == RANDOM_JUMP)[:, None], self.other_values(self.positions), attractors
        )
        steps = self.rng.geometric(np.maximum(1 - self.chances()[kinds], 1e-9))
        # A step changes a variable, so those that already hold their target come last.
        turn = (self.rng.random(shape) + (targets == self.positions)).argsort().argsort()
        return self.space.repair(np.where(turn < steps[:, None], targets, self.positions), self.rng)
