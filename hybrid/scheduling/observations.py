"""Cutting a simulated run into the periods that a surrogate learns from."""

import numpy as np

from hybrid.engine.simulator import Floats
from hybrid.scheduling.drivers import driven_links
from hybrid.scheduling.limit_set import tank_depths
from hybrid.scheduling.limits import NoWarning, PressureLimit
from hybrid.scheduling.operation import Operation
from hybrid.scheduling.setup import Setup
from surrogates.dataset import Dataset

SIGNALS = ("min_pressure", "max_pressure", "peak")
MAX_SWITCHES = 64
_CUT_OFF = -10.0  # a pressure margin, in units of about 10 m, that only a cut-off zone reaches


class Observer:
    """The states are the tanks' levels, then the links that stay under the file's controls.

    Such a link remembers whether it was last opened or closed, which levels alone do not show.
    """

    def __init__(self, setup: Setup) -> None:
        network = setup.network
        self._horizon, self._multiplier = setup.horizon, network.demand_multiplier
        driven = driven_links(setup.text)
        links = [link for link, name in enumerate(network.link_ids) if name in driven]
        self.switches = links[:MAX_SWITCHES]
        self.floors = np.array([tank.min_level for tank in network.tanks])
        self.depths = tank_depths(network)
        self._pressures = [limit for limit in setup.limits if isinstance(limit, PressureLimit)]
        self._warnings = [limit for limit in setup.limits if isinstance(limit, NoWarning)]

    def scaled(self, levels: Floats) -> Floats:
        return np.asarray(np.clip((levels - self.floors) / self.depths, 0, 1))

    def observe(self, operation: Operation, demand_factor: float) -> Dataset:
        trace, horizon = operation.trace, self._horizon
        if trace is None or operation.speeds is None:
            raise ValueError("only a simulated schedule can be learnt from")
        edges = np.minimum(trace.times.searchsorted(horizon.edges), len(trace.times) - 1)
        begins = edges[:-1]
        finished = horizon.edges[1:] <= trace.times[-1]
        reached = horizon.edges[:-1] <= trace.times[-1]
        periods = np.minimum(trace.times // horizon.period, horizon.periods - 1)

        failed = ~finished
        failed[periods[trace.unconverged]] = True
        signals = np.full((horizon.periods, len(SIGNALS)), np.nan)
        for limit in self._pressures:
            margins = limit.margins(operation)
            if margins is not None:
                worst = np.minimum.reduceat(margins.min(axis=1), begins) / limit.scale
                failed |= worst < _CUT_OFF
                # Fine near the limit, and coarse far from it.
                signals[:, int(limit.upper)] = np.arcsinh(np.clip(worst * 20, -10, 100)) / 2
        trouble = failed.copy()
        for warning in self._warnings:
            for row, link in trace.warnings:
                if warning.excused is None or not warning.excused[warning.columns[link]]:
                    trouble[periods[row]] = True

        power = np.add.reduceat(operation.power * trace.durations[:, None], begins) / horizon.period
        peak = np.maximum.reduceat(operation.total_power * (trace.durations > 0), begins)
        signals[:, 2] = 1 - power.sum(axis=1) / np.maximum(peak, 1e-9) - (peak == 0)
        states = np.hstack([self.scaled(operation.levels[edges]), trace.statuses[edges]])
        return Dataset(
            states=states[None].astype(np.float32),
            speeds=operation.speeds.T[None].astype(np.float32),
            demand=np.array([self._multiplier * demand_factor], np.float32),
            power=np.clip(power, 0, 1e12)[None].astype(np.float32),
            signals=signals[None].astype(np.float32),
            trouble=trouble[None],
            reached=reached[None],
            sound=~failed[None],
        )
