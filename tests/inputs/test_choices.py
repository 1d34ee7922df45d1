"""What is taken unasked, warned of or refused, in synthetic publishers' layouts."""

import geopandas as gpd
import numpy as np
import pandas as pd
import pyproj
import pytest
import rasterio
import shapely
from affine import Affine

import cfrsim
from cfrsim.errors import collect_warnings
from cfrsim.inputs.incidents import read_incidents
from cfrsim.inputs.points import read_points
from cfrsim.inputs.population.reader import warn_of_uncovered_zones
from cfrsim.inputs.roster import read_roster
from tests.towns import read_population, town

PEOPLE = [1200, 340, 2905]
BOXES = [shapely.box(x, 5_914_000, x + 2000, 5_916_000) for x in range(1_750_000, 1_756_000, 2000)]


def areas(shapes=BOXES, **columns):
    return gpd.GeoDataFrame(columns, geometry=shapes, crs=2193)


def said(read, *arguments, **options):
    with collect_warnings() as warnings:
        return read(*arguments, **options), " ".join(warnings)


@pytest.mark.parametrize(
    ("name", "others"),
    [
        ("PopUR13", {"AU2013": [500100, 500202, 500204]}),
        ("POP20", {"HOUSING20": [5, 6, 9], "ALAND20": [4e6] * 3}),
        ("aantal_inwoners", {"aantal_mannen": [600, 170, 1400]}),
        ("Ward population", {"pop_rank": [2, 3, 1], "pop_pct": [27, 8, 65], "POPULATED": [1] * 3}),
        ("population", {"pop_density": [300, 85, 726]}),
        ("Total", {"OBJECTID": [1, 2, 3], "Shape_Area": [4e6] * 3, "households": [5, 6, 9]}),
        ("grid_code", {}),
    ],
)
def test_the_people_column_when_it_is_clear(name, others):
    layer, warnings = said(read_population, areas(**others, **{name: PEOPLE}))
    assert (layer.people.tolist(), warnings) == (PEOPLE, "")


def test_an_unknown_name_is_taken_with_a_warning_if_nothing_else_could_be():
    layer, warnings = said(read_population, areas(ERP_2023=PEOPLE))
    assert layer.people.tolist() == PEOPLE
    assert 'value = "ERP_2023"' in warnings


@pytest.mark.parametrize(
    "columns",
    [
        {"has_pop": [1, 1, 0], "A": PEOPLE, "B": [6, 9, 2]},
        {"POP_IND": [1, 1, 0], "BBTOT": PEOPLE},
        {"pop_65plus": [100, 30, 200], "BBTOT": PEOPLE},
        {"pop_maori": [100, 30, 200], "Total": PEOPLE},
        {"persons_per_household": [2.5, 2.1, 3.2]},
        {"residential_buildings": PEOPLE},
        {"POPPCT": [27, 8, 65]},
        {"households": PEOPLE},
        {"median_income": PEOPLE},
        {"SA2": [117301, 125600, 131900]},
        {"KOMMUNE": ["0301", "1103", "4601"]},
        {"BEZ": [7, 8, 9]},
        {"STAND": [2021] * 3},
    ],
    ids=lambda columns: next(iter(columns)),
)
def test_flags_codes_and_parts_are_not_taken_for_the_people(columns):
    with pytest.raises(cfrsim.InputError, match="with their totals") as error:
        read_population(areas(**columns))
    for name, values in columns.items():
        assert f'"{name}" ({sum(map(float, values)):,.0f})' in str(error.value)


def test_a_name_is_cut_to_ten_characters_only_where_that_is_clear(tmp_path):
    for cut, value in (("population", "population_day"), ("residents", "residents_day")):
        with pytest.raises(cfrsim.InputError, match="has no column"):
            read_population(areas(**{cut: PEOPLE}), value=value)
    areas(population=PEOPLE).to_file(tmp_path / "one.shp")
    assert "cut to ten" in said(read_population, tmp_path / "one.shp", value="population_2020")[1]
    areas(population=PEOPLE, populati_1=[5, 60, 7]).to_file(tmp_path / "two.shp")
    with pytest.raises(cfrsim.InputError, match="has no column"):
        read_population(tmp_path / "two.shp", value="population_day")


