"""Exactly n volunteers, uniform in a disc around each incident.

There is no city to draw, so this module makes its own incidents for an `Evaluation`.
"""

import math
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from cfrsim.arrays import Floats
from cfrsim.dispatch.dispatcher import Dispatcher, Incidents
from cfrsim.dispatch.histograms import count_patients
from cfrsim.dispatch.outcomes import MEASURES
from cfrsim.dispatch.scene import without_volunteers
from cfrsim.simulation.anchor import empty_histogram, with_shockable_share
from cfrsim.simulation.design import MIN_REPLICATES
from cfrsim.simulation.evaluation import Arrays, Evaluation
from cfrsim.simulation.runner import Runner
from cfrsim.simulation.streams import Pass, incident_keys, stream
from cfrsim.simulation.tally import Tally
from cfrsim.studies.circle.distances import sorted_distances

_PAIRS_AT_ONCE = 50_000
_LARGEST_REPLICATE = 1000
_BLOCK_REPLICATES = 25
_FIRST_SAMPLES = 200_000
_MOST_SAMPLES = 5_000_000
_RHYTHM_SAMPLES = 100_000
# The nearest volunteers' replies matter most, so their random numbers come from a lattice. A random
# shift keeps each incident an exact draw, and the replicates independent.
_LATTICE = np.sqrt([2, 3, 5, 7, 11]) % 1
# The outcomes that the study reports, each with the sign of a change for the better. They are
# simulated to its precision.
PUBLISHED_OUTCOMES = {
    "coverage": 1,
    "survival": 1,
    "alerts": -1,
    "redundant_arrivals": -1,
    "two_plus_arrivals": -1,
}
# The widest half-width that the study reports, as a share of its mean, by number of volunteers.
_STUDY_PRECISION = {100: 0.006, 30: 0.009}
_OTHER_PRECISION = 0.012


@dataclass(frozen=True)
class Disc:
    """What a replicate needs."""

    volunteers: int
    radius_m: float
    dispatcher: Dispatcher
    answer_chances: Floats


def simulate_disc(disc: Disc, seed: int, samples: int | None, runner: Runner) -> tuple[Tally, int]:
    """Return a tally and its incidents: `samples`, or as many as the study's precision takes."""
    first_samples = samples or _FIRST_SAMPLES
    replicates = max(MIN_REPLICATES, math.ceil(first_samples / _LARGEST_REPLICATE))
    size = math.ceil(first_samples / replicates)
    one_replicate = partial(_replicate, disc, seed, size)
    tally = Tally.empty((1, disc.dispatcher.rule_of.shape[1], len(MEASURES)))
    while tally.replicates < replicates:
        more = Evaluation(
            one_replicate=one_replicate,
            replicates=range(tally.replicates, replicates),
            block_size=_BLOCK_REPLICATES,
            runner=runner,
            stage=f"Simulating {disc.volunteers:,} volunteers",
        )
        more.tallies({"outcomes": tally})
        excess = _widest_share(tally) / _STUDY_PRECISION.get(disc.volunteers, _OTHER_PRECISION)
        if samples is None and excess > 1:
            # Going only most of the way keeps a noisy first estimate from overshooting.
            growth = max(0.8 * excess**2, 1.04)
            replicates = min(math.ceil(replicates * growth), _MOST_SAMPLES // size)
    return tally, replicates * size


def with_rhythm_tied(dispatcher: Dispatcher, seed: int) -> Dispatcher:
    """Tie a decaying share of shockable rhythms to its stated value under no alerts.

    A city ties it to the first plan. Here that would differ with the number of volunteers.
    """
    if not dispatcher.curve.rhythm_decays:
        return dispatcher
    count = _RHYTHM_SAMPLES
    incidents = Incidents(
        keys=incident_keys(stream(seed, Pass.CIRCLE), count),
        zone=np.zeros(count, np.int64),
        starts=np.zeros(count + 1, np.int64),
        distance_m=np.empty(0),
        volunteer=np.empty(0, np.int64),
    )
    rhythms = empty_histogram()
    count_patients(
        rhythms,
        shares=np.full(count, 1 / count),
        curve=dispatcher.curve,
        timelines=dispatcher.timelines(incidents),
        scenes=without_volunteers(count),
        of_rhythm=True,
    )
    return replace(dispatcher, curve=with_shockable_share(dispatcher.curve, rhythms))


def _widest_share(tally: Tally) -> float:
    """Return the widest half-width of a published outcome, as a share of its mean."""
    published = [MEASURES.index(name) for name in PUBLISHED_OUTCOMES]
    mean, half_width = tally.estimate().map(lambda values: values[..., published])
    return float((half_width[mean > 0] / mean[mean > 0]).max(initial=0))


def _replicate(disc: Disc, seed: int, size: int, number: int) -> Arrays:
    dispatcher = disc.dispatcher
    rng = stream(seed, Pass.CIRCLE, disc.volunteers, number)
    shift = rng.random(len(_LATTICE))
    at_once = _PAIRS_AT_ONCE // disc.volunteers + 1
    sums = np.zeros((1, dispatcher.rule_of.shape[1], len(MEASURES)))
    for done in range(0, size, at_once):
        count = min(at_once, size - done)
        incidents = _draw_incidents(disc, count, rng)
        nearest_luck = (np.arange(done, done + count)[:, None] * _LATTICE + shift) % 1
        timelines = dispatcher.timelines(incidents)
        replies = dispatcher.replies(incidents, disc.answer_chances, nearest_luck)
        arrivals = dispatcher.arrivals(incidents, replies, incidents.distance_m)
        played = dispatcher.play(incidents, timelines, replies, arrivals)
        dispatcher.add_outcomes(sums, incidents.zone, timelines, played.scenes)
    return {"outcomes": sums / size}


def _draw_incidents(disc: Disc, count: int, rng: np.random.Generator) -> Incidents:
    """Draw incidents whose volunteers are each numbered by their entry in `answer_chances`."""
    distance_m = sorted_distances(
        rng.standard_exponential((count, disc.volunteers + 1)), disc.radius_m
    )
    volunteer = np.zeros(len(distance_m), np.int64)
    if len(disc.answer_chances) > 1:
        volunteer = rng.integers(len(disc.answer_chances), size=len(distance_m))
    return Incidents(
        keys=incident_keys(rng, count),
        zone=np.zeros(count, np.int64),
        starts=np.arange(count + 1) * disc.volunteers,
        distance_m=distance_m,
        volunteer=volunteer,
    )
