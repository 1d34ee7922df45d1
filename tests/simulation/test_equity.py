"""Groups of `[equity]`, held against zones that coincide with them and against closed forms."""

import pickle
from itertools import pairwise

import numpy as np
import pandas as pd
import pytest
import shapely

import cfrsim
from cfrsim.prepared import setup_of
from tests.effort import less_effort
from tests.sites import points
from tests.towns import boxes, exact_coverage, row, town

pytestmark = pytest.mark.usefixtures("few_cases")

WEST, EAST = (0, 0, 4000, 4000), (4000, 0, 10_000, 4000)
BY_ZONE = {"column": "poverty", "worst": "high", "groups": 2}


def zones(**columns):
    return boxes([WEST, EAST], name=["Town", "Hills"], **{"class": ["urban", "rural"]}, **columns)


def strips(values, **settings):
    """A uniform town of 16,000 people, and a file with a value for each of its equal strips."""
    edges = np.linspace(0, 4000, len(values) + 1)
    layer = boxes([(w, 0, e, 4000) for w, e in pairwise(edges)], value=values)
    return town(
        zones=boxes([WEST], name=["Town"]),
        population=boxes([WEST], people=[16_000]),
        equity={"file": layer, "column": "value"} | settings,
    )


def equity_of(scenario):
    return setup_of(scenario).equity


@pytest.fixture(scope="module")
def results():
    """The hills are the worse off. Only the ambulance's time is uncertain."""
    scenario = town(
        zones=zones(poverty=[0.1, 0.4]),
        equity=BY_ZONE,
        volunteers={"share_of_population": 0.004},
        options={
            "hills": {"add_volunteers": {"rural": 300}},
            "town": {"add_volunteers": {"urban": 600}},
            "nothing": {},
        },
        uncertain={"defaults": False, "timeline": {"ambulance_s": [400, 640]}},
    )
    return cfrsim.simulate(scenario)


def test_groups_that_coincide_with_zones_have_their_figures(results):
    columns = ["population", "incidents_per_year", "coverage", "survivors_per_year"]
    columns += ["coverage_ci", "survival_ci", "survivors_per_year_ci"]
    assert list(results.groups["group"].unique()) == ["1", "2"]
    assert list(results.groups["plan"]) == list(results.zones["plan"])
    np.testing.assert_allclose(results.groups[columns], results.zones[columns], rtol=2e-3)


def test_the_gap_and_its_change_are_the_zones_differences(results):
    survival = results.zones.pivot(index="plan", columns="zone", values="survival")
    by_plan = survival["Town"] - survival["Hills"]
    gaps = results.gaps.set_index("plan")
    assert set(zip(gaps["best_off"], gaps["worst_off"], strict=True)) == {("1", "2")}
    np.testing.assert_allclose(gaps["gap_today"], by_plan["current"], atol=1e-5)
    np.testing.assert_allclose(
        gaps["change"], (by_plan - by_plan["current"])[gaps.index], atol=1e-5
    )
    assert gaps.loc["hills", "change_high"] < 0 < gaps.loc["town", "change_low"]
    assert not gaps.loc[["current", "nothing"]].filter(like="change").to_numpy().any()


def test_the_gaps_range_ends_at_the_gaps_of_whole_runs_at_those_assumptions(results):
    hills = row(results.gaps, plan="hills")
    ends = []
    for seconds in (419, 621):  # the cases' 5th and 95th percentiles. The gap grows between them.
        settings = {"timeline.ambulance_s": seconds, "uncertain.timeline": None}
        ends.append(
            row(cfrsim.simulate(results._run.scenario.with_settings(settings)).gaps, plan="hills")
        )
    for name in ("gap_today", "change"):
        expected = sorted(end[name] for end in ends)
        found = [hills[f"{name}_low"], hills[f"{name}_high"]]
        assert found == pytest.approx(expected, abs=2 * max(end[f"{name}_ci"] for end in ends))
        assert found[1] - found[0] > 0.5 * (expected[1] - expected[0]) > 0


