import gzip
import json
import re
import zipfile

import geopandas as gpd
import numpy as np
import pytest
import shapely

from cfrsim.city.streets import StreetRouter
from cfrsim.city.ways import Pace
from cfrsim.errors import InputError, collect_readings, collect_warnings
from cfrsim.inputs.streets import RoadClass, read_streets
from cfrsim.scenario.streets import StreetSettings, read_street_file
from tests.street_plans import PROJECTION, WINDOW, drawn, grid_lines


def osm(path, *ways, ids=range(1, 100)):
    """Write each way's tags as its own line, running east, in OpenStreetMap's XML."""
    ids, nodes, text = iter(ids), "", ""
    for row, tags in enumerate(ways):
        a, b, way = next(ids), next(ids), next(ids)
        nodes += f'<node id="{a}" lon="174.70" lat="{row / 1000 - 36.9}"/>\n'
        nodes += f'<node id="{b}" lon="174.71" lat="{row / 1000 - 36.9}"/>\n'
        text += f'<way id="{way}"><nd ref="{a}"/><nd ref="{b}"/>'
        text += "".join('<tag k="{}" v="{}"/>'.format(*tag.split("=")) for tag in tags.split())
        text += "</way>\n"
    path.write_text(f'<?xml version="1.0"?>\n<osm version="0.6">\n{nodes}{text}</osm>')
    return path


def uses(lines):
    """Each segment's users, as letters: walk, and drive forward or backward."""
    rules = lines.rules
    allowed = zip(rules.walk, rules.drive_forward, rules.drive_backward, strict=True)
    return ["w" * bool(w) + "f" * bool(f) + "b" * bool(b) for w, f, b in allowed]


def parallel(count):
    return [[(0, 100 * row), (500, 100 * row)] for row in range(count)]


TAGS = {
    "highway=residential": "wfb",
    "highway=primary oneway=yes": "wf",
    "highway=primary oneway=-1": "wb",
    "highway=primary oneway:bicycle=yes": "wfb",
    "highway=tertiary junction=roundabout": "wf",
    "highway=motorway": "f",
    "highway=motorway oneway=no": "fb",
    "highway=motorway_link": "fb",
    "highway=steps": "w",
    "highway=trunk foot=no": "fb",
    "highway=service access=private foot=yes": "w",
    "highway=service access=private": "",
    "highway=construction": "",
    "waterway=river": "",
    "highway=pedestrian": "w",
    "highway=residential motor_vehicle=no": "w",
    "highway=residential vehicle=no motorcar=yes": "wfb",
    "highway=residential motor_vehicle=yes motorcar=private": "w",
    "highway=service access=no motor_vehicle=destination": "fb",
    "highway=trunk motorroad=yes": "fb",
    "highway=trunk motorroad=yes foot=yes": "wfb",
    "highway=track motor_vehicle=yes": "wfb",
    "highway=steps motor_vehicle=yes": "w",
}


@pytest.mark.parametrize("ids", [range(1, 100), range(100, 1, -1), range(-1, -100, -1)])
def test_tags_decide_who_may_pass_in_sorted_and_edited_files(tmp_path, ids):
    with collect_readings() as readings:
        lines = read_streets(osm(tmp_path / "town.osm", *TAGS, ids=ids), WINDOW)
    assert uses(lines) == [use for use in TAGS.values() if use]
    assert "OpenStreetMap" in lines.credit
    assert 'none for "construction" (1)' in readings[0]


@pytest.mark.parametrize(
    ("columns", "expected"),
    [
        ({"fclass": ["primary", "primary", "track_grade2"], "oneway": list("FTB")}, "wf wb w"),
        ({"MTFCC": ["S1100", "S1400", "S1710"]}, "fb wfb w"),
        ({"HIGHWAY": ["Primary ", "road", "road"], "Oneway": [1, -1, None]}, "wf wb wfb"),
        ({"class": ["primary", "road", "road"], "oneway": ["FT", "TF", "N"]}, "wf wb wfb"),
        ({"class": ["road"] * 3, "ONE_WAY": list("FTB")}, "wf wb wfb"),
        ({"class": ["road"] * 3, "ONE_WAY": list("FTF")}, "wfb wf wfb"),
        ({"class": ["Motorway", "A Road", "Cul-de-sac"]}, "fb wfb wfb"),
        (
            {"function": ["Motorway", "Local Road", "Trunk Road"], "suffix": ["Road"] * 3},
            "fb wfb wfb",
        ),
        ({"class": [["path", "road"], ["trunk", "motorway"], ["road", "trunk"]]}, "w fb wfb"),
        ({"class": ["road", "tram", None], "subtype": ["road", "rail", "water"]}, "wfb"),
    ],
)
def test_publishers_columns(columns, expected):
    frame = drawn(parallel(3), **columns).drop(columns="highway")
    assert uses(read_streets(frame, WINDOW)) == expected.split()


