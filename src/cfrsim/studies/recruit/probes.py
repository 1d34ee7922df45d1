"""What the next recruit is worth in every zone and cell.

A *probe* is a possible recruit. Each incident is replayed with each probe in its range, one at a
time, so a single simulation values a recruit everywhere. Where the worst off count more, so do
their incidents in every figure here.
"""

import math
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from cfrsim.arrays import Floats, Ints
from cfrsim.city.neighbours import PointIndex
from cfrsim.city.quadtree import Quadtree
from cfrsim.city.surface import Density
from cfrsim.city.volunteers import Volunteers
from cfrsim.city.ways import Located
from cfrsim.city.zones import IN_ZONES, OUTSIDE
from cfrsim.dispatch.dispatcher import Incidents
from cfrsim.dispatch.replies import ACCEPT, Replies
from cfrsim.dispatch.travel import Arrivals
from cfrsim.simulation.additions import Additions, draw_homes_and_moves
from cfrsim.simulation.design import Design, allocate, zone_design
from cfrsim.simulation.equity import Equity
from cfrsim.simulation.evaluation import Arrays, Replicate, evaluate
from cfrsim.simulation.incidents import Stages, by_added_aeds, find_ways
from cfrsim.simulation.loops import merge_by_distance
from cfrsim.simulation.model import Model
from cfrsim.simulation.replicate import Crowd, draw_batches, draw_habits, in_range_of
from cfrsim.simulation.setup import Setup
from cfrsim.simulation.streams import Pass
from cfrsim.simulation.tally import Tally
from cfrsim.studies.favouring import favoured, incident_weights
from cfrsim.studies.marginal.cells import ValueCells, dots
from cfrsim.studies.marginal.context import PlanContext
from cfrsim.studies.marginal.replay import Lineups, Replays
from cfrsim.studies.marginal.trials import MERIT, Column, run_trial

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

# Flipping bits of an incident's key gives the recruits luck of their own.
_OTHER_KEY = np.uint64(0xD1B54A32D192ED03)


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
            replace(context, additions=_with_recruits(context, recruits)).model,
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
        columns = [Column(context.rule, _with_recruits(context, each)) for each in allocations]
        merit = run_trial(context, columns, design, replicates, stage).levels(MERIT)
        return np.asarray(merit - merit[0])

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


def _with_recruits(context: PlanContext, recruits: Floats) -> Additions:
    """Return the context's own additions with some recruits on top."""
    given = context.additions
    already = 0 if given.volunteers is None else given.volunteers
    return replace(given, volunteers=already + recruits)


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
    cell = cells.locate(home.x, home.y)
    zone_gain = np.bincount(home.zone, gain, len(probes_by_zone)) / np.maximum(probes_by_zone, 1)
    arrays = {
        "level": np.array([level]),
        "zone_gain": zone_gain,
        "cell_gain": cells.totals(cell, gain),
        "cell_probes": cells.totals(cell),
    }
    return {name: values[:, None, None] for name, values in arrays.items()}


def _total(tally: Tally) -> Floats:
    """Return the sum over a tally's replicates."""
    return tally.replicates * tally.mean.ravel()


@dataclass(frozen=True)
class Recruits:
    """One draw of recruits, at home and by period."""

    home: Volunteers
    crowds: list[Crowd]  # with only their personal part of the availability
    located: list[Located]

    @classmethod
    def draw(cls, model: Model, counts: Ints, rng: np.random.Generator) -> "Recruits":
        """Draw `counts[z]` recruits from each zone, in order of zone."""
        home, by_period = draw_homes_and_moves(model.city, counts, rng)
        availability, answer_chance = draw_habits(model, len(home.x), rng)
        return cls(
            home=home,
            crowds=[Crowd(now, availability, answer_chance) for now in by_period],
            located=[Located.by(model.city.router, now.x, now.y) for now in by_period],
        )

    def available(self, model: Model, period: int) -> Crowd:
        """Return the recruits with their whole chance of being available."""
        crowd = self.crowds[period]
        by_place = model.city.periods[period].availability[crowd.volunteers.zone]
        return crowd._replace(availability=crowd.availability * by_place)

    def meet(self, model: Model, stages: Stages, *, alone: bool = False) -> Replays:
        """Return a row for each incident and recruit in its range.

        A recruit takes their place in the order of distance, and so can push another volunteer
        out of a batch. If each comes `alone`, most of those who change nothing are left out.
        """
        batch = stages.batch
        dispatcher = stages.dispatcher
        usual = batch.incidents
        crowd = self.available(model, batch.period)
        usual_m = usual.distance_m[: usual.starts[-1]]
        reach_m = dispatcher.radius_m()[usual.zone]
        if alone:
            # A recruit beyond the nearest unalerted volunteer is never alerted, so search only
            # that far.
            first_unalerted = usual.starts[:-1] + stages.played.scenes["alerts"][:, 0]
            some = first_unalerted < usual.starts[1:]
            reach_m[some] = usual_m[first_unalerted[some]] + 1e-3
        own_keys = usual.keys ^ _OTHER_KEY
        index = PointIndex(
            crowd.volunteers.x, crowd.volunteers.y, crowd.availability, dispatcher.radius_m()
        )
        near = in_range_of(batch, index, reach_m, own_keys)
        replies = dispatcher.replies(near._replace(keys=own_keys), crowd.answer_chance)
        if alone:
            near, replies = _without_idle(stages, near, replies)
        own = batch._replace(incidents=near, crowd=crowd, volunteers=self.located[batch.period])
        ways = find_ways(model, own, replies)
        for added in batch.added_aeds.values():  # those of the model's one column, if it adds any
            ways = by_added_aeds(model, own, ways, replies.would_fetch, added)
        arrivals = dispatcher.arrivals(near, replies, ways.direct_m, ways.by_aed_m)
        distance_m = np.append(usual_m, near.distance_m)
        all_replies = _end_to_end(stages.replies, replies)
        all_arrivals = _end_to_end(stages.arrivals, arrivals)

        def line_up(incident: Ints, starts: Ints, rows: Ints) -> Lineups:
            starts, order = merge_by_distance(
                usual.starts, incident, starts, rows + len(usual_m), distance_m
            )
            return Lineups(
                starts=starts,
                distance_m=distance_m[order],
                replies=Replies._make(column.take(order) for column in all_replies),
                arrivals=Arrivals._make(column.take(order) for column in all_arrivals),
            )

        incident = np.repeat(np.arange(len(near.zone)), np.diff(near.starts))
        return Replays(stages=stages, incident=incident, item=near.volunteer, line_up=line_up)


def _end_to_end(usual: tuple[Any, ...], new: tuple[Any, ...]) -> list[Any]:
    return [np.concatenate(columns) for columns in zip(usual, new, strict=True)]


def _without_idle(stages: Stages, near: Incidents, replies: Replies) -> tuple[Incidents, Replies]:
    """Leave out recruits who neither accept nor come, where the first batch has room to spare."""
    rules = stages.dispatcher.rules[stages.dispatcher.rule_of[near.zone, 0]]
    spare = stages.played.scenes["in_range"][:, 0] < np.minimum(rules["first"], rules["max_alerts"])
    idle = (replies.reply != ACCEPT) & (replies.sets_off_s == np.inf)
    kept = np.flatnonzero(~(idle & np.repeat(spare, np.diff(near.starts))))
    fewer = near._replace(
        starts=np.searchsorted(kept, near.starts),
        distance_m=near.distance_m[kept],
        volunteer=near.volunteer[kept],
    )
    return fewer, Replies._make(column[kept] for column in replies)
