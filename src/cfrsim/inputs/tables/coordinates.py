"""Where a table's rows lie, by their columns of coordinates.

The columns are found by name. Where a table has several sets, one is taken only if the others
cannot be meant, and otherwise the user is asked.
"""

import re
from collections.abc import Sequence
from itertools import pairwise
from typing import NamedTuple, TypeAlias

import numpy as np
import pyproj

from cfrsim.arrays import Bools, Floats
from cfrsim.errors import Candidate, InputError, Question, listing, record_reading, warn
from cfrsim.geometry import DEGREES
from cfrsim.inputs.crs import (
    NO_CRS,
    CrsQuestion,
    check_degrees,
    choose_crs,
    lies_within,
    systems_that_fit,
)
from cfrsim.inputs.formats.text import joined_words, plain_name, words
from cfrsim.inputs.questions import MOST_CANDIDATES, warn_or_ask
from cfrsim.inputs.tables.joined_coordinates import holds_both, joined_column, split_coordinates
from cfrsim.inputs.tables.table import Table

# The setting `coordinates`: two columns, east first, or one of shapes or cell identifiers.
Chosen: TypeAlias = str | Sequence[str] | None
# Words for latitude, each with a code page that garbles it when read as Western European.
_GARBLED_LATITUDES = (
    ("緯度", "cp932"),
    ("纬度", "gbk"),
    ("緯度", "big5"),
    ("위도", "cp949"),
    ("Широта", "cp1251"),
)
_COORDINATE = re.compile(r"-?(\d+[.,]\d{3,}|\d{5,8}([.,]\d+)?)")
_NOT_DECIMAL = re.compile(r"\d\s*[°º′″]|^[NSEW] ?\d|\d['\" ]* ?[NSEW]$|\d+[: ]\d\d?[: ]\d")  # noqa: RUF001

# For each kind of coordinates, the names of the eastward and of the northward column.
_USUAL_NAMES = {
    "angles": ("longitude lon lng long", "latitude lat"),
    "metres": ("x easting east xcoord xcoordinate", "y northing north ycoord ycoordinate"),
    "corners": ("xllc xllcorner xmin left", "yllc yllcorner ymin bottom"),
}
_RARER_NAMES = {
    "angles": (
        "longitud longitudine lengtegraad längengrad laengengrad 経度 经度 經度 경도 долгота",
        "latitud latitudine breedtegraad breitengrad 緯度 纬度 위도 широта",
    ),
    "metres": (
        "eastings xkoord ekoord ecoord xkoordinate rechtswert ostwert bnge",
        "northings ykoord nkoord ncoord ykoordinate hochwert nordwert bngn",
    ),
}

# What systems that cannot store a blank write in both columns: -1, or these with either sign.
_NO_PLACE = (99, 999, 999.9, 999.99, 9999, 99_999, 999_999, 9_999_999)
# A pair that was rounded for privacy is within this of the exact one.
_ROUNDING_DEGREES = 0.01
_ROUNDING_M = 1000
_FEW_BLANKS = 0.05  # of the rows
_SAME_PLACE_DEGREES = 0.001  # about 100 m, so that rounding is no contradiction


class RowCoordinates(NamedTuple):
    """Each row's location in `crs`, with NaN for a blank. `x` is the easting or longitude."""

    x: Floats
    y: Floats
    crs: pyproj.CRS
    columns: tuple[str, str]
    corners: bool  # whether the names say that these are cells' lower left corners


class Pair(NamedTuple):
    """The columns whose names fit one kind of coordinates."""

    east: list[str]
    north: list[str]
    kind: str
    exact: bool  # "lon" is, and "station_lon" is not


