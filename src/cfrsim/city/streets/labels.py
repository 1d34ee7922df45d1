"""Hub labels, which give the cost between two nearby nodes without a search.

Each node lists some hubs, with its cost to each. Any two nodes within a bound of each other share
a hub that lies on their cheapest way. The method is pruned landmark labelling (Akiba, Iwata and
Yoshida, 2013), with each hub's search cut off at the bound.
"""

import heapq
from typing import NamedTuple

import numpy as np
import scipy
from numpy.typing import NDArray

from cfrsim.arrays import Ints
from cfrsim.city.streets.arcs import NO_WAY, NODES, PER_METRE, Arcs, build_arcs
from cfrsim.city.streets.graph import Graph
from cfrsim.compiled import compiled

Entries = NDArray[np.int32]  # a row holds a hub and a cost

_PLANNED_ENTRIES = 20_000_000  # 160 MB, and about 15 s to build
_MOST_NODES_IN_BOUND = 20_000
_LONGEST_BOUND_M = 100_000


class Labels(NamedTuple):
    """The label of node v is entries[first[v]:first[v + 1]], the cheapest hub first."""

    first: Ints
    entries: Entries


class Hubs(NamedTuple):
    """Labels that hold every way which costs no more than `bound`."""

    to_hubs: Labels
    from_hubs: Labels
    bound: int


def build_hubs(graph: Graph, cost: Ints, onward: Arcs, bound: int | None = None) -> Hubs:
    """Label a graph. By default the bound is as large as time and memory allow."""
    edges, nodes = graph.edges, len(graph.node_xy)
    one_way = bool((edges.forward != edges.backward).any())
    reverse = build_arcs(nodes, edges._replace(tail=edges.head, head=edges.tail), cost)
    if bound is None:
        bound = _affordable_bound(graph, labels=nodes * (1 + one_way))
    order = _by_importance(graph)
    return Hubs(*_label(onward, reverse, one_way, order, bound, 3 * _PLANNED_ENTRIES))


def _affordable_bound(graph: Graph, labels: int) -> int:
    xy = graph.node_xy
    # On a grid, the worst case, a label grows as the root of the nodes within the bound.
    affordable = (_PLANNED_ENTRIES / max(labels, 1) / 1.5) ** 2
    within = int(min(affordable, _MOST_NODES_IN_BOUND)) + 1
    if within >= len(xy):
        return _LONGEST_BOUND_M * PER_METRE
    radius_m = np.median(scipy.spatial.KDTree(xy).query(xy[:: len(xy) // 50 + 1], [within])[0])
    return int(min(radius_m, _LONGEST_BOUND_M) * PER_METRE)


def _by_importance(graph: Graph) -> Ints:
    """Order the nodes so that labels stay short: busy junctions of large roads first."""
    ends, nodes = np.concatenate([graph.edges.tail, graph.edges.head]), len(graph.node_xy)
    # Each road adds more, the larger its class. Chance breaks ties, and changes no cost.
    weight = np.tile(1 + 0.5 * (graph.edge_class.max(initial=0) - graph.edge_class), 2)
    importance = np.bincount(ends, weight, nodes) + np.random.default_rng(0).random(nodes)
    order = np.argsort(-importance)
    # Among nodes of about the same rank, neighbours go together, so that their labels are cached.
    tier = np.floor(np.log1p(np.arange(nodes)) / np.log(1.2))
    return order[np.lexsort((order, tier))]


@compiled
def _label(
    onward: Arcs, reverse: Arcs, one_way: bool, order: Ints, bound: int, most: int
) -> tuple[Labels, Labels, int]:
    """Label the nodes. Lines that are nothing like streets can need over `most`, and get none."""
    nodes = len(order)
    # Rows 0:nodes hold the costs from hubs. With one-way streets, further rows hold those to hubs.
    sides = 2 if one_way else 1
    rows = [np.empty((8, 2), np.int32) for _ in range(sides * nodes)]
    size = np.zeros(sides * nodes, np.int64)
    cost, by_hub = np.full(nodes, NO_WAY), np.full(nodes, NO_WAY)
    total = 0
    for hub in order:
        for side in range(sides):
            first, head, arc_cost = reverse if side else onward
            own_row = (sides - 1 - side) * nodes + hub
            own = rows[own_row][: size[own_row]]
            for k in range(len(own)):
                by_hub[own[k, 0]] = own[k, 1]
            cost[hub] = 0
            queue, seen = [hub], [hub]
            while queue:
                here, node = divmod(heapq.heappop(queue), NODES)
                row = side * nodes + node
                if here > cost[node] or _covered(rows[row], size[row], by_hub, here):
                    continue
                if size[row] == len(rows[row]):
                    rows[row] = _longer(rows[row])
                rows[row][size[row], 0], rows[row][size[row], 1] = hub, here
                size[row] += 1
                total += 1
                for arc in range(first[node], first[node + 1]):
                    there = here + arc_cost[arc]
                    if there <= bound and there < cost[head[arc]]:
                        cost[head[arc]] = there
                        seen.append(head[arc])
                        heapq.heappush(queue, there * NODES + head[arc])
            for node in seen:
                cost[node] = NO_WAY
            for k in range(len(own)):
                by_hub[own[k, 0]] = NO_WAY
        if total > most:
            size[:], bound = 0, -1
            break
    from_hubs = _packed(rows[:nodes], size[:nodes])
    return _packed(rows[nodes:], size[nodes:]) if one_way else from_hubs, from_hubs, bound


@compiled
def _covered(entries: Entries, size: int, by_hub: Ints, cost: int) -> bool:
    """Say whether an earlier hub already gives a way as cheap. The latest are the likeliest."""
    for k in range(size - 1, -1, -1):  # noqa: SIM110 (Numba compiles no generator)
        if by_hub[entries[k, 0]] + entries[k, 1] <= cost:
            return True
    return False


@compiled
def _longer(entries: Entries) -> Entries:
    longer = np.empty((len(entries) * 3 // 2, 2), np.int32)
    for k in range(len(entries)):
        longer[k, 0], longer[k, 1] = entries[k, 0], entries[k, 1]
    return longer


@compiled
def _packed(rows: list[Entries], size: Ints) -> Labels:
    first = np.zeros(len(size) + 1, np.int64)
    for node in range(len(size)):
        first[node + 1] = first[node] + size[node]
    entries = np.empty((first[-1], 2), np.int32)
    for node in range(len(size)):
        row = rows[node]
        for k, was in enumerate(np.argsort(row[: size[node], 1])):
            entries[first[node] + k, 0], entries[first[node] + k, 1] = row[was, 0], row[was, 1]
    return Labels(first, entries)
