"""A run's outcomes as pages and the terminal show them.

A `Measure` says how an outcome is labelled and scaled, `Figures` holds the estimates, and a
`Reading` is one estimate in words. `Readings` joins the three for one outcome.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Self

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from cfrsim.arrays import Floats
from cfrsim.dispatch.outcomes import LESS, MORE, NEITHER, OUTCOMES, Outcome
from cfrsim.report.gains import SURVIVORS_A_YEAR, is_negligible, noise_text, rounded
from cfrsim.report.numbers import UNKNOWN, duration, figure, plus_minus
from cfrsim.report.tables import estimates
from cfrsim.report.wording import mid_sentence
from cfrsim.simulation.gain import Gain
from cfrsim.simulation.run import Level, Run

SURVIVORS = "survivors_per_year"
SURVIVAL_OUTCOMES = (SURVIVORS, "survival")

# Plans are ranked by the first of these that is known.
_OBJECTIVES = (*SURVIVAL_OUTCOMES, "coverage")
_HEADLINE = ("coverage", "before_ambulance", "aed_before_ambulance", "alerts", "redundant_arrivals")
_ASKED_OF_VOLUNTEERS = [outcome.name for outcome in OUTCOMES if outcome.unit == "count"]
# Each outcome's label, and what it means.
_OUTCOME_WORDS = {
    "coverage": ("Reached within {limit}", "patients whom a volunteer reaches within {limit}"),
    "survival": ("Survival", "patients who survive"),
    "alerts": ("Alerts", "alerts sent per cardiac arrest"),
    "redundant_arrivals": (
        "Redundant arrivals",
        "volunteers per cardiac arrest who are not the first to arrive, "
        "and do not bring the first AED",
    ),
    "two_plus_arrivals": (
        "Two or more arrivals",
        "cardiac arrests at which two or more volunteers arrive",
    ),
    "before_ambulance": (
        "Reached before the ambulance",
        "patients whom a volunteer reaches before the ambulance",
    ),
    "late_arrivals": (
        "Late arrivals",
        "volunteers per cardiac arrest who arrive with or after the ambulance",
    ),
    "aed_before_ambulance": (
        "AED before the ambulance",
        "patients to whom a volunteer brings an AED before the ambulance",
    ),
    "ambulance_s": ("Ambulance time", "mean time from the call to the ambulance on scene"),
    "time_to_cpr_s": (
        "Time to CPR",
        "mean time from the call to CPR by a bystander, a volunteer or the crew",
    ),
    "time_to_shock_s": (
        "Time to shock",
        "mean time from the call until a defibrillator is ready to shock",
    ),
    "with_accept": ("A volunteer accepts", "cardiac arrests for which a volunteer accepts"),
    "with_arrival": ("A volunteer arrives", "patients whom a volunteer reaches, however late"),
    "first_on_scene": (
        "A volunteer is first",
        "patients whom a volunteer reaches before any crew or ambulance",
    ),
}


@dataclass(frozen=True)
class Measure:
    """How an outcome is shown. Its numbers are a share, a time in seconds, or else a count."""

    column: str
    label: str
    unit: str  # in words, for a legend or a glossary
    benefit: bool = False  # more of it is better
    share: bool = False
    seconds: bool = False
    fixed: bool = False  # no plan changes it

    @property
    def better(self) -> int:
        """The sign of a change for the better."""
        if self.fixed:
            return NEITHER
        return MORE if self.benefit else LESS

    @property
    def factor(self) -> int:
        """What turns the column into the unit shown."""
        return 100 if self.share else 1

    @property
    def change_label(self) -> str:
        """The heading for its changes from the baseline."""
        return f"Change in {mid_sentence(self.label)}" + (" (points)" if self.share else "")

    @property
    def change_unit(self) -> str:
        """What follows a change: the difference of two percentages is in points."""
        if self.share:
            return " points"
        return " s" if self.seconds else ""


@dataclass(frozen=True)
class Figures:
    """The estimates of one level, as arrays by plan, period and place.

    Period 0 is the whole day. Among classes, place 0 is the whole area.
    """

    level: Level
    values: pd.DataFrame
    changes: pd.DataFrame
    shape: tuple[int, int, int]
    false_alarm_factor: Callable[[str], Floats]  # see `Run`

    @classmethod
    def of(cls, run: Run, level: Level) -> Self:
        """Fetch the estimates by class, zone or cell."""
        values = estimates(run, level)
        plans = len(run.plans)
        periods = 1 + len(run.period_shares)
        return cls(
            level=level,
            values=values,
            changes=run.estimates(level, change=True),
            shape=(plans, periods, len(values) // (plans * periods)),
            false_alarm_factor=run.false_alarm_factor,
        )

    def value(self, column: str) -> Floats:
        """Return a column of numbers."""
        return np.asarray(self.values[column], dtype=float).reshape(self.shape)

    def change(self, column: str) -> Floats:
        """Return a column of paired changes from the baseline."""
        return np.asarray(self.changes[column], dtype=float).reshape(self.shape)

    def text(self, column: str) -> NDArray[np.object_]:
        """Return a column of words."""
        return np.asarray(self.values[column], dtype=object).reshape(self.shape)

    def knows(self, column: str) -> bool:
        """Return whether a column has a value anywhere."""
        return bool(self.values[column].notna().any())


@dataclass(frozen=True)
class Reading:
    """An estimate in words."""

    text: str
    ci: str = ""  # its half-width, as in "± 0.4"
    direction: int = 0  # 1 or -1 for a change beyond noise
    too_small: bool = False  # a change that cannot be told from none


NO_CHANGE = Reading("no change")


class Readings:
    """One outcome at any plan, period and place."""

    def __init__(self, figures: Figures, measure: Measure) -> None:
        self.measure = measure
        self.values = figures.value(measure.column)
        self.half_widths = figures.value(f"{measure.column}_ci")
        self.changes = figures.change(measure.column)
        self.change_half_widths = figures.change(f"{measure.column}_ci")
        self._incidents = figures.value("incidents_per_year")
        self._false_alarm_factor = figures.false_alarm_factor

    def value(self, plan: int, period: int = 0, place: int = 0) -> Reading:
        """Word the value."""
        at = (plan, period, place)
        return reading(self.measure, self.values[at], self.half_widths[at])

    def change(self, plan: int, period: int = 0, place: int = 0) -> Reading:
        """Word the change from the baseline."""
        at = (plan, period, place)
        return change_reading(self.measure, self.changes[at], self.change_half_widths[at])

    def yearly(self, plan: int) -> str:
        """Word the whole area's total a year, with any false alarms; "" if it is unknown."""
        factor = self._with_false_alarms()[plan]
        return self._yearly(factor * self.values[plan, 0, 0], factor * self.half_widths[plan, 0, 0])

    def yearly_change(self, plan: int) -> str:
        """Word the size of the change in that total; "" if it is unknown."""
        factors = self._with_false_alarms()
        totals = factors * self.values[:, 0, 0]
        half_width = factors[plan] * self.change_half_widths[plan, 0, 0]
        return self._yearly(totals[plan] - totals[0], half_width)

    def _with_false_alarms(self) -> Floats:
        """Return each plan's factor. False alarms add alerts and trips, but no patients."""
        if self.measure.column in _ASKED_OF_VOLUNTEERS:
            return self._false_alarm_factor(self.measure.column)
        return np.ones(len(self.values))

    def _yearly(self, per_incident: float, half_width: float) -> str:
        incidents = self._incidents[0, 0, 0]
        if not incidents > 0:
            return ""
        return figure(abs(per_incident) * incidents, half_width * incidents)


