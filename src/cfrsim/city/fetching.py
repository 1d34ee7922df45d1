"""The open AED that gives each fetcher the shortest way to the patient."""

from typing import NamedTuple

import numpy as np

from cfrsim import draws
from cfrsim.arrays import Bools, Floats, Ints, Keys
from cfrsim.city.aeds import AedSupply, PlacedAeds
from cfrsim.city.neighbours import Bins, bin_points, gather
from cfrsim.city.ways import Located, Router, Trips
from cfrsim.compiled import compiled_without_allocation, mix, two_uniforms

_SMALLEST_BIN_M = 500.0


class Fetchers(NamedTuple):
    """Volunteers who would fetch an AED if told to: an entry for each."""

    trips: Trips  # from the volunteer to the incident
    direct_m: Floats  # as the router measures those trips
    max_detour_m: Floats
    key: Keys  # of the incident
    scale: Floats  # projected metres per true metre, at the incident


class _Aeds(NamedTuple):
    """The AEDs as the compiled search takes them."""

    bins: Bins
    zone: Ints
    schedule: Ints
    open_at: Bools
    open_chance: Floats  # by zone


class _Candidates(NamedTuple):
    """Pairs of a fetcher and an AED, with both legs of the way in a straight line."""

    fetcher: Ints
    aed: Ints
    to_aed_m: Floats
    onward_m: Floats


class AedFinder:
    """One draw of AEDs, arranged for search."""

    def __init__(self, placed: PlacedAeds, router: Router, widest_m: float) -> None:
        """`widest_m` bounds a fetcher's whole way in a straight line."""
        self.placed = placed
        x, y, _ = placed.points
        self._aeds = Located.by(router, x, y)
        self._bins = bin_points(x, y, max(widest_m / 14, _SMALLEST_BIN_M))

    def best_ways(
        self,
        supply: AedSupply,
        router: Router,
        volunteers: Located,
        incidents: Located,
        fetchers: Fetchers,
    ) -> tuple[Floats, Ints]:
        """Return the length of each fetcher's way and its AED: inf and -1 where there is none."""
        fetcher, aed, way_m = self.ways(
            supply, router, volunteers, incidents, fetchers, router.aeds_tried
        )
        best_m = np.full(len(fetchers.key), np.inf)
        np.minimum.at(best_m, fetcher, way_m)
        best = np.full(len(best_m), -1)
        shortest = np.flatnonzero(way_m == best_m[fetcher])[::-1]  # so the first wins a tie
        best[fetcher[shortest]] = aed[shortest]
        return best_m, best

    def ways(
        self,
        supply: AedSupply,
        router: Router,
        volunteers: Located,
        incidents: Located,
        fetchers: Fetchers,
        most: int,
    ) -> tuple[Ints, Ints, Floats]:
        """List the fetcher, AED and length of the way by each candidate that is not too far."""
        fetcher, aed, to_aed_m, onward_m = self.candidates(
            supply, volunteers, incidents, fetchers, most
        )
        trips = fetchers.trips
        pace = trips.pace[fetcher]
        to_aed = Trips(origin=trips.origin[fetcher], target=aed, line_m=to_aed_m, pace=pace)
        onward = Trips(origin=aed, target=trips.target[fetcher], line_m=onward_m, pace=pace)
        to_aed_m = router.metres(volunteers.prepared, self._aeds.prepared, to_aed)
        onward_m = router.metres(self._aeds.prepared, incidents.prepared, onward)
        direct_m = fetchers.direct_m[fetcher]
        # Taking the usual detour out of each leg must not make the way by an AED a short cut.
        way_m = np.maximum(to_aed_m + onward_m, direct_m)
        near = (way_m < np.inf) & (way_m <= direct_m + fetchers.max_detour_m[fetcher])
        return fetcher[near], aed[near], way_m[near]

    def candidates(
        self,
        supply: AedSupply,
        volunteers: Located,
        incidents: Located,
        fetchers: Fetchers,
        most: int,
    ) -> _Candidates:
        """List each fetcher's `most` best open AEDs in a straight line."""
        points = self.placed.points
        aeds = _Aeds(
            bins=self._bins,
            zone=points.zone,
            schedule=self.placed.schedule,
            open_at=supply.listed.open_at,
            open_chance=supply.open_chance,
        )
        origin, target, line_m, _ = fetchers.trips
        room = len(origin) * most + 1
        found = _Candidates(
            fetcher=np.empty(room, np.int64),
            aed=np.empty(room, np.int64),
            to_aed_m=np.empty(room),
            onward_m=np.empty(room),
        )
        count = _best_open(
            fetcher_x=volunteers.x[origin],
            fetcher_y=volunteers.y[origin],
            patient_x=incidents.x[target],
            patient_y=incidents.y[target],
            scale=fetchers.scale,
            longest_m=line_m + fetchers.max_detour_m,
            keys=fetchers.key,
            when=supply.time_of_week(fetchers.key),
            aeds=aeds,
            most=most,
            near=np.empty(len(points.x) + 1, np.int64),
            found=found,
        )
        return _Candidates._make(column[:count] for column in found)


@compiled_without_allocation
def _best_open(
    fetcher_x: Floats,
    fetcher_y: Floats,
    patient_x: Floats,
    patient_y: Floats,
    scale: Floats,
    longest_m: Floats,
    keys: Keys,
    when: Ints,
    aeds: _Aeds,
    most: int,
    near: Ints,  # scratch space
    found: _Candidates,
) -> int:
    """Write each fetcher's `most` best open AEDs, by insertion sort, and return how many in all."""
    bins, zone, schedule, open_at, open_chance = aeds
    fetcher, aed, to_aed_m, onward_m = found
    end = 0
    for f in range(len(keys)):
        first = end
        key = mix(keys[f], draws.AEDS_OPEN)
        # The AEDs that are near enough lie in an ellipse, and so in a circle around its middle.
        middle_x = (fetcher_x[f] + patient_x[f]) / 2
        middle_y = (fetcher_y[f] + patient_y[f]) / 2
        count = gather(bins, middle_x, middle_y, (longest_m[f] / 2 + 1) * scale[f], near)

        # Keep those that are open.
        kept = 0
        for k in range(count):
            number = bins.point[np.uint64(near[k])]
            a = np.uint64(number)  # unsigned spares the check for a negative index
            is_open = two_uniforms(mix(key, number))[0] < open_chance[np.uint64(zone[a])]
            if schedule[a] >= 0:  # its hours are known
                is_open = open_at[schedule[a], when[f]]
            near[np.uint64(kept)] = near[k]
            kept += is_open

        for k in range(kept):
            x = bins.x[np.uint64(near[k])]
            y = bins.y[np.uint64(near[k])]
            there = np.sqrt((x - fetcher_x[f]) ** 2 + (y - fetcher_y[f]) ** 2) / scale[f]
            onward = np.sqrt((x - patient_x[f]) ** 2 + (y - patient_y[f]) ** 2) / scale[f]
            worst_m = to_aed_m[end - 1] + onward_m[end - 1] if end == first + most else np.inf
            if not ((there + onward <= longest_m[f]) & (there + onward < worst_m)):
                continue
            at = end
            while at > first and to_aed_m[at - 1] + onward_m[at - 1] > there + onward:
                aed[at] = aed[at - 1]
                to_aed_m[at] = to_aed_m[at - 1]
                onward_m[at] = onward_m[at - 1]
                at -= 1
            aed[at] = bins.point[near[k]]
            to_aed_m[at] = there
            onward_m[at] = onward
            end = min(end + 1, first + most)
            fetcher[end - 1] = f
    return end
