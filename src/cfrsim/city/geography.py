"""Where a study's zones, people and past incidents are, as surfaces in one projection.

A geography holds no amounts and no behaviour, so variations of a scenario can share one.
"""

import copy
from concurrent.futures import ThreadPoolExecutor
from functools import cached_property, partial

import geopandas as gpd
import numpy as np
import shapely

from cfrsim.arrays import Bools, Floats, Ints
from cfrsim.city.cutting import Tiles, cut_layer, project_layer, triangulate, uncut
from cfrsim.city.past_incidents import (
    IncidentGrid,
    IncidentSmoothing,
    blurred_grid,
    likely_area_km2,
)
from cfrsim.city.streets import along_streets
from cfrsim.city.strips import Strips
from cfrsim.city.surface import Pieces, Points, Surface, patchwork
from cfrsim.city.zones import IN_ZONES, Zones, grid_outline, prepare_zones, whole_area
from cfrsim.errors import InputError, warn
from cfrsim.geometry import area_km2
from cfrsim.inputs.crs import CHECK_COORDINATES
from cfrsim.inputs.incidents import PastIncidents
from cfrsim.inputs.layers import Areas, Grid, label
from cfrsim.inputs.streets import StreetLines
from cfrsim.projection import FARTHEST_M, MARGIN_M, Projection
from cfrsim.scenario.cache import StepCache
from cfrsim.scenario.files import Files, PopulationLayers, residents
from cfrsim.scenario.model import Scenario
from cfrsim.scenario.placement import ZoneGroup
from cfrsim.scenario.sources import ColumnOrBand

# Wide enough to hold whole any populated cell or polygon that volunteers could come from.
_TILED_BOUNDS_M = np.array([-2e7, -2e7, 2e7, 2e7])


class Geography:
    """The zones, with the people and the past incidents in them.

    Only this module's functions fill one in, before they return it.
    """

    def __init__(self, projection: Projection, zones: Zones, cells: Pieces | None = None) -> None:
        self.projection = projection
        self.zones = zones
        self.people_outside = 0.0  # residents who were read, but live in no zone
        # How many times larger blurring has made a zone that was drawn around past incidents.
        self.enlargement = 1.0
        self._cells = cells  # that make up the only zone, where it was drawn around a grid
        self._people: dict[ColumnOrBand | None, Surface] = {}  # the residents first
        self._past_incidents: Surface | None = None

    def people(self, column: ColumnOrBand | None = None) -> Surface | None:
        """Return the residents, or another column of their layer. None when there is no layer."""
        if column is None or not self._people:
            return next(iter(self._people.values()), None)
        return self._people[column]

    def people_during(self, groups: list[ZoneGroup]) -> Surface | None:
        """Return the people present in a period, from each zone's column of the layer."""
        zones_of: dict[Surface, list[int]] = {}
        for group in groups:
            if layer := self.people(group.settings.population.value):
                zones_of.setdefault(layer, []).extend(group.zones)
        return patchwork(zones_of) if zones_of else None

    @property
    def past_incidents(self) -> Surface:
        """The density of the past incidents in the zones. The scenario must name their file."""
        assert self._past_incidents is not None
        return self._past_incidents

    @cached_property
    def land(self) -> Surface:
        """The zones, weighted by area."""
        if self._cells is not None:
            return self._surface(self._cells._replace(weight=self._cells.area_m2()))
        tiles, zone = self._tiles.inside
        corners, tile = triangulate(tiles)
        return self._surface(Pieces.of_triangles(corners, zone[tile]))

    def locate(self, x: Floats, y: Floats) -> Ints:
        """Return the zone of each projected point, or `zones.outside`."""
        return self._tiles.locate(*np.clip((x, y), -FARTHEST_M, FARTHEST_M))

    def place(self, lon: Floats, lat: Floats) -> Points:
        """Project points and find their zones."""
        x, y = self.projection.to_finite_metres(lon, lat)
        return Points(x=x, y=y, zone=self.locate(x, y))

    def contains(self, x: Floats, y: Floats) -> Bools:
        """Mark the projected points that lie in a zone."""
        return np.asarray(self.locate(x, y) != self.zones.outside)

    def within_reach(self, x: Floats, y: Floats) -> Bools:
        """Mark the projected points that the widest radius might reach from a zone."""
        west, south, east, north = shapely.total_bounds(self.zones.shapes)
        gap = np.max([west - x, x - east, south - y, y - north], axis=0)
        return np.asarray(gap < MARGIN_M)

    @cached_property
    def _tiles(self) -> Tiles:
        return Tiles(self.zones.shapes, _TILED_BOUNDS_M)

    def _surface(self, pieces: Pieces) -> Surface:
        return Surface.grouped(pieces, pieces.zone, self.zones.slots)


