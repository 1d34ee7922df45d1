import os
import re
import shlex
import sys
import tomllib
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import cfrsim
from cfrsim.privacy import Squares
from tests.towns import boxes

pytestmark = pytest.mark.usefixtures("less_effort")

LOG = Path(__file__).parents[1] / "data/input_cases/arrival-placeholders/date-1900/log.csv"
BOUNDS = [(0, 0, 4000, 4000), (4000, 0, 10_000, 4000)]
TOWN = ["--zones", "zones.gpkg", "--population", "people.gpkg", "--volunteers", 120]


@pytest.fixture(autouse=True)
def files(tmp_path):
    classes = {"class": ["Old town", "rural"]}
    boxes(BOUNDS, name=["Town", "Hills"], **classes).to_file(tmp_path / "zones.gpkg")
    boxes(BOUNDS, people=[48_000, 6_000]).to_file(tmp_path / "people.gpkg")
    points = pd.DataFrame({"lon": [174.71, 174.72, 174.73, 174.76], "lat": -36.89})
    points.to_csv(tmp_path / "points.csv", index=False)


def test_the_scenario_runs_as_written_with_a_plan_for_each_class(cli, tmp_path):
    done = cli("new", "study/city.toml", *TOWN)
    assert done.code == 0, done.err
    assert cli("check", "study/city.toml").out in done.out
    text = (tmp_path / "study" / "city.toml").read_text("utf-8")
    assert tomllib.loads(text)["zones"] == {"file": "../zones.gpkg"}
    assert "The earlier file" not in text
    written = cfrsim.load_scenario(tmp_path / "study" / "city.toml")
    # Nothing that is assumed is written as if the user had typed it.
    assert written.assumptions == "typical"
    assert written.note == "Today's alert rule is assumed."
    assert not written.given().keys() & {"incidents", "replies", "travel", "timeline", "patients"}
    results = cfrsim.simulate(written, samples=4000)
    assert results.warnings == []
    summary = results.summary.set_index(["plan", "class"])
    assert summary.loc[("current", "all"), "population"] == pytest.approx(54_000, rel=1e-3)
    assert "Volunteers: 120 in the zones" in done.out
    alerts = summary["alerts"].drop("all", level="class").unstack()
    assert alerts.loc["keep_7_active_in_Old_town"].to_dict() == {
        "Old town": alerts.loc["keep_7_active", "Old town"],
        "rural": alerts.loc["current", "rural"],
    }


def test_every_example_in_the_comments_is_a_valid_setting(cli, tmp_path):
    cli("new", "city.toml", "--incidents", "points.csv", "--volunteers", 5)
    text = re.sub(
        r"(?m)^# (\[\S+\]$|[\w.]+ = )", r"\1", (tmp_path / "city.toml").read_text("utf-8")
    )
    text = re.sub(r"(?m)^ambulance_s .*", "", text)
    for name in re.findall(r'file = "(.*?)"', text):
        (tmp_path / name).touch()
    (tmp_path / "all.toml").write_text(text, encoding="utf-8")
    everything = cfrsim.load_scenario(tmp_path / "all.toml")
    assert {"zones", "patients", "aeds", "ambulance", "streets", "where"} <= set(everything.given())


def test_points_serve_as_incidents_aeds_stations_and_a_roster(cli, tmp_path):
    flags = [f"--{name}=points.csv" for name in ("incidents", "aeds", "stations", "volunteers")]
    settings = ["incidents.cell_size_m=1000", "incidents.per_year=40", "name=St. #1"]
    done = cli("new", "city.toml", *TOWN[:2], *flags, *(f"--set={text}" for text in settings))
    assert done.code == 0, done.err
    scenario = cfrsim.load_scenario(tmp_path / "city.toml")
    assert (scenario.name, scenario.incidents.per_year) == ("St. #1", 40)
    assert scenario.ambulance.stations.file == scenario.aeds.file == tmp_path / "points.csv"
    assert scenario.volunteers.file == tmp_path / "points.csv"
    many = scenario.with_settings({"volunteers.per_km2": 30, "ambulance.median_s": 600})
    fetched = cfrsim.simulate(many, samples=4000).summary.groupby("plan")["aed_before_ambulance"]
    assert fetched.max()["fetch_aeds"] > fetched.max()["keep_7_active"] == 0


