"""Each limit, lowered, refuses a file before the step that would spend the memory."""

import json
import zipfile

import geopandas as gpd
import numpy as np
import pytest
import rasterio
import shapely

import cfrsim
from cfrsim.errors import InputError
from cfrsim.inputs.formats.table_files import read_table
from cfrsim.inputs.population.reader import read_populations
from cfrsim.inputs.roster import read_roster
from cfrsim.inputs.sites import read_stations
from cfrsim.inputs.streets import read_streets
from cfrsim.inputs.streets import reader as street_reader
from tests.street_plans import WINDOW, drawn, grid_lines


@pytest.fixture
def lower(monkeypatch):
    return lambda limit, value: monkeypatch.setattr(f"cfrsim.inputs.{limit}", value)


@pytest.fixture
def forbid(monkeypatch):
    return lambda step: monkeypatch.setattr(step, lambda *_, **__: pytest.fail(f"{step} ran"))


def zones_file(path):
    """Ten squares, of five points each."""
    squares = [shapely.box(174 + n / 100, -37, 174.005 + n / 100, -36.99) for n in range(10)]
    gpd.GeoDataFrame({"name": list("abcdefghij")}, geometry=squares, crs=4326).to_file(path)
    return path


@pytest.mark.parametrize("ending", ["gpkg", "shp", "fgb"])
@pytest.mark.parametrize(
    ("limit", "enough", "too_few", "message"),
    [
        ("MAX_FEATURES", 10, 9, "9 shapes"),
        ("MAX_SHAPE_POINTS", 55, 49, "49 points"),
        ("MAX_ATTRIBUTE_BYTES", 100, 9, "MB of attributes"),
    ],
)
def test_a_layer_is_measured_first(
    tmp_path, lower, forbid, ending, limit, enough, too_few, message
):
    path = zones_file(tmp_path / f"zones.{ending}")
    lower(f"formats.vectors.{limit}", enough)
    assert len(cfrsim.read_zones(path)) == 10
    lower(f"formats.vectors.{limit}", too_few)
    forbid("pyogrio.read_dataframe")
    with pytest.raises(InputError, match=f"zones.{ending} has more than .*{message}"):
        cfrsim.read_zones(path)


@pytest.mark.parametrize("ending", ["tab", "mif"])
def test_a_mapinfo_file_is_measured_whatever_its_code_page(tmp_path, lower, ending):
    path = tmp_path / f"zones.{ending}"
    zone = gpd.GeoDataFrame({"Größe": [1.5]}, geometry=[shapely.box(8, 47, 8.1, 47.1)], crs=4326)
    zone.to_file(path, encoding="cp1252")
    assert cfrsim.read_zones(path)["Größe"].tolist() == [1.5]
    lower("formats.vectors.MAX_SHAPE_POINTS", 4)
    with pytest.raises(InputError, match="more than 4 points"):
        cfrsim.read_zones(path)


@pytest.mark.parametrize("ending", ["gpkg", "osm"])
def test_only_streets_in_the_window_count_and_are_counted_first(tmp_path, lower, forbid, ending):
    path = tmp_path / f"streets.{ending}"
    rows = [[(lon + n / 1000, -36.9) for n in range(10)] for lon in (174.7, 170)]
    if ending == "gpkg":
        gpd.GeoSeries(shapely.linestrings(rows), crs=4326).to_file(path)
    else:
        text = "".join(
            f'<node id="{n}" lon="{lon}" lat="{lat}"/>'
            for n, (lon, lat) in enumerate(rows[0] + rows[1], 1)
        )
        for first in (1, 11):
            nodes = "".join(f'<nd ref="{first + n}"/>' for n in range(10))
            text += f'<way id="{first}">{nodes}<tag k="highway" v="path"/></way>'
        path.write_text(f'<osm version="0.6">{text}</osm>')
    window = (174, -37, 175, -36)
    lower("streets.files.MAX_DRAWN_STREET_POINTS", 10)
    assert len(read_streets(path, window).lon) == 10
    lower("streets.files.MAX_DRAWN_STREET_POINTS", 9)
    forbid("pyogrio.read_dataframe")
    with pytest.raises(InputError, match="more than 9 points"):
        read_streets(path, window)


