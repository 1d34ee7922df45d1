"""The search: measure the gains, move the recruits, and measure again."""

import math

import numpy as np

from cfrsim.compiled import Ints
from cfrsim.studies.recruit.margins import Gauge, Margins
from cfrsim.studies.recruit.outlook import Outlook

# The say that each round's measurement has: all of it while the moves are long, then an average.
_WEIGHTS = (1, 0.7, 1 / 2, 1 / 3, 1 / 4, 1 / 5)
_ROUND_SHARE = 4  # a round simulates this fraction of the samples
_GROWTH = 3  # the most that a step towards a target multiplies the volunteers by
_FIRST_STEP = 100
_FLAT = 0.003  # coverage has levelled off when a whole step adds less than this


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
    rise = -math.inf
    while True:
        total, before, last_rise = int(outlook.recruits.sum()), outlook.level, rise
        step = max(_FIRST_STEP, math.ceil((_GROWTH - 1) * (today + total)))
        most = min(total + step, limit)
        outlook.fill(room, most, goal)
        total = int(outlook.recruits.sum())
        margins = gauge.measure(outlook.recruits, _rough(samples), f"Trying {total:,} recruits")
        outlook.learn(margins, 1)
        rise, gap = outlook.level - before, goal - outlook.level
        if gap <= margins.level_ci:
            return min(_GROWTH * total + _FIRST_STEP, limit)
        # Two noisy levels can look flat, so the measured gain must say the same of a next step.
        ahead = np.average(margins.gain, weights=outlook.recruits + 1) * (today + total)
        flat = total == most and rise < last_rise and max(rise, ahead) < min(_FLAT, gap / 10)
        if flat or total == limit:
            return None


def _rough(samples: int) -> int:
    return max(samples // (2 * _ROUND_SHARE), 20_000)


def too_noisy(margins: Margins, recruits: Ints) -> bool:
    """Say whether the gains in the chosen zones are too uncertain to tell the zones apart."""
    return bool(np.sum(recruits * margins.gain_ci) > 0.25 * np.sum(recruits * margins.gain))
