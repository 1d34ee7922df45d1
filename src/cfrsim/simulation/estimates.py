"""Estimates as tables, with a pair of columns for each outcome."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from cfrsim.arrays import Floats
from cfrsim.dispatch.outcomes import OUTCOMES, by_name
from cfrsim.simulation.tally import Estimate

_NAMES = [outcome.name for outcome in OUTCOMES]
_NAMES.insert(_NAMES.index("survival") + 1, "survivors_per_year")
OUTCOME_COLUMNS = [f"{name}{suffix}" for name in _NAMES for suffix in ("", "_ci")]
_ADDED_SINCE_FORMAT_1 = OUTCOME_COLUMNS[OUTCOME_COLUMNS.index("before_ambulance") :]
_NEWEST = OUTCOME_COLUMNS[OUTCOME_COLUMNS.index("with_accept") :]


def outcome_columns(
    mean: Floats, half_width: Floats, incidents_per_year: Floats
) -> dict[str, Floats]:
    """Return `OUTCOME_COLUMNS`, given estimates whose last axis is the measure."""
    columns = {}
    for name in _NAMES:
        is_yearly = name == "survivors_per_year"
        measure = "survival" if is_yearly else name
        factor = incidents_per_year if is_yearly else 1
        columns[name] = by_name(mean)[measure] * factor
        columns[f"{name}_ci"] = by_name(half_width)[measure] * factor
    return columns


def later_outcomes_last(table: pd.DataFrame) -> pd.DataFrame:
    """Move outcomes that a release lacked behind its columns, which keep their places."""
    older_first = sorted(table.columns, key=lambda column: column in _ADDED_SINCE_FORMAT_1)
    return newest_outcomes_last(table[older_first])


def newest_outcomes_last(table: pd.DataFrame) -> pd.DataFrame:
    """Move only the outcomes that the last release lacked."""
    return table[sorted(table.columns, key=lambda column: column in _NEWEST)]


def long_table(
    plans: Sequence[str],
    periods: Sequence[str],
    places: pd.DataFrame,
    amounts: dict[str, Floats],
    in_range: Floats,
    estimate: Estimate,
) -> pd.DataFrame:
    """Return a row per plan, period and place.

    `amounts` run by period and place; `in_range` and `estimate` by period, place and plan.
    """
    shape = (len(periods), len(places), len(plans))
    numbers = {name: values[..., None] for name, values in amounts.items()}
    numbers["volunteers_in_range"] = in_range
    numbers |= outcome_columns(estimate.mean, estimate.half_width, numbers["incidents_per_year"])
    plan, period, place = np.indices((len(plans), len(periods), len(places))).reshape(3, -1)
    columns = {
        "plan": pd.Index(plans).take(plan),
        "period": pd.Index(periods).take(period),
        **{name: values.array.take(place) for name, values in places.items()},
    }
    for name, values in numbers.items():
        columns[name] = np.moveaxis(np.broadcast_to(values, shape), 2, 0).flatten()
    return pd.DataFrame(columns, copy=False)
