"""Gains under other assumptions, against separate plain runs and closed forms."""

import geopandas as gpd
import numpy as np
import pandas as pd
import pytest
from scipy import optimize, stats

import cfrsim
from cfrsim.report.answer import findings
from cfrsim.report.comparison import Comparison
from cfrsim.simulation.uncertainty.cases import Uncertainty, sobol_points
from tests.effort import few_cases
from tests.towns import boxes, local_crs, row, town

FETCHING = {
    "current": {"default": {"policy": "batches", "n": 3}},
    "everyone": {"default": {"policy": "send_all", "roles": ["direct", "fetch"]}},
}


@pytest.fixture
def without_joint_draws(monkeypatch):
    """They are most of the time, and play no part in the table of one assumption at a time."""
    monkeypatch.setattr(Uncertainty, "joint_cases", lambda self: [{}])


@pytest.mark.parametrize(("dimensions", "count"), [(1, 2), (9, 32), (20, 128), (21, 128), (3, 256)])
def test_the_joint_draws_are_scipys_sobol_points(dimensions, count):
    expected = stats.qmc.Sobol(dimensions, scramble=False).random(count) + 0.5 / count
    assert np.array_equal(sobol_points(dimensions, count), expected)


def only(ranges, **tables):
    return town(uncertain={"defaults": False, **ranges}, **tables)


def plain_gains(scenario):
    """The second plan less the first, from a run that knows nothing of ranges."""
    summary = cfrsim.simulate(scenario.replace(uncertain=None), seed=2, samples=60_000)
    return summary._run.estimates("class", change=True).query("period == 'all'").iloc[3]


def assert_like_a_plain_run(scenario, at_the_top):
    found = cfrsim.simulate(scenario, samples=50_000).sensitivity.iloc[-1]
    expected, usual = plain_gains(scenario.with_settings(at_the_top)), plain_gains(scenario)
    moved = []
    for name in ("survivors_per_year", "coverage", "alerts", "aed_before_ambulance"):
        noise = np.hypot(found[f"{name}_ci"], expected[f"{name}_ci"])
        assert abs(found[name] - expected[name]) <= 1.8 * noise, name
        moved.append(abs(usual[name] - expected[name]) > 3 * noise)
    assert any(moved), "The range is too narrow to test anything."
    return found


@pytest.mark.parametrize(
    ("key", "ends", "tables"),
    [
        ("timeline.ambulance_s", [480, 1200], {}),
        ("replies.accept_delay_s", [200, 300], {}),
        ("volunteers.availability", [0.5, 1], {"volunteers": {"count": 200, "availability": 0.4}}),
        ("volunteers.count", [50, 300], {"volunteers": {"count": 100}}),
        ("incidents.per_year", [50, 200], {}),
        ("aeds.count", [5, 90], {"aeds": {"count": 10}, "plans": FETCHING}),
        ("outcomes.survival", ["de_maio", "valenzuela"], {"outcomes": {"survival": "de_maio"}}),
        (
            "patients.shockable",
            [0.3, 0.9],
            {"outcomes": {"survival": "by_rhythm", "observed_survival": 0.2}},
        ),
    ],
)
def test_the_top_of_a_range_is_a_plain_run_at_that_value(key, ends, tables, without_joint_draws):
    """test_by_place_and_period.py has every setting. These change more than one number."""
    top = ends[1]
    if key == "replies.accept_delay_s":  # a distribution keeps its shape
        tables = {"replies": {"accept_delay_s": {"lognormal": {"median": 50, "sigma": 0.8}}}}
        top = {"lognormal": {"median": top, "sigma": 0.8}}
    assert_like_a_plain_run(only({key: ends}, **tables), {key: top})


def test_factors_apply_in_every_place_and_period(without_joint_draws):
    scenario = only(
        {"timeline": {"ambulance_s": {"times": [1, 2]}}},
        timeline={"ambulance_s": 600},
        where={"urban": {"when": {"night": {"timeline": {"ambulance_s": 400}}}}},
        when={"night": {"share": 0.6}},
    )
    doubled = {"timeline.ambulance_s": 1200, "where.urban.when.night.timeline.ambulance_s": 800}
    assert_like_a_plain_run(scenario, doubled)


