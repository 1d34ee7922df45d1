"""The fit to past calls, on synthetic calls with a planted truth."""

import pickle

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import spatial, stats

from cfrsim.city.ambulance import fit_ambulance
from cfrsim.city.ambulance.fit import AmbulanceGroup
from cfrsim.city.ambulance.smoothing import pooled
from cfrsim.city.ambulance.stations import nearest_distance
from cfrsim.city.surface import Density
from cfrsim.projection import Projection
from cfrsim.report.assumptions import ambulance_facts
from cfrsim.scenario.ambulance import Ambulance, AmbulanceFiles, read_calls_file, read_stations_file

PROJECTION = Projection(174.7, -36.9, 1)


def points(x, y, **columns):
    lon, lat = PROJECTION.to_degrees(np.asarray(x, float), np.asarray(y, float))
    return pd.DataFrame({"lon": lon, "lat": lat, **columns})


def fitted(calls=None, stations=None, drive_s=None, **keys):
    """Return the facts, and a function from places and luck to median and drawn times."""
    if calls is not None:
        keys["calls"] = {"file": calls, "column": "seconds"}
    table = Ambulance(stations=stations, **keys)
    files = AmbulanceFiles(
        calls=table.calls and read_calls_file(table.calls),
        stations=table.stations and read_stations_file(table.stations),
    )
    fit = fit_ambulance(files, PROJECTION, drive_s, lambda x, y: np.full(len(x), True), {})
    times = fit.times([(Density(None, np.ones(2)), [AmbulanceGroup([0], table)])])
    times = pickle.loads(pickle.dumps(times))

    def draw(x, y, luck=0.5):
        x, y, luck = (np.array(a, float) for a in np.broadcast_arrays(np.atleast_1d(x), y, luck))
        return times.draw(0, x, y, np.zeros(len(x), int), luck)

    return dict(ambulance_facts(table, files, fit)), draw


def planted(x, y):
    """A slope across the area, and a slow hill 1.5 km wide."""
    return 420 * np.exp(x / 30_000 + 0.5 * np.exp(-((x - 3000) ** 2 + y**2) / (2 * 1500**2)))


def test_a_planted_surface_and_its_spread_are_recovered():
    rng = np.random.default_rng(1)
    x, y = rng.uniform(-8000, 8000, (2, 8000))
    ratios = rng.gamma(6, size=len(x)) / stats.gamma.median(6)
    _, draw = fitted(points(x, y, seconds=planted(x, y) * ratios))
    x, y = rng.uniform(-8000, 8000, (2, 5000))
    misses = np.log(draw(x, y)[0] / planted(x, y))
    assert np.log(planted(x, y)).std() > 0.18
    assert np.sqrt(np.mean(misses**2)) < 0.04
    # Smoothing over 1 km keeps 1.5² / (1.5² + 1²) of the hill's height.
    height = 0.5 + np.log(draw(3000, 0)[0] / planted(3000, 0))
    assert 0.5 * 2.25 / 3.25 < height < 0.5
    shares = np.array([0.05, 0.25, 0.5, 0.75, 0.95])
    median_s, seconds = draw(0, 0, shares)
    expected = stats.gamma.ppf(shares, 6) / stats.gamma.median(6)
    assert seconds / median_s == pytest.approx(expected, rel=0.03)


@pytest.mark.parametrize("seed", range(10))
def test_noise_is_not_taken_for_a_pattern(seed):
    rng = np.random.default_rng(seed)
    x, y = rng.uniform(-8000, 8000, (2, 2000))
    _, draw = fitted(points(x, y, seconds=rng.lognormal(np.log(480), 0.45, len(x))))
    medians = draw(x, y)[0]
    assert np.ptp(medians) < 1e-6 and medians[0] == pytest.approx(480, rel=0.04)


def test_a_place_without_calls_takes_after_its_wider_area():
    rng = np.random.default_rng(2)
    town, country = rng.normal(0, 1500, (2, 3000)), rng.uniform(-1, 1, (2, 120)) * 15_000
    country = country[:, np.hypot(*country) > 5000] + [[40_000], [0]]
    x, y = np.hstack([town, country])[:, rng.permutation(3000 + country.shape[1])]
    seconds = np.where(x > 20_000, 1200, 400) * rng.lognormal(0, 0.4, len(x))
    _, draw = fitted(points(x, y, seconds=seconds))
    assert draw([0, 40_000], 0)[0] == pytest.approx([400, 1200], rel=0.12)
    assert 900 < draw(200_000, 0)[0] < 1500


