"""Columns that add volunteers and AEDs, held against scenarios that simply have more of them."""

import pickle
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from cfrsim.city.zones import IN_ZONES
from cfrsim.dispatch.outcomes import MEASURES
from cfrsim.simulation.additions import (
    NO_ADDITIONS,
    Additions,
    aeds_spread_as_today,
    always_open,
    volunteers_spread_as_today,
)
from cfrsim.simulation.design import zone_design
from cfrsim.simulation.incidents import run_columns
from cfrsim.simulation.replicate import draw_batches, draw_crowds
from cfrsim.simulation.run import Run
from cfrsim.simulation.runner import Runner
from cfrsim.simulation.setup import build_setup
from tests.effort import few_cases
from tests.sites import points
from tests.street_plans import drawn, grid_lines
from tests.towns import boxes, row, town

BOUNDS = [(0, 0, 1500, 1500), (1500, 0, 3000, 1500)]
FETCH = {"policy": "keep_active", "n": 3, "roles": ["fetch", "direct"]}
COMPARED = ["volunteers_in_range", "coverage", "alerts", "aed_before_ambulance", "survival"]


def equipped(**tables):
    """Two zones with AEDs, whose people move by day and are often unavailable."""
    usual = {
        "zones": boxes(BOUNDS, name=["West", "East"], **{"class": ["urban", "rural"]}),
        "population": boxes(BOUNDS, people=[6000, 2000], by_day=[2000, 6000]),
        "volunteers": {"count": 40, "availability": 0.7},
        "aeds": {"count": 15, "open": 1, "compliance": 1},
        "replies": {"accept": 0.5},
        "when": {"day": {"share": 0.6, "population": {"value": "by_day"}}, "night": {"share": 0.4}},
        "plans": {"fetch": {"default": FETCH}},
        "samples": 40_000,
    }
    return build_setup(town(**usual | tables))


def run_with(setup, columns, workers=1):
    """Run the first plan in each column, with what that column adds."""
    plan = next(iter(setup.plans.values()))
    model = setup.model.with_plans([plan] * len(columns), list(columns.values()))
    return Run(replace(setup, plans=dict.fromkeys(columns, plan), model=model), Runner(workers))


def more(city, volunteers=None, aeds=None):
    return Additions(
        volunteers=volunteers and volunteers_spread_as_today(city, volunteers),
        aeds=aeds and aeds_spread_as_today(city, aeds),
    )


def assert_agree(run, column, other):
    """Compare a column with another run's plan, in every zone and period."""
    measures = [MEASURES.index(name) for name in COMPARED]
    ours = run.totals.estimate("zone").map(lambda values: values[:, :, column, measures])
    theirs = other.totals.estimate("zone").map(lambda values: values[:, :, 0, measures])
    # Twice a 95% half-width is four standard errors, for 30 comparisons at once.
    assert (abs(ours.mean - theirs.mean) < 2 * np.hypot(ours.half_width, theirs.half_width)).all()


@pytest.fixture(scope="module")
def added():
    setup = equipped()
    city = setup.model.city
    columns = {
        "today": NO_ADDITIONS,
        "volunteers": more(city, volunteers=40),
        "aeds": more(city, aeds=15),
        "both": more(city, volunteers=40, aeds=15),
    }
    return run_with(setup, columns)


# Today's numbers are Poisson and the added ones fixed, so the scenario that has more is a little
# more variable. With these numbers that is well below the noise.
@pytest.mark.parametrize(("column", "volunteers", "aeds"), [(1, 80, 15), (2, 40, 30), (3, 80, 30)])
def test_additions_equal_a_scenario_that_has_more(added, column, volunteers, aeds):
    richer = equipped(
        volunteers={"count": volunteers, "availability": 0.7},
        aeds={"count": aeds, "open": 1, "compliance": 1},
    )
    richer = Run(richer, Runner(1), seed=7)
    assert_agree(added, column, richer)
    with pytest.raises(AssertionError):
        assert_agree(added, 0, richer)


def test_columns_share_their_added_items(added):
    alerts = added.totals.estimate("zone").mean[..., MEASURES.index("alerts")]
    assert np.array_equal(alerts[:, :, 1], alerts[:, :, 3])
    assert np.array_equal(alerts[:, :, 0], alerts[:, :, 2])


