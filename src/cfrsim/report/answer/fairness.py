"""Is it fair? Whether the worst off share in the gain, and who is worse off than today."""

from functools import partial

import numpy as np

from cfrsim.report.answer.finding import Finding
from cfrsim.report.comparison import BASELINE, Comparison, worse
from cfrsim.report.gains import exceeds_noise
from cfrsim.report.measures import SURVIVAL_OUTCOMES, Figures, Readings
from cfrsim.report.numbers import figure, percent, share
from cfrsim.report.wording import counted, joined, mid_sentence, paragraph, plan_label
from cfrsim.simulation.equity import GROUP, Equity, spread_per_head
from cfrsim.simulation.gain import Gain
from cfrsim.simulation.gaps import Gap

_finding = partial(Finding, key="losers", question="Is it fair?")

_MOST_NAMES = 3
_MOST_CLASSES = 5
_LEFT_BEHIND = 2 / 3  # a class that gets less of the gain than this part of its share of arrests
_NO_HELP_IN_ITSELF = ("with_accept", "with_arrival")  # the ambulance may be there already
_SPREAD_WORDS = {"incidents": "arrests", "volunteers": "volunteers", "aeds": "AEDs"}


def is_it_fair(comparison: Comparison) -> Finding:
    """Return the verdict on the gap between groups, if there are any, and on who loses."""
    plan = comparison.chosen
    equity = comparison.run.setup.equity
    gap = comparison.gap
    losers = _losers(comparison, plan)
    if equity is not None and gap is not None:
        return _finding(
            lead=_gap_today(gap) if plan == BASELINE else _gap_change(gap, plan),
            more=[
                paragraph(
                    _reach_by_group(comparison, equity, gap),
                    "" if plan == BASELINE else paragraph(_gap_today(gap), losers),
                )
            ],
            caution=_assumed_away(comparison),
        )
    remedy = "To compare rich and poor areas, add a column of deprivation to the study."
    if equity is not None:
        remedy = "The groups chosen for fairness are too small to compare. Use fewer."
    return _finding(
        lead=_not_reached(comparison, plan) if plan == BASELINE else losers,
        more=[
            paragraph(
                _class_left_behind(comparison, plan),
                "" if plan == BASELINE else _not_reached(comparison, plan),
                _zones_with_most_missed(comparison, plan),
                _assumed_away(comparison),
            )
        ],
        remedy=remedy,
    )


# The best and the worst off.


def _gap_change(gap: Gap, plan: int) -> str:
    change = gap.changes[plan].scaled(100)
    lags = exceeds_noise(gap.today)
    leads = exceeds_noise(gap.today.scaled(-1))
    if _is_sure(change.scaled(-1)):
        effect = ", so the gap narrows" if lags else ""
        return f"The worst off gain more than the best off{effect}."
    if _is_sure(change):
        effect = ", so the gap widens" if lags else ", who are better served today" if leads else ""
        return f"The best off gain more than the worst off{effect}."
    return "Neither the best off nor the worst off clearly gain more."


def _is_sure(change: Gain) -> bool:
    """Return whether a change is above zero both in the tables and in the middle of the sets."""
    return exceeds_noise(change) and change.median > 0


def _gap_today(gap: Gap) -> str:
    outcome = "survival" if gap.measure == "survival" else "reach in time"
    today = gap.today.scaled(100)
    if abs(today.mean) <= today.half_width:
        return f"Today the model finds no clear gap in {outcome}."
    size = figure(abs(today.mean), today.half_width)
    direction = "lower" if today.mean > 0 else "higher"
    return f"Modelled {outcome} is {size} points {direction} among the worst off today."


def _reach_by_group(comparison: Comparison, equity: Equity, gap: Gap) -> str:
    groups = Figures.of(comparison.run, GROUP)
    reached = Readings(groups, comparison.outcomes["before_ambulance"].measure)
    worst = equity.names.index(gap.worst_off)
    best = equity.names.index(gap.best_off)
    worst_words = f"the worst-off areas by “{plan_label(equity.column)}”"
    best_words = "the best-off"
    if not equity.is_ranked:
        worst_words = f"“{gap.worst_off}”, the worst off,"
        best_words = f"“{gap.best_off}”"

    def reach(plan: int, group: int) -> str:
        return reached.value(plan, place=group).text

    today = (
        f"Today a volunteer beats the ambulance for {reach(BASELINE, worst)} of patients in "
        f"{worst_words} and for {reach(BASELINE, best)} in {best_words}."
    )
    plan = comparison.chosen
    if plan == BASELINE:
        return today
    return f"{today} That would become {reach(plan, worst)} and {reach(plan, best)}."


def _assumed_away(comparison: Comparison) -> str:
    spread = [_SPREAD_WORDS[name] for name in spread_per_head(comparison.run.scenario)]
    if not spread:
        return ""
    evenly = "per head" if comparison.run.scenario.population else "over the land"
    how = f"The model spreads {joined(spread)} evenly {evenly}"
    return f"{how}, which assumes away part of any real gap."


