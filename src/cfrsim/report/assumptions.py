"""What a study rests on, in sentences: for `check`, the page and the run's record."""

from collections import Counter
from collections.abc import Callable, Iterator
from functools import partial

import numpy as np

from cfrsim.city.aeds import WEEK_HOURS
from cfrsim.city.ambulance.calls import ACCURACY_SQUARE_M, Accuracy
from cfrsim.city.ambulance.fit import AmbulanceFit, CallsFit
from cfrsim.city.ambulance.times import FIT_SPEED_KMH
from cfrsim.city.amounts import DEFAULT_PER_100K
from cfrsim.city.streets.build import NEARBY_M
from cfrsim.city.streets.router import ROAD_KMH, StreetRouter, drives
from cfrsim.city.volunteers import Roster
from cfrsim.city.ways import DRIVE_KMH, Pace
from cfrsim.city.zones import IN_ZONES
from cfrsim.errors import listing
from cfrsim.inputs.calls import Calls
from cfrsim.inputs.layers import label
from cfrsim.inputs.sites import Stations
from cfrsim.inputs.streets import RoadClass
from cfrsim.limits import MIN_GROUP
from cfrsim.report.wording import counted
from cfrsim.scenario import presets
from cfrsim.scenario.ambulance import Ambulance, AmbulanceFiles
from cfrsim.scenario.behaviour import PredictorSettings
from cfrsim.scenario.model import Scenario, has_aeds, period_shares
from cfrsim.scenario.placement import ZoneGroup
from cfrsim.scenario.survival import MODELS
from cfrsim.simulation.behaviour import Behaviours
from cfrsim.simulation.parameters import Parameters
from cfrsim.simulation.setup import Setup

Fact = tuple[str, str]  # a topic and its sentences

_MOST_VARIANTS = 8
_Say = Callable[[ZoneGroup, Parameters], str]


def assumptions(setup: Setup) -> list[Fact]:
    """Return each topic with its sentences."""
    facts = [*_city(setup), *_aeds(setup)]
    if setup.scenario.ambulance and setup.files.ambulance and setup.ambulance_fit:
        facts += ambulance_facts(
            setup.scenario.ambulance, setup.files.ambulance, setup.ambulance_fit
        )
    if setup.streets:
        facts += _street_facts(setup.streets)
    facts += behaviour_assumptions(setup.behaviours, setup.model.city.roster)
    return facts + [("Read from files", sentence) for sentence in setup.readings]


# How people behave.


def behaviour_assumptions(behaviours: Behaviours, roster: Roster) -> Iterator[Fact]:
    """Yield the assumptions that need no geography."""
    scenario = behaviours.scenario
    numbers = [parameters.numbers for parameters in behaviours.all_parameters()]
    columns = {group.settings.population.value for period in behaviours.local for group in period}

    topics: dict[str, _Say] = {}
    if any(own["activation.share"] < 1 or own["activation.false_alarms"] for own in numbers):
        topics["Activation"] = _activation
    topics["Availability"] = lambda _, own: f"{own.numbers['volunteers.availability']:.0%}"
    if len(columns) > 1:
        topics["Population column"] = _population_column
    topics["Replies"] = partial(_replies, behaviours, roster)
    topics["Travel"] = partial(_travel, on_streets=scenario.streets is not None)
    topics["Timeline"] = partial(_timeline, behaviours)
    if any(own["crews.share"] for own in numbers):
        topics["Fire and police"] = _crews
    topics["Patients"] = _patients
    if has_aeds(scenario):
        topics["Fetching an AED"] = _fetching
    for title, say in topics.items():
        yield from _variants(behaviours, title, say)
    if scenario.predictor:
        yield "Predictor", _predictor(scenario.predictor)
    yield "Coverage", f"A volunteer arrives within {scenario.outcomes.coverage_s:g} s of activation"
    yield "Survival", _survival(scenario)


def _predictor(predictor: PredictorSettings) -> str:
    text = (
        f"Simulated: it recognises {predictor.recall_ignored:.1%} of ignored alerts and "
        f"{predictor.recall_answered:.1%} of answered ones"
    )
    if predictor.source == "roster":
        text = "The roster's chance of answering, when below one half, predicts an ignored alert"
    return _with_note(text, predictor.note)


