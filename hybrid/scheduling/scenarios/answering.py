"""One what-if: a short search on a trained model, and the old plan beside its answer."""

import math
import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import Any

from hybrid.errors import InputError
from hybrid.files.outputs import OutputFolder
from hybrid.scheduling.choosing import final_plan
from hybrid.scheduling.complying import add_complying
from hybrid.scheduling.deciding import work
from hybrid.scheduling.infill.settings import ScreeningSettings, read_settings
from hybrid.scheduling.inputs import keywords as kw
from hybrid.scheduling.old_plan import MinSaving, RunningPlan
from hybrid.scheduling.planner import Effort, Planner
from hybrid.scheduling.problem.pumping import PumpingProblem
from hybrid.scheduling.result import WhatIfResult
from hybrid.scheduling.robust_price import add_price
from hybrid.scheduling.saving import make_result
from hybrid.scheduling.surrogate.saved import SavedModel, StoredModel
from hybrid.search import Progress, SearchOptions, catch_interrupts

ENOUGH, ENOUGH_BY_ZONE = 16, 24
"""Simulations after which a what-if stops if it has a feasible plan; more with many tanks."""
ENOUGH_TO_ADAPT = 48
"""The same for one that must learn a main that is out, or a burst."""
BUDGET = 80
"""For one that has none by then, or lies outside what the model was trained on."""
_USUAL = ScreeningSettings(iterations=2, least_gain=0.001)
_ADAPTING = _USUAL.updated({"iterations": 1})  # the surrogate changes too fast to search it long
_BY_ZONE = _USUAL.updated(
    {"iterations": 1, "particles": 2}
)  # each local step is long, and goes far
_TRYING = _USUAL.updated({"iterations": 1, "fine": 0.5})
_THINKING = _USUAL.updated({"iterations": 1, "particles": 8, "coarse": 0.5, "fine": 0.35})
_CHEAP_SIMULATION = 400_000  # links times trials; below it, trying is quicker than thinking


@dataclass(frozen=True, eq=False)
class Question:
    problem: PumpingProblem
    options: SearchOptions
    old: RunningPlan | None  # None for the model's best
    min_saving: MinSaving = field(default_factory=MinSaving)  # over that one

    @classmethod
    def of(
        cls,
        problem: PumpingProblem,
        options: SearchOptions,
        stored: StoredModel | None,
        old_plan: kw.Table | None,
        min_saving: float | str | None = None,
    ) -> "Question":
        """Checks all that it can, so that no fault waits until a model has been trained."""
        if options.surrogate == "off":
            raise InputError("A what-if needs its model, so --surrogate cannot be off.")
        options.configure()
        read_settings(options.screening, _USUAL)
        if stored is not None:
            stored.check(problem)
        old = None if old_plan is None else RunningPlan.read(problem, old_plan, min_saving)
        return cls(problem, options, old, MinSaving.of(min_saving))

    def planner(self, saved: SavedModel) -> Planner:
        known = self.old.as_start() if self.old else None
        return Planner.of(self.problem, self.options, saved, self._effort(saved), known)

    def answer(
        self,
        saved: SavedModel,
        inputs: list[Any],
        started: float,
        folder: OutputFolder | None = None,
        resume: bool = False,
        progress: Callable[[Progress], None] | None = None,
        notes: Sequence[str] = (),
    ) -> WhatIfResult:
        problem, planner = self.problem, self.planner(saved)
        old = self.old or RunningPlan(problem, saved.speeds_for(problem)[0], self.min_saving)
        search = planner.search(started, folder.checkpoint if folder else None, resume, progress)
        with catch_interrupts() as interrupt:  # a first Ctrl-C must not lose a finished search
            more = planner.summary(search)
            more["notes"] += notes
            new = final_plan(planner, search.archive, old, more)
            result = make_result(WhatIfResult, problem, new, more, inputs)
            if not interrupt:
                add_price(result.record, planner, search, new)
                add_complying(result.record, planner, search)
            result.record["seconds"] = time.monotonic() - started
            if folder is not None:
                result.save(folder)
        return result

    def _effort(self, saved: SavedModel) -> Effort:
        """A budget of the user's is spent in full."""
        stops = self.options.budget is None
        if self.problem.resolved.altered:
            return Effort(BUDGET, _ADAPTING, ENOUGH_TO_ADAPT, stops, adapts=True)
        if saved.outside_range(self.problem):
            return Effort(BUDGET, _USUAL)
        if saved.surrogate.schematic.layout.by_zone:
            return Effort(BUDGET, _BY_ZONE, ENOUGH_BY_ZONE, stops)
        cheap = math.prod(work(self.problem)) < _CHEAP_SIMULATION
        return Effort(BUDGET, _TRYING if cheap else _THINKING, ENOUGH, stops)
