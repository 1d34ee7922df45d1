"""`decide` from end to end on synthetic towns, and its arithmetic against plain versions."""

import math
import tomllib

import numpy as np
import pandas as pd
import pytest

import cfrsim
from cfrsim import InputError
from cfrsim.prepared import setup_of
from cfrsim.scenario.costs import CostSettings
from cfrsim.studies.decide.curves import GainCurves
from cfrsim.studies.decide.spending import Purchase, Scope, Spending
from tests.effort import less_effort
from tests.sites import points
from tests.towns import boxes, row, town

pytestmark = pytest.mark.usefixtures("few_cases")

WHOLE = {"class": "all"}
SEND_ALL = {"policy": "send_all"}
FETCHING = {"today": {"default": SEND_ALL | {"roles": ["direct", "fetch"]}}}
TOWN_FILE = """
samples = 8000
zones.file = "town.geojson"
population = { file = "town.geojson", value = "people" }
incidents.per_year = 90
volunteers.share_of_population = 0.002
aeds.count = 10
outcomes.observed_survival = 0.1
uncertain.defaults = false
plans.current.default = { policy = "batches", n = 3 }

[costs]
aed = { once = 600, per_year = 40, life_years = 8 }
volunteer = { once = 60, per_year = 10, life_years = 3 }
"""
AED_A_YEAR = 40 + 600 * 0.035 / (1 - 1.035**-8)
VOLUNTEER_A_YEAR = 10 + 60 * 0.035 / (1 - 1.035**-3)


def prices(aed=600, volunteer=30):
    given = {"aed": aed, "volunteer": volunteer}
    return {kind: {"per_year": price} for kind, price in given.items() if price is not None}


def priced_town(tables):
    usual = {"aeds": {"count": 5}, "costs": prices(), "plans": FETCHING, "samples": 3000}
    return town(**usual | tables)


def quick(tables=None, **options):
    """Decide among the town's own rules, which spares the search for others."""
    return cfrsim.decide(priced_town(tables or {}), from_plans=True, **options)


def said(decision):
    return " ".join(decision.findings)


def change(decision, plan):
    return row(decision.results.differences, plan=plan, **WHOLE)


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("decide")
    bounds = [(0, 0, 4000, 4000), (4000, 0, 10_000, 4000)]
    zones = boxes(bounds, name=["Town", "St. Hills"], people=[48_000, 6000])
    zones.to_crs(4326).to_file(folder / "town.geojson")
    (folder / "town.toml").write_text(TOWN_FILE)
    return folder


@pytest.fixture(scope="module")
def decision(folder):
    found = cfrsim.decide(cfrsim.load_scenario(folder / "town.toml"), budget=12_000)
    found.save(folder / "out")
    return found


def test_the_mix_spends_the_budget_and_loses_to_neither_kind_alone(decision):
    cost = decision.added_aeds * AED_A_YEAR + decision.added_volunteers * VOLUNTEER_A_YEAR
    assert 12_000 - VOLUNTEER_A_YEAR < cost <= 12_000
    mix = change(decision, "recommended")
    assert mix["cost_per_year"] == pytest.approx(cost)
    assert change(decision, "aeds")["added_aeds"] == 12_000 // AED_A_YEAR
    assert change(decision, "volunteers")["added_volunteers"] == 12_000 // VOLUNTEER_A_YEAR
    for other in ("rule", "aeds", "volunteers", "purchases_only"):
        lead = mix["survivors_per_year"] - change(decision, other)["survivors_per_year"]
        assert lead > -mix["survivors_per_year_ci"], other
    assert len(decision.sites) == decision.added_aeds > 0
    assert decision.recruits["recruits"].sum() == decision.added_volunteers > 0


def test_the_rule_sends_the_first_straight_to_the_patient_asks_no_more_and_reaches_no_fewer(
    decision,
):
    assert all(policy.roles[0] == "direct" for policy in decision.scenario.plans["rule"].values())
    rule = change(decision, "rule")
    assert rule["survivors_per_year"] > rule["survivors_per_year_ci"]
    assert rule["alerts"] <= rule["alerts_ci"]
    reached_today = row(decision.results.summary, plan="current", **WHOLE)["before_ambulance"]
    assert rule["before_ambulance"] > -0.01 * reached_today - rule["before_ambulance_ci"]
    assert "for clinicians to allow" in said(decision)


