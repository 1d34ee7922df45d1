"""The router of a city with streets."""

from collections.abc import Callable, Collection

import numpy as np

from cfrsim.arrays import Floats, Ints
from cfrsim.city.streets.detour import UsualDetour
from cfrsim.city.streets.modes import Mode
from cfrsim.city.streets.network import Network
from cfrsim.city.streets.snapping import StreetSpots
from cfrsim.city.streets.stations import DriveTimes
from cfrsim.city.streets.tracing import trace
from cfrsim.city.ways import Pace, Trips
from cfrsim.inputs.streets import StreetLines
from cfrsim.projection import Projection

SpotsByMode = dict[bool, StreetSpots]  # by whether the traveller drives


def drives(pace: int) -> bool:
    """Say whether a pace is a driver's."""
    return pace in (Pace.DRIVE_GIVEN_SPEED, Pace.DRIVE_ROAD_SPEEDS)


class StreetRouter:
    """Measures ways along streets, and in a straight line where either end is far from one."""

    aeds_tried = 4

    def __init__(
        self,
        lines: StreetLines,
        projection: Projection,
        paces: Collection[Pace],
        max_off_street_m: float,
    ) -> None:
        self.lines, self.max_off_street_m = lines, max_off_street_m
        self.facts: list[tuple[str, str]] = []
        self.usual_detour = UsualDetour(np.zeros(1), np.ones(1))
        self._projection = projection
        self._modes = {
            d: Mode(lines, projection, driving=d) for d in sorted(set(map(drives, paces)))
        }
        self._networks: dict[Pace, Network] = {}
        walking = None
        for pace in sorted(paces):
            mode = self._modes[drives(pace)]
            if drives(pace):
                timed = pace == Pace.DRIVE_ROAD_SPEEDS
                edge_m = mode.timed_edge_m() if timed else mode.graph.edge_m
                self._networks[pace] = Network(mode.graph, edge_m)
            else:
                self._networks[pace] = walking = walking or Network(mode.graph, mode.graph.edge_m)

    def locate(self, x: Floats, y: Floats) -> SpotsByMode:
        """Prepare projected points for `metres`."""
        return {d: mode.snap(x, y, self.max_off_street_m) for d, mode in self._modes.items()}

    def metres(self, origins: SpotsByMode, targets: SpotsByMode, trips: Trips) -> Floats:
        """Return the length to which each trip's speed applies, or inf where there is no way.

        This is quickest when the trips to one target follow each other.
        """
        metres = np.full(len(trips.line_m), np.nan)
        for pace in self._networks:
            chosen = np.flatnonzero(trips.pace == pace)
            origin, target = trips.origin[chosen], trips.target[chosen]
            metres[chosen] = self.street_m(origins, origin, targets, target, pace)
            if pace == Pace.WALK_SPEED_LINE:
                metres[chosen] /= self.usual_detour.at(trips.line_m[chosen])
        return np.where(np.isnan(metres), trips.line_m, metres)

    def street_m(
        self, origins: SpotsByMode, origin: Ints, targets: SpotsByMode, target: Ints, pace: Pace
    ) -> Floats:
        """Return metres from door to door: inf for no way, and NaN for no street nearby."""
        origin, target, driving = origin.astype(np.int64), target.astype(np.int64), drives(pace)
        return self._networks[pace].metres(origins[driving], origin, targets[driving], target)

    def path(self, x: Floats, y: Floats, pace: int) -> tuple[Floats, Floats]:
        """Return the course of a trip through projected points: volunteer, any AED, patient.

        A leg that has no street, or no way, is a straight line.
        """
        stops, places = np.column_stack([x, y]), self.locate(x, y)
        legs = np.arange(len(x) - 1)
        course = [stops[:1]]
        for leg, metres in enumerate(self.street_m(places, legs, places, legs + 1, Pace(pace))):
            if np.isfinite(metres):
                ends = StreetSpots._make(column[leg : leg + 2] for column in places[drives(pace)])
                course.append(trace(self._networks[Pace(pace)], ends, metres))
            course.append(stops[leg + 1 : leg + 2])
        points = np.vstack(course)
        points = points[np.diff(points, axis=0, prepend=np.nan).any(axis=1)]
        return points[:, 0].copy(), points[:, 1].copy()

    def drive_s(self, station_x: Floats, station_y: Floats) -> Callable[[Floats, Floats], Floats]:
        """Return a function from points to seconds by road from a station, or NaN for no road."""
        mode = self._modes.get(True) or Mode(self.lines, self._projection, driving=True)
        return DriveTimes(mode, station_x, station_y, self.max_off_street_m)
