"""Advice on synthetic towns, against the closed form and against cases with an evident answer."""

import re
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy import optimize

import cfrsim
from cfrsim.simulation.additions import Additions
from cfrsim.studies.recruit.forecast import Forecast
from cfrsim.studies.recruit.probes import FULL_EFFORT, Probes, Worth
from cfrsim.studies.recruit.search import room_by_zone, search_recruits
from tests.browser import overflows
from tests.effort import less_effort
from tests.sites import points
from tests.studies.contexts import context_of
from tests.towns import SEND_ALL, boxes, exact_coverage, in_time, local_crs, row, town

pytestmark = pytest.mark.usefixtures("few_cases")

WEST, EAST = (0, 0, 2000, 3000), (2000, 0, 5000, 3000)
AREAS, PEOPLE, INCIDENTS = np.array([6, 9]), np.array([30_000, 30_000]), np.array([30, 70])


def places(bounds, names, people, incidents, **tables):
    usual = {
        "zones": boxes(bounds, name=names, **{"class": ["town"] * len(names)}),
        "population": boxes(bounds, people=people),
        "where": {n: {"incidents": {"per_year": i}} for n, i in zip(names, incidents, strict=True)},
        "volunteers": {"share_of_population": 0.001},
        "outcomes": {"survival": "none"},
        "plans": SEND_ALL,
    }
    return town(**usual | tables)


def pair(**tables):
    return places([WEST, EAST], ["West", "East"], PEOPLE, INCIDENTS.tolist(), **tables)


def exact(recruits, availability=1.0):
    """The pair's coverage. It takes the recruits for a Poisson number, which changes little."""
    density = availability * (0.001 * PEOPLE + recruits) / AREAS
    patches = list(zip([WEST, EAST], density, strict=True))
    by_zone = [exact_coverage(zone, patches, side=16) for zone in (WEST, EAST)]
    return np.average(by_zone, weights=INCIDENTS)


def by_name(advice, column):
    return advice.zones.set_index("zone")[column]


def assert_close(found, column, expected):
    assert abs(found[column] - expected) < 2 * found[f"{column}_ci"]
    assert found[f"{column}_ci"] < 0.1 * abs(expected)


def first_recruits_worth(scenario, samples=None):
    """What `recruit` reports as `first_recruit_gain`, without its search and its check."""
    context = context_of(scenario, "coverage", samples)
    return Probes(context).measure(np.zeros(len(context.setup.geography.zones)), FULL_EFFORT, "")


@pytest.fixture
def one_round(monkeypatch):
    """For tests of the check, which is as exact as ever however roughly the recruits are placed."""
    monkeypatch.setattr("cfrsim.studies.recruit.search._ROUND_WEIGHTS", (1,))


@pytest.fixture(scope="module")
def advice():
    return cfrsim.recruit(pair(), add=120, samples=100_000)


def test_the_first_and_next_recruits_gains_match_the_closed_form(advice):
    recruits = by_name(advice, "recruits")[["West", "East"]].to_numpy()
    for name, one in (("West", [1, 0]), ("East", [0, 1])):
        found = row(advice.zones, zone=name)
        for column, at in (("first", np.zeros(2)), ("next", recruits)):
            slope = (exact(at + 0.01 * np.array(one)) - exact(at)) / 0.01
            assert_close(found, f"{column}_recruit_gain", slope)


def test_the_split_is_the_closed_forms_best(advice):
    def gain(west):
        return exact(np.array([west, 120 - west])) - exact(0)

    best = optimize.minimize_scalar(lambda w: -gain(w), bounds=(0, 120), options={"xatol": 0.5})
    assert 5 < best.x < 115  # diminishing returns decide, so neither zone takes all
    assert advice.recruits == advice.zones["recruits"].sum() == 120
    assert gain(by_name(advice, "recruits")["West"]) > 0.995 * gain(best.x)


def test_the_check_matches_the_closed_form(advice):
    chosen = by_name(advice, "recruits")[["West", "East"]].to_numpy()
    for name, split in (("recommended", chosen), ("by_population", 60), ("by_area", 8 * AREAS)):
        assert_close(row(advice.comparison, allocation=name), "gain", exact(split) - exact(0))
    simple = row(advice.comparison, allocation="by_population")
    assert abs(simple["advantage"] - (exact(chosen) - exact(60))) < 2 * simple["advantage_ci"]
    assert "beats recruiting in proportion to population" in " ".join(advice._advised._details)


