import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from cfrsim.dispatch.alert_rule import pack_rules
from cfrsim.dispatch.alertable import AlertBounds
from cfrsim.dispatch.outcomes import MEASURES, add_outcomes
from cfrsim.dispatch.replies import REPLY_NAMES, Replies
from cfrsim.dispatch.scene import play_scenes
from cfrsim.dispatch.timeline import TIMELINE
from cfrsim.dispatch.travel import Arrivals
from cfrsim.scenario.policies import KINDS, Policy
from cfrsim.scenario.survival import curve_of
from tests.oracle import USUAL, Timeline, Volunteer, simulate_incident

# Few distinct values, so that replies, timeouts, batches and the radius often tie.
times = st.sampled_from([0, 30, 60, 90, 120, 300, 600]) | st.integers(0, 2800).map(lambda t: t / 4)
waits = st.sampled_from([30, 60, 120, 200, 47.5])
counts = st.integers(1, 6)
ERRANDS = ["none", "fetch", "fetch", "carry"]
TRAINED_CPR_ODDS = 1.3
CURVE = curve_of("rhythm_decay", with_aeds=True, trained_cpr_odds=TRAINED_CPR_ODDS)
timelines = st.builds(
    Timeline,
    witness_s=times,
    triage_s=st.sampled_from([0, 120, 124]),
    ambulance_s=times.map(lambda t: t + 120),
    bystander_cpr_s=times | st.just(math.inf),
    attach_s=st.sampled_from([0, 60]),
    beats_m=st.sampled_from([0, 500, 950, 5000]),
    shockable=st.sampled_from([0, 0.4, 1]),
    other_survival=st.sampled_from([0, 0.03]),
    crew_s=times.map(lambda t: t + 120) | st.just(math.inf),
    bystander_aed_s=times | st.just(math.inf),
    activation=st.sampled_from([1, 1, 0.6, 0]),
)


@st.composite
def volunteers(draw):
    reply, delay = (
        draw(st.sampled_from(["none", "none", "reject", "reject", "accept"])),
        draw(times),
    )
    comes = reply != "reject" and draw(st.booleans())
    arrival, errand = delay + draw(times) if comes else math.inf, draw(st.sampled_from(ERRANDS))
    return Volunteer(
        draw(st.sampled_from([0, 100, 500, 500, 900, 1000, 1500])),
        reply,
        math.inf if reply == "none" else delay,
        arrival,
        draw(st.booleans()),
        arrival + draw(times) if errand == "fetch" and reply == "accept" else math.inf,
        errand == "carry",
    )


def policy_of(name, required=None, **optional):
    common = {
        "radius_m": st.sampled_from([100, 500, 1000, 2000]),
        "stop_after_s": st.sampled_from([0, 60, 120, 600, 2000]),
        "stop_after_accepts": st.integers(1, 3),
        "max_alerts": st.integers(1, 15),
        "roles": st.lists(st.sampled_from(["direct", "fetch"]), min_size=1, max_size=4),
        "beat_ambulance": st.booleans(),
    }
    keys = {"policy": st.just(name), **(required or {})}
    return st.fixed_dictionaries(keys, optional=common | optional)


POLICIES = {
    "none": policy_of("none"),
    "send_all": policy_of("send_all"),
    "send_nearest": policy_of("send_nearest", {"n": counts}),
    "keep_active": policy_of("keep_active", {"n": counts}, timeout_s=waits),
    "predictive": policy_of("predictive", {"n": counts}, timeout_s=waits),
    "batches": policy_of("batches", {"n": counts}, interval_s=waits, first=counts)
    | policy_of(
        "batches",
        {"n": counts, "replace_rejects": st.just(True)},
        interval_s=waits,
        first=counts,
        timeout_s=waits,
    ),
}


