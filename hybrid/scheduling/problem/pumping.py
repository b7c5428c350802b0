"""The pumping problem as one frozen value, and the three steps that build it.

`read_inputs` reads the files, `resolve` turns the options into pumps, prices and a text, and
`_simulate` runs the file's own controls, on which the default limits depend.
"""

from __future__ import annotations

import hashlib
from collections.abc import Mapping
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from hybrid.engine import InpText, Network, NetworkSource
from hybrid.engine.simulator import Floats, Trace
from hybrid.errors import InputError
from hybrid.files.clock import DAY
from hybrid.scheduling.hydraulics import drivers
from hybrid.scheduling.hydraulics.baseline import Baseline, OwnControls
from hybrid.scheduling.hydraulics.operation import Operation
from hybrid.scheduling.inputs.horizon import Horizon
from hybrid.scheduling.inputs.options import ScheduleOptions
from hybrid.scheduling.inputs.reading import Inputs, read_inputs, update_inputs
from hybrid.scheduling.problem.best_efforts import BestEfforts
from hybrid.scheduling.problem.charges import Charges
from hybrid.scheduling.problem.equipment import ScheduledPump, make_space
from hybrid.scheduling.problem.limits import Context, Limits
from hybrid.scheduling.problem.limits.stations import MaxRunning
from hybrid.scheduling.problem.resolving import Resolved, resolve
from solvers import HALTED, Plans, ScheduleSpace

Timer = tuple[int, int, float]  # link, elapsed seconds, setting
_NOT_RUN = "they were not simulated"
_ONLY_TIMETABLES = (
    "--policy triggers works with `schedule` and `verify` only. Give the scenario to one of "
    "those, or add --policy timetable."
)