@less_effort()
def test_the_result_shows_itself(advice):
    assert "where to recruit" in repr(advice)
    assert advice.findings[0].startswith("Recruit 120 volunteers")
    assert "Recruits, by zone" in advice.map().get_root().render()


def test_a_searchs_gain_for_any_number_matches_the_closed_form(one_round):
    given = np.array([0.0, 100.0])
    context = context_of(pair(), "coverage", samples=40_000)
    context = replace(context, additions=Additions(volunteers=given))
    search = search_recruits(context, room_by_zone(context.setup, 0.01), 240, reports_worth=False)
    gain = search.gain_by_count(240)
    assert gain[0] == 0
    for total in (20, 100, 240):
        recruits = search.recruits(total)
        assert recruits.sum() == total
        assert gain[total] == pytest.approx(exact(given + recruits) - exact(given), rel=0.07)


def test_survivors_match_a_run_with_the_recruits_written_in(one_round):
    advice = cfrsim.recruit(town(), add=150, samples=30_000)
    totals = by_name(advice, "volunteers") + by_name(advice, "recruits")
    where = {name: {"volunteers": {"count": float(count)}} for name, count in totals.items()}
    run = cfrsim.simulate(town(where=where), samples=100_000, seed=5)
    expected = row(run.summary, plan="current", **{"class": "all"})
    found = row(advice.comparison, allocation="recommended")
    assert found["gain_in"] == "survivors_per_year"
    for column in ("survivors_per_year", "alerts"):
        noise = np.hypot(found[f"{column}_ci"], expected[f"{column}_ci"])
        assert abs(found[column] - expected[column]) < 2 * noise


def test_spill_over_sends_recruits_to_a_zone_without_incidents(one_round):
    bounds = [(0, 0, 200, 1000), (200, 0, 600, 1000), (9000, 0, 10_000, 1000)]
    scenario = places(bounds, ["Homes", "Works", "Village"], [3000, 0, 3000], [0, 50, 10])
    advice = cfrsim.recruit(scenario, add=4)
    assert by_name(advice, "recruits").to_dict() == {"Homes": 4, "Village": 0, "Works": 0}
    assert np.isnan(by_name(advice, "first_recruit_gain")["Works"])


def test_the_cap_counts_todays_volunteers_and_binds_the_comparison_too(one_round):
    scenario = places([WEST, EAST], ["West", "East"], [5000, 30_000], [90, 10])
    advice = cfrsim.recruit(scenario, add=60, max_share=0.004)
    assert by_name(advice, "recruits").to_dict() == {"West": 20 - 5, "East": 45}
    assert by_name(advice, "at_cap").to_dict() == {"West": True, "East": False}
    assert by_name(advice, "share_after")["West"] == pytest.approx(0.004)
    assert "That is the same as recruiting evenly by area." in advice._advised._details
    with pytest.raises(cfrsim.InputError, match="there is room for 105"):
        cfrsim.recruit(scenario, add=106, max_share=0.004)


def test_a_recruit_displaces_the_nearest_volunteer():
    def nearest_only(per_km2):
        r = np.arange(0.5, 1000) / 1000
        nearest = 2 * np.pi * per_km2 * r * np.exp(-np.pi * per_km2 * r**2) / 1000
        return (nearest * in_time(1000 * r)).sum()

    bounds = [(1000, 1000, 2000, 2000), (0, 0, 3000, 3000)]
    scenario = places(
        bounds,
        ["Core", "Ring"],
        [0, 9000],
        [10, 0],
        plans={"one": {"default": {"policy": "send_nearest", "n": 1}}},
    )
    worth = first_recruits_worth(scenario, samples=150_000)
    slope = (nearest_only(1.001) - nearest_only(1)) / 0.001
    area_km2 = np.array([1, 8])
    assert abs(area_km2 @ worth.gain - slope) < 2 * area_km2 @ worth.gain_ci < 0.4 * slope


def test_availability_by_period_applies_to_recruits(one_round):
    night = {"share": 0.4, "volunteers": {"availability": 0.25}}
    advice = cfrsim.recruit(pair(when={"night": night}), add=60, samples=60_000)

    def coverage(recruits):
        return 0.6 * exact(recruits) + 0.4 * exact(recruits, 0.25)

    slope = (coverage(np.array([0, 0.01])) - coverage(0)) / 0.01
    assert_close(row(advice.zones, zone="East"), "first_recruit_gain", slope)
    assert_close(
        row(advice.comparison, allocation="by_population"), "gain", coverage(30) - coverage(0)
    )


