"""What a robust plan must keep on days of other demand, and the days that test it."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from hybrid.engine.simulator import Floats
from hybrid.scheduling.hydraulics.operation import Operation
from hybrid.scheduling.problem.limits import Limit, violation
from hybrid.scheduling.problem.limits.engine_faults import Convergence
from hybrid.scheduling.problem.limits.pressures import LowPressureTime, MaxPressure, MinPressure
from hybrid.scheduling.problem.limits.tank_levels import TankFloor
from hybrid.scheduling.problem.pumping import PumpingProblem
from hybrid.scheduling.stress.days import design_days, spread_days
from hybrid.scheduling.stress.playing import Player, Subject, converged, solved
from solvers import HALTED

FRESH_DAYS = 100
MOST_SLOW_DAYS = 25
"""On a slow day EPANET converges, but only with extra trials. Some networks have such days under
any plan, as Richmond does whenever one of its pumps starts in the afternoon.
"""
DOUBTFUL = 0.05
"""The violation that a search gives a plan that holds, but for its own few sampled days."""
_FRESH_STREAM = 1
_BATCH = 10  # days for each thread between two looks at whether the plan has failed
_NEAR_METRES = 5.0  # a pressure with less room may fall short in one hour of high demand
_REMEDY = "Give the search a larger --budget, allow more starts, or lower --demand-error."


@dataclass(frozen=True, eq=False)
class HardDay:
    """A day's demand factors, and the limits that hold on it.

    Tanks that run empty today, and nodes that lack pressure today, are judged on the expected
    day alone.
    """

    factors: Floats
    limits: tuple[Limit, ...]
    relaxed: bool = False  # some node is not held to its least pressure

    @classmethod
    def strict(cls, problem: PumpingProblem, factors: Floats) -> "HardDay":
        kinds: tuple[type[Limit], ...] = (Convergence, TankFloor, MinPressure, MaxPressure)
        limits = [
            limit if limit.excused is None else replace(limit, excused=_always(limit.excused))
            for limit in problem.limits.of(*kinds)
        ]
        short = [node for limit in problem.limits.of(LowPressureTime) for node in limit.nodes]
        return cls(factors, tuple(limits))._without(set(short))

    @classmethod
    def fair(cls, player: Player, factors: Floats) -> "HardDay":
        """A node with only the default limit is excused if the file's own controls leave it
        short on this day too: its pipes are the cause, and not the plan.
        """
        problem = player.problem
        stated = {n for n, own in problem.resolved.nodes.items() if own.min_pressure is not None}
        short = next(_short_nodes(player, factors), set()) - stated
        day = cls.strict(problem, factors)
        return day._without(short) if problem.options.min_pressure is None else day

    @classmethod
    def design(cls, player: Player, factors: Floats) -> "HardDay":
        """It is harder than verification asks, so it must not ask what no plan can give."""
        short = list(_short_nodes(player, factors))
        return cls.fair(player, factors)._without(set.intersection(*short) if short else set())

    def _without(self, nodes: set[int]) -> "HardDay":
        limits = [
            replace(limit, heads=np.where(np.isin(limit.nodes, list(nodes)), -np.inf, limit.heads))
            if type(limit) is MinPressure
            else limit
            for limit in self.limits
        ]
        return HardDay(self.factors, tuple(limits), True) if nodes else self

    def holds(self, run: Operation) -> bool:
        return not self.violation(run)

    def violation(self, run: Operation) -> float:
        """A slow day has none for being slow."""
        if run.trace is not None and run.trace.halt is not None:
            return HALTED + 1 - run.trace.completed
        limits = (one for one in self.limits if type(one) is not Convergence or not solved(run))
        return sum(limit.violation(run) for limit in limits)


def _always(excused: Floats) -> Floats:
    return np.where(excused > 0, np.inf, 0.0)


def _short_nodes(player: Player, factors: Floats) -> Iterator[set[int]]:
    """Those under their least pressure with the file's own controls, and with every pump on.

    A run that has no solution, or empties a tank, is left out.
    """
    problem = player.problem
    if (least := problem.limits.get(MinPressure)) is None:
        return
    own, flat_out = problem.resolved.today, np.ones((len(problem.pumps), problem.horizon.periods))
    flat_out *= problem.speed_table.max(axis=1, keepdims=True)
    runs = (
        (own.text, own.hourly(factors), own.in_plan),
        (problem.export(flat_out), factors, lambda run: run),
    )
    for text, hourly, in_plan in runs:
        (run,) = player.days(Subject(text), hourly[None], lambda run: run)
        if solved(run) and (margins := least.margins(run := in_plan(run))) is not None:
            floors = HardDay.strict(problem, factors).limits
            if not any(type(limit) is TankFloor and limit.violation(run) for limit in floors):
                yield set(least.nodes[margins.min(axis=0) < 0].tolist())


def design_factors(problem: PumpingProblem) -> Floats:
    """The days that a search simulates, as (days, hours); none unless the problem is robust."""
    if not problem.options.robust or not problem.options.demand_error:
        return np.empty((0, 0))
    peaks = _pressure_matters(problem)
    troughs = problem.limits.get(MaxPressure) is not None
    hours, error = problem.horizon.hours, problem.options.demand_error
    return design_days(hours, error, peaks=peaks, troughs=troughs)


def _pressure_matters(problem: PumpingProblem) -> bool:
    """A least pressure is asked for, or the file's own controls come near to none."""
    network, least = problem.network, problem.limits.get(MinPressure)
    if least is None or (least.heads > network.elevations[least.nodes]).any():
        return least is not None
    margins = least.margins(problem.today.operation)
    near = _NEAR_METRES / network.units.metres * network.units.pressure_per_head
    return margins is None or bool(margins.min() < near)


