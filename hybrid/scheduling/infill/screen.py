"""The surrogate's part in a scheduling search: it learns, lets the swarm fly, and picks plans."""

from __future__ import annotations

import math
from collections.abc import Mapping
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from hybrid.scheduling.infill import picking
from hybrid.scheduling.infill.cases import cases_of
from hybrid.scheduling.infill.first_plans import first_plans
from hybrid.scheduling.infill.local_step import LocalStep, streams
from hybrid.scheduling.infill.moves import plan_key, rules_of
from hybrid.scheduling.infill.picking import Picked, Turn, expectation, pick
from hybrid.scheduling.infill.residuals import exact_fills
from hybrid.scheduling.infill.runs import Run, restored_runs, runs_state
from hybrid.scheduling.infill.settings import ScreeningSettings
from hybrid.scheduling.infill.swarm import distinct, fly, new_swarm
from hybrid.scheduling.infill.sweep import can_sweep, sweep
from hybrid.scheduling.problem.limits.tank_levels import tank_depths
from hybrid.scheduling.surrogate.accuracy import Accuracy
from hybrid.scheduling.surrogate.learner import Surrogate
from hybrid.scheduling.surrogate.observations import EMPTY, Observer
from hybrid.search import Archive, Evaluations, Screen, SearchOptions
from hybrid.search.options import available_cores
from solvers import Plans, Solver
from surrogates.rows import single

_FIRST_TRAINING = 4  # times a round's steps
# A trained model's plans suit other scenarios, so its first flight is longer and bolder.
_FIRST_FLIGHT, _FIRST_BOLDNESS = 3, 4.0
_ROUNDS_PER_BOLD = 3  # now and then as bold again: a valve's control can part two families of plans
_FLYING_CAUTION = 0.7  # picking adds what is lacking
_WHAT_IF_BATCH = 2  # with no training to wait for, small batches correct the surrogate sooner
_ADAPTING_SHARE = 0.7  # of training, for the rows of a changed network; the others keep the rest
_VARIED_PLANS = 8  # of a model's best, from which a changed network's first plans are made
_KEPT_MISSES, _USUAL_MISS = 10, 0.6  # an error is this quantile of so many
_LEAST_BATCH, _MOST_BATCH = 4, 32
_RUNS_PER_BATCH = 12  # a batch is this many times smaller than all before it, so rounds stay few
_FIRST_SWEEP, _SWEEP_SPACING = 48, 1.6  # it takes seconds, and needs an exact surrogate
_GAMBLE = 0.08  # of the price of risk, in every other round once a feasible plan is in hand
_IDLE_ROUNDS = 3  # with nothing predicted to gain, before `least_gain` ends a search
_KEPT_RUNS = 300  # the best; the others leave their rows and their keys
_FIRST_MENDING, _ROUNDS_PER_FLIGHT = 6, 4
_STUCK_PRICES = 20.0
_CORRECTING_RUNS = 3
_LARGEST_ERROR = 0.05  # of a tank; a wider margin would rule out every plan
_PRICE_RISE, _PRICE_FALL, _HIGHEST_PRICE = 1.4, 0.98, 200.0
_CAUTION_STEP, _MOST_CAUTION = 1.1, 3.0


@dataclass(frozen=True)
class Start:
    """What a search begins with."""

    surrogate: Surrogate
    plans: Plans | None  # worth starting from: the file's own operation, or a model's schedules
    enough: int | None = None
    """For a what-if: it trains only if none of so many plans is feasible."""
    stops: bool = False
    """Whether it ends after those plans, once one is feasible."""
    adapts: bool = False
    """Whether it trains from the first plan on, as the network is not the one that it knows."""


