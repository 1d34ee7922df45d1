"""The comparison of plans repeated with one assumption at a time, and where its answer turns."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from cfrsim.arrays import Bools, Floats
from cfrsim.scenario.base import ALL
from cfrsim.simulation.estimates import OUTCOME_COLUMNS
from cfrsim.simulation.gain import Gain
from cfrsim.simulation.tally import Estimate
from cfrsim.simulation.uncertainty.assumption import Assumption
from cfrsim.simulation.uncertainty.cases import Case
from cfrsim.simulation.uncertainty.gains import GAIN_MEASURES, ColumnGains

_POSITIONS = (0, 0.25, 0.5, 0.75, 1)  # in an assumption's range, at which it is tried alone
_MOST_NARROWED = 6  # turning points whose value is found more exactly


class TurningPoint(NamedTuple):
    """Plans are numbers. `leader` is ahead as far as `value`, and `rival` beyond it."""

    assumption: Assumption
    value: Any
    side: str  # "below" or "above" the value, or "with" a survival model
    leader: int
    rival: int
    overall: bool  # whether the best of all plans changes, or one plan against the baseline
    between: tuple[float, ...] = ()  # the values tried on either side


@dataclass(frozen=True)
class Sensitivity:
    """How the plans' gains over the first depend on the uncertain assumptions.

    Attributes
    ----------
    objective
        The measure that ranges and turning points are in.
    ranges
        A row per later plan and class: the `low` and `high` of its `Gain`, and `share_better`.
    table
        A row per later plan, assumption and value, with the whole area's gain in every outcome.
    joint
        The whole area's gains in each measure, by joint case and plan.
    samples
        The incidents in each case.
    """

    objective: str
    assumptions: list[Assumption]
    ranges: pd.DataFrame
    table: pd.DataFrame
    turning_points: list[TurningPoint]
    joint: dict[str, Floats]
    samples: int
    gains: ColumnGains

    def gain(self, plan: int, over: int = 0, measure: str | None = None) -> Gain:
        """Return one plan's gain over another, by default in the objective."""
        return self.gains.gain(plan, over, measure)


def explore(gains: ColumnGains) -> Sensitivity:
    """Repeat a run's comparison under the uncertain assumptions."""
    assumptions = gains.setup.uncertainty.assumptions if gains.is_uncertain else []
    base_case = gains.base_case
    rows = [_Row(_Trial(a, a.usual), base_case) for a in assumptions if a.usual is not None]

    trials = [_Trial(a, value) for a in assumptions for value in _other_values(a)]
    rows += _rows(gains, trials, "Trying each assumption alone")
    joint = gains.joint.whole_area.mean if assumptions else base_case.mean[None]
    turns = _all_turning_points(gains, assumptions, rows, joint)

    if trials := _closer_trials(turns):
        rows += _rows(gains, trials, "Finding where the best plan changes")
        turns = _all_turning_points(gains, assumptions, rows, joint)

    return Sensitivity(
        objective=gains.objective,
        assumptions=assumptions,
        ranges=_ranges(gains),
        table=_table(gains, assumptions, rows),
        turning_points=turns,
        joint=dict(zip(GAIN_MEASURES, np.moveaxis(joint, 2, 0), strict=True)),
        samples=gains.samples_per_case,
        gains=gains,
    )


class Tried(NamedTuple):
    """Every plan's gain at one value of an assumption, with its 95% half-width."""

    value: Any
    gain: Floats
    half_width: Floats

    def clearly_ahead(self) -> Bools:
        """Return whether the plan of each row beats that of each column by more than noise."""
        lead = np.subtract.outer(self.gain, self.gain)
        return np.asarray(lead > np.maximum.outer(self.half_width, self.half_width))


def ranked(usual: Tried, tie_break: Floats) -> list[int]:
    """Return the plans after the baseline, the best first. Gains within noise are a tie."""
    ahead = usual.clearly_ahead()
    left = list(range(1, len(usual.gain)))
    order = []
    while left:
        unbeaten = [plan for plan in left if not ahead[left, plan].any()]
        order.append(max(unbeaten, key=lambda plan: tie_break[plan]))
        left.remove(order[-1])
    return order


def turning_points(
    assumption: Assumption, usual: Tried, tried: list[Tried], best: int
) -> list[TurningPoint]:
    """Return each change beyond noise: of the best plan, and of each plan against the baseline."""
    plans = list(range(len(usual.gain)))
    contests = [_Contest(among=plans, leader=best, overall=True)]
    contests += [
        _Contest(among=[0, plan], leader=plan if usual.gain[plan] > 0 else 0, overall=False)
        for plan in plans[1:]
    ]
    return [
        turn
        for contest in contests
        for side, path in _paths(assumption, usual, tried, contest)
        for turn in _takeovers(assumption, side, path, contest)
    ]


class _Contest(NamedTuple):
    """Some plans, and the one that leads them under the scenario's own assumptions."""

    among: list[int]
    leader: int
    overall: bool


def _paths(
    assumption: Assumption, usual: Tried, tried: list[Tried], contest: _Contest
) -> Iterator[tuple[str, list[Tried]]]:
    """Yield each side of the scenario's own value, with the values tried there, going outwards."""
    if assumption.models:
        yield from (("with", [one]) for one in tried if one.value != usual.value)
        return
    if usual.value is None:
        # The scenario has no such value, as when one speed takes the place of the speed line.
        # So start from the value that suits the leader best.
        usual = max(tried, key=lambda one: one.gain[contest.leader] - one.gain[contest.among].max())
    ordered = sorted(tried, key=lambda one: one.value)
    yield "below", [usual] + [one for one in reversed(ordered) if one.value < usual.value]
    yield "above", [usual] + [one for one in ordered if one.value > usual.value]


