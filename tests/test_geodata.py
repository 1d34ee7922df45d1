"""The committed example data has the properties that its documentation states."""

from pathlib import Path

import geopandas as gpd
import numpy as np
import pandas as pd
import pytest
import shapely
from pyproj import Geod

from cfrsim.errors import collect_warnings
from cfrsim.inputs.zones import read_zones
from tests.towns import read_population

ROOT = Path(__file__).parent.parent
GEODATA = ROOT / "geodata"


@pytest.fixture(scope="module")
def zones():
    return gpd.read_file(GEODATA / "auckland/zones.kml").to_crs(2193)


@pytest.fixture(scope="module")
def cells():
    return pd.read_csv(GEODATA / "auckland/population.csv")


def test_the_geodata_is_small():
    assert sum(path.stat().st_size for path in GEODATA.rglob("*") if path.is_file()) < 5e6


@pytest.mark.parametrize(
    ("name", "count"),
    [("auckland/zones.kml", 29), ("syracuse/tracts.geojson", 142), ("zones_only/zones.kml", 4)],
)
def test_zones_read_without_a_warning_and_share_their_borders(name, count):
    with collect_warnings() as warnings:
        found = read_zones(GEODATA / name)
    assert warnings == []
    assert len(found) == found["name"].nunique() == count
    assert set(found["class"]) == {"urban", "rural"}
    assert shapely.coverage_is_valid(found.geometry.to_numpy())


def test_aucklands_zones_tile_the_region_without_slivers(zones):
    land = zones.union_all()
    assert land.area / 1e6 == pytest.approx(4940, rel=0.01)  # The region's land area.
    assert not any(part.interiors for part in land.geoms)
    assert zones.explode().area.min() > 200_000
    assert zones.count_coordinates().sum() < 25_000
    assert {"Ōrākei", "Māngere-Ōtāhuhu", "Kumeū"} <= set(zones["Name"])


@pytest.mark.parametrize("column", ["people", "people_by_day"])
def test_aucklands_grid_holds_everyone(column):
    with collect_warnings() as warnings:
        grid = read_population(GEODATA / "auckland/population.csv", value=column, crs="EPSG:2193")
    assert warnings == []
    assert grid.people.sum() == pytest.approx(1_657_200, abs=0.005)
    assert abs(grid.transform.a) == abs(grid.transform.e) == pytest.approx(250)


def test_aucklands_cells_are_on_land(zones, cells):
    land = zones.union_all().buffer(1)  # Borders meet the coast at points rounded to a metre.
    shapely.prepare(land)
    x, y = cells["x"], cells["y"]
    assert shapely.contains(land, shapely.box(x - 125, y - 125, x + 125, y + 125)).all()


def test_urban_zones_are_dense_and_rural_zones_thinly_settled(zones, cells):
    for kind, shape in zip(zones["class"], zones.geometry, strict=True):
        people = cells["people"][shapely.contains_xy(shape, cells["x"], cells["y"])].sum()
        assert people > 1000
        assert (people / (shape.area / 1e6) >= 300) == (kind == "urban")


def test_the_city_centre_fills_by_day(cells):
    centre = cells[np.hypot(cells["x"] - 1_757_200, cells["y"] - 5_920_500) < 2000]
    assert centre["people_by_day"].sum() > 2 * centre["people"].sum()


def test_syracuse_has_the_census_count_and_the_stated_classes():
    tracts = gpd.read_file(GEODATA / "syracuse/tracts.geojson")
    assert tracts["people"].sum() == 463_920
    geod = Geod(ellps="WGS84")
    km2 = [geod.geometry_area_perimeter(shape)[0] / 1e6 for shape in tracts.geometry]
    assert list(tracts["people"] / km2 >= 300) == list(tracts["class"] == "urban")
