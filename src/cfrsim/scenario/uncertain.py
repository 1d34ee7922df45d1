"""The `[uncertain]` table: the user's own plausible ranges for the scenario's settings."""

import math
from collections.abc import Iterator
from typing import Any, NamedTuple

from pydantic import ValidationError

from cfrsim.arguments import as_number
from cfrsim.errors import listing, suggest
from cfrsim.scenario.aeds import AedSettings
from cfrsim.scenario.ambulance import AmbulanceSettings
from cfrsim.scenario.base import Settings
from cfrsim.scenario.behaviour import (
    ActivationSettings,
    CrewSettings,
    OutcomeSettings,
    PatientSettings,
    PredictorSettings,
    ReplySettings,
    TimelineSettings,
    TravelSettings,
)
from cfrsim.scenario.keys import describe_key
from cfrsim.scenario.problems import dotted, explain
from cfrsim.scenario.sources import IncidentAmount, VolunteerAmount

DEFAULTS = "defaults"
SURVIVAL = "outcomes.survival"
_WIDEST_FACTOR = 100

# The keys that can have a range.
_AMOUNTS = (
    "volunteers.count",
    "volunteers.share_of_population",
    "volunteers.per_km2",
    "incidents.per_year",
    "incidents.per_100k",
    "incidents.per_km2",
    "aeds.count",
    "aeds.per_100k",
    "aeds.per_km2",
)
_OTHER_NUMBERS = (
    "timeline.ambulance_s",
    "timeline.witness_s",
    "timeline.triage_s",
    "timeline.attach_s",
    "replies.accept",
    "replies.reject",
    "replies.accept_delay_s",
    "replies.reject_delay_s",
    "replies.accept_arrival",
    "replies.silent_arrival",
    "travel.speed_kmh",
    "volunteers.availability",
    "volunteers.carry_aed",
    "patients.bystander_cpr",
    "patients.bystander_cpr_s",
    "patients.shockable",
    "patients.other_survival",
    "aeds.open",
    "aeds.compliance",
    "aeds.pickup_s",
    "aeds.max_detour_m",
    "ambulance.median_s",
    "ambulance.turnout_s",
    "ambulance.speed_kmh",
    "ambulance.sigma",
    "predictor.recall_ignored",
    "predictor.recall_answered",
    "outcomes.observed_survival",
    "outcomes.trained_cpr_odds",
    "activation.share",
    "activation.false_alarms",
    "crews.share",
    "crews.time_s",
    "patients.bystander_aed",
    "patients.bystander_aed_s",
    "travel.sigma",
)
# Those with a built-in range that a sample's size can set.
_MEASURABLE = (
    "timeline.ambulance_s",
    "timeline.triage_s",
    "replies.accept",
    "replies.accept_delay_s",
    "replies.accept_arrival",
    "travel.speed_kmh",
    "travel.sigma",
    "volunteers.availability",
    "patients.bystander_cpr",
    "patients.bystander_aed",
    "activation.share",
    "activation.false_alarms",
    "crews.share",
    "aeds.open",
    "aeds.compliance",
    "aeds.pickup_s",
)
# The table that checks a range's ends, as it would check the setting itself.
_TABLES: dict[str, type[Settings]] = {
    "timeline": TimelineSettings,
    "replies": ReplySettings,
    "travel": TravelSettings,
    "volunteers": VolunteerAmount,
    "incidents": IncidentAmount,
    "patients": PatientSettings,
    "activation": ActivationSettings,
    "crews": CrewSettings,
    "aeds": AedSettings,
    "ambulance": AmbulanceSettings,
    "predictor": PredictorSettings,
    "outcomes": OutcomeSettings,
}


class Wording(NamedTuple):
    """What a page calls a key that can have a range, and how it shows the key's values."""

    label: str
    unit: str  # "seconds", "share", "km/h", "metres", "amount", "number" or "model"


def _wording(key: str, unit: str = "") -> Wording:
    table, name = key.split(".")
    described = describe_key(key, _TABLES[table].model_fields[name])
    return Wording(label=described.label, unit=unit or described.unit or "number")


SETTINGS = {key: _wording(key) for key in _OTHER_NUMBERS}
SETTINGS |= {key: _wording(key, unit="amount") for key in _AMOUNTS}
SETTINGS[SURVIVAL] = _wording(SURVIVAL, unit="model")


