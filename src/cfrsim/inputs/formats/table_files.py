"""The one reader of tables: CSV, Excel, a JSON list of records, or a DataFrame.

It tells a file's header and values from its titles, totals and footnotes.
"""

import re
import statistics
from collections import Counter
from collections.abc import Sequence
from typing import Any

import pandas as pd

from cfrsim.errors import InputError, warn
from cfrsim.inputs.formats.csv import Rows, as_cells, csv_cells, rows_like, width
from cfrsim.inputs.formats.detection import Opened, opened
from cfrsim.inputs.formats.excel import excel_rows
from cfrsim.inputs.formats.json import read_json_rows
from cfrsim.inputs.layers import Source
from cfrsim.inputs.tables.table import DECIMAL_REMEDY, Table, frame_table

_NUMERIC = re.compile(r"[-+]?\d[\d.,:/ TZ-]*")


def read_table(source: Source, **options: Any) -> Table:
    """Read a file, zipped or not, or take a DataFrame."""
    with opened(source, takes_layer=False) as file:
        return opened_table(file, **options)


def opened_table(
    file: Opened,
    *,
    sheet: str | None = None,
    encoding: str | None = None,
    decimal: str | None = None,
) -> Table:
    """Read a table that is already opened."""
    name = file.name
    if decimal not in (None, ".", ","):
        raise InputError(f'decimal = "{decimal}" is not a decimal mark. {DECIMAL_REMEDY}')
    if file.format == "frame":
        return frame_table(file.source, name, decimal)
    if file.format == "excel":
        cells = as_cells(excel_rows(file.source, name, sheet), name)
        return Table(label=name, frame=_below_header(cells, name), decimal=decimal, row_word="row")
    if file.format == "json_rows":
        return frame_table(read_json_rows(file, encoding), name, decimal)
    if file.format != "csv":
        raise InputError(f"{name} is not a table. Export it as CSV or Excel.")
    if sheet is not None:
        warn(f'{name} is not a workbook, so sheet = "{sheet}" has no effect.')
    cells, delimiter = csv_cells(file.source, name, encoding)
    return Table(label=name, frame=_below_header(cells, name), decimal=decimal, delimiter=delimiter)


def _below_header(cells: pd.DataFrame, name: str) -> pd.DataFrame:
    """Return the rows below the header, under its names."""
    rows: Rows = list(zip(cells.index, cells.iloc[:201].to_numpy().tolist(), strict=False))
    top = _header_row(rows, name) if rows else 0
    if len(rows) <= top + 1:
        raise InputError(f"{name} has no rows below a header. Export it again, with column names.")
    _, header = rows[top]
    body = cells.iloc[top + 1 :]
    size = width(header)
    # Files that were joined repeat their header.
    if len(repeats := rows_like(body, header)):
        body = body.drop(index=body.index[repeats])
    if size > 1:
        body = _without_footnotes(body, name)
        body = _without_total(body, name)
    beyond = body.iloc[:, size:]
    for line in beyond.index[(beyond != "").any(axis=1)]:
        if (found := width(body.loc[line].tolist())) > size:
            raise InputError(
                f"{name}, line {line}: {found} values stand under {size} column names. Name "
                "every column, and put quotes around values that hold the separator."
            )
    return body.iloc[:, :size].set_axis(_names(header[:size]), axis=1)


def _filled(row: Sequence[Any]) -> list[str]:
    return [text for cell in row if (text := str(cell).strip())]


def _header_row(rows: Rows, name: str) -> int:
    """Return the header's position: the first row that is as wide as most, and about as full."""
    sample = [row for _, row in rows[:200]]
    # Titles and notes fill one cell, so such rows count only if no row fills more.
    widths = [width(row) for row in sample if len(_filled(row)) > 1] or list(map(width, sample))
    usual_width = max(statistics.multimode(widths))
    fullness = {i: len(_filled(row)) for i, row in enumerate(sample) if width(row) >= usual_width}
    least_filled = max(min(2, max(fullness.values())), statistics.median(fullness.values()) / 2)
    for top in (index for index, filled in fullness.items() if filled >= least_filled):
        words = [cell for cell in _filled(sample[top]) if not _NUMERIC.fullmatch(cell)]
        if len(words) >= min(2, fullness[top]):
            return top
        # A title such as "Census, 2023" is told from a row of values by the blank line below it.
        if top + 1 == len(rows) or rows[top + 1][0] == rows[top][0] + 1:
            break
    raise InputError(
        f"{name}, line {rows[top][0]}: This row holds values where column names belong. Give "
        "every column a name, in one row above the values."
    )


def _without_footnotes(body: pd.DataFrame, name: str) -> pd.DataFrame:
    def is_note(row: Sequence[Any]) -> bool:
        return width(row) == 1 and re.search(r"[^\W\d]{3}", str(row[0])) is not None

    end = len(body)
    while end and is_note(body.iloc[end - 1].tolist()):
        end -= 1
    if end == len(body):
        return body
    # Where such rows also stand among the values, they are values.
    above = body.iloc[:end]
    if any(map(is_note, above[above[1] == ""].to_numpy())):
        return body
    warn(f"{name}: The text from line {body.index[end]} on was taken for a footnote and left out.")
    return above


def _without_total(body: pd.DataFrame, name: str) -> pd.DataFrame:
    first = "".join(_filled(body.iloc[-1].tolist())[:1]) if len(body) else ""
    if not re.fullmatch(r"(grand )?(totals?|totaal|sum|summe|gesamt):?", first, re.IGNORECASE):
        return body
    warn(f'{name}, line {body.index[-1]}: The row "{first}" was taken for a total and left out.')
    return body.iloc[:-1]


def _names(header: Sequence[Any]) -> list[str]:
    seen: Counter[str] = Counter()
    names = []
    for number, cell in enumerate(header, 1):
        text = f"{cell:g}" if isinstance(cell, float) else " ".join(str(cell).split())
        text = text.strip("\ufeff\u200b") or f"Unnamed {number}"
        seen[text] += 1
        names.append(text if seen[text] == 1 else f"{text} ({seen[text]})")
    return names