def _class_left_behind(comparison: Comparison, plan: int) -> str:
    """Name the class of zones that gets least of the gain for its arrests, if far too little."""
    classes = comparison.classes
    names = classes.text("class")[BASELINE, 0]
    if not 2 < len(names) <= _MOST_CLASSES + 1 or not comparison.gains_clearly(plan):
        return ""
    column = "survival" if classes.knows("survival") else "coverage"
    arrests = classes.value("incidents_per_year")[BASELINE, 0]
    change = classes.change(column)[plan, 0]
    half_width = classes.change(f"{column}_ci")[plan, 0]
    if not (arrests[0] > 0 and change[0] > 0):
        return ""
    place = int(np.nanargmin(change))
    if not 0 <= change[place] < _LEFT_BEHIND * change[0] - half_width[place]:
        return ""
    of_arrests = arrests[place] / arrests[0]
    of_gain = of_arrests * change[place] / change[0]
    return (
        f"The {names[place]} zones have {percent(of_arrests, 0)} of the arrests, but get "
        f"{percent(of_gain, 0)} of the gain."
    )


# Who is not reached.


def _not_reached(comparison: Comparison, plan: int) -> str:
    before = comparison.outcomes["before_ambulance"]
    missed = share(1 - before.values[plan, 0, 0], before.half_widths[plan, 0, 0])
    opening = "Today" if plan == BASELINE else "Afterwards,"
    return f"{opening} {missed} of patients get no volunteer before the ambulance."


def _zones_with_most_missed(comparison: Comparison, plan: int) -> str:
    zones = comparison.zones
    missed = ((1 - zones.value("before_ambulance")) * zones.value("incidents_per_year"))[plan, 0]
    with_any = np.flatnonzero(missed > 0)
    if plan != BASELINE or len(with_any) <= _MOST_NAMES:
        return ""
    most = with_any[np.argsort(-missed[with_any])[:_MOST_NAMES]]
    names = joined(comparison.run.zone_shapes["zone"].iloc[most])
    return f"The zones with most of them are {names}."


# Who is worse off.


def _losers(comparison: Comparison, plan: int) -> str:
    """Say which patients a plan leaves worse off: overall if any, or else in which zones."""
    losses = _losses_in_objective(comparison, plan) + _losses_in_reach(comparison, plan)
    if losses := losses or _lesser_losses(comparison, plan):
        return f"Some are worse off: {'; '.join(losses[:2])}."
    if len(comparison.run.zone_shapes) > 1:
        return "No zone's patients are clearly worse off."
    return "Patients are not clearly worse off."


def _losses_in_reach(comparison: Comparison, plan: int) -> list[str]:
    outcomes = comparison.outcomes
    benefits = {
        "before_ambulance": "get a volunteer before the ambulance",
        "aed_before_ambulance": "get an AED before the ambulance",
        "coverage": f"are {mid_sentence(outcomes['coverage'].measure.label)}",
    }
    losses = []
    for column, benefit in benefits.items():
        if column in outcomes and comparison.is_worse(plan, column):
            count = outcomes[column].yearly_change(plan)
            fewer = f"{count} fewer patients a year" if count else "fewer patients"
            new = outcomes[column].value(plan).text
            old = outcomes[column].value(BASELINE).text
            shares = f" ({new} instead of {old})" if new != old else ""
            losses.append(f"{fewer} {benefit}{shares}")
        elif column == "before_ambulance" and (zones := _losing_zones(comparison, plan, column)):
            losses.append(f"fewer patients {benefit} in {zones}")
    return losses


def _losses_in_objective(comparison: Comparison, plan: int) -> list[str]:
    objective = comparison.objective.measure
    in_survival = objective.column in SURVIVAL_OUTCOMES
    falls = "survival falls" if in_survival else worse(objective)
    losses = []
    if zones := _losing_zones(comparison, plan, objective.column):
        losses.append(f"{falls} in {zones}")
    # An overall fall in any other objective is already among the losses in reach.
    elif in_survival and comparison.is_worse(plan, objective.column):
        losses.append(falls)
    if periods := comparison.losing_periods(plan):
        losses.append(f"{falls} during {periods}")
    return losses


def _lesser_losses(comparison: Comparison, plan: int) -> list[str]:
    """Name the longer waits, and the other benefits that fall, overall or in some zones."""
    losses = []
    for column, outcome in comparison.outcomes.items():
        measure = outcome.measure
        is_for_patients = measure.seconds or measure.benefit
        if not is_for_patients or column in SURVIVAL_OUTCOMES + _NO_HELP_IN_ITSELF:
            continue
        if comparison.is_worse(plan, column):
            change = outcome.change(plan).text
            losses.append(f"{worse(measure)} ({change})")
        elif measure.benefit and (zones := _losing_zones(comparison, plan, column)):
            losses.append(f"{worse(measure)} in {zones}")
    return losses


def _losing_zones(comparison: Comparison, plan: int, column: str) -> str:
    """Word the zones in which a benefit clearly falls; "" if there are none."""
    names = comparison.losing_zones(plan, column)
    if len(names) <= _MOST_NAMES:
        return joined(names)
    every = counted(len(comparison.run.zone_shapes), "zone")
    return f"{len(names):,} of {every}, most of all {joined(names[:2])}"
