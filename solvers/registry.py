"""The built-in solvers by name, and their settings from a user's words."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

from solvers.annealing import Annealing
from solvers.ant_system import AntSystem
from solvers.base import Solver
from solvers.binary_pso import BinaryPso
from solvers.differential_evolution import DifferentialEvolution
from solvers.dmpso import Dmpso
from solvers.ga import Ga
from solvers.gjpso import Gjpso
from solvers.hybrid_ga import HybridGa
from solvers.jpso import Jpso
from solvers.mmas import Mmas
from solvers.pso import Pso
from solvers.settings import Settings, unknown_name

_BUILT_IN: tuple[type[Solver], ...] = (
    Gjpso,
    Jpso,
    BinaryPso,
    Pso,
    Dmpso,
    Ga,
    HybridGa,
    AntSystem,
    Mmas,
    Annealing,
    DifferentialEvolution,
)
SOLVERS = {solver.name: solver for solver in _BUILT_IN}


def configure(
    solver: str | type[Solver], settings: Mapping[str, Any] | Settings | None = None
) -> tuple[type[Solver], Settings]:
    """A solver's class and its validated settings.

    A mapping changes the defaults, or the preset that it names under the key `preset`.
    """
    if isinstance(solver, str):
        if solver not in SOLVERS:
            raise ValueError(unknown_name("solver", solver, list(SOLVERS)))
        solver = SOLVERS[solver]
    elif not (isinstance(solver, type) and issubclass(solver, Solver)):
        raise ValueError(f"solver must be a name or a subclass of Solver, got {solver!r}")
    if isinstance(settings, Settings):
        if not isinstance(settings, solver.Settings):
            raise ValueError(f"{solver.name} needs {solver.Settings.__name__}, got {settings!r}")
        return solver, settings
    changes = dict(settings or {})
    presets = {"default": solver.Settings(), **solver.presets}
    preset = changes.pop("preset", "default")
    if not isinstance(preset, str) or preset not in presets:
        raise ValueError(unknown_name(f"{solver.name} preset", preset, list(presets)))
    return solver, presets[preset].updated(changes)
