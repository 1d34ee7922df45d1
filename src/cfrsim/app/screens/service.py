"""Step 2: the figures that matter most, last year's counts, the prices, and fairness."""

import re
from dataclasses import dataclass, replace
from functools import reduce
from typing import Any

from cfrsim import PreparedScenario
from cfrsim.app import assumed
from cfrsim.app.changes import Change
from cfrsim.app.fields import Field, as_text, field_for, from_text, with_refusal
from cfrsim.app.keys import KEYS, DottedSettings, Tables, look_up
from cfrsim.app.screens import figures
from cfrsim.app.state import Tab
from cfrsim.app.workspace import Workspace

_AMBULANCE = "timeline.ambulance_s"
_AMBULANCE_BY_ADDRESS = "ambulance.median_s"  # which takes its place beside calls or stations
_PRICE = ("once", "per_year", "life_years")


@dataclass(frozen=True)
class Section:
    """A heading of the form, and the keys under it."""

    title: str
    about: str
    keys: tuple[str, ...]


SECTIONS = (
    Section(
        title="The figures that matter most",
        about="A grey figure holds until you type your own. Empty a field to go back to it.",
        keys=(
            "incidents.per_year",
            "volunteers.count",
            "aeds.count",
            "activation.share",
            "volunteers.availability",
            "replies.accept",
            "replies.accept_arrival",
            "timeline.triage_s",
            _AMBULANCE,
            "patients.bystander_cpr",
            "crews.share",
            "outcomes.observed_survival",
        ),
    ),
    Section(
        title="Last year",
        about="Type a percentage, or counts such as 147 of 420. The model is fitted to the first "
        "two shares, and tested on the others.",
        keys=tuple(key for key in KEYS if key.startswith("observed.")),
    ),
    Section(
        title="Prices",
        about="With prices, the decision can spend a budget and say what a survivor costs.",
        keys=(
            *(f"costs.{thing}.{part}" for thing in ("aed", "volunteer") for part in _PRICE),
            "costs.currency",
        ),
    ),
    Section(
        title="Fairness",
        about="Name a column of the deprivation, population or zones file to compare groups by.",
        keys=("equity.column", "equity.worst", "equity.weight"),
    ),
    Section(title="The study", about="For the top of the board's page.", keys=("name", "note")),
)
FORM_KEYS = {_AMBULANCE_BY_ADDRESS, *(key for section in SECTIONS for key in section.keys)}
# Typing one of these would displace the file that it is counted from.
_COUNTED_FROM = {"volunteers.count": "volunteers.file", "aeds.count": "aeds.file"}


def view(tab: Tab) -> dict[str, Any]:
    workspace = tab.workspace
    prepared = workspace.prepared
    assert prepared is not None
    provenance = prepared.provenance.set_index("key").to_dict("index")
    sections = {
        section: [_field(workspace, prepared, key, provenance.get(key)) for key in section.keys]
        for section in SECTIONS
    }
    return {"sections": sections, "figures": figures.view(tab)}


def set_figure(tab: Tab, key: str, value: str) -> None:
    workspace = tab.workspace
    prepared = workspace.prepared
    if key not in FORM_KEYS or prepared is None:
        raise KeyError(key)
    change = Change(
        field_id=key,
        group=key.partition(".")[0],
        typed=value,
        replaces=assumed.VOLUNTEERS if key == "volunteers.count" else "",
    )
    workspace.change_as_typed(change, lambda: _settings(prepared, key, from_text(key, value)))


def _settings(prepared: PreparedScenario, key: str, value: Any) -> DottedSettings:
    """Return what a field's new value changes in the scenario."""
    if value is not None and KEYS[key].type == "delay" and (lognormal := _lognormal(prepared, key)):
        # A typed time moves the median. It must not make all times the same.
        return {key: {"lognormal": {"median": value, "sigma": lognormal.sigma}}}
    return {key: value}


def _lognormal(prepared: PreparedScenario, key: str) -> Any:
    return reduce(getattr, [*key.split("."), "lognormal"], prepared.scenario)


def _field(
    workspace: Workspace, prepared: PreparedScenario, key: str, known: dict[str, str] | None
) -> Field:
    """Return a key's field. `known` is its row of the provenance, if it has one."""
    tables = workspace.tables
    if key == _AMBULANCE and "ambulance" in tables:
        key = _AMBULANCE_BY_ADDRESS
    given = look_up(tables, key)
    if isinstance(given, dict):  # a distribution, which only its median can stand for
        given = look_up(given, "lognormal.median")
    shown = field_for(key, given, field_id=key, action="service.set_figure", key=key)
    if known:
        is_default = known["source"] == "default"
        shown = replace(
            shown,
            placeholder=_in_fields_unit(known["value"]),
            source=prepared.scenario.assumptions if is_default else known["source"],
        )
    if KEYS[key].type == "delay" and (lognormal := _lognormal(prepared, key)):
        shown = replace(shown, placeholder=as_text(key, lognormal.median))  # in seconds
    if key == "volunteers.count" and assumed.is_assumed(tables, assumed.VOLUNTEERS):
        shown = replace(shown, text="", source="assumed")
    if key in _COUNTED_FROM and look_up(tables, _COUNTED_FROM[key]):
        shown = replace(shown, locked=True, about="Counted from your file.")
    if reasons := workspace.reasons.get(key):
        shown = replace(shown, notice=" ".join(reasons))
    if own := _places_with_their_own(tables, key):
        shown = replace(shown, about=f"{shown.about} It differs in: {', '.join(own)}.")
    shown = with_refusal(shown, workspace)
    return _as_price(shown, tables) if key.startswith(("costs.aed.", "costs.volunteer.")) else shown


def _in_fields_unit(words: str) -> str:
    """Return a value such as "12 min" or "18%" as it would be typed: in seconds, with no unit."""
    in_seconds = re.sub(r"([\d.]+) min", lambda found: f"{60 * float(found[1]):,.0f} s", words)
    return in_seconds.removesuffix("%").removesuffix(" s")


def _as_price(shown: Field, tables: Tables) -> Field:
    """Say which thing a price is for, and in what currency."""
    thing = "An AED" if ".aed." in shown.id else "A volunteer"
    currency = look_up(tables, "costs.currency") or ""
    error = shown.error
    for part in _PRICE:
        error = error.replace(part, f"the {KEYS[f'costs.aed.{part}'].label.lower()}")
    return replace(
        shown,
        error=error,
        label=f"{thing}: {shown.label.lower()}",
        unit=shown.unit.replace("money", currency).strip(),
    )


def _places_with_their_own(tables: Tables, key: str) -> list[str]:
    """Return the places and periods in which the city-wide figure does not hold."""
    changes = tables.get("where", {}) | tables.get("when", {})
    return [name for name, change in changes.items() if look_up(change, key) is not None]


ACTIONS = (set_figure,)
