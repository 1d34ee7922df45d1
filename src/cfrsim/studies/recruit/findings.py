"""The advice and its check, in sentences that the terminal and the page share."""

from dataclasses import dataclass
from functools import cached_property

import pandas as pd

from cfrsim.report.measures import time_limit
from cfrsim.report.numbers import decimals, number, percent
from cfrsim.scenario.model import Scenario
from cfrsim.studies.gain_unit import Unit
from cfrsim.studies.recruit.adviser import Advice
from cfrsim.studies.recruit.question import Question

LABELS = {
    "today": "Today's volunteers",
    "recommended": "As recommended",
    "by_population": "In proportion to population",
    "by_area": "Evenly by area",
}


@dataclass(frozen=True, eq=False)
class Findings:
    """Every figure quoted comes from the check, except the worth of one more recruit."""

    scenario: Scenario
    plan: str
    question: Question
    unit: Unit
    advice: Advice
    zones: pd.DataFrame
    comparison: pd.DataFrame

    @cached_property
    def digits(self) -> int:
        """The decimals that show the narrowest interval of a gain or an advantage."""
        widths = self.unit.shown * self.comparison[["gain_ci", "advantage_ci"]].to_numpy()
        return min(max(decimals(widths[widths > 0].min()), 1), 5) if widths.any() else 1

    @property
    def reached(self) -> bool | None:
        """Whether the check found coverage at or above the target, if there is one."""
        target = self.question.target_coverage
        return None if target is None else bool(self._row("recommended")["coverage"] >= target)

    def sentences(self) -> list[str]:
        """Return the answer, then how it compares, then its limits."""
        answer = self._target() if self.question.add is None else [self._gain()]
        if not self._total:
            return answer
        simple = self.comparison["allocation"][2:]
        return [*answer, *map(self._against, simple), self._cap()]

    def method(self) -> str:
        """Say what the figures rest on."""
        return (
            f"The search simulated {self.advice.search_samples:,} incidents. The comparison uses "
            f"{self.advice.trial.samples:,} fresh ones, the same for every allocation. ± is the "
            "95% half-width from simulation alone, and leaves out any error in the assumptions."
        )

    def interval(self, row: "pd.Series[float]", column: str) -> str:
        """Format a gain or an advantage with its half-width."""
        pair = (self.unit.shown * row[name] for name in (column, f"{column}_ci"))
        return " ± ".join(number(value, self.digits) for value in pair)

    @property
    def _total(self) -> int:
        return int(self.advice.recruits.sum())

    @property
    def _recruits(self) -> str:
        return f"{self._total:,} more volunteer{'s' * (self._total != 1)}"

    def _row(self, allocation: str) -> "pd.Series[float]":
        return self.comparison[self.comparison["allocation"] == allocation].iloc[0]

    def _coverage(self, allocation: str) -> str:
        row = self._row(allocation)
        return f"{percent(row['coverage'])} ± {number(100 * row['coverage_ci'], 1)}"

    def _gain(self) -> str:
        today, advised, used = (
            self._row("today"),
            self._row("recommended"),
            self.advice.recruits > 0,
        )
        return (
            f'Under the plan "{self.plan}", recruiting {self._recruits} in {used.sum():,} of '
            f"{len(used):,} zones adds {self.interval(advised, 'gain')} {self.unit.words}. The "
            f"share reached within {time_limit(self.scenario.outcomes.coverage_s)} goes from "
            f"{percent(today['coverage'])} to {percent(advised['coverage'])}."
        )

    def _target(self) -> list[str]:
        target, row = self.question.target_coverage or 0, self._row("recommended")
        limit = time_limit(self.scenario.outcomes.coverage_s)
        goal = f'Under the plan "{self.plan}", {100 * target:g}% coverage within {limit}'
        found = self._coverage("recommended")
        if self.reached and not self._total:
            return [f"{goal} needs no more volunteers: today's give {found}."]
        if self.reached:
            today = self._coverage("today")
            answer = f"{goal} takes {self._recruits}. They give {found}, against {today} today."
            return [answer, *self._leeway(row["coverage"] - target, row["coverage_ci"])]
        if row["coverage"] + row["coverage_ci"] >= target:
            return [
                f"{goal} is not confirmed: {self._recruits} give {found}, which is short of it "
                "but within noise. More samples would tell."
            ]
        if self._total == self.advice.room.sum():
            why = f"With every zone at the cap, {self._recruits} give {found}."
            return [f"{goal} cannot be reached. {why}", "Raise max_share, or try another plan."]
        why = f"Coverage levels off: {self._recruits} give {found}, and more add little."
        return [f"{goal} cannot be reached. {why}", "Try a plan that alerts more volunteers."]

    def _leeway(self, excess: float, half_width: float) -> list[str]:
        """Turn the check's interval for coverage into one for the number of recruits."""
        advice = self.advice
        growing = advice.recruits * (advice.recruits < advice.room)
        slope = (growing * advice.after.gain).sum() / max(growing.sum(), 1)
        if slope <= 0 or excess / slope >= self._total:
            return []
        return [
            "That number allows for noise. The target itself is met at about "
            f"{self._total - excess / slope:,.0f} ± {half_width / slope:,.0f}."
        ]

    def _against(self, allocation: str) -> str:
        row, way = self._row(allocation), f"recruiting {LABELS[allocation].lower()}"
        if abs(self.advice.allocations[allocation] - self.advice.recruits).max() < 1e-6:
            return f"That is the same as {way}."
        lead = f"{self.interval(row, 'advantage')} {self.unit.words}"
        if abs(row["advantage"]) <= row["advantage_ci"]:
            return f"The advantage over {way} is within noise: {lead}."
        if row["advantage"] < 0:
            return f"The advice does worse than {way} ({lead}). Prefer that, or raise samples."
        more = f", or {row['advantage'] / row['gain']:.0%} more" if row["gain"] > 0 else ""
        clear = row["gain"] > 3 * row["gain_ci"] and row["advantage"] > 0.005 * row["gain"]
        return f"The advice beats {way} by {lead}{more * bool(clear)}."

    def _cap(self) -> str:
        if self.scenario.population is None:
            return (
                "Without a population layer, recruits are spread by area within a zone, and the "
                "cap on the share of residents cannot apply. Check that enough people live there."
            )
        full = int(self.zones["at_cap"].sum())
        return (
            f"At most {100 * self.question.max_share:g}% of a zone's residents are assumed to sign "
            f"up, today's volunteers included. Zones at that cap: {full or 'none'}."
        )
