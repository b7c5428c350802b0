"""What the screen adds for a robust plan: sampled days on the surrogate, and a few in EPANET.

Design days show what a plan does to the tanks. They cannot show a switch at which EPANET fails to
converge on some days only, so each plan that would be the new best is tried on sampled days too.
"""

import copy
from collections.abc import Mapping
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from hybrid.scheduling.evaluation import ScheduleProblem
from hybrid.scheduling.infill.cases import DayPool, cases_of
from hybrid.scheduling.infill.local_step import LocalStep
from hybrid.scheduling.infill.runs import Run, failed_switchings, restored_runs, runs_state
from hybrid.scheduling.infill.screen import ScheduleScreen, Start
from hybrid.scheduling.infill.settings import ScreeningSettings
from hybrid.scheduling.stress.days import trial_days
from hybrid.scheduling.stress.playing import Player, converged
from hybrid.scheduling.stress.rehearsals import Rehearsal
from hybrid.scheduling.stress.robustness import DOUBTFUL, HardDay
from hybrid.scheduling.surrogate.observations import Observed, Observer
from hybrid.search import Archive, Evaluations, SearchOptions
from solvers import Plans, Solver

_BATCH = 4  # days between two looks at whether the plan has failed
_TRIALS_A_ROUND = 4
_LEAST_GAIN = 0.02  # that earns a plan its sampled days, so long as no plan has failed them
_TRIAL_SHARE = 0.6  # of the budget, at most
_MOST_SLOW = 4  # of the trial days: half of the share that verification accepts


class _Day(NamedTuple):
    seen: Observed
    holds: bool
    slow: bool


def _failed(days: list[_Day]) -> list[int]:
    """The days that rule a plan out."""
    slow = [at for at, day in enumerate(days) if day.slow]
    broken = [at for at, day in enumerate(days) if not day.holds]
    return broken or (slow if len(slow) > _MOST_SLOW else [])


class RobustScreen(ScheduleScreen):
    """It keeps the account of `budget`, as the sampled days count too."""

    def __init__(
        self,
        observer: Observer,
        start: Start,
        settings: ScreeningSettings,
        options: SearchOptions,
        evaluation: ScheduleProblem,
        budget: int,
    ) -> None:
        super().__init__(observer, start, settings, options)
        problem, self.evaluation, self.budget = observer.problem, evaluation, budget
        self.cases = cases_of(observer, evaluation.rehearsals)
        self.pool = DayPool.of(observer, evaluation.rehearsals)
        self.player = Player.of(problem, options.workers)
        self.days = trial_days(problem.horizon.hours, problem.options.demand_error)
        self.order = list(range(len(self.days)))  # those on which a plan has failed come first
        self.tried: list[Run] = []  # each with the day that it failed on, or its last
        self.spent: int = problem.simulations
        self.sampled_days = 0
        self.archive: Archive | None = None  # known from the first proposal on

    def propose(self, solver: Solver, archive: Archive, remaining: int) -> Plans | None:
        self.archive = archive
        self._overrule()
        return super().propose(solver, archive, remaining)

    def learn(self, plans: Plans, evaluations: Evaluations) -> None:
        ended = self.converged
        super().learn(plans, evaluations)
        self.spent += len(plans) * self.evaluation.simulations_per_plan
        for _ in range(_TRIALS_A_ROUND):
            if (run := self._contender()) is not None:
                self._try(run)
        self._overrule()
        if not any(run.feasible for run in self.runs):  # a what-if stops only with a plan
            self.converged = ended

    def state(self) -> dict[str, Any]:
        own = {"order": self.order, "spent": self.spent, "sampled_days": self.sampled_days}
        return super().state() | own | {"tried": runs_state(self.tried)}

    def restore(self, state: Mapping[str, Any]) -> None:
        super().restore(state)
        self.order, self.tried = list(state["order"]), restored_runs(state["tried"])
        self.spent, self.sampled_days = state["spent"], state["sampled_days"]

    def _step(self) -> LocalStep:
        step = super()._step()
        tables = [step.limits.failed_switchings, failed_switchings(self.rules, self.tried)]
        limits = step.limits._replace(
            failed_switchings=np.sort(np.hstack(tables), axis=1)[:, ::-1].copy(),  # zeros last
        )
        days = self.pool.hardest(step.solve, step.cases, self.runs[0].plan) if self.runs else []
        # Pumping into a full tank does nothing on the expected day, yet may save a hard one.
        leading = next(iter(self.pool.design), 0)
        return replace(step, limits=limits, cases=[*step.cases, *days], leading=leading)

    def _overrule(self) -> None:
        """Until some plan passes, those that failed may still be the best there is."""
        failed = [run.plan.ravel() for run in self.tried if not run.feasible]
        if 0 < len(failed) < len(self.tried) and self.archive is not None:
            self.archive.overrule(np.array(failed), DOUBTFUL)

    def _contender(self) -> Run | None:
        """The best plan, if it is worth its sampled days and the budget has them."""
        best = min((run for run in self.runs if run.feasible), key=lambda r: r.cost, default=None)
        passed = min((run.cost for run in self.tried if run.feasible), default=None)
        left = min(self.budget - self.spent, self.budget * _TRIAL_SHARE - self.sampled_days)
        if best is None or not 0 < len(self.days) <= left:
            return None
        gain = _LEAST_GAIN * all(run.feasible for run in self.tried)
        return best if passed is None or best.cost < passed - gain * abs(passed) else None

    def _try(self, run: Run) -> None:
        speeds = self.observer.problem.speeds(run.plan.reshape(1, -1))[0]
        copies = [copy.copy(self.evaluation) for _ in range(_BATCH)]  # each opens its own EPANET

        def play(evaluation: ScheduleProblem, number: int) -> _Day:
            day = HardDay.strict(self.observer.problem, self.days[number])
            played = evaluation.rehearse(speeds, Rehearsal(day=day))
            seen = evaluation.observe(played, Rehearsal(day=day))
            holds = day.holds(played) or HardDay.fair(self.player, day.factors).holds(played)
            return _Day(replace(seen, rows=None) if holds else seen, holds, not converged(played))

        seen: list[_Day] = []
        try:
            with ThreadPoolExecutor(min(self.player.threads, _BATCH)) as threads:
                while len(seen) < len(self.order) and not _failed(seen):
                    seen += threads.map(play, copies, self.order[len(seen) :])
        finally:
            for evaluation in copies:
                evaluation.close()
        self._note(run, seen)

    def _note(self, run: Run, seen: list[_Day]) -> None:
        self.spent, self.sampled_days = self.spent + len(seen), self.sampled_days + len(seen)
        failed = _failed(seen)
        # The last days are evidence enough; all of them would crowd out that of other plans.
        self.surrogate = self.surrogate.after([(run.plan, day.seen) for day in seen[-2 * _BATCH :]])
        day = replace(seen[failed[0] if failed else -1].seen, rows=None)
        self.tried.append(Run(run.plan, run.cost, not failed, (day,)))
        if failed:
            self.order = list(dict.fromkeys([*(self.order[at] for at in failed), *self.order]))
            self.runs = [replace(run, feasible=False) if own is run else own for own in self.runs]
