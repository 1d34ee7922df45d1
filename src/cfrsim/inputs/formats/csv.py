"""The cells of a CSV file, and the rectangle of cells that other formats' rows become too."""

import csv
import io
import re
from collections import Counter
from collections.abc import Sequence
from itertools import islice
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from cfrsim.arrays import Ints
from cfrsim.errors import InputError
from cfrsim.inputs.formats.text import ENCODING_REMEDY, decode, read_bytes
from cfrsim.limits import MAX_TABLE_VALUES, MAX_TEXT_BYTES

Rows = list[tuple[int, Sequence[Any]]]  # each with its line in the file
_SAMPLE_ROWS = 200
_CHUNK_ROWS = 20_000
_QUICK_FROM_BYTES = 2**20
_DECIMAL_COMMA = re.compile(r"\s*-?[\d.]+,\d+\s*")


def csv_cells(path: Path, name: str, encoding: str | None) -> tuple[pd.DataFrame, str]:
    """Return a text table's rows that are not blank, indexed by line, and its delimiter."""
    text = decode(read_bytes(path), name, encoding, ENCODING_REMEDY)
    # The limit is global, so it is only ever raised. A WKT polygon is a very long value.
    csv.field_size_limit(max(csv.field_size_limit(), MAX_TEXT_BYTES))
    if stated := re.match(r'"?sep=([^\r\n])"?[^\r\n]*', text):  # Excel's first line, "sep=;"
        text = text[stated.end() :]
        delimiter = "\t" if stated[1] in ' "' else stated[1]
    else:
        delimiter = _detect_delimiter(_encoded(text[:2_000_000]))
    check_value_count(name, text.count(delimiter) + max(text.count("\n"), text.count("\r")))
    data = _encoded(text)
    del text  # a large file is held only once
    cells = _cells_by_pandas(data, delimiter) if len(data) >= _QUICK_FROM_BYTES else None
    if cells is None:
        cells = as_cells(_rows(data, delimiter, name), name)
    return cells, delimiter


def as_cells(rows: Rows, name: str) -> pd.DataFrame:
    """Return rows of any length as a rectangle, indexed by line."""
    size = max((width(row) for _, row in rows), default=0)
    check_value_count(name, len(rows) * size)
    values = [row if len(row) == size else (*row, *[""] * size)[:size] for _, row in rows]
    cells = np.array(values, dtype=object).reshape(len(rows), size)
    return pd.DataFrame(cells, index=[line for line, _ in rows], dtype=object)


def records_frame(records: list[dict[str, Any]], name: str) -> pd.DataFrame:
    """Return records as a rectangle, with a column for every key that any of them has."""
    check_value_count(name, len(records) * len(set().union(*records)))
    return pd.DataFrame(records, index=range(len(records)), dtype=object)


def check_value_count(name: str, count: int) -> None:
    """Refuse a file with too many values to hold."""
    if count > MAX_TABLE_VALUES:
        raise InputError(
            f"{name} has more than {MAX_TABLE_VALUES:,} values. Export only the rows and columns "
            "needed."
        )


def rows_like(cells: pd.DataFrame, row: Sequence[Any]) -> Ints:
    """Return the positions of the rows that equal `row`."""
    found = np.arange(len(cells))
    for column, value in zip(cells, row, strict=True):
        found = found[cells[column].to_numpy()[found] == value]
    return found


def width(row: Sequence[Any]) -> int:
    """Return the number of cells up to the last that is not blank."""
    return next((n for n in range(len(row), 0, -1) if str(row[n - 1]).strip()), 0)


def _cells_by_pandas(data: bytes, delimiter: str) -> pd.DataFrame | None:
    """Read a large file with pandas. None if its rows are not simply one to a line."""
    lines = data.count(b"\n") + (not data.endswith(b"\n"))
    # One column to spare, so that a value too many is seen.
    size = 1 + max(map(len, islice(_reader(data, delimiter), _SAMPLE_ROWS)))
    if lines * (size - 1) > MAX_TABLE_VALUES or not delimiter.isascii():
        return None
    # Before 3.1, pandas silently drops the values too many in a chunk's first row.
    first_rows = b"".join(islice(io.BytesIO(data), 0, None, _CHUNK_ROWS))
    if max(map(len, _reader(first_rows, delimiter))) > size:
        return None
    cells = np.empty((size, lines), object)
    line_numbers = np.empty(lines, np.int64)
    read = 0
    kept = 0
    try:
        for part in pd.read_csv(
            io.BytesIO(data),
            sep=delimiter,
            names=range(size),
            dtype=object,
            na_filter=False,
            skip_blank_lines=False,
            skipinitialspace=True,
            chunksize=_CHUNK_ROWS,
            low_memory=False,  # which would make further chunks
        ):
            if not isinstance(part.index, pd.RangeIndex):  # pandas took extra values for an index
                return None
            filled = np.delete(np.arange(len(part)), rows_like(part, [""] * size))
            cells[:, kept : kept + len(filled)] = part.to_numpy()[filled].T
            line_numbers[kept : kept + len(filled)] = read + filled + 1
            read += len(part)
            kept += len(filled)
    except ValueError:
        return None
    if read != lines:
        return None
    return pd.DataFrame(cells[:, :kept].T, index=line_numbers[:kept], dtype=object, copy=False)


def _rows(data: bytes, delimiter: str, name: str) -> Rows:
    reader = _reader(data, delimiter, strict=True)
    rows: Rows = []
    line = 1
    try:
        for row in reader:
            if "".join(row).strip():
                rows.append((line, tuple(row)))
            line = reader.line_num + 1
    except csv.Error as error:
        raise InputError(
            f"{name}, line {line}: A quote is out of place or never closed ({error}). "
            "Mend the line, or export the file again."
        ) from None
    return rows


def _encoded(text: str) -> bytes:
    """Return UTF-8, without the spaces after a closing quote that a strict reader refuses."""
    if '" ' in text:
        text = re.sub(r'(?<=") +(?=[,;\r\n]|$)', "", text)
    return text.encode("utf-8", "replace")


def _reader(data: bytes, delimiter: str, *, strict: bool = False) -> Any:
    # A StringIO would take four bytes for each character.
    lines = io.TextIOWrapper(io.BytesIO(data), "utf-8", newline="")
    return csv.reader(lines, delimiter=delimiter, skipinitialspace=True, strict=strict)


def _detect_delimiter(data: bytes) -> str:
    """Return the delimiter that splits most rows into the same number of cells.

    The comma loses a tie, because it may be a decimal mark.
    """

    def score(delimiter: str) -> int:
        rows = islice(filter(None, _reader(data, delimiter)), _SAMPLE_ROWS)
        split_rows = [row for row in rows if len(row) > 1]
        if delimiter == "," and all(_DECIMAL_COMMA.fullmatch(",".join(row)) for row in split_rows):
            return 0
        return max(Counter(map(len, split_rows)).values(), default=0)

    return max("\t;|,", key=score)
