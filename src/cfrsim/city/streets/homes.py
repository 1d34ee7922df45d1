"""The people of polygons, placed beside the streets and not on empty land."""

import numpy as np
import shapely

from cfrsim.arrays import Bools, Floats, Shapes
from cfrsim.city.cutting import Tiles, cut_layer
from cfrsim.city.surface import Pieces
from cfrsim.errors import record_reading
from cfrsim.inputs.layers import Areas
from cfrsim.inputs.streets import RoadClass, StreetLines
from cfrsim.projection import Projection

# A plot is a strip of land on one side of a street.
_PLOT_FROM_M = 5
_PLOT_TO_M = 25
_LONGEST_PLOT_M = 60
# More people than this to a metre of plot means that the polygon's streets are missing.
_MOST_PEOPLE_PER_M = 5


def along_streets(layer: Areas, lines: StreetLines, projection: Projection, tiles: Tiles) -> Pieces:
    """Share each polygon's people among the plots within it, by their length of street.

    The polygons are in metres. Where streets are missing, people stay evenly spread.
    """
    shapes = layer.geometry
    frames = _plots(lines, projection)
    corner, along, across = np.split(frames, 3, axis=1)
    plots = shapely.polygons(
        np.stack([corner, corner + along, corner + along + across, corner + across], axis=1)
    )
    tree = shapely.STRtree(plots)
    # A plot that a zone's border crosses is left out, so that each has one zone.
    zone = np.full(len(plots), -1, np.int32)
    zone[np.setdiff1d(np.arange(len(plots)), tree.query(tiles.zones, "intersects")[1])] = (
        tiles.outside
    )
    holder, held = tree.query(tiles.zones, "contains")
    zone[held] = holder
    shape, plot = tree.query(shapes, "contains")
    shape = shape[zone[plot] >= 0]
    plot = plot[zone[plot] >= 0]

    length_m = np.hypot(*along[plot].T)
    total_m = np.bincount(shape, length_m, len(shapes))
    moved = _mapped(shapes, lines, projection) & (total_m * _MOST_PEOPLE_PER_M > layer.people)
    shape, plot, length_m = (column[moved[shape]] for column in (shape, plot, length_m))
    people = layer.people[shape] * length_m / total_m[shape]
    homes = Pieces(frames[plot].astype(np.float32), np.zeros(len(plot), bool), zone[plot], people)
    unmoved = Areas(layer.geometry[~moved], layer.people[~moved])
    rest = cut_layer(unmoved, projection, tiles)
    _report(lines.source, *(p.weight[p.zone != tiles.outside].sum() for p in (homes, rest)))
    return Pieces.joined(homes, rest)


def _plots(lines: StreetLines, projection: Projection) -> Floats:
    """Return a corner and two sides of each plot beside a street that has addresses."""
    rules = lines.rules
    xy = np.column_stack(projection.to_metres(lines.lon, lines.lat))
    lived_on = (rules.road_class > RoadClass.TRUNK) & (rules.road_class <= RoadClass.STREET)
    lived_on &= ~rules.bridge & ~rules.tunnel
    start = xy[lines.start[lived_on]]
    end = xy[lines.end[lived_on]]
    length_m = np.hypot(*(end - start).T)
    count = np.ceil(length_m / _LONGEST_PLOT_M).astype(np.int64)
    segment = np.repeat(np.arange(len(count)), count)
    step = np.arange(len(segment)) - (np.cumsum(count) - count)[segment]
    along = ((end - start) / count[:, None])[segment]
    left = ((end - start)[:, ::-1] * (-1, 1) / length_m[:, None])[segment]
    kerb = start[segment] + step[:, None] * along
    depth = _PLOT_TO_M - _PLOT_FROM_M
    return np.vstack(
        [np.hstack([kerb + side * _PLOT_FROM_M, along, side * depth]) for side in (left, -left)]
    )


def _mapped(shapes: Shapes, lines: StreetLines, projection: Projection) -> Bools:
    """Mark the polygons that the streets cover, lest everyone crowd into the mapped corner.

    Those lie within the area that was read, and at least half within the streets' extent.
    """
    window = shapely.box(*lines.window)
    extent = shapely.box(lines.lon.min(), lines.lat.min(), lines.lon.max(), lines.lat.max())
    window, extent = projection.shapes_to_metres(np.array([window, extent]))
    mapped = shapely.contains(window, shapes)
    inside = shapely.area(shapely.intersection(shapes[mapped], extent))
    mapped[mapped] = inside >= shapely.area(shapes[mapped]) / 2
    return np.asarray(mapped)


def _report(source: str, moved: float, left: float) -> None:
    text = f"{source}: People are placed {_PLOT_FROM_M} to {_PLOT_TO_M} m from a street."
    if left >= 1:
        text += (
            f" In polygons that have few streets or none, {left:,.0f} of the {moved + left:,.0f} "
            "people stay evenly spread."
        )
    record_reading(text)