TWO_QUESTIONS = ["new", "city.toml", "--population=two.gpkg", "--calls=calls.csv", "--volunteers=5"]


@pytest.fixture
def ambiguous_files(tmp_path):
    boxes(BOUNDS, first=[900, 100], second=[70, 30]).to_file(tmp_path / "two.gpkg")
    calls = pd.DataFrame({"lon": np.linspace(174.71, 174.73, 120), "lat": -36.89})
    calls["Unit type"] = ["ENGINE", "MEDIC", "MEDIC"] * 40
    calls["Response minutes"] = [4, 9, 11] * 40
    calls.to_csv(tmp_path / "calls.csv", index=False)


def assert_answered(tmp_path):
    found = cfrsim.check(cfrsim.load_scenario(tmp_path / "city.toml"))
    assert found.zones["population"].sum() == pytest.approx(100, rel=1e-3)
    assert "80 calls from calls.csv. Half were reached within 600 s" in " ".join(found.findings)


def test_one_attempt_prints_the_flags_for_every_question(cli, tmp_path, ambiguous_files):
    before = set(tmp_path.iterdir())
    refused = cli(*TWO_QUESTIONS)
    assert (refused.code, set(tmp_path.iterdir())) == (2, before)
    assert re.findall(r"(?m)^\[(\S+)\]", refused.err) == ["population", "ambulance.calls"]
    _, second, kinds = re.findall(r"(?m)^ +(--set .*)", refused.err)
    pasted = second + "\n" + kinds.replace(', "ENGINE"', "")
    assert cli(*TWO_QUESTIONS, *shlex.split(pasted, comments=True)).code == 0
    assert_answered(tmp_path)


@pytest.mark.skipif(os.name == "nt", reason="Windows has no pseudo-terminal")
def test_it_asks_on_a_terminal_until_the_reply_is_an_answer(cli, tmp_path, ambiguous_files):
    keyboard, terminal = os.openpty()
    os.write(keyboard, b"\n7\n2\nMEDIC\n1\n")
    with os.fdopen(terminal) as typed, pytest.MonkeyPatch.context() as patch:
        patch.setattr(sys, "stdin", typed)
        patch.setattr(sys.stderr, "isatty", lambda: True)
        done = cli(*TWO_QUESTIONS)
    os.close(keyboard)
    screen = done.err
    assert done.code == 0, screen
    assert "2. second (100 in all)" in screen
    assert "2. ENGINE (40 rows, median 240 s)" in screen
    assert_answered(tmp_path)


def test_prices_fairness_and_last_year_reach_the_scenario(cli, tmp_path):
    boxes(BOUNDS, people=[48_000, 6_000], rank=[1, 9]).to_file(tmp_path / "people.gpkg")
    flags = """--aed-price 1000 50 10 --volunteer-price 0 10 1 --currency NZD --equity rank
        --worst low --last-year activations=200 --last-year with_accept=50
        --last-year first_on_scene=0.1 --set costs.discount=0"""
    done = cli("new", "city.toml", *TOWN, *flags.split())
    assert done.code == 0, done.err
    tables = tomllib.loads((tmp_path / "city.toml").read_text("utf-8"))
    assert tables["observed"] == {"activations": 200, "with_accept": 0.25, "first_on_scene": 0.1}
    assert tables["equity"] == {"column": "rank", "worst": "low"}
    results = cfrsim.simulate(cfrsim.load_scenario(tmp_path / "city.toml"), samples=2000)
    costs = results.differences.groupby("plan")["cost_per_year"].max()
    # 60 volunteers at 10 a year, or 4 AEDs at 1000 / 10 + 50.
    assert costs[["more_aeds", "more_volunteers"]].tolist() == [600, 600]


