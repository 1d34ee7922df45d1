"""Coordinates and areas, for every layer."""

from functools import lru_cache
from typing import Any

import numpy as np
import pyproj
import shapely
from affine import Affine
from numpy.typing import ArrayLike

from cfrsim.arrays import Bools, Floats, Ints, Shapes

DEGREES = "EPSG:4326"
GEOD = pyproj.Geod(ellps="WGS84")
ROW_STEP = 2**32  # between the keys of a cell and the one in the next row
_POLYGONAL = (shapely.GeometryType.POLYGON, shapely.GeometryType.MULTIPOLYGON)


def convert(x: Floats, y: Floats, source: Any, target: Any) -> tuple[Floats, Floats]:
    """Return points in another system. Eastings come first, whatever either system says."""
    # pyproj takes an array of one value for a scalar, which NumPy deprecates.
    points = (x.tolist(), y.tolist()) if x.shape == (1,) else (x, y)
    east, north = _pipeline(source, target).transform(*points)
    return np.asarray(east), np.asarray(north)


@lru_cache(maxsize=32)
def transformer(source: Any, target: Any) -> pyproj.Transformer:
    """Return the conversion between two systems, eastings first. It is slow to make."""
    return pyproj.Transformer.from_crs(source, target, always_xy=True)


@lru_cache(maxsize=32)
def _pipeline(source: Any, target: Any) -> pyproj.Transformer:
    """Return `transformer` as its bare steps, since pyproj makes it again in every new thread."""
    whole = transformer(source, target)
    # Where the steps depend on the place, there is no one definition.
    has_steps = whole.definition.startswith("proj=pipeline")
    return pyproj.Transformer.from_pipeline(whole.definition) if has_steps else whole


def transformed(transform: Affine, x: ArrayLike, y: ArrayLike) -> tuple[Floats, Floats]:
    """Apply an affine transform to arrays. Its own operator for that differs between versions."""
    a, b, c, d, e, f = map(float, tuple(transform)[:6])
    x = np.asarray(x)
    y = np.asarray(y)
    return np.asarray(a * x + b * y + c, float), np.asarray(d * x + e * y + f, float)


def area_km2(geometries: ArrayLike) -> Floats:
    """Return the geodesic areas of polygons in degrees."""
    parts, shape = shapely.get_parts(np.array(geometries, dtype=object), return_index=True)
    rings, part = shapely.get_rings(parts, return_index=True)
    points = shapely.get_coordinates(rings)
    outlines = np.split(points, np.cumsum(shapely.get_num_coordinates(rings)))[:-1]
    areas = np.array([abs(GEOD.polygon_area_perimeter(*ring.T)[0]) for ring in outlines])
    sign = np.where(np.diff(part, prepend=-1) > 0, 1, -1)  # a polygon's later rings are holes
    return np.asarray(np.bincount(shape[part], sign * areas, np.size(geometries)) / 1e6, float)


def is_invalid(shapes: Shapes) -> Bools:
    """Mark the invalid shapes. A missing one is not marked.

    `shapely.is_valid` switches off all warnings while it runs, and they can stay off if another
    thread changes the filters meanwhile.
    """
    is_valid = shapely.is_valid_reason(shapes) == "Valid Geometry"
    return np.asarray(~is_valid & ~shapely.is_missing(shapes))


def polygonal(geometries: ArrayLike) -> Shapes:
    """Return each shape as a valid polygon or multipolygon, which may be empty."""
    shapes = np.array(geometries, dtype=object)
    for index in np.flatnonzero(~np.isin(shapely.get_type_id(shapes), _POLYGONAL)):
        shapes[index] = shapely.MultiPolygon(polygons_of(shapes[index]))
    for index in np.flatnonzero(is_invalid(shapes)):
        # Part by part, so that parts which overlap are joined and do not cancel out.
        mended = shapely.make_valid(shapely.get_parts(shapes[index]))
        whole = shapely.union_all([part for shape in mended for part in polygons_of(shape)])
        shapes[index] = shapely.MultiPolygon(polygons_of(whole))
    return shapes


def cell_keys(col: ArrayLike, row: ArrayLike) -> Ints:
    """Return one number for each cell of a grid, which sorts them by row and then by column."""
    return np.asarray(np.asarray(row, np.int64) * ROW_STEP + np.asarray(col))


def runs_of_cells(col: Ints, row: Ints) -> tuple[Ints, Ints]:
    """Return the first and last cell of each unbroken run. Cells come by row, then by column."""
    first = np.flatnonzero(np.append(True, (np.diff(row) != 0) | (np.diff(col) != 1)))
    return first, np.append(first[1:], len(col)) - 1


def outline_of_cells(col: Ints, row: Ints) -> Any:
    """Return the one shape that unit squares make. They come by row, then by column."""
    first, last = runs_of_cells(col, row)
    return shapely.union_all(shapely.box(col[first], row[first], col[last] + 1, row[first] + 1))


def polygons_of(shape: Any) -> list[Any]:
    """Return the polygons within any shape."""
    if shape is None or shape.is_empty:
        return []
    if shape.geom_type == "Polygon":
        return [shape]
    return [polygon for part in getattr(shape, "geoms", ()) for polygon in polygons_of(part)]
