"""Shapes with attributes, from any vector format or from a table with a WKT column."""

import json
import re
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import geopandas as gpd
import numpy as np
import pandas as pd
import pyogrio
import pyproj
import shapely

from cfrsim.errors import InputError, listing, suggest, warn
from cfrsim.inputs.archives import Format, unpacked
from cfrsim.inputs.bounds import MAX_FEATURES, MAX_NESTING
from cfrsim.inputs.coordinates import Coordinates
from cfrsim.inputs.geometry import DEGREES, Shapes, choose_crs, to_degrees
from cfrsim.inputs.kml import read_kml
from cfrsim.inputs.layers import Source, label
from cfrsim.inputs.tables import Table, frame_table, read_table
from cfrsim.inputs.text import decode, read_bytes

_WKT = re.compile(r"(SRID=\d+;)?\s*(MULTI)?(POINT|POLYGON)\s*(Z|M|ZM)?\s*(\(|EMPTY)", re.IGNORECASE)


@dataclass(frozen=True)
class Features:
    """A table, and a shape in degrees for each row if the source has shapes."""

    table: Table
    shapes: Shapes | None = None
    names: list[str] | None = None  # of a KML file's placemarks
    folders: list[str] | None = None
    points: Coordinates | None = None  # in the source's own system, where a grid is still regular


@contextmanager
def opened(source: Source, layer: str | None) -> Iterator[tuple[Source, Format | None, str | None]]:
    """Yield a source ready to read, its format (None for a frame) and the layer still to pick."""
    if isinstance(source, pd.DataFrame):
        yield source, None, layer
    else:
        with unpacked(Path(source), layer) as found:
            yield found


def read_features(
    source: Source,
    *,
    crs: str | None = None,
    layer: str | None = None,
    private: bool = False,
    **table_options: Any,
) -> Features:
    """Read any source but a raster. With `private`, messages give rows and never names."""
    name = label(source)
    with opened(source, layer) as (path, found, layer):
        return features_from(path, found, name, crs, layer, private, table_options)


def features_from(
    source: Source,
    found: Format | None,
    name: str,
    crs: str | None,
    layer: str | None,
    private: bool,
    table_options: dict[str, Any],
) -> Features:
    """Read a source that is already `opened`."""
    names = folders = own = None
    if found == "raster":
        raise InputError(f"{name} is a raster. Give a file of shapes here, such as KML.")
    if layer is not None and found not in ("gpkg", "kml", "shapefile"):
        raise InputError(f'{name} has no layers, so remove layer = "{layer}".')
    if found == "kml":
        frame, shapes, names, folders = read_kml(source, name, layer, private)
    elif found == "geojson":
        frame, shapes, own = _read_geojson(source, name)
    elif found in ("gpkg", "shapefile") or isinstance(source, gpd.GeoDataFrame):
        frame = source if found is None else _read_with_gdal(source, name, layer)
        if frame.active_geometry_name is None:
            raise InputError(f"{name} has no geometry column. Set one with set_geometry.")
        shapes, own = frame.geometry.to_numpy(), frame.crs
    else:
        table = read_table(source, **table_options)
        frame, shapes, own = _from_wkt(table)
        if shapes is None:
            return Features(table)
    if found in ("kml", "geojson", "gpkg", "shapefile") or isinstance(source, gpd.GeoDataFrame):
        table = frame_table(frame, name, table_options.get("decimal"))
    else:
        table = Table(name, frame, table.decimal, table.delimiter, table.row_word)

    def place(index: int) -> str:
        if names and names[index] and not private:
            return f'{name}, placemark "{names[index]}"'
        return f"{name}, {table.row_word} {table.lines[index]}"

    system = choose_crs(own, crs, name)
    array = np.empty(len(shapes), dtype=object)
    array[:] = shapes
    degrees = to_degrees(array, system, place)
    if system is None and found in ("gpkg", "shapefile"):
        warn(
            f"{name} states no coordinate system, so it was read as WGS84. If it is not, give crs."
        )
    is_point = shapely.get_type_id(array) == 0
    x, y = np.where(is_point, shapely.bounds(array)[:, :2].T, np.nan)
    points = Coordinates(x, y, system or pyproj.CRS(DEGREES), ("", ""), False)
    return Features(table, degrees, names, folders, points if is_point.any() else None)


