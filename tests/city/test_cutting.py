import geopandas as gpd
import numpy as np
import pandas as pd
import pytest
import shapely
from hypothesis import given, settings
from hypothesis import strategies as st

import cfrsim
from cfrsim.city.cutting import Tiles
from tests.towns import boxes, geography_of, local_crs, town


def star(rng):
    """A random outline, often with a hole and enough vertices to be split into tiles."""
    angle = np.sort(rng.uniform(0, 2 * np.pi, rng.choice([4, 12, 150])))
    reach = rng.uniform(0.3, 1, len(angle)) * rng.choice([150, 900, 2500])
    centre = rng.uniform(500, 2500, 2)
    outline = shapely.Polygon(centre + reach[:, None] * np.c_[np.cos(angle), np.sin(angle)])
    return shapely.segmentize(outline.buffer(5).difference(shapely.Point(centre).buffer(30)), 100)


@settings(max_examples=15)
@given(st.integers(0, 2**32), st.integers(1, 4), st.sampled_from(["grid", "runs", "polygons"]))
def test_people_are_conserved_and_shared_by_area_under_any_cutting(seed, count, kind):
    rng = np.random.default_rng(seed)
    size = 75 if kind == "runs" else 200
    x, y = (a.ravel() for a in np.meshgrid(*[np.arange(size / 2, 3000, size)] * 2))
    people = rng.integers(0, 90, len(x))
    if kind == "runs":  # Equal neighbours are joined into strips.
        people = people[np.cumsum(rng.random(len(x)) < 0.2) - 1] // 8
    people = people * (rng.random(len(x)) < 0.9)
    cells = shapely.box(x - size / 2, y - size / 2, x + size / 2, y + size / 2)
    shapes = [star(rng) for _ in range(count)] + [shapely.box(0, 0, 450, 450)]
    names = [f"Zone {n}" for n in range(len(shapes))]
    grid = {"file": pd.DataFrame({"x": x, "y": y, "people": people}), "crs": local_crs()}
    polygons = gpd.GeoDataFrame({"people": people}, geometry=cells, crs=local_crs())
    zones = gpd.GeoDataFrame({"name": names}, geometry=shapes, crs=local_crs())
    population = polygons if kind == "polygons" else grid
    totals = geography_of(town(zones=zones, population=population)).people().totals

    assert totals.sum() == pytest.approx(people.sum(), rel=1e-9)
    for found, shape in zip(totals, shapes, strict=False):
        own = shape.difference(shapely.union_all([s for s in shapes if s.area < shape.area]))
        expected = shapely.area(shapely.intersection(cells, own)) @ people / size**2
        assert found == pytest.approx(expected, abs=0.05)


def test_points_fall_evenly_and_only_inside_their_zone():
    ring = shapely.Point(0, 0).buffer(2000, 64).difference(shapely.Point(0, 0).buffer(1000, 64))
    zones = gpd.GeoDataFrame({"name": ["Ring"]}, geometry=[ring], crs=local_crs())
    x, y = (a.ravel() for a in np.meshgrid(*[np.arange(-2100.0, 2200, 700)] * 2))
    grid = {"file": pd.DataFrame({"x": x, "y": y, "people": 50}), "crs": local_crs()}
    geography = geography_of(town(zones=zones, population=grid))
    for surface in (geography.people(), geography.land):
        points = surface.sample(np.array([40_000, 0]), np.random.default_rng(1))
        lon, lat = geography.projection.to_degrees(points.x, points.y)
        r = (
            gpd.GeoSeries.from_xy(lon, lat, crs=4326)
            .to_crs(local_crs())
            .distance(shapely.Point(0, 0))
        )
        assert 999 < r.min() < r.max() < 2001
        assert (r < 1500).mean() == pytest.approx(1.25 / 3, abs=0.01)


def test_the_smaller_zone_wins_and_the_overlap_is_reported():
    bounds = [(0, 0, 4000, 4000), (1000, 1000, 2000, 2000), (1000, 1000, 2000, 2000)]
    scenario = town(zones=boxes(bounds, name=["Region", "Town", "Twin"]))
    with pytest.warns(cfrsim.InputWarning, match='"Region" gives 1.00 km² to "Town"'):
        results = cfrsim.simulate(scenario)
    zones = results.zones[:3]
    assert zones["area_km2"].tolist() == pytest.approx([15, 1, 0], abs=1e-3)
    assert zones["population"].tolist() == pytest.approx([45_000, 3000, 0], abs=1)
    assert zones["coverage"].isna().tolist() == [False, False, True]


