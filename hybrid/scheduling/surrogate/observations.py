"""A simulated run as the surrogate takes it: rows to learn from, and a course to compare with."""

from collections.abc import Mapping
from dataclasses import dataclass, fields
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from hybrid.engine.codes import Link, LinkType, Node
from hybrid.engine.simulator import Floats, Reading, Trace, Trouble
from hybrid.errors import InputError
from hybrid.files.clock import HOUR
from hybrid.scheduling.hydraulics.operation import Operation
from hybrid.scheduling.inputs.horizon import within
from hybrid.scheduling.problem.limits.base import ROUNDING
from hybrid.scheduling.problem.limits.engine_faults import NoWarning
from hybrid.scheduling.problem.limits.pressures import MaxPressure, MinPressure, PressureLimit
from hybrid.scheduling.problem.limits.tank_levels import TankFloor
from hybrid.scheduling.problem.pumping import PumpingProblem
from hybrid.scheduling.surrogate.givens import Givens
from hybrid.scheduling.surrogate.schematic import Schematic, to_fills
from surrogates.day import OVERFILL, Course
from surrogates.layout import FULL
from surrogates.rows import Array, Rows, single

NO_MARGIN = 9.0
"""Stands for the margin of a pressure limit that there is not."""
EMPTY = 1e-3
"""The fill below which a tank has run dry."""
_SHORTEST_STEP = 20  # seconds; shorter ones are EPANET settling, and would swamp the others
_MARGIN_METRES = (
    2.0  # margins are learnt finely within about this of the limit, and coarsely beyond
)
_NO_FLOW = 1e-6  # of a tank an hour
_STEERED = ("convergence", "warning", "power_cap", "max_running")  # beside levels and pressures


class Variation(NamedTuple):
    """How a run differs from its problem's text."""

    demand: float = 1.0  # a factor
    shift: int = 0  # seconds by which the patterns start later


@dataclass(frozen=True, eq=False)
class Observed:
    course: Course  # its trouble is the number of steps that had any
    sound_periods: int  # from the start; after them a tank is empty or EPANET has failed
    failed_switches: NDArray[
        np.bool_
    ]  # for each period: EPANET did not converge as its pumps switched
    shut_basins: Array  # (2, basins): steps with a basin full while it is fed; those with trouble
    warned_basins: NDArray[np.bool_]  # those that were full when a pump of theirs got a warning
    driven: Array  # (segments, settings): what each pump and link was set to in its middle
    rows: Rows | None = None  # dropped once they are learnt

    def arrays(self) -> dict[str, Any]:
        own = {field.name: getattr(self, field.name) for field in fields(self)[1:-1]}
        return own | self.course._asdict()

    @classmethod
    def from_arrays(cls, arrays: Mapping[str, Any]) -> "Observed":
        course = Course(*(arrays[name] for name in Course._fields))
        sound, *others = (arrays[field.name] for field in fields(cls)[1:-1])
        return cls(course, int(sound), *others)


