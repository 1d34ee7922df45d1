"""A local model of diminishing returns, and the best whole numbers of recruits under it.

Each recruit multiplies the next one's gain, in its own zone and in those nearby, by a fixed factor.
The model only steers the search: gains are measured again after every move, so the search comes to
rest where the measured gains are level.
"""

import math
from dataclasses import dataclass

import numpy as np
from scipy import sparse

from cfrsim.arrays import Floats, Ints
from cfrsim.studies.recruit.margins import Margins

_LARGEST_GAIN = 1.0  # of a mean share; the bound keeps a long extrapolation finite


@dataclass
class Outlook:
    """An allocation, with the objective and the gains that are expected there."""

    recruits: Ints
    level: float
    gain: Floats
    # Column z holds the logarithm of the factor by which a recruit in z divides each zone's gain.
    fading: sparse.csc_array

    @classmethod
    def measured(cls, recruits: Ints, margins: Margins) -> "Outlook":
        """Return the outlook that one measurement gives."""
        # Where displacement cancels most of a gain, what is left is too noisy to divide by.
        size = np.maximum(margins.gain, margins.help / 6)
        fading = sparse.diags_array(1 / np.where(size > 0, size, np.inf)) @ margins.shared
        own = fading.diagonal()
        # A zone in which no two probes happened to meet would seem never to fill up.
        usual = np.median(own[own > 0]) if own.any() else 0.0
        fading = sparse.csc_array(fading + sparse.diags_array(np.where(own > 0, 0, usual)))
        return cls(recruits.copy(), margins.level, margins.gain.copy(), fading)

    def learn(self, margins: Margins, weight: float) -> None:
        """Blend in a measurement made at this allocation. Averaging damps noise and overshoot."""
        new = Outlook.measured(self.recruits, margins)
        self.level += weight * (new.level - self.level)
        self.gain += weight * (new.gain - self.gain)
        self.fading = (1 - weight) * self.fading + weight * new.fading

    def fill(self, room: Ints, most: int, goal: float = math.inf) -> None:
        """Move to the best allocation of `most` recruits, or of the fewest that reach `goal`."""
        last = self._last()
        self.resize(room, most, goal)
        for _ in range(int(self.recruits.sum())):
            weakest = self._weakest(last)
            self._change(weakest, -1)
            best = self._best(room)
            self._change(best, 1)
            if best == weakest:
                break
        self.resize(room, most, goal)

    def resize(self, room: Ints, most: int, goal: float) -> None:
        """Only add or take away recruits, up to `most` or to the fewest that reach `goal`."""
        total, last = int(self.recruits.sum()), self._last()
        while total > most or (total and self.level >= goal):
            self._change(self._weakest(last), -1)
            total -= 1
        while total < most and self.level < goal:
            self._change(self._best(room), 1)
            total += 1

    def _last(self) -> Floats:
        """Return the factor from each zone's next recruit's gain to its last one's."""
        return np.asarray(np.exp(self.fading.diagonal()))

    def _best(self, room: Ints) -> int:
        return int(np.where(self.recruits < room, self.gain, -np.inf).argmax())

    def _weakest(self, last: Floats) -> int:
        return int(np.where(self.recruits > 0, self.gain * last, np.inf).argmin())

    def _change(self, zone: int, step: int) -> None:
        column = slice(*self.fading.indptr[zone : zone + 2])
        near, before = self.fading.indices[column], self.gain[zone]
        faded = self.gain[near] * np.exp(-step * self.fading.data[column])
        self.gain[near] = np.maximum(np.minimum(faded, _LARGEST_GAIN), -_LARGEST_GAIN)
        self.level += before if step > 0 else -self.gain[zone]
        self.recruits[zone] += step
