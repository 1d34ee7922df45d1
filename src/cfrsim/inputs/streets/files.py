"""The lines of a file, with their attributes. Of a large file, only the study's area is read."""

import codecs
import re
from pathlib import Path
from typing import Any

import geopandas as gpd
import numpy as np
import pandas as pd
import pyogrio
import shapely

from cfrsim.errors import InputError, record_reading
from cfrsim.geometry import DEGREES, transformer
from cfrsim.inputs.crs import choose_crs
from cfrsim.inputs.formats.detection import Opened, opened
from cfrsim.inputs.formats.features import Features, read_features
from cfrsim.inputs.formats.osm import read_osm_xml
from cfrsim.inputs.formats.text import check_size, first_bytes, likely_encoding
from cfrsim.inputs.formats.vectors import (
    BYTES_AS_TEXT,
    check_holds_no_links,
    check_shape_points,
    read_layer,
    recoded,
    undecoded_text,
    without_gdal_remarks,
)
from cfrsim.inputs.layers import Source, Window
from cfrsim.limits import MAX_DRAWN_STREET_POINTS, MAX_UNZIPPED_BYTES

_OSM_PBF = re.compile(rb"\0\0\0.\n\x09OSMHeader", re.DOTALL)
_OSM_XML = re.compile(rb"(\xef\xbb\xbf)?\s*(<[?!][^<>]*>\s*)*<osm[\s>]")
_OSM_TAGS = (
    "name", "highway", "oneway", "junction", "bridge", "tunnel", "motorroad",
    "access", "foot", "vehicle", "motor_vehicle", "motorcar", "emergency",
)  # fmt: skip


def read_lines(source: Source, window: Window, crs: str | None, layer: str | None) -> Features:
    """Return at least the rows whose shapes reach into `window`."""
    if isinstance(source, Path) and not source.is_dir():
        _check_beginning(source)
    with opened(source, layer) as file:
        start = first_bytes(file.source, 8192) if file.format in ("kml", "csv") else b""
        if _OSM_PBF.match(start) or _OSM_XML.match(start):
            file = _read_osm(file, window, is_xml=not _OSM_PBF.match(start))
        elif file.format in ("gpkg", "shapefile", "flatgeobuf"):
            file = _read_window(file, window, crs)
        return read_features(file, crs, dimension=1, most_points=MAX_DRAWN_STREET_POINTS)


def _check_beginning(path: Path) -> None:
    start = first_bytes(path, 8192)
    if b"<graphml" in start:
        raise InputError(
            f"{path.name} is GraphML. Save the streets with OSMnx's save_graph_geopackage."
        )
    is_osm = _OSM_PBF.match(start) or _OSM_XML.match(start) or start.startswith((b"{", b"\x1f\x8b"))
    if path.suffix.lower() in (".pbf", ".osm") and not is_osm:
        raise InputError(
            f"{path.name} does not begin as an OpenStreetMap extract does. Download it again or, "
            "if it was edited, save it as UTF-8."
        )


def _read_osm(file: Opened, window: Window, *, is_xml: bool) -> Opened:
    """Return the highways that reach into `window`, as a frame."""
    name = file.name
    file.refuse_layer()
    check_size(name, file.source.stat().st_size, MAX_UNZIPPED_BYTES)
    if is_xml:
        tags, lines = read_osm_xml(file.source, name, _OSM_TAGS)
        near = np.any([shapely.intersects(lines, shapely.box(*b)) for b in _boxes(window)], axis=0)
        points = int(shapely.get_num_coordinates(lines[near]).sum())
        check_shape_points(name, points, MAX_DRAWN_STREET_POINTS)
        frame = gpd.GeoDataFrame(tags[near], geometry=lines[near], crs=DEGREES)
    else:
        options: dict[str, Any] = {
            "most_points": MAX_DRAWN_STREET_POINTS,
            "columns": ["name", "highway", "other_tags"],
            "where": "highway IS NOT NULL",
            "USE_CUSTOM_INDEXING": "NO",  # which needs sorted files, and editors do not sort
        }
        advice = " If it is a download, it may have been cut short."
        frame = pd.concat(
            read_layer(file.source, name, "lines", advice, bbox=box, **options)
            for box in _boxes(window)
        )
        # GDAL drops a way whose nodes are missing, without a word.
        if frame.empty and _has_no_lines(file.source):
            raise InputError(
                f"{name} holds no ways with their nodes. Download it again or, if you filtered "
                "it, keep the nodes that its ways refer to."
            )
    return Opened(source=frame, name=name, format="frame", layer=None)


def _has_no_lines(extract: Path) -> bool:
    first = pyogrio.read_dataframe(extract, layer="lines", max_features=1, USE_CUSTOM_INDEXING="NO")
    return bool(first.empty)


def _read_window(file: Opened, window: Window, crs: str | None) -> Opened:
    """Return the part of a layer that reaches into `window`, as a frame.

    A file that cannot be read so is returned as it is, for the usual reader to explain.
    """
    check_holds_no_links(file.source, file.name)
    try:
        with without_gdal_remarks():
            kinds = dict(pyogrio.list_layers(file.source))
            file = file._replace(layer=file.layer or _only_line_layer(kinds, file.name))
            if file.layer is None and len(kinds) > 1:
                return file
            own_crs = pyogrio.read_info(file.source, layer=file.layer)["crs"]
    except (RuntimeError, ValueError):
        return file
    # If both the file and the user state a system, only the whole layer shows which fits.
    system = None if own_crs and crs else choose_crs(own_crs, crs, file.name)
    if system is None:
        return file
    to_file = transformer(DEGREES, system)
    # This encoding accepts any bytes, so a name that was cut in mid-letter does no harm.
    options: dict[str, Any] = {"encoding": BYTES_AS_TEXT} if file.format == "shapefile" else {}
    options["most_points"] = MAX_DRAWN_STREET_POINTS
    boxes = [to_file.transform_bounds(*box) for box in _boxes(window)]
    frame = pd.concat(
        read_layer(file.source, file.name, file.layer, bbox=box, **options) for box in boxes
    )
    if file.format == "shapefile" and (undecoded := undecoded_text(frame)):
        frame = recoded(frame, _stated_encoding(file.source) or likely_encoding(undecoded))
    return Opened(source=frame, name=file.name, format="frame", layer=None)


def _stated_encoding(shapefile: Path) -> str | None:
    """Return the encoding in a shapefile's .cpg file, if Python knows it."""
    try:
        return codecs.lookup(shapefile.with_suffix(".cpg").read_text("ascii").split()[-1]).name
    except (OSError, LookupError, ValueError):
        return None


def _only_line_layer(kinds: dict[str, str | None], name: str) -> str | None:
    """Return the layer of lines, if there is just one: OSMnx writes its nodes beside its edges."""
    layers = [layer for layer, kind in kinds.items() if "Line" in (kind or "")]
    if len(layers) != 1:
        return None
    if len(kinds) > 1:
        record_reading(f'{name}: The streets are the layer "{layers[0]}".')
    return layers[0]


def _boxes(window: Window) -> list[Window]:
    """Return a window as files see it: in two parts, if it lies across 180°."""
    west, south, east, north = window
    parts = [(max(west + turn, -180), min(east + turn, 180)) for turn in (0, -360, 360)]
    return [(left, south, right, north) for left, right in parts if left < right]
