"""`tune`: a study of a solver's settings, from the options to the saved result."""

from __future__ import annotations

import inspect
import os
import shutil
import time
from collections.abc import Callable, Generator, Iterator, Mapping, Sequence
from contextlib import ExitStack, closing, contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import TYPE_CHECKING, Any

from hybrid.errors import HydroswarmError, InputError, OutputError, ServiceError
from hybrid.files.options import FORMAT_VERSION, check_format_version, validate
from hybrid.files.outputs import OutputFolder
from hybrid.results.record import read_record
from hybrid.scheduling.inputs import keywords as kw
from hybrid.search import open_runners
from hybrid.search.interrupts import raise_interrupts
from hybrid.search.runs import Runners
from hybrid.studies import succession
from hybrid.studies.options import StudyOptions
from hybrid.studies.result import SETTINGS_FILE, TRIALS_FILE, StudyProgress, TuneResult, study_files
from hybrid.studies.subjects import Source, Subject, load_subjects
from solvers import Settings, Solver
from tuning.addresses import hide_password
from tuning.locks import lock_folder
from tuning.runs import Run, Task

if TYPE_CHECKING:
    from tuning.storage import Store
    from tuning.study import Study

JOURNAL = "study.log"


@kw.takes_keys(search=False)
def tune(
    problems: Source | Sequence[Source],
    *,
    hold_out: Source | Sequence[Source] = (),
    solver: str | type[Solver] | None = None,
    settings: Mapping[str, Any] | Settings | str | os.PathLike[str] | None = None,
    screening: bool = False,
    trials: int | None = None,
    seeds: int | None = None,
    fresh_seeds: int | None = None,
    objectives: int | None = None,
    budget: int | None = None,
    surrogate: str | None = None,
    seed: int | None = None,
    workers: int | None = None,
    scheduler: str | None = None,
    engine: str | os.PathLike[str] | None = None,
    device: str | None = None,
    storage: str | os.PathLike[str] | None = None,
    study: str | None = None,
    out: str | os.PathLike[str] | None = None,
    force: bool = False,
    resume: bool = False,
    progress: Callable[[StudyProgress], None] | None = None,
    catalog: kw.Table | None = None,
    min_head: float | None = None,
    min_velocity: float | None = None,
    max_velocity: float | None = None,
    tolerance: float | None = None,
    allow_empty_tanks: bool | None = None,
    pipes: Sequence[str] | None = None,
    parallel: Sequence[str] | None = None,
    repair: bool | None = None,
    descent: bool | None = None,
    objective: str | None = None,
    classes: int | None = None,
    periods: int | None = None,
    spill: bool | None = None,
    # Keys, written by tests/support/write_keys.py from here on.
    max_starts: int | None = None,
    exact_starts: int | None = None,
    min_run_hours: float | None = None,
    min_rest_hours: float | None = None,
    speeds: str | kw.Keys | None = None,
    start_cost: float | None = None,
    tariff: kw.Table | None = None,
    price_column: str | None = None,
    price_unit: str | None = None,
    hours: float | None = None,
    period_minutes: int | None = None,
    date: kw.Date | None = None,
    min_pressure: float | None = None,
    max_pressure: float | None = None,
    node_limits: kw.Table | None = None,
    end_level: str | None = None,
    never_full: bool | None = None,
    power_cap: kw.Caps | None = None,
    demand_charge: float | None = None,
    demand_margin: float | None = None,
    demand_factor: float | None = None,
    initial_levels: kw.Levels | None = None,
    pump_out: kw.Ids | None = None,
    schedule_pumps: kw.Ids | None = None,
    drop_controls: kw.Ids | None = None,
    pumps: kw.KeysById | None = None,
    tanks: kw.KeysById | None = None,
    nodes: kw.KeysById | None = None,
    stations: kw.KeysById | None = None,
    policy: str | None = None,
    robust: bool | None = None,
    demand_error: float | None = None,
    start_time: kw.Time | None = None,
    state: kw.Table | None = None,
    demand_forecast: kw.Table | None = None,
    link_out: kw.Ids | None = None,
) -> TuneResult:
    """Find the settings with which a solver does best on some problems.

    A problem is a network, a problem file, a benchmark's name or a `Problem`. The keywords from
    `catalog` on go to the problems whose job has them: `design`, `reservoir` or `schedule`.

    Each of `trials` (50) runs on `seeds` (10) common seeds with the same `budget`. What `settings`
    names is held fixed. The winner is then run on `fresh_seeds` (25), and on the problems to
    `hold_out`, beside the paper's settings and the defaults.

    The same call goes on with a study that `out` or `storage` holds. `force` begins the one in
    `out` anew, unless `resume` is given too.

    Args:
        problems: One problem, or several to tune on together.
        solver: The solver to tune: its name, or a Solver class.
        screening: Tune the surrogate's screening settings too.
        objectives: 2 also minimises the simulations that a run takes.
        surrogate: Whether a learnt model screens the plans: auto, on or off.
        seed: The same seed repeats a study.
        workers: Simulating processes.
        scheduler: The address of a Dask cluster to simulate on.
        engine: EPANET "2.2" or "2.3", or the path of its library.
        device: Where the surrogate is trained: cpu, cuda or mps.
        study: The study's name in the storage.
        progress: Called as trials finish.
        min_head: As for design, like min_velocity, max_velocity, tolerance, allow_empty_tanks,
            pipes, parallel and descent.
        repair: As for design or reservoir.
        objective: As for reservoir, like classes, periods and spill.

    Keyword Args:
        max_starts: Most starts of a pump in each 24 hours from the beginning. Default: 3.
        exact_starts: Exactly so many starts, in place of max_starts.
        min_run_hours: Least time from a start to a stop, rounded up to periods.
        min_rest_hours: Least time from a stop to a start.
        speeds: Relative speeds, as in "0.8:1.0" or "0.8:1.0:0.05". Default: on or off.
        start_cost: Price of each start of any pump. Default: 0.
        tariff: Prices for every pump, by clock time, weekday or date. Default: the file's prices.
        price_column: The column or zone to take from a tariff that has several: "DK2", or
            "DK2,EUR".
        price_unit: What the tariff's prices are for, "kWh" or "MWh", if it does not say.
        hours: The horizon, up to 168, whatever the file's duration. It begins at start_time.
            Default: 24.
        period_minutes: How often a pump may change: 15, 30, 60, 120, 180, 240 or 360. Default: 60.
        date: The first day, for weekend or dated prices.
        min_pressure: At every node with demand. Under pressure-driven demand the default is the
            required pressure. Default: 0.
        max_pressure: At every node with demand.
        node_limits: A table of node, min_pressure and max_pressure, for many nodes.
        end_level: Tanks end no lower than they began. "baseline" allows as low as the file's own
            controls leave them. Default: "initial".
        never_full: No tank comes within 1 mm of its top.
        power_cap: Most kW of all pumps together, at every hydraulic step, or only in some hours:
            "170@17:00-19:00".
        demand_charge: Price per kW of the peak of all pumps together, charged once. Default: the
            file's.
        demand_margin: With 0.1, the plan is also verified at 110% and 90% of the demand. Default:
            0.
        demand_factor: Scales every demand; at most 10. Default: 1.
        initial_levels: First levels, by tank. Default: the file's.
        pump_out: Pumps that cannot run: "Hill", or "Hill@08:00-16:00".
        schedule_pumps: The pumps to schedule. The others keep their controls, and are costed.
            Default: all.
        drop_controls: Other links whose controls and rule actions are taken out.
        pumps: By ID, a pump's own starts, times, speeds and prices, and its enters, off, on and
            bypass.
        tanks: By ID, a tank's min_level, max_level, end_level and reserves.
        nodes: By ID, a node's own min_pressure and max_pressure, with or without demand.
        stations: By name, scheduled pumps of which at most max_running run at once.
        policy: Pumps follow the clock, or with "triggers" the levels of their tanks. Triggers are
            judged over 168 hours unless hours is given. Default: "timetable".
        robust: The plan must also hold at a five-minute step, and keep its pressures and some water
            in every tank on sampled days. Its file gets safety overrides.
        demand_error: The standard error of a sampled day's demand, and of each of its hours.
            Default: 0.05.
        start_time: When the plan begins: "14:20", or "14:20 on day 3" of the file's patterns.
            Default: the file's start clock time.
        state: Telemetry at the start: a table of id, level, running, since and starts.
        demand_forecast: Factors or flows over time, for the network, a pattern or a node; also a
            burst.
        link_out: Pipes and valves that are closed: "P12", or "P12@08:00-16:00".
    """
    problem_options = _problem_options(locals())
    given = {
        "solver": solver,
        "settings": settings,
        "screening_too": screening,
        "trials": trials,
        "seeds": seeds,
        "fresh_seeds": fresh_seeds,
        "objectives": objectives,
        "budget": budget,
        "surrogate": surrogate,
        "seed": seed,
        "workers": workers,
        "scheduler": scheduler,
        "engine": None if engine is None else os.fspath(engine),
        "device": device,
        "study": study,
    }
    options = validate(StudyOptions, _stated(given), source="tune")
    tuned, held = _listed(problems), _listed(hold_out)
    if not tuned:
        raise InputError("A study needs at least one problem.")
    subjects = load_subjects(
        [*tuned, *held], _stated(problem_options), by_content=scheduler is not None
    )
    job = _Job(options, subjects[: len(tuned)], subjects[len(tuned) :], progress)
    inputs = [settings, *(path for subject in subjects for path in subject.inputs)]
    folder = None if out is None else _output_folder(out, job, inputs, force=force)
    with ExitStack() as stack:
        stack.enter_context(raise_interrupts())
        runners = stack.enter_context(
            open_runners(job.solve, workers=options.workers, scheduler=options.scheduler)
        )
        if storage is None:
            home = stack.enter_context(TemporaryDirectory()) if out is None else out
            storage = stack.enter_context(_own_journal(Path(home), anew=force and not resume))
        opened = job.open(stack.enter_context(_store(storage)), runners)
        record = job.run(opened) | {"storage": hide_password(os.fspath(storage)) if out else None}
        result = TuneResult(record, study_files(record | {"job": "tune"}), inputs=inputs)
        if folder is not None:
            with opened.alone("output"):  # the study's processes may share one folder
                result.save(folder)
    return result


