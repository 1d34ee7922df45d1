"""Whole studies on streets."""

import numpy as np
import pytest

import cfrsim
from benchmarks.streets import PLANS, cities, coverage_by_street
from cfrsim.simulation.design import zone_design
from cfrsim.simulation.incidents import run_stages
from cfrsim.simulation.replicate import draw_batches, draw_crowds
from cfrsim.simulation.run import Run
from cfrsim.simulation.runner import Runner
from cfrsim.simulation.setup import build_setup
from tests.effort import less_effort
from tests.street_plans import drawn, grid_lines
from tests.towns import SEND_ALL, boxes, row, town

WEST, EAST = (0, 0, 1000, 1000), (1200, 0, 2200, 1000)


def two_banks(lines, **tables):
    """Two districts across 200 m of water, with volunteers in the west alone."""
    usual = {
        "zones": boxes([WEST, EAST], name=["West", "East"], **{"class": ["urban", "rural"]}),
        "population": boxes([WEST, EAST], people=[3000, 1000]),
        "volunteers": {"per_km2": 30},
        "where": {"rural": {"volunteers": {"per_km2": 0}}},
        "streets": {"file": drawn(lines)},
        "plans": SEND_ALL,
        "samples": 4000,
    }
    return town(**usual | tables)


def test_a_grid_turns_the_circle_within_reach_into_a_diamond():
    block_m, reach_m, per_km2, accept = 50, 500, 100, 0.02
    bounds = [(-300, -300, 300, 300), (-1000, -1000, 1000, 1000)]
    zones = boxes(bounds, name=["Centre", "Around"], **{"class": ["urban", "rural"]})
    zones.loc[1, "geometry"] = zones.geometry[1] - zones.geometry[0]
    scenario = town(
        zones=zones,
        population=None,
        incidents={"per_km2": 10},
        volunteers={"per_km2": per_km2},
        where={"rural": {"incidents": {"per_km2": 0}}},
        replies={"accept": accept, "accept_delay_s": 50},
        travel={"speed_kmh": 3.6 * reach_m / (300 - 50)},
        streets={"file": drawn(grid_lines(*bounds[1], block_m))},
        plans={"all": {"default": {"policy": "send_all", "radius_m": 520}}},
        samples=30_000,
    )
    found = row(cfrsim.simulate(scenario).summary, **{"class": "urban"})
    # Each door is a sixth of a block from its street on average, half the time the wrong way.
    diamond_km2 = 2 * (reach_m - block_m / 3) ** 2 / 1e6
    expected = 1 - np.exp(-per_km2 * accept * diamond_km2)  # 0.61, where the circle gives 0.79
    assert found["coverage"] == pytest.approx(expected, abs=0.015)


def test_volunteers_across_water_are_alerted_alike_but_arrive_only_by_a_bridge():
    banks = grid_lines(*WEST) + grid_lines(*EAST)
    bridged = [*banks, [(1000, 0), (1200, 0)]]
    results = [
        cfrsim.simulate(two_banks(lines, travel={"speed_kmh": 8}, **streets))
        for lines, streets in ((banks, {}), (bridged, {}), (banks, {"streets": None}))
    ]
    cut_off, by_bridge, straight = (row(found.zones, zone="East") for found in results)
    assert cut_off["alerts"] == by_bridge["alerts"] == straight["alerts"] > 0
    assert cut_off["before_ambulance"] == cut_off["late_arrivals"] == 0
    assert 0 < by_bridge["before_ambulance"] < 0.6 * straight["before_ambulance"]


def test_a_zone_without_streets_keeps_straight_lines_and_is_named():
    homes = {"population": boxes([WEST, (1300, 0, 2200, 1000)], people=[3000, 1000])}
    scenario = two_banks(grid_lines(*WEST), **homes)
    (warning,) = (text for text in cfrsim.check(scenario).warnings if "street" in text)
    assert "25.0% of people live more than 250 m from a street" in warning
    assert 'most of the people in "East".' in warning
    by_street, straight = (
        row(cfrsim.simulate(study).zones, zone="East")["coverage"]
        for study in (scenario, two_banks([], streets=None, **homes))
    )
    assert by_street == straight > 0


def test_the_speed_line_does_not_pay_for_the_usual_detour():
    area = (0, 0, 3000, 3000)
    scenario = town(
        zones=boxes([area], name=["Town"], **{"class": ["urban"]}),
        population=boxes([area], people=[30_000]),
        streets={"file": drawn(grid_lines(*area))},
        plans=SEND_ALL,
    )
    setup = build_setup(scenario)
    # On a grid, a long walk is 4/π times the straight line, and a third of a block for the doors.
    usual = setup.model.city.router.usual_detour.at(np.array([600.0]))
    assert usual == pytest.approx(4 / np.pi + 100 / 3 / 600, abs=0.03)
    effect = Run(setup, Runner()).street_effect("class")
    assert effect["coverage"].abs().max() < 0.01


def test_the_way_by_an_aed_is_no_short_cut():
    # Short trips have the larger usual detour, so two legs are forgiven more than the whole way.
    scenario = two_banks(
        grid_lines(*WEST) + grid_lines(*EAST),
        aeds={"per_km2": 300, "open": 1, "compliance": 1, "pickup_s": 0},
        plans=SEND_ALL | {"fetch": {"default": {"policy": "send_all", "roles": ["fetch"]}}},
    )
    summary = cfrsim.simulate(scenario).summary
    direct, fetch = (row(summary, plan=plan, **{"class": "urban"}) for plan in ("all", "fetch"))
    assert fetch["aed_before_ambulance"] > 0.9 * direct["before_ambulance"]
    assert fetch["time_to_cpr_s"] >= direct["time_to_cpr_s"]


@less_effort()
def test_a_real_city_keeps_its_coverage_under_the_speed_line(reference_data):
    tables = cities(reference_data)["Porto Alegre"] | {"plans": {"nearest_7": PLANS["nearest_7"]}}
    assert 0 < abs(coverage_by_street(tables, 40_000)["change"].item()) < 0.02


def test_routing_only_the_alerted_changes_no_scene():
    fetch = {"policy": "keep_active", "n": 2, "roles": ["fetch", "direct"]}
    plans = {"fetch": {"default": fetch}, "direct": {"default": {"policy": "batches", "n": 1}}}
    model = build_setup(
        two_banks(grid_lines(0, 0, 2200, 1000), aeds={"count": 10}, plans=plans)
    ).model
    design, _ = zone_design(model.city, ["a", "b"], 20_000)
    (batch,) = draw_batches(model, design, draw_crowds(model, 1)[1], 1)
    whole, quick = (run_stages(model, batch, alerted_only=only) for only in (False, True))
    assert whole.played.scenes.tolist() == quick.played.scenes.tolist()
    assert 0 < (quick.ways.aed >= 0).sum() < (whole.ways.aed >= 0).sum()
