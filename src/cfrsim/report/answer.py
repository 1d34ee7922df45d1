"""A run's answer in plain sentences, for the page's first screen and the terminal."""

import math
from typing import NamedTuple

import numpy as np

from cfrsim.report.comparison import Comparison, worse
from cfrsim.report.doubt import DoubtReport
from cfrsim.report.measures import SURVIVORS
from cfrsim.report.numbers import figure, share
from cfrsim.report.wording import counted, joined, the_plan
from cfrsim.scenario.base import ALL

_MOST_NAMES = 3
_NEARLY_ALWAYS = 0.9
_TOO_SMALL = "a change too small to tell"


class Finding(NamedTuple):
    """One part of the answer: its point in a sentence, and paragraphs that support it."""

    key: str
    topic: str
    lead: str
    more: list[str]


def findings(comparison: Comparison) -> list[Finding]:
    """Return the answer, what it costs volunteers, and who is worse off."""
    words = _Words(comparison)
    if not (comparison.outcomes["alerts"].values[:, 0, 0] > 0).any():
        lead = "No plan alerts any volunteer, so every patient waits for the ambulance."
        return [Finding("gain", "The answer", lead, [])]
    if comparison.ranking:
        parts = {
            ("gain", "The answer"): words.gain(),
            ("cost", "What it costs volunteers"): words.cost(comparison.contenders[0]),
            ("losers", "Who is worse off"): words.losers(),
        }
    else:
        parts = {
            ("gain", "The answer"): words.lone_plan(),
            ("cost", "What it costs volunteers"): words.cost(0),
            ("losers", "Who is not reached"): words.not_reached(0, "About"),
        }
    return [
        Finding(key, topic, lead, [text for text in more if text])
        for (key, topic), (lead, *more) in parts.items()
    ]


def question(comparison: Comparison) -> str:
    """Return the question that the run answers."""
    if not comparison.ranking:
        return "How often would a volunteer reach a cardiac arrest before the ambulance?"
    aim = "save the most lives"
    if comparison.gain.measure.column == "coverage":
        aim = "reach the most patients in time"
    return f"Which way of alerting volunteers to a cardiac arrest would {aim}?"


