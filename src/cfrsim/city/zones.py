"""Zones in metres, with one name each and no overlaps."""

from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property

import geopandas as gpd
import numpy as np
import shapely

from cfrsim.arrays import Floats, Ints, Shapes
from cfrsim.errors import warn
from cfrsim.geometry import (
    ROW_STEP,
    area_km2,
    cell_keys,
    outline_of_cells,
    polygonal,
    runs_of_cells,
    transformed,
)
from cfrsim.inputs.layers import Grid
from cfrsim.projection import Projection
from cfrsim.scenario.base import ALL
from cfrsim.scenario.placement import Places

# Volunteers and AEDs beyond the zones can still help, so an array by zone often ends with one more
# slot, for the land outside. Index such an array with these.
IN_ZONES = slice(None, -1)
OUTSIDE = -1

_WHOLE_AREA = "Populated area"  # the name and class of the one zone, where none are given
_MOST_OVERLAPS_NAMED = 5
_MOST_RUNS = 10_000  # of cells in an outline


@dataclass(frozen=True)
class Zones:
    """The zones of a study. No two overlap."""

    names: list[str]
    written_names: list[str]  # as in the file, where they may repeat
    classes: list[str]
    shapes: Shapes
    area_km2: Floats

    def __len__(self) -> int:
        return len(self.names)

    @property
    def outside(self) -> int:
        """The zone number of a point that lies in no zone."""
        return len(self)

    @property
    def slots(self) -> int:
        """The length of an array that has a slot for each zone, and one for the land outside."""
        return len(self) + 1

    @cached_property
    def places(self) -> Places:
        """The lookup from a scenario's keys to zones."""
        return Places(self.names, self.written_names, self.classes)


def prepare_zones(frame: gpd.GeoDataFrame, projection: Projection, source: str) -> Zones:
    """Project zones as `read_zones` gives them, and let the smaller win where they overlap."""
    written_names = [str(name) for name in frame["name"]]
    names = _numbered(written_names)
    shapes = projection.shapes_to_metres(frame.geometry.to_numpy())
    areas = frame["area_km2"].to_numpy(dtype=float, copy=True)
    larger, smaller = _overlapping_pairs(shapes, areas)
    trimmed = shapes.copy()
    reports = []
    for zone in np.unique(larger):
        winners = smaller[larger == zone]
        trimmed[zone] = shapely.difference(shapes[zone], shapely.union_all(shapes[winners]))
        remainder = polygonal(projection.shapes_to_degrees(trimmed[[zone]]))
        areas[zone] = 0.0 if remainder[0].is_empty else area_km2(remainder)[0]
        lost_m2 = shapely.area(shapes[zone]) - shapely.area(trimmed[zone])
        # Borders traced twice always overlap by a hair, which is not worth a report.
        if lost_m2 > 1e-3 * shapely.area(shapes[winners]).min():
            lost = "all its area" if areas[zone] == 0 else f"{lost_m2 / 1e6:,.2f} km²"
            others = f" and {len(winners) - 1} more" if len(winners) > 1 else ""
            reports.append(f'"{names[zone]}" gives {lost} to "{names[winners[0]]}"{others}')
    if reports:
        named = "; ".join(reports[:_MOST_OVERLAPS_NAMED])
        unnamed = len(reports) - _MOST_OVERLAPS_NAMED
        more = f"; and {unnamed:,} more" if unnamed > 0 else ""
        warn(f"{source}: zones overlap, and the smaller wins: {named}{more}.")
    return Zones(
        names=names,
        written_names=written_names,
        classes=_one_spelling(map(str, frame["class"])),
        shapes=polygonal(trimmed),
        area_km2=areas,
    )


def whole_area(shape: Shapes, area_km2: float) -> Zones:
    """Return one zone with a projected shape."""
    return Zones(
        names=[_WHOLE_AREA],
        written_names=[_WHOLE_AREA],
        classes=[_WHOLE_AREA],
        shapes=polygonal(shape),
        area_km2=np.array([area_km2]),
    )


def grid_outline(grid: Grid, projection: Projection) -> Shapes:
    """Return the outline of a grid's cells for drawing, coarsened where it would be intricate."""
    first_col = grid.col.min()
    row = grid.row.astype(np.int64)
    col = grid.col - first_col
    side = 1  # of a coarsened cell, in the grid's cells
    while True:
        row, col = np.divmod(np.unique(cell_keys(col, row)), ROW_STEP)
        if len(runs_of_cells(col, row)[0]) <= _MOST_RUNS:
            break
        row //= 2
        col //= 2
        side *= 2

    def project(col: Floats, row: Floats) -> tuple[Floats, Floats]:
        x, y = transformed(grid.transform, col * side + first_col, row * side)
        return projection.to_metres(x, y, grid.crs)

    outline = shapely.segmentize(outline_of_cells(col, row).simplify(0), 20)
    return np.array([shapely.transform(outline, project, interleaved=False)])


def _overlapping_pairs(shapes: Shapes, areas: Floats) -> tuple[Ints, Ints]:
    """Return the larger and the smaller zone of each pair whose interiors meet."""
    rank = np.argsort(np.argsort(areas, kind="stable"))
    pairs = shapely.STRtree(shapes).query(shapes)
    larger, smaller = pairs[:, rank[pairs[1]] < rank[pairs[0]]]
    overlap = shapely.relate_pattern(shapes[larger], shapes[smaller], "T********")
    return larger[overlap], smaller[overlap]


def _numbered(names: list[str]) -> list[str]:
    """Tell zones of one name apart as "North (1)" and "North (2)"."""
    uses = Counter(name.casefold() for name in names)
    taken = set(uses)
    numbers: Counter[str] = Counter()
    unique = []
    for name in names:
        candidate = name
        while uses[name.casefold()] > 1 and candidate.casefold() in taken:
            numbers[name.casefold()] += 1
            candidate = f"{name} ({numbers[name.casefold()]})"
        taken.add(candidate.casefold())
        unique.append(candidate)
    return unique


def _one_spelling(classes: Iterable[str]) -> list[str]:
    """Make "Urban" and "urban" one class, and keep a class apart from the whole area's row."""
    spellings = {ALL: ALL.capitalize()}
    return [spellings.setdefault(name.casefold(), name) for name in classes]