def test_a_group_that_cuts_across_a_zone_has_the_closed_forms_coverage():
    scenario = strips(["edge", *["inner"] * 6, "edge"]).replace(
        volunteers={"per_km2": 10}, plans={"all": {"default": {"policy": "send_all"}}}
    )
    results = cfrsim.simulate(scenario, samples=40_000)
    for name, bounds in ("edge", (0, 0, 500, 4000)), ("inner", (500, 0, 3500, 4000)):
        found = row(results.groups, group=name)
        assert (
            abs(found["coverage"] - exact_coverage(bounds, [(WEST, 10)])) < 2 * found["coverage_ci"]
        )
    assert list(results.groups["population"]) == pytest.approx([4000, 12_000], rel=0.01)
    assert tuple(results.gaps.loc[0, ["best_off", "worst_off"]]) == ("inner", "edge")


@pytest.mark.parametrize(("worst", "lowest"), [("high", [-3, -1, 1, 3]), ("low", [3, 1, -1, -3])])
def test_numbers_are_cut_into_groups_of_equal_population_from_the_best_off(worst, lowest):
    equity = equity_of(strips([4, -3, 0, 2, -2, 1, 3, -1], groups=4, worst=worst))
    assert equity.names == ["1", "2", "3", "4", "unknown"]
    assert list(equity.lowest[:4]) == lowest
    assert list(equity.highest[:4]) == [value + 1 for value in lowest]
    assert equity.population == pytest.approx([4000] * 4 + [0], abs=100)


def test_the_cut_goes_by_people_and_not_by_places():
    bounds = [(x, 0, x + 1000, 4000) for x in range(0, 4000, 1000)]
    population = boxes(bounds, people=[3000, 1000, 1000, 1000], poverty=[1, 2, 3, 4])
    equity = equity_of(town(zones=None, population=population, equity=BY_ZONE))
    assert list(equity.highest[:2]) == [1, 4]
    assert equity.population == pytest.approx([3000, 3000, 0], abs=2)


def test_tied_values_stay_together_and_few_values_are_groups_already():
    with pytest.warns(cfrsim.InputWarning, match="There are 2, which hold from 25% to 75%"):
        equity_of(strips([0, 0, 0, 0, 0, 0, 1, 2], groups=2, worst="high"))
    quintiles = equity_of(strips([1, 1, 1, 1, 2, 3, 4, 5], worst="high"))
    assert list(quintiles.lowest[:-1]) == [1, 2, 3, 4, 5]


def test_places_without_a_value_are_unknown_and_stay_out_of_the_gap():
    with pytest.warns(cfrsim.InputWarning) as raised:
        results = cfrsim.simulate(strips([1, 2, None, -9999], groups=2, worst="high"), samples=5000)
    assert "-9999 was taken as a code" in str(raised[0].message)
    assert "no value for 50%" in str(raised[1].message)
    groups = results.groups[results.groups["plan"] == "current"]
    assert list(groups["group"]) == ["1", "2", "unknown"]
    assert list(groups["population"]) == pytest.approx([4000, 4000, 8000], rel=0.02)
    whole = row(results.summary, plan="current", **{"class": "all"})
    assert groups["survivors_per_year"].sum() == pytest.approx(whole["survivors_per_year"])
    assert set(results.gaps["worst_off"]) == {"2"}


def test_the_weight_falls_on_the_worst_off_alone_and_leaves_the_results_as_they_are():
    scenario = strips(["rich", "poor"], worst="Poor")
    weighted = scenario.with_settings({"equity.weight": 3})
    setup = setup_of(weighted)
    places = boxes([(1999, 9, 1999.1, 10), (2001, 9, 2001.1, 10), (-9, 9, -8, 10)]).to_crs(4326)
    x, y = setup.geography.projection.to_metres(*places.bounds[["minx", "miny"]].to_numpy().T)
    assert list(pickle.loads(pickle.dumps(setup.equity)).weights(x, y)) == [1, 3, 1]
    first, second = (cfrsim.simulate(each, samples=2000).groups for each in (scenario, weighted))
    pd.testing.assert_frame_equal(first, second)


