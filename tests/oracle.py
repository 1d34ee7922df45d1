"""A plain event-by-event simulator of one incident, written from the policies' descriptions.

It shares no code with the kernel, and takes a policy as a scenario spells it.
"""

import heapq
import math
from collections import namedtuple

# Delays run from the alert. `arrival_s` is inf for someone who never comes.
Volunteer = namedtuple("Volunteer", "distance_m reply reply_s arrival_s doubted")
Outcome = namedtuple("Outcome", "in_range alert_times arrivals first_arrival_s")


def simulate_incident(volunteers, policy):
    kind, n = policy["policy"], policy.get("n")
    near = [v for v in volunteers if v.distance_m <= policy.get("radius_m", 1000)]
    near.sort(key=lambda v: v.distance_m)
    replaces = kind in ("keep_active", "predictive") or policy.get("replace_rejects", False)
    timeout = policy.get("timeout_s", 120 if kind == "predictive" else None)
    closing = policy.get("stop_after_s", 600)
    events, alert_times, arrivals, waiting, accepts = [], [], [], set(), 0

    def alert(now, count):
        for _ in range(count):
            who = len(alert_times)
            if now > closing or who == len(near) or who == policy.get("max_alerts"):
                return
            alert_times.append(now)
            volunteer = near[who]
            waiting.add(who)
            if volunteer.reply != "none":
                heapq.heappush(events, (now + volunteer.reply_s, 0, volunteer.reply, who))
            if timeout is not None:
                heapq.heappush(events, (now + timeout, 1, "timeout", who))
            if volunteer.arrival_s < math.inf:
                arrivals.append(now + volunteer.arrival_s)
            if kind == "predictive" and volunteer.doubted:
                waiting.remove(who)  # the substitute goes out now, and so not again later
                alert(now, 1)

    alert(0, {"none": 0, "send_all": len(near)}.get(kind, policy.get("first", n)))
    if kind == "batches":
        interval = policy.get("interval_s", 60)
        for batch in range(1, len(near) + 1):
            heapq.heappush(events, (batch * interval, 2, "batch", None))
    while events:
        now, _, what, who = heapq.heappop(events)
        if what == "batch":
            alert(now, n)
        elif what == "accept":
            waiting.discard(who)
            accepts += 1
            if accepts == policy.get("stop_after_accepts", 1):
                closing = min(closing, now)
        elif who in waiting:
            waiting.remove(who)
            if replaces:
                alert(now, 1)
    return Outcome(len(near), alert_times, len(arrivals), min(arrivals, default=math.inf))
