"""A density from past incidents, smoothed so that rounded or repeated points make no spikes."""

from typing import NamedTuple

import numpy as np
import pyproj
from affine import Affine

from cfrsim.arrays import Floats, Ints
from cfrsim.city.cutting import Tiles, cut_strips
from cfrsim.city.strips import single_cells
from cfrsim.city.surface import Pieces
from cfrsim.geometry import ROW_STEP, cell_keys
from cfrsim.inputs.incidents import PastIncidents
from cfrsim.inputs.layers import Grid
from cfrsim.privacy import SQUARE_M, Squares
from cfrsim.projection import Projection
from cfrsim.scenario.sources import IncidentSettings

_CELLS_PER_SIGMA = 2
_KERNEL_SIGMAS = 3  # where the Gaussian is cut off
_POINTS_ACROSS_SQUARE = 5
_LEAST_BLURRED_SIGMA_M = 250  # Less would show a square's points as spots.


class IncidentSmoothing(NamedTuple):
    """Either a histogram's cell size, or the standard deviation of a Gaussian kernel."""

    cell_size_m: float | None = None
    sigma_m: float | None = None

    @classmethod
    def of(cls, settings: IncidentSettings) -> "IncidentSmoothing":
        """Return what `[incidents]` asks for."""
        return cls(cell_size_m=settings.cell_size_m, sigma_m=settings.smoothing_m)


class IncidentGrid:
    """Past incidents shared out over square cells."""

    def __init__(
        self, incidents: PastIncidents, smoothing: IncidentSmoothing, projection: Projection
    ) -> None:
        self._projection = projection
        size_m = smoothing.cell_size_m or float(smoothing.sigma_m or 0) / _CELLS_PER_SIGMA
        reach = 0 if smoothing.cell_size_m else _KERNEL_SIGMAS * _CELLS_PER_SIGMA  # in cells
        x, y = projection.to_metres(incidents.lon, incidents.lat)
        west = _first_edge(x, size_m) - reach * size_m
        south = _first_edge(y, size_m) - reach * size_m
        col = ((x - west) // size_m).astype(np.int64)
        row = ((y - south) // size_m).astype(np.int64)
        occupied, cell_of_incident = np.unique(cell_keys(col, row), return_inverse=True)
        self._counts = np.bincount(cell_of_incident, incidents.weight)
        offsets, self._kernel = _gaussian_kernel(reach)
        cells, reached = np.unique(occupied[:, None] + offsets, return_inverse=True)
        # For each occupied cell, the cells under its kernel.
        self._reached: Ints = reached.reshape(len(occupied), -1)
        self.grid = Grid(
            crs=pyproj.CRS(projection.crs),
            transform=Affine(size_m, 0, west, 0, size_m, south),
            col=(cells % ROW_STEP).astype(np.int32),
            row=(cells // ROW_STEP).astype(np.int32),
            people=np.ones(len(cells)),
        )

    def pieces(self, tiles: Tiles | None) -> Pieces:
        """Return pieces weighted by incidents. Without `tiles`, all cells lie in one zone.

        Each kernel is renormalized to its part inside the zones, so no weight leaks over a border.
        """
        cells = len(self.grid.col)
        strips = single_cells(self.grid, self._projection)
        pieces, cell = cut_strips(strips, self._projection, tiles)
        share_of_cell = pieces.weight
        if tiles is not None:
            share_of_cell = np.where(pieces.zone == tiles.outside, 0, share_of_cell)
        cell_inside = np.bincount(cell, share_of_cell, cells)
        kernel_inside = np.maximum(cell_inside[self._reached] @ self._kernel, 1e-12)
        weights = np.outer(self._counts / kernel_inside, self._kernel)
        per_cell = np.bincount(self._reached.ravel(), weights.ravel(), cells)
        return pieces._replace(weight=share_of_cell * per_cell[cell])


def blurred_grid(
    incidents: PastIncidents, smoothing: IncidentSmoothing, projection: Projection
) -> IncidentGrid:
    """Spread incidents from the whole of their 1 km squares, in place of their addresses."""
    squares = Squares.around(incidents.lon, incidents.lat)
    lon, lat, weight = squares.filled(incidents.weight, _POINTS_ACROSS_SQUARE)
    if smoothing.cell_size_m:
        coarser = IncidentSmoothing(cell_size_m=max(smoothing.cell_size_m, SQUARE_M))
    else:
        coarser = IncidentSmoothing(sigma_m=max(smoothing.sigma_m or 0, _LEAST_BLURRED_SIGMA_M))
    return IncidentGrid(PastIncidents(lon=lon, lat=lat, weight=weight), coarser, projection)


def likely_area_km2(
    incidents: PastIncidents, smoothing: IncidentSmoothing, projection: Projection
) -> float:
    """Estimate the area that incidents are spread over, from their 1 km squares alone."""
    lon, lat = Squares.around(incidents.lon, incidents.lat).anywhere()
    moved = PastIncidents(lon=lon, lat=lat, weight=incidents.weight)
    grid = IncidentGrid(moved, smoothing, projection).grid
    return float(len(grid.col) * grid.transform.determinant / 1e6)


def _first_edge(values: Floats, size_m: float) -> float:
    """Return where cells must start to be centred on some coordinates, with none on an edge."""
    cells = np.ptp(values) // size_m + 1
    return float((values.min() + values.max() - size_m * cells) / 2)


def _gaussian_kernel(reach: int) -> tuple[Ints, Floats]:
    """Return the cells within `reach` of one, as offsets from its key, and their weights."""
    rows, cols = np.mgrid[-reach : reach + 1, -reach : reach + 1].reshape(2, -1)
    in_disc = np.hypot(rows, cols) <= reach
    rows = rows[in_disc]
    cols = cols[in_disc]
    return cell_keys(cols, rows), np.exp(-(rows**2 + cols**2) / (2 * _CELLS_PER_SIGMA**2))
