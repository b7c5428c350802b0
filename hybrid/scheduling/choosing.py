"""The plan that a search ends with, from the judge's runs of its best and of the old plan."""

from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from typing import Any

from hybrid.scheduling.old_plan import RunningPlan
from hybrid.scheduling.planner import Planner
from hybrid.scheduling.verification import Verified, run_finely, verify_best, verify_schedule
from hybrid.search import Archive
from hybrid.search.options import available_cores


def final_plan(
    planner: Planner, archive: Archive, old: RunningPlan | None, record: dict[str, Any]
) -> Verified:
    """`record` is told what became of the old plan.

    The search's best nearly always holds, so the runs that a result needs are made side by side.
    """
    problem, workers = planner.problem, planner.options.workers
    plans, scores = archive.best()
    new = running = None
    if scores.feasible[0] and not problem.options.robust:  # sampled days fill the cores anyway
        speeds = problem.speeds(plans)[0]
        speeds = speeds if old is None else old.aligned(speeds)
        with ThreadPoolExecutor(workers or available_cores()) as threads:
            # Without --robust this run is no part of the verdict, so the fast engine may make it.
            engine = planner.evaluation.engine
            fine = threads.submit(run_finely, problem, problem.export(speeds), speeds, engine)
            schedules = [speeds] if old is None else [speeds, old.runnable]
            new, *others = threads.map(lambda one: verify_schedule(problem, one), schedules)
        new, running = replace(new, fine_run=fine.result()), next(iter(others), None)
    if new is None or not new.feasible:
        new = verify_best(problem, archive, workers)
    return new if old is None else old.weigh(new, record, running)
