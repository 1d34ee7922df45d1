"""Colour scales with round breaks, from ColorBrewer's colour-blind-safe schemes.

A scale is worked out once from the values of all plans and periods, so colours can be compared.
"""

import math
from functools import cache
from typing import TypedDict

import numpy as np
from branca.utilities import color_brewer
from numpy.typing import ArrayLike

from cfrsim.arrays import Floats
from cfrsim.report.numbers import decimals, number, round_step

_MOST_BREAKS = 8


class Scale(TypedDict):
    """A value takes the colour after the last break that it reaches. `labels` name the breaks."""

    breaks: list[float]
    labels: list[str]
    colours: list[str]


def sequential(
    values: ArrayLike, scheme: str, *, skewed: bool = False, fine_start: bool = False
) -> Scale:
    """Return a linear scale, or a logarithmic one for `skewed` values such as densities.

    `fine_start` splits a first step that begins at zero, so that a low value stands out from 0.
    """
    known = _known(values)
    breaks = _logarithmic_breaks(known[known > 0]) if skewed else []
    if len(breaks) < 3:
        breaks = _linear_breaks(known, fine_start=fine_start)
    return _scale(breaks, list(_colours(scheme, len(breaks) + 1)))


def in_minutes(seconds: ArrayLike, scheme: str) -> Scale:
    """Return a scale for seconds, with round minutes as its breaks and labels."""
    scale = sequential(np.divide(seconds, 60), scheme)
    scale["breaks"] = [60 * minutes for minutes in scale["breaks"]]
    return scale


def diverging(values: ArrayLike, *, more_is_better: bool = True) -> Scale:
    """Return equal steps either side of zero: purple for better and orange for worse."""
    sizes = np.abs(_known(values))
    reach = np.quantile(sizes[sizes > 0], 0.95) if sizes.any() else 1.0
    step = round_step(reach / 5)
    colours = list(_colours("PuOr", 9))
    del colours[4]  # The neutral middle is kept for changes within noise.
    breaks = [i * step for i in range(-3, 4)]
    return _scale(breaks, colours if more_is_better else colours[::-1], signed=True)


def _known(values: ArrayLike) -> Floats:
    flat = np.asarray(values, dtype=float).ravel()
    return np.extract(np.isfinite(flat), flat)


def _linear_breaks(known: Floats, *, fine_start: bool) -> list[float]:
    """Return round, equally spaced breaks across all but the outliers."""
    low, high = np.quantile(known, [0.005, 0.995]) if known.size else (0.0, 1.0)
    comes_near_zero = low < high / 3
    nearly_constant = high - low < high / 1000
    if low > 0 and (comes_near_zero or nearly_constant):
        low = 0.0
    # The two finer breaks leave fewer for the rest, which must still reach the highest values.
    steps = _MOST_BREAKS - 1 if fine_start and low == 0 else _MOST_BREAKS + 2
    step = round_step((high - low) / steps or 1.0)
    first = math.floor(low / step) + 1
    breaks = [i * step for i in range(first, max(math.ceil(high / step), first + 2))]
    if fine_start and first == 1:
        breaks = [step / 5, step / 2, *breaks]
    return breaks[:_MOST_BREAKS]


def _logarithmic_breaks(positive: Floats) -> list[float]:
    """Return breaks such as 1, 2, 5, 10 within the values' range. If too many, keep the highest."""
    if not positive.size:
        return []
    low, high = np.quantile(positive, [0.05, 0.995])
    powers = range(math.floor(math.log10(low)), math.ceil(math.log10(high)) + 1)
    for multiples in ((1, 2, 5), (1, 3)):
        breaks = [m * 10.0**p for p in powers for m in multiples if low < m * 10.0**p < high]
        if len(breaks) < _MOST_BREAKS:
            break
    return breaks[1 - _MOST_BREAKS :]


@cache
def _colours(scheme: str, count: int) -> tuple[str, ...]:
    """Return a ColorBrewer scheme. Branca reads three files for each."""
    return tuple(color_brewer(scheme, count))


def _scale(breaks: list[float], colours: list[str], *, signed: bool = False) -> Scale:
    def label(value: float) -> str:
        if abs(value) >= 10_000 and value % 1000 == 0:
            return f"{number(value / 1000, signed=signed)}k"
        text = number(value, decimals(abs(value) or 1) + 4, signed=signed)
        return text.rstrip("0").rstrip(".")

    return Scale(breaks=breaks, labels=[label(value) for value in breaks], colours=colours)
