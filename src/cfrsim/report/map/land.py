"""The outline of the inhabited land, outside which the map's cells are not coloured.

A zone's border often takes in a harbour, and a large rural cell would paint over it.
"""

import numpy as np
import shapely
from affine import Affine
from rasterio.features import shapes as trace

from cfrsim.arrays import Bools, Floats, Shapes
from cfrsim.city.surface import Pieces, Surface
from cfrsim.simulation.setup import Setup

_FINEST_PIXEL_M = 60
_MOST_PIXELS_ACROSS = 1200
_POINTS_PER_PIXEL = 2
_MOST_VERTICES = 40_000  # about 250 kB of the page
_NEARLY_ALL = 0.98  # of the zones' area


def inhabited_land(setup: Setup) -> Shapes | None:
    """Return the inhabited land as polygons in degrees, or None if it fills the zones."""
    setup = setup.for_maps()
    city = setup.model.city
    zones = setup.geography.zones
    surfaces = list(dict.fromkeys(period.incidents.surface for period in city.periods))
    if setup.scenario.incidents.file is not None:
        # Outline the residents instead. Past incidents are smoothed over water too, and the
        # outline around a lone incident would give its address away.
        if (residents := setup.geography.people()) is None:
            return None
        surfaces = [residents]
    parts = [_inside_zones(surface) for surface in surfaces]
    if max(part.area_m2().sum() for part in parts) > _NEARLY_ALL * shapely.area(zones.shapes).sum():
        return None
    pieces = Pieces.joined(*parts) if len(parts) > 1 else parts[0]
    return city.projection.shapes_to_degrees(outline(pieces))


def outline(pieces: Pieces) -> Shapes:
    """Return polygons that cover the pieces, with a margin of about one pixel."""
    x, y = pieces.frame[:, :2].T
    extent_m = max(np.ptp(x), np.ptp(y), np.abs(pieces.frame[:, 2:]).max())
    pixel_m = max(_FINEST_PIXEL_M, float(extent_m) / _MOST_PIXELS_ACROSS)
    while True:
        x, y = _fill(pieces, pixel_m)
        covered, to_metres = _rasterise(x, y, pixel_m)
        traced = trace(covered.view(np.uint8), mask=covered, transform=to_metres)
        polygons = np.array([shapely.geometry.shape(polygon) for polygon, _ in traced])
        polygons = shapely.simplify(polygons, 0.75 * pixel_m)  # Smooths the pixels' stairs.
        if shapely.get_num_coordinates(polygons).sum() <= _MOST_VERTICES:
            return np.asarray(polygons)
        pixel_m *= 1.5


def _inside_zones(surface: Surface) -> Pieces:
    return surface.pieces.take(slice(0, surface.starts[-2]))


def _fill(pieces: Pieces, pixel_m: float) -> tuple[Floats, Floats]:
    """Return points no farther apart than pixels: each piece's corner, and more in large ones."""
    area_each_m2 = pixel_m**2 / _POINTS_PER_PIXEL
    counts = (pieces.area_m2() / area_each_m2).astype(int)
    large = np.flatnonzero(counts)
    corner, first, second = np.split(pieces.frame[large], 3, axis=1)
    inside = pieces.take(np.repeat(large, counts[large])).scattered()
    points = [pieces.frame[:, :2], corner + first, corner + second, inside]
    x, y = (np.concatenate([each[:, axis] for each in points], dtype=float) for axis in (0, 1))
    return x, y


def _rasterise(x: Floats, y: Floats, pixel_m: float) -> tuple[Bools, Affine]:
    """Mark the points' pixels and their neighbours, which closes the gaps between points."""
    west = x.min() - 2 * pixel_m
    south = y.min() - 2 * pixel_m
    column = ((x - west) / pixel_m).astype(int)
    row = ((y - south) / pixel_m).astype(int)
    marked = np.zeros((row.max() + 3, column.max() + 3), bool)
    marked[row, column] = True
    for axis in (0, 1):  # The image has an empty margin, so nothing wraps around.
        marked = marked | np.roll(marked, 1, axis) | np.roll(marked, -1, axis)
    return marked, Affine(pixel_m, 0, west, 0, pixel_m, south)
