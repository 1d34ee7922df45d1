"""A register of AEDs: where each is, and when it can be had.

Registers hold their keepers' names and phone numbers, in any column. So only locations and hours
are kept, and a message quotes only cells that are categories.
"""

import re
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from cfrsim.arrays import Bools, Floats, Ints
from cfrsim.errors import Candidate, Question, listing, record_reading, warn
from cfrsim.inputs.layers import Source
from cfrsim.inputs.opening_hours import HOURS_COLUMNS, UNKNOWN_HOURS, joined_hours, schedules
from cfrsim.inputs.points import RowLimit, read_points
from cfrsim.inputs.tables.declared import (
    ACCESS,
    Declared,
    Vocabulary,
    access_vocabulary,
    ask_for_column,
    asks_about_access,
)
from cfrsim.inputs.tables.table import Table
from cfrsim.limits import MAX_AEDS

_ACCESS = replace(ACCESS, confidential=True)
_ALWAYS_OPEN = Vocabulary(
    topic="always_open",
    says="whether an AED can be had at all hours",
    usual={
        "yes": ("24/7", "24/7 access", "24h", "24 hours", "always"),
        "no": ("varied access", "limited", "limited hours", "business hours", "office hours"),
    },
    otherwise="not always open",
    yes_and_no=("yes", "no"),
    confidential=True,
)
_ASKS_IF_ALWAYS_OPEN = re.compile(r"(?<!\d)24(?![0-68-9])|always|all.?hours", re.IGNORECASE)

_Named = dict[str, Any]  # by setting, with None for one that is not given

# Each setting that names a column of hours, and the names that are recognised without it.
_USUAL_NAMES = {
    "hours_field": HOURS_COLUMNS,
    "days_field": ("availableDate", "利用可能曜日", "days"),
    "opens_field": ("startTime", "開始時間", "opens"),
    "closes_field": ("endTime", "終了時間", "closes"),
}
COLUMN_SETTINGS = (
    *_USUAL_NAMES,
    "access_field",
    "access_values",
    "always_open_field",
    "always_open_values",
)


@dataclass(frozen=True)
class Register:
    """The AEDs that have a location and are not private, in the order of the file."""

    label: str
    lon: Floats
    lat: Floats
    rows: Ints  # each AED's line in the file, or its number among the features
    schedule: Ints  # each AED's row of `open_at`, or UNKNOWN_HOURS
    open_at: Bools  # distinct schedules by SLOTS
    left_out: dict[str, int]  # rows, by reason


def read_aeds(source: Source, **options: Any) -> Register:
    """Read a register, with `COLUMN_SETTINGS` and the options of `read_points`."""
    named = {setting: options.pop(setting, None) for setting in COLUMN_SETTINGS}
    limit = RowLimit(MAX_AEDS, "AEDs", "Export only the area that the study needs.")
    points = read_points(source, limit=limit, **options)
    table = points.table
    private = _private_aeds(table, Declared(named["access_field"], named["access_values"]))
    public = points.select(~private)
    schedule, open_at = _read_hours(public.table, named)
    return Register(
        label=table.label,
        lon=public.lon,
        lat=public.lat,
        rows=public.table.lines,
        schedule=schedule,
        open_at=open_at,
        left_out={"private": int(private.sum()), "no location": points.unlocated},
    )


def _private_aeds(table: Table, given: Declared) -> Bools:
    """Mark the AEDs that volunteers may not fetch, according to the column of access."""
    column = _ACCESS.column(table, given, table.find("access"))
    if column is None:
        record_reading(
            f"{table.label}: No AED is taken to be private. If a column marks those that "
            "volunteers may not fetch, name it with access_field."
        )
        if given.column is None:
            # "Accessible 24/7" is about hours.
            names = [name for name in table.columns if not _ASKS_IF_ALWAYS_OPEN.search(name)]
            _offer(table, _ACCESS, list(filter(asks_about_access, names)))
        return np.zeros(len(table), bool)
    vocabulary = access_vocabulary(_ACCESS, table, column, given)
    access = vocabulary.read(table, column)
    if (access == "private").all():
        raise Question(
            f'{table.label}: Column "{column}" marks every AED as private, so none is left. If '
            "volunteers may fetch them, give access_field = false.",
            key="access_field",
            prompt=f"Every AED in {table.label} is marked as private. Use them all the same?",
            candidates=[Candidate(value=False, samples=("Read no column of access",))],
        )
    vocabulary.record(table, column, access)
    return np.asarray(access == "private")


