"""Which of a layer's cells or polygons a projected point lies in."""

from typing import Protocol

import numpy as np
import shapely

from cfrsim.arrays import Bools, Floats, Ints, Shapes
from cfrsim.city.cutting import subdivide
from cfrsim.geometry import cell_keys, convert, transformed
from cfrsim.inputs.layers import Cells
from cfrsim.projection import Projection, near_longitude

NOWHERE = -1


class PlaceFinder(Protocol):
    """It can be sent to any worker, and used by several threads at once."""

    def find(self, x: Floats, y: Floats) -> Ints:
        """Return the position in the layer of each point's place, or `NOWHERE`."""


def place_finder(places: Cells | Shapes, projection: Projection, zones: Shapes) -> PlaceFinder:
    """Return a finder for points in the projected `zones`."""
    if isinstance(places, Cells):
        return _CellFinder(places, projection)
    return _PolygonFinder(places, projection, zones)


class _CellFinder:
    def __init__(self, cells: Cells, projection: Projection) -> None:
        self._projection = projection
        self._crs = cells.crs
        self._to_cells = ~cells.transform
        keys = cell_keys(cells.col, cells.row)
        self._order = np.argsort(keys)
        self._keys = keys[self._order]
        self._first_x = float(transformed(cells.transform, cells.col[:1], cells.row[:1])[0].sum())

    def find(self, x: Floats, y: Floats) -> Ints:
        if not len(self._keys):
            return np.full(len(x), NOWHERE)
        x, y = convert(x, y, self._projection.crs, self._crs)
        is_known = np.isfinite(x + y)
        x = np.where(is_known, x, 0)
        y = np.where(is_known, y, 0)
        if self._crs.is_geographic:  # A grid may run on past 180°.
            x = near_longitude(x, self._first_x)
        col, row = np.floor(transformed(self._to_cells, x, y)).astype(np.int64)
        keys = cell_keys(col, row)
        at = np.minimum(np.searchsorted(self._keys, keys), len(self._keys) - 1)
        return np.where(is_known & (self._keys[at] == keys), self._order[at], NOWHERE)


class _PolygonFinder:
    """Where polygons overlap the smaller wins, as with zones."""

    def __init__(self, polygons: Shapes, projection: Projection, zones: Shapes) -> None:
        near = np.flatnonzero(_may_touch(polygons, projection, zones))
        shapes = projection.shapes_to_metres(polygons[near])
        by_size = np.argsort(shapely.area(shapes), kind="stable")
        parts, self._rank_of_part = subdivide(shapes[by_size])
        self._tree = shapely.STRtree(parts)
        self._place_of_rank = np.append(near[by_size], NOWHERE)

    def find(self, x: Floats, y: Floats) -> Ints:
        point, part = self._tree.query(shapely.points(x, y), predicate="intersects")
        rank = np.full(len(x), len(self._place_of_rank) - 1)
        np.minimum.at(rank, point, self._rank_of_part[part])
        return np.asarray(self._place_of_rank[rank])


def _may_touch(polygons: Shapes, projection: Projection, zones: Shapes) -> Bools:
    """Mark the polygons around the zones, so that a national file is not projected whole."""
    west, south, east, north = projection.surroundings(zones, margin_m=1000)
    turns = [shapely.box(west + turn, south, east + turn, north) for turn in (-360, 0, 360)]
    return np.asarray(shapely.intersects(shapely.envelope(polygons), shapely.union_all(turns)))
