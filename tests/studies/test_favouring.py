"""The weight of `[equity]` in every search, on two like zones of which the east is worst off."""

import numpy as np
import pytest

import cfrsim
from cfrsim.dispatch.outcomes import MEASURES
from cfrsim.prepared import ready_to_run
from cfrsim.simulation.design import zone_design
from cfrsim.simulation.evaluation import Replicate
from cfrsim.simulation.runner import Runner
from cfrsim.simulation.variants import Variants
from cfrsim.studies.favouring import sums_with_merit
from tests.effort import less_effort
from tests.towns import boxes, row, town

BOUNDS = [(0, 0, 3000, 3000), (6000, 0, 9000, 3000)]
FETCH = {"today": {"default": {"policy": "send_all", "roles": ["fetch"]}}}
COSTS_SOMETHING = "the worst off count 5 times. Counting everyone the same would give about"


def twins(**tables):
    """The west has more patients, so it is the better buy unless the east counts more."""
    places = boxes(BOUNDS, name=["West", "East"], people=[20_000] * 2, poverty=[1, 2])
    usual = {
        "zones": places.assign(**{"class": ["west", "east"]}).drop(columns="people"),
        "population": places,
        "equity": {"column": "poverty", "worst": "high", "groups": 2, "weight": 5},
        "where": {"West": {"incidents": {"per_year": 90}}},
        "aeds": {"count": 0},
        "plans": FETCH,
        "samples": 6000,
    }
    return town(**usual | tables)


def test_only_the_merit_is_weighted_and_only_among_the_worst_off():
    setup = ready_to_run(twins(), Runner(1))
    design, _ = zone_design(setup.model.city, ["", ""], 50_000)
    replicate = Replicate(Variants.only(setup.model), design, seed=1, number=0)
    survival = MEASURES.index("survival")
    sums = sums_with_merit(replicate, setup.model, setup.equity, [survival, survival])
    plain = replicate.outcome_sums()[0, :, 0, survival]
    assert sums[0, :, 0, 0] == pytest.approx(plain)
    assert sums[0, :, 0, 1] == pytest.approx(plain * [1, 5], rel=0.01)


def test_sites_move_to_the_worst_off():
    found = cfrsim.place(twins(), add=4)
    assert (found.sites["zone"] == "East").sum() >= 3
    alike = row(found.comparison, allocation="without_weight")
    assert alike["advantage"] < -alike["advantage_ci"]
    assert COSTS_SOMETHING in " ".join(found.findings)


def test_recruits_move_to_the_worst_off_and_their_worth_stays_unweighted():
    found = cfrsim.recruit(twins(), add=60)
    east, west = (row(found.zones, zone=name) for name in ("East", "West"))
    assert east["recruits"] > 1.3 * west["recruits"]
    assert east["first_recruit_gain"] == pytest.approx(west["first_recruit_gain"] / 2, rel=0.3)
    assert COSTS_SOMETHING in " ".join(found.findings)


def test_alerts_move_to_the_worst_off():
    # A class has as many patients as the other, and its alerts then cost the same.
    nearest = {f"n{n}": {"default": {"policy": "send_nearest", "n": n}} for n in (4, 1, 2, 6, 7)}
    scenario = twins(plans=nearest, where=None, samples=20_000)
    found = cfrsim.optimize(scenario, from_plans=True, alerts_budget=4, redundant_budget=np.inf)
    plan = found.scenario.plans["recommended"]
    assert plan["east"].n > 4 > plan["west"].n
    assert COSTS_SOMETHING in " ".join(found.findings)


@less_effort()
def test_the_whole_decision_moves_to_the_worst_off():
    found = cfrsim.decide(twins(samples=3000), add_aeds=4, add_volunteers=40, from_plans=True)
    assert (found.sites["zone"] == "East").sum() >= 3
    assert found.recruits["zone"][0] == "East"
    assert COSTS_SOMETHING in " ".join(found.findings)
