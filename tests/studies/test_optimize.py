"""The search from end to end, on synthetic towns and on Auckland's census."""

import re
from dataclasses import replace
from itertools import product

import numpy as np
import pytest

import cfrsim
from cfrsim import InputError, InputWarning
from cfrsim.prepared import ready_to_run
from cfrsim.simulation.additions import Additions, volunteers_spread_as_today
from cfrsim.simulation.gain import Gain
from cfrsim.simulation.runner import Runner
from cfrsim.studies.optimize.findings import limit_kept
from cfrsim.studies.optimize.goal import BURDENS, Goal
from cfrsim.studies.optimize.page import frontier_series
from cfrsim.studies.optimize.problem import Problem
from cfrsim.studies.optimize.scores import SCORE, Sample
from cfrsim.studies.optimize.search import find_rules
from tests.effort import few_cases, less_effort
from tests.towns import boxes, row, town

WHOLE = {"class": "all"}
NIGHT = {"night": {"share": 0.4, "replies": {"accept": 0.05}}}
FEW = [{"policy": "send_nearest", "n": n} for n in (3, 1, 2, 6)]
NO_LIMIT = {"alerts_budget": np.inf, "redundant_budget": np.inf}
SURE = {"defaults": False}  # no uncertain ranges, which saves simulating them


def plans_of(policies):
    return {f"p{i}": {"default": policy} for i, policy in enumerate(policies)}


def three_zones(people=(90_000, 30_000, 15_000), **tables):
    """Two urban zones that differ in density, and a rural one."""
    bounds = [(0, 0, 4000, 4000), (4000, 0, 8000, 4000), (8000, 0, 12_000, 4000)]
    usual = {
        "zones": boxes(bounds, name=["A", "B", "C"], **{"class": ["urban", "urban", "rural"]}),
        "population": boxes(bounds, people=people),
        "plans": plans_of(FEW),
    }
    return town(**usual | tables)


def chosen(found):
    zones = found.results.zones
    return zones[zones["plan"] == "recommended"].set_index("zone")["policy"].to_dict()


def change(found, column):
    return row(found.results.differences, **WHOLE)[[column, f"{column}_ci"]].tolist()


@pytest.fixture(scope="module")
def searched():
    """A full search of a town with about the demo's density of volunteers."""
    scenario = town(volunteers={"share_of_population": 0.0025}, samples=40_000)
    return scenario, cfrsim.optimize(scenario)


def test_no_plan_on_a_grid_beats_the_search(searched):
    scenario, found = searched
    keys = "first", "n", "interval_s", "stop_after_s", "replace_rejects"
    grid = product((4, 5, 6, 7), (1, 2, 3), (50, 80), (80, 160, 240, 600), (False, True))
    rivals = plans_of({"policy": "batches", **dict(zip(keys, each, strict=True))} for each in grid)
    today, recommended = found.scenario.plans.values()
    plans = {"recommended": recommended, "today": today} | rivals
    results = cfrsim.simulate(scenario.replace(plans=plans), seed=3, samples=20_000)
    table = results.differences.query("`class` == 'all'").set_index("plan")
    burdens = [limit.measure for limit in BURDENS]
    noise = table[[f"{name}_ci" for name in burdens]].to_numpy()
    within = table[(table[burdens] + noise <= table.loc["today", burdens]).all(axis=1)]
    assert len(within) > 20
    assert (within["survival"] <= within["survival_ci"]).all()
    # The best of them stop early, which a fixed list of rules once missed.
    best = rivals[within["survival"].idxmax()]["default"]
    assert best["stop_after_s"] < 600


def test_leaving_patients_with_nobody_is_said_and_priced(searched):
    _, found = searched
    fewer, noise = change(found, "before_ambulance")
    assert fewer < -noise
    (said,) = (text for text in found.findings if "with nobody" in text)
    assert float(re.search(r"([\d.]+) fewer a year", said)[1]) == pytest.approx(
        -90 * fewer, rel=0.1
    )
    assert "The best plan that reaches no fewer patients than today" in found.findings[0]
    plans = found.alternatives.set_index("plan")
    kept = plans.loc["no fewer reached"]
    assert kept["before_ambulance"] >= -kept["before_ambulance_ci"]
    assert 0 <= kept["survival"] < plans.loc["recommended", "survival"]


