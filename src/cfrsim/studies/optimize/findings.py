"""The recommendation in sentences, for the terminal and the page alike."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
import pandas as pd

from cfrsim.arrays import Bools
from cfrsim.errors import listing, warn
from cfrsim.report import gains
from cfrsim.report.advice import Advice
from cfrsim.report.gains import GainUnit
from cfrsim.report.numbers import decimals, figure, number, percent, share
from cfrsim.report.tables import whole_day
from cfrsim.report.wording import counted, joined
from cfrsim.simulation.gain import Gain
from cfrsim.simulation.run import Level, Run
from cfrsim.studies.advised import RECOMMENDED
from cfrsim.studies.favouring import cost_of_favouring
from cfrsim.studies.optimize.alternatives import (
    EVERYONE_ALIKE,
    GIVES_UP_REACH,
    KEEPS_REACH,
    NO_LIMIT,
    ONE_RULE,
    Alternative,
    find_alternatives,
)
from cfrsim.studies.optimize.goal import BURDENS, IS_BURDEN, LIMITS, REACH, Limit
from cfrsim.studies.optimize.problem import SINGLE
from cfrsim.studies.optimize.scores import costs
from cfrsim.studies.optimize.search import UNCHANGED, WORTH_DETAIL, ChosenPlan, RuleSearch
from cfrsim.studies.optimize.solver import TOLERANCE

_TOLERABLE_LOSSES = 0.1  # the share of plausible assumptions under which a plan may lose


class Verdict(NamedTuple):
    """A sentence about one promise, and whether that was broken by more than noise."""

    text: str
    failed: bool = False


@dataclass(frozen=True)
class RuleFindings:
    """What the search chose, and how that fared on incidents that the search did not see."""

    run: Run
    search: RuleSearch
    choice: ChosenPlan

    def advice(self) -> Advice:
        """Return the recommendation as the page and the terminal put it forward."""
        is_unchanged = self.choice.level == UNCHANGED
        limits = self._limits()
        within = f" within {limits}" if limits else ""
        if is_unchanged:
            where = " on average over the plausible assumptions" if self.search.goal.robust else ""
            found = f"The search found no allowed plan{within} that is clearly better{where}."
        else:
            found = f"This is the best plan found{within}."
        details = [
            self._robustness(),
            self._fewer_reached(),
            self._beyond_the_budget(),
            self._level_of_detail(),
            *(check.text for check in self.checks()),
        ]
        return Advice(
            plan=self.run.plans[0] if is_unchanged else RECOMMENDED,
            action="Keep today's plan." if is_unchanged else "",
            remarks=[found, self._favouring(), self._price_of_reach()],
            details=[text for text in details if text],
            objective=self.unit.column,
        )

    def checks(self) -> list[Verdict]:
        """Return how each promise held up."""
        goal = self.search.goal
        found = [limit_kept(self.run, limit, value) for limit, value in goal.budget.given.items()]
        if goal.no_zone_worse:
            found.append(_zones_worse(self.run, goal.objective))
        if self.choice.gap:
            found.append(_out_of_time(self.choice.gap, self.unit))
        return found

    def method(self) -> str:
        """Say what was searched."""
        search = self.search
        goal = search.goal
        scored = len(search.scores.policies)
        best = f"the best {scored:,} of them" if scored < search.tried else "each"
        aim = f"the highest {goal.objective}"
        if goal.robust:
            aim += " on average over the plausible assumptions"
        limits = self._limits()
        aim += f", within {limits}" if limits else ", with no limit on what volunteers are asked"
        if REACH in goal.budget.given:
            aim += ", reaching no fewer patients before the ambulance"
        if goal.no_zone_worse:
            aim += ", with no zone worse off than today"
        return (
            f"The search tried {counted(search.tried, 'alert rule')}, and scored {best} on "
            f"{search.scores.sample.size:,} simulated cardiac arrests. It chose "
            f"{search.problems[-1].name} for {aim}."
        )

    @cached_property
    def unit(self) -> GainUnit:
        """What the objective is reported in."""
        return GainUnit.of(self.run.setup, self.search.goal.objective)

    @property
    def plans(self) -> dict[str, Alternative]:
        """The recommended plan, and the best under each other condition. Simulated on first use."""
        return {name: plan for name, plan in self._by_condition.items() if plan is not None}

    @cached_property
    def _by_condition(self) -> dict[str, Alternative | None]:
        return find_alternatives(self.run, self.search, self.choice, self.unit)

    def _robustness(self) -> str:
        gain = self._shown(self.plans[RECOMMENDED])
        if self.choice.level == UNCHANGED or not gain.has_range:
            return ""
        loses = f"does worse than today's under {share(gain.share_worse)} of"
        if self.search.goal.robust:
            average = gains.rounded(Gain(float(gain.by_case.mean()), gain.half_width))
            said = (
                "The plan was chosen for its average gain over the plausible assumptions, which is "
                f"{average} {self.unit.words}."
            )
            return f"{said} It {loses} them." if gain.share_worse else said
        if gain.share_worse <= _TOLERABLE_LOSSES:
            return ""
        return (
            f"This plan {loses} the plausible assumptions. A robust search would find the plan "
            "that does best on average over them."
        )

    def _fewer_reached(self) -> str:
        recommended = self.plans[RECOMMENDED]
        # Where reach was promised, `checks` reports on it.
        if REACH in self.search.goal.budget.given or not _reaches_fewer(recommended):
            return ""
        fewer = recommended.change(REACH.measure).scaled(-1)
        city = self.run.setup.model.city
        if city.rate_known:
            count = f"{gains.rounded(fewer.scaled(city.yearly_total()))} fewer a year"
        else:
            count = f"{gains.rounded(fewer.scaled(100))} fewer in every 100"
        return (
            f"The plan leaves more patients with nobody: {count} get a volunteer before the "
            "ambulance."
        )

    def _price_of_reach(self) -> str:
        """Say what it costs to reach no fewer patients than today."""
        if (free := self.plans.get(GIVES_UP_REACH)) is not None:
            if self._rank(free) <= 0:
                return "Reaching no fewer patients than today has no clear cost here."
            return (
                "The plan was held to reach no fewer patients than today. Without that promise, "
                f"the best plan would gain {self._instead(free)}."
            )
        if KEEPS_REACH not in self._by_condition or not _reaches_fewer(self.plans[RECOMMENDED]):
            return ""
        kept = self._by_condition[KEEPS_REACH]
        if kept is None or _reaches_fewer(kept):
            return "The search found no plan within this budget that reaches as many as today's."
        subject = "The best plan that reaches no fewer patients than today"
        if np.array_equal(kept.options, self.search.unchanged):
            return f"{subject} is today's own."
        if self._rank(kept) == 0:
            return f"{subject} would gain about as much."
        return f"{subject} would gain {self._instead(kept)}."

    def _favouring(self) -> str:
        if (alike := self.plans.get(EVERYONE_ALIKE)) is None:
            return ""
        return cost_of_favouring(self.run.setup, self.unit.to_shown(alike.lead), self.unit.words)

    def _beyond_the_budget(self) -> str:
        if (beyond := self.plans.get(NO_LIMIT)) is None:
            return ""
        if self._rank(beyond) <= 0:
            return "A larger budget would bring no clear further gain."
        if math.isnan(beyond.alerts_per_volunteer):
            alerts = gains.in_words(beyond.change("alerts"), "alerts per cardiac arrest")
            cost = f"Compared with today, that means {alerts}"
        else:
            cost = (
                f"A volunteer would get {yearly_alerts_text(beyond)} alerts a year, against "
                f"{yearly_alerts_text(self.plans[RECOMMENDED])} under the recommended plan"
            )
        return f"Beyond the budget, the best plan ({beyond.rules}) {self._gives(beyond)}. {cost}."

    def _level_of_detail(self) -> str:
        level = self.choice.level
        finest = self.search.problems[-1]
        if level == UNCHANGED or len(finest.share) == 1:
            return ""
        no_finer = (
            f"Within the budget, choosing {finest.name} added less than {WORTH_DETAIL:.0%} to the "
            "gain, or too little to tell from simulation noise."
        )
        if level == SINGLE:
            return f"One rule serves the whole area. {no_finer}"
        if (single := self.plans.get(ONE_RULE)) is None:
            said = "No single policy for the whole area meets the same conditions."
        else:
            size = "about as much" if self._rank(single) == 0 else self._instead(single)
            said = f"The best single policy for the whole area ({single.rules}) would gain {size}."
        return said if level == finest.name else f"{said} {no_finer}"

    def _limits(self) -> str:
        """Word the limits on burden, as in "today's alerts"; "" if there are none."""
        budget = self.search.goal.budget
        given = {limit.words: budget.given[limit] for limit in BURDENS if limit in budget.given}
        as_today = joined(words for words, value in given.items() if value is None)
        fixed = joined(f"{value:g} {words}" for words, value in given.items() if value is not None)
        parts = []
        if as_today:
            parts.append(f"today's {as_today}")
        if fixed:
            parts.append(f"{fixed} per cardiac arrest")
        return joined(parts)

    def _shown(self, plan: Alternative) -> Gain:
        return self.unit.to_shown(plan.gain)

    def _rank(self, plan: Alternative) -> int:
        """Return 1 if a plan gains more than the recommended one, and -1 if it gains less.

        Return 0 if the difference is within noise, or if the table's rounding hides it.
        """
        other = self._shown(plan)
        own = self._shown(self.plans[RECOMMENDED])
        prints_alike = gains.median_text(other) == gains.median_text(own)
        if prints_alike or abs(plan.lead.mean) <= plan.lead.half_width:
            return 0
        return 1 if other.median > own.median else -1

    def _gives(self, plan: Alternative) -> str:
        return f"gives {gains.in_words(self._shown(plan), self.unit.words)}"

    def _instead(self, plan: Alternative) -> str:
        other = gains.median_text(self._shown(plan)).removeprefix("+")
        own = gains.median_text(self._shown(self.plans[RECOMMENDED])).removeprefix("+")
        return f"{other} {self.unit.words} instead of {own}"


def yearly_alerts_text(plan: Alternative) -> str:
    """Round one volunteer's alerts a year."""
    return figure(plan.alerts_per_volunteer, plan.alerts_per_volunteer_half_width)


