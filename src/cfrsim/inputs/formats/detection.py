"""Which format a file holds, judged by its content, also inside an archive."""

import re
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Literal, NamedTuple

import pandas as pd

from cfrsim.errors import InputError
from cfrsim.inputs.formats.archives import check_unzipped, gunzip, open_archive, unpack
from cfrsim.inputs.formats.excel import check_extent
from cfrsim.inputs.formats.text import evident_encoding, first_bytes
from cfrsim.inputs.layers import Source, label
from cfrsim.limits import MAX_TEXT_BYTES

Format = Literal[
    "kml", "geojson", "gpkg", "shapefile", "mapinfo", "geodatabase", "flatgeobuf", "raster",
    "excel", "csv", "json_rows", "zip", "gzip", "frame",
]  # fmt: skip
TIFF_MAGIC = (b"II*\0", b"MM\0*", b"II+\0", b"MM\0+")
_MAGIC_BYTES: tuple[tuple[tuple[bytes, ...], Format], ...] = (
    ((b"SQLite format 3",), "gpkg"),
    ((b"\0\0\x27\x0a",), "shapefile"),
    ((b"fgb\x03",), "flatgeobuf"),
    (TIFF_MAGIC, "raster"),
    ((b"\xd0\xcf\x11\xe0",), "excel"),
    ((b"\x1f\x8b",), "gzip"),
)
_TEXT_OPENINGS: tuple[tuple[str, Format], ...] = (
    (r"<", "kml"),
    (r"\{", "geojson"),  # or TopoJSON, or Esri JSON
    (r"\[\s*\{", "json_rows"),
    (r"n(cols|rows)\s+\d+\s", "raster"),
    (r"!table\s|version\s+\d+\s+(charset|delimiter|coordsys|columns)\s", "mapinfo"),
)
_MAIN_FILES = {".dbf": ".shp", ".prj": ".shp", ".dat": ".tab", ".map": ".tab", ".mid": ".mif"}
_SAVE_AS_TABLE = "Open it in a spreadsheet program, and save it as .xlsx or CSV."
_UNSUPPORTED = (
    (rb"\W*(\?xml[^>]*>\W*)?<(!doctype html|html|head|meta|style|div|table)\b",
     "a web page (HTML). If it shows a table, open it in Excel and save it as .xlsx or CSV. If "
     "not, download the data again."),
    (rb"\W*\?xml.*(mso-application|office:spreadsheet)", f"an Excel XML file. {_SAVE_AS_TABLE}"),
    (rb"PK.*opendocument\.spreadsheet", f"an OpenDocument spreadsheet. {_SAVE_AS_TABLE}"),
    (rb"PAR1\x15", "a Parquet file. Export it as CSV or GeoPackage."),
    (rb"CDF[\x01\x02\x05]|\x89HDF", "a NetCDF or HDF file. Convert it to GeoTIFF."),
    (rb"%PDF-|\x89PNG|\xff\xd8\xff", "a PDF or a picture. Get the data that it was made from."),
    (rb"7z\xbc\xaf|Rar!\x1a|BZh\d1AY|\xfd7zXZ|.{257}ustar[\0 ]",
     "an archive, but neither zip nor gzip. Unpack it, and name the file inside."),
)  # fmt: skip


class Opened(NamedTuple):
    """A source that is ready to read."""

    source: Source  # for an archive, the unpacked copy of its data set
    name: str  # as the user knows it
    format: Format
    layer: str | None  # to be picked within `source`

    def refuse_layer(self) -> None:
        """Refuse the setting `layer`, for a format that has none."""
        if self.layer is not None:
            raise InputError(f'{self.name} has no layers, so remove layer = "{self.layer}".')


class RasterFiles(NamedTuple):
    """A raster's tiles, of which the first is open, and how to read them."""

    name: str
    first: Opened
    others: list[Path]
    crs: str | None
    layer: str | None

    def tiles(self) -> Iterator[Opened]:
        """Yield each tile. One from an archive is unpacked only until the next is asked for."""
        yield self.first
        for path in self.others:
            with opened(path, self.layer) as file:
                yield file


@contextmanager
def opened(
    source: Source | str, layer: str | None = None, *, takes_layer: bool = True
) -> Iterator[Opened]:
    """Yield a frame, a file, or the data set in an archive.

    Without `takes_layer`, no message offers the setting `layer`.
    """
    if isinstance(source, pd.DataFrame):
        yield Opened(source=source, name=label(source), format="frame", layer=layer)
        return
    path = Path(source)
    found = _file_format(path)
    if found not in ("zip", "gzip"):
        yield Opened(source=path, name=path.name, format=found, layer=layer)
        return
    with tempfile.TemporaryDirectory() as folder:
        if found == "zip":
            copy, layer = unpack(path, layer, Path(folder), takes_layer)
        else:
            copy = gunzip(path, Path(folder))
        found = _file_format(copy)
        if found in ("zip", "gzip"):
            raise InputError(f"{path.name} holds another archive. Unpack it, and name that.")
        yield Opened(source=copy, name=path.name, format=found, layer=layer)


def _file_format(path: Path) -> Format:
    """Return a file's format. GDAL sees only the formats named here."""
    if path.suffix.lower() == ".gdb" and any(path.glob("*.gdbtable")):
        return "geodatabase"
    ending = _MAIN_FILES.get(path.suffix.lower())
    if ending and (main := path.with_suffix(ending)).is_file():
        raise InputError(f"{path.name} is only a part of {main.name}. Name that file instead.")
    start = first_bytes(path)
    for magics, found in _MAGIC_BYTES:
        if start.startswith(magics):
            return found
    for pattern, what in _UNSUPPORTED:
        if re.match(pattern, start, re.IGNORECASE | re.DOTALL):
            raise InputError(f"{path.name} is {what}")
    if start.startswith((b"PK\x03\x04", b"PK\x05\x06")):
        with open_archive(path) as archive:
            if "xl/workbook.xml" not in archive.namelist():
                return "zip"
            check_unzipped(path.name, archive.infolist(), 2 * MAX_TEXT_BYTES)
            check_extent(archive, path.name)
        return "excel"
    text = start.decode(evident_encoding(start) or "utf-8", errors="ignore").lstrip("\ufeff \t\r\n")
    for opening, found in _TEXT_OPENINGS:
        if re.match(opening, text, re.IGNORECASE):
            return found
    return "kml" if path.suffix.lower() in (".kml", ".kmz") else "csv"
