"""How many incidents and volunteers each zone has, and what they are spread by."""

from collections.abc import Iterator

import numpy as np

from cfrsim.arrays import Bools, Ints
from cfrsim.city.geography import Geography
from cfrsim.city.surface import Density, Surface, patchwork
from cfrsim.errors import listing, warn
from cfrsim.limits import MAX_VOLUNTEERS
from cfrsim.scenario.base import Settings
from cfrsim.scenario.model import Scenario, scenario_error
from cfrsim.scenario.problems import dotted

DEFAULT_PER_100K = 60
_PER_PERSON = {"share_of_population": 1.0, "per_100k": 1e-5}


def incident_density(
    scenario: Scenario, geography: Geography, people: Surface | None
) -> tuple[Density, bool]:
    """Return incidents a year by zone, and whether that is a true rate or only a weight."""
    past = scenario.incidents.file is not None
    surface = geography.past_incidents if past else people or geography.land
    stated = list(_stated(scenario, geography, "incidents"))
    if not stated and people is None:
        warn(
            "Without a population layer the number of incidents is unknown, so figures per year "
            "are empty. Give per_year or per_km2 under [incidents]."
        )
        return Density(surface, np.append(surface.totals[:-1], 0)), False
    if people is not None and (not stated or stated[0][0] != "incidents"):
        stated.insert(
            0, ("incidents", "per_100k", DEFAULT_PER_100K, np.arange(len(geography.zones)))
        )
    density = _spread(scenario, geography, stated, surface, people, "incidents")
    density.amounts[-1] = 0
    if not density.amounts.any():
        raise scenario_error(scenario, "incidents: No zone has any. Give an amount above 0.")
    return density, True


def volunteer_density(scenario: Scenario, geography: Geography, people: Surface | None) -> Density:
    """Return the expected number of sampled volunteers in each zone, and outside them."""
    follow = scenario.volunteers.follow
    surface = geography.past_incidents if follow == "incidents" else people or geography.land
    stated = list(_stated(scenario, geography, "volunteers"))
    density = _spread(scenario, geography, stated, surface, people, "volunteers")
    if density.amounts.sum() > MAX_VOLUNTEERS:
        raise scenario_error(
            scenario,
            f"volunteers: These settings give {density.amounts.sum():,.0f} volunteers, and the "
            f"limit is {MAX_VOLUNTEERS:,}. Lower the amount, or study a smaller area.",
        )
    return density


def roster_zones(scenario: Scenario, geography: Geography) -> Bools:
    """Mark where the roster holds: everywhere that has no amount of its own."""
    holds = np.ones(len(geography.zones) + 1, bool)
    for _, key, _, zones in _stated(scenario, geography, "volunteers"):
        holds[zones] = key == "file"
    return holds


_Stated = tuple[str, str, float, Ints]  # the table, its key, the value and the zones


def _stated(scenario: Scenario, geography: Geography, table: str) -> Iterator[_Stated]:
    """Yield each amount, with later ones replacing earlier ones."""
    scopes: list[tuple[str, Settings, list[int]]] = [
        (table, getattr(scenario, table), list(range(len(geography.zones))))
    ]
    for key, zones in geography.zones.places.matches(scenario.where):
        scopes.append((dotted("where", key, table), getattr(scenario.where[key], table), zones))
    for place, settings, zones in scopes:
        for key, value in settings.given().items():
            if key in settings.one_of:
                yield place, key, 0 if key == "file" else value, np.array(zones)


def _spread(
    scenario: Scenario,
    geography: Geography,
    stated: list[_Stated],
    surface: Surface,
    people: Surface | None,
    table: str,
) -> Density:
    names = np.array(geography.zones.names, dtype=object)
    amounts = np.append(np.full(len(names), np.nan), 0)
    uniform = np.zeros(len(amounts), bool)
    for place, key, value, zones in stated:
        uniform[zones] = key == "per_km2"
        if key == "per_km2":
            amounts[zones] = value * geography.zones.area_km2[zones]
            continue
        if key in _PER_PERSON:
            if people is None:
                raise scenario_error(
                    scenario,
                    f"{place}.{key} = {value:g}: There is no population to apply this to. Add "
                    "[population], or give a total or per_km2.",
                )
            value *= _PER_PERSON[key] * people.totals[zones].sum()
        # A total for a place where nobody lives, such as an airport, is spread by area.
        uniform[zones] = by_area = bool(value) and not surface.totals[zones].any()
        weights = geography.zones.area_km2[zones] if by_area else surface.totals[zones]
        rate = value / weights.sum() if weights.any() else 0.0
        amounts[zones] = rate * weights
        if place == table:
            amounts[-1] = rate * surface.totals[-1]
    if np.isnan(amounts).any():
        raise scenario_error(
            scenario,
            f"{table}: No amount covers {listing(names[np.isnan(amounts[:-1])])}. Give one under "
            f"[{table}], or under [where] for each of them.",
        )
    if uniform.any() and surface is not geography.land:
        zones_of = {geography.land: np.flatnonzero(uniform), surface: np.flatnonzero(~uniform)}
        surface = patchwork(zones_of)
    # A zone that overlaps have reduced to a speck has no piece to draw from.
    return Density(surface, np.where(surface.totals > 0, amounts, 0))