def limit_kept(run: Run, limit: Limit, given: float | None, plan: str = RECOMMENDED) -> Verdict:
    """Set a measure beside its limit, which is the baseline's own if none is given."""
    value = _rows_of(plan, run, "class", change=False)[limit.measure].iloc[0]
    # The baseline is measured on the same incidents, so the excess over it is paired.
    row = _rows_of(plan, run, "class", change=given is None).iloc[0]
    half_width = row[f"{limit.measure}_ci"]
    allowed = value - row[limit.measure] if given is None else given
    overrun = limit.sign * (value - allowed)
    is_over = overrun > TOLERANCE
    # The usual rounding would hide a small overrun.
    overrun_decimals = decimals(max(half_width, overrun / 2)) if is_over else 0

    if limit is REACH:
        digits = max(1, overrun_decimals - 2)
        new = percent(value, digits)
        old = percent(allowed, digits)
        text = f"{limit.words.capitalize()}: {new}, against {old} today."
    else:
        new = figure(value)
        old = figure(allowed) if given is None else f"{given:g}"
        # Nor may rounding lift a value above a budget that it keeps to.
        if is_over or (given is not None and float(new.replace(",", "")) > given):
            new = number(value, max(2, overrun_decimals))
            old = number(allowed, max(2, overrun_decimals))
        side = "above" if is_over and new != old else "within"
        text = f"{limit.words.capitalize()} per cardiac arrest: {new}, {side} the budget of {old}."

    if is_over and overrun > half_width:
        advice = "The difference is more than simulation noise. Use more samples."
        return Verdict(f"{text} {advice}", failed=True)
    if is_over and new != old:
        return Verdict(f"{text} The difference is within simulation noise.")
    return Verdict(text)