def test_recruits_follow_the_population_to_work():
    bounds = [(0, 0, 2000, 2000), (9000, 0, 11_000, 2000)]
    people = boxes(bounds, home=[9000, 1000], work=[3000, 7000])
    scenario = places(
        bounds,
        ["Suburb", "Centre"],
        [1, 1],
        [0, 50],
        population={"file": people, "value": "home"},
        when={"office": {"share": 1.0, "population": {"value": "work"}}},
    )
    suburb, centre = first_recruits_worth(scenario, samples=60_000).gain
    # Two in three leave the suburb, which is out of range of every incident.
    assert suburb / centre == pytest.approx(2 / 3, rel=0.05)


def roster(west, east, **columns):
    rng = np.random.default_rng(1)
    x = np.append(rng.uniform(0, 2000, west), rng.uniform(2000, 5000, east))
    y = rng.uniform(0, 3000, len(x))
    points = boxes([(a, b, a + 1, b + 1) for a, b in zip(x, y, strict=True)]).centroid.to_crs(4326)
    return {"file": pd.DataFrame({"lon": points.x, "lat": points.y, **columns})}


def test_recruits_fill_a_rosters_gap_and_its_small_counts_stay_hidden():
    advice = cfrsim.recruit(pair(volunteers=roster(2, 290)), add=30, samples=8000)
    assert by_name(advice, "recruits").to_dict() == {"West": 30, "East": 0}
    assert row(advice.zones, zone="West")[["volunteers", "share_after"]].isna().all()
    with pytest.raises(cfrsim.InputError, match=f"there is room for {(300 - 4) + (300 - 290)}"):
        cfrsim.recruit(pair(volunteers=roster(2, 290)), add=400)


def test_recruits_are_as_available_as_the_roster():
    always, seldom = (
        first_recruits_worth(pair(volunteers=roster(1, 0, availability=share))).gain
        for share in (1.0, 0.3)
    )
    assert seldom[1] / always[1] == pytest.approx(0.3, rel=0.1)


@less_effort()
def test_without_a_population_the_cap_cannot_apply():
    scenario = town(population=None, volunteers={"per_km2": 2})
    advice = cfrsim.recruit(scenario, add=2000, samples=5000)
    assert advice.recruits == 2000
    assert list(advice.comparison["allocation"]) == ["today", "recommended", "by_area"]
    assert "cannot apply" in advice._advised._details[-1]


def test_a_target_takes_about_as_many_as_the_closed_form_says():
    def best(total):
        split = optimize.minimize_scalar(
            lambda share: -exact(total * np.array([share, 1 - share])),
            bounds=(0, 1),
            options={"xatol": 0.02},
        )
        return -split.fun

    advice = cfrsim.recruit(pair(), target_coverage=0.6, samples=40_000)
    found = row(advice.comparison, allocation="recommended")
    assert advice.reached
    assert found["coverage"] >= 0.6
    aim = 0.6 + found["coverage_ci"]  # The search allows for one half-width of noise.
    assert abs(best(advice.recruits) - aim) < 3 * found["coverage_ci"] < 0.025
    assert f"takes {advice.recruits} more volunteers" in advice.findings[0]


@less_effort()
def test_a_target_that_is_met_today_takes_nobody(tmp_path):
    advice = cfrsim.recruit(pair(), target_coverage=0.1, samples=2000)
    assert (advice.recruits, advice.reached) == (0, True)
    assert "needs no more volunteers" in advice.save(tmp_path).read_text(encoding="utf-8")


def test_a_target_beyond_the_cap_reports_what_the_cap_gives(one_round):
    advice = cfrsim.recruit(pair(), target_coverage=0.9, max_share=0.003)
    assert (advice.recruits, advice.reached) == (120, False)
    assert "cannot be reached. With every zone at the cap" in advice.findings[0]
    assert_close(row(advice.comparison, allocation="recommended"), "coverage", exact(60))


