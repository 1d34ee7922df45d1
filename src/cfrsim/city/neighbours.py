"""The volunteers in range of each incident, nearest first, whatever borders lie between."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from cfrsim import draws
from cfrsim.arrays import Floats, Ints, Keys
from cfrsim.compiled import compiled_without_allocation, inlined, mix, two_uniforms

# A batch is large enough that its calls from Python cost little, and small enough to stay in cache.
_PAIRS_AT_ONCE = 1 << 17
_INCIDENTS_AT_ONCE = 2048


class Neighbours(NamedTuple):
    """For the incidents `part`: number i has the entries `starts[i]:starts[i + 1]`."""

    part: slice
    starts: Ints
    distance_m: Floats
    volunteer: Ints


class Bins(NamedTuple):
    """A spatial hash: square bins that wrap around, so that empty land costs no memory."""

    size_m: float
    side: int  # in bins, a power of two
    starts: Ints  # bin b holds the entries starts[b]:starts[b + 1]
    x: Floats
    y: Floats
    point: Ints


class _Scratch(NamedTuple):
    """Room for one incident's search."""

    squares: Floats  # squared distances
    found: Ints
    buckets: Ints


class PointIndex:
    """Volunteers arranged for search, each with a chance of being available."""

    def __init__(self, x: Floats, y: Floats, availability: Floats, radii_m: Floats) -> None:
        size_m = max(radii_m.min(), radii_m.max() / 8)
        self._bins = bin_points(x, y, size_m)
        self._availability = np.empty(0) if (availability >= 1).all() else availability

    def in_range(
        self,
        x: Floats,
        y: Floats,
        scale: Floats,
        radius_m: Floats,
        keys: Keys,
    ) -> Iterator[Neighbours]:
        """Yield the available volunteers within each incident's radius, some incidents at a time.

        `scale` is projected metres per true metre, and `keys` are the incidents' random streams.
        """
        everyone = len(self._bins.x)
        scratch = _Scratch(
            squares=np.empty(everyone + 1),
            found=np.empty(everyone + 1, np.int64),
            buckets=np.empty(2 * everyone + 2, np.int64),
        )
        done = 0
        while done < len(x):
            rest = slice(done, done + _INCIDENTS_AT_ONCE)
            starts = np.zeros(len(x[rest]) + 1, np.int64)
            distance_m = np.empty(_PAIRS_AT_ONCE + everyone)
            volunteer = np.empty(len(distance_m), np.int64)
            searched = _search(
                bins=self._bins,
                availability=self._availability,
                x=x[rest],
                y=y[rest],
                scale=scale[rest],
                radius_m=radius_m[rest],
                keys=keys[rest],
                scratch=scratch,
                starts=starts,
                distance_m=distance_m,
                volunteer=volunteer,
            )
            pairs = starts[searched]
            yield Neighbours(
                part=slice(done, done + searched),
                starts=starts[: searched + 1],
                distance_m=distance_m[:pairs],
                volunteer=volunteer[:pairs],
            )
            done += searched


def only_available(
    keys: Keys,
    starts: Ints,
    distance_m: Floats,
    volunteer: Ints,
    availability: Floats,
    zone: Ints,
    share: Floats,
) -> tuple[Ints, Floats, Ints]:
    """Return those of a search's volunteers whom it would have found with a lower availability.

    `availability` and `zone` run by volunteer, and `share` is what each zone keeps of the first.
    """
    kept = (np.zeros_like(starts), np.empty(starts[-1] + 1), np.empty(starts[-1] + 1, np.int64))
    _keep_available(keys, starts, distance_m, volunteer, availability * share[zone], *kept)
    return kept


@compiled_without_allocation
def _keep_available(
    keys: Keys,
    starts: Ints,
    distance_m: Floats,
    volunteer: Ints,
    availability: Floats,
    kept_starts: Ints,
    kept_m: Floats,
    kept_volunteer: Ints,
) -> None:
    kept = 0
    for i in range(len(keys)):
        key = mix(keys[i], draws.AVAILABILITY)
        for j in range(np.uint64(starts[i]), np.uint64(starts[i + 1])):
            v = volunteer[j]
            kept_m[np.uint64(kept)] = distance_m[j]
            kept_volunteer[np.uint64(kept)] = v
            kept += _is_available(key, v, availability[np.uint64(v)])
        kept_starts[i + 1] = kept


@inlined
def _is_available(key: np.uint64, volunteer: int, chance: float) -> bool:
    return two_uniforms(mix(key, volunteer))[0] < chance


