"""The pieces of the search, against plain second implementations."""

import itertools

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import sparse

from cfrsim.studies.recruit.outlook import Outlook
from cfrsim.studies.recruit.probes import _with_probe
from cfrsim.studies.recruit.trial import in_proportion, whole_numbers

seeds = st.integers(0, 10**6)


@given(seeds)
def test_a_probe_takes_its_place_by_distance(seed):
    rng = np.random.default_rng(seed)
    lists = [np.sort(rng.random(count)) for count in rng.integers(0, 6, 4)]
    starts, incident = np.cumsum([0, *map(len, lists)]), np.sort(rng.integers(0, 4, 7))
    probe_m = rng.random(7)
    replays, order = _with_probe(starts, np.concatenate(lists), incident, probe_m)
    found = np.split(np.concatenate([*lists, probe_m])[order], replays[1:-1])
    expected = [sorted([*lists[i], m]) for i, m in zip(incident, probe_m, strict=True)]
    assert [list(distances) for distances in found] == expected


@given(seeds)
def test_filling_from_any_start_equals_brute_force(seed):
    rng = np.random.default_rng(seed)
    first, fading, room = rng.random(3) / 100, rng.random(3) / 2, rng.integers(1, 9, 3)
    start, total = rng.integers(0, room + 1), int(rng.integers(1, room.sum() + 1))

    def value(split):
        return sum(first[z] * np.exp(-fading[z] * k) for z in range(3) for k in range(split[z]))

    def outlook():
        gain = first * np.exp(-fading * start)
        return Outlook(start.copy(), value(start), gain, sparse.csc_array(np.diag(fading)))

    splits = itertools.product(*(range(most + 1) for most in room))
    best = max((split for split in splits if sum(split) == total), key=value)
    by_number, by_goal = outlook(), outlook()
    by_number.fill(room, total)
    by_goal.fill(room, int(room.sum()), goal=value(best) - 1e-12)
    assert tuple(by_number.recruits) == tuple(by_goal.recruits) == best
    assert by_number.level == pytest.approx(value(best))


@given(seeds)
def test_simple_allocations_keep_the_total_the_cap_and_the_proportions(seed):
    rng = np.random.default_rng(seed)
    weights, room = rng.random(6) + 0.01, rng.integers(0, 30, 6)
    total = int(rng.integers(0, room.sum() + 1))
    shares = in_proportion(weights, room, total)
    rates = (shares / weights)[shares < room]
    assert np.allclose(rates, (shares / weights).max())
    rounded = np.array([whole_numbers(shares, offset) for offset in np.arange(200) / 200])
    assert (rounded.sum(axis=1) == total).all()
    assert ((rounded >= 0) & (rounded <= room)).all()
    assert rounded.mean(axis=0) == pytest.approx(shares, abs=1 / 200 + 1e-6)
