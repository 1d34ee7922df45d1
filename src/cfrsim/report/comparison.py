"""How each plan compares with the baseline: what it gains, and every way in which it is worse."""

from functools import cached_property
from statistics import NormalDist

import numpy as np
import pandas as pd

from cfrsim.report.advice import Advice
from cfrsim.report.gains import is_clear_gain
from cfrsim.report.measures import (
    NO_CHANGE,
    SURVIVAL_OUTCOMES,
    SURVIVORS,
    Figures,
    Measure,
    Readings,
    headline,
    measures_in,
)
from cfrsim.report.provenance import provenance
from cfrsim.report.uncertainty import UncertaintyReport
from cfrsim.report.wording import counted, joined, mid_sentence, plan_label
from cfrsim.scenario.base import ALL
from cfrsim.simulation.costs import ValueForMoney
from cfrsim.simulation.gain import Gain
from cfrsim.simulation.gaps import Gap
from cfrsim.simulation.options import Option
from cfrsim.simulation.run import Run

BASELINE = 0

# More plans than this are not told apart by colour, nor read in a minute.
_MOST_FEATURED = 6
_NEGLIGIBLE_SHARE = 0.01  # of today's value, for a side effect
_TAIL = 0.025  # on each side of a 95% interval
# How to say that an outcome is worse, where "more", "fewer" or "longer" and its label will not do.
_WORSE = {
    SURVIVORS: "fewer survivors",
    "survival": "lower survival",
    "aed_before_ambulance": "fewer get an AED before the ambulance",
    "with_accept": "fewer arrests with a volunteer accepting",
    "with_arrival": "fewer get a volunteer at all",
    "first_on_scene": "fewer get a volunteer first",
    "two_plus_arrivals": "more scenes with several volunteers",
}


