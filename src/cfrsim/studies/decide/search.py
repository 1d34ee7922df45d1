"""The rule, the sites and the recruits, chosen together. It words no findings and writes no files.

1. `find_rules` chooses a rule for the city with a provisional purchase, and chooses again once its
   recruits are roughly placed.
2. Under that rule, `locate` places the recruits and the AEDs, and gives each kind's gain by number.
3. The leading rules are scored again with all spent on AEDs, and with all spent on recruits.
4. Each of the rules that won meets a few splits of the budget on other incidents. The curves are
   fitted to those trials, and give the best rule and split.
5. If AEDs bring most of the gain, or the new rule fetches elsewhere, their sites are chosen again.
"""

from dataclasses import dataclass, replace

import numpy as np

from cfrsim.arrays import Bools, Ints
from cfrsim.errors import warn
from cfrsim.scenario.model import scenario_error
from cfrsim.scenario.policies import Policy, map_policies
from cfrsim.simulation.additions import (
    NO_ADDITIONS,
    Additions,
    aeds_spread_as_today,
    volunteers_spread_as_today,
)
from cfrsim.simulation.design import zone_design
from cfrsim.simulation.model import Plan
from cfrsim.simulation.runner import Runner
from cfrsim.simulation.setup import Setup
from cfrsim.simulation.streams import Pass
from cfrsim.studies.decide.curves import GainCurves
from cfrsim.studies.decide.locations import Locations, locate, roughly_placed
from cfrsim.studies.decide.spending import NOTHING, Purchase, Scope, Spending
from cfrsim.studies.marginal.context import PlanContext, sends_fetchers
from cfrsim.studies.marginal.trials import MERIT, Column, Trial, run_trial
from cfrsim.studies.optimize.findings import why_no_plan
from cfrsim.studies.optimize.goal import LIMITS, REACH, Goal
from cfrsim.studies.optimize.plan_table import rules_by_zone
from cfrsim.studies.optimize.search import WORTH_DETAIL, RuleSearch, find_rules

_AED_SHARES = (0, 0.25, 0.5, 0.75, 1)  # of the budget, in the splits that are tried

# Shares of the scenario's samples.
_FOR_RULES = 1 / 2
_FOR_SPLITS = 1 / 2

_WORTH_RESITING = 1 / 2  # the AEDs' share of what the purchase gains


@dataclass(frozen=True)
class Choice:
    """What the search settled on.

    Attributes
    ----------
    goal
        What `rule` was chosen for.
    rule_for_aeds
        `rule` itself, unless that sends nobody for an AED and could.
    spending
        What could be bought, without what was found to add nothing.
    curves
        The gain from any purchase under `rule`.
    is_held_back
        Whether a limit on alert rules barred a split that would have gained more.
    """

    goal: Goal
    rule: Plan
    rule_for_aeds: Plan
    purchase: Purchase
    locations: Locations
    spending: Spending
    curves: GainCurves
    is_held_back: bool
    rules_tried: int

    def at_budget(self, factor: float) -> Purchase:
        """Return the best purchase under the same rule with a multiple of the budget."""
        spending = self.spending
        if self.is_held_back:
            spending = spending.at_most(volunteers=self.purchase.volunteers)
        return self.curves.best(spending.times(factor))


