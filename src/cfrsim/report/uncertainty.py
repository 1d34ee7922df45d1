"""Uncertain assumptions in words, and how sure they leave a comparison of plans."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from cfrsim.report.measures import Measure
from cfrsim.report.numbers import percent, quantity
from cfrsim.report.wording import mid_sentence, plan_label, the_plan
from cfrsim.scenario.uncertain import SETTINGS
from cfrsim.simulation.uncertainty.assumption import Assumption
from cfrsim.simulation.uncertainty.sensitivity import Sensitivity, TurningPoint

_JOINT_LABELS: dict[tuple[str, ...], str] = {
    ("replies.accept_delay_s", "replies.reject_delay_s"): "Time to reply",
}
_WITH_OWN_CHANCES = {
    "replies.accept": " instead of rejecting",
    "replies.reject": " instead of ignoring",
}


def short_label(assumption: Assumption) -> str:
    """Name an assumption for a reader, such as "Travel speed (rural)"."""
    label = _JOINT_LABELS.get(assumption.moves, SETTINGS[assumption.key].label)
    if assumption.with_own_chances:
        label += _WITH_OWN_CHANCES[assumption.key]
    if assumption.place:
        names = assumption.place[1::2]  # without "where" and "when"
        label += f" ({', '.join(names)})"
    return label


def assumption_label(assumption: Assumption) -> str:
    """Name an assumption, and say how it is varied where that is not plain."""
    label = short_label(assumption)
    if assumption.partly_replaced:
        label += " (where [uncertain] does not name it)"
    if len(set(assumption.ends.values())) > 1:
        label += " (local values moving in step)"
    return label


def value_text(assumption: Assumption, value: float | str) -> str:
    """Say a value of an assumption, such as "8 min", or "× 0.67" if it scales several values."""
    if isinstance(value, str):
        return value
    unit = SETTINGS[assumption.key].unit
    if not assumption.scaled:
        return quantity(value, unit)
    if not isinstance(assumption.setting, float):
        return f"× {value:.2f}".rstrip("0").rstrip(".")
    scaled = assumption.setting * value
    return quantity(min(scaled, 1) if unit == "share" else scaled, unit)


def value_words(assumption: Assumption, value: float | str) -> str:
    """Return `value_text` for a page, where a survival model's name has no underscores."""
    return plan_label(value) if isinstance(value, str) else value_text(assumption, value)


def sensitivity_table(sensitivity: Sensitivity) -> pd.DataFrame:
    """Return the table of one assumption at a time, with `label` and `value_text` added."""
    by_name = {assumption.name: assumption for assumption in sensitivity.assumptions}
    table = sensitivity.table.copy()
    assumptions = [by_name[name] for name in table["assumption"]]
    after_unit = list(table.columns).index("unit") + 1
    table.insert(after_unit, "label", list(map(assumption_label, assumptions)))
    table.insert(after_unit + 1, "value_text", list(map(value_text, assumptions, table["value"])))
    return table


# How sure a comparison is.


class AssumptionRow(NamedTuple):
    """An uncertain assumption in words."""

    label: str
    starting_value: str
    values_tried: str


class UncertaintyReport:
    """A run's sensitivity, ready to be shown. A plan is given by its number.

    A *case* is one joint draw of the uncertain assumptions. Pages call it a set of assumptions.
    """

    def __init__(self, sensitivity: Sensitivity, plans: list[str], objective: Measure) -> None:
        self._sensitivity = sensitivity
        self._plans = plans
        gains = sensitivity.joint[objective.column]  # by case and plan
        self.cases = len(gains)
        self._unbeaten = np.mean(gains >= gains.max(axis=1, keepdims=True), axis=0)

    def best_in(self, plan: int) -> str:
        """Return the share of the cases in which no other plan does better."""
        return percent(self._unbeaten[plan], 0)

    def loses_when(self, plan: int) -> str:
        """Say which single assumption comes nearest to making a plan lose, if any does."""
        for turn in self._nearest_first():
            if turn.leader == plan and not turn.overall:
                return f"It does worse than today with {_condition(turn)}."
        return ""

    def turning_points(self) -> list[str]:
        """Return every change of winner as a sentence: of the best plan, then of each pair."""
        turns = sorted(self._nearest_first(), key=lambda turn: not turn.overall)
        # With two plans, the pair's turning points would repeat the best plan's.
        return [self._sentence(turn) for turn in turns if turn.overall or len(self._plans) > 2]

    def assumptions(self) -> list[AssumptionRow]:
        """Return a row for each uncertain assumption."""
        return [_row(assumption) for assumption in self._sensitivity.assumptions]

    def _nearest_first(self) -> list[TurningPoint]:
        return sorted(self._sensitivity.turning_points, key=_distance_from_start)

    def _sentence(self, turn: TurningPoint) -> str:
        rival = the_plan(self._plans[turn.rival])
        leader = the_plan(self._plans[turn.leader])
        outcome = "does best instead" if turn.overall else f"overtakes {leader}"
        return f"With {_condition(turn)}, {rival} {outcome}."


def _row(assumption: Assumption) -> AssumptionRow:
    if assumption.models:
        tried = " or ".join(value_words(assumption, model) for model in assumption.models)
    else:
        tried = " to ".join(value_text(assumption, assumption.value(end)) for end in (0, 1))
    start = assumption.usual
    return AssumptionRow(
        label=assumption_label(assumption),
        starting_value="" if start is None else value_words(assumption, start),
        values_tried=tried,
    )


def _distance_from_start(turn: TurningPoint) -> float:
    """Return how far a turning point is from the scenario's value, as a share of the range."""
    assumption = turn.assumption
    if assumption.models:
        return 1.0
    start = 0.5 if assumption.usual is None else assumption.position(assumption.usual)
    return abs(assumption.position(turn.value) - start)


def _condition(turn: TurningPoint) -> str:
    """Word a turning point to follow "with", as in "ambulance time above 15 min"."""
    assumption = turn.assumption
    label = mid_sentence(short_label(assumption))
    value = value_words(assumption, turn.value)
    if turn.side == "with":
        return f"the “{value}” {label}"
    if value.startswith("× "):
        return f"{label} {turn.side} {value.removeprefix('× ')} times what is assumed"
    if assumption.usual is None:
        return f"{label} {turn.side} {value}"
    return f"{label} {turn.side} {value} ({value_text(assumption, assumption.usual)} is assumed)"
