"""Where a table's rows lie, by the identifiers of grid cells."""

import re
from typing import NamedTuple

import numpy as np
import pyproj
from numpy.typing import NDArray

from cfrsim.arrays import Floats
from cfrsim.errors import InputError, record_reading
from cfrsim.inputs.crs import (
    CrsQuestion,
    choose_crs,
    lies_within,
)
from cfrsim.inputs.tables.coordinates import Chosen, RowCoordinates
from cfrsim.inputs.tables.table import Table

_CELL_SIZE = r"(?P<size>[1-9]\d{0,5})(?P<unit>k?m)"
_CHUNK_ROWS = 100_000
_DUTCH_CELL_M = 100  # which its identifiers do not state
_COUNTRY = r"(?:[A-Z]{2}_)?"


class _IdentifierStyle(NamedTuple):
    """A way to name grid cells, such as "CRS3035RES100mN2684000E4334000" or "1km_6175_724"."""

    grid: str  # the pattern of the start, which all of a grid's identifiers share
    corner: str  # the pattern of the rest
    usual_crs: str = ""


_INSPIRE = _IdentifierStyle(rf"CRS(?P<crs>\d+)RES{_CELL_SIZE}", r"N(\d{1,9})E(\d{1,9})")
_SHORT_INSPIRE = _IdentifierStyle(_CELL_SIZE, r"N(\d{1,9})E(\d{1,9})", "EPSG:3035")
_DANISH = _IdentifierStyle(_CELL_SIZE, r"_(\d{1,9})_(\d{1,9})", "EPSG:25832")
_DUTCH = _IdentifierStyle("", r"E(\d{4})N(\d{4})", "EPSG:28992")


class _IdentifierColumn(NamedTuple):
    name: str
    style: _IdentifierStyle
    first: re.Match[str]  # its first identifier
    size_m: int | None  # of a cell, if the identifiers state it


def read_identifiers(
    table: Table, crs: str | None, chosen: Chosen
) -> tuple[RowCoordinates, float | None] | None:
    """Return the cells' lower left corners and their size, if a column names cells."""
    found = _identifier_columns(table, chosen)
    if not found:
        return None
    # A table may also name the larger cell that each of its cells lies in.
    column, style, first, size_m = min(found, key=lambda one: one.size_m or _DUTCH_CELL_M)
    corners = _corners(table, column, first)
    if style is not _INSPIRE:
        # The short forms drop as many zeros as the cell size ends in.
        digits = str(size_m or _DUTCH_CELL_M)
        corners *= 10 ** (len(digits) - len(digits.rstrip("0")))
    x, y = corners.T if style is _DUTCH else corners.T[::-1]
    if style is _INSPIRE:
        system = choose_crs(f"EPSG:{first['crs']}", crs, table.label)
    else:
        subject = f'{table.label}: The cells in "{column}"'
        system = _identifier_crs(x, y, style.usual_crs, crs, subject)
    if system is None:
        message = f'{table.label}: "{column}" names no map projection. Give crs.'
        raise CrsQuestion(message, table.label, x, y)
    record_reading(
        f'{table.label}: Cells are located by their names in "{column}", in {system.name}.'
    )
    return RowCoordinates(x=x, y=y, crs=system, columns=(column, column), corners=True), size_m


def _identifier_columns(table: Table, chosen: Chosen) -> list[_IdentifierColumn]:
    """Return the columns that name cells. If the user has `chosen` any, no other is tried."""
    if chosen and not isinstance(chosen, str):
        return []
    columns = [table.require(str(chosen), "coordinates")] if chosen else table.columns
    found = []
    for column in columns:
        sample = table.sample(column)[:20]
        for style in (_INSPIRE, _SHORT_INSPIRE, _DANISH, _DUTCH):
            pattern = re.compile(f"{_COUNTRY}(?P<grid>{style.grid}){style.corner}", re.I | re.A)
            if first := next(filter(None, map(pattern.fullmatch, sample)), None):
                found.append(
                    _IdentifierColumn(name=column, style=style, first=first, size_m=_size_m(first))
                )
    return found


def _size_m(identifier: re.Match[str]) -> int | None:
    if not identifier["grid"]:
        return None
    return int(identifier["size"]) * (1000 if identifier["unit"].lower() == "km" else 1)


def _corners(table: Table, column: str, first: re.Match[str]) -> Floats:
    """Return the two numbers in each identifier, or NaN for other text."""
    cells = table.frame[column].to_numpy(object)
    corners = np.concatenate(
        [
            _same_layout(cells[start : start + _CHUNK_ROWS], first)
            for start in range(0, len(cells), _CHUNK_ROWS)
        ]
    )
    for row in np.flatnonzero(np.isnan(corners[:, 0])).tolist():
        if found := first.re.fullmatch(str(cells[row]).strip()):
            if found["grid"].upper() != first["grid"].upper():
                raise InputError(
                    f'{table.place([row])}: "{column}" names cells of different grids. Keep one '
                    "cell size."
                )
            corners[row] = found.groups()[-2:]
    return corners


def _same_layout(cells: NDArray[np.object_], first: re.Match[str]) -> Floats:
    """The fast path: read the identifiers that differ from `first` only in their corner's digits.

    The others get NaN.
    """
    length = len(first.string) + 1  # so that a longer text differs
    texts = np.array([first.string, *map(str, cells)], f"U{length}")
    code_points = texts.view(np.int32).reshape(-1, length)
    fits = code_points == code_points[0]
    corners = []
    for group in (first.re.groups - 1, first.re.groups):
        start, end = first.span(group)
        digits = code_points[:, start:end] - ord("0")
        fits[:, start:end] = (digits >= 0) & (digits <= 9)
        corners.append(digits @ 10.0 ** np.arange(end - start)[::-1])
    return np.where(fits.all(axis=1), corners, np.nan).T[1:]


def _identifier_crs(x: Floats, y: Floats, usual: str, stated: str | None, cells: str) -> pyproj.CRS:
    """Return the system of identifiers that state none. Finland's look like Europe's, for one."""
    given = choose_crs(None, stated, cells)
    common = pyproj.CRS(usual)
    if given and given.is_projected and lies_within(given, x, y):
        return given
    if not lies_within(common, x, y):
        tried = given.name if given else f"{common.name}, the usual system for such names"
        raise CrsQuestion(
            f"{cells} do not fit {tried}. Give the national grid's coordinate system, such as "
            'crs = "EPSG:3067" for Finland.',
            "the grid",
            x,
            y,
        )
    if given:
        raise InputError(f'{cells} fit {common.name}, and not {given.name}. Give crs = "{usual}".')
    return common