@dataclass(frozen=True, eq=False)
class PumpingProblem:
    """`load` makes one, and `with_scenario` another like it."""

    options: ScheduleOptions
    inputs: Inputs
    resolved: Resolved
    today: Baseline  # the file's own controls, on the file's own demands and first levels
    baseline: Baseline  # the same controls in this scenario
    limits: Limits
    space: ScheduleSpace
    simulations: int  # run in building it

    @classmethod
    def load(cls, source: NetworkSource, options: ScheduleOptions) -> PumpingProblem:
        """For the jobs that know only timetables."""
        if options.policy != "timetable":
            raise InputError(_ONLY_TIMETABLES)
        return cls.of(read_inputs(source, options), options)

    @classmethod
    def of(cls, inputs: Inputs, options: ScheduleOptions) -> PumpingProblem:
        return _build(inputs, options, None)

    def with_scenario(self, **changes: Any) -> PumpingProblem:
        """The problem with other values for any of its keys. None unsets a key that allows it.

        Only files that `changes` name are read, and only runs that would differ are simulated.
        """
        options = self.options.overridden(changes, source="options")
        return self.with_options(options, changed=changes)

    def with_options(
        self, options: ScheduleOptions, *, changed: Mapping[str, Any] | None = None
    ) -> PumpingProblem:
        """The same for a whole set of options. Files are read if new, or under a `changed` key."""
        return _build(self._inputs_for(options, changed or {}), options, self)

    def for_predicting(
        self, options: ScheduleOptions, *, changed: Mapping[str, Any]
    ) -> PumpingProblem:
        """As `with_options`, but with no run for the `baseline`, on which no limit depends."""
        return _build(self._inputs_for(options, changed), options, self, compared=False)

    def _inputs_for(self, options: ScheduleOptions, changed: Mapping[str, Any]) -> Inputs:
        if options.policy != self.options.policy:
            raise InputError(_ONLY_TIMETABLES)
        return update_inputs(self.inputs, options, changed)

    def without_traces(self) -> PumpingProblem:
        """A copy that is light to send to a worker: its baselines lack the heads of each node."""
        today, baseline = (
            replace(run, operation=replace(run.operation, trace=None))
            for run in (self.today, self.baseline)
        )
        return replace(self, today=today, baseline=baseline)

    @property
    def horizon(self) -> Horizon:
        return self.resolved.horizon

    @property
    def network(self) -> Network:
        """With the horizon and the prices. `inputs.network` is the user's own."""
        return self.resolved.network

    @property
    def text(self) -> InpText:
        """What every run starts from: the scenario written in, and no scheduled pump driven."""
        return self.resolved.text

    @property
    def pumps(self) -> tuple[ScheduledPump, ...]:
        return self.resolved.pumps

    @property
    def positions(self) -> NDArray[np.intp]:
        """Of the scheduled pumps, among all the network's."""
        return self.charges.starts.scheduled

    @property
    def initial_levels(self) -> Floats:
        return self.resolved.initial_levels

    @property
    def charges(self) -> Charges:
        return self.resolved.charges

    @property
    def demand_cases(self) -> tuple[float, ...]:
        """The shares of the expected demand at which a plan is simulated."""
        margin = self.options.demand_margin
        return (1.0, 1 + margin, 1 - margin) if margin else (1.0,)

    @property
    def own_trace(self) -> Trace | None:
        """The judge's run of `network.text`, if one was made."""
        today = self.resolved.today
        return self.today.operation.trace if today.network is self.network else None

    def with_inputs(self, inputs: Inputs, options: ScheduleOptions) -> PumpingProblem:
        """For a state, a forecast or prices that come from no file."""
        return _build(inputs, options, self)

    @property
    def notes(self) -> list[str]:
        """What was assumed on the user's behalf."""
        return [*self.resolved.notes, *self._baseline_notes()]

    def fingerprint(self) -> str:
        """Equal for problems that judge every plan alike, so that a checkpoint fits both."""
        described = f"{self.options.identity()} {self.network.engine_version}".encode()
        files = self.inputs.files.items()  # the tariffs are in the text already
        others = [content for path, content in files if path not in self.inputs.tariffs]
        return hashlib.sha256(b"".join([self.text.to_bytes(), described, *others])).hexdigest()

    def cost(self, operation: Operation) -> Floats:
        return np.asarray(sum(charge.by_pump(operation).sum(axis=-1) for charge in self.charges))

    def violation(self, operation: Operation, *, under_margin: bool = False) -> float:
        """Of a simulated run. One that halted ranks below all that finished."""
        if operation.trace is not None and operation.trace.halt is not None:
            return HALTED + 1 - operation.trace.completed
        limits = self.limits.applying(under_margin=under_margin)
        return sum(limit.violation(operation) for limit in limits)

    @cached_property
    def speed_table(self) -> Floats:
        """The speed that each value of a plan stands for, as (scheduled pumps, values)."""
        table = np.zeros((len(self.pumps), 1 + max(len(pump.speeds) for pump in self.pumps)))
        for row, pump in zip(table, self.pumps, strict=True):
            row[1 : 1 + len(pump.speeds)] = pump.speeds
        return table

    def speeds(self, plans: Plans) -> Floats:
        """Plans as (plan, scheduled pump, period) of relative speeds, 0 for off."""
        table = self.speed_table
        offsets = np.arange(0, table.size, table.shape[1])[:, None]
        return table.take(self.space.rows(plans) + offsets)

    def nearest_plans(self, speeds: Floats) -> Plans:
        """The reverse of `speeds`. The plans may break the pumps' rules."""
        table = self.speed_table[:, None, :]
        distances = np.where(table > 0, np.abs(speeds[..., None] - table), np.inf)
        plans = np.where(speeds > 0, distances.argmin(axis=-1), 0)
        return plans.astype(np.int16).reshape(len(speeds), -1)

    def timers(self, speeds: Floats) -> tuple[list[Timer], list[Timer]]:
        """One schedule at every change: of pumps, and of bypasses."""
        changes: NDArray[np.bool_] = np.ones(speeds.shape, dtype=bool)
        changes[:, 1:] = speeds[:, 1:] != speeds[:, :-1]
        scheduled, network = self.pumps, self.network
        pumps, bypasses = [], []
        rows, periods = np.nonzero(changes)
        begins = self.horizon.edges[periods]
        if stagger := self.resolved.stagger:
            begins += stagger.delays(speeds, int(self.horizon.lengths[1:].min(initial=DAY)))[
                changes
            ]
        times = begins.tolist()
        for row, time, speed in zip(rows.tolist(), times, speeds[changes].tolist(), strict=True):
            pump = scheduled[row]
            pumps.append((network.pumps[pump.position].link, time, speed))
            if pump.bypass is not None:
                bypasses.append((pump.bypass, time, float(speed == 0)))
        return pumps, bypasses

    def export(self, speeds: Floats) -> InpText:
        """The file that the user gets."""
        text, ids = self.text.copy(), self.network.link_ids
        pumps, bypasses = self.timers(speeds)
        timers = [(ids[link], time, setting) for link, time, setting in pumps + bypasses]
        drivers.write_timers(text, timers)
        return text.copy()

    def _baseline_notes(self) -> list[str]:
        if self.today.unusable is not None:
            return [
                f"The file's own controls are no baseline ({self.today.unusable}): no saving is "
                "claimed and no limit is relaxed."
            ]
        if self.baseline.unusable is not None:
            return [
                f"In this scenario the file's own controls are no baseline "
                f"({self.baseline.unusable}): no saving is claimed."
            ]
        if any(pump.out for pump in self.pumps):
            return ["The baseline runs the file's own controls with no pump out."]
        return []


