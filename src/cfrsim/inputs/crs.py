"""A file's coordinate system, and its shapes as valid ones in degrees."""

from collections.abc import Callable
from typing import Any

import numpy as np
import pyproj
import shapely
from numpy.typing import ArrayLike

from cfrsim.arrays import Bools, Floats, Shapes
from cfrsim.errors import Candidate, InputError, Question, listing, warn
from cfrsim.geometry import DEGREES, GEOD, convert, is_invalid, polygonal, polygons_of
from cfrsim.inputs.layers import Window
from cfrsim.inputs.questions import PlaceQuestion

NO_CRS = 'Give its coordinate system, such as crs = "EPSG:2193".'
CHECK_COORDINATES = "Check crs, and whether x and y (or longitude and latitude) are swapped."
_MOST_SYSTEMS = 10


class CrsQuestion(PlaceQuestion):
    """Which system a file's coordinates are in. The study's area gives the candidates."""

    def __init__(
        self, message: str, name: str = "", x: ArrayLike = np.nan, y: ArrayLike = np.nan
    ) -> None:
        prompt = f"Which coordinate system is {name} in? Give its code, such as EPSG:2193."
        super().__init__(message, key="crs", prompt=prompt)
        self._middle = middle_of(np.atleast_1d(x), np.atleast_1d(y))

    def settled_by(self, area: Window) -> None:
        """Only offer the systems that fit: two of them can differ by a few hundred metres."""
        self.candidates = tuple(systems_that_fit(*self._middle, area))


def middle_of(x: Floats, y: Floats) -> tuple[float, float]:
    """Return the medians of the located points, or NaN if there are none."""
    located = np.isfinite(x + y) & (x != y)  # a placeholder is the same in both
    if not located.any():
        return np.nan, np.nan
    return float(np.median(x[located])), float(np.median(y[located]))


def in_window(lon: float, lat: float, window: Window) -> bool:
    """Whether a point lies within bounds in degrees, which may lie across 180°."""
    west, south, east, north = window
    return bool(south <= lat <= north and (lon - west) % 360 <= east - west)


def systems_that_fit(x: float, y: float, window: Window) -> list[Candidate]:
    """Return the projections in which a point lies within a window, nearest its middle first."""
    west, south, east, north = window
    lon = ((west + east) / 2 + 180) % 360 - 180
    lat = (south + north) / 2
    in_use_there = pyproj.database.query_crs_info(
        auth_name="EPSG",
        pj_types=pyproj.enums.PJType.PROJECTED_CRS,
        area_of_interest=pyproj.aoi.AreaOfInterest(lon, lat, lon, lat),
        contains=True,
    )
    fitting = []
    for system in in_use_there:
        code = f"EPSG:{system.code}"
        try:
            # This leaves out the shift between datums, which is slow and a few hundred metres.
            found_lon, found_lat = pyproj.Proj(code)(x, y, inverse=True)
        except pyproj.exceptions.ProjError:
            continue
        if np.isfinite(found_lon) and in_window(found_lon, found_lat, window):
            km_off = round(GEOD.inv(lon, lat, found_lon, found_lat)[2] / 1000)
            # Of systems that agree, the one on GPS's datum is the likeliest.
            fitting.append((km_off, not system.name.startswith("WGS 84"), code, system.name))
    return [Candidate(code, (name,)) for *_, code, name in sorted(fitting)[:_MOST_SYSTEMS]]


def choose_crs(own: Any, stated: Any, name: str, points: Floats | None = None) -> pyproj.CRS | None:
    """Return the coordinate system that a file or the user gives, refusing a contradiction.

    `own` is the file's, and `stated` the user's. If they differ, the user's is taken only where
    the file's `points` fit it and do not fit the file's own.
    """
    try:
        found = None if own is None else pyproj.CRS(own).to_2d()
        given = None if stated is None else pyproj.CRS(stated).to_2d()
    except pyproj.exceptions.CRSError:
        raise InputError(f'{name}: crs = "{stated or own}" is unknown. {NO_CRS}') from None
    # A GeoPackage with srs_id 0 states an "Undefined geographic SRS".
    if found and (not _is_on_earth(found) or found.name.casefold().startswith("undefined")):
        found = None
    if given and not _is_on_earth(given):
        raise InputError(f'{name}: crs = "{stated}" does not place a map on the Earth. {NO_CRS}')
    if found and given and not _same_system(found, given):
        if points is None or _could_hold(found, points) or not _could_hold(given, points):
            raise InputError(
                f'{name} states that it is in {found.name}, not "{stated}". Remove crs. If the '
                "file is wrong, assign it the right system in a GIS program."
            )
        warn(f"{name}: Its coordinates do not fit {found.name}, which it states, so crs is used.")
        return given
    return found or given


