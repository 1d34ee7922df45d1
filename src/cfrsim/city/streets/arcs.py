"""A graph's edges as one-way arcs with whole-number costs, as searches need them."""

from typing import NamedTuple

import numpy as np
import scipy

from cfrsim.arrays import Ints
from cfrsim.city.streets.graph import Edges

# Costs are whole centimetres, so every method finds exactly the same sum.
PER_METRE = 100
NO_WAY = 2**60
# A search's queue holds cost * NODES + node, as one number sorts faster than a pair.
NODES = 2**24


class Arcs(NamedTuple):
    """The arcs from node v are those numbered first[v]:first[v + 1]."""

    first: Ints
    head: Ints
    cost: Ints

    def matrix(self) -> "scipy.sparse.csr_array":
        """Return the arcs as SciPy's searches take them."""
        nodes = len(self.first) - 1
        return scipy.sparse.csr_array(
            (self.cost.astype(float), self.head, self.first), (nodes, nodes)
        )


def build_arcs(nodes: int, edges: Edges, cost: Ints) -> Arcs:
    """Return the cheapest arc between each two neighbours."""
    edge = np.concatenate([np.flatnonzero(edges.forward), np.flatnonzero(edges.backward)])
    tail = np.concatenate([edges.tail[edges.forward], edges.head[edges.backward]])
    head = edges.tail[edge] + edges.head[edge] - tail
    order = np.lexsort((cost[edge], head, tail))
    kept = order[np.diff((tail * nodes + head)[order], prepend=-1) > 0]
    first = np.searchsorted(tail[kept], np.arange(nodes + 1))
    return Arcs(first, head[kept], cost[edge[kept]])
