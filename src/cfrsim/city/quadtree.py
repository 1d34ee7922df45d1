"""Squares that cover weighted points, split where that shows most."""

import numpy as np
import shapely
from numpy.typing import NDArray

from cfrsim.arrays import Floats, Ints, Shapes
from cfrsim.city.surface import Pieces

Coordinates = NDArray[np.floating]


class Quadtree:
    """At most `budget` squares, none smaller than `smallest_m` and none empty."""

    def __init__(self, points: Pieces, budget: int, smallest_m: float) -> None:
        x, y = points.frame[:, :2].T
        self._step = smallest_m
        self._corner = [float(v.min() // smallest_m * smallest_m) for v in (x, y)]
        codes, inverse = np.unique(self._codes(x, y), return_inverse=True)
        # Level 0 holds the smallest squares, and the last level one square around them all.
        levels = [(codes, np.bincount(inverse, points.weight), np.zeros(len(codes), np.int64))]
        while len(levels[-1][0]) > 1:
            codes, first, children = np.unique(codes >> 2, return_index=True, return_counts=True)
            levels.append((codes, np.add.reduceat(levels[-1][1], first), children - 1))
        code, weight, added = (np.concatenate(column) for column in zip(*levels, strict=True))
        level = np.repeat(np.arange(len(levels)), [len(found[0]) for found in levels])

        # A child always ranks below its parent, so any first few splits form a tree.
        order = np.argsort(-np.sqrt(weight) * 2.0**level, kind="stable")
        split = np.zeros(len(code), bool)
        split[order[np.cumsum(added[order]) < budget]] = True
        split &= level > 0
        reached = np.isin((code >> 2) * 32 + level + 1, code[split] * 32 + level[split])
        reached[-1] = True
        leaves = np.flatnonzero(reached & ~split)
        leaves = leaves[np.argsort(code[leaves] << 2 * level[leaves])]
        self._first = code[leaves] << 2 * level[leaves]
        self._end = (code[leaves] + 1) << 2 * level[leaves]
        self.size_m: Floats = np.asarray(smallest_m * 2.0 ** level[leaves], np.float64)

    def __len__(self) -> int:
        return len(self._first)

    def locate(self, x: Coordinates, y: Coordinates) -> Ints:
        """Return each point's square, or the number of squares for none."""
        codes = self._codes(x, y)
        square = np.searchsorted(self._first, codes, side="right") - 1
        return np.where((square >= 0) & (codes < self._end[square]), square, len(self))

    def totals(self, x: Coordinates, y: Coordinates, weight: Floats) -> Floats:
        """Return the points' weight in each square."""
        return np.bincount(self.locate(x, y), weight, len(self) + 1)[:-1].astype(float)

    def squares(self) -> Shapes:
        """Return the squares as polygons."""
        bits = np.arange(16)
        col, row = (((self._first[:, None] >> 2 * bits + k) & 1) @ (1 << bits) for k in (0, 1))
        west, south = self._corner[0] + col * self._step, self._corner[1] + row * self._step
        return np.asarray(shapely.box(west, south, west + self.size_m, south + self.size_m))

    def _codes(self, x: Coordinates, y: Coordinates) -> Ints:
        """Interleave the bits of column and row, so that a square is a range of codes."""
        codes = np.zeros(len(x), np.int64)
        for shift, (values, corner) in enumerate(zip((x, y), self._corner, strict=True)):
            steps = np.floor((values.astype(float) - corner) / self._step).astype(np.int64)
            codes |= np.where((steps >= 0) & (steps < 2**16), _SPREAD[steps & 0xFFFF] << shift, -1)
        return codes


_SPREAD: Ints = np.sum([(np.arange(2**16) >> bit & 1) << 2 * bit for bit in range(16)], axis=0)
