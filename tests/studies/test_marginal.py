"""The core of `recruit` and `place`, against the engine itself and plain second implementations."""

import pickle
from dataclasses import replace

import numpy as np
import pytest
import shapely
from hypothesis import given
from hypothesis import strategies as st

from cfrsim.city.aeds import RegisteredAeds
from cfrsim.city.surface import Density, Points
from cfrsim.dispatch.outcomes import MEASURES
from cfrsim.simulation.additions import Additions, always_open, whole_numbers
from cfrsim.simulation.design import zone_design
from cfrsim.simulation.incidents import run_stages
from cfrsim.simulation.replicate import draw_batches, draw_crowds
from cfrsim.simulation.runner import Runner
from cfrsim.studies.marginal.cells import ValueCells, dots
from cfrsim.studies.marginal.check import in_proportion
from cfrsim.studies.place.search import search_sites
from cfrsim.studies.place.sites import NewAeds
from cfrsim.studies.recruit.forecast import nearest_whole_numbers
from cfrsim.studies.recruit.probes import Recruits
from cfrsim.studies.recruit.search import room_by_zone, search_recruits
from tests.effort import less_effort
from tests.sites import points
from tests.street_plans import drawn, grid_lines
from tests.studies.contexts import context_of
from tests.towns import boxes, town

seeds = st.integers(0, 10**6)
OFFICE_HOURS = "Mo-Fr 09:00-17:00"
RULE = {"policy": "batches", "n": 2, "interval_s": 20, "stop_after_accepts": 3}


@pytest.fixture(scope="module")
def equipped():
    """Streets, a station, AEDs with hours, a night, and replies that leave nothing to luck.

    The engine ties luck to a volunteer's rank, so only then can it be held against a replay.
    """
    bounds = [(0, 0, 2000, 2000)]
    aeds = [(500, 500), (1500, 1500), (400, 1400), (1300, 700)]
    hours = ["24/7", OFFICE_HOURS, "24/7", "Sa-Su 00:00-24:00"]
    scenario = town(
        zones=boxes(bounds, name=["Town"]),
        population=boxes(bounds, people=[6000]),
        streets={"file": drawn(grid_lines(0, 0, 2000, 2000, 250))},
        ambulance={"stations": {"file": points([(0, 0)])}, "median_s": 700},
        aeds={"file": points(aeds, opening_hours=hours), "compliance": 1, "max_detour_m": 600},
        replies={"accept": 1, "reject": 0, "accept_delay_s": 30},
        when={"night": {"share": 0.3, "hours": [22, 7]}},
        plans={"fetch": {"default": RULE | {"roles": ["fetch", "direct"]}}},
    )
    return context_of(scenario)


def run_incidents(model, design, crowds, seed):
    for batch in draw_batches(model, design, crowds, seed):
        yield run_stages(model, batch, alerted_only=False)


def played(model, crowds=None):
    design, _ = zone_design(model.city, [""], 30_000)
    return list(run_incidents(model, design, crowds or draw_crowds(model, 1)[1], 1))


def with_only(model, kept):
    """The model with some of its register's AEDs."""
    periods = [
        replace(p, aeds=replace(p.aeds, listed=p.aeds.listed.take(np.isin(np.arange(4), kept))))
        for p in model.city.periods
    ]
    return replace(model, city=replace(model.city, periods=periods))


def survival(stages):
    sums = np.zeros((len(stages.timelines), 1, len(MEASURES)))
    stages.dispatcher.add_outcomes(
        sums, np.arange(len(sums)), stages.timelines, stages.played.scenes
    )
    return sums[:, 0, MEASURES.index("survival")]


def by_incident(gains, item, count):
    return np.bincount(gains.incident, gains.gain * (gains.item == item), count)


def joined(crowd, recruits):
    return crowd._replace(
        volunteers=crowd.volunteers._make(map(np.append, crowd.volunteers, recruits.volunteers)),
        availability=np.append(crowd.availability, recruits.availability),
        answer_chance=np.append(crowd.answer_chance, recruits.answer_chance),
    )


def test_replays_with_new_aeds_equal_runs_with_them_in_the_register(equipped):
    register = equipped.model.city.periods[0].aeds.listed
    aeds = NewAeds(equipped.model, register.take(np.array([1, 2, 3])))
    today = with_only(equipped.model, [0])
    runs = {
        kept: played(with_only(equipped.model, [0, *kept])) for kept in [(1,), (2,), (3,), (1, 2)]
    }
    changed = np.zeros(3)
    for n, stages in enumerate(played(today)):
        additions, count = aeds.meet(today, stages), len(stages.timelines)
        alone = aeds.meet(today, stages, in_time=True).each_alone("survival")
        for item in range(3):
            expected = survival(runs[item + 1,][n]) - survival(stages)
            assert by_incident(alone, item, count) == pytest.approx(expected, abs=1e-12)
            changed[item] += np.count_nonzero(expected)
        second = by_incident(additions.one_by_one("survival"), 1, count)
        assert second == pytest.approx(survival(runs[1, 2][n]) - survival(runs[1,][n]), abs=1e-12)
    assert changed.min() > 10


