"""Good first designs from a few simulations, by sequential linear programming."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np

from hybrid.engine.codes import NodeType
from hybrid.sizing.problem import Hydraulics, SizingProblem
from solvers import Plans
from solvers.scores import Floats

MAX_CHAINS = 8
LINKS_PER_ROUND = 4000  # a programme's time grows with the network, so large ones get few chains
EXTRA_STEPS = 15  # beyond one for each size of the catalogue
LOSS_EXPONENT = 5.0  # of the diameter; near enough for all three head-loss formulas


class Descent:
    """Chains of designs, each the cheapest neighbour of the last on the linearised network."""

    def __init__(self, problem: SizingProblem, seed: int) -> None:
        self._problem, self._layout = problem, problem.layout
        self._rng = np.random.default_rng([seed, 2])
        self.pending = self.visited = problem.space.sample(self._rng, 0)
        self._steps_left = 0

    def begin(self, *, first: bool) -> None:
        """Start from generous designs, which differ in the routes that they favour."""
        layout = self._layout
        chains = min(max(LINKS_PER_ROUND // len(layout.network.link_ids), 1), MAX_CHAINS)
        shape = chains, len(layout.counts)
        self.pending = self._rng.integers(layout.counts // 2, layout.counts, shape, np.int16)
        if first:
            starts = self._problem.starts()[:chains]
            self.pending[: len(starts)] = starts
        self.visited = self.pending[:0]
        self._steps_left = int(layout.counts.max()) + EXTRA_STEPS

    def learn(self, seen: Mapping[bytes, Hydraulics | None]) -> None:
        """Move each chain on. One that meets a design simulated before has ended."""
        simulated = [plan for plan in self.pending if plan.tobytes() in seen]
        self.visited = np.vstack([self.visited, *simulated])
        self._steps_left -= 1
        following = [
            self.step(plan, found)
            for plan in simulated
            if self._steps_left > 0 and (found := seen[plan.tobytes()]) is not None
        ]
        self.pending = np.vstack([self.pending[:0], *(p for p in following if p is not None)])

    def step(self, plan: Plans, found: Hydraulics) -> Plans | None:
        """The cheapest design within one size of each pipe whose predicted pressures hold.

        The variables are each pipe's shares of its three sizes, then the change of head at
        each junction, split into what the limit allows and a costly shortfall beyond that.
        Flows shift to keep continuity, along the tangent of each link's head loss.
        """
        from scipy import sparse
        from scipy.optimize import linprog

        layout, network = self._layout, self._layout.network
        pipes, links = len(plan), len(network.link_ids)
        sizes, ratio, allowed = self._moves(plan, found)
        start, end = network.link_nodes.T
        loss = found.heads[start] - found.heads[end]
        conductance = np.abs(found.flows) / np.maximum(np.abs(loss), 1e-4)
        conductance += 1e-7 * conductance.max() + 1e-12
        junctions = np.flatnonzero(network.node_types == NodeType.JUNCTION)
        nodes = sparse.identity(len(network.node_ids), format="csr")[:, junctions]
        incidence = nodes[start] - nodes[end]
        outflow = incidence.T @ sparse.diags(conductance)
        outflow = sparse.diags(1 / (outflow @ incidence).diagonal().clip(1e-12)) @ outflow
        shares = sparse.kron(sparse.identity(pipes), np.ones((1, 3)))
        added = (loss[layout.links, None] * (ratio**LOSS_EXPONENT - 1)).ravel()
        on_links = sparse.identity(links, format="csc")[:, layout.links]
        by_size, by_head = outflow @ on_links @ shares @ sparse.diags(added), outflow @ incidence
        lowest = np.full(len(network.node_ids), -np.inf)
        lowest[self._problem.limits.least.columns] = -found.margins
        costs = layout.costs[layout.rows[:, None], sizes].ravel() / (layout.cost(plan) or 1) * 100
        zeros = np.zeros(len(junctions))
        lower = np.concatenate([np.zeros(3 * pipes), lowest[junctions], zeros])
        upper = np.concatenate([allowed.ravel(), zeros + np.inf, zeros + np.inf])
        solution = linprog(
            np.concatenate([costs, zeros, zeros + self._shortfall_price(found)]),
            A_eq=sparse.bmat([[-by_size, by_head, -by_head], [shares, None, None]]),
            b_eq=np.concatenate([zeros, np.ones(pipes)]),
            bounds=np.column_stack([lower, upper]),
        )
        if not solution.success:
            return None
        mixed = (solution.x[: 3 * pipes].reshape(pipes, 3) * sizes).sum(axis=1)
        # Rounding mostly up keeps pressures; doing so at random keeps a chain from cycling.
        return np.asarray(np.ceil(mixed - self._rng.uniform(0.01, 0.5, pipes)), dtype=np.int16)

    def _shortfall_price(self, found: Hydraulics) -> float:
        """In percent of the design's cost for a unit of head: more than any pipe would save."""
        return 1 + 100 / len(found.margins)

    def _moves(self, plan: Plans, found: Hydraulics) -> tuple[Plans, Floats, Floats]:
        """Each pipe's three sizes, its diameter over each of them, and which may be chosen."""
        layout, options = self._layout, self._problem.options
        sizes = np.clip(plan[:, None] + np.arange(-1, 2), 0, layout.largest[:, None])
        diameters = layout.diameters[layout.rows[:, None], sizes]
        # A tangent says nothing of laying or removing a pipe: that is left to the solver.
        allowed = (diameters > 0) & (diameters[:, 1:2] > 0)
        ratio = np.divide(diameters[:, 1:2], diameters, out=np.ones(sizes.shape), where=allowed)
        if self._problem.limits.on_velocity:
            speeds = found.peak_velocities[:, None] * ratio**2
            beyond = np.maximum(
                speeds - (options.max_velocity or np.inf), (options.min_velocity or 0) - speeds
            ).clip(0)
            allowed &= beyond == np.where(allowed, beyond, np.inf).min(axis=1, keepdims=True)
        allowed[:, 1] |= ~allowed.any(axis=1)
        return sizes, ratio, allowed.astype(np.float64)

    def state(self) -> dict[str, Any]:
        return {
            "rng": self._rng.bit_generator.state,
            "pending": self.pending,
            "visited": self.visited,
            "steps_left": self._steps_left,
        }

    def restore(self, state: Mapping[str, Any]) -> None:
        self._rng.bit_generator.state = state["rng"]
        self.pending, self.visited = state["pending"], state["visited"]
        self._steps_left = state["steps_left"]
