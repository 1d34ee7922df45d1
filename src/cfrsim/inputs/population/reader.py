"""The population layer: a table of cells, a raster, polygons, or a table with its boundaries."""

from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any, NamedTuple, TypeAlias

import geopandas as gpd
import numpy as np
import shapely

from cfrsim.errors import InputError, warn
from cfrsim.geometry import DEGREES, convert, polygonal
from cfrsim.inputs.formats.detection import RasterFiles, opened
from cfrsim.inputs.formats.features import Features, read_features
from cfrsim.inputs.layers import Areas, Grid, Source, Window, label
from cfrsim.inputs.population.areas import Polygons, join_boundaries
from cfrsim.inputs.population.counts import (
    column_origin,
    lenient_numbers,
    people_column,
    warn_of_lost_people,
)
from cfrsim.inputs.population.grids import TableCells
from cfrsim.inputs.questions import questions_under
from cfrsim.inputs.tables.coordinates import Chosen
from cfrsim.inputs.tables.table import Table

# A raster that is cut to the coast misses a little of a zone that was drawn by hand.
_LEAST_MISSED_SHARE = 0.02

Value: TypeAlias = str | int | None  # a column or a band, or None for the one that holds the people


class PlacedRows(NamedTuple):
    """A table's rows, with where each lies."""

    table: Table
    places: TableCells | Polygons
    taken: set[str]  # the columns that locate the rows, and so hold no people
    unmatched: Table | None  # a census table's rows that have no boundary
    file_names: str  # which may say what the file counts


def read_populations(
    source: Source | list[Path],
    values: Iterable[Value],
    *,
    unit: str | None = None,
    window: Window | None = None,
    **options: Any,
) -> dict[Value, Grid | Areas]:
    """Read several columns or bands of one layer. Of a raster, only `window` is read."""
    with opened_layer(source, **options) as layer:
        if isinstance(layer, PlacedRows):
            return {value: _people_in_rows(layer, value, unit) for value in dict.fromkeys(values)}
        from cfrsim.inputs.population.rasters import read_people

        return {value: read_people(layer, value, unit, window) for value in dict.fromkeys(values)}


@contextmanager
def opened_layer(
    source: Source | list[Path],
    *,
    crs: str | None = None,
    cell_size_m: float | None = None,
    anchor: str | None = None,
    layer: str | None = None,
    coordinates: Chosen = None,
    code: str | None = None,
    boundaries: Mapping[str, Any] | None = None,
    check_table: Callable[[Table], object] | None = None,
    **options: Any,
) -> Iterator[RasterFiles | PlacedRows]:
    """Yield a raster's files, or else the file's rows, each with its polygon or its cell.

    `check_table` can refuse a table before its rows are placed.
    """
    first, *others = source if isinstance(source, list) else [source]
    with opened(first, layer) as file:
        if file.format == "raster" or others:
            if boundaries or coordinates or options.get("rows"):
                raise InputError(
                    f"{label(source)}: A raster has no rows or columns to choose. Remove rows, "
                    "coordinates and boundaries."
                )
            yield RasterFiles(name=label(source), first=file, others=others, crs=crs, layer=layer)
            return
        features = read_features(file, crs, coordinates=coordinates, **options)
        file_names = f"{file.name} {label(file.source)}"

    if check_table is not None:
        check_table(features.table)
    table = features.table
    shapes = features.shapes
    taken: set[str] = set()
    unmatched = None
    places: TableCells | Polygons
    if boundaries is not None:
        given = {key: value for key, value in dict(boundaries).items() if value is not None}
        settings = {"crs": crs} | given
        boundary_code = settings.pop("code", None)
        join = join_boundaries(table, _read_boundaries(**settings), code, boundary_code)
        unmatched = table.select(~join.matched)
        table = table.select(join.matched)
        places = Polygons(table, join.shapes)
        taken = {join.code_column}
    elif shapes is not None and (shapely.get_dimensions(shapes) == 2).any():
        places = Polygons(table, shapes)
    elif shapes is None or features.points is not None:
        places = TableCells(
            table,
            points=features.points,
            crs=crs,
            chosen=coordinates,
            size_m=cell_size_m,
            anchor=anchor,
        )
        taken = set(places.columns)
    else:
        raise InputError(f"{table.label} holds no polygons or points. Give cells or areas.")
    yield PlacedRows(
        table=table, places=places, taken=taken, unmatched=unmatched, file_names=file_names
    )


def warn_of_uncovered_zones(layer: Grid | Areas, zones: gpd.GeoDataFrame, name: str) -> None:
    """Name the zones, as `read_zones` gives them, that lie partly beyond a raster's edges."""
    if not isinstance(layer, Grid) or layer.extent is None:
        return
    extent = layer.extent
    shapes = zones.geometry.to_numpy()
    if layer.crs.is_geographic:
        turns = [shapely.affinity.translate(extent, turn) for turn in (-360, 0, 360)]
        extent = shapely.union_all(turns)
    else:
        shapes = shapely.transform(
            shapes,
            lambda x, y: np.clip(convert(x, y, DEGREES, layer.crs), -1e9, 1e9),
            interleaved=False,
        )
    shapely.prepare(extent)
    partly = np.flatnonzero(~shapely.covers(extent, shapes))
    shapes = polygonal(shapes[partly])
    covered = shapely.area(shapely.intersection(shapes, extent))
    missed = 1 - covered / np.fmax(shapely.area(shapes), 1e-20)
    found = [
        f'{missed[index]:.0%} of "{zones["name"].iloc[partly[index]]}"'
        for index in np.argsort(-missed)
        if missed[index] > _LEAST_MISSED_SHARE
    ]
    if found:
        more = f", and parts of {len(found) - 5:,} more zones" if len(found) > 5 else ""
        warn(
            f"{name} does not reach {', '.join(found[:5])}{more}, so nobody is counted there. If "
            'people live there, list all the tiles needed: file = ["west.tif", "east.tif"].'
        )


def _people_in_rows(rows: PlacedRows, value: Value, unit: str | None) -> Grid | Areas:
    column = people_column(rows.table, value, rows.taken)
    people = rows.places.people(column, unit, column_origin(rows.table, column, rows.file_names))
    if rows.unmatched is not None:
        lost = lenient_numbers(rows.unmatched, column)
        warn_of_lost_people(rows.unmatched, column, lost, lost > 0, "a code with no boundary")
    return people


def _read_boundaries(
    file: Source, crs: str | None, layer: str | None = None, **options: Any
) -> Features:
    try:
        with questions_under("boundaries"), opened(file, layer) as found:
            return read_features(found, crs, **options)
    except InputError as error:
        error.args = (f"{error} This file's settings go inside boundaries = {{ ... }}.",)
        raise
