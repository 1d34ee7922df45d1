"""Every column's outcomes in every group, over many replicates of a design."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Literal

import numpy as np

from cfrsim.arrays import Floats
from cfrsim.city.ways import StraightLines
from cfrsim.dispatch.outcomes import MEASURES, by_name
from cfrsim.dispatch.scene import without_volunteers
from cfrsim.errors import InputError
from cfrsim.limits import MAX_SAMPLES
from cfrsim.scenario.base import ALL
from cfrsim.simulation.design import Design
from cfrsim.simulation.evaluation import Arrays, Replicate, evaluate
from cfrsim.simulation.incidents import PlayedBatch, run_columns
from cfrsim.simulation.loops import count_minutes
from cfrsim.simulation.model import Model
from cfrsim.simulation.runner import Runner
from cfrsim.simulation.tally import Estimate, Tally

MINUTES = 15  # after activation, in which arrivals are counted
_ONLY_SURVIVAL = np.where(np.array(MEASURES) == "survival", 1, np.nan)

# A column's own outcomes; or those less the first column's; less the same incidents' with no
# alerts (survival alone); or less the same incidents' in straight lines.
Quantity = Literal["outcomes", "change", "volunteer_effect", "street_effect"]


@dataclass(frozen=True)
class ReplicateTotals:
    """What some replicates of a design found."""

    design: Design
    tallies: dict[str, Tally]

    @property
    def replicates(self) -> int:
        """How many replicates were run."""
        return self.tallies["outcomes"].replicates

    @property
    def samples(self) -> int:
        """How many incidents were simulated."""
        return self.replicates * self.design.size

    def estimate(self, grouping: str, quantity: Quantity = "outcomes") -> Estimate:
        """Return means by period, group, column and measure.

        The whole day comes first. The periods follow only where there are several.
        """
        name = "outcomes" if quantity == "change" else quantity
        if grouping in self.design.place_groupings:
            found = self.tallies[f"{quantity} by {grouping}"].ratio_estimate()
            groups = len(self.design.place_groupings[grouping].names)
            found = found.map(lambda values: values.reshape(-1, groups, *values.shape[1:]))
        else:
            found = self._outcomes
            if quantity != "outcomes":
                found = self.tallies[name].estimate(change=quantity == "change")
            found = found.map(lambda values: self.design.by_period(values, grouping))
        if quantity == "volunteer_effect":
            return found.map(lambda values: values * _ONLY_SURVIVAL)
        return found

    def incidents_per_year(self, grouping: str) -> Floats:
        """Return incidents a year by period and group. They are estimates for groups by place."""
        if grouping in self.design.place_groupings:
            groups = len(self.design.place_groupings[grouping].names)
            return self.tallies[f"outcomes by {grouping}"].mean[:, 0, 0].reshape(-1, groups)
        group = self.design.groupings[grouping].of_stratum
        return np.array([np.bincount(group, row) for row in _whole_day_first(self.design.weights)])

    def differences(self) -> Estimate:
        """Return the whole area's paired differences by measure: `[a, b]` is b minus a."""
        return self.tallies["differences"].estimate()

    def first_arrivals(self) -> Floats:
        """Return incidents a year by class, column and the minute in which a volunteer first came.

        The ambulance follows the columns. The last minute also holds later ones, and never.
        """
        return self.tallies["first_arrivals"].mean

    @cached_property
    def _outcomes(self) -> Estimate:
        return self.tallies["outcomes"].estimate()


def sweep(
    model: Model,
    design: Design,
    seed: int,
    replicates: range,
    runner: Runner,
    stage: str,
    so_far: ReplicateTotals | None = None,
) -> ReplicateTotals:
    """Run replicates, and add them to any earlier ones."""
    found = evaluate(model, design, replicates, _collect, seed=seed, runner=runner, stage=stage)
    return ReplicateTotals(design, found.tallies(so_far.tallies if so_far else None))


def refine(
    totals: ReplicateTotals, model: Model, seed: int, precision: float, runner: Runner
) -> ReplicateTotals:
    """Add replicates until every zone's coverage half-width is below `precision`."""
    design = totals.design
    while True:
        widest = float(np.nanmax(by_name(totals.estimate("zone").half_width[0])["coverage"]))
        if widest < precision:
            return totals
        needed = math.ceil(1.05 * totals.replicates * (widest / precision) ** 2)
        if needed * design.size > MAX_SAMPLES:
            raise InputError(
                f"precision = {precision:g} would take about {needed * design.size:,} samples, and "
                f"the limit is {MAX_SAMPLES:,}. Ask for less, or merge the smallest zones."
            )
        stage = f"Narrowing ±{widest:.4f} to ±{precision:g}"
        totals = sweep(model, design, seed, range(totals.replicates, needed), runner, stage, totals)