def _build(
    inputs: Inputs, options: ScheduleOptions, like: PumpingProblem | None, *, compared: bool = True
) -> PumpingProblem:
    if like is not None and like.inputs.network is not inputs.network:
        like = None  # another engine has read it
    resolved = resolve(inputs, options, None if like is None else like.resolved)
    today, baseline, simulations = _simulate(resolved, options, like, compared)
    efforts = BestEfforts(resolved, options)
    limits = _limits(resolved, options, today.usable, efforts)
    space = make_space(resolved.pumps, resolved.horizon, _twins(resolved, limits), resolved.by_date)
    simulations += efforts.simulations
    return PumpingProblem(options, inputs, resolved, today, baseline, limits, space, simulations)


def _limits(
    resolved: Resolved, options: ScheduleOptions, today: Operation | None, efforts: BestEfforts
) -> Limits:
    return Limits.build(
        Context(
            resolved.network,
            options,
            resolved.horizon,
            resolved.pumps,
            resolved.initial_levels,
            resolved.nodes,
            today,
            resolved.measured,
            efforts.run,
        )
    )


def _simulate(
    resolved: Resolved, options: ScheduleOptions, like: PumpingProblem | None, compared: bool
) -> tuple[Baseline, Baseline, int]:
    """Today, the baseline, and how many of them were not known yet."""
    known: dict[bytes, Baseline] = {}
    if like is not None and like.today.operation.trace is not None:
        runs = {like.resolved.today.key: like.today, like.resolved.scenario.key: like.baseline}
        known = {key: run for key, run in runs.items() if run.unusable != _NOT_RUN}
    # A scenario must not excuse what it breaks, so "today" is the file as it is.
    new: dict[bytes, OwnControls] = {}
    for run in (resolved.today, resolved.scenario) if compared else (resolved.today,):
        if run.key not in known:
            new.setdefault(run.key, run)
    with ThreadPoolExecutor(2) as threads:
        made = threads.map(lambda run: run.simulate(options.engine), new.values())
        known |= zip(new, made, strict=True)
    today = known[resolved.today.key]
    baseline = known.get(resolved.scenario.key) or replace(today, unusable=_NOT_RUN)
    return today, baseline, len(new)


def _twins(resolved: Resolved, limits: Limits) -> list[list[int]]:
    """Identical pumps that also have the same rules, prices and stations."""
    charges, stations = resolved.charges, limits.get(MaxRunning)
    groups: dict[Any, list[int]] = {}
    for number, group in enumerate(resolved.identical):
        for index in group:
            pump = resolved.pumps[index]
            prices = charges.energy.prices[:, pump.position].tobytes()
            member = None if stations is None else stations.members[index].tobytes()
            start_cost = charges.starts.prices[pump.position]
            key = (number, pump.rules, pump.speeds, prices, member, start_cost)
            groups.setdefault(key, []).append(index)
    return [group for group in groups.values() if len(group) > 1]