def _takeovers(
    assumption: Assumption, side: str, path: list[Tried], contest: _Contest
) -> Iterator[TurningPoint]:
    """Yield each point along a path at which another plan takes a clear lead."""
    gains = np.array([one.gain for one in path])
    leader = contest.leader
    for step, one in enumerate(path):
        rivals = [plan for plan in contest.among if one.clearly_ahead()[plan, leader]]
        if not rivals:
            continue
        rival = max(rivals, key=lambda plan: tuple(gains[step:, plan]))
        value, between = _crossing(path[: step + 1], gains[:, leader] - gains[:, rival])
        yield TurningPoint(
            assumption=assumption,
            value=value,
            side=side,
            leader=leader,
            rival=rival,
            overall=contest.overall,
            between=between,
        )
        leader = rival


def _crossing(path: list[Tried], lead: Floats) -> tuple[Any, tuple[float, ...]]:
    """Interpolate where a lead last fell below zero, and return the values on either side too."""
    still_ahead = np.flatnonzero(lead[: len(path) - 1] >= 0)
    if not len(still_ahead):
        return path[0].value, ()
    last = still_ahead[-1]
    near = path[last].value
    far = path[last + 1].value
    return float(near + (far - near) * lead[last] / (lead[last] - lead[last + 1])), (near, far)


class _Trial(NamedTuple):
    """One value of one assumption."""

    assumption: Assumption
    value: Any

    def case(self) -> Case:
        return {self.assumption.name: self.assumption.position(self.value)}


class _Row(NamedTuple):
    trial: _Trial
    gains: Estimate  # by plan and `GAIN_MEASURES`


def _other_values(assumption: Assumption) -> list[Any]:
    """Return the values to try, apart from the scenario's own."""
    if assumption.models:
        return [model for model in assumption.models if model != assumption.usual]
    values = dict.fromkeys(assumption.value(position) for position in _POSITIONS)
    usual = np.nan if assumption.usual is None else assumption.usual
    return [value for value in values if not np.isclose(value, usual, rtol=1e-9, atol=0)]


def _closer_trials(turns: list[TurningPoint]) -> list[_Trial]:
    """Return three more values within each step that holds a turning point."""
    overall_first = sorted(turns, key=lambda turn: not turn.overall)
    by_step = {(turn.assumption.name, turn.between): turn for turn in overall_first if turn.between}
    return [
        _Trial(turn.assumption, float(value))
        for turn in list(by_step.values())[:_MOST_NARROWED]
        for value in np.linspace(turn.between[0], turn.between[1], 5)[1:-1]
    ]


def _rows(gains: ColumnGains, trials: list[_Trial], stage: str) -> list[_Row]:
    if not trials:
        return []
    by_trial = gains.under([trial.case() for trial in trials], stage).whole_area
    return [
        _Row(trial, Estimate(mean, half_width))
        for trial, mean, half_width in zip(trials, by_trial.mean, by_trial.half_width, strict=True)
    ]


def _all_turning_points(
    gains: ColumnGains, assumptions: list[Assumption], rows: list[_Row], joint: Floats
) -> list[TurningPoint]:
    objective = GAIN_MEASURES.index(gains.objective)

    def tried(value: Any, found: Estimate) -> Tried:
        return Tried(value, found.mean[:, objective], found.half_width[:, objective])

    start = tried(None, gains.base_case)
    ranking = ranked(start, joint[..., objective].mean(axis=0))
    best = next((plan for plan in ranking if start.gain[plan] > start.half_width[plan]), 0)
    turns = []
    for assumption in assumptions:
        own = [row for row in rows if row.trial.assumption is assumption]
        usual = start._replace(value=assumption.usual)
        others = [tried(row.trial.value, row.gains) for row in own]
        turns += turning_points(assumption, usual, others, best)
    return turns


def _ranges(gains: ColumnGains) -> pd.DataFrame:
    plans = list(gains.setup.plans)
    records = [
        (plans[plan], name, gain.low, gain.high, gain.share_better)
        for plan in range(1, len(plans))
        for grouping in (ALL, "class")
        for name, gain in gains.by_group(grouping, plan).items()
    ]
    table = pd.DataFrame(records, columns=["plan", "class", "low", "high", "share_better"])
    return table.astype({"low": float, "high": float, "share_better": float})


def _table(gains: ColumnGains, assumptions: list[Assumption], rows: list[_Row]) -> pd.DataFrame:
    plans = list(gains.setup.plans)
    order = [assumption.name for assumption in assumptions]
    rows = sorted(rows, key=lambda row: (order.index(row.trial.assumption.name), row.trial.value))
    records = [_record(plans[plan], plan, row) for plan in range(1, len(plans)) for row in rows]
    described = ["plan", "assumption", "value", "unit", "in_scenario"]
    table = pd.DataFrame(records, columns=described + OUTCOME_COLUMNS)
    if not gains.model.city.rate_known:
        table[["survivors_per_year", "survivors_per_year_ci"]] = np.nan
    return table


def _record(name: str, plan: int, row: _Row) -> dict[str, Any]:
    assumption, value = row.trial
    record = {
        "plan": name,
        "assumption": assumption.name,
        "value": value,
        "unit": assumption.unit,
        "in_scenario": value == assumption.usual,
    }
    for index, measure in enumerate(GAIN_MEASURES):
        record[measure] = row.gains.mean[plan, index]
        record[f"{measure}_ci"] = row.gains.half_width[plan, index]
    return record