def test_an_alert_log_is_fitted_and_the_users_own_figures_win(tmp_path):
    found = cfrsim.new(
        tmp_path / "a.toml",
        zones=tmp_path / "zones.gpkg",
        volunteers=9,
        log=LOG,
        settings={"replies.reject": 0.1},
    )
    replies = cfrsim.load_scenario(found.path).replies
    assert (replies.accept, replies.reject, replies.log) == (0.25, 0.1, None)


@pytest.mark.parametrize(
    ("dates", "per_year"),
    [
        (pd.date_range("2021-01-01", "2021-06-30").repeat(2), 730),
        (pd.date_range("2020-01-01", periods=30, freq="MS").repeat(5), 60),
        # A missing year, and a slip of the pen, are not time without arrests.
        ([*pd.date_range("2017", "2018"), *pd.date_range("2019", "2020"), "1991-05-05"], 365),
        (pd.date_range("2021-01-01", periods=30), None),
    ],
)
def test_dated_incidents_give_the_number_a_year(tmp_path, dates, per_year):
    inside = pd.DataFrame({"date": [str(day)[:10] for day in dates], "lon": 174.71, "lat": -36.89})
    pd.concat([inside, inside.assign(lon=175.5)]).to_csv(tmp_path / "past.csv", index=False)
    found = cfrsim.new(
        tmp_path / "a.toml",
        zones=tmp_path / "zones.gpkg",
        incidents=tmp_path / "past.csv",
        volunteers=9,
    )
    assert found.scenario.incidents.per_year == pytest.approx(per_year, abs=1)
    assert any("incidents.per_year is" in text for text in found.choices) == bool(per_year)


def test_one_boundary_is_divided_into_equal_districts_named_by_the_compass(tmp_path):
    boxes([(0, 0, 12_000, 8000)]).to_file(tmp_path / "boundary.gpkg")
    halves = [(0, 0, 6000, 8000), (6000, 0, 12_000, 8000)]
    boxes(halves, people=[20_000, 40_000]).to_file(tmp_path / "halves.gpkg")
    files = {"zones": tmp_path / "boundary.gpkg", "population": tmp_path / "halves.gpkg"}
    found = cfrsim.new(tmp_path / "a.toml", volunteers=9, **files)
    assert found.warnings == []
    zones = cfrsim.prepare(cfrsim.load_scenario(found.path)).zones.set_index("zone")
    assert zones["population"].tolist() == pytest.approx([10_000] * 6, rel=0.04)
    # The first third of the people ends at 6 km, and the second at 9 km.
    in_the_north = zones.loc[["North-west", "North", "North-east"]]
    assert in_the_north["area_km2"].tolist() == pytest.approx([24, 12, 12], rel=0.04)
    assert in_the_north.bounds["minx"].is_monotonic_increasing
    assert zones.bounds.loc["North", "maxy"] > zones.bounds.loc["South", "maxy"]
    whole = cfrsim.new(tmp_path / "b.toml", volunteers=9, districts=False, **files).check.zones
    assert zones["area_km2"].sum() == pytest.approx(whole["area_km2"].item(), rel=1e-4)


def test_districts_tell_no_more_of_a_patient_than_the_square(tmp_path):
    rng = np.random.default_rng(3)
    squares = Squares.around(rng.uniform(174.7, 174.85, 40), rng.uniform(-36.9, -36.8, 40))
    for name in "ab":
        lon, lat = squares.at(*rng.uniform(0.05, 0.95, (2, 40)))
        pd.DataFrame({"lon": lon, "lat": lat}).to_csv(tmp_path / "past.csv", index=False)
        cfrsim.new(tmp_path / f"{name}.toml", incidents=tmp_path / "past.csv", volunteers=9)
    first, second = ((tmp_path / f"{name}-districts.geojson").read_bytes() for name in "ab")
    assert first == second


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["zones.gpkg", *TOWN], "already exists"),
        (["zones.gpkg/a.toml", *TOWN], "is a file"),
        (["a.kml", *TOWN], 'ends in ".toml"'),
        (["a.toml", "--volunteers", 5], "--zones, --population or --incidents"),
        (["a.toml", *TOWN[:4], "--volunteers", "1,500"], "whole number"),
        (["a.toml", *TOWN, "--streets", "zone.gpkg"], 'Did you mean "zones.gpkg"'),
        (["a.toml", *TOWN, "--set", "population.valu=people"], 'Did you mean "value"'),
        (["a.toml", *TOWN, "--log", LOG, "--set", "replies.preset=unityphilly"], "Remove either"),
        (["a.toml", *TOWN, "--set", "seed"], "equals sign"),
        (["a.toml", *TOWN, "--last-year", "with_arrival=30"], "needs activations"),
        (["a.toml", *TOWN, "--set", "plans.current.roles=['fetch']"], "current.default.roles"),
        # This fails after the districts have been written.
        (["a.toml", *TOWN[2:], "--set", "timeline.ambulance_s=9"], "too short"),
    ],
)
def test_bad_arguments_change_no_file(cli, tmp_path, arguments, message):
    before = {path: path.read_bytes() for path in tmp_path.iterdir()}
    done = cli("new", *arguments)
    assert (done.code, message in done.err) == (2, True), done.err
    assert {path: path.read_bytes() for path in tmp_path.iterdir()} == before


