"""Shapes with attributes, whichever format they come in. A table may hold them in a column."""

import json
import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from itertools import compress
from typing import Any

import geopandas as gpd
import numpy as np
import pyproj
import shapely

from cfrsim.arrays import Bools, Shapes
from cfrsim.errors import InputError, record_reading, warn
from cfrsim.geometry import DEGREES
from cfrsim.inputs.crs import choose_crs, to_degrees
from cfrsim.inputs.formats.detection import Opened
from cfrsim.inputs.formats.json import MALFORMED, read_json_shapes
from cfrsim.inputs.formats.kml import read_kml
from cfrsim.inputs.formats.table_files import opened_table
from cfrsim.inputs.formats.text import plain_name
from cfrsim.inputs.formats.vectors import read_with_gdal
from cfrsim.inputs.tables.coordinates import (
    Chosen,
    RowCoordinates,
    check_same_places,
    named_pairs,
    several_sets_question,
)
from cfrsim.inputs.tables.table import Table, frame_table

_READ_BY_GDAL = ("gpkg", "shapefile", "mapinfo", "geodatabase", "flatgeobuf")

# Collections are not parsed: they can nest deep enough to crash GEOS.
_WKT = re.compile(
    r"(?:SRID=\d+;)?\s*(?:MULTI)?(POINT|LINESTRING|POLYGON)\s*(?:Z|M|ZM)?\s*(?:\(|EMPTY)", re.I
)
_GEOJSON = re.compile(r'\s*\{[^{]*"type"\s*:\s*"(Multi)?(Point|LineString|Polygon)"[^{]*$')
_DIMENSIONS = {"POINT": 0, "LINESTRING": 1, "POLYGON": 2}


@dataclass(frozen=True)
class Features:
    """A table, and a shape in degrees for each row if the source has shapes."""

    table: Table
    shapes: Shapes | None = None
    names: list[str] | None = None  # of a KML file's placemarks
    folders: list[str] | None = None
    points: RowCoordinates | None = None  # in the source's own system, where a grid is regular


def read_features(
    file: Opened,
    crs: str | None,
    *,
    private: bool = False,
    dimension: int = 2,
    coordinates: Chosen = None,
    rows: Mapping[str, object] | None = None,
    most_points: int | None = None,
    check_rows: Callable[[Table], None] | None = None,
    check_shapes: Callable[[str, Shapes], None] | None = None,
    **table_options: Any,
) -> Features:
    """Read any source but a raster.

    Parameters
    ----------
    private
        Whether messages must give rows and never names.
    dimension
        Which of a table's columns of WKT to prefer: 0 for points, 1 for lines, 2 for polygons.
    most_points
        A lower limit than the usual one on the points in a layer's shapes.
    check_rows
        Called with the chosen rows, before any shape is made from their cells.
    check_shapes
        Called with the file's name and the chosen shapes, before they are converted to degrees.
    """
    features, own_crs = _as_written(file, private, most_points, table_options)
    if rows:
        features = _selected(features, features.table.matching(rows))
    if check_rows:
        check_rows(features.table)

    table = features.table
    shapes = features.shapes
    if shapes is None:
        table = _geojson_cells_as_wkt(table, coordinates)
    wkt_column = _wkt_column(table, dimension, coordinates) if shapes is None else None
    if wkt_column:
        shapes, own_crs = _read_wkt(table, wkt_column)
    elif shapes is None or coordinates:
        return Features(features.table)
    if check_shapes:
        check_shapes(file.name, shapes)

    def place(index: int) -> str:
        if features.names and features.names[index] and not private:
            return f'{file.name}, placemark "{features.names[index]}"'
        return table.place([index])

    bounds = shapely.bounds(shapes)
    system = choose_crs(own_crs, crs, file.name, bounds.reshape(-1, 2))
    in_degrees = to_degrees(shapes, system, place)
    if system is None and file.format in _READ_BY_GDAL:
        warn(
            f"{file.name} states no coordinate system, so it was read as longitude and latitude "
            "(WGS 84). If that is wrong, give crs."
        )
    system = system or pyproj.CRS(DEGREES)
    if wkt_column:
        record_reading(f'{file.name}: The shapes are column "{wkt_column}", in {system.name}.')
    elif not system.equals(DEGREES, ignore_axis_order=True):
        record_reading(f"{file.name}: The coordinates are in {system.name}.")

    is_point = shapely.get_type_id(shapes) == shapely.GeometryType.POINT
    attributes = replace(table, frame=table.frame.drop(columns=wkt_column)) if wkt_column else table
    if not is_point.any():
        return replace(features, table=attributes, shapes=in_degrees)
    if wkt_column and not coordinates:
        lon, lat = np.where(is_point, shapely.bounds(in_degrees)[:, :2].T, np.nan)
        check_same_places(table, wkt_column, lon, lat, trusted=_is_own_shape(wkt_column))
    x, y = np.where(is_point, bounds[:, :2].T, np.nan)
    points = RowCoordinates(x=x, y=y, crs=system, columns=("", ""), corners=False)
    return replace(features, table=attributes, shapes=in_degrees, points=points)


