"""One replicate: a fresh draw of all volunteers, and many incidents among them."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from cfrsim.arrays import Floats, Ints
from cfrsim.city.neighbours import VolunteerIndex
from cfrsim.city.surface import Points
from cfrsim.city.volunteers import Volunteers, draw_at_home, draw_elsewhere
from cfrsim.dispatch.dispatcher import Incidents
from cfrsim.dispatch.draws import Responses
from cfrsim.dispatch.kernel import Dispatched
from cfrsim.simulation.design import Design
from cfrsim.simulation.model import Model
from cfrsim.simulation.streams import Purpose, incident_keys, stream


class Crowd(NamedTuple):
    """The volunteers during one period, each with a chance of being available and of answering."""

    volunteers: Volunteers
    availability: Floats
    answer_chance: Floats


class Chunk(NamedTuple):
    """Some of a replicate's incidents, and what every plan made of them."""

    period: int
    stratum: Ints
    points: Points
    incidents: Incidents
    responses: Responses
    dispatched: Dispatched

    def add_outcomes(self, model: Model, sums: Floats) -> None:
        """Add to `sums`, which runs by period, stratum, plan and measure."""
        dispatcher = model.dispatchers[self.period]
        dispatcher.add_outcomes(sums[self.period], self.stratum, self.incidents, self.dispatched)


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


def run_incidents(
    model: Model, design: Design, crowds: list[Crowd], seed: int, *name: int
) -> Iterator[Chunk]:
    """Draw a design's incidents, and run every plan on them."""
    members = len(model.city.roster)
    for period, (dispatcher, crowd) in enumerate(zip(model.dispatchers, crowds, strict=True)):
        counts = design.counts[period]
        rng = stream(seed, *name, Purpose.INCIDENTS, period)
        x, y, zone = design.surfaces[period].sample(counts, rng, evenly=True)
        keys, stratum = incident_keys(rng, len(x)), np.repeat(np.arange(len(counts)), counts)
        east, north = crowd.volunteers.x, crowd.volunteers.y
        if members:
            # A millimetre's shake, so that of two at one address neither is always asked first.
            shake = stream(seed, *name, Purpose.TIES).random((2, len(east))) / 1000
            east, north = east + shake[0], north + shake[1]
        radius_m = dispatcher.radius_m()
        index = VolunteerIndex(east, north, crowd.availability, radius_m)
        scale = model.city.projection.scale(x, y)
        for part, starts, metres, who in index.in_range(x, y, scale, radius_m[zone], keys):
            incidents = Incidents(keys[part], zone[part], starts, metres, who)
            responses = dispatcher.responses(incidents, crowd.answer_chance)
            dispatched = dispatcher.dispatch(incidents, responses)
            points = Points(x[part], y[part], zone[part])
            yield Chunk(period, stratum[part], points, incidents, responses, dispatched)
