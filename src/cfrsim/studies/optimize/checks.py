"""The search's promises, checked on incidents that it did not see."""

import math
from typing import NamedTuple

import pandas as pd

from cfrsim.errors import listing
from cfrsim.report.numbers import decimals, figure, number, percent
from cfrsim.report.tables import whole_day
from cfrsim.simulation.run import Level, Run
from cfrsim.studies.gain_unit import Unit
from cfrsim.studies.optimize.budget import REACH, Limit
from cfrsim.studies.optimize.plan_table import RECOMMENDED


class Verdict(NamedTuple):
    """A sentence about one promise, and whether that was broken by more than noise."""

    text: str
    failed: bool = False


def limit_kept(run: Run, limit: Limit, given: float | None) -> Verdict:
    """Set a measure beside its limit, which is the baseline's own if none is given."""
    value = _recommended(run, "class", change=False)[limit.measure].iloc[0]
    # The baseline is measured on the same incidents, so the excess over it is paired.
    row = _recommended(run, "class", change=given is None).iloc[0]
    excess, noise = row[limit.measure] - (given or 0), row[f"{limit.measure}_ci"]
    over = limit.sign * excess
    if limit is REACH:
        new, old = percent(value), percent(value - excess)
        text = f"{limit.words.capitalize()}: {new}, against {old} today."
    else:
        new, old = figure(value), figure(value - excess) if given is None else f"{given:g}"
        if over > 0 and noise > 0:  # the usual rounding would hide a small excess
            new, old = (number(v, max(2, decimals(noise))) for v in (value, value - excess))
        side = "above" if over > 0 and new != old else "within"
        text = f"{limit.words.capitalize()} per cardiac arrest: {new}, {side} the budget of {old}."
    if over > noise:
        return Verdict(
            f"{text} The difference is more than simulation noise. Use more samples.", True
        )
    if over > 0 and new != old:
        return Verdict(f"{text} The difference is within simulation noise.")
    return Verdict(text)


def zones_worse(run: Run, objective: str) -> Verdict:
    """Name the zones that lose, though the search allowed none to."""
    zones = _recommended(run, "zone", change=True)
    worse = zones[zones[objective] < 0]
    clearly = worse[-worse[objective] > worse[f"{objective}_ci"]]
    if len(clearly):
        names = listing(clearly["zone"], most=4)
        text = f"No zone did worse in the search, but on new incidents {names} did"
        return Verdict(f"{text}, by more than simulation noise. Use more samples.", True)
    if len(worse):
        names = listing(worse["zone"], most=4)
        return Verdict(f"{names} came out worse than today, but by too little to tell.")
    return Verdict("No zone came out worse than today.")


def out_of_time(gap: float, unit: Unit) -> Verdict:
    """Say how much gain the solver's time limit may have cost."""
    missed = f"up to {gap * unit.scale:.2g} {unit.words}" if gap < math.inf else "an unknown amount"
    text = "The search ran out of time while combining the zones' rules, so another combination"
    return Verdict(f"{text} may be better by {missed}. Choosing by class is quicker.", True)


def _recommended(run: Run, level: Level, *, change: bool) -> pd.DataFrame:
    table = whole_day(run, level, change=change)
    return table[table["plan"] == RECOMMENDED]
