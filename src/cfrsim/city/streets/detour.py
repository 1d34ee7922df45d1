"""The detour that a trip usually takes in a study's streets.

The speed line was fitted to straight-line distances, so it already allows for a usual detour.
Dividing street metres by that detour leaves only what is unusual about a way to cost time.
"""

from dataclasses import dataclass

import numpy as np
import scipy

from cfrsim.arrays import Floats, Ints

LONGEST_M = 3200  # the detour hardly changes beyond this distance
_BANDS_M = (25, 50, 100, 200, 400, 800, 1600)
_FEWEST_PAIRS = 100  # in a band
# A way that adds more than this goes round a barrier, such as a river. Counting the few such ways
# as usual would make all the others seem short.
_BARRIER_M = 2000


@dataclass(frozen=True)
class UsualDetour:
    """Street metres per straight metre, at a few straight-line distances."""

    line_m: Floats
    ratio: Floats

    @classmethod
    def of(cls, line_m: Floats, street_m: Floats) -> "UsualDetour":
        """Return the mean detour of some trips, by band of distance."""
        usual = (street_m < line_m + _BARRIER_M) & (line_m > 0)
        line_m, street_m = line_m[usual], street_m[usual]
        band = np.digitize(line_m, _BANDS_M)
        count = np.bincount(band)
        full = count >= _FEWEST_PAIRS
        if not full.any():
            return cls(np.zeros(1), np.ones(1))
        lines, streets = (np.bincount(band, metres)[full] for metres in (line_m, street_m))
        return cls(lines / count[full], streets / lines)

    def at(self, line_m: Floats) -> Floats:
        """Return the usual detour of trips of some straight-line distances."""
        return np.asarray(np.interp(line_m, self.line_m, self.ratio))


def neighbour_pairs(x: Floats, y: Floats, each: int = 4000) -> tuple[Ints, Ints]:
    """Pair people with others from next door to across town. They must come in random order.

    The second of a pair is the nearest among ever fewer others, as a volunteer would be.
    """
    xy, targets = np.column_stack([x, y]), np.arange(each)
    origins, others = [], len(x) - each
    while others >= 4:
        origins.append(each + scipy.spatial.KDTree(xy[each : each + others]).query(xy[targets])[1])
        others //= 3
    return np.column_stack(origins).ravel(), np.repeat(targets, len(origins))