def test_street_points_are_counted_once_across_batches(lower, forbid):
    streets = drawn(grid_lines(0, 0, 400, 400))
    lower("streets.reader._BATCH_POINTS", 7)
    lower("streets.reader.MAX_STREET_NODES", 25)
    assert len(read_streets(streets, WINDOW).lon) == 25
    lower("streets.reader.MAX_STREET_NODES", 24)
    forbid("cfrsim.inputs.streets.reader._shared_points")
    with pytest.raises(InputError, match="more than 24 street points"):
        read_streets(streets, WINDOW)


def test_the_search_for_crossings_stops_at_the_limit(lower):
    lower("streets.reader._BATCH_SEGMENTS", 2)
    across = np.array([[(-1, n), (20, n)] for n in range(20)], float)
    segments = np.vstack([across, across[:, :, ::-1]]), np.arange(80).reshape(-1, 2), np.ones(40)
    assert len(street_reader.find_crossings(*segments, most=400).points) == 20 * 20
    assert 50 < len(street_reader.find_crossings(*segments, most=50).points) <= 50 + 2 * 20


@pytest.mark.parametrize("row", ["lon,lat\n174.7,-36.9", "id,wkt\n,POINT(174.7 -36.9)"])
def test_rows_are_counted_before_they_become_points(tmp_path, lower, forbid, row):
    header, line = row.split("\n")
    (tmp_path / "roster.csv").write_text("\n".join([header, line, line, line]))
    lower("roster.MAX_VOLUNTEERS", 2)
    forbid("shapely.points")
    forbid("shapely.from_wkt")
    with pytest.raises(InputError, match="3 volunteers, and the limit is 2"):
        read_roster(tmp_path / "roster.csv")


@pytest.mark.parametrize(
    ("limit", "what"), [("csv.MAX_TABLE_VALUES", "values"), ("json.MAX_JSON_OBJECTS", "objects")]
)
def test_json_is_measured_before_it_is_parsed(tmp_path, lower, forbid, limit, what):
    (tmp_path / "rows.json").write_text(json.dumps([{"a": 1}] * 10))
    lower(f"formats.{limit}", 9)
    forbid("json.loads")
    with pytest.raises(InputError, match=f"more than .* {what}"):
        read_table(tmp_path / "rows.json")


def test_a_topojson_arc_counts_each_time_that_it_is_used(tmp_path, lower, forbid):
    shapes = [{"type": "Polygon", "arcs": [[arc]]} for arc in (0, -1, 0)]
    topology = {
        "type": "Topology",
        "arcs": [[[1, 1], [2, 1], [2, 2], [1, 1]]],
        "objects": {"zones": {"type": "GeometryCollection", "geometries": shapes}},
    }
    (tmp_path / "zones.json").write_text(json.dumps(topology))
    lower("formats.json.MAX_SHAPE_POINTS", 11)
    forbid("pyogrio.list_layers")
    with pytest.raises(InputError, match="more than 11 points"):
        cfrsim.read_zones(tmp_path / "zones.json")


def test_kml_coordinates_are_counted_before_they_are_parsed(tmp_path, lower, forbid):
    (tmp_path / "a.kml").write_text(f"<kml><coordinates>{'1,2 ' * 10}</coordinates></kml>")
    lower("formats.kml.MAX_TABLE_VALUES", 9)
    forbid("lxml.etree.fromstring")
    with pytest.raises(InputError, match="more than 9 coordinates"):
        cfrsim.read_zones(tmp_path / "a.kml")


def test_placemarks_with_attributes_of_their_own_make_no_huge_table(tmp_path, lower):
    marks = "".join(f'<Placemark><SimpleData name="a{n}"/></Placemark>' for n in range(10))
    (tmp_path / "a.kml").write_text(f"<kml>{marks}</kml>")
    lower("formats.csv.MAX_TABLE_VALUES", 99)
    with pytest.raises(InputError, match=r"more than .* values"):
        cfrsim.read_zones(tmp_path / "a.kml")


