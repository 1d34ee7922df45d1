"""The one way to round a `Gain`, and the one way to word it.

Every function takes a gain in the unit shown, as `GainUnit.to_shown` gives it.

==================  ===================================================
`in_words`          about 0.7 more survivors a year (0.1 to 2.5)
                    about one more survivor every four years
`median_text`       +0.7
`rounded`           2.7
`with_noise`        2.7 ± 0.04
`range_text`        −0.4 to +6.1
`range_in_words`    from 0.4 fewer to 6.1 more
==================  ===================================================
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import filterfalse, pairwise

from cfrsim.report.numbers import decimals, figure, number, plus_minus, significant
from cfrsim.simulation.gain import Gain
from cfrsim.simulation.setup import Setup

SURVIVORS_A_YEAR = "survivors a year"

_MOST_DECIMALS = 5  # one AED may be worth a few ten-thousandths of a survivor a year
_NEGLIGIBLE = 0.001  # in the unit shown
_RARE = 1 / 3  # fewer survivors a year than this are told as one in so many years
_NUMBER_WORDS = {
    "3": "three",
    "4": "four",
    "5": "five",
    "6": "six",
    "7": "seven",
    "8": "eight",
    "9": "nine",
    "10": "ten",
}


@dataclass(frozen=True)
class GainUnit:
    """What a study counts its gains in."""

    objective: str  # the outcome that the study raises
    column: str  # its name in the tables
    factor: float  # from a mean over all incidents to the column's unit
    shown: float  # from the column's unit to the page's
    words: str

    @classmethod
    def of(cls, setup: Setup, objective: str) -> "GainUnit":
        """Return survivors a year where they are known, and otherwise the objective itself."""
        city = setup.model.city
        if objective == "survival" and city.rate_known:
            return cls(
                objective=objective,
                column="survivors_per_year",
                factor=city.yearly_total(),
                shown=1,
                words=SURVIVORS_A_YEAR,
            )
        return cls(
            objective=objective,
            column=objective,
            factor=1,
            shown=100,
            words=f"percentage points of {objective}",
        )

    @property
    def scale(self) -> float:
        """The factor from a mean over all incidents to what the page shows."""
        return self.factor * self.shown

    def to_shown(self, gain: Gain) -> Gain:
        """Convert a gain from the column's unit to the page's."""
        return gain.scaled(self.shown)


def in_words(gain: Gain, unit_words: str) -> str:
    """Word a gain to follow "gives": its median and range, or its mean if it has no range."""
    direction = _more_or_fewer(gain.median)
    if is_negligible(gain):
        brackets = f" ({range_in_words(gain)})" if _has_spread(gain) else ""
        return f"no clear change in {unit_words}{brackets}"
    if years := years_for_one(gain, unit_words):
        brackets = f" ({_bracketed_range(gain)} a year)" if _has_spread(gain) else ""
        return f"about one {direction} survivor every {years} years{brackets}"
    brackets = f" ({_bracketed_range(gain)})" if _has_spread(gain) else ""
    return f"about {_median_size(gain)} {direction} {unit_words}{brackets}"


def years_for_one(gain: Gain, unit_words: str) -> str:
    """Word the years in which a rare gain, or loss, comes to one survivor; "" for any other."""
    size = abs(gain.median)
    is_rare = unit_words == SURVIVORS_A_YEAR and size < _RARE and not is_negligible(gain)
    return _years(1 / size) if is_rare else ""


def is_negligible(gain: Gain) -> bool:
    """Return whether a gain is unknown, tiny, or (if it has no range) within its noise."""
    noise = 0.0 if gain.has_range else gain.half_width
    size = abs(gain.median)
    return not (size >= _NEGLIGIBLE and size > noise)


def exceeds_noise(gain: Gain) -> bool:
    """Return whether the gain under the scenario's own assumptions is above its noise."""
    return gain.mean > gain.half_width


def is_clear_gain(gain: Gain) -> bool:
    """Return whether the median is a gain, and simulation noise alone would not explain it."""
    beyond_noise = max(gain.mean, gain.median) > gain.half_width
    return gain.median > 0 and beyond_noise and not is_negligible(gain)


