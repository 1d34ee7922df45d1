"""One option for each unit, with most gain within limits on cost: a multiple-choice knapsack.

Gains and `allowed` run by unit and option, and costs also by limit. A limit may be inf.
"""

import os
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from scipy import optimize, sparse

from cfrsim.arrays import Bools, Floats, Ints

# Rounding error that a sum of costs may exceed its limit by.
TOLERANCE = 1e-9
# The solver's tolerances are absolute, about 1e-6. Scaling up makes them negligible.
_COST_SCALE, _GAIN_SCALE = 1e4, 1e6
# What may be left unproven for each unit, as a part of all that is at stake: far below any noise.
_CLOSE_ENOUGH = 1e-7
_MOST_SPARE_OPTIONS = 1000  # beyond one for each unit
_HIGHEST_PRICE = 1e5  # in the scaled units
_STOPPED, _FAILED = 1, 3  # of scipy's status codes, in which 0 is solved and 2 is infeasible


class Solution(NamedTuple):
    """`choice` is None if there is none. `gap` bounds the gain missed by running out of time."""

    choice: Ints | None
    gap: float = 0.0


def solve(
    gain: Floats, cost: Floats, allowed: Bools, limits: Floats, *, time_limit_s: float
) -> Solution:
    """Return the choice with the greatest total gain."""
    if not allowed.any(axis=1).all():
        return Solution(None)
    best = np.where(allowed, gain, -np.inf).argmax(axis=1)
    if (cost[np.arange(len(gain)), best].sum(axis=0) <= limits + TOLERANCE).all():
        return Solution(best)
    allowed = _undominated(gain, cost[..., limits < np.inf], allowed)
    if allowed.sum() > len(gain) + _MOST_SPARE_OPTIONS:
        # An option whose gain falls far short of the price of its costs is in no good choice.
        worth = np.where(allowed, gain - cost @ relax(gain, cost, allowed, limits)[0], -np.inf)
        regret = worth.max(axis=1, keepdims=True) - worth
        likely = regret <= np.sort(regret[allowed])[len(gain) + _MOST_SPARE_OPTIONS]
        if (found := _whole(gain, cost, likely, limits, time_limit_s)).choice is not None:
            return found
    return _whole(gain, cost, allowed, limits, time_limit_s)


def relax(gain: Floats, cost: Floats, allowed: Bools, limits: Floats) -> tuple[Floats, Floats]:
    """Solve as if options could be mixed. Return the price of each cost, and each unit's costs.

    A limit may be overrun at a very high price, so that there is always an answer.
    """
    limited, prices = limits < np.inf, np.zeros(len(limits))
    scale, loss, one_each, costs = _programme(gain, cost[..., limited], allowed)
    overruns = int(limited.sum())
    programme = (
        np.append(loss, np.full(overruns, _HIGHEST_PRICE)),
        np.hstack([costs, -np.eye(overruns)]),
        _COST_SCALE * limits[limited],
        sparse.hstack([one_each, sparse.csr_array((len(gain), overruns))]),
        np.ones(len(gain)),
    )
    # The first is far quicker with many units, but now and then fails on the high price.
    tries = (optimize.linprog(*programme, method=method) for method in ("highs-ipm", "highs-ds"))
    found = next(attempt for attempt in tries if attempt.success)
    prices[limited] = np.maximum(-found.ineqlin.marginals, 0) * _COST_SCALE / scale
    return prices, one_each @ (found.x[: len(loss), None] * cost[allowed])


def _undominated(gain: Floats, cost: Floats, allowed: Bools) -> Bools:
    """Drop each option that another of its unit equals or beats throughout. Ties keep the first."""
    kept = np.zeros_like(allowed)
    for unit in range(len(gain)):
        options = np.flatnonzero(allowed[unit])
        as_good = np.ones((len(options), len(options)), np.bool_)
        for values in (-gain[unit, options], *cost[unit, options].T):
            as_good &= values[:, None] <= values
        earlier = options[:, None] < options
        kept[unit, options] = ~(as_good & (earlier | ~as_good.T)).any(axis=0)
    return kept


def _whole(
    gain: Floats, cost: Floats, allowed: Bools, limits: Floats, time_limit_s: float
) -> Solution:
    scale, loss, one_each, costs = _programme(gain, cost, allowed)
    gap = _CLOSE_ENOUGH * len(gain)
    with _silenced():
        found = optimize.milp(
            loss + 2 * _GAIN_SCALE / len(gain),  # a relative gap never closes on a total near zero
            integrality=np.ones(len(loss)),
            bounds=optimize.Bounds(0, 1),
            constraints=[
                optimize.LinearConstraint(one_each, 1, 1),
                optimize.LinearConstraint(costs, ub=_COST_SCALE * limits),
            ],
            # Presolving a large problem ignores the time limit.
            options={"mip_rel_gap": gap, "time_limit": time_limit_s, "presolve": False},
        )
    if found.status >= _FAILED:
        raise RuntimeError(f"The solver failed: {found.message}")
    if found.x is None:
        return Solution(None, np.inf if found.status == _STOPPED else 0.0)
    missed = (found.fun - found.mip_dual_bound) / scale if found.status == _STOPPED else 0.0
    return Solution(np.nonzero(allowed)[1][found.x > 0.5], missed)


def _programme(gain: Floats, cost: Floats, allowed: Bools) -> tuple[float, Floats, Any, Floats]:
    """Return the gains' scale, what to minimise, and the rows for units and for costs."""
    unit = np.nonzero(allowed)[0]
    one_each = sparse.csr_array((np.ones(len(unit)), (unit, np.arange(len(unit)))))
    scale = _GAIN_SCALE / (np.abs(np.where(allowed, gain, 0)).max(axis=1).sum() or 1)
    return scale, -scale * gain[allowed], one_each, _COST_SCALE * cost[allowed].T


@contextmanager
def _silenced() -> Iterator[None]:
    """Keep the solver's stray debugging lines, which no option turns off, out of the results."""
    with ExitStack() as undo:
        with suppress(OSError):  # A program without a console has no output to protect.
            kept = os.dup(1)
            undo.callback(os.close, kept)
            undo.callback(os.dup2, kept, 1)
            with Path(os.devnull).open("wb") as nowhere:
                os.dup2(nowhere.fileno(), 1)
        yield
