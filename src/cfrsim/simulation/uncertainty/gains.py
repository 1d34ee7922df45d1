"""Each column's gain over another, with its range over the uncertain assumptions.

The whole sample measures the gains under the scenario's own assumptions, the base case. Every other
case has one small sample, on which the base case serves as a control variate.
"""

import math
from collections.abc import Sequence
from copy import copy
from dataclasses import dataclass
from functools import cached_property, partial
from typing import NamedTuple

import numpy as np

from cfrsim.arrays import Bools, Floats
from cfrsim.dispatch.outcomes import MEASURES
from cfrsim.scenario.base import ALL
from cfrsim.simulation.anchor import anchored
from cfrsim.simulation.design import PER_STRATUM, Design
from cfrsim.simulation.evaluation import Arrays, Replicate, evaluate
from cfrsim.simulation.gain import Gain
from cfrsim.simulation.loops import take_yearly_gains
from cfrsim.simulation.model import Model
from cfrsim.simulation.runner import Runner
from cfrsim.simulation.setup import Setup
from cfrsim.simulation.sweep import PlaceTotals, ReplicateTotals, sweep
from cfrsim.simulation.tally import Estimate, Tally, half_width
from cfrsim.simulation.uncertainty.cases import Case
from cfrsim.simulation.variants import Variants

# What a gain can be measured in: the last axis of the whole area's gains.
GAIN_MEASURES = (*MEASURES, "survivors_per_year")
_SURVIVAL = MEASURES.index("survival")
_RATES = " rates"  # after a grouping by place: the baseline's rate, then each column's change
# A range's ends owe most of their error to the number of cases, so each case can be small.
_USUAL_INCIDENTS = 9600  # in a case
_FEWEST_REPLICATES = 6
_ENOUGH_REPLICATES = 12  # where they are too small to hold the usual incidents
_SHARE_OF_SAMPLE = 0.024
_MOST_INCIDENTS = 40_000
_ANCHORING_INCIDENTS = 1500  # The base case shares their noise, so the control variate removes it.


def compare_columns(
    setup: Setup,
    model: Model,
    design: Design,
    replicates: range,
    runner: Runner,
    *,
    objective: str | None = None,
    stage: str = "Simulating",
) -> "ColumnGains":
    """Simulate a model's columns, and return their gains over each other.

    `model` is `setup.model` with any columns, from `with_plans`. `design` comes from `zone_design`,
    and `replicates` starts at 0. `objective` is one of `GAIN_MEASURES`: by default survivors a
    year, or survival where the number of incidents is unknown.
    """
    totals = sweep(model, design, setup.seed, replicates, runner, stage)
    return ColumnGains(setup, model, totals, runner, objective)


class CaseGains(NamedTuple):
    """Gains over the first column, under each of some cases."""

    whole_area: Estimate  # by case, column and `GAIN_MEASURES`
    by_group: dict[str, Floats]  # in the objective, for each grouping: by case, group and column


