"""Every format and archive, written by GDAL or by hand, against the shapes that went in."""

import gzip
import json
import random
import socket
import zipfile

import geopandas as gpd
import numpy as np
import pandas as pd
import pytest
import rasterio
import shapely
from affine import Affine

import cfrsim
from cfrsim.errors import collect_readings, collect_warnings
from cfrsim.inputs.formats import csv
from cfrsim.inputs.formats.table_files import read_table
from cfrsim.inputs.points import read_points
from tests.towns import read_population

SQUARES = [shapely.box(x, 5_914_000, x + 1000, 5_915_000) for x in (1_750_000, 1_751_000)]
NAMES = ["Mühle", "Café"]
ZONES = gpd.GeoDataFrame({"name": NAMES, "people": [900, 40]}, geometry=SQUARES, crs=2193)
RINGS = [shapely.get_coordinates(square)[::-1].tolist() for square in SQUARES]
ESRI = {
    "geometryType": "esriGeometryPolygon",
    "spatialReference": {"wkid": 2193},
    "features": [
        {"attributes": {"name": name, "people": people}, "geometry": {"rings": [ring]}}
        for name, people, ring in zip(NAMES, [900, 40], RINGS, strict=True)
    ],
}
TOPOLOGY = {
    "type": "Topology",
    "crs": {"type": "name", "properties": {"name": "EPSG:2193"}},
    "transform": {"scale": [1000, 1000], "translate": [1_750_000, 5_914_000]},
    "arcs": [[[x, 0], [1, 0], [0, 1], [-1, 0], [0, -1]] for x in (0, 1)],
    "objects": {
        "zones": {
            "type": "GeometryCollection",
            "geometries": [
                {"type": "Polygon", "arcs": [[arc]], "properties": feature["attributes"]}
                for arc, feature in enumerate(ESRI["features"])
            ],
        }
    },
}
CELLS = Affine(100, 0, 1_750_000, 0, -100, 5_915_000)


def zipped(folder):
    path = folder.with_suffix(".zip")
    with zipfile.ZipFile(path, "w") as archive:
        for file in folder.rglob("*"):
            archive.write(file, f"an export/{file.relative_to(folder)}")
        archive.writestr("readme.txt", "Synthetic")
    return path


@pytest.fixture
def folder(tmp_path):
    (tmp_path / "data").mkdir()
    return tmp_path / "data"


@pytest.mark.parametrize("kind", ["gdb", "fgb", "mif", "tab", "esri.json", "topojson", "gpkg"])
def test_formats_plain_zipped_and_gzipped(folder, kind):
    path = folder / f"zones.{kind}"
    if "json" in kind:
        path.write_text(json.dumps(ESRI if "esri" in kind else TOPOLOGY), encoding="utf-8")
    else:
        driver = {"gdb": "OpenFileGDB", "mif": "MapInfo File", "tab": "MapInfo File"}.get(kind)
        ZONES.astype({"people": "int32"}).to_file(path, driver=driver)
    sources = [path, zipped(folder)]
    if path.is_file():
        sources.append(folder / f"{path.name}.gz")
        sources[-1].write_bytes(gzip.compress(path.read_bytes()))
    for source in sources:
        zones = cfrsim.read_zones(source).sort_values("people", ascending=False)
        assert zones["name"].tolist() == NAMES
        assert zones.to_crs(2193).total_bounds == pytest.approx(ZONES.total_bounds, abs=1)
        assert read_population(source).people.sum() == 940


@pytest.mark.parametrize(
    ("written", "given", "names", "warned"),
    [
        ("utf-8", None, ["Łąka", "東町"], False),
        ("cp1252", None, ["Œuf", "Café"], True),
        ("cp1250", "cp1250", ["Łąka", "Żar"], False),
    ],
)
def test_a_shapefile_without_its_code_page(folder, written, given, names, warned):
    ZONES.assign(name=names).to_file(folder / "a.shp", encoding=written)
    (folder / "a.cpg").unlink()
    for source in (folder / "a.shp", zipped(folder)):
        with collect_warnings() as warnings:
            assert cfrsim.read_zones(source, encoding=given)["name"].tolist() == names
        assert bool(warnings) == warned


