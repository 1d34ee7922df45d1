"""Pages of real runs in Chromium."""

import re
from pathlib import Path

import pytest

import cfrsim
from cfrsim.studies.example import BUNDLED
from tests.browser import overflows

pytestmark = pytest.mark.usefixtures("less_effort")

AWKWARD = Path(__file__).parents[1] / "data/kml_quirks/awkward_names.kml"
TABLE = """() => {
  const table = document.querySelector("#zones table");
  const keys = [...table.tHead.rows[0].cells].map((cell) => cell.dataset.key);
  const texts = (row) => [...row.cells].map((cell, i) => [keys[i], cell.textContent]);
  return [...table.tBodies[0].rows].map((row) => Object.fromEntries(texts(row)));
}"""


def test_awkward_names_come_through_from_the_kml(tmp_path, open_page):
    scenario = cfrsim.Scenario(
        name="<b>{{ x }}</b>",
        zones={"file": AWKWARD},
        incidents={"per_km2": 1},
        volunteers={"per_km2": 5},
        plans={"</script>": {"default": {"policy": "send_all"}}},
    )
    page = open_page(cfrsim.simulate(scenario, samples=1000).save(tmp_path), width=390)
    page.click("text=Open all")
    names = cfrsim.read_zones(AWKWARD)["name"]
    assert sorted(row["zone"] for row in page.evaluate(TABLE)) == sorted(names)
    assert page.inner_text("h1") == scenario.name
    assert not overflows(page)


def test_a_crowded_first_screen_prints_as_one_a4_page(tmp_path, open_page):
    rule = {"policy": "batches", "replace_rejects": True, "timeout_s": 45, "stop_after_s": 240}
    plans = {
        f"alert_{n}_a_minute_in_town_and_twice_as_many_in_the_country": {
            "urban": {**rule, "n": n, "roles": ["direct", "fetch"], "beat_ambulance": True},
            "rural": {**rule, "n": 2 * n, "roles": ["fetch", "direct"], "max_alerts": 30},
        }
        for n in range(1, 8)
    }
    scenario = cfrsim.load_scenario(BUNDLED / "scenarios/zones_only.toml").replace(
        plans=plans,
        aeds={"per_km2": 2},
        uncertain={"defaults": False, "timeline": {"ambulance_s": [400, 900]}},
    )
    page = open_page(cfrsim.simulate(scenario, samples=1000).save(tmp_path))
    assert page.locator("#map").bounding_box()["y"] < 300
    assert not page.locator("#uncertainty .tornado").first.is_visible()

    def sheets():
        pdf = page.pdf(prefer_css_page_size=True)
        return re.findall(rb"/MediaBox \[0 0 (\d+)\S* (\d+)", pdf)

    ((width, height),) = sheets()
    assert (int(width), int(height)) == pytest.approx((595, 842), abs=1)
    page.click("#answer a[href='#uncertainty']")
    assert page.locator("#uncertainty .tornado").first.is_visible()
    assert len(sheets()) > 1


def test_the_committed_demo_page_is_small_and_whole(open_page):
    path = BUNDLED / "maps/auckland.html"
    assert path.stat().st_size < 3e6
    assert open_page(path).is_visible(".viewer-legend")
