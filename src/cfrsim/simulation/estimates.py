"""A tally as a table."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from cfrsim.arrays import Floats
from cfrsim.dispatch.dispatcher import MEASURES

OUTCOMES = (
    "coverage",
    "survival",
    "survivors_per_year",
    "alerts",
    "redundant_arrivals",
    "two_plus_arrivals",
)
OUTCOME_COLUMNS = [f"{name}{suffix}" for name in OUTCOMES for suffix in ("", "_ci")]


def outcome_columns(
    mean: Floats, half_width: Floats, incidents_per_year: Floats
) -> dict[str, Floats]:
    """Return `OUTCOME_COLUMNS`, given a row per estimate and a column per measure."""
    columns = {}
    for name in OUTCOMES:
        measure = MEASURES.index("survival" if name == "survivors_per_year" else name)
        factor = incidents_per_year if name == "survivors_per_year" else 1
        columns[name] = mean[:, measure] * factor
        columns[f"{name}_ci"] = half_width[:, measure] * factor
    return columns


def long_table(
    plans: Sequence[str],
    periods: Sequence[str],
    places: pd.DataFrame,
    amounts: dict[str, Floats],
    in_range: Floats,
    estimate: tuple[Floats, Floats],
) -> pd.DataFrame:
    """Return a row per plan, period and place.

    `amounts` run by period and place; `in_range` and `estimate` by period, place and plan.
    """
    count = len(places)
    table = places.iloc[np.tile(np.arange(count), len(plans) * len(periods))].reset_index(drop=True)
    table.insert(0, "plan", np.repeat(np.array(plans, object), len(periods) * count))
    table.insert(1, "period", np.tile(np.repeat(np.array(periods, object), count), len(plans)))
    columns = {name: np.tile(values.ravel(), len(plans)) for name, values in amounts.items()}
    columns["volunteers_in_range"] = np.moveaxis(in_range, 2, 0).ravel()
    mean, half_width = (np.moveaxis(a, 2, 0).reshape(len(table), -1) for a in estimate)
    columns |= outcome_columns(mean, half_width, columns["incidents_per_year"])
    return table.assign(**columns)