def test_osmnx_export_gives_its_edges(tmp_path):
    path = tmp_path / "graph.gpkg"
    edges = drawn(parallel(2), ["['residential', 'tertiary']", "footway"], oneway=[True, False])
    edges.set_geometry(edges.centroid).to_file(path, layer="nodes")
    edges.to_crs(2193).to_file(path, layer="edges")
    assert uses(read_streets(path, WINDOW)) == ["wf", "w"]
    edges.to_file(path, layer="rivers")
    with pytest.raises(InputError, match="3 layers"):
        read_streets(path, WINDOW)
    with pytest.raises(InputError, match='Did you mean "edges"'):
        read_streets(path, WINDOW, layer="edge")


def test_lines_of_unknown_kind_are_streets_with_a_warning():
    with collect_warnings() as warnings:
        lines = read_streets(drawn(parallel(2)).drop(columns="highway"), WINDOW)
    assert uses(lines) == ["wfb", "wfb"]
    assert lines.credit is None
    assert "all count as ordinary streets" in warnings[0]


@pytest.mark.parametrize("name", ["a.gpkg", "a.geojson", "a.shp", "a.zip", "a.fgb", "a.csv"])
def test_formats_give_the_same_lines_within_the_window(tmp_path, name):
    near = [(0, 0), (300, 0), (300, 400)]
    frame = drawn([near, near, [(300_000, 0), (300_100, 0)]], "primary").to_crs(4326)
    if name == "a.csv":
        frame.to_csv(tmp_path / name, index=False)
    else:
        frame.to_file(tmp_path / name.replace(".zip", ".shp"))
    if name == "a.zip":
        parts = list(tmp_path.iterdir())
        with zipfile.ZipFile(tmp_path / name, "w") as archive:
            for part in parts:
                archive.write(part, part.name)
    shapes, classes = read_streets(tmp_path / name, WINDOW).shapes()
    assert list(classes) == [RoadClass.PRIMARY]
    assert shapely.equals_exact(shapes[0], frame.geometry[0], 1e-7)


def test_streets_join_across_the_date_line(tmp_path):
    halves = [[(179.99, -17), (180, -17)], [(-180, -17), (-179.99, -17)]]
    frame = gpd.GeoDataFrame({"highway": ["road"] * 2}, geometry=shapely.linestrings(halves))
    frame.set_crs(4326).to_file(tmp_path / "taveuni.gpkg")
    lines = read_streets(tmp_path / "taveuni.gpkg", (179.9, -17.1, 180.1, -16.9))
    assert list(lines.lon) == [179.99, 180, 180.01]


def junctions(lines):
    return int((np.bincount(np.concatenate([lines.start, lines.end])) > 2).sum())


def test_a_grid_drawn_without_junctions_is_joined_but_not_at_its_bridge():
    bare = [[line[0], line[-1]] for line in grid_lines(0, 0, 400, 400)]
    frame = drawn([*bare, [(50, -50), (50, 450)]], bridge=[None] * 10 + ["yes"])
    with collect_warnings() as warnings:
        assert junctions(read_streets(frame, WINDOW)) == 25 - 4
    assert "every crossing was taken for a junction" in warnings[0]
    assert junctions(read_streets(frame, WINDOW, join_crossings=False)) == 0


def test_a_few_crossings_are_bridges_unless_told():
    frame = drawn([*grid_lines(0, 0, 400, 400), [(50, -50), (50, 450)]])
    with collect_warnings() as warnings:
        assert junctions(read_streets(frame, WINDOW)) == 21
        assert junctions(read_streets(frame, WINDOW, join_crossings=True)) == 21 + 5
    assert warnings == []


POINT = json.dumps({"type": "Point", "coordinates": [174.7, -36.9]})
ELSEWHERE = json.dumps({"type": "LineString", "coordinates": [[5, 52], [5.1, 52]]})


