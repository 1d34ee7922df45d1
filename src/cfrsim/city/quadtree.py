"""Squares that cover weighted points: small where the weight is dense, large where it is thin."""

from typing import NamedTuple

import numpy as np
import shapely
from numpy.typing import NDArray

from cfrsim.arrays import Floats, Ints, Shapes

Coordinates = NDArray[np.floating]

_BITS = 16  # of a column or a row
_MOST_LEVELS = 32
# Each 16-bit number with a zero between its bits, for making Morton codes.
_SPREAD: Ints = np.sum(
    [(np.arange(2**_BITS) >> bit & 1) << 2 * bit for bit in range(_BITS)], axis=0
)


class _Nodes(NamedTuple):
    """The squares that hold any point. Level 0 has the smallest, and the root comes last."""

    code: Ints  # the Morton code within its level
    level: Ints
    weight: Floats
    added: Ints  # how many more squares there are once it is split


class Quadtree:
    """At most `budget` squares, none smaller than `smallest_m` and none empty."""

    def __init__(
        self, x: Coordinates, y: Coordinates, weight: Floats, budget: int, smallest_m: float
    ) -> None:
        self._step = smallest_m
        self._corner = [float(values.min() // smallest_m * smallest_m) for values in (x, y)]
        nodes = _all_nodes(self._codes(x, y), weight)
        leaves = _leaves(nodes, budget)
        leaves = leaves[np.argsort(nodes.code[leaves] << 2 * nodes.level[leaves])]
        code = nodes.code[leaves]
        level = nodes.level[leaves]
        # Each square covers a range of the smallest squares' codes.
        self._first = code << 2 * level
        self._end = (code + 1) << 2 * level
        self.size_m: Floats = np.asarray(smallest_m * 2.0**level, np.float64)

    def __len__(self) -> int:
        return len(self._first)

    def locate(self, x: Coordinates, y: Coordinates) -> Ints:
        """Return each point's square, or the number of squares for none."""
        codes = self._codes(x, y)
        square = np.searchsorted(self._first, codes, side="right") - 1
        return np.where((square >= 0) & (codes < self._end[square]), square, len(self))

    def totals(self, square: Ints, weight: Floats | None = None) -> Floats:
        """Return the weight in each square, or the count, of points that `locate` has placed."""
        return np.bincount(square, weight, len(self) + 1)[:-1].astype(float)

    def squares(self) -> Shapes:
        """Return the squares as polygons."""
        bits = np.arange(_BITS)
        col = ((self._first[:, None] >> 2 * bits) & 1) @ (1 << bits)
        row = ((self._first[:, None] >> 2 * bits + 1) & 1) @ (1 << bits)
        west = self._corner[0] + col * self._step
        south = self._corner[1] + row * self._step
        return np.asarray(shapely.box(west, south, west + self.size_m, south + self.size_m))

    def _codes(self, x: Coordinates, y: Coordinates) -> Ints:
        """Return Morton codes, which interleave the bits of column and row, or -1 out of range."""
        codes = np.zeros(len(x), np.int64)
        for shift, (values, corner) in enumerate(zip((x, y), self._corner, strict=True)):
            steps = np.floor((values.astype(float) - corner) / self._step).astype(np.int64)
            in_range = (steps >= 0) & (steps < 2**_BITS)
            codes |= np.where(in_range, _SPREAD.take(steps, mode="clip") << shift, -1)
        return codes


def _all_nodes(point_codes: Ints, point_weights: Floats) -> _Nodes:
    """Build the full tree, from the smallest squares up."""
    code, square_of_point = np.unique(point_codes, return_inverse=True)
    weight = np.asarray(np.bincount(square_of_point, point_weights), float)
    zeros = np.zeros(len(code), np.int64)
    levels = [_Nodes(code=code, level=zeros, weight=weight, added=zeros)]
    while len(code) > 1:
        code, first_child, children = np.unique(code >> 2, return_index=True, return_counts=True)
        weight = np.add.reduceat(weight, first_child)
        level = np.full(len(code), len(levels))
        levels.append(_Nodes(code=code, level=level, weight=weight, added=children - 1))
    return _Nodes._make(np.concatenate(column) for column in zip(*levels, strict=True))


def _leaves(nodes: _Nodes, budget: int) -> Ints:
    """Split the large and heavy nodes first, within the budget. Return the squares that result."""
    # A child always ranks below its parent, so any first few splits form a tree.
    order = np.argsort(-np.sqrt(nodes.weight) * 2.0**nodes.level, kind="stable")
    split = np.zeros(len(order), bool)
    split[order[np.cumsum(nodes.added[order]) < budget]] = True
    split &= nodes.level > 0
    key = nodes.code * _MOST_LEVELS + nodes.level
    parent_key = (nodes.code >> 2) * _MOST_LEVELS + nodes.level + 1
    reached = np.isin(parent_key, key[split])
    reached[-1] = True  # the root
    return np.flatnonzero(reached & ~split)
