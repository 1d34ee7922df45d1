"""Observed times, such as an ambulance's: a column of durations, or one column minus another.

Where the user has not said, this also finds the column and its unit, or asks.
"""

import re
from collections.abc import Callable
from typing import Any, Literal

import numpy as np

from cfrsim.arrays import Bools, Floats
from cfrsim.errors import Candidate, InputError, Question, listing, record_reading, warn
from cfrsim.inputs.formats.table_files import read_table
from cfrsim.inputs.formats.text import spaced_words
from cfrsim.inputs.layers import Source
from cfrsim.inputs.questions import MOST_CANDIDATES
from cfrsim.inputs.tables.coordinates import coordinate_columns
from cfrsim.inputs.tables.table import Table, to_number
from cfrsim.inputs.tables.times import comparable_times, is_timestamp, time_of_day_s, to_time

TimeUnit = Literal["s", "min", "h", "days", "mm:ss", "h:mm", "hhmm", "hhmmss"]
_UNIT_SECONDS = {"s": 1, "min": 60, "h": 3600, "days": 86_400}
_UNIT_WORDS = {"s": "seconds", "min": "minutes", "h": "hours", "days": "days"}
_COLONS = re.compile(r"(?:0 days )?(\d+):([0-5]\d)(?::([0-5]\d))?(?:[.,](\d+))?")
_DAY_S = 86_400

# These are matched against a name's words, in lower case and with spaces between.
_UNIT_IN_NAME = {
    "min": re.compile(r"\b(minutes?|mins|minuten|minutos)\b|\bmin$"),
    "h": re.compile(r"\b(hours|hrs)\b"),
}
_RESPONSE_TIME = re.compile(
    r"(ambulance |ems |total )?resp(onse)? ?"
    r"(time|interval|(time |interval )?(in )?(s|secs?|seconds?|mins?|minutes?|hours|hrs))"
)
_ARRIVAL = re.compile(r"resp|scene|arriv")
_CALL = re.compile(r"call|receiv")
_TIME = re.compile(r"time|dur|delay|sec|min")

_LONGEST_TYPICAL = {"min": 60, "h": 1}  # A larger median belies the name, as in "response_min".
_DURATION = re.compile(r"-?\d{1,6}([.,]\d+)?([eE][-+]?\d+)?|(0 days )?\d+:\d\d(:\d\d)?([.,]\d+)?")


def read_durations(
    source: Source,
    *,
    column: str | None = None,
    minus: str | None = None,
    unit: str | None = None,
    min_s: float = 1,
    max_s: float = 7200,
    date_order: str | None = None,
    **table_options: Any,
) -> Floats:
    """Return a file's usable times in seconds. Those left out are reported."""
    table = read_table(source, **table_options)
    column = duration_column(table, column, minus)
    seconds = usable_seconds(
        table, column, minus=minus, unit=unit, min_s=min_s, max_s=max_s, date_order=date_order
    )
    return np.asarray(seconds[~np.isnan(seconds)])


def usable_seconds(
    table: Table,
    column: str,
    *,
    minus: str | None,
    unit: str | None,
    min_s: float,
    max_s: float,
    date_order: str | None,
) -> Floats:
    """Return each row's time in seconds. One that is blank or beyond the limits is NaN."""
    unit = unit or _unit_in_name(table, column, minus)
    seconds = _row_seconds(table, column, minus, unit, date_order)
    usable = _usable_rows(table, seconds, min_s=min_s, max_s=max_s, unit=unit)
    return np.where(usable, seconds, np.nan)


def duration_column(table: Table, column: str | None, minus: str | None) -> str:
    """Return the column given, or the only one. Otherwise ask."""
    if column is not None or len(table.columns) == 1:
        return table.require(column or table.columns[0], "column")
    message = (
        f"{table.label} has the columns {listing(table.columns)}. Say which holds the times, "
        'with column = "...".'
    )
    taken = coordinate_columns(table) | {minus and table.find(minus)}
    possible = [
        name
        for name in table.columns
        if name not in taken and (_holds_durations(table, name) or _holds_moments(table, name))
    ]
    if not possible:
        raise InputError(message)
    possible.sort(
        key=lambda name: [not hint.search(spaced_words(name)) for hint in (_ARRIVAL, _TIME)]
    )
    raise Question(
        message,
        key="column",
        prompt=f"Which column of {table.label} holds the time taken, or the time of arrival?",
        candidates=[_rounded(table.candidate(name)) for name in possible[:MOST_CANDIDATES]],
    )


