"""The rounding and wording of a gain: examples by hand, and random gains read back from words."""

import re

import numpy as np
import pytest

from cfrsim.report import gains
from cfrsim.simulation.gain import Gain

SURVIVORS = "survivors a year"
NUMBER_WORDS = [
    "zero",
    "one",
    "two",
    "three",
    "four",
    "five",
    "six",
    "seven",
    "eight",
    "nine",
    "ten",
]
NUMBER = r"\d[\d,]*(?:\.\d+)?"


def gain(low, median, high):
    """Return a gain with exactly these 5th, 50th and 95th percentiles."""
    return Gain(mean=99, by_case=np.repeat([low, median, high], 7))


@pytest.mark.parametrize(
    ("found", "words"),
    [
        (gain(0.08, 0.71, 2.5), "about 0.7 more survivors a year (0.1 to 2.5)"),
        (gain(-2.5, -0.71, -0.08), "about 0.7 fewer survivors a year (0.1 to 2.5)"),
        (gain(-0.42, 2, 6.1), "about 2.0 more survivors a year (0.4 fewer to 6.1 more)"),
        (gain(0.1, 0.25, 0.6), "about one more survivor every four years (0.10 to 0.60 a year)"),
        (gain(-1, 0, 2), "no clear change in survivors a year (from 1.0 fewer to 2.0 more)"),
        (gain(3.11, 3.11, 3.12), "about 3.1 more survivors a year"),
        (Gain(2.734, 0.04), "about 2.7 more survivors a year"),
        (Gain(-0.0092, 0.001), "about one fewer survivor every 110 years"),
        (Gain(0.3, 0.4), "no clear change in survivors a year"),
        (Gain(0.0002, 0.00001), "no clear change in survivors a year"),
    ],
)
def test_a_gain_in_words(found, words):
    assert gains.in_words(found, SURVIVORS) == words


def test_only_survivors_are_counted_in_years():
    assert gains.in_words(gain(0, 0.04, 2.5), "points") == "about 0.04 more points (0 to 2.5)"


@pytest.mark.parametrize(
    ("low", "high", "words", "text"),
    [
        (0.46, 8.44, "0.5 to 8.4 more", "+0.5 to +8.4"),
        (-0.42, 6.1, "from 0.4 fewer to 6.1 more", "−0.4 to +6.1"),
        (-15.2, -1.4, "1.4 to 15 fewer", "−15 to −1.4"),
        (-0.01, 2.7, "0.0 to 2.7 more", "0.0 to +2.7"),
        (3.11, 3.12, "3.1 more", "+3.1"),
    ],
)
def test_a_range_in_words(low, high, words, text):
    found = gain(low, low, high)
    assert gains.range_in_words(found) == words
    assert gains.range_text(found) == text


@pytest.mark.parametrize(
    ("found", "text"),
    [
        (Gain(2.734, 0.04), "2.7 ± 0.04"),
        (Gain(0.217, 0.2), "0.2 ± 0.2"),
        (Gain(0.00046, 0.00003), "0.00046 ± 0.00003"),
        (Gain(1234), "1,230"),
        (Gain(np.nan, np.nan), "–"),
    ],
)
def test_a_gain_with_its_noise(found, text):
    assert gains.with_noise(found) == text


def value(text):
    return NUMBER_WORDS.index(text) if text in NUMBER_WORDS else float(text.replace(",", ""))


def read_back(words):
    """Return the middle figure and the range's ends that a reader takes from the words."""
    sign = {"more": 1, "fewer": -1}
    if rare := re.match(r"about one (more|fewer) survivor every (\S+) years", words):
        middle = sign[rare[1]] / value(rare[2])
    else:
        size, way = re.match(rf"about ({NUMBER}) (more|fewer)", words).groups()
        middle = sign[way] * value(size)
    ends = re.findall(rf"({NUMBER}) ?(more|fewer)?", words.partition("(")[2])
    return middle, sorted(value(size) * sign.get(way, np.sign(middle)) for size, way in ends)


def test_the_words_give_back_the_median_and_the_range():
    rng = np.random.default_rng(25)
    for _ in range(1000):
        cases = 10 ** rng.uniform(-3, 3) * rng.normal(rng.normal(0, 2), rng.uniform(0.2, 2), 128)
        low, median, high = np.percentile(cases, [5, 50, 95])
        words = gains.in_words(Gain(mean=0, by_case=cases), SURVIVORS)
        assert words.startswith("no clear change") == (abs(median) < 0.001)
        if words.startswith("no clear change"):
            continue
        middle, ends = read_back(words)
        # Rounding may move a figure by half a unit of the larger end's second digit.
        rounding = 0.05 * max(abs(low), abs(high))
        assert np.sign(middle) == np.sign(median), words
        assert middle == pytest.approx(median, rel=0.17, abs=rounding), words
        assert ends in (pytest.approx([low, high], abs=rounding), []), words
        assert ends or high - low < 2 * rounding, words
        mirrored = gains.in_words(Gain(mean=0, by_case=-cases), SURVIVORS)
        assert read_back(mirrored) == (-middle, [-end for end in reversed(ends)])


def test_rounding_does_not_reverse_two_gains_in_a_table():
    # The first two are rounded to tenths, since their ranges reach 1.
    table = [gain(0.1, 0.41, 1.2), gain(0.1, 0.352, 1.0), gain(0.12, 0.37, 0.96)]
    assert [gains.median_text(each, beside=table) for each in table] == ["+0.41", "+0.35", "+0.37"]
    assert gains.median_text(table[0], beside=[table[0], gain(0.1, 0.2, 0.5)]) == "+0.4"

    rng = np.random.default_rng(1)
    for _ in range(200):
        medians = np.sort(rng.uniform(-0.5, 1, 6))
        table = [gain(m - rng.random() / 2, m, m + rng.random()) for m in medians]
        printed = [value(gains.median_text(each, table).replace("−", "-")) for each in table]
        assert printed == sorted(printed)
