"""Squares over the places where people are, to map what a further volunteer or AED is worth."""

from collections.abc import Iterable

import geopandas as gpd
import numpy as np
import shapely
from scipy.spatial import KDTree

from cfrsim.arrays import Floats
from cfrsim.city.quadtree import Quadtree
from cfrsim.city.surface import Density, Pieces
from cfrsim.city.zones import IN_ZONES
from cfrsim.geometry import DEGREES
from cfrsim.simulation.cells import smallest_cell_m
from cfrsim.simulation.design import allocate
from cfrsim.simulation.setup import Setup
from cfrsim.simulation.tally import half_width

_MOST_POOLED = 32
_FEWEST_VALUES = 100  # in a pool; fewer could all be 0 by chance, and so seem exact


def dots(densities: Iterable[Density], count: int) -> Pieces:
    """Stand in for each density by about `count` weighted points, the same for every seed."""
    rng = np.random.default_rng(0)
    parts = []
    for density in densities:
        amounts = density.amounts[IN_ZONES]
        counts = allocate(amounts, count)
        x, y, zone = density.surface.sample(counts, rng, evenly=True)
        frame = np.column_stack([x, y]).astype(np.float32)
        weight = amounts[zone] / counts[zone]
        parts.append(Pieces(frame, np.zeros(len(x), bool), zone.astype(np.int32), weight))
    return Pieces.joined(*parts)


class ValueCells:
    """At most `most` squares, which are smallest where the `people` are densest."""

    def __init__(self, setup: Setup, people: Pieces, most: int) -> None:
        self._projection = setup.model.city.projection
        x, y = people.frame[:, :2].T
        self.tree = Quadtree(x, y, people.weight, most, smallest_cell_m(setup.scenario))
        self.people = self.tree.totals(self.tree.locate(x, y), people.weight)

    def pooled(self, sums: Floats, counts: Floats, wanted_ci: float) -> tuple[Floats, Floats]:
        """Return each cell's mean and its half-width, given sums and counts by cell and block.

        A cell takes in its nearest neighbours until the half-width is within `wanted_ci`, so that
        the map shows no more detail than is known.
        """
        middles = shapely.get_coordinates(shapely.centroid(self.tree.squares()))
        pool_sizes = range(1, min(_MOST_POOLED, len(middles)) + 1)
        _, nearest = KDTree(middles).query(middles, pool_sizes)
        # From here on, arrays run by cell, size of pool and block.
        sums = sums[nearest].cumsum(axis=1)
        counts = counts[nearest].cumsum(axis=1)
        blocks = sums.shape[-1]
        total = counts.sum(axis=-1)
        mean = sums.sum(axis=-1) / np.maximum(total, 1)
        squares = ((sums - mean[..., None] * counts) ** 2).sum(axis=-1)
        ci = half_width(squares, blocks) * blocks / np.maximum(total, 1)
        enough = (ci <= wanted_ci) & (total >= _FEWEST_VALUES)
        enough[:, -1] = True
        cell = np.arange(len(middles))
        smallest_pool = enough.argmax(axis=1)
        return mean[cell, smallest_pool], ci[cell, smallest_pool]

    def table(self, **columns: Floats) -> gpd.GeoDataFrame:
        """Return the squares in degrees. Their `population` is in the dots' own unit."""
        shapes = self._projection.shapes_to_degrees(self.tree.squares())
        table = {"population": self.people, **columns}
        return gpd.GeoDataFrame(table, geometry=shapes, crs=DEGREES)
