"""Volunteers and AEDs that a column adds to today's, and one draw of them.

Added items have random numbers of their own, so everyone else's luck is unchanged. All columns
take their items from the front of one queue in each zone, and so share as many as they can.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from cfrsim.arrays import Bools, Floats, Ints
from cfrsim.city.aeds import NO_REGISTER, AedSupply, RegisteredAeds
from cfrsim.city.city import City
from cfrsim.city.surface import Points, Surface
from cfrsim.city.volunteers import Volunteers, draw_same_people_elsewhere
from cfrsim.city.zones import IN_ZONES


@dataclass(frozen=True, eq=False)
class Additions:
    """What a column has on top of today's volunteers and AEDs. Any of the kinds can be combined.

    A number need not be whole: it is then the mean over the replicates. Columns that hold the same
    `Additions` object are played together, which is quicker.

    Attributes
    ----------
    volunteers
        How many more live in each zone. They are spread, move and behave as today's do.
    aeds
        How many more stand in each zone. They are spread as assumed AEDs are, and always open.
    sites
        Places that each get an AED. Their opening hours must be known.
    site_chances
        The chance that each site gets its AED in a replicate. By default all do.
    """

    volunteers: Floats | None = None
    aeds: Floats | None = None
    sites: RegisteredAeds | None = None
    site_chances: Floats | None = None

    @property
    def has_aeds(self) -> bool:
        """Whether AEDs are added, by zone or at sites."""
        return self.aeds is not None or self.sites is not None


NO_ADDITIONS = Additions()


def volunteers_spread_as_today(
    city: City, count: float, zones: Sequence[int] | None = None
) -> Floats:
    """Share `count` volunteers among some zones, or all, in proportion to today's."""
    room = city.volunteers.surface.totals[IN_ZONES]
    if zones is not None:
        room = room * np.isin(np.arange(len(room)), zones)
    return _shared(count, city.volunteers_by_zone(), room)


def aeds_spread_as_today(city: City, count: float) -> Floats:
    """Share `count` AEDs among the zones, in proportion to today's."""
    supply = _aed_supply(city)
    listed = np.bincount(supply.listed.points.zone, minlength=len(supply.assumed.amounts))
    return _shared(count, supply.assumed.amounts + listed, supply.assumed.surface.totals[IN_ZONES])


def always_open(points: Points) -> RegisteredAeds:
    """Return a site at each point that never closes."""
    count = len(points.x)
    return RegisteredAeds(
        points=points,
        schedule=np.zeros(count, np.int64),
        open_at=np.ones((1, 1), bool),
        entry=np.arange(count),
    )


def whole_numbers(shares: Floats, offset: float) -> Ints:
    """Round each row by systematic sampling: its total is kept, and it is unbiased over offsets."""
    running = np.floor(np.round(np.cumsum(shares, axis=-1), 6) + offset)
    return np.asarray(np.diff(running, prepend=0), np.int64)


class AddedVolunteers(NamedTuple):
    """One draw of the volunteers whom any column adds."""

    home: Volunteers
    by_period: list[Volunteers]
    taken: dict[Additions, Bools]  # which of them a column has


def draw_added_volunteers(
    city: City, columns: Sequence[Additions], rng: np.random.Generator
) -> AddedVolunteers:
    """Draw the volunteers of columns of which at least one adds some."""
    wanted = {each: each.volunteers for each in columns if each.volunteers is not None}
    counts, taken = _queues(wanted, city.volunteers.surface, rng.random())
    home, by_period = draw_homes_and_moves(city, counts, rng)
    return AddedVolunteers(home=home, by_period=by_period, taken=taken)


def draw_homes_and_moves(
    city: City, counts: Ints, rng: np.random.Generator
) -> tuple[Volunteers, list[Volunteers]]:
    """Draw `counts[z]` new volunteers who live in each zone: at home, and in each period."""
    homes = city.volunteers.surface
    x, y, zone = homes.sample(counts, rng)
    home = Volunteers(x=x, y=y, zone=zone, person=np.arange(len(x)))
    present = [period.volunteers.surface for period in city.periods]
    return home, [
        home if now is homes else draw_same_people_elsewhere(home, homes, now, rng)
        for now in present
    ]


def draw_added_aeds(
    city: City, columns: Sequence[Additions], rng: np.random.Generator
) -> dict[Additions, RegisteredAeds]:
    """Draw the AEDs of each column that adds any."""
    adding = [each for each in dict.fromkeys(columns) if each.has_aeds]
    if not adding:
        return {}
    surface = _aed_supply(city).assumed.surface
    offset = rng.random()
    drawn = {each: _chosen_sites(each, offset) for each in adding}
    if wanted := {each: each.aeds for each in adding if each.aeds is not None}:
        counts, taken = _queues(wanted, surface, offset)
        spread = always_open(surface.sample(counts, rng))
        drawn |= {each: _with_open_sites(drawn[each], spread.take(taken[each])) for each in wanted}
    return {each: aeds for each, aeds in drawn.items() if len(aeds.entry)}


def _aed_supply(city: City) -> AedSupply:
    supply = city.periods[0].aeds
    if supply is None:
        raise ValueError("AEDs can be added only to a scenario with an amount under [aeds].")
    return supply


def _shared(count: float, today: Floats, room: Floats) -> Floats:
    """Share by today's amounts or, where there are none, by each zone's weight on the surface."""
    weights = today[IN_ZONES] * (room > 0)
    if not weights.any():
        weights = room
    return np.asarray(count * weights / weights.sum())


def _queues(
    wanted: dict[Additions, Floats], surface: Surface, offset: float
) -> tuple[Ints, dict[Additions, Bools]]:
    """Return the length of each zone's queue, and which of the items each column takes."""
    counts = whole_numbers(np.array(list(wanted.values()), float), offset)
    counts *= surface.totals[IN_ZONES] > 0  # A map's blurred surface can miss a zone.
    lengths = counts.max(axis=0)
    zone = np.repeat(np.arange(len(lengths)), lengths)
    place_in_queue = np.arange(len(zone)) - (np.cumsum(lengths) - lengths)[zone]
    return lengths, dict(zip(wanted, place_in_queue < counts[:, zone], strict=True))


def _chosen_sites(additions: Additions, offset: float) -> RegisteredAeds:
    if additions.sites is None:
        return NO_REGISTER
    if additions.site_chances is None:
        return additions.sites
    return additions.sites.take(whole_numbers(additions.site_chances, offset) > 0)


def _with_open_sites(sites: RegisteredAeds, more: RegisteredAeds) -> RegisteredAeds:
    """Append sites that never close."""
    never_closes = np.ones((1, sites.open_at.shape[1]), bool)
    return RegisteredAeds(
        points=Points._make(map(np.append, sites.points, more.points)),
        schedule=np.append(sites.schedule, np.full(len(more.entry), len(sites.open_at))),
        open_at=np.vstack([sites.open_at, never_closes]),
        entry=np.arange(len(sites.entry) + len(more.entry)),
    )
