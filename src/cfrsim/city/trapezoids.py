"""A grid's strips cut along the zones' borders, by trapezoidal decomposition.

Each crossed strip is taken as the unit square of its own frame, with `u` along its first edge and
`v` along its second. It is split into slabs at the `v` of every vertex, so that borders run right
through each slab and divide it into trapezoids. None of those has a border inside it.
"""

from typing import Any, NamedTuple

import numpy as np
import shapely
from numpy.typing import NDArray

from cfrsim.arrays import Floats, Ints, Shapes
from cfrsim.city.strips import Strips
from cfrsim.geometry import cell_keys, convert, transformed
from cfrsim.projection import Projection, near_longitude

_SLIVER = 1e-9  # of a strip: rounding leaves less than this between two borders that coincide


class Trapezoids(NamedTuple):
    """Trapezoids that together fill the crossed strips."""

    strip: Ints
    corners: Floats  # x and y of the four corners of each, in order around it


class _Edges(NamedTuple):
    """Straight stretches of border, each within one strip. The ends are rows of u and v."""

    strip: Ints
    start: Floats
    end: Floats


def cut_crossed_strips(strips: Strips, projection: Projection, zones: Shapes) -> Trapezoids:
    """Return the trapezoids of the strips that a border crosses or runs beside."""
    starts, ends = _borders(strips.frames, zones)
    border, strip = _strips_along(starts, ends, strips, projection)
    own = strips.frames[strip].astype(float)
    edges = _clipped(_Edges(strip, _in_frame(starts[border], own), _in_frame(ends[border], own)))
    strip, corners = _decompose(_distinct(strip), edges)
    corner, along, up = np.split(strips.frames[strip, None].astype(float), 3, axis=2)
    return Trapezoids(strip, corner + corners[..., :1] * along + corners[..., 1:] * up)


def _borders(frames: NDArray[np.float32], zones: Shapes) -> tuple[Floats, Floats]:
    """Return the starts and ends of the zones' edges near a grid."""
    x, y, *sides = frames.T
    margin = 2 * max(np.abs(side).max() for side in sides)
    near = x.min() - margin, y.min() - margin, x.max() + margin, y.max() + margin
    rings = shapely.get_rings(shapely.get_parts(zones))
    lines = shapely.get_parts(shapely.clip_by_rect(rings, *near))
    points, line = shapely.get_coordinates(lines, return_index=True)
    first = np.flatnonzero(line[1:] == line[:-1])
    return points[first], points[first + 1]


def _strips_along(
    starts: Floats, ends: Floats, strips: Strips, projection: Projection
) -> tuple[Ints, Ints]:
    """Return pairs of an edge and a strip that it may cross, by walking along each edge."""
    grid, cells, frames = strips
    widths_m = np.hypot(frames[:, 2], frames[:, 3]) / cells
    step_m = min(widths_m.min(), np.hypot(frames[:, 4], frames[:, 5]).min()) / 2
    steps = (np.hypot(*(ends - starts).T) / step_m).astype(np.int64) + 1
    edge, step = _ranges(np.zeros_like(steps), steps + 1)
    x, y = (starts[edge] + (ends - starts)[edge] * (step / steps[edge])[:, None]).T
    east, north = convert(x, y, projection.crs, grid.crs)
    if grid.crs.is_geographic:
        # A grid may count longitudes from 0 or from -180, and run on past either end.
        outer_columns = np.array([grid.col.min(), (grid.col + cells).max()])
        east = near_longitude(east, transformed(grid.transform, outer_columns, [0, 0])[0].mean())
    col, row = np.floor(transformed(~grid.transform, east, north)).astype(np.int64)

    # A step is shorter than a cell, so it stays in the cells that its two ends span.
    turns = np.flatnonzero((np.diff(edge) == 0) & (np.diff(col) != 0) & (np.diff(row) != 0))
    edge = np.concatenate([edge, edge[turns], edge[turns]])
    col = np.concatenate([col, col[turns], col[turns + 1]])
    row = np.concatenate([row, row[turns + 1], row[turns]])

    keys = cell_keys(grid.col, grid.row)
    order = np.argsort(keys, kind="stable")  # which is quick, as they are mostly in order
    walked = cell_keys(col, row)
    strip = order[np.searchsorted(keys, walked, side="right", sorter=order) - 1]
    exists = (keys[strip] <= walked) & (walked < keys[strip] + cells[strip])
    edge, strip = np.divmod(_distinct(edge[exists] * len(keys) + strip[exists]), len(keys))
    return edge, strip