def read_coordinates(
    table: Table, crs: str | None, chosen: Chosen = None, *, other_remedy: str = ""
) -> RowCoordinates:
    """Read the columns chosen, or those with usual names such as lon and lat, or x and y."""
    system = choose_crs(None, crs, table.label)
    projected = system is not None and system.is_projected
    if column := _column_of_both(table, chosen):
        table, chosen = split_coordinates(table, column, chosen)
    east, north, kind = _choose_columns(table, projected, chosen, other_remedy)
    x, y = _without_placeholders(_numbers(table, east), _numbers(table, north))
    if not chosen and (fuller := _fuller_pair(table, (east, north), x, y)):
        return read_coordinates(table, crs, fuller)

    subject = f'{table.label}: "{east}" and "{north}"'
    if system is not None and projected:
        fit_degrees = not (np.abs([x, y]) > 360).any()
        if fit_degrees and (kind == "angles" or (np.mod([x, y], 0.5) > 0).any()):
            problem = f"{subject} look like degrees, not {crs}."
            _ask_for_pair_in(system, table, problem)
            raise InputError(f'{problem} Remove crs = "{crs}".')
        if not lies_within(system, x, y):
            problem = f"{subject} lie far outside the area of {system.name}."
            if not chosen:
                _refuse_if_other_pair(table, east, problem)
            warn(f"{problem} Check crs, and whether the two are swapped.")
    else:
        x, y = _checked_degrees(table, x, y, kind, subject, crs_given=system is not None)

    system = system or pyproj.CRS(DEGREES)
    unused = sorted(coordinate_columns(table) - {east, north}, key=table.columns.index)
    record_reading(
        f'{table.label}: Locations are "{east}" and "{north}", in {system.name}'
        + (f", and not {listing(unused)}." if unused else ".")
    )
    if system.is_geographic and not chosen:
        _warn_if_other_longitudes(table, unused, x, east, north)
    return RowCoordinates(x=x, y=y, crs=system, columns=(east, north), corners=kind == "corners")


def named_pairs(table: Table, *, projected: bool = False) -> list[Pair]:
    """Return the columns that are named like coordinates, likeliest first."""
    kinds = ("metres", "corners", "angles") if projected else ("angles", "metres", "corners")
    pairs = []
    for names, exact in ((_USUAL_NAMES, True), (_USUAL_NAMES, False), (_RARER_NAMES, False)):
        find = _named_exactly if exact else _named_in_part
        for kind in kinds:
            if kind not in names:
                continue
            east_names, north_names = names[kind]
            east = find(table, east_names.split())
            north = find(table, north_names.split())
            if east and north:
                pairs.append(Pair(east=east, north=north, kind=kind, exact=exact))
    return pairs


def coordinate_columns(table: Table) -> set[str]:
    """Return every column that is named like one of a pair of coordinates."""
    return {column for pair in named_pairs(table) for column in pair.east + pair.north}


def is_located(x: Floats, y: Floats) -> Bools:
    """Mark the rows with a location. Systems that cannot store a blank write 0, 0."""
    return np.asarray(np.isfinite(x + y) & ((x != 0) | (y != 0)))


def check_same_places(table: Table, column: str, lon: Floats, lat: Floats, trusted: bool) -> None:
    """Refuse a column of points that the table's coordinates contradict.

    A `trusted` column outranks coordinates with names such as "station_lon".
    """
    pairs = named_pairs(table)
    if not pairs:
        return
    east = pairs[0].east[0]
    north = pairs[0].north[0]
    x = table.numbers(east, blank=bool)
    y = table.numbers(north, blank=bool)
    gap = np.maximum(np.abs((x - lon + 180) % 360 - 180), np.abs(y - lat))
    comparable = np.isfinite(gap) & (np.abs(y) <= 90)
    message = (
        f'{table.label} has several sets of coordinates: "{column}", and "{east}" with '
        f'"{north}". Give coordinates = "{column}" or coordinates = ["{east}", "{north}"].'
    )
    if comparable.any():
        disagree = np.median(gap[comparable]) > _SAME_PLACE_DEGREES
        if disagree and (pairs[0].exact or not trusted):
            raise _coordinates_question(table, message, [column, [east, north]])
    elif np.isfinite(gap).any() and not trusted:
        warn(f'{message} Until then, "{column}" is used.')