@dataclass(frozen=True)
class _Solve:
    """What a worker holds: the problems, by content if need be, and the options of their runs."""

    subjects: Mapping[str, Subject]
    search: Mapping[str, Any]

    def __call__(self, task: Task) -> Run | None:
        search = {**self.search, "settings": task.settings, "seed": task.seed, "workers": 1}
        result = self.subjects[task.problem].solve(search)
        if result.interrupted:
            return None
        record = result.record
        violation = record.get("violation") or len(result.violations)
        return Run(record["cost"], result.feasible, record["simulations"], violation)


class _Job:
    def __init__(
        self,
        options: StudyOptions,
        tuned: list[Subject],
        held_out: list[Subject],
        progress: Callable[[StudyProgress], None] | None,
    ) -> None:
        self.options, self.progress = options, progress
        self.started = time.monotonic()
        self.tuned, self.notes = tuned, list[str]()
        self.held_out = [subject.name for subject in held_out]
        self.design = options.design(tuned)
        self.solver = options.configure()[0].name
        self.name = options.study or self.solver
        shared = {"solver", "budget", "surrogate", "engine", "device"}
        search = {key: getattr(options, key) for key in shared & options.model_fields_set}
        self.solve = _Solve(
            {subject.name: subject for subject in (*tuned, *held_out)},
            search | {"solver": options.solver},
        )
        # All that the scores of the trials depend on.
        self.identity = {
            "format_version": FORMAT_VERSION,
            "problems": [[subject.name, subject.fingerprint()] for subject in tuned],
            "solver": self.solver,
            "tuned settings": list(self.design.parameters.ranges()),
            "settings": self.design.parameters.base,
            **options.model_dump(include={"budget", "surrogate", "seed", "seeds", "objectives"}),
            "engine": options.engine and Path(options.engine).name,
            **succession.MARK,
        }

    def open(self, store: Store, runners: Runners[Task, Run | None]) -> Study:
        from tuning.study import Study

        def run_many(tasks: Sequence[Task]) -> Generator[tuple[Task, Run], None, None]:
            with closing(runners.map(tasks)) as made:
                for task, run in made:
                    if run is None:  # half a run would spoil its trial
                        raise KeyboardInterrupt
                    yield task, run

        study = Study(store, self.name, self.design, run_many)
        stored = study.settle(self.identity)
        if stored is None:
            raise InputError(f"The study {self.name!r} is not hydroswarm's. Give another --study.")
        check_format_version(stored.get("format_version"), source=f"The study {self.name!r}")
        if changes := succession.changes(stored, self.identity):
            raise InputError(
                f"The study {self.name!r} was begun otherwise: {'; '.join(changes)}. "
                "Go on with the same inputs and options, or give another --study or --out."
            )
        if succession.is_outdated(stored, self.tuned, self.solve.search):
            self.notes.append(succession.note(self.name))
            self.name = succession.successor(self.name)
            return self.open(store, runners)
        return study

    def run(self, study: Study) -> dict[str, Any]:
        from hybrid.studies.record import study_record
        from tuning.check import rerun

        options, fresh = self.options, self.options.run_seeds(fresh=True)
        reruns = {}
        try:
            study.optimize(options.trials, lambda: self._report(study))
            if winner := study.winner():
                contenders = {"winner": winner.user_attrs["settings"], **self.design.rivals}
                problems = [*self.design.problems, *self.held_out]
                reruns = rerun(study, contenders, problems, fresh, lambda: self._report(study))
        except KeyboardInterrupt:
            winner = study.winner()
        if winner is None:  # only an interruption comes before the first trial's end
            raise KeyboardInterrupt
        record = study_record(study, winner, reruns, self.held_out)
        return record | {
            "notes": [*record["notes"], *self.notes],
            "study": self.name,
            "solver": self.solver,
            "budget": options.budget,
            "seed": options.seed,
            "fresh_seeds": fresh,
            "stop_reason": "trials" if reruns else "interrupted",
            "seconds": time.monotonic() - self.started,
            "identity": self.identity,
        }

    def _report(self, study: Study) -> None:
        if self.progress is not None:
            winner = study.winner()
            score = None if winner is None else winner.values[0]
            seconds = time.monotonic() - self.started
            self.progress(StudyProgress(len(study.finished()), self.options.trials, score, seconds))


