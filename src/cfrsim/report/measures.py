"""The outcomes that a page shows: their names, units and wording."""

import math
from dataclasses import dataclass

from cfrsim.report.figures import Figures
from cfrsim.report.numbers import UNKNOWN, digits_for, number


@dataclass(frozen=True)
class Measure:
    """An outcome: a benefit, or else a burden on volunteers. A share is shown in percent."""

    column: str
    label: str
    unit: str
    digits: int
    benefit: bool = False
    share: bool = False

    @property
    def factor(self) -> int:
        """What turns the column into the unit shown."""
        return 100 if self.share else 1


@dataclass(frozen=True)
class Reading:
    """A number in words. For a change, `direction` is 1 or -1 beyond noise, and otherwise 0."""

    text: str
    ci: str = ""
    direction: int = 0
    noise: bool = False


def time_limit(coverage_s: float) -> str:
    """Say how soon a volunteer must arrive for an incident to count as covered."""
    if coverage_s % 30 or coverage_s < 120:
        return f"{coverage_s:g} seconds"
    return f"{coverage_s / 60:g} minutes"


def measures(figures: Figures, coverage_s: float) -> dict[str, Measure]:
    """Return the outcomes that are known, by column."""
    # Three figures of the whole area's survivors where it is there, else of a typical place's.
    places = slice(0, 1) if figures.level == "class" else slice(None)
    survivors = digits_for(figures.value("survivors_per_year")[:, 0, places] / 10, 1)
    covered = f"% of incidents reached by a volunteer within {time_limit(coverage_s)}"
    extra, crowded = "arrivals beyond the first, per incident", "% of incidents"
    every = (
        Measure("coverage", "Coverage", covered, 1, benefit=True, share=True),
        Measure(
            "survivors_per_year", "Survivors a year", "survivors a year", survivors, benefit=True
        ),
        Measure("survival", "Survival", "% of patients survive", 2, benefit=True, share=True),
        Measure("alerts", "Alerts per incident", "alerts per incident", 2),
        Measure("redundant_arrivals", "Redundant arrivals", extra, 2),
        Measure("two_plus_arrivals", "Two or more arrivals", crowded, 1, share=True),
    )
    return {measure.column: measure for measure in every if figures.knows(measure.column)}


def headline(known: dict[str, Measure]) -> list[Measure]:
    """Return what plans are compared on; the first is the benefit that ranks them."""
    lives = "survivors_per_year" if "survivors_per_year" in known else "survival"
    return [known[c] for c in (lives, "coverage", "alerts", "redundant_arrivals") if c in known]


def reading(measure: Measure, value: float, ci: float, *, change: bool = False) -> Reading:
    """Word an estimate. A real change is never shown as zero, nor an interval as none."""
    value, ci = value * measure.factor, ci * measure.factor
    if math.isnan(value):
        return Reading(UNKNOWN)
    if change and value == 0 and not ci > 0:
        return Reading("no change")
    real = change and abs(value) > ci
    digits = measure.digits
    while real and digits < 6 and abs(value) < 1.5 * 10.0**-digits:
        digits += 1
    return Reading(
        text=number(value, digits, signed=change) + ("%" if measure.share and not change else ""),
        ci=f"± {number(max(ci, 10.0**-digits), digits)}" if ci > 0 else "",
        direction=int(math.copysign(1, value)) if real else 0,
        noise=change and not real,
    )


class Readings:
    """Words for one measure at any plan, period and place."""

    def __init__(self, figures: Figures, measure: Measure) -> None:
        self.measure = measure
        columns = (measure.column, f"{measure.column}_ci")
        self._values = [figures.value(column) for column in columns]
        self._changes = [figures.change(column) for column in columns]

    def value(self, plan: int, period: int = 0, place: int = 0) -> Reading:
        """Word the value."""
        value, ci = (float(array[plan, period, place]) for array in self._values)
        return reading(self.measure, value, ci)

    def change(self, plan: int, period: int = 0, place: int = 0) -> Reading:
        """Word the change from the baseline."""
        value, ci = (float(array[plan, period, place]) for array in self._changes)
        return reading(self.measure, value, ci, change=True)