class _Words:
    """Each public method returns a leading sentence and then supporting paragraphs."""

    def __init__(self, comparison: Comparison) -> None:
        self.comparison, self.run, self.outcomes = comparison, comparison.run, comparison.outcomes
        measure = comparison.gain.measure
        self.gained = {SURVIVORS: "survivors a year", "survival": "survivors per 100 patients"}.get(
            measure.column, f"patients in 100 {measure.label.lower()}"
        )

    def gain(self) -> list[str]:
        comparison, doubt = self.comparison, self.comparison.doubt
        plan, *frugal = comparison.contenders
        name, baseline = self._name(plan, capital=True), self._name(0)
        size = self._plausible_gain(plan)
        if comparison.best is None:
            lead = f"No plan does clearly better than {baseline}."
            support = [f"{name} gives {size}."]
        elif doubt and doubt.range(plan).share_better < _NEARLY_ALWAYS:
            lead = f"{name} may do best, but could also lose: it gives {size} than {baseline}."
            support = []
        else:
            verb = "does best, with" if len(comparison.ranking) > 1 else "gives"
            lead, support = f"{name} {verb} {size} than {baseline}.", []
        if doubt:
            ahead = f"The plan is ahead in {doubt.range(plan).better_in} of them"
            if len(comparison.ranking) > 1 and doubt.best_in(plan) != doubt.range(plan).better_in:
                ahead += f", and the best of all in {doubt.best_in(plan)}"
            support += [
                f"The range comes from trying {doubt.sets} sets of plausible assumptions.",
                f"{ahead}.",
                self._own_gain(plan, doubt),
                doubt.change_of_winner(),
            ]
        elif comparison.best:
            support.append("This takes every assumption to be exactly right.")
        return [lead, " ".join(support), *map(self._frugal, frugal)]

    def lone_plan(self) -> list[str]:
        before, covered = self.outcomes["before_ambulance"], self.outcomes["coverage"]
        lead = (
            f"Under {self._name(0)}, a volunteer reaches {before.value(0).text} of patients "
            f"before the ambulance{_a_year(before.yearly(0))}."
        )
        more = f"{covered.value(0).text} are {covered.measure.label.lower()} of the first alert"
        more += f"{_a_year(covered.yearly(0))}."
        if SURVIVORS in self.outcomes:
            more += f" About {self.outcomes[SURVIVORS].value(0).text} patients a year survive."
        return [lead, more, "Add a second plan to the scenario to see what a change would bring."]

    def cost(self, plan: int) -> list[str]:
        alerts, name = self.outcomes["alerts"], self._name(plan)
        each, before = (self.comparison.workload.loc[self.run.plans[p], ALL] for p in (plan, 0))
        if math.isnan(each["alerts_per_year_mean"]):
            sent = _against(alerts.value(plan).text, alerts.value(0).text, "alerts", plan)
            lead, more = f"Under {name}, each cardiac arrest sets off {sent}.", []
        else:
            new, old = (
                figure(row["alerts_per_year_mean"], row["alerts_per_year_mean_ci"])
                for row in (each, before)
            )
            lead = f"Under {name}, a volunteer gets {_against(new, old, 'alerts a year', plan)}."
            more = [
                f"The busiest one in twenty get {figure(each['alerts_per_year_p95'])} or more.",
                f"That is {alerts.yearly(plan)} alerts a year in all, "
                f"or {alerts.value(plan).text} per cardiac arrest.",
            ]
        extra = self.outcomes["redundant_arrivals"]
        new, old = (extra.yearly(p) or extra.value(p).text for p in (plan, 0))
        wasted = _against(new, old, "a year" if extra.yearly(0) else "per cardiac arrest", plan)
        more.append(f"Trips not needed, because another volunteer got there first: {wasted}.")
        return [lead, " ".join(more)]

    def losers(self) -> list[str]:
        plan, *others = self.comparison.contenders
        missed = " ".join(self.not_reached(plan, "In all,"))
        return [self._losses(plan), missed, *map(self._losses, others)]

    def not_reached(self, plan: int, opening: str) -> list[str]:
        before, zones = self.outcomes["before_ambulance"], self.comparison.zones
        missed, noise = 1 - before.values[plan, 0, 0], before.value_noise[plan, 0, 0]
        incidents = self.comparison.classes.value("incidents_per_year")[plan, 0, 0]
        yearly = figure(missed * incidents, noise * incidents) if incidents > 0 else ""
        lead = (
            f"{opening} {share(missed, noise)} of patients{_a_year(yearly)} "
            "get no volunteer before the ambulance."
        )
        by_zone = (1 - zones.value("before_ambulance")) * zones.value("incidents_per_year")
        by_zone = by_zone[plan, 0]
        known = np.flatnonzero(by_zone > 0)
        if len(known) <= _MOST_NAMES:
            return [lead]
        most = self.run.zone_shapes["zone"].iloc[known[np.argsort(-by_zone[known])[:_MOST_NAMES]]]
        return [lead, f"The zones with most of them are {joined(most)}."]

    def _name(self, plan: int, *, capital: bool = False) -> str:
        return the_plan(self.run.plans[plan], capital=capital)

    def _plausible_gain(self, plan: int) -> str:
        """Word a plan's gain as its plausible range, or as one figure where it has none."""
        gain, doubt = self.comparison.gain, self.comparison.doubt
        change = gain.change(plan)
        if change.text == "no change" and not (doubt and any(doubt.range(plan))):
            return "the same result"
        if doubt:
            return f"{doubt.range(plan).words()} {self.gained}"
        if not change.direction:
            return _TOO_SMALL
        return f"{self._size(plan)} {'more' if change.direction > 0 else 'fewer'} {self.gained}"

    def _size(self, plan: int) -> str:
        gain = self.comparison.gain
        return gain.change(plan).text[1:].removesuffix(gain.measure.change_unit)

    def _own_gain(self, plan: int, doubt: DoubtReport) -> str:
        """Give the scenario's own gain, and the reason if it lies outside the range."""
        gain, (low, high, _) = self.comparison.gain, doubt.range(plan)
        if not gain.change(plan).direction:
            return f"The starting assumptions give {_TOO_SMALL}."
        own = gain.measure.factor * gain.changes[plan, 0, 0]
        result = f"give a {'gain' if own > 0 else 'loss'} of {self._size(plan)}"
        if low <= own <= high:
            return f"The starting assumptions {result}."
        bias = "kind to" if own > high else "hard on"
        return f"The starting assumptions are unusually {bias} this plan, and {result}."

    def _frugal(self, plan: int) -> str:
        doubt = self.comparison.doubt
        text = f"Without more alerts, {self._name(plan)} does best: {self._plausible_gain(plan)}."
        return f"{text} {doubt.loses_when(plan)}".strip() if doubt else text

    def _losses(self, plan: int) -> str:
        """Say which patients a plan leaves worse off: overall if any, or else in which zones."""
        comparison, losses = self.comparison, []
        gain = comparison.gain.measure
        for column, what in (
            ("before_ambulance", "get a volunteer before the ambulance"),
            ("aed_before_ambulance", "get an AED before the ambulance"),
            ("coverage", f"are {self.outcomes['coverage'].measure.label.lower()}"),
        ):
            if column in self.outcomes and comparison.is_worse(plan, column):
                outcome = self.outcomes[column]
                count = outcome.yearly(plan, change=True)
                losses.append(
                    f"{f'{count} fewer patients a year' if count else 'fewer patients'} {what} "
                    f"({outcome.value(plan).text} instead of {outcome.value(0).text})"
                )
            elif column == "before_ambulance" and (zones := comparison.losing_zones(plan, column)):
                losses.append(f"fewer patients {what} in {self._zones(zones)}")
        falls = worse(gain) if gain.column == "coverage" else "survival falls"
        if zones := comparison.losing_zones(plan, gain.column):
            losses.append(f"{falls} in {self._zones(zones)}")
        if periods := comparison.losing_periods(plan):
            losses.append(f"{falls} during {periods}")
        if not losses:
            where = ", overall or in any zone" if len(self.run.zone_shapes) > 1 else ""
            return f"Under {self._name(plan)}, patients are not clearly worse off{where}."
        return f"Under {self._name(plan)}, {'; '.join(losses)}."

    def _zones(self, names: list[str]) -> str:
        if len(names) <= _MOST_NAMES:
            return joined(names)
        every = counted(len(self.run.zone_shapes), "zone")
        return f"{len(names):,} of {every}, most of all {joined(names[:2])}"


def _a_year(total: str) -> str:
    return f" ({total} a year)" if total else ""


def _against(new: str, old: str, unit: str, plan: int) -> str:
    """Word a plan's figure beside the baseline's."""
    if plan == 0:
        return f"{new} {unit}"
    return f"{new} {unit}, as in the baseline" if new == old else f"{new} {unit} instead of {old}"
