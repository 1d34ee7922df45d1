"""From a file's lines to the segments of street within the study's area.

Some layers draw streets that cross without sharing a point. Their junctions are added here.
"""

from typing import NamedTuple

import numpy as np
import pandas as pd
import shapely

from cfrsim.arrays import Bools, Floats, Ints, Shapes
from cfrsim.errors import InputError, record_reading, warn
from cfrsim.inputs.crs import CHECK_COORDINATES
from cfrsim.inputs.layers import Source, Window, label
from cfrsim.inputs.streets.files import read_lines
from cfrsim.inputs.streets.lines import RoadClass, StreetLines, StreetRules
from cfrsim.inputs.streets.tags import StreetColumns, credit_for, read_names, read_rules
from cfrsim.limits import MAX_STREET_NODES
from cfrsim.projection import near_longitude

_TOUCHING_DEGREES = 1e-5  # about a metre
# In a proper network, only dead ends touch no other line. Well under this share are dead ends.
_MOST_LOOSE_ENDS = 0.25
_BATCH_SEGMENTS = 200
_FEWEST_CROSSINGS = 4  # fewer could well be bridges

_STEPS_PER_DEGREE = 10**7  # OpenStreetMap's precision, about a centimetre
_BATCH_POINTS = 1_000_000
_LINE_TYPES = (1, 2, 5)  # shapely's line, ring and multi-line


class Crossings(NamedTuple):
    """Each place where two segments meet, and the two segments."""

    points: Floats
    segments: Ints


def read_streets(
    source: Source,
    window: Window,
    *,
    crs: str | None = None,
    layer: str | None = None,
    join_crossings: bool | None = None,
    columns: StreetColumns | None = None,
) -> StreetLines:
    """Return the streets that reach into `window`.

    Lines meet where they share any point, so a bridge does not join the road beneath it.
    """
    name = label(source)
    features = read_lines(source, window, crs, layer)
    if not len(features.table):
        raise _no_streets(name, window)
    if features.shapes is None:
        raise _no_lines(name)
    is_line = np.isin(shapely.get_type_id(features.shapes), _LINE_TYPES)
    if not is_line.any():
        raise _no_lines(name)
    if not is_line.all():
        record_reading(f"{name}: Rows that hold no line are left out ({(~is_line).sum():,}).")
    table = features.table.select(is_line)
    columns = columns or StreetColumns()
    rules = read_rules(table, columns)
    usable = np.flatnonzero(rules.walk | rules.ambulance_forward | rules.ambulance_backward)
    if not usable.size:
        raise InputError(
            f"{name}: Every line in the study's area is closed, or is no street. Check kind_values "
            "and access_values, or give access_field = false."
        )
    parts, row = shapely.get_parts(features.shapes[is_line][usable], return_index=True)
    _check_distinct_points(name, parts, window)
    ends, part = _segments(parts, window)
    if not len(ends):
        raise _no_streets(name, window)
    row_of_segment = usable[row[part]]
    rules = rules.take(row_of_segment)
    points, point = _shared_points(ends)
    if found := _missing_junctions(name, ends, point, part, rules, join_crossings):
        ends, original = _split_at(found, ends)
        row_of_segment = row_of_segment[original]
        rules = rules.take(original)
        points, point = _shared_points(ends)
    kept = _distinct(point, rules)
    if not kept.size:
        raise _no_lines(name)
    lon, lat = points.T.copy()
    start, end = point[kept].T.copy()
    return StreetLines(
        lon=lon,
        lat=lat,
        start=start,
        end=end,
        rules=rules.take(kept),
        names=read_names(table, columns.name)[row_of_segment[kept]],
        source=name,
        credit=credit_for(table),
        window=window,
    )


def find_crossings(ends: Floats, point: Ints, at_ground: Bools, most: int) -> Crossings:
    """Find where segments at ground level meet without sharing a point.

    `ends` holds the coordinates of each segment's two ends, and `point` their numbers. The search
    stops once it has found more than `most`.
    """
    ground = np.flatnonzero(at_ground)
    shapes = shapely.linestrings(ends[ground])
    tree = shapely.STRtree(shapes)
    pairs = [np.empty((2, 0), np.intp)]
    found = 0
    for first in range(0, len(shapes), _BATCH_SEGMENTS):
        a, b = tree.query(shapes[first : first + _BATCH_SEGMENTS], "dwithin", _TOUCHING_DEGREES)
        a = a + first
        joined = (point[ground[a], :, None] == point[ground[b], None, :]).any(axis=(1, 2))
        pairs.append(np.stack([a, b])[:, (a < b) & ~joined])
        found += pairs[-1].shape[1]
        if found > most:
            break
    a, b = np.hstack(pairs)
    points = shapely.get_coordinates(shapely.shortest_line(shapes[a], shapes[b]))[::2]
    return Crossings(points=points, segments=np.column_stack([ground[a], ground[b]]))


def _many_loose_ends(point: Ints, line: Ints) -> bool:
    """Say whether so many lines end on no other line's point that junctions may be missing."""
    first = np.flatnonzero(np.diff(line, prepend=-1))
    line_ends = np.concatenate([point[first, 0], point[first - 1, 1]])
    return bool(np.mean(np.bincount(point.ravel())[line_ends] == 1) > _MOST_LOOSE_ENDS)


