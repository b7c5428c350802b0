"""The one search loop: a solver proposes, a surrogate screens, workers simulate, both learn."""

from hybrid.search.archive import Archive
from hybrid.search.guard import Guard
from hybrid.search.interrupts import catch_interrupts
from hybrid.search.loop import run_search
from hybrid.search.options import SearchOptions
from hybrid.search.outcome import Progress, Search
from hybrid.search.problem import Evaluations, Problem
from hybrid.search.runs import open_runners
from hybrid.search.screen import Screen
from hybrid.search.workers import Workers, open_workers

__all__ = [
    "Archive",
    "Evaluations",
    "Guard",
    "Problem",
    "Progress",
    "Screen",
    "Search",
    "SearchOptions",
    "Workers",
    "catch_interrupts",
    "open_runners",
    "open_workers",
    "run_search",
]