class ScheduleScreen(Screen):
    def __init__(
        self, observer: Observer, start: Start, settings: ScreeningSettings, options: SearchOptions
    ) -> None:
        self.observer, self.start, self.settings, self.options = observer, start, settings, options
        self.space, self.rules, self.cases = (
            observer.problem.space,
            rules_of(observer),
            cases_of(observer),
        )
        self.rng = np.random.default_rng([options.seed, 2])
        self.accuracy = Accuracy(tank_depths(observer.problem.network))
        self.surrogate = start.surrogate
        self.runs: list[Run] = []
        self.seen: set[int] = set()
        self.particles = self.space.rows(np.empty((0, self.space.size), np.int16))
        self.prices = np.ones(len(self.cases[0].targets))  # of each tank's breaches, as multiples
        self.misses = np.array([start.surrogate.errors] * 2)  # of the latest predictions
        # The more tanks, the wider each margin must be for all of them to hold.
        self.caution = max(0.6 * math.log(max(len(self.prices), 1)), 1.0)
        self.next_sweep = _FIRST_SWEEP
        self.rounds = self.plain_rounds = self.turns = self.idle = 0
        self._picks: dict[bytes, Picked] = {}

    def warm_up(self) -> Plans:
        if self.surrogate.weights is None:
            count = self.settings.first_simulations
            return first_plans(self.space, self.start.plans, count, self.rng)
        if self.start.plans is None:
            return self._search(self._batch)
        self.particles = self.space.rows(self.start.plans)
        if self.start.adapts:  # plans that are alike would show it one corner of the change
            count, known = self.settings.first_simulations, self.start.plans[:_VARIED_PLANS]
            return first_plans(self.space, known, count, self.rng)
        best = self.start.plans[: self.start.enough is None]  # a what-if verifies it anyway
        return np.concatenate([best, self._search(self._batch)])

    def propose(self, solver: Solver, archive: Archive, remaining: int) -> Plans | None:
        self.rounds += 1
        self.holds = True
        if not self.seen:  # resumed from a release with another surrogate: its plans live on
            best = archive.best(self.settings.particles)[0]
            self.particles = self.space.rows(best)
            if self.surrogate.weights is None:
                return first_plans(self.space, best, self.settings.first_simulations, self.rng)
        if self.surrogate.weights is not None and self.accuracy.trusted:
            plans = self._search(self._batch)  # the loop cuts it, so a larger budget only goes on
            if len(plans) or self.converged:
                self.converged |= self.rounds == solver.settings.iterations
                return plans if len(plans) else archive.best()[0]
        self.plain_rounds += 1
        self.holds = False
        return None

    def meanwhile(self) -> None:
        if self._learns and self.surrogate.weights is None:
            import surrogates.training  # noqa: F401 (PyTorch takes as long as the first plans)

    def learn(self, plans: Plans, evaluations: Evaluations) -> None:
        rows, scores, runs = self.space.rows(plans), evaluations.scores, []
        for row, cases in enumerate(evaluations.details or []):
            self.seen.add(plan_key(self.rules, rows[row]))
            if cases is not None:
                feasible = bool(scores.feasible[row])
                runs.append(Run(rows[row].copy(), float(scores.cost[row]), feasible, tuple(cases)))
        first = self.surrogate.weights is None or (self.start.adapts and not self.runs)
        if runs and not first:
            self._measure(runs)
        self.surrogate = self.surrogate.after([(r.plan, case) for r in runs for case in r.cases])
        self.runs += [replace(r, cases=tuple(replace(c, rows=None) for c in r.cases)) for r in runs]
        found = any(run.feasible for run in self.runs)
        self.converged |= found and self.start.stops and len(self.seen) >= (self.start.enough or 0)
        if self._learns and not self.converged:
            settings = self.settings
            steps = settings.training_steps * (_FIRST_TRAINING if first else 1)
            rate = settings.learning_rate * (2 if first else 0.5)
            share = None
            if self.start.adapts:
                new = len(self.surrogate.rows or ()) - len(self.start.surrogate.rows or ())
                self.surrogate = replace(self.surrogate, recent=max(new, self.surrogate.recent))
                steps, share = steps if first else 2 * steps, _ADAPTING_SHARE
            self.surrogate = self.surrogate.trained(
                steps, rate, settings.hidden, self.rng, self.options.device, share
            )

    def quality(self) -> dict[str, Any]:
        rounds = {"rounds": self.rounds, "plain_rounds": self.plain_rounds}
        return self.accuracy.summary() | rounds | {"settings": self.settings.as_dict()}

    _KEPT = (
        "holds",
        "misses",
        "next_sweep",
        "idle",
        "particles",
        "prices",
        "caution",
        "rounds",
        "plain_rounds",
        "turns",
        "converged",
    )

    def state(self) -> dict[str, Any]:
        return {name: getattr(self, name) for name in self._KEPT} | {
            "surrogate": self.surrogate.arrays(),
            "runs": runs_state(self.runs),
            "seen": np.array(sorted(self.seen), np.uint64),
            "accuracy": self.accuracy.state(),
            "rng": self.rng.bit_generator.state,
        }

    def restore(self, state: Mapping[str, Any]) -> None:
        self.rng.bit_generator.state = state["rng"]
        if "surrogate" not in state:
            return
        for name in self._KEPT:
            setattr(self, name, state[name])
        self.surrogate = Surrogate.from_arrays(state["surrogate"])
        self.runs, self.seen = restored_runs(state["runs"]), set(state["seen"].tolist())
        self.accuracy.restore(state["accuracy"])

    @property
    def _learns(self) -> bool:
        """A what-if trains only once it is stuck, or its surrogate has been wrong."""
        if self.start.enough is None or self.start.adapts or not self.accuracy.trusted:
            return True
        return len(self.seen) >= self.start.enough and not any(run.feasible for run in self.runs)

    @property
    def _batch(self) -> int:
        if self.start.enough is not None and not self._learns:
            left = self.start.enough - len(self.seen)
            if left > 0:
                return self.settings.batch or min(_WHAT_IF_BATCH, left)
        usual = min(max(len(self.seen) // _RUNS_PER_BATCH, _LEAST_BATCH), _MOST_BATCH)
        return self.settings.batch or usual

    @property
    def _is_stuck(self) -> bool:
        """A what-if none of whose plans holds. One that adapts expects that of its first plans."""
        asked = self.start.enough is not None and not self.start.adapts
        return asked and bool(self.runs) and not any(run.feasible for run in self.runs)

    @property
    def _kinds_of_turn(self) -> tuple[Turn, ...]:
        """A what-if with many tanks has too few simulations to spend most on the swarm's plans."""
        if self.start.enough is None or not self.surrogate.schematic.layout.by_zone:
            return picking.USUAL_TURNS
        if len(self.seen) < _FIRST_MENDING or not self.rounds % _ROUNDS_PER_FLIGHT:
            return picking.CLOSE_TURNS
        return picking.MENDING_TURNS if self._is_stuck else picking.SAVING_TURNS

    def _step(self) -> LocalStep:
        """On the surrogate as it stands, corrected by the best runs. It ranks the runs too."""
        step = LocalStep.on(
            self.observer,
            self.surrogate,
            self.cases,
            self.rules,
            self.settings,
            self.runs,
            self._is_stuck,
        )
        step = replace(step.with_prices(single(self.prices)), caution=self.caution)
        dearer = _STUCK_PRICES if self._is_stuck else 1  # then the nearest to holding comes first
        ranked = sorted(self.runs, key=lambda run: run.merit(step.limits, self.rules, dearer))
        self.runs = ranked[:_KEPT_RUNS]
        sound = [run for run in self.runs if run.sound] or self.runs[:1]
        return step.corrected_by(sound[:_CORRECTING_RUNS]).warned_by(self.runs)

    def _search(self, count: int) -> Plans:
        """One flight of the swarm, and the plans that come of it."""
        step, settings, rng = self._step(), self.settings, self.rng
        if self.rounds % 2 and any(run.feasible for run in self.runs):
            step = step.with_risks(_GAMBLE)
        flying = replace(step, caution=step.caution * _FLYING_CAUTION)
        known = [*self.particles, *(run.plan for run in self.runs[: settings.particles])]
        particles = distinct(step, list(map(flying.judge, known)))
        swarm = new_swarm(self.space, self.options, settings, [one.plan for one in particles], rng)
        first = not self.runs
        boldness = _FIRST_BOLDNESS if first or self.rounds % _ROUNDS_PER_BOLD == 0 else 1
        iterations = (settings.iterations or 1) + _FIRST_FLIGHT * first
        kinds = self._kinds_of_turn
        turns = [kinds[(self.turns + number) % len(kinds)] for number in range(count)]
        self.turns += count
        with ThreadPoolExecutor(self.options.workers or available_cores()) as threads:
            swept = threads.submit(self._swept, step, count // 2, streams(rng, 1)[0])
            if any(turn.source == picking.SWARM for turn in kinds):
                particles = fly(swarm, flying, iterations, boldness, rng, threads)
            picks = swept.result()
            seen = self.seen | {plan_key(self.rules, picked.plan) for picked in picks}
            turns = turns[: count - len(picks)]
            picks += pick(self.space, step, particles, self.runs, seen, turns, rng, threads)
        self.particles = np.array([judged.plan for judged in particles[: settings.particles]])
        if settings.least_gain is not None:
            best = min((run.cost for run in self.runs if run.feasible), default=None)
            wanted = np.inf if best is None else best - settings.least_gain * abs(best)
            self.idle = self.idle + 1 if all(picked.cost >= wanted for picked in picks) else 0
            self.converged |= self.idle >= _IDLE_ROUNDS
        self._picks = {picked.plan.tobytes(): picked for picked in picks}
        return np.array([picked.plan for picked in picks]).reshape(len(picks), self.space.size)

    def _swept(self, step: LocalStep, most: int, rng: np.random.Generator) -> list[Picked]:
        """Now and then, plans from a sweep that would beat the best. They keep no margin."""
        due = len(self.seen) >= self.next_sweep
        if not (due and self.runs and self.settings.fine and can_sweep(self.rules)):
            return []
        self.next_sweep = round(_SWEEP_SPACING * len(self.seen))
        step = replace(step, caution=0.0)
        best = min((run.cost for run in self.runs if run.feasible), default=np.inf)
        found = distinct(step, sweep(self.space, step, step.judge(self.runs[0].plan), rng))
        new = [judged for judged in found if plan_key(self.rules, judged.plan) not in self.seen]
        return [own for judged in new if (own := expectation(step, judged)).cost < best][:most]

    def _measure(self, runs: list[Run]) -> None:
        """Set the margins, and the prices of breaches, by how the predictions came out."""
        picks, self._picks = self._picks, {}
        if any(run.plan.tobytes() not in picks for run in runs):
            step = self._step()
            picks = {
                run.plan.tobytes(): expectation(step, step.judge(run.plan)) for run in runs
            } | picks
        expected = [picks[run.plan.tobytes()] for run in runs]
        guessed = np.array([picked.fills for picked in expected])
        exact = np.array([exact_fills(run.cases[0].course) for run in runs])
        sound = np.array([run.cases[0].sound_periods == self.space.periods for run in runs])
        if sound.any():  # a failed run's cost and levels mean nothing
            costs = np.array([(p.cost, r.cost) for p, r in zip(expected, runs, strict=True)])[sound]
            self.accuracy.record((costs[:, 0], costs[:, 1]), (guessed[sound, 0], exact[sound, 0]))
        if not self.holds and self.rounds:
            return  # plain jumps say little of the errors near good plans
        misses = np.abs(guessed - exact)
        # A run that only ran dry still shows how far the lowest fill of that tank was missed.
        dry = ~sound & [not run.cases[0].failed_switches.any() for run in runs]
        usual = np.broadcast_to(self.surrogate.errors, misses.shape).copy()
        usual[:, 1] = np.where(
            exact[:, 1] < EMPTY, np.maximum(misses[:, 1], usual[:, 1]), usual[:, 1]
        )
        new = np.where(sound[:, None, None], misses, usual)[sound | dry]
        self.misses = np.concatenate([self.misses, new])[-max(_KEPT_MISSES, len(new)) :]
        errors = np.quantile(self.misses, _USUAL_MISS, axis=0).clip(1e-5, _LARGEST_ERROR)
        self.surrogate = replace(self.surrogate, errors=single(errors))
        targets = self.cases[0].targets - 1e-6
        floors = self.cases[0].floors.min(axis=0) + EMPTY
        for picked, run in zip(expected, runs, strict=True):
            # What is knowingly broken has too low a price; if it is no tank, all prices rise.
            cheap = (picked.fills[0] < targets) | (picked.fills[1] < floors)
            cheap |= not (picked.holds or run.feasible or cheap.any())
            rise = np.where(cheap, _PRICE_RISE, _PRICE_FALL)
            self.prices = (self.prices * rise).clip(1, _HIGHEST_PRICE)
        # Margins settle where about half of the plans fall short unforeseen; fewer, till one holds.
        short = ((exact[:, 0] < targets) & (guessed[:, 0] >= targets))[sound].any(axis=1)
        found = any(run.feasible for run in [*self.runs, *runs])
        change = _CAUTION_STEP ** int(short.sum() - found * (~short).sum())
        self.caution = float(np.clip(self.caution * change, 1.0, _MOST_CAUTION))