@pytest.mark.parametrize(
    ("name", "content", "message"),
    [
        ("a.geojson", POINT, "holds no lines"),
        ("a.csv", "lon,lat\n174.7,-36.9\n", "holds no lines"),
        ("a.geojson", ELSEWHERE, "no streets in the study's area"),
        ("a.osm", '<osm version="0.6"></osm>', "no streets in the study's area"),
        ("a.osm", '<osm version="0.6"><node id="1" lat="1" lon="1"/><way id', "cannot be read"),
        ("a.osm.pbf", "<html>Not found</html>", "Download it again"),
        ("a.osm", "<osm ></osm><OGRVRTDataSource/>", "cannot be read"),
        ("a.osm.bz2", "BZh91AY", "Unpack it"),
        ("a.graphml", '<?xml version="1.0"?><graphml/>', "save_graph_geopackage"),
    ],
)
def test_refusals_name_the_file_and_the_remedy(tmp_path, name, content, message):
    (tmp_path / name).write_text(content)
    with pytest.raises(InputError, match=f"{name}.*{message}"):
        read_streets(tmp_path / name, WINDOW)


def test_too_many_points_are_refused(monkeypatch):
    monkeypatch.setattr("cfrsim.inputs.streets.reader.MAX_STREET_NODES", 24)
    with pytest.raises(InputError, match="more than 24 street points"):
        read_streets(drawn(grid_lines(0, 0, 400, 400)), WINDOW)