def bin_points(x: Floats, y: Floats, size_m: float) -> Bins:
    """Sort points into bins."""
    side = 32  # more than any search spans, so that no bin is visited twice
    while side * side < 2 * len(x):
        side *= 2
    bins = Bins(
        size_m=float(size_m),
        side=side,
        starts=np.zeros(side * side + 2, np.int64),
        x=np.empty(len(x)),
        y=np.empty(len(x)),
        point=np.empty(len(x), np.int64),
    )
    _counting_sort(x, y, np.empty(len(x), np.int64), bins)
    return bins


@compiled_without_allocation
def _counting_sort(x: Floats, y: Floats, bin_of: Ints, bins: Bins) -> None:
    size_m, side, starts, xs, ys, points = bins
    for v in range(len(x)):
        col = int(np.floor(x[v] / size_m))
        row = int(np.floor(y[v] / size_m))
        bin_of[v] = (row & (side - 1)) * side + (col & (side - 1))
        starts[bin_of[v] + 2] += 1
    for b in range(2, len(starts)):
        starts[b] += starts[b - 1]
    for v in range(len(x)):
        at = starts[bin_of[v] + 1]
        xs[at] = x[v]
        ys[at] = y[v]
        points[at] = v
        starts[bin_of[v] + 1] += 1


@inlined
def gather(bins: Bins, east: float, north: float, reach: float, found: Ints) -> int:
    """Write the entries of `bins` that are within reach to `found`, and count them.

    That array needs room for one more than all the points. The reach is at most 15 bins.
    """
    size_m, side, starts, xs, ys, _ = bins
    count = 0
    first_col = int(np.floor((east - reach) / size_m))
    last_col = int(np.floor((east + reach) / size_m))
    first_row = int(np.floor((north - reach) / size_m))
    last_row = int(np.floor((north + reach) / size_m))
    for row in range(first_row, last_row + 1):
        col = first_col
        while col <= last_col:  # a row's bins are one run, or two where they wrap
            first = (row & (side - 1)) * side + (col & (side - 1))
            run = min(last_col - col + 1, side - (col & (side - 1)))
            for v in range(np.uint64(starts[first]), np.uint64(starts[first + run])):
                square = (xs[v] - east) ** 2 + (ys[v] - north) ** 2
                found[np.uint64(count)] = v  # branchless append: kept only if in reach
                count += square <= reach * reach
            col += run
    return count


@compiled_without_allocation
def _search(
    bins: Bins,
    availability: Floats,  # empty if everyone is always available
    x: Floats,
    y: Floats,
    scale: Floats,
    radius_m: Floats,
    keys: Keys,
    scratch: _Scratch,
    starts: Ints,
    distance_m: Floats,
    volunteer: Ints,
) -> int:
    """Search around incidents until the last three arrays are full, and return around how many.

    Indices are cast to `uint64` so that Numba leaves out its check for negative ones.
    """
    squares, found, buckets = scratch
    all_available = len(availability) == 0
    i = 0
    while i < len(x) and starts[i] < _PAIRS_AT_ONCE:
        reach = radius_m[i] * scale[i]
        count = gather(bins, x[i], y[i], reach, found)

        # Keep those who are available.
        key = mix(keys[i], draws.AVAILABILITY)
        kept = count if all_available else 0
        for k in range(np.uint64(kept), np.uint64(count)):
            found[np.uint64(kept)] = found[k]
            who = bins.point[np.uint64(found[k])]
            kept += _is_available(key, who, availability[np.uint64(who)])

        # Bucket sort, as squared distances are nearly uniform. An insertion sort finishes it.
        start = starts[i]
        east = x[i]
        north = y[i]
        per_square = 2 * kept / (reach * reach)
        for b in range(2 * kept + 2):
            buckets[b] = 0
        for k in range(kept):
            entry = np.uint64(found[k])
            square = (bins.x[entry] - east) ** 2 + (bins.y[entry] - north) ** 2
            squares[k] = square
            buckets[np.uint64(int(square * per_square) + 1)] += 1
        total = start
        for b in range(2 * kept + 1):
            total += buckets[b]
            buckets[b] = total
        local_scale = scale[i]
        for k in range(kept):
            own = np.uint64(int(squares[k] * per_square))
            place = np.uint64(buckets[own])
            distance_m[place] = np.sqrt(squares[k]) / local_scale
            volunteer[place] = bins.point[np.uint64(found[k])]
            buckets[own] += 1
        for k in range(np.uint64(start + 1), np.uint64(start + kept)):
            metres = distance_m[k]
            who = volunteer[k]
            at = np.int64(k)
            while at > start and distance_m[np.uint64(at - 1)] > metres:
                distance_m[np.uint64(at)] = distance_m[np.uint64(at - 1)]
                volunteer[np.uint64(at)] = volunteer[np.uint64(at - 1)]
                at -= 1
            distance_m[np.uint64(at)] = metres
            volunteer[np.uint64(at)] = who
        starts[i + 1] = start + kept
        i += 1
    return i
