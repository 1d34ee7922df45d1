"""Limits, links and damaged files: only InputError may come out."""

import gzip
import json
import random
import socket
import subprocess
import sys
import zipfile
from contextlib import suppress
from functools import partial
from pathlib import Path

import openpyxl
import pytest

import cfrsim
from cfrsim.inputs.durations import read_durations
from cfrsim.inputs.formats.table_files import read_table
from cfrsim.inputs.incidents import read_incidents
from cfrsim.inputs.points import read_points
from cfrsim.inputs.tables.times import read_times
from tests.towns import read_population

QUIRKS = Path(__file__).parents[1] / "data" / "kml_quirks"
CASES = QUIRKS.with_name("input_cases")
KML = (QUIRKS / "unclosed_ring.kml").read_text(encoding="utf-8").split("\n", 1)[1]
SQUARE = {"type": "Polygon", "coordinates": [[[1, 1], [1.1, 1], [1.1, 1.1], [1, 1]]]}


def test_no_reader_follows_an_entity_or_a_link(tmp_path):
    (tmp_path / "bait.txt").write_text("BAIT", encoding="utf-8")
    with socket.create_server(("127.0.0.1", 0)) as server:
        url = f"http://127.0.0.1:{server.getsockname()[1]}/a"
        link = f"<NetworkLink><Link><href>{url}</href></Link></NetworkLink>"
        entity = f'<!DOCTYPE kml [<!ENTITY a SYSTEM "{(tmp_path / "bait.txt").as_uri()}">]>'
        files = {
            "entity.kml": entity + KML.replace("Open Gate", "&a;"),
            "dtd.kml": f'<!DOCTYPE kml SYSTEM "{url}">{KML}',
            "link.kml": KML.replace("<Document>", f"<Document>{link}"),
            "crs.geojson": json.dumps(
                {**SQUARE, "crs": {"type": "link", "properties": {"href": url}}}
            ),
            "vrt.tif": '<VRTDataset rasterXSize="1" rasterYSize="1">'
            '<VRTRasterBand band="1"><SimpleSource>'
            f"<SourceFilename>/vsicurl/{url}</SourceFilename></SimpleSource></VRTRasterBand></VRTDataset>",
            "vrt.gpkg": '<OGRVRTDataSource><OGRVRTLayer name="a">'
            f"<SrcDataSource>{url}</SrcDataSource>"
            "</OGRVRTLayer></OGRVRTDataSource>",
        }
        for name, text in files.items():
            (tmp_path / name).write_text(text, encoding="utf-8")
        for source in (*(tmp_path / name for name in files), url):
            for reader in (cfrsim.read_zones, read_population, read_points, read_table):
                try:
                    found = str(reader(source))
                except cfrsim.InputError as error:
                    found = str(error)
                assert "BAIT" not in found
        server.setblocking(False)
        with pytest.raises(BlockingIOError):
            server.accept()


@pytest.mark.skipif(sys.platform != "linux", reason="the memory cap is Linux's")
def test_oversized_files_are_refused_under_a_memory_cap(tmp_path):
    with (tmp_path / "huge.csv").open("wb") as file:
        file.write(b"x,y\n" * 200)
        file.truncate(5 * 2**30)
    with (
        zipfile.ZipFile(
            tmp_path / "bomb.kmz", "w", zipfile.ZIP_DEFLATED, compresslevel=1
        ) as archive,
        archive.open("doc.kml", "w") as member,
    ):
        for _ in range(300):
            member.write(b" " * 2**20)
    (tmp_path / "deep.kml").write_text(f"<kml>{'<Folder>' * 150}{'</Folder>' * 150}</kml>", "utf-8")
    (tmp_path / "many.kml").write_text(f"<kml>{'<a/>' * 7_000_000}</kml>", "utf-8")
    (tmp_path / "deep.json").write_text('{"a":' * 200_000, "utf-8")
    (tmp_path / "wide.csv").write_text("a,b\n" + "," * 50_000_000, "utf-8")
    book = openpyxl.Workbook()
    book.active["A1"] = book.active["XFD1000000"] = "far"
    book.save(tmp_path / "far.xlsx")
    code = """
import pathlib, resource, cfrsim
read = cfrsim.read_zones
resource.setrlimit(resource.RLIMIT_DATA, (2**30, 2**30))
for path in sorted(pathlib.Path().iterdir()):
    try:
        read(path)
    except cfrsim.InputError as error:
        print(error)
"""
    done = subprocess.run(
        [sys.executable, "-c", code], cwd=tmp_path, capture_output=True, text=True
    )
    refusals = done.stdout.splitlines()
    assert len(refusals) == 7, done.stderr
    assert all("limit" in text or "more than" in text for text in refusals), refusals