@pytest.mark.parametrize(
    ("name", "unit", "km2"),
    [
        ("Persons per hectare", "per_ha", 0.01),
        ("POP_HA", "per_ha", 0.01),
        ("popSqMi", "per_sq_mile", 1.609344**2),
        ("people per square mile", "per_sq_mile", 1.609344**2),
        ("pop_per_acre", "per_acre", 1.609344**2 / 640),
        ("Einwohner je km²", "per_km2", 1),
        ("POP_SQKM", "per_km2", 1),
        ("Bevoelkerungsdichte", "per_km2", 1),
    ],
)
def test_densities_are_refused_with_their_unit_and_then_converted(name, unit, km2):
    layer = areas(**{name: [30, 45, 80]})
    with pytest.raises(cfrsim.InputError, match=f'Give unit = "{unit}"'):
        read_population(layer)
    assert read_population(layer, unit=unit).people.sum() == pytest.approx(155 * 4 / km2, rel=1e-3)


@pytest.mark.parametrize(
    ("file", "column", "step"),
    [
        ("odense.csv", "Z", 250),
        ("population_density.csv", "people", 250),
        ("a.csv", "pop_km2", 1000),
    ],
)
def test_counts_with_a_name_like_a_density_need_no_setting(tmp_path, file, column, step):
    x = 1_750_000 + step * (np.arange(3) + 0.5)
    pd.DataFrame({"x": x, "y": 5_914_500, column: PEOPLE}).to_csv(tmp_path / file, index=False)
    assert read_population(tmp_path / file, crs="EPSG:2193").people.tolist() == PEOPLE


def test_rows_that_are_totals_or_parts_of_others_are_warned_of():
    nested = areas([*BOXES, shapely.union_all(BOXES)], people=[*PEOPLE, sum(PEOPLE)])
    assert "row 4: This polygon has others inside" in said(read_population, nested)[1]
    islands = areas(code=["A", "B", "B"], people=[1200, 340, 340])
    assert "340 people are too many" in said(read_population, islands)[1]


def test_a_grid_with_a_row_for_each_year():
    table = pd.DataFrame({"x": [50, 150] * 2, "y": 50, "year": [2018] * 2 + [2023] * 2})
    table["people"] = [11, 22, 33, 44]
    with pytest.raises(cfrsim.InputError, match=r'rows = { "year" = "2018" }'):
        read_population(table, crs="EPSG:2193")
    assert read_population(table, crs="EPSG:2193", rows={"year": 2023}).people.tolist() == [33, 44]
    with pytest.raises(cfrsim.InputError, match='No row has "2024" in "year"'):
        read_population(table, crs="EPSG:2193", rows={"year": 2024})


@pytest.mark.parametrize(
    "codes", [[603, 601, 602], ["1400000US0603", "1400000US0601", "0602 : Bay"]]
)
def test_a_census_table_is_joined_by_code_whatever_its_order(codes):
    outlines = areas(OBJECTID=[1, 2, 3], GEOID=["0601", "0602", "0603"])
    table = pd.DataFrame({"row": [1, 2, 3], "area": codes, "Total": PEOPLE})
    layer, warnings = said(read_population, table, value="Total", boundaries={"file": outlines})
    assert layer.people[np.argsort(shapely.bounds(layer.geometry)[:, 0])].tolist() == [
        340,
        2905,
        1200,
    ]
    assert warnings == ""


def test_what_a_join_leaves_over_is_reported():
    table = pd.DataFrame({"code": ["A", "Z"], "people": [700, 55]})
    layer, warnings = said(read_population, table, boundaries={"file": areas(id=["A", "A", "B"])})
    assert (layer.people.tolist(), shapely.get_num_geometries(layer.geometry[0])) == ([700], 1)
    assert 'nobody is counted in them: "B"' in warnings
    assert 'They hold 55 of "people"' in warnings
    with pytest.raises(cfrsim.InputError, match="shares no codes"):
        read_population(table, boundaries={"file": areas(id=["K", "L", "M"])})
    both = areas(old=["A", "Z", "M"], new=["Z", "A", "M"])
    with pytest.raises(cfrsim.InputError, match="several ways"):
        read_population(table, boundaries={"file": both})
    assert len(read_population(table, boundaries={"file": both, "code": "new"}).people) == 2


def tile(path, values, place, crs="ESRI:54009"):
    height, width = values.shape
    with rasterio.open(path, "w", "GTiff", width, height, 1, crs, place, "float64") as raster:
        raster.write(values, 1)
    return path


