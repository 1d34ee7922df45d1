"""The populated area as one zone, for studies that have no zones of their own."""

import numpy as np
import shapely

from cfrsim.arrays import Floats, Shapes
from cfrsim.city.zones import Zones
from cfrsim.geometry import polygonal, transformed
from cfrsim.inputs.layers import Grid
from cfrsim.projection import Projection

NAME = "Populated area"
_MOST_RUNS = 10_000


def whole_area(shape: Shapes, area_km2: float) -> Zones:
    """Return one zone with a projected shape."""
    return Zones([NAME], [NAME], [NAME], polygonal(shape), np.array([area_km2]))


def grid_outline(grid: Grid, projection: Projection) -> Shapes:
    """Return the outline of a grid's cells for drawing, coarsened where it would be intricate."""
    keys, size = grid.row.astype(np.int64) * 2**32 + (grid.col - grid.col.min()), 1
    while True:
        keys = np.unique(keys)
        starts = np.flatnonzero(np.diff(keys, prepend=keys[0] - 2) != 1)
        row, col = np.divmod(keys, 2**32)
        if len(starts) <= _MOST_RUNS:
            break
        keys, size = row // 2 * 2**32 + col // 2, size * 2
    ends = np.append(starts[1:], len(keys)) - 1
    runs = shapely.box(col[starts], row[starts], col[ends] + 1, row[starts] + 1)

    def project(col: Floats, row: Floats) -> tuple[Floats, Floats]:
        points = transformed(grid.transform, col * size + grid.col.min(), row * size)
        return projection.to_metres(*points, grid.crs)

    outline = shapely.segmentize(shapely.union_all(runs).simplify(0), 20)
    return np.array([shapely.transform(outline, project, interleaved=False)])
