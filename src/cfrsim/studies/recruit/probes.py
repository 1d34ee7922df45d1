"""What the next recruit is worth in every zone and cell.

A *probe* is a possible recruit. Each incident is replayed with each probe in its range, one at a
time, so a single simulation values a recruit everywhere. Where the worst off count more, so do
their incidents in every figure here.
"""

import math
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from cfrsim.arrays import Floats, Ints
from cfrsim.city.quadtree import Quadtree
from cfrsim.city.surface import Density
from cfrsim.city.zones import IN_ZONES, OUTSIDE
from cfrsim.dispatch.outcomes import MEASURES
from cfrsim.scenario.base import ALL
from cfrsim.simulation.design import Design, allocate, zone_design
from cfrsim.simulation.equity import Equity
from cfrsim.simulation.evaluation import Arrays, Replicate, evaluate
from cfrsim.simulation.model import Model
from cfrsim.simulation.replicate import draw_batches
from cfrsim.simulation.setup import Setup
from cfrsim.simulation.streams import Pass
from cfrsim.simulation.tally import Tally
from cfrsim.studies.favouring import favoured, incident_weights, sums_with_merit
from cfrsim.studies.marginal.cells import ValueCells, dots
from cfrsim.studies.marginal.context import PlanContext
from cfrsim.studies.recruit.recruits import Recruits

FULL_EFFORT = 2  # times the samples: for the map of worth, and for the check

_PROBES_IN_RANGE = 10  # of a typical incident
_MOST_PROBES_PER_INCIDENT = 20
_FEWEST_PROBES = 4  # in a zone and replicate

_SAMPLES_PER_CELL = 250
_FEWEST_CELLS = 16
_MOST_CELLS = 8000
_DOTS_PER_CELL = 100
_BLOCKS = 32  # of replicates, whose spread gives a cell's noise
_CELL_NOISE = 0.3  # of the mean gain: the half-width at which a cell needs no neighbours


class Worth(NamedTuple):
    """The objective as a mean over all incidents, and what one more recruit would add to it."""

    level: float
    level_ci: float
    gain: Floats  # by the recruit's zone, wherever the incident is
    gain_ci: Floats
    cells: ValueCells
    cell_gain: Floats  # likewise by cell
    cell_gain_ci: Floats


class Probes:
    """Measures worth, each time on incidents and volunteers that it has not used before.

    Attributes
    ----------
    samples
        How many incidents have been simulated so far.
    """

    def __init__(self, context: PlanContext) -> None:
        self.samples = 0
        self._context = context
        self._next_replicate = 0
        self._cells = _value_cells(context.setup)
        self._probes_by_zone = _probes_by_zone(context)

    def measure(self, recruits: Floats, effort: float, stage: str) -> Worth:
        """Simulate `effort` times the samples, with a mean number of recruits in each zone."""
        context = self._context
        design, replicates = self._fresh_sample(recruits.sum(), effort)
        found = evaluate(
            _with_recruits(context, [recruits]),
            design,
            replicates,
            partial(
                _collect_worth,
                context.unit.objective,
                favoured(context.setup),
                self._probes_by_zone,
                self._cells.tree,
            ),
            seed=context.setup.seed,
            runner=context.runner,
            stage=stage,
        )
        levels = Tally.empty((1, 1, 1))
        zone_gains = Tally.empty((len(recruits), 1, 1))
        cell_gains = []
        cell_probes = []
        for block in found.blocks(math.ceil(len(replicates) / _BLOCKS)):
            levels.merge(block["level"])
            zone_gains.merge(block["zone_gain"])
            cell_gains.append(_total(block["cell_gain"]))
            cell_probes.append(_total(block["cell_probes"]))

        level = levels.estimate()
        gain = zone_gains.estimate().map(np.ravel)
        mean_gain = np.average(gain.mean, weights=homes_by_zone(context.setup))
        cell_gain, cell_gain_ci = self._cells.pooled(
            sums=np.column_stack(cell_gains),
            counts=np.column_stack(cell_probes),
            wanted_ci=_CELL_NOISE * abs(mean_gain),
        )
        return Worth(
            level=level.mean.item(),
            level_ci=level.half_width.item(),
            gain=gain.mean,
            gain_ci=gain.half_width,
            cells=self._cells,
            cell_gain=cell_gain,
            cell_gain_ci=cell_gain_ci,
        )

    def gains_of(self, allocations: list[Floats], stage: str) -> Floats:
        """Return what each allocation of recruits adds to the objective, over the first."""
        context = self._context
        most = max(recruits.sum() for recruits in allocations)
        design, replicates = self._fresh_sample(most, effort=1)
        found = evaluate(
            _with_recruits(context, allocations),
            design.only(ALL),
            replicates,
            partial(_collect_merit, context.unit.objective, favoured(context.setup)),
            seed=context.setup.seed,
            runner=context.runner,
            stage=stage,
        )
        change = found.tallies()["merit"].estimate(change=True)
        return np.ravel(change.mean[0])  # the whole day, which any periods follow

    def _fresh_sample(self, recruits: float, effort: float) -> tuple[Design, range]:
        design, count = recruit_design(self._context, recruits, effort)
        replicates = range(self._next_replicate, self._next_replicate + count)
        self._next_replicate = replicates.stop
        self.samples += count * design.size
        return design, replicates


