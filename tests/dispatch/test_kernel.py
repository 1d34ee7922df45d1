import math

import numpy as np
from hypothesis import given, settings
from hypothesis import strategies as st

from cfrsim.dispatch.draws import REPLY_NAMES, Responses
from cfrsim.dispatch.kernel import dispatch, pack_rules
from cfrsim.scenario.policies import KINDS, Policy
from tests.oracle import Volunteer, simulate_incident

# Few distinct values, so that replies, timeouts, batches and the radius often tie.
times = st.sampled_from([0, 30, 60, 90, 120, 300, 600]) | st.integers(0, 2800).map(lambda t: t / 4)
waits = st.sampled_from([30, 60, 120, 200, 47.5])
counts = st.integers(1, 6)


@st.composite
def volunteers(draw):
    reply, delay = (
        draw(st.sampled_from(["none", "none", "reject", "reject", "accept"])),
        draw(times),
    )
    comes = reply != "reject" and draw(st.booleans())
    return Volunteer(
        draw(st.sampled_from([0, 100, 500, 500, 900, 1000, 1500])),
        reply,
        math.inf if reply == "none" else delay,
        delay + draw(times) if comes else math.inf,
        draw(st.booleans()),
    )


def policy_of(name, required=None, **optional):
    common = {
        "radius_m": st.sampled_from([100, 500, 1000, 2000]),
        "stop_after_s": st.sampled_from([0, 60, 120, 600, 2000]),
        "stop_after_accepts": st.integers(1, 3),
        "max_alerts": st.integers(1, 15),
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


def run_kernel(incidents, policies):
    flat = [v for near in incidents for v in sorted(near, key=lambda v: v.distance_m)]
    responses = Responses(
        np.array([REPLY_NAMES.index(v.reply) for v in flat], np.int8),
        np.array([v.reply_s for v in flat], float),
        np.array([v.arrival_s for v in flat], float),
        np.array([v.doubted for v in flat], bool),
    )
    return dispatch(
        np.cumsum([0, *map(len, incidents)]),
        np.array([v.distance_m for v in flat], float),
        responses,
        np.zeros(len(incidents), np.int64),
        np.arange(len(policies))[None, :],
        pack_rules([Policy(**policy).rule() for policy in policies]),
    )


def assert_agrees(incidents, policies):
    found = run_kernel(incidents, policies)
    for i, near in enumerate(incidents):
        for p, policy in enumerate(policies):
            expected = simulate_incident(near, policy)
            assert found.in_range[i, p] == expected.in_range, policy
            assert found.alerts[i, p] == len(expected.alert_times), policy
            assert found.arrivals[i, p] == expected.arrivals, policy
            assert found.first_arrival_s[i, p] == expected.first_arrival_s, policy


def test_every_policy_has_a_generator():
    assert set(POLICIES) == set(KINDS)


@settings(max_examples=300)
@given(
    st.lists(st.lists(volunteers(), max_size=25), min_size=1, max_size=3),
    st.lists(st.one_of(*POLICIES.values()), min_size=1, max_size=6),
)
def test_agrees_with_the_oracle_incident_by_incident(incidents, policies):
    assert_agrees(incidents, policies)


@settings(max_examples=60)
@given(st.tuples(*POLICIES.values()), st.integers(0, 2**32))
def test_agrees_with_the_oracle_on_crowds_with_tied_times(policies, seed):
    rng = np.random.default_rng(seed)

    def someone():
        reply, delay = rng.choice(REPLY_NAMES, p=[0.5, 0.1, 0.4]), 30.0 * rng.integers(0, 8)
        arrival = delay + 30 * rng.integers(0, 9) if reply == "accept" else math.inf
        answer = math.inf if reply == "none" else delay
        return Volunteer(100.0 * rng.integers(0, 12), reply, answer, arrival, rng.random() < 0.4)

    assert_agrees([[someone() for _ in range(size)] for size in (0, 1, *[40] * 10)], policies)


@given(st.lists(volunteers(), min_size=5, max_size=25), st.one_of(*POLICIES.values()))
def test_alert_times_agree_with_the_oracle(near, policy):
    found = run_kernel([near], [policy])
    assert (
        found.alert_s[: found.alerts[0, 0]].tolist() == simulate_incident(near, policy).alert_times
    )


def test_the_batch_at_exactly_600_s_goes_out():
    silent = [Volunteer(100, "none", math.inf, math.inf, False)] * 50
    assert run_kernel([silent], [{"policy": "batches", "n": 3}]).alerts[0, 0] == 33


def test_silence_is_replaced_only_with_a_timeout():
    silent = [Volunteer(100, "none", math.inf, math.inf, False)] * 50
    policies = [
        {"policy": "keep_active", "n": 2},
        {"policy": "keep_active", "n": 2, "timeout_s": 200},
    ]
    assert run_kernel([silent], policies).alerts[0].tolist() == [2, 8]