def several_sets_question(table: Table, columns: list[str]) -> Question:
    """Ask which of several columns to use, each of which holds whole places."""
    message = (
        f"{table.label} has several sets of coordinates: {listing(columns)}. Choose one, such "
        f'as coordinates = "{columns[0]}".'
    )
    return _coordinates_question(table, message, columns)


def _checked_degrees(
    table: Table, x: Floats, y: Floats, kind: str, subject: str, *, crs_given: bool
) -> tuple[Floats, Floats]:
    """Refuse columns that are not degrees. A minority of rows out of range becomes NaN."""
    out_of_range = (np.abs(x) > 360) | (np.abs(y) > 90)
    known = np.isfinite(x + y)
    has_fractions = (np.mod([x, y], 1)[:, ~out_of_range] > 0).any()
    if not (crs_given or kind == "angles" or has_fractions):
        raise CrsQuestion(f"{subject} are not degrees. {NO_CRS}", table.label, x, y)
    if 2 * out_of_range.sum() <= known.sum():  # the caller reports these rows
        x, y = np.where(out_of_range, np.nan, (x, y))
    elif kind == "angles" and 1e5 < np.abs([x[known], y[known]]).max(initial=0) <= 1.8e9:
        raise CrsQuestion(
            f"{subject} are too large for degrees. If they are millionths of a degree, divide "
            "them by 1,000,000, and make west and south negative. If they are metres, give "
            'their coordinate system, such as crs = "EPSG:2193".',
            table.label,
            x,
            y,
        )
    check_degrees(x, y, table.place)
    return x, y


def _column_of_both(table: Table, chosen: Chosen) -> str | None:
    """Return the column to use that holds both coordinates in each cell, if there is one."""
    if chosen:
        return joined_column(table, chosen)
    if any(pair.east != pair.north for pair in named_pairs(table)):
        return None  # "lat_lon" alone is named like both, and is no pair.
    columns = [column for column in table.columns if holds_both(table, column)]
    if len(columns) > 1:
        raise several_sets_question(table, columns)
    return next(iter(columns), None)


def _choose_columns(
    table: Table, projected: bool, chosen: Chosen, other_remedy: str
) -> tuple[str, str, str]:
    """Return the eastward column, the northward column, and the kind that their names suggest."""
    pairs = named_pairs(table, projected=projected)
    if chosen and not isinstance(chosen, str):
        east, north = (table.require(name, "coordinates") for name in chosen)
        angles = [pair for pair in pairs if pair.kind == "angles"]
        if any(east in pair.north and north in pair.east for pair in angles):
            warn(f'{table.label}: coordinates lists the longitude first, but "{east}" is first.')
        return east, north, next((pair.kind for pair in pairs if east in pair.east), "")
    if chosen or not pairs:
        raise _no_coordinates(table, str(chosen or ""), other_remedy)
    easts, norths, kind, _ = pairs[0]
    if len(easts) > 1 or len(norths) > 1:
        raise _coordinates_question(
            table,
            f"{table.label} has several sets of coordinates: {listing(easts + norths)}. Choose "
            f'one, such as coordinates = ["{easts[0]}", "{norths[0]}"].',
            _all_pairs(table),
        )
    return easts[0], norths[0], kind


