"""The population layer: a table of cells, a raster, polygons, or a table with its boundaries."""

from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np
import shapely

from cfrsim.errors import InputError, warn
from cfrsim.inputs.formats.detection import opened
from cfrsim.inputs.formats.features import Features, read_features
from cfrsim.inputs.layers import Areas, Grid, Source, Window, label
from cfrsim.inputs.population.areas import Polygons
from cfrsim.inputs.population.columns import lenient_numbers, people_column
from cfrsim.inputs.population.counts import column_origin
from cfrsim.inputs.population.grids import Cells
from cfrsim.inputs.population.join import joined
from cfrsim.inputs.tables.coordinates import Chosen

Value: TypeAlias = str | int | None  # a column or a band, or None for the one that holds the people


def read_populations(
    source: Source | list[Path],
    values: Iterable[Value],
    *,
    unit: str | None = None,
    crs: str | None = None,
    cell_size_m: float | None = None,
    anchor: str | None = None,
    layer: str | None = None,
    coordinates: Chosen = None,
    code: str | None = None,
    boundaries: Mapping[str, Any] | None = None,
    window: Window | None = None,
    **options: Any,
) -> dict[Value, Grid | Areas]:
    """Read several columns or bands of one layer. Of a raster, only `window` is read."""
    files, values = source if isinstance(source, list) else [source], list(dict.fromkeys(values))
    with opened(files[0], layer) as file:
        if file.format == "raster" or len(files) > 1:
            from cfrsim.inputs.population.tiles import read_tiles

            if boundaries or coordinates or options.get("rows"):
                raise InputError(
                    f"{label(source)}: A raster has no rows or columns to choose. Remove rows, "
                    "coordinates and boundaries."
                )
            return dict(read_tiles(file, files[1:], values, unit, crs, layer, window))
        features = read_features(file, crs, coordinates=coordinates, **options)
        file_names = f"{file.name} {label(file.source)}"
    table, shapes, taken = features.table, features.shapes, set()
    places: Cells | Polygons
    if boundaries is not None:
        settings = {"crs": crs} | {k: v for k, v in dict(boundaries).items() if v is not None}
        boundary_code = settings.pop("code", None)
        found, shapes, code = joined(table, _read_boundaries(**settings), code, boundary_code)
        unmatched, table, taken = table.select(~found), table.select(found), {code}
        places = Polygons(table, shapes)
    elif shapes is not None and (shapely.get_dimensions(shapes) == 2).any():
        places = Polygons(table, shapes)
    elif shapes is None or features.points is not None:
        places = Cells(table, features.points, crs, coordinates, cell_size_m, anchor)
        taken = set(places.columns)
    else:
        raise InputError(f"{table.label} holds no polygons or points. Give cells or areas.")
    layers = {}
    for value in values:
        column = people_column(table, value, taken)
        layers[value] = places.people(column, unit, column_origin(table, column, file_names))
        if boundaries is not None and (lost := lenient_numbers(unmatched, column)).any():
            warn(
                f"{table.label}: {np.count_nonzero(lost):,} rows have a code with no boundary. "
                f'They hold {lost.sum():,.0f} of "{column}" and are left out. '
                f"{unmatched.first(lost > 0)}"
            )
    return layers


def _read_boundaries(
    file: Source, crs: str | None, layer: str | None = None, **options: Any
) -> Features:
    try:
        with opened(file, layer) as found:
            return read_features(found, crs, **options)
    except InputError as error:
        raise InputError(
            f"{error} This file's settings go inside boundaries = {{ ... }}."
        ) from None