def _read_hours(table: Table, named: _Named) -> tuple[Ints, Bools]:
    """Return each row's schedule, and the distinct schedules."""
    given = Declared(named["always_open_field"], named["always_open_values"])
    likely = list(filter(_ASKS_IF_ALWAYS_OPEN.search, table.columns))
    hours = named["hours_field"] and table.require(named["hours_field"], "hours_field")
    # A column such as "is247" answers yes or no, even if it was named as the column of hours.
    is_flag = hours in likely and _holds(table, hours, _ALWAYS_OPEN)
    column = _ALWAYS_OPEN.column(
        table, given, hours if hours and (is_flag or given.values) else None
    )
    if column and column == hours:
        written = np.full(len(table), "", dtype=object)
    else:
        written = np.array(_written_hours(table, named), dtype=object)
    if column:
        vocabulary = _ALWAYS_OPEN.declaring(given.values)
        always = vocabulary.read(table, column)
        vocabulary.record(table, column, always)
        written[always == "yes"] = "24/7"
    elif given.column is None:
        _offer(table, _ALWAYS_OPEN, likely)
    schedule, open_at = schedules(written)
    stated = written != ""
    if (unreadable := stated & (schedule == UNKNOWN_HOURS)).any():
        warn(
            f"{table.place(unreadable)}: The opening hours of {unreadable.sum():,} of the "
            f"{stated.sum():,} AEDs that give any, this one first, do not say when it is open in "
            'a form that can be read. They count as unknown. Write them as "24/7" or '
            '"Mo-Fr 08:00-17:00; Sa 09:00-12:00". If the column only says whether an AED is '
            "always open, name it with always_open_field."
        )
    return schedule, open_at


def _holds(table: Table, column: str, vocabulary: Vocabulary) -> bool:
    """Whether a vocabulary has most of a column's values."""
    cells = table.text(column)
    return vocabulary.share_understood(cells[cells != ""]) > 0.5


def _offer(table: Table, vocabulary: Vocabulary, columns: list[str]) -> None:
    """Point out a column that seems to matter. Its name alone is too little to act on."""
    if column := next((name for name in columns if _holds(table, name, vocabulary)), None):
        warn(
            f'{table.label}: Column "{column}" is not read. If it says {vocabulary.says}, give '
            f'{vocabulary.topic}_field = "{column}". If not, give {vocabulary.topic}_field = false.'
        )


def _column(table: Table, setting: str, named: _Named) -> str | None:
    name = named[setting]
    if name is False:
        return None
    return table.require(name, setting) if name else table.find(*_USUAL_NAMES[setting])


def _written_hours(table: Table, named: _Named) -> list[str]:
    """Return each row's hours as one text, which is empty where the register gives none."""
    parts = ("days_field", "opens_field", "closes_field")
    parts_named = any(named[setting] for setting in parts)
    if not parts_named and (column := _column(table, "hours_field", named)):
        record_reading(f'{table.label}: Opening hours are read from column "{column}".')
        return list(table.text(column))
    days, opens, closes = (_column(table, setting, named) for setting in parts)
    if opens and closes and (parts_named or named["hours_field"] is not False):
        columns = listing(filter(None, (days, opens, closes)))
        record_reading(
            f"{table.label}: Opening hours are read from columns {columns}."
            + ("" if days else " They apply every day, unless days_field names a column of days.")
        )
        weekdays = table.text(days) if days else ["Mo-Su"] * len(table)
        return list(map(joined_hours, weekdays, table.text(opens), table.text(closes)))
    if parts_named:
        problem = "Hours in separate columns need both opens_field and closes_field."
        if opens:
            others = replace(table, frame=table.frame.drop(columns=opens))
            raise ask_for_column(others, "closes_field", "when an AED's site closes", problem)
        raise ask_for_column(table, "opens_field", "when an AED's site opens", problem)
    record_reading(
        f"{table.label}: No opening hours are read. If a column holds them, name it with "
        "hours_field."
    )
    return [""] * len(table)
