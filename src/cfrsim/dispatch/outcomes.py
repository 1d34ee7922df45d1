"""The outcomes that are averaged over incidents: treated arrests, with an activation or without.

To add one, declare it in `OUTCOMES`, give its value in `_add`, and word it in report/measures.py.
"""

from typing import NamedTuple

import numpy as np

from cfrsim.arrays import Floats, Ints, Records
from cfrsim.compiled import compiled_without_allocation, inlined
from cfrsim.dispatch.survival import prognosis_of, survival_chance
from cfrsim.dispatch.timeline import NEVER, professional_s
from cfrsim.scenario.survival import Curve

# Which way an outcome is better.
MORE = 1
LESS = -1
NEITHER = 0


class Outcome(NamedTuple):
    """Something that is averaged over incidents. Its name is its column in every table."""

    name: str
    unit: str  # "share", "count" or "seconds"
    better: int  # MORE, LESS, or NEITHER where no plan changes it
    needs_aeds: bool = False  # without them it is the same under every plan


OUTCOMES = (
    Outcome(name="coverage", unit="share", better=MORE),
    Outcome(name="survival", unit="share", better=MORE),
    Outcome(name="alerts", unit="count", better=LESS),
    Outcome(name="redundant_arrivals", unit="count", better=LESS),
    Outcome(name="two_plus_arrivals", unit="share", better=LESS),
    Outcome(name="before_ambulance", unit="share", better=MORE),
    Outcome(name="late_arrivals", unit="count", better=LESS),
    Outcome(name="aed_before_ambulance", unit="share", better=MORE, needs_aeds=True),
    Outcome(name="ambulance_s", unit="seconds", better=NEITHER),
    Outcome(name="time_to_cpr_s", unit="seconds", better=LESS),
    Outcome(name="time_to_shock_s", unit="seconds", better=LESS, needs_aeds=True),
    Outcome(name="with_accept", unit="share", better=MORE),
    Outcome(name="with_arrival", unit="share", better=MORE),
    Outcome(name="first_on_scene", unit="share", better=MORE),
)
# What is summed for each incident and plan: the last axis of every array of sums and means.
MEASURES = ("volunteers_in_range", *(outcome.name for outcome in OUTCOMES))
_BY_NAME = np.dtype([(name, float) for name in MEASURES])


def by_name(values: Floats) -> Records:
    """Return a view in which the last axis is read by name, as in `by_name(mean)["alerts"]`."""
    return np.ascontiguousarray(values).view(_BY_NAME)[..., 0]


def add_outcomes(
    sums: Floats, group: Ints, timelines: Records, scenes: Records, curve: Curve, coverage_s: float
) -> None:
    """Add each incident's measures to its group in `sums`, which runs by group, plan, measure."""
    _add(sums.view(_BY_NAME)[..., 0], group, timelines, scenes, curve, coverage_s)


@compiled_without_allocation
def _add(
    sums: Records, group: Ints, timelines: Records, scenes: Records, curve: Curve, coverage_s: float
) -> None:
    for i in range(len(group)):
        timeline = timelines[i]
        own_sums = sums[group[i]]
        own_scenes = scenes[i]
        ambulance_s = timeline["ambulance_s"]
        in_time_s = ambulance_s - timeline["triage_s"]  # from activation, as a scene's times are
        be_first_s = professional_s(timeline) - timeline["triage_s"]

        # A scene counts by the chance of an activation. Otherwise no volunteer comes.
        activation = timeline["activation"]
        unaided = prognosis_of(curve, timeline, NEVER, NEVER)
        unaided_chance = survival_chance(curve, unaided)

        first_arrival_s = first_aed_s = np.nan
        chance = cpr_s = shock_s = useful_arrivals = 0.0
        covered = in_time = aed_in_time = first_on_scene = 0.0
        for plan in range(len(own_scenes)):
            scene = own_scenes[plan]
            arrivals = scene["arrivals"]
            total = own_sums[plan]
            total["volunteers_in_range"] += scene["in_range"]
            total["alerts"] += activation * scene["alerts"]
            total["with_accept"] += activation * scene["with_accept"]
            total["ambulance_s"] += ambulance_s
            if arrivals == 0:
                total["survival"] += unaided_chance
                total["time_to_cpr_s"] += unaided.cpr_s
                total["time_to_shock_s"] += unaided.shock_s
                continue

            # Survival is slow to work out, so keep the last plan's if the same help came first.
            other_arrival = scene["first_arrival_s"] != first_arrival_s
            other_aed = scene["first_aed_s"] != first_aed_s
            if other_arrival | other_aed:
                first_arrival_s = scene["first_arrival_s"]
                first_aed_s = scene["first_aed_s"]
                aided = prognosis_of(curve, timeline, first_arrival_s, first_aed_s)
                chance = _between(unaided_chance, survival_chance(curve, aided), activation)
                cpr_s = _between(unaided.cpr_s, aided.cpr_s, activation)
                shock_s = _between(unaided.shock_s, aided.shock_s, activation)
                covered = activation * (first_arrival_s <= coverage_s)
                in_time = activation * (first_arrival_s < in_time_s)
                aed_in_time = activation * (first_aed_s < in_time_s)
                first_on_scene = activation * (first_arrival_s < be_first_s)
                useful_arrivals = 1.0 + (first_aed_s < in_time_s) * (first_aed_s > first_arrival_s)

            total["survival"] += chance
            total["time_to_cpr_s"] += cpr_s
            total["time_to_shock_s"] += shock_s
            total["with_arrival"] += activation
            total["coverage"] += covered
            total["before_ambulance"] += in_time
            total["aed_before_ambulance"] += aed_in_time
            total["first_on_scene"] += first_on_scene
            total["redundant_arrivals"] += activation * max(arrivals - useful_arrivals, 0.0)
            total["two_plus_arrivals"] += activation * (arrivals > 1)
            total["late_arrivals"] += activation * scene["late_arrivals"]


@inlined
def _between(unaided: float, aided: float, activation: float) -> float:
    """Return the expected value. It is exact where an activation is certain, or changes nothing."""
    return aided if activation == 1 else unaided + activation * (aided - unaided)
