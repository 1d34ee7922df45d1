"""The sites to choose among: populated places, a file's points, or a register's AEDs."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from cfrsim.city.aeds import WEEK_HOURS, RegisteredAeds
from cfrsim.city.quadtree import Quadtree
from cfrsim.city.surface import Density, Pieces, Points, Surface
from cfrsim.errors import InputError, warn
from cfrsim.inputs.crs import CHECK_COORDINATES
from cfrsim.inputs.layers import Source
from cfrsim.inputs.sites import read_candidates
from cfrsim.report.wording import counted
from cfrsim.scenario.model import scenario_error
from cfrsim.simulation.additions import always_open
from cfrsim.simulation.setup import Setup
from cfrsim.studies.marginal.cells import dots

_MOST_PLACES = 16_000
_SPACING_M = 250  # between populated places, where people are densest
# Between these limits, there are as many dots as samples.
_FEWEST_DOTS = 10_000
_MOST_DOTS = 300_000


@dataclass(frozen=True)
class Candidates:
    """Places that could have an AED."""

    sites: RegisteredAeds  # each with the hours at which its AED could be had
    facts: pd.DataFrame  # a row per site, with its further columns in `sites.csv`
    description: str  # "2,478 populated places"
    are_existing_aeds: bool = False

    def __len__(self) -> int:
        return len(self.facts)


def people_dots(setup: Setup) -> Pieces:
    """Return where people are over the whole day or, with no population, where incidents are."""
    setup = setup.for_maps()
    by_surface: dict[Surface, Density] = {}
    for groups, period in zip(setup.local, setup.model.city.periods, strict=True):
        people = setup.geography.people_during(groups)
        density = Density(people, people.totals) if people else period.incidents
        surface = density.surface
        earlier = by_surface[surface].amounts if surface in by_surface else 0
        by_surface[surface] = Density(surface, earlier + period.share * density.amounts)
    count = min(max(setup.samples, _FEWEST_DOTS), _MOST_DOTS)
    return dots(by_surface.values(), count // len(by_surface))


def populated_places(people: Pieces) -> Candidates:
    """Return a site in each square of a grid: the dot that is nearest its people's centroid."""
    x, y = people.frame.T.astype(float)
    tree = Quadtree(x, y, people.weight, _MOST_PLACES, _SPACING_M)
    square = tree.locate(x, y)
    weight = tree.totals(square, people.weight)
    centroid_x = tree.totals(square, people.weight * x) / weight
    centroid_y = tree.totals(square, people.weight * y) / weight
    distance_m = np.hypot(x - centroid_x[square], y - centroid_y[square])
    order = np.lexsort((distance_m, square))
    _, first_in_square = np.unique(square[order], return_index=True)
    nearest = order[first_in_square]
    places = counted(len(nearest), "populated place")
    return Candidates(
        sites=always_open(Points(x[nearest], y[nearest], people.zone[nearest].astype(np.int64))),
        facts=pd.DataFrame(index=range(len(nearest))),
        description=f"{places}, about {_SPACING_M} m apart in towns",
    )


def from_file(setup: Setup, source: Source, crs: str | None) -> Candidates:
    """Return a file's sites, apart from repeats and those that no volunteer could reach."""
    geography = setup.for_maps().geography
    read = read_candidates(source, crs)
    x, y, zone = geography.place(read.lon, read.lat)
    outside = zone == geography.zones.outside
    if outside.all():
        raise InputError(f"{read.label}: No site lies inside the zones. {CHECK_COORDINATES}")
    if outside.any():
        warn(
            f"{read.label}: {outside.sum():,} of {len(x):,} sites lie outside every zone. They "
            "count only where a volunteer could fetch from them for a patient inside."
        )
    _, distinct = np.unique(np.column_stack([x, y, read.schedule]), axis=0, return_index=True)
    distinct = np.sort(distinct)
    kept = distinct[geography.within_reach(x[distinct], y[distinct])]
    sites = RegisteredAeds(
        points=Points(x, y, zone),
        schedule=read.schedule,
        open_at=read.open_at,
        entry=np.arange(len(x)),
    )
    facts = pd.DataFrame({"name": read.names, "line": read.rows})
    if read.hours is not None:  # so that an option that adds the chosen sites keeps their hours
        facts["opening_hours"] = read.hours
    return Candidates(
        sites=sites.take(kept),
        facts=facts.iloc[kept],
        description=f"{counted(len(kept), 'distinct site')} in {read.label}",
    )


def sometimes_closed(setup: Setup) -> Candidates:
    """Return the register's sites that are not always open, as they would be if they were.

    Adding an AED that never closes at the same spot has just the effect of moving one outdoors.
    """
    register = setup.files.register
    supply = setup.for_maps().model.city.periods[0].aeds
    if register is None or supply is None:
        raise scenario_error(
            setup.scenario,
            "--open-all-hours chooses among existing AEDs, and this scenario has no register of "
            'them. Name one under [aeds], as file = "aeds.csv", or place new ones with --add.',
        )
    listed = supply.listed.take(supply.listed.hours_a_week() != WEEK_HOURS)
    if not len(listed.entry):
        raise InputError(
            f"{register.label}: Every AED in the area is open at all hours already. To place new "
            "ones, use --add."
        )
    hours = listed.hours_a_week()
    sites = counted(len(hours), "site")
    return Candidates(
        sites=always_open(listed.points),
        facts=pd.DataFrame({"line": register.rows[listed.entry], "hours_open_per_week": hours}),
        description=f"{sites} in {register.label} with limited or unknown hours",
        are_existing_aeds=True,
    )