def test_groups_change_no_other_figure():
    scenario = strips(["a", "b"])
    first, second = (
        cfrsim.simulate(each, samples=2000) for each in (scenario, scenario.replace(equity=None))
    )
    pd.testing.assert_frame_equal(first.summary, second.summary)
    assert second.groups.empty
    assert second.gaps.empty


def test_a_tiny_group_is_withheld_where_a_file_holds_addresses():
    scenario = strips(["tiny", *["a"] * 9, *["b"] * 10], worst="tiny")  # of 0.8 km² each
    assert not equity_of(scenario).withheld.any()
    assert equity_of(scenario).spread_per_head == ("incidents", "volunteers")
    roster = points([(x, 2000) for x in range(100, 4000, 100)])
    with pytest.warns(cfrsim.InputWarning, match='"tiny" are withheld'):
        results = cfrsim.simulate(scenario.replace(volunteers={"file": roster}), samples=2000)
    figures = results.groups.set_index("group").loc[:, "incidents_per_year":]
    assert figures.loc["tiny"].isna().all(axis=None)
    assert figures.loc[["a", "b"], "coverage"].notna().all()
    assert results.gaps.empty
    assert results._run.setup.equity.spread_per_head == ("incidents",)


def test_periods_leave_a_row_for_each_group_with_its_residents():
    scenario = strips(["a", "b"]).replace(when={"night": {"share": 0.3}})
    groups = cfrsim.simulate(scenario, samples=2000).groups
    assert list(groups["population"]) == pytest.approx([8000] * 4, rel=0.01)


def test_the_smaller_of_two_overlapping_places_wins():
    layer = boxes([WEST, (0, 0, 1000, 4000)], value=["around", "within"])
    equity = equity_of(strips(["a", "b"]).with_settings({"equity.file": layer}))
    assert equity.population == pytest.approx([12_000, 4000, 0], abs=100)


@pytest.mark.parametrize(
    ("values", "settings", "key", "answers"),
    [
        (["a", "b"], {"weight": 2}, "equity.worst", ["a", "b"]),
        (["a", "b"], {"worst": "high"}, "equity.worst", ["a", "b"]),
        ([1, 2], {"worst": "2", "groups": 2}, "equity.worst", ["high", "low"]),
        (["a", "b"], {"column": "valeu"}, "equity.column", ["value"]),
    ],
)
@less_effort()
def test_what_only_the_user_knows_is_asked(values, settings, key, answers):
    scenario = strips(values, **settings)
    with pytest.raises(cfrsim.Question) as raised:
        cfrsim.prepare(scenario)
    assert raised.value.key == key
    assert [candidate.value for candidate in raised.value.candidates] == answers
    cfrsim.prepare(scenario.with_settings({key: answers[0]}))


def test_the_worst_end_is_never_guessed_silently():
    with pytest.warns(cfrsim.InputWarning, match="High values .* taken to be the worst off"):
        cfrsim.prepare(strips([1, 2], groups=2))


@pytest.mark.parametrize(
    ("values", "message"),
    [([7, 7], "the same everywhere"), ([f"area {n}x" for n in range(21)], "21 different texts")],
)
def test_a_column_that_makes_no_groups_is_refused(values, message):
    with pytest.raises(cfrsim.InputError, match=message):
        cfrsim.prepare(strips(values))


def test_a_file_that_lies_elsewhere_is_refused():
    layer = boxes([WEST], value=[1]).set_geometry(
        [shapely.box(9e5, 0, 9.1e5, 1e4)], crs=zones().crs
    )
    with pytest.raises(cfrsim.InputError, match="No inhabited place inside the zones"):
        cfrsim.prepare(strips([1, 2]).with_settings({"equity.file": layer}))
