"""Hours are right or unknown, never wrong."""

import random
from itertools import pairwise

import numpy as np
import pytest

from cfrsim.inputs.opening_hours import SLOT_MINUTES, SLOTS, usual_week

NAMES = ["Monday", "Tuesday", "Wednesday", "Thursday", "Friday", "Saturday", "Sunday"]
HOURS = (np.arange(SLOTS) + 0.5) * SLOT_MINUTES / 60  # of each slot's middle, since Monday
WEEKDAYS = range(5)
EVERY_DAY = range(7)


def week(days, opens, closes):
    return np.any([(HOURS - 24 * day - opens) % 168 < closes - opens for day in days], axis=0)


OFFICE = week(WEEKDAYS, 9, 17.5)
ALWAYS = week(EVERY_DAY, 0, 24)
WITH_LUNCH = week(WEEKDAYS, 8, 12) | week(WEEKDAYS, 13, 17)


def some_spans(rng):
    """A day's hours: a morning, an afternoon, both with a break, an evening or a night."""

    def quarter(first, last):
        return rng.choice([rng.randint(first, last), rng.randint(4 * first, 4 * last) / 4])

    return rng.choice(
        [
            [(quarter(6, 11), quarter(12, 23))],
            [(quarter(6, 9), quarter(10, 12))],
            [(quarter(12, 16), quarter(17, 24))],
            [(quarter(7, 10), quarter(11, 12)), (quarter(13, 15), quarter(16, 20))],
            [(quarter(18, 21), quarter(22, 29))],
            [(0, 24)],
        ]
    )


def spelled_time(hours, clock, rng):
    hour, minute = divmod(round(60 * hours), 60)
    hour -= 24 * (hour > 24)
    if clock in ("{:02}:{:02}", "{}:{:02}", "{:02}.{:02}", "{:02}{:02}", "{}h{:02}"):
        return clock.format(hour, minute)
    half = clock.replace("x", "ap"[hour % 24 // 12]).replace("X", "AP"[hour % 24 // 12])
    minutes = f":{minute:02}" if minute or rng.random() < 0.5 else ""
    return f"{(hour - 1) % 12 + 1}{minutes}{half}"


def spelled_week(rng):
    """Return a text, its week, and whether the text leaves nothing to guess."""
    letters = rng.choice([2, 3, 9])
    names = [rng.choice([str, str, str.lower, str.upper])(name[:letters]) for name in NAMES]
    dash = rng.choice(["-", " - ", "\u2013", " to "])
    clock = rng.choice(
        ["{:02}:{:02}", "{}:{:02}", "{:02}.{:02}", "{:02}{:02}", "{}h{:02}", "xm", " XM", " x.m."]
    )
    drops_half = "m" in clock.lower() and rng.random() < 0.3
    is_plain = not drops_half and clock not in ("{}:{:02}", "{}h{:02}")
    layout = rng.choice(["{0} {1}", "{0}: {1}", "{0}, {1}", "Open {0} from {1}", "{1} {0}"])
    between_spans = rng.choice([",", ", ", " and ", " & "] + ["; "] * layout.endswith("{1}"))
    cuts = sorted(rng.sample(range(8), rng.randint(2, 4)))
    rules = []
    expected = np.zeros(SLOTS, bool)
    for first, end in pairwise(cuts):
        days = range(first, end)
        listed = rng.choice([",", ", ", " & ", "/"]).join(names[day] for day in days)
        if len(days) > 1 and rng.random() < 0.7:
            listed = names[first] + dash + names[end - 1]
        spans = []
        for opens, closes in some_spans(rng):
            expected |= week(days, opens, closes)
            start = spelled_time(opens, "" if drops_half and opens else clock, rng)
            spans.append(start + dash + spelled_time(closes, clock, rng))
        rules.append(layout.format(listed, between_spans.join(spans)))
    if cuts[-1] < 7 and rng.random() < 0.3:
        rules.append(rng.choice(["{} off", "{}: Closed", "closed {}"]).format(names[6]))
    text = rng.choice(["; ", ";", ", ", "\n"]).join(rules) + rng.choice(["", "", ";", "."])
    return text, expected, is_plain


def test_known_weeks_in_many_spellings_are_right_or_unknown():
    rng = random.Random(1)
    for _ in range(750):
        text, expected, is_plain = spelled_week(rng)
        found = usual_week(text)
        if found is None:
            assert not is_plain, text
        else:
            assert (found == expected).all(), text


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("24/7", ALWAYS),
        ("24 hours", ALWAYS),
        ("24hrs a day, 365 days a year", ALWAYS),
        ("Available 24-7", ALWAYS),
        ("24h/7", ALWAYS),
        ("Always open", ALWAYS),
        ("Mo-Su 00:00-23:59", ALWAYS),
        ("24/7; Dec 24-26 off", ALWAYS),
        ("Weekdays 24 hours", week(WEEKDAYS, 0, 24)),
        ("Mo-Fr 09:00\u201317:30; PH off", OFFICE),
        ("Monday to Friday 9am - 5.30pm", OFFICE),
        ("Weekdays 9:00-17:30", OFFICE),
        ("M-F 9a-5:30p", OFFICE),
        ("Mon-Fri 9am-5:30", OFFICE),
        ("Daily 9am-5:30pm except Sat & Sun", OFFICE),
        ('Mo-Fr 09:00-17:30 "ask at the desk"', OFFICE),
        ('Mo-Fr 09:00-17:30 || "by appointment"', OFFICE),
        ("Mo-Fr 09:00-17:30; Th[1] 09:00-22:00", OFFICE),
        ("Mo-Fr 09:00-17:30; Jul-Aug Mo-Fr 09:00-12:00", OFFICE),
        ("Mo-Fr 09:00-17:30; SH Mo-Su 14:00-21:45", OFFICE),
        ("Mo-Fr 08:00-12:00; Mo-Fr 13:00-17:00", WITH_LUNCH),
        ("Mo-Fr 08:00-17:00; 12:00-13:00 off", WITH_LUNCH),
        ("Mo-Fr 09:00-17:30 Sa 9-12", OFFICE | week([5], 9, 12)),
        ("Sat, Sun noon-midnight", week([5, 6], 12, 24)),
        ("Fr-Mo 10:00-02:00", week([4, 5, 6, 0], 10, 26)),
        ("Mo-Fr 13:00-17:00,08:00-12:00", WITH_LUNCH),
        ("Mon-Sat 9am-5:30pm, Sat 9am-noon", OFFICE | week([5], 9, 12)),
        ("Mo-Fr 09:00-17:30, Fr 19:00-21:00", OFFICE | week([4], 19, 21)),
        ("Mo 01:00-05:00", week([0], 1, 5)),
    ],
)
def test_everyday_hours_are_read(text, expected):
    assert usual_week(text).tolist() == expected.tolist()


