"""Urban and rural zones, drawn from population density.

People are counted in square cells of 1 km². Dense cells that touch form a cluster, and a cluster
with enough people is an urban zone. All other populated cells make one rural zone.
"""

import math
import os
from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path

import geopandas as gpd
import numpy as np
import pandas as pd
import pyproj
import shapely
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from cfrsim.arguments import as_number
from cfrsim.arrays import Floats, Ints, Shapes
from cfrsim.city.cutting import subdivide
from cfrsim.errors import InputError, collect_warnings, warn
from cfrsim.geometry import (
    DEGREES,
    ROW_STEP,
    area_km2,
    cell_keys,
    convert,
    outline_of_cells,
    polygonal,
    transformed,
)
from cfrsim.inputs.layers import Areas, Grid, label, naming
from cfrsim.prepared import PreparedScenario, scenario_of
from cfrsim.projection import Projection, near_longitude
from cfrsim.report.files.kml import write_kml
from cfrsim.report.map.base_map import check_base_map
from cfrsim.report.map.offline_map import OfflineMap
from cfrsim.report.map.zone_map import zone_map
from cfrsim.report.result import OutputFiles, Page, StudyResult
from cfrsim.scenario.files import layer_points, read_population_columns
from cfrsim.scenario.model import Scenario, read_tables
from cfrsim.scenario.plain import input_files, path_from
from cfrsim.scenario.toml_writer import toml_document

_ZONES_FILE = "urban_rural.kml"
# A copy that the released versions wrote. Scenarios should not name it: `optimize` writes one too.
_ZONES_COPY = "zones.kml"
_TABLES_USED = ("name", "note", "credits", "population", "map")
_MAP_LAYERS = {"class": "Class", "population": "People", "people_per_km2": "People per km²"}

_RURAL = 0  # in place of a cluster's number
_SIDE_M = 1000
_DENSEST = 200_000  # people in a km², beyond any city
_ROUNDING_SLACK = 1 - 1e-9  # a sum of shares that should equal a threshold may fall just short
_AREA_ERROR = 0.02  # national grids and Mollweide pass, and Web Mercator only near the equator
_CHUNK = 250_000  # source cells at once, which bounds the memory
_SMALL_SIDE = 0.15  # in cells: a source cell below this is taken for its bounding box


@dataclass(frozen=True, eq=False, repr=False)
class Classification(StudyResult):
    """What `classify` drew.

    Attributes
    ----------
    zones
        Name, class, population, area_km2 and people_per_km2: the urban zones, most populous
        first, then the rural one. It can serve as a scenario's `zones`.
    findings
        The result and the rule, in words.
    warnings
        What was repaired, left out or questionable in the input.
    """

    _command = "classify"

    zones: gpd.GeoDataFrame
    findings: list[str]
    warnings: list[str]
    _scenario: Scenario = field(repr=False)

    def map(self) -> OfflineMap:
        """Return the map of the zones, which shows in a notebook."""
        return zone_map(self.zones, _MAP_LAYERS, **self._scenario.map.given())

    def _title(self) -> str:
        return f"{self._scenario.name}: urban and rural zones"

    def _main_table(self) -> pd.DataFrame:
        return self.zones.set_index("name")[["population", "area_km2"]].round().astype(int)

    def _page(self, out: Path) -> Page:
        return Page(
            "classify.html",
            scenario=self._scenario,
            summary=self.findings,
            setting=zones_setting(self._scenario._path, out),
            zones=self.zones.to_dict("records"),
            map=self.map().embed(),
        )

    def _files(self, out: Path) -> OutputFiles:
        about = [self._scenario.note, *self.findings, *self._scenario.credits]
        write = partial(
            write_kml,
            self.zones[["name", "class", "population", "geometry"]].round(1),
            title=self._title(),
            description=" ".join(filter(None, about)),
        )
        return {_ZONES_FILE: write, _ZONES_COPY: write}

    def _input_files(self) -> list[Path]:
        return input_files(self._scenario)


def classify(
    scenario: Scenario | PreparedScenario | str | os.PathLike[str],
    *,
    min_per_km2: float = 300,
    min_population: float = 5000,
) -> Classification:
    """Draw urban and rural zones over the whole of a scenario's population layer.

    Parameters
    ----------
    scenario
        A scenario, or the path of a scenario file. The file needs only `[population]`, and may
        name zones that do not exist yet.
    min_per_km2
        The fewest people in a 1 km cell of an urban cluster.
    min_population
        The fewest people in an urban cluster.

    Raises
    ------
    InputError
        When an argument, the population table or its file cannot be used.
    """
    for name, value in (("min_per_km2", min_per_km2), ("min_population", min_population)):
        if not 0 < as_number(value) < math.inf:
            raise InputError(f"{name} = {value}: Give a number of people above 0.")
    with collect_warnings() as warnings:
        scenario = _population_only(scenario)
        lattice, cells = _read_cells(scenario)
        cells["cluster"] = urban_clusters(
            cells["col"].to_numpy(),
            cells["row"].to_numpy(),
            cells["people"].to_numpy(),
            min_per_km2=min_per_km2,
            min_population=min_population,
        )
        zones = _zones(cells, lattice)
        _warn_if_one_class(zones, cells["people"])
    findings = [
        _result_in_words(zones),
        _rule_in_words(min_per_km2, min_population),
        _lattice_in_words(lattice),
    ]
    return Classification(zones=zones, findings=findings, warnings=warnings, _scenario=scenario)