def test_the_price_of_reach_is_worded_at_zero_and_without_a_plan(searched, monkeypatch):
    findings = searched[1]._findings
    plans = findings._by_condition
    today = replace(plans["no fewer reached"], options=findings.search.unchanged)
    for kept, words in ((today, "is today's own"), (None, "found no plan within this budget")):
        monkeypatch.setitem(plans, "no fewer reached", kept)
        assert any(words in text for text in findings.advice().remarks)


def test_the_plan_beyond_the_budget_costs_what_a_plain_run_says(searched):
    scenario, found = searched
    beyond, plain = row(found.alternatives, plan="beyond the budget"), cfrsim.simulate(scenario)
    assert beyond["rules"] == "alert everyone, within 1,000 m"
    assert beyond["survival"] == pytest.approx(row(plain.differences, **WHOLE)["survival"])
    each = row(plain.workload, plan="everyone", zone="all", **WHOLE)["alerts_per_year_mean"]
    assert beyond["alerts_per_volunteer_year"] == pytest.approx(each)
    said = re.search(r"would get ([\d.]+) alerts a year", " ".join(found.findings))
    assert float(said[1]) == pytest.approx(each, rel=0.05)


def test_the_recommended_plan_is_not_drawn_above_the_frontier(searched):
    _, found = searched
    finest, _, point = frontier_series(found._findings, found.frontier)
    known = np.isfinite(finest.x)
    curve = finest.x[known], finest.y[known]
    assert point.y[0] <= np.interp(point.x[0], *curve) * (1 + 1e-4)
    # Arrivals run out before alerts do, so at the alerts that it sends it would be above.
    sent = row(found.results.summary, plan="recommended", **WHOLE)["alerts"]
    assert point.y[0] > np.interp(sent, *curve)


@less_effort()
def test_no_fewer_reached_rules_out_a_plan_that_gives_up_early():
    today = {"policy": "batches", "n": 2}
    hasty, patient = {"policy": "send_nearest", "n": 6}, today | {"first": 3}
    scenario = town(plans=plans_of([today, hasty, patient]))
    options = {"from_plans": True, "objective": "coverage"} | NO_LIMIT
    fewer, noise = change(cfrsim.optimize(scenario, **options), "before_ambulance")
    assert fewer < -noise
    found = cfrsim.optimize(scenario, no_fewer_reached=True, **options)
    assert chosen(found)["Town"].startswith("alert 3, then 2")
    assert change(found, "before_ambulance")[0] >= 0
    assert row(found.alternatives, plan="fewer may be reached")["before_ambulance"] == fewer
    assert any("Without that promise" in text for text in found.findings)
    with pytest.raises(InputError, match="No allowed plan reaches as many patients"):
        cfrsim.optimize(
            town(plans=plans_of([today, FEW[1]])),
            no_fewer_reached=True,
            policies="send_nearest",
            **options,
        )


@few_cases()
def test_robust_prefers_the_plan_that_is_better_over_the_range():
    # A quick ambulance leaves time only for the first alerts; a slow one rewards persistence.
    hasty, patient = {"policy": "send_nearest", "n": 5}, {"policy": "batches", "n": 3}
    scenario = town(
        plans=plans_of([patient, hasty]),
        timeline={"ambulance_s": 480},
        uncertain=SURE | {"timeline": {"ambulance_s": [420, 1500]}},
        samples=10_000,
    )
    plain = cfrsim.simulate(scenario)._run.sensitivity.joint["survival"][:, 1]
    assert plain.mean() < 0
    options = {"from_plans": True} | NO_LIMIT
    hopeful = cfrsim.optimize(scenario, **options)
    assert chosen(hopeful)["Town"].startswith("alert the nearest 5")
    assert any("robust search" in text for text in hopeful.findings)
    robust = cfrsim.optimize(scenario, robust=True, **options)
    assert chosen(robust)["Town"].startswith("alert 3 every")
    assert not any("robust search" in text for text in robust.findings)
    # A plan that wins throughout the range gets no pointer.
    safe = scenario.replace(plans=plans_of(FEW[::3]))
    assert not any("robust search" in text for text in cfrsim.optimize(safe, **options).findings)
    with pytest.raises(InputError, match="no assumption as uncertain"):
        cfrsim.optimize(scenario.replace(uncertain=SURE), robust=True)