def homes_by_zone(setup: Setup) -> Floats:
    """Return what recruits' homes follow in each zone: people, past incidents, or else area."""
    return setup.model.city.volunteers.surface.totals[IN_ZONES]


def recruit_design(context: PlanContext, recruits: float, effort: float) -> tuple[Design, int]:
    """Return a search's design, and its number of replicates for `effort` times the samples."""
    city = context.model.city
    # A replicate's size grows with the volunteers. Recruits count too, in whichever zone.
    amounts = city.volunteers.amounts.astype(float)
    amounts[OUTSIDE] += recruits
    larger = replace(city, volunteers=Density(city.volunteers.surface, amounts))
    classes = [""] * len(context.setup.geography.zones)
    design, count = zone_design(larger, classes, FULL_EFFORT * context.setup.samples)
    return replace(design, name=Pass.SEARCH), math.ceil(count * effort / FULL_EFFORT)


def _with_recruits(context: PlanContext, allocations: list[Floats]) -> Model:
    """Return a column for each allocation of recruits, on top of the context's own additions."""
    given = context.additions
    already = 0 if given.volunteers is None else given.volunteers
    columns = [replace(given, volunteers=already + recruits) for recruits in allocations]
    return context.setup.model.with_plans([context.rule] * len(columns), columns)


def _value_cells(setup: Setup) -> ValueCells:
    homes = setup.model.city.volunteers.surface
    most = int(np.clip(setup.samples // _SAMPLES_PER_CELL, _FEWEST_CELLS, _MOST_CELLS))
    return ValueCells(setup, dots([Density(homes, homes.totals)], _DOTS_PER_CELL * most), most)


def _probes_by_zone(context: PlanContext) -> Ints:
    """Return each zone's number of probes, from a pilot draw that counts how many come in range."""
    model = context.setup.model.with_plans([context.rule])
    design, _ = recruit_design(context, recruits=0, effort=1)
    pilot = allocate(homes_by_zone(context.setup), design.size)
    probes = Recruits.draw(model, pilot, np.random.default_rng(0))
    crowds = [probes.available(model, period) for period in range(len(model.dispatchers))]
    pairs = sum(batch.incidents.starts[-1] for batch in draw_batches(model, design, crowds, 0))
    factor = min(_PROBES_IN_RANGE * design.size / max(pairs, 1), _MOST_PROBES_PER_INCIDENT)
    wanted = np.maximum(np.ceil(pilot * factor), _FEWEST_PROBES)
    return np.where(pilot > 0, wanted, 0).astype(np.int64)


def _collect_worth(
    objective: str,
    equity: Equity | None,
    probes_by_zone: Ints,
    cells: Quadtree,
    replicate: Replicate,
) -> Arrays:
    """Return the objective, the probes' mean gain by zone, and their gains and number by cell."""
    model = replicate.model
    probes = Recruits.draw(model, probes_by_zone, replicate.collector_rng())
    level = 0.0
    gain = np.zeros(probes_by_zone.sum())
    for stages in replicate.stages(alerted_only=False):
        shares = replicate.shares(stages.batch) * incident_weights(equity, stages.batch)
        replays = probes.meet(model, stages, alone=True)
        level += (shares * replays.without_items(objective)).sum()
        found = replays.each_alone(objective)
        gain += np.bincount(found.item, found.gain * shares[found.incident], len(gain))

    home = probes.home
    zone_gain = np.bincount(home.zone, gain, len(probes_by_zone)) / np.maximum(probes_by_zone, 1)
    arrays = {
        "level": np.array([level]),
        "zone_gain": zone_gain,
        "cell_gain": cells.totals(home.x, home.y, gain),
        "cell_probes": cells.totals(home.x, home.y, np.ones(len(gain))),
    }
    return {name: values[:, None, None] for name, values in arrays.items()}


def _collect_merit(objective: str, equity: Equity | None, replicate: Replicate) -> Arrays:
    sums = sums_with_merit(replicate, replicate.model, equity, [MEASURES.index(objective)])
    return {"merit": replicate.design.means(sums)}


def _total(tally: Tally) -> Floats:
    """Return the sum over a tally's replicates."""
    return tally.replicates * tally.mean.ravel()