def zones_setting(scenario_file: Path | None, out: Path) -> str:
    """Return the table with which a scenario uses the zones that were saved in `out`."""
    folder = scenario_file.parent if scenario_file else Path()
    return toml_document({"zones": {"file": path_from(folder, out / _ZONES_FILE)}}).rstrip()


@dataclass(frozen=True)
class Lattice:
    """Square cells of 1 km². A position counts cells, east and north of the origin."""

    crs: pyproj.CRS
    origin_m: tuple[float, float]
    centre_lon: float
    follows_source: bool  # whether its lines run along those of the source's grid

    @classmethod
    def over(cls, layer: Grid | Areas) -> "Lattice":
        """Follow a grid whose metres give true areas, and otherwise project for equal area.

        Raises `ValueError` when the layer is too wide for one projection.
        """
        lon, lat = layer_points(layer)
        centre = Projection.around(lon, lat)
        if isinstance(layer, Grid) and _has_true_areas(layer, lon, lat):
            width, _, x, _, height, y = tuple(layer.transform)[:6]
            # Round kilometres, shifted only as far as keeps the source's cells whole.
            east = round(x, 2) % min(round(abs(width), 2), _SIDE_M)
            north = round(y, 2) % min(round(abs(height), 2), _SIDE_M)
            return cls(layer.crs, (east, north), centre.lon, follows_source=True)
        crs = f"+proj=laea +lat_0={centre.lat} +lon_0={centre.lon} +datum=WGS84 +units=m +type=crs"
        return cls(pyproj.CRS(crs), (0.0, 0.0), centre.lon, follows_source=False)

    def position(self, x: Floats, y: Floats, crs: object = DEGREES) -> tuple[Floats, Floats]:
        """Return points as positions, to the centimetre so that rounding makes no slivers."""
        if not self.follows_source:
            x, y = convert(x, y, crs, self.crs)
        east, north = self.origin_m
        return np.round((x - east) / _SIDE_M, 5), np.round((y - north) / _SIDE_M, 5)

    def outline(self, col: Ints, row: Ints) -> Shapes:
        """Return, in degrees, the one shape that cells make. They come by row, then column."""
        # A vertex at every cell's corner, so that neighbours still share a border in degrees.
        shape = shapely.segmentize(outline_of_cells(col, row), 1)
        return np.array([shapely.transform(shape, self._corners_in_degrees, interleaved=False)])

    def _corners_in_degrees(self, col: Floats, row: Floats) -> tuple[Floats, Floats]:
        east, north = self.origin_m
        x = np.round(col) * _SIDE_M + east
        y = np.round(row) * _SIDE_M + north
        lon, lat = convert(x, y, self.crs, DEGREES)
        return near_longitude(lon, self.centre_lon), lat


def count_people(layer: Grid | Areas, lattice: Lattice) -> pd.DataFrame:
    """Return the `row`, `col` and `people` of every populated cell, by row and then column."""
    if isinstance(layer, Grid):
        return _sum_by_cell(pd.concat(_count_in_grid(layer, lattice)))
    populated = layer.people > 0
    # Short edges stay nearly straight when they are projected.
    shapes = shapely.segmentize(layer.geometry[populated], 0.02)
    shapes = shapely.transform(shapes, lattice.position, interleaved=False)
    return _count_in_shapes(shapes, layer.people[populated])


def urban_clusters(
    col: Ints, row: Ints, people: Floats, *, min_per_km2: float, min_population: float
) -> Ints:
    """Number each cell's cluster from 1, most populous first. Rural cells get 0."""
    numbers = np.full(len(people), _RURAL)
    dense = people >= min_per_km2 * _ROUNDING_SLACK
    if not dense.any():
        return numbers
    cluster = _touching_groups(col[dense], row[dense])
    totals = np.bincount(cluster, people[dense])
    rank = np.argsort(np.argsort(-totals, kind="stable")) + 1
    numbers[dense] = np.where(totals >= min_population * _ROUNDING_SLACK, rank, _RURAL)[cluster]
    return numbers