def with_own_chances(ranges):
    rng = np.random.default_rng(1)
    homes = gpd.points_from_xy(*rng.uniform(0, 4000, (2, 150)), crs=local_crs())
    roster = gpd.GeoDataFrame({"response_probability": rng.uniform(0.05, 0.5, 150)}, geometry=homes)
    return only(ranges, volunteers={"file": roster}, replies={"accept": 0.2, "reject": 0.3})


def test_with_a_rosters_own_chances_accepts_take_the_place_of_rejects(without_joint_draws):
    scenario = with_own_chances({"replies.accept": [0.1, 0.4]})
    found = assert_like_a_plain_run(scenario, {"replies.accept": 0.4, "replies.reject": 0.1})
    assert found["assumption"] == "replies.accept_instead_of_rejecting"
    assert found["label"] == "Share who accept instead of rejecting"


def test_with_a_rosters_own_chances_rejects_take_the_place_of_silence(without_joint_draws):
    scenario = with_own_chances({"replies.reject": [0.1, 0.75]})
    # A place's replies move each member's chance of answering, and the city-wide ones do not.
    everywhere = {f"where.{place}.replies.reject": 0.75 for place in ("urban", "rural")}
    found = assert_like_a_plain_run(scenario, everywhere)
    assert found["assumption"] == "replies.reject_instead_of_ignoring"
    assert found["label"] == "Share who reject instead of ignoring"


@few_cases()
def test_a_tie_goes_to_the_plan_that_alerts_fewer():
    rules = {
        "current": {"policy": "batches", "n": 3},
        "in_time": {"policy": "send_all", "beat_ambulance": True},
        "all": {"policy": "send_all"},
    }
    scenario = only(
        {"timeline.ambulance_s": {"times": [0.67, 1.5]}},
        timeline={"ambulance_s": {"lognormal": {"median": 480, "sigma": 0.4}}},
        plans={name: {"default": rule} for name, rule in rules.items()},
    )
    answer = findings(Comparison(cfrsim.simulate(scenario)._run))[0]
    assert "This is the “in time” plan. The “all” plan would do about as well." in answer.text


@few_cases()
def test_a_plan_that_cannot_do_worse_at_any_incident_is_never_behind():
    rules = {
        "nobody": {"policy": "none"},
        "nearest": {"policy": "send_nearest", "n": 25},
        "all": {"policy": "send_all"},
    }
    scenario = only(
        {"volunteers.availability": [0.01, 1], "timeline.ambulance_s": [200, 800]},
        volunteers={"count": 400},
        plans={name: {"default": rule} for name, rule in rules.items()},
        samples=5000,
    )
    sensitivity = cfrsim.simulate(scenario)._run.sensitivity
    for column in ("survivors_per_year", "coverage", "before_ambulance"):
        assert (np.diff(sensitivity.joint[column], axis=1) >= 0).all()
    assert (sensitivity.ranges["low"] >= 0).all()


@few_cases()
def test_values_leave_a_place_that_has_its_own():
    scenario = only(
        {"timeline.ambulance_s": [400, 500]},
        where={"urban": {"timeline": {"ambulance_s": 600}}},
    )
    found = cfrsim.simulate(scenario).differences.set_index("class")
    low, gain, high = (found[f"survivors_per_year{end}"] for end in ("_low", "", "_high"))
    assert [low["urban"], high["urban"]] == pytest.approx([gain["urban"]] * 2)
    assert high["rural"] > low["rural"]