def _no_coordinates(table: Table, chosen: str, other_remedy: str) -> InputError:
    # The supposed names of a file without a header are somebody's details, so they are not shown.
    if any(re.fullmatch(r"-?\d+[.,]\d{3,}|.*@.*", column) for column in table.columns):
        return InputError(f"{table.label}: The first row holds values. Add a row of column names.")
    if chosen:
        table.require(chosen, "coordinates")
    for word, encoding in _GARBLED_LATITUDES:
        if any(word.encode(encoding).decode("cp1252", "replace") in c for c in table.columns):
            return Question(
                f'{table.label}: The column names are not UTF-8. Give encoding = "{encoding}", in '
                f'which one of them is "{word}" (latitude).',
                key="encoding",
                prompt=f"Which encoding is {table.label} in?",
                candidates=[Candidate(encoding, (word,))],
            )
    message = (
        f"{table.label} has no coordinates that cfrsim recognises. Its columns are "
        f"{listing(table.columns, most=15)}. If two of them are coordinates, name them: "
        f'coordinates = ["longitude or easting", "latitude or northing"].{other_remedy}'
    )
    # Coordinates have decimals or are large, which few other columns' numbers do or are.
    possible = [
        column
        for column in table.columns
        if (sample := table.sample(column)[:20])
        and sum(map(bool, map(_COORDINATE.fullmatch, sample))) > len(sample) / 2
    ]
    if len(possible) < 2:
        return InputError(message)
    neighbours = [*pairwise(possible), *pairwise(possible[::-1])]
    question = _coordinates_question(table, message, neighbours[:MOST_CANDIDATES])
    question.prompt += " The longitude or easting comes first."
    return question


def _numbers(table: Table, column: str) -> Floats:
    if any(map(_NOT_DECIMAL.search, table.sample(column))):
        raise InputError(
            f'{table.label}: Column "{column}" has degree signs, minutes or compass letters. Write '
            "decimal degrees, with west and south negative: 77°01'48\"W is -77.03."
        )
    return table.numbers(column)


def _named_exactly(table: Table, names: list[str]) -> list[str]:
    """Return the columns that have the first of `names` to occur. A repeat ends in "(2)"."""
    for name in names:
        found = [column for column in table.columns if plain_name(column) in (name, f"{name}(2)")]
        if name in found and f"{name} (2)" not in found:
            return [name]
        if found:
            return found
    return []


def _named_in_part(table: Table, names: list[str]) -> list[str]:
    """Return the columns that have one of `names` as a word, or as all their words joined."""
    return [
        column
        for column in table.columns
        if set(words(column)).intersection(names) or joined_words(column) in names
    ]


def _all_pairs(table: Table, *, projected: bool = False) -> list[tuple[str, str]]:
    """Return each eastward column with its northward one, likeliest first."""
    pairs = named_pairs(table, projected=projected)
    return list(
        dict.fromkeys(p for pair in pairs for p in zip(pair.east, pair.north, strict=False))
    )


def _coordinates_question(
    table: Table, message: str, sets: Sequence[str | Sequence[str]]
) -> Question:
    """Ask which set of coordinates to use. Their values may be homes, so none is shown."""
    candidates = []
    for columns in sets:
        first = columns if isinstance(columns, str) else columns[0]
        filled = (table.ids(first) != "").sum()
        value = columns if isinstance(columns, str) else list(columns)
        candidates.append(Candidate(value, (f"filled in {filled:,} of {len(table):,} rows",)))
    prompt = f"Which coordinates in {table.label} give each row's place?"
    return Question(message, key="coordinates", prompt=prompt, candidates=candidates)


def _without_placeholders(x: Floats, y: Floats) -> Floats:
    is_placeholder = (x == y) & (np.isin(np.abs(x), _NO_PLACE) | (x == -1))
    return np.where(is_placeholder, np.nan, (x, y))


def _lenient_pair(table: Table, pair: tuple[str, str]) -> Floats:
    """Return a pair that was not asked for, with NaN for whatever is no location."""
    try:
        x, y = (table.numbers(column, blank=bool) for column in pair)
    except InputError:
        return np.full((2, len(table)), np.nan)
    return np.where(is_located(x, y), _without_placeholders(x, y), np.nan)


