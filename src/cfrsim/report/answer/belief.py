"""Why believe it? What was measured, how the model has fared, and what is still worth learning."""

import pandas as pd

from cfrsim.report.answer.finding import Finding
from cfrsim.report.comparison import BASELINE, Comparison
from cfrsim.report.field_evidence import field_record
from cfrsim.report.observed import observed_sentence
from cfrsim.report.uncertainty import short_label, value_text
from cfrsim.report.wording import joined, mid_sentence, paragraph
from cfrsim.scenario.uncertain import SURVIVAL
from cfrsim.simulation.parameters import AMBULANCE_TIME
from cfrsim.simulation.uncertainty.assumption import Assumption

_FLATTERING = (
    "This keeps the published study's defaults, which flatter volunteers. For figures nearer to "
    'real services, put assumptions = "typical" in the scenario.'
)
_NO_TRIAL = "We know of no randomised trial that shows a gain in survival."
_GIVE_LAST_YEAR = "To test the model on your service, add last year's counts to the study."
_FROM_RECORDS = ("measured", "fitted")
# No service can settle these from its own records.
_BEYOND_LOCAL_DATA = (SURVIVAL, "outcomes.trained_cpr_odds")
# Settings that have no row of their own among the sources, and the row that speaks for each.
_SPOKEN_FOR = {
    "replies.reject": "replies.accept",
    "replies.reject_delay_s": "replies.accept_delay_s",
}


def why_believe_it(comparison: Comparison) -> Finding:
    """Return the grounds for the answer, and the greatest doubt."""
    scenario = comparison.run.scenario
    source = comparison.provenance["source"]
    return Finding(
        key="belief",
        question="Why believe it?",
        lead=_verdict(source),
        more=[
            paragraph(_other_sources(source), _record(comparison), _last_year(comparison)),
            paragraph(_elsewhere(), _NO_TRIAL, _worth_finding_out(comparison)),
        ],
        caution=_FLATTERING if scenario.assumptions == "published" else "",
        remedy=_GIVE_LAST_YEAR if scenario.observed is None else "",
    )


def _verdict(source: pd.Series) -> str:
    known = int(source.isin(_FROM_RECORDS).sum())
    if not known:
        return f"It rests on assumptions: none of its {len(source)} key figures is from local data."
    verb = "comes" if known == 1 else "come"
    return f"Of its {len(source)} key figures, {known} {verb} from local data."


def _other_sources(source: pd.Series) -> str:
    typed = int((source == "typed").sum())
    default = int((source == "default").sum())
    parts = []
    if typed:
        parts.append(f"{typed} {'was' if typed == 1 else 'were'} typed in")
    if default:
        parts.append(f"{default} {'is a default' if default == 1 else 'are defaults'}")
    which = "those" if typed + default == len(source) else "the rest"
    return f"Of {which}, {joined(parts)}." if parts else ""


def _record(comparison: Comparison) -> str:
    """Say how the advice fares when the assumptions are varied."""
    plan = comparison.chosen
    if plan == BASELINE:
        return ""
    if comparison.uncertainty is None:
        return "Each is taken to be exactly right."
    gain = comparison.gain(plan)
    cases = comparison.uncertainty.cases
    ahead = round(gain.share_better * cases)
    how_many = "all" if ahead == cases else f"{ahead} of"
    return f"The advice beats today in {how_many} {cases} variations."


def _last_year(comparison: Comparison) -> str:
    """Give the figure that tests the model hardest: a miss if there is one."""
    figures = comparison.run.observed
    if not figures:
        return ""
    tests = [each for each in figures if each.missed or not each.fitted]
    if not tests:
        return "The model is fitted to last year's counts, but none was left over to test it."
    worst = max(tests, key=lambda each: (each.missed, abs(each.modelled - each.observed)))
    misses = sum(each.missed for each in tests)
    also = f"It misses {misses} of last year's figures in all." if misses > 1 else ""
    return paragraph(observed_sentence(worst), also)


def _elsewhere() -> str:
    record = field_record()
    return (
        f"In {record.services} other services, the model was over a quarter out on "
        f"{record.misses} of {record.figures} figures for who arrives first ({record.too_high} too "
        f"high, {record.too_low} too low)."
    )


def _worth_finding_out(comparison: Comparison) -> str:
    if comparison.uncertainty is None:
        return ""
    assumption = most_worth_finding_out(comparison, comparison.chosen or comparison.ranking[0])
    if assumption is None:
        return ""
    label = mid_sentence(short_label(assumption))
    value = "" if assumption.usual is None else value_text(assumption, assumption.usual)
    assumed = f" ({value} is assumed)" if value and not value.startswith("×") else ""
    return f"Most worth finding out: {label}{assumed}."


def most_worth_finding_out(comparison: Comparison, plan: int) -> Assumption | None:
    """Return the assumption that moves a plan's gain most, of those that could yet be measured."""
    sensitivity = comparison.run.sensitivity
    figures = comparison.provenance
    settled = {*figures["key"][figures["source"].isin(_FROM_RECORDS)], *_BEYOND_LOCAL_DATA}
    rows = sensitivity.table[sensitivity.table["plan"] == comparison.run.plans[plan]]
    by_assumption = rows.groupby("assumption")[comparison.objective.measure.column]
    swing = by_assumption.max() - by_assumption.min()
    open_questions = [
        assumption
        for assumption in sensitivity.assumptions
        if _source_key(assumption) not in settled and swing.get(assumption.name, 0) > 0
    ]
    return max(open_questions, key=lambda assumption: swing[assumption.name], default=None)


def _source_key(assumption: Assumption) -> str:
    """Return the key under which `provenance` gives an assumption's source."""
    table, _ = assumption.key.split(".")
    if table == "ambulance":
        return AMBULANCE_TIME
    if assumption.is_amount_of(table):
        return "incidents.per_year" if table == "incidents" else f"{table}.count"
    return _SPOKEN_FOR.get(assumption.key, assumption.key)
