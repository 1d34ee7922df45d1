"""The choice with another budget, or without one of its conditions, on the run's own incidents."""

from dataclasses import dataclass

from cfrsim.simulation.additions import NO_ADDITIONS
from cfrsim.simulation.gain import Gain
from cfrsim.simulation.run import Run
from cfrsim.simulation.runner import Runner
from cfrsim.studies.decide.search import Choice, with_roles
from cfrsim.studies.decide.spending import LARGEST_BUDGET, Purchase, can_value_aeds
from cfrsim.studies.favouring import WITHOUT_WEIGHT
from cfrsim.studies.marginal.context import PlanContext
from cfrsim.studies.marginal.trials import Column, run_trial

HALF = 0.5
TWICE = LARGEST_BUDGET


@dataclass(frozen=True)
class Bought:
    """The best purchase with some budget, and what it adds to the rule alone."""

    purchase: Purchase
    gain: Gain
    alerts: float  # per incident


@dataclass(frozen=True)
class WhatIf:
    """Gains are in the column of the unit, and under the scenario's own assumptions.

    Attributes
    ----------
    budgets
        By multiple of the budget, or of the amounts.
    fetching_first
        What it would add to send the first who accepts for an AED. None unless that was barred.
    without_weight
        What it would add to count everyone the same. None unless the worst off count more.
    """

    budgets: dict[float, Bought]
    fetching_first: Gain | None
    without_weight: Gain | None


def what_if(run: Run, choice: Choice, unweighted: Choice | None, runner: Runner) -> WhatIf:
    """Simulate the other budgets and conditions. `unweighted` counts everyone the same."""
    context = PlanContext.of(run.setup, run.plans[0], choice.goal.objective, runner)
    unit = context.unit
    placed = choice.locations.additions
    purchases = {HALF: choice.at_budget(HALF), 1: choice.purchase, TWICE: choice.at_budget(TWICE)}
    columns: dict[object, Column] = {"rule": Column(choice.rule, NO_ADDITIONS)}
    columns |= {factor: Column(choice.rule, placed(each)) for factor, each in purchases.items()}
    for_fetching = []
    if can_value_aeds(run.setup) and choice.goal.candidates.bars_fetching_first:
        # Under such a rule AEDs are worth more, so they might take the whole budget.
        for_fetching = [choice.purchase, choice.spending.split(1)]
    fetching = with_roles(choice.rule, "fetch", "direct")
    columns |= {purchase: Column(fetching, placed(purchase)) for purchase in for_fetching}
    if unweighted is not None:
        additions = unweighted.locations.additions(unweighted.purchase)
        columns[WITHOUT_WEIGHT] = Column(unweighted.rule, additions)
    stage = "Trying half and twice the budget"
    design = run.totals.design.only()
    trial = run_trial(context, list(columns.values()), design, range(run.replicates), stage)
    index = list(columns).index

    def gain(column: object, over: object) -> Gain:
        return trial.gain(unit.objective, index(column), index(over)).scaled(unit.factor)

    alerts = trial.levels("alerts")
    budgets = {
        factor: Bought(purchase, gain=gain(factor, over="rule"), alerts=alerts[index(factor)])
        for factor, purchase in purchases.items()
    }
    by_fetching = [gain(purchase, over=1) for purchase in for_fetching]
    return WhatIf(
        budgets=budgets,
        fetching_first=max(by_fetching, key=lambda each: each.mean, default=None),
        without_weight=None if unweighted is None else gain(WITHOUT_WEIGHT, over=1),
    )