def test_with_aeds_volunteers_are_sent_to_fetch_them():
    scenario = town(
        aeds={"count": 200, "compliance": 1}, patients={"bystander_cpr": 1}, samples=4000
    )
    options = {"policies": "send_nearest"}
    assert "fetch" in chosen(cfrsim.optimize(scenario, **options, **NO_LIMIT))["Town"]
    assert "fetch" not in str(chosen(cfrsim.optimize(scenario, without="roles", **options)))


def test_those_who_cannot_beat_the_ambulance_are_spared():
    # Beyond 300 m nobody is in time, so alerts there use up the budget for nothing.
    scenario = town(
        timeline={"ambulance_s": 380},
        travel={"speed_kmh": 5},
        replies={"accept_delay_s": 40},
        plans=plans_of([FEW[2]]),
        samples=6000,
    )
    found = cfrsim.optimize(scenario, policies=["send_nearest", "send_all"], redundant_budget=9)
    assert "only those who can beat the ambulance" in chosen(found)["Town"]


def test_equals_brute_force_by_zone():
    # The ambulance is so quick in A that alerts are worth little there.
    scenario = three_zones(where={"A": {"timeline": {"ambulance_s": 200}}}, samples=100_000)
    every = {
        str(i): dict(zip("ABC", policies, strict=True))
        for i, policies in enumerate(product(FEW, repeat=3))
    }
    results = cfrsim.simulate(scenario.replace(plans=every), seed=99)
    table = results.summary[results.summary["class"] == "all"]
    best = table[table["alerts"] <= 2.4].nlargest(1, "survival")["plan"].item()
    expected = results.zones[results.zones["plan"] == best].set_index("zone")["policy"].to_dict()
    found = cfrsim.optimize(
        scenario, by="zone", from_plans=True, alerts_budget=2.4, redundant_budget=np.inf
    )
    assert chosen(found) == expected
    assert expected["A"] != expected["B"]


def test_frontier_equals_brute_force_on_the_same_incidents(monkeypatch):
    monkeypatch.setattr("cfrsim.studies.optimize.search._SCORING_SEED", 0)
    scenario = town(when=NIGHT, plans=plans_of(FEW[:3]))
    every = {
        str(i): {"urban": a | {"when": {"night": b}}, "rural": c | {"when": {"night": d}}}
        for i, (a, b, c, d) in enumerate(product(FEW[:3], repeat=4))
    }
    table = cfrsim.simulate(scenario.replace(plans=every)).summary
    table = table[table["class"] == "all"]
    frontier = cfrsim.optimize(scenario, by_period=True, from_plans=True).frontier
    rows = frontier[frontier["plan"] == "by class and period"].fillna(np.inf)
    assert len(rows) > 5
    for point in rows.itertuples():
        within = (table["alerts"] <= point.alerts_budget + 1e-9) & (
            table["redundant_arrivals"] <= point.redundant_budget + 1e-9
        )
        assert point.survival == pytest.approx(table["survival"][within].max(), rel=1e-9)


@less_effort()
def test_the_report_is_fresh_and_preparing_and_workers_change_nothing():
    scenario = town(samples=3000)
    one = cfrsim.optimize(scenario, seed=5, workers=1)
    two = cfrsim.optimize(cfrsim.prepare(scenario), seed=5, workers=2)
    assert two.scenario.seed == 5
    assert one.frontier.equals(two.frontier)
    assert one.results.summary.equals(two.results.summary)
    today = row(one.results.summary, plan="current", **WHOLE)
    plain = row(cfrsim.simulate(scenario, seed=5).summary, plan="current", **WHOLE)
    assert today["alerts"] == plain["alerts"]
    # The default budget is the baseline's burden in the search sample: near, but another draw.
    nearest = (one.frontier["alerts_budget"] - today["alerts"]).abs().min()
    assert 0 < nearest < 3 * today["alerts_ci"]