@pytest.mark.parametrize(
    "own", ['GEOGCS["Undefined geographic SRS",DATUM["unknown",SPHEROID["unknown",6378137,'
    '298.257223563]],PRIMEM["Greenwich",0],UNIT["degree",0.0174532925199433]]', 4326]
)  # fmt: skip
def test_following_the_advice_mends_an_undefined_or_impossible_system(tmp_path, own):
    ZONES.set_crs(own, allow_override=True).to_file(tmp_path / "a.gpkg")
    with pytest.raises(cfrsim.InputError, match='crs = "EPSG:2193"'):
        cfrsim.read_zones(tmp_path / "a.gpkg")
    areas = cfrsim.read_zones(tmp_path / "a.gpkg", crs="EPSG:2193")["area_km2"]
    assert areas.tolist() == pytest.approx([1, 1], rel=1e-3)


def placemark(name):
    ring = "<outerBoundaryIs><LinearRing><coordinates>1,1 1.1,1 1,1.1</coordinates></LinearRing>"
    return f"<Placemark><name>{name}</name><Polygon>{ring}</outerBoundaryIs></Polygon></Placemark>"


def inside(tag, name, *content):
    return f"<{tag}><name>{name}</name>{''.join(content)}</{tag}>"


@pytest.mark.parametrize(
    "nest",
    [
        lambda name, zone: inside("Document", name, zone),
        lambda name, zone: inside("Document", f"{name}.kml", inside("Folder", "Features", zone)),
        lambda name, zone: inside("Folder", name, inside("Document", f"import {zone[17]}", zone)),
    ],
)
@pytest.mark.parametrize("top", ["Document", "Folder"])
def test_kml_documents_are_classes_where_folders_are_not(tmp_path, nest, top):
    body = inside(top, "My Places", nest("urban", placemark("A")), nest("rural", placemark("B")))
    (tmp_path / "a.kml").write_text(f"<kml>{body}</kml>", encoding="utf-8")
    assert cfrsim.read_zones(tmp_path / "a.kml")["class"].tolist() == ["urban", "rural"]


def test_gdals_own_kmz(tmp_path):
    ZONES.to_crs(4326).to_file(tmp_path / "a.kmz", driver="LIBKML", layer="urban")
    with collect_warnings() as warnings:
        assert cfrsim.read_zones(tmp_path / "a.kmz")["name"].tolist() == NAMES
    assert warnings == []


def test_links_in_a_kmz_are_followed_once_and_never_out_of_it(tmp_path):
    def links(*targets):
        return [f"<NetworkLink><Link><href>{to}</href></Link></NetworkLink>" for to in targets]

    (tmp_path / "bait.kml").write_text(placemark("BAIT"), encoding="utf-8")
    files = {
        "doc.kml": links("l/a%20b.kml", "l/a b.kml", tmp_path / "bait.kml", "../bait.kml"),
        "l/a b.kml": [placemark("A"), *links("c.kml", "../doc.kml")],
        "l/c.kml": [placemark("C"), *links("a b.kml")],
    }
    with zipfile.ZipFile(tmp_path / "a.kmz", "w") as archive:
        for name, content in files.items():
            archive.writestr(name, f"<kml>{inside('Document', name, *content)}</kml>")
    assert cfrsim.read_zones(tmp_path / "a.kmz")["name"].tolist() == ["A", "C"]


