"""The flags that describe a scheduling problem, shared by every command that takes one."""

import functools
import inspect
from collections.abc import Callable
from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option

from hybrid.cli import options as o
from hybrid.errors import InputError

NetworkOrProblem = Annotated[
    Path, Argument(metavar="NETWORK.inp|PROBLEM.toml", help="An EPANET file, or a problem file.")
]


def _flag(kind: Any, name: str, metavar: str | None, text: str) -> Any:
    return Annotated[kind | None, Option(name, metavar=metavar, help=text, show_default=False)]


_FLAGS = {
    "tariff": _flag(Path, "--tariff", "CSV", "Prices by clock time (default: the file's own)."),
    "max_starts": _flag(int, "--max-starts", "N", "Most starts a pump and day (default: 3)."),
    "exact_starts": _flag(int, "--exact-starts", "N", "Exactly this many starts a pump and day."),
    "min_pressure": _flag(float, "--min-pressure", "P", "At nodes with demand (default: 0)."),
    "max_pressure": _flag(float, "--max-pressure", "P", "At nodes with demand."),
    "end_level": _flag(
        str,
        "--end-level",
        "initial|baseline",
        "Tanks end no lower than they began (default), or than the file's controls leave them.",
    ),
    "hours": _flag(float, "--hours", "H", "The horizon, up to 168 (default: 24)."),
    "period_minutes": _flag(int, "--period-minutes", "M", "15, 30, 60 (default), 120 and so on."),
    "date": _flag(str, "--date", "YYYY-MM-DD", "The first day, for weekend or dated prices."),
    "speeds": _flag(str, "--speeds", "MIN:MAX[:STEP]", "Relative speeds for every pump."),
    "min_run_hours": _flag(float, "--min-run-hours", "H", "Least time from a start to a stop."),
    "min_rest_hours": _flag(float, "--min-rest-hours", "H", "Least time from a stop to a start."),
    "power_cap": _flag(float, "--power-cap", "KW", "Most power of all pumps together."),
    "demand_charge": _flag(float, "--demand-charge", "PRICE", "Price per kW of peak power."),
    "start_cost": _flag(float, "--start-cost", "PRICE", "Price of each start."),
    "demand_margin": _flag(
        float, "--demand-margin", "SHARE", "Keep pressures and tank floors at more and less demand."
    ),
    "demand_factor": _flag(float, "--demand-factor", "F", "Scale every demand."),
    "pump_out": _flag(list[str], "--pump-out", "ID[@FROM-TO]", "A pump is out. May be repeated."),
    "initial_levels": _flag(
        list[str], "--initial-level", "TANK=LEVEL", "A tank's first level. May be repeated."
    ),
    "engine": o.Engine,
}


def with_problem_flags(command: Callable[..., None]) -> Callable[..., None]:
    """Give a command these flags. It receives those that were set as its argument `problem`."""

    @functools.wraps(command)
    def flagged(**arguments: Any) -> None:
        given = {name: arguments.pop(name) for name in _FLAGS}
        problem = {name: value for name, value in given.items() if value not in (None, [])}
        if "initial_levels" in problem:
            problem["initial_levels"] = _levels(problem["initial_levels"])
        command(problem=problem, **arguments)

    keyword = inspect.Parameter.KEYWORD_ONLY
    parameters = []
    for own in inspect.signature(command).parameters.values():
        if own.name != "problem":
            parameters.append(own.replace(kind=keyword))
            continue
        for name, kind in _FLAGS.items():
            parameters.append(inspect.Parameter(name, keyword, default=None, annotation=kind))
    flagged.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
    flagged.__annotations__ = {parameter.name: parameter.annotation for parameter in parameters}
    return flagged


def _levels(pairs: list[str]) -> dict[str, str]:
    levels: dict[str, str] = {}
    for pair in pairs:
        tank, _, level = pair.rpartition("=")
        if not tank:
            raise InputError(f"--initial-level must be TANK=LEVEL, not {pair!r}.")
        if levels.setdefault(tank, level) != level:
            raise InputError(f"--initial-level gives tank {tank} two levels.")
    return levels
