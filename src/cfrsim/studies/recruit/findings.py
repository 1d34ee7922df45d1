"""The advice on recruits and its check: as tables, and as advice for the page."""

from dataclasses import dataclass
from functools import cached_property

import geopandas as gpd
import numpy as np

from cfrsim.dispatch.outcomes import by_name
from cfrsim.report.advice import Advice
from cfrsim.report.gains import rounded
from cfrsim.report.map.zone_map import StudyLayer, ZoneLayer
from cfrsim.report.measures import time_limit
from cfrsim.report.numbers import percent
from cfrsim.report.wording import counted
from cfrsim.results import Results
from cfrsim.simulation.gain import Gain
from cfrsim.simulation.zone_facts import zone_facts, zone_shapes
from cfrsim.studies.advised import RECOMMENDED
from cfrsim.studies.marginal.check import TODAY
from cfrsim.studies.marginal.context import PlanContext
from cfrsim.studies.marginal.findings import COMMON_LABELS, CheckReport, Terms
from cfrsim.studies.recruit.advice import RecruitAdvice

_TERMS = Terms(
    items="volunteers",
    per=100,
    verb="recruiting",
    labels={
        TODAY: "Today's volunteers",
        "by_population": "In proportion to population",
        "by_incidents": "In proportion to past cardiac arrests",
        "by_area": "Evenly by area",
        **COMMON_LABELS,
    },
    count_column="recruits",
)
_CLEARLY_BETTER = 1.15  # times the worth of the worst places