def test_run_repeats_the_figures_from_the_written_files(decision, folder):
    again = cfrsim.simulate(cfrsim.load_scenario(folder / "out" / "decision.toml"))
    pd.testing.assert_frame_equal(again.differences, decision.results.differences)
    options = tomllib.loads((folder / "out" / "decision.toml").read_text("utf-8"))["options"]
    assert options["recommended"]["add_aeds"] == "sites.csv"
    assert options["purchases_only"]["plan"] == "current"
    assert "St. Hills" in options["recommended"]["add_volunteers"]
    assert list(cfrsim.read_zones(folder / "out" / "zones.kml")["name"]) == ["Town", "St. Hills"]


def test_half_and_twice_the_budget_buy_less_and_more(decision, folder):
    budgets = decision.budgets
    assert list(budgets["budget_per_year"]) == [6000, 12_000, 24_000]
    assert (budgets["cost_per_year"] <= budgets["budget_per_year"]).all()
    assert (np.diff(budgets["gain"]) > budgets["gain_ci"][1:]).all()
    assert "Half and twice the budget" in (folder / "out" / "index.html").read_text("utf-8")
    assert "next to nothing" not in said(decision)


@less_effort()
def test_the_money_goes_to_the_kind_that_is_far_cheaper():
    dear_aeds = quick({"costs": prices(aed=3000, volunteer=15)}, budget=3000)
    assert (dear_aeds.added_aeds, dear_aeds.added_volunteers) == (0, 200)
    dear_recruits = quick({"costs": prices(aed=100, volunteer=1000)}, budget=1000)
    assert (dear_recruits.added_aeds, dear_recruits.added_volunteers) == (10, 0)


@less_effort()
def test_fetching_first_is_chosen_only_when_allowed():
    plans = {"today": {"default": SEND_ALL}, "fetch": {"default": SEND_ALL | {"roles": ["fetch"]}}}
    tables = {"plans": plans, "aeds": {"count": 200}}
    for allowed, role in ((False, "direct"), (None, "fetch")):  # None goes by the plans
        found = quick(tables, fetch_first=allowed, no_fewer_reached=False)
        assert {policy.roles[0] for policy in found.scenario.plans["rule"].values()} == {role}


@less_effort()
def test_fewer_are_reached_only_where_a_stated_limit_forces_it():
    tables = {"plans": FETCHING | {"two": {"default": {"policy": "send_nearest", "n": 2}}}}
    found = quick(tables, alerts_budget=2)
    assert found.scenario.plans["rule"]["default"].n == 2
    assert any("reaches as many patients" in text for text in found.warnings)
    with pytest.raises(InputError, match="reaches as many patients as today"):
        quick(tables, alerts_budget=2, no_fewer_reached=True)


@less_effort()
def test_a_stated_limit_on_alerts_holds_with_the_recruits():
    # The town's 108 volunteers get 13 alerts per incident, so 200 more would break the limit.
    tables = {"costs": prices(aed=300, volunteer=15)}
    found = quick(tables, budget=3000, alerts_budget=30, redundant_budget=np.inf)
    summary = found.results.summary
    assert row(summary, plan="volunteers", **WHOLE)["alerts"] > 33
    mix = row(summary, plan="recommended", **WHOLE)
    assert mix["alerts"] < 30 + mix["alerts_ci"]


@less_effort()
def test_a_limit_holds_at_the_true_addresses_though_the_places_come_from_blurred_ones():
    # All 20 volunteers live at the patients' door. Spread over its square, few would be in range.
    door = points([(2000, 2000)] * 20)
    near = {"radius_m": 250}
    tables = {
        "incidents": {"file": door, "per_year": 50, "smoothing_m": 100},
        "volunteers": {"file": door},
        "plans": {
            "today": {"default": {"policy": "send_nearest", "n": 1} | near},
            "four": {"default": {"policy": "send_nearest", "n": 4} | near},
            "all": {"default": SEND_ALL | near},
        },
    }
    found = quick(tables, alerts_budget=5, redundant_budget=np.inf)
    assert 3.5 < row(found.results.summary, plan="recommended", **WHOLE)["alerts"] <= 5


@less_effort()
def test_amounts_need_no_prices():
    found = quick({"costs": None}, add_aeds=8, add_volunteers=100)
    assert (found.added_aeds, found.added_volunteers) == (8, 100)
    assert change(found, "aeds")["added_volunteers"] == 0
    per_aed = change(found, "aeds")["survivors_per_year"] / 8
    per_recruit = change(found, "volunteers")["survivors_per_year"] / 100
    assert f"as much as about {per_aed / per_recruit:.2g} recruits" in said(found)