@less_effort()
def test_a_baseline_that_cannot_be_beaten_is_kept_with_its_periods():
    plan = {
        "urban": {"policy": "send_all", "when": {"night": {"radius_m": 900}}},
        "rural": {"policy": "send_all", "radius_m": 950},
    }
    others = plans_of(FEW[1:3])
    scenario = town(when=NIGHT, plans={"now": plan} | others)
    found = cfrsim.optimize(scenario, from_plans=True, no_zone_worse=True)
    assert found.findings[0].startswith("Keep today's plan")
    assert (found.results.differences[["coverage", "alerts"]] == 0).all(axis=None)


@less_effort()
def test_no_zone_worse_holds_for_each_zone_of_a_class():
    # Two from a wide radius help thin B more than they harm dense A, so the class takes them.
    wide = {"policy": "send_nearest", "n": 2, "radius_m": 1000}
    scenario = three_zones(
        people=(90_000, 6000, 6000),
        plans=plans_of([{"policy": "send_all", "radius_m": 400}, wide]),
        where={"A": {"incidents": {"per_year": 1}}},
        volunteers={"share_of_population": 0.003},
    )
    free = {"from_plans": True} | NO_LIMIT

    def by_zone(found):
        survival = found.results.zones.set_index(["plan", "zone"])["survival"]
        return survival["recommended"] - survival["p0"]

    assert by_zone(cfrsim.optimize(scenario, **free))["A"] < 0
    guarded = cfrsim.optimize(scenario, no_zone_worse=True, **free)
    assert (by_zone(guarded) >= 0).all()
    assert by_zone(guarded)["C"] > 0
    assert "No zone came out worse than today." in guarded.findings
    with pytest.raises(InputError, match='worse than today somewhere in "urban"'):
        cfrsim.optimize(scenario, no_zone_worse=True, policies="send_nearest", **free)


def test_small_zones_do_not_meet_the_budget_by_luck():
    bounds = [(x, y, x + 300, y + 300) for x in range(0, 3000, 300) for y in range(0, 3000, 300)]
    zones = boxes(bounds, name=[f"Z{i}" for i in range(100)], **{"class": ["urban"] * 100})
    few = plans_of({"policy": "send_nearest", "n": n} for n in (4, 1, 2, 3, 5, 6, 8, 12))
    scenario = town(zones=zones, population=None, volunteers={"per_km2": 9}, plans=few)
    found = cfrsim.optimize(scenario, by="zone", from_plans=True, alerts_budget=9, samples=5000)
    rise, noise = change(found, "redundant_arrivals")
    assert rise <= noise


@less_effort()
def test_a_plan_that_overruns_the_budget_on_the_second_sample_is_sought_again(monkeypatch):
    nearest = plans_of({"policy": "send_nearest", "n": n} for n in (2, 4, 6))
    scenario = town(volunteers={"per_km2": 40}, plans=nearest, samples=2000)
    options = {"from_plans": True, "alerts_budget": 6.1, "redundant_budget": float("inf")}
    assert all(
        "nearest 6" in rule for rule in chosen(cfrsim.optimize(scenario, **options)).values()
    )
    compare = Sample.compare

    def unluckier(*arguments):
        change, noise = compare(*arguments)
        change[..., SCORE["alerts"]] *= 1.3  # 6 alerts become 7.2, and 4 become 4.6
        return change, noise

    monkeypatch.setattr(Sample, "compare", unluckier)
    assert chosen(cfrsim.optimize(scenario, **options))["Town"].startswith("alert the nearest 4")


def test_identical_zones_are_not_given_different_rules_by_noise():
    bounds = [(x, 0, x + 3000, 3000) for x in range(0, 100_000, 5000)]
    zones = boxes(bounds, name=[f"Z{i}" for i in range(20)], **{"class": ["urban"] * 20})
    scenario = town(zones=zones, population=None, volunteers={"per_km2": 4})
    found = cfrsim.optimize(scenario, by="zone", policies="send_nearest", samples=8000, **NO_LIMIT)
    assert len(set(chosen(found).values())) == 1


