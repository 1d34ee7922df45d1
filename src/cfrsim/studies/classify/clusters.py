"""Urban clusters: dense cells that touch, at a side or at a corner, and hold enough people."""

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from cfrsim.arrays import Floats, Ints

RURAL = 0
_ROW = 2**32
_SLACK = 1 - 1e-9  # a sum of shares that should be exactly the threshold may fall just short


def urban_clusters(
    col: Ints, row: Ints, people: Floats, *, min_per_km2: float, min_population: float
) -> Ints:
    """Number each cell's cluster from 1, most populous first. Other cells are `RURAL`."""
    dense = np.flatnonzero(people >= min_per_km2 * _SLACK)
    numbers = np.full(len(people), RURAL)
    if not len(dense):
        return numbers
    keys = row[dense] * _ROW + col[dense]
    order = np.argsort(keys)
    dense, keys = dense[order], keys[order]
    wanted = keys[:, None] + [1, _ROW - 1, _ROW, _ROW + 1]
    found = np.searchsorted(keys, wanted) % len(keys)
    cell, side = np.nonzero(keys[found] == wanted)
    links = sparse.coo_array((np.ones(len(cell)), (cell, found[cell, side])), (len(keys),) * 2)
    group = connected_components(links, directed=False)[1]
    totals = np.bincount(group, people[dense])
    rank = np.argsort(np.argsort(-totals, kind="stable")) + 1
    numbers[dense] = np.where(totals >= min_population * _SLACK, rank, RURAL)[group]
    return numbers
