"""Improving schedules on the surrogate, between simulations."""

import numpy as np

from hybrid.engine.simulator import Floats
from hybrid.files.clock import HOUR
from hybrid.scheduling.screening_settings import ScreeningSettings
from hybrid.scheduling.surrogate.annealing import Walk, anneal
from hybrid.scheduling.surrogate.forecaster import Forecaster
from hybrid.scheduling.surrogate.picking import CAUTIONS
from solvers import Plans
from surrogates.dataset import Array

_STRICT = 4.0  # how much more a shortfall counts in choosing than in walking


class Refiner:
    """Scores are in costs of one pump running for one period, whatever the network."""

    def __init__(self, forecaster: Forecaster, settings: ScreeningSettings) -> None:
        self.forecaster, self.settings = forecaster, settings
        setup, model = forecaster.setup, forecaster.model
        self.tries = settings.tries or int(np.clip(len(setup.pumps) // 2, 8, 32))
        self.chains = max(settings.rollouts // self.tries, len(CAUTIONS))
        prices = np.abs(setup.energy.period_prices).mean(axis=0) * setup.horizon.period / HOUR
        running = (model.power_scale.cpu().numpy() * prices)[setup.positions]
        self.unit = float(running.mean()) or 1.0
        self.risk = settings.risk * max(len(running), 4)

        # Water that a tank lacks is worth what it costs to pump, and never next to nothing.
        tanks = setup.network.tanks
        volumes = np.array([t.volume(t.max_level) - t.volume(t.min_level) for t in tanks])
        scale = model.change_scale.cpu().numpy()[: len(tanks)]
        kinds = np.array(model.shape.kinds)[setup.positions]
        effects = model.pumps_change.detach().cpu().numpy()[kinds, : len(tanks)] * scale
        pumped = np.maximum(effects * volumes, 0).sum()
        worth = volumes * len(running) / pumped if pumped > 0 else 0.0
        self.weights: Floats = np.clip(worth, 0.3 / scale, 10 / scale)

    def score(self, plans: Plans) -> Floats:
        cost, shortfall, risk = self.forecaster.judge(
            self.forecaster.setup.speeds(plans), weights=self.weights
        )
        return cost / self.unit + self.settings.penalty * shortfall + self.risk * risk

    def ranks_among_equals(self, scores: Floats) -> Floats:
        """Each chain's rank among the chains of its own caution."""
        ranks = np.empty(len(scores))
        for first in range(len(CAUTIONS)):
            ranks[first :: len(CAUTIONS)] = scores[first :: len(CAUTIONS)].argsort().argsort()
        return ranks

    def explore(self, starts: Plans, steps: int, errors: Floats, rng: np.random.Generator) -> Plans:
        """Anneal from various heats, which may lead far from the starts."""
        heats = self.settings.temperature * np.exp(rng.uniform(-1.5, 0.7, len(starts)))
        temperatures = heats * np.geomspace(1, 0.08, steps)[:, None]
        return self._walk(starts, temperatures, errors, rng, None).best_of_chains()

    def polish(
        self,
        starts: Plans,
        steps: int,
        errors: Floats,
        rng: np.random.Generator,
        nudges: Array | None,
    ) -> Walk:
        """Anneal gently. `nudges` (chains, periods, states) correct each chain's predictions."""
        heats = np.full(len(starts), 0.3 * self.settings.temperature)
        if nudges is not None:
            nudges = np.repeat(nudges.swapaxes(0, 1), self.tries, axis=1)
        return self._walk(starts, heats * np.geomspace(1, 0.1, steps)[:, None], errors, rng, nudges)

    def _walk(
        self,
        starts: Plans,
        temperatures: Floats,
        errors: Floats,
        rng: np.random.Generator,
        nudges: Array | None,
    ) -> Walk:
        settings, setup = self.settings, self.forecaster.setup
        cautions = np.repeat(np.resize(CAUTIONS, len(starts)), self.tries)
        cushions = settings.cushion * cautions[:, None] * errors
        risks = self.risk * (1 + cautions**2) / 2

        def judge(plans: Plans) -> tuple[Floats, Floats]:
            found = self.forecaster.judge(setup.speeds(plans), cushions, self.weights, nudges)
            smooth = (
                found.cost / self.unit + risks * found.risk + settings.penalty * found.shortfall
            )
            return smooth, smooth + (_STRICT - 1) * settings.penalty * found.shortfall

        return anneal(setup.space, starts, judge, temperatures, self.tries, rng)