@pytest.mark.parametrize(
    "budget", [{"alerts_budget": 0.1}, {"alerts_budget": 0, "redundant_budget": 0}]
)
@less_effort()
def test_an_impossible_budget_names_the_nearest_feasible_one(budget):
    scenario = town(plans=plans_of([FEW[0], FEW[2]]))
    with pytest.raises(InputError, match="nearest feasible budget") as error:
        cfrsim.optimize(scenario, from_plans=True, **budget)
    offer = re.findall(r"--(\w+)-budget (\d+\.\d+)", str(error.value))
    offer = {f"{name}_budget": float(value) for name, value in offer}
    assert offer.keys() == budget.keys()
    found = cfrsim.optimize(scenario, from_plans=True, **offer)
    assert set(chosen(found).values()) == {"alert the nearest 2, within 1,000 m"}
    with pytest.raises(InputError, match="nearest feasible budget"):
        cfrsim.optimize(scenario, from_plans=True, alerts_budget=offer["alerts_budget"] - 0.001)


def test_a_burden_above_the_budget_is_said_plainly(searched):
    run = searched[1].results._run
    own = row(searched[1].results.summary, plan="recommended", **WHOLE)
    for half_widths, words in ((-1, "within the"), (0.9, "within simulation"), (2, "more than")):
        limit = own.alerts - half_widths * own.alerts_ci
        said, failed = limit_kept(run, BURDENS[0], limit)
        assert words in said
        assert ("above the budget" in said, failed) == (half_widths > 0, half_widths > 1)


@less_effort()
def test_a_budget_that_is_met_exactly_is_kept():
    # Everyone has three volunteers in range, so the mean is 3 but for rounding error.
    scenario = town(volunteers={"per_km2": 60}, plans=plans_of(FEW[:1]), samples=2000)
    run = cfrsim.optimize(scenario, from_plans=True).results._run
    said, failed = limit_kept(run, BURDENS[0], 3 - 1e-14)
    assert "within the budget of 3" in said
    assert not failed


@pytest.mark.parametrize(("lead", "half_width"), [(0, 0), (5, 6), (-5, 1)])
def test_a_plan_that_is_not_clearly_ahead_is_not_offered(searched, monkeypatch, lead, half_width):
    findings = searched[1]._findings
    plans = findings._by_condition
    rival = replace(
        plans["beyond the budget"],
        gain=Gain(plans["recommended"].gain.mean + lead, half_width),
        lead=Gain(lead, half_width),
    )
    monkeypatch.setitem(plans, "beyond the budget", rival)
    assert any("no clear further gain" in text for text in findings.advice().details)
    monkeypatch.setitem(plans, "fewer may be reached", rival)
    assert any("no clear cost" in text for text in findings.advice().remarks)


def test_added_volunteers_count_against_a_stated_limit_but_not_against_todays():
    nearest = [{"policy": "send_nearest", "n": n} for n in (3, 1, 2, 4, 6)]
    scenario = town(
        zones=boxes([(0, 0, 30_000, 30_000)], name=["Town"]),
        population=None,
        volunteers={"per_km2": 0.8},
        plans=plans_of([{"policy": "send_all"}, *nearest]),
        samples=4000,
    )
    runner = Runner()
    setup = ready_to_run(scenario, runner)
    goal = Goal.of(scenario, from_plans=True, alerts_budget=2.5, redundant_budget=np.inf)
    more = Additions(volunteers=volunteers_spread_as_today(setup.model.city, 9 * 720))
    search = find_rules(setup, goal, runner, more)
    # A disc of 1 km holds 0.8 pi volunteers today, and ten times as many with those added.
    assert search.totals(search.unchanged)[SCORE["alerts"]] == pytest.approx(8 * np.pi, rel=0.06)
    assert search.plan(search.chosen.options)[0][0].n == 2

    # Held at today's level, alerts are those of the rule alone, so everyone may still be alerted.
    search = find_rules(setup, replace(goal, budget=goal.budget.holding(BURDENS[0])), runner, more)
    assert search.totals(search.unchanged)[SCORE["alerts"]] == pytest.approx(0.8 * np.pi, rel=0.06)
    nearest_one = search.totals(np.full(len(search.unchanged), 3))[SCORE["alerts"]]
    assert nearest_one == pytest.approx(1 - np.exp(-0.8 * np.pi), rel=0.03)
    assert search.chosen.level == "unchanged"


