"""Which nodes hang together."""

import numpy as np
from numpy.typing import NDArray

Indexes = NDArray[np.intp]


def components(nodes: int, ends: Indexes) -> Indexes:
    """A label for each node, counted from 0, that is shared by all that these links join."""
    from scipy.sparse import coo_array
    from scipy.sparse.csgraph import connected_components

    graph = coo_array((np.ones(len(ends), dtype=bool), tuple(ends.T)), shape=(nodes, nodes))
    return np.asarray(connected_components(graph, directed=False)[1], dtype=np.intp)


class Segments:
    """A network whose `removable` links come and go, with all the others contracted once."""

    def __init__(self, nodes: int, ends: Indexes, removable: Indexes) -> None:
        self._segment = components(nodes, np.delete(ends, removable, axis=0))
        self._count = int(self._segment.max()) + 1
        self._ends = self._segment[ends[removable]]
        self.can_split = bool((self._ends[:, 0] != self._ends[:, 1]).any())

    def components(self, present: NDArray[np.bool_]) -> Indexes:
        """Each node's label, with only these of the removable links."""
        return components(self._count, self._ends[present])[self._segment]

    def cut_off(self, states: NDArray[np.bool_], nodes: Indexes, sources: Indexes) -> Indexes:
        """The rows of `states`, each like `present`, in which some of the nodes reach no source."""
        rows, links = np.nonzero(states)
        ends = self._ends[links] + self._count * rows[:, None]  # a copy of the network for each
        labels = components(len(states) * self._count, ends).reshape(len(states), self._count)
        needs, feeds = (labels[:, np.unique(self._segment[some])] for some in (nodes, sources))
        return np.flatnonzero(~np.isin(needs, feeds).all(axis=1))
