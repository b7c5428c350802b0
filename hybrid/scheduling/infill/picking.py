"""Which plans go to EPANET: the swarm's best, and mendings of the best that were simulated."""

from collections.abc import Sequence
from concurrent.futures import Executor
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from hybrid.scheduling.infill.local_step import Judged, LocalStep, streams
from hybrid.scheduling.infill.moves import plan_key
from hybrid.scheduling.infill.runs import Run
from solvers import ScheduleSpace
from surrogates.day import Plan
from surrogates.rows import Array

SWARM, _BEST, _FEASIBLE = range(3)
_KEEPS_PROVEN = 0.8  # the chance; see `_proven`
_DEARER = (2.0, 12.0)  # breaches, at the first try and if that still leaves one
_MENDING_BOLDNESS = 0.4
_LEAST_PERIODS = 4  # that are left free to change
_NEAREST_AMONG = 48  # of the best runs


class Turn(NamedTuple):
    """One pick."""

    source: int  # where it starts
    caution: float  # its margin
    tether: float  # its price on change


def _turns(*rows: tuple[int, float, float]) -> tuple[Turn, ...]:
    return tuple(Turn(*row) for row in rows)


USUAL_TURNS = _turns((SWARM, 0.5, 0), (_BEST, 1, 0.5), (SWARM, 1, 0), (_FEASIBLE, 0.3, 1))
# With many tanks, a new plan nearly always leaves one short. Small mendings are foreseen well.
CLOSE_TURNS = _turns((SWARM, 0.5, 0), (_BEST, 0.7, 0.5), (SWARM, 0.7, 0), (_FEASIBLE, 0.3, 1))
MENDING_TURNS = _turns((_BEST, 0.5, 5), (_BEST, 0.9, 5))
SAVING_TURNS = _turns((_BEST, 0.5, 5), (_FEASIBLE, 0.35, 1))


class Picked(NamedTuple):
    """A plan, and what is expected of it."""

    plan: Plan
    cost: float
    fills: Array  # (2, tanks): the last and the lowest, corrected
    holds: bool


class _Start(NamedTuple):
    step: LocalStep
    plan: Plan
    tether: float
    first: int  # period that may change


def expectation(step: LocalStep, judged: Judged) -> Picked:
    fills, cost = step.expected_fills(judged.course), step.expected_cost(judged)
    return Picked(judged.plan, cost, fills, not judged.breaches)


def pick(
    space: ScheduleSpace,
    step: LocalStep,
    particles: Sequence[Judged],
    ranked: Sequence[Run],
    seen: set[int],
    turns: Sequence[Turn],
    rng: np.random.Generator,
    threads: Executor,
) -> list[Picked]:
    """A plan for each turn, none of them `seen`, from bold to timid.

    `particles` and `ranked` come best first. Each plan is polished with the surrogate corrected by
    the simulated run that is most like it.
    """
    sound = [run for run in ranked if run.sound][:_NEAREST_AMONG]
    feasible = [run for run in ranked if run.feasible]
    taken, starts, used = set(seen), [], 0
    for number, (source, caution, tether) in enumerate(turns):
        first = 0
        if source != SWARM and ranked:
            runs = feasible if source == _FEASIBLE and feasible else ranked
            run = runs[number // len(USUAL_TURNS) % len(runs)]
            plan, first = run.plan, _proven(step, run, rng)
        else:
            plan, tether, used = particles[used % len(particles)].plan, 0.0, used + 1
        own = replace(step, caution=step.caution * caution).near(plan, sound)
        starts.append(_Start(own, plan, tether, first))

    def finish(start: _Start, rng: np.random.Generator) -> Picked:
        keys, exact = np.array(sorted(taken), np.uint64), replace(start.step, caution=0.0)
        plan, first = start.plan, start.first
        for factor in _DEARER:
            dearer = start.step.with_prices(factor)
            if factor == _DEARER[-1]:  # with many tanks, the fine step alone mends too little
                plan = dearer.improve(plan, _MENDING_BOLDNESS, 1, rng).plan
            plan = dearer.polish(dearer.judge(plan), start.tether, keys, rng, first).plan
            if plan_key(step.rules, plan) in taken:  # no move was worth a rollout
                plan = dearer.judge(
                    space.neighbours(plan.reshape(1, -1), rng).reshape(plan.shape)
                ).plan
            elif not exact.judge(plan).breaches:
                break
            first = 0
        return expectation(start.step, exact.judge(plan))

    found = []
    picks = list(threads.map(finish, starts, streams(rng, len(starts))))
    for start, picked in zip(starts, picks, strict=True):
        if plan_key(step.rules, picked.plan) in taken:  # two turns have come to the same plan
            picked = finish(start._replace(plan=picked.plan), rng)
        if (key := plan_key(step.rules, picked.plan)) not in taken:
            taken.add(key)
            found.append(picked)
    return found


def _proven(step: LocalStep, run: Run, rng: np.random.Generator) -> int:
    """How many periods of a run to leave alone. EPANET repeats itself up to the first change, so
    a risky start that has converged is worth keeping, and a late mending has little to go wrong.
    """
    troubled = np.flatnonzero(run.cases[0].course.trouble)
    end = min([len(run.plan.T) - _LEAST_PERIODS, *troubled[:1] - 1])
    firsts = [period + 1 for period in step.risky_periods(run.plan) if period < end]
    if not run.feasible and end > 0 and len(step.limits.risky_starts):
        firsts.append(int(rng.integers(end // 2, end + 1)))
    return int(rng.choice(firsts)) if firsts and rng.random() < _KEEPS_PROVEN else 0