def choose(setup: Setup, goal: Goal, scope: Scope, runner: Runner) -> Choice:
    """Find the best rule and purchase. A limit on reach that has slack may be given up."""
    provisional = scope.spending.split(0.5)
    context = PlanContext.of(setup, next(iter(setup.plans)), goal.objective, runner)
    context = replace(context, additions=_spread_as_today(setup, provisional))
    for_rules = context.with_share_of_samples(_FOR_RULES).setup
    search = find_rules(for_rules, goal, runner, context.additions, for_alternatives=False)
    search = _with_recruits_placed(search, context, scope.room, provisional.volunteers)
    if search.chosen is None and goal.budget.reach_slack:
        choice = choose(setup, replace(goal, budget=goal.budget.without(REACH)), scope, runner)
        warn("No alert rule within the limits reaches as many patients as today's.")
        return choice
    if search.chosen is None:
        raise scenario_error(setup.scenario, why_no_plan(search))
    first = _Contender(search.plan(search.chosen.options), chosen_with=provisional)

    # The rule must keep to its limits in the true city. All that has a place, or moves one, must
    # come from the blurred city.
    context = context.for_maps()
    may_buy_aeds = scope.candidates is not None
    context = replace(context, rule=_fetching(first.rule, goal) if may_buy_aeds else first.rule)
    if not sends_fetchers(context.rule):
        scope = replace(scope, candidates=None)
    locations, curves = locate(context, scope)
    spending = scope.spending.at_most(
        aeds=len(curves.aeds) - 1, volunteers=len(curves.volunteers) - 1
    )
    contenders = _contenders(search, first, locations, spending)
    outcomes = _try_splits(context, search, contenders, locations, curves, spending)

    # Near-ties would fall by the seed, so a later rule must be clearly better.
    most = max(outcome.gain for outcome in outcomes)
    best = next(each for each in outcomes if each.gain >= most - WORTH_DETAIL * abs(most))
    from_purchase = best.curves.gain(best.purchase)
    from_aeds = from_purchase - best.curves.gain(best.purchase._replace(aeds=0))
    fetches_elsewhere = _where_fetching(best.rule) != _where_fetching(context.rule)
    if best.purchase.aeds and (from_aeds > _WORTH_RESITING * from_purchase or fetches_elsewhere):
        locations = locations.resited(replace(context, rule=best.rule), best.purchase)
    return Choice(
        goal=goal,
        rule=best.rule,
        rule_for_aeds=_fetching(best.rule, goal),
        purchase=best.purchase,
        locations=locations,
        spending=spending,
        curves=best.curves,
        is_held_back=best.purchase != best.curves.best(spending),
        rules_tried=search.tried,
    )


def with_roles(rule: Plan, *roles: str) -> Plan:
    """Return the same alerts, with other roles for those who accept."""
    return map_policies(lambda policy: policy.model_copy(update={"roles": list(roles)}), rule)


@dataclass(frozen=True)
class _Contender:
    """A rule that is the best for one purchase, and keeps to the limits with it."""

    rule: Plan
    chosen_with: Purchase


@dataclass(frozen=True)
class _Outcome:
    """A rule with the best purchase for it."""

    rule: Plan
    purchase: Purchase
    curves: GainCurves
    gain: float  # in merit, over today


def _spread_as_today(setup: Setup, purchase: Purchase) -> Additions:
    if purchase == NOTHING:
        return NO_ADDITIONS
    city = setup.model.city
    aeds, volunteers = purchase
    return Additions(
        aeds=aeds_spread_as_today(city, aeds) if aeds else None,
        volunteers=volunteers_spread_as_today(city, volunteers) if volunteers else None,
    )


def _with_recruits_placed(
    search: RuleSearch, context: PlanContext, room: Ints, recruits: int
) -> RuleSearch:
    """Choose again with the provisional recruits where they do most good.

    They crowd into a few zones, where a rule that alerts many then pays. Spread as today's are,
    they hide that, and recruits who are placed under a narrower rule never go there.
    """
    rule = search.unchecked_plan() if recruits else None
    if rule is None:
        return search
    placed = roughly_placed(replace(context.for_maps(), rule=rule), room, recruits)
    again = search.with_additions(placed, search.scores.policies)
    return search if again.chosen is None else again


def _fetching(rule: Plan, goal: Goal) -> Plan:
    """Return a rule under which an AED can help, since well-placed ones may justify fetching."""
    if sends_fetchers(rule):
        return rule
    fetching = with_roles(rule, "direct", "fetch")
    is_allowed = all(goal.candidates.allow(policy.rule()) for policy in _policies(fetching))
    return fetching if is_allowed else rule


def _where_fetching(rule: Plan) -> list[bool]:
    return ["fetch" in policy.roles for by_zone in rule for policy in by_zone]


