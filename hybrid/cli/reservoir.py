"""`hydroswarm reservoir`."""

from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option

from hybrid.cli import options as o
from hybrid.cli.display import finish, progress_bar, say, say_table


def reservoir(
    problem: Annotated[
        Path, Argument(metavar="PROBLEM.toml", help="The reservoir and its series.")
    ],
    out: o.Out,
    objective: Annotated[
        str | None, Option(metavar="supply|hydropower", help="Meet the demand, or make power.")
    ] = None,
    classes: Annotated[
        int | None, Option(metavar="N", help="Equal release steps; 0 for continuous releases.")
    ] = None,
    periods: Annotated[
        int | None, Option(metavar="N", help="Use the first N periods of the series.")
    ] = None,
    spill: Annotated[bool | None, Option(help="Let a full reservoir spill.")] = None,
    repair: Annotated[
        bool | None, Option(help="Move the swarm's releases to keep the storage limits.")
    ] = None,
    answer: Annotated[
        str | None, Option(metavar="best|swarm|exact", help="Whose releases to return.")
    ] = None,
    solver: o.Solver = None,
    settings: o.Settings = None,
    budget: o.Budget = None,
    time_limit: o.TimeLimit = None,
    seed: o.Seed = None,
    force: o.Force = False,
    resume: o.Resume = False,
) -> None:
    """Plan a reservoir's releases for supply or hydropower."""
    from hybrid import reservoirs

    choices: dict[str, Any] = {"objective": objective, "answer": answer}  # the job checks them
    with progress_bar() as progress:
        result = reservoirs.reservoir(
            problem,
            **choices,
            classes=classes,
            periods=periods,
            spill=spill,
            repair=repair,
            solver=solver,
            settings=settings,
            budget=budget,
            time_limit=time_limit,
            seed=seed or 0,
            out=out,
            force=force,
            resume=resume,
            progress=progress,
        )
    record = result.record
    verdict = "Verified" if result.feasible else "NOT FEASIBLE"
    say(f"{verdict}: {record['objective']} objective {result.cost:.6f}", bold=True)
    exact = record["exact"]
    methods = {"exact": exact["method"] + (" (proven optimum)" if exact["proven"] else "")}
    if "swarm" in record:
        methods["swarm"] = f"{record['solver']} ({record['simulations']:,} evaluations)"
    rows = [
        (
            method,
            f"{record[name]['cost']:.6f}" if record[name]["feasible"] else "none feasible",
            "returned" if name == record["answer"] else "",
        )
        for name, method in methods.items()
    ]
    say_table(("Method", "Objective", ""), rows)
    finish(result)


COMMANDS = [reservoir]
