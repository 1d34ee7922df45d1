"""Pages of real runs in Chromium."""

from pathlib import Path

import cfrsim
from cfrsim.studies.example import BUNDLED
from tests.browser import browser, open_page, overflows  # noqa: F401

# ruff: noqa: F811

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
    page = open_page(cfrsim.simulate(scenario, samples=5000).save(tmp_path), width=390)
    names = cfrsim.read_zones(AWKWARD)["name"]
    assert sorted(row["zone"] for row in page.evaluate(TABLE)) == sorted(names)
    assert page.inner_text("h1") == scenario.name
    assert not overflows(page)


def test_the_committed_demo_page_is_small_and_whole(open_page):
    path = BUNDLED / "maps/auckland.html"
    assert path.stat().st_size < 3e6
    assert open_page(path).is_visible(".viewer-legend")
