"""What `decide` says beyond the run's own findings: why this mix, and what it could not decide."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd
from markupsafe import Markup

from cfrsim.report import gains
from cfrsim.report.advice import Advice
from cfrsim.report.gains import GainUnit
from cfrsim.report.numbers import figure, number, significant
from cfrsim.report.render import render_part
from cfrsim.report.wording import counted, joined
from cfrsim.scenario.costs import CostSettings
from cfrsim.simulation.gain import Gain
from cfrsim.simulation.run import Run
from cfrsim.studies.advised import RECOMMENDED
from cfrsim.studies.decide.alternatives import (
    AEDS,
    PURCHASES_ONLY,
    RULE,
    RULE_FOR_AEDS,
    VOLUNTEERS,
    Alternatives,
)
from cfrsim.studies.decide.search import Choice
from cfrsim.studies.decide.spending import NOTHING, Purchase, Spending
from cfrsim.studies.decide.what_if import HALF, TWICE, WhatIf
from cfrsim.studies.favouring import cost_of_favouring
from cfrsim.studies.optimize.findings import Verdict, limit_kept
from cfrsim.studies.optimize.goal import REACH

_NEXT_TO_NOTHING = 1 / 10_000  # of the patients
_UNSPENT = 0.1  # of the budget, to be worth a sentence


@dataclass(frozen=True)
class DecisionFindings:
    """Every figure comes from incidents that no search has seen.

    Attributes
    ----------
    asked
        What the user offered to buy, before anything was ruled out.
    undecided
        What the scenario left no way to decide, in sentences.
    """

    run: Run
    unit: GainUnit
    alternatives: Alternatives
    what_if: WhatIf
    asked: Spending
    undecided: list[str]

    def advice(self) -> Advice:
        """Return what the run's page puts forward."""
        remarks = [
            self._next_to_nothing(),
            *self.undecided,
            self._parts_of_the_gain(),
            self._favouring(),
        ]
        remarks = [text for text in remarks if text]
        details = [
            *remarks[2:],
            self._one_kind_only(),
            self._break_even(),
            self._unspent(),
            self._fetching_first(),
            *(check.text for check in self.checks),
            self.method(),
        ]
        changes_nothing = self._choice.purchase == NOTHING and not self.alternatives.changes_rule
        return Advice(
            plan=self.alternatives.baseline if changes_nothing else RECOMMENDED,
            objective=self.unit.column,
            remarks=remarks[:2],
            cost_remarks=[text for text in [self._other_budgets()] if text],
            labels=self._labels(),
            details=[text for text in details if text],
        )

    @cached_property
    def checks(self) -> list[Verdict]:
        """How each limit on the alert rule held up."""
        budget = self._choice.goal.budget
        found = []
        for limit, value in budget.given.items():
            if limit is REACH and budget.reach_slack:
                continue  # Nothing was promised, and the page tells of any loss that matters.
            if limit in budget.as_today:
                verdict = limit_kept(self.run, limit, value, plan=RULE)
                found.append(verdict._replace(text=f"With the rule alone. {verdict.text}"))
            else:
                found.append(limit_kept(self.run, limit, value))
        return found

    def method(self) -> str:
        """Say what was searched."""
        choice = self._choice
        searched = [counted(choice.rules_tried, "alert rule")]
        if choice.locations.candidates is not None:
            searched.append(f"AEDs at {choice.locations.candidates.description}")
        if choice.locations.recruit_search is not None:
            searched.append("recruits in every zone")
        return (
            f"The search tried {'; '.join(searched)}. The figures come from other simulated "
            "cardiac arrests, which played no part in the choice."
        )

    def budgets(self) -> pd.DataFrame:
        """Return a row for half the budget, the whole and twice it."""
        budget = np.nan if self.asked.budget is None else self.asked.budget
        return pd.DataFrame(
            {
                "times_the_budget": factor,
                "budget_per_year": factor * budget,
                "added_aeds": bought.purchase.aeds,
                "added_volunteers": bought.purchase.volunteers,
                "cost_per_year": self._prices.per_year(**bought.purchase._asdict()),
                "gain_in": self.unit.column,
                "gain": bought.gain.mean,
                "gain_ci": bought.gain.half_width,
                "alerts": bought.alerts,
            }
            for factor, bought in self.what_if.budgets.items()
        )

    def sections(self) -> list[Markup]:
        """Return the page's further folds."""
        if self._choice.purchase == NOTHING:
            return []
        shown = [self.unit.to_shown(bought.gain) for bought in self.what_if.budgets.values()]
        rows = self.budgets().assign(name=["Half", "As given", "Twice"], gain=shown)
        fold = render_part(
            "decide.html",
            subject=self._subject,
            rows=rows.to_dict("records"),
            is_priced=rows["cost_per_year"].notna().all(),
            currency=self._prices.currency,
            unit=self.unit.words,
        )
        return [fold]

    @property
    def _choice(self) -> Choice:
        return self.alternatives.choice

    @property
    def _prices(self) -> CostSettings:
        return self.run.scenario.costs or CostSettings()

    @property
    def _subject(self) -> str:
        return "the amounts" if self.asked.budget is None else "the budget"

    def _labels(self) -> dict[str, str]:
        spending = self._choice.spending
        rule = "New rule" if self.alternatives.changes_rule else "Today's rule"
        labels = {
            self.alternatives.baseline: "Today",
            RULE: rule,
            RULE_FOR_AEDS: f"{rule}, with fetching",
            AEDS: f"{rule} and {_words(spending.only_aeds)}",
            VOLUNTEERS: f"{rule} and {_words(spending.only_volunteers)}",
            PURCHASES_ONLY: "The purchases, under today's rule",
            RECOMMENDED: "Recommended",
        }
        if RULE_FOR_AEDS in self.run.plans:
            labels[AEDS] = f"{labels[RULE_FOR_AEDS]} and {_words(spending.only_aeds)}"
        return {name: label for name, label in labels.items() if name in self.run.plans}

    def _gain(self, plan: str, over: str | None = None) -> Gain:
        """Return a plan's gain over another, or over today, in the unit shown."""
        index = self.run.plans.index
        gain = self.run.gains.gain(index(plan), index(over) if over else 0, self.unit.column)
        return self.unit.to_shown(gain)

    def _in_words(self, plan: str, over: str | None = None) -> str:
        return gains.in_words(self._gain(plan, over), self.unit.words)

    def _next_to_nothing(self) -> str:
        if self.asked.split(0) == self.asked.split(1) == NOTHING:
            return ""
        subject = "The money buys" if self.asked.budget is not None else "These purchases add"
        if self._choice.purchase == NOTHING:
            found_useless = "nothing on offer was found to help a patient"
            return "" if self.undecided else f"{subject} next to nothing: {found_useless}."
        bought = self._gain(RECOMMENDED, over=RULE)
        if gains.exceeds_noise(bought) and bought.median >= _NEXT_TO_NOTHING * self.unit.scale:
            return ""
        return f"{subject} next to nothing: {self._in_words(RECOMMENDED, over=RULE)}."

    def _parts_of_the_gain(self) -> str:
        if not self.alternatives.changes_rule:
            return "No other alert rule within the limits was clearly better than today's."
        if PURCHASES_ONLY not in self.run.plans:
            return ""
        return (
            f"The new rule alone gives {self._in_words(RULE)}. If the rule stays as it is, the "
            f"purchases give {self._in_words(PURCHASES_ONLY)}."
        )

    def _one_kind_only(self) -> str:
        if not {AEDS, VOLUNTEERS} <= set(self.run.plans):
            return ""
        spending = self._choice.spending
        said = (
            f"On top of the rule, {_words(spending.only_aeds)} alone would give "
            f"{self._in_words(AEDS, over=RULE)}, and {_words(spending.only_volunteers)} alone "
            f"{self._in_words(VOLUNTEERS, over=RULE)}."
        )
        if RULE_FOR_AEDS in self.run.plans:
            said += " For the AEDs' figure, every second volunteer who accepts is sent to fetch."
        return said

    def _break_even(self) -> str:
        """Without a budget, say at which prices the two amounts would be equal value."""
        if self.asked.budget is not None or not {AEDS, VOLUNTEERS} <= set(self.run.plans):
            return ""
        from_aeds = self._gain(AEDS, over=RULE)
        from_recruits = self._gain(VOLUNTEERS, over=RULE)
        if not (gains.exceeds_noise(from_aeds) and gains.exceeds_noise(from_recruits)):
            return ""
        aeds, volunteers = self._choice.spending.split(1)
        recruits = (from_aeds.mean / aeds) / (from_recruits.mean / volunteers)
        return (
            f"At these amounts one AED does as much as about {figure(significant(recruits, 2))} "
            "recruits, so AEDs are the better buy if one costs less a year than so many recruits. "
            "Without a budget, no mix of the two was weighed."
        )

    def _unspent(self) -> str:
        choice = self._choice
        if choice.is_held_back:
            return "Another split would gain more, but would break a limit on the alert rule."
        budget = self.asked.budget
        if budget is None:
            if choice.purchase == self.asked.amounts:
                return ""
            return (
                f"Of the {_words(self.asked.amounts)} on offer, there is use and room for "
                f"{_words(choice.purchase)}."
            )
        left = budget - self._prices.per_year(**choice.purchase._asdict())
        if left <= _UNSPENT * budget or choice.purchase == NOTHING:
            return ""
        return (
            f"Of the budget, {left / budget:.0%} is left. It buys no further AED that helps, and "
            "no recruit for whom a zone has room."
        )

    def _other_budgets(self) -> str:
        budgets = self.what_if.budgets
        whole = budgets[1].gain
        if not gains.exceeds_noise(whole):
            return ""
        half = budgets[HALF]
        twice = budgets[TWICE]
        return (
            f"Half {self._subject} ({_words(half.purchase)}) would buy "
            f"{half.gain.mean / whole.mean:.0%} as much, and twice ({_words(twice.purchase)}) "
            f"{number(twice.gain.mean / whole.mean, 1)} times as much."
        )

    def _favouring(self) -> str:
        given_up = self.what_if.without_weight
        if given_up is None:
            return ""
        return cost_of_favouring(self.run.setup, self.unit.to_shown(given_up), self.unit.words)

    def _fetching_first(self) -> str:
        extra = self.what_if.fetching_first
        if extra is None or not gains.exceeds_noise(extra):
            return ""
        own = gains.rounded(self._gain(RECOMMENDED))
        return (
            "Only rules that send the first who accepts straight to the patient were tried. "
            "Sending that volunteer for an AED would add "
            f"{gains.rounded(self.unit.to_shown(extra))} {self.unit.words} to the {own} under the "
            "scenario's own assumptions, but CPR would start later. That is for clinicians to "
            "allow."
        )


def _words(purchase: Purchase) -> str:
    """Return "12 AEDs and 300 volunteers", leaving out a kind of which there are none."""
    kinds = {"AED": purchase.aeds, "volunteer": purchase.volunteers}
    return joined(counted(count, noun) for noun, count in kinds.items() if count) or "nothing"