def _population_only(scenario: Scenario | PreparedScenario | str | os.PathLike[str]) -> Scenario:
    """Keep the tables that matter here, so that the others need not be valid yet."""
    if isinstance(scenario, Scenario | PreparedScenario):
        path = scenario_of(scenario)._path
        tables = scenario_of(scenario).given()
    elif isinstance(scenario, str | os.PathLike):
        path = Path(scenario)
        tables = {"name": path.stem, **read_tables(path)}
    else:
        raise InputError(f"scenario = {scenario!r}: Give a Scenario, or the path of its file.")
    if "population" not in tables:
        raise InputError(
            f"{path or 'The scenario'}: There is no population to classify. Add [population], "
            'with file = "...".'
        )
    kept = {key: tables[key] for key in _TABLES_USED if key in tables}
    plans = {"none": {"default": {"policy": "none"}}}
    reduced = Scenario(path, **kept, volunteers={"count": 0}, plans=plans)
    check_base_map(reduced)
    if "zones" in tables:
        warn("The scenario's [zones] are not used here: the whole population file is classified.")
    return reduced


def _read_cells(scenario: Scenario) -> tuple[Lattice, pd.DataFrame]:
    """Return a lattice over the population layer, and the people in its cells."""
    assert scenario.population is not None
    source = scenario.population.file
    column = scenario.population.value
    layer = read_population_columns(scenario.population, [column], None)[column]
    if not layer.people.any():
        raise InputError(f"{label(source)}: Nobody lives here. Check value under [population].")
    with naming(source):
        lattice = Lattice.over(layer)
    cells = count_people(layer, lattice)
    if (most := cells["people"].max()) > _DENSEST:
        warn(
            f"{label(source)}: {most:,.0f} people in one km² is implausible. Under "
            '[population], check value, and whether unit should be "per_km2".'
        )
    return lattice, cells


def _has_true_areas(grid: Grid, lon: Floats, lat: Floats) -> bool:
    in_metres = grid.crs.is_projected and grid.crs.axis_info[0].unit_conversion_factor == 1
    is_rotated = grid.transform.b or grid.transform.d
    if not in_metres or is_rotated:
        return False
    scale = np.asarray(pyproj.Proj(grid.crs).get_factors(lon, lat).areal_scale)
    return bool(np.all(np.abs(scale - 1) < _AREA_ERROR))


def _count_in_grid(grid: Grid, lattice: Lattice) -> Iterator[pd.DataFrame]:
    for start in range(0, len(grid.people), _CHUNK):
        chunk = slice(start, start + _CHUNK)
        corner_col = grid.col[chunk, None] + np.array([0, 1, 1, 0])
        corner_row = grid.row[chunk, None] + np.array([0, 0, 1, 1])
        x, y = lattice.position(*transformed(grid.transform, corner_col, corner_row), grid.crs)
        bounds = np.column_stack([x.min(axis=1), y.min(axis=1), x.max(axis=1), y.max(axis=1)])
        if lattice.follows_source or (bounds[:, 2:] - bounds[:, :2]).max() < _SMALL_SIDE:
            yield _count_in_boxes(bounds, grid.people[chunk])
        else:
            yield _count_in_shapes(shapely.polygons(np.stack([x, y], axis=2)), grid.people[chunk])


def _count_in_boxes(bounds: Floats, people: Floats) -> pd.DataFrame:
    box, col, row = _overlapped_cells(bounds)
    west, south, east, north = bounds[box].T
    width = np.minimum(east, col + 1) - np.maximum(west, col)
    height = np.minimum(north, row + 1) - np.maximum(south, row)
    return _share_by_area(people, source=box, col=col, row=row, area=width * height)


def _count_in_shapes(shapes: Shapes, people: Floats) -> pd.DataFrame:
    """Share the people of shapes among cells.

    Only areas are needed. The city's `Tiles` would also triangulate every cell, which takes
    several times as long.
    """
    in_metres = shapely.transform(shapes, lambda position: position * _SIDE_M)
    parts, source = subdivide(polygonal(in_metres))
    part, col, row = _overlapped_cells(shapely.bounds(parts) / _SIDE_M)
    squares = shapely.box(col * _SIDE_M, row * _SIDE_M, (col + 1) * _SIDE_M, (row + 1) * _SIDE_M)
    shapely.prepare(parts)
    area = shapely.contains_properly(parts[part], squares) * float(_SIDE_M**2)
    crossed = (area == 0) & shapely.intersects(parts[part], squares)
    area[crossed] = shapely.area(shapely.intersection(parts[part[crossed]], squares[crossed]))
    # A shape too small to cut keeps its people, in one cell.
    specks = np.flatnonzero(np.bincount(source[part], area, len(shapes)) == 0)
    speck_col, speck_row = np.floor(shapely.bounds(shapes[specks])[:, :2]).astype(np.int64).T
    return _share_by_area(
        people,
        source=np.append(source[part], specks),
        col=np.append(col, speck_col),
        row=np.append(row, speck_row),
        area=np.append(area, np.ones(len(specks))),
    )


