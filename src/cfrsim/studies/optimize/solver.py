"""One option for each unit, with most gain within limits on cost: a multiple-choice knapsack."""

from typing import NamedTuple

import numpy as np

from cfrsim.compiled import Bools, Floats, Ints

# Rounding error that a sum of costs may exceed its limit by.
TOLERANCE = 1e-9
# The solver's tolerances are absolute, about 1e-6. Scaling up makes them negligible.
_COST_SCALE, _GAIN_SCALE = 1e4, 1e6
_OPTIMAL, _STOPPED, _INFEASIBLE = 0, 1, 2


class Solution(NamedTuple):
    """`choice` is None if there is none. `gap` bounds the gain missed by running out of time."""

    choice: Ints | None
    gap: float = 0.0


def undominated(gain: Floats, cost: Floats, allowed: Bools) -> Bools:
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


def solve(
    gain: Floats, cost: Floats, allowed: Bools, limits: Floats, *, time_limit_s: float
) -> Solution:
    """Return the choice with the greatest total gain.

    `gain` and `allowed` run by unit and option, and `cost` also by limit. A limit may be inf.
    """
    from scipy import optimize, sparse

    if not allowed.any(axis=1).all():
        return Solution(None)
    units = np.arange(len(gain))
    best = np.where(allowed, gain, -np.inf).argmax(axis=1)
    if (cost[units, best].sum(axis=0) <= limits + TOLERANCE).all():
        return Solution(best)

    unit, option = np.nonzero(allowed)
    one_each = sparse.csr_array((np.ones(len(unit)), (unit, np.arange(len(unit)))))
    scale = _GAIN_SCALE / (np.abs(np.where(allowed, gain, 0)).max(axis=1).sum() or 1)
    found = optimize.milp(
        -scale * gain[unit, option],
        integrality=np.ones(len(unit)),
        bounds=optimize.Bounds(0, 1),
        constraints=[
            optimize.LinearConstraint(one_each, 1, 1),
            optimize.LinearConstraint(_COST_SCALE * cost[unit, option].T, ub=_COST_SCALE * limits),
        ],
        options={"mip_rel_gap": 0, "time_limit": time_limit_s},
    )
    if found.status not in (_OPTIMAL, _STOPPED, _INFEASIBLE):
        raise RuntimeError(f"The solver failed: {found.message}")
    if found.x is None:
        return Solution(None, np.inf if found.status == _STOPPED else 0.0)
    gap = (found.fun - found.mip_dual_bound) / scale if found.status == _STOPPED else 0.0
    return Solution(option[found.x > 0.5], gap)
