"""Dropping files in, in any order."""

import io
import shutil

import geopandas as gpd
import pytest

import cfrsim
from cfrsim.app import uploads
from cfrsim.app.screens import files
from cfrsim.limits import MAX_TEXT_BYTES
from geodata.logs.synthetic import synthetic_log
from geodata.logs.synthetic_pair import NOBODY_IN_RANGE, synthetic_pair
from tests.app.town import FILES, hand_written, user_of
from tests.towns import boxes


@pytest.fixture
def user(tmp_path):
    (tmp_path / "study").mkdir()
    with user_of(tmp_path / "study") as user:
        yield user


def choose_people(user, column):
    question = user.workspace.refusals["population.file"].error
    position = [each.value for each in question.candidates].index(column)
    user.does("questions.answer", field_id="population.file", value={question.key: [str(position)]})


def sources(user):
    return user.workspace.prepared.provenance.set_index("key")["source"]


def test_a_file_waits_for_an_area_and_then_replaces_what_was_assumed(user, tmp_path):
    user.drops("volunteers.file", "roster.csv")
    assert "once there are zones" in user.sees("files", "row-volunteers.file")
    user.drops("population.file", "grid.csv")
    assert "26,400 in all" in user.sees("files", "row-population.file")
    assert user.workspace.file is None
    choose_people(user, "night")
    assert "26,400 people" in user.sees("files", "findings")
    assert "measured" in user.sees("service", "volunteers.count-field")
    assert user.workspace.tables["note"] == "Today's alert rule is assumed."

    user.does("files.remove", key="volunteers.file")
    assert "assumed" in user.sees("service", "volunteers.count-field")
    user.types("volunteers.count", "500")
    user.does("plans.confirm_rule")
    assert "note" not in user.workspace.tables

    moved = shutil.move(tmp_path / "study", tmp_path / "elsewhere")
    assert cfrsim.check(cfrsim.load_scenario(moved / "scenario.toml")).findings


def test_a_replaced_file_is_asked_about_afresh_and_the_old_one_stays(user):
    user.drops("population.file", "grid.csv")
    choose_people(user, "night")
    user.drops("population.file", "grid.csv", FILES["grid.csv"].replace(",1000", ",2000"))
    assert "26,400 people" in user.sees("files", "findings")
    choose_people(user, "day")
    assert "100,800 people" in user.sees("files", "findings")
    user.does("frame.undo")
    assert "26,400 people" in user.sees("files", "findings")


def test_a_suggested_cell_size_can_be_typed_over(user):
    scattered = FILES["roster.csv"].replace("\n", ",100\n").replace("lon,100", "lon,people")
    user.drops("population.file", "scattered.csv", scattered)
    assert "the usual distance between points" in user.sees("files", "row-population.file")
    answer = {"population.cell_size_m": ["400"]}
    user.does("questions.answer", field_id="population.file", value=answer)
    assert user.workspace.tables["population"]["cell_size_m"] == 400


def test_arrests_a_year_follow_the_rows_kept_unless_they_were_typed(user):
    user.drops("zones.file", "zones.kml")
    user.drops("incidents.file", "arrests.csv")
    assert user.workspace.tables["incidents"]["per_year"] == 120
    assert user.workspace.tables["volunteers"]["follow"] == "incidents"
    user.does("files.set_option", key="incidents.rows", value="kind = cardiac")
    assert user.workspace.tables["incidents"]["per_year"] == 60
    user.types("incidents.per_year", "55")
    user.drops("incidents.file", "arrests.csv")
    assert user.workspace.tables["incidents"]["per_year"] == 55
    assert user.workspace.tables["incidents"]["rows"] == {"kind": ["cardiac"]}


@pytest.mark.parametrize(("how", "classes"), [("districts", 1), ("classes", 2)])
def test_zones_are_made_from_the_grid(user, how, classes):
    wide = boxes([(0, 0, 8000, 4000), (8000, 0, 16_000, 4000)], people=[40_000, 2000])
    user.drops("population.file", "people.geojson", wide.to_crs(4326).to_json(drop_id=True))
    user.does("files.make_zones", how=how)
    zones = user.workspace.prepared.zones
    assert len(zones) > 1
    assert zones["class"].nunique() == classes
    assert zones["population"].sum() == pytest.approx(42_000, rel=0.01)


def test_a_shapefile_is_dropped_as_its_parts(user, tmp_path):
    boxes([(0, 0, 3000, 3000)], name=["Town"]).to_file(tmp_path / "zones.shp")
    parts = [(path.name, path.read_bytes()) for path in tmp_path.glob("zones.*")]
    dropped = [uploads.Upload(name, len(content), io.BytesIO(content)) for name, content in parts]
    files.add_files(user.workspace, "zones.file", dropped)
    assert user.workspace.tables["zones"] == {"file": "files/zones/zones.shp"}


def test_a_census_table_takes_its_boundaries(user):
    areas = boxes([(0, 0, 3000, 3000), (3000, 0, 6000, 3000)], code=["A1", "A2"])
    user.drops("zones.file", "zones.kml")
    user.drops("population.file", "census.csv", "code,people\nA1,900\nA2,100\n")
    assert "population.file" in user.workspace.refusals
    shapes = gpd.GeoDataFrame(areas).to_crs(4326).to_json(drop_id=True)
    user.drops("population.boundaries.file", "areas.geojson", shapes)
    assert not user.workspace.refusals
    assert "1,000" in user.sees("files", "row-population.file")