def _in_frame(points: Floats, frames: Floats) -> Floats:
    """Return u and v of each point, in a frame of its own."""
    x, y = (points - frames[:, :2]).T
    along_x, along_y, up_x, up_y = frames[:, 2:].T
    determinant = along_x * up_y - along_y * up_x
    scaled = np.column_stack([x * up_y - y * up_x, y * along_x - x * along_y])
    return np.asarray(scaled / determinant[:, None])


def _clipped(edges: _Edges) -> _Edges:
    """Return the parts of edges within the unit square (Liang-Barsky), each running upwards."""
    rises = (edges.end[:, 1] >= edges.start[:, 1])[:, None]
    start = np.where(rises, edges.start, edges.end)
    span = np.where(rises, edges.end, edges.start) - start
    span[span == 0] = 1e-100  # so that an edge parallel to a side meets it far away
    at_sides = np.stack([-start / span, (1 - start) / span])
    enters = at_sides.min(axis=0).max(axis=1).clip(min=0)[:, None]
    leaves = at_sides.max(axis=0).min(axis=1).clip(max=1)[:, None]
    kept = np.flatnonzero(enters < leaves)
    return _Edges(
        strip=edges.strip[kept],
        start=(start + enters * span)[kept].clip(0, 1),
        end=(start + leaves * span)[kept].clip(0, 1),
    )


def _decompose(strips: Ints, edges: _Edges) -> tuple[Ints, Floats]:
    """Split sorted strips by their edges. Return each trapezoid's strip, and its corners."""
    number = np.searchsorted(strips, edges.strip)
    # A strip's left and right sides are edges too.
    number = np.concatenate([number, *[np.arange(len(strips))] * 2])
    start = np.vstack([edges.start, np.repeat([[0, 0], [1, 0]], len(strips), axis=0)])
    end = np.vstack([edges.end, np.repeat([[0, 1], [1, 1]], len(strips), axis=0)])

    # Stacking the strips, with a gap between them, lets one sort find the slabs of them all.
    low = 2 * number + start[:, 1]
    high = 2 * number + end[:, 1]
    levels = _distinct(np.concatenate([low, high]))
    edge, slab = _ranges(np.searchsorted(levels, low), np.searchsorted(levels, high))

    def crossing(level: Floats) -> Floats:
        share = (level - low[edge]) / (high - low)[edge]
        u = start[edge, 0] + share * (end - start)[edge, 0]
        return np.column_stack([u, level - 2 * number[edge]])

    bottom = crossing(levels[slab])
    top = crossing(levels[slab + 1])
    middle_u = (bottom[:, 0] + top[:, 0]) / 2
    order = np.lexsort((middle_u, slab))
    left = order[:-1]
    right = order[1:]
    area = (middle_u[right] - middle_u[left]) * (top[left, 1] - bottom[left, 1])
    kept = (slab[left] == slab[right]) & (area > _SLIVER)
    left = left[kept]
    right = right[kept]
    corners = np.stack([bottom[left], bottom[right], top[right], top[left]], axis=1)
    return strips[number[edge[left]]], corners


def _ranges(first: Ints, end: Ints) -> tuple[Ints, Ints]:
    """Concatenate the ranges from each `first` up to its `end`. Returns owners and values."""
    sizes = end - first
    owner = np.repeat(np.arange(len(sizes)), sizes)
    return owner, np.arange(len(owner)) + (end - np.cumsum(sizes))[owner]


def _distinct(values: NDArray[Any]) -> NDArray[Any]:
    """Return `np.unique(values)` by sorting, which is far quicker than its hashing."""
    ordered = np.sort(values)
    return ordered[np.diff(ordered, prepend=-1) > 0]
