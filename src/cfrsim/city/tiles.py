"""Zones as many small tiles, which makes cutting by a long coastline fast."""

import os
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from typing import TypeVar

import numpy as np
import shapely

from cfrsim.arrays import Floats, Ints, Shapes

T = TypeVar("T")

_MOST_VERTICES = 64
_BATCH_VERTICES = 10_000
_SPECK_M2 = 1e-3  # rounding leaves slivers smaller than this where two borders coincide


class Tiles:
    """A partition of a rectangle into zones and, numbered after them, the land outside.

    The order of tiles and triangles decides where a seed's points fall, so it must stay as it is.
    """

    def __init__(self, zones: Shapes, bounds: Floats) -> None:
        self.zones = zones
        self.outside = len(zones)
        with ThreadPoolExecutor(1) as pool:
            # Shapely locks an array while it works on it, so the other thread has its own.
            inside = pool.submit(subdivide, zones.copy())
            gaps, _ = subdivide(_uncovered(zones, bounds))
            tiles, zone = inside.result()
        self.shapes = np.concatenate([tiles, gaps])
        self.zone = np.concatenate([zone, np.full(len(gaps), self.outside)])
        self._tree = shapely.STRtree(self.shapes)

    def locate(self, x: Floats, y: Floats) -> Ints:
        """Return the zone of each point. A point on a border goes to the first zone."""
        point, tile = self._tree.query(shapely.points(x, y), predicate="intersects")
        zone = np.full(len(x), self.outside)
        np.minimum.at(zone, point, self.zone[tile])
        return zone

    def cut(self, shapes: Shapes) -> tuple[Floats, Ints, Ints]:
        """Cut shapes into triangles. Returns their corners, their shape and their zone."""

        def cut_batch(parts: Shapes, source: Ints) -> tuple[Floats, Ints, Ints]:
            part, tile = self._tree.query(parts, predicate="intersects")
            corners, pair = triangulate(shapely.intersection(parts[part], self.shapes[tile]))
            return corners, source[part[pair]], self.zone[tile[pair]]

        corners, sources, zones = zip(*_in_batches(cut_batch, *subdivide(shapes)), strict=True)
        return np.concatenate(corners), np.concatenate(sources), np.concatenate(zones)


def subdivide(shapes: Shapes) -> tuple[Shapes, Ints]:
    """Split shapes until each part has few vertices. Returns the parts and each one's shape."""
    parts, source = _polygons(shapes)
    done = []
    while True:
        small = (shapely.get_num_coordinates(parts) <= _MOST_VERTICES) | (shapely.area(parts) < 1)
        done.append((parts[small], source[small]))
        if small.all():
            return np.concatenate([p for p, _ in done]), np.concatenate([s for _, s in done])
        parts, parent = _quarters(parts[~small])
        source = source[~small][parent]


def triangulate(shapes: Shapes) -> tuple[Floats, Ints]:
    """Return the corners of triangles that fill shapes exactly, and each one's shape."""
    parts, source = _polygons(shapes)
    try:
        triangles = shapely.constrained_delaunay_triangles(parts)
    except shapely.errors.GEOSException:
        # GEOS gives up on some holes that touch. Find the polygon, and try its quarters.
        if len(parts) == 1:
            corners, _ = triangulate(_quarters(parts)[0])
            return corners, np.full(len(corners), source[0])
        halves = np.array_split(np.arange(len(parts)), 2)
        found = [(*triangulate(parts[half]), source[half]) for half in halves]
        return np.concatenate([f[0] for f in found]), np.concatenate([s[i] for _, i, s in found])
    points, part = shapely.get_coordinates(triangles, return_index=True)
    return points.reshape(-1, 4, 2)[:, :3], source[part[::4]]


def _uncovered(zones: Shapes, bounds: Floats) -> Shapes:
    return np.array([shapely.box(*bounds).difference(shapely.union_all(zones))])


def _polygons(shapes: Shapes) -> tuple[Shapes, Ints]:
    kept = np.flatnonzero(shapely.area(shapes) > _SPECK_M2)
    # Taking a shape apart copies it, which a plain polygon can be spared.
    plain = shapely.get_type_id(shapes[kept]) == shapely.GeometryType.POLYGON
    parts, owner = shapely.get_parts(shapes[kept[~plain]], return_index=True)
    solid = shapely.area(parts) > _SPECK_M2
    source = np.concatenate([kept[plain], kept[~plain][owner[solid]]])
    order = np.argsort(source, kind="stable")
    return np.concatenate([shapes[kept[plain]], parts[solid]])[order], source[order]


def _quarters(polygons: Shapes) -> tuple[Shapes, Ints]:
    west, south, east, north = shapely.bounds(polygons).T
    xs, ys = (west - 1, (west + east) / 2, east + 1), (south - 1, (south + north) / 2, north + 1)
    boxes = [shapely.box(xs[i], ys[j], xs[i + 1], ys[j + 1]) for i in (0, 1) for j in (0, 1)]
    quarters = _in_batches(shapely.intersection, np.repeat(polygons, 4), np.stack(boxes, 1).ravel())
    parts, quarter = _polygons(np.concatenate(quarters))
    return parts, quarter // 4


def _in_batches(operation: Callable[..., T], shapes: Shapes, others: Shapes | Ints) -> list[T]:
    """Run an operation on batches of two arrays. Shapely frees the GIL, so all cores share them."""
    vertices = np.cumsum(shapely.get_num_coordinates(shapes))
    if not len(vertices) or vertices[-1] < _BATCH_VERTICES:
        return [operation(shapes, others)]
    cuts = np.unique(np.searchsorted(vertices, range(0, vertices[-1], _BATCH_VERTICES)))[1:]
    with ThreadPoolExecutor(os.cpu_count()) as pool:
        return list(pool.map(operation, np.split(shapes, cuts), np.split(others, cuts)))
