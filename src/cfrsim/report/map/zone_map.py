"""A map of zones coloured by chosen columns, for the pages of other commands."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely
from numpy.typing import ArrayLike

from cfrsim.inputs.streets import StreetLines
from cfrsim.report.map.base_map import resolve_tiles
from cfrsim.report.map.data import Data, category_view, grid_and_zones, pack
from cfrsim.report.map.geometry import encode, main_area
from cfrsim.report.map.offline_map import OfflineMap
from cfrsim.report.map.points import PointSet, point_data
from cfrsim.report.map.scales import diverging, sequential
from cfrsim.report.map.streets import street_data


@dataclass(frozen=True)
class ZoneLayer:
    """How a column is shown.

    Parameters
    ----------
    label, unit
        Its name in the menu, and the words under that name in the legend.
    digits
        Decimals. By default whole numbers are exact, and others are rounded as on the page.
    span
        The values that the colour scale is made for, when a script will set others than the
        column's. A scale with negative values has two colours, which meet at zero.
    """

    label: str
    unit: str = ""
    digits: int | None = None
    span: ArrayLike | None = None


@dataclass(frozen=True, eq=False)
class StudyLayer:
    """A study's own layer on a run's map: a column of its own squares, in degrees."""

    squares: gpd.GeoDataFrame
    column: str
    shown: ZoneLayer


def zone_map(
    zones: gpd.GeoDataFrame,
    layers: Mapping[str, str | ZoneLayer],
    *,
    cells: gpd.GeoDataFrame | None = None,
    points: Sequence[PointSet] = (),
    streets: StreetLines | None = None,
    name: str = "",
    tiles: str | None = None,
    attribution: str | None = None,
) -> OfflineMap:
    """Return a map, with its menu and legend. Its `embed` gives the HTML for a page.

    Parameters
    ----------
    zones
        Polygons in degrees, named by a column ``zone`` or ``name``. Where there are columns
        ``class`` and ``population``, classes are outlined and the map opens on the people.
    layers
        The column and label of each choice in the menu; the first is shown. A column may be in
        `zones`, in `cells` or in both. Text is coloured by category, and a column
        ``<column>_ci`` gives intervals.
    cells
        Finer polygons in degrees, which are drawn inside the zones only. They too may have a
        ``population``.
    points
        Drawn on top, the first set uppermost.
    streets
        Drawn as the base map.
    name
        Needed where a page has several maps, to keep their views apart in its address. A later
        script finds the map as ``cfrsimMaps[name]``, with the methods ``setValues({column: a
        value for each zone})``, ``onZone(listener)`` and ``selectZone(index)``.
    tiles, attribution
        The optional base map, as for `resolve_tiles`.
    """
    shapes = zones.geometry.to_numpy()
    outlines_classes = "class" in zones and next(iter(layers)) != "class"
    grid, zone_level = grid_and_zones(
        shapes,
        names=[str(zone) for zone in zones["zone" if "zone" in zones else "name"]],
        classes=list(zones["class"]) if outlines_classes else None,
        weights=zones["population"] if "population" in zones else shapely.area(shapes),
    )
    tables = {"zones": zones}
    levels = {"zones": zone_level}
    if cells is not None:
        tables["cells"] = cells
        levels["cells"] = {"shapes": encode(grid.place(cells.geometry.to_numpy())), "columns": {}}
    menu = []
    for column, given in layers.items():
        layer = ZoneLayer(given) if isinstance(given, str) else given
        views = {
            level: column_view(table, column, layer, levels[level]["columns"])
            for level, table in tables.items()
            if column in table
        }
        if not views:
            raise KeyError(column)
        menu.append({"key": column, "label": layer.label, "views": views})
    data: Data = {
        "name": name,
        "levels": levels,
        "layers": menu,
        "facts": [column for column in layers if column in zones],
        "points": point_data(grid, points),
        "streets": street_data(grid, streets),
        "tiles": resolve_tiles(tiles, attribution),
    }
    if peopled := [table for table in tables.values() if "population" in table]:
        finest = peopled[-1]
        data["mainArea"] = main_area(grid.place(finest.geometry.to_numpy()), finest["population"])
    return OfflineMap(grid, data)


def column_view(table: pd.DataFrame, column: str, layer: ZoneLayer, columns: Data) -> Data:
    """Store a column of the table in `columns`, and return its view."""
    series = table[column]
    if not pd.api.types.is_numeric_dtype(series) or pd.api.types.is_bool_dtype(series):
        return category_view(column, series, columns) | {"unit": layer.unit}
    for name in (column, f"{column}_ci"):
        if name in table:
            columns[name] = pack(table[name].to_numpy(float, na_value=np.nan))
    values = series.to_numpy(float, na_value=np.nan) if layer.span is None else layer.span
    known = np.extract(np.isfinite(values), values)
    skewed = known.size > 0 and known.max() > 10 * np.median(known)
    negative = (known < 0).any()
    are_counts = layer.digits is None and not (known % 1).any()
    return {
        "column": column,
        "digits": 0 if are_counts else layer.digits,
        "scale": diverging(known) if negative else sequential(known, "YlGnBu", skewed=skewed),
        "unit": layer.unit,
    }
