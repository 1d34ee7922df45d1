"""Exactly n volunteers, uniform in a disc around each incident."""

import math
from dataclasses import dataclass

import numpy as np

from cfrsim.arrays import Floats
from cfrsim.compiled import compiled
from cfrsim.dispatch.dispatcher import MEASURES, Dispatcher, Incidents
from cfrsim.simulation.design import MIN_REPLICATES
from cfrsim.simulation.runner import Runner, blocks
from cfrsim.simulation.streams import Pass, incident_keys, stream
from cfrsim.simulation.tally import Tally

_PAIRS_AT_ONCE = 50_000
_LARGEST_REPLICATE = 1000
_BLOCK_REPLICATES = 25
_FIRST_SAMPLES, _MOST_SAMPLES = 200_000, 5_000_000
# The nearest replies matter most, so a replicate spreads them evenly, on a lattice. A random shift
# keeps each incident an exact draw, and the replicates independent.
_LATTICE = np.sqrt([2, 3, 5, 7, 11]) % 1
_ONE_GROUP = (np.array([0, 1]), np.array([0]))


@dataclass(frozen=True)
class Disc:
    """What a replicate needs."""

    volunteers: int
    radius_m: float
    dispatcher: Dispatcher
    answer_chances: Floats


def simulate_disc(disc: Disc, seed: int, samples: int | None, runner: Runner) -> tuple[Tally, int]:
    """Return a tally and its incidents: `samples`, or as many as the study's precision takes."""
    replicates = max(MIN_REPLICATES, math.ceil((samples or _FIRST_SAMPLES) / _LARGEST_REPLICATE))
    size = math.ceil((samples or _FIRST_SAMPLES) / replicates)
    tally = Tally.empty(1, disc.dispatcher.rule_of.shape[1])
    stage = f"Simulating {disc.volunteers:,} volunteers"
    while tally.replicates < replicates:
        tasks = blocks(range(tally.replicates, replicates), _BLOCK_REPLICATES, seed, size)
        for block in runner.map(stage, _run_block, (disc,), tasks):
            tally.merge(block)
        mean, half_width = tally.estimate()
        excess = (half_width[mean > 0] / mean[mean > 0]).max() / _study_precision(disc.volunteers)
        if samples is None and excess > 1:
            # Going only most of the way keeps a noisy first estimate from overshooting.
            growth = max(0.8 * excess**2, 1.04)
            replicates = min(math.ceil(replicates * growth), _MOST_SAMPLES // size)
    return tally, replicates * size


def _study_precision(volunteers: int) -> float:
    """Return the widest half-width, as a share of its mean, that the study reports."""
    return 0.006 if volunteers == 100 else 0.009 if volunteers == 30 else 0.012


def _run_block(disc: Disc, seed: int, size: int, replicates: range) -> Tally:
    dispatcher, n = disc.dispatcher, disc.volunteers
    tally = Tally.empty(1, dispatcher.rule_of.shape[1])
    step = min(size, _PAIRS_AT_ONCE // n + 1)
    zeros, starts = np.zeros(step * n, np.int64), np.arange(step + 1) * n
    for replicate in replicates:
        rng = stream(seed, Pass.CIRCLE, n, replicate)
        shift = rng.random(len(_LATTICE))
        sums = np.zeros((1, dispatcher.rule_of.shape[1], len(MEASURES)))
        for done in range(0, size, step):
            count, kinds = min(step, size - done), len(disc.answer_chances)
            distance_m = _distances(rng.standard_exponential((count, n + 1)), disc.radius_m)
            who = rng.integers(kinds, size=count * n) if kinds > 1 else zeros
            keys, zone = incident_keys(rng, count), zeros[:count]
            incidents = Incidents(keys, zone, starts[: count + 1], distance_m, who)
            leading = (np.arange(done, done + count)[:, None] * _LATTICE + shift) % 1
            responses = dispatcher.responses(incidents, disc.answer_chances, leading)
            dispatcher.add_outcomes(
                sums, zone, incidents, dispatcher.dispatch(incidents, responses)
            )
        tally.add(sums, (*_ONE_GROUP, np.array([1 / size])))
    return tally


@compiled
def _distances(gaps: Floats, radius_m: float) -> Floats:
    """Running sums of exponentials, over their total, are uniform numbers already in order."""
    n = gaps.shape[1] - 1
    squares = np.empty(len(gaps) * n)
    for i in range(len(gaps)):
        total = 0.0
        for k in range(n):
            total += gaps[i, k]
            squares[i * n + k] = total
        factor = radius_m**2 / (total + gaps[i, n])
        for k in range(n):
            squares[i * n + k] *= factor
    return np.sqrt(squares)
