"""When each volunteer would arrive: direct, or by way of an AED."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from cfrsim.arrays import Floats, Ints, Record, Records
from cfrsim.compiled import compiled_without_allocation, inlined


class Arrivals(NamedTuple):
    """An entry per incident and volunteer in range: seconds from the alert, or inf for never."""

    direct_s: Floats
    fetching_s: Floats  # inf for one who would go direct even if told to fetch


def arrival_times(
    starts: Ints,
    sets_off_s: Floats,
    log_travel_factor: NDArray[np.float32],
    direct_m: Floats,
    by_aed_m: Floats,
    condition: Ints,
    rows: Records,
) -> Arrivals:
    """Add travel to the moment of setting off. `by_aed_m` is empty when nobody fetches."""
    arrivals = Arrivals(direct_s=np.empty(starts[-1]), fetching_s=np.empty(starts[-1]))
    _add_travel(
        starts, sets_off_s, log_travel_factor, direct_m, by_aed_m, condition, rows, arrivals
    )
    return arrivals


@compiled_without_allocation
def _add_travel(
    starts: Ints,
    sets_off_s: Floats,
    log_travel_factor: NDArray[np.float32],
    direct_m: Floats,
    by_aed_m: Floats,
    condition: Ints,
    rows: Records,
    arrivals: Arrivals,
) -> None:
    direct_s, fetching_s = arrivals
    for j in range(len(direct_s)):
        direct_s[j] = fetching_s[j] = np.inf
    for i in range(len(condition)):
        row = rows[condition[i]]
        if row["travel.sigma"] == 0 and not len(by_aed_m):  # Free of branches, this is vectorised.
            for j in range(np.uint64(starts[i]), np.uint64(starts[i + 1])):
                direct_s[j] = sets_off_s[j] + travel_s(row, direct_m[j])
            continue
        for j in range(np.uint64(starts[i]), np.uint64(starts[i + 1])):
            if sets_off_s[j] == np.inf:
                continue
            factor = math.exp(log_travel_factor[j]) if row["travel.sigma"] > 0 else 1.0
            direct_s[j] = sets_off_s[j] + factor * travel_s(row, direct_m[j])
            if len(by_aed_m):
                by_aed_s = factor * travel_s(row, by_aed_m[j])
                fetching_s[j] = sets_off_s[j] + by_aed_s + row["aeds.pickup_s"]


@inlined
def travel_s(row: Record, metres: float) -> float:
    """Return the time for a whole way. Speed rises with its length, up to the line's end."""
    return 3.6 * metres / _speed_kmh(row, min(metres, row["travel.up_to_m"]))


@inlined
def reach_m(row: Record, seconds: float) -> float:
    """Return the length of the way that takes so long: the inverse of `travel_s`."""
    if seconds <= 0:
        return 0.0
    if seconds >= travel_s(row, row["travel.up_to_m"]):
        return seconds * _speed_kmh(row, row["travel.up_to_m"]) / 3.6
    intercept: float = row["travel.intercept_kmh"]
    slope: float = row["travel.slope_kmh_per_m"]
    return seconds * intercept / (3.6 - seconds * slope)


@inlined
def _speed_kmh(row: Record, metres: float) -> float:
    kmh: float = row["travel.intercept_kmh"] + row["travel.slope_kmh_per_m"] * metres
    return kmh