def test_a_target_beyond_the_policy_stops_where_coverage_levels_off():
    plans = {"one": {"default": {"policy": "send_nearest", "n": 1}}}
    scenario = pair(plans=plans, population=None, volunteers={"per_km2": 4})
    advice = cfrsim.recruit(scenario, target_coverage=0.5, samples=5000)
    found = row(advice.comparison, allocation="recommended")
    assert not advice.reached
    assert "levels off" in advice.findings[0]
    assert 0.85 * in_time(0) < found["coverage"] < in_time(0) + 2 * found["coverage_ci"]


def forecast(gain, error, today, room=10**6):
    nothing = np.empty(0)
    worth = Worth(0.0, 0.0, gain, 2 * error, None, nothing, nothing)
    return Forecast(today, today, np.full(len(gain), room), worth)


@pytest.mark.parametrize(("zones", "total"), [(30, 500), (1000, 1000), (1000, 200)])
def test_pure_noise_moves_few_recruits(zones, total):
    rng = np.random.default_rng(1)
    today, error = rng.lognormal(3, 0.7, zones), np.full(zones, 0.1)
    one, other = (forecast(rng.normal(1, error), error, today).whole(total) for _ in range(2))
    assert one.sum() == total
    assert np.minimum(one, other).sum() >= 0.9 * total


def test_sure_gains_are_levelled_and_unsure_ones_hardly_followed():
    today, gain = np.array([99.0, 99, 99]), np.array([1.5, 1.2, 0.3])
    sure, unsure = (forecast(gain, np.full(3, e), today).shares(70) for e in (0, 3))
    assert sure == pytest.approx([50, 20, 0], abs=1)  # 1.5 / 150 = 1.2 / 120
    assert unsure == pytest.approx(np.full(3, 70 / 3), rel=0.03)


@less_effort()
def test_an_advantage_within_noise_is_called_so():
    twins = places([WEST, (5000, 0, 7000, 3000)], ["A", "B"], [30_000, 30_000], [50, 50])
    assert "is within noise" in " ".join(
        cfrsim.recruit(twins, add=41, samples=5000)._advised._details
    )


@less_effort()
def test_preparing_and_workers_change_no_digit_and_the_seed_does():
    one, two, other = (
        cfrsim.recruit(scenario, add=40, samples=2000, workers=workers, seed=seed)
        for scenario, workers, seed in (
            (town(), 1, 1),
            (cfrsim.prepare(town()), 2, 1),
            (town(), 1, 2),
        )
    )
    pd.testing.assert_frame_equal(one.zones, two.zones, check_exact=True)
    pd.testing.assert_frame_equal(one.comparison, two.comparison, check_exact=True)
    assert not one.comparison.equals(other.comparison)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({}, "either the number of recruits"),
        ({"add": 5, "target_coverage": 0.5}, "not both"),
        ({"add": 0}, "add = 0"),
        ({"add": 2.5}, "whole number"),
        ({"target_coverage": 40}, "For 40%, write 0.4"),
        ({"target_coverage": 1}, "Nothing covers every incident"),
        ({"target_coverage": float("nan")}, "between 0 and 1"),
        ({"add": 5, "max_share": 2}, "For 2%, write 0.02"),
        ({"add": 5, "plan": "everyon"}, 'Did you mean "everyone"'),
    ],
)
def test_bad_arguments_are_refused(arguments, message):
    with pytest.raises(cfrsim.InputError, match=message):
        cfrsim.recruit(town(), **arguments)


def test_a_plan_that_alerts_nobody_is_refused():
    with pytest.raises(cfrsim.InputError, match="no recruit improved survival"):
        cfrsim.recruit(town(plans={"off": {"default": {"policy": "none"}}}), add=5)


def test_a_suspicious_share_and_a_rough_ranking_are_warned_of():
    with pytest.warns(cfrsim.InputWarning) as raised:
        advice = cfrsim.recruit(town(), add=5, max_share=0.5, samples=1)
    assert [str(warning.message) for warning in raised] == advice.warnings
    assert "For 0.5%, write 0.005" in advice.warnings[0]
    assert "ranking is rough" in advice.warnings[1]


