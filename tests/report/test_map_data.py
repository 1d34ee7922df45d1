"""What the results map holds, read from its data with no browser."""

import base64
import json

import geopandas as gpd
import numpy as np
import pytest
import shapely

from cfrsim.report.map import layers, streets
from cfrsim.report.map.geometry import PageGrid
from cfrsim.report.map.streets import street_data
from tests.report.equipped_town import (  # noqa: F401
    AEDS,
    BLOCK_M,
    CRS,
    KEEPER,
    PICKUP_S,
    SPEED_KMH,
    equipped,
    equipped_results,
)

# ruff: noqa: F811


@pytest.fixture(scope="module")
def data():
    return json.loads(equipped_results().map()._json)


def by_plan_and_zone(data, name):
    column = data["levels"]["zones"]["columns"][name]
    return np.frombuffer(base64.b64decode(column["bytes"]), "<f4").reshape(column["shape"])[:, 0]


def in_metres(lon_lat):
    return shapely.get_coordinates(gpd.GeoSeries(shapely.points(lon_lat), crs=4326).to_crs(CRS))


def test_aeds_are_shown_by_their_hours_and_nothing_else(data):
    assert {points["label"]: len(points["at"]) for points in data["points"]} == {
        "Ambulance stations": 1,
        "AED sites, always open": 3,
        "AED sites, limited hours": 2,
        "AED sites, hours unknown": 1,
        "Assumed AEDs: placed at random, not real sites": 7,
    }
    assert KEEPER not in json.dumps(data)


def test_volunteers_add_the_survival_that_a_plan_without_alerts_loses(data, equipped):
    survival = equipped.zones["survival"].to_numpy().reshape(3, 2)
    assert (survival[:2] > survival[2]).all()
    added = by_plan_and_zone(data, "volunteer_effect")
    assert added == pytest.approx(100 * (survival - survival[2]), abs=1e-5)


def test_a_street_grid_costs_coverage_and_the_far_zone_waits_longer(data):
    direct, _, no_alerts = by_plan_and_zone(data, "street_effect")
    # Within 5 minutes a grid reaches a diamond, which has 64% of the circle's area.
    straight = 100 * by_plan_and_zone(data, "coverage")[0] - direct
    assert (-direct / straight > 0.15).all() and (-direct / straight < 0.45).all()
    assert not no_alerts.any()
    [(west, east)] = by_plan_and_zone(data, "ambulance_s")
    assert west < east


def test_a_replayed_way_follows_streets_by_an_open_aed_in_the_time_told(equipped):
    example = equipped._run.examples[0]
    open_aeds = {tuple(aed) for aed in in_metres(example.open_aeds).round()}
    assert open_aeds and open_aeds <= {place for place, hours in AEDS.items() if "ask" not in hours}
    assert example.plans["fetch"].alerts["fetches"].any()
    for story in example.plans.values():
        assert sorted(story.ways) == list(story.alerts.dropna(subset="arrival_s").index)
        for rank, way in story.ways.items():
            alert, course = story.alerts.iloc[rank], in_metres(way.course)
            off_street_m = np.abs(course - np.round(course / BLOCK_M) * BLOCK_M).min(axis=1)
            assert off_street_m[1:-1].max() < 0.1
            travel_s = shapely.LineString(course).length * 3.6 / SPEED_KMH
            told_s = alert["arrival_s"] - alert["reply_s"] - PICKUP_S * alert["fetches"]
            assert travel_s == pytest.approx(told_s, abs=1)
            assert (way.aed is not None) == alert["fetches"]
            if alert["fetches"]:
                passed = {tuple(stop) for stop in course.round()}
                assert tuple(in_metres([way.aed])[0].round()) in open_aeds & passed


def test_outcomes_that_do_not_fit_are_shown_by_zone_only(equipped, monkeypatch):
    monkeypatch.setattr(layers, "MOST_CELL_CHARACTERS", 0)
    views = {layer["key"]: layer["views"] for layer in json.loads(equipped.map()._json)["layers"]}
    assert list(views["coverage"]) == ["zones", "cells"]
    assert list(views["alerts"]) == list(views["survivors_per_year"]) == ["zones"]


def test_streets_that_do_not_fit_are_left_out_and_said_to_be(equipped, monkeypatch):
    lines = equipped._run.setup.files.streets
    grid = PageGrid.around(equipped._run.zone_shapes.geometry.to_numpy())
    whole = street_data(grid, lines)
    monkeypatch.setattr(streets, "MOST_CHARACTERS", sum(map(len, whole["tiers"])) - 1)
    cut = street_data(grid, lines)
    assert (whole["partial"], cut["partial"]) == (False, True)
    assert cut["tiers"] == whole["tiers"][:2]