def _survival(scenario: Scenario) -> str:
    model = MODELS[scenario.outcomes.survival]
    if not model.source:
        return "Not modelled"
    text = f"The model of {model.source}. Its curve was fitted to {model.fitted_to}"
    if observed := scenario.outcomes.observed_survival:
        text += f", and is shifted so that {observed:.1%} survive under the first plan, as observed"
    if (odds := scenario.outcomes.trained_cpr_odds) != 1:
        text += (
            f". A volunteer's trained CPR multiplies the odds by up to {odds:g}, and by less the "
            "sooner a crew or ambulance follows"
        )
    return text


def _variants(behaviours: Behaviours, title: str, say: _Say) -> Iterator[Fact]:
    """Yield the city-wide setting, then the places and periods that differ from it."""
    found: dict[str, list[tuple[str, ZoneGroup]]] = {}
    periods = period_shares(behaviours.scenario)
    for period, groups, parameters in zip(
        periods, behaviours.local, behaviours.parameters, strict=True
    ):
        outside = max(group.zones[-1] for group in groups)
        pairs = zip(groups, parameters, strict=True)
        for group, own in sorted(pairs, key=lambda pair: len(pair[0].keys)):
            if group.zones[0] < outside:
                found.setdefault(say(group, own), []).append((period, group))
    places = len({group.keys for uses in found.values() for _, group in uses})
    for text, uses in list(found.items())[:_MOST_VARIANTS]:
        when = list(dict.fromkeys(period for period, _ in uses))
        where = list(dict.fromkeys(group.keys[-1] if group.keys else "" for _, group in uses))
        scope = where[:4] if all(where) and len(where) < places else []
        scope += when if len(when) < len(periods) else []
        yield (f"{title} ({', '.join(scope)})" if scope else title), text
    if len(found) > _MOST_VARIANTS:
        yield title, f"{len(found) - _MOST_VARIANTS:,} more variants are in the scenario"


def _activation(group: ZoneGroup, _: Parameters) -> str:
    activation = group.settings.activation
    if not activation.share:
        return "No alerts go out"
    text = f"Alerts can go out for {activation.share:.0%} of treated arrests"
    if activation.false_alarms:
        text += (
            f". False alarms, at {activation.false_alarms:g} for each of those, are in every "
            "yearly count of alerts and trips, and in no figure per arrest"
        )
    return text


def _population_column(group: ZoneGroup, _: Parameters) -> str:
    return str(group.settings.population.value or "default")


def _crews(group: ZoneGroup, _: Parameters) -> str:
    crews = group.settings.crews
    if not crews.share:
        return "No crew is sent"
    time = "as for the ambulance" if crews.time_s is None else crews.time_s.describe()
    return f"A crew with an AED is sent to {crews.share:.0%} of arrests; call to crew {time}"


def _replies(
    behaviours: Behaviours, roster: Roster, group: ZoneGroup, parameters: Parameters
) -> str:
    replies = group.settings.replies
    notes = []
    accept = parameters.numbers["replies.accept"]
    reject = parameters.numbers["replies.reject"]
    own_chance = _roster_answer(roster, group, behaviours.usual_answer)
    if own_chance is not None and accept + reject:
        base, slope = behaviours.answer_line(parameters)
        answer = base + slope * own_chance
        share = accept / (accept + reject)
        notes.append(
            "for the roster's members, whose response_probability sets how often they answer; "
            f"accept and reject only split their answers, {share:.0%} to {1 - share:.0%}"
        )
        accept = answer * share
        reject = answer * (1 - share)
    text = (
        f"{accept:.1%} accept and {reject:.1%} reject; "
        f"{parameters.numbers['replies.accept_arrival']:.0%} of accepts arrive"
    )
    if parameters.numbers["replies.silent_arrival"]:
        text += (
            f", and {parameters.numbers['replies.silent_arrival']:.0%} of those who never answer"
        )
    own = [key for key in ("accept_delay_s", "reject_delay_s") if key in replies.given()]
    if replies.log is not None:
        notes.append(f"resampled from {label(replies.log)}")
    elif len(own) < 2:
        notes.append(f"{replies.preset}: {presets.REPLY_NOTES[replies.preset]}")
    notes += [f"{key.split('_')[0]} delay: {getattr(replies, key).describe()}" for key in own]
    return _with_note(f"{text} ({'; '.join(notes)})", parameters.replies_note)


