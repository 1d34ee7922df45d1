"""Polygons with people: a layer of shapes, or a table that is joined to one by codes."""

import re
from itertools import product
from typing import NamedTuple

import numpy as np
import pandas as pd
import shapely

from cfrsim.arrays import Bools, Floats, Shapes
from cfrsim.errors import InputError, Question, listing, record_reading, warn
from cfrsim.geometry import area_km2, polygonal
from cfrsim.inputs.crs import repaired
from cfrsim.inputs.formats.features import Features
from cfrsim.inputs.formats.text import plain_name
from cfrsim.inputs.layers import Areas
from cfrsim.inputs.population.counts import (
    Origin,
    read_values,
    refuse_repeats,
    to_people,
    warn_of_lost_people,
)
from cfrsim.inputs.tables.table import Table

# What publishers put around a code: "1400000US" before it, or " : a name" after it.
_AROUND_CODE = r"^\w{7}us(?=\d)|\s+:\s.*$"


class Join(NamedTuple):
    """A table's rows, matched to their boundaries."""

    matched: Bools  # for each row
    shapes: Shapes  # for each matched row
    code_column: str  # in the table


class Polygons:
    """A table's rows as valid polygons, from which any of its columns can be read."""

    def __init__(self, table: Table, shapes: Shapes) -> None:
        self._table = table
        names = [f"{table.row_word} {line}" for line in table.lines]
        self._shapes = repaired(shapes, names, table.label)
        self._outlines = pd.Series(shapely.to_wkb(self._shapes))

    def located(self) -> tuple[Bools, Shapes]:
        """Mark the rows that have a polygon, and return those polygons."""
        kept = ~shapely.is_empty(self._shapes)
        refuse_repeats(self._table.select(kept), self._outlines[kept].to_frame(), "polygon")
        return kept, self._shapes[kept]

    def people(self, column: str, unit: str | None, origin: Origin) -> Areas:
        """Return the polygons that hold some of `column`."""
        table = self._table
        values = read_values(table, column)
        lost = shapely.is_empty(self._shapes) & (values > 0)
        warn_of_lost_people(table, column, values, lost, "no polygon")
        kept = (values > 0) & ~lost
        table = table.select(kept)
        shapes = self._shapes[kept]
        values = values[kept]
        refuse_repeats(table, self._outlines[kept].to_frame(), "polygon")
        people = to_people(values, lambda some: area_km2(shapes[some]), unit, origin)
        _warn_if_nested(table, shapes)
        if unit in (None, "count"):
            _warn_if_split_into_parts(table, values)
        return Areas(geometry=shapes, people=people)


def join_boundaries(
    table: Table, boundaries: Features, code: str | None, boundary_code: str | None
) -> Join:
    """Match rows to polygons by the columns of codes given, or else by those that share most."""
    outlines = boundaries.table
    if boundaries.shapes is None:
        raise InputError(f"{outlines.label} holds no shapes. Give boundaries a file of polygons.")
    column, outline_column = _code_columns(table, outlines, code, boundary_code)
    codes = _codes(table, column)
    outline_codes = _codes(outlines, outline_column)
    matched = codes.isin(outline_codes.dropna()).to_numpy()
    refuse_repeats(table.select(matched), codes[matched].to_frame(), f'"{column}"')
    without_row = (~outline_codes.isin(codes.dropna())).to_numpy()
    if without_row.any():
        warn(
            f"{outlines.label}: {without_row.sum():,} of {len(outlines):,} areas have no row in "
            f"{table.label}, so nobody is counted in them: "
            f"{listing(outlines.text(outline_column)[without_row], most=3)}."
        )
    record_reading(
        f"{table.label}: {matched.sum():,} rows were joined to the areas in {outlines.label}, "
        f'by "{column}" and "{outline_column}".'
    )
    # An area's islands may each have a row of their own.
    rows_of = outline_codes.groupby(outline_codes).indices
    shapes = []
    for area in codes[matched]:
        parts = boundaries.shapes[rows_of[area]]
        shapes.append(shapely.union_all(polygonal(parts)) if len(parts) > 1 else parts[0])
    return Join(matched=matched, shapes=np.array(shapes, dtype=object), code_column=column)


def _codes(table: Table, column: str) -> pd.Series:
    texts = table.text(column).str.casefold().str.replace(_AROUND_CODE, "", regex=True)
    # Spreadsheets drop the zeros that a code starts with.
    return texts.str.replace(r"^0+(?=\d+$)", "", regex=True).mask(texts == "")


