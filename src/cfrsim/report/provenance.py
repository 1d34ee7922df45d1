"""Where each important figure of a scenario came from, which sets the width of its range."""

import pandas as pd

from cfrsim.report.numbers import quantity
from cfrsim.scenario.model import has_aeds
from cfrsim.scenario.uncertain import SETTINGS, SURVIVAL
from cfrsim.simulation.parameters import AMBULANCE_TIME, SPEED, Basis, Parameters
from cfrsim.simulation.setup import Setup

_KEYS = (
    "activation.share",
    "activation.false_alarms",
    "timeline.triage_s",
    "volunteers.availability",
    "replies.accept",
    "replies.accept_delay_s",
    "replies.accept_arrival",
    SPEED,
    "travel.sigma",
    AMBULANCE_TIME,
    "crews.share",
    "patients.bystander_cpr",
    "patients.bystander_aed",
    "timeline.attach_s",
    "outcomes.trained_cpr_odds",
)
_AED_KEYS = ("aeds.open", "aeds.compliance", "aeds.pickup_s")
_LEAST_KNOWN_FIRST = (Basis.DEFAULT, Basis.TYPED, Basis.FITTED, Basis.MEASURED)


def provenance(setup: Setup) -> pd.DataFrame:
    """Return a row per figure: `key`, `label`, `value` in words, and `source`."""
    behaviours = setup.behaviours
    outside = len(setup.geography.zones)
    in_zones = [
        parameters
        for groups, period in zip(behaviours.local, behaviours.parameters, strict=True)
        for group, parameters in zip(groups, period, strict=True)
        if group.zones != [outside]
    ]
    rows = _amounts(setup)
    for key in _KEYS + (_AED_KEYS if has_aeds(setup.scenario) else ()):
        basis = min((own.basis_of(key) for own in in_zones), key=_LEAST_KNOWN_FIRST.index)
        rows.append(_row(key, _value(key, in_zones), basis))
    city_wide = behaviours.city_wide
    rows.append(_row(SURVIVAL, city_wide.survival_model, city_wide.basis_of(SURVIVAL)))
    if observed := setup.scenario.outcomes.observed_survival:
        rows.append(_row("outcomes.observed_survival", f"{observed:.1%}", Basis.TYPED))
    return pd.DataFrame(rows)


def _row(key: str, value: str, basis: Basis) -> dict[str, str]:
    return {"key": key, "label": SETTINGS[key].label, "value": value, "source": basis.name.lower()}


def _amounts(setup: Setup) -> list[dict[str, str]]:
    """Return the rows for the numbers of arrests, volunteers and AEDs in the zones."""
    scenario = setup.scenario
    city = setup.model.city
    zones = len(setup.geography.zones)
    rows = []
    if city.rate_known:
        tables = [scenario.incidents, *(where.incidents for where in scenario.where.values())]
        typed = any(table.given().keys() & set(table.one_of) for table in tables)
        basis = Basis.TYPED if typed else Basis.DEFAULT
        rows.append(_row("incidents.per_year", f"{city.yearly_total():,.0f}", basis))
    basis = Basis.TYPED if city.volunteers.amounts[:zones].any() else Basis.MEASURED
    rows.append(_row("volunteers.count", f"{city.volunteers_by_zone()[:zones].sum():,.0f}", basis))
    if aeds := city.periods[0].aeds:
        assumed = aeds.assumed.amounts[:zones].sum()
        listed = (aeds.listed.points.zone < zones).sum()
        basis = Basis.MEASURED if listed and not assumed else Basis.TYPED
        rows.append(_row("aeds.count", f"{listed + assumed:,.0f}", basis))
    return rows


def _value(key: str, groups: list[Parameters]) -> str:
    """Say a setting's value or, where places or periods differ, its lowest and highest."""
    numbers = [own.as_number(key) for own in groups]
    known = sorted(number for number in numbers if number is not None)
    if len(known) < len(numbers):
        return "by distance" if key == SPEED else "by place"
    ends = (quantity(number, SETTINGS[key].unit) for number in (known[0], known[-1]))
    return " to ".join(dict.fromkeys(ends))
