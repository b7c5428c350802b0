"""The last word on a schedule: a fresh, whole simulation of the very file that the user gets."""

import math
from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from typing import Any, TypeVar

from hybrid.engine import InpText, Project
from hybrid.engine.choice import SearchEngine
from hybrid.engine.simulator import Floats
from hybrid.errors import HydroswarmError
from hybrid.scheduling.hydraulics.baseline import simulate_project, simulate_text
from hybrid.scheduling.hydraulics.edits import with_demand
from hybrid.scheduling.hydraulics.operation import Operation
from hybrid.scheduling.hydraulics.replay import FINE_STEP, with_fine_step
from hybrid.scheduling.inputs.horizon import Horizon
from hybrid.scheduling.problem.limits import Limit, violation
from hybrid.scheduling.problem.pump_rules import broken_rules
from hybrid.scheduling.problem.pumping import PumpingProblem
from hybrid.scheduling.problem.schedule_values import schedule_values, speeds_bytes
from hybrid.scheduling.readback import check_written
from hybrid.scheduling.stress.overrides import Override, overrides_of, with_overrides
from hybrid.scheduling.stress.playing import Subject
from hybrid.scheduling.stress.robustness import DOUBTFUL, MOST_SLOW_DAYS, FreshDays, Sampled
from hybrid.search import Archive

Candidate = TypeVar("Candidate")
_BRIEF = 50  # violations kept of a plan that is only compared with
_SAME_COST = 1e-3  # relative: sound runs of two engines differ by far less
_CANDIDATES = 20  # tried in turn, should verification disagree with the search
_ROBUST_CANDIDATES = 60  # many are alike, and fail at once on the day that failed the last
_STRICT_CANDIDATES = 8  # among which a plan without a slow day is preferred


@dataclass(frozen=True)
class Verified:
    speeds: Floats
    text: InpText
    operation: Operation
    cost: float
    violations: list[dict[str, Any]]
    demand_cases: list[dict[str, Any]]
    overrides: tuple[Override, ...] = ()  # that `text` has beside the timetable
    fine_run: Operation | None = None  # of `text` at a five-minute step, if it has been made
    sampled: Sampled | None = None  # how a robust plan did on the sampled days

    @property
    def feasible(self) -> bool:
        return not self.violations

    def brief(self) -> dict[str, Any]:
        return {
            "feasible": self.feasible,
            "cost": self.cost,
            "violations": self.violations[:_BRIEF],
        }

    def again(self, problem: PumpingProblem) -> "Verified":
        """The same plan in another problem with the same pumps."""
        return verify_schedule(problem, self.speeds)

    def tables(self, problem: PumpingProblem) -> dict[str, bytes]:
        """The plan as `verify` reads it back, by the file's name."""
        return {"schedule.csv": speeds_bytes(problem, self.speeds)}

    def described(self, problem: PumpingProblem) -> dict[str, Any]:
        """The plan as result.json has it."""
        values = schedule_values(problem, self.speeds).tolist()
        return {"schedule": dict(zip([pump.id for pump in problem.pumps], values, strict=True))}


def verify_schedule(
    problem: PumpingProblem,
    speeds: Floats,
    days: FreshDays | None = None,
    most_slow: int = MOST_SLOW_DAYS,
) -> Verified:
    """`days` may be shared by the plans of one robust problem."""
    verified = _verify_timetable(problem, speeds)
    if problem.options.robust and verified.feasible:
        return _verify_robust(problem, verified, days or FreshDays(problem), most_slow)
    return verified


def _verify_timetable(problem: PumpingProblem, speeds: Floats) -> Verified:
    network, options = problem.network, problem.options
    text = problem.export(speeds)
    with Project(text, options.engine) as project:
        check_written(project, problem, speeds)
        operation = simulate_project(project, network, speeds)
    violations = list_violations(problem, operation) + broken_rules(problem, speeds)
    under_margin, cases = check_demand_cases(problem, text, speeds)
    cost = float(problem.cost(operation))
    return Verified(speeds, text, operation, cost, violations + under_margin, cases)


def check_demand_cases(
    problem: PumpingProblem, text: InpText, speeds: Floats | None
) -> tuple[list[dict[str, Any]], list[dict[str, Any]]]:
    """The violations at more and less demand, and how each of those cases went."""
    network, options = problem.network, problem.options
    violations, cases = [], []
    for case in problem.demand_cases[1:]:
        stressed = with_demand(text, network, options.demand_factor * case)
        run = simulate_text(stressed, network, options.engine, speeds)
        found = list_violations(problem, run, under_margin=True)
        for entry in found:
            entry["message"] = f"At {case:.0%} of the demand: {entry['message']}"
            entry["remedy"] = f"Lower --demand-margin. {entry['remedy']}"
        violations += found
        margins = closest(problem, run, under_margin=True)
        cases.append({"demand_factor": case, "holds": not found, "margins": margins})
    return violations, cases


def _verify_robust(
    problem: PumpingProblem, bare: Verified, days: FreshDays, most_slow: int
) -> Verified:
    """The timetable must stand by itself, and then again in the file that has its overrides."""
    sampled = days.judge(Subject(bare.text, bare.speeds), most_slow)
    if sampled.violations:
        return replace(bare, violations=list(sampled.violations))
    bare = _with_fine_run(problem, replace(bare, sampled=sampled))
    overrides = overrides_of(problem, bare.speeds, bare.operation) if bare.feasible else ()
    if not overrides:
        return bare
    text = with_overrides(problem, bare.text, overrides)
    run = simulate_text(text, problem.network, problem.options.engine, bare.speeds)
    cost, found = float(problem.cost(run)), list_violations(problem, run)
    guarded = replace(
        bare,
        text=text,
        operation=run,
        cost=cost,
        violations=found,
        overrides=overrides,
        fine_run=None,
    )
    return _with_fine_run(problem, guarded) if guarded.feasible else guarded


