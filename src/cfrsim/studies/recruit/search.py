"""The search for where to recruit: measure the gains, move the recruits, and measure again.

::

    search = search_recruits(context, room_by_zone(setup, max_share=0.01), total=500)
    search.recruits(200)            # by zone, for any number up to the total
    search.gain_by_count(500)[200]  # what they add
"""

import math
from collections.abc import Callable

import numpy as np
from scipy.interpolate import PchipInterpolator

from cfrsim.arrays import Floats, Ints
from cfrsim.city.zones import IN_ZONES
from cfrsim.limits import MAX_VOLUNTEERS, MIN_GROUP
from cfrsim.simulation.setup import Setup
from cfrsim.simulation.zone_facts import zone_facts
from cfrsim.studies.marginal.context import PlanContext
from cfrsim.studies.recruit.forecast import Forecast
from cfrsim.studies.recruit.probes import FULL_EFFORT, Probes, Worth, homes_by_zone

ROUND_EFFORT = 0.5  # times the samples
# The weight of each round's measurement. Early moves are long, so the past is soon forgotten.
# Later rounds are averaged.
_ROUND_WEIGHTS = (1, 0.7, 1 / 2, 1 / 3, 1 / 4)
# The shares of the largest number of recruits at which their gain is simulated.
_CURVE_POINTS = np.array([0, 1 / 16, 1 / 8, 1 / 4, 1 / 2, 1])

# On the way to a target:
_MOST_STEPS = 40
_MOST_GROWTH = 3  # the factor by which one step may multiply the volunteers
_FIRST_STEP = 100
_PLATEAU = 0.025  # The objective has levelled off when two whole steps add less than this.


class RecruitSearch:
    """What has been measured so far of the best zones for recruits. It starts with today's worth.

    Attributes
    ----------
    room
        The most recruits that each zone can give.
    before
        What one more recruit is worth without any others. Unless the search `reports_worth`, this
        only sets the rounds off, and is as rough as one of them.
    """

    def __init__(
        self, context: PlanContext, room: Ints, *, boldness: float = 1, reports_worth: bool = True
    ) -> None:
        self.context = context
        self.room = room
        self.probes = Probes(context)
        effort = FULL_EFFORT if reports_worth else ROUND_EFFORT
        self.before = self.probes.measure(np.zeros(len(room)), effort, "Mapping a recruit's worth")
        self._volunteers = context.model.city.volunteers_by_zone()[IN_ZONES]
        if context.additions.volunteers is not None:
            self._volunteers = self._volunteers + context.additions.volunteers
        usual, *_ = simple_ways(context.setup).values()
        self.forecast = Forecast(self._volunteers, usual, room, self.before, boldness)

    @property
    def recruits_matter(self) -> bool:
        """Whether a recruit changed the objective at any incident."""
        return bool(self.before.gain.any() or self.before.gain_ci.any())

    def recruits(self, total: int) -> Ints:
        """Return the best way that was found to share so many recruits among the zones."""
        return self.forecast.whole(total)

    def gain_by_count(self, most: int) -> Floats:
        """Return what 0, 1, … `most` recruits add when shared as advised, in the unit's column.

        A few of those numbers are simulated side by side on fresh incidents, and the rest are
        interpolated.
        """
        totals = np.unique(np.ceil(most * _CURVE_POINTS).astype(int))
        allocations = [self.forecast.shares(total) for total in totals]
        gains = self.probes.gains_of(allocations, "Measuring what the recruits add")
        curve = PchipInterpolator(totals, self.context.unit.factor * gains)
        return np.asarray(curve(np.arange(most + 1)))

    def settle(self, total: Callable[[], int]) -> None:
        """Run the rounds that refine the shares. `total` is asked again before each one."""
        for number, weight in enumerate(_ROUND_WEIGHTS, 1):
            self._try(total(), weight, f"Placing recruits, round {number} of {len(_ROUND_WEIGHTS)}")

    def aim_at(self, target: float) -> tuple[int, int]:
        """Find how many recruits bring the objective a little above a target.

        Return that number, and the most that are worth trying should a check find it too few.
        """
        limit = min(int(self.room.sum()), most_recruits(self.context.setup))
        if self.before.level >= target:
            return 0, min(limit, _FIRST_STEP)
        goal = target + self.before.level_ci
        total, in_reach = self._approach(goal, limit)
        if not in_reach:
            return total, total
        most = min(_MOST_GROWTH * total + _FIRST_STEP, limit)
        self.settle(lambda: self.forecast.fewest_for(goal, most))
        return self.forecast.fewest_for(goal, most), most

    def _approach(self, goal: float, limit: int) -> tuple[int, bool]:
        """Recruit in steps until near `goal`. Return how many, and whether the goal is in reach."""
        total = 0
        levels = [self.before.level]
        for _ in range(_MOST_STEPS):
            volunteers = self._volunteers.sum() + total
            step = max(_FIRST_STEP, math.ceil((_MOST_GROWTH - 1) * volunteers))
            most = min(total + step, limit)
            total = self.forecast.fewest_for(goal, most)
            worth = self._try(total, 1, f"Trying {total:,} recruits")
            levels.append(worth.level)
            gap = goal - worth.level
            if gap <= worth.level_ci:
                return total, True
            if total == limit or (total == most and _has_levelled_off(levels, gap)):
                break
        return total, False

    def _try(self, total: int, weight: float, stage: str) -> Worth:
        shares = self.forecast.shares(total)
        worth = self.probes.measure(shares, ROUND_EFFORT, stage)
        self.forecast.learn(shares, worth, weight)
        return worth


