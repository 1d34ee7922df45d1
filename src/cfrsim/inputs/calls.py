"""Past ambulance calls: where each was, and how long the ambulance took."""

import re
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np
import pandas as pd

from cfrsim.arrays import Bools, Floats
from cfrsim.errors import Candidate, Question, listing, record_reading, warn
from cfrsim.inputs.durations import (
    duration_column,
    holds_times_of_day,
    response_column,
    usable_seconds,
)
from cfrsim.inputs.incidents import date_column, incident_numbers
from cfrsim.inputs.layers import Source
from cfrsim.inputs.points import LocatedRows, RowLimit, read_points
from cfrsim.inputs.questions import MOST_CANDIDATES, entry_key, warn_or_ask
from cfrsim.inputs.tables.table import Table
from cfrsim.inputs.tables.times import in_utc, read_times, time_of_day_s
from cfrsim.limits import MAX_CALLS

# These are matched against a name's words, in lower case and joined.
_CLOCK_NAME = re.compile(r"(call|incident|received|callreceived)?time(of(call|day)|received)?")
_UNIT_KIND = re.compile(
    r"(responding|response)?(unit|vehicle|resource|apparatus)(type|kind|class|category)?"
)
_KIND = re.compile("type|kind|class|category", re.IGNORECASE)


@dataclass(frozen=True)
class Calls:
    """The usable calls, earliest first if they are `dated`, and else in the file's order."""

    label: str
    rows: int
    unlocated: int
    bad_times: int
    dated: bool
    lon: Floats
    lat: Floats
    seconds: Floats
    minute: Floats  # of the day on the local clock, or NaN where the file does not say
    repeated: Bools  # whether a call may be a further vehicle at another call's incident

    @property
    def further_vehicles(self) -> int:
        """How many rows were left out for repeating an incident."""
        return self.rows - self.unlocated - self.bad_times - len(self.lon)


def read_calls(
    source: Source,
    *,
    column: str | None,
    minus: str | None,
    unit: str | None,
    min_s: float,
    max_s: float,
    date: str | None,
    date_order: str | None,
    incident_id: str | Literal[False] | None,
    **point_options: Any,
) -> Calls:
    """Read past calls. Bad times and repeated rows are counted in warnings."""
    limit = RowLimit(MAX_CALLS, "calls", "Keep the latest years, or the most urgent calls.")
    points = read_points(source, limit=limit, **point_options)
    table = points.table
    column = duration_column(table, column or response_column(table, minus), minus)
    seconds = usable_seconds(
        table, column, minus=minus, unit=unit, min_s=min_s, max_s=max_s, date_order=date_order
    )
    usable = ~np.isnan(seconds)
    _ask_which_are_ambulances(table, seconds, point_options.get("rows") or {})
    date = table.require(date, "date") if date else date_column(table, column, minus)
    when = _when(table, date, _clock_column(table, column, minus), date_order)
    calls = pd.DataFrame({"lon": points.lon, "lat": points.lat, "seconds": seconds, **when})[usable]
    # From here the first row of an incident is its first vehicle on scene.
    calls = calls.sort_values("seconds", kind="stable")
    if incident_id is None:
        calls = _one_per_moment(calls, table.label)
    calls = _one_per_id(calls, points, incident_id)
    calls = calls.assign(repeated=_alike(calls, table, date))
    if incident_id is None and calls["repeated"].any():
        _warn_of_repeats(calls, table.label, date)
    calls = calls.sort_index().sort_values("date", kind="stable", na_position="first")
    return Calls(
        label=table.label,
        rows=len(table) + points.unlocated,
        unlocated=points.unlocated,
        bad_times=int((~usable).sum()),
        dated=date is not None,
        lon=calls["lon"].to_numpy(),
        lat=calls["lat"].to_numpy(),
        seconds=calls["seconds"].to_numpy(),
        minute=calls["minute"].to_numpy(),
        repeated=calls["repeated"].to_numpy(),
    )


def _when(
    table: Table, column: str | None, clock: str | None, date_order: str | None
) -> dict[str, Any]:
    """Return each call's date and, if the file has local times of day, its minute of the day."""
    if column is None:
        return {"date": pd.NaT, "minute": np.nan}
    record_reading(f'{table.label}: The calls are dated by column "{column}".')
    times = read_times(table, column, date_order=date_order)
    has_time = times.notna()
    if (times > times.dt.floor("D")).mean() > 0.5:
        clock = column
    elif clock is not None:
        record_reading(f'{table.label}: The calls\' times of day are column "{clock}".')
        seconds = table.converted(clock, time_of_day_s)
        has_time &= ~np.isnan(seconds)
        times = times.dt.floor("D") + pd.to_timedelta(np.nan_to_num(seconds), unit="s")
    if clock is None or in_utc(table, clock):
        return {"date": times, "minute": np.nan}
    return {"date": times, "minute": (60.0 * times.dt.hour + times.dt.minute).where(has_time)}


