"""The one step that reads all of a scenario's files. Nothing after it opens one.

Each file is read through the cache, with only the settings that say how to read it. So a changed
amount, such as `aeds.count`, reads nothing again.
"""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import NamedTuple, TypeVar, cast

import geopandas as gpd
import numpy as np
import shapely

from cfrsim.arrays import Floats, Shapes
from cfrsim.errors import InputError
from cfrsim.geometry import DEGREES, convert, transformed
from cfrsim.inputs.aeds import Register
from cfrsim.inputs.calls import Calls
from cfrsim.inputs.incidents import PastIncidents, read_incidents
from cfrsim.inputs.layers import Areas, Grid, Window, label
from cfrsim.inputs.place_values import PlaceValues
from cfrsim.inputs.population.reader import read_populations, warn_of_uncovered_zones
from cfrsim.inputs.roster import Members, read_roster
from cfrsim.inputs.sites import CandidateSites, Stations, read_new_sites
from cfrsim.inputs.streets import StreetLines
from cfrsim.inputs.zones import read_zones
from cfrsim.privacy import Squares
from cfrsim.projection import Projection
from cfrsim.scenario.aeds import AedSettings, read_register
from cfrsim.scenario.ambulance import AmbulanceFiles, read_calls_file, read_stations_file
from cfrsim.scenario.base import Settings
from cfrsim.scenario.cache import StepCache
from cfrsim.scenario.equity import read_equity_values
from cfrsim.scenario.model import (
    PeriodChange,
    Scenario,
    behaviour_tables,
)
from cfrsim.scenario.questions import OpenQuestions
from cfrsim.scenario.resampling import Observations
from cfrsim.scenario.sources import ColumnOrBand, PopulationSettings, ZoneSettings
from cfrsim.scenario.streets import read_street_file

S = TypeVar("S", bound=Settings)
PopulationLayers = dict[ColumnOrBand | None, Grid | Areas]  # by column, the residents' first

# Streets are read this far beyond the zones, or beyond the widest radius if that is more.
_STREET_MARGIN_M = 5000


@dataclass(frozen=True)
class Files:
    """What a scenario's files hold, and the projection that suits them."""

    projection: Projection
    zones: gpd.GeoDataFrame | None
    population: PopulationLayers
    past_incidents: PastIncidents | None
    roster: Members | None
    observations: Observations
    register: Register | None
    ambulance: AmbulanceFiles | None
    streets: StreetLines | None
    new_sites: dict[str, CandidateSites]  # by option
    place_values: PlaceValues | None  # for `[equity]`

    @property
    def hold_addresses(self) -> bool:
        """Whether any file says where a patient or a volunteer was."""
        has_calls = self.ambulance is not None and self.ambulance.calls is not None
        return self.past_incidents is not None or self.roster is not None or has_calls


def read_files(scenario: Scenario, cache: StepCache) -> Files:
    """Read every file that a scenario names. Of large ones, only the study's area is read.

    A `Question` is raised only after all have been tried, and carries every open question.
    """
    questions = OpenQuestions(scenario)
    zones = questions.read("zones", _zones, cache)
    area = None
    if scenario.zones is not None and zones is not None:
        area = cache.call(_area_of_zones, zones, label(scenario.zones.file))
    questions.area = _window(area)
    population = questions.read("population", _population, zones, area, cache) or {}
    if area is None and scenario.population is not None and population:
        area = cache.call(_area_of_people, population, label(scenario.population.file))
    questions.area = _window(area)
    past_incidents = questions.read("incidents", _past_incidents, cache)
    if area is None and scenario.incidents.file is not None and past_incidents is not None:
        area = cache.call(_area_of_incidents, past_incidents, label(scenario.incidents.file))
    questions.area = _window(area)
    streets = None if area is None else questions.read("streets", _streets, area, cache)
    roster = questions.read("volunteers", _roster, cache)
    observations = questions.read("", Observations, cache)
    register = questions.read("aeds", _register, cache)
    calls = questions.read("ambulance.calls", _calls, cache)
    stations = questions.read("ambulance.stations", _stations, cache)
    place_values = questions.read("equity", _place_values, area, cache)
    questions.raise_any()
    assert area is not None and observations is not None
    return Files(
        projection=area.projection,
        zones=zones,
        population=population,
        past_incidents=past_incidents,
        streets=streets,
        roster=roster,
        observations=observations,
        register=register,
        place_values=place_values,
        ambulance=AmbulanceFiles(calls=calls, stations=stations) if scenario.ambulance else None,
        new_sites=_new_sites(scenario, cache),
    )


def read_population_columns(
    settings: PopulationSettings, columns: Sequence[ColumnOrBand | None], window: Window | None
) -> PopulationLayers:
    """Return the people in each of `columns`. Of a raster, only `window` is read."""
    options = _without(settings, ["file", "value"]).given()
    return read_populations(settings.file, columns, window=window, **options)


def residents(population: PopulationLayers) -> Grid | Areas:
    """Return the layer of the people who live in each place."""
    return next(iter(population.values()))


