"""The cost of the cheapest way between places: from hub labels, or beyond them by A* search."""

import heapq
import threading
from typing import NamedTuple

import numpy as np

from cfrsim.arrays import Floats, Ints
from cfrsim.city.streets.arcs import NO_WAY, NODES, Arcs
from cfrsim.city.streets.graph import Edges
from cfrsim.city.streets.labels import Hubs, Labels
from cfrsim.city.streets.snapping import StreetSpots
from cfrsim.compiled import compiled, compiled_without_allocation, inlined

# The two nodes of a place's edge, each followed by the cost between it and the place.
Ends = tuple[int, int, int, int]


class Roads(NamedTuple):
    """A graph with a cost for each edge."""

    edges: Edges
    edge_cost: Ints
    arcs: Arcs
    node_xy: Floats
    least_cost_per_m: float  # of any edge, against the straight line between its nodes


_thread = threading.local()


def cheapest(
    roads: Roads, hubs: Hubs, origins: StreetSpots, origin: Ints, targets: StreetSpots, target: Ints
) -> Floats:
    """Return each trip's cost along the streets: inf for no way, and NaN for no street."""
    # Each thread keeps its working space, as filling it can take longer than a batch of trips.
    if not hasattr(_thread, "space") or _thread.space.shape[1] < len(roads.node_xy):
        _thread.space = np.full((2, len(roads.node_xy)), NO_WAY)
    costs = np.empty(len(origin))
    _cheapest(roads, hubs, origins, origin, targets, target, _thread.space, costs)
    return costs


@compiled_without_allocation
def _cheapest(
    roads: Roads,
    hubs: Hubs,
    origins: StreetSpots,
    origin: Ints,
    targets: StreetSpots,
    target: Ints,
    space: Ints,
    costs: Floats,
) -> None:
    """Fill in `costs`. `space` has two rows of `NO_WAY` by node, and is left as it was found."""
    edges, edge_cost, hub_to_target, so_far = roads.edges, roads.edge_cost, space[0], space[1]
    (out_first, out_entries), (in_first, in_entries) = hubs.to_hubs, hubs.from_hubs
    prepared, entries = -1, (0, NO_WAY, 0, NO_WAY)
    for trip in range(len(origin)):
        i, j = origin[trip], target[trip]
        a, b = origins.edge[i], targets.edge[j]
        if a < 0 or b < 0 or edges.island[a] != edges.island[b]:
            costs[trip] = np.nan if a < 0 or b < 0 else np.inf
            continue
        start = round(origins.along[i] * edge_cost[a])
        finish = round(targets.along[j] * edge_cost[b])
        if j != prepared:
            _forget(hubs.from_hubs, entries, hub_to_target)
            prepared, entries = j, _ends(edges, edge_cost, b, finish, False)
            for node, last_leg in (entries[:2], entries[2:]):
                for k in range(in_first[node], in_first[node + 1]):
                    hub = in_entries[k, 0]
                    hub_to_target[hub] = min(hub_to_target[hub], in_entries[k, 1] + last_leg)
        best = NO_WAY
        if a == b and (
            edges.forward[a] if finish > start else edges.backward[a] or start == finish
        ):
            best = abs(finish - start)
        exits = _ends(edges, edge_cost, a, start, True)
        for node, first_leg in (exits[:2], exits[2:]):
            for k in range(out_first[node], out_first[node + 1]):
                to_hub = first_leg + out_entries[k, 1]
                if to_hub >= best:
                    break
                best = min(best, to_hub + hub_to_target[out_entries[k, 0]])
        if best > hubs.bound:
            best = _search(roads, exits, entries, best, so_far)
        costs[trip] = best
    if prepared >= 0:
        _forget(hubs.from_hubs, entries, hub_to_target)


@inlined
def _forget(labels: Labels, entries: Ends, hub_to_target: Ints) -> None:
    for node in (entries[0], entries[2]):
        for k in range(labels.first[node], labels.first[node + 1]):
            hub_to_target[labels.entries[k, 0]] = NO_WAY


@compiled
def place_ends(
    edges: Edges, edge_cost: Ints, places: StreetSpots, leaving: bool
) -> tuple[Ints, Ints]:
    """Return the two nodes by which each place is left, or reached, and the costs between."""
    node, cost = np.zeros((len(places.edge), 2), np.int64), np.full((len(places.edge), 2), NO_WAY)
    for i, edge in enumerate(places.edge):
        if edge >= 0:
            along = round(places.along[i] * edge_cost[edge])
            ends = _ends(edges, edge_cost, edge, along, leaving)
            node[i, 0], cost[i, 0], node[i, 1], cost[i, 1] = ends
    return node, cost


@inlined
def _ends(edges: Edges, edge_cost: Ints, edge: int, along: int, leaving: bool) -> Ends:
    """Return the ways of leaving or reaching a place. One-way streets close one of the two."""
    forward, backward, rest = edges.forward[edge], edges.backward[edge], edge_cost[edge] - along
    by_tail = along if along == 0 or (backward if leaving else forward) else NO_WAY
    by_head = rest if rest == 0 or (forward if leaving else backward) else NO_WAY
    return edges.tail[edge], by_tail, edges.head[edge], by_head


@compiled
def _search(roads: Roads, exits: Ends, entries: Ends, best: int, so_far: Ints) -> int:
    """Return the cheapest cost, if it is under `best`. `so_far` is left as it was found."""
    (first, head, arc_cost), xy, rate = roads.arcs, roads.node_xy, roads.least_cost_per_m
    queue, seen = [0][:0], [0][:0]
    for node, cost in (exits[:2], exits[2:]):
        if cost < so_far[node]:
            so_far[node] = cost
            seen.append(node)
            heapq.heappush(queue, (cost + _at_least(xy, rate, node, entries)) * NODES + node)
    while queue:
        estimate, node = divmod(heapq.heappop(queue), NODES)
        if estimate >= best:
            break
        here = so_far[node]
        for goal, last_leg in (entries[:2], entries[2:]):
            if node == goal:
                best = min(best, here + last_leg)
        for arc in range(first[node], first[node + 1]):
            there, cost = head[arc], here + arc_cost[arc]
            if cost < so_far[there]:
                so_far[there] = cost
                seen.append(there)
                heapq.heappush(queue, (cost + _at_least(xy, rate, there, entries)) * NODES + there)
    for node in seen:
        so_far[node] = NO_WAY
    return best


@inlined
def _at_least(xy: Floats, rate: float, node: int, entries: Ends) -> int:
    """Return a cost that no way from a node to the target can beat."""
    least = NO_WAY
    for goal, last_leg in (entries[:2], entries[2:]):
        dx, dy = xy[node, 0] - xy[goal, 0], xy[node, 1] - xy[goal, 1]
        least = min(least, int(rate * np.sqrt(dx * dx + dy * dy)) + last_leg)
    return least
