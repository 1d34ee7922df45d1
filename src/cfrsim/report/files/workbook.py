"""One Excel workbook with a study's answer and all its tables."""

import math
from collections.abc import Mapping, Sequence
from datetime import UTC, datetime
from pathlib import Path

import pandas as pd
from xlsxwriter import Workbook
from xlsxwriter.exceptions import FileCreateError
from xlsxwriter.worksheet import Worksheet

from cfrsim.errors import warn
from cfrsim.report.files.csv import plain_text

WORKBOOK = "results.xlsx"

_MOST_ROWS = 50_000  # a longer sheet is slow to write, and nobody reads it in Excel
_MOST_CHARACTERS = 32_767  # Excel's limit for a cell
_WIDEST_COLUMN = 40
_ANSWER_WIDTH = 110
# The same study gives the same bytes, whenever it is run.
_CREATED = datetime(2000, 1, 1, tzinfo=UTC)


def write_workbook(
    path: Path, *, title: str, findings: Sequence[str], tables: Mapping[str, pd.DataFrame]
) -> None:
    """Write the findings, and then a sheet for each table. No text becomes a formula or a link."""
    try:
        with Workbook(path, {"constant_memory": True}) as book:
            book.set_properties({"title": title, "created": _CREATED})
            _write_answer(book, title, findings)
            for name, table in tables.items():
                if len(table) <= _MOST_ROWS:
                    _write_table(book, name, table)
                else:
                    warn(f"{WORKBOOK} leaves out {name}.csv, which has {len(table):,} rows.")
    except FileCreateError as error:
        raise OSError(f"{path.name} could not be written. Is the disk full? {error}") from None


def _write_answer(book: Workbook, title: str, findings: Sequence[str]) -> None:
    sheet = book.add_worksheet("answer")
    sheet.set_column(0, 0, _ANSWER_WIDTH, book.add_format({"text_wrap": True, "valign": "top"}))
    sheet.write_string(0, 0, title, book.add_format({"bold": True}))
    for row, finding in enumerate(findings, 1):
        sheet.write_string(row, 0, finding)


def _write_table(book: Workbook, name: str, table: pd.DataFrame) -> None:
    sheet = book.add_worksheet(name)
    bold = book.add_format({"bold": True})
    for column, (heading, values) in enumerate(table.items()):
        sheet.set_column(column, column, _width(str(heading), values))
        sheet.write_string(0, column, str(heading), bold)
    sheet.freeze_panes(1, 1)
    sheet.autofilter(0, 0, len(table), len(table.columns) - 1)
    for row, values in enumerate(table.astype(object).to_numpy().tolist(), 1):
        for column, value in enumerate(values):
            _write_cell(sheet, row, column, value)


def _write_cell(sheet: Worksheet, row: int, column: int, value: object) -> None:
    """Write a value as its own type. XlsxWriter's `write` would guess it from the text."""
    if isinstance(value, bool):
        sheet.write_boolean(row, column, value)
    elif isinstance(value, int | float):
        if math.isfinite(value):
            sheet.write_number(row, column, value)
    elif text := plain_text(value):
        sheet.write_string(row, column, text[:_MOST_CHARACTERS])


def _width(heading: str, values: pd.Series) -> int:
    is_numeric = pd.api.types.is_numeric_dtype(values)
    longest = 9 if is_numeric else max(map(len, map(str, values)), default=0)
    return min(max(len(heading), longest) + 3, _WIDEST_COLUMN)