def _code_columns(
    table: Table, outlines: Table, code: str | None, boundary_code: str | None
) -> tuple[str, str]:
    """Return the two columns that share most codes, unless another two would join differently."""
    table_codes = _codes_by_column(table, code)
    boundary_codes = _codes_by_column(outlines, boundary_code)
    small = set(map(str, range(len(outlines) + 1)))
    row_numbers = [column for column in boundary_codes if outlines.text(column).isin(small).all()]
    shared = {}
    for column, outline_column in product(table_codes, boundary_codes):
        # A region's name matches many areas, and row numbers match any other row numbers.
        repeats = 2 * len(boundary_codes[outline_column]) <= len(outlines)
        by_chance = outline_column in row_numbers and not (code or _alike(column, outline_column))
        if boundary_code or not (repeats or by_chance):
            shared[column, outline_column] = len(
                table_codes[column] & boundary_codes[outline_column]
            )
    most = max(shared.values(), default=0)
    best = [pair for pair, count in shared.items() if count == most > 0]
    remedy = 'Name the columns of codes, as code = "..." and boundaries.code = "...".'
    if not best:
        raise InputError(
            f"{table.label} ({listing(table_codes)}) shares no codes with {outlines.label} "
            f"({listing(boundary_codes)}). Check that both are for the same areas and year. "
            f"{remedy}"
        )
    joins = {_partners(_codes(table, a), _codes(outlines, b)) for a, b in best}
    if len(joins) > 1:
        pairs = "; ".join(f'"{a}" with "{b}"' for a, b in best[:5])
        message = f"{table.label} can be joined in several ways: {pairs}. {remedy}"
        own, theirs = (list(dict.fromkeys(columns)) for columns in zip(*best, strict=True))
        if len(own) > 1:
            raise _code_question(message, "code", table, own)
        raise _code_question(message, "boundaries.code", outlines, theirs)
    return best[0]


def _code_question(message: str, key: str, table: Table, columns: list[str]) -> Question:
    return Question(
        message,
        key=key,
        prompt=f"Which column of {table.label} holds the areas' codes?",
        candidates=[table.candidate(column) for column in columns],
    )


def _partners(codes: pd.Series, known: pd.Series) -> tuple[int, ...]:
    """Return the row of `known` that each code is joined to, or -1."""
    rows = {code: row for row, code in known.dropna().items()}
    return tuple(rows.get(code, -1) for code in codes)


def _codes_by_column(table: Table, given: str | None) -> dict[str, set[str]]:
    """Return the distinct codes in the column given, or else in every column."""
    columns = table.columns
    if given:
        columns = [table.find_attribute(given) or table.require(given, "code")]
    return {column: set(_codes(table, column).dropna()) for column in columns}


def _alike(column: str, other: str) -> bool:
    """Whether two columns share a name, and it is not a usual one for row numbers."""
    name = plain_name(column)
    return name == plain_name(other) and name not in ("id", "fid", "objectid", "index")


def _warn_if_nested(table: Table, shapes: Shapes) -> None:
    """A region listed together with its districts counts their people twice."""
    largest = np.argsort(-shapely.area(shapes))[:20]
    outer, inner = shapely.STRtree(shapes).query(shapes[largest], "contains")
    outer = largest[outer]
    around = np.unique(outer[outer != inner])  # every polygon contains itself
    if len(around):
        warn(
            f"{table.place(around)}: This polygon has others inside it. If it is their total, its "
            'people count twice: keep one level, such as with rows = { level = "district" }.'
        )


def _warn_if_split_into_parts(table: Table, values: Floats) -> None:
    """Splitting an area into its islands gives each of them the whole area's people."""
    for column in table.columns:
        if not re.search(r"code|cd$|name|geoid", column, re.IGNORECASE) or np.ptp(values) == 0:
            continue
        rows = pd.DataFrame({"area": table.text(column), "people": values})
        again = (rows["area"].duplicated() & (rows["area"] != "")).to_numpy()
        if 0 < again.mean() <= 0.6 and rows.duplicated()[again].all():
            warn(
                f'{table.label}: {again.sum():,} rows repeat an earlier row\'s "{column}" and its '
                f"people. If they are parts of one area, {values[again].sum():,.0f} people are too "
                f"many: merge the parts. {table.first(again)}"
            )
            return