@pytest.mark.parametrize("form", ["mask", "sidecar mask", "alpha", "sidecar nodata", "ascii"])
def test_masks_and_sidecars_also_in_a_zip(folder, form):
    path, values = folder / "Grid 1.tif", np.array([[12, 200], [0, 30]], "u1")
    profile = {"count": 2, "alpha": "yes"} if form == "alpha" else {"count": 1}
    if form == "ascii":
        path, profile = folder / "a.asc", profile | {"driver": "AAIGrid", "nodata": 200}
    with (
        rasterio.Env(GDAL_TIFF_INTERNAL_MASK=form == "mask"),
        rasterio.open(
            path, "w", width=2, height=2, crs="EPSG:2193", transform=CELLS, dtype="uint8", **profile
        ) as raster,
    ):
        raster.write(values, 1)
        if "mask" in form:
            raster.write_mask(values != 200)
        if form == "alpha":
            raster.write(np.where(values == 200, 0, 255).astype("u1"), 2)
    if form == "sidecar nodata":
        band = '<PAMRasterBand band="1"><NoDataValue>200</NoDataValue></PAMRasterBand>'
        (folder / f"{path.name}.aux.xml").write_text(f"<PAMDataset>{band}</PAMDataset>", "utf-8")
    for source in (path, zipped(folder)):
        assert read_population(source).people.tolist() == [12, 30]


def test_a_plain_tiff_with_a_world_file_and_a_prj_file(folder):
    plain = {"PROFILE": "BASELINE", "TFW": "YES"}
    with rasterio.open(
        folder / "a.tif", "w", "GTiff", 1, 1, 1, None, CELLS, "uint8", **plain
    ) as raster:
        raster.write(np.full((1, 1), 50, "u1"), 1)
    (folder / "a.tif.aux.xml").unlink(missing_ok=True)
    (folder / "a.prj").write_text(ZONES.crs.to_wkt("WKT1_ESRI"), encoding="utf-8")
    grid = read_population(zipped(folder))
    assert (grid.crs.to_epsg(20), grid.transform) == (2193, CELLS)


def test_no_sidecar_or_further_format_leads_out_of_a_file(tmp_path):
    with socket.create_server(("127.0.0.1", 0)) as server:
        url = f"http://127.0.0.1:{server.getsockname()[1]}/a"
        source = f"<SimpleSource><SourceFilename>/vsicurl/{url}</SourceFilename></SimpleSource>"
        vrt = f'<VRTDataset rasterXSize="1" rasterYSize="1"><VRTRasterBand>{source}</VRTRasterBand></VRTDataset>'  # noqa: E501
        overview = f'<Metadata domain="OVERVIEWS"><MDI key="OVERVIEW_FILE">/vsicurl/{url}</MDI>'
        ZONES.to_file(tmp_path / "bait.tab", driver="MapInfo File")
        files = {
            "a.tif.msk": vrt,
            "b.tif.ovr": vrt,
            "c.tif.aux.xml": f"<PAMDataset>{overview}</Metadata></PAMDataset>",
            "view.tab": '!Table\n!Version 100\nOpen Table "bait" Hide\nCreate View v As\n',
            "vrt.tab": f"!table\n<OGRVRTDataSource><OGRVRTLayer name='a'><SrcDataSource>{url}",
            "crs.topojson": json.dumps(
                TOPOLOGY | {"crs": {"type": "link", "properties": {"href": url}}}
            ),
        }
        for name in ("a.tif", "b.tif", "c.tif"):
            with rasterio.open(
                tmp_path / name, "w", "GTiff", 1, 1, 1, "EPSG:2193", CELLS, "uint8"
            ) as raster:
                raster.write(np.full((1, 1), 50, "u1"), 1)
        for name, text in files.items():
            (tmp_path / name).write_text(text, encoding="utf-8")
            with pytest.raises(cfrsim.InputError, match=r"not a TIFF|never followed|crs ="):
                read_population(tmp_path / ".".join(name.split(".")[:2]))
        server.setblocking(False)
        with pytest.raises(BlockingIOError):
            server.accept()


