"""Search spaces and ask/tell optimisers. NumPy only: no water, no files."""

from solvers.base import Solver
from solvers.registry import SOLVERS, configure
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
    "Range",
    "Scores",
    "Settings",
    "Simplex",
    "Solver",
    "Space",
    "Tunable",
    "configure",
    "setting",
]
