import tracemalloc
import zipfile

import geopandas as gpd
import numpy as np
import pandas as pd
import pyproj
import pytest
import rasterio
import shapely
from affine import Affine

import cfrsim
from tests.towns import GEOD, read_population, town

NZTM = "EPSG:2193"


def cells(grid):
    """Each cell's people, by its lower left corner."""
    t = grid.transform
    x, y = t.c + t.a * grid.col, t.f + t.e * (grid.row + (t.e < 0))
    return {(round(a, 4), round(b, 4)): p for a, b, p in zip(x, y, grid.people, strict=True)}


def table(x, y, people=(5, 7, 9), names=("x", "y")):
    return pd.DataFrame({names[0]: x, names[1]: y, "people": people})


@pytest.mark.parametrize(
    ("source", "options"),
    [
        (table([1500, 2500, 6500], [500, 500, 3500]), {}),
        (table([1000, 2000, 6000], [0, 0, 3000]), {"anchor": "corner"}),
        (table([1000, 2000, 6000], [0, 0, 3000], names=("X_LLC", "Y_LLC")), {}),
        (table([1500, 2500, 6500], [500, 500, 3500]), {"unit": "count", "cell_size_m": 1000}),
    ],
)
def test_a_sparse_grid_by_centre_or_corner(source, options):
    assert cells(read_population(source, crs=NZTM, **options)) == {
        (1000, 0): 5,
        (2000, 0): 7,
        (6000, 3000): 9,
    }


def test_coordinates_that_look_like_corners_get_a_warning():
    with pytest.warns(cfrsim.InputWarning, match='anchor = "corner"'):
        read_population(table([1000, 2000, 6000], [0, 0, 3000]), crs=NZTM)


def test_a_grid_in_rounded_degrees_across_180():
    lon, lat = np.meshgrid(179.9 + (np.arange(24) + 0.5) / 120, -17 + (np.arange(5) + 0.5) / 120)
    source = table(
        (lon.ravel().round(4) + 180) % 360 - 180, lat.ravel().round(4), 1, ("lon", "lat")
    )
    grid = read_population(source)
    assert (grid.transform.a, grid.transform.e) == pytest.approx((1 / 120, 1 / 120), rel=0.005)
    assert (grid.col.max(), grid.row.max()) == (23, 4)


@pytest.mark.parametrize(
    ("names", "crs", "corner", "size"),
    [
        (
            ["CRS3035RES1000mN2684000E4334000", "CRS3035RES1000mN2689000E4339000"],
            3035,
            (4334e3, 2684e3),
            1000,
        ),
        (["1kmN2684E4334", "1kmN2690E4335"], 3035, (4334e3, 2684e3), 1000),
        (["E1234N4567", "E1235N4569"], 28992, (123_400, 456_700), 100),
    ],
)
def test_cell_identifiers(names, crs, corner, size):
    grid = read_population(pd.DataFrame({"GRD_ID": names, "TOT_P": [12, 30]}))
    assert (grid.crs.to_epsg(), grid.transform.a, cells(grid)[corner]) == (crs, size, 12)


def test_suppressed_cells_count_as_nobody_and_are_reported():
    source = table(np.arange(6) * 100 + 50, 50, ["12", "-99997", "..C", "<5", "", "3"])
    with pytest.warns(cfrsim.InputWarning, match="4 of 6 values"):
        assert read_population(source, crs=NZTM).people.tolist() == [12, 3]


def test_centres_converted_to_degrees_need_their_size():
    x, y = (
        a.ravel()
        for a in np.meshgrid(np.arange(20) * 250 + 1_750_000, np.arange(20) * 250 + 5_910_000)
    )
    source = table(*pyproj.Transformer.from_crs(NZTM, 4326, always_xy=True).transform(x, y), 10)
    with pytest.raises(cfrsim.InputError, match="cell_size_m"):
        read_population(source)
    zone = cfrsim.check(town(zones=None, population={"file": source, "cell_size_m": 250})).zones
    assert (zone["population"][0], zone["area_km2"][0]) == pytest.approx((4000, 25), rel=0.01)


@pytest.mark.parametrize(
    ("source", "message"),
    [
        (table([50, 50, 150], 50), "row 2: An earlier row has the same cell"),
        (table([50, 150, 250], 50).assign(pop_2018=1), 'value = "..."'),
        (table([50, 150, 250], 50).rename(columns={"people": "density"}), 'unit = "per_km2"'),
        (table([50, 150, 250], 50, [4000, 5000, 3000]), "looks like a density"),
        (table([50], [50], [5]), "cell_size_m"),
    ],
)
def test_ambiguous_grids_name_the_setting(source, message):
    with pytest.raises(cfrsim.InputError, match=message):
        read_population(source, crs=NZTM)


