"""What stands between a solver and EPANET: descents, repairs, and the choice among proposals."""

from __future__ import annotations

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import numpy as np

from hybrid.search import Archive, Evaluations, Screen
from hybrid.sizing.descent import Descent
from hybrid.sizing.problem import SizingProblem
from hybrid.sizing.repair import Repair
from solvers import Plans, Solver
from solvers.differential_evolution import DifferentialEvolution

if TYPE_CHECKING:
    from hybrid.sizing.screening import MarginScreening

REDRAWS = 5


class Guide(Screen):
    """Every design that it tries goes through the loop, and so counts against the budget."""

    def __init__(
        self,
        problem: SizingProblem,
        *,
        descent: Descent | None,
        repair: Repair | None,
        screening: MarginScreening | None,
    ) -> None:
        self._problem = problem
        self._descent, self._repair, self._screening = descent, repair, screening
        self._descending = descent is not None

    def warm_up(self) -> Plans:
        if self._descent is None:
            return self._problem.starts()
        self._descent.begin(first=True)
        return self._descent.pending

    def propose(self, solver: Solver, archive: Archive, remaining: int) -> Plans | None:
        self.holds = False
        if self._repair and (batch := self._repair.batch) is not None:
            self.holds, self._repair.changed = self._repair.changed, False
            if not self.holds:
                self._repair.batch = None
            return batch.copy()
        if self._descent and (plans := self._descend(self._descent, solver, archive)) is not None:
            return plans
        plans = self._screening.choose(solver, archive) if self._screening else None
        if plans is None and isinstance(solver, DifferentialEvolution):
            plans = self._affordable(solver)
        if self._repair:
            plans = solver.ask() if plans is None else plans
            self.holds, self._repair.batch = True, plans.astype(np.int16)
        return plans

    def _descend(self, descent: Descent, solver: Solver, archive: Archive) -> Plans | None:
        if not self._descending:
            # From random designs, evolution needs more members than there are pipes.
            if not isinstance(solver, DifferentialEvolution) or not solver.restarting:
                return None
            if solver.space.size <= solver.settings.population:
                return None
            descent.begin(first=False)
            self._descending = True
        if not archive.known(descent.pending).all():
            self.holds = True
            return descent.pending
        self._descending = False
        plans = solver.ask()
        if len(descent.visited):
            latest = descent.visited[::-1][: len(plans)]
            plans[: len(latest)] = latest
            plans[len(latest) - 1] = descent.visited[archive.scores(descent.visited).order()[0]]
        return plans

    def _affordable(self, solver: DifferentialEvolution) -> Plans:
        """A trial that costs more than its member's merit has lost without a simulation."""
        plans, cost = solver.ask(), self._problem.layout.cost
        if solver.restarting:
            return plans
        bar = solver.merit(solver.scores)
        for _ in range(REDRAWS):
            lost = cost(plans) > bar
            if not lost.any():
                break
            plans[lost] = solver.ask()[lost]
        return np.where((cost(plans) > bar)[:, None], solver.members, plans)

    def meanwhile(self) -> None:
        if self._screening:
            self._screening.train()

    def learn(self, plans: Plans, evaluations: Evaluations) -> None:
        details = evaluations.details or [None] * len(plans)
        if self._screening:
            self._screening.learn(plans, evaluations.scores, details)
        if step := self._descent if self._descending else self._repair:
            step.learn(dict(zip((plan.tobytes() for plan in plans), details, strict=True)))

    def _parts(self) -> dict[str, Descent | Repair | MarginScreening]:
        parts = {"descent": self._descent, "repair": self._repair, "screening": self._screening}
        return {name: part for name, part in parts.items() if part is not None}

    def state(self) -> dict[str, Any]:
        parts = {name: part.state() for name, part in self._parts().items()}
        return {"descending": self._descending, **parts}

    def restore(self, state: Mapping[str, Any]) -> None:
        self._descending = state["descending"]
        for name, part in self._parts().items():
            part.restore(state[name])

    def quality(self) -> dict[str, Any]:
        return self._screening.quality() if self._screening else {}
