"""The recommendation in sentences, for the terminal and the page alike."""

import math
from dataclasses import dataclass
from functools import cached_property

import pandas as pd

from cfrsim.arrays import Ints
from cfrsim.report.doubt import PlausibleRange
from cfrsim.report.numbers import figure, share
from cfrsim.report.wording import counted, joined, the_plan
from cfrsim.simulation.run import Run
from cfrsim.studies.gain_unit import Unit
from cfrsim.studies.optimize import alternatives
from cfrsim.studies.optimize.alternatives import GIVES_UP_REACH, KEEPS_REACH, NO_LIMIT, ONE_RULE
from cfrsim.studies.optimize.budget import BURDENS, REACH, Budget
from cfrsim.studies.optimize.checks import Verdict, limit_kept, out_of_time, zones_worse
from cfrsim.studies.optimize.plan_table import RECOMMENDED
from cfrsim.studies.optimize.problem import SINGLE
from cfrsim.studies.optimize.search import UNCHANGED, WORTH_DETAIL, Choice, Search

_PROMISE_FLAG = " (--no-fewer-reached)"
_TOLERABLE_LOSSES = 0.1  # the share of plausible assumptions under which a plan may lose


@dataclass(frozen=True)
class Findings:
    """What the search chose, and how that fared on incidents that the search did not see."""

    run: Run
    search: Search
    choice: Choice
    budget: Budget

    def sentences(self) -> list[str]:
        """Return everything that a reader should be told, the gain first."""
        said = [self._gain(), self._robustness(), self._reach(), self._beyond(), self._zoning()]
        return [*filter(None, said), *(check.text for check in self.checks())]

    def remarks(self) -> list[str]:
        """Return the little that must stand beside the answer itself."""
        limits = self._limits()
        within = f"This is the best plan found within {limits}." if limits else ""
        if self.choice.level == UNCHANGED:
            within = "The search found no better plan" + (f" within {limits}." if limits else ".")
        promise = self._promise().replace(_PROMISE_FLAG, "")
        return [text for text in (within, promise, self._robustness()) if text]

    def checks(self) -> list[Verdict]:
        """Return how each promise held up."""
        found = [limit_kept(self.run, *limit) for limit in self.budget.given.items()]
        if self.search.slots.no_zone_worse:
            found.append(zones_worse(self.run, self.unit.objective))
        if self.choice.gap:
            found.append(out_of_time(self.choice.gap, self.unit))
        return found

    def method(self) -> str:
        """Say what was searched."""
        search, sample, limits = self.search, self.search.scores.sample, self._limits()
        scored = len(search.scores.policies)
        best = f"the best {scored:,} of them" if scored < search.tried else "each"
        aim = f"the highest {sample.objective}"
        if sample.draws is not None:
            aim += " on average over the plausible assumptions"
        aim += f", within {limits}" if limits else ", with no limit on what volunteers are asked"
        if REACH in self.budget.given:
            aim += ", reaching no fewer patients before the ambulance"
        if search.slots.no_zone_worse:
            aim += ", with no zone worse off than today"
        return (
            f"The search tried {counted(search.tried, 'alert rule')}, and scored {best} on "
            f"{sample.size:,} simulated cardiac arrests. It chose {search.problems[-1].name} for "
            f"{aim}."
        )

    @cached_property
    def unit(self) -> Unit:
        """What the objective is reported in."""
        return Unit.of(self.run.setup, self.search.scores.sample.objective)

    @cached_property
    def other_plans(self) -> dict[str, Ints]:
        """The best plan under each other condition, as options by slot."""
        return alternatives.other_plans(self.search, self.choice, self.budget)

    @cached_property
    def compared(self) -> pd.DataFrame:
        """A row for the recommended plan and for each other, with changes from the baseline."""
        return alternatives.compare(self.run, self.search, self.other_plans, self.unit)

    def gain_of(self, row: pd.Series, *, signed: bool = True) -> str:
        """Word the gain in a row of `compared`."""
        gain, noise = (self.unit.shown * row[self.unit.column + end] for end in ("", "_ci"))
        return figure(gain, noise, signed=signed)

    def range_of(self, row: pd.Series) -> str:
        """Word the plausible range of the gain in a row of `compared`, if there is one."""
        low, high = (self.unit.shown * row[f"gain_{end}"] for end in ("low", "high"))
        plausible = PlausibleRange(low, high, 1 - row["share_worse"])
        return plausible.text if self.run.setup.doubt.assumptions else ""

    def _plan(self, name: str) -> pd.Series:
        return self.compared[self.compared["plan"] == name].iloc[0]

    def _gains(self, row: pd.Series) -> str:
        """Word a plan's gain for a sentence, with its range first."""
        own, words = self.gain_of(row, signed=False), self.unit.words
        if not (plausible := self.range_of(row)):
            return f"gains {own} {words}"
        return (
            f"gains {plausible} {words} over the plausible range, and {own} under the "
            "starting assumptions"
        )

    def _limits(self) -> str:
        given = {
            limit.words: self.budget.given[limit] for limit in BURDENS if limit in self.budget.given
        }
        as_today = joined(words for words, value in given.items() if value is None)
        fixed = joined(f"{value:g} {words}" for words, value in given.items() if value is not None)
        parts = [f"today's {as_today}"] if as_today else []
        return joined(parts + ([f"{fixed} per cardiac arrest"] if fixed else []))

    def _gain(self) -> str:
        if self.choice.level == UNCHANGED:
            robust = self.search.scores.sample.draws is not None
            where = " on average over the plausible assumptions" if robust else ""
            return f"Keep today's plan: no allowed plan within the budget is clearly better{where}."
        gains = self._gains(self._plan(RECOMMENDED))
        return f"Against {the_plan(self.run.plans[0])}, the recommended plan {gains}."

    def _robustness(self) -> str:
        if self.choice.level == UNCHANGED or not self.run.setup.doubt.assumptions:
            return ""
        row = self._plan(RECOMMENDED)
        loses = f"does worse than today's under {share(row['share_worse'])} of"
        if self.search.scores.sample.draws is not None:
            return (
                "The plan was chosen for its average gain over the plausible assumptions, which is "
                f"{figure(self.unit.shown * row['gain_mean'])} {self.unit.words}."
            ) + (f" It {loses} them." if row["share_worse"] else "")
        if row["share_worse"] <= _TOLERABLE_LOSSES:
            return ""
        return (
            f"This plan {loses} the plausible assumptions. To find the plan that does best on "
            "average over them, run again with --robust."
        )

    def _reach(self) -> str:
        row, yearly = self._plan(RECOMMENDED), self.run.setup.model.city.yearly_total()
        fewer, noise = -row[REACH.measure], row[f"{REACH.measure}_ci"]
        if fewer <= noise or REACH in self.budget.given:
            return self._promise()
        count = f"{figure(100 * fewer, 100 * noise)} fewer in every 100"
        if self.run.setup.model.city.rate_known:
            count = f"{figure(yearly * fewer, yearly * noise)} fewer a year"
        return (
            f"The plan leaves more patients with nobody: {count} get a volunteer before the "
            f"ambulance. {self._promise()}"
        )

    def _promise(self) -> str:
        """Say what it costs to reach no fewer patients than today."""
        row = self._plan(RECOMMENDED)
        own, words = self.gain_of(row, signed=False), self.unit.words
        if GIVES_UP_REACH in self.other_plans:
            free = self.gain_of(self._plan(GIVES_UP_REACH), signed=False)
            if free == own:
                return "Reaching no fewer patients than today costs nothing here."
            return (
                "The plan was held to reach no fewer patients than today. Without that promise, "
                f"the best plan would gain {free} {words} instead of {own}."
            )
        if -row[REACH.measure] <= row[f"{REACH.measure}_ci"]:
            return ""
        if KEEPS_REACH not in self.other_plans:
            return "No allowed plan within this budget reaches as many patients as today's."
        kept = self.gain_of(self._plan(KEEPS_REACH), signed=False)
        return (
            f"The best plan that reaches no fewer patients than today{_PROMISE_FLAG} would gain "
            f"{kept} {words} instead of {own}."
        )

    def _beyond(self) -> str:
        if NO_LIMIT not in self.other_plans:
            return ""
        row, own = self._plan(NO_LIMIT), self._plan(RECOMMENDED)
        if self.gain_of(row) == self.gain_of(own):
            return "A larger budget would gain no more."
        new, old = (
            figure(r["alerts_per_volunteer_year"], r["alerts_per_volunteer_year_ci"])
            for r in (row, own)
        )
        cost = (
            f"A volunteer would get {new} alerts a year, against {old} under the recommended plan"
        )
        if math.isnan(row["alerts_per_volunteer_year"]):
            cost = (
                f"It would send {figure(row['alerts'])} more alerts per cardiac arrest than today"
            )
        return f"Beyond the budget, the best plan ({row['rules']}) {self._gains(row)}. {cost}."

    def _zoning(self) -> str:
        level, asked = self.choice.level, self.search.problems[-1].name
        if level == UNCHANGED:
            return ""
        finer = (
            f"Within the budget, choosing {asked} added less than {WORTH_DETAIL:.0%} to the gain, "
            "or too little to tell from simulation noise."
        )
        if level == SINGLE:
            one_class = len(self.search.problems[-1].share) == 1
            return "" if one_class else f"One rule serves the whole area. {finer}"
        if ONE_RULE not in self.other_plans:
            said = "No single policy for the whole area meets the same conditions."
        else:
            row = self._plan(ONE_RULE)
            said = (
                f"The best single policy for the whole area ({row['rules']}) gains "
                f"{self.gain_of(row, signed=False)} {self.unit.words}."
            )
        return said if level == asked else f"{said} {finer}"