@pytest.mark.parametrize(
    ("tables", "budget", "most", "words"),
    [
        ({}, None, (0, 0), "give a budget or amounts"),
        ({"costs": None}, 600, (0, 0), "the scenario has no prices"),
        ({}, 20, (0, 0), "less than one AED or one volunteer"),
        ({"costs": prices(aed=None)}, 600, (0, 20), "AEDs were not weighed"),
        ({"costs": prices(volunteer=None)}, 600, (1, 0), "Recruits were not weighed"),
        ({"outcomes": {"survival": "none"}}, 600, (0, 20), "cannot value one"),
        ({"volunteers": {"share_of_population": 0.02}}, 600, (1, 0), "volunteers already"),
    ],
)
def test_what_cannot_be_weighed_is_left_out_and_named(tables, budget, most, words):
    scenario = priced_town(tables)
    asked = Spending.of(scenario.costs, budget=budget, add_aeds=None, add_volunteers=None)
    scope = Scope.of(setup_of(scenario), asked, max_share=0.01)
    assert (scope.spending.only_aeds.aeds, scope.spending.only_volunteers.volunteers) == most
    (sentence,) = scope.undecided
    assert words in sentence


@less_effort()
def test_without_aeds_it_decides_the_rest_and_says_so():
    plans = {"rule": {"default": SEND_ALL}}
    found = quick({"aeds": None, "plans": plans, "samples": 1000}, budget=600)
    assert (found.added_aeds, found.added_volunteers) == (0, 20)
    assert set(found.results.summary["plan"]) == {"today", "rule", "volunteers", "recommended"}
    assert "does not say which exist today" in said(found)


@less_effort()
def test_money_buys_next_to_nothing_where_the_ambulance_comes_first():
    found = quick({"timeline": {"ambulance_s": 200}, "samples": 1000}, budget=300)
    assert "buys next to nothing" in said(found)


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"budget": -1}, "a number from 0 up"),
        ({"budget": math.inf}, "a number from 0 up"),
        ({"budget": "100k"}, "a number from 0 up"),
        ({"budget": 5, "add_aeds": 1}, "not both"),
        ({"add_volunteers": 2.5}, "whole number"),
        ({"alerts_budget": 0.01}, "nearest feasible budget"),
    ],
)
def test_bad_arguments_are_refused(options, words):
    with pytest.raises(InputError, match=words):
        quick(**options)


@less_effort()
def test_an_exception_from_progress_cancels_it():
    def cancel(stage, done, total):
        if stage == "Scoring the best alert rules":
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        quick({"samples": 1000}, budget=600, progress=cancel)


@less_effort()
def test_the_command_prints_the_advice_and_clears_files_that_no_longer_apply(cli, folder, tmp_path):
    arguments = "decide", folder / "town.toml", "--from-plans", "--samples", 1000, "--out", tmp_path
    assert cli(*arguments, "--add-volunteers", 30).code == 0
    assert pd.read_csv(tmp_path / "recruits.csv")["recruits"].sum() == 30
    done = cli(*arguments)
    assert "Only the rule was decided" in done.out
    assert not (tmp_path / "recruits.csv").exists()


def test_every_split_is_affordable_and_leaves_less_than_a_recruit():
    rng = np.random.default_rng(1)
    for _ in range(50):
        aed, volunteer, budget = (int(rng.integers(1, most)) for most in (900, 90, 5000))
        costs = CostSettings(**prices(aed / 10, volunteer / 10))
        spending = Spending.of(costs, budget=budget / 10, add_aeds=None, add_volunteers=None)
        expected = [(n, (budget - n * aed) // volunteer) for n in range(budget // aed + 1)]
        assert list(zip(*spending.splits(), strict=True)) == expected


def test_fitted_curves_find_the_split_at_which_the_margins_are_equal():
    # With gains of 3 √a + 4 √v and equal prices, the best a : v is 9 : 16.
    root = np.sqrt(np.arange(101))
    spending = Spending(budget=100, aed_price=1, volunteer_price=1, amounts=Purchase())
    tried = [spending.split(share) for share in (0, 0.25, 0.5, 0.75, 1)]
    gains = np.sqrt(tried) @ [3, 4]
    misleading = GainCurves(aeds=10 * root, aeds_with_recruits=root, volunteers=root)
    assert misleading.best(spending) == (100, 0)  # One recruit would add only 0.5%.
    assert misleading.fitted(tried, gains).best(spending) == (36, 64)