def test_added_volunteers_share_the_workload(added):
    summary = added.estimates("class").query("period == 'all' and `class` == 'all'")
    for plan, volunteers in [("today", 40), ("aeds", 40), ("both", 80)]:
        load = row(added.workload, plan=plan, zone="all", **{"class": "all"})
        assert load["volunteers"] == pytest.approx(volunteers)
        sent = 90 * row(summary, plan=plan)["alerts"]
        received = load["alerts_per_year_mean"] * volunteers + load["alerts_per_year_to_visitors"]
        assert received == pytest.approx(sent, rel=0.08)


def test_the_map_shows_the_additions(added):
    in_range = added.estimates("cell").query("period == 'all'").groupby("plan")
    in_range = in_range["volunteers_in_range"].mean()
    assert in_range["both"] == pytest.approx(2 * in_range["today"], rel=0.06)


@few_cases(8)
def test_a_factor_on_todays_volunteers_leaves_the_added_alone():
    def by_case(key, ends):
        setup = equipped(uncertain={"defaults": False, key: ends}, samples=4000)
        run = run_with(setup, {"today": NO_ADDITIONS, "more": more(setup.model.city, 40)})
        return run.gains.gain(1, measure="volunteers_in_range")

    by_number = by_case("volunteers.count", [10, 160])
    assert by_number.by_case == pytest.approx(by_number.mean, rel=1e-6)
    by_availability = by_case("volunteers.availability", [0.35, 0.7])
    assert by_availability.by_case.min() == pytest.approx(by_availability.mean / 2, rel=0.05)


@pytest.fixture(scope="module")
def on_streets():
    """Return a function that sets up streets, and a register with the given opening hours."""

    def build(hours):
        register = points([(500, 500), (1200, 1000), (2200, 700)], opening_hours=hours)
        return equipped(
            streets={"file": drawn(grid_lines(0, 0, 3000, 1500, 250))},
            aeds={"file": register, "compliance": 1},
            when={"night": {"share": 0.3, "hours": [22, 7]}},
            samples=3000,
        )

    return build


def test_opening_aeds_at_all_hours_equals_a_register_that_says_so(on_streets):
    setup = on_streets(["24/7", "Mo-Fr 09:00-17:00", "Sa 10:00-12:00"])
    # A second AED at the same spot, which never closes, does what the first would do outdoors.
    opened = Additions(sites=always_open(setup.listed_aeds.points))
    found = run_with(setup, {"today": NO_ADDITIONS, "opened": opened}).totals.estimate("zone").mean
    expected = Run(on_streets(["24/7"] * 3), Runner(1)).totals.estimate("zone").mean
    assert found[:, :, 1] == pytest.approx(expected[:, :, 0], rel=1e-9)
    assert found[:, :, 0] != pytest.approx(expected[:, :, 0], rel=1e-3)


def test_additions_on_streets_give_the_same_digits_however_they_are_run(on_streets):
    setup = on_streets(["24/7"] * 3)
    columns = {"today": NO_ADDITIONS, "both": more(setup.model.city, 30.5, 7.5)}
    one, three = (run_with(setup, columns, workers) for workers in (1, 3))
    pd.testing.assert_frame_equal(one.estimates("zone"), three.estimates("zone"), check_exact=True)

    design, _ = zone_design(setup.model.city, ["urban", "rural"], 20_000)

    def scenes(model, alerted_only):
        batches = draw_batches(model, design, draw_crowds(model, 1)[1], 1)
        return [run_columns(model, b, alerted_only=alerted_only).scenes.tolist() for b in batches]

    model = one.setup.model
    assert scenes(pickle.loads(pickle.dumps(model)), True) == scenes(model, False)


def test_spreading_keeps_the_total_and_todays_proportions():
    city = equipped().model.city
    assert volunteers_spread_as_today(city, 100) == pytest.approx([75, 25])
    without = equipped(aeds={"count": 0}).model.city
    assert not without.periods[0].aeds.assumed.amounts[IN_ZONES].any()
    assert aeds_spread_as_today(without, 8) == pytest.approx([6, 2])
