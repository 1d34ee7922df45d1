"""Rosters, responsiveness, prediction and workload."""

import json

import geopandas as gpd
import numpy as np
import pandas as pd
import pytest
from scipy import stats

import cfrsim
from tests.effort import less_effort
from tests.towns import SEND_ALL, boxes, local_crs, row, town

SPOT = boxes([(0, 0, 100, 100)], name=["Spot"])


def roster(points, **columns):
    shapes = gpd.GeoSeries.from_xy(*np.transpose(points), crs=local_crs()).to_crs(4326)
    ids = [f"V{n:04}" for n in range(len(points))]
    return pd.DataFrame({"volunteer_id": ids, "lon": shapes.x, "lat": shapes.y, **columns})


def spot(volunteers, **tables):
    """Every incident has all of the volunteers in range."""
    usual = {"zones": SPOT, "population": None, "plans": SEND_ALL, "samples": 200_000}
    return town(**usual | {"volunteers": volunteers} | tables)


def test_a_roster_gives_each_member_their_own_chances():
    members = roster(
        [(50, 50), (60, 60), (70, 70), (5000, 50)],
        availability=[1, 0.5, None, 1],
        response_probability=[0.9, 0.2, None, 1],
    )
    replies = {"accept": 0.25, "reject": 0.25, "accept_delay_s": 10}
    found = cfrsim.simulate(spot({"file": members}, replies=replies)).summary.iloc[0]
    assert found["alerts"] == pytest.approx(2.5, abs=0.005)
    assert found["coverage"] == pytest.approx(1 - 0.55 * 0.95 * 0.75, abs=0.005)


def test_no_spread_changes_nothing():
    plain = cfrsim.simulate(town()).summary
    same = town(volunteers={"share_of_population": 0.002, "response_sd": 0})
    assert cfrsim.simulate(same).summary.equals(plain)


@pytest.mark.parametrize("accept_here", [0.1, 0.6])
def test_a_spread_keeps_the_mean_and_widens_the_interval(accept_here):
    members = roster([(50, 50)])
    tables = {
        "replies": {"accept": 0.3, "reject": 0.2, "accept_delay_s": 10},
        "where": {"Spot": {"replies": {"accept": accept_here}}},
        "samples": 400_000,
    }
    alike = cfrsim.simulate(spot({"file": members}, **tables)).summary.iloc[0]
    varied = cfrsim.simulate(spot({"file": members, "response_sd": 0.3}, **tables)).summary.iloc[0]
    assert abs(varied["coverage"] - accept_here) < 1.7 * varied["coverage_ci"]
    assert varied["coverage_ci"] > 4 * alike["coverage_ci"]


def test_an_impossible_spread_is_refused():
    with pytest.raises(cfrsim.InputError, match=r"response_sd = 0.4.*below 0.300"):
        cfrsim.check(spot({"count": 9, "response_sd": 0.4}, replies={"accept": 0.1, "reject": 0}))


def predictive(predictor, members=None, **policy):
    plan = {"policy": "predictive", "n": 1, "stop_after_s": 0, **policy}
    replies = {"accept": 0.2, "reject": 0.2, "accept_delay_s": 10}
    members = roster([(50, 50)] * 60) if members is None else members
    scenario = spot(
        {"file": members}, predictor=predictor, replies=replies, plans={"p": {"default": plan}}
    )
    return cfrsim.simulate(scenario).summary.iloc[0]


def test_the_predictor_knows_no_more_than_its_recalls():
    # Alerts go on until one is predicted to answer, so their number is geometric.
    doubted = 0.6 * 0.791 + 0.4 * (1 - 0.684)
    found = predictive({})
    assert found["alerts"] == pytest.approx(1 / (1 - doubted), rel=0.01)
    missed = (0.6 * (1 - 0.791) + 0.2 * 0.684) / (1 - (0.6 * 0.791 + 0.2 * (1 - 0.684)))
    assert found["coverage"] == pytest.approx(1 - missed, abs=0.005)


def test_a_predictor_that_never_doubts_is_keep_active():
    policies = {
        k: {"default": {"policy": k, "n": 2, "timeout_s": 120}}
        for k in ("keep_active", "predictive")
    }
    scenario = town(predictor={"recall_ignored": 0, "recall_answered": 1}, plans=policies)
    changes = cfrsim.simulate(scenario).differences.loc[:, "coverage":"first_on_scene_ci"]
    assert (changes == 0).all(axis=None)


def test_a_rosters_probabilities_can_be_the_predictor():
    members = roster(
        [(200, 50), (400, 50), (600, 50), (800, 50)], response_probability=[0.1, 0.4, 0.6, 0.1]
    )
    members.loc[len(members)] = roster([(50, 50)], response_probability=0.0).iloc[0]
    members["volunteer_id"] = list("abcde")
    assert predictive({"source": "roster"}, members)["alerts"] == pytest.approx(4)
    assert predictive({"source": "roster"}, members, max_alerts=2)["alerts"] == pytest.approx(2)


