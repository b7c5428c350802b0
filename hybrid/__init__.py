"""Cheap, safe plans for water systems, verified by full simulation.

The names in `__all__` are the public API. They load on first use, because every worker process
imports this package.
"""

import importlib
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from hybrid.errors import EngineError, HydroswarmError, InputError, OutputError, ServiceError

_HOMES = {
    "errors": ["EngineError", "HydroswarmError", "InputError", "OutputError", "ServiceError"],
    "results": ["Result", "load_result"],
    "scheduling.jobs": ["schedule", "verify"],
    "scheduling.result": ["ScheduleResult"],
    "search": ["Evaluations", "Problem", "Progress"],
    "search.custom": ["optimize"],
    "studies": ["tune"],
    "reservoirs": ["reservoir"],
    "sizing": ["design"],
}


def __getattr__(name: str) -> Any:
    for home, names in _HOMES.items():
        if name in names:
            return getattr(importlib.import_module(f"hybrid.{home}"), name)
    raise AttributeError(f"module 'hybrid' has no attribute {name!r}")
