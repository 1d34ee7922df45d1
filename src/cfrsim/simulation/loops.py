"""The compiled loops of this layer.

They stand apart from their callers, which import most of the package, so that an edit elsewhere
does not compile them again.
"""

import numpy as np

from cfrsim.arrays import Bools, Floats, Ints, Records
from cfrsim.compiled import compiled_without_allocation, inlined
from cfrsim.dispatch.dispatcher import Incidents


def merge_by_distance(
    usual_starts: Ints, incident: Ints, new_starts: Ints, new: Ints, distance_m: Floats
) -> tuple[Ints, Ints]:
    """Merge sorted lists of entries, and return the merged lists' starts and their entries.

    List `r` joins the usual entries of `incident[r]` and `new[new_starts[r]:new_starts[r + 1]]`.
    """
    starts = new_starts.copy()
    starts[1:] += np.cumsum(usual_starts[incident + 1] - usual_starts[incident])
    order = np.empty(starts[-1], np.int64)
    _merge(usual_starts, incident, new_starts, new, distance_m, starts, order)
    return starts, order


@compiled_without_allocation
def _merge(
    usual_starts: Ints,
    incident: Ints,
    new_starts: Ints,
    new: Ints,
    distance_m: Floats,
    starts: Ints,
    order: Ints,
) -> None:
    for r in range(len(incident)):
        usual = usual_starts[incident[r]]
        usual_end = usual_starts[incident[r] + 1]
        k = new_starts[r]
        for at in range(starts[r], starts[r + 1]):
            any_new = k < new_starts[r + 1]
            if any_new and (usual == usual_end or distance_m[new[k]] < distance_m[usual]):
                order[at] = new[k]
                k += 1
            else:
                order[at] = usual
                usual += 1


@compiled_without_allocation
def multiply_sparse(
    starts: Ints, columns: Ints, values: Floats, dense: Floats, product: Floats
) -> None:
    """Multiply a sparse matrix by a dense one. An empty row gives NaN."""
    for row in range(len(product)):
        for k in range(dense.shape[1]):
            product[row, k] = 0.0 if starts[row] < starts[row + 1] else np.nan
        for entry in range(starts[row], starts[row + 1]):
            value = values[entry]
            column = columns[entry]
            for k in range(dense.shape[1]):
                product[row, k] += value * dense[column, k]


@compiled_without_allocation
def count_minutes(
    counts: Floats, group: Ints, weights: Floats, timelines: Records, scenes: Records
) -> None:
    """Count incidents by group, column and minute of the first arrival. The last holds never."""
    columns = scenes.shape[1]
    minutes = counts.shape[2] - 1
    for i in range(len(group)):
        ambulance_s = timelines[i]["ambulance_s"] - timelines[i]["triage_s"]
        own = counts[group[i]]
        own_scenes = scenes[i]
        activated = weights[i] * timelines[i]["activation"]
        for column in range(columns):
            own[column, _minute(own_scenes[column]["first_arrival_s"], minutes)] += activated
        for column in range(columns if activated < weights[i] else 0):
            own[column, minutes] += weights[i] - activated
        own[columns, _minute(ambulance_s, minutes)] += weights[i]


@inlined
def _minute(time_s: float, last: int) -> np.uint64:
    """Return the minute in which a time falls, from 0. Its very end still belongs to a minute."""
    return np.uint64(int(min(max(np.ceil(time_s / 60) - 1, 0.0), last)))


@compiled_without_allocation
def count_alerts(
    rates: Floats,
    to_visitors: Floats,
    row_of: Ints,
    is_visitor: Bools,
    incidents: Incidents,
    scenes: Records,
    columns: Ints,  # of `rates` and `to_visitors`, for each column of `scenes`
    weights: Floats,
) -> None:
    """Add each alert's weight to its volunteer's row of `rates`, and to `to_visitors`."""
    for i in range(len(weights)):
        start = incidents.starts[i]
        for k in range(len(columns)):
            column = np.uint64(columns[k])
            for j in range(np.uint64(start), np.uint64(start + scenes[i, k]["alerts"])):
                volunteer = np.uint64(incidents.volunteer[j])
                if row_of[volunteer] >= 0:
                    rates[np.uint64(row_of[volunteer]), column] += weights[i]
                if is_visitor[volunteer]:
                    to_visitors[incidents.zone[i], column] += weights[i]


@compiled_without_allocation
def take_yearly_gains(
    sums: Floats, weights: Floats, measure: int, whole_area: Floats, by_zone: Floats
) -> None:
    """Add up gains a year: by column and measure, and in one measure by zone and column.

    It clears `sums` on the way, because with many zones a second pass over it would be slow.
    """
    periods, zones, columns, measures = sums.shape
    for period in range(periods):
        for zone in range(zones):
            own = sums[period, zone]
            weight = weights[period, zone]
            for column in range(columns - 1, -1, -1):  # the baseline is cleared last
                by_zone[zone, column] += weight * (own[column, measure] - own[0, measure])
                for k in range(measures):
                    whole_area[column, k] += weight * (own[column, k] - own[0, k])
                    own[column, k] = 0.0
