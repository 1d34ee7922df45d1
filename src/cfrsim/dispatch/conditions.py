"""The scenario's settings, packed into arrays for the kernels.

A row holds the settings of one group of zones in one period. Its fields are the scenario's own
keys, so a kernel reads `row["patients.bystander_cpr"]`, or passes `row["timeline.triage_s"]` to
`draw_delay`. The fields are not listed here: a new key in the scenario is a new field.
"""

from collections.abc import Mapping, Sequence
from functools import cache
from typing import NamedTuple

import numpy as np

from cfrsim.arrays import Floats, Record, Records
from cfrsim.compiled import inlined


class DelayTable(NamedTuple):
    """A delay: a slice of `Conditions.seconds`, all equally likely, multiplied by `factor`."""

    start: int
    size: int
    unscaled_median: float
    factor: float = 1.0

    @property
    def by_place(self) -> bool:
        """Whether it has no seconds of its own, and `factor` multiplies those of the place."""
        return self.size == 0

    @property
    def median(self) -> float:
        """The median delay, in seconds."""
        return self.unscaled_median * self.factor


BY_PLACE = DelayTable(start=0, size=0, unscaled_median=0.0)
_DELAY = np.dtype(list(DelayTable.__annotations__.items()))


class Conditions(NamedTuple):
    """A row for each group of zones in each period, and the seconds of all their delays."""

    rows: Records
    seconds: Floats


def pack_rows(rows: Sequence[Mapping[str, float | DelayTable]]) -> Records:
    """Return settings as records. All rows have the same keys, in the same order."""
    layout = tuple((key, isinstance(value, DelayTable)) for key, value in rows[0].items())
    return np.array([tuple(row.values()) for row in rows], _row_type(layout))


@cache
def _row_type(layout: tuple[tuple[str, bool], ...]) -> np.dtype[np.void]:
    return np.dtype([(key, _DELAY if is_delay else float) for key, is_delay in layout])


@inlined
def draw_delay(delay: Record, seconds: Floats, uniform: float) -> float:
    """Return the value of one of a row's delays that a uniform number picks."""
    entry = delay["start"] + int(uniform * delay["size"])
    drawn: float = seconds[np.uint64(entry)] * delay["factor"]
    return drawn


@inlined
def median_delay(delay: Record) -> float:
    """Return the median of one of a row's delays."""
    median: float = delay["unscaled_median"] * delay["factor"]
    return median
