"""A prepared scenario: what it shows, and that its variations are those of a fresh run."""

import gc
import warnings
import weakref
from concurrent.futures import ThreadPoolExecutor

import folium
import numpy as np
import pandas as pd
import pytest
import shapely

import cfrsim
from tests.sites import points
from tests.street_plans import drawn, grid_lines
from tests.towns import boxes, local_crs, town

pytestmark = pytest.mark.usefixtures("less_effort")

BOUNDS = [(0, 0, 2000, 2000), (2000, 0, 4000, 2000)]
NAMES = {"name": ["West", "East"], "class": ["urban", "rural"]}
AEDS = {(500, 500): "24/7", (1500, 900): "Mo-Fr 09:00-17:00", (3000, 800): None}
FETCH = {"policy": "keep_active", "n": 3, "roles": ["direct", "fetch"]}


def scattered(count, seed, **columns):
    """Points of which some lie outside the zones, which gives a warning."""
    places = np.random.default_rng(seed).uniform((0, 0), (4200, 2000), (count, 2))
    return points(places, **columns)


def calls(seed):
    return scattered(150, seed, response_s=np.random.default_rng(seed).uniform(300, 900, 150))


def streets(block):
    far_road = [(4000, 0), (9500, 0), (12_000, 0)]  # It is read only for a wide radius.
    return drawn([*grid_lines(0, 0, 4000, 2000, block), far_road])


def alert_log(accepts):
    replies = ["accept"] * accepts + ["reject"] * (40 - accepts)
    return pd.DataFrame({"reply": replies, "delay_s": np.arange(20, 60)})


def city(**tables):
    """A synthetic town with a file of every kind."""
    usual = {
        "zones": boxes(BOUNDS, **NAMES),
        "population": {
            "file": boxes(BOUNDS, people=[9000, 3000], by_day=[4000, 8000]),
            "value": "people",
        },
        "incidents": {"file": scattered(60, 1), "smoothing_m": 400, "per_year": 30},
        "volunteers": {"file": scattered(50, 2)},
        "aeds": {"file": points(list(AEDS), opening_hours=list(AEDS.values()))},
        "ambulance": {"calls": {"file": calls(3)}, "stations": {"file": points([(200, 200)])}},
        "streets": {"file": streets(500)},
        "plans": {"fetch": {"default": FETCH}},
        "samples": 500,
    }
    return town(**usual | tables)


@pytest.fixture(scope="module")
def prepared():
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", cfrsim.InputWarning)
        return cfrsim.prepare(city())


def assert_same(varied, fresh):
    assert varied.warnings == fresh.warnings
    assert varied.readings == fresh.readings
    assert cfrsim.check(varied).assumptions == cfrsim.check(fresh).assumptions
    ours = cfrsim.simulate(varied, workers=1)
    theirs = cfrsim.simulate(fresh, workers=1)
    pd.testing.assert_frame_equal(ours.zones, theirs.zones, check_exact=True)
    # The blurred city is compared by what a map's cells are drawn from.
    for first, second in zip(drawn_city(varied), drawn_city(fresh), strict=True):
        np.testing.assert_array_equal(first, second)


def drawn_city(prepared):
    shown = prepared._setup.for_maps().model.city
    yield from shown.roster.points
    for period in shown.periods:
        yield from period.incidents.surface.pieces
    if shown.ambulance is not None:
        yield from (shown.ambulance.factor, shown.ambulance.spreads)


def steps_redone(before, after):
    """The names of the functions whose results `after` did not take over."""
    return {key[1] for key, step in after._steps.items() if step is not before._steps.get(key)}


