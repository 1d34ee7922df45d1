"""What does it cost? In money, and in what is asked of volunteers."""

import math
from functools import partial

from cfrsim.report import gains
from cfrsim.report.answer.finding import Finding
from cfrsim.report.choices import (
    NO_UPPER_LIMIT,
    alerts_per_volunteer,
    money_adds,
    purchases,
    unit_cost,
    unit_cost_range,
)
from cfrsim.report.comparison import BASELINE, Comparison
from cfrsim.report.numbers import figure, money, percent
from cfrsim.report.wording import joined, paragraph, the_plan
from cfrsim.scenario.base import ALL
from cfrsim.simulation.costs import ValueForMoney
from cfrsim.simulation.gain import Gain
from cfrsim.simulation.options import Option

_finding = partial(Finding, key="cost", question="What does it cost?")

_NOTABLE_FALSE_ALARMS = 1.01
_MANY_MORE = 1.1  # times today's needless trips, to be worth a sentence
_NOT_COUNTED = "Hospital care is not counted."
_GIVE_PRICES = "To see the cost of a survivor, add prices to the study."


def what_it_costs(comparison: Comparison) -> Finding:
    """Return the cost of the plan that is put forward, and what money would add to a free one."""
    plan = comparison.chosen
    alerts = _alerts(comparison, plan)
    burden = _further_burden(comparison, plan)
    remarks = paragraph(*comparison.advice.cost_remarks) if comparison.advice else ""
    option = comparison.option(plan)
    value = comparison.value_for_money(plan)
    if option is None or value is None:
        return _finding(
            lead=alerts if plan == BASELINE else f"There is nothing to buy. {alerts}",
            more=[burden, _what_money_would_buy(comparison), remarks],
            remedy=_how_to_weigh_purchases(comparison),
        )
    if math.isnan(value.cost_per_year):
        return _finding(
            lead=f"No price was given. {alerts}",
            more=[burden, remarks],
            remedy="" if remarks and not purchases(comparison, plan) else _GIVE_PRICES,
        )
    return _finding(
        lead=_price(comparison, value),
        more=[
            paragraph(
                _not_the_rules_gain(comparison, plan),
                _per_qaly(comparison, value),
                _outlay(comparison, option),
                _NOT_COUNTED,
                remarks,
            ),
            paragraph(alerts, _false_alarms(comparison, plan)),
        ],
    )


# In money.


def _currency(comparison: Comparison) -> str | None:
    costs = comparison.run.scenario.costs
    return costs.currency if costs else None


def _price(comparison: Comparison, value: ValueForMoney) -> str:
    yearly = f"{money(value.cost_per_year, _currency(comparison))} a year"
    if value.per_survivor is None:
        return f"{yearly}."
    if not math.isfinite(value.per_survivor.median):
        return f"{yearly}, which may save nobody."
    return f"{yearly}, or {_per_survivor(comparison, value)}."


def _per_survivor(comparison: Comparison, value: ValueForMoney) -> str:
    assert value.per_survivor is not None
    cost = unit_cost(value.per_survivor, _currency(comparison))
    return f"about {cost} a survivor ({unit_cost_range(value.per_survivor)})"


def _per_qaly(comparison: Comparison, value: ValueForMoney) -> str:
    if value.per_qaly is None or not math.isfinite(value.per_qaly.median):
        return ""
    cost = unit_cost(value.per_qaly, _currency(comparison))
    return f"A year in full health (QALY) costs about {cost}."


def _outlay(comparison: Comparison, option: Option) -> str:
    """Say what must be paid at once, which the yearly cost hides."""
    costs = comparison.run.scenario.costs
    if costs is None:
        return ""
    items = ((option.added_aeds, costs.aed), (option.added_volunteers, costs.volunteer))
    total = sum(count * (price.once or 0) for count, price in items if price)
    if not total:
        return ""
    return f"The yearly cost spreads an outlay of {money(total, costs.currency)} at the start."


def _not_the_rules_gain(comparison: Comparison, plan: int) -> str:
    if (bought := money_adds(comparison, plan)) is None:
        return ""
    return f"That counts only the {_survivors(bought)} that the money adds to the free new rule."