def write_raster(path, values, transform, crs=NZTM, **profile):
    values = np.asarray(values)
    shape = values.shape[::-1]
    with rasterio.open(
        path, "w", "GTiff", *shape, 1, crs, transform, values.dtype, **profile
    ) as raster:
        raster.write(values, 1)
    return path


METRES = Affine(100, 0, 1_750_000, 0, -100, 5_915_000)


@pytest.mark.parametrize(
    ("code", "dtype", "tag"),
    [
        (-99999, "f4", -99999),
        (-99999, "i4", None),
        (np.nan, "f8", None),
        (-3.4e38, "f4", None),
        (65535, "u2", None),
        (999, "i2", 999),
    ],
)
def test_nodata_with_or_without_a_tag(tmp_path, code, dtype, tag):
    path = write_raster(
        tmp_path / "a.tif", np.array([[12, code], [0, 30]], dtype), METRES, nodata=tag
    )
    with zipfile.ZipFile(tmp_path / "a.zip", "w") as archive:
        archive.write(path, "data/people.tif")
    for source in (path, tmp_path / "a.zip"):
        assert cells(read_population(source)) == {
            (1_750_000, 5_914_900): 12,
            (1_750_100, 5_914_800): 30,
        }


@pytest.mark.parametrize(
    ("crs", "transform"),
    [
        ("EPSG:4326", Affine(0.01, 0, 15, 0, -0.01, 78)),
        ("EPSG:3857", Affine(1000, 0, 1e6, 0, -1000, 8.4e6)),
        ("ESRI:54009", Affine(1000, 0, 1e6, 0, -1000, 6e6)),
        ("EPSG:2263", Affine(1000, 0, 1e6, 0, -1000, 2e5)),
    ],
)
def test_densities_become_counts_by_true_area_and_all_reach_the_zones(tmp_path, crs, transform):
    path = write_raster(tmp_path / "a.tif", np.full((6, 6), 500.0), transform, crs)
    a, _, c, _, e, f = tuple(transform)[:6]
    outline = gpd.GeoSeries(
        [shapely.box(c, f + 6 * e, c + 6 * a, f).segmentize(a / 2)], crs=crs
    ).to_crs(4326)
    zones = gpd.GeoDataFrame({"name": ["Wide"]}, geometry=[outline[0].buffer(0.02)], crs=4326)
    found = cfrsim.check(town(zones=zones, population={"file": path, "unit": "per_km2"})).zones
    expected = 500 * abs(GEOD.geometry_area_perimeter(outline[0])[0]) / 1e6
    assert found["population"][0] == pytest.approx(expected, rel=1e-3)


def test_a_world_raster_is_joined_across_180(tmp_path):
    world = Affine(0.25, 0, -180, 0, -0.25, -15)
    path = write_raster(tmp_path / "a.tif", np.full((16, 1440), 1000.0), world, "EPSG:4326")
    zones = gpd.GeoDataFrame(
        {"name": ["Isles"]}, geometry=[shapely.box(179.6, -17, 180.4, -16.5)], crs=4326
    )
    found = cfrsim.check(town(zones=zones, population={"file": path})).zones
    assert found["population"][0] == pytest.approx(6400, rel=1e-3)


def test_only_the_window_of_a_huge_raster_is_read(tmp_path):
    place = Affine(10, 0, 1_200_000, 0, -10, 6_200_000)
    profile = {"tiled": True, "sparse_ok": True, "blockxsize": 1024, "blockysize": 1024}
    with rasterio.open(
        tmp_path / "a.tif", "w", "GTiff", 90_000, 140_000, 1, NZTM, place, "uint8", **profile
    ) as raster:
        raster.write(np.ones((10, 10), "u1"), 1, window=((28_500, 28_510), (55_100, 55_110)))
    tracemalloc.start()
    grid = read_population(tmp_path / "a.tif", window=(174.65, -36.95, 174.75, -36.85))
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert grid.people.sum() == 100
    assert peak < 100e6
    with pytest.raises(cfrsim.InputError, match="the limit is 2,000,000,000"):
        read_population(tmp_path / "a.tif")


def test_a_raster_needs_a_place_and_one_system(tmp_path):
    bare = write_raster(tmp_path / "a.tif", [[1.0]], METRES, None)
    with pytest.raises(cfrsim.InputError, match="crs ="):
        read_population(bare)
    assert read_population(bare, crs=NZTM).people.tolist() == [1]
    with pytest.raises(cfrsim.InputError, match="Remove crs"):
        read_population(write_raster(tmp_path / "b.tif", [[1.0]], METRES), crs="EPSG:3035")


def test_the_census_density_is_not_taken_for_counts(reference_data, tmp_path):
    path = tmp_path / "a.tif"
    path.write_bytes((reference_data / "auckland" / "population_density_2013.tif").read_bytes())
    with pytest.raises(cfrsim.InputError, match="looks like a density"):
        read_population(path)
