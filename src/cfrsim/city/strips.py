"""A grid's cells in metres, as strips: neighbours in a row that hold equally many people.

A fine raster is often drawn from polygons, and then has far fewer strips than cells.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from cfrsim.arrays import Bools, Floats, Ints
from cfrsim.geometry import transformed
from cfrsim.inputs.layers import Grid
from cfrsim.projection import Projection

_CHUNK = 250_000  # cells projected at once, which bounds the memory
_STRAIGHT_M = 500  # over so short a stretch, a projected row is straight to a few centimetres


class Strips(NamedTuple):
    """Projected strips."""

    grid: Grid  # each strip's first cell, with the people of the whole strip
    cells: Ints  # how many it spans
    frames: NDArray[np.float32]  # x and y of a corner, of the edge along the row, and of the other

    def take(self, kept: Bools) -> "Strips":
        """Return some of the strips."""
        return Strips(grid=_take(self.grid, kept), cells=self.cells[kept], frames=self.frames[kept])


def single_cells(grid: Grid, projection: Projection) -> Strips:
    """Return a strip for each cell."""
    return Strips(grid=grid, cells=np.ones(len(grid.col), int), frames=_frames(grid, projection))


def joined_cells(grid: Grid, projection: Projection) -> Strips:
    """Return strips that are as long as they can be while they stay straight."""
    starts_strip = _starts_stretch(grid, slice(None), projection)
    starts_strip[1:] |= (np.diff(grid.col) != 1) | (grid.people[1:] != grid.people[:-1])
    first = np.flatnonzero(starts_strip)
    cells = np.diff(first, append=len(starts_strip))
    grid = replace(_take(grid, first), people=grid.people[first] * cells)
    frames = _frames(grid, projection)
    frames[:, 2:4] *= cells[:, None]
    return Strips(grid=grid, cells=cells, frames=frames)


def _take(grid: Grid, kept: Bools | Ints) -> Grid:
    return replace(grid, col=grid.col[kept], row=grid.row[kept], people=grid.people[kept])


def _frames(grid: Grid, projection: Projection) -> NDArray[np.float32]:
    """Project the first cell of each straight stretch, and let the others follow it."""
    frames = np.empty((len(grid.col), 6), np.float32)
    for start in range(0, len(frames), _CHUNK):
        part = slice(start, start + _CHUNK)
        col = grid.col[part]
        first = np.flatnonzero(_starts_stretch(grid, part, projection))
        alike = np.diff(first, append=len(col))
        own = np.repeat(_exact_frames(grid, start + first, projection), alike, axis=0)
        steps = col - np.repeat(col[first], alike)
        with np.errstate(invalid="ignore"):  # cells on the far side of the world are dropped later
            own[:, 0] += steps * own[:, 2]
            own[:, 1] += steps * own[:, 3]
            frames[part] = own
    return frames


def _starts_stretch(grid: Grid, part: slice, projection: Projection) -> Bools:
    """Mark the first cell in each stretch of a row that is short enough to be straight."""
    some = np.arange(*part.indices(len(grid.col))[:2], 500)
    width_m = np.hypot(*_exact_frames(grid, some, projection)[:, 2:4].T).max(initial=1e-3)
    stretch = grid.col[part] // (max(int(_STRAIGHT_M / width_m), 1) if np.isfinite(width_m) else 1)
    starts = np.ones(len(stretch), bool)
    starts[1:] = (np.diff(stretch) != 0) | (np.diff(grid.row[part]) != 0)
    return starts


def _exact_frames(grid: Grid, cells: Ints, projection: Projection) -> Floats:
    def corners(right: int, down: int) -> Floats:
        x, y = transformed(grid.transform, grid.col[cells] + right, grid.row[cells] + down)
        return np.array(projection.to_metres(x, y, grid.crs))

    corner = corners(0, 0)
    with np.errstate(invalid="ignore"):
        return np.vstack([corner, corners(1, 0) - corner, corners(0, 1) - corner]).T
