"""How volunteers, ambulances and patients are taken to behave, in sentences."""

from collections.abc import Callable, Iterator

import numpy as np

from cfrsim.city.volunteers import Roster
from cfrsim.city.ways import DRIVE_KMH
from cfrsim.inputs.layers import label
from cfrsim.limits import MIN_GROUP
from cfrsim.scenario import presets
from cfrsim.scenario.model import has_aeds, period_shares
from cfrsim.scenario.placement import Local
from cfrsim.scenario.survival import MODELS
from cfrsim.simulation.behaviour import Behaviours, Values, by_place

MOST_VARIANTS = 8
_Say = Callable[[Local, Values], str]


def behaviour_assumptions(behaviours: Behaviours, roster: Roster) -> Iterator[tuple[str, str]]:
    """Yield the assumptions that need no geography."""
    scenario = behaviours.scenario
    topics: dict[str, _Say] = {
        "Availability": lambda _, values: f"{values['volunteers.availability']:.0%}",
        "Population column": lambda _, values: str(values["population.value"] or "default"),
        "Replies": lambda group, values: _replies(behaviours, roster, group, values),
        "Travel": lambda group, values: _travel(group, values, scenario.streets is not None),
        "Timeline": _timeline,
        "Patients": _patients,
        "Fetching an AED": _fetching,
    }
    if len({values["population.value"] for period in behaviours.values for values in period}) < 2:
        del topics["Population column"]
    if not has_aeds(scenario):
        del topics["Fetching an AED"]
    for title, say in topics.items():
        yield from _variants(behaviours, title, say)
    if predictor := scenario.predictor:
        text = (
            f"Simulated: it recognises {predictor.recall_ignored:.1%} of ignored alerts and "
            f"{predictor.recall_answered:.1%} of answered ones"
        )
        own = "The roster's chance of answering, when below one half, predicts an ignored alert"
        yield "Predictor", _with_note(own if predictor.source == "roster" else text, predictor.note)
    yield "Coverage", f"A volunteer arrives within {scenario.outcomes.coverage_s:g} s of activation"
    model, observed = MODELS[scenario.outcomes.survival], scenario.outcomes.observed_survival
    text = f"The model of {model.source}. Its curve was fitted to {model.fitted_to}"
    if observed:
        text += f", and is shifted so that {observed:.1%} survive under the first plan, as observed"
    yield "Survival", text if model.source else "Not modelled"


def _variants(behaviours: Behaviours, title: str, say: _Say) -> Iterator[tuple[str, str]]:
    """Yield the city-wide setting, then the places and periods that differ from it."""
    found: dict[str, list[tuple[str, Local]]] = {}
    periods = period_shares(behaviours.scenario)
    for period, groups, values in zip(periods, behaviours.local, behaviours.values, strict=True):
        outside = max(group.zones[-1] for group in groups)
        for group, own in sorted(zip(groups, values, strict=True), key=lambda g: len(g[0].keys)):
            if group.zones[0] < outside:
                found.setdefault(say(group, own), []).append((period, group))
    places = len({group.keys for uses in found.values() for _, group in uses})
    for text, uses in list(found.items())[:MOST_VARIANTS]:
        when = list(dict.fromkeys(period for period, _ in uses))
        where = list(dict.fromkeys(group.keys[-1] if group.keys else "" for _, group in uses))
        scope = where[:4] if all(where) and len(where) < places else []
        scope += when if len(when) < len(periods) else []
        yield (f"{title} ({', '.join(scope)})" if scope else title), text
    if len(found) > MOST_VARIANTS:
        yield title, f"{len(found) - MOST_VARIANTS:,} more variants are in the scenario"


def _replies(behaviours: Behaviours, roster: Roster, group: Local, values: Values) -> str:
    replies, notes = group.settings.replies, []
    accept, reject = values["replies.accept"], values["replies.reject"]
    own_chance = _roster_answer(roster, group, behaviours.usual_answer)
    if own_chance is not None and accept + reject:
        base, slope = behaviours.answer_line(values)
        answer, share = base + slope * own_chance, accept / (accept + reject)
        notes.append(
            "for the roster's members, whose response_probability sets how often they answer; "
            f"accept and reject only split their answers, {share:.0%} to {1 - share:.0%}"
        )
        accept, reject = answer * share, answer * (1 - share)
    text = (
        f"{accept:.1%} accept and {reject:.1%} reject; "
        f"{values['replies.accept_arrival']:.0%} of accepts arrive"
    )
    if values["replies.silent_arrival"]:
        text += f", and {values['replies.silent_arrival']:.0%} of those who never answer"
    own = [key for key in ("accept_delay_s", "reject_delay_s") if key in replies.given()]
    if replies.log is not None:
        notes.append(f"resampled from {label(replies.log)}")
    elif len(own) < 2:
        notes.append(f"{replies.preset}: {presets.REPLY_NOTES[replies.preset]}")
    notes += [f"{key.split('_')[0]} delay: {getattr(replies, key).describe()}" for key in own]
    return _with_note(f"{text} ({'; '.join(notes)})", values["replies.note"])


def _roster_answer(roster: Roster, group: Local, usual: float) -> float | None:
    """Return the mean chance of answering of the members in some zones, if any has their own."""
    chance, weight = roster.response_probability, roster.availability
    if np.isnan(chance).all() or not weight.any():
        return None
    here = weight * np.isin(roster.points.zone, group.zones)
    # A mean over a few members could point at one of them.
    weight = here if np.count_nonzero(here) >= MIN_GROUP else weight
    return float(np.average(np.nan_to_num(chance, nan=usual), weights=weight))


def _travel(group: Local, values: Values, on_streets: bool) -> str:
    travel, line = group.settings.travel, values["travel.speed_kmh"]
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
    return _with_note(text, travel.note)


def _with_note(text: str, note: str | None) -> str:
    return f"{text}. {note}" if note else text


def _timeline(group: Local, values: Values) -> str:
    witness, triage, ambulance, attach = (delay.describe() for _, delay in group.settings.timeline)
    if by_place(values["timeline.ambulance_s"]):
        ambulance = group.settings.ambulance.describe()
    text = f"Collapse to call {witness}; call to activation {triage}; call to ambulance {ambulance}"
    attaches = values["timeline.attach_s"].seconds.any()
    return text + (f"; a defibrillator's arrival to its shock {attach}" if attaches else "")


def _patients(group: Local, values: Values) -> str:
    patients = group.settings.patients
    text = "No bystander starts CPR"
    if patients.bystander_cpr:
        text = (
            f"{patients.bystander_cpr:.0%} get CPR from a bystander, whose delay from the call is "
            f"assumed to be {patients.bystander_cpr_s.describe()}"
        )
    if MODELS[values["outcomes.survival"]].curve.shockable_only:
        text += (
            f"; {patients.shockable:.0%} have a shockable rhythm, and "
            f"{patients.other_survival:.1%} of the others survive"
        )
    return text


def _fetching(group: Local, _: Values) -> str:
    aeds, parts = group.settings.aeds, []
    if aeds.given():
        parts.append(
            f"Assumed: {aeds.compliance:.0%} of those told to fetch do so, picking up takes "
            f"{aeds.pickup_s:g} s, and an AED with unknown hours can be had {aeds.open:.0%} of the "
            f"time. The detour is at most {aeds.max_detour_m:,.0f} m"
        )
    parts.append(f"{group.settings.volunteers.carry_aed:.0%} of volunteers carry their own")
    return ". ".join(parts)