def warn_of_failures(checks: list[Verdict], run: Run) -> None:
    """Warn of each broken promise, now and on the run's page."""
    for check in checks:
        if check.failed:
            warn(check.text)
            run.warnings.append(check.text)


def why_no_plan(search: RuleSearch) -> str:
    """Say why no plan meets the goal's budget, and what would be met."""
    problem = search.problems[-1]
    if len(barred := np.flatnonzero(~problem.allowed.any(axis=1))):
        zones = search.slots.zones
        labels = zones.names if search.goal.by == "zone" else zones.classes
        slots = np.flatnonzero(np.isin(problem.unit_of, barred))
        names = listing(dict.fromkeys(labels[slot % len(labels)] for slot in slots))
        return (
            f"no_zone_worse: Every allowed alert rule does worse than today somewhere in "
            f"{names}. Allow today's rule, or leave this option out."
        )
    # Raising one limit is nearer than raising them all.
    each_alone = np.eye(len(LIMITS), dtype=np.bool_)[IS_BURDEN]
    offers = [offer for raised in each_alone if (offer := _offer(search, raised))]
    if not offers and (offer := _offer(search, IS_BURDEN)):
        offers = [offer]
    if not offers:
        return (
            f"{REACH.option}: No allowed plan reaches as many patients as today's, whatever "
            "the budget. Allow today's rule, or leave this option out."
        )
    asked = [
        f"{ceiling:.4g} {limit.words}"
        for limit, ceiling in zip(BURDENS, search.ceilings[IS_BURDEN], strict=True)
        if ceiling < np.inf
    ]
    reach = ", and reaches as many patients as today" if REACH in search.goal.budget.given else ""
    return (
        f"No allowed plan {problem.name} stays within {joined(asked)} per cardiac arrest{reach}. "
        f"The nearest feasible budget is {', or else '.join(offers)}."
    )


