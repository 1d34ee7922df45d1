"""The check of some advice, as a table and in the sentences that `recruit` and `place` share."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd

from cfrsim.city.aeds import RegisteredAeds
from cfrsim.report import gains
from cfrsim.report.wording import mid_sentence, the_plan
from cfrsim.scenario.costs import CostSettings
from cfrsim.simulation.additions import Additions
from cfrsim.simulation.estimates import newest_outcomes_last, outcome_columns
from cfrsim.simulation.gain import Gain
from cfrsim.simulation.options import Option
from cfrsim.simulation.run import Run
from cfrsim.studies.advised import RECOMMENDED
from cfrsim.studies.favouring import WITHOUT_WEIGHT, cost_of_favouring
from cfrsim.studies.marginal.check import TODAY, AdviceCheck
from cfrsim.studies.marginal.context import PlanContext

_NEARLY_AS_GOOD = 0.95  # of the advice's gain
# A 95% half-width over a 90% range's width, when noise is half of the variance between cases.
_MOSTLY_NOISE = 0.42
COMMON_LABELS = {RECOMMENDED: "As recommended", WITHOUT_WEIGHT: "With everyone counting the same"}


@dataclass(frozen=True)
class Terms:
    """A command's words for what it adds."""

    items: str  # "volunteers"
    per: int  # how many of them a rate is quoted for
    verb: str  # "recruiting"
    labels: dict[str, str]  # by allocation, to follow the verb
    count_column: str  # "recruits"


