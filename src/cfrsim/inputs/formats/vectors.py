"""The vector formats that GDAL reads. A layer is measured first, and no link is followed."""

import re
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import geopandas as gpd
import pyogrio
import pyogrio.raw
import shapely

from cfrsim.errors import InputError, Question, listing, record_reading, suggest, warn
from cfrsim.inputs.formats.detection import Opened
from cfrsim.inputs.formats.text import ENCODING_REMEDY, decode, first_bytes, likely_encoding
from cfrsim.inputs.questions import choices
from cfrsim.limits import MAX_ATTRIBUTE_BYTES, MAX_FEATURES, MAX_SHAPE_POINTS

# GDAL picks its reader by words near a file's start, and the readers for these open other files.
_LINKING = re.compile(rb"<OGR|<VRT|<GDAL_?(WM|Tile)|gdal_streamed_alg|_Capabilities", re.I)
_LINKING_MAPINFO = re.compile(rb'create\s+view|open\s+table|IsSeamless"\s*=\s*"TRUE', re.I)
_MISSING_PARTS_ADVICE = {
    "shapefile": " A shapefile needs its .shx and .dbf files beside it.",
    "mapinfo": " A MapInfo file needs its .mid file, or its .dat, .map and .id files, beside it.",
}
BYTES_AS_TEXT = "ISO-8859-1"  # maps every byte to one character, so it can be undone

_BATCH_SHAPES = 1_000
_WKB_HEADER_BYTES = 9
_SIZE_REMEDY = "Export only the area and the columns needed."


def read_with_gdal(
    file: Opened, encoding: str | None, most_points: int | None = None
) -> gpd.GeoDataFrame:
    """Return a layer of a GeoPackage, shapefile, geodatabase, FlatGeobuf or MapInfo file."""
    path = file.source
    if file.format != "geodatabase":
        check_holds_no_links(path, file.name)
    if file.format == "mapinfo" and _LINKING_MAPINFO.search(first_bytes(path, 2**26)):
        raise links_refusal(file.name)
    recode = file.format == "mapinfo" or (
        file.format == "shapefile" and (encoding or _lacks_encoding(path))
    )
    options = {"encoding": BYTES_AS_TEXT} if recode else {}
    advice = _MISSING_PARTS_ADVICE.get(file.format, "")
    frame = read_layer(path, file.name, file.layer, advice, most_points=most_points, **options)
    if recode and (undecoded := undecoded_text(frame)):
        return recoded(frame, _checked_encoding(undecoded, file.name, encoding))
    return frame


def read_layer(
    source: Path | str,
    name: str,
    layer: str | None,
    advice: str = "",
    *,
    most_points: int | None = None,
    **options: Any,
) -> gpd.GeoDataFrame:
    """Return a layer, or the only one, of a file that is known to hold no links."""
    try:
        with without_gdal_remarks():
            layers = [found for found, kind in pyogrio.list_layers(source) if kind]
            layer = _choose_layer(layers, layer, name)
            _check_layer_size(source, name, most_points, layer=layer, **options)
            return pyogrio.read_dataframe(source, layer=layer, on_invalid="fix", **options)
    except InputError:
        raise
    except (RuntimeError, ValueError, shapely.errors.ShapelyError) as error:
        raise InputError(
            f"{name} cannot be read ({str(error)[:200]}). Export it again.{advice}"
        ) from None


@contextmanager
def without_gdal_remarks() -> Iterator[None]:
    """Drop GDAL's remarks, as on file endings and on measures, and no other warning."""
    with warnings.catch_warnings():
        # pyogrio gives some of them in its caller's name.
        warnings.filterwarnings("ignore", module=f"pyogrio|{__name__}")
        yield


def undecoded_text(frame: gpd.GeoDataFrame) -> bytes:
    """Return the text that is not ASCII, of a layer that was read with `BYTES_AS_TEXT`."""
    return "\n".join(_non_ascii(frame)).encode(BYTES_AS_TEXT)


def recoded(frame: gpd.GeoDataFrame, encoding: str) -> gpd.GeoDataFrame:
    """Decode the names and attributes of a layer that was read with `BYTES_AS_TEXT`."""
    texts = {
        raw: raw.encode(BYTES_AS_TEXT).decode(encoding, "replace") for raw in _non_ascii(frame)
    }
    for column in _text_columns(frame):
        frame[column] = frame[column].map(lambda cell: texts.get(cell, cell))
    return frame.rename(columns=texts)


def check_holds_no_links(path: Path, name: str) -> None:
    """Refuse a file that GDAL could take for a description of other files."""
    if _LINKING.search(first_bytes(path, 2048)):
        raise links_refusal(name)


