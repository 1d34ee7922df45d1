"""The streets of one mode of travel, ready to measure and trace ways."""

import numpy as np

from cfrsim.arrays import Floats, Ints
from cfrsim.city.streets.arcs import PER_METRE, build_arcs
from cfrsim.city.streets.costs import Roads, cheapest
from cfrsim.city.streets.graph import Graph
from cfrsim.city.streets.labels import build_hubs
from cfrsim.city.streets.snapping import StreetSpots


def priced(graph: Graph, edge_m: Floats) -> Roads:
    """Return a graph whose edges count as `edge_m` metres each."""
    edges, xy = graph.edges, graph.node_xy
    cost = np.ceil(edge_m * PER_METRE).astype(np.int64)
    line_m = np.hypot(*(xy[edges.tail] - xy[edges.head]).T)
    least = (cost / np.maximum(line_m, 1e-9)).min(initial=1e4)
    return Roads(edges, cost, build_arcs(len(xy), edges, cost), xy, float(least))


class Network:
    """Exact shortest ways. What counts as a metre is up to `edge_m`, so they can be quickest."""

    def __init__(self, graph: Graph, edge_m: Floats, bound: int | None = None) -> None:
        self.graph, self.roads = graph, priced(graph, edge_m)
        self._hubs = build_hubs(graph, self.roads.edge_cost, self.roads.arcs, bound)

    def metres(
        self, origins: StreetSpots, origin: Ints, targets: StreetSpots, target: Ints
    ) -> Floats:
        """Return each trip's metres from door to door: inf for no way, and NaN for no street."""
        on_street = cheapest(self.roads, self._hubs, origins, origin, targets, target) / PER_METRE
        return on_street + origins.off_street_m[origin] + targets.off_street_m[target]
