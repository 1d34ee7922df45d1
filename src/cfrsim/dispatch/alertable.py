"""The volunteers whom some plan could alert. Nothing need be drawn for the others.

Alerts go out in order of distance, so these are always an incident's nearest.
"""

from typing import NamedTuple

import numpy as np

from cfrsim.arrays import Floats, Ints, Records
from cfrsim.compiled import inlined
from cfrsim.scenario.rule import EVERYONE


class Alertable(NamedTuple):
    """For each incident: its `nearest` volunteers, and any others `within_m`."""

    nearest: Ints
    within_m: Floats
    times_rejects: bool  # whether any rule reacts to a reject, and so needs its time

    @classmethod
    def everyone(cls, incidents: int) -> "Alertable":
        """Return bounds that leave nobody out."""
        return cls(
            nearest=np.full(incidents, EVERYONE), within_m=np.zeros(incidents), times_rejects=True
        )


class AlertBounds:
    """How far down an incident's list of volunteers any of its zone's rules could go."""

    def __init__(self, rules: Records, rule_of: Ints) -> None:
        goes_on = (rules["later"] > 0) | rules["replaces"]
        most = np.minimum(np.where(goes_on, EVERYONE, rules["first"]), rules["max_alerts"])
        is_capped = most < EVERYONE
        uncapped_m = np.where(is_capped, 0, rules["radius_m"])
        self._nearest = (most * is_capped)[rule_of].max(axis=1)
        self._any_time_m = (uncapped_m * ~rules["beat_ambulance"])[rule_of].max(axis=1)
        self._in_time_m = (uncapped_m * rules["beat_ambulance"])[rule_of].max(axis=1)
        self._any_replaces = bool(rules["replaces"][rule_of].any())

    def at(self, zone: Ints, timelines: Records) -> Alertable:
        """Return the bounds for some incidents."""
        in_time_m = np.minimum(self._in_time_m[zone], timelines["beats_ambulance_within_m"])
        return Alertable(
            nearest=self._nearest[zone],
            within_m=np.maximum(self._any_time_m[zone], in_time_m),
            times_rejects=self._any_replaces,
        )


@inlined
def count_alertable(
    alertable: Alertable, i: int, distance_m: Floats, start: int, count: int
) -> int:
    """Return how many of incident `i`'s `count` volunteers are alertable."""
    near = count_within(distance_m, start, count, alertable.within_m[i])
    nearest: int = alertable.nearest[i]
    return min(count, max(near, nearest))


@inlined
def count_within(distance_m: Floats, start: int, count: int, radius_m: float) -> int:
    """Return how many of `count` sorted distances are within a radius, by branchless bisection."""
    if count == 0 or distance_m[np.uint64(start + count - 1)] <= radius_m:
        return count
    within = 0
    while count:
        half = (count + 1) >> 1
        within += half * (distance_m[np.uint64(start + within + half - 1)] <= radius_m)
        count -= half
    return within
