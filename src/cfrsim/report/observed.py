"""Last year beside the model, as a table and in sentences."""

import math

import pandas as pd

from cfrsim.report.numbers import number
from cfrsim.simulation.observed import ObservedFigure

_COLUMNS = ["figure", "observed", "low", "high", "modelled", "fitted"]
# What happened at an activation that counts towards each figure.
_EVENTS = {
    "with_accept": "a volunteer accepted",
    "with_arrival": "a volunteer arrived",
    "first_on_scene": "a volunteer was first",
    "before_ambulance": "a volunteer beat the ambulance",
    "aed_before_ambulance": "a volunteer's AED beat the ambulance",
}


def observed_table(figures: list[ObservedFigure]) -> pd.DataFrame:
    """Return a row per observed figure."""
    rows = [[getattr(each, column) for column in _COLUMNS] for each in figures]
    return pd.DataFrame(rows, columns=_COLUMNS)


def observed_sentence(each: ObservedFigure) -> str:
    """Say what happened last year, and what the model makes of it."""
    # A rare event needs a decimal, or its interval would read "1 to 1".
    digits = 1 if each.observed < 0.05 or each.high - each.low < 0.02 else 0

    def points(share: float) -> str:
        return number(100 * share, digits)

    interval = "" if math.isnan(each.low) else f" ({points(each.low)} to {points(each.high)})"
    last_year = (
        f"Last year {_EVENTS[each.figure]} at {points(each.observed)}%{interval} of activations"
    )
    modelled = f"{points(each.modelled)}%"
    if each.fitted and (each.missed or each.outside_interval):
        return f"{last_year}; fitted as near as it can be, the model says {modelled}."
    if each.fitted:
        return f"{last_year}; the model is fitted to this, and says {modelled}."
    direction = "high" if each.modelled > each.observed else "low"
    if each.missed:
        return f"{last_year}; the model says {modelled}, which is too {direction}."
    if each.outside_interval:
        return f"{last_year}; the model says {modelled}, which is a little {direction}."
    return f"{last_year}; the model says {modelled}."
