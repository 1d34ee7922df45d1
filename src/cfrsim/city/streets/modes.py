"""The streets as someone on foot sees them, and as a driver does."""

import numpy as np

from cfrsim.arrays import Floats
from cfrsim.city.streets.graph import Segments, build_graph
from cfrsim.city.streets.snapping import SegmentTree, StreetSpots
from cfrsim.city.ways import DRIVE_KMH
from cfrsim.inputs.streets import RoadClass, StreetLines
from cfrsim.projection import Projection

# Assumed averages, with the time lost at junctions.
ROAD_KMH = {
    RoadClass.MOTORWAY: 80,
    RoadClass.TRUNK: 60,
    RoadClass.PRIMARY: 50,
    RoadClass.SECONDARY: 45,
    RoadClass.TERTIARY: 40,
    RoadClass.STREET: 30,
    RoadClass.SERVICE: 15,
}


class Mode:
    """The streets that are open to walkers or to drivers, and where points join them."""

    def __init__(self, lines: StreetLines, projection: Projection, *, driving: bool) -> None:
        xy = np.column_stack(projection.to_metres(lines.lon, lines.lat))
        start, end, rules = xy[lines.start], xy[lines.end], lines.rules
        segments = Segments(
            start=lines.start,
            end=lines.end,
            metres=np.hypot(*(end - start).T) / projection.scale(*(start + end).T / 2),
            forward=rules.drive_forward if driving else rules.walk,
            backward=rules.drive_backward if driving else rules.walk,
            road_class=rules.road_class,
            has_doors=(rules.road_class != RoadClass.MOTORWAY) & ~rules.tunnel,
        )
        self.graph = build_graph(xy, segments)
        self._tree, self._projection = SegmentTree(self.graph), projection

    def snap(self, x: Floats, y: Floats, within_m: float) -> StreetSpots:
        """Return the nearest place on a street to each projected point."""
        places = self._tree.snap(x, y, within_m)
        return places._replace(off_street_m=places.off_street_m / self._projection.scale(x, y))

    def timed_edge_m(self) -> Floats:
        """Return the metres at `DRIVE_KMH` that take as long as each edge at its road's speed."""
        kmh = np.array([ROAD_KMH.get(road_class, np.nan) for road_class in RoadClass])
        return np.asarray(self.graph.edge_m * DRIVE_KMH / kmh[self.graph.edge_class])