def layer_points(layer: Grid | Areas) -> tuple[Floats, Floats]:
    """Return longitudes and latitudes that span a population layer."""
    if isinstance(layer, Areas):
        return _vertices(shapely.convex_hull(layer.geometry))
    cells = len(layer.col)
    outermost = [pick(axis) for axis in (layer.col, layer.row) for pick in (np.argmin, np.argmax)]
    sample = np.append(np.arange(0, cells, cells // 20_000 + 1), outermost)
    x, y = transformed(layer.transform, layer.col[sample] + 0.5, layer.row[sample] + 0.5)
    return convert(x, y, layer.crs, DEGREES)


class _StudyArea(NamedTuple):
    """A study's projection, and its bounding rectangle in that projection."""

    projection: Projection
    rectangle: Shapes


def _area_of_zones(zones: gpd.GeoDataFrame, name: str) -> _StudyArea:
    shapes = zones.geometry.to_numpy()
    corners = _vertices(shapely.convex_hull(shapes))
    # A long edge bends when projected, so the corners alone would not bound it.
    outline = _vertices(shapely.segmentize(shapes, 0.02))
    return _study_area(name, centre_on=corners, cover=outline)


def _area_of_people(population: PopulationLayers, name: str) -> _StudyArea:
    points = layer_points(residents(population))
    return _study_area(name, centre_on=points, cover=points)


def _area_of_incidents(incidents: PastIncidents, name: str) -> _StudyArea:
    # The projection's centre and the streets' extent are shown, so no address may set them.
    points = Squares.around(incidents.lon, incidents.lat).middles()
    return _study_area(name, centre_on=points, cover=points)


def _study_area(
    name: str, *, centre_on: tuple[Floats, Floats], cover: tuple[Floats, Floats]
) -> _StudyArea:
    try:
        projection = Projection.around(*centre_on)
    except ValueError as error:
        raise InputError(f"{name}: {error}") from None
    x, y = projection.to_metres(*cover)
    rectangle = shapely.box(x.min(), y.min(), x.max(), y.max())
    return _StudyArea(projection=projection, rectangle=np.array([rectangle]))


def _vertices(shapes: Shapes) -> tuple[Floats, Floats]:
    points = shapely.get_coordinates(shapes)
    return points[:, 0].copy(), points[:, 1].copy()


def _window(area: _StudyArea | None) -> Window | None:
    return None if area is None else area.projection.surroundings(area.rectangle)


def _zones(scenario: Scenario, cache: StepCache) -> gpd.GeoDataFrame | None:
    return None if scenario.zones is None else cache.read(_read_zones, scenario.zones)


def _read_zones(settings: ZoneSettings) -> gpd.GeoDataFrame:
    options = settings.given()
    return read_zones(options.pop("file"), **options)


def _population(
    scenario: Scenario, zones: gpd.GeoDataFrame | None, area: _StudyArea | None, cache: StepCache
) -> PopulationLayers:
    settings = scenario.population
    if settings is None:
        return {}
    columns = [settings.value]
    for tables in behaviour_tables(scenario):
        if isinstance(tables, PeriodChange) and tables.population.value not in (None, *columns):
            columns.append(tables.population.value)
    population = cache.read(read_population_columns, settings, columns, _window(area))
    if zones is not None:
        cache.call(_warn_if_zones_uncovered, population, zones, label(settings.file))
    return population


def _warn_if_zones_uncovered(
    population: PopulationLayers, zones: gpd.GeoDataFrame, name: str
) -> None:
    warn_of_uncovered_zones(residents(population), zones, name)


def _past_incidents(scenario: Scenario, cache: StepCache) -> PastIncidents | None:
    settings = scenario.incidents
    if settings.file is None:
        return None
    return cache.read(read_incidents, settings.file, **settings.reading("weight", "incident_id"))


def _streets(scenario: Scenario, area: _StudyArea, cache: StepCache) -> StreetLines | None:
    if scenario.streets is None:
        return None
    radii_m = [
        rule.radius_m
        for plan in scenario.plans.values()
        for policy in plan.values()
        for rule in (policy, *policy.when.values())
    ]
    window = area.projection.surroundings(area.rectangle, max(_STREET_MARGIN_M, *radii_m))
    settings = _without(scenario.streets, ["max_off_street_m", "spread_people"])
    return cache.read(read_street_file, settings, window)


def _roster(scenario: Scenario, cache: StepCache) -> Members | None:
    settings = scenario.volunteers
    if settings.file is None:
        return None
    return cache.read(read_roster, settings.file, **settings.reading())


def _register(scenario: Scenario, cache: StepCache) -> Register | None:
    if scenario.aeds.file is None:
        return None
    return cache.read(read_register, _without(scenario.aeds, AedSettings.model_fields))


def _calls(scenario: Scenario, cache: StepCache) -> Calls | None:
    if scenario.ambulance is None or scenario.ambulance.calls is None:
        return None
    return cache.read(read_calls_file, scenario.ambulance.calls)


def _stations(scenario: Scenario, cache: StepCache) -> Stations | None:
    if scenario.ambulance is None or scenario.ambulance.stations is None:
        return None
    return cache.read(read_stations_file, scenario.ambulance.stations)


def _new_sites(scenario: Scenario, cache: StepCache) -> dict[str, CandidateSites]:
    return {
        name: cache.read(read_new_sites, option.sites)
        for name, option in scenario.options.items()
        if option.sites is not None
    }


def _place_values(
    scenario: Scenario, area: _StudyArea | None, cache: StepCache
) -> PlaceValues | None:
    if scenario.equity is None or area is None:
        return None
    settings = _without(scenario.equity, ["groups", "worst", "weight"])
    return cache.read(
        read_equity_values, settings, scenario.population, scenario.zones, _window(area)
    )


def _without(settings: S, keys: Iterable[str]) -> S:
    """Return a table without some of its keys, which its reader has no use for."""
    dropped = set(keys)
    kept = {key: value for key, value in settings.given().items() if key not in dropped}
    return cast(S, settings.model_construct(**kept))
