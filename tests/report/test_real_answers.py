"""The answers that need a real run: on fairness, on belief and for the clinician."""

import re

import geopandas as gpd
import pytest
import shapely
from lxml import html

import cfrsim
from cfrsim.report.additions import new_sites, site_name
from cfrsim.report.answer.belief import most_worth_finding_out
from cfrsim.report.rules import in_full
from cfrsim.scenario.policies import Policy
from tests.sites import points
from tests.towns import boxes, local_crs, row, town

pytestmark = pytest.mark.usefixtures("few_cases")

BOUNDS = [(0, 0, 4000, 4000), (4000, 0, 10_000, 4000)]
FEW = {"policy": "send_nearest", "n": 1}


@pytest.fixture(scope="module")
def results():
    """The new plan helps only the well-off town, where everyone who accepts is sent for an AED."""
    scenario = town(
        assumptions="typical",
        population=boxes(BOUNDS, people=[48_000, 16_000], poverty=[1, 9]),
        equity={"column": "poverty", "groups": 2, "worst": "high"},
        volunteers={"share_of_population": 0.01},
        aeds={"per_km2": 8},
        where={"rural": {"timeline": {"ambulance_s": 1100}}},
        observed={"activations": 400, "with_arrival": 0.08, "before_ambulance": 0.01},
        plans={
            "current": {"default": FEW},
            "new": {"urban": {"policy": "send_all", "roles": ["fetch"]}, "rural": FEW},
        },
        options={"sites": {"plan": "new", "add_aeds": points([(1000, 1000)]), "cost_per_year": 9}},
        uncertain={
            "defaults": False,
            "replies": {"accept_arrival": {"times": [0.2, 1.8]}},
            "aeds": {"pickup_s": [20, 60]},
        },
        samples=6000,
    )
    with pytest.warns(cfrsim.InputWarning):
        return cfrsim.simulate(scenario)


def test_fairness_gives_the_groups_own_figures(results):
    fairness = results.findings[2]
    assert fairness.startswith("The best off gain more than the worst off, so the gap widens.")
    shown = [float(text) for text in re.findall(r"([\d.]+)%", fairness)]
    reached = [
        100 * row(results.groups, plan=plan, group=group)["before_ambulance"]
        for plan in ("current", "new")
        for group in "21"
    ]
    assert shown == pytest.approx(reached, abs=0.6)
    assert "spreads arrests, volunteers and AEDs evenly per head" in fairness


def test_belief_owns_up_to_last_years_miss_and_never_asks_for_what_was_fitted(results):
    belief = results.findings[3]
    assert re.match(r"Of its \d+ key figures, 1 comes from local data", belief)
    assert re.search("beat the ambulance at 1.0% .*? which is too high", belief)
    assert "flatter" not in belief
    assert "add last year's counts" not in belief
    swings = results.sensitivity.query("plan == 'new'").groupby("assumption")["survivors_per_year"]
    assert (swings.max() - swings.min()).idxmax() == "replies.accept_arrival"
    assert most_worth_finding_out(results._comparison, 1).key == "aeds.pickup_s"


def test_the_clinician_is_told_where_nobody_goes_straight_to_the_patient(results):
    assert "nobody is sent straight to the patient in some zones" in results.findings[0]


def test_the_page_lists_the_groups_and_an_options_sites(results, tmp_path):
    tree = html.parse(results.save(tmp_path))
    assert tree.xpath("//*[@id='groups']//tr[@class='group']//text()") == [
        "Group 1 (1 to 1)",
        "Group 2 (9 to 9)",
    ]
    assert tree.xpath("//*[@id='sites']//td[1]/text()") == ["Town"]


def test_a_site_is_named_by_its_zone_and_the_nearest_street():
    steps = range(0, 4001, 400)
    lines = {f"Row {y}": [(x, y) for x in steps] for y in steps}
    lines |= {f"Column {x}": [(x, y) for y in steps] for x in steps}
    shapes = [shapely.LineString(line) for line in lines.values()]
    scenario = town(
        zones=boxes(BOUNDS[:1], name=["Town"]),
        population=boxes(BOUNDS[:1], people=[48_000]),
        streets={"file": gpd.GeoDataFrame({"name": list(lines)}, geometry=shapes, crs=local_crs())},
        aeds={"count": 0},
        plans={"all": {"default": {"policy": "send_all", "roles": ["fetch"]}}},
        options={"two": {"add_aeds": points([(1000, 1230), (2380, 3000)])}},
        samples=1000,
    )
    sites = new_sites(cfrsim.simulate(scenario)._run, 1)
    assert list(map(site_name, sites["zone"], sites["street"])) == [
        "near Row 1200, Town",
        "near Column 2400, Town",
    ]


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        (
            {"policy": "batches", "first": 1, "n": 4, "interval_s": 90, "radius_m": 500},
            "alert the nearest volunteer within 500 m, then 4 more every 1 min 30 s",
        ),
        (
            {"policy": "keep_active", "n": 7, "timeout_s": 45, "max_alerts": 20},
            "alert the nearest 7 volunteers within 1 km; replace anyone who declines or is silent "
            "for 45 s; stop after 20 alerts",
        ),
        (
            {
                "policy": "send_all",
                "radius_m": 2500,
                "roles": ["direct", "fetch", "direct", "fetch"],
            },
            "alert every volunteer within 2.5 km at once; "
            "have 2 in every 4 who accept fetch an AED",
        ),
        ({"policy": "none", "roles": ["fetch"]}, "alert nobody"),
    ],
)
def test_a_rule_in_plain_words(keys, words):
    assert in_full(Policy(**keys).rule()) == words