def _read_with_gdal(path: Path, name: str, layer: str | None) -> gpd.GeoDataFrame:
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # GDAL remarks on file endings and on measures
            layers = [found for found, kind in pyogrio.list_layers(path) if kind]
            if layer is not None and layer not in layers:
                raise InputError(f'{name} has no layer "{layer}". {suggest(layer, layers)}')
            if layer is None and len(layers) != 1:
                raise InputError(
                    f'{name} has {len(layers)} layers of shapes ({listing(layers)}). Choose one with layer = "...".'
                )
            frame = pyogrio.read_dataframe(
                path, layer=layer or layers[0], max_features=MAX_FEATURES + 1, on_invalid="fix"
            )
    except InputError:
        raise
    except (RuntimeError, ValueError, shapely.errors.ShapelyError) as error:
        raise InputError(
            f"{name} cannot be read ({str(error)[:200]}). Export it again; a shapefile needs its "
            ".shx and .dbf files beside it."
        ) from None
    if len(frame) > MAX_FEATURES:
        raise InputError(
            f"{name} has more than {MAX_FEATURES:,} shapes. Export only the area needed."
        )
    return frame


def _read_geojson(path: Path, name: str) -> tuple[pd.DataFrame, list[Any], str | None]:
    """GDAL would follow a link that stands in place of the coordinate system."""
    text = decode(read_bytes(path), name)
    try:
        content = json.loads(text)
        if content["type"] == "FeatureCollection":
            features = content["features"]
        else:
            features = [content if content["type"] == "Feature" else {"geometry": content}]
        shapes = [
            shapely.geometry.shape(f["geometry"]) if f.get("geometry") else None for f in features
        ]
        attributes = [dict(feature.get("properties") or {}) for feature in features]
        own = ((content.get("crs") or {}).get("properties") or {}).get("name")
    except json.JSONDecodeError as error:
        raise InputError(
            f"{name}, line {error.lineno}: The GeoJSON is broken or cut short ({error.msg}). "
            "Export it again."
        ) from None
    except RecursionError:
        raise InputError(
            f"{name} nests more than {MAX_NESTING} levels deep. Export it again."
        ) from None
    except (
        LookupError,
        TypeError,
        ValueError,
        AttributeError,
        OverflowError,
        shapely.errors.ShapelyError,
    ) as error:
        raise InputError(
            f"{name} is not valid GeoJSON ({error!r:.100}). Export it again."
        ) from None
    return pd.DataFrame(attributes, index=range(len(shapes)), dtype=object), shapes, own


def _from_wkt(table: Table) -> tuple[pd.DataFrame, Shapes | None, str | None]:
    """Return the other columns, the shapes in a WKT column if there is one, and their SRID."""
    for column in table.columns:
        if not any(isinstance(v, str) and _WKT.match(v) for v in table.frame[column].iloc[:50]):
            continue
        texts = table.text(column)
        srid = texts.str.extract(r"^SRID=(\d+);")[0].dropna()
        # Only points and polygons are parsed: collections can nest deep enough to crash GEOS.
        known = texts.str.match(_WKT.pattern, case=False)
        plain = texts.where(known, "").str.replace(r"^SRID=\d+;", "", regex=True)
        with np.errstate(all="ignore"):
            shapes = shapely.from_wkt(plain.to_numpy(object), on_invalid="fix")
        wrong = shapely.is_missing(shapes) & (texts != "").to_numpy()
        if wrong.any():
            raise InputError(
                f'{table.place(wrong)}: Column "{column}" holds no WKT point or polygon. Excel '
                "cuts long text short, so export the layer as a GeoPackage."
            )
        return (
            table.frame.drop(columns=column),
            shapes,
            f"EPSG:{srid.iloc[0]}" if len(srid) else None,
        )
    return table.frame, None, None
