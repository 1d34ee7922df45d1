"""The search: measure the gains, move the recruits, and measure again."""

import math

import numpy as np

from cfrsim.arrays import Ints
from cfrsim.studies.recruit.margins import Gauge, Margins
from cfrsim.studies.recruit.outlook import Outlook

# The say that each round's measurement has: all of it while the moves are long, then an average.
_WEIGHTS = (1, 0.7, 1 / 2, 1 / 3, 1 / 4, 1 / 5)
_ROUND_SHARE = 4  # a round simulates this fraction of the samples
_GROWTH = 3  # the most that a step towards a target multiplies the volunteers by
_FIRST_STEP = 100
_FLAT = 0.025  # coverage has levelled off when two whole steps add less than this


def settle(
    outlook: Outlook, gauge: Gauge, room: Ints, samples: int, most: int, goal: float = math.inf
) -> None:
    """Move to the best allocation of `most` recruits, or of the fewest that reach `goal`."""
    for number, weight in enumerate(_WEIGHTS, 1):
        outlook.fill(room, most, goal)
        stage = f"Placing recruits, round {number} of {len(_WEIGHTS)}"
        outlook.learn(gauge.measure(outlook.recruits, samples // _ROUND_SHARE + 1, stage), weight)
    outlook.fill(room, most, goal)


def approach(
    outlook: Outlook, gauge: Gauge, room: Ints, samples: int, today: float, limit: int, goal: float
) -> int | None:
    """Recruit in steps until coverage is near `goal`. Returns a bound on the number needed.

    Returns None, and stays at the last step, when it meets `limit` or coverage levels off first.
    """
    levels = [outlook.level]
    while True:
        total = int(outlook.recruits.sum())
        step = max(_FIRST_STEP, math.ceil((_GROWTH - 1) * (today + total)))
        most = min(total + step, limit)
        # One rough measurement is no reason to move those already placed.
        outlook.resize(room, most, goal)
        total = int(outlook.recruits.sum())
        margins = gauge.measure(outlook.recruits, _rough(samples), f"Trying {total:,} recruits")
        outlook.learn(margins, 1)
        levels.append(outlook.level)
        gap = goal - outlook.level
        if gap <= margins.level_ci:
            return min(_GROWTH * total + _FIRST_STEP, limit)
        # Over one step, noise can look like a plateau. A sparse start is slow too, but speeds up.
        rises = np.diff(levels[-3:])
        flat = len(rises) == 2 and rises.sum() < min(_FLAT, gap / 10) and rises[1] < rises[0]
        if (flat and total == most) or total == limit:
            return None


def _rough(samples: int) -> int:
    return max(samples // (2 * _ROUND_SHARE), 20_000)


def too_noisy(margins: Margins, recruits: Ints) -> bool:
    """Say whether the gains in the chosen zones are too uncertain to tell the zones apart."""
    return bool(np.sum(recruits * margins.gain_ci) > 0.25 * np.sum(recruits * margins.gain))