def _roster_answer(roster: Roster, group: ZoneGroup, usual: float) -> float | None:
    """Return the mean chance of answering of the members in some zones, if any has their own."""
    chance = roster.response_probability
    weight = roster.availability
    if np.isnan(chance).all() or not weight.any():
        return None
    here = weight * np.isin(roster.points.zone, group.zones)
    # A mean over a few members could point at one of them.
    weight = here if np.count_nonzero(here) >= MIN_GROUP else weight
    return float(np.average(np.nan_to_num(chance, nan=usual), weights=weight))


def _travel(group: ZoneGroup, parameters: Parameters, *, on_streets: bool) -> str:
    travel = group.settings.travel
    line = parameters.speed
    if travel.mode == "drive" and travel.speed_kmh is None:
        speed = "each road's assumed speed" if on_streets else f"an assumed {DRIVE_KMH:g} km/h"
        text = f"Driving at {speed}"
    elif not line.slope_kmh_per_m:
        text = ("Driving at " if travel.mode == "drive" else "") + f"{line.intercept_kmh:g} km/h"
    else:
        text = (
            f"From {line.intercept_kmh:g} km/h for the nearest to {line.top_kmh():.1f} km/h for "
            f"those {line.up_to_m:,.0f} m away or more"
        )
    if travel.sigma:
        text += f"; each trip's time varies around that (lognormal, sigma {travel.sigma:g})"
    return _with_note(text, travel.note)


def _with_note(text: str, note: str | None) -> str:
    return f"{text}. {note}" if note else text


def _timeline(behaviours: Behaviours, group: ZoneGroup, parameters: Parameters) -> str:
    witness, triage, ambulance, attach = (delay.describe() for _, delay in group.settings.timeline)
    if parameters.delays["timeline.ambulance_s"].by_place:
        ambulance = group.settings.ambulance.describe()
    text = f"Collapse to call {witness}; call to activation {triage}; call to ambulance {ambulance}"
    attaches = behaviours.seconds_of(parameters.delays["timeline.attach_s"]).any()
    return text + (f"; a defibrillator's arrival to its shock {attach}" if attaches else "")


def _patients(group: ZoneGroup, parameters: Parameters) -> str:
    patients = group.settings.patients
    text = "No bystander starts CPR"
    if patients.bystander_cpr:
        text = (
            f"{patients.bystander_cpr:.0%} get CPR from a bystander, whose delay from the call is "
            f"assumed to be {patients.bystander_cpr_s.describe()}"
        )
    if patients.bystander_aed:
        text += (
            f"; at {patients.bystander_aed:.0%} a bystander brings an AED, after "
            f"{patients.bystander_aed_s.describe()}"
        )
    curve = MODELS[parameters.survival_model].curve
    if curve.shockable_only:
        decay = " on average, and more when help comes sooner" if curve.rhythm_decays else ""
        text += (
            f"; {patients.shockable:.0%} have a shockable rhythm{decay}, and "
            f"{patients.other_survival:.1%} of the others survive"
        )
    return text


def _fetching(group: ZoneGroup, _: Parameters) -> str:
    aeds = group.settings.aeds
    parts = []
    if aeds.given():
        parts.append(
            f"Assumed: {aeds.compliance:.0%} of those told to fetch do so, picking up takes "
            f"{aeds.pickup_s:g} s, and an AED with unknown hours can be had {aeds.open:.0%} of the "
            f"time. The detour is at most {aeds.max_detour_m:,.0f} m"
        )
    parts.append(f"{group.settings.volunteers.carry_aed:.0%} of volunteers carry their own")
    return ". ".join(parts)


# The city.


def _city(setup: Setup) -> Iterator[Fact]:
    scenario = setup.scenario
    geography = setup.geography
    city = setup.model.city
    zones = geography.zones
    people = geography.people()
    counts = Counter(zones.classes)
    kinds = ", ".join(f"{count:,} of class {name}" for name, count in counts.items())
    kinds = kinds if len(counts) <= _MOST_VARIANTS else f"{len(counts):,} classes"
    kinds = "" if zones.classes == zones.written_names else f" ({kinds})"
    source = f"{len(zones):,} from {label(scenario.zones.file)}{kinds}" if scenario.zones else ""
    yield "Zones", f"{source or 'The populated area as one zone'}, {zones.area_km2.sum():,.1f} km²"

    text = "No population layer"
    if people is not None and scenario.population is not None:
        inside = people.totals[IN_ZONES].sum()
        text = f"{inside:,.0f} in the zones, from {label(scenario.population.file)}"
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
    text = f"{living[IN_ZONES].sum():,.0f} in the zones"
    text += f" and {living[-1]:,.0f} outside them" if living[-1] >= 0.5 else ""
    if scenario.volunteers.file is not None:
        text += f", of whom {len(city.roster):,} from {label(scenario.volunteers.file)}"
    else:
        text += " on average, placed afresh in every replicate, "
        text += _spread(setup, "volunteers")
    if scenario.volunteers.response_sd:
        text += f"; their chance of answering varies (SD {scenario.volunteers.response_sd:g})"
    for name, period in zip(period_shares(scenario), city.periods, strict=True):
        more = period.volunteers.amounts[IN_ZONES].sum() - city.volunteers.amounts[IN_ZONES].sum()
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
        name for name, where in scenario.where.items() if getattr(where, table).per_km2 is not None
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


