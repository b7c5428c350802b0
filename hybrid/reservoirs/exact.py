"""The answer that needs no swarm: a quadratic programme where one fits, else a dynamic one."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from hybrid.reservoirs.model import Floats, Reservoir

STATES = 2_000
"""The most storages that the dynamic programme keeps from one period to the next."""
FIRST_RELEASES = 41
REFINEMENTS = 60
CORRIDOR_STEPS = 12


@dataclass(frozen=True)
class ExactAnswer:
    method: str
    releases: Floats | None
    """None when the method found no releases that keep the limits."""
    proven: bool
    """False when storages were merged on a grid, so that a slightly better plan may exist."""


def solve_exactly(reservoir: Reservoir, *, stop: Callable[[], bool] = lambda: False) -> ExactAnswer:
    """Find the best releases. `stop` is asked between the refinements of a continuous answer."""
    options = reservoir.options
    if options.classes:
        releases, merged = _sweep(reservoir, lambda _: reservoir.classes, STATES)
        return ExactAnswer("dynamic programme", releases, proven=not merged)
    if options.objective == "supply" and not options.evaporation:
        releases = _quadratic_programme(reservoir)
        if releases is not None:
            return ExactAnswer("quadratic programme", releases, proven=True)
    grid = np.linspace(options.release.min, options.release.max, FIRST_RELEASES)
    releases, _ = _sweep(reservoir, lambda _: grid, STATES)
    if releases is not None:
        releases = _refine(reservoir, releases, float(grid[1] - grid[0]), stop)
    return ExactAnswer("dynamic programme", releases, proven=False)


def _quadratic_programme(reservoir: Reservoir) -> Floats | None:
    """Variables: releases, end storages and spills, all as shares of the greatest release.

    Spill is free here although a real reservoir spills only when full. That loses nothing:
    water kept back can only raise later storages, so the same releases stay feasible.
    """
    import clarabel
    from scipy import sparse

    options, series, periods = reservoir.options, reservoir.series, reservoir.periods
    unit = options.release.max
    one, zeros = sparse.identity(periods), np.zeros(periods)
    balance = sparse.hstack([one, one - sparse.eye(periods, k=-1), one])
    arriving = series.inflow.copy()
    arriving[0] += options.storage.initial
    most_spill = np.maximum(series.inflow, 0) if options.spill else zeros
    lower = np.concatenate([zeros + options.release.min, reservoir.floor, zeros])
    upper = np.concatenate([zeros + options.release.max, zeros + options.storage.max, most_spill])
    every = sparse.identity(3 * periods)
    settings = clarabel.DefaultSettings()
    settings.verbose = False
    settings.tol_gap_abs = settings.tol_gap_rel = settings.tol_feas = 1e-11
    demand = zeros if series.demand is None else series.demand
    solution = clarabel.DefaultSolver(
        sparse.diags(np.concatenate([zeros + 1, zeros, zeros]), format="csc"),
        np.concatenate([-demand / unit, zeros, zeros]),
        sparse.vstack([balance, every, -every], format="csc"),
        np.concatenate([arriving, upper, -lower]) / unit,
        [clarabel.ZeroConeT(periods), clarabel.NonnegativeConeT(6 * periods)],
        settings,
    ).solve()
    if solution.status not in (clarabel.SolverStatus.Solved, clarabel.SolverStatus.AlmostSolved):
        return None
    # The repair removes what the solver's tolerance leaves beyond a bound.
    releases: Floats = reservoir.repair(np.array([solution.x[:periods]]) * unit)[0]
    return releases


def _sweep(
    reservoir: Reservoir,
    choices: Callable[[int], Floats],
    states: int,
    band: tuple[Floats, float] | None = None,
) -> tuple[Floats | None, bool]:
    """One forward pass; also says whether different storages had to be merged.

    Each state keeps its true storage, never a grid value, so the plan found obeys the water
    balance exactly. `band` confines the states to a distance from given storages.
    """
    storage, cost = np.array([reservoir.options.storage.initial]), np.zeros(1)
    trail, merged = [], False
    for period in range(reservoir.periods):
        water = reservoir.available(period, storage)[:, None]
        releases = reservoir.safe_releases(period, water, choices(period)[None, :])
        after = reservoir.after_spill(water - releases)
        total = cost[:, None] + reservoir.costs(period, releases, storage[:, None], after)
        beyond = np.maximum(reservoir.floor[period] - after, after - reservoir.options.storage.max)
        allowed = beyond <= reservoir.rounding
        if band:
            allowed &= np.abs(after - band[0][period + 1]) <= band[1]
        moves = np.flatnonzero(allowed)
        if not len(moves):
            return None, merged
        kept, coarse = _cheapest_per_storage(
            after.flat[moves], total.flat[moves], states, reservoir.rounding
        )
        moves, merged = moves[kept], merged or coarse
        storage, cost = after.flat[moves], total.flat[moves]
        trail.append(((moves // releases.shape[1]).astype(np.int32), releases.flat[moves]))
    plan, state = np.empty(reservoir.periods), int(cost.argmin())
    for period, (parents, released) in reversed(list(enumerate(trail))):
        plan[period], state = released[state], parents[state]
    return plan, merged


def _cheapest_per_storage(
    storage: Floats, cost: Floats, states: int, rounding: float
) -> tuple[np.ndarray, bool]:
    order = np.argsort(storage)
    rising = storage[order]
    group = np.concatenate([[0], np.cumsum(np.diff(rising) > rounding / 100)])
    coarse = bool(group[-1] >= states)
    if coarse:
        group = ((rising - rising[0]) / (rising[-1] - rising[0]) * states).astype(np.int64)
    least = np.full(group[-1] + 1, np.inf)
    np.minimum.at(least, group, cost[order])
    cheapest = np.flatnonzero(cost[order] == least[group])
    first = np.diff(group[cheapest], prepend=-1) > 0
    return order[cheapest[first]], coarse


def _refine(reservoir: Reservoir, best: Floats, step: float, stop: Callable[[], bool]) -> Floats:
    """Repeat the pass in an ever narrower band round the best plan (differential DP)."""
    offsets = np.arange(-3.0, 4.0)
    least = reservoir.evaluate(best[None])[0][0]
    for _ in range(REFINEMENTS):
        if stop() or step < 1e-7 * reservoir.options.release.max:
            break
        choices = best[:, None] + step * offsets
        band = reservoir.storages(best[None])[0], CORRIDOR_STEPS * step
        found, _ = _sweep(reservoir, choices.__getitem__, 16 * CORRIDOR_STEPS, band)
        cost = np.inf if found is None else reservoir.evaluate(found[None])[0][0]
        if cost > least * (1 - 1e-6):
            step /= 2
        if found is not None and cost < least:
            best, least = found, cost
    return best