def measures_in(table: pd.DataFrame, coverage_s: float) -> dict[str, Measure]:
    """Return the outcomes that a table knows, but those of AEDs only if any is ever brought."""
    with_aeds = "aed_before_ambulance" in table and (table["aed_before_ambulance"] > 0).any()
    found = [
        Measure(column=SURVIVORS, label="Survivors a year", unit=SURVIVORS_A_YEAR, benefit=True)
    ]
    found += [_measure(one, coverage_s) for one in OUTCOMES if with_aeds or not one.needs_aeds]
    # Benefits come first, then waits, then what volunteers are asked to do.
    found.sort(key=lambda measure: (not measure.benefit, not measure.seconds))
    return {
        measure.column: measure
        for measure in found
        if measure.column in table and table[measure.column].notna().any()
    }


def headline(known: dict[str, Measure]) -> list[Measure]:
    """Return what plans are compared on where room is short; the first ranks them."""
    objective = next(column for column in _OBJECTIVES if column in known)
    return [known[column] for column in dict.fromkeys([objective, *_HEADLINE]) if column in known]


def reading(measure: Measure, value: float, half_width: float) -> Reading:
    """Word an estimate and its simulation noise."""
    if math.isnan(value):
        return Reading(UNKNOWN)
    if measure.seconds:
        ci = f"{plus_minus(half_width)} s" if half_width >= 0.5 else ""
        return Reading(text=duration(value), ci=ci)
    text = figure(measure.factor * value, measure.factor * half_width)
    return Reading(
        text=f"{text}%" if measure.share else text,
        ci=plus_minus(measure.factor * half_width),
    )


def change_reading(measure: Measure, change: float, half_width: float) -> Reading:
    """Word a change from the baseline and its simulation noise."""
    if math.isnan(change):
        return Reading(UNKNOWN)
    if change == 0 and not half_width > 0:
        return NO_CHANGE
    gain = Gain(mean=change, half_width=half_width).scaled(measure.factor)
    too_small = is_negligible(gain)
    return Reading(
        text=rounded(gain, signed=True) + measure.change_unit,
        ci=noise_text(gain),
        direction=0 if too_small else int(np.sign(change)),
        too_small=too_small,
    )


def time_limit(coverage_s: float) -> str:
    """Say how soon a volunteer must arrive for an incident to count as covered."""
    if coverage_s % 30 or coverage_s < 120:
        return f"{coverage_s:g} seconds"
    return f"{coverage_s / 60:g} minutes"


def _measure(outcome: Outcome, coverage_s: float) -> Measure:
    limit = time_limit(coverage_s)
    label, meaning = (text.format(limit=limit) for text in _OUTCOME_WORDS[outcome.name])
    if outcome.unit == "share":
        unit = f"% of {meaning}"
    elif outcome.unit == "seconds":
        unit = f"{meaning}, in seconds"
    else:
        unit = meaning
        label = f"{label} per arrest"
    return Measure(
        column=outcome.name,
        label=label,
        unit=unit,
        benefit=outcome.better == MORE,
        share=outcome.unit == "share",
        seconds=outcome.unit == "seconds",
        fixed=outcome.better == NEITHER,
    )