def response_column(table: Table, minus: str | None) -> str | None:
    """Return the only column of durations that is named as the response time, if there is one."""
    named = [column for column in table.columns if _RESPONSE_TIME.fullmatch(spaced_words(column))]
    if minus is None and len(named) == 1 and _holds_durations(table, named[0]):
        return named[0]
    return None


def holds_times_of_day(table: Table, column: str, late_share: float = 0.1) -> bool:
    """Whether a column holds times on the clock, with more than `late_share` of them after 03:00.

    Durations look alike, but are short.
    """
    seconds = [time_of_day_s(text) for text in table.sample(column)]
    known = np.array([value for value in seconds if value is not None])
    return len(known) > 0.9 * len(seconds) and bool((known > 3 * 3600).mean() > late_share)


def _row_seconds(
    table: Table, end: str, minus: str | None, unit: str, date_order: str | None
) -> Floats:
    """Return each row's `end`, or its excess over `minus`, in seconds. A blank is NaN."""
    start = None if minus is None else table.require(minus, "minus")
    for name in filter(None, (end, start)):
        if not table.sample(name) and (table.text(name) == "").all():
            raise InputError(f'{table.label}: Column "{name}" is empty. Name another column.')
    if start is None:
        _ask_for_start_of_moments(table, end)
        seconds, form = _durations(table, end, unit)
        record_reading(f'{table.label}: The times are column "{end}", in {form}.')
    else:
        seconds, form = _differences(table, start, end, unit, date_order)
        record_reading(f'{table.label}: The times are "{end}" minus "{start}", read as {form}.')
    return seconds


def _usable_rows(table: Table, seconds: Floats, *, min_s: float, max_s: float, unit: str) -> Bools:
    """Mark the rows whose time is known and within the limits, and report the others."""
    faults = {
        "blank": np.isnan(seconds),
        f"below min_s = {min_s:g}": seconds < min_s,
        f"above max_s = {max_s:g}": seconds > max_s,
    }
    wrong = np.any(list(faults.values()), axis=0)
    if wrong.any():
        reasons = ", ".join(f"{rows.sum():,} {why}" for why, rows in faults.items() if rows.any())
        message = (
            f"{table.label}: {wrong.sum():,} of {len(wrong):,} times are left out ({reasons}). "
            f"{table.first(wrong)}"
        )
        if (wrong & ~faults["blank"]).sum() >= (~wrong).sum():
            raise _wrong_unit(message, table, seconds, unit, max_s)
        warn(message)
    return np.asarray(~wrong)


def _wrong_unit(problem: str, table: Table, seconds: Floats, unit: str, max_s: float) -> InputError:
    """Return the error for times that are mostly out of range: a question, if another unit fits."""
    typical = np.median(seconds[seconds > 0]) if (seconds > 0).any() else 0
    written = typical / _UNIT_SECONDS.get(unit, np.nan)
    fitting = [
        other
        for other, factor in _UNIT_SECONDS.items()
        if other != unit and 60 <= written * factor <= max_s
    ]
    if not fitting:
        return InputError(f'{problem} Check unit = "{unit}", or widen min_s and max_s.')
    return Question(
        f'{problem} If they are {_UNIT_WORDS[fitting[0]]}, give unit = "{fitting[0]}".',
        key="unit",
        prompt=f"Which unit are the times in {table.label} in?",
        candidates=[
            Candidate(other, (f"typically {written:.3g} {_UNIT_WORDS[other]}",))
            for other in fitting
        ],
    )