def _policies(rule: Plan) -> list[Policy]:
    distinct = {id(policy): policy for by_zone in rule for policy in by_zone}
    return list(distinct.values())


def _contenders(
    search: RuleSearch, first: _Contender, locations: Locations, spending: Spending
) -> list[_Contender]:
    """Return the best rule for an even split, and for all spent on either kind."""
    policies = search.leaders()
    fetching = _fetching(first.rule, search.goal)
    if fetching is not first.rule and not search.goal.candidates.fixed:
        policies += _policies(fetching)
    # Without a budget both amounts are had, so there is only one purchase.
    purchases = [spending.split(1), spending.split(0)]
    found = [first]
    if search.goal.budget.stated:
        # A stated limit must hold where the recruits will live, and the first rule did not know.
        purchases.insert(0, spending.split(0.5))
        found = []
    for purchase in dict.fromkeys(purchases):
        if purchase != NOTHING:
            again = search.with_additions(locations.additions(purchase), policies)
            if again.chosen is not None:
                found.append(_Contender(again.plan(again.chosen.options), chosen_with=purchase))
    return found or [first]


def _try_splits(
    context: PlanContext,
    search: RuleSearch,
    contenders: list[_Contender],
    locations: Locations,
    curves: GainCurves,
    spending: Spending,
) -> list[_Outcome]:
    """Return the best purchase for each contender, from trials on incidents that are new."""
    splits = list(dict.fromkeys(spending.split(share) for share in _AED_SHARES))
    pure = [spending.only_aeds, spending.only_volunteers]
    purchases = list(dict.fromkeys([NOTHING, *splits, *pure]))
    if purchases == [NOTHING]:
        return [_Outcome(contenders[0].rule, NOTHING, curves, gain=0)]

    rules = {tuple(rules_by_zone(each.rule)): each.rule for each in contenders}
    columns = [Column(search.slots.baseline, NO_ADDITIONS)]
    own_columns = {}
    for key, rule in rules.items():
        own_columns[key] = np.arange(len(columns), len(columns) + len(purchases))
        columns += [Column(rule, locations.additions(purchase)) for purchase in purchases]
    context = context.with_share_of_samples(_FOR_SPLITS)
    setup = context.setup
    design, replicates = zone_design(setup.model.city, setup.geography.zones.classes, setup.samples)
    design = replace(design, name=Pass.CHECK)
    trial = run_trial(context, columns, design, range(replicates), "Trying splits of the budget")

    merit = trial.levels(MERIT)
    outcomes = []
    for contender in contenders:
        own = own_columns[tuple(rules_by_zone(contender.rule))]
        rule_alone = merit[own[0]]
        own_curves = curves if sends_fetchers(contender.rule) else curves.without_aeds()
        fitted = own_curves.fitted(purchases, merit[own] - rule_alone)
        by_split = {split: int(own[purchases.index(split)]) for split in splits}
        allowed = _within_limits(search.goal, trial, by_split, contender.chosen_with, spending)
        purchase = fitted.best(spending, allowed)
        gain = rule_alone - merit[0] + fitted.gain(purchase)
        outcomes.append(_Outcome(contender.rule, purchase, fitted, gain))
    return outcomes


def _within_limits(
    goal: Goal, trial: Trial, by_split: dict[Purchase, int], known: Purchase, spending: Spending
) -> Bools:
    """Mark the splits at which a rule keeps to the limits, given its trials' columns.

    The rule's own search found that it does with the `known` purchase. That stands, even where
    this trial's noise puts it a little over.
    """
    aeds, _ = spending.splits()
    tried_aeds = [split.aeds for split in by_split]
    signed = np.column_stack([limit.sign * trial.levels(limit.measure) for limit in LIMITS])
    ceilings = goal.budget.ceilings(today=signed[0])
    allowed = np.ones(len(aeds), bool)
    for index in map(LIMITS.index, goal.budget.stated):  # The others are limits on the rule alone.
        cost = np.interp(aeds, tried_aeds, signed[list(by_split.values()), index])
        allowed &= cost <= max(ceilings[index], np.interp(known.aeds, aeds, cost))
    return allowed
