"""A population grid from a table with a row per cell."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pyproj
import scipy
import shapely
from affine import Affine
from numpy.typing import NDArray

from cfrsim.arrays import Bools, Floats, Ints, Shapes
from cfrsim.errors import Candidate, InputError, Question, record_reading, warn
from cfrsim.geometry import GEOD, transformed, transformer
from cfrsim.inputs.crs import to_degrees
from cfrsim.inputs.layers import Areas, Cells, Grid
from cfrsim.inputs.population.counts import (
    JOIN_REMEDY,
    Origin,
    read_values,
    refuse_repeats,
    to_people,
    warn_of_lost_people,
)
from cfrsim.inputs.tables.cell_identifiers import read_identifiers
from cfrsim.inputs.tables.coordinates import Chosen, RowCoordinates, read_coordinates
from cfrsim.inputs.tables.table import Table

_METRES_PER_DEGREE = 111_200
_SMALLEST_INFERRED_M = 10


class TableCells:
    """A table's rows as cells, from which any of its columns can be read."""

    def __init__(
        self,
        table: Table,
        *,
        points: RowCoordinates | None,
        crs: str | None,
        chosen: Chosen,
        size_m: float | None,
        anchor: str | None,
    ) -> None:
        """Locate the rows by `points`, or else by identifiers, or else by coordinates."""
        if points is None and (identified := read_identifiers(table, crs, chosen)):
            points, stated_size_m = identified
            if size_m and stated_size_m and size_m != stated_size_m:
                raise InputError(
                    f"{table.label}: Its identifiers give the cells' size. Remove cell_size_m."
                )
            size_m = stated_size_m or size_m
            anchor = "corner"
        if points is None:
            points = read_coordinates(table, crs, chosen, other_remedy=JOIN_REMEDY)
        self.columns = points.columns  # those that locate the rows
        self._table = table
        self._crs = points.crs
        self._size_m = size_m
        self._anchor = anchor or ("corner" if points.corners else None)
        self._located = np.isfinite(points.x + points.y)
        if not self._located.any():
            raise InputError(f"{table.label}: No row has a location. Export it with coordinates.")
        x = points.x[self._located]
        if self._crs.is_geographic and np.ptp(x) > 180 and np.ptp(x % 360) < np.ptp(x):
            x = x % 360  # the grid lies across 180°
        self._x = x
        self._y = points.y[self._located]
        places = pd.DataFrame({"x": self._x, "y": self._y})
        if places.duplicated().any():
            refuse_repeats(table.select(self._located), places, "cell")
        self._transform = self._lattice()

    def located(self) -> tuple[Bools, Cells | Shapes]:
        """Mark the rows that have a location, and return their cells or squares."""
        if self._transform is None:
            return self._located, self._square_shapes(np.arange(len(self._x)))
        return self._located, self._cells(self._transform)

    def people(self, column: str, unit: str | None, origin: Origin) -> Grid | Areas:
        """Return the cells that hold some of `column`."""
        table = self._table
        located = self._located
        transform = self._transform
        values = read_values(table, column)
        warn_of_lost_people(table, column, values, ~located, "no usable location")
        values = values[located]
        if transform is None:
            return self._squares(values, unit, origin)
        cells = self._cells(transform)
        order = np.argsort(cells.row.astype(np.int64) * 2**31 + cells.col, kind="stable")
        order = order[values[order] > 0]
        grid = Grid(
            crs=self._crs,
            transform=transform,
            col=cells.col[order],
            row=cells.row[order],
            people=values[order],
        )
        return as_counts(grid, unit, origin)

    def _cells(self, transform: Affine) -> Cells:
        return Cells(
            crs=self._crs,
            transform=transform,
            col=np.round((self._x - self._x.min()) / transform.a).astype(np.int32),
            row=np.round((self._y - self._y.min()) / transform.e).astype(np.int32),
        )

    def _lattice(self) -> Affine | None:
        """Return the transform of the grid that the points form, if they form one."""
        name = self._table.label
        anchor = self._anchor
        point = "lower left corner" if anchor == "corner" else "centre"
        steps = _steps(self._x, self._y, self._crs, self._size_m)
        if steps is None:
            if self._size_m is None:
                size = "250"
                apart = []
                if len(self._x) >= 10:  # a converted grid, or the centres of hexagons
                    size = f"{self._apart_m():.0f}, the usual distance between neighbouring points"
                    apart = [
                        Candidate(round(self._apart_m()), ("the usual distance between points",))
                    ]
                raise Question(
                    f"{name}: The cell size cannot be told from its coordinates, which are too few "
                    "or not evenly spaced. "
                    f"Give it, such as cell_size_m = {size}.",
                    key="cell_size_m",
                    prompt=f"How many metres wide is a cell of {name}?",
                    candidates=apart,
                )
            record_reading(f"{name}: Each row is the {point} of a square of {self._size_m:,g} m.")
            return None
        dx, dy = steps
        west = self._x.min()
        south = self._y.min()
        if anchor is None and self._crs.is_projected and west % dx == 0 and south % dy == 0:
            warn(
                f"{name}: The coordinates are whole multiples of the cell size, as corners usually "
                'are, but were read as centres. Give anchor = "corner" (lower left) or "centre".'
            )
        height_m = dy * _unit_m(self._crs)
        # A few points can fit a fine lattice by chance. Many cannot.
        if self._size_m is None and 10 <= len(self._x) <= 1000 and self._apart_m() > 4 * height_m:
            warn(
                f"{name}: The coordinates fit cells of {height_m:,.0f} m, but neighbouring points "
                f"are usually {self._apart_m():,.0f} m apart. Give the true size as cell_size_m."
            )
        record_reading(f"{name}: Each row gives the {point} of a {height_m:,.0f} m cell.")
        half = 0 if anchor == "corner" else 0.5
        return Affine(dx, 0, west - half * dx, 0, dy, south - half * dy)

    def _apart_m(self) -> float:
        """Return the usual distance from a point to its nearest neighbour, to two digits."""
        shrink = np.cos(np.radians(np.median(self._y))) if self._crs.is_geographic else 1
        points = np.column_stack([self._x * shrink, self._y]) * _unit_m(self._crs)
        sample = points[:: len(points) // 1000 + 1]
        distances, _ = scipy.spatial.KDTree(points).query(sample, k=2)
        apart = np.median(distances[:, 1])  # the nearest is the point itself
        return max(float(f"{apart:.2g}"), 1)

    def _squares(self, values: Floats, unit: str | None, origin: Origin) -> Areas:
        """Give each point a square of its own, as when a grid was converted to another system."""
        rows = np.flatnonzero(values > 0)
        shapes = self._square_shapes(rows)
        areas = np.full(len(rows), (self._size_m or 0) ** 2 / 1e6)
        people = to_people(values[rows], lambda some: areas[some], unit, origin)
        return Areas(geometry=shapes, people=people)

    def _square_shapes(self, rows: Ints) -> Shapes:
        """Return the squares of some of the located rows, in degrees."""
        size_m = self._size_m or 0
        in_table = np.flatnonzero(self._located)[rows]
        points = shapely.points(self._x[rows], self._y[rows])
        points = to_degrees(points, self._crs, lambda i: self._table.place([in_table[i]]))
        lon, lat = shapely.get_coordinates(points).T
        height = size_m / _METRES_PER_DEGREE
        width = height / np.cos(np.radians(lat))
        half = 0 if self._anchor == "corner" else 0.5
        west = lon - half * width
        south = lat - half * height
        return np.asarray(shapely.box(west, south, west + width, south + height))


def as_counts(grid: Grid, unit: str | None, origin: Origin) -> Grid:
    """Return a grid with counts of people, in place of its values as they were written."""

    def areas(some: slice) -> Floats:
        return _cell_areas_km2(grid.crs, grid.transform, grid.col[some], grid.row[some])

    return replace(grid, people=to_people(grid.people, areas, unit, origin))


def _cell_areas_km2(
    crs: pyproj.CRS, transform: Affine, col: NDArray[np.int32], row: NDArray[np.int32]
) -> Floats:
    """Return cells' true areas, which shrink with latitude in degrees and in Web Mercator."""
    if crs.is_geographic:
        if transform.d == 0 and len(row) and len(row) > 2 * np.ptp(row) + 2:  # once for each row
            each = np.arange(row.min(), row.max() + 1, dtype=np.int32)
            return np.asarray(_cell_areas_km2(crs, transform, each, each)[row - each[0]])
        sine = np.sin(np.radians(transformed(transform, col + 0.5, row + 0.5)[1]))
        # The area element of the ellipsoid at each cell's latitude.
        per_square_radian = GEOD.b**2 * np.sqrt(1 - sine**2) / (1 - GEOD.es * sine**2) ** 2
        return np.asarray(per_square_radian * abs(transform.determinant) * np.radians(1) ** 2 / 1e6)
    # The scale changes slowly, so it is found once for each stretch of a row.
    stretch = max(int(2000 / np.hypot(transform.a, transform.d)), 1)
    starts_stretch = np.ones(len(col), bool)
    starts_stretch[1:] = (np.diff(row) != 0) | (np.diff(col // stretch) != 0)
    # Three corners of a cell, in geocentric metres, give its area as a cross product.
    cols = col[starts_stretch] + np.array([[0], [1], [0]])
    rows = row[starts_stretch] + np.array([[0], [0], [1]])
    x, y = transformed(transform, cols, rows)
    to_geocentric = transformer(crs, "EPSG:4978")
    corners = np.array(to_geocentric.transform(x, y, np.zeros(cols.shape)))
    with np.errstate(invalid="ignore"):
        along_row = corners[:, 1] - corners[:, 0]
        along_col = corners[:, 2] - corners[:, 0]
        areas = np.linalg.norm(np.cross(along_row, along_col, axis=0), axis=0) / 1e6
    return np.asarray(np.nan_to_num(areas, posinf=0)[np.cumsum(starts_stretch) - 1])


def _spacing(values: Floats, tolerance: float) -> float | None:
    """Return the step of evenly spaced values with gaps: inf for one value, None if uneven."""
    distinct = np.unique(values)
    distinct = distinct[np.diff(distinct, prepend=-np.inf) > tolerance]
    gaps = np.diff(distinct)
    if not len(gaps):
        return np.inf
    for parts in (1, 2, 3, 4, 5):  # the smallest gap may span several cells
        # Rounded coordinates make single gaps unequal, so the step is refined over the whole span.
        step = gaps[gaps < 1.4 * gaps.min()].mean() / parts
        step = (distinct[-1] - distinct[0]) / np.round(gaps / step).sum()
        if _fits(values, step, 0.1 if parts == 1 else 0.001):
            return float(step)
    return None


def _fits(values: Floats, step: float, allowed: float = 0.1) -> bool:
    """Whether values lie a whole number of steps apart."""
    steps = (values - values.min()) / step
    return bool(np.abs(steps - np.round(steps)).max() <= allowed and steps.max() < 2**30)


def _unit_m(crs: pyproj.CRS) -> float:
    return _METRES_PER_DEGREE if crs.is_geographic else crs.axis_info[0].unit_conversion_factor


def _steps(
    x: Floats, y: Floats, crs: pyproj.CRS, size_m: float | None
) -> tuple[float, float] | None:
    """Return the cells' width and height in the grid's units, or None if they form no grid."""
    unit_m = _unit_m(crs)
    if size_m and crs.is_projected:
        step = size_m / unit_m
        return (step, step) if _fits(x, step) and _fits(y, step) else None
    dx = _spacing(x, tolerance=0.2 / unit_m)
    dy = _spacing(y, tolerance=0.2 / unit_m)
    if dx is None or dy is None or not _SMALLEST_INFERRED_M <= min(dx, dy) * unit_m < np.inf:
        return None
    # With empty cells left out, the gaps along one axis may all be wider than a cell.
    least = min(dx, dy)
    if crs.is_projected or np.isinf(dx + dy):
        dx = least
        dy = least
    agrees = size_m is None or abs(dy * unit_m / size_m - 1) < 0.1
    return (dx, dy) if agrees and _fits(x, dx) and _fits(y, dy) else None