@dataclass(frozen=True, eq=False)
class RecruitFindings:
    """Every figure comes from the check, except what one more recruit is worth."""

    context: PlanContext
    advice: RecruitAdvice
    target_coverage: float | None
    max_share: float

    @cached_property
    def comparison(self) -> CheckReport:
        """The check, in the words for volunteers."""
        return CheckReport(self.context, self.advice.check, _TERMS)

    @cached_property
    def zones(self) -> gpd.GeoDataFrame:
        """A row per zone, most recruits first."""
        advice = self.advice
        unit = self.context.unit
        table = zone_facts(self.context.setup)
        has_people = table["population"] > 0
        table.insert(2, "recruits", advice.recruits)
        table.insert(3, "at_cap", (advice.recruits == advice.room) & has_people)
        volunteers_after = table["volunteers"] + advice.recruits
        table["share_after"] = volunteers_after / table["population"].where(has_people)
        table["gain_in"] = unit.column
        factor = np.where(advice.habitable, unit.factor, np.nan)
        for column, worth in (
            ("first_recruit_gain", advice.before),
            ("next_recruit_gain", advice.after),
        ):
            table[column] = factor * worth.gain
            table[f"{column}_ci"] = factor * worth.gain_ci
        coverage = by_name(advice.check.zone_outcomes.mean)["coverage"]
        half_width = by_name(advice.check.zone_outcomes.half_width)["coverage"]
        for column, allocation in (("coverage_before", TODAY), ("coverage_after", RECOMMENDED)):
            index = advice.check.index(allocation)
            table[column] = coverage[:, index]
            table[f"{column}_ci"] = half_width[:, index]
        zones = zone_shapes(self.context.setup, table)
        zones = zones.sort_values(["recruits", "first_recruit_gain"], ascending=False)
        zones.insert(0, "rank", np.arange(1, len(zones) + 1))
        return zones.reset_index(drop=True)

    @cached_property
    def cells(self) -> gpd.GeoDataFrame:
        """A row per square of the map, with what one more volunteer there adds today."""
        worth = self.advice.mapped
        factor = self.context.unit.factor
        return worth.cells.table(
            first_recruit_gain=factor * worth.cell_gain,
            first_recruit_gain_ci=factor * worth.cell_gain_ci,
        )

    @property
    def total(self) -> int:
        """How many recruits."""
        return int(self.advice.recruits.sum())

    @property
    def reached(self) -> bool | None:
        """Whether the check found coverage at or above the target, if there is one."""
        if self.target_coverage is None:
            return None
        return bool(self.comparison.row()["coverage"] >= self.target_coverage)

    def results(self) -> Results:
        """Return the check as a run, with the advice."""
        comparison = self.comparison
        target = self.target_coverage
        # In a single zone, all ways to recruit are the same.
        ways = comparison.simple_ways if len(self.advice.recruits) > 1 else []
        remarks = [comparison.under_another_plan()]
        if target is not None:
            remarks.append(self._target_answer(target))
        details = []
        if self.total:
            remarks.append(comparison.as_good(ways[0]) if ways else "")
            details = [
                comparison.own_gain(),
                *map(comparison.against, ways),
                *([self._coverage_change()] if target is None else self._noise_allowance(target)),
                self._best_and_worst_places(),
                self._cap(),
            ]
        advice = Advice(
            plan=RECOMMENDED if self.total else TODAY,
            action=self._action(),
            remarks=remarks,
            labels=_TERMS.labels,
            details=details,
            objective=self.context.unit.column,
            layer=self._layer(),
        )
        return Results(comparison.run(), advice)

    def _layer(self) -> StudyLayer:
        column = "first_recruit_gain"
        squares = self.cells.copy()
        squares[[column, f"{column}_ci"]] *= _TERMS.per * self.context.unit.shown
        shown = ZoneLayer(
            label="What more volunteers are worth",
            unit=f"{self.context.unit.words} per {_TERMS.per} recruits from there",
            span=squares[column].clip(0),  # A gain below 0 is noise, and needs no colour.
        )
        return StudyLayer(squares=squares, column=column, shown=shown)

    @property
    def _has_people(self) -> bool:
        return self.context.scenario.population is not None

    @property
    def _recruits_words(self) -> str:
        return counted(self.total, "more volunteer")

    @property
    def _time_limit_words(self) -> str:
        return time_limit(self.context.scenario.outcomes.coverage_s)

    def _coverage_words(self, allocation: str) -> str:
        return percent(self.comparison.row(allocation)["coverage"])

    def _action(self) -> str:
        if not self.total:
            return "No recruits are needed." if self.reached else "No recruits are advised."
        used = self.advice.recruits > 0
        where = "" if used.all() else f", in {used.sum():,} of the {len(used):,} zones"
        return f"Recruit {counted(self.total, 'volunteer')}{where}."

    def _coverage_change(self) -> str:
        today = self.comparison.row(TODAY)["coverage"]
        advised = self.comparison.row(RECOMMENDED)["coverage"]
        return (
            "The share of cardiac arrests that a volunteer reaches within "
            f"{self._time_limit_words} goes from {percent(today)} to {percent(advised)}."
        )

    def _target_answer(self, target: float) -> str:
        goal = (
            f"The target of a volunteer at {100 * target:g}% "
            f"of cardiac arrests within {self._time_limit_words}"
        )
        recruits = self._recruits_words
        found = self._coverage_words(RECOMMENDED)
        if self.reached and not self.total:
            return f"{goal} needs no more volunteers: today's give {found}."
        if self.reached:
            today = self._coverage_words(TODAY)
            return f"{goal} takes {recruits}. They give {found}, against {today} today."
        row = self.comparison.row()
        if row["coverage"] + row["coverage_ci"] >= target:
            return (
                f"{goal} is not confirmed: {recruits} give {found}, which is short of it but "
                "within noise. More samples would tell."
            )
        if self.total == self.advice.room.sum():
            why = f"With every zone at the cap, {recruits} give {found}."
            return f"{goal} cannot be reached. {why} Raise the cap, or try another plan."
        why = f"Coverage levels off: {recruits} give {found}, and more add little."
        return f"{goal} cannot be reached. {why} Try a plan that alerts more volunteers."

    def _noise_allowance(self, target: float) -> list[str]:
        """Turn the check's interval for coverage into one for the number of recruits."""
        advice = self.advice
        row = self.comparison.row()
        in_open_zones = advice.recruits * (advice.recruits < advice.room)
        slope = (in_open_zones * advice.after.gain).sum() / max(in_open_zones.sum(), 1)
        if not self.reached or slope <= 0:
            return []
        needed = self.total - (row["coverage"] - target) / slope
        if needed <= 0:
            return []
        return [
            "That number allows for simulation noise. The target itself is met at about "
            f"{needed:,.0f} ± {row['coverage_ci'] / slope:,.0f}."
        ]

    def _best_and_worst_places(self) -> str:
        """Contrast the best and the worst places, which is all the advice for a single zone."""
        # One measurement ranks the cells and the other values them, to avoid the winner's curse.
        order = np.argsort(self.advice.after.cell_gain)
        gain = self.advice.before.cell_gain[order]
        people = self.advice.before.cells.people[order]
        quantile = (np.cumsum(people) - people / 2) / max(people.sum(), 1e-300)
        worst, best = (
            np.average(gain[quarter], weights=people[quarter]) if quarter.any() else np.nan
            for quarter in (quantile < 0.25, quantile > 0.75)
        )
        if not best > _CLEARLY_BETTER * max(worst, 0):
            return "On the map, no part of the area is clearly better than the rest."
        unit = self.context.unit
        scale = _TERMS.per * unit.scale
        return (
            f"On the map, the next volunteers are worth about {rounded(Gain(scale * best))} "
            f"{unit.words} per {_TERMS.per} in the best quarter of the places where they could "
            f"live, and {rounded(Gain(scale * worst))} in the worst quarter."
        )

    def _cap(self) -> str:
        if not self._has_people:
            return (
                "Without a population layer, the cap on the share of residents who sign up cannot "
                "apply. Check that enough people live in the zones chosen."
            )
        full = int(self.zones["at_cap"].sum())
        return (
            f"At most {100 * self.max_share:g}% of a zone's residents are assumed to sign up, "
            f"today's volunteers included. Zones at that cap: {full or 'none'}."
        )