@pytest.mark.parametrize(
    ("crs", "size", "west", "north"), [("ESRI:54009", 1000, 1e6, 6e6), (4326, 0.01, 179.96, -16)]
)
def test_tiles_give_what_the_whole_raster_gives(tmp_path, crs, size, west, north):
    values = np.random.default_rng(1).uniform(0, 500, (6, 8))

    def part(top, bottom, left, right):
        x = west + left * size
        place = Affine(size, 0, x - 360 * (crs == 4326 and x >= 180), 0, -size, north - top * size)
        return tile(
            tmp_path / f"{top}{left}{right}.tif", values[top:bottom, left:right], place, crs
        )

    halves = [
        shapely.box(west + x * size, north - 5.5 * size, west + (x + 3) * size, north - size)
        for x in (0.5, 3.5)
    ]
    zones = gpd.GeoDataFrame({"name": ["West", "East"]}, geometry=halves, crs=crs)
    tiles = [part(2, 6, 4, 8), part(0, 6, 0, 4), part(0, 3, 4, 8)]  # the last overlaps the first
    whole, joined = (
        cfrsim.check(town(zones=zones, population={"file": file}))
        for file in (part(0, 6, 0, 8), tiles)
    )
    assert joined.zones["population"].tolist() == pytest.approx(whole.zones["population"].tolist())
    zones = cfrsim.read_zones(zones)
    assert said(warn_of_uncovered_zones, read_population(tiles), zones, "a")[1] == ""
    warning = said(warn_of_uncovered_zones, read_population(tiles[1]), zones, "a")[1]
    assert 'does not reach 83% of "East", so' in warning  # 2.5 of its 3 cells


@pytest.mark.parametrize(
    ("place", "message"),
    [
        (Affine(100, 0, 200, 0, -100, 50), "not tiles of one grid"),
        (Affine(50, 0, 200, 0, -50, 0), "not tiles of one grid"),
        (Affine(100, 0, 0, 0, -100, 0), "one year"),
    ],
)
def test_rasters_that_are_not_tiles_are_refused(tmp_path, place, message):
    first = tile(tmp_path / "a.tif", np.full((2, 2), 40.0), Affine(100, 0, 0, 0, -100, 0))
    with pytest.raises(cfrsim.InputError, match=message):
        read_population([first, tile(tmp_path / "b.tif", np.full((2, 2), 41.0), place)])


@pytest.mark.parametrize(
    ("names", "crs", "epsg", "corner"),
    [
        (["1km_6175_724", "1km_6176_724"], None, 25832, (724_000, 6_175_000)),
        (["250mN667000E38000", "250mN667025E38000"], "EPSG:3067", 3067, (380_000, 6_670_000)),
        (["1kmN2000E999", "1kmN2000E1000"], "EPSG:3035", 3035, (999_000, 2_000_000)),
    ],
)
def test_national_identifiers(names, crs, epsg, corner):
    table = pd.DataFrame({"coarse": "10kmN1E1", "id": names, "people": [50, 70]})
    grid = read_population(table, crs=crs)
    assert (grid.crs.to_epsg(), (grid.transform.c, grid.transform.f)) == (epsg, corner)
    assert (grid.people.tolist(), grid.col.sum() + grid.row.sum()) == ([50, 70], 1)


HERE, THERE = "POINT (174.7 -36.9)", "POINT (174.8 -36.8)"
EAST, NORTH = pyproj.Transformer.from_crs(4326, 2193, always_xy=True).transform(174.7, -36.9)


@pytest.mark.parametrize(
    ("columns", "options"),
    [
        ({"location": HERE, "lon": 174.7001, "lat": -36.9}, {}),
        ({"station": THERE, "geometry": HERE, "base_lon": 174.8, "base_lat": -36.8}, {}),
        ({"ward": "POLYGON ((1 1,2 1,2 2,1 1))", "lon": 174.7, "lat": -36.9}, {}),
        ({"Longitud": 174.7, "Latitud": -36.9}, {}),
        ({"a": HERE, "b": THERE}, {"coordinates": "a"}),
        ({"O": EAST, "N": NORTH}, {"coordinates": ["O", "N"], "crs": "EPSG:2193"}),
    ],
)
def test_the_right_set_of_coordinates(columns, options):
    points, warnings = said(read_points, pd.DataFrame([columns]), **options)
    assert (points.lon[0], points.lat[0], warnings) == (
        pytest.approx(174.7),
        pytest.approx(-36.9),
        "",
    )


@pytest.mark.parametrize(
    "columns",
    [
        {"a": HERE, "b": THERE},
        {"geometry": THERE, "lon": 174.7, "lat": -36.9},
        {"station": THERE, "scene_lon": 174.7, "scene_lat": -36.9},
        {"home_lon": 1.5, "home_lat": 2.5, "work_lon": 1.6, "work_lat": 2.6},
    ],
)
def test_rival_coordinates_are_refused_with_the_setting(columns):
    with pytest.raises(cfrsim.InputError, match=r"several sets.*coordinates = "):
        read_points(pd.DataFrame([columns]))


