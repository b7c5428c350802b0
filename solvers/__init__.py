"""Search spaces and ask/tell optimisers. NumPy only: no water, no files."""

from solvers.base import Solver
from solvers.pump_rules import PumpRules
from solvers.registry import SOLVERS, configure
from solvers.schedule_space import ScheduleSpace
from solvers.scores import HALTED, Scores
from solvers.settings import Choice, Range, Settings, Simplex, Tunable, setting
from solvers.spaces import BoxSpace, ChoiceSpace, Plans, Space

__all__ = [
    "HALTED",
    "SOLVERS",
    "BoxSpace",
    "Choice",
    "ChoiceSpace",
    "Plans",
    "PumpRules",
    "Range",
    "ScheduleSpace",
    "Scores",
    "Settings",
    "Simplex",
    "Solver",
    "Space",
    "Tunable",
    "configure",
    "setting",
]