def test_the_winner_changes_where_the_closed_form_says():
    # Each plan serves one half of a town, where a volunteer always comes: 4 minutes after the
    # call in one half, and 8 in the other. Only the first half's ambulance time is in doubt.
    halves = [(0, 0, 2000, 2000), (2000, 0, 4000, 2000)]
    alert, nobody = {"policy": "send_nearest", "n": 1}, {"policy": "none"}
    scenario = only(
        {"timeline.ambulance_s": [250, 650]},
        zones=boxes(halves, name=["Soon", "Late"]),
        population=None,
        incidents={"per_year": 1000},
        volunteers={"per_km2": 40},
        travel={"speed_kmh": 200},
        replies={"accept": 1, "reject": 0, "accept_delay_s": 116},
        timeline={"ambulance_s": 500},
        where={"Late": {"replies": {"accept_delay_s": 356}, "timeline": {"ambulance_s": 1200}}},
        outcomes={"survival": "valenzuela"},
        plans={"soon": {"Soon": alert, "Late": nobody}, "late": {"Soon": nobody, "Late": alert}},
        samples=2000,
    )

    def gain(cpr_s, ambulance_s):
        def chance(cpr):
            return 1 / (1 + np.exp(-0.260 + (0.106 * (cpr + 60) + 0.139 * (ambulance_s + 60)) / 60))

        return chance(min(cpr_s, ambulance_s)) - chance(ambulance_s)

    travel_s = 3.6 * 500 / np.sqrt(40) / 200  # the mean distance to the nearest
    rival = gain(480 + travel_s, 1200)
    exact = optimize.brentq(lambda a: gain(240 + travel_s, a) - rival, 250, 600)
    results = cfrsim.simulate(scenario)
    (turn,) = (turn for turn in results._run.sensitivity.turning_points if turn.overall)
    assert (turn.side, turn.leader, turn.rival) == ("below", 0, 1)
    assert turn.value == pytest.approx(exact, abs=1.5)

    found = row(results.differences, **{"class": "all"})
    assert found["share_better"] == pytest.approx((exact - 250) / 400, abs=0.01)
    draws = [500 * (rival - gain(240 + travel_s, a)) for a in np.linspace(250, 650, 999)]
    ends = found[["survivors_per_year_low", "survivors_per_year_high"]].tolist()
    assert ends == pytest.approx(np.percentile(draws, [5, 95]), abs=0.4)


def built_in(**tables):
    found = cfrsim.simulate(town(**{"uncertain": None} | tables), samples=100).sensitivity.groupby(
        "assumption"
    )["value"]
    return {name: [values.min(), values.max()] for name, values in found}


def test_the_built_in_ranges(without_joint_draws):
    usual = {
        "timeline.ambulance_s": [0.67, 1.5],
        "timeline.triage_s": [0.7, 1.4],
        "replies.accept_delay_s": [0.7, 1.4],
        "travel.speed_kmh": [0.7, 1.4],
        "replies.accept": [0.5, 1.5],
        "volunteers.availability": [0.5, 1],
        "replies.accept_arrival": [0.34, 1],
        "patients.bystander_cpr": [0, 0.8],
        "outcomes.survival": ["by_rhythm", "waalewijn"],
    }
    assert built_in() == {name: pytest.approx(ends) for name, ends in usual.items()}
    found = built_in(
        aeds={"count": 9},
        patients={"bystander_cpr": 0.7},
        replies={"accept_arrival": 0.9},
        uncertain={"travel": {"speed_kmh": False}, "timeline": {"triage_s": [100, 200]}},
    )
    del usual["outcomes.survival"], usual["travel.speed_kmh"]
    usual |= {
        "timeline.triage_s": [100, 200],
        "replies.accept_arrival": [0.75, 1],
        "patients.bystander_cpr": [0.6, 0.8],
        "aeds.count": [0.7, 1.4],
        "aeds.compliance": [0.3, 1],
        "aeds.pickup_s": [15, 90],
        "aeds.open": [0.5, 1.5],
    }
    assert found == {name: pytest.approx(ends) for name, ends in usual.items()}