@pytest.mark.parametrize(
    ("data", "message"),
    [
        (b"\xef\xbb\xbf<!DOCTYPE html>\n<html>Sign in</html>", "web page"),
        (
            b'<?xml version="1.0"?>\n<?mso-application progid="Excel.Sheet"?><Workbook/>',
            "Excel XML",
        ),
        (b'<?xml version="1.0"?><svg/>', "starts with <svg>"),
        (b"PAR1\x15\x04", "Parquet"),
        (b"%PDF-1.7", "PDF"),
        (b"7z\xbc\xaf\x27\x1c", "neither zip nor gzip"),
        # Without a time stamp, which would give the test another name on each worker.
        (gzip.compress(b"lon,lat\n1.5,2.5\n", mtime=0)[:-9], "cannot be unzipped"),
        (b'{"result": {"records": []}}', "is JSON, but not"),
        (json.dumps(TOPOLOGY | {"arcs": [[[0, None]]]}).encode(), "not a number"),
        (b'[{"lon": 1}, 5]', "not a list of records"),
        ("名,緯度,経度\nあ,26.2,127.7\n".encode("cp932"), 'encoding = "cp932"'),
        (b"Ann Lee,ann@example.org,1.2345,2.3456\nBo,b@example.org,1.2,2.3\n", "first row holds"),
    ],
)
def test_a_refusal_names_the_true_cause(tmp_path, data, message):
    (tmp_path / "a.csv").write_bytes(data)
    with pytest.raises(cfrsim.InputError, match=message):
        read_points(tmp_path / "a.csv")


def test_gzip_is_unpacked_only_up_to_the_limit(tmp_path, monkeypatch):
    monkeypatch.setattr("cfrsim.inputs.formats.archives.MAX_TEXT_BYTES", 2**20)
    (tmp_path / "a.csv.gz").write_bytes(gzip.compress(b"a" * (2**20 + 1)))
    with pytest.raises(cfrsim.InputError, match="larger than the limit of 1 MB"):
        read_table(tmp_path / "a.csv.gz")


def test_a_download_that_the_server_cut_short(tmp_path):
    (tmp_path / "a.json").write_text(json.dumps(ESRI | {"exceededTransferLimit": True}), "utf-8")
    with pytest.warns(cfrsim.InputWarning, match="only part of the data"):
        cfrsim.read_zones(tmp_path / "a.json")


def test_an_archive_offers_only_a_setting_that_is_taken(folder):
    for name in ("a.csv", "b.csv"):
        (folder / name).write_text("lon,lat\n1.5,2.5\n", encoding="utf-8")
    with pytest.raises(cfrsim.InputError, match=r'layer = "an export/.\.csv"'):
        read_points(zipped(folder))
    with pytest.raises(cfrsim.InputError, match="Unpack it"):
        read_table(zipped(folder))
    (folder / "b.csv").unlink()
    with collect_readings() as readings:
        read_table(zipped(folder))
    assert '"an export/a.csv" was read' in readings[0]


def test_large_tables_are_read_as_small_ones_are(tmp_path, monkeypatch):
    rng, path, quick = random.Random(1), tmp_path / "a.csv", []
    cells = ["1", "007", " 2.5", "", "x y", '"a,b"', '"say ""a"""', "é", "NA", "#1", "it's"]
    odd = ["", ",,", "a,b,c", "1", '1,"two\nlines",3', "1,2,3,4", "1,2,3,,", "1,2,3,4,5,6", "  "]
    odd.append("1,2,3,,5,6")  # whose first value too many is blank

    def read():
        try:
            table = read_table(path)
        except cfrsim.InputError as error:
            return str(error)
        return table.columns, table.lines.tolist(), table.frame.to_numpy().tolist()

    original = csv._cells_by_pandas
    monkeypatch.setattr(csv, "_cells_by_pandas", lambda *a: quick.append(original(*a)) or quick[-1])
    monkeypatch.setattr(csv, "_CHUNK_ROWS", 60)
    for _ in range(60):
        rows = [",".join(rng.choices(cells, k=3)) for _ in range(250)]
        for row in rng.sample(odd, 2):
            rows.insert(rng.choice([5, 238, 239, 240, 250]), row)
        top = rng.choice([[], ["A title", ""], ["sep=,"]])
        lines = [*top, "a,b,c", *rows, *rng.choice([[], [""], ["Source: none", ""]])]
        path.write_bytes(rng.choice(["\n", "\r\n"]).join(lines).encode())
        monkeypatch.setattr(csv, "_QUICK_FROM_BYTES", 2**20)
        careful = read()
        monkeypatch.setattr(csv, "_QUICK_FROM_BYTES", 0)
        assert read() == careful
    assert sum(isinstance(cells, pd.DataFrame) for cells in quick) > 20