def test_a_download_cut_short_is_refused(reference_data, tmp_path):
    whole = (reference_data / "streets/helsinki.osm.pbf").read_bytes()
    (tmp_path / "cut.osm.pbf").write_bytes(whole[: len(whole) * 9 // 10])
    with pytest.raises(InputError, match="cut short"):
        read_streets(tmp_path / "cut.osm.pbf", (24, 60, 25, 61))


def test_a_site_is_named_by_the_nearest_street_that_it_could_stand_on():
    kinds = ["road", "road", "motorway", "road"]
    frame = drawn(parallel(4), kinds, name=["Quay St", None, "SH 1", "['Ōtaki Rd', 'High St']"])
    places = [(250, 90), (250, 190), (740, 0), (760, 0)]
    sites = drawn([[place, (0, 0)] for place in places]).to_crs(4326)
    lon, lat = shapely.get_coordinates(sites.geometry)[::2].T
    names = read_streets(frame, WINDOW).nearest_names(lon, lat)
    assert names == ["Quay St", "Ōtaki Rd", "Quay St", ""]
    assert read_streets(drawn(parallel(1)), WINDOW).nearest_names(lon, lat) == [""] * 4


@pytest.mark.parametrize("encoding", ["utf-8", "cp1250"])
def test_names_keep_their_letters_in_a_shapefile(tmp_path, encoding):
    drawn(parallel(2), Název=["Łąkowa", None]).to_file(tmp_path / "a.shp", encoding=encoding)
    lines, _ = read_with(tmp_path / "a.shp", name_field="Název")
    assert list(lines.names) == ["Łąkowa", ""]


def read_with(frame, **settings):
    with collect_warnings() as warned:
        return read_street_file(StreetSettings(file=frame, **settings), WINDOW), warned


def test_a_councils_own_values_are_counted_until_they_are_declared():
    frame = drawn(
        parallel(5),
        Type=["Residential", "Main", "Main", "Trail", "Rail"],
        Flow=["Up", "Down", "Two", "", ""],
        Gated=["N", "N", "Y", "", ""],
        Label=list("abcde"),
    ).drop(columns="highway")
    columns = {"kind_field": "type", "oneway_field": "flow", "access_field": "gated"}
    _, warned = read_with(frame, **columns)
    assert 'ordinary streets: "Main" (2), "Trail" (1), "Rail" (1).' in warned[0]
    assert '"Up" (1), "Down" (1), "Two" (1)' in warned[-1]
    lines, warned = read_with(
        frame,
        **columns,
        kind_values={"primary": "main", "path": ["Trail"], "none": ["Rail"]},
        oneway_values={"forward": "Up", "backward": "Down", "both": "Two"},
        access_values={"private": "Y"},
        name_field="Label",
    )
    assert warned == []
    assert uses(lines) == ["wf", "wb", "w"]
    assert list(lines.rules.road_class) == [RoadClass.STREET, RoadClass.PRIMARY, RoadClass.PATH]
    assert list(lines.names) == ["a", "b", "d"]


@pytest.mark.parametrize("as_text", [False, True])
def test_overtures_restrictions(as_text):
    def rule(access_type, **when):
        return {"access_type": access_type, "when": when or None}

    cases = [
        ([rule("denied", heading="forward", mode=None)], "wb"),
        ([rule("denied", heading="backward", mode=["bicycle"])], "wfb"),
        ([rule("denied", mode=["motor_vehicle"])], "w"),
        ([rule("denied"), rule("designated", mode=["foot"])], "w"),
        ([rule("denied", during="Mo-Fr 15:00-18:00")], "wfb"),
        ([rule("allowed", recognized=["as_private"])], ""),
    ]
    cells = [json.dumps(rules) if as_text else rules for rules, _ in cases]
    lines, warned = read_with(drawn(parallel(6), access_restrictions=cells))
    assert uses(lines) == [use for _, use in cases if use]
    assert warned == []


@pytest.mark.parametrize(("kind", "kmh"), [("residential", 30), ("pedestrian", 15)])
def test_only_an_ambulance_takes_a_street_for_emergency_vehicles(kind, kmh):
    lines = [[(0, 0), (0, 2000), (600, 2000), (600, 0)], [(0, 0), (600, 0)]]
    frame = drawn(lines, ["road", kind], motor_vehicle=[None, "no"], emergency=[None, "yes"])
    streets = read_streets(frame, WINDOW)
    assert uses(streets) == ["wfb"] * 3 + ["w"]
    router = StreetRouter(streets, PROJECTION, [Pace.DRIVE_ROAD_SPEEDS], 250)
    seconds = router.drive_s(np.zeros(1), np.zeros(1))(np.array([600.0]), np.zeros(1))
    assert seconds == pytest.approx([600 / (kmh / 3.6)], rel=0.01)


NODES = {1: (174.70, -36.9), 2: (174.71, -36.9), 3: (174.71, -36.89)}
WAY_TAGS = {"highway": "primary", "oneway": "yes", "name": "Quay St"}


def overpass(form, nodes=NODES):
    """One way, as Overpass gives it: before its nodes, or with their places."""
    places = {n: {"lon": lon, "lat": lat} for n, (lon, lat) in nodes.items()}
    if "json" in form:
        way = {"type": "way", "id": 1, "tags": WAY_TAGS}
        way |= {} if "tags" in form else {"nodes": list(NODES)}
        if "geom" in form:
            return json.dumps({"elements": [way | {"geometry": [places.get(n) for n in NODES]}]})
        rest = [{"type": "node", "id": n, **place} for n, place in places.items()]
        return json.dumps({"elements": [way, *rest]})
    at = {n: 'lon="{lon}" lat="{lat}"'.format(**place) for n, place in places.items()}
    inside, after = (at, {}) if "geom" in form else ({}, at)
    way = "".join(f'<nd ref="{n}" {inside.get(n, "")}/>' for n in NODES)
    way += "".join(f'<tag k="{key}" v="{value}"/>' for key, value in WAY_TAGS.items())
    rest = "".join(f'<node id="{n}" {place}/>' for n, place in after.items())
    return f'<osm version="0.6"><note>ODbL</note><way id="1">{way}</way>{rest}</osm>'


@pytest.mark.parametrize("form", ["xml", "xml geom", "json", "json geom", "json tags geom"])
@pytest.mark.parametrize("packing", ["", ".gz", ".zip"])
def test_overpass_gives_the_same_street_in_every_form(tmp_path, form, packing):
    name = "a.json" if "json" in form else "a.osm"
    path = tmp_path / (name + packing)
    text = overpass(form).encode()
    path.write_bytes(gzip.compress(text) if packing == ".gz" else text)
    if packing == ".zip":
        with zipfile.ZipFile(path, "w") as archive:
            archive.writestr(name, text)
    lines, warned = read_with(path)
    assert shapely.get_coordinates(lines.shapes()[0]).tolist() == [list(p) for p in NODES.values()]
    assert uses(lines) == ["wf", "wf"]
    assert set(lines.names) == {"Quay St"}
    assert "OpenStreetMap" in lines.credit
    assert warned == []


@pytest.mark.parametrize("form", ["xml", "xml geom", "json", "json geom"])
def test_missing_nodes_are_reported(tmp_path, form):
    path = tmp_path / "export"
    path.write_text(overpass(form, {n: NODES[n] for n in (1, 2)}))
    lines, warned = read_with(path)
    assert len(lines.start) == 1
    assert "1 of 1 ways lack some of their nodes" in warned[0]
    path.write_text(overpass(form, {}))
    with pytest.raises(InputError, match=r"not the nodes.*out geom"):
        read_streets(path, WINDOW)


def test_an_extract_without_any_line_is_not_blamed_on_the_place(reference_data, tmp_path):
    whole = (reference_data / "streets/helsinki.osm.pbf").read_bytes()
    # Each block starts with four bytes of length, two of framing, and its type.
    blocks = [found.start() - 6 for found in re.finditer(b"OSMData", whole)]
    (tmp_path / "ways.osm.pbf").write_bytes(whole[: blocks[1]])
    with pytest.raises(InputError, match="no ways with their nodes"):
        read_streets(tmp_path / "ways.osm.pbf", (24, 60, 25, 61))
