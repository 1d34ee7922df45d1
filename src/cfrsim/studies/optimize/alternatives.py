"""The recommended plan beside the best under other conditions, and at other budgets."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from cfrsim.arrays import Ints
from cfrsim.report.gains import GainUnit
from cfrsim.report.tables import whole_day
from cfrsim.scenario.base import ALL
from cfrsim.simulation.estimates import OUTCOME_COLUMNS, newest_outcomes_last
from cfrsim.simulation.gain import Gain
from cfrsim.simulation.model import Plan
from cfrsim.simulation.run import Run
from cfrsim.studies.advised import RECOMMENDED
from cfrsim.studies.optimize.goal import BURDENS, REACH, Budget
from cfrsim.studies.optimize.plan_table import plan_words, rules_by_zone
from cfrsim.studies.optimize.problem import SINGLE, other_ceilings
from cfrsim.studies.optimize.scores import SCORE
from cfrsim.studies.optimize.search import ChosenPlan, RuleSearch

ONE_RULE = "one rule everywhere"
NO_LIMIT = "beyond the budget"
KEEPS_REACH = "no fewer reached"
GIVES_UP_REACH = "fewer may be reached"
EVERYONE_ALIKE = "everyone counts the same"

_FRONTIER_TIME_LIMIT_S = 10.0
_FRONTIER_COLUMNS = [
    "plan",
    *(limit.option for limit in BURDENS),
    "coverage",
    "survival",
    "survivors_per_year",
    "alerts",
    "redundant_arrivals",
    "two_plus_arrivals",
    "policy",
    "proven_best",
    "sample",
    REACH.measure,
    "objective_gain",
]


@dataclass(frozen=True)
class Alternative:
    """A plan, and how it fared on incidents that the search did not see."""

    options: Ints  # by slot
    rules: str  # in words
    gain: Gain  # over the baseline, in the unit of the tables
    lead: Gain  # likewise, over the recommended plan
    changes: pd.Series  # from the baseline, by `OUTCOME_COLUMNS`
    alerts_per_volunteer: float  # a year: the plan's own, and not a change
    alerts_per_volunteer_half_width: float

    def change(self, column: str) -> Gain:
        """Return the change from the baseline in one outcome, without a range."""
        return Gain(mean=self.changes[column], half_width=self.changes[f"{column}_ci"])


def find_alternatives(
    run: Run, search: RuleSearch, choice: ChosenPlan, unit: GainUnit
) -> dict[str, Alternative | None]:
    """Return the recommended plan, and the best under each other condition.

    `run` holds the baseline and the recommended plan. A condition that no plan meets has None.
    """
    others = _other_options(search, choice)
    plans = {name: search.plan(options) for name, options in others.items() if options is not None}
    recommended = _measured(run, RECOMMENDED, choice.options, unit)
    recommended_rules = rules_by_zone(run.setup.plans[RECOMMENDED])
    new = {name: plan for name, plan in plans.items() if rules_by_zone(plan) != recommended_rules}
    wider_run = _with_more_plans(run, new, search) if new else run

    found: dict[str, Alternative | None] = {RECOMMENDED: recommended}
    for name, options in others.items():
        if options is None:
            found[name] = None
        elif name in new:
            found[name] = _measured(wider_run, name, options, unit)
        else:
            found[name] = replace(recommended, options=options)
    return found


def alternatives_table(plans: dict[str, Alternative], unit: GainUnit) -> pd.DataFrame:
    """Return the rows of `alternatives.csv`."""
    rows = [
        {
            "plan": name,
            "rules": plan.rules,
            **plan.changes,
            "alerts_per_volunteer_year": plan.alerts_per_volunteer,
            "alerts_per_volunteer_year_ci": plan.alerts_per_volunteer_half_width,
            "gain_in": unit.column,
            "gain_mean": plan.gain.by_case.mean() if plan.gain.has_range else plan.gain.mean,
            "gain_low": plan.gain.low,
            "gain_high": plan.gain.high,
            "share_worse": plan.gain.share_worse,
        }
        for name, plan in plans.items()
    ]
    return newest_outcomes_last(pd.DataFrame(rows))


def frontier_table(search: RuleSearch) -> pd.DataFrame:
    """Return the best single policy and the best detailed plan at each budget they can meet."""
    sample = search.scores.sample
    single = search.problems[0]
    finest = search.problems[-1]
    budgets = other_ceilings(finest, search.ceilings, search.today)
    tasks = [(problem, ceilings) for problem in (single, finest) for ceilings in budgets]
    rows = []
    for done, (problem, ceilings) in enumerate(tasks, 1):
        options, gap = problem.best(ceilings - search.today, _FRONTIER_TIME_LIMIT_S)
        sample.runner.progress("Trying other budgets", done, len(tasks))
        if options is None:
            continue
        blank_if_unlimited = np.where(ceilings < np.inf, ceilings, np.nan)
        rows.append(
            {
                "plan": "single policy" if problem is single else problem.name,
                **{limit.option: blank_if_unlimited[index] for index, limit in enumerate(BURDENS)},
                **dict(zip(SCORE, search.totals(options), strict=True)),
                "policy": search.single_policy(options).describe() if problem is single else "",
                "proven_best": gap == 0,
                "objective_gain": search.gain(options),
            }
        )
    table = pd.DataFrame(rows).assign(sample="search")
    table["survivors_per_year"] = table["survival"] * sample.model.city.yearly_total()
    return table[_FRONTIER_COLUMNS].drop_duplicates(ignore_index=True)


def _other_options(search: RuleSearch, choice: ChosenPlan) -> dict[str, Ints | None]:
    """Return the best options by slot under each other condition that is worth showing."""
    budget = search.goal.budget
    change = search.totals(choice.options) - search.totals(search.unchanged)
    budgets: dict[str, Budget] = {}
    if REACH in budget.given:
        budgets[GIVES_UP_REACH] = budget.without(REACH)
    elif change[SCORE[REACH.measure]] < 0:
        budgets[KEEPS_REACH] = budget.holding(REACH)
    if any(limit in budget.given for limit in BURDENS):
        budgets[NO_LIMIT] = budget.without(*BURDENS)

    options = {} if choice.level == SINGLE else {ONE_RULE: choice.single}
    for name, other_budget in budgets.items():
        other = search.choose(other_budget)
        options[name] = None if other is None else other.options
    if search.scores.sample.equity is not None:
        other = search.without_weight().chosen
        options[EVERYONE_ALIKE] = None if other is None else other.options
    return options


def _with_more_plans(run: Run, more: dict[str, Plan], search: RuleSearch) -> Run:
    """Simulate more plans beside a run's own, on the same incidents."""
    plans = {"baseline": search.slots.baseline, RECOMMENDED: run.setup.plans[RECOMMENDED]} | more
    model = run.setup.model.with_plans(list(plans.values()))
    return Run(replace(run.setup, plans=plans, model=model), search.scores.sample.runner)


def _measured(run: Run, name: str, options: Ints, unit: GainUnit) -> Alternative:
    column = run.plans.index(name)
    changes = whole_day(run, "class", change=True)
    changes = changes[changes["class"] == ALL].set_index("plan")
    # The whole area comes first in each plan's rows.
    workload = run.workload[run.workload["plan"] == name].iloc[0]
    return Alternative(
        options=options,
        rules=plan_words(run.setup, run.setup.plans[name]),
        gain=run.gains.gain(column, measure=unit.column),
        lead=run.gains.gain(column, over=run.plans.index(RECOMMENDED), measure=unit.column),
        changes=changes[OUTCOME_COLUMNS].loc[name],
        alerts_per_volunteer=workload["alerts_per_year_mean"],
        alerts_per_volunteer_half_width=workload["alerts_per_year_mean_ci"],
    )
