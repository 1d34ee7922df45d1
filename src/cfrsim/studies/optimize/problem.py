"""Which slots share a policy, and the choice that this leaves at each level of detail."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from cfrsim.arrays import Bools, Floats, Ints
from cfrsim.errors import warn
from cfrsim.simulation.model import Plan
from cfrsim.simulation.setup import Setup
from cfrsim.studies.optimize.candidates import complexity
from cfrsim.studies.optimize.goal import IS_BURDEN, Goal
from cfrsim.studies.optimize.scores import KEEP, SCORE, Scores, costs
from cfrsim.studies.optimize.solver import Solution, solve

SINGLE = "with one policy"
_ALERTS = 0  # among the costs
_TIME_LIMIT_S = 60.0
_FACTORS = (0.25, 0.5, 0.75, 1, 1.25, 1.5, 2, 3)
# What each setting must gain, as a part of a gain's half-width. Similar rules are compared more
# precisely than a rule and the baseline, so this is about the noise between them.
_NOISE_PER_SETTING = 0.7


@dataclass(frozen=True)
class Problem:
    """The slots of one unit share an option. Gains and costs are changes from today."""

    name: str
    unit_of: Ints  # by slot; -1 where there are no incidents, and the policy stays
    share: Floats  # of all incidents, by unit
    gain: Floats  # by unit and option
    cost: Floats  # by unit, option and limit
    allowed: Bools  # by unit and option
    settings: Floats  # by option: its complexity
    worth_a_setting: float  # the gain in one unit that noise would not explain

    def best(self, room: Floats, time_limit_s: float = _TIME_LIMIT_S) -> Solution:
        """Return the options by slot that gain most, given how far each cost may rise."""
        return self._solve(self.gain, room, time_limit_s)

    def plainest(
        self, room: Floats, coarser: Ints | None = None, time_limit_s: float = _TIME_LIMIT_S
    ) -> Solution:
        """Return the best options once each has paid for its complexity."""
        return self._solve(self.net_gain(coarser), room, time_limit_s)

    def net_gain(self, coarser: Ints | None = None) -> Floats:
        """Return gains less a charge for leaving a coarser plan, and for each setting added to it.

        That plan is an option by slot, and by default the baseline.
        """
        inherited = np.full(len(self.share), KEEP)
        if coarser is not None:
            active = self.unit_of >= 0
            inherited[self.unit_of[active]] = coarser[active]
        added = np.maximum(self.settings - self.settings[inherited, None], 0)
        changed = np.arange(len(self.settings)) != inherited[:, None]
        return np.asarray(self.gain - self.worth_a_setting * (changed + added))

    def lightest(self, weights: Floats, room: Floats) -> Solution:
        """Return the options with the least weighted sum of costs."""
        return self._solve(-self.cost @ weights, room, _TIME_LIMIT_S)

    def _solve(self, gain: Floats, room: Floats, time_limit_s: float) -> Solution:
        choice, gap = solve(gain, self.cost, self.allowed, room, time_limit_s=time_limit_s)
        if choice is None:
            return Solution(None, gap)
        return Solution(np.where(self.unit_of >= 0, choice[self.unit_of], KEEP), gap)


class Slots:
    """The zones or, where periods are told apart, each zone in each period."""

    def __init__(self, setup: Setup, goal: Goal) -> None:
        self.zones = setup.geography.zones
        self.baseline: Plan = next(iter(setup.plans.values()))
        self.by_period = goal.by_period and len(self.baseline) > 1
        yearly = setup.model.city.incidents_per_year()
        self.share = (yearly if self.by_period else yearly.sum(axis=0)).ravel() / yearly.sum()
        self._goal = goal

        rules = [[policy.rule() for policy in period] for period in self.baseline]
        self._baseline_is_one_rule = len({rule for period in rules for rule in period}) == 1
        allowed = np.array([[goal.candidates.allow(rule) for rule in period] for period in rules])
        self._may_keep = allowed.ravel() if self.by_period else allowed.all(axis=0)
        if not allowed.all():
            warn("The options rule out today's own alert rule, so keeping it is not considered.")

    def problems(self, scores: Scores) -> list[Problem]:
        """Return the choice at each level of detail, from one policy to what was asked for."""
        change = scores.means - scores.means[:, [KEEP]]
        cost = costs(change)
        barred = np.zeros(change.shape[:2], np.bool_)
        if self._goal.no_zone_worse:
            barred = change[..., SCORE[self._goal.objective]] < 0
        barred[:, KEEP] = ~self._may_keep
        settings = np.array([0, *map(complexity, scores.option_of)])
        whole_area_noise = _NOISE_PER_SETTING * float(np.median(scores.half_widths))
        has_incidents = self.share > 0

        problems = []
        for name, groups in self._levels():
            unit_of = np.full(len(groups), -1)
            unit_of[has_incidents] = pd.factorize(groups[has_incidents])[0]
            allowed = summed(barred, unit_of) == 0
            if name == SINGLE and not self._baseline_is_one_rule:
                allowed[:, KEEP] = False
            problems.append(
                Problem(
                    name=name,
                    unit_of=unit_of,
                    share=summed(self.share, unit_of),
                    gain=summed(change[..., SCORE["merit"]], unit_of),
                    cost=summed(cost, unit_of),
                    allowed=allowed,
                    settings=settings,
                    # A unit's own noise shrinks as the root of its part of the sample.
                    worth_a_setting=whole_area_noise / math.sqrt(len(allowed)),
                )
            )
        return problems

    def _levels(self) -> Iterator[tuple[str, Ints]]:
        """Yield each level of detail, from the coarsest: its name, and each slot's group."""
        period, zone = np.divmod(np.arange(len(self.share)), len(self.zones))
        yield SINGLE, np.zeros_like(zone)
        places = {"class": pd.factorize(np.array(self.zones.classes, object))[0][zone]}
        if self._goal.by == "zone":
            if len(set(self.zones.classes)) == len(self.zones):
                del places["class"]  # which would be the same problem
            places["zone"] = zone
        for name, place in places.items():
            yield f"by {name}", place
            if self.by_period:
                yield f"by {name} and period", place + period * len(self.zones)


def summed(values: Floats | Bools, group: Ints) -> Floats:
    """Add up rows by their group, leaving out those of group -1."""
    total = np.zeros((group.max() + 1, *values.shape[1:]))
    for row in np.flatnonzero(group >= 0):
        total[group[row]] += values[row]
    return total


def other_ceilings(
    problem: Problem, ceilings: Floats, today: Floats, factors: Sequence[float] = _FACTORS
) -> list[Floats]:
    """Return multiples of a budget, in which the burdens move in step, and last no limit."""
    best = np.where(problem.allowed, problem.gain, -np.inf).argmax(axis=1)
    unlimited = today + problem.cost[np.arange(len(best)), best].sum(axis=0)
    # Multiples of no limit, or of nothing, would all be the same budget.
    base = np.where(ceilings > 0, ceilings, unlimited / _FACTORS[-1])
    if base[_ALERTS] == np.inf:
        base[_ALERTS] = unlimited[_ALERTS] / _FACTORS[-1]
    multiples = [factor * base for factor in factors]
    multiples.append(np.full(len(base), np.inf))
    return [np.where(IS_BURDEN, multiple, ceilings) for multiple in multiples]
