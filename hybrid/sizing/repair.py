"""The DMPSO paper's repair: enlarge one pipe above the worst node, simulate, and repeat."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np

from hybrid.engine.codes import NodeType
from hybrid.sizing.problem import Hydraulics, SizingProblem
from solvers import Plans


class Repair:
    """Keeps a batch from the solver until none of its designs can be repaired further."""

    def __init__(self, problem: SizingProblem) -> None:
        self._layout, self._nodes = problem.layout, problem.limits.least.columns
        network = problem.layout.network
        self._ends: list[list[tuple[int, int, int]]] = [[] for _ in network.node_ids]
        for link, (start, end) in enumerate(network.link_nodes.tolist()):
            self._ends[end].append((link, start, 1))
            self._ends[start].append((link, end, -1))
        self._sources = set(np.flatnonzero(network.node_types != NodeType.JUNCTION).tolist())
        self._rows = {link: row for row, link in enumerate(problem.layout.links.tolist())}
        self.batch: Plans | None = None
        self.changed = False
        self.steps = 0

    def learn(self, seen: Mapping[bytes, Hydraulics | None]) -> None:
        for plan in () if self.batch is None else self.batch:
            found = seen.get(plan.tobytes())
            if found is not None and (row := self.pipe_to_enlarge(plan, found)) is not None:
                plan[row] += 1
                self.changed = True
                self.steps += 1

    def pipe_to_enlarge(self, plan: Plans, found: Hydraulics) -> int | None:
        """Of the pipes that feed the node with the worst deficit, the cheapest to enlarge."""
        if found.margins.min() >= 0:
            return None
        heads, flows, layout = found.heads.tolist(), found.flows.tolist(), self._layout
        waiting = [int(self._nodes[found.margins.argmin()])]
        reached, rows = set(waiting) | self._sources, []
        while waiting:
            node = waiting.pop()
            for link, other, sign in self._ends[node]:
                # A pipe not yet laid carries nothing, but would if its far end is higher.
                if flows[link] * sign > 0 or (not flows[link] and heads[other] > heads[node]):
                    if link in self._rows:
                        rows.append(self._rows[link])
                    if other not in reached:
                        reached.add(other)
                        waiting.append(other)
        pipes = np.array(rows, dtype=np.intp)
        pipes = pipes[plan[pipes] < layout.largest[pipes]]
        if not len(pipes):
            return None
        added = layout.costs[pipes, plan[pipes] + 1] - layout.costs[pipes, plan[pipes]]
        return int(pipes[added.argmin()])

    def state(self) -> dict[str, Any]:
        return {"batch": self.batch, "changed": self.changed, "steps": self.steps}

    def restore(self, state: Mapping[str, Any]) -> None:
        self.batch, self.changed, self.steps = state["batch"], state["changed"], state["steps"]