def median_text(gain: Gain, beside: Sequence[Gain] = ()) -> str:
    """Return the figure that `in_words` gives, with its sign, for a table.

    `beside` has the table's gains. If rounding could reverse two, all get the finest one's digits.
    """
    if is_negligible(gain):
        return "0"
    step = _median_step(gain)
    shown = sorted(filterfalse(is_negligible, beside), key=lambda each: each.median)
    if any(_rounding_could_reverse(*pair) for pair in pairwise(shown)):
        step = min(map(_median_step, shown))
    return ("+" if gain.median > 0 else "−") + _figure(abs(gain.median), step)


def rounded(gain: Gain, *, signed: bool = False) -> str:
    """Round the gain under the scenario's own assumptions, no finer than its noise allows."""
    return _figure(gain.mean, gain.half_width, signed=signed)


def noise_text(gain: Gain) -> str:
    """Return the half-width, as in "± 0.04"; "" if there is none."""
    return plus_minus(gain.half_width, most_decimals=_MOST_DECIMALS)


def with_noise(gain: Gain, *, signed: bool = False) -> str:
    """Return the rounded gain and its half-width, for a table of details."""
    return f"{rounded(gain, signed=signed)} {noise_text(gain)}".strip()


def range_text(gain: Gain) -> str:
    """Return the plausible range for a table; "" if there is none."""
    return _span(*_signed_ends(gain)) if gain.has_range else ""


def range_in_words(gain: Gain) -> str:
    """Return the plausible range for a sentence, to be followed by the unit's words."""
    low, high = _unsigned_ends(gain)
    if not range_shows_loss(gain):
        return f"{_span(low, high)} more"
    if not _range_shows_gain(gain):
        return f"{_span(high, low)} fewer"
    return f"from {low} fewer to {high} more"


def range_shows_loss(gain: Gain) -> bool:
    """Return whether the range's low end is below zero as it is printed."""
    low, _ = _signed_ends(gain)
    return low.startswith("−")


def range_holds_mean(gain: Gain) -> bool:
    """Return whether the scenario's own gain is in the range, up to noise and rounding."""
    if _figure(gain.mean, _range_step(gain), signed=True) in _signed_ends(gain):
        return True
    return gain.low - gain.half_width <= gain.mean <= gain.high + gain.half_width


def _figure(value: float, step: float, *, signed: bool = False) -> str:
    return figure(value, step, signed=signed, most_decimals=_MOST_DECIMALS)


def _more_or_fewer(value: float) -> str:
    return "more" if value > 0 else "fewer"


def _median_size(gain: Gain) -> str:
    return _figure(abs(gain.median), _median_step(gain))


def _median_step(gain: Gain) -> float:
    """Return what the median is rounded to: as the range's ends are, but never to zero."""
    step = _range_step(gain) if gain.has_range else gain.half_width
    return min(step, abs(gain.median))


def _rounding_could_reverse(one: Gain, other: Gain) -> bool:
    """Return whether two medians are close and rounded unlike, as are 0.35 to 0.4, and 0.37."""
    steps = [_median_step(each) for each in (one, other)]
    coarse, fine = sorted(decimals(step) if step else _MOST_DECIMALS for step in steps)
    return coarse < fine and abs(one.median - other.median) < 10**-coarse / 2


def _years(years: float) -> str:
    digits = number(significant(years, 2))
    return _NUMBER_WORDS.get(digits, digits)


def _has_spread(gain: Gain) -> bool:
    """Return whether the range's ends differ as they are printed."""
    low, high = _signed_ends(gain)
    return low != high


def _bracketed_range(gain: Gain) -> str:
    """Word the range after its median. It needs "more" and "fewer" only if it spans both."""
    low, high = _unsigned_ends(gain)
    if gain.median > 0 and not range_shows_loss(gain):
        return _span(low, high)
    if gain.median < 0 and not _range_shows_gain(gain):
        return _span(high, low)
    return range_in_words(gain).removeprefix("from ")


def _range_shows_gain(gain: Gain) -> bool:
    _, high = _signed_ends(gain)
    return high.startswith("+")


def _range_step(gain: Gain) -> float:
    """Return what both ends are rounded to: the larger's second figure, and at most a tenth."""
    larger = max(abs(gain.low), abs(gain.high))
    return min(larger / 10, 0.1) if math.isfinite(larger) else 0.0


def _signed_ends(gain: Gain) -> list[str]:
    return [_figure(end, _range_step(gain), signed=True) for end in (gain.low, gain.high)]


def _unsigned_ends(gain: Gain) -> list[str]:
    return [end.lstrip("+−") for end in _signed_ends(gain)]


def _span(first: str, last: str) -> str:
    return first if first == last else f"{first} to {last}"