def test_a_log_gives_the_replies_and_the_speed(tmp_path):
    log = synthetic_log(incidents=150, volunteers=30).to_csv(index=False)
    with user_of(tmp_path, hand_written(tmp_path)) as user:
        user.drops("replies.log", "alerts.csv", log)
        assert "measured" in user.sees("service", "replies.accept-field")
        assert "speed_line" in user.workspace.tables["travel"]
        assert sources(user)["travel.speed_kmh"] == "measured"


def test_goodsams_table_of_alerts_adds_the_speed_and_last_year(tmp_path):
    responders, alerts = (table.to_csv(index=False) for table in synthetic_pair(days=100))
    with user_of(tmp_path, hand_written(tmp_path)) as user:
        user.drops("replies.log", "responders.csv", responders)
        assert "does not give the speed" in user.sees("files", "row-replies.log")
        user.drops("replies.activations", "aeds.csv")
        assert "aeds.csv" in user.sees("files", "about-replies.log")
        assert "travel" not in user.workspace.tables

        user.drops("replies.activations", "alerts.csv", alerts)
        assert not user.workspace.refusals
        assert sources(user)["travel.speed_kmh"] == "measured"
        assert "not one year" in user.sees("files", "about-replies.log")
        assert 0.5 < user.workspace.tables["observed"]["with_accept"] < 1 - NOBODY_IN_RANGE

        user.types("observed.with_accept", "55")
        user.drops("replies.activations", "alerts.csv", alerts)
        assert user.workspace.tables["observed"]["with_accept"] == 0.55


@pytest.mark.parametrize(
    ("given", "kept"),
    [
        ("../../zones.kml", "zones.kml"),
        ("/tmp/zones.kml", "zones.kml"),
        (r"C:\Users\me\zones.kml", "zones.kml"),
        ("zones.kml:stream", "zones.kml_stream"),
        (".hidden\n.kml", "hidden_.kml"),
        ("NUL.kml", "_NUL.kml"),
        ("Māngere 2024.kml", "Māngere 2024.kml"),
    ],
)
def test_a_name_cannot_leave_the_folder(tmp_path, given, kept):
    upload = uploads.Upload(name=given, size=1, content=io.BytesIO(b"x"))
    assert uploads.store(tmp_path, "zones", [upload]) == [tmp_path / "files/zones" / kept]


@pytest.mark.parametrize(
    ("name", "size"), [("..", 1), ("", 1), ("x" * 300, 1), ("calls.csv", MAX_TEXT_BYTES + 1)]
)
def test_a_file_that_no_reader_would_take_is_not_copied(tmp_path, name, size):
    with pytest.raises(cfrsim.InputError):
        uploads.store(tmp_path, "calls", [uploads.Upload(name, size, io.BytesIO(b"x"))])
    assert not any(tmp_path.iterdir())


def test_a_hand_written_scenario_is_asked_its_questions(tmp_path):
    path = hand_written(tmp_path)
    (tmp_path / "grid.csv").write_text(FILES["grid.csv"])
    path.write_text(path.read_text() + '[population]\nfile = "grid.csv"\n')
    with user_of(tmp_path, path) as user:
        assert "Which column of grid.csv" in user.sees("plans", "banners")
        user.does("questions.answer", field_id="scenario", value={"population.value": ["0"]})
        assert user.sees("plans", "banners") == ""
    assert cfrsim.load_scenario(path).population.value in ("night", "day")


def test_zones_that_a_rule_does_not_fit_wait_until_it_is_removed(tmp_path):
    with user_of(tmp_path, hand_written(tmp_path)) as user:
        user.does("plans.set_rule", plan="current", place="Town", key="n", value="5")
        user.drops("zones.file", "zones.kml", FILES["zones.kml"].replace("Town", "Bay"))
        assert "No zone or class has this name" in user.sees("files", "row-zones.file")
        user.does("plans.remove_rule", plan="current", place="Town")
        user.does("files.try_again", key="zones.file")
        assert "Bay" in user.sees("plans", "place")


@pytest.mark.parametrize(
    ("key", "name"),
    [("incidents.file", "arrests.csv"), ("ambulance.stations.file", "aeds.csv")],
)
def test_removing_a_file_leaves_the_scenario_as_it_was(tmp_path, key, name):
    with user_of(tmp_path, hand_written(tmp_path)) as user:
        before = user.workspace.tables
        user.drops(key, name)
        assert user.workspace.tables != before
        user.does("files.remove", key=key)
        assert user.workspace.tables == before


def test_aeds_bring_the_same_fetching_plan_whenever_they_come(tmp_path):
    plans = []
    for order in (["aeds", "zones"], ["zones", "aeds"]):
        folder = tmp_path / order[0]
        folder.mkdir()
        with user_of(folder) as user:
            for kind in order:
                user.drops(f"{kind}.file", {"aeds": "aeds.csv", "zones": "zones.kml"}[kind])
            plans.append(user.workspace.prepared.scenario.plans)
            told = user.sees("files", "about-aeds.file")
    assert "fetch_aeds" in plans[0]
    assert plans[0] == plans[1]
    assert "the plan “fetch AEDs” was added" in told


def test_a_number_of_aeds_brings_a_fetching_plan_only_once(tmp_path):
    with user_of(tmp_path, hand_written(tmp_path)) as user:
        user.types("aeds.count", "0")
        assert list(user.workspace.tables["plans"]) == ["current"]
        user.types("aeds.count", "10")
        assert list(user.workspace.tables["plans"]) == ["current", "fetch_aeds"]
        assert "was added" in user.sees("service", "aeds.count-field")
        user.does("plans.delete", name="fetch_aeds")
        user.types("aeds.count", "20")
        assert list(user.workspace.tables["plans"]) == ["current"]
        assert "only in a plan that sends someone" in user.sees("service", "aeds.count-field")