def _are_junctions(crossings: Crossings, point: Ints) -> bool:
    """Say whether crossings are too many to be bridges: more than the junctions that are drawn."""
    drawn = (np.bincount(point.ravel()) > 2).sum()
    return len(crossings.points) >= max(_FEWEST_CROSSINGS, int(drawn))


def _split_at(crossings: Crossings, ends: Floats) -> tuple[Floats, Ints]:
    """Cut segments at their crossings. Returns the new segments' ends, and each one's original."""
    whole = np.arange(len(ends))
    segment = np.concatenate([whole, crossings.segments.ravel(), whole])
    points = np.vstack([ends[:, 0], np.repeat(crossings.points, 2, axis=0), ends[:, 1]])
    along = np.hypot(*(points - ends[segment, 0]).T)
    along[-len(ends) :] = np.inf
    order = np.lexsort((along, segment))
    points = points[order]
    segment = segment[order]
    same = np.flatnonzero(segment[1:] == segment[:-1])
    return np.stack([points[same], points[same + 1]], axis=1), segment[same]


def _segments(lines: Shapes, window: Window) -> tuple[Floats, Ints]:
    """Return the two ends of each segment that reaches into `window`, and its line."""
    west, south, east, north = window
    points, line = shapely.get_coordinates(lines, return_index=True)
    points[:, 0] = near_longitude(points[:, 0], (west + east) / 2)
    first = np.flatnonzero(line[1:] == line[:-1])
    ends = np.stack([points[first], points[first + 1]], axis=1)
    low = ends.min(axis=1)
    high = ends.max(axis=1)
    inside = (high >= (west, south)).all(axis=1) & (low <= (east, north)).all(axis=1)
    inside &= high[:, 0] - low[:, 0] < 180  # and not round the back of the world
    return ends[inside], line[first[inside]]


def _shared_points(ends: Floats) -> tuple[Floats, Ints]:
    """Return the distinct points, and the numbers of each segment's two."""
    steps, key = _rounded(ends)
    _, first, point = np.unique(key, return_index=True, return_inverse=True)
    return steps[first] / _STEPS_PER_DEGREE, point.reshape(-1, 2)


def _rounded(ends: Floats) -> tuple[Ints, Ints]:
    """Return the segments' ends in whole steps, and for each end one number that identifies it."""
    steps = np.round(ends.reshape(-1, 2) * _STEPS_PER_DEGREE).astype(np.int64)
    return steps, steps[:, 0] * 2**31 + steps[:, 1]


def _check_distinct_points(name: str, lines: Shapes, window: Window) -> None:
    """Count a batch of lines at a time, since segments take many times the memory of lines."""
    drawn = np.cumsum(shapely.get_num_coordinates(lines))
    if not len(drawn) or drawn[-1] <= MAX_STREET_NODES:
        return
    seen = np.empty(0, np.int64)
    for batch in np.split(lines, np.flatnonzero(np.diff(drawn // _BATCH_POINTS)) + 1):
        ends, _ = _segments(batch, window)
        seen = pd.unique(np.concatenate([seen, _rounded(ends)[1]]))
        _check_points(name, len(seen))


def _missing_junctions(
    name: str, ends: Floats, point: Ints, line: Ints, rules: StreetRules, join: bool | None
) -> Crossings | None:
    """Return the crossings to be made into junctions, as asked or as the drawing suggests."""
    if join is False or (join is None and not _many_loose_ends(point, line)):
        return None
    at_ground = ~rules.bridge & ~rules.tunnel & (rules.road_class != RoadClass.MOTORWAY)
    found = find_crossings(ends, point, at_ground, MAX_STREET_NODES)
    _check_points(name, len(found.points))
    if join is None:
        if not _are_junctions(found, point):
            return None
        warn(
            f"{name}: Most lines cross or touch without sharing a point, so every crossing was "
            "taken for a junction. That also joins any unmarked bridge to the road beneath it. "
            "Write join_crossings = true to confirm this, or false to keep the lines apart."
        )
    return found


def _distinct(point: Ints, rules: StreetRules) -> Ints:
    """Return the segments that have length, without repeats: TIGER draws a road for each name."""
    start, end = point.T
    repeated = pd.DataFrame({"start": start, "end": end, **rules._asdict()}).duplicated()
    return np.flatnonzero((start != end) & ~repeated.to_numpy())


def _check_points(name: str, count: int) -> None:
    if count > MAX_STREET_NODES:
        raise InputError(
            f"{name} has more than {MAX_STREET_NODES:,} street points in and around the study's "
            "area. Study a smaller area, or cut the file down to the towns: elsewhere, "
            "volunteers then travel in straight lines."
        )


def _no_lines(name: str) -> InputError:
    return InputError(
        f"{name} holds no lines. Give an OpenStreetMap extract (.osm.pbf), or the centre lines of "
        "the streets as a GeoPackage, shapefile or GeoJSON file."
    )


def _no_streets(name: str, window: Window) -> InputError:
    west, south, east, north = window
    return InputError(
        f"{name} has no streets in the study's area (longitude {west:.2f} to {east:.2f}, latitude "
        f"{south:.2f} to {north:.2f}). Is it the right place? {CHECK_COORDINATES}"
    )
