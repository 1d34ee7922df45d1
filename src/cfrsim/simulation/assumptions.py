"""What a study rests on, in sentences: for `check`, the page and the run's record."""

from collections import Counter
from collections.abc import Callable, Iterator

from cfrsim.city.amounts import DEFAULT_PER_100K
from cfrsim.dispatch.conditions import ConditionsBuilder, speed_line
from cfrsim.inputs.layers import label
from cfrsim.scenario import presets
from cfrsim.scenario.model import Change, Scenario, period_shares
from cfrsim.scenario.placement import Local
from cfrsim.scenario.survival import MODELS
from cfrsim.simulation.setup import Setup

_MOST_VARIANTS = 8


def assumptions(setup: Setup) -> list[tuple[str, str]]:
    """Return labels and sentences."""
    behaviour = setup.scenario, setup.local, setup.behaviours, len(setup.geography.zones)
    return [*_city(setup), *behaviour_assumptions(*behaviour)]


def _city(setup: Setup) -> Iterator[tuple[str, str]]:
    scenario, geography, city = setup.scenario, setup.geography, setup.model.city
    zones, people = geography.zones, geography.people()
    counts = Counter(zones.classes)
    kinds = ", ".join(f"{count:,} {name}" for name, count in counts.items())
    kinds = kinds if len(counts) <= _MOST_VARIANTS else f"{len(counts):,} classes"
    source = f"{len(zones):,} from {label(scenario.zones.file)} ({kinds})" if scenario.zones else ""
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
    yield "Incidents", text

    living = city.volunteers_by_zone()
    text = f"{living[:-1].sum():,.0f} in the zones"
    text += f" and {living[-1]:,.0f} outside them" if living[-1] >= 0.5 else ""
    if scenario.volunteers.file is not None:
        text += f", of whom {len(city.roster):,} from {label(scenario.volunteers.file)}"
    else:
        text += " on average, drawn afresh in every replicate"
    if scenario.volunteers.response_sd:
        text += f"; their chance of answering varies (SD {scenario.volunteers.response_sd:g})"
    yield "Volunteers", text
    if scenario.when:
        shares = (f"{name} {share:.0%}" for name, share in period_shares(scenario).items())
        yield "Periods", f"Shares of incidents: {', '.join(shares)}"
    centre = f"{city.projection.lat:.2f}°, {city.projection.lon:.2f}°"
    yield "Projection", f"Stereographic around {centre}; distances are straight lines"


def behaviour_assumptions(
    scenario: Scenario, local: list[list[Local]], builder: ConditionsBuilder, zones: int
) -> Iterator[tuple[str, str]]:
    """Yield the assumptions that need no geography."""
    inside = {
        period: [group for group in groups if group.zones[0] < zones]
        for period, groups in zip(period_shares(scenario), local, strict=True)
    }
    yield from _variants(inside, "Availability", lambda s: f"{s.volunteers.availability:.0%}")
    if len({group.settings.population.value for groups in local for group in groups}) > 1:
        yield from _variants(
            inside, "Population column", lambda s: str(s.population.value or "default")
        )
    yield from _variants(inside, "Replies", lambda settings: _replies(builder, settings))
    yield from _variants(inside, "Travel", _travel)
    yield from _variants(inside, "Timeline", _timeline)
    if predictor := scenario.predictor:
        text = (
            f"Simulated: it recognises {predictor.recall_ignored:.1%} of ignored alerts and "
            f"{predictor.recall_answered:.1%} of answered ones"
        )
        roster = "The roster's chance of answering, when below one half, predicts an ignored alert"
        yield "Predictor", roster if predictor.source == "roster" else text
    yield "Coverage", f"A volunteer arrives within {scenario.outcomes.coverage_s:g} s of activation"
    model = MODELS[scenario.outcomes.survival].source
    caution = "differences between plans are more trustworthy than absolute survival"
    yield "Survival", f"The model of {model}; {caution}" if model else "Not modelled"


def _variants(
    inside: dict[str, list[Local]], title: str, say: Callable[[Change], str]
) -> Iterator[tuple[str, str]]:
    """Yield the city-wide setting, then the places and periods that differ from it."""
    found: dict[str, list[tuple[str, Local]]] = {}
    for period, groups in inside.items():
        for group in sorted(groups, key=lambda group: len(group.keys)):
            found.setdefault(say(group.settings), []).append((period, group))
    periods, places = len(inside), len({g.keys for uses in found.values() for _, g in uses})
    for text, uses in list(found.items())[:_MOST_VARIANTS]:
        when = list(dict.fromkeys(period for period, _ in uses))
        where = list(dict.fromkeys(group.keys[-1] if group.keys else "" for _, group in uses))
        scope = (where[:4] if all(where) and len(where) < places else []) + when * (
            len(when) < periods
        )
        yield (f"{title} ({', '.join(scope)})" if scope else title), text
    if len(found) > _MOST_VARIANTS:
        yield title, f"{len(found) - _MOST_VARIANTS:,} more variants are in the scenario"


def _replies(builder: ConditionsBuilder, settings: Change) -> str:
    replies, values = settings.replies, builder.resolve(settings.replies)
    text = (
        f"{values['accept']:.1%} accept and {values['reject']:.1%} reject; "
        f"{values['accept_arrival']:.0%} of accepts arrive"
    )
    if values["silent_arrival"]:
        text += f", and {values['silent_arrival']:.0%} of those who never answer"
    own = [key for key in ("accept_delay_s", "reject_delay_s") if key in replies.given()]
    notes = [f"{key.split('_')[0]} delay {values[key].describe()}" for key in own]
    if replies.log is not None:
        notes.insert(0, f"resampled from {label(replies.log)}")
    elif len(own) < 2:
        notes.insert(0, f"{replies.preset}: {presets.REPLY_NOTES[replies.preset]}")
    return f"{text} ({'; '.join(notes)})"


def _travel(settings: Change) -> str:
    line = speed_line(settings.travel)
    if not line.slope_kmh_per_m:
        return f"{line.intercept_kmh:g} km/h"
    return (
        f"{line.intercept_kmh:g} km/h plus {line.slope_kmh_per_m:g} for each metre to go, "
        f"up to {line.up_to_m:,.0f} m"
    )


def _timeline(settings: Change) -> str:
    witness, triage, ambulance = (delay.describe() for _, delay in settings.timeline)
    return f"Collapse to call {witness}; call to activation {triage}; call to ambulance {ambulance}"
