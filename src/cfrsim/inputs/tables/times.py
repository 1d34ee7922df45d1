"""A table's columns as dates and times."""

import re
from collections.abc import Sequence

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from cfrsim.errors import InputError, listing, record_reading, warn
from cfrsim.inputs.tables import dates, numerals
from cfrsim.inputs.tables.table import Table


def read_times(table: Table, column: str, *, date_order: str | None = None) -> pd.Series:
    """Return a column as times on the clock as written. A blank or a placeholder is NaT."""
    codes, texts = table.distinct(column)
    order = date_order or _date_order(table, column, codes, texts)
    if order not in ("dmy", "mdy"):
        raise InputError(f'{table.label}: date_order = "{order}" must be "dmy" or "mdy".')
    found = [dates.to_time(text, order) for text in texts]
    unset = dates.placeholders(texts, found)
    wrong = [
        not (blank or text.casefold() in numerals.BLANKS or (time and 1899 <= time.year < 2200))
        for time, text, blank in zip(found, texts, unset, strict=True)
    ]
    if any(wrong):
        remedy = "is not a date. Write it as 2024-03-31 14:05:00, or check date_order."
        if re.fullmatch(r"[3-6]\d{4}([.,]\d+)?", texts[wrong.index(True)]):
            remedy = (
                "looks like Excel's count of days. Give the column the format "
                "yyyy-mm-dd hh:mm:ss in Excel, and save it again."
            )
        raise table.refusal(column, codes, texts, wrong, remedy)
    times = pd.Series(found, dtype="datetime64[us]").to_numpy()[codes]
    if (rows := np.array(unset, dtype=bool)[codes]).any():
        warn(
            f'{table.label}: In column "{column}", {rows.sum():,} of {len(rows):,} values are '
            f'placeholders such as "{texts[codes[rows][0]]}", and count as blank. '
            f"{table.first(rows)}"
        )
    if any(map(dates.day_and_month, texts[:50])):
        first = "day" if order == "dmy" else "month"
        record_reading(f"{table.label}: Dates were read with the {first} first.")
    if any(text.isdigit() and dates.utc_offset_s(text) == 0 for text in texts[:50]):
        record_reading(f'{table.label}: "{column}" was read as Unix time, which is in UTC.')
    return pd.Series(times).mask(rows)


def comparable_times(
    table: Table, columns: Sequence[str], *, date_order: str | None = None
) -> pd.DataFrame:
    """Return columns of times that can be subtracted: in UTC, where they state an offset."""
    times = pd.DataFrame({name: read_times(table, name, date_order=date_order) for name in columns})
    offsets = pd.DataFrame({name: table.converted(name, dates.utc_offset_s) for name in times})
    offsets = offsets.where(times.notna())
    if offsets.isna().all(axis=None):
        return times
    record_reading(f"{table.label}: UTC offsets were applied before times were subtracted.")
    of_row = offsets.bfill(axis=1).iloc[:, 0]
    if (bare := (offsets.isna() & times.notna()).any(axis=1) & of_row.notna()).any():
        warn(
            f"{table.label}: In {bare.sum():,} rows, only some of {listing(times)} state a UTC "
            f"offset. The others were taken to be on the same clock. {table.first(bare)}"
        )
    for name in times:
        times[name] -= offsets[name].fillna(of_row).fillna(0).to_numpy().astype("m8[s]")
    return times


def in_utc(table: Table, column: str) -> bool:
    """Whether a column's times are all marked as UTC, and so may not be the local clock's."""
    texts = [text for text in table.sample(column) if len(text) > 2]  # 0 and -1 are blanks
    return bool(texts) and all(dates.utc_offset_s(text) == 0 for text in texts)


def _date_order(table: Table, column: str, codes: NDArray[np.intp], texts: list[str]) -> str:
    pairs = [dates.day_and_month(text) for text in texts]
    unsure = [pair is not None and 0 < min(pair) < max(pair) for pair in pairs]
    if not any(unsure):
        return "dmy"
    # One export spells all its dates alike, so a sparse column may learn from the others.
    others = (c.strip() for c in table.frame.to_numpy().ravel() if isinstance(c, str))
    for evidence in (pairs, map(dates.day_and_month, others)):
        orders = {"dmy" if p[0] > 12 else "mdy" for p in evidence if p and max(p) > 12}
        if len(orders) == 1:
            return orders.pop()
    raise table.refusal(
        column,
        codes,
        texts,
        unsure,
        'could have the day or the month first. Give date_order = "dmy" or "mdy" (on the '
        "command line, --date-order).",
    )
