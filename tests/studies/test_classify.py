"""Zones from synthetic grids, against a plain flood fill, and from the Auckland census."""

import re

import geopandas as gpd
import numpy as np
import pandas as pd
import pyproj
import pytest
import rasterio
import shapely
from hypothesis import given
from hypothesis import strategies as st

import cfrsim
from cfrsim.inputs.layers import Areas, Grid
from cfrsim.studies.classify import Lattice, count_people, urban_clusters
from tests.effort import less_effort
from tests.towns import boxes, town

X, Y = 1_750_000, 5_910_000


def flood_fill(people, least=300, size=5000):
    """Return the clusters of a 2D array, as sets of (row, column), most populous first."""
    left, clusters = {tuple(at) for at in np.argwhere(people >= least).tolist()}, []
    while left:
        cluster = [left.pop()]
        for r, c in cluster:
            touching = left & {(r + i, c + j) for i in (-1, 0, 1) for j in (-1, 0, 1)}
            left -= touching
            cluster += touching
        clusters.append((sum(people[at] for at in cluster), set(cluster)))
    return [cells for total, cells in sorted(clusters, key=lambda c: -c[0]) if total >= size]


def landscape(seed, side=14):
    rng = np.random.default_rng(seed)
    return rng.lognormal(5.2, 1.7, (side, side)).clip(max=20_000) * (rng.random((side, side)) < 0.8)


def grid_table(people, cell_m=1000, x=X, y=Y):
    r, c = np.nonzero(people)
    centres = {"x": x + (c + 0.5) * cell_m, "y": y + (r + 0.5) * cell_m}
    return pd.DataFrame({**centres, "people": people[r, c]})


def scenario_of(people, cell_m=1000, **corner):
    table = grid_table(people, cell_m, **corner)
    return town(zones=None, population={"file": table, "crs": 2193, "cell_size_m": cell_m})


@given(st.integers(0, 10**6), st.sampled_from([(300, 5000), (100, 800), (1500, 1)]))
def test_clusters_equal_a_flood_fill(seed, thresholds):
    people, (least, size) = landscape(seed), thresholds
    r, c = np.nonzero(people)
    found = urban_clusters(c - 5, r - 5, people[r, c], min_per_km2=least, min_population=size)
    clusters = [
        set(zip(r[found == n], c[found == n], strict=True)) for n in range(1, found.max() + 1)
    ]
    assert sorted(map(sorted, clusters)) == sorted(map(sorted, flood_fill(people, least, size)))
    totals = np.bincount(found, people[r, c])[1:]
    assert (np.diff(totals) <= 0).all()