def _durations(table: Table, column: str, unit: str) -> tuple[Floats, str]:
    """Read numbers in `unit`, and values with colons. Also returns words for the form."""
    if unit in ("hhmm", "hhmmss"):
        return _clock_numbers(table, column, unit), unit
    if table.is_numeric(column) and unit in _UNIT_SECONDS:
        return table.numbers(column) * _UNIT_SECONDS[unit], _UNIT_WORDS[unit]
    first, second, third, fraction = table.converted(column, _colon_parts).T
    plain = np.isnan(first)
    two_parts = ~plain & np.isnan(third)
    if unit == "mm:ss" and not (third > 0).any():
        two_parts = ~plain  # Excel turns a typed 08:30 into 08:30:00
    elif unit != "h:mm" and two_parts.any() and np.median(first[two_parts]) < 2:
        raise Question(
            f'{table.place(two_parts)}: Column "{column}" could hold minutes and seconds, or hours '
            'and minutes. Give unit = "mm:ss" or unit = "h:mm".',
            key="unit",
            prompt=f'How is "{column}" written in {table.label}?',
            candidates=[
                Candidate("h:mm", ("0:08 is 8 minutes",)),
                Candidate("mm:ss", ("0:08 is 8 seconds",)),
            ],
        )
    seconds = 3600 * first + 60 * second + np.nan_to_num(third)
    in_minutes = two_parts & (unit != "h:mm")
    seconds = np.where(in_minutes, seconds / 60, seconds) + fraction
    seconds[plain] = table.select(plain).numbers(column) * _UNIT_SECONDS.get(unit, np.nan)
    return seconds, "minutes:seconds" if in_minutes.any() else "hours:minutes:seconds"


def _colon_parts(text: str) -> tuple[float, ...]:
    """Return the three numbers of "1:02:03.5" and its fraction, with NaN for a missing number."""
    found = _COLONS.fullmatch(text)
    if found is None:
        return (np.nan,) * 4
    return float(found[1]), float(found[2]), float(found[3] or "nan"), float(f"0.{found[4] or 0}")


def _differences(
    table: Table, start: str, end: str, unit: str, date_order: str | None
) -> tuple[Floats, str]:
    """Subtract two columns of dates, times of day or numbers. Also returns words for the form."""
    sample = table.sample(end) + table.sample(start)
    numeric = table.is_numeric(end) and not any(map(is_timestamp, sample))
    if numeric:
        unit = _clock_unit(table, start, end, unit) or unit
    elif not any(_COLONS.fullmatch(t) or time_of_day_s(t) is not None for t in sample):
        times = comparable_times(table, [start, end], date_order=date_order)
        seconds = (times[end] - times[start]).dt.total_seconds().to_numpy(copy=True)
        return seconds, "dates and times"
    if numeric or unit == "mm:ss":
        later, form = _durations(table, end, unit)
        earlier, _ = _durations(table, start, unit)
        if unit not in ("hhmm", "hhmmss"):
            return later - earlier, form
    else:
        later = _times_of_day(table, end)
        earlier = _times_of_day(table, start)
    seconds = later - earlier
    # A call at 23:55 is reached at 00:04 on the next day.
    seconds += _DAY_S * (seconds < -_DAY_S / 2)
    return seconds, f"times of day ({unit})" if numeric else "times of day"


def _times_of_day(table: Table, column: str) -> Floats:
    seconds = table.converted(column, time_of_day_s)
    if any(re.search(r"\d[-/.]\w+[-/.]\d", text) for text in table.sample(column)):
        raise InputError(
            f'{table.label}: Column "{column}" has dates, and other times have none. Write all '
            "times with their date, or all without."
        )
    if (others := np.isnan(seconds)).any():
        seconds[others] = _durations(table.select(others), column, "h:mm")[0]
    return seconds