class Comparison:
    """A run's plans side by side. A plan is given by its number, and the first is `BASELINE`.

    Attributes
    ----------
    classes, zones
        The estimates by class and by zone.
    outcomes
        Each outcome worth showing, by column.
    headline
        The few that are shown where room is short.
    objective
        The outcome that plans are ranked by.
    advice
        What a study advises, if the run is its check.
    """

    def __init__(self, run: Run, advice: Advice | None = None) -> None:
        self.run = run
        self.advice = advice
        self.classes = Figures.of(run, "class")
        self.zones = Figures.of(run, "zone")
        known = measures_in(self.classes.values, run.scenario.outcomes.coverage_s)
        self.outcomes = {column: Readings(self.classes, known[column]) for column in known}
        self.headline = headline(known)
        aim = advice.objective if advice else None
        self.objective = self.outcomes[aim if aim in known else self.headline[0].column]

    def label(self, plan: int) -> str:
        """Return what a table calls a plan."""
        name = self.run.plans[plan]
        return self.advice.labels.get(name, plan_label(name)) if self.advice else plan_label(name)

    def gain(self, plan: int, column: str | None = None, *, over: int = BASELINE) -> Gain:
        """Return a plan's change over the whole area, in the unit shown.

        The outcome is the objective, unless `column` names another.
        """
        outcome = self.outcomes[column] if column else self.objective
        measure = outcome.measure
        return self.run.sensitivity.gain(plan, over, measure.column).scaled(measure.factor)

    @cached_property
    def uncertainty(self) -> UncertaintyReport | None:
        """How sure the gains are; None if there is one plan, or no assumption has a range."""
        sensitivity = self.run.sensitivity
        if not sensitivity.assumptions:
            return None
        return UncertaintyReport(sensitivity, self.run.plans, self.objective.measure)

    def option(self, plan: int) -> Option | None:
        """Return what a plan buys; None if it is a matter of alert rules alone."""
        option = self.run.setup.options.get(self.run.plans[plan])
        if option and (option.added_aeds or option.added_volunteers or option.cost_per_year):
            return option
        return None

    def value_for_money(self, plan: int) -> ValueForMoney | None:
        """Return what a plan's money buys; None if it buys nothing."""
        if self.option(plan) is None:
            return None
        return self.run.values_for_money[self.run.plans[plan]]

    @property
    def gap(self) -> Gap | None:
        """The gap between the best and the worst off, if the scenario has such groups."""
        return self.run.gap

    def gains_clearly(self, plan: int) -> bool:
        """Return whether a plan's middle result is a gain, and not one of simulation noise."""
        return is_clear_gain(self.gain(plan))

    @cached_property
    def ranking(self) -> list[int]:
        """The plans after the baseline, by the middle figure that the page shows for each."""
        others = range(1, len(self.run.plans))
        return sorted(others, key=lambda plan: -np.nan_to_num(self.gain(plan).median))

    @cached_property
    def ranked_gains(self) -> list[Gain]:
        """The gains of the plans in `ranking`."""
        return [self.gain(plan) for plan in self.ranking]

    @cached_property
    def best_free(self) -> int | None:
        """The plan that gains most with nothing bought. Of those that tie, it alerts fewest."""
        return self._best_of([plan for plan in self.ranking if self.option(plan) is None])

    @cached_property
    def best_without_more_alerts(self) -> int | None:
        """The same, among the plans that send no more alerts than the baseline."""
        free = [plan for plan in self.ranking if self.option(plan) is None]
        return self._best_of([plan for plan in free if not self.is_worse(plan, "alerts")])

    @cached_property
    def best_value(self) -> int | None:
        """The purchase whose survivors cost least, if any has a price and a clear gain."""
        costs = {
            plan: value.per_survivor.median
            for plan in self.ranking
            if (value := self.value_for_money(plan)) and value.per_survivor
            if self.gains_clearly(plan) and is_clear_gain(value.bought)
        }
        return min(costs, key=costs.__getitem__, default=None)

    @cached_property
    def chosen(self) -> int:
        """The plan that the page puts forward, which may be the baseline.

        Unless a study advises one, what is free comes first, and then what is best value. The
        largest gain is no guide where it can be bought.
        """
        if self.advice:
            return self.run.plans.index(self.advice.plan)
        return self.best_free or self.best_value or self._best_of(self.ranking) or BASELINE

    @cached_property
    def mapped(self) -> int:
        """The plan that the map opens on: the chosen one, or else the first that alerts anyone."""
        return self.chosen or int(np.argmax(self.outcomes["alerts"].values[:, 0, 0] > 0))

    @cached_property
    def featured(self) -> list[int]:
        """The baseline, then the best plans in order, with all that the answer speaks of."""
        named = {self.chosen, self.best_value, self.best_without_more_alerts}
        # A study's own alternatives may turn out to be today's plan, or the advised one, again.
        distinct = [
            plan
            for plan in self.ranking
            if not self.advice
            or plan == self.chosen
            or not (self._are_alike(plan, BASELINE) or self._are_alike(plan, self.chosen))
        ]
        by_claim = sorted(distinct, key=lambda plan: plan not in named)
        kept = by_claim[: _MOST_FEATURED - 1]
        return [BASELINE, *(plan for plan in self.ranking if plan in kept)]

    @cached_property
    def workload(self) -> pd.DataFrame:
        """One volunteer's alerts a year, by plan's name and class."""
        rows = self.run.workload[self.run.workload["zone"] == ALL]
        return rows.drop_duplicates(["plan", "class"]).set_index(["plan", "class"])

    @cached_property
    def provenance(self) -> pd.DataFrame:
        """Each key figure, with its source."""
        return provenance(self.run.setup)

    def tied_with(self, plan: int) -> list[int]:
        """Return the other plans whose middle figure is within noise of a plan's."""
        own = self.gain(plan)
        return [
            other
            for other in self.ranking
            if other != plan
            and abs(self.gain(other).median - own.median)
            <= max(own.half_width, self.gain(other).half_width)
        ]

    def is_worse(self, plan: int, column: str) -> bool:
        """Return whether a plan is worse in an outcome over the whole area, by enough to matter."""
        outcome = self.outcomes[column]
        if outcome is self.objective:
            return is_clear_gain(self.gain(plan).scaled(-1))
        size = abs(outcome.changes[plan, 0, 0])
        matters = size >= _NEGLIGIBLE_SHARE * abs(outcome.values[BASELINE, 0, 0])
        return bool(matters and outcome.change(plan).direction * outcome.measure.better < 0)

    def losing_zones(self, plan: int, column: str) -> list[str]:
        """Return the zones in which a benefit clearly falls, the largest loss first."""
        change = self.zones.change(column)[plan, 0]
        half_width = self.zones.change(f"{column}_ci")[plan, 0]
        # Bonferroni's correction: without it, one zone in forty would seem to lose by chance.
        widening = NormalDist().inv_cdf(_TAIL / len(change)) / NormalDist().inv_cdf(_TAIL)
        least = widening * half_width
        # Every gain in survival is a small share of it, so no loss in it is too small to matter.
        if column not in SURVIVAL_OUTCOMES:
            least = np.maximum(least, _NEGLIGIBLE_SHARE * self.zones.value(column)[BASELINE, 0])
        losing = np.flatnonzero(change < -least)
        return list(self.run.zone_shapes["zone"].iloc[losing[np.argsort(change[losing])]])

    def losing_periods(self, plan: int) -> str:
        """List the periods in which the objective clearly falls; "" if there are none."""
        return joined(
            f"“{name}”"
            for period, name in enumerate(self.run.period_shares, 1)
            if self.objective.change(plan, period).direction < 0
        )

    def drawbacks(self, plan: int) -> list[str]:
        """Name every way in which a plan is worse than the baseline."""
        objective = self.objective.measure
        # Survival only repeats the survivors a year, where those are known.
        repeated = "survival" if objective.column == SURVIVORS else None
        found = [
            worse(outcome.measure)
            for column, outcome in self.outcomes.items()
            if column != repeated and self.is_worse(plan, column)
        ]
        # What does not fall overall may still fall in places, or at times.
        for column in (objective.column, "before_ambulance"):
            if not self.is_worse(plan, column) and (zones := self.losing_zones(plan, column)):
                where = counted(len(zones), "zone")
                found.append(f"{worse(self.outcomes[column].measure)} in {where}")
        if not self.is_worse(plan, objective.column) and (periods := self.losing_periods(plan)):
            found.append(f"{worse(objective)} during {periods}")
        return found

    def verdict(self, plan: int) -> str:
        """Sum up what there is against a plan."""
        if all(outcome.change(plan) == NO_CHANGE for outcome in self.outcomes.values()):
            return "Same results as today."
        drawbacks = self.drawbacks(plan)
        return f"Worse: {', '.join(drawbacks)}." if drawbacks else "Not clearly worse in any way."

    def _are_alike(self, plan: int, other: int) -> bool:
        return all(
            outcome.values[plan, 0, 0] == outcome.values[other, 0, 0]
            for outcome in self.outcomes.values()
        )

    def _best_of(self, ranked: list[int]) -> int | None:
        gaining = [plan for plan in ranked if self.gains_clearly(plan)]
        if not gaining:
            return None
        tied = [gaining[0], *(plan for plan in self.tied_with(gaining[0]) if plan in gaining)]
        return min(tied, key=lambda plan: self.outcomes["alerts"].values[plan, 0, 0])


def worse(measure: Measure) -> str:
    """Say that an outcome is worse, as in "more alerts"."""
    if measure.column in _WORSE:
        return _WORSE[measure.column]
    label = mid_sentence(measure.label.removesuffix(" per arrest"))
    if measure.seconds:
        return f"longer {label}"
    return f"fewer {label}" if measure.benefit else f"more {label}"
