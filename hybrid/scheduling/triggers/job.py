"""`schedule` and `verify`, for pumps that follow levels."""

import time
from collections.abc import Callable, Iterator
from typing import Any

from hybrid.engine import NetworkSource
from hybrid.errors import InputError
from hybrid.files.frames import TableSource
from hybrid.files.outputs import OutputFolder
from hybrid.scheduling.inputs.options import MAX_STARTS, ScheduleOptions
from hybrid.scheduling.problem.limits.triggered import most_daily_starts
from hybrid.scheduling.problem.pumping import PumpingProblem
from hybrid.scheduling.result import ScheduleResult
from hybrid.scheduling.saving import make_result
from hybrid.scheduling.triggers.evaluation import TriggerProblem
from hybrid.scheduling.triggers.pumps import TriggerPump, load_problem, trigger_pumps
from hybrid.scheduling.triggers.screen import ZoneScreen
from hybrid.scheduling.triggers.table import holds_triggers, read_triggers
from hybrid.scheduling.triggers.verification import verify_triggers
from hybrid.scheduling.verification import Verified, first_that_holds
from hybrid.search import Archive, Progress, SearchOptions, catch_interrupts, run_search
from hybrid.violations import some
from solvers import Plans

_BUDGETS = (500, 12_000)
_WORK = 7e8  # links times solver trials in a default search: a minute or two of one core
_CANDIDATES = 20
_NO_SURROGATE = "trigger levels are judged by EPANET alone"


def refuse_timetable_options(searching: SearchOptions, **given: object) -> None:
    """`given` are a job's arguments that only a timetable can use, by their keywords."""
    unusable = {f"--{key.replace('_', '-')}": value for key, value in given.items()}
    unusable |= {
        "--surrogate on": searching.surrogate == "on" or None,
        "--device": searching.device not in ("auto", "cpu") or None,
        "The table `screening` of the settings": searching.screening or None,
    }
    for name, value in unusable.items():
        if value is not None and value is not False:
            raise InputError(f"{name} is for timetables, and does not work with --policy triggers.")


def schedule(
    source: NetworkSource,
    options: ScheduleOptions,
    searching: SearchOptions,
    inputs: list[Any],
    folder: OutputFolder | None,
    resume: bool,
    progress: Callable[[Progress], None] | None,
) -> ScheduleResult:
    started = time.monotonic()
    pumping = load_problem(source, options)
    pumps = trigger_pumps(pumping)
    problem = TriggerProblem(pumping, pumps)
    budget = searching.budget or default_budget(pumping)
    search = run_search(
        problem,
        searching,
        default_budget=budget,
        screen=ZoneScreen(problem, searching.seed, budget),
        spent=pumping.simulations,
        started=started,
        checkpoint=folder.checkpoint if folder else None,
        resume=resume,
        progress=progress,
    )
    with catch_interrupts():  # a first Ctrl-C must not lose a search that is done
        verified = _verify_best(problem, search.archive)
        summary = search.summary() | {
            "surrogate": {"used": False, "reason": _NO_SURROGATE},
            "search_engine": problem.engine.name,
            "notes": [*problem.engine.notes, *_notes(pumps)],
        }
        result = make_result(ScheduleResult, pumping, verified, summary, inputs)
        result.record["seconds"] = time.monotonic() - started
        if folder is not None:
            result.save(folder)
    return result


def default_budget(problem: PumpingProblem) -> int:
    """By the work in one simulation and not by the clock, so that runs repeat."""
    trace = problem.today.operation.trace
    work = len(problem.network.link_ids) * max(1 if trace is None else trace.trials, 1)
    plans = min(max(round(_WORK / work, -2), _BUDGETS[0]), _BUDGETS[1])
    return int(plans) * len(problem.demand_cases)


def _verify_best(problem: TriggerProblem, archive: Archive) -> Verified:
    """The search's choice, unless its reserves make it dearer than sound own controls."""
    pumping, (plans, scores) = problem.pumping, archive.best(_CANDIDATES)

    def verified(plan: Plans) -> Verified:
        return verify_triggers(pumping, problem.pumps, problem.space.triggers(plan))

    best = first_that_holds(pumping, zip(plans, scores.feasible, strict=True), verified)
    own = pumping.baseline.usable
    if own is None or (best.feasible and best.cost <= pumping.cost(own)):
        return best
    kept = verified(problem.starts()[0])
    return kept if kept.feasible and (kept.cost < best.cost or not best.feasible) else best


def suggestion(problem: PumpingProblem, timetable: Verified) -> list[str]:
    """For a search that found no timetable, a note on what triggers could do."""
    if timetable.feasible or not problem.network.tanks:
        return []
    note = "No feasible timetable was found. Try --policy triggers, which runs pumps on tank levels"
    if (own := problem.baseline.usable) is None:
        return [f"{note}."]
    flags = f"--hours {problem.horizon.hours:g}"
    starts = most_daily_starts(problem.pumps, own)
    if any(starts[pump.id] > (pump.rules.max_starts or 0) for pump in problem.pumps):
        flags += f" --max-starts {min(max(starts.values()), MAX_STARTS)}"
    return [
        f"{note}. It starts from the file's own controls: where those keep every limit, its plan "
        f"is feasible and costs no more. Over this horizon, that takes {flags}."
    ]


def _notes(pumps: tuple[TriggerPump, ...]) -> Iterator[str]:
    if without := [pump.id for pump in pumps if pump.tank is None]:
        yield (
            f"No tank was found for pump {some(without)}, which can only run or stand for a whole "
            "band. `tank` under [pumps.ID] in a problem file names one."
        )


def is_triggers(table: TableSource, options: ScheduleOptions) -> bool:
    """Whether `verify` was given trigger levels. A policy that is stated must agree."""
    if (found := holds_triggers(table)) is None:
        return options.policy == "triggers"  # that policy's reader says what is wrong
    if "policy" in options.model_fields_set and found != (options.policy == "triggers"):
        what, other = ("", "triggers") if found else ("no ", "timetable")
        raise InputError(
            f"The plan holds {what}trigger levels (the columns on_below and off_above), but the "
            f"policy is {options.policy}. Add --policy {other} if it is the right file."
        )
    return found


def verify(
    source: NetworkSource, options: ScheduleOptions, table: TableSource
) -> tuple[PumpingProblem, Verified]:
    problem = load_problem(source, options)
    pumps = trigger_pumps(problem)
    return problem, verify_triggers(problem, pumps, read_triggers(table, problem, pumps))
