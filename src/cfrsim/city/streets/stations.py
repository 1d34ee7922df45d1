"""Driving times from ambulance stations."""

import numpy as np
import scipy

from cfrsim.arrays import Floats
from cfrsim.city.streets.arcs import NO_WAY, PER_METRE
from cfrsim.city.streets.costs import place_ends
from cfrsim.city.streets.modes import Mode
from cfrsim.city.streets.network import priced
from cfrsim.city.streets.snapping import StreetSpots
from cfrsim.city.ways import DRIVE_KMH
from cfrsim.errors import warn

# Most of an ambulance's way is by road even to a farm, so it may end farther from a street.
_OFF_ROAD_M = 2000


class DriveTimes:
    """A function from projected points to the seconds by road from the quickest station.

    It gives NaN where there is no road, or none that leads from a station.
    """

    def __init__(self, mode: Mode, x: Floats, y: Floats, max_off_street_m: float) -> None:
        self._mode, self._within_m = mode, max(max_off_street_m, _OFF_ROAD_M)
        self._roads = priced(mode.graph, mode.timed_edge_m())
        stations = mode.snap(x, y, self._within_m)
        on_road = stations.edge >= 0
        if not on_road.all():
            warn(
                f"{(~on_road).sum():,} of {len(x):,} ambulance stations lie more than "
                f"{self._within_m:,.0f} m from any road that was read, so no drive by road "
                "starts from them. Check that the street file covers them."
            )
        self._stations = StreetSpots._make(column[on_road] for column in stations)
        self._node_cost = self._cost_of_nodes()

    def __call__(self, x: Floats, y: Floats) -> Floats:
        edges, edge_cost = self._roads[:2]
        places = self._mode.snap(x, y, self._within_m)
        node, last_leg = place_ends(edges, edge_cost, places, False)
        cost = (self._node_cost[node] + last_leg).min(axis=1)
        # A place on a station's own street is reached without passing a node.
        near = np.flatnonzero(np.isin(places.edge, self._stations.edge))
        place, station = np.nonzero(places.edge[near, None] == self._stations.edge)
        place, edge = near[place], self._stations.edge[station]
        ahead = (places.along[place] - self._stations.along[station]) * edge_cost[edge]
        allowed = np.where(ahead > 0, edges.forward[edge], edges.backward[edge] | (ahead == 0))
        direct = np.abs(ahead) + self._stations.off_street_m[station] * PER_METRE
        np.minimum.at(cost, place[allowed], direct[allowed])
        metres = np.where(cost < NO_WAY, cost / PER_METRE + places.off_street_m, np.nan)
        return metres / (DRIVE_KMH / 3.6)

    def _cost_of_nodes(self) -> Floats:
        """Search once, from an extra node that leads to the ends of every station's street."""
        edges, edge_cost, arcs, node_xy, _ = self._roads
        nodes = len(node_xy)
        first_leg = np.full(nodes + 1, np.inf)
        node, to_node = place_ends(edges, edge_cost, self._stations, True)
        np.minimum.at(first_leg, node, to_node + self._stations.off_street_m[:, None] * PER_METRE)
        exits = np.flatnonzero(first_leg < NO_WAY)
        cost, head = np.append(arcs.cost, first_leg[exits]), np.append(arcs.head, exits)
        links = scipy.sparse.csr_array(
            (cost, head, np.append(arcs.first, len(head))), (nodes + 1,) * 2
        )
        return np.asarray(scipy.sparse.csgraph.dijkstra(links, indices=nodes))