FITS = {"_fit", "_fit_to_blurred_calls"}
ROUTER = {"_build_router", *FITS}
INCIDENTS = {"_add_incidents", "_add_squares"}
CUTTING = {"_cut_people_to_zones", "_place_homes", "place_register", *INCIDENTS, *ROUTER}
POPULATION = {"read_population_columns", "_warn_if_zones_uncovered", *CUTTING}
EQUITY = {"read_equity_values", "_finder", "_people_by_place", "_area_by_place"}
# Each change, and the steps that it must redo. None where that is most of them.
CHANGES = {
    "amounts": ({"incidents.per_year": 50, "aeds.open": 0.9, "ambulance.median_s": 500}, set()),
    "behaviour": ({"volunteers.availability": 0.5, "replies.accept": 0.3, "seed": 7}, set()),
    "count": ({"volunteers": {"count": 400}}, {"_blurred_homes"}),
    "near radius": ({"plans.fetch.default.radius_m": 1500}, set()),
    "far radius": ({"plans.fetch.default.radius_m": 9000}, {"read_street_file", *ROUTER}),
    "where": ({"where.rural.volunteers.per_km2": 9}, {"_blurred_homes"}),
    "where they drive": ({"where.rural.travel.mode": "drive"}, ROUTER),
    "period": ({"when.night": {"share": 0.3, "hours": [22, 7]}}, ROUTER),
    "people by day": ({"when.work": {"share": 0.4, "population": {"value": "by_day"}}}, POPULATION),
    "smoothing": ({"incidents.smoothing_m": 700}, INCIDENTS),
    "spread people": ({"streets.spread_people": True}, CUTTING),
    "calls": ({"ambulance.calls.file": calls(4)}, {"read_calls_file", *FITS}),
    "register": ({"aeds.file": points([(900, 900)])}, {"read_register", "place_register"}),
    "log": ({"replies.log": alert_log(10)}, {"_logged_replies"}),
    "option": ({"options.more.add_aeds": 9, "costs.aed.per_year": 500}, set()),
    "new sites": ({"options.more.add_aeds": points([(900, 900)])}, {"read_new_sites"}),
    "equity": ({"equity.column": "class"}, EQUITY),
    "equal table": ({"ambulance.calls.file": calls(3)}, set()),
    "zones": ({"zones.file": boxes([(0, 0, 900, 2000), (900, 0, 3800, 2000)], **NAMES)}, None),
    "only incidents": ({"zones": None, "population": None}, None),
}


@pytest.mark.parametrize(("settings", "redone"), CHANGES.values(), ids=CHANGES)
def test_a_variation_is_a_fresh_run_but_redoes_only_what_it_touches(prepared, settings, redone):
    varied = prepared.with_settings(settings)
    assert_same(varied, cfrsim.prepare(prepared.scenario.with_settings(settings)))
    assert redone is None or steps_redone(prepared, varied) == redone


def test_a_reused_step_warns_again(prepared):
    assert prepared.readings
    with pytest.warns(cfrsim.InputWarning) as raised:
        prepared.with_settings({"seed": 2})
    assert any("past incidents lie outside" in message for message in prepared.warnings)
    assert sorted(str(warning.message) for warning in raised) == sorted(prepared.warnings)


def test_a_variation_sees_a_changed_file_and_the_original_does_not(tmp_path):
    path = tmp_path / "people.shp"
    boxes(BOUNDS, people=[9000, 3000]).to_file(path)
    original = cfrsim.prepare(town(zones=boxes(BOUNDS, **NAMES), population={"file": path}))
    # Only a sidecar changes, and it keeps its size.
    boxes(BOUNDS, people=[5000, 7000]).to_file(tmp_path / "other.shp")
    (tmp_path / "other.dbf").replace(tmp_path / "people.dbf")
    assert list(original.with_settings({}).zones["population"].round()) == [5000, 7000]
    path.unlink()
    with pytest.raises(cfrsim.InputError, match=r"people\.shp"):
        original.with_settings({"seed": 2})
    assert list(original.zones["population"].round()) == [9000, 3000]
    assert cfrsim.simulate(original, samples=500).summary["coverage"].notna().all()


def test_a_variation_sees_a_table_that_was_edited_in_place():
    people = boxes(BOUNDS, people=[9000, 3000])
    original = cfrsim.prepare(town(zones=boxes(BOUNDS, **NAMES), population=people))
    people.loc[0, "people"] = 1000
    assert list(original.with_settings({}).zones["population"].round()) == [1000, 3000]


def test_a_table_that_cannot_be_pickled_is_still_read():
    people = boxes(BOUNDS, people=[9000, 3000])
    people.attrs["made_by"] = lambda: None
    varied = cfrsim.prepare(town(population=people)).with_settings({"seed": 2})
    assert round(varied.zones["population"].sum()) == 12_000