def test_noise_does_not_inflate_the_percentile_of_equal_workloads():
    # Each member's disc lies wholly inside the zone, so all have exactly the same rate.
    points = np.random.default_rng(1).uniform(1000, 39_000, (3000, 2))
    scenario = town(
        zones=boxes([(0, 0, 40_000, 40_000)], name=["Plain"]),
        population=None,
        incidents={"per_km2": 2},
        volunteers={"file": roster(points)},
        plans=SEND_ALL,
        samples=10_000,
    )
    results = cfrsim.simulate(scenario)
    found, raw = results.workload.iloc[0], results._run.per_volunteer()["alerts_per_year"]
    assert found["alerts_per_year_mean"] == pytest.approx(2 * np.pi, rel=0.01)
    assert raw.quantile(0.95) > 1.12 * 2 * np.pi
    assert found["alerts_per_year_p95"] == pytest.approx(2 * np.pi, rel=0.04)


def test_the_percentile_of_nearest_volunteers_is_that_of_voronoi_cells():
    # The areas of a Poisson process's Voronoi cells are close to gamma with shape 3.57.
    inner = (0, 0, 6000, 6000)
    scenario = town(
        zones=boxes([inner, (-1500, -1500, 7500, 7500)], name=["Inner", "Rim"]),
        population=None,
        incidents={"per_km2": 10},
        volunteers={"per_km2": 10},
        plans={"p": {"default": {"policy": "send_nearest", "n": 1}}},
        samples=200_000,
    )
    found = row(cfrsim.simulate(scenario).workload, zone="Inner")
    assert found["volunteers"] == pytest.approx(360, rel=1e-3)
    assert abs(found["alerts_per_year_mean"] - 1) < 1.7 * found["alerts_per_year_mean_ci"]
    assert found["alerts_per_year_p95"] == pytest.approx(
        stats.gamma.ppf(0.95, 3.57) / 3.57, rel=0.03
    )


def test_members_at_one_address_share_the_alerts():
    plans = {"p": {"default": {"policy": "send_nearest", "n": 1}}}
    results = cfrsim.simulate(spot({"file": roster([(50, 50)] * 2)}, plans=plans))
    assert results._run.per_volunteer()["alerts_per_year"].tolist() == pytest.approx(
        [45, 45], rel=0.1
    )


@less_effort()
def test_no_output_shows_a_member_unless_asked(tmp_path):
    points = [*np.random.default_rng(2).uniform(500, 3500, (40, 2)), (8000, 2000)]
    members = roster(points)
    results = cfrsim.simulate(town(volunteers={"file": members}))
    results.save(tmp_path)
    written = b"".join(path.read_bytes() for path in tmp_path.iterdir())
    assert b"V00" not in written
    assert row(results.workload, plan="current", zone="Hills").iloc[3:].isna().all()
    assert results.cells["size_m"].min() >= 1000
    assert results.cells["volunteers"].dropna().ge(5).all()
    for example in results._run.examples:
        drawn = example.volunteers[["lon", "lat"]].to_numpy()[:, None]
        assert (np.abs(drawn - members[["lon", "lat"]].to_numpy()).max(axis=2) > 1e-5).all()

    results.save(tmp_path, per_volunteer=True)
    table = pd.read_csv(tmp_path / "volunteers.csv")
    assert table.columns.tolist() == ["plan", "volunteer_id", "alerts_per_year"]
    assert len(table) == 2 * 41
    results.save(tmp_path)
    assert not (tmp_path / "volunteers.csv").exists()
    assert json.loads((tmp_path / "run.json").read_text(encoding="utf-8"))["seed"] == 1


@pytest.mark.parametrize(
    ("replies", "here"), [({}, {}), ({"reject": 0.05}, {}), ({}, {"accept": 0.4})]
)
def test_the_stated_share_who_accept_is_the_simulated_one(replies, here):
    scenario = spot(
        {"file": roster([(50, 50)], response_probability=0.2)},
        replies=replies | {"accept_delay_s": 10},
        where={"Spot": {"replies": here}},
    )
    stated = dict(cfrsim.check(scenario).assumptions)["Replies"]
    assert "response_probability sets how often they answer" in stated
    accepted = cfrsim.simulate(scenario).summary["coverage"].iloc[0]
    assert float(stated.split("%")[0]) / 100 == pytest.approx(accepted, abs=0.003)


def test_the_workloads_interval_is_as_wide_as_its_spread_between_seeds():
    scenario = town(plans=SEND_ALL, samples=16_000, volunteers={"count": 40})
    found = pd.DataFrame([cfrsim.simulate(scenario, seed=n).workload.iloc[0] for n in range(30)])
    errors = found["alerts_per_year_mean_ci"].mean() / found["alerts_per_year_mean"].std()
    assert 1.5 < errors < 3
