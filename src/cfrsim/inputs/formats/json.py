"""JSON: GeoJSON, TopoJSON, Esri JSON, Overpass's JSON, or a list of records."""

import json
import tempfile
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import shapely

from cfrsim.errors import InputError, warn
from cfrsim.inputs.formats.csv import check_value_count, records_frame
from cfrsim.inputs.formats.detection import Opened
from cfrsim.inputs.formats.osm import CUT_SHORT, overpass_features
from cfrsim.inputs.formats.text import ENCODING_REMEDY, decode, read_bytes
from cfrsim.inputs.formats.vectors import check_shape_points, read_layer
from cfrsim.limits import MAX_JSON_OBJECTS, MAX_NESTING, MAX_SHAPE_POINTS

# GDAL is shown only these keys. It would follow a link that stands in place of "crs".
_KEYS_FOR_GDAL = {
    "TopoJSON": ("type", "transform", "objects", "arcs"),
    "ESRIJSON": ("geometryType", "spatialReference", "fields", "features"),
}
MALFORMED = (
    LookupError, TypeError, ValueError, AttributeError, OverflowError, RecursionError,
    shapely.errors.ShapelyError,
)  # fmt: skip


def read_json_rows(file: Opened, encoding: str | None) -> pd.DataFrame:
    """Return a list of records as a table. A nested key is named like "location.latitude"."""
    records = _parsed(file, encoding)
    if not all(isinstance(record, dict) for record in records):
        raise InputError(f"{file.name} is JSON, but not a list of records. Export it as CSV.")
    return records_frame([_flattened(record) for record in records], file.name)


def read_json_shapes(file: Opened, encoding: str | None) -> tuple[pd.DataFrame, list[Any], Any]:
    """Return the attributes, the shapes, and the coordinate system that the file states."""
    content = _parsed(file, encoding)
    name = file.name
    try:
        if _is_cut_short(content):
            warn(f"{name} {CUT_SHORT}")
        stated_crs = ((content.get("crs") or {}).get("properties") or {}).get("name")
        if content.get("type") == "Topology":
            _check_topology(content, name)
            return _through_gdal(content, "TopoJSON", file, stated_crs)
        file.refuse_layer()
        if "elements" in content:
            return *overpass_features(content, name), None
        if "type" in content:
            attributes, shapes = _geojson(content, name)
            return attributes, shapes, stated_crs
        if "attributes" in (content.get("features") or [{}])[0]:
            return _through_gdal(content, "ESRIJSON", file, stated_crs)
    except InputError:
        raise
    except MALFORMED as error:
        raise InputError(
            f"{name} does not hold valid shapes ({error!r:.100}). Export it again."
        ) from None
    raise InputError(
        f"{name} is JSON, but not GeoJSON, TopoJSON, Esri JSON, Overpass's JSON or a plain list "
        "of records. Export it as one of these, or as CSV."
    )


def _parsed(file: Opened, encoding: str | None) -> Any:
    text = decode(read_bytes(file.source), file.name, encoding, ENCODING_REMEDY)
    # Parsed, a value takes tens of times the memory of its text.
    check_value_count(file.name, sum(map(text.count, ",[{")))
    if text.count("{") > MAX_JSON_OBJECTS:
        raise InputError(
            f"{file.name} has more than {MAX_JSON_OBJECTS:,} objects. Export only the rows needed."
        )
    try:
        return json.loads(text)
    except ValueError as error:
        raise InputError(
            f"{file.name}: The JSON is broken or cut short ({error}). Export it again."
        ) from None
    except RecursionError:
        raise InputError(
            f"{file.name} nests more than {MAX_NESTING} levels deep. Export it again."
        ) from None


def _flattened(record: dict[str, Any]) -> dict[str, Any]:
    """Lift nested keys by one level, under names like "location.latitude"."""
    flat: dict[str, Any] = {}
    for key, value in record.items():
        if isinstance(value, dict):
            flat |= {f"{key}.{inner_key}": inner for inner_key, inner in value.items()}
        else:
            flat[key] = value
    return flat


def _is_cut_short(content: dict[str, Any]) -> bool:
    """Whether an ArcGIS server says that it sent only some of the features."""
    flat = _flattened(content)
    return any(value for key, value in flat.items() if key.endswith("exceededTransferLimit"))


def _check_topology(content: dict[str, Any], name: str) -> None:
    # GDAL would read a missing coordinate as 0.
    if not all(np.isfinite(np.array(arc, float)).all() for arc in content["arcs"]):
        raise ValueError("a coordinate is not a number")
    sizes = [len(arc) for arc in content["arcs"]]
    points = _points_in_arcs(list(content["objects"].values()), sizes)
    check_shape_points(name, points, MAX_SHAPE_POINTS)


def _points_in_arcs(node: Any, sizes: list[int]) -> int:
    """Count the points of TopoJSON objects, in which one arc can be used any number of times."""
    if isinstance(node, dict):
        return _points_in_arcs(node.get("geometries") or node.get("arcs"), sizes)
    if isinstance(node, list):
        return sum(_points_in_arcs(part, sizes) for part in node)
    # A negative number stands for an arc in reverse.
    return sizes[max(node, ~node)] if isinstance(node, int) else 0


def _geojson(content: dict[str, Any], name: str) -> tuple[pd.DataFrame, list[Any]]:
    if content["type"] == "FeatureCollection":
        features = content["features"]
    else:
        features = [content if content["type"] == "Feature" else {"geometry": content}]
    shapes = [
        shapely.geometry.shape(f["geometry"]) if f.get("geometry") else None for f in features
    ]
    records = [dict(feature.get("properties") or {}) for feature in features]
    return records_frame(records, name), shapes


def _through_gdal(
    content: dict[str, Any], driver: str, file: Opened, stated_crs: Any
) -> tuple[pd.DataFrame, list[Any], Any]:
    with tempfile.TemporaryDirectory() as folder:
        copy = Path(folder, "copy.json")
        kept = {key: content[key] for key in _KEYS_FOR_GDAL[driver] if key in content}
        copy.write_text(json.dumps(kept), encoding="ascii")
        frame = read_layer(f"{driver}:{copy}", file.name, file.layer)
    return frame, list(frame.geometry), stated_crs or frame.crs
