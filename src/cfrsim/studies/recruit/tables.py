"""The advice and its check as tables."""

from dataclasses import dataclass

import geopandas as gpd
import numpy as np
import pandas as pd

from cfrsim.dispatch.dispatcher import MEASURES
from cfrsim.inputs.geometry import DEGREES, polygonal
from cfrsim.simulation.estimates import outcome_columns
from cfrsim.simulation.model import Setup
from cfrsim.simulation.zone_facts import zone_facts
from cfrsim.studies.recruit.adviser import Advice
from cfrsim.studies.recruit.trial import ADVICE, TODAY


@dataclass(frozen=True)
class Unit:
    """What gains are counted in."""

    objective: str  # the measure that the search raises
    column: str
    factor: float  # from a mean over all incidents to the column's unit
    shown: float  # from there to the page's
    words: str

    @classmethod
    def of(cls, setup: Setup, objective: str) -> "Unit":
        """Return survivors a year where they are known, and otherwise the objective itself."""
        if objective == "survival" and setup.model.city.rate_known:
            return cls(objective, "survivors_per_year", _per_year(setup), 1, "survivors a year")
        return cls(objective, objective, 1, 100, f"percentage points of {objective}")


def zone_table(setup: Setup, unit: Unit, advice: Advice) -> gpd.GeoDataFrame:
    """Return a row per zone, most recruits first."""
    recruits, trial = advice.recruits, advice.trial
    table = zone_facts(setup)
    table.insert(2, "recruits", recruits)
    table.insert(3, "at_cap", (recruits == advice.room) & (table["population"] > 0))
    people = table["population"].where(table["population"] > 0)
    table["share_after"] = (table["volunteers"] + recruits) / people
    table["gain_in"] = unit.column
    lived_in = (table["population"] != 0) & (table["area_km2"] > 0)
    for name, found in (("first_recruit_gain", advice.before), ("next_recruit_gain", advice.after)):
        table[name] = np.where(lived_in, unit.factor * found.gain, np.nan)
        table[f"{name}_ci"] = np.where(lived_in, unit.factor * found.gain_ci, np.nan)
    mean, half_width = trial.from_today.estimate()
    for name, allocation in (("coverage_before", TODAY), ("coverage_after", ADVICE)):
        at = slice(-1), allocation, MEASURES.index("coverage")
        table[name], table[f"{name}_ci"] = mean[at], half_width[at]
    shapes = setup.geography.projection.shapes_to_degrees(setup.geography.zones.shapes)
    zones = gpd.GeoDataFrame(table, geometry=polygonal(shapes), crs=DEGREES)
    zones = zones.sort_values(["recruits", "first_recruit_gain"], ascending=False)
    zones.insert(0, "rank", np.arange(1, len(zones) + 1))
    return zones.reset_index(drop=True)


def comparison_table(setup: Setup, unit: Unit, advice: Advice) -> pd.DataFrame:
    """Return a row per allocation: its gain, the advice's lead over it, and its outcomes."""
    allocations, trial = advice.allocations, advice.trial
    recruits = [round(shares.sum()) for shares in allocations.values()]
    table = pd.DataFrame({"allocation": list(allocations), "recruits": recruits})
    table["gain_in"] = unit.column
    changes = [values[-1] for values in trial.from_today.estimate(change=True)]
    for name, pair in (("gain", changes), ("advantage", list(trial.advantage()))):
        table[name], table[f"{name}_ci"] = (
            unit.factor * values[:, MEASURES.index(unit.objective)] for values in pair
        )
    mean, half_width = (values[-1] for values in trial.from_today.estimate())
    return table.assign(**outcome_columns(mean, half_width, np.array(_per_year(setup))))


def _per_year(setup: Setup) -> float:
    city = setup.model.city
    return float(city.incidents_per_year().sum()) if city.rate_known else np.nan
