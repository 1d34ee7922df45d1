"""The typical time at each place, and the spread around it, learnt from past calls."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
import scipy

from cfrsim.arrays import Bools, Floats, Ints
from cfrsim.city.ambulance.smoothing import FLAT, Pools, SmoothGrid, ever_finer, pooled
from cfrsim.limits import MIN_GROUP
from cfrsim.scenario.model import DAY_MINUTES

# With fewer, a median would be uncertain by a tenth, and the spread would have no shape.
LEAST_CALLS = 50
_CAUTIONS = (5, 15, 50)
_MOST_FOR_LINE = 50_000  # calls: more would not move two numbers
_MOST_BANDS = 400
# A logarithm of a ratio beyond which a miss counts only in proportion, not by its square.
_ORDINARY_MISS = 0.3


class PastCalls(NamedTuple):
    """Projected calls, earliest first. Without stations `travel_s` is 0."""

    x: Floats
    y: Floats
    travel_s: Floats
    seconds: Floats
    minute: Floats  # of the day, or NaN
    distinct: Bools  # false for what may be a further vehicle at the same incident

    def halves(self) -> tuple["PastCalls", "PastCalls"]:
        """Return the earlier and the later half."""
        middle = len(self.x) // 2
        earlier, later = zip(*((c[:middle], c[middle:]) for c in self), strict=True)
        return PastCalls(*earlier), PastCalls(*later)


class Smoothing(NamedTuple):
    width_m: float
    caution: float


@dataclass(frozen=True)
class TypicalTimes:
    """A place's median time: a line in the travel time, times the exponential of a surface."""

    fixed_s: float
    per_travel_s: float
    surface: SmoothGrid = FLAT

    def at(self, x: Floats, y: Floats, travel_s: Floats | float) -> Floats:
        """Return the median seconds at each point."""
        return (self.fixed_s + self.per_travel_s * travel_s) * np.exp(self.surface.at(x, y))

    def log_ratios(self, calls: PastCalls) -> Floats:
        """Return the logarithm of each call's time over its place's median."""
        return np.log(calls.seconds / self.at(calls.x, calls.y, calls.travel_s))

    def centred_on(self, calls: PastCalls) -> "TypicalTimes":
        """Return these times scaled so that half of the calls took longer."""
        factor = float(np.exp(np.median(self.log_ratios(calls))))
        return TypicalTimes(self.fixed_s * factor, self.per_travel_s * factor, self.surface)


def choose_smoothing(calls: PastCalls) -> Smoothing | None:
    """Return the smoothing by which each half of the calls best predicts the other, if any helps.

    The halves are earlier and later. Random ones would flatter a close fit, as one incident's
    vehicles and one winter's delays would be on both sides.
    """
    earlier, later = calls.halves()
    forwards, backwards = _gains(earlier, later), _gains(later, earlier)
    both = {s: forwards[s] + backwards[s] for s in forwards if s in backwards}
    # The two directions see the same likeness between the halves, so their errors add in full.
    beyond_chance = {s: gain for s, (gain, error) in both.items() if gain > error}
    return max(beyond_chance, key=beyond_chance.__getitem__, default=None)


def _gains(fitted: PastCalls, held_out: PastCalls) -> dict[Smoothing, Floats]:
    """Return how much each smoothing lessens the misses, and the standard error of that."""
    line = _line(fitted)
    pools, ratios = _unexplained(line, fitted), line.log_ratios(held_out)
    unsmoothed, gains = _losses(ratios), {}
    for caution in _CAUTIONS:
        for width_m, surface in ever_finer(pools, caution):
            gain = unsmoothed - _losses(ratios - surface.at(held_out.x, held_out.y))
            error = gain.std() / np.sqrt(held_out.distinct.sum() or 1)
            gains[Smoothing(width_m, caution)] = np.array([gain.mean(), error])
    return gains


def _losses(misses: Floats) -> Floats:
    # About their own median, so that a service that slowed everywhere does not sway the choice.
    return np.asarray(scipy.special.pseudo_huber(_ORDINARY_MISS, misses - np.median(misses)))


def fit_typical(calls: PastCalls, smoothing: Smoothing | None) -> TypicalTimes:
    """Fit the line, and then the surface to what the line leaves unexplained."""
    typical = _line(calls)
    if smoothing is not None:
        for width_m, surface in ever_finer(_unexplained(typical, calls), smoothing.caution):
            typical = replace(typical, surface=surface)
            if width_m <= smoothing.width_m:
                break
    return typical.centred_on(calls)


def fit_period(calls: PastCalls, typical: TypicalTimes, minutes: Ints) -> float | None:
    """Return how many times longer the calls in some minutes of the day took, if it can be told."""
    during = np.isin(calls.minute, minutes)
    if (during & calls.distinct).sum() < LEAST_CALLS or len(minutes) == DAY_MINUTES:
        return None
    return float(np.exp(np.median(typical.log_ratios(calls)[during])))


def fit_spread(calls: PastCalls, smoothing: Smoothing | None, shares: Floats) -> Floats:
    """Return quantiles of a call's time over its place's median.

    Each half of the calls is measured against a fit to the other, since a fit lies too close to
    its own calls. The quantiles run through the means of bands of calls, so none is one call's.
    """
    earlier, later = calls.halves()
    logs = [
        fit_typical(fitted, smoothing).centred_on(held_out).log_ratios(held_out)
        for fitted, held_out in ((earlier, later), (later, earlier))
    ]
    ratios = np.exp(np.sort(np.concatenate(logs)))
    bands = np.array_split(ratios, min(len(ratios) // MIN_GROUP, _MOST_BANDS))
    sizes = np.array([len(band) for band in bands])
    middles = (sizes.cumsum() - sizes / 2) / len(ratios)
    return np.asarray(np.interp(shares, middles, [band.mean() for band in bands]))


def _line(calls: PastCalls) -> TypicalTimes:
    median_s = float(np.median(calls.seconds))
    if not np.ptp(calls.travel_s):
        return TypicalTimes(median_s, 0)
    some = slice(None, None, len(calls.x) // _MOST_FOR_LINE + 1)
    travel_s, log_s = calls.travel_s[some], np.log(calls.seconds[some])
    fit = scipy.optimize.least_squares(
        lambda line: np.log(line[0] + line[1] * travel_s) - log_s,
        [median_s / 2, median_s / 2 / calls.travel_s.mean()],
        bounds=([1, 0], np.inf),
        x_scale="jac",
        loss="soft_l1",
        f_scale=_ORDINARY_MISS,
    )
    return TypicalTimes(float(fit.x[0]), float(fit.x[1]))


def _unexplained(line: TypicalTimes, calls: PastCalls) -> Pools:
    ratios = line.log_ratios(calls)
    return pooled(calls.x, calls.y, ratios - ratios.mean(), calls.distinct)
