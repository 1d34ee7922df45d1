"""The solver against enumeration, and the preference for simpler options."""

from itertools import product

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from cfrsim.studies.optimize.problem import Problem
from cfrsim.studies.optimize.solver import solve, undominated


@settings(max_examples=150)
@given(st.integers(0, 2**32), st.integers(1, 4), st.integers(1, 5), st.booleans())
def test_equals_brute_force(seed, units, options, ties):
    rng = np.random.default_rng(seed)
    cost = rng.normal(size=(units, options, 2))
    gain = cost.sum(axis=2) + rng.normal(size=(units, options))
    limits = np.where(rng.random(2) < 0.2, np.inf, rng.normal(size=2))
    if ties:
        gain, cost, limits = gain.round(), cost.round(), limits.round()
    # Gains in survival are tiny, far below a solver's usual tolerance.
    gain *= 1e-7
    allowed, rows = rng.random((units, options)) < 0.85, np.arange(units)
    feasible = [
        gain[rows, choice].sum()
        for choice in product(range(options), repeat=units)
        if allowed[rows, choice].all() and (cost[rows, choice].sum(axis=0) <= limits).all()
    ]
    choice, gap = solve(gain, cost, undominated(gain, cost, allowed), limits, time_limit_s=600)
    assert gap == 0
    if not feasible:
        assert choice is None
        return
    assert allowed[rows, choice].all()
    assert (cost[rows, choice].sum(axis=0) <= limits).all()
    assert gain[rows, choice].sum() == pytest.approx(max(feasible), rel=0, abs=1e-18)


@pytest.mark.parametrize("seed", range(6))
def test_equals_dynamic_programming_when_most_options_are_set_aside(seed, monkeypatch, capfd):
    monkeypatch.setattr("cfrsim.studies.optimize.solver._FIRST_EXTRA", 1)
    rng, limit = np.random.default_rng(seed), 600
    cost = rng.integers(0, 60, size=(30, 12))
    gain = np.sqrt(cost) + rng.random(cost.shape)
    most = np.zeros(limit + 1)  # by what may be spent
    for gains, costs in zip(gain, cost, strict=True):
        shifted = [np.r_[np.full(c, -np.inf), most[: len(most) - c]] for c in costs]
        most = (np.array(shifted) + gains[:, None]).max(axis=0)
    choice, gap = solve(
        gain, cost[..., None] * 1.0, cost >= 0, np.array([limit * 1.0]), time_limit_s=600
    )
    assert (gain[np.arange(30), choice].sum(), gap) == (pytest.approx(most[-1], rel=1e-12), 0)
    assert capfd.readouterr().out == ""


def test_of_equal_options_the_first_is_kept():
    gain, cost = np.array([[1.0, 1, 1, 0, 2]]), np.array([[[2.0], [1], [1], [1], [3]]])
    kept = undominated(gain, cost, np.ones((1, 5), bool))
    assert kept.tolist() == [[False, True, False, False, True]]


def test_running_out_of_time_is_not_called_infeasible():
    cost = np.random.default_rng(1).normal(size=(300, 20, 2))
    found = solve(cost.sum(axis=2), cost, np.ones((300, 20), bool), np.zeros(2), time_limit_s=0)
    assert found.gap > 0


def two_options(units, lead, simple_cost=0.0):
    """Option 1 leads the simpler option 0 by `lead`, with a half-width of about 0.41."""
    noise = np.random.default_rng(2).normal(size=(units, 25))
    noise = (noise - noise.mean(axis=1, keepdims=True)) / noise.std(axis=1, ddof=1, keepdims=True)
    blocks = np.stack([np.zeros_like(noise), lead + noise], axis=2)
    cost = np.zeros((units, 2, 2))
    cost[:, 0, 0] = simple_cost
    return Problem(
        "", np.arange(units), blocks.mean(axis=1), cost, np.ones((units, 2), bool), blocks
    )


@pytest.mark.parametrize(
    ("lead", "simple_cost", "expected"), [(0.3, 0, 0), (0.5, 0, 1), (0.3, 0.1, 1)]
)
def test_simpler_wins_only_within_noise_and_budget(lead, simple_cost, expected):
    problem = two_options(1, lead, simple_cost)
    assert problem.simplified(np.array([1]), np.zeros(2), [0, 1]).tolist() == [expected]


def test_many_small_losses_may_not_add_up_to_a_real_one():
    choice = two_options(100, 0.1).simplified(np.ones(100, int), np.zeros(2), [0, 1])
    # The loss of k swaps is 0.1 k, and its half-width about 0.41 √k: they meet at 17.04.
    assert (choice == 0).sum() == 17