@pytest.mark.parametrize(("split", "shift_m"), [(1, 0), (1, 350), (4, 0), (10, 0)])
def test_a_metric_grid_keeps_its_own_kilometres(split, shift_m):
    people = landscape(3)
    fine = np.kron(people, np.ones((split, split))) / split**2
    zones = cfrsim.classify(scenario_of(fine, 1000 // split, x=X + shift_m)).zones
    clusters = flood_fill(people)
    rural = {tuple(at) for at in np.argwhere(people).tolist()}.difference(*clusters)
    assert list(zones["class"]) == ["urban"] * len(clusters) + ["rural"]
    for zone, cells in zip(zones.to_crs(2193).itertuples(), [*clusters, rural], strict=True):
        r, c = np.array(list(cells)).T
        west, south = X + shift_m + 1000 * c, Y + 1000 * r
        squares = shapely.union_all(shapely.box(west, south, west + 1000, south + 1000))
        assert zone.geometry.symmetric_difference(squares).area < 10
        assert zone.population == pytest.approx(people[r, c].sum())
        assert zone.area_km2 == pytest.approx(len(cells), rel=0.002)


def test_both_thresholds_are_inclusive_and_adjustable():
    people = np.diag([300.0, 4700, 299])
    assert list(cfrsim.classify(scenario_of(people)).zones["population"]) == [5000, 299]
    for option in ({"min_per_km2": 301}, {"min_population": 5001}):
        with pytest.warns(cfrsim.InputWarning, match="Every populated cell is rural"):
            found = cfrsim.classify(scenario_of(people), **option)
        assert found.findings[0] == "There is no urban zone: all 5,299 people are rural."


@pytest.mark.parametrize(
    ("crs", "size", "x", "y"),
    [
        (4326, 0.001, 10.0, 60.0),
        (4326, 1 / 120, 179.9, -44.0),
        (4326, 0.05, 10.0, 60.0),
        (3857, 1000, 1e6, 8e6),
        (2193, 300, X, Y),
        (2193, 5000, X, Y),
        (2263, 1000, 1e6, 2e5),
    ],
)
def test_any_grid_is_shared_among_true_square_kilometres(crs, size, x, y):
    side = 90 if size == 0.001 else 24
    r, c = np.divmod(np.arange(side**2, dtype=np.int32), side)
    corners = x + size * c, y + size * r, x + size * (c + 1), y + size * (r + 1)
    cells = gpd.GeoSeries(shapely.box(*corners), crs=crs).to_crs(4326)
    geod = pyproj.Geod(ellps="WGS84")
    people = np.array([400e-6 * abs(geod.geometry_area_perimeter(cell)[0]) for cell in cells])
    grid = Grid(pyproj.CRS(crs), rasterio.Affine(size, 0, x, 0, size, y), c, r, people)
    found = count_people(grid, Lattice.over(grid))["people"]
    assert found.sum() == pytest.approx(people.sum(), rel=1e-12)
    assert found.max() == pytest.approx(400, rel=0.005)
    assert (found > 398).mean() > 0.4


def test_polygons_are_shared_by_area_and_a_speck_keeps_its_people():
    shapes = boxes([(0, 0, 9000, 9000), (20_000, 0, 20_000.01, 0.01)]).to_crs(4326).geometry
    layer = Areas(shapes.to_numpy(), np.array([81 * 500.0, 7.0]))
    found = count_people(layer, Lattice.over(layer))["people"]
    assert found.sum() == pytest.approx(81 * 500 + 7)
    assert found.max() == pytest.approx(500, rel=0.001)


def test_a_town_across_the_date_line_stays_whole(tmp_path):
    crs = "+proj=aeqd +lon_0=180 +lat_0=-17 +datum=WGS84 +units=m"
    people = boxes([(-3000, 0, 3000, 4000), (3000, 0, 9000, 4000)], crs, people=[30_000, 500])
    found = cfrsim.classify(town(zones=None, population=people))
    zones = cfrsim.read_zones(found.save(tmp_path).with_name("zones.kml"))
    assert list(zones["name"]) == ["Urban 1", "Rural"]
    assert list(zones["area_km2"]) == pytest.approx(list(found.zones["area_km2"]), rel=1e-4)


SCENARIO = """
[zones]
file = "maps/city/zones.kml"
[population]
file = "grid.csv"
crs = "EPSG:2193"
[volunteers]
share_of_population = 0.002
[where.rural]
travel.speed_kmh = 30
[plans.zoned]
urban = { policy = "keep_active", n = 7 }
rural = { policy = "send_all" }
"""


@less_effort()
def test_a_scenario_that_names_the_zones_runs_once_they_are_drawn(cli, tmp_path):
    people, path = landscape(3), tmp_path / "city.toml"
    grid_table(people).to_csv(tmp_path / "grid.csv", index=False)
    path.write_text(SCENARIO, encoding="utf-8")
    for _ in range(2):  # the second time, over its own zones
        done = cli("classify", "city.toml")
        assert done.code == 0
        assert "[zones] are not used here" in done.err
    assert f"{len(flood_fill(people))} urban zones hold" in done.out
    results = cfrsim.simulate(cfrsim.load_scenario(path), samples=2000)
    assert results.warnings == []
    by_class = results.summary.set_index("class")["population"]
    assert by_class["all"] == pytest.approx(people.sum(), rel=1e-4)
    urban = sum(people[at] for cluster in flood_fill(people) for at in cluster)
    assert by_class["urban"] == pytest.approx(urban, rel=1e-4)
    through_gdal = gpd.read_file(tmp_path / "maps" / "city" / "zones.kml")
    assert through_gdal.to_crs(2193).area.sum() == pytest.approx(1e6 * (people > 0).sum(), rel=1e-4)
    assert through_gdal.is_valid.all()


@less_effort()
def test_following_the_advice_leaves_optimize_free_to_run(cli, tmp_path):
    folder = tmp_path / "study"
    folder.mkdir()
    grid_table(landscape(3)).to_csv(folder / "grid.csv", index=False)
    without_zones = SCENARIO[SCENARIO.index("[population]") :]
    (folder / "city.toml").write_text(without_zones, encoding="utf-8")
    advice = re.search(r"(?m)^\[zones\]\n.*\n", cli("classify", "study/city.toml").out)[0]
    (folder / "city.toml").write_text(advice + without_zones, encoding="utf-8")
    zones = cfrsim.load_scenario(folder / "city.toml").zones.file
    drawn = zones.read_bytes()
    done = cli("optimize", "study/city.toml", "--from-plans", "--samples", 2000)
    assert done.code == 0, done.err
    assert zones.read_bytes() == drawn


@pytest.mark.parametrize(
    ("text", "arguments", "code", "message"),
    [
        ('[population]\nfile = "grid.csv"\ncrs = 2193', [], 0, "urban_rural.kml"),
        ('[population]\nfile = "grid.csv"\ncrs = 2193', ["--min-per-km2", 0], 2, "above 0"),
        ('[population]\nfile = "grid.csv"\nvalu = "people"', [], 2, 'Did you mean "value"'),
        ('[population]\nfile = "gird.csv"', [], 2, 'Did you mean "grid.csv"'),
        ("[volunteers]\ncount = 5", [], 2, "Add [population]"),
    ],
)
def test_only_the_population_table_is_needed(cli, tmp_path, text, arguments, code, message):
    grid_table(landscape(3)).to_csv(tmp_path / "grid.csv", index=False)
    (tmp_path / "city.toml").write_text(text, encoding="utf-8")
    done = cli("classify", "city.toml", *arguments)
    assert done.code == code
    assert message in done.out + done.err


def test_the_auckland_census_against_binning_its_pixels(reference_data, tmp_path):
    file = tmp_path / "city.tif"
    with rasterio.open(reference_data / "auckland" / "population_density_2013.tif") as raster:
        density = raster.read(1)[1000:2100, 500:1800]  # the city, with the country around it
        west, north = raster.xy(1000, 500, offset="ul")
        transform = rasterio.Affine(raster.transform.a, 0, west, 0, raster.transform.e, north)
        profile = raster.profile | {"width": 1300, "height": 1100, "transform": transform}
    with rasterio.open(file, "w", **profile) as raster:
        raster.write(density, 1)
    scenario = town(zones=None, population={"file": file, "unit": "per_km2"})
    zones = cfrsim.classify(scenario).zones
    assert set(zones["class"]) == {"urban", "rural"}
    r, c = np.nonzero(density > 0)
    lon, lat = transform.c + transform.a * (c + 0.5), transform.f + transform.e * (r + 0.5)
    pixel_km2 = abs(transform.a * transform.e) * 111.0 * 111.45 * np.cos(np.radians(lat))
    x, y = pyproj.Transformer.from_crs(4326, 2193, always_xy=True).transform(lon, lat)
    edges = [np.arange(v.min() // 1000, v.max() // 1000 + 2) * 1000 for v in (y, x)]
    people = np.histogram2d(y, x, edges, weights=density[r, c] * pixel_km2)[0]
    urban = sum(people[at] for cluster in flood_fill(people) for at in cluster)
    assert zones["population"].sum() == pytest.approx(people.sum(), rel=0.001)
    # The two lattices lie differently, so cells on a town's edge fall differently.
    assert zones["population"][zones["class"] == "urban"].sum() == pytest.approx(urban, rel=0.01)


def test_zones_drawn_over_a_grid_in_degrees_hold_all_its_people():
    people = np.kron(landscape(3, side=8), np.ones((10, 10))) / 100
    cells = grid_table(people, cell_m=0.001, x=174.7, y=-36.9)  # in degrees
    scenario = town(zones=None, population=cells.rename(columns={"x": "lon", "y": "lat"}))
    zones = cfrsim.classify(scenario).zones
    inside = cfrsim.check(scenario.replace(zones=zones)).zones["population"].sum()
    assert inside == pytest.approx(people.sum(), rel=1e-5)
