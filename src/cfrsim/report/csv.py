"""CSV files that open correctly in Excel."""

import csv
from pathlib import Path

import numpy as np
import pandas as pd

_FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r")


def write_csv(frame: pd.DataFrame, path: str | Path) -> None:
    """Write a table without its index.

    Text that a spreadsheet would run as a formula gets a leading apostrophe. Numbers have seven
    significant digits, or all the digits of their whole part. Missing values are empty.

    Parameters
    ----------
    frame
        The table.
    path
        The file to write, as UTF-8 with the byte-order mark that Excel needs to recognise it.
    """
    with Path(path).open("w", encoding="utf-8-sig", newline="") as file:
        writer = csv.writer(file)
        writer.writerow(map(_cell, frame.columns))
        writer.writerows(map(_cell, row) for row in frame.itertuples(index=False, name=None))


def plain_text(value: object) -> str:
    """Return a value as the output files spell it: rounded if a float, empty if missing."""
    if pd.isna(value) is True:
        return ""
    if isinstance(value, float | np.floating):
        number = float(value) + 0.0  # Adding zero turns -0 into 0.
        return f"{number:.0f}" if abs(number) >= 1e6 else f"{number:.7g}"
    return str(value)


def _cell(value: object) -> str:
    text = plain_text(value)
    is_number = isinstance(value, int | float | np.number)
    return f"'{text}" if not is_number and text.startswith(_FORMULA_STARTS) else text
