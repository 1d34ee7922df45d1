"""Points, such as past incidents, from a table or from any file of shapes."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
import shapely

from cfrsim.arrays import Bools, Floats, Shapes
from cfrsim.errors import InputError, record_reading, warn
from cfrsim.geometry import area_km2, polygonal
from cfrsim.inputs.crs import to_degrees
from cfrsim.inputs.formats.detection import opened
from cfrsim.inputs.formats.features import read_features
from cfrsim.inputs.layers import Source
from cfrsim.inputs.tables.coordinates import Chosen, is_located, read_coordinates
from cfrsim.inputs.tables.table import Table
from cfrsim.limits import MAX_POINT_ROWS

_LARGEST_BUILDING_KM2 = 0.05


class RowLimit(NamedTuple):
    """The most rows that a file of points may have, and the words for refusing more."""

    most: int
    what: str
    remedy: str

    def check(self, table: Table) -> None:
        """Refuse a longer table."""
        if len(table) > self.most:
            raise InputError(
                f"{table.label} holds {len(table):,} {self.what}, and the limit is {self.most:,}. "
                f"{self.remedy}"
            )


_ANY_POINTS = RowLimit(MAX_POINT_ROWS, "rows", "Keep only those that the study needs.")


@dataclass(frozen=True)
class LocatedRows:
    """Points in WGS84, and the rows that they came from."""

    lon: Floats
    lat: Floats
    table: Table
    unlocated: int  # how many rows were left out

    def select(self, kept: Bools) -> "LocatedRows":
        """Return some of the points."""
        return replace(self, lon=self.lon[kept], lat=self.lat[kept], table=self.table.select(kept))


def read_points(
    source: Source,
    *,
    crs: str | None = None,
    layer: str | None = None,
    coordinates: Chosen = None,
    limit: RowLimit = _ANY_POINTS,
    check_places: Callable[[str, Floats, Floats], None] | None = None,
    **options: Any,
) -> LocatedRows:
    """Read points. Rows without a location are counted in a warning, and left out.

    `check_places` is called with the file's name and the located rows' coordinates as written,
    before these are converted to degrees.
    """

    def check_shapes(name: str, shapes: Shapes) -> None:
        if check_places:
            x, y = shapely.get_coordinates(shapes[_is_one_point(shapes)]).T
            located = is_located(x, y)
            check_places(name, x[located], y[located])

    with opened(source, layer) as file:
        features = read_features(
            file,
            crs,
            private=True,
            dimension=0,
            coordinates=coordinates,
            check_rows=limit.check,
            check_shapes=check_shapes,
            **options,
        )
    table = features.table
    shapes = features.shapes
    if shapes is None:
        written = read_coordinates(table, crs, coordinates)
        located = is_located(written.x, written.y)
        if check_places:
            check_places(table.label, written.x[located], written.y[located])
        points = shapely.points(np.nan_to_num(written.x), np.nan_to_num(written.y))
        points[~located] = None
        shapes = to_degrees(points, written.crs, lambda row: table.place([row]))
    shapes = _outlines_as_points(shapes, table)
    lon, lat = shapely.bounds(shapes)[:, :2].T
    kept = _is_one_point(shapes) & is_located(lon, lat)
    if not kept.any():
        raise InputError(
            f"{table.label} holds no points. Give a point, or coordinates, in each row."
            + _polygons_note(shapes)
        )
    if not kept.all():
        warn(
            f"{table.label}: {(~kept).sum():,} of {len(kept):,} rows have no usable location and "
            f"are left out. {table.first(~kept)}{_polygons_note(shapes[~kept])}"
        )
    return LocatedRows(
        lon=lon[kept], lat=lat[kept], table=table.select(kept), unlocated=int((~kept).sum())
    )


def _is_one_point(shapes: Shapes) -> Bools:
    is_point = shapely.get_dimensions(shapes) == 0
    return np.asarray(is_point & (shapely.get_num_coordinates(shapes) == 1))


def _outlines_as_points(shapes: Shapes, table: Table) -> Shapes:
    """Put a point in each building's outline, unless the file has one there already."""
    rows = np.flatnonzero((shapely.get_dimensions(shapes) == 2) & ~shapely.is_empty(shapes))
    if not len(rows):
        return shapes
    outlines = polygonal(shapes[rows])
    is_building = ~shapely.is_empty(outlines) & (area_km2(outlines) <= _LARGEST_BUILDING_KM2)
    with_point = shapely.STRtree(shapes[_is_one_point(shapes)]).query(outlines, "intersects")[0]
    is_building[with_point] = False
    if not is_building.any():
        return shapes
    record_reading(
        f"{table.label}: {is_building.sum():,} rows are outlines of buildings. Each is placed by a "
        "point inside it."
    )
    shapes = shapes.copy()
    shapes[rows[is_building]] = shapely.point_on_surface(outlines[is_building])
    return shapes


def _polygons_note(left_out: Shapes) -> str:
    polygons = np.count_nonzero(shapely.get_dimensions(left_out) == 2)
    if not polygons:
        return ""
    return (
        f" {polygons:,} are polygons that have one of the file's points inside, or are larger "
        f"than a building ({_LARGEST_BUILDING_KM2 * 100:g} hectares)."
    )