def test_the_files_of_a_kmz_count_together(tmp_path, lower, forbid):
    with zipfile.ZipFile(tmp_path / "a.kmz", "w") as archive:
        for name in ("doc", "b", "c"):
            archive.writestr(f"{name}.kml", "<kml><NetworkLink></NetworkLink></kml>")
    lower("formats.kml.MAX_KML_ELEMENTS", 5)
    forbid("lxml.etree.fromstring")
    with pytest.raises(InputError, match="more than 5 elements"):
        cfrsim.read_zones(tmp_path / "a.kmz")


@pytest.mark.parametrize("zip64", [False, True])
def test_an_archives_files_are_counted_before_they_are_listed(
    tmp_path, monkeypatch, lower, forbid, zip64
):
    monkeypatch.setattr(zipfile, "ZIP_FILECOUNT_LIMIT", 0 if zip64 else 100)
    path = tmp_path / "a.zip"
    with zipfile.ZipFile(path, "w") as archive:
        for name in ("a.csv", "b.pdf", "c.pdf"):
            archive.writestr(name, "x,y\n1,2\n")
    if zip64:  # The old end record then need not give the count.
        data = path.read_bytes()
        path.write_bytes(data[:-14] + b"\xff" * 4 + data[-10:])
    lower("formats.archives.MAX_ARCHIVE_FILES", 3)
    assert len(read_table(path)) == 1
    lower("formats.archives.MAX_ARCHIVE_FILES", 2)
    forbid("zipfile.ZipFile")
    with pytest.raises(InputError, match="more than 2 files"):
        read_table(path)


@pytest.mark.parametrize(
    ("limit", "value", "message"),
    [
        ("MAX_BLOCK_CELLS", 3, "cells wide"),
        ("MAX_BLOCK_CELLS", 23, "one huge block"),
        ("MAX_POPULATED_CELLS", 15, "b.tif, with the tiles before it, has more than 15"),
    ],
)
def test_a_rasters_bands_and_tiles_count_together(tmp_path, lower, limit, value, message):
    tiles = [tmp_path / "a.tif", tmp_path / "b.tif"]
    layout = {"width": 4, "height": 2, "count": 3, "dtype": "float32", "interleave": "pixel"}
    for number, path in enumerate(tiles):
        place = rasterio.Affine(0.01, 0, 174 + 0.04 * number, 0, -0.01, -36)
        with rasterio.open(path, "w", crs="EPSG:4326", transform=place, **layout) as raster:
            raster.write(np.ones((3, 2, 4), "float32"))
    lower(f"population.rasters.{limit}", value)
    with pytest.raises(InputError, match=message):
        read_populations(tiles, [1])


def test_zones_are_counted_before_they_are_converted(tmp_path, lower, forbid):
    path = zones_file(tmp_path / "zones.gpkg")
    lower("zones.MAX_ZONES", 10)
    assert len(cfrsim.read_zones(path)) == 10
    lower("zones.MAX_ZONES", 9)
    assert len(cfrsim.read_zones(path, rows={"name": "a"})) == 1
    forbid("cfrsim.inputs.formats.features.to_degrees")
    with pytest.raises(InputError, match="has 10 zones, and the limit is 9"):
        cfrsim.read_zones(path)


@pytest.mark.parametrize(("header", "row"), [("lon,lat", "{},{}"), ("id,wkt", ",POINT({} {})")])
def test_distinct_stations_are_counted_before_they_are_converted(
    tmp_path, lower, forbid, header, row
):
    places = [(174.7, -36.9), (174.7, -36.9), (174.8, -36.9), (0, 0)]
    path = tmp_path / "stations.csv"
    path.write_text("\n".join([header] + [row.format(*place) for place in places]))
    lower("sites.MAX_STATIONS", 2)
    with pytest.warns(cfrsim.InputWarning, match="no usable location"):
        assert len(read_stations(path).lon) == 2
    lower("sites.MAX_STATIONS", 1)
    forbid("cfrsim.inputs.formats.features.to_degrees")
    forbid("shapely.points")
    with pytest.raises(InputError, match="has 2 stations, and the limit is 1"):
        read_stations(path)
