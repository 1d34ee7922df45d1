"""The volunteers in range of each incident, nearest first, whatever borders lie between."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from cfrsim import draws
from cfrsim.arrays import Floats, Ints, Keys
from cfrsim.compiled import compiled, inlined, mix, two_uniforms

_PAIRS_AT_ONCE = 1 << 15  # bounds the memory, and keeps a chunk in the processor's cache


class Neighbours(NamedTuple):
    """For the incidents `part`: number i has the entries `starts[i]:starts[i + 1]`."""

    part: slice
    starts: Ints
    distance_m: Floats
    volunteer: Ints


class _Bins(NamedTuple):
    """Volunteers in square bins that wrap around, so an empty ocean costs nothing."""

    size_m: float
    side: int
    starts: Ints
    x: Floats
    y: Floats
    volunteer: Ints


class PointIndex:
    """Volunteers or AEDs arranged for search, each with a chance of being available."""

    def __init__(self, x: Floats, y: Floats, availability: Floats, radii_m: Floats) -> None:
        size_m = max(radii_m.min(), radii_m.max() / 8)
        self._bins = _bin(x, y, size_m)
        self._availability = np.empty(0) if (availability >= 1).all() else availability

    def in_range(
        self,
        x: Floats,
        y: Floats,
        scale: Floats,
        radius_m: Floats,
        keys: Keys,
        *,
        in_order: bool = True,
    ) -> Iterator[Neighbours]:
        """Yield the available volunteers within each incident's radius, some incidents at a time.

        `scale` is projected metres per true metre, and `keys` are the incidents' random streams.
        Without `in_order` the search is quicker, and gives neither an order nor distances.
        """
        done = 0
        while done < len(x):
            rest = slice(done, done + _PAIRS_AT_ONCE // 16)
            incidents = x[rest], y[rest], scale[rest], radius_m[rest], keys[rest]
            found = _search(self._bins, self._availability, *incidents, in_order)
            part = slice(done, done + len(found[0]) - 1)
            yield Neighbours(part, *found)
            done = part.stop


@compiled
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
    new_starts, kept = np.zeros(len(starts), np.int64), 0
    metres, who = np.empty(starts[-1] + 1), np.empty(starts[-1] + 1, np.int64)
    for i in range(len(keys)):
        key = mix(keys[i], draws.AVAILABILITY)
        for j in range(starts[i], starts[i + 1]):
            v = volunteer[j]
            metres[kept], who[kept] = distance_m[j], v
            kept += _is_available(key, v, availability[v] * share[zone[v]])
        new_starts[i + 1] = kept
    return new_starts, metres, who


@inlined
def _is_available(key: np.uint64, volunteer: int, chance: float) -> bool:
    return chance >= 1 or two_uniforms(mix(key, volunteer))[0] < chance


@compiled
def _bin(x: Floats, y: Floats, size_m: float) -> _Bins:
    side = 32  # more than any search spans, so that no bin is visited twice
    while side * side < 2 * len(x):
        side *= 2
    bins, starts = np.empty(len(x), np.int64), np.zeros(side * side + 2, np.int64)
    for v in range(len(x)):
        col, row = int(np.floor(x[v] / size_m)), int(np.floor(y[v] / size_m))
        bins[v] = (row & (side - 1)) * side + (col & (side - 1))
        starts[bins[v] + 2] += 1
    for b in range(2, len(starts)):
        starts[b] += starts[b - 1]
    xs, ys, order = np.empty(len(x)), np.empty(len(x)), np.empty(len(x), np.int64)
    for v in range(len(x)):
        at = starts[bins[v] + 1]
        xs[at], ys[at], order[at] = x[v], y[v], v
        starts[bins[v] + 1] += 1
    return _Bins(size_m, side, starts, xs, ys, order)


@compiled
def _search(
    bins: _Bins,
    availability: Floats,  # empty if everyone is always available
    x: Floats,
    y: Floats,
    scale: Floats,
    radius_m: Floats,
    keys: Keys,
    in_order: bool,
) -> tuple[Ints, Floats, Ints]:
    size_m, side, bin_starts, xs, ys, volunteers = bins
    everyone = len(xs)
    starts = np.zeros(len(x) + 1, np.int64)
    distance_m = np.empty(_PAIRS_AT_ONCE + everyone)
    volunteer = np.empty(len(distance_m), np.int64)
    squares, found = np.empty(everyone + 1), np.empty(everyone + 1, np.int64)
    buckets = np.empty(2 * everyone + 2, np.int64)
    i, all_available = 0, len(availability) == 0
    while i < len(x) and starts[i] < _PAIRS_AT_ONCE:
        east, north, reach, count = x[i], y[i], radius_m[i] * scale[i], 0
        cols = int(np.floor((east - reach) / size_m)), int(np.floor((east + reach) / size_m))
        rows = int(np.floor((north - reach) / size_m)), int(np.floor((north + reach) / size_m))
        for row in range(rows[0], rows[1] + 1):
            col = cols[0]
            while col <= cols[1]:  # a row's bins are one run, or two where they wrap
                first = (row & (side - 1)) * side + (col & (side - 1))
                run = min(cols[1] - col + 1, side - (col & (side - 1)))
                for v in range(np.uint64(bin_starts[first]), np.uint64(bin_starts[first + run])):
                    square = (xs[v] - east) ** 2 + (ys[v] - north) ** 2
                    squares[np.uint64(count)], found[np.uint64(count)] = square, volunteers[v]
                    count += square <= reach * reach
                col += run

        key, kept = mix(keys[i], draws.AVAILABILITY), count if all_available else 0
        for k in range(kept, count):
            if _is_available(key, found[k], availability[found[k]]):
                squares[kept], found[kept] = squares[k], found[k]
                kept += 1

        if not in_order:
            for k in range(kept):
                volunteer[starts[i] + k] = found[k]
            starts[i + 1] = starts[i] + kept
            i += 1
            continue

        # Squared distances are nearly uniform, so buckets leave the insertion sort little to do.
        start, per_square = starts[i], (2 * kept - 1) / (reach * reach)
        for b in range(2 * kept + 1):
            buckets[b] = 0
        for k in range(kept):
            buckets[np.uint64(int(squares[k] * per_square) + 1)] += 1
        total, local_scale = 0, scale[i]
        for b in range(2 * kept + 1):
            total += buckets[b]
            buckets[b] = total
        for k in range(kept):
            own = np.uint64(int(squares[k] * per_square))
            place = np.uint64(start + buckets[own])
            distance_m[place], volunteer[place] = np.sqrt(squares[k]) / local_scale, found[k]
            buckets[own] += 1
        for k in range(start + 1, start + kept):
            metres, who, at = distance_m[k], volunteer[k], k
            while at > start and distance_m[at - 1] > metres:
                distance_m[at], volunteer[at] = distance_m[at - 1], volunteer[at - 1]
                at -= 1
            distance_m[at], volunteer[at] = metres, who
        starts[i + 1] = start + kept
        i += 1
    return starts[: i + 1], distance_m, volunteer