def test_replays_with_recruits_equal_runs_with_them_in_the_crowd(equipped):
    # The context adds an AED of its own, which a recruit must be able to fetch.
    site = always_open(Points(np.zeros(1), np.zeros(1), np.zeros(1, int)))
    model = replace(equipped, additions=Additions(sites=site)).model
    recruits = Recruits.draw(model, np.array([6]), np.random.default_rng(0))

    def run_with(taken):
        new = [recruits.available(model, period) for period in range(2)]
        new = [crowd._replace(availability=crowd.availability * taken) for crowd in new]
        return played(model, list(map(joined, draw_crowds(model, 1)[1], new)))

    singly = [run_with(np.arange(6) == k) for k in range(6)]
    changed = 0
    for n, stages in enumerate(played(model)):
        alone = recruits.meet(model, stages, alone=True).each_alone("survival")
        for item, run in enumerate(singly):
            expected = survival(run[n]) - survival(stages)
            assert by_incident(alone, item, len(expected)) == pytest.approx(expected, abs=1e-12)
            changed += np.count_nonzero(expected)
    assert changed > 100


@pytest.mark.parametrize(
    "rule", [{"policy": "send_nearest", "n": 2}, {"policy": "keep_active", "n": 2}]
)
def test_the_recruits_that_are_not_replayed_would_change_nothing(rule):
    scenario = town(volunteers={"count": 12}, plans={"only": {"default": rule}})
    study = context_of(scenario)
    recruits = Recruits.draw(study.model, np.array([100, 20]), np.random.default_rng(0))
    design, _ = zone_design(study.model.city, ["", ""], 30_000)
    stages = next(run_incidents(study.model, design, draw_crowds(study.model, 1)[1], 1))
    every, some = (
        recruits.meet(study.model, stages, alone=alone).each_alone("survival")
        for alone in (False, True)
    )
    assert len(some.gain) < 0.8 * len(every.gain)
    assert list(some.gain[some.gain != 0]) == list(every.gain[every.gain != 0])


class PicklingRunner(Runner):
    """Hands tasks over as a cluster does."""

    def map(self, stage, function, shared, tasks):
        function, shared = pickle.loads(pickle.dumps((function, shared)))
        return super().map(stage, function, shared, tasks)


@less_effort()
def test_both_searches_give_the_same_digits_when_their_tasks_are_pickled(equipped):
    here = replace(equipped, setup=replace(equipped.setup, samples=100))
    sites = here.model.city.periods[0].aeds.listed
    sites = always_open(sites.points)
    room = room_by_zone(here.setup, 0.01)

    def found(context):
        by_count = search_sites(context, sites, 2).gain_by_count
        return [*by_count, search_recruits(context, room, 20).gain_by_count(20)[-1]]

    expected = found(here)
    assert all(expected[1:])
    assert found(replace(here, runner=PicklingRunner(1))) == expected


def test_a_cell_takes_in_neighbours_only_as_noise_demands(equipped):
    people = equipped.setup.geography.people()
    cells = ValueCells(equipped.setup, dots([Density(people, people.totals)], 5000), 100)
    east = shapely.bounds(cells.tree.squares())[:, 0] > 0
    truth, rng = 1.0 + east, np.random.default_rng(0)
    counts = np.full((len(truth), 32), 10.0)
    sharp, _ = cells.pooled(counts * rng.normal(truth[:, None], 0.1, counts.shape), counts, 0.3)
    assert sharp == pytest.approx(truth, abs=0.1)
    mean, ci = cells.pooled(counts * rng.normal(1, 3, counts.shape), counts, 0.3)
    assert mean.std() < 0.2  # a cell alone would have 0.53
    assert 0.25 < np.median(ci) <= 0.3


def test_sites_with_no_fetcher_in_reach_change_nothing(equipped):
    far = RegisteredAeds(Points(*np.full((2, 1), 9000.0), np.ones(1, int)), *[np.zeros(1, int)] * 3)
    far = replace(far, open_at=np.ones((1, 1), bool))
    stages = played(equipped.model)[0]
    additions = NewAeds(equipped.model, far).meet(equipped.model, stages)
    assert len(additions.each_alone("survival").gain) == 0


@given(seeds)
def test_simple_allocations_keep_the_total_the_cap_and_the_proportions(seed):
    rng = np.random.default_rng(seed)
    weights, room = rng.random(6) + 0.01, rng.integers(0, 30, 6)
    total = int(rng.integers(0, room.sum() + 1))
    shares = in_proportion(weights, room, total)
    rates = (shares / weights)[shares < room]
    assert np.allclose(rates, (shares / weights).max())
    rounded = np.array([whole_numbers(shares, offset) for offset in np.arange(200) / 200])
    assert rounded.mean(axis=0) == pytest.approx(shares, abs=1 / 200 + 1e-6)
    rounded = np.vstack([rounded, nearest_whole_numbers(shares)])
    assert (rounded.sum(axis=1) == total).all()
    assert ((rounded >= 0) & (rounded <= room) & (abs(rounded - shares) < 1)).all()