def play(incidents, policies, timeline=USUAL):
    """Return the stages' alert times, and their measures by incident and policy."""
    flat = [v for near in incidents for v in sorted(near, key=lambda v: v.distance_m)]

    def column(name, kind=float):
        return np.array([getattr(v, name) for v in flat], kind)

    reply = np.array([REPLY_NAMES.index(v.reply) for v in flat], np.int8)
    flags = [column(name, bool) for name in ("predicted_to_ignore", "fetching_s", "carries_aed")]
    drawn = np.array([tuple(timeline)] * len(incidents), TIMELINE)
    zone = np.zeros(len(incidents), np.int64)
    rule_of = np.arange(len(policies))[None, :]
    rules = pack_rules([Policy(**policy).rule() for policy in policies])
    played = play_scenes(
        np.cumsum([0, *map(len, incidents)]),
        column("distance_m"),
        drawn,
        Replies(reply, column("reply_s"), column("reply_s"), *flags, np.zeros(len(flat), "f4")),
        Arrivals(column("arrival_s"), column("fetching_s")),
        zone,
        rule_of,
        rules,
        AlertBounds(rules, rule_of).at(zone, drawn),
    )
    sums = np.zeros((len(incidents), len(policies), len(MEASURES)))
    add_outcomes(sums, np.arange(len(sums)), drawn, played.scenes, CURVE, 300.0)
    return played.alert_s, sums


def alerts(near, policies):
    return play([near], policies)[1][0, :, MEASURES.index("alerts")].tolist()


def assert_agrees(incidents, policies, timeline):
    _, found = play(incidents, policies, timeline)
    for i, near in enumerate(incidents):
        for p, policy in enumerate(policies):
            _, expected = simulate_incident(near, policy, timeline, TRAINED_CPR_ODDS)
            expected = {name: float(value) for name, value in expected.items()}
            assert dict(zip(MEASURES, found[i, p], strict=True)) == pytest.approx(expected), policy


def test_every_policy_has_a_generator():
    assert set(POLICIES) == set(KINDS)


@settings(max_examples=300)
@given(
    st.lists(st.lists(volunteers(), max_size=25), min_size=1, max_size=3),
    st.lists(st.one_of(*POLICIES.values()), min_size=1, max_size=6),
    timelines,
)
def test_agrees_with_the_oracle_incident_by_incident(incidents, policies, timeline):
    assert_agrees(incidents, policies, timeline)


@settings(max_examples=60)
@given(st.tuples(*POLICIES.values()), st.integers(0, 2**32), timelines)
def test_agrees_with_the_oracle_on_crowds_with_tied_times(policies, seed, timeline):
    rng = np.random.default_rng(seed)

    def someone():
        reply, delay = rng.choice(REPLY_NAMES, p=[0.4, 0.25, 0.35]), 30.0 * rng.integers(0, 8)
        arrival = delay + 30 * rng.integers(0, 9) if reply == "accept" else math.inf
        answer = math.inf if reply == "none" else delay
        errand = ERRANDS[rng.integers(len(ERRANDS))]
        fetching = arrival + 30 * rng.integers(0, 5) if errand == "fetch" else math.inf
        habits = rng.random() < 0.4, fetching, errand == "carry"
        return Volunteer(100.0 * rng.integers(0, 12), reply, answer, arrival, *habits)

    assert_agrees(
        [[someone() for _ in range(size)] for size in (0, 1, *[40] * 10)], policies, timeline
    )


@given(st.lists(volunteers(), min_size=5, max_size=25), st.one_of(*POLICIES.values()))
def test_alert_times_agree_with_the_oracle(near, policy):
    expected, _ = simulate_incident(near, policy)
    assert play([near], [policy])[0][: len(expected)].tolist() == expected


def test_the_batch_at_exactly_600_s_goes_out():
    silent = [Volunteer(100, "none", math.inf, math.inf, False)] * 50
    assert alerts(silent, [{"policy": "batches", "n": 3}]) == [33]


def test_silence_is_replaced_only_with_a_timeout():
    silent = [Volunteer(100, "none", math.inf, math.inf, False)] * 50
    policies = [
        {"policy": "keep_active", "n": 2},
        {"policy": "keep_active", "n": 2, "timeout_s": 200},
    ]
    assert alerts(silent, policies) == [2, 8]