def test_a_second_plain_set_of_coordinates_is_warned_of_if_it_disagrees():
    table = pd.DataFrame([{"longitude": 174.7, "latitude": -36.9, "X": 174.7, "Y": -36.9}])
    assert said(read_points, table)[1] == ""
    assert '"X" disagrees' in said(read_points, table.assign(X=174.8))[1]


def test_a_table_in_two_national_systems_needs_the_set_that_fits():
    old = {"X_KOORD": [683_050, 683_150], "Y_KOORD": 247_050}
    table = pd.DataFrame(old | {"E_KOORD": [2_683_050, 2_683_150], "N_KOORD": 1_247_050, "pop": 40})
    with pytest.raises(cfrsim.InputError, match=r'coordinates = \["E_KOORD", "N_KOORD"\]'):
        read_population(table, crs="EPSG:2056")
    grid = read_population(table, crs="EPSG:2056", coordinates=["E_KOORD", "N_KOORD"])
    assert grid.transform.c == 2_683_000


def test_a_few_converted_centres_do_not_pass_for_tiny_cells():
    x, y = np.meshgrid(4_100_500 + 1000 * np.arange(4), 3_000_500 + 1000 * np.arange(4))
    lon, lat = pyproj.Transformer.from_crs(3035, 4326, always_xy=True).transform(x, y)
    table = pd.DataFrame({"lon": lon.ravel(), "lat": lat.ravel(), "people": 40})
    assert "usually 1,000 m apart" in said(read_population, table)[1]


@pytest.mark.parametrize("bad", [(-999, -999), (9999, 9999), (-1, -1), (1_750_000, 5_914_000)])
def test_a_few_rows_with_no_usable_place_are_counted(bad):
    table = pd.DataFrame([(174.7, -36.9), bad, (174.8, -36.9)], columns=["x", "y"])
    points, warnings = said(read_points, table)
    assert (len(points.lon), points.unlocated) == (2, 1)
    assert "1 of 3 rows" in warnings and "The first is in row 2." in warnings


@pytest.mark.parametrize(
    ("columns", "options", "weights", "warning"),
    [
        ({"Number of arrests": [4, 0, 9]}, {}, [4, 9], ""),
        ({"count": [4, 1, 9]}, {"weight": False}, [1, 1, 1], ""),
        ({"count": [1, 2, 3]}, {}, [1, 2, 3], ""),
        ({"unit_count": [2, 1, 5]}, {}, [1, 1, 1], 'weight = "unit_count"'),
        ({"Master_Incident_Number": ["A1"] * 3}, {}, [1, 1], "3 rows are 2 incidents"),
        ({"IncidentID": ["", "", "B2"]}, {}, [1, 1, 1], ""),
        ({"Incident": ["Cardiac arrest"] * 3}, {}, [1, 1, 1], ""),
        ({"cases": [1, 0, 1]}, {}, [1, 1], ""),
        ({"call_no": [7, 7, 8]}, {"incident_id": False}, [1, 1, 1], ""),
        ({"job": [7, 7, 8]}, {"incident_id": "job"}, [1, 1], ""),
        ({"job": [7, 7, 8], "Unit": ["M1", "E4", "M1"]}, {}, [1, 1, 1], "each vehicle"),
        ({"received": ["2024-01-01 08:05"] * 3}, {}, [1, 1, 1], 'incident_id = "received"'),
        ({"date": ["2024-01-01"] * 3}, {}, [1, 1, 1], ""),
    ],
)
def test_rows_that_are_not_one_incident_each(columns, options, weights, warning):
    table = pd.DataFrame({"lon": [174.7, 174.7, 174.8], "lat": -36.9} | columns)
    found, warnings = said(read_incidents, table, **options)
    assert found.weight.tolist() == weights
    assert warning in warnings and bool(warning) == bool(warnings)


def test_a_blank_marker_is_no_id():
    frame = pd.DataFrame({"lon": 174.7, "lat": -36.9, "id": ["NA", "NA", "null", "7"]})
    assert len(set(read_roster(frame).ids)) == 4
    assert read_incidents(frame, incident_id="id").weight.sum() == 4


def test_a_listed_value_that_no_row_has_is_warned_of():
    frame = pd.DataFrame({"lon": 174.7, "lat": -36.9, "unit": ["Medic", "Engine", "Private"] * 2})
    points, warnings = said(read_points, frame, rows={"unit": ["MEDIC", "Private", "Engin"]})
    assert points.table.lines.tolist() == [1, 3, 4, 6]
    assert 'No row has "Engin" in "unit". Did you mean "Engine"?' in warnings
