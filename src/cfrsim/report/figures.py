"""A run's estimates as arrays by plan, period and place."""

from dataclasses import dataclass
from typing import Self

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from cfrsim.arrays import Floats
from cfrsim.simulation.run import Level, Run


@dataclass(frozen=True)
class Figures:
    """The estimates of one level. Period 0 is the whole year, and class 0 the whole area."""

    level: Level
    values: pd.DataFrame
    changes: pd.DataFrame
    shape: tuple[int, int, int]

    @classmethod
    def of(cls, run: Run, level: Level) -> Self:
        """Fetch the estimates by class, zone or cell."""
        values = run.estimates(level)
        plans, periods = len(run.plans), 1 + len(run.period_shares)
        shape = (plans, periods, len(values) // (plans * periods))
        return cls(level, values, run.estimates(level, change=True), shape)

    def value(self, column: str) -> Floats:
        """Return a column of numbers."""
        return np.asarray(self.values[column], dtype=float).reshape(self.shape)

    def change(self, column: str) -> Floats:
        """Return a column of paired changes from the baseline."""
        return np.asarray(self.changes[column], dtype=float).reshape(self.shape)

    def text(self, column: str) -> NDArray[np.object_]:
        """Return a column of words."""
        return np.asarray(self.values[column], dtype=object).reshape(self.shape)

    def knows(self, column: str) -> bool:
        """Return whether a column has a value anywhere."""
        return bool(self.values[column].notna().any())
