"""Numbers as they are printed on a page and in the terminal."""

import math

import numpy as np
from numpy.typing import ArrayLike

UNKNOWN = "–"
_MOST_DECIMALS = 3
_UNIT_SUFFIXES = {"km/h": " km/h", "metres": " m"}


def number(value: float | None, digits: int = 0, *, signed: bool = False) -> str:
    """Format with thousands separators and a true minus sign; a dash stands for unknown."""
    if value is None or not math.isfinite(value):
        return UNKNOWN
    sign = "+" if signed and round(value, digits) else ""
    return f"{value:{sign}z,.{digits}f}".replace("-", "−")


def figure(
    value: float | None,
    noise: float = 0.0,
    *,
    signed: bool = False,
    most_decimals: int = _MOST_DECIMALS,
) -> str:
    """Round a result, in the one way that every sentence and table uses.

    It keeps two significant figures, or three from 100 up, and no decimal finer than the first
    digit of `noise`, the half-width of its interval. Nor does it have more than `most_decimals`.
    """
    if value is None or not math.isfinite(value):
        return UNKNOWN
    if abs(value) >= 100:
        return number(significant(value, 3), signed=signed)
    second_digit = abs(significant(value, 2)) / 10
    digits = min(most_decimals, decimals(second_digit)) if value else 0
    if noise > 0:
        digits = min(digits, decimals(noise))
    return number(value, digits, signed=signed)


def share(value: float, noise: float = 0.0) -> str:
    """Round a result that is a share of one, as a percentage."""
    return figure(100 * value, 100 * noise) + ("%" if math.isfinite(value) else "")


def plus_minus(noise: float, *, most_decimals: int = _MOST_DECIMALS) -> str:
    """Format the half-width of an interval, or nothing if there is none."""
    if not noise > 0:
        return ""
    smallest = 10.0**-most_decimals
    rounded = significant(max(noise, smallest), 1 if noise < 10 else 2)
    return f"± {number(rounded, decimals(rounded))}"


def money(amount: float, currency: str | None, digits: int = 3) -> str:
    """Format a sum such as "NZD 48,000" or "1.2 million", to so many significant digits."""
    rounded = significant(amount, digits)
    text = number(rounded)
    for size, name in ((1e6, "million"), (1e9, "billion")):
        if rounded >= size:
            text = f"{rounded / size:,g} {name}"
    return f"{currency} {text}" if currency else text


def duration(seconds: float) -> str:
    """Format a time such as "9 min 40 s"."""
    if not math.isfinite(seconds):
        return UNKNOWN
    minutes, rest = divmod(round(seconds), 60)
    if not minutes:
        return f"{rest} s"
    return f"{minutes} min {rest} s" if rest else f"{minutes} min"


def quantity(value: float, unit: str) -> str:
    """Say a setting's value with its unit."""
    if unit == "seconds":
        return f"{value:.0f} s" if value < 180 else f"{round(value / 60, 1):g} min"
    if unit == "share":
        return f"{value:.0%}" if value >= 0.1 else f"{round(100 * value, 1):g}%"
    digits = f"{value:,.0f}" if value >= 100 else f"{value:.3g}"
    return digits + _UNIT_SUFFIXES.get(unit, "")


def percent(share: float | None, digits: int = 1) -> str:
    """Format a share of one as a percentage."""
    return UNKNOWN if share is None or math.isnan(share) else f"{number(100 * share, digits)}%"


def significant(value: float, digits: int) -> float:
    """Round to so many significant digits."""
    return float(f"{value:.{digits}g}")


def round_step(least: float) -> float:
    """Return the smallest of 1, 2 or 5 times a power of ten that is at least `least`."""
    power = 10.0 ** math.floor(math.log10(least))
    return next(power * m for m in (1, 2, 5, 10) if power * m >= least * (1 - 1e-9))


def decimals(step: float) -> int:
    """Return how many decimals show the first digit of `step`."""
    return max(0, -math.floor(math.log10(step) + 1e-9))


def digits_for(values: ArrayLike) -> int:
    """Return the decimals, at most 4, that give a typical value two figures."""
    sizes = np.abs(np.asarray(values, dtype=float))
    sizes = sizes[np.isfinite(sizes) & (sizes > 0)]
    if not sizes.size:
        return 0
    second_digit = float(np.median(sizes)) / 10
    return min(4, decimals(second_digit))
