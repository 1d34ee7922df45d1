"""From measured gains to recruits by zone, leaving the usual shares only as evidence allows.

A zone's usual share is multiplied by exp(boldness × z). Here z is the number of standard errors by
which its next recruit's gain exceeds a threshold that all zones have in common. Noise moves z by
about 1, so it moves a share by about the boldness, whatever the zones or the samples. With more
samples the standard errors shrink, and the shares tend to the best ones, at which the next
recruit gains the same in every zone.
"""

from bisect import bisect_left
from itertools import pairwise

import numpy as np
from scipy import optimize

from cfrsim.arrays import Floats, Ints
from cfrsim.studies.marginal.check import in_proportion
from cfrsim.studies.recruit.probes import Worth

_BOLDNESS = 0.1
_LEAST_BOLDNESS = 0.02
# The share of recruits that two seeds may place differently, as `_BOLDNESS` gives before rounding.
_MOST_MOVED = 0.06
_NOISY_DRAWS = 50  # by which that share is estimated
# A floor on a zone's standard error, as a share of the mean one. Without it, a zone whose probes
# happened never to help would seem to be known exactly.
_LEAST_ERROR = 0.1


class Forecast:
    """The objective, and the best shares, near the numbers of recruits that were measured.

    A zone's next recruit is taken to gain its *strength* divided by its volunteers. That only
    steers the search, which measures again after every move.

    Parameters
    ----------
    today
        Volunteers by zone.
    usual
        Each zone's weight in the usual way to recruit.
    room
        The most recruits that each zone can give.
    first
        The measurement without recruits.
    boldness
        Times the usual boldness. More gains more, and lets the seed move more recruits.
    """

    def __init__(
        self, today: Floats, usual: Floats, room: Ints, first: Worth, boldness: float = 1
    ) -> None:
        self._boldness = boldness
        self._usual = usual
        self._room = room
        self._base = today + 1  # The next recruit counts too, so this is never 0.
        self._strength = np.zeros(len(room))
        self._strength_variance = np.zeros(len(room))
        nobody = np.zeros(len(room))
        self.set_level(nobody, first.level)
        self.learn(nobody, first, weight=1)

    def learn(self, recruits: Floats, worth: Worth, weight: float) -> None:
        """Blend in a measurement with those recruits, giving it `weight` and the past the rest."""
        volunteers = self._base + recruits
        kept = 1 - weight
        self.set_level(recruits, kept * self.level(recruits) + weight * worth.level)
        self._strength = kept * self._strength + weight * worth.gain * volunteers
        new_error = weight * worth.gain_ci / 2 * volunteers
        self._strength_variance = kept**2 * self._strength_variance + new_error**2

    def set_level(self, recruits: Floats, level: float) -> None:
        """Take the objective with those recruits as known."""
        self._known_recruits = recruits
        self._known_level = level

    def level(self, recruits: Floats) -> float:
        """Return the objective that is expected with those recruits."""
        growth = np.log((self._base + recruits) / (self._base + self._known_recruits))
        return self._known_level + float(np.maximum(self._strength, 0) @ growth)

    def fewest_for(self, goal: float, most: int) -> int:
        """Return the fewest recruits that are expected to reach a level, or else `most`."""
        return bisect_left(range(most), goal, key=lambda total: self.level(self.shares(total)))

    def shares(self, total: int, boldness: float = _BOLDNESS) -> Floats:
        """Share recruits among the zones, in fractions."""
        boldness *= self._boldness
        usual = in_proportion(self._usual, self._room, total)
        room = np.minimum(self._room, total)
        strength = np.maximum(self._strength, 0)
        volunteers = self._base + self._known_recruits
        largest_gain = (strength / volunteers).max()
        if not largest_gain or total in (0, room.sum()):
            return usual
        error = np.sqrt(self._strength_variance) / volunteers
        error = np.hypot(error, _LEAST_ERROR * error.mean() + 1e-6 * largest_gain)

        def shares_at(threshold: float) -> Floats:
            """Solve for each zone's share by bisection, since its gain depends on that share."""
            low = np.zeros(len(room))
            high = room.astype(float)
            for _ in range(30):
                middle = (low + high) / 2
                z = (strength / (self._base + middle) - threshold) / error
                too_few = middle < usual * np.exp(np.minimum(boldness * z, 100))
                low = np.where(too_few, middle, low)
                high = np.where(too_few, high, middle)
            return high

        bound = (strength / self._base).max() + 100 * error.max() / boldness
        threshold = optimize.brentq(
            lambda tried: shares_at(tried).sum() - total, -bound, bound, xtol=1e-7 * largest_gain
        )
        return in_proportion(shares_at(threshold), self._room, total)

    def whole(self, total: int) -> Ints:
        """Return whole recruits. Where zones get so few that rounding adds noise, be less bold."""
        shares = self.shares(total)
        moved = self._moved_by_noise(shares, total)
        if moved > _MOST_MOVED * total:
            boldness = max(_BOLDNESS * _MOST_MOVED * total / moved, _LEAST_BOLDNESS)
            shares = self.shares(total, boldness)
        return nearest_whole_numbers(shares)

    def _moved_by_noise(self, shares: Floats, total: int) -> float:
        """Return how many whole recruits two seeds would place differently, on average."""
        rng = np.random.default_rng(0)
        noisy = (shares * rng.lognormal(0, _BOLDNESS, len(shares)) for _ in range(_NOISY_DRAWS))
        rounded = (nearest_whole_numbers(in_proportion(each, self._room, total)) for each in noisy)
        return float(np.mean([np.maximum(a - b, 0).sum() for a, b in pairwise(rounded)]))


def nearest_whole_numbers(shares: Floats) -> Ints:
    """Round by the largest remainder method, which keeps the total."""
    whole = np.floor(shares).astype(np.int64)
    largest_remainder_first = np.argsort(whole - shares, kind="stable")
    whole[largest_remainder_first[: round(shares.sum()) - whole.sum()]] += 1
    return whole
