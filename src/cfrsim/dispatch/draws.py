"""What each volunteer would do if alerted, and each incident's timeline.

Draws are keyed by incident and by the volunteer's rank in distance, so every plan meets the same
replies, whichever radius the others use.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from cfrsim.arrays import Bools, Floats, Ints
from cfrsim.compiled import compiled, mix, two_uniforms

NONE, ACCEPT, REJECT = 0, 1, 2
REPLY_NAMES = ("none", "accept", "reject")


class Responses(NamedTuple):
    """An entry per incident and volunteer in range. Times run from the alert; never is inf."""

    reply: NDArray[np.int8]
    reply_s: Floats
    arrival_s: Floats
    doubted: Bools  # predicted to ignore the alert


class Recalls(NamedTuple):
    """A classifier's recalls. With `own_chance`, it goes by the volunteer's chance instead."""

    recall_ignored: float = 0.0
    recall_answered: float = 1.0
    own_chance: bool = False


@compiled
def draw_responses(
    keys: NDArray[np.uint64],
    starts: Ints,
    distance_m: Floats,
    volunteer: Ints,
    answer_chance: Floats,
    condition: Ints,
    conditions: NDArray[np.void],
    seconds: Floats,
    recalls: Recalls,
    leading: Floats,
) -> Responses:
    """Draw a reply, its delay, the arrival and the prediction for every volunteer in range.

    Each column of `leading` supplies the uniform numbers that decide one of the nearest replies.
    """
    size = starts[-1]
    reply, doubted = np.empty(size, np.int8), np.zeros(size, np.bool_)
    reply_s, arrival_s = np.empty(size), np.empty(size)
    predicts = recalls.recall_ignored > 0 or recalls.recall_answered < 1
    for i in range(len(keys)):
        row = conditions[condition[i]]
        key, start = mix(keys[i], 0), starts[i]
        plain = row["accept_arrival"] == 1 and row["silent_arrival"] == 0 and not predicts
        for j in range(start, starts[i + 1]):
            u, v = two_uniforms(mix(key, 2 * (j - start)))
            if j - start < leading.shape[1]:
                u = leading[i, j - start]
            chance = row["answer_base"] + row["answer_slope"] * answer_chance[volunteer[j]]
            answers, accepts = u < chance, u < chance * row["accept_share"]
            rejects = answers and not accepts
            # Those who come without answering set off after an accept's delay.
            first = row["reject_delay_s_start"] if rejects else row["accept_delay_s_start"]
            count = row["reject_delay_s_size"] if rejects else row["accept_delay_s_size"]
            delay = seconds[first + int(v * count)]
            comes = accepts
            if not plain:
                u, v = two_uniforms(mix(key, 2 * (j - start) + 1))
                if not rejects:
                    comes = u < (row["accept_arrival"] if accepts else row["silent_arrival"])
                wrong = v >= (recalls.recall_answered if answers else recalls.recall_ignored)
                doubted[j] = wrong == answers
            if recalls.own_chance:
                doubted[j] = chance < 0.5
            kmh = row["intercept_kmh"] + row["slope_kmh_per_m"] * min(distance_m[j], row["up_to_m"])
            reply[j] = ACCEPT * accepts + REJECT * rejects
            reply_s[j] = delay if answers else np.inf
            arrival_s[j] = delay + 3.6 * distance_m[j] / kmh + (0.0 if comes else np.inf)
    return Responses(reply, reply_s, arrival_s, doubted)


@compiled
def draw_timelines(
    keys: NDArray[np.uint64], condition: Ints, conditions: NDArray[np.void], seconds: Floats
) -> Floats:
    """Return the witness, triage and ambulance delays, as three rows."""
    drawn = np.empty((3, len(keys)))
    for i in range(len(keys)):
        row = conditions[condition[i]]
        u, v = two_uniforms(mix(keys[i], 1))
        w, _ = two_uniforms(mix(keys[i], 2))
        drawn[0, i] = seconds[row["witness_s_start"] + int(u * row["witness_s_size"])]
        drawn[1, i] = seconds[row["triage_s_start"] + int(v * row["triage_s_size"])]
        drawn[2, i] = seconds[row["ambulance_s_start"] + int(w * row["ambulance_s_size"])]
    return drawn