@pytest.mark.parametrize(
    "text",
    [
        '"during court hours"',
        '"open 08:00-16:00 on court days"',
        'Mo 08:00-10:00; "by appointment"',
        'Mo-Fr 08:00-17:00 || "ring the porter"',
        "Mo-Su off",
        "Mo-Su 00:00-24:00 off",
        "Mo-Su",
        "Mo-Fr 00:00-16:00; Sa",
        '24/7; Su "ring the porter"',
        "open",
        "not open 24 hours",
        "24/7 unknown",
        "Mar-Nov 00:00-24:00",
        "01.05-15.09",
        "555-1234",
        "10-12",
        "Mo-Sa 7:00-9:00",
        "Mo-Fr 13:00-5:00",
        "Mo-Fr 8:00-12:00, 1:00-17:00",
        "Mo-Fr 09:00-01:00, 02:00-06:00",
        "Mo-Fr 08:00+",
        "Mo-Fr 9:00-5:00",
        "Mo-Fr 08:30-04:30",
        "Mo-Fr 1:00-5:00",
        "Mo-Fr 08:00-12:00,01:00-05:00",
        "Mo-Fr 7-10pm",
        "Mo-Fr 7am-10",
        "Mo-Fr 08:00-17:00; 10:00-14:00",
        "Mo-Fr 08:00-17:00; Sa off; 10:00-14:00",
        "(sunset+23:00)-(sunset+23:00)",
        "Di-So 10:00 - 18:00",
        "Mo 08:00-10:00; " * 100,
        "",
    ],
)
def test_ambiguous_hours_are_unknown(text):
    assert usual_week(text) is None