class Sampled(NamedTuple):
    """How a plan did on the days of verification, up to the first that it failed on."""

    violations: tuple[dict[str, Any], ...] = ()
    slow_days: int = 0
    excused_days: int = 0  # on which it left a node short of pressure, as `HardDay.fair` allows


class FreshDays:
    """The sampled days of verification, which no search has seen."""

    def __init__(self, problem: PumpingProblem, workers: int | None = None) -> None:
        self._player = Player.of(problem, workers)
        hours, error = problem.horizon.hours, problem.options.demand_error
        self._days = spread_days(FRESH_DAYS if error else 0, hours, error, _FRESH_STREAM)
        self._fair: dict[int, HardDay] = {}
        self._failed: list[int] = []  # plans of one search are alike, and fail on the same days

    def judge(self, plan: Subject, most_slow: int) -> Sampled:
        strict, slow, excused = HardDay.strict(self._player.problem, np.ones(1)), 0, 0
        waiting = list(dict.fromkeys([*self._failed, *range(len(self._days))]))
        size = len(self._failed) or _BATCH
        while waiting:
            batch, waiting, size = waiting[:size], waiting[size:], _BATCH * self._player.threads
            runs = self._player.days(
                plan, self._days[batch], lambda run: (strict.holds(run), converged(run))
            )
            for day, (holds, in_time) in zip(batch, runs, strict=True):
                slow += not in_time
                patient = slow <= most_slow
                if not (holds and patient) and (found := self._on_day(plan, day, patient)):
                    self._failed = list(dict.fromkeys([day, *self._failed]))
                    return Sampled(tuple(found), slow, excused)
                excused += not holds
        return Sampled((), slow, excused)

    def _on_day(self, plan: Subject, number: int, patient: bool) -> list[dict[str, Any]]:
        if number not in self._fair:
            self._fair[number] = HardDay.fair(self._player, self._days[number])
        day, horizon = self._fair[number], self._player.problem.horizon
        (run,) = self._player.days(plan, day.factors[None], lambda run: run)
        if patient and day.holds(run):
            return []
        found = [entry for limit in day.limits for entry in limit.list_violations(run, horizon)]
        if run.trace is not None and run.trace.halt is not None:
            when, what = horizon.clock(int(run.times[-1])), f"ends early: {run.trace.halt}"
            found = [violation("halt", "the simulation", when, what, "")]
        lead = f"On a sampled day with {day.factors.mean():.0%} of the demand: "
        return [entry | {"message": lead + entry["message"], "remedy": _REMEDY} for entry in found]
