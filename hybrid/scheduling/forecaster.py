"""What the surrogate says of schedules, in the terms of the problem's own limits and charges."""

import numpy as np

from hybrid.engine.simulator import Floats
from hybrid.scheduling.limits import EndLevelLimit, LevelLimit
from hybrid.scheduling.observations import Observer
from hybrid.scheduling.operation import Operation
from hybrid.scheduling.setup import Setup
from solvers import Plans
from surrogates.dataset import Array
from surrogates.period_model import PeriodModel


class Forecaster:
    def __init__(self, setup: Setup, observer: Observer, model: PeriodModel) -> None:
        self.setup, self.observer, self.model = setup, observer, model
        self.tanks = len(setup.network.tanks)
        switches = setup.network.initial_status[observer.switches]
        self.first = np.append(observer.scaled(setup.initial_levels), switches).astype(np.float32)
        self.demand = setup.network.demand_multiplier * setup.options.demand_factor
        self._times = setup.horizon.edges
        self._durations = np.append(np.diff(self._times), 0)
        self._floors = observer.floors.astype(np.float32)
        self._depths = observer.depths.astype(np.float32)

    def forecast(
        self, plans: Plans, nudges: Array | None = None, case: float = 1.0
    ) -> tuple[Operation, Array]:
        """The predicted operation, and the chance of trouble in each period."""
        return self.forecast_speeds(self.setup.speeds(plans), nudges, case)

    def forecast_speeds(
        self, speeds: Floats, nudges: Array | None = None, case: float = 1.0
    ) -> tuple[Operation, Array]:
        found = self.model.roll_out(speeds.swapaxes(1, 2), self.first, self.demand * case, nudges)
        # Arrays keep the model's memory order, periods first, in which sums over time are quick.
        power = np.zeros((len(self._times), len(speeds), found.power.shape[2]), np.float32)
        power = power.swapaxes(0, 1)
        power[:, :-1] = found.power
        total = power @ np.ones(power.shape[2], np.float32)
        total[:, :-1] /= 1 - np.clip(found.signals[..., 2], 0, 0.9)
        operation = Operation(
            times=self._times,
            durations=self._durations,
            levels=found.states[..., : self.tanks] * self._depths + self._floors,
            power=power,
            total_power=total,
            speeds=speeds,
            pressure_margins=found.signals[..., :2],
        )
        return operation, found.trouble

    def judge(
        self, plans: Plans, cushions: Floats, weights: Floats, nudges: Array | None = None
    ) -> tuple[Floats, Floats, Floats]:
        """Predicted cost, shortfall from all limits, and expected number of troubled periods.

        `cushions` (plans, tanks) are the margins to keep, and `weights` (tanks) what a shortfall
        counts, both by a tank's depth. Other limits are weighed alike.
        """
        setup = self.setup
        shortfall, risk = np.zeros(len(plans)), np.zeros(len(plans))
        for number, case in enumerate(setup.demand_cases):
            operation, trouble = self.forecast(plans, nudges, case)
            if number == 0:
                cost = setup.cost(operation)
            risk += trouble.sum(axis=1)
            for limit in setup.limits:
                if number and not limit.under_margin:
                    continue
                if isinstance(limit, LevelLimit | EndLevelLimit):
                    short = limit.shortfalls(operation, cushions[:, limit.tanks])
                    shortfall += 0 if short is None else short @ weights[limit.tanks]
                elif (short := limit.shortfalls(operation, 0.002)) is not None:
                    shortfall += 10 * short.sum(axis=1)
        return cost, shortfall, risk
