"""Who is alerted, and when. Alerts go out in order of distance, so a rank names a volunteer."""

from collections.abc import Sequence

import numpy as np

from cfrsim.arrays import Floats, Record, Records
from cfrsim.compiled import inlined
from cfrsim.dispatch.replies import REJECT, Replies, never_unless
from cfrsim.scenario.rule import Rule

RULE = np.dtype(list(Rule.__annotations__.items()), align=True)


def pack_rules(rules: Sequence[Rule]) -> Records:
    """Return rules as the kernels take them."""
    return np.array([tuple(rule) for rule in rules], dtype=RULE)


@inlined
def most_alerts(
    rule: Record, timeline: Record, distance_m: Floats, start: int, in_range: int
) -> int:
    """Return how many of those in range a rule is allowed to alert."""
    limit: int = min(in_range, rule["max_alerts"])
    if rule["beat_ambulance"]:
        too_far_m = timeline["beats_ambulance_within_m"]
        while limit and distance_m[np.uint64(start + limit - 1)] >= too_far_m:
            limit -= 1
    return limit


@inlined
def send_later_alerts(
    rule: Record,
    accepts_after_s: Floats,
    replaced_after_s: Floats,
    sent: int,
    limit: int,
    alert_s: Floats,
    due_s: Floats,
    accepted_s: Floats,
) -> int:
    """Go on from the `sent` alerts of time 0, up to `limit`, and return the number in all.

    `accepts_after_s` and `replaced_after_s` go by rank, and run from that volunteer's alert. Each
    later alert's time is written to `alert_s`. `due_s` and `accepted_s` are scratch space.
    An alert that falls due at the very moment when alerting stops still goes out.
    """
    accepts_needed = rule["stop_after_accepts"]
    batch_size = rule["later"]
    interval_s = rule["interval_s"]
    replaces = rule["replaces"]
    stop_s = rule["stop_after_s"]
    next_batch_s = interval_s
    now = 0.0
    scheduled = 0  # alerts whose accept and replacement have been noted
    pending = 0  # replacements in `due_s`
    accepts = 0
    batches = 0
    while sent < limit:
        # Note when the newest alerts will stop the alerting, or call for a replacement.
        for rank in range(np.uint64(scheduled), np.uint64(sent)):
            accept_s = now + accepts_after_s[rank]
            if accepts_needed == 1:
                stop_s = min(stop_s, accept_s)
            elif accept_s < stop_s:
                _insert_sorted(accepted_s, accepts, accept_s)
                accepts += 1
                stop_s = accepted_s[accepts_needed - 1] if accepts >= accepts_needed else stop_s
            # Branchless append: the entry is always written, and kept only if it counts.
            replacement_s = now + replaced_after_s[rank]
            due_s[np.uint64(pending)] = replacement_s
            pending += replaces & (replacement_s <= stop_s)
        scheduled = sent

        # Advance to the next event: the soonest replacement, or else the next batch.
        now = next_batch_s
        soonest = -1
        for k in range(pending):
            soonest = k if due_s[k] < now else soonest
            now = min(now, due_s[k])
        if now > stop_s:
            break
        if soonest >= 0:
            pending -= 1
            due_s[np.uint64(soonest)] = due_s[np.uint64(pending)]
            alert_s[np.uint64(sent)] = now
            sent += 1
        else:
            sent = min(sent + batch_size, limit)
            batches += 1
            next_batch_s = (batches + 1) * interval_s
            for rank in range(np.uint64(scheduled), np.uint64(sent)):
                alert_s[rank] = now
    return sent


@inlined
def find_replacement_times(
    rule: Record, replies: Replies, start: int, replaced_after_s: Floats, count: int
) -> None:
    """Write how long a rule waits for each volunteer. A reply at the very timeout is in time."""
    for rank in range(count):
        j = np.uint64(start + rank)
        reply_s = replies.reply_s[j]
        wait_s = reply_s + never_unless(replies.reply[j] == REJECT)
        wait_s = rule["timeout_s"] if reply_s > rule["timeout_s"] else wait_s
        replaced_at_once = rule["predicts"] & replies.predicted_to_ignore[j]
        replaced_after_s[rank] = 0.0 if replaced_at_once else wait_s


@inlined
def _insert_sorted(ordered: Floats, count: int, value: float) -> None:
    while count and ordered[count - 1] > value:
        ordered[count] = ordered[count - 1]
        count -= 1
    ordered[count] = value