class PlaceTotals:
    """One replicate's yearly totals in the groups of each grouping by place.

    Attributes
    ----------
    incidents
        For each grouping, by period and group.
    outcomes
        For each grouping, by period, group, column and measure.
    """

    def __init__(self, design: Design, columns: int) -> None:
        periods = len(design.counts)
        self.incidents = {
            name: np.zeros((periods, len(grouping.names)))
            for name, grouping in design.place_groupings.items()
        }
        self.outcomes = {
            name: np.zeros((*incidents.shape, columns, len(MEASURES)))
            for name, incidents in self.incidents.items()
        }

    def add(self, played: PlayedBatch, weights: Floats) -> None:
        """Add a batch, given the incidents a year that each of its own stands for."""
        if not self.outcomes:
            return
        batch = played.batch
        each = np.zeros((*played.scenes.shape, len(MEASURES)))
        played.dispatcher.add_outcomes(each, np.arange(len(each)), played.timelines, played.scenes)
        for name, group in batch.place_groups.items():
            for number in range(self.incidents[name].shape[1]):
                own = group == number
                self.incidents[name][batch.period, number] += weights[own].sum()
                totals = np.einsum("i,icm->cm", weights[own], each[own])
                self.outcomes[name][batch.period, number] += totals


class _Sums:
    """One replicate's outcomes in all groupings."""

    def __init__(self, design: Design, columns: int) -> None:
        self.by_stratum = np.zeros((*design.counts.shape, columns, len(MEASURES)))
        self.by_place = PlaceTotals(design, columns)

    def add(self, played: PlayedBatch, weights: Floats) -> None:
        played.add_outcomes(self.by_stratum)
        self.by_place.add(played, weights)


def _collect(replicate: Replicate) -> Arrays:
    model = replicate.model
    design = replicate.design
    own = _Sums(design, model.plans)
    unaided = _Sums(design, 1)
    on_streets = not isinstance(model.city.router, StraightLines)
    straight = _Sums(design, model.plans) if on_streets else None
    classes = design.groupings.get("class")
    first_arrivals = np.zeros((len(classes.names) if classes else 0, model.plans + 1, MINUTES + 1))
    for played in replicate.play():
        batch = played.batch
        weights = replicate.weights(batch)
        own.add(played, weights)
        unaided.add(played._replace(scenes=without_volunteers(len(weights))), weights)
        if straight:
            straight.add(run_columns(model, batch._replace(router=StraightLines())), weights)
        if classes:
            group = classes.of_stratum[batch.stratum]
            count_minutes(first_arrivals, group, weights, played.timelines, played.scenes)

    means = design.means(own.by_stratum)
    saved = by_name(own.by_stratum)["survival"] - by_name(unaided.by_stratum)["survival"]
    found = {
        "outcomes": means,
        "volunteer_effect": design.means(saved[..., None]),
        "first_arrivals": first_arrivals,
    }
    if straight:
        found["street_effect"] = design.means(own.by_stratum - straight.by_stratum)
    if ALL in design.groupings:
        (whole_area,) = means[design.rows(ALL)]
        found["differences"] = whole_area[None] - whole_area[:, None]
    for name, totals in own.by_place.outcomes.items():
        quantities = {
            "outcomes": totals,
            "change": totals - totals[:, :, :1],
            "volunteer_effect": totals - unaided.by_place.outcomes[name],
        }
        if straight:
            quantities["street_effect"] = totals - straight.by_place.outcomes[name]
        for quantity, values in quantities.items():
            found[f"{quantity} by {name}"] = _as_ratios(values, own.by_place.incidents[name])
    return found


def _as_ratios(totals: Floats, incidents: Floats) -> Floats:
    """Lay out totals for `Tally.ratio_estimate`: a row per period and group, incidents first."""
    denominator = np.broadcast_to(incidents[..., None, None], totals[:, :, :1].shape)
    joined = _whole_day_first(np.concatenate([denominator, totals], axis=2))
    return joined.reshape(-1, *joined.shape[2:])


def _whole_day_first(by_period: Floats) -> Floats:
    if len(by_period) == 1:
        return by_period
    return np.concatenate([by_period.sum(axis=0, keepdims=True), by_period])
