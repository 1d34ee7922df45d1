"""The chosen sites and their check: as tables, and as advice for the page."""

from dataclasses import dataclass
from functools import cached_property

import geopandas as gpd
import numpy as np
import pandas as pd
from markupsafe import Markup

from cfrsim.geometry import DEGREES
from cfrsim.report.additions import ranked_sites
from cfrsim.report.advice import Advice
from cfrsim.report.charts.svg import Series, xy_chart
from cfrsim.report.map.zone_map import StudyLayer, ZoneLayer
from cfrsim.report.numbers import number, percent
from cfrsim.report.wording import capitalised, counted, paragraph
from cfrsim.results import Results
from cfrsim.simulation.estimates import newest_outcomes_last
from cfrsim.simulation.gain import Gain
from cfrsim.studies.advised import RECOMMENDED
from cfrsim.studies.marginal.cells import ValueCells
from cfrsim.studies.marginal.check import TODAY
from cfrsim.studies.marginal.context import PlanContext
from cfrsim.studies.marginal.findings import COMMON_LABELS, CheckReport, Terms
from cfrsim.studies.place.advice import SiteAdvice

_WHO = "An AED counts only when an alerted volunteer fetches it, and not when a bystander does."
_MOST_CELLS = 6000
_MOST_CURVE_POINTS = 200
_LEAST_DETOUR_LOSS = 0.0005  # in the share reached before the ambulance, to be worth a sentence