def damage(data, rng):
    pieces = [
        b"",
        b"\0",
        b'"',
        b",",
        b";",
        b"\n",
        b"<",
        b"&",
        b"-",
        b"1e999",
        b"nan",
        b"9" * 12,
        b"\xff",
        b".",
    ]
    for _ in range(rng.randint(1, 4)):
        at = rng.randrange(len(data) + 1)
        copied = data[rng.randrange(len(data) + 1) :][: rng.randint(1, 40)]
        data = (
            data[:at]
            + rng.choice([*pieces, copied, copied])
            + data[at + rng.choice([0, 0, 1, 3, 20]) :]
        )
    return data


def fuzz(folder, seed, rounds):
    """Return how many damaged files were read, and how many refused."""
    rng, path, read = random.Random(seed), folder / "damaged", 0
    samples = [(cfrsim.read_zones, p.read_bytes()) for p in sorted(QUIRKS.glob("*.kml"))]
    samples += 3 * [
        (
            read_population,
            b"lon,lat,people\n174.705,-36.905,12\n174.715,-36.905,7\n174.715,-36.915,9\n",
        ),
        (
            read_population,
            b"id;TOT_P\nCRS3035RES1000mN2684000E4334000;1,5\nCRS3035RES1000mN2685000E4334000;7\n",
        ),
        (read_population, b'people,wkt\n5,"POLYGON((1 1,1.1 1,1.1 1.1,1 1))"\n'),
        (read_population, b"n;people\n100m_61750_7240;50\n100m_61751_7240;70\n"),
        (read_incidents, b'[{"lon": 1.5, "lat": 2.5, "count": 3, "call_no": 7}]'),
        (read_incidents, gzip.compress(b"lon,lat,cases\n1.5,2.5,3\n", mtime=0)),
        (partial(read_durations, column="b", minus="a"), b"a,b\n1255,1305\n0958,1004\n"),
        (partial(read_durations, column="b", minus="a"), b"a,b\n12:55,1:05 pm\n9:58,10:04\n"),
        (
            partial(read_durations, column="b", minus="a"),
            b"a,b\n1717229041,2024-06-01T09:14:21+01:00\n1717229041000,1900-01-01\n",
        ),
        (cfrsim.read_zones, (CASES / "refused-zones/topojson/zones.topojson").read_bytes()),
        (read_points, b"id\tlatitude\tlongitude\n1\t-36.9\t174.7\n2\t-36.8\t174.6\n"),
        (
            lambda p: read_times(t := read_table(p), t.columns[0]),
            b"t,u\n25/03/2024 14:05,a\n3 Mar 2024,b\n",
        ),
        (
            cfrsim.read_zones,
            json.dumps(
                {"type": "Feature", "properties": {"name": "a"}, "geometry": SQUARE}
            ).encode(),
        ),
    ]
    for _ in range(rounds):
        reader, data = rng.choice(samples)
        path.write_bytes(damage(data, rng))
        with suppress(cfrsim.InputError):
            reader(path)
            read += 1
    return read, rounds - read


def test_damaged_files_are_read_or_refused_and_never_crash(tmp_path):
    assert min(fuzz(tmp_path, seed=1, rounds=600)) > 50
