"""Streets as they are held: segments, each with its kind and who may use it."""

from dataclasses import dataclass, replace
from enum import IntEnum
from typing import NamedTuple

import numpy as np
import shapely
from numpy.typing import ArrayLike, NDArray

from cfrsim.arrays import Bools, Floats, Ints, Shapes
from cfrsim.geometry import GEOD
from cfrsim.inputs.layers import Window
from cfrsim.projection import near_longitude


class RoadClass(IntEnum):
    """Kinds of street, the largest first."""

    MOTORWAY = 0
    TRUNK = 1
    PRIMARY = 2
    SECONDARY = 3
    TERTIARY = 4
    STREET = 5
    SERVICE = 6
    PATH = 7


class StreetRules(NamedTuple):
    """What each line or segment is, and who may use it."""

    road_class: Ints
    walk: Bools
    drive_forward: Bools  # in the direction in which it is drawn
    drive_backward: Bools
    ambulance_forward: Bools  # wherever a car may go, and where only emergency vehicles may
    ambulance_backward: Bools
    bridge: Bools
    tunnel: Bools

    def take(self, index: Ints | Bools) -> "StreetRules":
        """Return the rules of some lines."""
        return StreetRules._make(column[index] for column in self)


@dataclass(frozen=True, eq=False)
class StreetLines:
    """Segment k runs from point `start[k]` to point `end[k]`. Streets meet at shared points.

    The segments of a street follow each other in order.
    """

    lon: Floats
    lat: Floats
    start: Ints
    end: Ints
    rules: StreetRules
    names: NDArray[np.object_]  # of each segment's street, or ""
    source: str  # the file's name
    credit: str | None  # what a map of these streets must say, where the file shows its origin
    window: Window  # what was read of the file

    def shapes(self) -> tuple[Shapes, Ints]:
        """Return the streets as lines in degrees, and the `RoadClass` of each."""
        road_class = self.rules.road_class
        first = np.ones(len(self.start), bool)
        first[1:] = (self.start[1:] != self.end[:-1]) | (road_class[1:] != road_class[:-1])
        line = np.cumsum(first) - 1
        starts = np.flatnonzero(first)
        points = np.insert(self.end, starts, self.start[starts])
        line = np.insert(line, starts, line[starts])
        shapes = shapely.linestrings(self.lon[points], self.lat[points], indices=line)
        return np.asarray(shapes), road_class[starts]

    def for_ambulances(self) -> "StreetLines":
        """Return the streets with an ambulance's rights in place of a car's, or self if equal."""
        rules = self.rules._replace(
            drive_forward=self.rules.ambulance_forward,
            drive_backward=self.rules.ambulance_backward,
        )
        return self if np.array_equal(rules, self.rules) else replace(self, rules=rules)

    def nearest_names(self, lon: ArrayLike, lat: ArrayLike, within_m: float = 250) -> list[str]:
        """Return the name of the nearest named street to each point, or "" if none is that near.

        Nothing stands on a motorway or in a tunnel, so those are passed over.
        """
        rules = self.rules
        named = (self.names != "") & (rules.road_class != RoadClass.MOTORWAY) & ~rules.tunnel
        west, south, east, north = self.window
        lon = near_longitude(np.asarray(lon, float), (west + east) / 2)
        # With longitudes shrunk so, a degree is about as long in every direction.
        shrink = np.cos(np.radians((south + north) / 2))
        ends = np.column_stack([self.start[named], self.end[named]])
        tree = shapely.STRtree(shapely.linestrings(self.lon[ends] * shrink, self.lat[ends]))
        point, segment = tree.query_nearest(
            shapely.points(lon * shrink, np.asarray(lat, float)),
            max_distance=np.degrees(within_m / GEOD.a),
            all_matches=False,
        )
        found = np.full(len(lon), "", dtype=object)
        found[point] = self.names[named][segment]
        return list(found)
