"""Grids and polygons cut by zones. What a border cuts is shared by area, so nobody is lost."""

import os
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from functools import cached_property
from typing import TypeVar

import numpy as np
import shapely

from cfrsim.arrays import Floats, Ints, Shapes
from cfrsim.city.strips import Strips, joined_cells
from cfrsim.city.surface import Pieces
from cfrsim.city.trapezoids import cut_crossed_strips
from cfrsim.inputs.layers import Areas, Grid
from cfrsim.projection import MARGIN_M, Projection

T = TypeVar("T")

_MOST_VERTICES = 64  # in a tile or a part, which keeps each intersection quick
_BATCH_VERTICES = 10_000
_SPECK_M2 = 1e-3  # rounding leaves slivers smaller than this where two borders coincide


class Tiles:
    """A partition of a rectangle into zones and, numbered after them, the land outside.

    Only polygons need the tiles themselves, which are slow to make, so they wait until then.
    """

    def __init__(self, zones: Shapes, bounds: Floats) -> None:
        self.zones = zones
        self.outside = len(zones)
        self._bounds = bounds

    @cached_property
    def inside(self) -> tuple[Shapes, Ints]:
        """The tiles of the zones, and the zone of each."""
        return subdivide(self.zones)

    def locate(self, x: Floats, y: Floats) -> Ints:
        """Return the zone of each point. A point on a border goes to the first zone."""
        # The parts are copies, so no other thread shares the index that preparing gives them.
        parts, zone_of_part = shapely.get_parts(self.zones, return_index=True)
        shapely.prepare(parts)
        west, south, east, north = shapely.bounds(parts).T
        by_x = np.argsort(x)
        first = np.searchsorted(x, west, side="left", sorter=by_x)
        end = np.searchsorted(x, east, side="right", sorter=by_x)
        zone = np.full(len(x), self.outside)
        for part in np.flatnonzero(first < end):
            near = by_x[first[part] : end[part]]
            near = near[(y[near] >= south[part]) & (y[near] <= north[part])]
            near = near[zone[near] == self.outside]
            zone[near[shapely.intersects_xy(parts[part], x[near], y[near])]] = zone_of_part[part]
        return zone

    def cut(self, shapes: Shapes) -> tuple[Floats, Ints, Ints]:
        """Cut shapes into triangles. Returns their corners, their shape and their zone."""
        tiles, zone_of_tile = self._all
        tree = shapely.STRtree(tiles)

        def cut_batch(parts: Shapes, source: Ints) -> tuple[Floats, Ints, Ints]:
            part, tile = tree.query(parts, predicate="intersects")
            corners, pair = triangulate(shapely.intersection(parts[part], tiles[tile]))
            return corners, source[part[pair]], zone_of_tile[tile[pair]]

        corners, sources, zones = zip(*_in_batches(cut_batch, *subdivide(shapes)), strict=True)
        return np.concatenate(corners), np.concatenate(sources), np.concatenate(zones)

    @cached_property
    def _all(self) -> tuple[Shapes, Ints]:
        with ThreadPoolExecutor(1) as pool:
            # Shapely locks an array while it works on it, so the other thread has its own.
            uncovered = pool.submit(_uncovered_tiles, self.zones.copy(), self._bounds)
            tiles, zone = self.inside
            gaps = uncovered.result()
        return np.concatenate([tiles, gaps]), np.append(zone, np.full(len(gaps), self.outside))


def project_layer(layer: Grid | Areas, projection: Projection) -> Strips | Areas:
    """Return a population layer in metres."""
    if isinstance(layer, Grid):
        return joined_cells(layer, projection)
    return replace(layer, geometry=projection.shapes_to_metres(layer.geometry))


def cut_layer(layer: Strips | Areas, projection: Projection, tiles: Tiles) -> Pieces:
    """Cut the part of a projected layer from which any radius could reach a zone."""
    west, south, east, north = shapely.total_bounds(tiles.zones) + MARGIN_M * np.repeat([-1, 1], 2)
    if isinstance(layer, Areas):
        reach = shapely.box(west, south, east, north)
        kept = shapely.intersects(shapely.envelope(layer.geometry), reach) & (layer.people > 0)
        return _cut_shapes(layer.geometry[kept], layer.people[kept], tiles)
    x, y, *edges = layer.frames.T
    # The cap drops the cells on the far side of the world, whose edges are immense.
    size = np.minimum(sum(map(np.abs, edges)), 400_000)
    kept = (x > west - size) & (x < east + size) & (y > south - size) & (y < north + size)
    return cut_strips(layer if kept.all() else layer.take(kept), projection, tiles)[0]


def uncut(strips: Strips) -> Pieces:
    """Return a piece for each strip, all in the first zone."""
    size = len(strips.frames)
    return Pieces(
        frame=strips.frames,
        triangle=np.zeros(size, bool),
        zone=np.zeros(size, np.int32),
        weight=strips.grid.people,
    )


