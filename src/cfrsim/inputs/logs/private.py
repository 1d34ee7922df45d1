"""A log's table, whose messages quote no cell.

Any cell may be a patient's position or the time of their arrest, so a message gives only its place.
"""

import re
from collections.abc import Sequence
from typing import Any

import pandas as pd

from cfrsim.errors import Candidate, InputError, Question
from cfrsim.inputs.formats.table_files import read_table
from cfrsim.inputs.layers import Source
from cfrsim.inputs.tables.table import Table
from cfrsim.inputs.tables.times import comparable_times

NO_HEADER = "The first row looks like data: add a row of column names above it."
_DATE_ORDERS = (
    Candidate("dmy", ("03/04 is 3 April",)),
    Candidate("mdy", ("03/04 is 4 March",)),
)
_FLAGS = {"1": 1.0, "true": 1.0, "yes": 1.0, "y": 1.0, "0": 0.0, "false": 0.0, "no": 0.0, "n": 0.0}


class PrivateTable(Table):
    """A table that never shows its values."""

    quotes_cells = False

    def lacks_header(self) -> bool:
        """Whether the supposed names of the columns are somebody's details."""
        return any(re.search(r"\d{3}|@", name) for name in self.columns)

    def require(self, name: str, setting: str) -> str:
        if self.find(name) is None and self.lacks_header():
            raise InputError(
                f'{self.label} has no column "{name}", given as {setting}. {NO_HEADER}'
            )
        return super().require(name, setting)

    def times(self, columns: Sequence[str], date_order: str | None) -> pd.DataFrame:
        """Return columns of times that can be subtracted."""
        try:
            return comparable_times(self, columns, date_order=date_order)
        except Question as question:
            question.candidates = _DATE_ORDERS
            raise

    def flags(self, column: str) -> pd.Series:
        """Return a column of yes and no as 1 and 0, with NaN for a blank."""
        text = self.text(column)
        flags = text.str.casefold().str.removesuffix(".0").map(_FLAGS).astype(float)
        if (wrong := flags.isna() & (self.ids(column) != "")).any():
            raise InputError(f'{self.place(wrong)}: Write "{column}" as yes or no, or as 1 or 0.')
        return flags


def read_private_table(source: Source, **options: Any) -> PrivateTable:
    """Read a table as `read_table` does."""
    table = read_table(source, **options)
    return PrivateTable(
        label=table.label,
        frame=table.frame,
        decimal=table.decimal,
        delimiter=table.delimiter,
        row_word=table.row_word,
    )
