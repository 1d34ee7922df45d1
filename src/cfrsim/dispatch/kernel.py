"""The one alert rule, which every policy is a setting of."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from cfrsim.arrays import Floats, Ints
from cfrsim.compiled import compiled, inlined
from cfrsim.dispatch.draws import ACCEPT, REJECT, Responses
from cfrsim.scenario.policies import Rule

RULE = np.dtype(list(Rule.__annotations__.items()), align=True)


class Dispatched(NamedTuple):
    """What happened, by incident and plan. The alerted are always the nearest."""

    in_range: NDArray[np.int32]
    alerts: NDArray[np.int32]
    arrivals: NDArray[np.int32]
    first_arrival_s: Floats  # from activation; inf when no volunteer comes
    alert_s: Floats  # of each alert, in a call with one incident and one plan


def pack_rules(rules: Sequence[Rule]) -> NDArray[np.void]:
    """Return rules as the kernel takes them."""
    return np.array([tuple(rule) for rule in rules], dtype=RULE)


@compiled
def dispatch(
    starts: Ints,
    distance_m: Floats,
    responses: Responses,
    zone: Ints,
    rule_of: Ints,
    rules: NDArray[np.void],
) -> Dispatched:
    """Run every plan on every incident.

    Incident `i` has the volunteers `starts[i]:starts[i + 1]`, nearest first, and under plan `p`
    follows `rules[rule_of[zone[i], p]]`. An alert that falls due at the very moment when
    alerting stops still goes out, and a reply at the very moment of its timeout is in time.
    """
    reply, reply_s, arrival_s, doubted = responses
    incidents, plans, most = len(zone), rule_of.shape[1], 0
    for i in range(incidents):
        most = max(most, starts[i + 1] - starts[i])
    in_range = np.empty((incidents, plans), np.int32)
    alerts, arrivals = np.empty_like(in_range), np.empty_like(in_range)
    first_arrival_s, alert_s = np.empty((incidents, plans)), np.zeros(most)
    # Running totals over the nearest k settle any opening batch without a loop per plan.
    soonest, coming = np.full(most + 1, np.inf), np.zeros(most + 1, np.int64)
    due_s, accept_s = np.empty(most), np.empty(most)  # both kept in order

    for i in range(incidents):
        start, count = starts[i], starts[i + 1] - starts[i]
        for k in range(count):
            soonest[k + 1] = min(soonest[k], arrival_s[start + k])
            coming[k + 1] = coming[k] + (arrival_s[start + k] < np.inf)
        radius_m, reach = np.inf, count
        for p in range(plans):
            rule = rules[rule_of[zone[i], p]]
            if rule["radius_m"] != radius_m:
                radius_m, reach = rule["radius_m"], count
                while reach and distance_m[start + reach - 1] > radius_m:
                    reach -= 1
            limit = min(reach, rule["max_alerts"])
            sent = min(rule["first"], limit)
            first_s, came = soonest[sent], coming[sent]

            phased = rule["later"] > 0 or rule["replaces"]
            now, stop_s, seen, batches = 0.0, rule["stop_after_s"], 0, 1
            head = tail = accepts = 0
            while phased and sent < limit:
                for j in range(start + seen, start + sent):
                    if reply[j] == ACCEPT and now + reply_s[j] < stop_s:
                        _insert(accept_s, 0, accepts, now + reply_s[j])
                        accepts += 1
                        if accepts >= rule["stop_after_accepts"]:
                            stop_s = accept_s[rule["stop_after_accepts"] - 1]
                    if rule["replaces"]:
                        wait_s = reply_s[j] if reply[j] == REJECT else np.inf
                        wait_s = rule["timeout_s"] if reply_s[j] > rule["timeout_s"] else wait_s
                        wait_s = 0.0 if rule["predicts"] and doubted[j] else wait_s
                        if now + wait_s <= stop_s:
                            _insert(due_s, head, tail, now + wait_s)
                            tail += 1
                seen, now, batch = sent, batches * rule["interval_s"], rule["later"]
                if head < tail and due_s[head] < now:
                    now, batch = due_s[head], 1
                    head += 1
                else:
                    batches += 1
                if now > stop_s:
                    break
                sent = min(sent + batch, limit)
                for k in range(seen, sent):
                    alert_s[k] = now
                    first_s = min(first_s, now + arrival_s[start + k])
                came = coming[sent]

            in_range[i, p], alerts[i, p], arrivals[i, p] = reach, sent, came
            first_arrival_s[i, p] = first_s
    return Dispatched(in_range, alerts, arrivals, first_arrival_s, alert_s)


@inlined
def _insert(ordered: Floats, head: int, tail: int, value: float) -> None:
    while tail > head and ordered[tail - 1] > value:
        ordered[tail] = ordered[tail - 1]
        tail -= 1
    ordered[tail] = value
