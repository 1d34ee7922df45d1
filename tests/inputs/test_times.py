"""Times and durations, against what Python's own calendar gives."""

import random
from datetime import UTC, datetime, timedelta, timezone
from zoneinfo import ZoneInfo

import numpy as np
import pandas as pd
import pytest

import cfrsim
from cfrsim.errors import collect_readings
from cfrsim.inputs.durations import read_durations, usable_seconds
from cfrsim.inputs.formats.table_files import read_table
from cfrsim.inputs.tables.times import read_times


def table(**columns):
    return read_table(pd.DataFrame(columns))


def between(call, scene, unit=None, date_order=None):
    options = {"unit": unit, "date_order": date_order, "min_s": -np.inf, "max_s": np.inf}
    return usable_seconds(table(call=call, scene=scene), "scene", minus="call", **options).tolist()


STAMPS = {
    "iso": lambda t: t.isoformat(),
    "zulu": lambda t: f"{t.astimezone(UTC):%Y-%m-%dT%H:%M:%SZ}",
    "newfoundland": lambda t: f"{t.astimezone(timezone(-timedelta(hours=3.5))):%Y-%m-%d %T %z}",
    "named zone": lambda t: f"{t:%d %b %Y %I:%M:%S %p %Z}",
    "javascript": lambda t: f"{t:%a %b %d %Y %T GMT%z} (New Zealand Time)",
    "unix": lambda t: int(t.timestamp()),
    "unix ms": lambda t: f"{t.timestamp() * 1000:.0f}",
    "unix ns": lambda t: int(t.timestamp()) * 10**9,
}


@pytest.mark.parametrize("spelling", STAMPS)
def test_offsets_count_also_while_the_clocks_change(spelling):
    rng, zone = random.Random(1), ZoneInfo("Pacific/Auckland")
    change = datetime(2024, 4, 6, 14, tzinfo=UTC)
    calls = [change - timedelta(seconds=rng.randrange(900)) for _ in range(20)]
    seconds = [rng.randrange(60, 1200) for _ in calls]
    scenes = [call + timedelta(seconds=s) for call, s in zip(calls, seconds, strict=True)]
    call = [STAMPS[spelling](time.astimezone(zone)) for time in calls]
    for other in (spelling, "iso"):
        assert between(call, [STAMPS[other](t.astimezone(zone)) for t in scenes]) == seconds


def test_a_time_without_an_offset_shares_its_rows():
    with pytest.warns(cfrsim.InputWarning, match="only some of"):
        assert between(["2024-06-01 08:00+12:00"], ["2024-06-01 08:09"]) == [540]


@pytest.mark.parametrize(
    "placeholder",
    [
        *("1900-01-01 00:00:00", "30/12/1899", "1970-01-01T01:00:00+01:00", "01/01/0001 00:00"),
        *("9999-12-31 23:59:59", "0000-00-00 00:00:00", "00/01/1900 00:00", "0", "1753-01-01"),
    ],
)
def test_placeholder_dates_are_blank(placeholder):
    with pytest.warns(cfrsim.InputWarning, match="1 of 2 values are placeholders"):
        assert read_times(table(t=["25/03/2024 14:05", placeholder]), "t").isna().tolist() == [0, 1]
    assert read_times(table(t=[placeholder] * 2), "t").isna().all()


def test_times_of_day_on_a_placeholder_date_are_kept():
    call, scene = ([f"1900-01-01 {t}" for t in ts] for ts in (["8:00", "9:00"], ["8:09", "9:05"]))
    assert between(call, scene) == [540, 300]


@pytest.mark.parametrize(
    "form", ["%H%M", "%H%M%S", "%H:%M", "%H:%M:%S", "%I:%M %p", "%Y%m%d%H%M%S", "%Y%m%d%H%M"]
)
def test_clock_readings_are_subtracted_across_hours_and_midnight(form):
    rng, step = random.Random(2), 1 if "%S" in form else 60
    calls = [
        datetime(2024, 1, 1, 23, 58) - timedelta(seconds=1020 * n + n * step) for n in range(40)
    ]
    seconds = [step * rng.randrange(180 // step, 1200 // step) for _ in calls]
    scenes = [call + timedelta(seconds=s) for call, s in zip(calls, seconds, strict=True)]
    for write in (str, lambda text: text.lstrip("0") if text.isdigit() else text):
        call, scene = ([write(f"{time:{form}}") for time in times] for times in (calls, scenes))
        assert between(call, scene) == seconds


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(("unit", "factor"), [("s", 1), ("min", 60)])
def test_plain_numbers_are_not_taken_for_a_clock(unit, factor):
    call, gap = np.random.default_rng(3).integers([[0], [3]], [[1400], [30]], (2, 50))
    assert between(call, call + gap, unit=unit) == (gap * factor).tolist()
    assert between([0, 250], [420, 300], unit=unit) == [420 * factor, 50 * factor]


def test_a_few_clock_numbers_are_warned_of_until_confirmed():
    with pytest.warns(cfrsim.InputWarning, match='read as seconds.*unit = "hhmm"'):
        assert between([1255], [1305]) == [50]
    assert between([1255], [1305], unit="hhmm") == [600]
    with pytest.raises(cfrsim.InputError, match="1275 is not a time"):
        between([1255], [1275], unit="hhmm")


@pytest.mark.parametrize(
    ("values", "unit", "seconds", "said"),
    [
        (["08:30", "1:02:03", "0:45.5"], "s", [510, 3723, 45.5], "minutes:seconds"),
        (["00:08", "01:10"], "h:mm", [480, 4200], "hours:minutes"),
        (["00:08", "01:10"], "mm:ss", [8, 70], "minutes:seconds"),
        (["08:30:00", "10:00:00"], "mm:ss", [510, 600], "minutes:seconds"),
        (["7,5"], "min", [450], "in minutes."),
    ],
)
def test_durations_with_colons(values, unit, seconds, said):
    with collect_readings() as readings:
        assert read_durations(pd.DataFrame({"t": values}), unit=unit).tolist() == seconds
    assert said in " ".join(readings)


def test_excels_count_of_days_is_refused_with_its_unit():
    frame = pd.DataFrame({"call": [45376.5], "scene": [45376.5 + 540 / 86_400]})
    with pytest.raises(cfrsim.InputError, match='give unit = "days"'):
        read_durations(frame, column="scene", minus="call")
    assert read_durations(frame, column="scene", minus="call", unit="days") == pytest.approx([540])


def test_a_time_of_day_is_not_subtracted_from_a_date():
    with pytest.raises(cfrsim.InputError, match='"call" has dates'):
        between(["2024-01-01 23:55"], ["00:04"])


def test_minutes_or_hours_are_not_guessed():
    with pytest.raises(cfrsim.InputError, match='unit = "mm:ss" or unit = "h:mm"'):
        read_durations(pd.DataFrame({"t": ["00:08", "00:12"]}))