def _survivors(bought: Gain) -> str:
    """Word what money buys as the table has it, so that a reader can divide the cost by it."""
    return f"{gains.median_text(bought).removeprefix('+')} {gains.SURVIVORS_A_YEAR}"


def _what_money_would_buy(comparison: Comparison) -> str:
    """Follow a free plan with the best purchase."""
    bought = [plan for plan in comparison.ranking if comparison.option(plan)]
    priced = [value for value in map(comparison.value_for_money, bought) if value]
    priced = [value for value in priced if value.per_survivor]
    if not priced:
        return ""
    plan = comparison.best_value
    if plan is None:
        return f"No purchase clearly saves anyone, so the cost of a survivor has {NO_UPPER_LIMIT}."
    value = comparison.value_for_money(plan)
    assert value is not None
    name = the_plan(comparison.run.plans[plan])
    what = joined(purchases(comparison, plan)) or f"pay for {name}"
    opening = "With money, the best value is to" if len(priced) > 1 else "With money, you could"
    yearly = money(value.cost_per_year, _currency(comparison))
    return paragraph(
        f"{opening} {what}, as in {name}.",
        f"That adds {_survivors(value.bought)} for {yearly} a year,",
        f"or {_per_survivor(comparison, value)}.",
        _NOT_COUNTED,
    )


def _how_to_weigh_purchases(comparison: Comparison) -> str:
    values = [value for value in map(comparison.value_for_money, comparison.ranking) if value]
    if any(math.isnan(value.cost_per_year) for value in values):
        return _GIVE_PRICES
    if values or not comparison.ranking or (comparison.advice and comparison.advice.cost_remarks):
        return ""
    return "To weigh this against buying AEDs or recruiting, run cfrsim decide."


# In alerts.


def _alerts(comparison: Comparison, plan: int) -> str:
    if new := alerts_per_volunteer(comparison, plan):
        old = alerts_per_volunteer(comparison, BASELINE)
        return f"A volunteer gets {_beside_today(plan, new, old, 'alerts a year')}."
    alerts = comparison.outcomes["alerts"]
    sent = _beside_today(plan, alerts.value(plan).text, alerts.value(BASELINE).text, "alerts")
    return f"Each cardiac arrest sets off {sent}."


def _further_burden(comparison: Comparison, plan: int) -> str:
    if not comparison.outcomes["alerts"].values[plan, 0, 0] > 0:
        return ""
    busiest = comparison.workload.loc[comparison.run.plans[plan], ALL]["alerts_per_year_p95"]
    return paragraph(
        _false_alarms(comparison, plan),
        "" if math.isnan(busiest) else f"The busiest one in twenty get {figure(busiest)} or more.",
        _needless_trips(comparison, plan),
    )


def _false_alarms(comparison: Comparison, plan: int) -> str:
    factor = comparison.run.false_alarm_factor("alerts")[plan]
    if factor < _NOTABLE_FALSE_ALARMS:
        return ""
    if not alerts_per_volunteer(comparison, plan):
        return f"False alarms add {percent(factor - 1, 0)} to that."
    return f"False alarms are {percent(1 - 1 / factor, 0)} of them."


def _needless_trips(comparison: Comparison, plan: int) -> str:
    trips = comparison.outcomes["redundant_arrivals"]
    are_many_more = trips.values[plan, 0, 0] > _MANY_MORE * trips.values[BASELINE, 0, 0]
    if not (are_many_more and comparison.is_worse(plan, "redundant_arrivals")):
        return ""
    new = trips.yearly(plan)
    if not new:
        return "More volunteers arrive to find another already there."
    old = trips.yearly(BASELINE)
    return f"On {new} trips a year (today {old}), another volunteer is there first."


def _beside_today(plan: int, new: str, old: str, unit: str) -> str:
    if plan == BASELINE:
        return f"{new} {unit}"
    return f"{new} {unit}, as today" if new == old else f"{new} {unit} instead of {old}"
