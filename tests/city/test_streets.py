"""Ways along streets, against SciPy, geometry and other people's routes."""

import pickle

import numpy as np
import pandas as pd
import pytest
import shapely
from scipy.sparse.csgraph import dijkstra

from cfrsim.city.cutting import Tiles
from cfrsim.city.streets import StreetRouter, along_streets
from cfrsim.city.streets.graph import Segments, build_graph
from cfrsim.city.streets.shortest_paths import Network
from cfrsim.city.streets.snapping import SegmentTree
from cfrsim.city.ways import Pace, Trips
from cfrsim.errors import collect_readings, collect_warnings
from cfrsim.inputs.layers import Areas
from cfrsim.inputs.streets import read_streets
from cfrsim.projection import Projection
from tests.street_plans import PROJECTION, WINDOW, drawn, grid_lines, router_of, street_m
from tests.towns import boxes

WALK, DRIVE, TIMED = Pace.WALK_GIVEN_SPEED, Pace.DRIVE_GIVEN_SPEED, Pace.DRIVE_ROAD_SPEEDS


def random_streets(rng, one_way):
    """Random walks among points in two towns, so with loops, parallel streets and dead ends."""
    xy = rng.random((120, 2)) * 3000 + np.repeat([[0, 0], [9000, 0]], 60, axis=0)
    nearest = np.argsort(np.linalg.norm(xy[:, None] - xy, axis=2), axis=1)[:, 1:7]
    steps = []
    for here in rng.integers(0, 120, 45):
        direction, road_class = rng.choice(3, p=[1 - one_way, one_way / 2, one_way / 2]), here % 3
        for there in rng.integers(0, 6, rng.integers(1, 7)):
            steps.append((here, here := nearest[here, there], direction, road_class))
    start, end, direction, road_class = np.array(steps).T
    metres = np.linalg.norm(xy[start] - xy[end], axis=1)
    doors = np.ones(len(start), bool)
    return xy, Segments(start, end, metres, direction != 2, direction != 1, road_class, doors)


@pytest.mark.parametrize("seed", range(12))
def test_labels_and_search_both_equal_scipys_dijkstra(seed):
    rng = np.random.default_rng(seed)
    xy, segments = random_streets(rng, one_way=0.4 * (seed % 2))
    slowness = np.array([0.4, 1, 2.5])
    # SciPy gets the segments as they are, with a node of its own somewhere on each.
    count, share = len(segments.start), rng.uniform(0.1, 0.9, len(segments.start))
    weights = np.zeros((120 + count, 120 + count))
    for k, (a, b, metres, forward, backward, road_class, _) in enumerate(
        zip(*segments, strict=True)
    ):
        before, after = metres * slowness[road_class] * np.array([share[k], 1 - share[k]])
        weights[a, 120 + k], weights[120 + k, b] = before * forward, after * forward
        weights[120 + k, a], weights[b, 120 + k] = before * backward, after * backward
    graph = build_graph(xy, segments)
    pairs = np.sort([segments.start, segments.end], axis=0).T
    _, which, copies = np.unique(pairs, axis=0, return_inverse=True, return_counts=True)
    inner = xy[segments.start] + share[:, None] * (xy[segments.end] - xy[segments.start])
    places = SegmentTree(graph).snap(*np.vstack([xy, inner]).T, 1e-6)
    tried = np.flatnonzero((places.edge >= 0) & np.append([True] * 120, copies[which] == 1))
    assert len(tried) > 50
    expected = dijkstra(weights)[np.ix_(tried, tried)]
    expected[np.isinf(expected.T)] = np.inf  # a way with no way back is left out

    origin, target = (side.ravel() for side in np.meshgrid(tried, tried, indexing="ij"))
    edge_m = graph.edge_m * slowness[graph.edge_class]
    found = [
        Network(graph, edge_m, bound).metres(places, origin, places, target)
        for bound in (None, 100_000, 0)
    ]
    np.testing.assert_allclose(found[0], expected.ravel(), atol=0.3)
    np.testing.assert_array_equal(found[0], found[1])
    np.testing.assert_array_equal(found[0], found[2])


@pytest.mark.parametrize("seed", range(4))
def test_snapping_finds_the_distance_that_shapely_does(seed):
    rng = np.random.default_rng(seed)
    graph = build_graph(*random_streets(rng, 0))
    x, y = rng.uniform(-500, 3500, (2, 1000))
    streets = shapely.multilinestrings(graph.segment_xy.reshape(-1, 2, 2))
    expected = shapely.distance(shapely.points(x, y), streets)
    places = SegmentTree(graph).snap(x, y, 250)
    np.testing.assert_array_equal(places.edge >= 0, expected < 250)
    np.testing.assert_allclose(places.off_street_m[expected < 250], expected[expected < 250])


