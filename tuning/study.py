"""A study: fair trials on common seeds, pruned early, shared between processes, resumable."""

from __future__ import annotations

import statistics
import time
import warnings
from collections.abc import Callable, Generator, Iterator, Sequence
from contextlib import closing, contextmanager, suppress
from dataclasses import asdict, dataclass
from typing import Any

import numpy as np
import optuna
from optuna.trial import FrozenTrial, TrialState

from tuning.parameters import Parameters
from tuning.runs import Run, RunMany, Tables, Task, reference_cost, score
from tuning.storage import Store

RANDOM_TRIALS = 10
POLL_SECONDS = 0.5


@dataclass(frozen=True, kw_only=True)
class Design:
    """What a study varies, on what, and against what."""

    parameters: Parameters
    rivals: dict[str, Tables]
    """Known settings, tried first. The costs of the first one score zero."""
    problems: Sequence[str]
    seeds: Sequence[int]
    sampler_seed: int = 0
    objectives: int = 1
    """2 minimises simulations beside cost, and prunes nothing."""


class Study:
    """One process's hold on a stored study.

    Trials fill numbered slots. A slot decides the sampler's seed and the order of the runs, and a
    trial that fails leaves its slot open. So a resumed study neither repeats its first trials nor
    strays from the course that it would have taken.
    """

    def __init__(self, store: Store, name: str, design: Design, run_many: RunMany) -> None:
        self.design, self.name, self.run_many = design, name, run_many
        self._locks = store.locks
        self._first: list[tuple[str, Tables]] = []
        for label, settings in design.rivals.items():
            if all(settings != earlier for _, earlier in self._first):
                self._first.append((label, settings))
        with self.alone("trials"):
            self.optuna = optuna.create_study(
                storage=store.storage,
                study_name=name,
                directions=["minimize"] * design.objectives,
                load_if_exists=True,
            )
        with _experimental():
            self.optuna.pruner = optuna.pruners.WilcoxonPruner(p_threshold=0.1)

    @contextmanager
    def alone(self, work: str) -> Iterator[None]:
        """Keep the study's other processes from this work for the time being."""
        with self._locks.holding(f"{self.name}/{work}"):
            yield

    def settle(self, identity: dict[str, Any]) -> dict[str, Any] | None:
        """What the study is about: this identity if no work is recorded yet, else the earlier."""
        with self.alone("trials"):
            self._fail_stranded()
            if (
                all(
                    trial.state == TrialState.FAIL and not trial.user_attrs.get("runs")
                    for trial in self.optuna.trials
                )
                and len(self.optuna.directions) == self.design.objectives
            ):
                self.optuna.set_user_attr("identity", identity)
                self.optuna.set_user_attr("first_trial", len(self.optuna.trials))
            return self.optuna.user_attrs.get("identity")

    def trials(self) -> list[FrozenTrial]:
        """Every trial but the false starts under another identity."""
        first = self.optuna.user_attrs.get("first_trial", 0)
        return self.optuna.get_trials(deepcopy=False)[first:]

    def finished(self) -> list[FrozenTrial]:
        """The trials that have a score, pruned ones too."""
        return self.optuna.get_trials(deepcopy=False, states=[TrialState.COMPLETE])

    def winner(self) -> FrozenTrial | None:
        """The trial with the best score among those that ran on every seed."""
        whole = [trial for trial in self.finished() if not trial.user_attrs["pruned"]]
        return min(whole, key=lambda trial: (trial.values, trial.number), default=None)

    def optimize(self, trials: int, on_progress: Callable[[], None] = lambda: None) -> None:
        """Work until the study holds `trials` finished trials, whichever processes made them."""
        while True:
            with self.alone("trials"):
                self._fail_stranded()
                if len(self.finished()) >= trials:
                    return
                trial = self._begin(trials)
            if trial is None:  # others are on the last trials, and may yet be killed
                on_progress()
                time.sleep(POLL_SECONDS)
                continue
            try:
                self.optuna.tell(trial, self._evaluate(trial, on_progress))
            except BaseException:
                with suppress(Exception):  # if the storage is gone, it is failed on resuming
                    self.optuna.tell(trial, state=TrialState.FAIL, skip_if_finished=True)
                raise
            finally:
                with suppress(Exception):
                    self._locks.retire(self._lock(trial.number))
            on_progress()

    def _lock(self, number: int) -> str:
        return f"{self.name}/trial {number}"

    def _fail_stranded(self) -> None:
        for trial in self.optuna.get_trials(deepcopy=False, states=[TrialState.RUNNING]):
            if self._locks.take(self._lock(trial.number)):
                self.optuna.tell(trial.number, state=TrialState.FAIL, skip_if_finished=True)
                self._locks.retire(self._lock(trial.number))

    def _begin(self, wanted: int) -> optuna.Trial | None:
        """Start a trial in the first open slot, if there is one."""
        trials = self.trials()
        slots = {
            trial.user_attrs.get("slot")
            for trial in trials
            if trial.state in (TrialState.RUNNING, TrialState.COMPLETE)
        }
        slot = next((slot for slot in range(wanted) if slot not in slots), None)
        if slot is None or (slot > 0 and "references" not in self.optuna.user_attrs):
            return None
        stranded = [trial for trial in trials if trial.user_attrs.get("slot") == slot][-1:]
        label, settings = self._first[slot] if slot < len(self._first) else ("", None)
        parameters = self.design.parameters
        if not any(trial.state == TrialState.WAITING for trial in trials):
            if settings is not None:
                self.optuna.enqueue_trial(parameters.nearest_sample(settings))
            elif stranded:
                self.optuna.enqueue_trial(stranded[0].params)
        with _experimental():
            self.optuna.sampler = optuna.samplers.TPESampler(
                seed=int(self._rng(slot).integers(2**32)),
                n_startup_trials=RANDOM_TRIALS,
                multivariate=True,
                constant_liar=True,
            )
        trial = self.optuna.ask(parameters.distributions())
        self._locks.wait_for(self._lock(trial.number))
        settings = settings or parameters.settings(trial.params)
        retry = bool(stranded) and stranded[0].user_attrs["settings"] == settings
        trial.set_user_attr("settings", settings)
        trial.set_user_attr("label", label)
        trial.set_user_attr("runs", stranded[0].user_attrs["runs"] if retry else {})
        trial.set_user_attr("slot", slot)  # last: it vouches for the others
        return trial

    def _rng(self, slot: int) -> np.random.Generator:
        return np.random.default_rng([self.design.sampler_seed, slot])

    def _evaluate(self, trial: optuna.Trial, on_progress: Callable[[], None]) -> list[float]:
        design, attributes = self.design, trial.user_attrs
        count = len(design.problems)
        # Each trial meets the seeds in its own order, so that no few seeds decide all pruning.
        places = self._rng(attributes["slot"]).permutation(len(design.seeds)).tolist()
        steps = [place * count + problem for place in places for problem in range(count)]
        tasks = [
            Task(attributes["settings"], design.problems[step % count], design.seeds[step // count])
            for step in steps
        ]

        def keep(runs: dict[str, Any]) -> None:
            trial.set_user_attr("runs", runs)
            on_progress()

        scores: list[float] = []
        simulations: list[int] = []
        with closing(self.in_order(tasks, attributes["runs"], keep)) as coming:
            runs = self._set_references(tasks, list(coming)) if attributes["slot"] == 0 else coming
            references = self.optuna.user_attrs["references"]
            for step, task, run in zip(steps, tasks, runs, strict=True):
                scores.append(score(run, references[task.problem]))
                simulations.append(run.simulations)
                if design.objectives == 1:
                    trial.report(scores[-1], step)
                    # The rivals run to the end, and a mean must weigh all problems alike.
                    if (
                        not attributes["label"]
                        and len(scores) % count == 0
                        and trial.should_prune()
                    ):
                        break
        trial.set_user_attr("pruned", len(scores) < len(tasks))
        trial.set_user_attr("simulations", statistics.fmean(simulations))
        # A pruned trial gives its partial mean too, from which the sampler can still learn.
        return [statistics.fmean(scores), statistics.fmean(simulations)][: design.objectives]

    def _set_references(self, tasks: list[Task], runs: list[Run]) -> list[Run]:
        by_problem: dict[str, list[Run]] = {}
        for task, run in zip(tasks, runs, strict=True):
            by_problem.setdefault(task.problem, []).append(run)
        references = {problem: reference_cost(own) for problem, own in by_problem.items()}
        self.optuna.set_user_attr("references", references)
        return runs

    def in_order(
        self, tasks: list[Task], stored: dict[str, Any], keep: Callable[[dict[str, Any]], None]
    ) -> Generator[Run, None, None]:
        """Each task's run in turn, making those not `stored`, which `keep` is given to store.

        The order keeps pruning the same for any number of workers.
        """
        stored = dict(stored)
        with closing(self.run_many([task for task in tasks if task.key not in stored])) as made:
            for task in tasks:
                while task.key not in stored:
                    done, run = next(made)
                    stored[done.key] = asdict(run)
                    keep(dict(stored))
                yield Run(**stored[task.key])


@contextmanager
def _experimental() -> Iterator[None]:
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", optuna.exceptions.ExperimentalWarning)
        yield