def lies_within(crs: pyproj.CRS, x: Floats, y: Floats) -> bool:
    """Whether most points lie in or near the part of the world that a projection is meant for."""
    middle_x, middle_y = middle_of(x, y)
    area = crs.area_of_use
    if area is None or np.isnan(middle_x):
        return True
    (lon,), (lat,) = convert(np.array([middle_x]), np.array([middle_y]), crs, DEGREES)
    # Countries stretch one UTM zone well beyond its 6°.
    east = area.west + ((area.east - area.west) % 360 or 360)
    return in_window(lon, lat, (area.west - 15, area.south - 5, east + 15, area.north + 5))


def check_degrees(x: Floats, y: Floats, place: Callable[[Bools], str]) -> None:
    """Refuse coordinates that cannot be longitudes and latitudes. `place` names the first."""
    wrong = (np.abs(x) > 360) | (np.abs(y) > 90)
    if not wrong.any():
        return
    if abs(x[wrong][0]) <= 90 and abs(y[wrong][0]) <= 180:
        raise InputError(
            f"{place(wrong)}: The latitude is beyond 90°, so longitude and latitude look swapped. "
            "Put the longitude first, as x."
        )
    raise CrsQuestion(
        f"{place(wrong)}: The coordinates look like projected metres, not longitude and latitude. "
        'Export the file again in WGS84, or give its system, such as crs = "EPSG:2193".',
        place(wrong).split(", ")[0],
        x,
        y,
    )


def to_degrees(shapes: Shapes, crs: pyproj.CRS | None, place: Callable[[int], str]) -> Shapes:
    """Return flat shapes in WGS84, whole across 180°. Without a `crs` they must be in degrees."""
    shapes = shapely.force_2d(shapes)
    points, owner = shapely.get_coordinates(shapes, return_index=True)
    if not np.isfinite(points).all():
        first = owner[~np.isfinite(points).all(axis=1)][0]
        raise InputError(f"{place(first)}: A coordinate is not a number. Export the file again.")
    if crs is None or crs.is_geographic:
        check_degrees(points[:, 0], points[:, 1], lambda wrong: place(owner[wrong][0]))
    elif len(points) > 1 and np.abs(points).max() <= 360 and np.ptp(points, axis=0).max() < 20:
        raise Question(
            f"{place(0)}: The coordinates look like degrees, not {crs.name}. If they are, give "
            'crs = "EPSG:4326".',
            key="crs",
            prompt=f"Are the coordinates of {place(0).split(', ')[0]} in degrees?",
            candidates=[Candidate(DEGREES, ("longitude and latitude",))],
        )
    if crs is not None and not crs.equals(DEGREES, ignore_axis_order=True):
        if crs.is_projected and np.abs(points).max(initial=0) < 1e9:
            # An edge that is straight in one system is curved in another.
            shapes = shapely.segmentize(shapes, 2000)
        shapes = shapely.transform(
            shapes, lambda x, y: convert(x, y, crs, DEGREES), interleaved=False
        )
        points, owner = shapely.get_coordinates(shapes, return_index=True)
        if not np.isfinite(points).all():
            first = owner[~np.isfinite(points).all(axis=1)][0]
            raise InputError(f"{place(first)}: The coordinates lie outside {crs.name}. Check crs.")
    west, _, east, _ = shapely.bounds(shapes).T
    for index in np.flatnonzero(east - west > 180):  # these may lie across 180°
        moved = shapely.transform(shapes[index], lambda p: p + (p[:, :1] < 0) * [360, 0])
        if 0 < moved.bounds[2] - moved.bounds[0] < east[index] - west[index]:
            shapes[index] = moved
    return np.asarray(shapes)


def repaired(shapes: Shapes, names: list[str], source: str) -> Shapes:
    """Return valid polygons, with a warning that names those whose outline was at fault."""
    faulty = {}
    for index in np.flatnonzero(is_invalid(shapes)):
        reasons = shapely.is_valid_reason(polygons_of(shapes[index]) or [shapely.Point(0, 0)])
        # Parts that merely touch, as those cut at 180° do, are no fault of the outline.
        if reason := next((r for r in reasons if r != "Valid Geometry"), None):
            faulty[names[index]] = reason.split("[")[0].lower()
    if faulty:
        warn(
            f"{source}: The outline of {listing(faulty)} was repaired "
            f"({', '.join(sorted(set(faulty.values())))}). Check it on the map."
        )
    return polygonal(shapes)


def _is_on_earth(crs: pyproj.CRS) -> bool:
    return crs.is_geographic or crs.is_projected


def _same_system(one: pyproj.CRS, other: pyproj.CRS) -> bool:
    """Programs word one system in different ways, so the nearest EPSG codes are compared too."""
    if one.equals(other, ignore_axis_order=True):
        return True
    code = one.to_epsg(min_confidence=20)
    return code is not None and code == other.to_epsg(min_confidence=20)


def _could_hold(crs: pyproj.CRS, points: Floats) -> bool:
    x, y = points[np.isfinite(points).all(axis=1)].T
    degrees = bool((np.abs(x) <= 360).all() and (np.abs(y) <= 91).all())
    return degrees if crs.is_geographic else not degrees and lies_within(crs, x, y)
