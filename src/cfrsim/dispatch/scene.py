"""Who reaches the patient under each plan, and when."""

from typing import NamedTuple

import numpy as np

from cfrsim.arrays import Bools, Floats, Ints, Record, Records
from cfrsim.compiled import compiled_without_allocation, inlined
from cfrsim.dispatch.alert_rule import find_replacement_times, most_alerts, send_later_alerts
from cfrsim.dispatch.alertable import Alertable, count_alertable, count_within
from cfrsim.dispatch.replies import ACCEPT, Replies, never_unless
from cfrsim.dispatch.travel import Arrivals

# What the volunteers make of one incident under one plan. Times run from activation; never is inf.
SCENE = np.dtype(
    [
        ("in_range", np.int32),
        ("alerts", np.int32),
        ("arrivals", np.int32),
        ("late_arrivals", np.int32),  # with or after the ambulance
        ("first_arrival_s", float),
        ("first_aed_s", float),
        ("with_accept", np.int64),  # 1 if anybody accepts
    ]
)


class DispatchResult(NamedTuple):
    """`alert_s` and `fetches` are valid only after a call with one incident and one plan."""

    scenes: Records  # a `SCENE` by incident and plan
    alert_s: Floats  # by rank
    fetches: Bools  # by rank


class _Workspace(NamedTuple):
    """Scratch space for one incident. A responder is one who would accept or come, if alerted."""

    accepts_after_s: Floats  # by rank, from the volunteer's alert
    replaced_after_s: Floats  # likewise
    due_s: Floats  # when each pending replacement is to go out
    accepted_s: Floats  # the times of the accepts, sorted
    accepted_rank: Ints  # whose accepts those are
    responder_rank: Ints  # the nearest first
    responders_among: Ints  # entry k counts those among the nearest k volunteers
    prefix_scenes: Records  # entry k is the scene if the first k responders are alerted at time 0


def without_volunteers(incidents: int) -> Records:
    """Return the scenes of one plan that alerts nobody."""
    scenes = np.zeros((incidents, 1), SCENE)
    scenes["first_arrival_s"] = np.inf
    scenes["first_aed_s"] = np.inf
    return scenes


def play_scenes(
    starts: Ints,
    distance_m: Floats,
    timelines: Records,
    replies: Replies,
    arrivals: Arrivals,
    zone: Ints,
    rule_of: Ints,
    rules: Records,
    alertable: Alertable,
) -> DispatchResult:
    """Run every plan on every incident.

    Incident `i` has the volunteers `starts[i]:starts[i + 1]`, nearest first, and under plan `p`
    follows `rules[rule_of[zone[i], p]]`.
    """
    most = (starts[1:] - starts[:-1]).max(initial=0)
    result = DispatchResult(
        scenes=np.empty((len(zone), rule_of.shape[1]), SCENE),
        alert_s=np.zeros(most),
        fetches=np.zeros(most, np.bool_),
    )
    scratch = _Workspace(
        accepts_after_s=np.empty(most + 1),
        replaced_after_s=np.empty(most + 1),
        due_s=np.empty(most + 1),
        accepted_s=np.empty(most + 1),
        accepted_rank=np.empty(most + 1, np.int64),
        responder_rank=np.empty(most + 1, np.int64),
        responders_among=np.zeros(most + 1, np.int64),
        prefix_scenes=without_volunteers(most + 1).ravel(),
    )
    _play(
        starts=starts,
        distance_m=distance_m,
        timelines=timelines,
        replies=replies,
        arrivals=arrivals,
        zone=zone,
        rule_of=rule_of,
        rules=rules,
        alertable=alertable,
        scratch=scratch,
        result=result,
    )
    return result