def _output_folder(
    out: str | os.PathLike[str], job: _Job, inputs: list[Any], *, force: bool
) -> OutputFolder:
    """A study may replace its own earlier result, which it only adds to."""
    names = [SETTINGS_FILE, TRIALS_FILE]
    earlier: Mapping[str, Any] = {}
    with suppress(InputError):
        earlier = read_record(out)
    named = earlier.get("study") in (job.name, succession.successor(job.name))
    same = named and not succession.changes(earlier.get("identity", {}), job.identity)
    OutputFolder(out, force=force or same, inputs=inputs, names=names)
    # Another process of the study may well have written here by the time that this one ends.
    return OutputFolder(out, force=True, inputs=inputs, names=names)


@contextmanager
def _own_journal(folder: Path, *, anew: bool) -> Iterator[Path]:
    """The default storage. Bad input, found by the first run, leaves no folder behind."""
    created = not folder.exists()
    journal = folder / JOURNAL
    if anew:
        journal.unlink(missing_ok=True)
    try:
        yield journal
    except InputError:
        with suppress(OSError):
            if created and b'"feasible"' not in journal.read_bytes():
                journal.unlink()
                shutil.rmtree(lock_folder(journal))
                folder.rmdir()
        raise


@contextmanager
def _store(address: str | os.PathLike[str]) -> Iterator[Store]:
    """The storage, with its faults as the product's own errors."""
    from tuning.storage import AddressError, StorageError, open_store

    try:
        with open_store(address) as store:
            yield store
    except AddressError as error:
        raise InputError(f"--storage: {error}.") from None
    except StorageError as error:
        kind: type[HydroswarmError] = ServiceError if "://" in str(address) else OutputError
        raise kind(str(error)) from None


def _problem_options(arguments: Mapping[str, Any]) -> dict[str, Any]:
    names = list(inspect.signature(tune).parameters)
    return {name: arguments[name] for name in names[names.index("catalog") :]}


def _stated(options: Mapping[str, Any]) -> dict[str, Any]:
    return {key: value for key, value in options.items() if value is not None}


def _listed(sources: Source | Sequence[Source]) -> list[Any]:
    return list(sources) if isinstance(sources, list | tuple) else [sources]
