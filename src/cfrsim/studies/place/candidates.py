"""The sites to choose among: populated places, a file's, or existing AEDs that close."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from cfrsim.arrays import Ints
from cfrsim.city.aeds import WEEK_HOURS, Listed
from cfrsim.city.quadtree import Quadtree
from cfrsim.city.surface import Density, Pieces, Points, Surface
from cfrsim.errors import InputError, warn
from cfrsim.inputs.candidates import read_candidates
from cfrsim.inputs.crs import MISSED
from cfrsim.inputs.layers import Source
from cfrsim.report.wording import counted
from cfrsim.scenario.model import scenario_error
from cfrsim.studies.place.sites import Sites
from cfrsim.studies.worth.cells import dots
from cfrsim.studies.worth.study import Study

_MOST_PLACES = 16_000
_SPACING_M = 250  # between candidates, where people are thickest
_FEWEST_DOTS, _MOST_DOTS = 10_000, 300_000  # between these, as many as the samples


@dataclass(frozen=True)
class Choice:
    """Sites, with what `sites.csv` says of each, and in words what they all are."""

    sites: Sites
    facts: pd.DataFrame
    words: str


def people_dots(study: Study) -> Pieces:
    """Return where people are over the whole day or, with no population, where incidents are."""
    geography, periods = study.setup.geography, study.model.city.periods
    shares: dict[Surface, Density] = {}
    for groups, period in zip(study.setup.local, periods, strict=True):
        people = geography.people_during(groups)
        density = Density(people, people.totals) if people else period.incidents
        earlier = shares[density.surface].amounts if density.surface in shares else 0
        shares[density.surface] = Density(density.surface, earlier + period.share * density.amounts)
    count = min(max(study.samples, _FEWEST_DOTS), _MOST_DOTS)
    return dots(shares.values(), count // len(shares))


def populated_places(study: Study, people: Pieces) -> Choice:
    """Return a site in each square of a grid: the populated spot nearest its people's middle."""
    tree, (x, y) = Quadtree(people, _MOST_PLACES, _SPACING_M), people.frame.T.astype(float)
    square, weight = tree.locate(x, y), tree.totals(x, y, people.weight)
    middle_x, middle_y = (tree.totals(x, y, people.weight * v) / weight for v in (x, y))
    order = np.lexsort((np.hypot(x - middle_x[square], y - middle_y[square]), square))
    best = order[np.unique(square[order], return_index=True)[1]]
    points = Points(x[best], y[best], people.zone[best].astype(np.int64))
    words = f"{counted(len(best), 'populated place')}, about {_SPACING_M} m apart in towns"
    return Choice(_always_open(study, points), pd.DataFrame(index=range(len(best))), words)


def from_file(study: Study, source: Source, crs: str | None) -> Choice:
    """Return a file's sites, apart from repeats and those that no volunteer could reach."""
    read, geography = read_candidates(source, crs), study.setup.geography
    x, y, zone = geography.place(read.lon, read.lat)
    outside = zone == len(geography.zones)
    if outside.all():
        raise InputError(f"{read.label}: No site lies inside the zones. {MISSED}")
    if outside.any():
        warn(
            f"{read.label}: {outside.sum():,} of {len(x):,} sites lie outside every zone. They "
            "count only where a volunteer could fetch from them for a patient inside."
        )
    first = np.sort(np.unique(np.column_stack([x, y, read.schedule]), axis=0, return_index=True)[1])
    kept = first[geography.within_reach(x[first], y[first])]
    listed = Listed(Points(x, y, zone), read.schedule, read.open_at, np.arange(len(x)))
    facts = pd.DataFrame({"name": read.names, "line": read.rows}).iloc[kept]
    words = f"{counted(len(kept), 'distinct site')} in {read.label}"
    return Choice(Sites(study.model, listed).take(kept), facts, words)


def sometimes_closed(study: Study) -> Choice:
    """Return the register's sites that cannot always be had, as they would be if they could.

    A second AED at the same spot, which never closes, does just what the first would do outdoors.
    """
    register, supply = study.setup.files.register, study.model.city.periods[0].aeds
    if register is None or supply is None:
        raise scenario_error(
            study.scenario,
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
    facts = pd.DataFrame({"line": register.rows[listed.entry], "hours_open_per_week": hours})
    words = f"{counted(len(hours), 'site')} in {register.label} with limited or unknown hours"
    return Choice(_always_open(study, listed.points), facts, words)


def _always_open(study: Study, points: Points) -> Sites:
    entry: Ints = np.arange(len(points.x))
    return Sites(study.model, Listed(points, 0 * entry, np.ones((1, 1), bool), entry))