class ColumnGains:
    """The gains of a model's columns. The uncertain cases are simulated when first needed.

    Attributes
    ----------
    totals
        Every outcome in every group, under the scenario's own assumptions.
    objective
        The measure of a gain where none is named, and of every gain by group.
    """

    def __init__(
        self,
        setup: Setup,
        model: Model,
        totals: ReplicateTotals,
        runner: Runner,
        objective: str | None = None,
    ) -> None:
        self.setup = setup
        self.model = model
        self.totals = totals
        self.runner = runner
        self.objective = objective or self._default_objective()

    def named_by(self, setup: Setup) -> "ColumnGains":
        """Return the same gains, with a setup whose plans and options name the columns."""
        named = copy(self)
        named.joint = self.joint  # simulated now, so that both share it
        named.setup = setup
        return named

    def gain(self, column: int, over: int = 0, measure: str | None = None) -> Gain:
        """Return the whole area's gain of one column over another, in one of `GAIN_MEASURES`."""
        index = GAIN_MEASURES.index(measure or self.objective)
        base = self._differences
        by_case = self.joint.whole_area.mean[..., index]
        return Gain(
            mean=float(base.mean[over, column, index]),
            half_width=float(base.half_width[over, column, index]),
            by_case=by_case[:, column] - by_case[:, over],
        )

    def by_group(self, grouping: str, column: int) -> dict[str | int, Gain]:
        """Return a column's gain over the first in each group, in the objective.

        Zones are too many for a range each, so their gains have none.
        """
        names = self.totals.design.group_names(grouping)
        base = self._base_by_group(grouping)
        return self._named_gains(names, base, self.joint.by_group.get(grouping), column)

    @property
    def rate_measure(self) -> str:
        """The objective as a mean over incidents, by which groups of any size can be compared."""
        return _per_incident(self.objective)

    def baseline_rates(self, grouping: str) -> dict[str | int, Gain]:
        """Return the first column's own `rate_measure` in each group of a grouping by place."""
        return self._rates(grouping, 0)

    def rate_changes(self, grouping: str, column: int) -> dict[str | int, Gain]:
        """Return a column's change in `rate_measure`, in each group of a grouping by place."""
        rates = self._rates(grouping, column)
        return rates if column else {name: rate.scaled(0) for name, rate in rates.items()}

    @property
    def base_case(self) -> Estimate:
        """The whole area's gains over the first column, by column and `GAIN_MEASURES`."""
        return self._differences.map(lambda values: values[0])

    @cached_property
    def joint(self) -> CaseGains:
        """The gains under joint draws of the assumptions: no cases where none is uncertain."""
        if not self.is_uncertain:
            nothing = np.empty((0, self.model.plans, len(GAIN_MEASURES)))
            return CaseGains(whole_area=Estimate(nothing, nothing), by_group={})
        return self.under(self.setup.uncertainty.joint_cases(), "Trying other assumptions")

    @property
    def is_uncertain(self) -> bool:
        """Whether there is a gain, and an assumption to vary."""
        return self.model.plans > 1 and bool(self.setup.uncertainty.assumptions)

    @property
    def samples_per_case(self) -> int:
        """How many incidents each case is simulated on."""
        return self._case_replicates * self._case_design.size

    def under(self, cases: Sequence[Case], stage: str) -> CaseGains:
        """Return the gains under each of some cases."""
        design = self._case_design
        seed = self.setup.seed
        variants = case_variants(self.setup, [{}, *cases], design, seed, self.runner)
        found = evaluate(
            variants.with_rules_of(self.model),
            design,
            range(self._case_replicates),
            partial(_collect, self.objective),
            seed=seed,
            runner=self.runner,
            stage=stage,
        )
        gathered: dict[str, _Gathered] = {}
        for arrays in found.each():
            for name, values in arrays.items():
                if name not in gathered:
                    gathered[name] = _Gathered.empty(values, with_order=name == ALL)
                gathered[name].add(values)

        whole_area = gathered.pop(ALL).estimate(self.base_case)
        whole_area = whole_area.map(lambda values: values.swapaxes(0, 1))
        by_group = {
            name: own.estimate(self._base_of(name)).mean.swapaxes(0, 1)
            for name, own in gathered.items()
        }
        by_group[ALL] = whole_area.mean[:, None, :, GAIN_MEASURES.index(self.objective)]
        return CaseGains(whole_area=whole_area, by_group=by_group)

    @property
    def _case_incidents(self) -> float:
        for_large_sample = min(_SHARE_OF_SAMPLE * self.totals.samples, _MOST_INCIDENTS)
        return max(_USUAL_INCIDENTS, for_large_sample)

    @cached_property
    def _case_design(self) -> Design:
        """The run's design, with smaller replicates if its own are too few for a case."""
        design = self.totals.design
        size = math.ceil(self._case_incidents / _FEWEST_REPLICATES)
        size = max(size, PER_STRATUM * int(np.count_nonzero(design.counts)))
        return design.with_size(size) if size < design.size else design

    @property
    def _case_replicates(self) -> int:
        wanted = round(self._case_incidents / self._case_design.size)
        most = max(_ENOUGH_REPLICATES, math.ceil(_SHARE_OF_SAMPLE * self.totals.replicates))
        return max(min(wanted, most), _FEWEST_REPLICATES)

    @cached_property
    def _differences(self) -> Estimate:
        """The base case's gains in the whole area, by `GAIN_MEASURES`: `[a, b]` is b minus a."""
        yearly = self.model.city.yearly_total()
        return self.totals.differences().map(lambda values: _with_survivors(values, yearly))

    def _rates(self, grouping: str, column: int) -> dict[str | int, Gain]:
        names = self.totals.design.group_names(grouping)
        by_case = self.joint.by_group.get(grouping + _RATES)
        return self._named_gains(names, self._base_rates(grouping), by_case, column)

    @staticmethod
    def _named_gains(
        names: Sequence[str | int], base: Estimate, by_case: Floats | None, column: int
    ) -> dict[str | int, Gain]:
        return {
            name: Gain(
                mean=float(base.mean[group, column]),
                half_width=float(base.half_width[group, column]),
                by_case=np.empty(0) if by_case is None else by_case[:, group, column],
            )
            for group, name in enumerate(names)
        }

    def _base_of(self, collected: str) -> Estimate:
        """Return the base case of one of `_collect`'s arrays by group."""
        if collected.endswith(_RATES):
            return self._base_rates(collected.removesuffix(_RATES))
        return self._base_by_group(collected)

    def _base_rates(self, grouping: str) -> Estimate:
        """Return by group the first column's rate, and then each other column's change in it."""
        index = MEASURES.index(self.rate_measure)
        own = self.totals.estimate(grouping).map(lambda values: values[0, :, :1, index])
        change = self.totals.estimate(grouping, "change").map(
            lambda values: values[0, :, 1:, index]
        )
        return Estimate(
            mean=np.hstack([own.mean, change.mean]),
            half_width=np.hstack([own.half_width, change.half_width]),
        )

    def _base_by_group(self, grouping: str) -> Estimate:
        """Return the base case's gains in the objective, by group and column."""
        yearly = self.totals.incidents_per_year(grouping)[0][:, None, None]
        if not self.model.city.rate_known:
            yearly = yearly * np.nan
        index = GAIN_MEASURES.index(self.objective)
        change = self.totals.estimate(grouping, "change")
        return change.map(lambda values: _with_survivors(values[0], yearly)[..., index])

    def _default_objective(self) -> str:
        for measure in ("survivors_per_year", "survival"):
            if not np.isnan(self.base_case.mean[:, GAIN_MEASURES.index(measure)]).all():
                return measure
        return "coverage"