def zones_and_people(scenario: Scenario, files: Files, cache: StepCache) -> Geography:
    """Return a scenario's zones, with its population cut to them.

    Without a file of zones, one zone is drawn around the people, or else the past incidents.
    """
    if _has_only_incidents(scenario):
        assert files.past_incidents is not None
        smoothing = IncidentSmoothing.of(scenario.incidents)
        return cache.call(_around_incidents, files.past_incidents, smoothing, files.projection)
    spreads_people = scenario.streets is not None and scenario.streets.spread_people
    return cache.call(
        _cut_people_to_zones,
        projection=files.projection,
        zones=files.zones,
        zones_name="" if scenario.zones is None else label(scenario.zones.file),
        population=files.population,
        population_name="" if scenario.population is None else label(scenario.population.file),
        streets=files.streets if spreads_people else None,
    )


def with_past_incidents(
    geography: Geography, scenario: Scenario, files: Files, cache: StepCache
) -> Geography:
    """Add a scenario's past incidents, if it has any, to what `zones_and_people` returned."""
    source = scenario.incidents.file
    if source is None or files.past_incidents is None or _has_only_incidents(scenario):
        return geography
    smoothing = IncidentSmoothing.of(scenario.incidents)
    return cache.call(_add_incidents, geography, files.past_incidents, smoothing, label(source))


def with_blurred_incidents(
    geography: Geography, scenario: Scenario, files: Files, cache: StepCache
) -> Geography:
    """Return a geography whose past incidents are known only by their 1 km squares."""
    if files.past_incidents is None:
        return geography
    smoothing = IncidentSmoothing.of(scenario.incidents)
    if _has_only_incidents(scenario):
        return cache.call(_around_squares, files.past_incidents, smoothing, files.projection)
    return cache.call(_add_squares, geography, files.past_incidents, smoothing)


def _has_only_incidents(scenario: Scenario) -> bool:
    return scenario.zones is None and scenario.population is None


def _cut_people_to_zones(
    *,
    projection: Projection,
    zones: gpd.GeoDataFrame | None,
    zones_name: str,
    population: PopulationLayers,
    population_name: str,
    streets: StreetLines | None,
) -> Geography:
    """Build a geography. With `streets`, the people of polygons are placed beside them."""
    # Removing the zones' overlaps takes one core, so another projects the people meanwhile.
    with ThreadPoolExecutor(1) as pool:
        projecting = pool.map(partial(project_layer, projection=projection), population.values())
        prepared_zones = None if zones is None else prepare_zones(zones, projection, zones_name)
    projected = list(projecting)
    if prepared_zones is None:
        geography = _around_people(residents(population), projected[0], projection)
    else:
        geography = Geography(projection, prepared_zones)
    for column in population:
        # Popping frees each projected layer, which can be large, as soon as it is cut.
        pieces = _cut_layer(geography, projected.pop(0), streets)
        geography._people[column] = geography._surface(pieces)
    if population:
        inside = next(iter(geography._people.values())).totals[IN_ZONES].sum()
        if zones is not None:
            geography.people_outside = float(max(residents(population).people.sum() - inside, 0))
        _check_people(geography, population_name)
    return geography


def _cut_layer(geography: Geography, layer: Strips | Areas, streets: StreetLines | None) -> Pieces:
    if streets is not None:
        if isinstance(layer, Areas):
            return along_streets(layer, streets, geography.projection, geography._tiles)
        warn("streets.spread_people applies to polygons only, so the grid is used as it is.")
    if isinstance(layer, Strips) and geography._cells is not None:
        return uncut(layer)  # A zone that was drawn around a grid has no border to cut along.
    return cut_layer(layer, geography.projection, geography._tiles)