def test_calls_and_stations_give_the_planted_line_which_holds_beyond_the_calls():
    rng = np.random.default_rng(3)
    x, y = rng.uniform(-6000, 6000, (2, 6000))
    distance = np.hypot(np.abs(x) - 3000, y)
    seconds = (240 + 0.07 * distance) * rng.lognormal(0, 0.3, len(x))
    facts, draw = fitted(points(x, y, seconds=seconds), points([-3000, 3000], [0, 0]))
    assert draw([3000, 6000, 23_000], 0)[0] == pytest.approx([240, 450, 1640], rel=0.04)
    assert "s for each km from the nearest station" in facts["Ambulance times"]


def city_blocks(x, y):
    """Seconds from a station at 0, 0 on a grid of streets at 10 m/s, which ends at x = 5,000."""
    return np.where(x < 5000, (np.abs(x) + np.abs(y)) / 10, np.nan)


def test_stations_go_by_road_where_the_streets_reach():
    _, draw = fitted(stations=points([0], [0]), drive_s=lambda *_: city_blocks, turnout_s=60)
    assert draw([3000, 6000], [4000, 8000])[0] == pytest.approx([60 + 700, 60 + 900], abs=0.01)


def test_road_times_are_fitted_to_the_calls():
    rng = np.random.default_rng(4)
    x, y = rng.uniform(-4900, 4900, (2, 4000))
    calls = points(x, y, seconds=(200 + 0.6 * city_blocks(x, y)) * rng.lognormal(0, 0.2, len(x)))
    _, draw = fitted(calls, points([0], [0]), lambda *_: city_blocks)
    assert draw([0, 3000], [4243, 3000])[0] == pytest.approx([455, 560], rel=0.02)


def test_a_lone_call_leaves_no_trace_of_its_own():
    """Trading times between two remote calls changes nothing, so no output can tell them apart."""
    rng = np.random.default_rng(5)
    x, y = rng.normal(0, 2000, (2, 1000))
    seconds = planted(x, y) * rng.lognormal(0, 0.2, len(x))
    x[:2], y[:2] = [30_000, 31_000], 9000
    maps = []
    for pair in ([300, 3000], [3000, 300]):
        seconds[:2] = pair
        facts, draw = fitted(points(x, y, seconds=seconds))
        assert "adjusted by nearby calls" in facts["Ambulance times"]
        medians = draw(x, y)[0]
        maps.append(medians / medians[-1])
    assert maps[0] == pytest.approx(maps[1], rel=1e-9)


def test_no_drawn_time_is_a_past_calls_own():
    seconds = np.random.default_rng(6).lognormal(6, 0.5, 200)
    _, draw = fitted(points(np.zeros(200), np.zeros(200), seconds=seconds))
    drawn = draw(0, 0, np.linspace(0, 0.9999, 9000))[1]
    assert np.abs(drawn[:, None] - seconds).min() > 1e-6
    assert np.sort(seconds)[1] < drawn.min() and drawn.max() < np.sort(seconds)[-1] * 0.95


@given(st.integers(0, 10_000), st.integers(1, 300), st.sampled_from([10, 3000, 1e6]))
@settings(max_examples=30)
def test_pools_hold_five_incidents_each_and_leave_out_fewer_than_five(seed, size, spread_m):
    rng = np.random.default_rng(seed)
    x, y, value = rng.normal(0, spread_m, (3, size))
    distinct = rng.random(size) < 0.7
    pools = pooled(x, y, value, distinct)
    assert (pools.calls >= 5).all() and 0 <= distinct.sum() - pools.calls.sum() < 5


@given(st.integers(0, 10_000), st.integers(1, 200))
@settings(max_examples=30)
def test_the_nearest_station_agrees_with_a_tree(seed, count):
    rng = np.random.default_rng(seed)
    sites, places = rng.integers(-20, 20, (count, 2)) * 1.0, rng.normal(0, 30, (200, 2)).round()
    sites = sites[np.argsort(sites[:, 0])]
    found = nearest_distance(*sites.T.copy(), *places.T.copy())
    assert found == pytest.approx(spatial.KDTree(sites).query(places)[0])
