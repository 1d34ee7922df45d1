"""Past incidents, and the stretch of time that they cover.

A row may stand for several incidents, or for one of the units that responded to one.
"""

import re
from dataclasses import dataclass
from typing import Any, Literal, NamedTuple

import numpy as np
import pandas as pd

from cfrsim.arrays import Floats, Ints
from cfrsim.errors import InputError, record_reading, warn
from cfrsim.inputs.formats.text import words
from cfrsim.inputs.layers import Source
from cfrsim.inputs.points import LocatedRows, read_points
from cfrsim.inputs.population.counts import lenient_numbers, looks_like_codes, read_values
from cfrsim.inputs.tables.table import Table
from cfrsim.inputs.tables.times import read_times, to_time

# These are matched against a name's words, in lower case and joined.
_EVENT = "(incident|inc|call|case|event|(cardiac)?arrest|ohca|cad|einsatz)"
_COUNT = re.compile(
    rf"counts?|(?!calls$)(n|num|numberof|noof|total|countof)?{_EVENT}s|{_EVENT}s?count|anzahl|aantal"
)
_MAYBE_COUNT = re.compile(
    r"n|calls|num|number|total|sum|cnt|freq|frequency|weight|value|numpoints|.*count"
)
_ID = re.compile(rf"(master|cad)?{_EVENT}s?(id|no|nr|num|number|nummer|ref|reference|key)|incident")
_UNIT = re.compile(r"(responding)?(unit|vehicle|resource|apparatus)(id|no|name|type)?|callsign")

_DATE_NAMES = (
    "call_datetime", "incident_datetime", "datetime", "timestamp",
    "call_date", "incident_date", "date", "call_time", "call_received", "time",
)  # fmt: skip
_LEAST_DAYS = 80  # three months; fewer say more about the season than about the year
_LEAST_DATES = 10
_LEAST_BREAK_DAYS = 45
_BREAK_IN_USUAL_GAPS = 20  # of the median gap, which chance exceeds once in a million


@dataclass(frozen=True)
class PastIncidents:
    """Places in WGS84, and how many incidents each stands for."""

    lon: Floats
    lat: Floats
    weight: Floats


class TimeSpan(NamedTuple):
    """The dates in one column."""

    column: str
    first: pd.Timestamp
    last: pd.Timestamp
    years: float  # without any long break, such as a missing year


def read_incidents(
    source: Source,
    *,
    weight: str | Literal[False] | None = None,
    incident_id: str | Literal[False] | None = None,
    **options: Any,
) -> PastIncidents:
    """Read past incidents, with the options of `read_points`. False turns a column off."""
    points = read_points(source, **options)
    weights = _weights(points.table, weight)
    repeated = pd.Series(incident_numbers(points, incident_id)).duplicated().to_numpy()
    kept = ~repeated & (weights > 0)
    if not kept.any():
        raise InputError(f"{points.table.label}: Every row counts 0 incidents. Check weight.")
    return PastIncidents(lon=points.lon[kept], lat=points.lat[kept], weight=weights[kept])


def read_time_span(source: Source, **options: Any) -> TimeSpan | None:
    """Return the span of a file of points, or None if it has too few dates that can be read."""
    table = read_points(source, **options).table
    try:
        column = table.find("arrest_date", "date_of_arrest", "event_date") or date_column(table)
        if column is None:
            return None
        times = read_times(table, column)
    except InputError:
        return None
    days = times.dropna().dt.floor("D").drop_duplicates().sort_values()
    if len(days) < _LEAST_DATES:
        return None
    gaps = days.diff().dt.days.to_numpy()[1:]
    is_break = gaps > max(_LEAST_BREAK_DAYS, _BREAK_IN_USUAL_GAPS * np.median(gaps))
    # Each date stands for one usual gap, so the last day of a daily file counts too.
    covered_days = len(days) * gaps[~is_break].mean()
    if covered_days < _LEAST_DAYS:
        return None
    return TimeSpan(
        column=column, first=days.iloc[0], last=days.iloc[-1], years=float(covered_days / 365.25)
    )


def date_column(table: Table, column: str | None = None, minus: str | None = None) -> str | None:
    """Return the column that says when each call came, if there is one by a usual name."""
    durations = column and table.find(column)
    named = [found for name in _DATE_NAMES if (found := table.find(name)) and found != durations]
    for found in [table.require(minus, "minus"), *named] if minus else named:
        if any(to_time(t, order) for t in table.sample(found) for order in ("dmy", "mdy")):
            return found
    if named:
        warn(
            f'{table.label}: Column "{named[0]}" is not written as dates, so the calls are taken '
            "in the file's order. Write it as 2024-03-31 14:05:00, or name another with date."
        )
    return None