def case_variants(
    setup: Setup, cases: Sequence[Case], design: Design, seed: int, runner: Runner
) -> Variants:
    """Return a setup's plans under each case, with survival tied to the observed in each."""
    replicates = range(math.ceil(_ANCHORING_INCIDENTS / design.size))
    variants = setup.uncertainty.variants(setup.model, cases)
    return anchored(variants, design, seed, replicates, runner)


def with_control_variate(tally: Tally, known: Floats, known_half_width: Floats) -> Estimate:
    """Reduce each case's variance, with the base case as a control variate.

    The base case comes first on axis 1, and is left out of the result. A larger sample has
    measured it as `known`.
    """
    squares = tally.squares
    base_squares = squares[:, :1]
    products = tally.products_with_first()
    both_vary = np.minimum(squares, base_squares) > 1e-24
    slope = np.where(both_vary, products, 0) / np.maximum(base_squares, 1e-24)
    mean = tally.mean - slope * (tally.mean[:, :1] - known[:, None])
    residual = half_width(squares - slope * products, tally.replicates)
    combined = np.hypot(residual, slope * known_half_width[:, None])
    return Estimate(mean=mean[:, 1:], half_width=combined[:, 1:])


def _per_incident(objective: str) -> str:
    return "survival" if objective == "survivors_per_year" else objective


def _with_survivors(by_measure: Floats, incidents_per_year: Floats | float) -> Floats:
    survivors = by_measure[..., [_SURVIVAL]] * incidents_per_year
    return np.concatenate([by_measure, survivors], axis=-1)