def _as_written(
    file: Opened, private: bool, most_points: int | None, table_options: dict[str, Any]
) -> tuple[Features, Any]:
    """Return the features in the source's own coordinates, and the system that it states."""
    if file.format == "raster":
        raise InputError(f"{file.name} is a raster. Give a file of shapes here, such as KML.")
    if file.format not in ("kml", "geojson", *_READ_BY_GDAL):
        file.refuse_layer()

    def features(attributes: Any, shapes: Any) -> Features:
        table = frame_table(attributes, file.name, table_options.get("decimal"))
        table = replace(table, cuts_names=file.format == "shapefile")
        return Features(table=table, shapes=np.array(shapes, dtype=object))

    encoding = table_options.get("encoding")
    if file.format == "kml":
        kml = read_kml(file.source, file.name, file.layer, private, encoding)
        placemarks = features(kml.attributes, kml.shapes)
        return replace(placemarks, names=kml.names, folders=kml.folders), None
    if file.format == "geojson":
        attributes, shapes, own_crs = read_json_shapes(file, encoding)
        return features(attributes, shapes), own_crs
    if file.format in _READ_BY_GDAL:
        frame = read_with_gdal(file, encoding, most_points)
    elif isinstance(file.source, gpd.GeoDataFrame):
        frame = file.source
    else:
        return Features(opened_table(file, **table_options)), None
    if frame.active_geometry_name is None:
        raise InputError(f"{file.name} has no geometry column. Set one with set_geometry.")
    return features(frame, frame.geometry.to_numpy()), frame.crs


def _selected(features: Features, kept: Bools) -> Features:
    return Features(
        table=features.table.select(kept),
        shapes=None if features.shapes is None else features.shapes[kept],
        names=None if features.names is None else list(compress(features.names, kept)),
        folders=None if features.folders is None else list(compress(features.folders, kept)),
    )


def _geojson_cells_as_wkt(table: Table, chosen: Chosen) -> Table:
    """Rewrite the columns of GeoJSON shapes, if one is chosen or nothing else places the rows."""
    if not chosen and (named_pairs(table) or _wkt_dimensions(table)):
        return table
    rewritten = {
        column: table.text(column).map(_geojson_as_wkt).to_numpy()
        for column in table.columns
        if any(
            isinstance(cell, str) and _GEOJSON.match(cell) for cell in table.frame[column].iloc[:50]
        )
    }
    return replace(table, frame=table.frame.assign(**rewritten)) if rewritten else table


def _geojson_as_wkt(text: str) -> str:
    """Return a cell as WKT. One that is no shape stays as it is, to be refused by its line."""
    if not _GEOJSON.match(text):
        return text
    try:
        return str(shapely.geometry.shape(json.loads(text)).wkt)
    except MALFORMED:
        return text


def _wkt_column(table: Table, dimension: int, chosen: Chosen) -> str | None:
    """Return the column of shapes that locates a table's rows, if one does."""
    columns = _wkt_dimensions(table)
    if chosen:
        column = table.require(chosen, "coordinates") if isinstance(chosen, str) else None
        return column if column in columns else None
    fitting = [column for column, dimensions in columns.items() if dimension in dimensions]
    if not columns or (dimension == 0 and not fitting and named_pairs(table)):
        return None
    candidates = fitting or list(columns)
    likely = [column for column in candidates if _is_own_shape(column)] or candidates
    if len(likely) > 1:
        raise several_sets_question(table, likely)
    return likely[0]


def _wkt_dimensions(table: Table) -> dict[str, set[int]]:
    """Return the columns of WKT, each with the dimensions of its shapes: 0 for points."""
    found = {
        column: {
            _DIMENSIONS[match[1].upper()]
            for value in table.frame[column].iloc[:50]
            if isinstance(value, str) and (match := _WKT.match(value))
        }
        for column in table.columns
    }
    return {column: dimensions for column, dimensions in found.items() if dimensions}


def _is_own_shape(column: str) -> bool:
    """Whether a name says that the shape is the row's own, unlike "station_location"."""
    usual = ("geometry", "geom", "thegeom", "wkt", "wktgeom", "shape", "geoshape")
    return plain_name(column) in usual


def _read_wkt(table: Table, column: str) -> tuple[Shapes, str | None]:
    """Return a column's shapes, and the coordinate system that they state."""
    texts = table.text(column)
    srid = texts.str.extract(r"^SRID=(\d+);")[0].dropna()
    known = texts.str.match(_WKT.pattern, case=False)
    plain = texts.where(known, "").str.replace(r"^SRID=\d+;", "", regex=True)
    with np.errstate(all="ignore"):
        shapes = shapely.from_wkt(plain.to_numpy(object), on_invalid="fix")
    wrong = shapely.is_missing(shapes) & (table.ids(column) != "").to_numpy()
    if wrong.any():
        raise InputError(
            f'{table.place(wrong)}: Column "{column}" holds no whole point, line or polygon here. '
            "Excel cuts long text short, so export the layer as a GeoPackage."
        )
    return shapes, f"EPSG:{srid.iloc[0]}" if len(srid) else None
