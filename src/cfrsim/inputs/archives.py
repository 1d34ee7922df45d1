"""Which format a file holds, judged by its content, also inside a zip archive."""

import re
import shutil
import tempfile
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path, PurePosixPath
from typing import Literal, NamedTuple

import pandas as pd

from cfrsim.errors import InputError, listing, suggest
from cfrsim.inputs.layers import Source, label
from cfrsim.inputs.text import check_size, evident_encoding, first_bytes
from cfrsim.limits import MAX_ARCHIVE_FILES, MAX_TABLE_VALUES, MAX_TEXT_BYTES, MAX_UNZIPPED_BYTES

Format = Literal["kml", "geojson", "gpkg", "shapefile", "raster", "excel", "csv", "zip", "frame"]

_MAGIC: tuple[tuple[tuple[bytes, ...], Format], ...] = (
    ((b"SQLite format 3",), "gpkg"),
    ((b"\0\0\x27\x0a",), "shapefile"),
    ((b"II*\0", b"MM\0*", b"II+\0", b"MM\0+"), "raster"),
    ((b"\xd0\xcf\x11\xe0",), "excel"),
)
# What an archive may hold, best first: a shapefile often comes with tables that describe it.
_HELD = ((".kml",), (".gpkg", ".shp", ".geojson", ".tif", ".tiff"), (".csv", ".xlsx", ".json"))
_FILLED_CELL = re.compile(rb"""\br=["']([A-Za-z]{1,7})(\d{1,10})["'][^<>]*(?<!/)>""")
_BESIDE = (".shx", ".dbf", ".prj", ".cpg", ".tfw")


def file_format(path: Path) -> Format:
    """Return a file's format. GDAL sees only the formats named here, none of which holds links."""
    start = first_bytes(path)
    if start.startswith((b"PK\x03\x04", b"PK\x05\x06")):
        with _archive(path) as archive:
            if "xl/workbook.xml" not in archive.namelist():
                return "zip"
            check_size(f"{path.name}, unzipped,", _size(archive.infolist()), 2 * MAX_TEXT_BYTES)
            _check_extent(archive, path.name)
        return "excel"
    for magics, found in _MAGIC:
        if start.startswith(magics):
            return found
    text = start.decode(evident_encoding(start) or "utf-8", errors="ignore").lstrip("\ufeff \t\r\n")
    if text.startswith("<") or path.suffix.lower() in (".kml", ".kmz"):
        return "kml"
    return "geojson" if text.startswith("{") else "csv"


class Opened(NamedTuple):
    """A source ready to read, under the name that the user knows, and the layer still to pick."""

    source: Source
    name: str
    format: Format
    layer: str | None


@contextmanager
def opened(source: Source | str, layer: str | None = None) -> Iterator[Opened]:
    """Yield a frame, a file, or the data set in an archive."""
    if isinstance(source, pd.DataFrame):
        yield Opened(source, label(source), "frame", layer)
        return
    path = Path(source)
    found = file_format(path)
    if found != "zip":
        yield Opened(path, path.name, found, layer)
        return
    with tempfile.TemporaryDirectory() as folder:
        with _archive(path) as archive:
            chosen, layer = _choose(archive, path.name, layer)
            stem = PurePosixPath(chosen.filename).with_suffix("").as_posix().casefold()
            wanted = {stem + suffix for suffix in _BESIDE}
            members = [chosen, *(m for m in archive.infolist() if m.filename.casefold() in wanted)]
            on_disk = PurePosixPath(chosen.filename).suffix.lower() in (
                ".gpkg",
                ".shp",
                ".tif",
                ".tiff",
            )
            limit = MAX_UNZIPPED_BYTES if on_disk else MAX_TEXT_BYTES
            check_size(f"{path.name}, unzipped,", _size(members), limit)
            # The copies take the archive's name, so a member's path never reaches the disk.
            copies = [
                Path(folder, path.name + PurePosixPath(m.filename).suffix.lower()) for m in members
            ]
            for member, copy in zip(members, copies, strict=True):
                with archive.open(member) as source, copy.open("wb") as target:
                    shutil.copyfileobj(source, target)
        found = file_format(copies[0])
        if found == "zip":
            raise InputError(f"{path.name} holds another archive. Unpack it, and name that.")
        yield Opened(copies[0], path.name, found, layer)


@contextmanager
def _archive(path: Path) -> Iterator[zipfile.ZipFile]:
    try:
        with zipfile.ZipFile(path) as archive:
            if len(archive.infolist()) > MAX_ARCHIVE_FILES:
                raise InputError(
                    f"{path.name} holds more than {MAX_ARCHIVE_FILES:,} files. Unpack "
                    "the one needed."
                )
            yield archive
    except InputError:
        raise
    except (zipfile.BadZipFile, zlib.error, EOFError, RuntimeError, ValueError, OSError) as error:
        raise InputError(
            f"{path.name} cannot be unzipped ({error}). Export or download it again, without a "
            "password."
        ) from None


def _check_extent(workbook: zipfile.ZipFile, name: str) -> None:
    """The Excel reader fills the rectangle up to the farthest cell, and aborts if it cannot."""
    for member in workbook.namelist():
        rows = columns = 0
        with workbook.open(member) as file:
            tail = b""
            while chunk := file.read(2**22):
                cells = _FILLED_CELL.findall(tail + chunk)
                rows = max(rows, *(int(row) for _, row in cells), 0)
                columns = max(columns, *map(_column_number, {column for column, _ in cells}), 0)
                tail = chunk[-200:]
        if rows * columns > MAX_TABLE_VALUES:
            raise InputError(
                f"{name} reaches to row {rows:,} and column {columns:,}, which is more than "
                f"{MAX_TABLE_VALUES:,} values. Delete the stray cells, or save it as CSV."
            )


def _column_number(letters: bytes) -> int:
    return sum((letter - 64) * 26**place for place, letter in enumerate(reversed(letters.upper())))


def _size(members: list[zipfile.ZipInfo]) -> int:
    # zipfile never reads past the stated size, so the statement can be trusted.
    return sum(member.file_size for member in members)


def _choose(
    archive: zipfile.ZipFile, name: str, layer: str | None
) -> tuple[zipfile.ZipInfo, str | None]:
    members = {
        PurePosixPath(member.filename): member
        for member in archive.infolist()
        if "__MACOSX" not in member.filename and not member.is_dir()
    }
    groups = [[path for path in members if path.suffix.lower() in kind] for kind in _HELD]
    named = [p for group in groups for p in group if layer in (p.stem, p.name, p.as_posix())]
    if named:
        return members[named[0]], None
    found = next((group for group in groups if group), [])
    if not found:
        raise InputError(f"{name} holds no data that cfrsim reads, only {listing(members)}.")
    found = [path for path in found if path.as_posix().lower() == "doc.kml"] or found
    if len(found) > 1:
        names = [path.name for path in found]
        hint = suggest(layer, names) if layer else f'Choose one with layer = "{names[0]}".'
        raise InputError(f"{name} holds several data sets: {listing(names)}. {hint}")
    return members[found[0]], layer
