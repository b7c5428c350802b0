"""The surrogate's part in pipe sizing: of several proposals for a row, simulate the likeliest."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from hybrid.search import Archive, Guard, SearchOptions
from hybrid.search.devices import find_device
from hybrid.sizing.options import ScreeningOptions
from hybrid.sizing.problem import Hydraulics, SizingProblem
from solvers import Plans, Scores, Solver
from solvers.differential_evolution import DifferentialEvolution
from solvers.scores import Floats
from surrogates.margin_model import MarginModel

LEAST_ROWS = 100
FIRST_STEPS = 300
MARGIN_METRES = 3.0  # margins beyond this are learnt only roughly
KEPT_PAIRS = 1000


class MarginScreening:
    def __init__(
        self, problem: SizingProblem, search: SearchOptions, options: ScreeningOptions
    ) -> None:
        self._layout, self._options = problem.layout, options
        self._model = MarginModel(
            problem.layout.diameters[:, -1],
            len(problem.limits.least.columns) + 1,  # the last stands for all other limits
            scale=MARGIN_METRES / problem.layout.network.units.metres,
            seed=search.seed,
            device=find_device(search.device),
        )
        self._guard = Guard()
        self._pairs: list[list[float]] = []
        self._unlearnt = 0

    def choose(self, solver: Solver, archive: Archive) -> Plans | None:
        if not self._model.steps or not self._guard.trusted:
            return None
        asked = np.array([solver.ask() for _ in range(self._options.candidates)])
        plans, rows = asked.reshape(-1, asked.shape[2]), np.arange(asked.shape[1])
        predicted = self._scores(plans, self._model.predict(self._diameters(plans)))
        if isinstance(solver, DifferentialEvolution) and not solver.restarting:
            merit = solver.merit(predicted)
        else:
            merit = predicted.ranks().astype(np.float64)
        merit[archive.known(plans)] = np.inf
        return np.asarray(asked[merit.reshape(asked.shape[:2]).argmin(axis=0), rows])

    def train(self) -> None:
        if len(self._model) < LEAST_ROWS:
            return
        # Small batches, such as those of a repair, earn less training than a full swarm.
        steps = round(self._options.steps * min(self._unlearnt / 50, 1.0))
        self._model.fit(steps if self._model.steps else FIRST_STEPS)
        self._unlearnt = 0

    def learn(self, plans: Plans, scores: Scores, details: Sequence[Hydraulics | None]) -> None:
        """Judge the model on a batch, then add it. A failed run is learnt as a vast deficit."""
        failed = np.full(self._model.outputs, -np.inf)
        margins = np.array(
            [failed if d is None else np.append(d.margins, -d.other_violation) for d in details]
        )
        if self._model.steps:
            predicted = self._model.predict(self._diameters(plans))
            self._guard.record(self._scores(plans, predicted), scores)
            pairs = np.column_stack([predicted[:, :-1].min(axis=1), margins[:, :-1].min(axis=1)])
            pairs = pairs[np.isfinite(pairs).all(axis=1)]
            self._pairs = (self._pairs + pairs.tolist())[-KEPT_PAIRS:]
        self._model.add(self._diameters(plans), margins)
        self._unlearnt += len(plans)

    def quality(self) -> dict[str, Any]:
        units, correlations = self._layout.network.units, self._guard.correlations
        predicted, exact = np.reshape(self._pairs, (-1, 2)).T * units.pressure_per_head
        return {
            "correlations": correlations,
            "rank_correlation": float(np.median(correlations)) if correlations else None,
            "pairs": {
                "quantity": "pressure margin",
                "unit": units.pressure,
                "predicted": predicted,
                "exact": exact,
            },
        }

    def state(self) -> dict[str, Any]:
        return {
            "model": self._model.state(),
            "guard": self._guard.state(),
            "pairs": self._pairs,
            "unlearnt": self._unlearnt,
        }

    def restore(self, state: Mapping[str, Any]) -> None:
        self._model.restore(state["model"])
        self._guard.restore(state["guard"])
        self._pairs, self._unlearnt = state["pairs"], state["unlearnt"]

    def _diameters(self, plans: Plans) -> Floats:
        return np.asarray(self._layout.diameters[self._layout.rows, plans])

    def _scores(self, plans: Plans, margins: Floats) -> Scores:
        # The last output is never above 0, so a small error must not make every design fail.
        deficits = np.maximum(-margins, 0)
        deficits[:, -1] *= deficits[:, -1] > 0.05
        return Scores(self._layout.cost(plans), deficits.sum(axis=1))
