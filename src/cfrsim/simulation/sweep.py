"""Many replicates of a design, in blocks that any thread or machine can run."""

import math
from dataclasses import dataclass

import numpy as np

from cfrsim.arrays import Floats, Ints
from cfrsim.compiled import compiled
from cfrsim.dispatch.dispatcher import MEASURES
from cfrsim.errors import InputError
from cfrsim.limits import MAX_SAMPLES
from cfrsim.simulation.design import Design
from cfrsim.simulation.model import Model
from cfrsim.simulation.replicate import draw_crowds, run_incidents
from cfrsim.simulation.runner import Runner, blocks
from cfrsim.simulation.tally import Tally

MINUTES = 15  # of first arrivals that are counted
_BLOCK_INCIDENTS = 12_000
_BLOCK_REPLICATES = 8


@dataclass
class Sweep:
    """What some replicates found."""

    tally: Tally
    # Incidents a year, summed over replicates, by the design's last level, the plan, and the
    # minute in which a volunteer first came. The last minute holds all later ones, and never.
    first_arrivals: Floats

    def merge(self, other: "Sweep") -> "Sweep":
        """Add other replicates to these."""
        self.tally.merge(other.tally)
        self.first_arrivals += other.first_arrivals
        return self


def sweep(
    model: Model, design: Design, seed: int, replicates: range, runner: Runner, stage: str
) -> Sweep:
    """Run replicates, and merge them in a fixed order."""
    size = max(_BLOCK_INCIDENTS // design.size, _BLOCK_REPLICATES)
    results = runner.map(stage, _run_block, (model, design), blocks(replicates, size, seed))
    total = next(results)
    for result in results:
        total.merge(result)
    return total


def refine(
    found: Sweep, model: Model, design: Design, seed: int, precision: float, runner: Runner
) -> Sweep:
    """Add replicates until every stratum's coverage half-width is below `precision`."""
    while True:
        half_widths = found.tally.estimate()[1][: design.offsets[1], :, MEASURES.index("coverage")]
        widest, done = float(np.nanmax(half_widths)), found.tally.replicates
        if widest < precision:
            return found
        needed = math.ceil(1.05 * done * (widest / precision) ** 2)
        if needed * design.size > MAX_SAMPLES:
            raise InputError(
                f"precision = {precision:g} would take about {needed * design.size:,} samples, and "
                f"the limit is {MAX_SAMPLES:,}. Ask for less, or merge the smallest zones."
            )
        stage = f"Narrowing ±{widest:.4f} to ±{precision:g}"
        found.merge(sweep(model, design, seed, range(done, needed), runner, stage))


def _run_block(model: Model, design: Design, seed: int, replicates: range) -> Sweep:
    tally = Tally.empty(len(design.averaging[0]) - 1, model.plans)
    groups = design.levels[-1].max() + 1 if design.levels else 0
    first_arrivals = np.zeros((groups, model.plans, MINUTES + 1))
    sums = np.empty((*design.counts.shape, model.plans, len(MEASURES)))
    for replicate in replicates:
        sums[:] = 0
        _, crowds = draw_crowds(model, seed, design.name, replicate)
        for chunk in run_incidents(model, design, crowds, seed, design.name, replicate):
            chunk.add_outcomes(model, sums)
            if groups:
                weight = design.per_incident[chunk.period, chunk.stratum]
                group = design.levels[-1][chunk.stratum]
                _count_minutes(first_arrivals, group, weight, chunk.dispatched.first_arrival_s)
        tally.add(sums.reshape(-1, *sums.shape[2:]), design.averaging)
    return Sweep(tally, first_arrivals)


@compiled
def _count_minutes(counts: Floats, group: Ints, weight: Floats, first_arrival_s: Floats) -> None:
    for i in range(len(group)):
        for p in range(counts.shape[1]):
            minute = np.ceil(min(first_arrival_s[i, p] / 60, MINUTES + 1.0))
            counts[group[i], p, max(int(minute) - 1, 0)] += weight[i]