def test_people_outside_every_zone_are_reported():
    found = cfrsim.check(town(zones=boxes([(0, 0, 4000, 4000)], name=["Town"])))
    assert any("6,000 of the people read live outside" in text for text in found.warnings)


def test_zones_that_miss_the_population_are_refused():
    with pytest.raises(cfrsim.InputError, match=r"Nobody lives inside the zones.*swapped"):
        cfrsim.check(town(zones=boxes([(0, 0, 900, 900)], local_crs(172, -43), name=["Far"])))


def test_without_zones_the_populated_area_is_one_zone():
    cells = pd.DataFrame({"x": [50, 150, 250, 950], "y": [50, 50, 150, 50], "people": [5, 7, 9, 4]})
    grid = {"file": cells, "crs": local_crs(), "cell_size_m": 100}
    for population, people, area in ((grid, 25, 0.04), (town().population, 54_000, 40)):
        zone = cfrsim.check(town(zones=None, population=population)).zones.squeeze()
        assert (zone["population"], zone["area_km2"]) == pytest.approx((people, area), rel=1e-3)


def test_repeated_names_stay_apart_and_one_key_reaches_both():
    bounds = [(0, 0, 2000, 4000), (2000, 0, 4000, 4000), (4000, 0, 10_000, 4000)]
    zones = boxes(bounds, name=["North", "North", "all"], **{"class": ["Urban", "urban", "all"]})
    plan = {
        "north": {"policy": "none"},
        "North (2)": {"policy": "send_all"},
        "all": {"policy": "none"},
    }
    results = cfrsim.simulate(town(zones=zones, plans={"p": plan}))
    assert results.zones["zone"].tolist() == ["North (1)", "North (2)", "all"]
    assert (results.zones["alerts"] > 0).tolist() == [False, True, False]
    assert results.summary["class"].tolist() == ["all", "Urban", "All"]


def test_the_size_of_batches_does_not_change_the_pieces_or_their_order(monkeypatch):
    rng = np.random.default_rng(3)
    zone = np.array([shapely.union_all([star(rng) for _ in range(6)])])
    x, y = (a.ravel() for a in np.meshgrid(*[np.arange(0.0, 3000, 250)] * 2))
    cells, bounds = shapely.box(x, y, x + 250, y + 250), np.array([-1e4, -1e4, 1e4, 1e4])
    at_once = Tiles(zone, bounds).cut(cells)
    monkeypatch.setattr("cfrsim.city.cutting._BATCH_VERTICES", 37)
    for found, expected in zip(Tiles(zone, bounds).cut(cells), at_once, strict=True):
        np.testing.assert_array_equal(found, expected)


@pytest.mark.parametrize("border_m", [1000, 1000.001, 999.999, 1037])
def test_a_border_along_the_cells_sides_parts_them(border_m):
    x, y = (a.ravel() for a in np.meshgrid(*[np.arange(50.0, 2000, 100)] * 2))
    grid = {"file": pd.DataFrame({"x": x, "y": y, "people": 10}), "crs": local_crs()}
    zones = boxes([(0, 0, border_m, 2000), (border_m, 0, 2000, 2000)], name=["West", "East"])
    totals = geography_of(town(zones=zones, population=grid)).people().totals
    assert totals == pytest.approx([2 * border_m, 4000 - 2 * border_m, 0], abs=0.05)


def test_zones_within_one_cell_share_it_by_area():
    cell = {"file": pd.DataFrame({"x": [2000], "y": [2000], "people": [16_000]})}
    islands = [shapely.Point(900, 900).buffer(500), shapely.Point(2800, 2500).buffer(1000)]
    zones = gpd.GeoDataFrame({"name": ["Small", "Large"]}, geometry=islands, crs=local_crs())
    scenario = town(zones=zones, population=cell | {"crs": local_crs(), "cell_size_m": 4000})
    with pytest.warns(cfrsim.InputWarning, match="live outside"):
        totals = geography_of(scenario).people().totals
    assert totals[:2] == pytest.approx(shapely.area(islands) / 1000, rel=1e-4)
