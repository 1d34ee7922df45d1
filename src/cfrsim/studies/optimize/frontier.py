"""The most that each budget can buy."""

import numpy as np
import pandas as pd

from cfrsim.arrays import Floats
from cfrsim.studies.optimize.budget import OPTIONS
from cfrsim.studies.optimize.scores import BURDENS
from cfrsim.studies.optimize.search import SINGLE, Search

# Both limits move in step, as multiples of the budget in force.
_FACTORS = (0.25, 0.5, 0.75, 1, 1.25, 1.5, 2, 3)
_TIME_LIMIT_S = 10.0
_OUTCOMES = ("coverage", "survival", "survivors_per_year", *BURDENS, "two_plus_arrivals")


def frontier(search: Search, limits: Floats) -> pd.DataFrame:
    """Return the best single policy and the best detailed plan at each budget they can meet."""
    finest, unlimited = search.problems[-1], np.full(len(BURDENS), np.inf)
    free = finest.best(unlimited).choice
    assert free is not None
    most = search.today + finest.burden(free)
    # Multiples of no limit, or of nothing, would all be the same budget.
    base = np.where(limits > 0, limits, most / _FACTORS[-1])
    base[0] = base[0] if base[0] < np.inf else most[0] / _FACTORS[-1]
    budgets = [*(factor * base for factor in _FACTORS), unlimited]
    tasks = [(problem, budget) for problem in (search.problems[0], finest) for budget in budgets]
    rows = []
    for done, (problem, budget) in enumerate(tasks, 1):
        choice, gap = problem.best(budget - search.today, time_limit_s=_TIME_LIMIT_S)
        search.scorer.runner.progress("Tracing the frontier", done, len(tasks))
        if choice is None:
            continue
        options = problem.by_slot(choice)
        single = problem.name == SINGLE
        rows.append(
            {
                "plan": "single policy" if single else problem.name,
                **dict(zip(OPTIONS, np.where(budget < np.inf, budget, np.nan), strict=True)),
                **search.outcomes(options),
                "policy": search.single_policy(options).describe() if single else "",
                "proven_best": gap == 0,
            }
        )
    table = pd.DataFrame(rows).assign(sample="search")
    table["survivors_per_year"] = table["survival"] * search.setup.model.city.yearly_total()
    columns = ["plan", *OPTIONS, *_OUTCOMES, "policy", "proven_best", "sample"]
    return table[columns].drop_duplicates(ignore_index=True)