class Range(NamedTuple):
    """One line of the table. With only a place and a key, it holds the setting at its value."""

    place: tuple[str, ...]  # such as ("where", "rural"); empty for the city-wide setting
    key: str
    ends: tuple[float, float] | None = None
    scaled: bool = False  # whether the ends multiply the setting, or replace it
    models: tuple[str, ...] = ()
    sample_size: int | None = None  # the observations on which the scenario's value was measured

    @property
    def name(self) -> str:
        """The key as it is written."""
        return dotted(*self.place, *self.key.split("."))


def read_ranges(table: dict[str, Any]) -> tuple[list[Range], list[str]]:
    """Return the table's ranges, and a sentence for each line that cannot be one."""
    ranges = []
    problems = []
    for path, value in _lines(table, ()):
        try:
            if path != (DEFAULTS,):
                ranges.append(_range(path, value))
            elif not isinstance(value, bool):
                raise ValueError("Give true or false, without quotes.")
        except ValueError as error:
            problems.append(f"{dotted('uncertain', *path)}: {error}")
    return ranges, problems


def check_value(key: str, value: object) -> None:
    """Raise `ValueError` if a scenario could not give a setting this value."""
    table, name = key.split(".")
    try:
        _TABLES[table](**{name: value})
    except ValidationError as error:
        raise ValueError(f"The range reaches {explain(error, _TABLES[table])[0]}") from None


def _lines(table: dict[str, Any], path: tuple[str, ...]) -> Iterator[tuple[tuple[str, ...], Any]]:
    """Yield the names that lead to each range, with the range as written."""
    for key, value in table.items():
        # A zone's name may hold a dot; any other key with one is a dotted key in quotes.
        is_name = path[-1:] in (("where",), ("when",))
        inner = (*path, *([key] if is_name else str(key).split(".")))
        if isinstance(value, dict) and not value.keys() & {"times", "sample_size"}:
            yield from _lines(value, inner)
        else:
            yield inner, value


def _range(path: tuple[str, ...], value: Any) -> Range:
    place = path[:-2]
    key = ".".join(path[-2:])
    # A place alternates between a table and a name: ("where", "rural", "when", "night").
    place_tables = place[::2]
    if key not in SETTINGS or place_tables not in ((), ("where",), ("when",), ("where", "when")):
        raise ValueError(f"No range can be given for this. {suggest(key, SETTINGS)}")
    lacks_name = len(place) % 2 == 1
    city_wide_only = key.startswith(("outcomes", "predictor"))
    if lacks_name or (place and city_wide_only):
        raise ValueError(f"Write this as {key}, or under a place as where.rural.travel.speed_kmh.")
    if value is False:
        return Range(place, key)
    if key == SURVIVAL:
        if not isinstance(value, list | tuple) or not value or "none" in value:
            raise ValueError('List the survival models to try, as in ["waalewijn", "by_rhythm"].')
        for model in value:
            check_value(key, model)
        return Range(place, key, models=tuple(dict.fromkeys(value)))
    if isinstance(value, dict) and "sample_size" in value:
        return _measured(place, key, value)
    scaled = isinstance(value, dict) and len(value) == 1
    low, high = _ends(value["times"] if scaled else value)
    if scaled and not (low > 0 and high <= _WIDEST_FACTOR):
        raise ValueError(f"Factors lie above 0 and up to {_WIDEST_FACTOR}, as in [0.7, 1.4].")
    if not scaled:
        check_value(key, low)
        check_value(key, high)
    return Range(place, key, ends=(low, high), scaled=scaled)


def _measured(place: tuple[str, ...], key: str, value: dict[str, Any]) -> Range:
    count = value["sample_size"]
    if place or key not in _MEASURABLE:
        raise ValueError(
            f"sample_size narrows the built-in range of {listing(_MEASURABLE, most=20)}, for the "
            "whole city. Give [lowest, highest] here."
        )
    if len(value) > 1 or type(count) is not int or count < 1:
        raise ValueError("Give the number of observations alone, as in { sample_size = 800 }.")
    return Range(place, key, sample_size=count)


def _ends(pair: object) -> tuple[float, float]:
    ends = [as_number(end) for end in pair] if isinstance(pair, list | tuple) else []
    if len(ends) != 2 or not all(map(math.isfinite, ends)):
        raise ValueError(
            "Give [lowest, highest], or factors such as { times = [0.7, 1.4] }, or false to hold "
            "it at the scenario's value."
        )
    if ends[0] > ends[1]:
        raise ValueError(f"Put the lowest first: [{ends[1]:g}, {ends[0]:g}].")
    return ends[0], ends[1]
