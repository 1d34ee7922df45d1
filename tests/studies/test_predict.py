import sys
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import cfrsim
from cfrsim.studies.predict import contest
from cfrsim.studies.predict.features import build_features, is_frequent
from geodata.logs.synthetic import synthetic_log
from tests.effort import less_effort
from tests.towns import row, town

LOG = synthetic_log().drop_duplicates().query("responderCallStatus != ''")


@pytest.fixture(scope="module")
def found():
    with less_effort():
        return cfrsim.predict(LOG)


@pytest.fixture
def only_trees(monkeypatch):
    """A leak lies in the features or in the split, and a tree finds it as well as any model."""
    monkeypatch.setattr(contest, "CLASSIFIERS", (contest.TREE,))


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


def test_shuffled_labels_fall_to_chance(only_trees):
    shuffled = LOG.assign(
        responderCallStatus=np.random.default_rng(1).permutation(LOG["responderCallStatus"])
    )
    metrics = cfrsim.predict(shuffled).metrics
    assert ((metrics["recall_ignored"] + metrics["recall_answered"]) / 2 - 0.5).abs().max() < 0.04


def test_the_settings_run_in_a_scenario(found):
    scenario = town(**found.settings, plans={"p": {"default": {"policy": "predictive", "n": 1}}})
    said, chosen = str(cfrsim.check(scenario).assumptions), row(found.metrics, chosen=True)
    assert "synthetic log" in said
    assert scenario.predictor.recall_ignored == pytest.approx(chosen["recall_ignored"], abs=5e-4)
    assert scenario.predictor.recall_answered == pytest.approx(chosen["recall_answered"], abs=5e-4)
    with pytest.warns(cfrsim.InputWarning, match="No plan has"):
        assert (
            found.apply_to(town(predictor={"recall_ignored": 0.1})).predictor == scenario.predictor
        )


def test_sets_that_the_log_does_not_allow_are_named(only_trees):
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
    for module in ("", ".contest", ".prediction"):
        monkeypatch.delitem(sys.modules, f"cfrsim.studies.predict{module}", raising=False)
    monkeypatch.setattr("cfrsim.studies.predict", sys.modules["cfrsim.studies"].predict)
    assert cfrsim.Prediction  # `from cfrsim import *` must work without the extra
    with pytest.raises(cfrsim.InputError, match=r"pip install .*\[predict\]"):
        cfrsim.predict(LOG)


def test_a_column_that_is_blank_for_ignored_alerts_cannot_leak_the_reply(only_trees):
    log = LOG[:900].astype({"meterDistanceFromTheIncident": object}).drop(columns=["age", "gender"])
    log.loc[log["responderCallStatus"] == "Not Seen", "meterDistanceFromTheIncident"] = ""
    found = cfrsim.predict(log.assign(responderId=log["responderId"] + "@example.org"))
    assert any('"distance_m" is left out' in text for text in found.warnings)
    assert found.metrics["accuracy"].max() < 0.8
    with pytest.raises(cfrsim.InputError, match="other than names or contact details"):
        found.per_volunteer()


@pytest.fixture
def spy(monkeypatch):
    """Stand in for the classifiers, and keep the rows that each was trained and tried on.

    The forest foresees the first two thirds of the alerts, and is wrong about the rest. The
    logistic regression is the other way round.
    """
    seen = SimpleNamespace(trained=[], tried=[], answered=None)

    def train(name, features, answered, seed):
        seen.trained.append(features.index)
        return name, features.index

    def chance(model, features):
        name, trained = model
        seen.tried.append((trained, features.index))
        right = {
            "random forest": features.index < 600,
            "logistic regression": features.index >= 600,
        }
        if name not in right:
            return np.full(len(features), 0.5)
        return (seen.answered[features.index] == right[name]).astype(float)

    monkeypatch.setattr(contest, "train", train)
    monkeypatch.setattr(contest, "chance", chance)
    monkeypatch.setattr(contest, "tree_lines", lambda *_: [])
    seen.answered = (LOG["responderCallStatus"] != "Not Seen").to_numpy()
    return seen


def test_the_model_is_chosen_without_the_test_alerts_and_scored_on_them_alone(spy):
    metrics = cfrsim.predict(LOG[:900]).metrics
    chosen = row(metrics, chosen=True)
    assert (chosen["classifier"], chosen["accuracy"]) == ("random forest", 0)
    assert metrics["accuracy"].max() == 1


def test_every_model_is_tried_on_later_incidents_although_their_numbers_restart(spy):
    log = LOG[:900].reset_index(drop=True)
    sent = pd.to_datetime(log["notificationTimeFormattedDate"])
    # One incident's alerts are spread over ten minutes, so a split by alert would cut it.
    log["notificationTimeFormattedDate"] = sent + pd.to_timedelta(log.index % 6 * 2, "min")
    numbers = log["alertId"].str[1:].astype(int)
    log = log.assign(alertId=numbers.groupby(sent.dt.month).rank("dense"))[:-3]
    cfrsim.predict(log)
    assert spy.tried
    for trained, tried in spy.tried:
        assert sent[trained].max() < sent[tried].min()
    assert max(map(len, spy.trained)) == 594


def test_false_alarms_are_neither_learnt_from_nor_scored(spy):
    found = cfrsim.predict(LOG[:900].assign(false_alarm=np.arange(900) // 6 % 5 == 0))
    assert found.excluded == {"a false alarm, used only as history": 180}
    assert all((rows // 6 % 5 != 0).all() for pair in spy.tried for rows in pair)


def test_scores_agree_with_counting():
    answered = np.array([True] * 4 + [False] * 6)
    chances = np.array([0.9, 0.6, 0.5, 0.1, 0.8, 0.7, 0.4, 0.3, 0.2, 0.1])
    assert contest.scores(answered, chances) == pytest.approx(
        {
            "accuracy": 7 / 10,
            "precision_ignored": 4 / 5,
            "recall_ignored": 4 / 6,
            "f_score_ignored": 8 / 11,
            "precision_answered": 3 / 5,
            "recall_answered": 3 / 4,
            "f_score_answered": 6 / 9,
        }
    )


def test_night_and_weekend_begin_and_end_on_the_hour():
    times = ["2024-01-05 21:59", "2024-01-05 22:00", "2024-01-06 06:59", "2024-01-07 07:00"]
    table = features(pd.DataFrame({"alert_time": pd.to_datetime(times)}))
    assert table["night"].tolist() == [0, 1, 1, 0]
    assert table["weekend"].tolist() == [0, 0, 1, 1]
