"""What `new` works out from the files, so that nobody is asked: yearly incidents, and replies."""

import os
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from cfrsim.city.geography import Geography
from cfrsim.errors import silence_warnings
from cfrsim.inputs.incidents import read_time_span
from cfrsim.inputs.layers import label
from cfrsim.inputs.logs.reader import read_log
from cfrsim.inputs.questions import questions_under
from cfrsim.prepared import PreparedScenario, setup_of
from cfrsim.scenario.behaviour import REPLY_KEYS
from cfrsim.scenario.editing import split_key
from cfrsim.scenario.files import Files
from cfrsim.scenario.model import Scenario
from cfrsim.studies.calibrate.fits import fit_log
from cfrsim.studies.calibrate.settings import fitted_tables, with_fit
from cfrsim.studies.night import NIGHT_HOURS


def yearly_incidents(scenario: Scenario | PreparedScenario) -> tuple[float, str] | None:
    """Return a value for `incidents.per_year` from the dates of past incidents, and its reason.

    It is None if the scenario has an amount already, or no file of incidents with dates.
    """
    setup = setup_of(scenario)
    counted, reasons = with_yearly_incidents(setup.scenario, setup.files, setup.geography)
    per_year = counted.incidents.per_year
    return (per_year, reasons[0]) if per_year and reasons else None


def with_yearly_incidents(
    scenario: Scenario, files: Files, geography: Geography
) -> tuple[Scenario, list[str]]:
    """Set `incidents.per_year` from the dates of past incidents, unless an amount is given."""
    settings = scenario.incidents
    past = files.past_incidents
    if settings.file is None or past is None or settings.given().keys() & set(settings.one_of):
        return scenario, []
    with silence_warnings():  # The file has been read before.
        span = read_time_span(settings.file, **settings.reading())
    inside = geography.contains(*geography.projection.to_finite_metres(past.lon, past.lat))
    count = past.weight[inside].sum()
    if not count:
        return scenario, []
    if span is None:
        return scenario, [
            f"{label(settings.file)} says only where incidents happen. To say how many, it would "
            "need three months of dates, written as 2024-03-31. Give per_year under [incidents]."
        ]
    per_year = max(round(count / span.years), 1)
    sentence = (
        f"{label(settings.file)} has {count:,.0f} incidents in the area in {12 * span.years:.0f} "
        f'months (by "{span.column}", {span.first:%B %Y} to {span.last:%B %Y}), so '
        f"incidents.per_year is {per_year:,}. If only some of them were treated cardiac arrests, "
        "lower it."
    )
    return scenario.with_settings({"incidents.per_year": per_year}), [sentence]


def with_log_fitted(
    scenario: Scenario, activations: str | os.PathLike[str] | None, settings: Mapping[str, Any]
) -> tuple[Scenario, list[str]]:
    """Put what `calibrate` fits in place of `replies.log`. The user's own figures win."""
    path = scenario.replies.log
    assert path is not None
    with questions_under("replies"):
        log = read_log(path, activations=activations, **scenario.replies.reading())
    fit = fit_log(log, NIGHT_HOURS, all_told_to_fetch=False)
    if scenario.observed:
        fit = replace(fit, observed=None)
    own = {key: value for key, value in settings.items() if _is_behaviour(split_key(key))}
    typed_keys = [".".join(split_key(key)[-2:]) for key in own]
    fitted = with_fit(scenario, fit, typed_keys=typed_keys).with_settings(own)
    tables = ", ".join(f"[{name}]" for name in fitted_tables(fit) if name in fitted.given())
    sentences = [
        f"{tables} are fitted to {label(path)}. To see the fit, run calibrate on that file."
    ]
    if fit.observed:
        sentences.append(
            "[observed] describes the first plan, so make that the rule which the log was made "
            "under."
        )
    return fitted, sentences


def _is_behaviour(names: tuple[str, ...]) -> bool:
    """Whether a key is one that a fit could replace, and not one that says how to read the log."""
    if names[0] == "replies":
        return len(names) > 1 and names[1] in REPLY_KEYS
    return names[0] in ("travel", "when", "activation", "aeds")