@compiled_without_allocation
def _play(
    starts: Ints,
    distance_m: Floats,
    timelines: Records,
    replies: Replies,
    arrivals: Arrivals,
    zone: Ints,
    rule_of: Ints,
    rules: Records,
    alertable: Alertable,
    scratch: _Workspace,
    result: DispatchResult,
) -> None:
    for i in range(len(zone)):
        timeline = timelines[i]
        start = starts[i]
        in_time_s = timeline["ambulance_s"] - timeline["triage_s"]  # from activation

        count = starts[i + 1] - start
        scanned = count_alertable(alertable, i, distance_m, start, count)
        first_fetcher = _scan_volunteers(replies, arrivals, start, scanned, in_time_s, scratch)

        # Consecutive plans often share these, so they are worked out again only on a change.
        radius_m = np.inf
        in_range = count
        replacement_rule = (-1.0, False)
        own_rules = rule_of[zone[i]]
        own_scenes = result.scenes[i]
        for plan in range(len(own_rules)):
            rule = rules[np.uint64(own_rules[plan])]
            if rule["radius_m"] != radius_m:
                radius_m = rule["radius_m"]
                in_range = count_within(distance_m, start, count, radius_m)
            if rule["replaces"] and (rule["timeout_s"], rule["predicts"]) != replacement_rule:
                replacement_rule = rule["timeout_s"], rule["predicts"]
                find_replacement_times(rule, replies, start, scratch.replaced_after_s, scanned)

            limit = most_alerts(rule, timeline, distance_m, start, in_range)
            first_batch = sent = min(rule["first"], limit)
            if rule["later"] > 0 or rule["replaces"]:
                sent = send_later_alerts(
                    rule,
                    scratch.accepts_after_s,
                    scratch.replaced_after_s,
                    first_batch,
                    limit,
                    result.alert_s,
                    scratch.due_s,
                    scratch.accepted_s,
                )
            at_once = scratch.responders_among[np.uint64(first_batch)]
            responders = scratch.responders_among[np.uint64(sent)]
            has_fetchers = rule["fetchers"] != 0 and responders > first_fetcher
            if has_fetchers:
                _give_roles(rule, arrivals, start, at_once, responders, scratch, result)

            # If the first batch goes direct, the scan has its scene. Add the others' arrivals.
            settled = 0 if has_fetchers else at_once
            known = scratch.prefix_scenes[np.uint64(settled)]
            late = known["late_arrivals"]
            first_arrival_s = known["first_arrival_s"]
            first_aed_s = known["first_aed_s"]
            for k in range(np.uint64(settled), np.uint64(responders)):
                rank = np.uint64(scratch.responder_rank[k])
                j = np.uint64(start) + rank
                fetches = has_fetchers & result.fetches[rank]
                after_alert_s = arrivals.fetching_s[j] if fetches else arrivals.direct_s[j]
                arrival_s = after_alert_s + (result.alert_s[rank] if k >= at_once else 0.0)
                late += (arrival_s >= in_time_s) & (arrival_s < np.inf)
                first_arrival_s = min(first_arrival_s, arrival_s)
                brings_aed = fetches | replies.carries_aed[j]
                first_aed_s = min(first_aed_s, arrival_s + never_unless(brings_aed))

            everyone = scratch.prefix_scenes[np.uint64(responders)]
            scene = own_scenes[plan]
            scene["in_range"] = in_range
            scene["alerts"] = sent
            scene["with_accept"] = everyone["with_accept"]
            scene["arrivals"] = everyone["arrivals"]
            scene["late_arrivals"] = late
            scene["first_arrival_s"] = first_arrival_s
            scene["first_aed_s"] = first_aed_s


@inlined
def _scan_volunteers(
    replies: Replies,
    arrivals: Arrivals,
    start: int,
    count: int,
    in_time_s: float,
    scratch: _Workspace,
) -> int:
    """Fill in what all plans share, and return how many responders precede the first fetcher."""
    responders = 0
    for rank in range(count):
        j = np.uint64(start + rank)
        accepts = replies.reply[j] == ACCEPT
        scratch.accepts_after_s[rank] = replies.reply_s[j] + never_unless(accepts)
        # Branchless append: the entry is always written, and kept only if it counts.
        scratch.responder_rank[np.uint64(responders)] = rank
        responders += accepts | (arrivals.direct_s[j] < np.inf)
        scratch.responders_among[np.uint64(rank + 1)] = responders

    first_fetcher = responders
    for k in range(responders):
        j = np.uint64(start + scratch.responder_rank[k])
        direct_s = arrivals.direct_s[j]
        comes = direct_s < np.inf
        with_aed_s = direct_s + never_unless(replies.carries_aed[j])
        before = scratch.prefix_scenes[k]
        after = scratch.prefix_scenes[np.uint64(k + 1)]
        after["with_accept"] = before["with_accept"] | (replies.reply[j] == ACCEPT)
        after["arrivals"] = before["arrivals"] + comes
        after["late_arrivals"] = before["late_arrivals"] + (comes & (direct_s >= in_time_s))
        after["first_arrival_s"] = min(before["first_arrival_s"], direct_s)
        after["first_aed_s"] = min(before["first_aed_s"], with_aed_s)
        first_fetcher = min(first_fetcher, k if arrivals.fetching_s[j] < np.inf else responders)
    return first_fetcher


@inlined
def _give_roles(
    rule: Record,
    arrivals: Arrivals,
    start: int,
    at_once: int,
    responders: int,
    scratch: _Workspace,
    result: DispatchResult,
) -> None:
    """Mark those who fetch an AED. Roles go by order of acceptance, and in a tie by distance."""
    accepted_s = scratch.accepted_s
    accepted_rank = scratch.accepted_rank
    for k in range(responders):  # an insertion sort, which is stable
        rank = np.uint64(scratch.responder_rank[k])
        accept_s = scratch.accepts_after_s[rank] + (result.alert_s[rank] if k >= at_once else 0.0)
        at = k
        while at and accepted_s[np.uint64(at - 1)] > accept_s:
            accepted_s[np.uint64(at)] = accepted_s[np.uint64(at - 1)]
            accepted_rank[np.uint64(at)] = accepted_rank[np.uint64(at - 1)]
            at -= 1
        accepted_s[np.uint64(at)] = accept_s
        accepted_rank[np.uint64(at)] = rank
    role = 0
    for turn in range(responders):
        whose = accepted_rank[turn]
        told_to_fetch = (rule["fetchers"] >> role) & (accepted_s[turn] < np.inf)
        can_fetch = arrivals.fetching_s[np.uint64(start + whose)] < np.inf
        result.fetches[np.uint64(whose)] = told_to_fetch & can_fetch
        role = role + 1 if role + 1 < rule["roles"] else 0