def cut_strips(strips: Strips, projection: Projection, tiles: Tiles | None) -> tuple[Pieces, Ints]:
    """Return the pieces of some strips, weighted by people, and the strip of each.

    Without `tiles`, all lie in one zone.
    """
    grid, cells, frames = strips
    size = len(frames)
    whole = uncut(strips)
    if tiles is None or size == 0:
        return whole, np.arange(size)
    strip, corners = cut_crossed_strips(strips, projection, tiles.zones)
    crossed = np.zeros(size, bool)
    crossed[strip] = True
    # Neighbours in a row with no border between them share a zone, so few need looking up.
    leads = np.ones(size, bool)
    leads[1:] = (np.diff(grid.row) != 0) | (np.diff(grid.col) != cells[:-1]) | crossed[:-1]
    lead = frames[leads].astype(float)
    centres = lead[:, :2] + (lead[:, 2:4] + lead[:, 4:]) / 2
    zone = tiles.locate(*np.vstack([centres, corners.mean(axis=1)]).T)
    whole.zone[:] = zone[np.cumsum(leads) - 1]

    halves = corners[:, [[0, 1, 2], [0, 2, 3]]].reshape(-1, 3, 2)
    strip = np.repeat(strip, 2)
    parts = Pieces.of_triangles(halves, np.repeat(zone[len(lead) :], 2))
    share = parts.weight / np.bincount(strip, parts.weight)[strip]
    parts = parts._replace(weight=share * grid.people[strip])
    # The cut strips stay in place without weight, which saves a copy of a large grid.
    whole = whole._replace(weight=np.where(crossed, 0, grid.people))
    return Pieces.joined(whole, parts), np.concatenate([np.arange(size), strip])


def _cut_shapes(shapes: Shapes, people: Floats, tiles: Tiles) -> Pieces:
    """Return the pieces of projected shapes, weighted by people."""
    corners, source, zone = tiles.cut(shapes)
    pieces = Pieces.of_triangles(corners, zone)
    whole = np.bincount(source, pieces.weight, len(shapes))
    pieces = pieces._replace(weight=pieces.weight * people[source] / whole[source])
    # A shape too small to cut keeps its people, at one point.
    specks = np.flatnonzero((whole == 0) & ~shapely.is_empty(shapes))
    x, y = shapely.bounds(shapes[specks])[:, :2].T
    points = np.repeat(np.column_stack([x, y])[:, None], 3, axis=1)
    dots = Pieces.of_triangles(points, tiles.locate(x, y))._replace(weight=people[specks])
    return Pieces.joined(pieces, dots)


def subdivide(shapes: Shapes) -> tuple[Shapes, Ints]:
    """Split shapes until each part has few vertices. Returns the parts and each one's shape."""
    parts, source = _polygons(shapes)
    small_parts = []
    small_sources = []
    while True:
        small = (shapely.get_num_coordinates(parts) <= _MOST_VERTICES) | (shapely.area(parts) < 1)
        small_parts.append(parts[small])
        small_sources.append(source[small])
        if small.all():
            return np.concatenate(small_parts), np.concatenate(small_sources)
        parts, parent = _quarters(parts[~small])
        source = source[~small][parent]


def triangulate(shapes: Shapes) -> tuple[Floats, Ints]:
    """Return the corners of triangles that fill shapes exactly, and each one's shape."""
    parts, source = _polygons(shapes)
    try:
        triangles = shapely.constrained_delaunay_triangles(parts)
    except shapely.errors.GEOSException:
        # GEOS gives up on some holes that touch. Bisect to find the polygon, and quarter it.
        if len(parts) == 1:
            corners, _ = triangulate(_quarters(parts)[0])
            return corners, np.full(len(corners), source[0])
        halves = np.array_split(np.arange(len(parts)), 2)
        all_corners = []
        all_sources = []
        for half in halves:
            corners, part = triangulate(parts[half])
            all_corners.append(corners)
            all_sources.append(source[half][part])
        return np.concatenate(all_corners), np.concatenate(all_sources)
    points, part = shapely.get_coordinates(triangles, return_index=True)
    return points.reshape(-1, 4, 2)[:, :3], source[part[::4]]


def _uncovered_tiles(zones: Shapes, bounds: Floats) -> Shapes:
    return subdivide(np.array([shapely.box(*bounds).difference(shapely.union_all(zones))]))[0]


def _polygons(shapes: Shapes) -> tuple[Shapes, Ints]:
    """Return the polygons within shapes, without specks, and each one's shape."""
    kept = np.flatnonzero(shapely.area(shapes) > _SPECK_M2)
    # `get_parts` copies, so plain polygons skip it.
    plain = shapely.get_type_id(shapes[kept]) == shapely.GeometryType.POLYGON
    parts, owner = shapely.get_parts(shapes[kept[~plain]], return_index=True)
    solid = shapely.area(parts) > _SPECK_M2
    source = np.concatenate([kept[plain], kept[~plain][owner[solid]]])
    order = np.argsort(source, kind="stable")
    return np.concatenate([shapes[kept[plain]], parts[solid]])[order], source[order]


def _quarters(polygons: Shapes) -> tuple[Shapes, Ints]:
    """Cut each polygon through the middle of its bounds. Return the parts, and their polygons."""
    west, south, east, north = shapely.bounds(polygons).T
    xs = (west - 1, (west + east) / 2, east + 1)
    ys = (south - 1, (south + north) / 2, north + 1)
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