@pytest.fixture(scope="module")
def harbour():
    """A one-way block with a path across it and a motorway beside it, an island and a scrap."""
    streets = [
        ("residential", "yes", [(0, 0), (500, 0), (1000, 0), (1000, 600), (500, 600), (0, 600)]),
        ("residential", "yes", [(0, 600), (0, 0)]),
        ("footway", "no", [(500, 0), (500, 600)]),
        ("motorway", "yes", [(1000, 0), (1000, -100), (0, -100), (0, 0)]),
        ("residential", "no", [(0, 1200), (2500, 1200)]),
        ("service", "no", [(200, 60), (300, 60)]),
    ]
    highway, oneway, lines = zip(*streets, strict=True)
    return router_of(drawn(lines, highway, oneway=oneway), join_crossings=False)


@pytest.mark.parametrize(
    ("origin", "target", "pace", "metres"),
    [
        ((100, 10), (300, -20), WALK, 10 + 200 + 20),  # on one street
        ((100, 10), (300, -20), DRIVE, 10 + 200 + 20),
        ((300, 0), (100, 0), WALK, 200),  # against the traffic
        ((300, 0), (100, 0), DRIVE, 700 + 1200 + 100),
        ((300, 0), (100, 0), TIMED, 700 + 1200 * 30 / 80 + 100),
        ((400, 0), (400, 600), WALK, 100 + 600 + 100),  # by the path
        ((400, 0), (400, 600), DRIVE, 600 + 600 + 600),
        ((100, -95), (300, 0), DRIVE, 95 + 200),  # not onto the motorway
        ((250, 60), (100, 0), WALK, 60 + 150),  # not onto the scrap
        ((100, 1200), (900, 1200), WALK, 800),
        ((100, 1200), (100, 600), WALK, np.inf),  # across the water
        ((100, 900), (100, 600), WALK, np.nan),  # 300 m from a street
    ],
)
def test_ways_worked_out_by_hand(harbour, origin, target, pace, metres):
    assert street_m(harbour, origin, target, pace)[0] == pytest.approx(metres, abs=0.1, nan_ok=True)


def test_each_trip_has_its_own_pace_and_falls_back_to_its_line_after_pickling(harbour):
    router = pickle.loads(pickle.dumps(harbour))
    places = router.locate(np.array([300.0, 100, 100]), np.array([0.0, 0, 900]))
    line_m, paces = np.array([200.0, 200, 900]), np.array([WALK, DRIVE, DRIVE])
    trips = Trips(np.array([0, 0, 2]), np.array([1, 1, 1]), line_m, paces)
    assert router.metres(places, places, trips) == pytest.approx([200, 2000, 900], abs=0.1)


def test_a_file_with_nothing_to_drive_on_leaves_drivers_straight_lines():
    router = router_of(drawn(grid_lines(0, 0, 400, 400), "footway"))
    assert np.isnan(street_m(router, (0, 0), (100, 100), DRIVE)).all()
    assert np.isnan(router.drive_s(np.zeros(1), np.zeros(1))(np.ones(2), np.ones(2))).all()


@pytest.mark.parametrize("pace", [WALK, DRIVE])
def test_a_drawn_path_is_as_long_as_the_measured_way(harbour, pace):
    for stops in np.random.default_rng(1).uniform((-50, -50), (1050, 200), (25, 3, 2)):
        path = np.column_stack(harbour.path(*stops.T, pace))
        np.testing.assert_array_equal(path[[0, -1]], stops[[0, -1]])
        measured = street_m(harbour, stops[:2], stops[1:], pace).sum()
        assert shapely.LineString(path).length == pytest.approx(measured, abs=0.1)


def test_ambulances_take_the_quickest_of_the_stations_own_drives(harbour):
    stations = np.array([[300, 20], [700, 590], [50_000, 0]], float)
    with collect_warnings() as warnings:
        drive_s = pickle.loads(pickle.dumps(harbour.drive_s(*stations.T)))
    assert warnings[0].startswith("1 of 3 ambulance stations")
    points = np.random.default_rng(2).uniform((-50, -50), (1050, 240), (300, 2))
    each = [street_m(harbour, np.tile(s, (300, 1)), points, TIMED) for s in stations[:2]]
    np.testing.assert_allclose(drive_s(*points.T), np.min(each, axis=0) * 3.6 / 30, atol=0.01)
    assert np.isnan(drive_s(np.array([100.0, 9000]), np.array([1200.0, 0]))).all()
    assert len(drive_s(np.empty(0), np.empty(0))) == 0