def test_a_chain_of_variations_lets_go_of_earlier_cities():
    varied = cfrsim.prepare(town())
    first = weakref.ref(varied._setup.geography)
    for people in (1000, 2000):
        varied = varied.with_settings({"population.file": boxes(BOUNDS, people=[people, 10])})
    gc.collect()
    assert first() is None


def test_threads_share_prepared_scenarios_without_mixing_them(prepared):
    other = cfrsim.prepare(town(samples=500))
    jobs = [
        (prepared, {"incidents.smoothing_m": 300}),
        (other, {"volunteers.share_of_population": 0.05}),
        (prepared, {"where.rural.volunteers.per_km2": 5}),
        (other, {"volunteers.per_km2": 3}),
    ]

    def run(job):
        varied = job[0].with_settings(job[1])
        return varied.warnings, varied.readings, cfrsim.simulate(varied).zones.to_csv()

    filters = list(warnings.filters)
    with ThreadPoolExecutor(8) as pool:
        together = list(pool.map(run, jobs * 2))
    assert together == [run(job) for job in jobs] * 2
    assert [f for f in warnings.filters if f not in filters and f[2] is Warning] == []


def test_reading_never_switches_off_all_warnings(tmp_path, monkeypatch):
    """Python's filters are global, so with two threads at work they could stay switched off."""
    boxes(BOUNDS, people=[9000, 3000], **NAMES).to_file(town_file := tmp_path / "town.gpkg")
    streets(500).to_file(streets_file := tmp_path / "streets.gpkg")
    ignored = []
    simplefilter = warnings.simplefilter

    def record(action, category=Warning, **options):
        if action == "ignore":
            ignored.append(category)
        simplefilter(action, category, **options)

    monkeypatch.setattr(warnings, "simplefilter", record)
    files = {"zones": town_file, "population": town_file, "streets": streets_file}
    cfrsim.prepare(town(**{table: {"file": file} for table, file in files.items()}))
    assert Warning not in ignored


def test_the_tables_hold_what_was_read(prepared):
    assert list(prepared.zones["zone"]) == ["West", "East"]
    assert list(prepared.zones["population"].round()) == [9000, 3000]
    aeds = prepared.aeds
    np.testing.assert_array_equal(aeds["hours_open_per_week"], [168, 40, np.nan])
    assert list(aeds["zone"]) == ["West", "West", "East"]
    for table, places in ((aeds, list(AEDS)), (prepared.stations, [(200, 200)])):
        assert table.crs.to_epsg() == 4326
        in_metres = shapely.get_coordinates(table.to_crs(local_crs()).geometry)
        np.testing.assert_allclose(in_metres, places, atol=0.1)
    assert len(prepared.with_settings({"where.rural.aeds.count": 5}).aeds) == 2


def test_the_streets_say_who_may_use_them():
    lines = [[(0, 0), (1000, 0)], [(1000, 0), (1000, 700)], [(1000, 700), (700, 700)]]
    frame = drawn(lines, ["residential", "residential", "footway"], oneway=["no", "yes", "no"])
    table = cfrsim.prepare(town(streets={"file": frame})).streets.sort_values("length_m")
    np.testing.assert_allclose(table["length_m"], [300, 700, 1000], atol=0.5)
    np.testing.assert_allclose(table.to_crs(local_crs()).length, table["length_m"], atol=0.5)
    assert table["walk"].all()
    assert list(table["drive_forward"]) == [False, True, True]
    assert list(table["drive_backward"]) == [False, False, True]


def test_what_was_not_given_is_none():
    bare = cfrsim.prepare(town(population=None, incidents=None, volunteers={"count": 40}))
    assert (bare.aeds, bare.stations, bare.streets) == (None, None, None)
    assert bare.findings == ["2 zones on 40.0 km²: 40 volunteers."]
    assert isinstance(bare.map(), folium.Map)


def test_it_displays_briefly_and_draws_a_map(prepared):
    assert "12,000 people" in repr(prepared)
    assert "3 registered AEDs, 1 ambulance station" in prepared._repr_html_()
    assert len(repr(prepared).splitlines()) < 12
    page = prepared.map().get_root().render()
    assert "AED sites, limited hours" in page
    assert "Ambulance stations" in page


def test_a_path_is_refused():
    with pytest.raises(cfrsim.InputError, match="Give a Scenario, as load_scenario returns"):
        cfrsim.prepare("study.toml")
