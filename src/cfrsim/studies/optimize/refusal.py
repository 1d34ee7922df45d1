"""Why no plan meets the conditions, and what the user could ask for instead."""

import numpy as np

from cfrsim.arrays import Bools, Floats
from cfrsim.errors import listing
from cfrsim.report.wording import joined
from cfrsim.studies.optimize.budget import BURDENS, IS_BURDEN, LIMITS, REACH, Budget
from cfrsim.studies.optimize.scores import costs
from cfrsim.studies.optimize.search import Search


def why_no_plan(search: Search, budget: Budget) -> str:
    """Say why no plan meets a budget, and what would be met."""
    problem, ceilings = search.problems[-1], budget.ceilings(search.today)
    if len(barred := np.flatnonzero(~problem.allowed.any(axis=1))):
        zones = search.slots.zones
        labels = zones.names if search.slots.by == "zone" else zones.classes
        slots = np.flatnonzero(np.isin(problem.unit_of, barred))
        names = listing(dict.fromkeys(labels[slot % len(labels)] for slot in slots))
        return (
            f"no_zone_worse: Every allowed alert rule does worse than today somewhere in "
            f"{names}. Allow today's rule, or leave this option out."
        )
    offers = [_offer(search, np.arange(len(LIMITS)) == at, ceilings) for at in range(len(BURDENS))]
    # Raising one limit is nearer than raising them all.
    offers = [*filter(None, offers)] or [*filter(None, [_offer(search, IS_BURDEN, ceilings)])]
    if not offers:
        return (
            f"{REACH.option}: No allowed plan reaches as many patients as today's, whatever "
            "the budget. Allow today's rule, or leave this option out."
        )
    asked = [f"{c:.4g} {b.words}" for b, c in zip(BURDENS, ceilings, strict=False) if c < np.inf]
    reach = ", and reaches as many patients as today" if REACH in budget.given else ""
    return (
        f"No allowed plan {problem.name} stays within {joined(asked)} per cardiac arrest{reach}. "
        f"The nearest feasible budget is {', or else '.join(offers)}."
    )


def _offer(search: Search, raised: Bools, ceilings: Floats) -> str:
    """Return the flags that raise some limits just enough, if that can be enough."""
    weights = raised / np.where(search.today > 0, search.today, 1)
    room = np.where(raised, np.inf, ceilings - search.today)
    options = search.problems[-1].lightest(weights, room).choice
    if options is None:
        return ""
    needed = np.ceil(np.round(costs(search.totals(options)) * 1000, 7)) / 1000
    flags = (f"--{limit.option.replace('_', '-')}" for limit in LIMITS)
    return " ".join(f"{f} {n:.3f}" for f, n, up in zip(flags, needed, raised, strict=True) if up)
