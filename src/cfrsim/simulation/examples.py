"""One synthetic incident per class, told alert by alert."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from cfrsim.city.city import City
from cfrsim.city.surface import Density
from cfrsim.city.volunteers import NO_ROSTER
from cfrsim.dispatch.dispatcher import Incidents
from cfrsim.dispatch.draws import REPLY_NAMES
from cfrsim.simulation.design import Design, allocate
from cfrsim.simulation.model import Model
from cfrsim.simulation.replicate import Chunk, Crowd, draw_crowds, run_incidents
from cfrsim.simulation.setup import Setup
from cfrsim.simulation.streams import Pass

_MOST_CLASSES = 8
_CANDIDATES = 100


@dataclass(frozen=True)
class Story:
    """What one plan did. `alerts` has a row for each volunteer alerted, with NaN for never."""

    policy: str
    radius_m: float
    alerts: pd.DataFrame


@dataclass(frozen=True)
class Example:
    """An incident and the volunteers around it, nearest first. Times run from activation."""

    zone_class: str
    zone: str
    lon: float
    lat: float
    ambulance_s: float
    volunteers: pd.DataFrame
    plans: dict[str, Story]


def draw_examples(setup: Setup, design: Design, seed: int) -> list[Example]:
    """Return an example for each of the busiest classes, in the first period.

    Of some random incidents, each is the one with the most usual number of volunteers in range,
    among those where a volunteer comes, if any does.
    """
    model = replace(setup.model, city=_without_roster(setup.model.city))
    _, crowds = draw_crowds(model, seed, Pass.EXAMPLES)
    classes = design.levels[-1]
    busy = np.bincount(classes, design.weights[0])
    chosen = np.sort(np.argsort(-busy, kind="stable")[: min(_MOST_CLASSES, np.count_nonzero(busy))])
    examples = []
    for number in chosen:
        counts = np.zeros_like(design.counts)
        counts[0] = allocate(design.weights[0] * (classes == number), _CANDIDATES)
        drawn = run_incidents(
            model, replace(design, counts=counts), crowds, seed, Pass.EXAMPLES, number
        )
        found = [(chunk, i) for chunk in drawn for i in range(len(chunk.stratum))]
        in_range = np.array([chunk.dispatched.in_range[i].max() for chunk, i in found])
        came = np.array([np.count_nonzero(chunk.dispatched.arrivals[i]) for chunk, i in found])
        best = np.lexsort((np.abs(in_range - np.median(in_range)), -came))[0]
        examples.append(_tell(setup, model, crowds[0], *found[best]))
    return examples


def _without_roster(city: City) -> City:
    """Swap a roster for as many sampled volunteers, so that no real home is ever drawn."""
    if not len(city.roster):
        return city
    surface = city.periods[0].incidents.surface
    sampled = Density(surface, city.volunteers_by_zone() * (surface.totals > 0))
    periods = [replace(period, volunteers=sampled) for period in city.periods]
    return replace(city, roster=NO_ROSTER, volunteers=sampled, periods=periods)


def _tell(setup: Setup, model: Model, crowd: Crowd, chunk: Chunk, i: int) -> Example:
    keys, zones, starts, distance_m, volunteer = chunk.incidents
    own, one, zone = slice(starts[i], starts[i + 1]), slice(i, i + 1), zones[i]
    incident = Incidents(
        keys[one], zones[one], starts[i : i + 2] - starts[i], distance_m[own], volunteer[own]
    )
    dispatcher, stories = model.dispatchers[0], {}
    responses = dispatcher.responses(incident, crowd.answer_chance)
    for index, (name, plan) in enumerate(setup.plans.items()):
        alone = replace(dispatcher, rule_of=dispatcher.rule_of[:, [index]].copy())
        dispatched = alone.dispatch(incident, responses)
        sent = dispatched.alerts[0, 0]
        alert_s = dispatched.alert_s[:sent]
        alerts = {"alert_s": alert_s, "reply": np.array(REPLY_NAMES)[responses.reply[:sent]]}
        for column in ("reply_s", "arrival_s"):
            alerts[column] = np.nan_to_num(
                alert_s + getattr(responses, column)[:sent], posinf=np.nan
            )
        policy = plan[0][zone]
        stories[name] = Story(policy.describe(), policy.radius_m, pd.DataFrame(alerts))
    lon, lat = model.city.projection.to_degrees(
        np.append(chunk.points.x[i], crowd.volunteers.x[incident.volunteer]),
        np.append(chunk.points.y[i], crowd.volunteers.y[incident.volunteer]),
    )
    _, triage_s, ambulance_s = dispatcher.timelines(incident).ravel()
    return Example(
        zone_class=setup.geography.zones.classes[zone],
        zone=setup.geography.zones.names[zone],
        lon=float(lon[0]),
        lat=float(lat[0]),
        ambulance_s=float(ambulance_s - triage_s),
        volunteers=pd.DataFrame(
            {"lon": lon[1:], "lat": lat[1:], "distance_m": incident.distance_m}
        ),
        plans=stories,
    )