def test_many_classes_get_no_plan_each(tmp_path):
    strips = [(1000 * n, 0, 1000 * n + 1000, 1000) for n in range(9)]
    boxes(strips, name=list("abcdefghi")).to_file(tmp_path / "many.gpkg")
    found = cfrsim.new(tmp_path / "a.toml", zones=tmp_path / "many.gpkg", volunteers=9, incidents=9)
    assert list(found.scenario.plans) == ["current", "ambulance_only", "keep_7_active"]
    assert any("class_field" in text for text in found.check.warnings)
    assert found.warnings == found.check.warnings
    assert "a.toml" in repr(found)


def test_virginia_beach_needs_one_attempt_and_then_runs(cli, reference_data, tmp_path):
    folder = reference_data / "virginia_beach"
    names = {
        "zones": "boundary.zip",
        "incidents": "incidents.csv",
        "calls": "incidents.csv",
        "stations": "stations.csv",
        "streets": "roads.gpkg",
    }
    flags = [f"--{flag}={folder / name}" for flag, name in names.items()]
    done = cli("new", "city.toml", *flags, "--volunteers=900", "--aeds=300")
    assert done.code == 0, done.err
    assert "in 30 months" in done.out
    # `new` has built the streets, and they are slow to build again.
    written = cfrsim.load_scenario(tmp_path / "city.toml").replace(streets=None)
    results = cfrsim.simulate(written, samples=5000)
    whole = results.summary.iloc[0]
    minutes = pd.read_csv(folder / "incidents.csv")["Response minutes"]
    assert whole["incidents_per_year"] == pytest.approx(len(minutes) / 2.5, rel=0.01)
    assert whole["ambulance_s"] == pytest.approx(60 * minutes[minutes > 0.5].mean(), rel=0.05)
    named_by_street = results.zones["zone"].str.extract(r"\((.+)\)")[0]
    assert results.zones["zone"].nunique() == 9
    assert named_by_street.notna().all() and named_by_street.nunique() > 4
    assert results.summary.groupby("plan")["aed_before_ambulance"].max()["fetch_aeds"] > 0


def test_porto_alegre_asks_only_for_the_size_of_its_hexagons(reference_data, tmp_path):
    folder = reference_data / "porto_alegre"
    files = {"population": folder / "population.csv", "streets": folder / "streets.osm.pbf"}
    with pytest.raises(cfrsim.Question) as asked:
        cfrsim.new(tmp_path / "city.toml", volunteers=1500, **files)
    (question,) = asked.value.questions
    answer = {question.key: question.candidates[0].value}
    assert answer == {"population.cell_size_m": 310}
    del files["streets"]  # which have been read, and asked nothing
    found = cfrsim.new(tmp_path / "city.toml", volunteers=1500, settings=answer, **files)
    assert found.check.zones["population"].sum() == pytest.approx(812_935, rel=1e-4)


def test_version(cli):
    assert cli("--version").out == f"cfrsim {cfrsim.__version__}\n"
    assert re.fullmatch(r"\d+\.\d+\.\d+", cfrsim.__version__)