def search_recruits(
    context: PlanContext, room: Ints, total: int, *, boldness: float = 1, reports_worth: bool = True
) -> RecruitSearch:
    """Find the best zones for up to `total` recruits, under the context's rule and additions."""
    search = RecruitSearch(context, room, boldness=boldness, reports_worth=reports_worth)
    if search.recruits_matter:
        search.settle(lambda: total)
    return search


def room_by_zone(setup: Setup, max_share: float) -> Ints:
    """Return the most recruits that each zone can give, if `max_share` of its people sign up."""
    habitable = homes_by_zone(setup) > 0
    if (people := setup.geography.people()) is None:
        return np.where(habitable, most_recruits(setup), 0)
    # A withheld count is taken at its highest, or else a full zone's recruits would give it away.
    volunteers = zone_facts(setup)["volunteers"].to_numpy()
    highest_withheld = setup.model.city.volunteers.amounts[IN_ZONES] + MIN_GROUP - 1
    volunteers = np.where(np.isnan(volunteers), highest_withheld, volunteers)
    free = max_share * people.totals[IN_ZONES] * habitable - volunteers
    return np.maximum(np.floor(np.round(free, 3)), 0).astype(np.int64)


def most_recruits(setup: Setup) -> int:
    """Return how many more volunteers can be simulated."""
    return max(MAX_VOLUNTEERS - int(setup.model.city.volunteers_by_zone().sum()), 0)


def simple_ways(setup: Setup) -> dict[str, Floats]:
    """Return the zones' weights in each way to recruit without a simulation, the usual first."""
    weights = {}
    if people := setup.geography.people():
        weights["by_population"] = people.totals[IN_ZONES]
    elif setup.scenario.volunteers.follow == "incidents":
        weights["by_incidents"] = homes_by_zone(setup)
    weights["by_area"] = setup.geography.zones.area_km2
    return weights


def _has_levelled_off(levels: list[float], gap: float) -> bool:
    """Return whether the last two steps added little, and the second less than the first.

    Over one step, noise can look like a plateau. And a sparse start is slow, but speeds up.
    """
    if len(levels) < 3:
        return False
    earlier, later = np.diff(levels[-3:])
    return bool(earlier + later < min(_PLATEAU, gap / 10) and later < earlier)
