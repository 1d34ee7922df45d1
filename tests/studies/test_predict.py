import sys

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import cfrsim
from cfrsim.studies.predict.features import build_features, is_frequent
from geodata.logs.synthetic import synthetic_log
from tests.towns import row, town

LOG = synthetic_log().drop_duplicates().query("responderCallStatus != ''")


@pytest.fixture(scope="module")
def found():
    return cfrsim.predict(LOG)


def accuracy(found, features):
    return found.metrics.query("features == @features")["accuracy"]


def test_planted_structure_is_recovered(found):
    assert len(found.metrics) == 17
    assert not found.not_built
    assert accuracy(found, "all").min() > accuracy(found, "none").item() + 0.07
    assert accuracy(found, "event + history").min() > accuracy(found, "event + attributes").mean()
    assert accuracy(found, "event + attributes").mean() > accuracy(found, "event").max()
    chosen = row(found.metrics, chosen=True)
    assert chosen["features"] in ("all", "event + history")
    precision, recall = chosen["precision_answered"], chosen["recall_answered"]
    assert chosen["f_score_answered"] == pytest.approx(2 / (1 / precision + 1 / recall))


def test_volunteers_chances_follow_their_habits(found):
    seen = (LOG["responderCallStatus"] != "Not Seen").groupby(LOG["responderId"]).mean()
    chances = found.per_volunteer().set_index("volunteer_id")["response_probability"]
    assert chances.corr(seen) > 0.9
    assert chances.mean() == pytest.approx(seen.mean(), abs=0.03)


def test_shuffled_labels_fall_to_chance():
    shuffled = LOG.assign(
        responderCallStatus=np.random.default_rng(1).permutation(LOG["responderCallStatus"])
    )
    metrics = cfrsim.predict(shuffled).metrics
    assert ((metrics["recall_ignored"] + metrics["recall_answered"]) / 2 - 0.5).abs().max() < 0.04


def test_the_settings_run_in_a_scenario(found):
    scenario = town(**found.settings, plans={"p": {"default": {"policy": "predictive", "n": 1}}})
    assert (
        f"{found.settings['predictor']['recall_ignored']:.1%}"
        in dict(cfrsim.check(scenario).assumptions)["Predictor"]
    )


def test_sets_that_the_log_does_not_allow_are_named():
    found = cfrsim.predict(LOG[:900].drop(columns=["responderId", "age", "gender"]))
    assert list(found.not_built) == ["event + history", "event + attributes", "all"]
    with pytest.raises(cfrsim.InputError, match="volunteer=NAME"):
        found.per_volunteer()


@pytest.mark.parametrize(
    ("alerts", "enough"), [(6, 3), (10, 5), (11, 5), (20, 8), (21, 7), (30, 9), (31, 8), (100, 25)]
)
def test_frequent_responder_thresholds(alerts, enough):
    found = is_frequent(np.array([alerts, alerts, 5]), np.array([enough, enough - 1, 5]))
    assert found.tolist() == [True, False, False]


def random_alerts(seed):
    rng = np.random.default_rng(seed)
    return pd.DataFrame(
        {
            "alert_time": pd.Timestamp("2024-01-01")
            + pd.to_timedelta(rng.integers(0, 30, 60), "min"),
            "volunteer": rng.integers(-1, 3, 60),
            "caller": rng.integers(-1, 2, 60),
            "false_alarm": rng.integers(0, 2, 60),
            "reply": rng.choice(["accept", "reject", "none"], 60),
            "delay_s": rng.choice([10.0, 60, 400], 60),
        }
    )


def features(alerts):
    return build_features(alerts, alerts[[]], (22, 7)).table


@settings(max_examples=15)
@given(st.integers(0, 2**32))
def test_changing_later_alerts_changes_no_earlier_feature(seed):
    alerts, other = random_alerts(seed), random_alerts(seed + 1)
    later = alerts["alert_time"] >= pd.Timestamp("2024-01-01 00:15")
    changed = alerts.copy()
    changed.loc[later, ["reply", "delay_s", "false_alarm"]] = other
    until = alerts["alert_time"] <= pd.Timestamp("2024-01-01 00:15")
    pd.testing.assert_frame_equal(features(alerts)[until], features(changed)[until])


def test_history_agrees_with_counting_row_by_row():
    alerts = random_alerts(1)
    table = features(alerts)
    for index, alert in alerts.iterrows():
        own = alerts[(alerts["volunteer"] == alert["volunteer"]) & (alert["volunteer"] >= 0)]
        replied = own["alert_time"] + pd.to_timedelta(own["delay_s"], "s") < alert["alert_time"]
        assert table.loc[index, "earlier alerts"] == (own["alert_time"] < alert["alert_time"]).sum()
        assert (
            table.loc[index, "earlier alerts answered"]
            == (replied & (own["reply"] != "none")).sum()
        )


def test_too_little_data_or_no_times_get_a_message():
    with pytest.raises(cfrsim.InputError, match="Too little data"):
        cfrsim.predict(LOG[:100])
    with pytest.raises(cfrsim.InputError, match="alert_time=NAME"):
        cfrsim.predict(LOG[["responderCallStatus"]])


def test_a_missing_extra_says_how_to_install_it(monkeypatch):
    monkeypatch.setitem(sys.modules, "sklearn", None)
    for module in ("contest", "classifiers"):
        monkeypatch.delitem(sys.modules, f"cfrsim.studies.predict.{module}", raising=False)
    with pytest.raises(cfrsim.InputError, match=r'pip install "\.\[predict\]"'):
        cfrsim.predict(LOG)


def test_a_column_that_is_blank_for_ignored_alerts_cannot_leak_the_reply():
    log = LOG[:900].astype({"meterDistanceFromTheIncident": object})
    log.loc[log["responderCallStatus"] == "Not Seen", "meterDistanceFromTheIncident"] = ""
    found = cfrsim.predict(log.assign(responderId=log["responderId"] + "@example.org"))
    assert any('"distance_m" is left out' in text for text in found.warnings)
    assert found.metrics["accuracy"].max() < 0.8
    with pytest.raises(cfrsim.InputError, match="other than names or contact details"):
        found.per_volunteer()
