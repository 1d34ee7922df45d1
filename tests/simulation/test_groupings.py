"""A grouping by place, held against zones that are drawn along the same borders."""

import numpy as np
import pytest

from cfrsim.simulation.design import PlaceGrouping
from cfrsim.simulation.run import Run
from cfrsim.simulation.runner import Runner
from cfrsim.simulation.setup import build_setup
from tests.towns import boxes, town

WEST, EAST = (0, 0, 2000, 2000), (2000, 0, 4000, 2000)
SOUTH, NORTH = (0, 0, 4000, 1000), (0, 1000, 4000, 2000)


def setup_with(bounds, names):
    return build_setup(
        town(
            zones=boxes(bounds, name=names, **{"class": names}),
            population=boxes([SOUTH, NORTH], people=[30_000, 6_000]),
            when={"night": {"share": 0.3, "volunteers": {"availability": 0.4}}},
            uncertain={"defaults": False, "replies.accept": [0.1, 0.3]},
            samples=40_000,
        )
    )


@pytest.fixture(scope="module")
def by_zone():
    return Run(setup_with([SOUTH, NORTH], ["south", "north"]), Runner(1))


@pytest.fixture(scope="module")
def by_place(by_zone):
    halves = PlaceGrouping(["south", "north", "nowhere"], by_zone.setup.geography.locate)
    setup = setup_with([WEST, EAST], ["west", "east"])
    return Run(setup, Runner(1), seed=5, place_groupings={"half": halves})


def test_groups_across_zones_agree_with_zones_on_the_same_borders(by_zone, by_place):
    for table in (Run.estimates, Run.volunteer_effect):
        ours = table(by_place, "half").query("half != 'nowhere'").reset_index()
        theirs = table(by_zone, "zone")
        assert ours["half"].tolist() == theirs["zone"].tolist()
        noise = np.hypot(ours["survival_ci"], theirs["survival_ci"])
        assert (abs(ours["survival"] - theirs["survival"]) < 2 * noise).all()
        expected = theirs["incidents_per_year"].to_numpy()
        assert ours["incidents_per_year"].to_numpy() == pytest.approx(expected, rel=0.03)
    assert by_place.estimates("half").query("half == 'nowhere'")["coverage"].isna().all()


def test_groups_that_are_the_zones_have_the_zones_own_intervals(by_zone):
    same = PlaceGrouping(["south", "north"], by_zone.setup.geography.locate)
    run = Run(by_zone.setup, Runner(1), place_groupings={"half": same})
    columns = ["coverage", "coverage_ci", "survivors_per_year", "survivors_per_year_ci"]
    for change in (False, True):
        expected = run.estimates("zone", change=change)[columns].to_numpy()
        found = run.estimates("half", change=change)[columns].to_numpy()
        assert found == pytest.approx(expected, rel=1e-3)
    for name, gain in run.gains.by_group("half", 1).items():
        expected = run.gains.by_group("class", 1)[name].by_case
        assert gain.by_case == pytest.approx(expected, rel=1e-3)


def test_the_groups_survivors_add_up_to_the_whole_areas(by_place):
    gains = by_place.gains.by_group("half", 1)
    whole = by_place.gains.gain(1)
    assert gains["south"].mean + gains["north"].mean == pytest.approx(whole.mean)
    assert gains["south"].low < gains["south"].high
    assert gains["south"].high + gains["north"].high == pytest.approx(whole.high, rel=0.1)
