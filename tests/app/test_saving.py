"""The scenario's file is the only state, and nothing in it is ever lost."""

import difflib
import tomllib

import pytest

import cfrsim
from cfrsim.app.screens import service
from tests.app.town import HAND_WRITTEN, hand_written, user_of


@pytest.fixture
def path(tmp_path):
    return hand_written(tmp_path)


@pytest.fixture
def user(path):
    with user_of(path.parent, path) as user:
        yield user


def versions(path):
    return [each.read_text(encoding="utf-8") for each in sorted(path.parent.glob("versions/*"))]


def edit_outside(path, old, new):
    path.write_text(path.read_text(encoding="utf-8").replace(old, new), encoding="utf-8")


def test_a_change_touches_only_its_own_line(user, path):
    user.types("volunteers.count", "1,200")
    lines = difflib.ndiff(HAND_WRITTEN.splitlines(), path.read_text().splitlines())
    assert [line for line in lines if line[0] in "+-"] == ["- count = 60", "+ count = 1200"]


def test_every_version_is_kept_and_undo_loses_none(user, path):
    user.types("volunteers.count", "70")
    user.types("volunteers.count", "80")
    user.does("frame.undo")
    user.does("frame.undo")
    assert path.read_text() == HAND_WRITTEN
    counts = [tomllib.loads(text)["volunteers"]["count"] for text in versions(path)]
    assert counts == [60, 70, 80, 70, 60]


def test_an_outside_edit_is_taken_up_and_cannot_be_undone(user, path):
    user.types("volunteers.count", "70")
    edit_outside(path, "per_year = 90", "per_year = 45")
    user.does("frame.undo")
    user.types("patients.bystander_cpr", "50")
    saved = cfrsim.load_scenario(path)
    assert saved.incidents.per_year == 45
    assert saved.volunteers.count == 70
    assert saved.patients.bystander_cpr == 0.5


def test_an_outside_edit_made_while_a_change_is_tried_stays(user, path, monkeypatch):
    prepare = cfrsim.prepare

    def slowly(*arguments, **options):
        edit_outside(path, "per_year = 90", "per_year = 45")
        return prepare(*arguments, **options)

    monkeypatch.setattr(cfrsim, "prepare", slowly)
    user.types("volunteers.count", "70")
    saved = cfrsim.load_scenario(path)
    assert (saved.incidents.per_year, saved.volunteers.count) == (45, 70)


def test_a_broken_file_is_left_alone_until_it_is_mended(user, path):
    edit_outside(path, "per_year = 90", "per_year = ninety")
    broken = path.read_text()
    user.types("volunteers.count", "70")
    assert path.read_text() == broken
    assert "town.toml cannot be read" in user.sees("service", "banners")
    assert "Out of date" in user.sees("service", "figures")
    edit_outside(path, "ninety", "90")
    user.does("frame.refresh")
    assert user.sees("service", "banners") == ""


def test_a_file_from_notepad_keeps_its_line_ends_and_its_original(path):
    original = HAND_WRITTEN.replace("Town", "Māngere").replace("\n", "\r\n").encode("utf-16")
    path.write_bytes(original)
    with user_of(path.parent, path) as user:
        user.types("volunteers.count", "70")
    assert cfrsim.load_scenario(path).name == "Māngere"
    assert b"count = 70\r\n" in path.read_bytes()
    assert (path.parent / "versions/town-0001.toml").read_bytes() == original


@pytest.mark.parametrize(
    ("key", "text", "reason"),
    [
        ("volunteers.count", "many", "Give a number"),
        ("volunteers.count", "-5", "0"),
        ("volunteers.count", "", "Say how many there are"),
        ("replies.accept", "140", "from 0 to 100"),
        ("equity.column", "deprivation", "deprivation"),
    ],
)
def test_bad_input_is_told_beside_its_field_and_not_saved(user, path, key, text, reason):
    user.types(key, text)
    assert reason in str(user.workspace.refusals[key].error)
    assert reason in user.sees("service", f"{key}-field")
    assert str(path.parent) not in user.sees("service", "main-service")
    assert "Out of date" in user.sees("service", "figures")
    assert path.read_text() == HAND_WRITTEN


def test_fields_that_need_each_other_are_saved_together_and_leave_nothing_behind(user, path):
    user.types("costs.aed.once", "3000")
    assert "Add the years of use" in user.sees("service", "costs.aed.once-field")
    user.types("costs.aed.life_years", "8")
    assert tomllib.loads(path.read_text())["costs"] == {"aed": {"once": 3000, "life_years": 8}}
    assert not user.workspace.refusals
    user.types("costs.aed.once", "")
    user.types("costs.aed.life_years", "")
    assert tomllib.loads(path.read_text()) == tomllib.loads(HAND_WRITTEN)


def test_a_typed_time_moves_the_median_and_keeps_the_spread(user, path):
    edit_outside(path, 'name = "Town"', 'assumptions = "typical"')
    user.types("timeline.ambulance_s", "420")
    time = tomllib.loads(path.read_text())["timeline"]["ambulance_s"]
    assert time == {"lognormal": {"median": 420, "sigma": 0.4}}


def test_the_form_cannot_name_a_file(user, path):
    with pytest.raises(AssertionError):
        user.types("zones.file", "../other.kml")
    assert path.read_text() == HAND_WRITTEN


def test_a_default_time_is_shown_in_the_seconds_that_its_field_takes(tmp_path):
    with user_of(tmp_path, hand_written(tmp_path)) as user:
        sections = service.view(user.tab)["sections"].values()
    (field,) = [each for fields in sections for each in fields if each.id == "timeline.ambulance_s"]
    assert (field.placeholder, field.unit) == ("720", "seconds")