def _clock_column(table: Table, durations: str, minus: str | None) -> str | None:
    """Return the column with each call's time of day, for a file that keeps it from the date."""
    named = table.named_like(_CLOCK_NAME)
    for column in [table.require(minus, "minus"), *named] if minus else named:
        if column != durations and holds_times_of_day(table, column):
            return column
    return None


def _ask_which_are_ambulances(table: Table, seconds: Floats, rows: Mapping[str, object]) -> None:
    """Ask which kinds of unit are ambulances. Fire engines come sooner, and would count as one."""
    chosen = {table.find(name) for name in rows}
    columns = table.named_like(_UNIT_KIND)
    if chosen.intersection(columns):
        return
    for column in columns:
        kinds = table.text(column)
        by_kind = (
            pd.Series(seconds).groupby(kinds).agg(["count", "median"]).drop("", errors="ignore")
        )
        by_kind = by_kind[by_kind["count"] > 0].sort_values("count", ascending=False)
        is_call_sign = not _KIND.search(column) and kinds.str.contains(r"\d").any()
        if is_call_sign or not 1 < len(by_kind) <= MOST_CANDIDATES:
            continue
        samples = {
            kind: f"{count:,} rows, median {median:,.0f} s"
            for kind, count, median in by_kind.itertuples()
        }
        found = "; ".join(f'"{kind}", {sample}' for kind, sample in samples.items())
        question = Question(
            f'{table.label}: Column "{column}" shows several kinds of unit ({found}), and all '
            "count as ambulances. List those that are, as in "
            f'rows = {{ "{column}" = [{listing(list(samples)[:2])}] }}.',
            key=entry_key("rows", column),
            prompt=f'Which kinds of "{column}" in {table.label} are ambulances?',
            candidates=[Candidate(kind, (sample,)) for kind, sample in samples.items()],
            several=True,
        )
        warn_or_ask(question)
        return


def _same_date_and_place(calls: pd.DataFrame) -> pd.Series:
    return calls.duplicated(["lon", "lat", "date"]) & calls["date"].notna()


def _one_per_moment(calls: pd.DataFrame, label: str) -> pd.DataFrame:
    """A day and a rounded place can hold two incidents, but a minute and a place hardly can."""
    repeated = _same_date_and_place(calls)
    if not repeated.any() or (calls["date"] > calls["date"].dt.floor("h")).mean() <= 0.5:
        return calls
    record_reading(
        f"{label}: {repeated.sum():,} of {len(calls):,} usable rows repeat the time and place of "
        "another. Only the quickest of each is used, as the first vehicle on scene. With "
        "incident_id = false, every row is used."
    )
    return calls[~repeated]


def _one_per_id(
    calls: pd.DataFrame, points: LocatedRows, incident_id: str | Literal[False] | None
) -> pd.DataFrame:
    left = np.isin(np.arange(len(points.lon)), calls.index)
    numbers = pd.Series(incident_numbers(points.select(left), incident_id), np.flatnonzero(left))
    return calls[~numbers[calls.index].duplicated()]


def _alike(calls: pd.DataFrame, table: Table, date: str | None) -> pd.Series:
    """Mark the rows that may repeat an incident. Without dates, only whole copies show."""
    if date is not None:
        return _same_date_and_place(calls)
    return calls.duplicated() & table.frame.iloc[calls.index].astype(str).duplicated().to_numpy()


def _warn_of_repeats(calls: pd.DataFrame, label: str, date: str | None) -> None:
    repeated = calls["repeated"]
    seconds = calls["seconds"]
    found = f"{label}: {repeated.sum():,} of {len(calls):,} usable rows"
    problem = f"{found} are copies of another, and all are used. If they are mistakes, remove them."
    if date is not None:
        problem = (
            f"{found} repeat the date and place of another, and all are used. If they are further "
            f'vehicles at one incident, give incident_id = "{date}" to use only the first: the '
            f"median time then goes from {seconds.median():,.0f} s to "
            f"{seconds[~repeated].median():,.0f} s."
        )
    warn(f"{problem} If they are separate incidents, give incident_id = false.")
