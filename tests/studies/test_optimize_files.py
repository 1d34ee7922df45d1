"""What the command writes, and that it can be read and run again."""

import os
import shutil
import tomllib
from pathlib import Path

import geopandas as gpd
import pandas as pd
import pytest

import cfrsim
from cfrsim.studies.optimize.files import path_from
from tests.browser import browser, open_page, overflows  # noqa: F401
from tests.towns import boxes, town

NAMES = ['Ōtāhuhu "<b>" \\n', "rural"]
SCENARIO = """
samples = 10_000
zones.file = "zones.geojson"
incidents.per_year = 90
volunteers.per_km2 = 4
where.rural.volunteers.per_km2 = 1
when.night = { share = 0.3, replies.accept = 0.05 }
timeline.triage_s = { triangular = [90, 120, 150] }
plans.now.default = { policy = "batches", n = 3, when.night.n = 4 }
"""


@pytest.fixture(scope="module")
def study(tmp_path_factory):
    folder = tmp_path_factory.mktemp("optimize") / "my study"
    folder.mkdir()
    bounds = [(0, 0, 4000, 4000), (4000, 0, 10_000, 4000)]
    zones = boxes(bounds, name=NAMES, **{"class": ["urban", "rural"]})
    zones.to_crs(4326).to_file(folder / "zones.geojson")
    (folder / "town.toml").write_text(SCENARIO, encoding="utf-8")
    found = cfrsim.optimize(
        cfrsim.load_scenario(folder / "town.toml"), by_period=True, seed=12, samples=40_000
    )
    found.save(folder / "maps" / "town")
    return found, folder


def test_the_scenario_reproduces_the_results_after_a_move(study, tmp_path):
    found, folder = study
    moved = shutil.copytree(folder, tmp_path / "moved") / "maps" / "town" / "recommended.toml"
    tables = tomllib.loads(moved.read_text(encoding="utf-8"))
    assert tables["zones"]["file"] == "../../zones.geojson"
    assert list(tables["plans"]) == ["now", "recommended"]
    again = cfrsim.simulate(cfrsim.load_scenario(moved))
    assert again.seed == 12
    assert again.summary.equals(found.results.summary)
    assert again.periods.equals(found.results.periods)


@pytest.mark.parametrize("read", [cfrsim.read_zones, gpd.read_file])
def test_zones_read_back_with_their_rules(study, read):
    found, folder = study
    zones = read(folder / "maps" / "town" / "zones.kml").rename(columns={"Name": "name"})
    expected = found.results.zones.query("plan == 'recommended'")
    assert zones["name"].tolist() == NAMES
    assert zones["class"].tolist() == ["urban", "rural"]
    assert zones["rule"].tolist() == expected["policy"].tolist()
    areas = zones.to_crs(6933).area / 1e6
    assert areas.tolist() == pytest.approx([16, 24], rel=1e-3)
    for period in ("day", "night"):
        plan = found.scenario.plans["recommended"]
        policy = plan.get("urban", plan.get("default")).during(period)
        prefix = f"{period}_" if "day_policy" in zones else ""
        assert zones[f"{prefix}policy"][0] == policy.policy
        assert float(zones[f"{prefix}radius_m"][0]) == policy.radius_m


def test_the_frontier_rises_and_keeps_to_its_budgets(study):
    table = pd.read_csv(study[1] / "maps" / "town" / "frontier.csv")
    assert set(table["sample"]) == {"search"}
    assert not (table["alerts"] > table["alerts_budget"]).any()
    assert not (table["redundant_arrivals"] > table["redundant_budget"]).any()
    wide = table.fillna({"alerts_budget": 1e9}).pivot(
        index="alerts_budget", columns="plan", values="survivors_per_year"
    )
    assert wide["by class and period"].is_monotonic_increasing
    assert not (wide["single policy"] > wide["by class and period"]).any()


@pytest.mark.parametrize("width", [390, 1280])
def test_the_page(study, open_page, width):  # noqa: F811
    found, folder = study
    page = open_page(folder / "maps" / "town" / "index.html", width=width)
    text = page.inner_text("#recommendation")
    assert all(words in text for words in [*found.findings, *found.rules["rule"]])
    assert "best single policy" in text
    assert page.locator("#frontier figure svg").count() > 0
    assert not overflows(page)


def test_the_command(study, cli, tmp_path):
    scenario = study[1] / "town.toml"
    done = cli("optimize", scenario, "--policies", "batches,send_all", "--radii-m", "800,1000")
    assert done.code == 0, done.err
    assert "Alerts per incident:" in done.out
    assert "Scoring" in done.err
    written = tmp_path / "maps" / "town" / "recommended.toml"
    clash = cli("optimize", written, "--out", written.parent)
    assert (clash.code, "is an input" in clash.err) == (2, True)
    assert cli("optimize", scenario, "--radii-m", "1km").code == 2


def test_tables_in_memory_are_not_written_out(tmp_path):
    found = cfrsim.optimize(town(outcomes={"survival": "none"}), from_plans=True, samples=2000)
    with pytest.warns(cfrsim.InputWarning, match="recommended.toml is not written"):
        page = found.save(tmp_path)
    assert page.exists()
    assert not (tmp_path / "recommended.toml").exists()


def test_paths(tmp_path, monkeypatch):
    assert path_from(tmp_path, tmp_path / "~data" / "a.kml") == "./~data/a.kml"

    def other_drive(*_):
        raise ValueError("path is on mount 'D:', start on mount 'C:'")

    monkeypatch.setattr(os.path, "relpath", other_drive)
    assert Path(path_from(tmp_path / "out", tmp_path / "a.kml")) == tmp_path.resolve() / "a.kml"