def _offer(search: RuleSearch, raised: Bools) -> str:
    """Return the flags that raise some limits just enough, if that can be enough."""
    weights = raised / np.where(search.today > 0, search.today, 1)
    room = np.where(raised, np.inf, search.ceilings - search.today)
    options = search.problems[-1].lightest(weights, room).choice
    if options is None:
        return ""
    needed = np.ceil(np.round(costs(search.totals(options)) * 1000, 7)) / 1000
    return " ".join(
        f"--{LIMITS[index].option.replace('_', '-')} {needed[index]:.3f}"
        for index in np.flatnonzero(raised)
    )


def _reaches_fewer(plan: Alternative) -> bool:
    return gains.exceeds_noise(plan.change(REACH.measure).scaled(-1))


def _zones_worse(run: Run, objective: str) -> Verdict:
    """Name the zones that lose, though the search allowed none to."""
    zones = _rows_of(RECOMMENDED, run, "zone", change=True)
    worse = zones[zones[objective] < 0]
    clearly = worse[-worse[objective] > worse[f"{objective}_ci"]]
    if len(clearly):
        names = listing(clearly["zone"], most=4)
        text = f"No zone did worse in the search, but on new incidents {names} did"
        return Verdict(f"{text}, by more than simulation noise. Use more samples.", failed=True)
    if len(worse):
        names = listing(worse["zone"], most=4)
        return Verdict(f"{names} came out worse than today, but by too little to tell.")
    return Verdict("No zone came out worse than today.")


def _out_of_time(gap: float, unit: GainUnit) -> Verdict:
    """Say how much gain the solver's time limit may have cost."""
    missed = f"up to {gap * unit.scale:.2g} {unit.words}" if gap < math.inf else "an unknown amount"
    text = "The search ran out of time while combining the zones' rules, so another combination"
    return Verdict(f"{text} may be better by {missed}. Choosing by class is quicker.", failed=True)


def _rows_of(plan: str, run: Run, level: Level, *, change: bool) -> pd.DataFrame:
    table = whole_day(run, level, change=change)
    return table[table["plan"] == plan]