def _aeds(setup: Setup) -> Iterator[Fact]:
    register = setup.files.register
    listed = setup.listed_aeds
    parts = []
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
    assumed = {name: p.aeds.assumed.amounts[IN_ZONES].sum() for name, p in periods if p.aeds}
    if any(assumed.values()):
        amounts = ", ".join(f"{count:,.0f} ({name})" for name, count in assumed.items())
        if np.ptp(list(assumed.values())) < 0.5:
            amounts = f"{max(assumed.values()):,.0f}"
        parts.append(f"{amounts} at assumed locations, {_spread(setup, 'aeds')}")
    if parts:
        yield "AEDs", "; and ".join(parts)


# Ambulance times.


def ambulance_facts(
    settings: Ambulance, files: AmbulanceFiles, fit: AmbulanceFit
) -> Iterator[Fact]:
    """Say where ambulance times come from, and how well they predict."""
    by_road = fit.service.by_road
    if fit.calls is None or files.calls is None:
        yield "Ambulance times", _assumed_times(settings, by_road)
    else:
        yield "Ambulance times", _fitted_times(settings, fit.calls, by_road) + _periods(fit.calls)
        yield "Past ambulance calls", _calls(files.calls, fit.calls)
    if files.stations is not None:
        yield "Ambulance stations", _stations(files.stations)
    if fit.calls is not None and files.calls is not None:
        yield "Accuracy of ambulance times", _accuracy(fit.calls.accuracy, files.calls.dated)


def _assumed_times(settings: Ambulance, by_road: bool) -> str:
    straight = f"in a straight line at {settings.speed_kmh:g} km/h"
    way = f"by road (or {straight} where the streets do not reach)" if by_road else straight
    return (
        f"A turnout of {settings.turnout_s:g} s plus travel from the nearest station {way}, with "
        f"a lognormal spread (sigma {settings.sigma:g}).{_scaled(settings)} These are "
        "assumptions, untested against past calls."
    )


def _fitted_times(settings: Ambulance, fit: CallsFit, by_road: bool) -> str:
    line = f"{fit.typical.fixed_s:,.0f} s"
    if settings.stations is not None and by_road:
        line += f" plus {fit.typical.per_travel_s:.2f} times the drive from the nearest station"
    elif settings.stations is not None:
        per_km = fit.typical.per_travel_s * 3600 / FIT_SPEED_KMH
        line += f" plus {per_km:,.0f} s for each km from the nearest station"
    if fit.smoothing is None:
        local = ". Adjusting it by nearby calls did not predict later calls any better"
    else:
        local = (
            f", adjusted by nearby calls. They are smoothed over {fit.smoothing.width_m / 1000:g} "
            "km, which predicted later calls best, and more widely where they are few"
        )
    spread = "as the calls did"
    if "sigma" in settings.given():
        spread = f"lognormally (sigma {settings.sigma:g})"
    return (
        f"A place's median time is {line}{local}. Times vary around it {spread}.{_scaled(settings)}"
    )


def _scaled(settings: Ambulance) -> str:
    median_s = settings.median_s
    return f" The times are scaled to a median of {median_s:g} s." if median_s else ""


def _periods(fit: CallsFit) -> str:
    factors = fit.period_factors
    if len(factors) < 2:
        return ""
    fitted = [f'{factor:.2f} in "{name}"' for name, factor in factors.items() if factor]
    if fitted:
        others = " Other periods have too few calls to tell." if len(fitted) < len(factors) else ""
        return (
            " Going by the calls in each period's hours, times are multiplied by "
            f"{', '.join(fitted)}.{others}"
        )
    why = "The calls have no local time of day"
    if fit.has_times_of_day:
        why = "No period has hours with enough calls"
    return f" {why}, so the periods differ only by the ambulance keys under [when]."


