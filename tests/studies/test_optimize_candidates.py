"""Which rules the search may try, and that its shorthand for them means what it says."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import cfrsim
from cfrsim import InputError
from cfrsim.scenario.policies import Policy
from cfrsim.scenario.rule import Rule
from cfrsim.studies.optimize.candidates import (
    CandidatePolicies,
    Restrictions,
    moves,
    policy_of,
    starting_rules,
    tidied,
)
from cfrsim.studies.published import STUDY_POLICIES
from tests.towns import town

PREDICTOR = {"recall_ignored": 0.8, "recall_answered": 0.7}
AEDS = {"count": 40}
NEW_LEVERS = {
    "stop_after_s": "stop_after_s",
    "stop_after_accepts": "stop_after_accepts",
    "max_alerts": "max_alerts",
    "roles": "fetchers",
    "beat_ambulance": "beat_ambulance",
}


def rules(scenario, **restrictions):
    """The starting rules, and all within a step of them."""
    candidates = CandidatePolicies(scenario, Restrictions(**restrictions))
    near = [] if candidates.fixed else [n for p in candidates.starting for n in candidates.near(p)]
    return {policy.rule() for policy in [*candidates.starting, *near]}


def wander(seed, steps):
    """A rule some random moves from a start, as it is before tidying."""
    rng = np.random.default_rng(seed)
    options = list(starting_rules(predictive=True))
    for _ in range(steps):
        options = list(moves(tidied(options[rng.integers(len(options))]), [600.0, 1000.0]))
    return options[rng.integers(len(options))]


def test_the_study_and_the_baseline_are_candidates():
    odd = {"policy": "batches", "n": 11, "interval_s": 47, "when": {"night": {"n": 13}}}
    found = rules(town(when={"night": {"share": 0.3}}, plans={"now": {"default": odd}}))
    assert {policy.rule() for policy in STUDY_POLICIES} < found
    assert {Rule(11, 11, 47), Rule(13, 13, 47)} < found
    assert all(rule.first > 0 and rule.radius_m == 1000 for rule in found)


def test_a_step_can_trade_the_opening_batch_against_the_later_ones():
    # From today's rule to the best that reaches as many, in the published study's Auckland.
    assert Rule(4, 2, 45) in set(moves(Rule(3, 3, 60), [1000]))


def test_predictive_policies_need_a_predictor_and_fetching_needs_aeds():
    assert not any(rule.predicts or rule.fetchers for rule in rules(town()))
    assert any(rule.predicts for rule in rules(town(predictor=PREDICTOR)))
    with pytest.raises(InputError, match=r"needs a \[predictor\]"):
        rules(town(), policies=("predictive",))


def test_restrictions():
    without = ("first", "replace_rejects", "timeout_s")
    found = rules(town(), policies=("batches",), without=without, radii_m=(800, 2000))
    assert {rule.radius_m for rule in found} == {800, 2000}
    assert all(r.first == r.later and not r.replaces and r.timeout_s > 1e9 for r in found)
    assert [rule.first for rule in rules(town(), policies=("none",))] == [0]


@pytest.mark.parametrize("key", NEW_LEVERS)
def test_without_holds_one_lever_at_todays_value(key):
    today = {"policy": "keep_active", "n": 4, "stop_after_s": 200, "stop_after_accepts": 2}
    today |= {"max_alerts": 9, "roles": ["direct", "fetch"], "beat_ambulance": True}
    found = rules(town(aeds=AEDS, plans={"now": {"default": today}}), without=(key,))
    values = {name: {getattr(rule, field) for rule in found} for name, field in NEW_LEVERS.items()}
    assert values.pop(key) == {getattr(Policy(**today).rule(), NEW_LEVERS[key])}
    assert all(len(others) > 1 for others in values.values())
    # No starting rule has these values, so only a step of each lever reaches them.
    stepped = {"stop_after_s": 180, "stop_after_accepts": 3, "max_alerts": 10}
    assert all(value in values[name] for name, value in stepped.items() if name != key)


def test_from_plans():
    assert len(rules(town(), from_plans=True)) == 2
    assert len(rules(town(), from_plans=True, radii_m=(1000, 2000, 3000))) == 6
    with pytest.raises(InputError, match="rule out every alert rule"):
        rules(town(), from_plans=True, policies=("keep_active",))


@settings(max_examples=200)
@given(st.integers(0, 2**32), st.integers(0, 12))
def test_a_tidy_rule_is_written_as_a_policy_that_reads_back(seed, steps):
    rule = tidied(wander(seed, steps))
    assert policy_of(rule).rule() == rule == tidied(rule)


def test_tidying_changes_no_outcome():
    untidy = [rule for seed in range(900) if tidied(rule := wander(seed, 6)) != rule]
    untidy = [rule for rule in dict.fromkeys(untidy) if rule.later][:99]
    forms = [form for rule in untidy for form in (rule, tidied(rule))]
    plans = {str(n): {"default": policy_of(rule)} for n, rule in enumerate(forms)}
    crowded = {"share_of_population": 0.01}
    scenario = town(plans=plans, predictor=PREDICTOR, aeds=AEDS, volunteers=crowded, samples=2000)
    outcomes = cfrsim.simulate(scenario).summary.query("`class` == 'all'")[["alerts", "survival"]]
    assert outcomes["alerts"].nunique() > 20
    assert outcomes[::2].to_numpy().tolist() == outcomes[1::2].to_numpy().tolist()
