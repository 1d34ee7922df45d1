"""What the command writes, and that it can be read and run again."""

import shutil
import tomllib

import geopandas as gpd
import pandas as pd
import pytest

import cfrsim
from tests.browser import overflows
from tests.effort import less_effort
from tests.towns import boxes, row, town

pytestmark = pytest.mark.usefixtures("few_cases")

NAMES = ['Ōtāhuhu "</script>" \\n', "rural"]
SCENARIO = """
samples = 4000
zones.file = "zones.geojson"
incidents.per_year = 90
volunteers.per_km2 = 4
where.rural.volunteers.per_km2 = 1
when.night = { share = 0.3, replies.accept = 0.05 }
timeline.triage_s = { triangular = [90, 120, 150] }
patients.bystander_cpr = 0.3
outcomes.observed_survival = 0.1
aeds = { count = 120, compliance = 0.8 }
where.rural.aeds.open = 0.9
ambulance = { stations.file = "stations.csv", median_s = 600 }
uncertain = { defaults = false, travel.speed_kmh = { times = [0.7, 1.4] } }
plans.now.default = { policy = "batches", n = 3, when.night.n = 4 }
"""
# As `cfrsim optimize --by-period` wrote it in release 1.0, with the coverage and alerts it gave.
FIRST_RELEASE = """
format = 1
name = "t"
seed = 1
samples = 4000
[volunteers]
per_km2 = 4.0
[zones]
file = "zones.geojson"
[incidents]
per_year = 90.0
[when.night]
share = 0.3
[when.night.replies]
accept = 0.05
[plans.now.default]
policy = "batches"
n = 3
[plans.recommended.urban]
policy = "keep_active"
n = 5
radius_m = 1000.0
[plans.recommended.urban.when.night]
policy = "keep_active"
n = 15
radius_m = 1000.0
[plans.recommended.rural]
policy = "keep_active"
n = 6
radius_m = 1000.0
[plans.recommended.rural.when.night]
policy = "batches"
n = 2
first = 10
interval_s = 60.0
replace_rejects = true
radius_m = 1000.0
"""
FIRST_RELEASE_RESULTS = [0.29986562, 7.65792049]


