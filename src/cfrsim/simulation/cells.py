"""The map's cells: small where incidents are many, large where they are few.

Cells are simulated in a pass of their own with equal samples each, so a rural cell is as well
known as an urban one. Surfaces are first turned into evenly spread points, which any square can
hold without cutting.
"""

from dataclasses import dataclass

import numpy as np

from cfrsim.arrays import Floats, Shapes
from cfrsim.city.city import City
from cfrsim.city.quadtree import Quadtree
from cfrsim.city.surface import Density, Pieces, Surface
from cfrsim.city.zones import IN_ZONES
from cfrsim.limits import MIN_GROUP
from cfrsim.privacy import SQUARE_M
from cfrsim.scenario.model import Scenario
from cfrsim.simulation.design import Design, Grouping
from cfrsim.simulation.streams import Pass

REPLICATES = 60
_PER_REPLICATE = 4  # incidents in a cell, of which each period gets at least its share
_FEWEST_IN_PERIOD = 2
_SAMPLES_PER_CELL = 60  # of the scenario's samples: fewer give fewer, larger cells
_POINTS_PER_CELL = 160


@dataclass(frozen=True)
class MapCells:
    """Squares, what lies in each, and the design that simulates them."""

    shapes: Shapes
    size_m: Floats
    land_km2: Floats
    population: Floats
    volunteers: Floats
    design: Design


@dataclass(frozen=True)
class _Dots:
    """A surface as points, each standing for a share of its zone's weight and for some land."""

    pieces: Pieces
    area_m2: Floats

    def scaled(self, amounts: Floats) -> Pieces:
        return self.pieces._replace(weight=self.pieces.weight * amounts[self.pieces.zone])


def smallest_cell_m(scenario: Scenario) -> float:
    """Return how fine a map may be: coarser where a cell could point at a volunteer or patient."""
    private = scenario.volunteers.file is not None or scenario.incidents.file is not None
    return SQUARE_M if private else 250


def make_cells(city: City, people: Surface | None, samples: int, smallest_m: float) -> MapCells:
    """Lay cells over the places where incidents happen."""
    zones = len(city.volunteers.amounts[IN_ZONES])
    most_cells = np.clip(4 * zones, 4000, 8000)
    budget = int(np.clip(samples // _SAMPLES_PER_CELL, 16, most_cells))
    surfaces = [period.incidents.surface for period in city.periods]
    surfaces += [city.volunteers.surface] + ([people] if people else [])
    dots = {each: _dots(each, budget * _POINTS_PER_CELL) for each in dict.fromkeys(surfaces)}

    yearly = [
        dots[period.incidents.surface].scaled(period.share * period.incidents.amounts)
        for period in city.periods
    ]
    x, y = np.concatenate([pieces.frame[:, :2] for pieces in yearly]).T
    weight = np.concatenate([pieces.weight for pieces in yearly])
    tree = Quadtree(x[weight > 0], y[weight > 0], weight[weight > 0], budget, smallest_m)
    cell_of = {each: tree.locate(*own.pieces.frame[:, :2].T) for each, own in dots.items()}

    def amount(density: Density) -> Floats:
        scaled = dots[density.surface].scaled(density.amounts)
        return tree.totals(cell_of[density.surface], scaled.weight)

    land = people or city.periods[0].incidents.surface
    land_m2 = np.minimum(tree.totals(cell_of[land], dots[land].area_m2), tree.size_m**2)
    roster = city.roster
    listed = tree.totals(tree.locate(roster.points.x, roster.points.y))
    by_cell = [
        Surface.grouped(pieces, cell_of[period.incidents.surface], len(tree))
        for period, pieces in zip(city.periods, yearly, strict=True)
    ]
    # An empty cell is withheld too, or the withheld ones would show where lone members live.
    withheld = (listed < MIN_GROUP) & (len(roster) > 0)
    return MapCells(
        shapes=city.projection.shapes_to_degrees(tree.squares()),
        size_m=tree.size_m,
        land_km2=land_m2 / 1e6,
        population=amount(Density(people, people.totals)) if people else np.full(len(tree), np.nan),
        volunteers=np.where(withheld, np.nan, listed + amount(city.volunteers)),
        design=_design(by_cell),
    )


def _design(surfaces: list[Surface]) -> Design:
    """Return the design that has a stratum for each cell, given each period's incidents by cell."""
    weights = np.array([surface.totals for surface in surfaces])
    wanted = np.ceil(np.round(_PER_REPLICATE * weights / weights.sum(axis=0), 6))
    return Design(
        name=Pass.CELLS,
        surfaces=surfaces,
        counts=np.where(weights > 0, np.maximum(wanted, _FEWEST_IN_PERIOD), 0).astype(np.int64),
        weights=weights,
        groupings={"cell": Grouping.by_label(range(weights.shape[1]))},
        strata_are_zones=False,
    )


def _dots(surface: Surface, count: int) -> _Dots:
    """Spread points over the zones, half by weight and half by area, at least one in each."""
    inside = surface.pieces.take(slice(0, surface.starts[-2]))  # the last group is outside
    area = inside.area_m2()
    wanted = (inside.weight / inside.weight.sum() + area / max(area.sum(), 1e-9)) * (count / 2)
    wanted_in_zone = np.bincount(inside.zone, wanted).clip(1e-300)
    wanted *= np.maximum(2 / wanted_in_zone, 1)[inside.zone]

    # Systematic sampling gives each piece about as many points as it wants.
    running = np.cumsum(wanted)
    piece = np.searchsorted(running, np.arange(0.5, running[-1]))
    chosen = inside.take(piece)
    chosen.frame[:, :2] = chosen.scattered()
    chosen.frame[:, 2:] = 0  # A piece without sides is a point.
    weight = chosen.weight / wanted[piece]
    shares = weight / np.bincount(chosen.zone, weight)[chosen.zone]
    return _Dots(pieces=chosen._replace(weight=shares), area_m2=area[piece] / wanted[piece])
