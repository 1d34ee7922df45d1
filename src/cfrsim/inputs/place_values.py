"""A number or a text for each place, such as its deprivation, from any form of population file."""

import re
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from cfrsim.arrays import Floats, Shapes
from cfrsim.errors import Candidate, Question, suggest, warn
from cfrsim.inputs.formats.detection import RasterFiles
from cfrsim.inputs.layers import Cells, Source, Window
from cfrsim.inputs.population.counts import SUPPRESSED
from cfrsim.inputs.population.reader import PlacedRows, opened_layer
from cfrsim.inputs.questions import MOST_CANDIDATES
from cfrsim.inputs.tables.table import BLANK_CATEGORIES, Table

UNKNOWN = "unknown"
# Censuses write -99, -9999 or -666666666 where they have no value.
_MISSING_CODE = re.compile(r"-(99|(\d)\2{2,})")
_PERCENTAGE = re.compile(r"[\d.,]+\s*%")


class NoSuchColumn(Question):
    """The file lacks the column or the band that was asked for."""


@dataclass(frozen=True)
class PlaceValues:
    """Cells, or polygons in degrees, each with a value. NaN marks a place without one."""

    label: str
    column: str
    places: Cells | Shapes
    values: Floats  # numbers, or positions in `texts`
    texts: list[str] | None = None  # None for a column of numbers


def read_place_values(
    source: Source | list[Path],
    column: str | int | None,
    *,
    window: Window | None = None,
    **options: Any,
) -> PlaceValues:
    """Read one column or band. Of a raster, only `window` is read."""
    find_column = partial(_find_column, column=column)
    with opened_layer(source, check_table=find_column, **options) as layer:
        if isinstance(layer, RasterFiles):
            return _from_raster(layer, column, window)
        return _from_rows(layer, find_column(layer.table))


def _from_raster(
    files: RasterFiles, column: str | int | None, window: Window | None
) -> PlaceValues:
    from cfrsim.inputs.population.rasters import read_band

    try:
        cells, values = read_band(files, column, window)
    except Question as question:
        if question.key != "value":
            raise
        raise _no_such_column(files.name, column, question.candidates) from None
    band = column if isinstance(column, str) else f"band {column or 1}"
    values = _without_missing_codes(files.name, band, values)
    return PlaceValues(label=files.name, column=band, places=cells, values=values)


def _from_rows(rows: PlacedRows, column: str) -> PlaceValues:
    has_place, places = rows.places.located()
    table = rows.table.select(has_place)
    texts = None
    if table.is_numeric(column) or any(map(_PERCENTAGE.fullmatch, table.sample(column))):
        values = table.numbers(column, blank=_is_withheld, percent=True)
        values = _without_missing_codes(table.label, column, values)
    else:
        values, texts = _texts(table, column)
    return PlaceValues(label=table.label, column=column, places=places, values=values, texts=texts)


def _find_column(table: Table, column: str | int | None) -> str:
    found = None if column is None else table.find_attribute(str(column))
    if found is None:
        raise _no_such_column(table.label, column, tuple(map(Candidate, table.columns)))
    return found


def _no_such_column(
    name: str, column: str | int | None, candidates: tuple[Candidate, ...]
) -> NoSuchColumn:
    choices = [str(candidate.value) for candidate in candidates]
    problem = "needs a column to group by" if column is None else f'has no column "{column}"'
    hint = suggest(str(column or ""), choices) if choices else "It has none: name another file."
    return NoSuchColumn(
        f"{name} {problem}. Correct column under [equity]. {hint}",
        key="column",
        prompt=f"Which column of {name} says how well off each place is?",
        candidates=candidates[:MOST_CANDIDATES],
    )


def _without_missing_codes(name: str, column: str, values: Floats) -> Floats:
    negative = np.unique(values[(values < 0) & (values == np.round(values))])
    codes = [value for value in negative if _MISSING_CODE.fullmatch(f"{value:.0f}")]
    # Among other large negative numbers, such a one is a value like any other.
    is_coded = np.isin(values, codes)
    if not codes or (values[~is_coded] < max(codes) / 2).any():
        return values
    warn(
        f'{name}: In "{column}", {max(codes):.0f} was taken as a code for no value, '
        f'so {is_coded.sum():,} places are in the group "{UNKNOWN}".'
    )
    return np.where(is_coded, np.nan, values)


def _is_withheld(text: str) -> bool:
    return text.casefold() == UNKNOWN or SUPPRESSED.fullmatch(text) is not None


def _texts(table: Table, column: str) -> tuple[Floats, list[str]]:
    """Return each row's position among the texts. Letter case is ignored, as in all names."""
    written = table.text(column).str.normalize("NFC")
    folded = written.str.casefold()
    first_spelling = written.groupby(folded).transform("first")
    positions, texts = pd.factorize(first_spelling.mask(folded.isin(BLANK_CATEGORIES)), sort=True)
    return np.where(positions < 0, np.nan, positions), list(texts)
