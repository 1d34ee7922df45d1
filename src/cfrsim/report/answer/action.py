"""What should we do? The plan that is put forward, in words, and what it would bring."""

from functools import partial

from cfrsim.report import gains
from cfrsim.report.answer.finding import Finding
from cfrsim.report.choices import gain_in_words, purchases
from cfrsim.report.comparison import BASELINE, Comparison
from cfrsim.report.measures import SURVIVORS
from cfrsim.report.rules import (
    all_fetch,
    beyond_brief,
    changes_rules,
    first_fetches,
    in_brief,
    in_full,
    plan_in_words,
    rules_of,
)
from cfrsim.report.wording import capitalised, counted, joined, paragraph, sentence, the_plan

_finding = partial(Finding, key="gain", question="What should we do?")

_MOST_NAMES = 3
_VERY_FEW = 10_000  # one in so many patients


def what_to_do(comparison: Comparison) -> Finding:
    """Return the advice."""
    advice = comparison.advice
    if not comparison.ranking and not advice:
        return _lone_plan(comparison)
    plan = comparison.chosen
    if plan == BASELINE:
        return _no_change(comparison)
    rule = _the_rule(comparison, plan)
    if advice:
        more = [rule, paragraph(*advice.remarks)]
    else:
        more = [paragraph(rule, _rivals(comparison, plan))]
    return _finding(
        lead=advice.action if advice and advice.action else _action(comparison, plan),
        result=sentence(gain_in_words(comparison, plan)),
        more=more,
        caution=paragraph(
            _risk(comparison, plan),
            _outdone(comparison, plan),
            _for_the_clinician(comparison, plan),
        ),
    )


def _lone_plan(comparison: Comparison) -> Finding:
    outcomes = comparison.outcomes
    covered = outcomes["coverage"]
    if outcomes["alerts"].values[BASELINE, 0, 0] > 0:
        reached = outcomes["before_ambulance"].value(BASELINE).text
        lead = f"A volunteer reaches {reached} of patients before the ambulance."
        in_time = f"{covered.value(BASELINE).text} are {covered.measure.label.lower()}"
        support = f"{in_time} of the first alert."
    else:
        lead = "Nobody is alerted, so no volunteer comes."
        support = ""
    if SURVIVORS in outcomes:
        survivors = outcomes[SURVIVORS].value(BASELINE).text
        support = paragraph(support, f"About {survivors} patients a year survive.")
    return _finding(
        lead=lead,
        more=[support],
        remedy="To see what a change would bring, add a second plan, or run cfrsim decide.",
    )


def _no_change(comparison: Comparison) -> Finding:
    advice = comparison.advice
    more = [paragraph(*advice.remarks)] if advice else []
    if not advice:
        runner_up = comparison.ranking[0]
        name = the_plan(comparison.run.plans[runner_up])
        more.append(f"The best of them, {name}, gives {gain_in_words(comparison, runner_up)}.")
    own_words = advice.action if advice else ""
    return _finding(
        lead=own_words or "Keep things as they are.",
        result="" if own_words else "Nothing that was tried does clearly better.",
        more=more,
    )


def _action(comparison: Comparison, plan: int) -> str:
    run = comparison.run
    rules = rules_of(run, plan)
    steps = purchases(comparison, plan)
    if not steps and comparison.option(plan):
        steps = [f"pay for {the_plan(run.plans[plan])}"]
    if not changes_rules(run, plan):
        return sentence(joined(steps) or f"follow {the_plan(run.plans[plan])}")
    if steps:
        return sentence(joined(["change the alert rule", *steps]))
    if len(rules) == 1:
        return sentence(in_brief(rules[0].rule))
    places = [where for where, _ in rules]
    if len(rules) <= _MOST_NAMES and set(places) <= set(run.zone_shapes["class"]):
        return f"Give {joined(places)} zones their own alert rules."
    return "Vary the alert rule by place or time of day."


def _the_rule(comparison: Comparison, plan: int) -> str:
    """Spell out a new rule, if the lead does not."""
    run = comparison.run
    if not changes_rules(run, plan):
        return ""
    rules = rules_of(run, plan)
    if len(rules) > 1:
        return plan_in_words(run, plan)
    rule = rules[0].rule
    if comparison.option(plan) or (comparison.advice and comparison.advice.action):
        return f"The new rule: {in_full(rule)}."
    return sentence(joined(beyond_brief(rule)))


def _rivals(comparison: Comparison, plan: int) -> str:
    """Say why this plan and not another, where the table would raise the question."""
    names = comparison.run.plans
    name = the_plan(names[plan])
    if comparison.option(plan):
        why = "the best value for money" if plan == comparison.best_value else "the largest gain"
        return f"This is {name}: {why}. No change of rule alone does clearly better than today."

    said = [f"This is {name}."]
    if any(comparison.option(other) for other in comparison.ranking):
        said = [f"This is {name}, the best with nothing to buy."]
    if tied := [other for other in comparison.tied_with(plan) if not comparison.option(other)]:
        rivals = joined(the_plan(names[other]) for other in tied)
        if len(tied) > _MOST_NAMES:
            rivals = counted(len(tied), "other plan")
        said.append(sentence(f"{rivals} would do about as well"))
    lean = comparison.best_without_more_alerts
    if lean is not None and lean != plan and comparison.is_worse(plan, "alerts"):
        size = gain_in_words(comparison, lean)
        said.append(f"Without more alerts, {the_plan(names[lean])} gives {size}.")
    return paragraph(*said)


def _risk(comparison: Comparison, plan: int) -> str:
    if not comparison.gains_clearly(plan):
        return "That is no clear gain, so the case for it is weak."
    gain = comparison.gain(plan)
    if not gains.range_shows_loss(gain):
        patients = comparison.classes.value("incidents_per_year")[BASELINE, 0, 0]
        in_survivors = comparison.objective.measure.column == SURVIVORS
        is_tiny = in_survivors and gain.median < patients / _VERY_FEW
        return f"That is very little: under 1 in {_VERY_FEW:,} patients." if is_tiny else ""
    when = comparison.uncertainty.loses_when(plan) if comparison.uncertainty else ""
    return paragraph("It could also do harm.", when)


def _outdone(comparison: Comparison, plan: int) -> str:
    """Own up to a row of the table that gains more than a study's advice."""
    if comparison.advice is None:
        return ""
    best = comparison.ranking[0]
    lead = comparison.gain(best, over=plan)
    printed = partial(gains.median_text, beside=comparison.ranked_gains)
    prints_alike = printed(comparison.gain(best)) == printed(comparison.gain(plan))
    # A lead that the gains round away still shows in what a survivor costs.
    shows_in_cost = (
        lead.median > 0
        and best in comparison.featured
        and all(comparison.option(each) for each in (best, plan))
    )
    if prints_alike and not shows_in_cost:
        return ""
    name = f"“{capitalised(comparison.label(best))}”"
    if lead.median <= lead.half_width:
        return f"{name} shows a larger gain, but within simulation noise."
    return f"{name} would gain more."


def _for_the_clinician(comparison: Comparison, plan: int) -> str:
    rules = [rule for _, rule in rules_of(comparison.run, plan)]
    cautions = (
        (all_fetch, "nobody is sent straight to the patient"),
        (first_fetches, "the first volunteer is not sent straight to the patient"),
    )
    for applies, what in cautions:
        if any(map(applies, rules)):
            where = "" if all(map(applies, rules)) else " in some zones or periods"
            return f"For the clinician: {what}{where}, so CPR may start later."
    return ""