@less_effort()
def test_the_command_writes_the_ranking_and_keeps_names_as_text(cli, tmp_path):
    zones = boxes([WEST, EAST], name=["=West", "<b>East</b>"], people=PEOPLE).to_crs(4326)
    zones.to_file(tmp_path / "zones.geojson")
    (tmp_path / "pair.toml").write_text(
        'samples = 10_000\nzones.file = "zones.geojson"\npopulation.file = "zones.geojson"\n'
        'volunteers.count = 50\nplans.all.default.policy = "send_all"\n',
        encoding="utf-8",
    )
    done = cli("recruit", "pair.toml", "--add", 80, "--plan", "ALL")
    assert done.code == 0
    assert "Recruit 80 volunteers" in done.out
    assert "Checking on fresh incidents" in done.err
    folder = tmp_path / "maps" / "pair"
    ranking = pd.read_csv(folder / "recruit.csv")
    assert set(ranking["zone"]) == {"'=West", "<b>East</b>"}
    assert (list(ranking["rank"]), ranking["recruits"].sum()) == ([1, 2], 80)
    assert list(pd.read_csv(folder / "comparison.csv")["recruits"]) == [0, 80, 80, 80]
    assert "<b>East" not in (folder / "index.html").read_text(encoding="utf-8")
    assert cli("recruit", "pair.toml").code == 2


def test_two_seeds_place_recruits_alike_where_zones_hardly_differ():
    bounds = [
        (x, y, x + 1000, y + 1000) for x in range(0, 5000, 1000) for y in range(0, 4000, 1000)
    ]
    people = np.random.default_rng(0).integers(2000, 5000, len(bounds))
    names = [f"Zone {number}" for number in range(len(bounds))]
    scenario = town(zones=boxes(bounds, name=names), population=boxes(bounds, people=people))
    one = cfrsim.recruit(scenario, add=100, seed=2)
    context = context_of(scenario)  # which has seed 1
    other = search_recruits(context, room_by_zone(context.setup, 0.01), 100).recruits(100)
    assert np.minimum(by_name(one, "recruits")[names], other).sum() >= 90
    assert re.search("in proportion to population is (nearly )?as good", one.findings[0])


def test_a_single_zone_gets_a_map_that_follows_the_ambulance(tmp_path, open_page, one_round):
    strip = [(0, 0, 8000, 1000)]
    scenario = town(
        zones=boxes(strip, name=["Strip"]),
        population=boxes(strip, people=[16_000]),
        ambulance={"stations": {"file": points([(0, 500)])}, "turnout_s": 30},
        outcomes={"survival": "by_rhythm"},
        uncertain={"defaults": False, "replies": {"accept": [0.05, 0.1]}},
    )
    advice = cfrsim.recruit(scenario, add=10)
    east = advice.cells.to_crs(local_crs()).centroid.x
    worth = advice.cells["first_recruit_gain"]
    assert worth[east > 4000].mean() > 3 * worth[east < 1500].mean()
    zone = advice.zones.iloc[0]
    assert abs(worth.mean() - zone["first_recruit_gain"]) < zone["first_recruit_gain_ci"]
    assert "in the best quarter" in " ".join(advice._advised._details)
    found = row(advice.comparison, allocation="recommended")
    assert 0.2 * found["gain"] < found["gain_low"] < found["gain_high"] < 0.9 * found["gain"]
    assert not overflows(open_page(advice.save(tmp_path), width=400))


def test_a_range_on_todays_volunteers_does_not_thin_out_the_recruits(one_round):
    # With fewer volunteers today, the same recruits are worth more.
    ranges = {"defaults": False, "volunteers.count": [20, 40]}
    scenario = town(volunteers={"count": 400}, uncertain=ranges, samples=10_000)
    found = row(cfrsim.recruit(scenario, add=100).comparison, allocation="recommended")
    assert found["gain_low"] > found["gain"] + found["gain_ci"]


@pytest.mark.parametrize("study", [cfrsim.recruit, cfrsim.place])
def test_a_path_in_place_of_a_scenario_is_refused(study):
    with pytest.raises(cfrsim.InputError, match="Give a Scenario"):
        study("city.toml", add=1)


@less_effort()
def test_recruits_follow_past_incidents_when_volunteers_do():
    spots = np.random.default_rng(0).uniform(1000, 1500, (60, 2))

    def advice(**follow):
        incidents = {"file": points(spots), "per_year": 50, "smoothing_m": 200}
        scenario = town(incidents=incidents, volunteers={"count": 2, **follow}, samples=5000)
        return cfrsim.recruit(scenario, add=1)

    spread, following = advice(), advice(follow="incidents")
    gains = [by_name(each, "first_recruit_gain") for each in (spread, following)]
    assert gains[1]["Town"] > 3 * gains[0]["Town"]
    assert np.isnan(gains[1]["Hills"])