def _with_fine_run(problem: PumpingProblem, verified: Verified) -> Verified:
    run = _fine_run(problem, verified)
    found = list_violations(problem, run)
    for entry in found:
        entry["message"] = f"At a five-minute step: {entry['message']}"
    return replace(verified, violations=found, fine_run=run)


def _fine_run(problem: PumpingProblem, verified: Verified) -> Operation:
    judge = SearchEngine(problem.options.engine)
    run = run_finely(problem, verified.text, verified.operation.speeds, judge)
    return run or verified.operation


def run_finely(
    problem: PumpingProblem, text: InpText, speeds: Floats | None, engine: SearchEngine
) -> Operation | None:
    """At a five-minute step. None if the file's own step is no longer than that."""
    if problem.network.times.hydraulic_step <= FINE_STEP:
        return None
    with engine.open(with_fine_step(text, problem.network)) as project:
        return simulate_project(project, problem.network, speeds)


def verify_best(problem: PumpingProblem, archive: Archive, workers: int | None = None) -> Verified:
    """The best plan that holds, or else the least bad one that EPANET runs to the end."""
    plans, scores = archive.best(_ROBUST_CANDIDATES if problem.options.robust else _CANDIDATES)
    days = FreshDays(problem, workers) if problem.options.robust else None
    for speeds in problem.speeds(plans)[scores.feasible][:_STRICT_CANDIDATES] if days else ():
        if (found := verify_schedule(problem, speeds, days, most_slow=0)).feasible:
            return found
    candidates = list(zip(problem.speeds(plans), scores.feasible, strict=True))
    if days:  # the search is stricter on slow days, and its favourites may share one fault
        plans, every = archive.best(len(archive))
        doubtful = [(one, True) for one in problem.speeds(plans)[every.violation == DOUBTFUL]]
        sure = int(scores.feasible.sum())
        candidates[sure:sure] = doubtful
    return first_that_holds(problem, candidates, lambda one: verify_schedule(problem, one, days))


def first_that_holds(
    problem: PumpingProblem,
    candidates: Iterable[tuple[Candidate, bool]],
    verify: Callable[[Candidate], Verified],
) -> Verified:
    """`candidates` come best first, each with whether the search found it feasible."""
    tried: list[Verified] = []
    for candidate, feasible in candidates:
        if not feasible and not all(halted(found.operation) for found in tried):
            break
        tried.append(verify(candidate))
        if tried[-1].feasible:
            return tried[-1]
    return min(tried, key=lambda found: problem.violation(found.operation))


def compare_engines(problem: PumpingProblem, verified: Verified) -> list[dict[str, Any]]:
    """What EPANET 2.2 and 2.3 each say of a plan, the problem's own engine first."""
    engine = "2.3" if problem.network.engine_version.startswith("2.2.") else "2.2"
    other = problem.with_scenario(engine=engine)
    runs = ((problem, verified), (other, verified.again(other)))
    return [{"version": one.network.engine_version, **found.brief()} for one, found in runs]


def second_opinion(problem: PumpingProblem, verified: Verified) -> list[str]:
    """A note if EPANET 2.2 disagrees with another engine. 2.3 has faults with constant-power
    pumps and with full tanks.
    """
    if (version := problem.network.engine_version).startswith("2.2."):
        return []
    try:
        other = verified.again(problem.with_scenario(engine="2.2"))
    except HydroswarmError:  # there is no 2.2 here, or the file needs a later version
        return []
    if other.feasible == verified.feasible and math.isclose(
        other.cost, verified.cost, rel_tol=_SAME_COST
    ):
        return []
    verdict = "feasible." if other.feasible else f"not feasible: {other.violations[0]['message']}"
    return [
        f"The engines disagree. For this schedule EPANET {version} gives a cost of "
        f"{verified.cost:,.3f}, but 2.2 gives {other.cost:,.3f} and finds it {verdict}"
    ]


def check_fine_step(problem: PumpingProblem, verified: Verified) -> dict[str, Any]:
    """Whether the plan still holds at a five-minute hydraulic step. Only --robust requires it."""
    step = min(problem.network.times.hydraulic_step, FINE_STEP)
    run = verified.fine_run or _fine_run(problem, verified)
    found = list_violations(problem, run)
    cost = None if halted(run) else float(problem.cost(run))
    return {"minutes": step / 60, "holds": not found, "cost": cost, "violations": found}


def halted(operation: Operation) -> bool:
    return operation.trace is not None and operation.trace.halt is not None


def list_violations(
    problem: PumpingProblem, operation: Operation, *, under_margin: bool = False
) -> list[dict[str, Any]]:
    limits = problem.limits.applying(under_margin=under_margin)
    return broken_limits(limits, operation, problem.horizon)


def broken_limits(
    limits: list[Limit], operation: Operation, horizon: Horizon
) -> list[dict[str, Any]]:
    trace, found = operation.trace, []
    if trace is not None and trace.halt is not None:
        found.append(
            violation(
                "halt",
                trace.halt_place or "the network",
                horizon.clock(int(trace.times[-1])),
                f"ends the simulation early: {trace.halt}",
                "No option relaxes this. The cost covers only the time before it.",
            )
        )
        limits = [limit for limit in limits if not limit.needs_whole_run]
    return found + [
        entry for limit in limits for entry in limit.list_violations(operation, horizon)
    ]


def closest(
    problem: PumpingProblem, operation: Operation, *, under_margin: bool = False
) -> list[dict[str, Any]]:
    """How near each limit came."""
    limits = problem.limits.applying(under_margin=under_margin)
    return [entry for limit in limits if (entry := limit.closest(operation, problem.horizon))]
