"""Sets of points on a map, such as AEDs and ambulance stations."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Literal

import numpy as np
import shapely
from numpy.typing import ArrayLike

from cfrsim.city.aeds import WEEK_HOURS, AedSupply
from cfrsim.projection import Projection
from cfrsim.report.additions import new_sites, recruits_by_zone, site_name
from cfrsim.report.map.data import Data
from cfrsim.report.map.geometry import PageGrid
from cfrsim.report.numbers import number
from cfrsim.simulation.run import Run
from cfrsim.simulation.setup import Setup

Look = Literal["ranked", "recruits", "aed", "aed_limited", "aed_unknown", "aed_assumed", "station"]

# More assumed AEDs would swell the page, and say nothing that a population map does not.
_MOST_ASSUMED_AEDS = 20_000


@dataclass(frozen=True)
class PointSet:
    """Points that share a symbol and a tick box in the legend.

    Parameters
    ----------
    label
        What the legend calls them.
    lon, lat
        In degrees.
    look
        The symbol. ``"ranked"`` numbers the points from 1, in the order given.
    notes
        A line of text for each point, shown when the reader points at it.
    with_layers
        The keys of the layers under which the points start ticked. By default all.
    plan
        The number of the only plan that has the points. By default every plan does.
    counts
        For the look ``"recruits"``: how many each point stands for.
    """

    label: str
    lon: ArrayLike
    lat: ArrayLike
    look: Look
    notes: Sequence[str] | None = None
    with_layers: Sequence[str] | None = None
    plan: int | None = None
    counts: Sequence[int] | None = None


def added_points(run: Run) -> Iterator[PointSet]:
    """Yield each plan's new sites and its recruits."""
    for plan in range(len(run.plans)):
        sites = new_sites(run, plan)
        yield PointSet(
            label="Sites for AEDs",
            lon=sites["longitude"],
            lat=sites["latitude"],
            look="ranked",
            notes=list(map(site_name, sites["zone"], sites["street"])),
            plan=plan,
        )
        recruits = recruits_by_zone(run, plan)
        zones = run.zone_shapes.iloc[recruits.index]
        middles = shapely.get_coordinates(shapely.point_on_surface(zones.geometry.to_numpy()))
        yield PointSet(
            label="Recruits, by zone",
            lon=middles[:, 0],
            lat=middles[:, 1],
            look="recruits",
            notes=list(map("{}: {:,}".format, zones["zone"], recruits)),
            plan=plan,
            counts=recruits.tolist(),
        )


def site_points(setup: Setup, *, aed_layers: Sequence[str] | None = None) -> list[PointSet]:
    """Return the stations, and the AEDs of the first period by their opening hours.

    The AEDs start ticked under `aed_layers`, or by default under all layers.
    """
    city = setup.for_maps().model.city
    sets = []
    if setup.ambulance_fit is not None:
        lon, lat = setup.ambulance_fit.stations
        sets.append(PointSet("Ambulance stations", lon, lat, look="station"))
    if (supply := city.periods[0].aeds) is not None:
        sets.extend(_aed_sets(supply, city.projection, aed_layers))
    return sets


def point_data(grid: PageGrid, sets: Sequence[PointSet]) -> list[Data]:
    """Return what ``scripts/points.js`` draws. Empty sets are left out."""
    return [_placed(grid, points) for points in sets if np.size(points.lon)]


def _placed(grid: PageGrid, points: PointSet) -> Data:
    placed = grid.place_points(np.column_stack([points.lon, points.lat]))
    return {
        "label": points.label,
        "look": points.look,
        "at": np.rint(placed).astype(int).tolist(),
        "notes": None if points.notes is None else list(points.notes),
        "withLayers": None if points.with_layers is None else list(points.with_layers),
        "plan": points.plan,
        "counts": None if points.counts is None else list(points.counts),
    }


def _aed_sets(
    supply: AedSupply, projection: Projection, layers: Sequence[str] | None
) -> Iterator[PointSet]:
    listed = supply.listed
    lon, lat = projection.to_degrees(listed.points.x, listed.points.y)
    hours = listed.hours_a_week()
    always = hours == WEEK_HOURS
    limited = hours < WEEK_HOURS
    unknown = np.isnan(hours)
    notes = [f"Open {number(open_hours)} hours a week" for open_hours in hours[limited]]
    kinds: list[tuple[str, Look, np.ndarray, list[str] | None]] = [
        ("AED sites, always open", "aed", always, None),
        ("AED sites, limited hours", "aed_limited", limited, notes),
        ("AED sites, hours unknown", "aed_unknown", unknown, None),
    ]
    for label, look, chosen, words in kinds:
        yield PointSet(label, lon[chosen], lat[chosen], look=look, notes=words, with_layers=layers)

    # Every replicate places the assumed AEDs afresh, so any one draw will do as a picture.
    counts = np.diff(np.rint(np.cumsum(supply.assumed.amounts)), prepend=0).astype(np.int64)
    if counts.sum() <= _MOST_ASSUMED_AEDS:
        x, y, _ = supply.assumed.surface.sample(counts, np.random.default_rng(0))
        label = "Assumed AEDs: placed at random, not real sites"
        lon, lat = projection.to_degrees(x, y)
        yield PointSet(label, lon, lat, look="aed_assumed", with_layers=layers)