@pytest.mark.parametrize(("compliance", "ends"), [(0.1, [0.05, 0.15]), (0.9, [0.75, 1])])
def test_built_in_ranges_surround_what_was_measured(compliance, ends, without_joint_draws):
    found = built_in(aeds={"count": 9, "compliance": compliance, "pickup_s": 10})
    assert found["aeds.compliance"] == pytest.approx(ends)
    assert found["aeds.pickup_s"] == pytest.approx([7, 14])


@pytest.mark.parametrize(
    ("accepted", "ends"),
    [("arrived", stats.binomtest(200, 200).proportion_ci(method="wilson")), ("accept", [0.34, 1])],
)
def test_a_log_narrows_the_range_of_arrivals_only_if_it_records_them(
    accepted, ends, without_joint_draws
):
    log = pd.DataFrame(
        {"status": [accepted, "reject", "none"] * 200, "delay_s": [40, 60, None] * 200}
    )
    assert built_in(replies={"log": log})["replies.accept_arrival"] == pytest.approx(list(ends))


def test_a_row_that_treats_places_differently_says_so(without_joint_draws):
    scenario = town(
        where={"rural": {"patients": {"bystander_cpr": 0.5}}},
        uncertain={"where.rural.timeline.triage_s": False},
    )
    table = cfrsim.simulate(scenario, samples=100).sensitivity
    assert {label for label in table["label"] if "(" in label} == {
        "Patients who get bystander CPR (local values moving in step)",
        "Time from the call to the first alert (where [uncertain] does not name it)",
    }


@few_cases()
def test_it_is_computed_on_first_use_and_alike_on_any_number_of_workers():
    stages = []
    scenario = only(
        {"replies.accept": [0.1, 0.3], "volunteers.availability": [0.5, 1]}, samples=500
    )
    results = cfrsim.simulate(scenario, workers=1, progress=lambda stage, *_: stages.append(stage))
    assert results.summary is not None
    before = set(stages)
    table = results.sensitivity
    assert set(stages) > before
    pd.testing.assert_frame_equal(
        table, cfrsim.simulate(scenario, workers=3).sensitivity, check_exact=True
    )


@pytest.mark.parametrize(
    ("ranges", "message"),
    [
        ({"timeline.ambulance_s": [900, 480]}, r"lowest first: \[480, 900\]"),
        ({"timeline.ambulance_s": [8, 15]}, "For 8 minutes, write 480"),
        ({"timeline.ambulance": [480, 900]}, 'Did you mean "timeline.ambulance_s"'),
        ({"timeline.ambulance_s": 480}, r"Give \[lowest, highest\]"),
        ({"timeline.ambulance_s": True}, r"Give \[lowest, highest\]"),
        ({"travel.speed_kmh": {"times": [0, 2]}}, "Factors lie above 0"),
        ({"replies.accept": [0.1, 1.2]}, "A share lies between 0 and 1"),
        ({"replies.accept": [0.1, 0.9]}, "more than 1"),
        ({"volunteers.availability": {"times": [0.5, 1.5]}}, "A share lies between 0 and 1"),
        ({"volunteers.count": [50, 200]}, 'It has "share_of_population"'),
        ({"aeds.compliance": [0.2, 0.9]}, r"has no \[aeds\]"),
        ({"outcomes.survival": ["walewijn"]}, 'Did you mean "waalewijn"'),
        ({"where.rurl.travel.speed_kmh": [5, 9]}, r"no table \[where.rurl\]"),
        ({"defaults": "no"}, "true or false"),
    ],
)
def test_an_impossible_range_is_refused_before_anything_runs(ranges, message):
    with pytest.raises(cfrsim.InputError, match=f"uncertain.*{message}"):
        cfrsim.check(town(uncertain=ranges))


def test_a_range_that_puts_the_observed_survival_out_of_reach_is_refused():
    outcomes = {"survival": "by_rhythm", "observed_survival": 0.2}
    with pytest.raises(cfrsim.InputError, match=r"cannot be 20\.0%"):
        cfrsim.check(town(outcomes=outcomes, uncertain={"patients.shockable": [0.1, 0.3]}))