def links_refusal(name: str) -> InputError:
    """Return the error for a file that points at others."""
    return InputError(
        f"{name} refers to other files, and links are never followed. Export the data itself, as "
        "a GeoPackage or a GeoTIFF."
    )


def check_shape_points(name: str, points: int, limit: int) -> None:
    """Refuse shapes that are drawn with more points than `limit`."""
    if points > limit:
        raise InputError(
            f"{name} has more than {limit:,} points in the shapes to be read. Simplify them, or "
            "cut the file down to a smaller area."
        )


def _choose_layer(layers: list[str], layer: str | None, name: str) -> str:
    if not layers:
        raise InputError(f"{name} holds no shapes. Export it again, with its geometry.")
    if layer is not None and layer not in layers:
        raise InputError(f'{name} has no layer "{layer}". {suggest(layer, layers)}')
    if layer is None and len(layers) > 1:
        raise Question(
            f"{name} has {len(layers)} layers of shapes: {listing(layers)}. Choose one, such as "
            f'layer = "{layers[0]}".',
            key="layer",
            prompt=f"Which layer of {name} should be read?",
            candidates=choices(layers),
        )
    return layer or layers[0]


def _lacks_encoding(shapefile: Path) -> bool:
    """Whether neither a .cpg file nor the .dbf file's header names a code page."""
    beside = {p.suffix.lower(): p for p in shapefile.parent.iterdir() if p.stem == shapefile.stem}
    if ".cpg" in beside or ".dbf" not in beside:
        return False
    # 0x57 means "the code page of the computer that wrote this", which says nothing.
    return first_bytes(beside[".dbf"], 30)[29:] in (b"\0", b"\x57")


def _checked_encoding(data: bytes, name: str, given: str | None) -> str:
    """Return the encoding that was given, if it fits. Otherwise say which one is taken."""
    if given:
        decode(data, name, given, ENCODING_REMEDY)
        return given
    encoding = likely_encoding(data)
    if encoding == "utf-8":
        record_reading(f"{name}: Its text was read as UTF-8.")
    else:
        warn(
            f"{name} does not say how its text is encoded, so it was read as Western European. "
            f"If names look wrong, {ENCODING_REMEDY}."
        )
    return encoding


def _text_columns(frame: gpd.GeoDataFrame) -> list[str]:
    return list(frame.select_dtypes(["object", "string"]))


def _non_ascii(frame: gpd.GeoDataFrame) -> list[str]:
    """Return the distinct names and attributes that an encoding could change."""
    cells = (cell for column in _text_columns(frame) for cell in frame[column].unique())
    return [
        text for text in {*frame.columns, *cells} if isinstance(text, str) and not text.isascii()
    ]


def _check_layer_size(
    source: Path | str, name: str, most_points: int | None = None, **options: Any
) -> None:
    """Refuse a layer, or the part that pyogrio's `options` select, as soon as it passes a limit.

    The layer is streamed in batches. They are not kept, because GDAL's Arrow stream does not
    report a damaged file.
    """
    import nanoarrow  # here, as only GDAL's formats need it

    if "encoding" in options and Path(source).suffix.lower() != ".shp":
        # Arrow recodes only shapefiles, so a MapInfo file's columns are left unmeasured.
        layer = options["layer"].replace('"', r"\"")
        options = {"sql": f'SELECT FID FROM "{layer}"'}
    most_points = most_points or MAX_SHAPE_POINTS
    shapes = 0
    points = 0
    attribute_bytes = 0
    with pyogrio.raw.open_arrow(source, batch_size=_BATCH_SHAPES, **options) as (about, stream):
        point_bytes = 24 if about["geometry_type"].endswith(" Z") else 16
        for batch in nanoarrow.ArrayStream(stream):
            columns = list(batch.iter_children())
            geometry = columns.pop()
            shapes += len(batch)
            coordinate_bytes = geometry.buffers[-1].size_bytes - _WKB_HEADER_BYTES * len(batch)
            points += max(coordinate_bytes, 0) // point_bytes
            attribute_bytes += sum(
                buffer.size_bytes for column in columns for buffer in column.buffers
            )
            if shapes > MAX_FEATURES:
                raise InputError(f"{name} has more than {MAX_FEATURES:,} shapes. {_SIZE_REMEDY}")
            check_shape_points(name, points, most_points)
            if attribute_bytes > MAX_ATTRIBUTE_BYTES:
                raise InputError(
                    f"{name} has more than {MAX_ATTRIBUTE_BYTES / 2**20:,.0f} MB of attributes. "
                    f"{_SIZE_REMEDY}"
                )
