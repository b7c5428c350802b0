"""The Metropolis rule for a swarm, with no setting that depends on a problem's units."""

from __future__ import annotations

from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from solvers.novelty import RecallingSolver
from solvers.scores import HALTED, Flags, Floats, Scores
from solvers.settings import Range, Settings, setting
from solvers.spaces import Plans
from solvers.swarm import Swarm

RISES_KEPT = 400
INFEASIBLE_SHARE = 0.5
PENALTY_RATE = 0.2
PENALTY_RANGE = 1e4
HEATS = Range(0.005, 0.6, log=True)
REGROUPS = Range(1, 100, log=True, integer=True)


@dataclass(frozen=True, kw_only=True)
class WalkSettings(Settings):
    heat: float = setting(0.2, least=0, most=1, tune=HEATS)
    """The first temperature, as a quantile of recent uphill steps. It falls to 0 over the run."""
    regroups: int = setting(20, least=0, tune=REGROUPS)
    """How often in a run the worst quarter moves to where the best quarter stands."""
    avoid_repeats: bool = True
    """Move on from a proposal that has been evaluated before."""


class Walkers(RecallingSolver, Swarm):
    """Particles that take a worse landing only now and then.

    They compare cost + penalty x violation. The penalty adapts so that about half of them stand
    on infeasible plans: the best plans lie on the limits, and are found from both sides. Each
    particle's own best is still ranked feasible first.
    """

    settings: WalkSettings
    remembers: ClassVar[tuple[str, ...]] = ("rises", "penalty", "first_penalty", "regrouped")

    def prepare(self) -> None:
        super().prepare()
        self.rises = np.zeros(0)
        self.penalty = self.first_penalty = 0.0
        self.regrouped = 0

    def learn(self, plans: Plans, scores: Scores) -> None:
        if self.settings.avoid_repeats:
            self.memorise(plans)
        super().learn(plans, scores)

    def walk(self, plans: Plans, scores: Scores) -> None:
        """Move each particle to its landing if the Metropolis rule accepts it."""
        self._adapt_penalty(scores)
        accepted = np.ones(len(plans), dtype=bool)
        if self.iteration:
            comparable = self._finished(scores) & self._finished(self.scores)
            rise = self._energy(scores) - self._energy(self.scores)
            self.rises = np.append(self.rises, rise[comparable & (rise > 0)])[-RISES_KEPT:]
            allowed = self._temperature() * self.rng.standard_exponential(len(plans))
            accepted = np.where(comparable, rise <= allowed, ~self.scores.beats(scores))
        self.positions = np.where(accepted[:, None], plans, self.positions)
        self.scores = scores.where(accepted, self.scores)
        if self.regrouped < self.progress * self.settings.regroups:
            self.regrouped += 1
            self._regroup()

    @staticmethod
    def _finished(scores: Scores) -> Flags:
        return np.asarray((scores.violation < HALTED) & np.isfinite(scores.cost))

    def _energy(self, scores: Scores) -> Floats:
        finished = self._finished(scores)
        violation = np.where(finished, scores.violation, 0)
        return np.where(finished, scores.cost + self.penalty * violation, 0)

    def _temperature(self) -> float:
        share = self.settings.heat * (1 - self.progress)
        place = share * (len(self.rises) - 1)
        if place <= 0:
            return 0.0
        return float(np.partition(self.rises, int(place))[int(place)] * min(place, 1))

    def _adapt_penalty(self, scores: Scores) -> None:
        finished = self._finished(scores)
        broken = finished & (scores.violation > 0)
        if not broken.any():
            return
        if not self.penalty:
            cost = scores.cost[finished]
            scale = float(np.ptp(cost) or np.abs(cost).max() or 1)
            self.penalty = self.first_penalty = scale / float(np.median(scores.violation[broken]))
        excess = np.mean(self.scores.violation > 0) - INFEASIBLE_SHARE * (1 - self.progress**4)
        penalty = self.penalty * float(np.exp(PENALTY_RATE * excess))
        lowest, highest = self.first_penalty / PENALTY_RANGE, self.first_penalty * PENALTY_RANGE
        self.penalty = min(max(penalty, lowest), highest)

    def _regroup(self) -> None:
        halted = np.where(self._finished(self.scores), 0, np.fmax(self.scores.violation, 1))
        order = np.lexsort((self._energy(self.scores), halted))
        quarter = (len(order) + 2) // 4
        source = np.arange(len(order))
        source[order[len(order) - quarter :]] = order[:quarter]
        self.positions, self.scores = self.positions[source], self.scores[source]
