import pytest

from cfrsim import InputError
from cfrsim.studies.optimize.candidates import Restrictions, candidates
from cfrsim.studies.published import STUDY_POLICIES
from tests.towns import town

PREDICTOR = {"recall_ignored": 0.8, "recall_answered": 0.7}


def rules(scenario, **restrictions):
    return [policy.rule() for policy in candidates(scenario, Restrictions(**restrictions))]


def test_the_study_and_the_baseline_are_candidates():
    odd = {"policy": "batches", "n": 11, "interval_s": 47, "when": {"night": {"n": 13}}}
    scenario = town(when={"night": {"share": 0.3}}, plans={"now": {"default": odd}})
    found = rules(scenario)
    assert {policy.rule() for policy in STUDY_POLICIES} < set(found)
    assert {rule.first for rule in found if rule.interval_s == 47} == {11, 13}
    assert len(set(found)) == len(found)
    assert all(rule.first > 0 and rule.radius_m == 1000 for rule in found)


def test_predictive_policies_need_a_predictor():
    assert not any(rule.predicts for rule in rules(town()))
    assert any(rule.predicts for rule in rules(town(predictor=PREDICTOR)))
    with pytest.raises(InputError, match=r"needs a \[predictor\]"):
        rules(town(), policies=("predictive",))


def test_restrictions():
    without = ("first", "replace_rejects", "timeout_s")
    found = rules(town(), policies=("batches",), without=without, radii_m=(800, 2000))
    assert {rule.radius_m for rule in found} == {800, 2000}
    assert all(r.first == r.later and not r.replaces and r.timeout_s > 1e9 for r in found)
    assert [rule.first for rule in rules(town(), policies=("none",))] == [0]


def test_from_plans():
    assert len(rules(town(), from_plans=True)) == 2
    assert len(rules(town(), from_plans=True, radii_m=(1000, 2000, 3000))) == 6
    with pytest.raises(InputError, match="No policy is left"):
        rules(town(), from_plans=True, policies=("keep_active",))


def test_the_baseline_way_of_stopping_is_kept():
    policy = {"policy": "keep_active", "n": 4, "stop_after_accepts": 2, "max_alerts": 9}
    found = rules(town(plans={"now": {"default": policy}}))
    assert {(rule.stop_after_accepts, rule.max_alerts) for rule in found} == {(2, 9)}
