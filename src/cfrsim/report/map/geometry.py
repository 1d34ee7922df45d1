"""Shapes made small for a page: simplified, snapped to a grid and delta-encoded.

The grid is in Web Mercator, which Leaflet draws in; nothing is ever measured on it.
"""

from dataclasses import dataclass
from itertools import pairwise
from typing import Self

import numpy as np
import shapely
from numpy.typing import ArrayLike

from cfrsim.arrays import Floats, Shapes
from cfrsim.projection import near_longitude

_EARTH_RADIUS_M = 6_378_137
_MOST_LATITUDE = 85.05
# The budget of vertices for the zones' outlines.
_BASE_VERTICES = 40_000
_VERTICES_PER_ZONE = 100
# The map's opening view leaves out this share of the people on each side.
_LEFT_OUT = 0.04
# If that view would span more than this share of the area's extent, the map opens on all of it.
_NEARLY_WHOLE = 0.7


@dataclass(frozen=True)
class PageGrid:
    """Steps of `unit` Mercator metres east and south of a map's upper left corner."""

    west: float
    north: float
    unit: float

    @classmethod
    def around(cls, geometries: Shapes) -> Self:
        """Return a grid fine enough for shapes in degrees, whose longitudes may pass 180."""
        corners = _mercator(shapely.total_bounds(geometries).reshape(2, 2))
        unit = np.clip(np.ptp(corners, axis=0).max() / 2**17, 0.01, 5)
        return cls(west=float(corners[0, 0]), north=float(corners[1, 1]), unit=float(unit))

    def place(self, geometries: Shapes) -> Shapes:
        """Move shapes from degrees on to the grid."""
        return np.asarray(shapely.transform(geometries, self.place_points))

    def place_points(self, degrees: Floats) -> Floats:
        """Move rows of longitude and latitude on to the grid, which may run on past 180°."""
        lon = near_longitude(degrees[:, 0], np.degrees(self.west / _EARTH_RADIUS_M) + 90)
        metres = _mercator(np.column_stack([lon, degrees[:, 1]]))
        return np.asarray((metres - (self.west, self.north)) / (self.unit, -self.unit))


def simplify(zones: Shapes) -> Shapes:
    """Simplify zones on the grid until they fit a page's budget. Shared borders stay shared."""
    budget = _BASE_VERTICES + _VERTICES_PER_ZONE * len(zones)
    tolerance = max(1.0, shapely.length(zones).sum() / budget / 4)
    for _ in range(8):  # Simplifying drops no island, so the budget may be out of reach.
        if shapely.get_num_coordinates(zones).sum() <= budget:
            break
        zones = shapely.coverage_simplify(zones, tolerance)
        tolerance *= 2
    return zones


def encode(placed: Shapes) -> list[list[list[int]]]:
    """Return each shape's rings as ``[x, y, dx, dy, ...]``; holes wind against their shells."""
    parts, shape_of_part = shapely.get_parts(shapely.orient_polygons(placed), return_index=True)
    rings, part_of_ring = shapely.get_rings(parts, return_index=True)
    points = np.rint(shapely.get_coordinates(rings)).astype(np.int64)
    starts = np.concatenate([[0], np.cumsum(shapely.get_num_coordinates(rings))])
    steps = np.diff(points, axis=0, prepend=0)
    steps[starts[:-1]] = points[starts[:-1]]
    flat = steps.ravel().tolist()
    shapes: list[list[list[int]]] = [[] for _ in placed]
    for shape, (start, end) in zip(shape_of_part[part_of_ring], pairwise(starts), strict=True):
        shapes[shape].append(flat[2 * start : 2 * end - 2])  # The closing point is implied.
    return shapes


def label_points(placed: Shapes) -> list[list[int]]:
    """Return a point well inside the largest part of each shape."""
    parts, owner = shapely.get_parts(placed, return_index=True)
    largest = np.array(placed, copy=True)
    order = np.argsort(shapely.area(parts))
    largest[owner[order]] = parts[order]  # Each shape's largest part is written last.
    # The centroid looks best, but can fall in a bay or a hole.
    points = shapely.centroid(largest)
    roomy = shapely.distance(points, shapely.boundary(largest)) > np.sqrt(shapely.area(largest)) / 8
    poor = ~(roomy & shapely.contains(largest, points))
    circles = shapely.maximum_inscribed_circle(
        largest[poor], np.sqrt(shapely.area(largest[poor])) / 20
    )
    points[poor] = shapely.get_point(circles, 0)
    return [[round(x), round(y)] for x, y in shapely.get_coordinates(points)]


def main_area(placed: Shapes, people: ArrayLike) -> list[int] | None:
    """Return the bounds of the shapes where most people are, or None if that is the whole area."""
    weights = np.nan_to_num(np.asarray(people, dtype=float))
    if not weights.any():
        return None
    bounds = shapely.bounds(placed)
    shares = (_LEFT_OUT, _LEFT_OUT, 1 - _LEFT_OUT, 1 - _LEFT_OUT)
    main = np.array(
        [
            np.quantile(edges, share, weights=weights, method="inverted_cdf")
            for edges, share in zip(bounds.T, shares, strict=True)
        ]
    )
    whole = shapely.total_bounds(placed)
    if max(main[2:] - main[:2]) > _NEARLY_WHOLE * max(whole[2:] - whole[:2]):
        return None
    return [round(edge) for edge in main]


def _mercator(degrees: Floats) -> Floats:
    latitude = np.radians(np.clip(degrees[:, 1], -_MOST_LATITUDE, _MOST_LATITUDE))
    east = np.radians(degrees[:, 0])
    north = np.arcsinh(np.tan(latitude))
    return np.asarray(_EARTH_RADIUS_M * np.column_stack([east, north]))