def _clock_numbers(table: Table, column: str, unit: str) -> Floats:
    numbers = table.numbers(column)
    numbers = np.where(numbers < 0, np.nan, numbers)
    if (wrong := ~np.isnan(numbers) & ~_fits_clock(numbers, unit)).any():
        raise InputError(
            f'{table.place(wrong)}: In column "{column}", {numbers[wrong][0]:g} is not a time in '
            f"the form {unit}. Correct it, or change unit."
        )
    digits = numbers * (100 if unit == "hhmm" else 1)
    return np.asarray(digits // 10_000 * 3600 + digits // 100 % 100 * 60 + digits % 100)


def _fits_clock(numbers: Floats, unit: str) -> Bools:
    digits = numbers * (100 if unit == "hhmm" else 1)
    sixties = (digits % 100 < 60) & (digits // 100 % 100 < 60)
    return np.asarray((numbers % 1 == 0) & (digits <= 240_000) & sixties)


def _clock_unit(table: Table, start: str, end: str, unit: str) -> str | None:
    """Return "hhmm" or "hhmmss" if the numbers are readings of a clock, as 1255 is for 12:55."""
    if unit not in _UNIT_SECONDS:
        return None
    both = np.array([table.numbers(start), table.numbers(end)])
    numbers = np.unique(both[both > 0])
    if (numbers % 10 == 0).all() or not (numbers >= 100).any():
        return None
    form = "hhmm" if np.median(numbers) <= 2400 else "hhmmss"
    if _fits_clock(numbers, form).mean() < 0.98:
        return None
    padded = any(re.fullmatch(r"0\d{3,5}", text) for text in table.sample(end))
    # Four in ten plain numbers end in 60 to 99, so twenty endings without one are no accident.
    if padded or len(np.unique(numbers % 100)) >= 20:
        return form
    problem = f'{table.label}: "{start}" and "{end}" look like times of day, as 1255 is for 12:55'
    if form == "hhmm" and unit == "min":
        warn(
            f'{problem}, and were read so. Give unit = "hhmm" to confirm it. If they are plain '
            "minutes, put their difference in a column of its own."
        )
        return form
    warn(
        f"{problem}, but were read as {_UNIT_WORDS[unit]}. If they are such times, "
        f'give unit = "{form}".'
    )
    return None


def _unit_in_name(table: Table, column: str, minus: str | None) -> str:
    """Return the unit that a column's name states and its numbers bear out, or else "s"."""
    for unit, pattern in _UNIT_IN_NAME.items():
        if minus is None and pattern.search(spaced_words(column)) and table.is_numeric(column):
            numbers = table.numbers(column, blank=bool)
            positive = numbers[numbers > 0]
            if len(positive) and np.median(positive) <= _LONGEST_TYPICAL[unit]:
                return unit
    return "s"


def _ask_for_start_of_moments(table: Table, column: str) -> None:
    """Refuse a column that says when something happened, and not how long it took."""
    if not _holds_moments(table, column):
        return
    starts = [name for name in table.columns if name != column and _holds_moments(table, name)]
    starts.sort(key=lambda name: not _CALL.search(spaced_words(name)))
    what = "times of day" if holds_times_of_day(table, column) else "dates and times"
    problem = f'{table.label}: Column "{column}" holds {what}, and not durations.'
    if not starts:
        raise InputError(f"{problem} Name a column of durations, or add one of starts as minus.")
    raise Question(
        f'{problem} Name the column of the start too, such as minus = "{starts[0]}".',
        key="minus",
        prompt=f'Which column of {table.label} holds the start, to subtract from "{column}"?',
        candidates=map(table.candidate, starts[:MOST_CANDIDATES]),
    )


def _holds_moments(table: Table, column: str) -> bool:
    """Whether a column holds dates with times, or times of day that cannot be minutes:seconds."""

    def is_dated(text: str) -> bool:
        return ":" in text and bool(to_time(text, "dmy") or to_time(text, "mdy"))

    def is_full_clock(text: str) -> bool:
        # Excel turns a typed 08:30 into 08:30:00, so only seconds or "pm" show a clock.
        return bool(re.search(r":\d\d:(?!00)\d\d|[ap]\.?m", text, re.IGNORECASE))

    if _mostly(table, column, is_dated):
        return True
    return _mostly(table, column, is_full_clock) and holds_times_of_day(table, column, 0.5)


def _rounded(candidate: Candidate) -> Candidate:
    """Show numbers to three digits: a column with an odd name could be a patient's latitude."""

    def rounded(text: str) -> str:
        number = to_number(text, "," if "," in text else ".")
        return text if number is None else f"{float(f'{number:.3g}'):g}"

    return Candidate(candidate.value, tuple(map(rounded, candidate.samples)))


def _holds_durations(table: Table, column: str) -> bool:
    return _mostly(table, column, _DURATION.fullmatch)


def _mostly(table: Table, column: str, fits: Callable[[str], object]) -> bool:
    sample = table.sample(column)[:50]
    return sum(bool(fits(text)) for text in sample) > len(sample) / 2
