"""The course of a shortest way, for drawing."""

from itertools import pairwise

import numpy as np
import scipy
import shapely
from shapely.ops import substring

from cfrsim.arrays import Floats
from cfrsim.city.streets.arcs import PER_METRE
from cfrsim.city.streets.costs import place_ends
from cfrsim.city.streets.network import Network
from cfrsim.city.streets.snapping import StreetSpots


def trace(network: Network, places: StreetSpots, metres: float) -> Floats:
    """Return the points of the way from the first of two places to the second.

    `metres` is its length, as the network measured it.
    """
    edges, edge_cost, arcs = network.roads[:3]
    cost = round((metres - places.off_street_m.sum()) * PER_METRE)
    a, b = places.edge
    exits, first_leg = (both[0] for both in place_ends(edges, edge_cost, places, True))
    entries, last_leg = (both[1] for both in place_ends(edges, edge_cost, places, False))
    between, before = scipy.sparse.csgraph.dijkstra(
        arcs.matrix(), indices=exits, limit=cost, return_predecessors=True
    )
    totals = first_leg[:, None] + between[:, entries] + last_leg
    if totals.min() > cost:  # it passes no junction
        return _course(network, a, *places.along)
    leave_by, enter_by = divmod(int(totals.argmin()), 2)
    nodes = [entries[enter_by]]
    while before[leave_by, nodes[0]] >= 0:
        nodes.insert(0, before[leave_by, nodes[0]])
    first = _course(network, a, places.along[0], leave_by)
    last = _course(network, b, enter_by, places.along[1])
    return np.vstack([first, *(_step(network, *pair) for pair in pairwise(nodes)), last])


def _step(network: Network, here: int, there: int) -> Floats:
    """Return the points of the cheapest edge from a node to its neighbour."""
    edges, edge_cost = network.roads[:2]
    onward = (edges.tail == here) & (edges.head == there) & edges.forward
    back = (edges.head == here) & (edges.tail == there) & edges.backward
    edge: int = min(np.flatnonzero(onward | back).tolist(), key=lambda edge: edge_cost[edge])
    return _course(network, edge, *((0, 1) if onward[edge] else (1, 0)))


def _course(network: Network, edge: int, start: float, finish: float) -> Floats:
    """Return the points of an edge between two shares of its length."""
    first, after = network.graph.first_segment[edge : edge + 2]
    segments = network.graph.segment_xy[first:after]
    line = shapely.LineString(np.vstack([segments[:, :2], segments[-1, 2:]]))
    return np.asarray(shapely.get_coordinates(substring(line, start, finish, normalized=True)))