def _overlapped_cells(bounds: Floats) -> tuple[Ints, Ints, Ints]:
    """List the cells that boxes overlap: the box, the column and the row."""
    first = np.floor(bounds[:, :2]).astype(np.int64)
    width, height = np.maximum(np.ceil(bounds[:, 2:]).astype(np.int64) - first, 1).T
    cells = width * height
    box = np.repeat(np.arange(len(bounds)), cells)
    number_in_box = np.arange(len(box)) - (np.cumsum(cells) - cells)[box]
    up, across = np.divmod(number_in_box, width[box])
    return box, first[box, 0] + across, first[box, 1] + up


def _share_by_area(
    people: Floats, *, source: Ints, col: Ints, row: Ints, area: Floats
) -> pd.DataFrame:
    """Share each source's people among its pieces, each of which lies in one cell."""
    shares = area / np.bincount(source, area)[source]
    return _sum_by_cell(pd.DataFrame({"row": row, "col": col, "people": people[source] * shares}))


def _sum_by_cell(pieces: pd.DataFrame) -> pd.DataFrame:
    return pieces[pieces["people"] > 0].groupby(["row", "col"]).sum().reset_index()


def _touching_groups(col: Ints, row: Ints) -> Ints:
    """Number the connected components of cells, where a shared side or corner connects two."""
    keys, position = np.unique(cell_keys(col, row), return_inverse=True)
    # Links go both ways, so the neighbours to the east and the three to the north are enough.
    neighbours = keys[:, None] + [1, ROW_STEP - 1, ROW_STEP, ROW_STEP + 1]
    found = np.searchsorted(keys, neighbours) % len(keys)
    cell, side = np.nonzero(keys[found] == neighbours)
    links = sparse.coo_array(
        (np.ones(len(cell)), (cell, found[cell, side])), shape=(len(keys), len(keys))
    )
    _, group = connected_components(links, directed=False)
    return np.asarray(group[position])


def _zones(cells: pd.DataFrame, lattice: Lattice) -> gpd.GeoDataFrame:
    rows = []
    outlines = []
    rural_last = sorted(cells.groupby("cluster"), key=lambda pair: pair[0] == _RURAL)
    for number, cluster in rural_last:
        rows.append(
            {
                "name": "Rural" if number == _RURAL else f"Urban {number!s}",
                "class": "rural" if number == _RURAL else "urban",
                "population": cluster["people"].sum(),
            }
        )
        outlines.append(lattice.outline(cluster["col"].to_numpy(), cluster["row"].to_numpy()))
    geometry = np.concatenate(outlines)
    table = pd.DataFrame(rows).assign(area_km2=area_km2(geometry))
    table["people_per_km2"] = table["population"] / table["area_km2"]
    return gpd.GeoDataFrame(table, geometry=geometry, crs=DEGREES)


def _warn_if_one_class(zones: pd.DataFrame, people: pd.Series) -> None:
    if zones["class"].nunique() == 1:
        warn(
            f"Every populated cell is {zones['class'][0]}, so a scenario cannot name the "
            f"other class. The cells hold from {people.min():,.0f} to {people.max():,.0f} "
            "people. Check unit under [population], or change the thresholds."
        )


def _result_in_words(zones: pd.DataFrame) -> str:
    urban = zones[zones["class"] == "urban"]
    everyone = zones["population"].sum()
    if urban.empty:
        return f"There is no urban zone: all {everyone:,.0f} people are rural."
    people = urban["population"].sum()
    subject = "One urban zone holds" if len(urban) == 1 else f"{len(urban):,} urban zones hold"
    return (
        f"{subject} {people:,.0f} of {everyone:,.0f} people ({people / everyone:.1%}), on "
        f"{urban['area_km2'].sum():,.0f} of the {zones['area_km2'].sum():,.0f} km² "
        "where anyone lives."
    )


def _rule_in_words(min_per_km2: float, min_population: float) -> str:
    return (
        f"The land is divided into square cells of 1 km². Cells with at least {min_per_km2:,.10g} "
        "people are joined where they touch, and a group with at least "
        f"{min_population:,.10g} people is an urban zone. All other populated cells are rural."
    )


def _lattice_in_words(lattice: Lattice) -> str:
    if lattice.follows_source:
        return "The cells follow the population layer's own grid."
    return "The cells are squares in an equal-area projection centred on the population layer."