def _fuller_pair(
    table: Table, taken: tuple[str, str], x: Floats, y: Floats
) -> tuple[str, str] | None:
    """Return a pair to use in place of a mostly blank one, if it shows the same places.

    Otherwise ask, or warn, of one that places more rows. Some services blank the exact
    coordinates of homes, so the rows that would be lost are no random sample.
    """
    located = is_located(x, y)
    if (~located).sum() <= _FEW_BLANKS * len(table):
        return None
    others = {pair: _lenient_pair(table, pair) for pair in _all_pairs(table) if pair != taken}
    filled = {pair: is_located(*values).sum() for pair, values in others.items()}
    fuller = max(filled, key=filled.__getitem__, default=None)
    if fuller is None or filled[fuller] < located.sum() + _FEW_BLANKS * len(table):
        return None
    facts = (
        f"{table.label}: {listing(taken)} place {located.sum():,} of {len(table):,} rows, and "
        f"{listing(fuller)} place {filled[fuller]:,}."
    )
    mostly_blank = located.mean() < 0.5
    shared = located & is_located(*others[fuller])
    remedy = f"coordinates = [{listing(fuller)}]"
    if shared.any():
        own = np.array([x, y])[:, shared]
        theirs = others[fuller][:, shared]
        tolerance = _ROUNDING_M if np.abs(own).max() > 360 else _ROUNDING_DEGREES
        if np.median(np.abs(theirs - own).max(axis=0)) <= tolerance:
            if mostly_blank:
                record_reading(facts)
                return fuller
        elif system := _system_that_agrees(own[:, 0], theirs[:, 0]):
            remedy += f' and crs = "{system}"'
        else:
            return None  # They are the places of something else, such as the station.
    message = (
        f"{facts} To use those, give {remedy}. To leave the other rows out, give "
        f"coordinates = [{listing(taken)}]."
    )
    question = _coordinates_question(table, message, [fuller, taken])
    if mostly_blank:
        raise question
    warn_or_ask(question)
    return None


def _system_that_agrees(degrees: Floats, metres: Floats) -> str | None:
    """Return a projection in which one row's two pairs are the same place, if there is one."""
    if np.abs(metres).max() <= 360 or not (np.abs(degrees) <= (180, 90)).all():
        return None
    west, south = degrees - _ROUNDING_DEGREES
    east, north = degrees + _ROUNDING_DEGREES
    systems = systems_that_fit(metres[0], metres[1], (west, south, east, north))
    return str(systems[0].value) if systems else None


def _ask_for_pair_in(system: pyproj.CRS, table: Table, problem: str) -> None:
    """Offer the pairs that fit the system that the user gave, the fullest first, if any do."""
    filled = {}
    for pair in _all_pairs(table, projected=True):
        x, y = _lenient_pair(table, pair)
        if (np.abs(x) > 360).any() and lies_within(system, x, y):
            filled[pair] = is_located(x, y).sum()
    if fitting := sorted(filled, key=lambda pair: -filled[pair]):
        message = (
            f"{problem} Other columns fit that system: give coordinates = "
            f"[{listing(fitting[0])}], which place {filled[fitting[0]]:,} of {len(table):,} rows."
        )
        raise _coordinates_question(table, message, fitting)


def _refuse_if_other_pair(table: Table, east: str, problem: str) -> None:
    """Refuse coordinates that have a `problem`, if the table has another pair to offer."""
    if others := [pair for pair in _all_pairs(table, projected=True) if pair[0] != east]:
        message = (
            f"{problem} The table has another set: give coordinates = [{listing(others[0])}], "
            "or check crs."
        )
        raise _coordinates_question(table, message, others)


def _warn_if_other_longitudes(
    table: Table, unused: list[str], lon: Floats, east: str, north: str
) -> None:
    """Warn if an unused column is plainly named as a longitude, and mostly disagrees with `lon`."""
    plain_names = f"{_USUAL_NAMES['angles'][0]} x".split()
    for column in unused:
        if plain_name(column) not in plain_names or not table.is_numeric(column):
            continue
        other = table.numbers(column, blank=bool)
        disagrees = (np.abs(other) <= 360) & (np.abs(other - lon) > _SAME_PLACE_DEGREES)
        if disagrees.sum() > len(lon) / 2:
            warn(
                f'{table.label} has several sets of coordinates, and "{column}" disagrees with '
                "the set that was taken. If that is the right one, give "
                f'coordinates = ["{east}", "{north}"].'
            )