def _check_people(geography: Geography, name: str) -> None:
    totals = [surface.totals[IN_ZONES].sum() for surface in geography._people.values()]
    if min(totals) <= 0:
        raise InputError(f"{name}: Nobody lives inside the zones. {CHECK_COORDINATES}")
    inside = totals[0]
    if geography.people_outside > max(0.5, 0.005 * inside):
        warn(
            f"{name}: {geography.people_outside:,.0f} of the people read live outside "
            f"every zone, and {inside:,.0f} inside. They have no incidents, but volunteers "
            "among them can be alerted."
        )
    area = geography.zones.area_km2.sum()
    if inside > 50_000 * area or inside < 0.05 * area:
        warn(
            f"{name}: {inside:,.0f} people on {area:,.1f} km² is implausible. Check "
            'value, and whether unit should be "count" or "per_km2".'
        )


def _around_people(
    layer: Grid | Areas, projected: Strips | Areas, projection: Projection
) -> Geography:
    if isinstance(projected, Strips):
        assert isinstance(layer, Grid)
        return _around_cells(layer, uncut(projected), projection)
    shape = np.array([shapely.union_all(projected.geometry[projected.people > 0])])
    area = area_km2(projection.shapes_to_degrees(shape))[0]
    return Geography(projection, whole_area(shape, area))


def _around_cells(grid: Grid, cells: Pieces, projection: Projection) -> Geography:
    scale = projection.scale(*cells.frame[:, :2].T.astype(float))
    area = (cells.area_m2() / scale**2).sum() / 1e6
    return Geography(projection, whole_area(grid_outline(grid, projection), area), cells)


def _around_incidents(
    incidents: PastIncidents, smoothing: IncidentSmoothing, projection: Projection
) -> Geography:
    return _around_incident_grid(IncidentGrid(incidents, smoothing, projection), projection)


def _around_squares(
    incidents: PastIncidents, smoothing: IncidentSmoothing, projection: Projection
) -> Geography:
    geography = _around_incident_grid(blurred_grid(incidents, smoothing, projection), projection)
    unblurred_km2 = likely_area_km2(incidents, smoothing, projection)
    geography.enlargement = geography.zones.area_km2[0] / unblurred_km2
    return geography


def _around_incident_grid(incidents: IncidentGrid, projection: Projection) -> Geography:
    cells = incidents.pieces(None)
    geography = _around_cells(incidents.grid, cells, projection)
    geography._past_incidents = geography._surface(cells)
    return geography


def _add_incidents(
    geography: Geography, incidents: PastIncidents, smoothing: IncidentSmoothing, name: str
) -> Geography:
    inside = _in_zones(geography, incidents)
    if not len(inside.lon):
        raise InputError(f"{name}: No incident lies inside the zones. {CHECK_COORDINATES}")
    if left_out := len(incidents.lon) - len(inside.lon):
        warn(
            f"{name}: {left_out:,} of {len(incidents.lon):,} past incidents lie outside "
            "every zone and are left out."
        )
    return _with_incident_grid(geography, IncidentGrid(inside, smoothing, geography.projection))


def _add_squares(
    geography: Geography, incidents: PastIncidents, smoothing: IncidentSmoothing
) -> Geography:
    inside = _in_zones(geography, incidents)
    return _with_incident_grid(geography, blurred_grid(inside, smoothing, geography.projection))


def _in_zones(geography: Geography, incidents: PastIncidents) -> PastIncidents:
    kept = geography.contains(*geography.projection.to_metres(incidents.lon, incidents.lat))
    return PastIncidents(
        lon=incidents.lon[kept], lat=incidents.lat[kept], weight=incidents.weight[kept]
    )


def _with_incident_grid(geography: Geography, incidents: IncidentGrid) -> Geography:
    pieces = incidents.pieces(geography._tiles)
    extended = copy.copy(geography)
    extended._past_incidents = geography._surface(pieces)
    return extended
