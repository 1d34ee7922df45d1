"""What each volunteer in range would do if alerted."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from cfrsim import draws
from cfrsim.arrays import Bools, Floats, Ints, Keys
from cfrsim.compiled import compiled_without_allocation, inlined, mix, two_uniforms
from cfrsim.dispatch.alertable import Alertable, count_alertable
from cfrsim.dispatch.conditions import Conditions, draw_delay

NONE = 0
ACCEPT = 1
REJECT = 2
REPLY_NAMES = ("none", "accept", "reject")
_NEVER_OR_ZERO = np.array([np.inf, 0.0])


class Replies(NamedTuple):
    """An entry per incident and volunteer in range. Times run from the alert; never is inf."""

    reply: NDArray[np.int8]
    reply_s: Floats
    sets_off_s: Floats
    predicted_to_ignore: Bools
    would_fetch: Bools  # if told to
    carries_aed: Bools
    log_travel_factor: NDArray[np.float32]  # of this trip's time, over the median for its length

    @classmethod
    def unanswered(cls, size: int) -> "Replies":
        """Return entries in which nobody does anything."""
        return cls(
            reply=np.zeros(size, np.int8),
            reply_s=np.full(size, np.inf),
            sets_off_s=np.full(size, np.inf),
            predicted_to_ignore=np.zeros(size, bool),
            would_fetch=np.zeros(size, bool),
            carries_aed=np.zeros(size, bool),
            log_travel_factor=np.zeros(size, np.float32),
        )


class Recalls(NamedTuple):
    """A classifier's recalls. With `own_chance`, it goes by the volunteer's chance instead."""

    recall_ignored: float = 0.0
    recall_answered: float = 1.0
    own_chance: bool = False


@inlined
def never_unless(condition: int) -> float:
    """Return 0 if a condition holds, and otherwise inf. Added to a time, inf makes it never.

    A look-up is quicker than a branch here, since the processor cannot predict random replies.
    """
    offset: float = _NEVER_OR_ZERO[np.uint64(condition)]
    return offset


def draw_replies(
    keys: Keys,
    starts: Ints,
    distance_m: Floats,
    volunteer: Ints,
    alertable: Alertable,
    answer_chance: Floats,
    condition: Ints,
    conditions: Conditions,
    recalls: Recalls,
    nearest_luck: Floats,
) -> Replies:
    """Draw the replies of the volunteers `starts[i]:starts[i + 1]` of each incident `i`.

    Those who are not `alertable` do nothing. A caller that stratifies passes `nearest_luck`: by
    incident and rank, the uniform numbers that decide the nearest volunteers' replies.
    """
    size = starts[-1]
    replies = Replies.unanswered(size)
    _draw(
        keys=keys,
        starts=starts,
        distance_m=distance_m,
        volunteer=volunteer,
        alertable=alertable,
        answer_chance=answer_chance,
        condition=condition,
        conditions=conditions,
        recalls=recalls,
        nearest_luck=nearest_luck,
        listed_rank=np.empty(size + 1, np.int64),
        replies=replies,
    )
    return replies


@compiled_without_allocation
def _draw(
    keys: Keys,
    starts: Ints,
    distance_m: Floats,
    volunteer: Ints,
    alertable: Alertable,
    answer_chance: Floats,
    condition: Ints,
    conditions: Conditions,
    recalls: Recalls,
    nearest_luck: Floats,
    listed_rank: Ints,  # scratch space
    replies: Replies,
) -> None:
    seconds = conditions.seconds
    predicts = recalls.recall_ignored > 0 or recalls.recall_answered < 1
    for i in range(len(keys)):
        row = conditions.rows[condition[i]]
        start = starts[i]
        count = count_alertable(alertable, i, distance_m, start, starts[i + 1] - start)
        key = mix(keys[i], draws.REPLIES)
        # Hoisted by hand, since the compiler must assume that the arrays alias the row.
        answer_base = row["replies.answer_base"]
        answer_slope = row["replies.answer_slope"]
        accept_share = row["replies.accept_share"]

        # Who answers, and how. Few accept, and usually only they need any more draws.
        lists_all = predicts | recalls.own_chance | (row["replies.silent_arrival"] > 0)
        listed = 0
        for rank in range(count):
            j = np.uint64(start + rank)  # unsigned spares the check for a negative index
            reply_luck, delay_luck = two_uniforms(mix(key, 2 * rank))
            if rank < nearest_luck.shape[1]:
                reply_luck = nearest_luck[i, rank]
            chance = answer_base + answer_slope * answer_chance[np.uint64(volunteer[j])]
            answers = reply_luck < chance
            accepts = reply_luck < chance * accept_share
            replies.reply[j] = REJECT * answers + (ACCEPT - REJECT) * accepts
            if alertable.times_rejects:  # An accept's time is written over this one below.
                delay_s = draw_delay(row["replies.reject_delay_s"], seconds, delay_luck)
                replies.reply_s[j] = delay_s + never_unless(answers)
            listed_rank[np.uint64(listed)] = rank  # branchless append: kept only if it counts
            listed += accepts | lists_all

        for k in range(listed):
            rank = listed_rank[k]
            j = np.uint64(start + rank)
            reply = replies.reply[j]
            coming_luck, prediction_luck = two_uniforms(mix(key, 2 * rank + 1))
            if predicts and reply == NONE:
                replies.predicted_to_ignore[j] = prediction_luck < recalls.recall_ignored
            elif predicts:
                replies.predicted_to_ignore[j] = prediction_luck >= recalls.recall_answered
            elif recalls.own_chance:
                chance = answer_base + answer_slope * answer_chance[volunteer[j]]
                replies.predicted_to_ignore[j] = chance < 0.5
            if reply == REJECT:
                continue

            # Those who come without answering set off after an accept's delay.
            _, delay_luck = two_uniforms(mix(key, 2 * rank))
            delay_s = draw_delay(row["replies.accept_delay_s"], seconds, delay_luck)
            accepts = reply == ACCEPT
            chance = row["replies.accept_arrival"] if accepts else row["replies.silent_arrival"]
            comes = coming_luck < chance
            replies.reply_s[j] = delay_s + never_unless(accepts)
            replies.sets_off_s[j] = delay_s + never_unless(comes)

            carrying_luck, complying_luck = two_uniforms(mix(mix(keys[i], draws.AED_HABITS), rank))
            carries = carrying_luck < row["volunteers.carry_aed"]
            complies = complying_luck < row["aeds.compliance"]
            replies.carries_aed[j] = carries
            replies.would_fetch[j] = accepts & comes & complies & (not carries)
            if row["travel.sigma"] > 0 and comes:
                normal = _normal(mix(mix(keys[i], draws.TRAVEL), rank))
                replies.log_travel_factor[j] = row["travel.sigma"] * normal


@inlined
def _normal(bits: np.uint64) -> float:
    """Return a standard normal number, by the Box-Muller transform."""
    radius_luck, angle_luck = two_uniforms(bits)
    return math.sqrt(-2 * math.log(1 - radius_luck)) * math.cos(2 * math.pi * angle_luck)
