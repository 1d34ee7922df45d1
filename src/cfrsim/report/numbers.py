"""Numbers as they are printed on a page."""

import math

import numpy as np
from numpy.typing import ArrayLike

UNKNOWN = "–"


def number(value: float | None, digits: int = 0, *, signed: bool = False) -> str:
    """Format with thousands separators and a true minus sign; a dash stands for unknown."""
    if value is None or not math.isfinite(value):
        return UNKNOWN
    sign = "+" if signed and round(value, digits) else ""
    return f"{value:{sign}z,.{digits}f}".replace("-", "−")


def percent(share: float | None, digits: int = 1) -> str:
    """Format a share of one as a percentage."""
    return UNKNOWN if share is None or math.isnan(share) else f"{number(100 * share, digits)}%"


def round_step(least: float) -> float:
    """Return the smallest of 1, 2 or 5 times a power of ten that is at least `least`."""
    power = 10.0 ** math.floor(math.log10(least))
    return next(power * m for m in (1, 2, 5, 10) if power * m >= least * (1 - 1e-9))


def decimals(step: float) -> int:
    """Return how many decimals show the first digit of `step`."""
    return max(0, -math.floor(math.log10(step) + 1e-9))


def digits_for(values: ArrayLike, least: int = 0) -> int:
    """Return the decimals, from `least` to 4, that give a typical value two figures."""
    sizes = np.abs(np.asarray(values, dtype=float))
    sizes = sizes[np.isfinite(sizes) & (sizes > 0)]
    return min(4, max(least, decimals(float(np.median(sizes)) / 10))) if sizes.size else least