@dataclass(frozen=True, eq=False)
class CheckReport:
    """Compares the advice with today, and with the simple ways to place as many."""

    context: PlanContext
    check: AdviceCheck
    terms: Terms

    @cached_property
    def table(self) -> pd.DataFrame:
        """A row per allocation: its gain, the advice's advantage over it, and its outcomes."""
        check = self.check
        terms = self.terms
        counts = np.array([check.count(name) for name in check.allocations])
        gain = _gain_columns(map(check.gain, check.allocations))
        advantage = _gain_columns(map(check.advantage, check.allocations))
        yearly_incidents = np.array(self.context.model.city.yearly_total())
        rate_column = f"gain_per_{terms.per}_{terms.items.lower()}"
        table = pd.DataFrame(
            {
                "allocation": list(check.allocations),
                terms.count_column: counts,
                "gain_in": self.context.unit.column,
                "gain": gain["mean"],
                "gain_ci": gain["half_width"],
                "advantage": advantage["mean"],
                "advantage_ci": advantage["half_width"],
                **outcome_columns(check.outcomes.mean, check.outcomes.half_width, yearly_incidents),
                rate_column: terms.per * gain["mean"] / np.where(counts > 0, counts, np.nan),
                "gain_low": gain["low"],
                "gain_high": gain["high"],
                "advantage_low": advantage["low"],
                "advantage_high": advantage["high"],
                "share_better": advantage["share_better"],
            }
        )
        return newest_outcomes_last(table)

    @property
    def simple_ways(self) -> list[str]:
        """The allocations that the advice is held against, the usual one first."""
        return [name for name in self.check.allocations if name not in (TODAY, RECOMMENDED)]

    def row(self, allocation: str = RECOMMENDED) -> "pd.Series[float]":
        """Return an allocation's row of the table."""
        return self.table.set_index("allocation").loc[allocation]

    def gain(self, allocation: str = RECOMMENDED) -> Gain:
        """Return an allocation's gain over today, in the unit shown."""
        return self.context.unit.to_shown(self.check.gain(allocation))

    def advantage(self, allocation: str) -> Gain:
        """Return how much more the advice gains than an allocation, in the unit shown."""
        return self.context.unit.to_shown(self.check.advantage(allocation))

    def run(self, *, sites: RegisteredAeds | None = None, is_purchase: bool = True) -> Run:
        """Return the check as a run, in which each allocation is an option.

        `sites` are the advised ones, in the order in which they are numbered. An allocation that
        is no purchase, such as moving AEDs outdoors, has no price.
        """
        compared = self.check.compared
        prices = self.context.scenario.costs or CostSettings()
        options = {}
        for name in (RECOMMENDED, *self.simple_ways):
            added = compared.model.additions[self.check.index(name)]
            if name == RECOMMENDED and sites is not None:
                added = Additions(sites=sites)
            count = self.check.count(name) if is_purchase else 0
            aeds = count if added.has_aeds else 0
            cost = prices.per_year(aeds=aeds, volunteers=count - aeds)
            options[name] = Option(
                plan=TODAY,
                additions=added,
                added_aeds=aeds,
                added_volunteers=count - aeds,
                cost_per_year=cost if is_purchase else np.nan,
            )
        setup = replace(compared.setup, plans={TODAY: self.context.rule}, options=options)
        run = Run(setup, self.context.runner, compared=compared)
        if self.under_another_plan():
            run.observed = []  # Last year's counts describe the first plan.
        return run

    def under_another_plan(self) -> str:
        """Say so if the advice does not assume the scenario's first plan. Otherwise return ""."""
        if self.context.plan == next(iter(self.context.scenario.plans)):
            return ""
        return f"This takes {the_plan(self.context.plan)} to be in force already."

    def own_gain(self) -> str:
        """Give the gain under the scenario's own assumptions, as the tables have it, and a rate."""
        gain = self.gain()
        terms = self.terms
        unit_words = self.context.unit.words
        count = self.check.count(RECOMMENDED)
        rate = gains.rounded(gain.scaled(terms.per / count))
        per = f"per {terms.per} {terms.items}"
        text = f"On the starting assumptions the advice adds {gains.with_noise(gain)} {unit_words}"
        if count != terms.per:
            text += f", or {rate} {per}"
        if not gain.has_range or gains.range_holds_mean(gain):
            return f"{text}."
        outlook = "hopeful" if gain.mean > gain.high else "cautious"
        return f"{text}. Those assumptions are more {outlook} than most."

    def as_good(self, allocation: str) -> str:
        """Say so if a simple way does about as well as the advice. Otherwise return ""."""
        if WITHOUT_WEIGHT in self.simple_ways:  # Then the total is not what the advice seeks.
            return self.against(WITHOUT_WEIGHT)
        way = self._way(allocation).capitalize()
        # This stands beside the table of choices, which has the medians.
        share = self.gain(allocation).median / max(self.gain().median, 1e-300)
        if share >= 1 or not gains.exceeds_noise(self.advantage(allocation)):
            return f"{way} is as good, as far as the simulation can tell."
        if share < _NEARLY_AS_GOOD:
            return ""
        return f"{way} is nearly as good: it gives {min(share, 0.99):.0%} as much."

    def against(self, allocation: str) -> str:
        """Say how the advice compares with a simple way."""
        if allocation == WITHOUT_WEIGHT:
            given_up = self.advantage(allocation).scaled(-1)
            return cost_of_favouring(self.context.setup, given_up, self.context.unit.words)
        way = self._way(allocation)
        if self._same_as_advice(allocation):
            return f"That is the same as {way}."
        advantage = self.advantage(allocation)
        amount = f"{gains.with_noise(advantage)} {self.context.unit.words}"
        plausible = ""
        if advantage.has_range:
            plausible = f" (plausible range: {self._advantage_range(allocation)})"
        if abs(advantage.mean) <= advantage.half_width:
            return f"The advantage over {way} is within noise: {amount}{plausible}."
        if advantage.mean < 0:
            is_weighted = WITHOUT_WEIGHT in self.simple_ways
            why = "It favours the worst off." if is_weighted else "Raise samples."
            return f"The advice does worse than {way}: {amount}{plausible}. {why}"
        return f"The advice beats {way} by {amount}{self._relative(allocation)}{plausible}."

    def _advantage_range(self, allocation: str) -> str:
        """Format the plausible range of an advantage, and say if noise is most of its width."""
        advantage = self.check.advantage(allocation)
        noise = self.check.advantage_noise_per_case(allocation)
        mostly_noise = noise > _MOSTLY_NOISE * (advantage.high - advantage.low)
        text = gains.range_text(self.advantage(allocation))
        return f"{text}, mostly simulation noise" if mostly_noise else text

    def _relative(self, allocation: str) -> str:
        """Word an advantage as a share of the simple way's gain, if that gain is well known."""
        gain = self.gain(allocation)
        if gain.mean <= 3 * gain.half_width:
            return ""
        more = self.advantage(allocation).mean / gain.mean
        if more <= 0.005:
            return ""
        return f", or {more:.0%} more" if more < 2 else f", or {1 + more:.0f} times as much"

    def _way(self, allocation: str) -> str:
        return f"{self.terms.verb} {mid_sentence(self.terms.labels[allocation])}"

    def _same_as_advice(self, allocation: str) -> bool:
        allocations = self.check.allocations
        return bool(abs(allocations[allocation] - allocations[RECOMMENDED]).max() < 1e-6)


def _gain_columns(by_allocation: Iterable[Gain]) -> pd.DataFrame:
    """Return a row for each gain. The columns of the range are empty where there is none."""
    return pd.DataFrame(
        {
            "mean": gain.mean,
            "half_width": gain.half_width,
            "low": gain.low if gain.has_range else np.nan,
            "high": gain.high if gain.has_range else np.nan,
            "share_better": gain.share_better if gain.has_range else np.nan,
        }
        for gain in by_allocation
    )