@less_effort()
def test_a_time_limit_is_reported_with_its_gap(monkeypatch):
    solve = Problem._solve
    monkeypatch.setattr(Problem, "_solve", lambda *a: solve(*a)._replace(gap=0.001))
    with pytest.warns(InputWarning, match="up to 0.09 survivors a year"):
        found = cfrsim.optimize(town(samples=2000), from_plans=True)
    assert any("ran out of time" in text for text in found.results.warnings)
    assert not found.frontier["proven_best"].any()


@less_effort()
def test_zones_without_incidents_keep_their_policy():
    scenario = three_zones(where={"B": {"incidents": {"per_year": 0}}})
    found = cfrsim.optimize(scenario, from_plans=True, alerts_budget=9, redundant_budget=9)
    assert [text[18] for text in chosen(found).values()] == ["6", "3", "6"]


@pytest.mark.parametrize(
    ("tables", "unit"),
    [
        ({"outcomes": {"survival": "none"}}, "patients in 100 reached within 5 minutes"),
        (
            {"population": None, "incidents": None, "volunteers": {"per_km2": 5}},
            "survivors per 100 patients",
        ),
    ],
)
@less_effort()
def test_without_survivors_a_year(tables, unit):
    scenario = town(samples=2000, **tables)
    found = cfrsim.optimize(scenario, from_plans=True, alerts_budget=99, redundant_budget=99)
    assert unit in found.findings[0]
    assert found.frontier["survivors_per_year"].isna().all()
    assert row(found.results.differences, **WHOLE)["coverage"] > 0


@less_effort()
def test_a_perfect_predictor_is_used():
    predictor = {"recall_ignored": 1.0, "recall_answered": 1.0}
    scenario = town(predictor=predictor, volunteers={"share_of_population": 0.01}, samples=3000)
    found = cfrsim.optimize(
        scenario, policies=["predictive", "send_nearest"], alerts_budget=5, redundant_budget=np.inf
    )
    assert any("predicted to ignore" in rule for rule in [*found.frontier["policy"]])


@less_effort()
def test_a_wider_radius_warns_of_far_travel():
    scenario = town(samples=2000)
    assert not cfrsim.optimize(scenario, from_plans=True).results.warnings
    found = cfrsim.optimize(scenario, from_plans=True, radii_m=np.array([1000, 2000]))
    assert any("alerts go farther" in text for text in found.results.warnings)


@less_effort()
def test_a_baseline_named_recommended_is_renamed():
    scenario = town(plans={"recommended": {"default": FEW[0]}}, samples=2000)
    with pytest.warns(InputWarning, match='call it "baseline"'):
        found = cfrsim.optimize(scenario, from_plans=True)
    assert list(found.scenario.plans) == ["baseline", "recommended"]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"by": "zones"}, 'Did you mean "zone"'),
        ({"by_period": True}, "There are no periods"),
        ({"objective": "lives"}, 'objective = "lives"'),
        ({"objective": "survivors"}, 'survival is "none"'),
        ({"alerts_budget": -1}, "alerts_budget = -1"),
        ({"redundant_budget": np.nan}, "redundant_budget = nan"),
        ({"policies": ["batch"]}, 'Did you mean "batches"'),
        ({"without": "timeout"}, 'Did you mean "timeout_s"'),
        ({"radii_m": [2]}, "radii_m = 2: This is in metres"),
        ({"radii_m": [1e6]}, "The limit is 25,000"),
        ({"seed": -1}, "seed = -1"),
    ],
)
def test_bad_arguments(options, message):
    with pytest.raises(InputError, match=message):
        cfrsim.optimize(town(outcomes={"survival": "none"}), **options)
