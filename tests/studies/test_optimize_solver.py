"""The solver against enumeration and dynamic programming."""

import os
from concurrent.futures import ThreadPoolExecutor, wait
from itertools import product

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from cfrsim.studies.optimize.solver import relax, solve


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
    choice, gap = solve(gain, cost, allowed, limits, time_limit_s=600)
    assert gap == 0
    if not feasible:
        assert choice is None
        return
    assert allowed[rows, choice].all()
    assert (cost[rows, choice].sum(axis=0) <= limits).all()
    assert gain[rows, choice].sum() == pytest.approx(max(feasible), rel=0, abs=1e-18)


@pytest.mark.parametrize("seed", range(3))
def test_equals_dynamic_programming_when_most_options_are_set_aside(seed, monkeypatch, capfd):
    monkeypatch.setattr("cfrsim.studies.optimize.solver._MOST_SPARE_OPTIONS", 60)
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


def test_the_price_is_the_slope_of_the_step_that_the_limit_cuts():
    # The steps up gain 3, 2 and 1 for each unit of cost, and the limit ends halfway up the second.
    gain, cost = np.array([[0.0, 3, 4], [0, 4, 4]]), np.array([[0.0, 1, 2], [0, 2, 5]])
    both, allowed = np.dstack([cost, cost]), np.ones((2, 3), bool)
    prices, spent = relax(gain, both, allowed, np.array([2, np.inf]))
    assert prices == pytest.approx([2, 0])
    assert spent[:, 0] == pytest.approx([1, 1])
    assert relax(gain, both, allowed, np.array([-1, np.inf]))[0][0] > 3


def test_solving_on_threads_leaves_the_standard_output_alone(capfd):
    cost = np.random.default_rng(2).random((12, 8, 2))
    problem = np.sqrt(cost).sum(axis=2), cost, np.ones((12, 8), bool), np.full(2, 5.0)
    alone = solve(*problem, time_limit_s=60).choice
    written = 0
    with ThreadPoolExecutor(3) as pool:
        solving = [pool.submit(solve, *problem, time_limit_s=60) for _ in range(3)]
        while wait(solving, timeout=0.002).not_done:
            written += os.write(1, b".")
    assert capfd.readouterr().out == "." * written
    assert all((each.result().choice == alone).all() for each in solving)


def test_running_out_of_time_is_not_called_infeasible():
    cost = np.random.default_rng(1).normal(size=(300, 20, 2))
    found = solve(cost.sum(axis=2), cost, np.ones((300, 20), bool), np.zeros(2), time_limit_s=0)
    assert found.gap > 0
