"""Means and intervals from the spread between replicates, in memory that does not grow."""

from dataclasses import dataclass

import numpy as np
from scipy import special

from cfrsim.arrays import Floats, Ints
from cfrsim.compiled import compiled
from cfrsim.dispatch.dispatcher import MEASURES


@dataclass
class Tally:
    """Running moments by group, plan and measure. Changes are from the first plan, and paired."""

    replicates: int
    mean: Floats
    squares: Floats  # squared deviations from the mean
    change_squares: Floats

    @classmethod
    def empty(cls, groups: int, plans: int) -> "Tally":
        """Return a tally of no replicates."""
        return cls(0, *np.zeros((3, groups, plans, len(MEASURES))))

    def add(self, sums: Floats, averaging: tuple[Ints, Ints, Floats]) -> None:
        """Add a replicate's sums by stratum, which a sparse matrix averages into groups."""
        self.replicates += 1
        arrays = self.mean, self.squares, self.change_squares, sums
        mean, squares, change_squares, sums = (a.reshape(len(a), -1) for a in arrays)
        _add(self.replicates, mean, squares, change_squares, sums, *averaging)

    def merge(self, other: "Tally") -> None:
        """Add another tally's replicates (Chan's formula)."""
        share = other.replicates / (self.replicates + other.replicates)
        self.squares += other.squares
        self.change_squares += other.change_squares
        moments = self.mean, self.squares, self.change_squares
        _move_means(*moments, other.mean, share, self.replicates * share)
        self.replicates += other.replicates

    def estimate(self, *, change: bool = False) -> tuple[Floats, Floats]:
        """Return the means and their 95% half-widths. Groups without incidents are NaN."""
        n = self.replicates
        squares = self.change_squares if change else self.squares
        mean = self.mean - self.mean[:, :1] if change else self.mean
        return mean, t_value(n) * np.sqrt(np.maximum(squares, 0) / (n * (n - 1)))


def t_value(replicates: int) -> float:
    """Return the standard errors in the half-width of a 95% interval."""
    return float(special.stdtrit(replicates - 1, 0.975))


_MEASURES = len(MEASURES)


@compiled
def _add(
    count: int,
    mean: Floats,
    squares: Floats,
    change_squares: Floats,
    sums: Floats,
    starts: Ints,
    column: Ints,
    weight: Floats,
) -> None:
    """Welford's update, which gives exactly no spread to a value that never varies."""
    width, step, kept = sums.shape[1], 1 / count, (count - 1) / count
    gap, baseline = np.empty(width), np.empty(width)
    for group in range(len(mean)):
        gap[:] = 0.0 if starts[group] < starts[group + 1] else np.nan
        for entry in range(starts[group], starts[group + 1]):
            share, stratum = weight[entry], column[entry]
            for k in range(width):
                gap[k] += share * sums[stratum, k]
        for k in range(width):
            gap[k] -= mean[group, k]
            baseline[k] = gap[k] if k < _MEASURES else baseline[k - _MEASURES]
        for k in range(width):
            mean[group, k] += gap[k] * step
            squares[group, k] += kept * gap[k] ** 2
            change_squares[group, k] += kept * (gap[k] - baseline[k]) ** 2


@compiled
def _move_means(
    mean: Floats,
    squares: Floats,
    change_squares: Floats,
    other: Floats,
    share: float,
    weight: float,
) -> None:
    """Move the means a `share` of the way to others, and add the spread that lay between them."""
    for group in range(len(mean)):
        # The baseline comes last, because every other plan's change needs its old mean.
        for plan in range(mean.shape[1] - 1, -1, -1):
            for k in range(_MEASURES):
                gap = other[group, plan, k] - mean[group, plan, k]
                change = gap - (other[group, 0, k] - mean[group, 0, k])
                squares[group, plan, k] += weight * gap**2
                change_squares[group, plan, k] += weight * change**2
                mean[group, plan, k] += share * gap