@dataclass(frozen=True, eq=False)
class SiteFindings:
    """Every figure comes from the check, except the map's, which come from the search."""

    context: PlanContext
    asked: int
    advice: SiteAdvice

    @property
    def opening(self) -> bool:
        """Whether existing AEDs are opened at all hours, rather than new ones placed."""
        return self.advice.candidates.are_existing_aeds

    @cached_property
    def comparison(self) -> CheckReport:
        """The check, in the words for AEDs."""
        has_people = self.context.scenario.population is not None
        spread = "population" if has_people else "cardiac arrests"
        covered = "people" if has_people else "cardiac arrests"
        radius_m = self.advice.covering_radius_m
        terms = Terms(
            items="AEDs",
            per=10,
            verb="choosing" if self.opening else "placing",
            labels={
                TODAY: "Today's AEDs",
                "by_population": f"In proportion to {spread}",
                "maximal_covering": f"To cover most {covered} within {radius_m:,} m",
                **COMMON_LABELS,
            },
            count_column="sites",
        )
        return CheckReport(self.context, self.advice.check, terms)

    def comparison_table(self) -> pd.DataFrame:
        """Return the check's table, with the radius of the covering rule."""
        table = self.comparison.table
        radius_m = {"maximal_covering": self.advice.covering_radius_m}
        return newest_outcomes_last(table.assign(radius_m=table["allocation"].map(radius_m)))

    @cached_property
    def sites(self) -> gpd.GeoDataFrame:
        """A row per site, in the order in which the search chose them."""
        advice = self.advice
        table = ranked_sites(self.context.setup, advice.sites)
        street = table.pop("street")
        columns = {
            "gain_in": self.context.unit.column,
            "gain": [gain.mean for gain in advice.site_gains],
            "gain_ci": [gain.half_width for gain in advice.site_gains],
            "cumulative_gain": [gain.mean for gain in advice.cumulative_gains],
            "cumulative_gain_ci": [gain.half_width for gain in advice.cumulative_gains],
        }
        facts = advice.candidates.facts.iloc[advice.ranking.chosen].reset_index(drop=True)
        return as_points(table.assign(**columns).join(facts).assign(street=street))

    @cached_property
    def cells(self) -> gpd.GeoDataFrame:
        """A row per square that holds candidates, with the mean of what each alone would add."""
        cells = ValueCells(self.context.setup, self.advice.people, _MOST_CELLS)
        x, y, _ = self.advice.candidates.sites.points
        square = cells.tree.locate(x, y)
        count = cells.tree.totals(square)
        total = cells.tree.totals(square, self.advice.ranking.gain_alone)
        table = cells.table(gain=total / np.maximum(count, 1))
        return table[count > 0].reset_index(drop=True)

    def results(self, readings: list[str]) -> Results:
        """Return the check as a run, with the advice. `readings` say how candidates were read."""
        comparison = self.comparison
        best_rival = max(comparison.simple_ways, key=lambda way: comparison.gain(way).mean)
        details = [
            comparison.own_gain(),
            *map(comparison.against, comparison.simple_ways),
            paragraph(self._aed_before_ambulance(), self._detours()),
            *self._limits(),
            *readings,
        ]
        advice = Advice(
            plan=RECOMMENDED,
            action=self.action(),
            remarks=[
                comparison.under_another_plan(),
                comparison.as_good(best_rival),
                self._blind(),
            ],
            cost_remarks=["Outdoor cabinets have no price in a scenario."] if self.opening else [],
            labels=comparison.terms.labels,
            details=details,
            charts=[self._curve()],
            site_names=list(self.sites.get("name", [])),
            objective=self.context.unit.column,
            layer=self._layer(),
        )
        run = comparison.run(is_purchase=not self.opening, sites=self.advice.sites)
        return Results(run, advice)

    def pins(self) -> gpd.GeoDataFrame:
        """Return the rows of `sites.kml`."""
        kind = "AED to open at all hours" if self.opening else "New AED"
        return as_pins(self.sites, self.sites.get("name", ""), kind)

    def action(self) -> str:
        """Say what to do."""
        count = len(self.advice.ranking.chosen)
        if self.opening:
            return f"Make the {counted(count, 'AED')} on the map available at all hours."
        return f"Place {counted(count, 'AED')} at the sites on the map."

    def _blind(self) -> str:
        supply = self.context.model.city.periods[0].aeds
        if supply is None or not supply.assumed.amounts.any():
            return ""
        return (
            "Today's AEDs are assumed, so the advice cannot see the real gaps between them. "
            "Give a register before you choose sites."
        )

    def _layer(self) -> StudyLayer:
        unit = self.context.unit
        per = self.comparison.terms.per
        squares = self.cells.assign(gain=per * unit.shown * self.cells["gain"])
        subject = "opening an AED at all hours" if self.opening else "an AED"
        shown = ZoneLayer(
            label=f"What {subject} is worth",
            unit=f"{unit.words} per {per} AEDs, each taken alone",
            span=squares["gain"].clip(0),
        )
        return StudyLayer(squares=squares, column="gain", shown=shown)

    def _aed_before_ambulance(self) -> str:
        today = self.comparison.row(TODAY)["aed_before_ambulance"]
        advised = self.comparison.row(RECOMMENDED)["aed_before_ambulance"]
        return (
            "The share of patients to whom a volunteer brings an AED before the ambulance goes "
            f"from {percent(today)} to {percent(advised)}."
        )

    def _detours(self) -> str:
        today = self.comparison.row(TODAY)["before_ambulance"]
        advised = self.comparison.row(RECOMMENDED)["before_ambulance"]
        if today - advised < _LEAST_DETOUR_LOSS:
            return ""
        return (
            "More volunteers make a detour, so the share whom any volunteer reaches before the "
            f"ambulance falls by {number(100 * (today - advised), 1)} percentage points."
        )

    def _limits(self) -> list[str]:
        candidates = self.advice.candidates
        limits = []
        if len(self.advice.ranking.chosen) < self.asked:
            limits.append(
                f"You asked for {self.asked:,}, but no further site was found to add anything."
            )
        hours = "" if self.opening else "New AEDs can be had at all hours."
        if not candidates.sites.open_at.all():
            hours = "A new AED can be had only while its site is open."
        return [*limits, paragraph(f"The choice was among {candidates.description}.", hours, _WHO)]

    def _curve(self) -> Markup:
        """Return the chart of the gain against the number of sites."""
        comparison = self.comparison
        labels = comparison.terms.labels
        by_count = [Gain(0.0), *map(self.context.unit.to_shown, self.advice.cumulative_gains)]
        counts = np.linspace(0, len(self.sites), _MOST_CURVE_POINTS)
        counts = np.unique(counts.round().astype(int))
        means = [by_count[count].mean for count in counts]
        half_widths = [by_count[count].half_width for count in counts]
        series = [Series(labels[RECOMMENDED], counts, means, "line", half_widths)]
        for way in comparison.simple_ways:
            gain = comparison.gain(way)
            count = comparison.check.count(way)
            series.append(Series(labels[way], [count], [gain.mean], "points", [gain.half_width]))
        return xy_chart(
            series,
            title="What the first sites gain together, on the starting assumptions",
            x_label="Number of sites",
            y_label=capitalised(self.context.unit.words),
            x_include=[0],
            y_include=[0],
        )


def as_points(sites: pd.DataFrame) -> gpd.GeoDataFrame:
    """Give a table of `ranked_sites` its geometry."""
    points = gpd.points_from_xy(sites["longitude"], sites["latitude"])
    return gpd.GeoDataFrame(sites, geometry=points, crs=DEGREES)


def as_pins(sites: gpd.GeoDataFrame, names: "pd.Series[str] | str", kind: str) -> gpd.GeoDataFrame:
    """Return sites as KML takes them, each named by its rank and by any name that it has."""
    ranked_names = (sites["rank"].astype(str) + " " + names).str.strip()
    return sites.assign(**{"name": ranked_names, "class": kind})
