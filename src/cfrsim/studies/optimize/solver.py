"""One option for each unit, with most gain within limits on cost: a multiple-choice knapsack."""

import os
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from cfrsim.arrays import Bools, Floats, Ints

# Rounding error that a sum of costs may exceed its limit by.
TOLERANCE = 1e-9
# The solver's tolerances are absolute, about 1e-6. Scaling up makes them negligible.
_COST_SCALE, _GAIN_SCALE = 1e4, 1e6
_FIRST_EXTRA = 30  # options in the first search, beyond one for each unit
_SLACK = 1e-9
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
    if not allowed.any(axis=1).all():
        return Solution(None)
    units, limited = np.arange(len(gain)), limits < np.inf
    best = np.where(allowed, gain, -np.inf).argmax(axis=1)
    if (cost[units, best].sum(axis=0) <= limits + TOLERANCE).all():
        return Solution(best)
    cost, limits = cost[..., limited], limits[limited]
    prices = _prices(gain, cost, allowed, limits)
    if prices is None:
        return Solution(None)

    # At any prices, a choice gains at most `bound` less the regrets of its options. So the best
    # choice holds only options of little regret, and the others need not be searched.
    worth = np.where(allowed, gain - cost @ prices, -np.inf)
    bound = worth.max(axis=1).sum() + prices @ limits
    regret = worth.max(axis=1, keepdims=True) - worth
    ordered, count = np.sort(regret[allowed]), len(gain) + _FIRST_EXTRA
    deadline, choice, short = time.monotonic() + time_limit_s, None, np.inf
    while True:
        most = min(ordered[min(count, len(ordered)) - 1], short + _SLACK * abs(bound))
        left_s = max(deadline - time.monotonic(), 0)
        found, finished = _branch(gain, cost, regret <= most, limits, left_s)
        if found is not None and bound - gain[units, found].sum() < short:
            choice, short = found, max(bound - gain[units, found].sum(), 0)
        if not finished:
            return Solution(choice, short)
        if most >= min(short, ordered[-1]):
            return Solution(choice)
        count = len(gain) + 4 * (count - len(gain))


def _programme(gain: Floats, cost: Floats, allowed: Bools) -> tuple[float, Floats, Any, Floats]:
    """Return the gains' scale, what to minimise, and the rows for units and for costs."""
    from scipy import sparse

    unit = np.nonzero(allowed)[0]
    one_each = sparse.csr_array((np.ones(len(unit)), (unit, np.arange(len(unit)))))
    scale = _GAIN_SCALE / (np.abs(np.where(allowed, gain, 0)).max(axis=1).sum() or 1)
    return scale, -scale * gain[allowed], one_each, _COST_SCALE * cost[allowed].T


def _prices(gain: Floats, cost: Floats, allowed: Bools, limits: Floats) -> Floats | None:
    """Return what a unit of each cost is worth if options could be mixed, or None if none fits."""
    from scipy import optimize

    scale, loss, one_each, costs = _programme(gain, cost, allowed)
    found = optimize.linprog(
        loss, costs, _COST_SCALE * limits, one_each, np.ones(len(gain)), method="highs-ipm"
    )
    if found.status == _INFEASIBLE:
        return None
    if found.status != _OPTIMAL:
        return np.zeros(len(limits))
    return np.asarray(np.maximum(-found.ineqlin.marginals, 0) * _COST_SCALE / scale)


def _branch(
    gain: Floats, cost: Floats, allowed: Bools, limits: Floats, time_limit_s: float
) -> tuple[Ints | None, bool]:
    """Return the best choice found, and whether the search was complete."""
    from scipy import optimize

    choice, free = allowed.argmax(axis=1), allowed.sum(axis=1) > 1
    free[0] = True  # the solver needs a variable
    room = limits - cost[np.flatnonzero(~free), choice[~free]].sum(axis=0)
    _, loss, one_each, costs = _programme(gain[free], cost[free], allowed[free])
    with _silenced():
        found = optimize.milp(
            loss,
            integrality=np.ones(len(loss)),
            bounds=optimize.Bounds(0, 1),
            constraints=[
                optimize.LinearConstraint(one_each, 1, 1),
                optimize.LinearConstraint(costs, ub=_COST_SCALE * room),
            ],
            # Presolving a large problem ignores the time limit.
            options={"mip_rel_gap": 0, "time_limit": time_limit_s, "presolve": False},
        )
    if found.status not in (_OPTIMAL, _STOPPED, _INFEASIBLE):
        raise RuntimeError(f"The solver failed: {found.message}")
    if found.x is None:
        return None, found.status != _STOPPED
    choice[free] = np.nonzero(allowed[free])[1][found.x > 0.5]
    return choice, found.status != _STOPPED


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