def incident_numbers(points: LocatedRows, incident_id: str | Literal[False] | None = None) -> Ints:
    """Return each row's incident. Rows share one if, say, each vehicle has a row."""
    table = points.table
    each_its_own = np.arange(len(points.lon))
    if incident_id is False:
        return each_its_own
    named = [table.require(incident_id, "incident_id")] if incident_id else _id_columns(points)
    if not named:
        _warn_if_repeated(points)
        return each_its_own
    # Services reuse their numbers, so the place must agree too.
    rows = pd.DataFrame({"lon": points.lon, "lat": points.lat} | {c: table.ids(c) for c in named})
    numbers = rows.groupby(list(rows), sort=False).ngroup().to_numpy()
    numbers = np.where((rows[named] == "").all(axis=1), len(rows) + each_its_own, numbers)
    count = len(np.unique(numbers))
    if count < len(rows):
        report = record_reading if incident_id else warn
        report(
            f'{table.label}: Rows with the same "{named[0]}" and place were taken for one '
            f"incident, so {len(rows):,} rows are {count:,} incidents. If each row is an incident, "
            "give incident_id = false."
        )
    ids = rows[named][~pd.Series(numbers).duplicated() & (rows[named] != "").any(axis=1)]
    if elsewhere := int(ids.duplicated().sum()):
        record_reading(
            f'{table.label}: {elsewhere:,} rows repeat a "{named[0]}" at another place, and count '
            "as incidents of their own."
        )
    return np.asarray(numbers)


def _id_columns(points: LocatedRows) -> list[str]:
    """Return the columns of incident numbers. One named "Incident" may hold categories instead."""
    table = points.table
    places = len(np.unique(points.lon + 1j * points.lat))
    return [
        column
        for column in table.named_like(_ID)
        if any(re.search(r"\d", text) for text in table.sample(column))
        and table.text(column).nunique() > places / 5
    ]


def _warn_if_repeated(points: LocatedRows) -> None:
    """Warn if rows without an incident number seem to repeat an incident."""
    table = points.table
    place = pd.DataFrame({"lon": points.lon, "lat": points.lat})
    same_place = place.duplicated().to_numpy()
    if not same_place.any():
        return
    for column in table.columns:
        timed = any(
            re.search(r"\d{4}.*\d:\d\d(?<!00:00)", text) for text in table.sample(column)[:5]
        )
        if timed or words(column) == ["id"]:
            text = table.ids(column)
            again = (place.assign(key=text).duplicated() & (text != "")).to_numpy()
            if again.mean() > 0.05:
                warn(
                    f'{table.label}: {again.sum():,} rows repeat an earlier row\'s "{column}" and '
                    f'place. If such rows are one incident, give incident_id = "{column}". If not, '
                    "give incident_id = false."
                )
                return
    if units := table.named_like(_UNIT):
        warn(
            f'{table.label} has a column "{units[0]}", and {same_place.sum():,} rows repeat a '
            "place. If an incident has a row for each vehicle, name the column of its number with "
            'incident_id = "...". If not, give incident_id = false.'
        )


def _count_column(table: Table) -> str | None:
    """Return the column that clearly counts incidents, and warn of those that merely might."""
    totals = {
        column: lenient_numbers(table, column).sum()
        for column in table.named_like(_COUNT) + table.named_like(_MAYBE_COUNT)
        if table.is_numeric(column)
        and (lenient_numbers(table, column) != 1).any()
        # A few small counts can look like row numbers by chance.
        and not (len(table) > 9 and looks_like_codes(table, column))
    }
    clear = [column for column in table.named_like(_COUNT) if column in totals]
    if len(clear) == 1:
        return clear[0]
    if totals:
        columns = ", ".join(f'"{column}" ({total:,.0f} in all)' for column, total in totals.items())
        warn(
            f"{table.label}: Each row was taken for one incident. If a column counts incidents, "
            f'give it, such as weight = "{next(iter(totals))}". If none does, give weight = false. '
            f"It could be {columns}."
        )
    return None


def _weights(table: Table, weight: str | Literal[False] | None) -> Floats:
    if weight is None:
        column = _count_column(table)
    else:
        column = table.require(weight, "weight") if weight else None
    if column is None:
        return np.ones(len(table))
    weights = read_values(table, column)
    record_reading(
        f'{table.label}: Each row counts as many incidents as "{column}" says, '
        f"{weights.sum():,.0f} in all. With weight = false, each row is one."
    )
    return weights