def _calls(calls: Calls, fit: CallsFit) -> str:
    left_out = {
        "without a location": calls.unlocated,
        "with a blank or implausible time": calls.bad_times,
        "further vehicles at the same incident": calls.further_vehicles,
        "outside the zones": len(calls.lon) - fit.count,
    }
    reasons = ", ".join(f"{count:,} {why}" for why, count in left_out.items() if count)
    text = (
        f"{fit.count:,} calls from {calls.label}. Half were reached within {fit.median_s:,.0f} s, "
        f"and nine in ten within {fit.ninetieth_percentile_s:,.0f} s."
    )
    return f"{text} Left out: {reasons}." if reasons else text


def _stations(stations: Stations) -> str:
    sites = len(stations.lon)
    rows = f", in {stations.rows:,} rows" if stations.rows > sites else ""
    return f"{counted(sites, 'site')} from {stations.label}{rows}."


def _accuracy(accuracy: Accuracy, dated: bool) -> str:
    first, second = ("earlier", "later") if dated else ("first", "second")
    sentences = [
        f"Fitted to the {first} half of the calls, the model misses those of the {second} half by "
        f"a median of {accuracy.error_s:,.0f} s. One constant time misses them by "
        f"{accuracy.constant_error_s:,.0f} s."
    ]
    if np.isfinite(accuracy.correlation):
        sentences.append(
            f"Its times for squares of {ACCURACY_SQUARE_M / 1000:g} km have a correlation of "
            f"{accuracy.correlation:.2f} with their real means."
        )
    if dated:
        sentences.append(
            f"The median time was {accuracy.earlier_median_s:,.0f} s in the earlier half and "
            f"{accuracy.later_median_s:,.0f} s in the later, and the simulation uses both."
        )
    else:
        sentences.append(
            "No column of dates was found, so the halves follow the file's order. Name one with "
            'date = "...".'
        )
    return " ".join(sentences)


# Streets.


def _street_facts(router: StreetRouter) -> Iterator[Fact]:
    """Say which streets volunteers use, and whom those do not serve."""
    yield "Streets", _network(router)
    if Pace.WALK_SPEED_LINE in router.paces:
        yield "Detours", _detour(router)
    yield "Away from streets", _away_from_streets(router)
    if share := router.fit.share_cut_off:
        text = (
            f"In a sample of neighbours within {NEARBY_M:,} m of each other, {_percent(share)} "
            "have no way between them along the streets. A volunteer who is cut off from the "
            "patient never arrives."
        )
        yield "Cut off", text


def _network(router: StreetRouter) -> str:
    text = (
        "Volunteers are alerted by straight-line distance, and then travel along the streets in "
        f"{router.lines.source}."
    )
    if not all(map(drives, router.paces)):
        text += " Walkers keep off motorways and ignore one-way signs."
        classes = router.lines.rules.road_class
        if classes.max() >= RoadClass.STREET and RoadClass.PATH not in classes:
            text += " The file marks no footpaths, so some walks are longer than in reality."
    if any(map(drives, router.paces)):
        text += " Drivers obey one-way signs."
    if Pace.DRIVE_ROAD_SPEEDS in router.paces:
        text += (
            f" Their speeds are assumed: {ROAD_KMH[RoadClass.STREET]} km/h on ordinary streets, "
            f"rising to {ROAD_KMH[RoadClass.MOTORWAY]} on motorways."
        )
    return text


def _detour(router: StreetRouter) -> str:
    walk_m = 500 * router.usual_detour.at(np.array([500.0]))[0]
    return (
        f"Here, 500 m in a straight line is on average a walk of {round(walk_m, -1):,.0f} m. The "
        "travel speeds were measured against straight lines and already allow for a usual detour, "
        "so a way that is less direct than usual costs time, and a more direct one saves some."
    )


def _away_from_streets(router: StreetRouter) -> str:
    fit = router.fit
    reach = f"{router.max_off_street_m:,.0f} m"
    if not fit.share_far:
        return f"Everyone in the zones lives within {reach} of a street."
    text = (
        f"{_percent(fit.share_far).capitalize()} of people live more than {reach} from a street. "
        "Trips from or to them go in straight lines."
    )
    if fit.zones_missed:
        text += f" The streets do not reach most of the people in {listing(fit.zones_missed)}."
    return text


def _percent(share: float) -> str:
    return "under 0.1%" if share < 0.001 else f"{share:.1%}"
