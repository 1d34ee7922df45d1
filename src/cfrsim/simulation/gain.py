"""A gain over the baseline, with its simulation noise and its plausible range."""

from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from cfrsim.arrays import Bools, Floats

_RANGE_PERCENTILES = (5, 95)


@dataclass(frozen=True, eq=False)
class Gain:
    """One variant's change from the baseline in one outcome. `report/gains.py` words it.

    Attributes
    ----------
    mean
        Under the scenario's own assumptions.
    half_width
        Of the 95% interval around `mean`, which holds simulation noise alone.
    by_case
        Under each joint draw of the uncertain assumptions. Empty when nothing is uncertain, and
        the range and the median are then `mean` itself.
    """

    mean: float
    half_width: float = 0.0
    by_case: Floats = field(default_factory=lambda: np.empty(0))

    @property
    def has_range(self) -> bool:
        """Whether the gain was also found under other assumptions."""
        return len(self.by_case) > 0

    @cached_property
    def low(self) -> float:
        """The low end of the plausible range."""
        return float(np.percentile(self._cases, _RANGE_PERCENTILES[0]))

    @cached_property
    def median(self) -> float:
        """The middle of the same cases as the range."""
        return float(np.median(self._cases))

    @cached_property
    def high(self) -> float:
        """The high end of the plausible range."""
        return float(np.percentile(self._cases, _RANGE_PERCENTILES[1]))

    @property
    def share_better(self) -> float:
        """The share of the cases in which the gain is above zero."""
        return self._share(self._cases > 0)

    @property
    def share_worse(self) -> float:
        """The share of the cases in which the gain is below zero."""
        return self._share(self._cases < 0)

    def scaled(self, factor: float) -> "Gain":
        """Return the same gain in another unit."""
        return Gain(
            mean=self.mean * factor,
            half_width=self.half_width * abs(factor),
            by_case=self.by_case * factor,
        )

    @property
    def _cases(self) -> Floats:
        return self.by_case if self.has_range else np.array([self.mean])

    def _share(self, marked: Bools) -> float:
        return np.nan if np.isnan(self._cases).any() else float(marked.mean())