@pytest.fixture(scope="module")
def study(tmp_path_factory):
    folder = tmp_path_factory.mktemp("optimize") / "my study"
    folder.mkdir()
    bounds = [(0, 0, 4000, 4000), (4000, 0, 10_000, 4000)]
    zones = boxes(bounds, name=NAMES, **{"class": ["urban", "rural"]})
    zones.to_crs(4326).to_file(folder / "zones.geojson")
    (folder / "stations.csv").write_text("lon,lat\n174.72,-36.88\n", encoding="utf-8")
    (folder / "town.toml").write_text(SCENARIO, encoding="utf-8")
    found = cfrsim.optimize(
        cfrsim.load_scenario(folder / "town.toml"), by_period=True, seed=12, samples=10_000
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
    assert again.differences.equals(found.results.differences)
    assert again.sensitivity.equals(found.results.sensitivity)


def test_a_scenario_written_by_the_first_release_runs(study, tmp_path):
    shutil.copy(study[1] / "zones.geojson", tmp_path)
    (tmp_path / "recommended.toml").write_text(FIRST_RELEASE, encoding="utf-8")
    results = cfrsim.simulate(cfrsim.load_scenario(tmp_path / "recommended.toml"))
    columns = ["coverage", "alerts"]
    found = row(results.summary, plan="recommended", **{"class": "all"})[columns].tolist()
    assert found == pytest.approx(FIRST_RELEASE_RESULTS, rel=1e-3)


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
        assert zones[f"{prefix}roles"][0].split(", ") == policy.roles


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
def test_the_page(study, open_page, width):
    found, folder = study
    page = open_page(folder / "maps" / "town" / "index.html", width=width)
    page.click("text=Open all")
    text = " ".join(page.inner_text("main").split())
    assert all(words in text for words in [*found.findings, *found.alternatives["rules"]])
    assert "--" not in text
    assert all(rule in page.text_content("#recommended-rules") for rule in found.rules["rule"])
    assert page.locator("#frontier figure svg").count() > 0
    assert not overflows(page)


def totals(page):
    """The builder's figures, as {line: [today, the reader's plan]}."""
    lines = [line.split("\t") for line in page.locator("#builder form tbody tr").all_inner_texts()]
    return {label: [float(today), float(own)] for label, today, own, *_ in lines}


def run_download(page, folder, cli):
    """Run the downloaded plan, check the builder's figures against it, and return its rules."""
    with page.expect_download() as download:
        page.click("#builder .download")
    file = folder / download.value.suggested_filename
    download.value.save_as(file)
    done = cli("run", file, "--out", "built")
    assert done.code == 0, done.err
    own = row(pd.read_csv("built/summary.csv"), plan="my_plan", **{"class": "all"})
    shown = totals(page)
    for label, column, factor, rounding in (
        ("Survivors a year", "survivors_per_year", 1, 0.05),
        ("Reached within 5 minutes, %", "coverage", 100, 0.05),
        ("Reached before the ambulance, %", "before_ambulance", 100, 0.05),
        ("Alerts per cardiac arrest", "alerts", 1, 0.005),
        ("Redundant arrivals per cardiac arrest", "redundant_arrivals", 1, 0.005),
    ):
        # Two samples of one size, each with this noise, and five figures to get right.
        noise = 2 * factor * own[f"{column}_ci"] + rounding
        assert shown[label][1] == pytest.approx(factor * own[column], abs=noise), label
    return pd.read_csv("built/zones.csv").query("plan == 'my_plan'")["policy"].tolist()


def test_a_plan_built_on_the_page_gives_its_figures_when_run(study, open_page, cli):
    folder = study[1] / "maps" / "town"
    page = open_page(folder / "index.html")
    page.click("#builder summary")
    assert page.inner_text("#builder .verdict") == "Within the budget."
    page.click("#builder button[value=today]")
    assert all(today == own for today, own in totals(page).values())
    page.select_option("#builder-where", label=NAMES[0])
    page.select_option("#builder-when", label="day")
    page.select_option("#builder-rule", label="alert everyone, within 1,000 m")
    page.select_option("#builder-where", label="rural")
    page.select_option("#builder-when", label="At all times")
    page.select_option("#builder-rule", label="keep 1 active, within 1,000 m")
    assert (
        page.inner_text("#builder .verdict") == "Outside the budget: too many redundant arrivals."
    )
    assert run_download(page, folder, cli) == [
        "day: alert everyone, within 1,000 m; night: alert 4 every 60 s, within 1,000 m",
        "keep 1 active, within 1,000 m",
    ]


def test_the_slider_and_the_map_follow_the_plan(study, open_page):
    page = open_page(study[1] / "maps" / "town" / "index.html")
    page.click("#builder summary")
    sent = []
    for stop in range(int(page.get_attribute("#builder-alerts", "max")) + 1):
        page.fill("#builder-alerts", str(stop))
        sent.append(totals(page)["Alerts per cardiac arrest"][1])
    today = totals(page)["Alerts per cardiac arrest"][0]
    assert sent == sorted(sent)
    assert sent[0] < today / 2 < today < sent[-1]
    page.evaluate("cfrsimMaps.builder.selectZone(1)")
    assert page.locator("#builder-where option:checked").inner_text() == "rural"
    page.select_option("#builder-rule", label="keep 9 active, within 1,000 m")
    assert "keep 9 active" in page.inner_text("#builder .builder-map")


@less_effort()
def test_with_very_many_zones_the_builder_offers_classes(tmp_path, open_page, cli):
    corners = [(x, y) for x in range(0, 8000, 500) for y in range(0, 5000, 500)]
    classes = ["west side" if x < 4000 else "east" for x, _ in corners]
    squares = [(x, y, x + 500, y + 500) for x, y in corners]
    zones = boxes(squares, name=[f"Z{n}" for n in range(160)], **{"class": classes})
    zones.to_crs(4326).to_file(tmp_path / "zones.geojson")
    nearest = [{"policy": "send_nearest", "n": n} for n in (2, 5, 1)]
    scenario = town(
        zones={"file": tmp_path / "zones.geojson"},
        population=None,
        volunteers={"per_km2": 3},
        plans={"now": {"default": nearest[0], "Z0": nearest[1]}, "other": {"default": nearest[2]}},
    )
    page = open_page(cfrsim.optimize(scenario, from_plans=True).save(tmp_path / "out"))
    page.click("#builder summary")
    assert page.locator("#builder-where option").count() == 3
    page.click("#builder button[value=today]")
    page.select_option("#builder-where", label="All “east” zones")
    page.select_option("#builder-rule", label="alert the nearest 1, within 1,000 m")
    counts = [rule.split()[3] for rule in run_download(page, tmp_path / "out", cli)]
    assert counts == ["5,", *["2,"] * 79, *["1,"] * 80]


@less_effort()
def test_the_command(study, cli, tmp_path):
    scenario = study[1] / "town.toml"
    options = (
        "--from-plans --radii-m 800,1000 --without roles,max_alerts --no-fewer-reached --robust"
    )
    done = cli("optimize", scenario, *options.split())
    assert done.code == 0, done.err
    assert "Patients reached before the ambulance:" in done.out
    assert "Scoring" in done.err
    written = tmp_path / "maps" / "town" / "recommended.toml"
    assert "on average over the plausible" in " ".join(written.read_text().split("\n# "))
    clash = cli("optimize", written, "--out", written.parent)
    assert (clash.code, "is an input" in clash.err) == (2, True)
    assert cli("optimize", scenario, "--radii-m", "1km").code == 2


@less_effort()
def test_tables_in_memory_are_not_written_out(tmp_path):
    scenario = town(outcomes={"survival": "none"}, samples=2000)
    found = cfrsim.optimize(scenario, from_plans=True)
    with pytest.warns(cfrsim.InputWarning, match="recommended.toml is not written"):
        page = found.save(tmp_path)
    assert page.exists()
    assert not (tmp_path / "recommended.toml").exists()
