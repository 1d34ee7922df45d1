"""A simulated run's page in Chromium, against the files written beside it."""

import shutil
from pathlib import Path

import pandas as pd
import pytest

from tests.browser import browser, open_page  # noqa: F401

AWKWARD = Path(__file__).parents[1] / "data/kml_quirks/awkward_names.kml"
SCENARIO = """
samples = 4000
zones.file = "awkward_names.kml"
incidents.per_year = 400
volunteers.per_km2 = 4
when.night = { share = 0.3, replies.accept = 0.08 }
plans.current.default = { policy = "batches", n = 3, interval_s = 60 }
plans."all </script> {{ x }}".default = { policy = "send_all" }
"""
COLUMNS = {"survivors_per_year": 1, "coverage": 100, "alerts": 1, "redundant_arrivals": 1}
READ_TABLE = """() => {
  const keys = [...document.querySelectorAll("#zones thead th")].map((th) => th.dataset.key);
  return [...document.querySelectorAll("#zones tbody tr")].map((row) =>
    Object.fromEntries([...row.cells].map((cell, i) => [keys[i], cell.textContent])));
}"""


def assert_rounds_to(value, text):
    text = text.replace("−", "-").replace(",", "").rstrip("%")
    assert float(text) == pytest.approx(value, abs=0.501 * 10 ** -len(text.partition(".")[2]))


def test_the_page_shows_what_zones_csv_holds(cli, open_page, tmp_path):  # noqa: F811
    shutil.copy(AWKWARD, tmp_path)
    (tmp_path / "town.toml").write_text(SCENARIO, encoding="utf-8")
    assert cli("run", "town.toml", "--out", "out").code == 0
    table = pd.read_csv(tmp_path / "out/zones.csv").set_index(["plan", "zone"])
    page = open_page(tmp_path / "out/index.html")

    plans = table.index.unique("plan")
    for number, plan in enumerate(plans):
        page.select_option("[name=plan]", str(number))
        rows = page.evaluate(READ_TABLE)
        assert {row["zone"] for row in rows} == set(table.loc[plan].index)
        for row in rows:
            expected = table.loc[plan, row["zone"]]
            assert_rounds_to(expected["volunteers_in_range"], row["volunteers_in_range"])
            for column, factor in COLUMNS.items():
                value, ci = row[column].split(" ± ")
                assert_rounds_to(factor * expected[column], value)
                least = 10 ** -len(ci.partition(".")[2])
                assert_rounds_to(max(factor * expected[f"{column}_ci"], least), ci)

    page.check("[value=change]")
    change = table.loc[plans[1], "coverage"] - table.loc[plans[0], "coverage"]
    for row in page.evaluate(READ_TABLE):
        assert_rounds_to(100 * change[row["zone"]], row["coverage"].split()[0])

    page.locator(".pill").first.click()
    assert (
        page.locator(".pin.volunteer").count() == page.locator(".viewer-panel tbody tr").count() > 0
    )
