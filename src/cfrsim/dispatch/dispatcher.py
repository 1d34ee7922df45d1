"""From volunteers' distances to outcomes: the steps that the city and the circle share."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from cfrsim.arrays import Floats, Ints
from cfrsim.compiled import compiled
from cfrsim.dispatch.conditions import Conditions
from cfrsim.dispatch.draws import Recalls, Responses, draw_responses, draw_timelines
from cfrsim.dispatch.kernel import Dispatched, dispatch
from cfrsim.dispatch.survival import survival
from cfrsim.scenario.behaviour import Outcomes

# What is summed for each incident and plan, in this order.
MEASURES = (
    "volunteers_in_range",
    "coverage",
    "survival",
    "alerts",
    "redundant_arrivals",
    "two_plus_arrivals",
)
_NO_LEAD = np.empty((0, 0))


class Incidents(NamedTuple):
    """Incident `i` has the entries `starts[i]:starts[i + 1]` of the last two, nearest first."""

    keys: NDArray[np.uint64]
    zone: Ints
    starts: Ints
    distance_m: Floats
    volunteer: Ints


@dataclass(frozen=True)
class Dispatcher:
    """The behaviour and the plans' rules in each zone, during one period."""

    conditions: Conditions
    condition_of: Ints  # by zone
    rules: NDArray[np.void]
    rule_of: Ints  # by zone and plan
    recalls: Recalls
    outcomes: Outcomes

    def radius_m(self) -> Floats:
        """Return the widest radius that any plan uses in each zone."""
        return np.asarray(self.rules["radius_m"][self.rule_of].max(axis=1))

    def responses(
        self, incidents: Incidents, answer_chance: Floats, leading: Floats = _NO_LEAD
    ) -> Responses:
        """Draw what each volunteer in range would do, given every volunteer's own chance."""
        keys, zone, starts, distance_m, volunteer = incidents
        behaviour = self.condition_of[zone], *self.conditions, self.recalls, leading
        return draw_responses(keys, starts, distance_m, volunteer, answer_chance, *behaviour)

    def dispatch(self, incidents: Incidents, responses: Responses) -> Dispatched:
        """Run every plan on every incident."""
        _, zone, starts, distance_m, _ = incidents
        return dispatch(starts, distance_m, responses, zone, self.rule_of, self.rules)

    def timelines(self, incidents: Incidents) -> Floats:
        """Draw each incident's witness, triage and ambulance delays."""
        return draw_timelines(incidents.keys, self.condition_of[incidents.zone], *self.conditions)

    def add_outcomes(
        self, sums: Floats, stratum: Ints, incidents: Incidents, dispatched: Dispatched
    ) -> None:
        """Add each incident's `MEASURES` to `sums`, which runs by stratum, plan and measure."""
        in_range, alerts, arrivals, first_s, _ = dispatched
        # Plans mostly share an incident's first arrival, so survival is found once for each run.
        run, incident, distinct_s = _runs(first_s)
        chance = survival(
            self.outcomes.survival, self.timelines(incidents)[:, incident], distinct_s
        )
        limit_s = float(self.outcomes.coverage_s)
        _add(sums, stratum, in_range, first_s, chance, run, alerts, arrivals, limit_s)


@compiled
def _runs(values: Floats) -> tuple[NDArray[np.int32], Ints, Floats]:
    """Number the runs of equal values along each row. Returns too each run's row and value."""
    run = np.empty(values.shape, np.int32)
    row, distinct, count = np.empty(values.size, np.int64), np.empty(values.size), -1
    for i in range(len(values)):
        last = np.nan
        for p in range(values.shape[1]):
            count += values[i, p] != last
            last = distinct[count] = values[i, p]
            run[i, p], row[count] = count, i
    return run, row[: count + 1], distinct[: count + 1]


@compiled
def _add(
    sums: Floats,
    stratum: Ints,
    in_range: NDArray[np.int32],
    first_arrival_s: Floats,
    chance: Floats,
    run: NDArray[np.int32],
    alerts: NDArray[np.int32],
    arrivals: NDArray[np.int32],
    coverage_s: float,
) -> None:
    for i in range(len(stratum)):
        s = stratum[i]
        for p in range(sums.shape[1]):
            sums[s, p, 0] += in_range[i, p]
            sums[s, p, 1] += first_arrival_s[i, p] <= coverage_s
            sums[s, p, 2] += chance[run[i, p]]
            sums[s, p, 3] += alerts[i, p]
            sums[s, p, 4] += max(arrivals[i, p] - 1, 0)
            sums[s, p, 5] += arrivals[i, p] > 1