def test_people_move_beside_streets_where_their_polygon_has_enough():
    streets = read_streets(drawn([[(0, 500), (3000, 500)], [(3000, 0), (3000, 1000)]]), WINDOW)
    # A street through it; no street; too many people for its street; mostly beyond the file.
    bounds = [(0, 0, 1000, 1000), (1000, 600, 2000, 1000), (2000, 0, 2200, 1000)]
    polygons = boxes([*bounds, (2500, 0, 9000, 1000)]).to_crs(4326).geometry.to_numpy()
    zones = np.array([shapely.box(-1, -1, 250, 1001), shapely.box(250, -1, 9001, 1001)])
    tiles = Tiles(zones, np.array([-2e7, -2e7, 2e7, 2e7]))
    with collect_readings() as readings:
        people = np.array([1000.0, 200, 9000, 30])
        shapes = PROJECTION.shapes_to_metres(polygons)
        pieces = along_streets(Areas(shapes, people), streets, PROJECTION, tiles)
    assert pieces.weight.sum() == pytest.approx(10_230)
    assert "9,230 of the 10,230 people stay evenly spread" in readings[0]
    homes = pieces.take(~pieces.triangle)
    assert homes.weight.sum() == pytest.approx(1000)
    x, y = (homes.frame[:, :2] + homes.frame[:, 2:4] / 2 + homes.frame[:, 4:] / 2).T
    np.testing.assert_allclose(np.abs(y - 500), 15, atol=0.1)
    np.testing.assert_array_equal(homes.zone, x > 250)
    assert homes.weight[homes.zone == 0].sum() == pytest.approx(250, abs=60)  # one plot's people


def real(path, paces, max_off_street_m=250):
    """A router, and a function that projects two columns of a table."""
    with collect_warnings() as warnings:
        lines = read_streets(path, (-179, -80, 179, 80))
    # Mappers invent a few values of their own, which are named.
    assert all("some values are not understood" in warning for warning in warnings)
    projection = Projection.around(lines.lon[::100], lines.lat[::100])

    def points(table, prefix=""):
        degrees = (table[f"{prefix}{axis}"].to_numpy() for axis in ("lon", "lat"))
        return np.column_stack(projection.to_metres(*degrees))

    return StreetRouter(lines, projection, paces, max_off_street_m), points


@pytest.fixture
def short_labels(monkeypatch):
    """Labels for 100 routes are not worth building whole. The answers are the same."""
    monkeypatch.setattr("cfrsim.city.streets.shortest_paths._MOST_NODES_IN_BOUND", 300)


def test_porto_alegres_reference_routes(reference_data, short_labels):
    router, points = real(reference_data / "porto_alegre/streets.osm.pbf", [WALK, DRIVE])
    routes = pd.read_csv(reference_data / "porto_alegre/reference_pairs.csv")
    a, b = points(routes, "from_"), points(routes, "to_")
    np.testing.assert_allclose(street_m(router, a, b, WALK), routes["walk_m"], rtol=0.005)
    np.testing.assert_allclose(street_m(router, a, b, DRIVE), routes["drive_m"], rtol=0.005)
    np.testing.assert_allclose(street_m(router, b, a, DRIVE), routes["drive_back_m"], rtol=0.005)


def test_virginia_beachs_published_distances(reference_data, short_labels):
    router, points = real(reference_data / "virginia_beach/roads.gpkg", [DRIVE], 2000)
    routes = pd.read_csv(reference_data / "virginia_beach/published_road_distances.csv")
    found = street_m(router, points(routes, "station_"), points(routes, "incident_"), DRIVE)
    assert np.median(np.abs(found / routes["road_m"].to_numpy() - 1)) < 0.01


def test_aucklands_modelled_drive_times(reference_data):
    router, points = real(reference_data / "auckland/main_roads.osm.pbf", [])
    stations = pd.read_csv(reference_data / "auckland/stations.csv")
    drives = pd.read_csv(reference_data / "auckland/modelled_drive_times.csv")
    found = router.drive_s(*points(stations).T)(*points(drives).T)
    assert np.corrcoef(found, drives["drive_min"])[0, 1] >= 0.95


@pytest.mark.parametrize("name", ["helsinki", "liechtenstein"])
def test_real_extracts_are_connected_and_no_way_beats_the_line(reference_data, name):
    router, points = real(reference_data / f"streets/{name}.osm.pbf", [WALK])
    on_streets = points(pd.DataFrame({"lon": router.lines.lon, "lat": router.lines.lat}))
    a, b = np.random.default_rng(3).choice(on_streets, (2, 500))
    detour = street_m(router, a, b) / np.linalg.norm(a - b, axis=1)
    assert np.isfinite(detour).mean() > 0.9
    assert np.nanmin(detour) > 0.999
    assert np.nanmedian(detour) < 1.6