@dataclass
class _Gathered:
    """A tally of gains with cases on axis 1, and the signs and orders that every replicate showed.

    A control variate has an error of its own, which must not reverse such a sign or order.
    """

    tally: Tally
    never_negative: Bools
    never_positive: Bools
    never_behind: Bools | None  # `[a, b]` compares the rows a and b of axis 0

    @classmethod
    def empty(cls, like: Floats, *, with_order: bool) -> "_Gathered":
        return cls(
            tally=Tally.empty(like.shape),
            never_negative=np.ones(like.shape, bool),
            never_positive=np.ones(like.shape, bool),
            never_behind=np.ones((len(like), *like.shape), bool) if with_order else None,
        )

    def add(self, gains: Floats) -> None:
        self.tally.add(gains)
        self.never_negative &= gains >= 0
        self.never_positive &= gains <= 0
        if self.never_behind is not None:
            self.never_behind &= gains[:, None] >= gains

    def estimate(self, base_case: Estimate) -> Estimate:
        """Return the gains in all cases but the first, which is the base case."""
        found = with_control_variate(self.tally, base_case.mean, base_case.half_width)
        _keep_sign(found.mean, self.never_negative[:, 1:], self.never_positive[:, 1:])
        if self.never_behind is not None:
            _keep_order(found.mean, self.never_behind[:, :, 1:])
        return found


def _keep_sign(gains: Floats, never_negative: Bools, never_positive: Bools) -> None:
    gains[(never_negative & (gains < 0)) | (never_positive & (gains > 0))] = 0.0


def _keep_order(gains: Floats, never_behind: Bools) -> None:
    """Raise each column's gain to that of any column that it was never behind."""
    for column in range(1, len(gains)):
        np.maximum(gains, gains[column].copy(), out=gains, where=never_behind[:, column])


def _collect(objective: str, replicate: Replicate) -> Arrays:
    """Return one replicate's gains over the first column, under every case.

    The whole area's run by column, case and `GAIN_MEASURES`. Those of any other grouping are in
    the objective, and run by group, case and column.
    """
    sums = replicate.empty_sums()
    by_case = [
        _case_gains(replicate, model, objective, sums) for model in replicate.variants.models
    ]
    return {name: np.stack([own[name] for own in by_case], axis=1) for name in by_case[0]}


def _case_gains(replicate: Replicate, model: Model, objective: str, sums: Floats) -> Arrays:
    """Return one case's part of `_collect`. `sums` is scratch space, and is left at zero."""
    design = replicate.design
    is_yearly = objective == "survivors_per_year"
    measure = MEASURES.index(_per_incident(objective))
    weights = replicate.stratum_weights(model)
    by_place = PlaceTotals(design, model.plans)
    for played in replicate.play(model):
        played.add_outcomes(sums)
        if design.place_groupings:
            by_place.add(played, weights[played.batch.period, played.batch.stratum])

    incidents = replicate.incidents_per_year(model)
    whole_area = np.zeros(sums.shape[2:])
    by_zone = np.zeros(sums.shape[1:3])
    take_yearly_gains(sums, weights, measure, whole_area, by_zone)
    found = {ALL: np.column_stack([whole_area / incidents.sum(), whole_area[:, _SURVIVAL]])}
    for name, grouping in design.groupings.items():
        if name not in (ALL, "zone"):
            found[name] = np.zeros((len(grouping.names), model.plans))
            np.add.at(found[name], grouping.of_stratum, by_zone)
            if not is_yearly:
                in_group = np.bincount(grouping.of_stratum, incidents.sum(axis=0))
                found[name] /= np.where(in_group, in_group, np.nan)[:, None]
    for name, outcomes in by_place.outcomes.items():
        totals = outcomes[..., measure].sum(axis=0)
        gains = totals - totals[:, :1]
        # A small group may have no incident in one replicate, and then gains nothing in it.
        in_group = by_place.incidents[name].sum(axis=0)[:, None]
        divisor = np.where(in_group, in_group, 1)
        found[name] = gains if is_yearly else gains / divisor
        found[name + _RATES] = np.hstack([totals[:, :1], gains[:, 1:]]) / divisor
    return found
