"""Districts for a user who drew no zones, or only one boundary.

The area is cut into up to three bands from north to south, and each band from west to east, so
that all parts hold about as many people. Each is then truly named by the compass.
"""

from collections import Counter
from itertools import islice, pairwise
from typing import NamedTuple

import geopandas as gpd
import numpy as np
import shapely

from cfrsim.arrays import Floats
from cfrsim.city.geography import Geography
from cfrsim.city.surface import Points
from cfrsim.errors import InputError
from cfrsim.geometry import DEGREES, polygonal
from cfrsim.inputs.streets import StreetLines
from cfrsim.prepared import PreparedScenario, setup_of
from cfrsim.scenario.files import Files
from cfrsim.scenario.model import Scenario

_CLASS = "District"
_SAMPLES = 20_000
_LEAST_WIDTH_M = 3000  # Volunteers come from 1 km around, so narrower districts would blur.
_MARGIN_M = 500  # by which an outline of cells is rounded off
_LONGEST_EDGE_M = 200  # so that neighbours still meet in another coordinate system
_BANDS = {1: [""], 2: ["south", "north"], 3: ["south", "", "north"]}
_COLUMNS = {1: [""], 2: ["west", "east"], 3: ["west", "", "east"]}


class Districts(NamedTuple):
    """Districts in degrees, with `name` and `class`, and what they hold equal shares of."""

    frame: gpd.GeoDataFrame
    shares_of: str


def districts(scenario: Scenario | PreparedScenario) -> gpd.GeoDataFrame:
    """Divide a scenario's only zone into up to nine, each with `name` and `class`, as `new` does.

    They hold equal shares of the people, or else of the past incidents, or else of the area.

    Raises
    ------
    InputError
        When there are several zones already, or the area is too small to divide.
    """
    setup = setup_of(scenario).for_maps()
    if len(setup.geography.zones) > 1:
        raise InputError("The area has several zones already. Only a single one can be divided.")
    made = make_districts(setup.scenario, setup.files, setup.geography)
    if made is None:
        raise InputError("The area is too small to divide, as volunteers come from 1 km around.")
    return made.frame


def make_districts(scenario: Scenario, files: Files, geography: Geography) -> Districts | None:
    """Divide the only zone, or return None if it is too small.

    The districts are drawn on maps, so any past incidents in `geography` must be blurred. An
    outline that the user has drawn is kept exactly.
    """
    surface = geography.people()
    shares_of = "people"
    if surface is None:
        has_incidents = files.past_incidents is not None
        surface = geography.past_incidents if has_incidents else geography.land
        shares_of = "past incidents" if has_incidents else "area"
    points = surface.sample(np.array([_SAMPLES, 0]), np.random.default_rng(0), evenly=True)
    bands = _BANDS[_parts(points.y)]
    columns = _COLUMNS[_parts(points.x)]
    if len(bands) == len(columns) == 1:
        return None

    outline = geography.zones.shapes[0]
    if scenario.zones is None:
        outline = outline.buffer(2 * _MARGIN_M).buffer(-_MARGIN_M).simplify(_MARGIN_M / 5)
    west, south, east, north = outline.buffer(1).bounds
    names = []
    shapes = []
    residents = []
    for band, (low, high) in zip(bands, _cuts(points.y, len(bands), south, north), strict=True):
        in_band = points.take((points.y >= low) & (points.y < high))
        cuts = _cuts(in_band.x, len(columns), west, east)
        for column, (left, right) in zip(columns, cuts, strict=True):
            names.append("-".join(filter(None, [band, column])).capitalize() or "Centre")
            residents.append(in_band.take((in_band.x >= left) & (in_band.x < right)))
            shapes.append(outline.intersection(shapely.box(left, low, right, high)))
    if files.streets is not None:
        streets = _main_streets(residents, geography, files.streets)
        for index, street in enumerate(streets):
            if street:
                names[index] += f" ({street})"
    in_metres = shapely.segmentize(polygonal(np.array(shapes)), _LONGEST_EDGE_M)
    frame = gpd.GeoDataFrame(
        {"name": names, "class": _CLASS},
        geometry=geography.projection.shapes_to_degrees(in_metres),
        crs=DEGREES,
    )
    return Districts(frame=frame.iloc[::-1], shares_of=shares_of)


def _parts(values: Floats) -> int:
    """Return how many districts fit across the stretch that holds nine in ten people."""
    low, high = np.quantile(values, [0.05, 0.95])
    return int(np.clip((high - low) // _LEAST_WIDTH_M, 1, 3))


def _cuts(values: Floats, parts: int, start: float, end: float) -> list[tuple[float, float]]:
    """Return the limits of parts that hold equal shares of the values."""
    inner = np.quantile(values, np.arange(1, parts) / parts)
    return list(pairwise([start, *inner.tolist(), end]))


def _main_streets(residents: list[Points], geography: Geography, streets: StreetLines) -> list[str]:
    """Return the named street that most of each district's people live near, or else ""."""
    x = [points.x[::4] for points in residents]
    y = [points.y[::4] for points in residents]
    # All in one search, since indexing the streets takes most of the time.
    lon, lat = geography.projection.to_degrees(np.concatenate(x), np.concatenate(y))
    nearest = iter(streets.nearest_names(lon, lat))
    counts = [Counter(filter(None, islice(nearest, len(each)))) for each in x]
    return [count.most_common(1)[0][0] if count else "" for count in counts]
