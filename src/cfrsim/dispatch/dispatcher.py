"""The stages of an incident, with the settings of one period. The city and the circle share it."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from cfrsim.arrays import Bools, Floats, Ints, Keys, Records
from cfrsim.dispatch.alertable import Alertable, AlertBounds
from cfrsim.dispatch.conditions import Conditions
from cfrsim.dispatch.outcomes import add_outcomes
from cfrsim.dispatch.replies import Recalls, Replies, draw_replies
from cfrsim.dispatch.scene import DispatchResult, play_scenes
from cfrsim.dispatch.timeline import draw_timelines
from cfrsim.dispatch.travel import Arrivals, arrival_times
from cfrsim.scenario.survival import Curve

NOTHING = np.empty(0)
_NOT_STRATIFIED = np.empty((0, 0))


class Incidents(NamedTuple):
    """Incidents, and the volunteers in range of each.

    Incident `i` has entries `starts[i]:starts[i + 1]` of `distance_m` and `volunteer`, nearest
    first.
    """

    keys: Keys  # of each incident's random numbers
    zone: Ints
    starts: Ints
    distance_m: Floats  # in a straight line
    volunteer: Ints


@dataclass(frozen=True)
class Dispatcher:
    """The behaviour and the plans' rules in each zone, during one period."""

    conditions: Conditions
    condition_of: Ints  # by zone: its row of `conditions`
    rules: Records
    rule_of: Ints  # by zone and plan: its row of `rules`
    recalls: Recalls
    curve: Curve
    coverage_s: float

    def by_zone(self, key: str) -> Floats:
        """Return a numeric setting, such as "aeds.max_detour_m", for each zone."""
        return np.asarray(self.conditions.rows[key][self.condition_of])

    def radius_m(self) -> Floats:
        """Return the widest radius that any plan uses in each zone."""
        return np.asarray(self.rules["radius_m"][self.rule_of].max(axis=1))

    def longest_way_m(self) -> float:
        """Return a bound on any fetcher's whole way, in a straight line."""
        return float(self.radius_m().max() + self.conditions.rows["aeds.max_detour_m"].max())

    def sends_fetchers(self) -> Bools:
        """Mark the zones in which any plan sends volunteers for an AED."""
        return np.asarray((self.rules["fetchers"] != 0)[self.rule_of].any(axis=1))

    def sends_crews(self) -> bool:
        """Return whether a fire or police crew is ever sent."""
        return bool(self.conditions.rows["crews.share"].any())

    def timelines(
        self,
        incidents: Incidents,
        median_s: Floats = NOTHING,
        ambulance_s: Floats = NOTHING,
        crew_s: Floats = NOTHING,
    ) -> Records:
        """Draw each incident's timeline, given the ambulance's times where they go by place."""
        condition = self.condition_of[incidents.zone]
        return draw_timelines(
            incidents.keys, condition, self.conditions, median_s, ambulance_s, crew_s
        )

    def alertable(self, incidents: Incidents, timelines: Records) -> Alertable:
        """Return the volunteers whom some plan could alert."""
        return self._alert_bounds.at(incidents.zone, timelines)

    def replies(
        self,
        incidents: Incidents,
        answer_chance: Floats,
        nearest_luck: Floats = _NOT_STRATIFIED,
        *,
        among: Alertable | None = None,
    ) -> Replies:
        """Draw what each volunteer in range would do, given every volunteer's own chance."""
        return draw_replies(
            keys=incidents.keys,
            starts=incidents.starts,
            distance_m=incidents.distance_m,
            volunteer=incidents.volunteer,
            alertable=among or Alertable.everyone(len(incidents.zone)),
            answer_chance=answer_chance,
            condition=self.condition_of[incidents.zone],
            conditions=self.conditions,
            recalls=self.recalls,
            nearest_luck=nearest_luck,
        )

    def arrivals(
        self, incidents: Incidents, replies: Replies, direct_m: Floats, by_aed_m: Floats = NOTHING
    ) -> Arrivals:
        """Return when each volunteer would arrive, given the lengths of their ways."""
        return arrival_times(
            starts=incidents.starts,
            sets_off_s=replies.sets_off_s,
            log_travel_factor=replies.log_travel_factor,
            direct_m=direct_m,
            by_aed_m=by_aed_m,
            condition=self.condition_of[incidents.zone],
            rows=self.conditions.rows,
        )

    def play(
        self, incidents: Incidents, timelines: Records, replies: Replies, arrivals: Arrivals
    ) -> DispatchResult:
        """Run every plan's alert rule on every incident, and see who reaches the patient."""
        return play_scenes(
            starts=incidents.starts,
            distance_m=incidents.distance_m,
            timelines=timelines,
            replies=replies,
            arrivals=arrivals,
            zone=incidents.zone,
            rule_of=self.rule_of,
            rules=self.rules,
            alertable=self.alertable(incidents, timelines),
        )

    def add_outcomes(self, sums: Floats, group: Ints, timelines: Records, scenes: Records) -> None:
        """Add each incident's measures to `sums`, which runs by group, plan and measure."""
        add_outcomes(sums, group, timelines, scenes, self.curve, self.coverage_s)

    @cached_property
    def _alert_bounds(self) -> AlertBounds:
        return AlertBounds(self.rules, self.rule_of)
