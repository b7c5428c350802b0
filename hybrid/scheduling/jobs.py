"""`schedule` and `verify`."""

import os
import time
from collections.abc import Callable
from typing import Any, TypeVar

import numpy as np

from hybrid.engine import NetworkSource
from hybrid.engine.simulator import Floats
from hybrid.errors import InputError
from hybrid.files.outputs import OutputFolder
from hybrid.scheduling.observations import Observer
from hybrid.scheduling.options import read_problem, split_keywords
from hybrid.scheduling.problem import ScheduleProblem
from hybrid.scheduling.record import schedule_record, schedule_values
from hybrid.scheduling.result import ScheduleResult, VerifyResult
from hybrid.scheduling.schedule_file import read_schedule, schedule_bytes
from hybrid.scheduling.screening import ScheduleScreen
from hybrid.scheduling.screening_settings import ScreeningSettings
from hybrid.scheduling.setup import Setup
from hybrid.scheduling.verification import Verified, verify_best, verify_schedule
from hybrid.search import Progress, run_search

PathLike = str | os.PathLike[str]
Kind = TypeVar("Kind", bound=ScheduleResult)


def schedule(
    network: NetworkSource,
    *,
    model: Any = None,
    out: PathLike | None = None,
    force: bool = False,
    resume: bool = False,
    progress: Callable[[Progress], None] | None = None,
    **options: Any,
) -> ScheduleResult:
    """Find the cheapest safe pump schedule, and verify it."""
    started = time.monotonic()
    keywords, searching = split_keywords(options)
    source, stated = read_problem(network, keywords)
    inputs = [network, source, *stated.files()]
    folder = None if out is None else OutputFolder(out, force=force, resume=resume, inputs=inputs)
    setup = Setup(source, stated)
    problem, screen = ScheduleProblem(setup), None
    if searching.surrogate == "on":
        problem.observer = Observer(setup)
        settings = ScreeningSettings().updated(searching.screening)
        screen = ScheduleScreen(
            problem, problem.observer, settings, searching.seed, searching.device
        )
    search = run_search(
        problem,
        searching,
        default_budget=6000 if screen is None else 600,
        screen=screen,
        spent=setup.simulations,
        started=started,
        checkpoint=None if folder is None else folder.checkpoint,
        resume=resume,
        progress=progress,
    )
    verified = verify_best(setup, search.archive)
    result = make_result(ScheduleResult, setup, verified, search.summary(), inputs)
    result.record["seconds"] = time.monotonic() - started
    if folder is not None:
        result.save(folder)
    return result


def verify(
    network: NetworkSource,
    schedule: PathLike,
    *,
    both_engines: bool = False,
    out: PathLike | None = None,
    force: bool = False,
    **options: Any,
) -> VerifyResult:
    """Simulate a schedule in full, and check it against every limit."""
    source, stated = read_problem(network, options)
    inputs = [network, source, schedule, *stated.files()]
    folder = None if out is None else OutputFolder(out, force=force, inputs=inputs)
    setup = Setup(source, stated)
    verified = verify_schedule(setup, read_speeds(setup, schedule))
    result = make_result(VerifyResult, setup, verified, {}, inputs)
    if folder is not None:
        result.save(folder)
    return result


def read_speeds(setup: Setup, schedule: PathLike) -> Floats:
    horizon = setup.horizon
    values = read_schedule(
        schedule,
        pumps=[pump.id for pump in setup.pumps],
        start_clock=horizon.start_clock,
        period=horizon.period,
        periods=horizon.periods,
    )
    for pump, row in zip(setup.pumps, values, strict=True):
        if pump.variable:
            continue
        if (odd := np.flatnonzero(~np.isin(row, (0, 1, *pump.speeds)))).size:
            raise InputError(
                f"{schedule}: pump {pump.id} has the speed {row[odd[0]]:g} at "
                f"{horizon.clock(odd[0] * horizon.period)}, but is on or off. Add --speeds."
            )
        row[row > 0] = pump.speeds[0]
    return values


def make_result(
    kind: type[Kind], setup: Setup, verified: Verified, more: dict[str, Any], inputs: list[Any]
) -> Kind:
    table = schedule_bytes(
        schedule_values(setup, verified.speeds),
        pumps=[pump.id for pump in setup.pumps],
        start_clock=setup.horizon.start_clock,
        period=setup.horizon.period,
    )
    files = {"schedule.csv": table, "optimized.inp": verified.text.to_bytes()}
    return kind(schedule_record(setup, verified) | more, files, inputs=inputs)
