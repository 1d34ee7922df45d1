"""What a study rests on, in sentences: for `check`, the page and the run's record."""

from collections import Counter
from collections.abc import Iterator

import numpy as np

from cfrsim.city.aeds import WEEK_HOURS
from cfrsim.city.amounts import DEFAULT_PER_100K
from cfrsim.inputs.layers import label
from cfrsim.scenario.model import period_shares
from cfrsim.simulation.behaviour_words import MOST_VARIANTS, behaviour_assumptions
from cfrsim.simulation.setup import Setup


def assumptions(setup: Setup) -> list[tuple[str, str]]:
    """Return labels and sentences."""
    return [
        *_city(setup),
        *_aeds(setup),
        *(setup.ambulance_fit.facts if setup.ambulance_fit else ()),
        *(setup.streets.facts if setup.streets else ()),
        *behaviour_assumptions(setup.behaviours, setup.model.city.roster),
        *(("Read from files", sentence) for sentence in setup.readings),
    ]


def _city(setup: Setup) -> Iterator[tuple[str, str]]:
    scenario, geography, city = setup.scenario, setup.geography, setup.model.city
    zones, people = geography.zones, geography.people()
    counts = Counter(zones.classes)
    kinds = ", ".join(f"{count:,} of class {name}" for name, count in counts.items())
    kinds = kinds if len(counts) <= MOST_VARIANTS else f"{len(counts):,} classes"
    kinds = "" if zones.classes == zones.written_names else f" ({kinds})"
    source = f"{len(zones):,} from {label(scenario.zones.file)}{kinds}" if scenario.zones else ""
    yield "Zones", f"{source or 'The populated area as one zone'}, {zones.area_km2.sum():,.1f} km²"

    text = "No population layer"
    if people is not None and scenario.population is not None:
        text = (
            f"{people.totals[:-1].sum():,.0f} in the zones, from {label(scenario.population.file)}"
        )
        if geography.people_outside >= 0.5:
            text += f"; {geography.people_outside:,.0f} more of those read live outside every zone"
    yield "People", text

    incidents = scenario.incidents
    yearly = f"{city.yearly_total():,.1f}".removesuffix(".0")
    text = f"{yearly} a year" if city.rate_known else "Number unknown"
    if people is not None and not incidents.given().keys() & set(incidents.one_of):
        text += f" (the default rate is {DEFAULT_PER_100K} per 100,000 people)"
    if incidents.file is not None:
        spread = f"smoothed over {incidents.smoothing_m or 0:g} m"
        spread = f"in cells of {incidents.cell_size_m:g} m" if incidents.cell_size_m else spread
        text += f", where those in {label(incidents.file)} were, {spread}"
    else:
        text += f", {_spread(setup, 'incidents')}"
    yield "Incidents", text

    living = city.volunteers_by_zone()
    text = f"{living[:-1].sum():,.0f} in the zones"
    text += f" and {living[-1]:,.0f} outside them" if living[-1] >= 0.5 else ""
    if scenario.volunteers.file is not None:
        text += f", of whom {len(city.roster):,} from {label(scenario.volunteers.file)}"
    else:
        text += " on average, placed afresh in every replicate, "
        text += _spread(setup, "volunteers")
    if scenario.volunteers.response_sd:
        text += f"; their chance of answering varies (SD {scenario.volunteers.response_sd:g})"
    for name, period in zip(period_shares(scenario), city.periods, strict=True):
        more = period.volunteers.amounts[:-1].sum() - city.volunteers.amounts[:-1].sum()
        if more >= 0.5:
            text += f'; {more:,.0f} more are present during "{name}", as visitors'
    yield "Volunteers", text
    if scenario.when:
        shares = (f"{name} {share:.0%}" for name, share in period_shares(scenario).items())
        yield "Periods", f"Shares of incidents: {', '.join(shares)}"
    centre = f"{city.projection.lat:.2f}°, {city.projection.lon:.2f}°"
    ways = "" if scenario.streets else "; volunteers travel in straight lines"
    yield "Projection", f"Stereographic around {centre}{ways}"


def _spread(setup: Setup, table: str) -> str:
    """Say what sampled incidents, volunteers or AEDs are spread by."""
    scenario = setup.scenario
    by_area = [
        k for k, where in scenario.where.items() if getattr(where, table).per_km2 is not None
    ]
    evenly = "spread evenly over the zones' area, empty land included"
    if getattr(scenario, table).per_km2 is not None:
        return evenly
    if table != "incidents" and scenario.volunteers.follow == "incidents":
        text = 'spread as past incidents were (follow = "incidents")'
    elif scenario.population is not None:
        text = "spread as people are"
    else:
        text = f"{evenly}, as there is no population layer"
        if table != "incidents" and scenario.incidents.file is not None:
            text += '; follow = "incidents" under [volunteers] puts them where incidents were'
        return text
    return text + (f", but evenly in {', '.join(by_area[:4])}" if by_area else "")


def _aeds(setup: Setup) -> Iterator[tuple[str, str]]:
    register, listed, parts = setup.files.register, setup.listed_aeds, []
    if register is not None:
        hours = listed.hours_a_week()[listed.points.zone < len(setup.geography.zones)]
        counts = {
            "always open": (hours == WEEK_HOURS).sum(),
            "with limited hours": (hours < WEEK_HOURS).sum(),
            "with unknown hours": np.isnan(hours).sum(),
            "outside the area": len(register.lon) - len(hours),
        }
        left_out = ", ".join(f"{count:,} {why}" for why, count in register.left_out.items())
        rows = len(register.lon) + sum(register.left_out.values())
        parts.append(
            f"{rows:,} in {register.label}: "
            + ", ".join(f"{count:,} {kind}" for kind, count in counts.items())
            + (f"; left out: {left_out}" if left_out else "")
        )
    periods = zip(period_shares(setup.scenario), setup.model.city.periods, strict=True)
    assumed = {name: p.aeds.assumed.amounts[:-1].sum() for name, p in periods if p.aeds}
    if any(assumed.values()):
        amounts = ", ".join(f"{count:,.0f} ({name})" for name, count in assumed.items())
        if np.ptp(list(assumed.values())) < 0.5:
            amounts = f"{max(assumed.values()):,.0f}"
        parts.append(f"{amounts} at assumed locations, {_spread(setup, 'aeds')}")
    if parts:
        yield "AEDs", "; and ".join(parts)
