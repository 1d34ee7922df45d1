"""The spacing and the true areas of a grid's cells."""

import numpy as np
import pyproj
from affine import Affine
from numpy.typing import NDArray

from cfrsim.arrays import Floats
from cfrsim.geometry import GEOD, transformed

METRES_PER_DEGREE = 111_200


def spacing(values: Floats, tolerance: float) -> float | None:
    """Return the step of evenly spaced values with gaps: inf for one value, None if uneven."""
    distinct = np.unique(values)
    distinct = distinct[np.diff(distinct, prepend=-np.inf) > tolerance]
    gaps = np.diff(distinct)
    if not len(gaps):
        return np.inf
    for parts in (1, 2, 3, 4, 5):
        # Rounded coordinates make single gaps unequal, so the step is refined over the whole span.
        step = gaps[gaps < 1.4 * gaps.min()].mean() / parts
        step = (distinct[-1] - distinct[0]) / np.round(gaps / step).sum()
        if fits(values, step, 0.1 if parts == 1 else 0.001):
            return float(step)
    return None


def fits(values: Floats, step: float, allowed: float = 0.1) -> bool:
    """Whether values lie a whole number of steps apart."""
    steps = (values - values.min()) / step
    return bool(np.abs(steps - np.round(steps)).max() <= allowed and steps.max() < 2**30)


def cell_areas_km2(
    crs: pyproj.CRS, transform: Affine, col: NDArray[np.int32], row: NDArray[np.int32]
) -> Floats:
    """Return cells' true areas, which shrink with latitude in degrees and in Web Mercator."""
    if crs.is_geographic:
        if transform.d == 0 and len(row) and len(row) > 2 * np.ptp(row) + 2:  # once for each row
            each = np.arange(row.min(), row.max() + 1, dtype=np.int32)
            return np.asarray(cell_areas_km2(crs, transform, each, each)[row - each[0]])
        sine = np.sin(np.radians(transformed(transform, col + 0.5, row + 0.5)[1]))
        per_square_radian = GEOD.b**2 * np.sqrt(1 - sine**2) / (1 - GEOD.es * sine**2) ** 2
        return np.asarray(per_square_radian * abs(transform.determinant) * np.radians(1) ** 2 / 1e6)
    # The scale changes slowly, so it is found once for each stretch of a row.
    stretch = max(int(2000 / np.hypot(transform.a, transform.d)), 1)
    leads = np.ones(len(col), bool)
    leads[1:] = (np.diff(row) != 0) | (np.diff(col // stretch) != 0)
    cols, rows = col[leads] + np.array([[0], [1], [0]]), row[leads] + np.array([[0], [0], [1]])
    convert = pyproj.Transformer.from_crs(crs, "EPSG:4978", always_xy=True).transform
    corners = np.array(convert(*transformed(transform, cols, rows), 0.0 * cols))
    with np.errstate(invalid="ignore"):
        edges = corners[:, 1] - corners[:, 0], corners[:, 2] - corners[:, 0]
        areas = np.linalg.norm(np.cross(*edges, axis=0), axis=0) / 1e6
    return np.asarray(np.nan_to_num(areas, posinf=0)[np.cumsum(leads) - 1])
