"""Every study's result, as a notebook user meets it."""

import folium
import pytest
from lxml import html

import cfrsim
from cfrsim.report.files.folder import MANIFEST, read_manifest
from tests.towns import town

pytestmark = pytest.mark.usefixtures("less_effort")

# By command.
RESULT_CLASSES = {
    "run": "Results",
    "check": "Check",
    "new": "NewScenario",
    "classify": "Classification",
    "optimize": "Recommendation",
    "decide": "Decision",
    "recruit": "Recruitment",
    "place": "Placement",
    "calibrate": "Calibration",
    "predict": "Prediction",
    "circle": "Circle",
}
WITH_A_MAP = {"run", "classify", "decide", "optimize", "recruit", "place"}
WITHOUT_A_FOLDER = {"check", "new"}


def test_every_study_is_listed():
    helpers = {"example", "examples", "load_scenario", "prepare", "read_zones"}
    helpers |= {"districts", "yearly_incidents"}
    functions = {name for name in cfrsim.__all__ if name.islower()}
    assert functions - helpers == set(RESULT_CLASSES) - {"run"} | {"simulate"}


@pytest.mark.parametrize(("command", "class_name"), RESULT_CLASSES.items())
def test_a_result_shows_itself_and_saves_its_folder(command, class_name, every_study):
    result = every_study.results[command]
    assert type(result) is getattr(cfrsim, class_name)
    assert class_name in dir(cfrsim)

    assert isinstance(result.warnings, list)
    assert isinstance(result.findings, list)
    assert result.findings
    assert all(isinstance(text, str) and text for text in result.findings)

    assert 2 <= len(repr(result).splitlines()) <= 40
    display = html.fromstring(result._repr_html_())
    assert repr(result).splitlines()[0] in display.text_content()
    assert not display.xpath("//b"), "The scenario's name must stay text."

    assert hasattr(result, "map") == (command in WITH_A_MAP)
    if command in WITH_A_MAP:
        assert isinstance(result.map(), folium.Map)
        assert result.map() is not result.map(), "Layers added to one map must not reach the next."

    assert hasattr(result, "save") == (command not in WITHOUT_A_FOLDER)
    if command not in WITHOUT_A_FOLDER:
        out = every_study.out / command
        assert every_study.pages[command] == out / "index.html"
        listed = read_manifest(out)
        assert {path.name for path in out.iterdir()} == {"index.html", MANIFEST, *listed}
        assert {file.command for file in listed.values()} == {command}


def test_displaying_a_run_starts_no_simulation():
    stages = []
    results = cfrsim.simulate(town(samples=1000), progress=lambda *told: stages.append(told))
    stages.clear()
    assert "everyone" in repr(results)
    assert "everyone" in results._repr_html_()
    assert not stages
    assert results.findings
    assert stages