@dataclass(frozen=True, eq=False)
class Observer:
    problem: PumpingProblem
    givens: Givens
    schematic: Schematic

    @classmethod
    def of(cls, problem: PumpingProblem, schematic: Schematic | None = None) -> "Observer":
        """`schematic` is that of a trained model."""
        givens = Givens.read(problem)
        schematic = schematic or Schematic.of(problem, givens)
        network, layout = problem.network, schematic.layout
        sizes = len(schematic.zones), layout.tanks, len(layout.pump_kinds), len(layout.link_zones)
        links, loads = len(schematic.links), schematic.mixing.shape[1] + 1
        wanted = len(network.node_ids), len(network.tanks), len(network.pumps), links
        if sizes != wanted or loads != len(layout.load_zones):
            raise InputError(f"The model is damaged: it does not fit {network.text.source}.")
        return cls(problem, givens, schematic)

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"problem": self.problem.without_traces()}

    @cached_property
    def readings(self) -> list[Reading]:
        """What a simulator must read at each step, in this order."""
        network, links = self.problem.network, self.schematic.links.tolist()
        return [
            *((tank.node, Node.DEMAND) for tank in network.tanks),
            *((pump.link, Link.FLOW) for pump in network.pumps),
            *((network.pumps[pump].link, Link.SETTING) for pump in self._left_alone),
            *((link, Link.STATUS) for link in links),
            *((link, Link.SETTING) for link in links),
        ]

    @cached_property
    def edges(self) -> NDArray[np.int64]:
        """Of the segments: the times that EPANET never steps over."""
        horizon, givens = self.problem.horizon, self.givens
        reports = np.arange(0, horizon.seconds, self.problem.network.times.report_step)
        step = givens.pattern_step
        patterns = np.arange(-givens.pattern_start % step, horizon.seconds, step)
        changes = np.array(self.problem.resolved.altered, dtype=np.int64).ravel()
        return np.unique(np.concatenate([horizon.edges, reports, patterns, changes]))

    @property
    def middles(self) -> NDArray[np.int64]:
        return np.asarray((self.edges[:-1] + self.edges[1:]) // 2)

    @cached_property
    def may_empty(self) -> NDArray[np.bool_]:
        """The tanks that run empty today, and so may under a plan."""
        floor = self.problem.limits.get(TankFloor)
        if floor is None or floor.excused is None:
            return np.zeros(self.schematic.layout.tanks, dtype=bool)
        return floor.excused > 0

    @cached_property
    def basins(self) -> tuple[NDArray[np.bool_], NDArray[np.bool_]]:
        """Sets of tanks that may fail when all are full, and the pumps that must run for it.

        As (sets, tanks) and (sets, pumps): each basin that a pump feeds, and each tank by itself.
        """
        network, basins = self.problem.network, self.schematic.basins
        of_tanks = basins[network.tank_nodes]
        of_pumps = basins[network.link_nodes[[pump.link for pump in network.pumps], 1]]
        fed = np.intersect1d(of_tanks, of_pumps)[:, None]
        alone = np.eye(len(of_tanks), dtype=bool)
        no_pumps = np.zeros((len(alone), len(of_pumps)), dtype=bool)
        return np.vstack([of_tanks == fed, alone]), np.vstack([of_pumps == fed, no_pumps])

    def altered(self, times: NDArray[np.int64]) -> NDArray[np.bool_]:
        """Whether the scenario has closed a main, or changed one node's demand, at these times."""
        return within(times, self.problem.resolved.altered)

    def observe(
        self, operation: Operation, variation: Variation, demand: Floats | float = 1.0
    ) -> Observed:
        """`demand` scaled that of each row further."""
        trace, layout, horizon = operation.trace, self.schematic.layout, self.problem.horizon
        if trace is None or operation.speeds is None:
            raise ValueError("only a simulated schedule can be learnt from")
        periods = (horizon.edges.searchsorted(trace.times, "right") - 1).clip(
            0, horizon.periods - 1
        )
        inflows, flows, readings = np.split(
            np.nan_to_num(trace.readings), np.cumsum([layout.tanks, len(layout.pump_kinds)]), axis=1
        )
        inflows = inflows / layout.volumes
        settings = self._settings(operation.speeds.T[periods], readings)
        fills = to_fills(self.problem.network, operation.levels).clip(0, 1)
        full, empty = (fills > FULL) & ~self.givens.overflows, fills < EMPTY
        margins = self._margins(operation)

        failed = self._failed(trace)
        trouble = failed | self._breaks_other_limits(operation)
        dry = (empty & ~self.may_empty).any(axis=1)
        unsolved = (trace.trouble & Trouble.UNCONVERGED > 0) & trace.unbalanced
        lost = np.cumsum(unsolved) - unsolved > 0  # what follows a failure teaches nothing
        tanks, pumps = self.basins
        running = settings[:, : len(layout.pump_kinds)] > 0
        fed, first = pumps.any(axis=1), ~np.append(False, trouble[:-1]) & ~(lost | dry)
        shut = ~(~full @ tanks.T) & ((running @ pumps.T) | ~fed) & first[:, None]
        unconverged = trace.trouble & Trouble.UNCONVERGED > 0
        switched = np.append(False, np.diff(operation.speeds > 0).any(axis=0))[periods]
        at_switch = unconverged & switched & (trace.times - horizon.edges[periods] < _SHORTEST_STEP)
        spoilt = np.flatnonzero(dry | unsolved)
        finished = horizon.edges.searchsorted(trace.times[-1], "right") - 1

        members = np.eye(layout.kinds)[layout.pump_kinds]
        counts = running @ members
        counts[counts == 0] = np.nan
        inflows[(full | empty) & (np.abs(inflows) < _NO_FLOW)] = np.nan  # shut, which is not zero
        each = [(values * running) @ members / counts for values in (flows, trace.power)]
        outputs = np.hstack([inflows, *each, np.where(margins == NO_MARGIN, np.nan, margins)])
        outputs[failed] = np.nan
        kept = ((trace.durations >= _SHORTEST_STEP) | trouble) & ~(lost | dry | at_switch)
        kept &= (trace.durations > 0) | trouble
        demand = variation.demand * np.broadcast_to(demand, len(kept))[kept]
        factors = self.givens.factors(trace.times[kept] + variation.shift, demand)
        loads = self.schematic.loads(self.givens, factors, self.altered(trace.times[kept]))
        states = single(full) - empty
        return Observed(
            self._course(operation, fills, settings, margins, np.asarray(trouble & ~lost)),
            int(min([finished, *periods[spoilt[:1]]])),
            np.bincount(periods[first & at_switch], minlength=horizon.periods) > 0,
            single([shut.sum(axis=0), (shut & (failed & ~at_switch)[:, None]).sum(axis=0)]),
            (shut & (self._warned_pumps(trace) @ pumps.T) & failed[:, None]).any(axis=0),
            settings[trace.times.searchsorted(self.middles, "right") - 1],
            Rows(
                layout.encode(single(fills[kept]), states[kept], settings[kept], loads),
                single(outputs[kept].clip(-1e12, 1e12)),
                self.schematic.demand(self.givens, factors),
                single(trouble[kept]),
            ),
        )

    @cached_property
    def _left_alone(self) -> list[int]:
        pumps = range(len(self.problem.network.pumps))
        return sorted(set(pumps) - set(self.problem.positions.tolist()))

    def _settings(self, speeds: Floats, readings: Floats) -> Array:
        network, links = self.problem.network, self.schematic.links
        own, status, setting = np.split(readings, np.cumsum([len(self._left_alone), len(links)]), 1)
        pumps = np.empty((len(speeds), len(network.pumps)))
        pumps[:, self.problem.positions], pumps[:, self._left_alone] = speeds, own
        # A valve that is given settings shows them too, on a scale that suits any unit.
        stepped = {control.link for control in self.givens.level_controls}
        is_set = (network.link_types[links] > LinkType.PUMP) & ~np.isin(links, list(stepped))
        return single(np.hstack([pumps, status * (1 + is_set * np.log1p(np.abs(setting)))]))

    def _warned_pumps(self, trace: Trace) -> NDArray[np.bool_]:
        """As (rows, pumps)."""
        links = np.array([pump.link for pump in self.problem.network.pumps])
        warned = np.zeros((len(trace.times), len(links)), dtype=bool)
        for row, link in trace.warnings:
            warned[row] |= links == link
        return warned

    def _failed(self, trace: Trace) -> NDArray[np.bool_]:
        """The rows that are no sound solution. A warning that today has too does not count."""
        failed = trace.trouble & ~Trouble.WARNING > 0
        limit = self.problem.limits.get(NoWarning)
        for row, link in trace.warnings:
            if limit is None or limit.excused is None or not limit.excused[limit.columns[link]]:
                failed[row] = True
        failed[-1] |= trace.halt is not None
        return np.asarray(failed)

    def _breaks_other_limits(self, operation: Operation) -> NDArray[np.bool_]:
        """A limit that the surrogate has no output for is learnt as trouble."""
        broken = np.zeros(len(operation.times), dtype=bool)
        for limit in self.problem.limits:
            steered = type(limit) in (MinPressure, MaxPressure) or limit.on_tanks is not None
            if not steered and limit.name not in _STEERED and limit.violation(operation):
                margins = limit.margins(operation)
                broken |= margins is not None and (margins < -ROUNDING).any(axis=1)
        return broken

    def _margins(self, operation: Operation) -> Floats:
        """The least margin of each group's nodes: to their least pressures, then their greatest."""
        groups, units = self.schematic.layout.zone_groups, self.problem.network.units
        least = np.full((len(operation.times), 2, groups.max() + 1), np.inf)
        limits: list[PressureLimit] = self.problem.limits.of(MinPressure, MaxPressure)
        for limit in limits:
            if (margins := limit.margins(operation)) is not None:
                own = groups[self.schematic.zones[limit.nodes]]
                for group in np.unique(own):
                    least[:, int(limit.upper), group] = margins[:, own == group].min(axis=1)
        least = least.reshape(len(least), -1) * (units.metres / units.pressure_per_head)
        return np.where(np.isinf(least), NO_MARGIN, np.arcsinh(least / _MARGIN_METRES).clip(-4, 5))

    def _course(
        self,
        operation: Operation,
        fills: Floats,
        settings: Array,
        margins: Floats,
        trouble: NDArray[np.bool_],
    ) -> Course:
        edges = operation.times.searchsorted(self.problem.horizon.edges).clip(0, len(fills) - 1)
        begins, ends, hours = edges[:-1], fills[edges], operation.durations / HOUR
        lower, higher = np.minimum(ends[:-1], ends[1:]), np.maximum(ends[:-1], ends[1:])
        stays_full = (fills > FULL) & (np.roll(fills, -1, axis=0) > FULL)
        overfill = OVERFILL * np.add.reduceat(stays_full * hours[:, None], begins)
        cost = self.problem.charges.energy.by_row(operation).sum(axis=1)
        return Course(
            single(ends),
            single(settings[edges]),
            single((lower - np.minimum.reduceat(fills, begins)).clip(0)),
            single((np.maximum.reduceat(fills, begins) - higher).clip(0) + overfill),
            single(np.minimum.reduceat(margins, begins)),
            single(np.add.reduceat(cost, begins).clip(-1e12, 1e12)),
            single(np.maximum.reduceat(operation.total_power * (hours > 0), begins).clip(0, 1e12)),
            single(np.add.reduceat(single(trouble), begins)),
        )
