"""One replicate: a fresh draw of all volunteers and AEDs, and many incidents among them."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from cfrsim import draws
from cfrsim.arrays import Floats, Ints, Keys
from cfrsim.city.ambulance import AmbulanceTimes
from cfrsim.city.fetching import AedFinder
from cfrsim.city.neighbours import PointIndex
from cfrsim.city.volunteers import Volunteers, draw_at_home, draw_elsewhere
from cfrsim.city.ways import Located, Router
from cfrsim.dispatch.dispatcher import Incidents
from cfrsim.simulation.design import Design
from cfrsim.simulation.model import Model
from cfrsim.simulation.streams import Purpose, incident_keys, stream


class Crowd(NamedTuple):
    """The volunteers during one period, each with a chance of being available and of answering."""

    volunteers: Volunteers
    availability: Floats
    answer_chance: Floats


class DrawnAmbulance(NamedTuple):
    """Seconds from the call at each of some incidents, with what they were drawn from."""

    times: AmbulanceTimes
    keys: Keys
    median_s: Floats
    seconds: Floats


class Batch(NamedTuple):
    """Some of a replicate's incidents, with all that lies around them. Nothing has happened yet."""

    period: int
    stratum: Ints
    incidents: Incidents
    patients: Located
    scale: Floats  # projected metres per true metre, at each incident
    crowd: Crowd
    volunteers: Located
    aeds: AedFinder | None
    router: Router
    ambulance: DrawnAmbulance | None


def draw_crowds(model: Model, seed: int, *name: int) -> tuple[Volunteers, list[Crowd]]:
    """Draw the volunteers at home, and as they are in each period."""
    city, members = model.city, len(model.city.roster)
    home = draw_at_home(city.roster, city.volunteers, stream(seed, *name, Purpose.VOLUNTEERS))
    # The last entry serves person -1, a visitor.
    available, answers = np.ones(len(home.x) + 1), np.full(len(home.x) + 1, model.usual_answer)
    if len(model.answer_chances) > 1:
        rng = stream(seed, *name, Purpose.RESPONSIVENESS)
        answers[:-1] = rng.choice(model.answer_chances, len(home.x))
    if members:
        own = city.roster.response_probability
        answers[:members] = np.where(np.isnan(own), answers[:members], own)
        available[:members] = city.roster.availability
    crowds = []
    for index, period in enumerate(city.periods):
        now = home
        if period.volunteers is not city.volunteers:
            rng = stream(seed, *name, Purpose.MOVES, index)
            now = draw_elsewhere(home, members, city.volunteers, period.volunteers, rng)
        availability = available[now.person] * period.availability[now.zone]
        crowds.append(Crowd(now, availability, answers[now.person]))
    return home, crowds


def draw_batches(
    model: Model, design: Design, crowds: list[Crowd], seed: int, *name: int
) -> Iterator[Batch]:
    """Draw a design's incidents, and find the available volunteers in range of each."""
    city, router = model.city, model.city.router
    for period, (dispatcher, crowd) in enumerate(zip(model.dispatchers, crowds, strict=True)):
        counts = design.counts[period]
        rng = stream(seed, *name, Purpose.INCIDENTS, period)
        x, y, zone = design.surfaces[period].sample(counts, rng, evenly=True)
        keys, stratum = incident_keys(rng, len(x)), np.repeat(np.arange(len(counts)), counts)
        east, north = crowd.volunteers.x, crowd.volunteers.y
        if len(city.roster):
            # A millimetre's shake, so that of two at one address neither is always asked first.
            shake = stream(seed, *name, Purpose.TIES).random((2, len(east))) / 1000
            east, north = east + shake[0], north + shake[1]
        radius_m, scale = dispatcher.radius_m(), city.projection.scale(x, y)
        index = PointIndex(east, north, crowd.availability, radius_m)
        around = crowd, Located.by(router, east, north), _draw_aeds(model, period, seed, *name)
        for part, starts, metres, who in index.in_range(x, y, scale, radius_m[zone], keys):
            incidents = Incidents(keys[part], zone[part], starts, metres, who)
            patients = Located.by(router, x[part], y[part])
            ambulance = None
            if city.ambulance is not None:
                ambulance = draw_ambulance(city.ambulance, period, incidents, patients)
            own = stratum[part], incidents, patients, scale[part]
            yield Batch(period, *own, *around, router, ambulance)


def draw_ambulance(
    times: AmbulanceTimes, period: int, incidents: Incidents, patients: Located
) -> DrawnAmbulance:
    """Draw the ambulance's time at each incident's own place."""
    luck = draws.uniforms(incidents.keys, draws.AMBULANCE_AND_BYSTANDER)
    drawn = times.draw(period, patients.x, patients.y, incidents.zone, luck)
    return DrawnAmbulance(times, incidents.keys, *drawn)


def _draw_aeds(model: Model, period: int, seed: int, *name: int) -> AedFinder | None:
    supply, dispatcher = model.city.periods[period].aeds, model.dispatchers[period]
    if supply is None or not dispatcher.sends_fetchers().any():
        return None
    placed = supply.draw(stream(seed, *name, Purpose.AEDS))
    return AedFinder(placed, model.city.router, dispatcher.longest_way_m())
