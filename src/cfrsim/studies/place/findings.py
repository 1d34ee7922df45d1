"""The chosen sites and their check, in a table and in sentences for the terminal and the page."""

from dataclasses import dataclass
from functools import cached_property

import geopandas as gpd
import numpy as np
import pandas as pd

from cfrsim.city.surface import Pieces
from cfrsim.geometry import DEGREES
from cfrsim.report.numbers import number, percent
from cfrsim.report.wording import counted, the_plan
from cfrsim.studies.place.candidates import Choice
from cfrsim.studies.place.search import Advice
from cfrsim.studies.worth.cells import Cells
from cfrsim.studies.worth.comparison import CheckReport, Terms
from cfrsim.studies.worth.study import Study

_MOST_CELLS = 6000


def terms(study: Study, advice: Advice, *, moving: bool) -> Terms:
    """Return the words for new AEDs, or for existing ones that move outdoors."""
    spread, covered = "population", "people"
    if study.scenario.population is None:
        spread = covered = "cardiac arrests"
    labels = {
        "today": "Today's AEDs",
        "recommended": "As recommended",
        "by_population": f"In proportion to {spread}",
        "maximal_covering": f"To cover most {covered} within {advice.covering_radius_m:,} m",
    }
    return Terms("AEDs", 10, "choosing" if moving else "placing", labels)


@dataclass(frozen=True, eq=False)
class Findings:
    """Every figure comes from the check, except the map's."""

    study: Study
    asked: int
    moving: bool
    choice: Choice
    people: Pieces
    advice: Advice
    comparison: CheckReport

    @cached_property
    def sites(self) -> gpd.GeoDataFrame:
        """A row per site, best first."""
        geography, unit, chosen = self.study.setup.geography, self.study.unit, self.advice.chosen
        x, y, zone = self.choice.sites.take(chosen).listed.points
        lon, lat = geography.projection.to_degrees(x, y)
        lon = (lon + 180) % 360 - 180
        mean, ci = (unit.factor * v[:, 0] for v in self.comparison.checked.one_by_one.estimate())
        columns = {
            "rank": np.arange(1, len(x) + 1),
            "longitude": lon,
            "latitude": lat,
            "zone": np.array([*geography.zones.names, ""], object)[zone],
            "gain_in": unit.column,
            "gain": mean[:, 0],
            "gain_ci": ci[:, 0],
            "cumulative_gain": mean[:, 1],
            "cumulative_gain_ci": ci[:, 1],
        }
        table = pd.DataFrame(columns).join(self.choice.facts.iloc[chosen].reset_index(drop=True))
        return gpd.GeoDataFrame(table, geometry=gpd.points_from_xy(lon, lat), crs=DEGREES)

    @cached_property
    def cells(self) -> gpd.GeoDataFrame:
        """A row per square that holds candidates, with the mean of what each alone would add."""
        cells = Cells(self.study.setup, self.people, _MOST_CELLS)
        x, y, _ = self.choice.sites.listed.points
        count, total = (cells.tree.totals(x, y, v) for v in (np.ones(len(x)), self.advice.alone))
        table = cells.table(gain=self.study.unit.factor * total / np.maximum(count, 1))
        return table[count > 0].reset_index(drop=True)

    def sentences(self) -> list[str]:
        """Return the answer, then how it compares, then its costs and limits."""
        comparison, count = self.comparison, len(self.advice.chosen)
        action = f"placing {counted(count, 'new AED')} at the sites listed"
        if self.moving:
            action = f"making the {counted(count, 'listed AED')} available at all hours"
        today, advised = (comparison.row(name) for name in ("today", "recommended"))
        rival = max(comparison.simple_ways, key=lambda way: comparison.row(way)["gain"])
        return [
            f"Under {the_plan(self.study.plan)}, {action} adds {comparison.gain()}."
            + comparison.as_good(rival)
            + comparison.doubt(),
            *map(comparison.against, comparison.simple_ways),
            "The share of patients to whom a volunteer brings an AED before the ambulance goes "
            f"from {percent(today['aed_before_ambulance'])} to "
            f"{percent(advised['aed_before_ambulance'])}.{self._detours()}",
            *self._limits(),
        ]

    def _detours(self) -> str:
        today, advised = (
            self.comparison.row(n)["before_ambulance"] for n in ("today", "recommended")
        )
        if today - advised < 0.0005:
            return ""
        return (
            " More volunteers make a detour, so the share whom any volunteer reaches before the "
            f"ambulance falls by {number(100 * (today - advised), 1)} percentage points."
        )

    def _limits(self) -> list[str]:
        limits, supply = [], self.study.model.city.periods[0].aeds
        if len(self.advice.chosen) < self.asked:
            limits.append(
                f"You asked for {self.asked:,}, but no further site was found to add anything."
            )
        if supply is not None and supply.assumed.amounts.any():
            limits.append(
                "Existing AEDs are assumed, and placed at random, so the advice cannot see the "
                "real gaps between them. Give a register under [aeds] before you choose sites."
            )
        hours = "" if self.moving else " New AEDs can be had at all hours."
        if not self.choice.sites.listed.open_at.all():
            hours = " A new AED can be had only while its site is open."
        return [*limits, f"The choice was among {self.choice.words}.{hours}"]
