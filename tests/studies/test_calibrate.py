import re

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import cfrsim
from cfrsim.scenario.plain import input_files
from geodata.logs import synthetic
from tests.browser import overflows
from tests.effort import less_effort
from tests.towns import town


@pytest.fixture(scope="module")
def fit():
    return cfrsim.calibrate(synthetic.synthetic_log(incidents=12_000, volunteers=600, seed=2))


def test_known_shares_are_recovered(fit):
    assert fit.settings["when"]["night"]["share"] == pytest.approx(synthetic.NIGHT_SHARE, abs=0.012)
    for period, answer in synthetic.ANSWER.items():
        replies = fit.settings["when"][period]["replies"]
        assert replies["accept"] == pytest.approx(answer * synthetic.ACCEPT_OF_ANSWERS, abs=0.007)
        assert replies["accept"] + replies["reject"] == pytest.approx(answer, abs=0.01)
    assert fit.settings["replies"]["accept_arrival"] == pytest.approx(
        synthetic.ACCEPT_ARRIVAL, abs=0.013
    )


def test_known_delays_and_speeds_are_recovered(fit):
    for reply, (median, sigma) in synthetic.DELAY.items():
        values = fit.settings["replies"][f"{reply}_delay_s"]["values"]
        assert stats.kstest(values, stats.lognorm(sigma, scale=median).cdf).statistic < 0.03
    line = fit.settings["travel"]["speed_line"]
    assert line["intercept_kmh"] == pytest.approx(synthetic.INTERCEPT_KMH, abs=0.15)
    assert line["slope_kmh_per_m"] == pytest.approx(synthetic.SLOPE_KMH_PER_M, rel=0.04)
    assert line["up_to_m"] == 1000


def test_the_settings_run_in_a_scenario(fit):
    plans = {"p": {"default": {"policy": "send_nearest", "n": 1}}}
    scenario = town(plans=plans, volunteers={"per_km2": 50}, outcomes={"coverage_s": 9000})
    periods = cfrsim.simulate(scenario.replace(**fit.settings), samples=200_000).periods
    assert periods.query("`class` == 'all'")["coverage"].tolist() == pytest.approx(
        [0.12, 0.072], abs=0.006
    )


def test_the_line_is_through_bin_medians_without_the_first_bin_and_zero_times():
    metres = np.repeat([50, 150, 250, 350, 350], 30)
    kmh = np.repeat([40, 4, 5, 6, np.inf], 30) * np.tile([0.5, 1, 9], 50)
    log = pd.DataFrame(
        {"status": "Accepted", "delay_s": 30, "distance_m": metres, "travel_s": 3.6 * metres / kmh}
    )
    line = cfrsim.calibrate(log).settings["travel"]["speed_line"]
    assert line == {"intercept_kmh": 2.5, "slope_kmh_per_m": 0.01, "up_to_m": 400}


def test_a_line_that_would_start_below_zero_is_held_just_above_it():
    metres = np.repeat([150, 250, 350, 450], 30)
    log = pd.DataFrame({"status": "Accepted", "delay_s": 30, "distance_m": metres})
    found = cfrsim.calibrate(log.assign(travel_s=np.repeat([250, 243, 240, 238], 30)))
    line = found.settings["travel"]["speed_line"]
    seconds = 3.6 * metres / (line["intercept_kmh"] + line["slope_kmh_per_m"] * metres)
    assert line["intercept_kmh"] == 0.1
    assert seconds == pytest.approx(np.full(len(metres), 240), rel=0.03)
    assert any("barely grow with distance" in text for text in found.warnings)


@pytest.mark.parametrize(
    ("mark", "doubted"),
    [("Z", True), (" UTC", True), ("+00:00", True), ("+13:00", False), ("", False)],
)
def test_times_in_utc_are_not_silently_taken_for_the_local_night(mark, doubted):
    times = pd.date_range("2024-01-01", periods=400, freq="37min").strftime("%Y-%m-%dT%H:%M:%S")
    log = pd.DataFrame({"status": "Accepted", "delay_s": 30, "alert_time": times + mark})
    assert any("marked as UTC" in text for text in cfrsim.calibrate(log).warnings) == doubted


def test_too_little_data_gets_a_message_and_no_fit():
    with pytest.raises(cfrsim.InputError, match="Too little data to fit: 60 alerts"):
        cfrsim.calibrate(synthetic.synthetic_log(incidents=10))
    found = cfrsim.calibrate(synthetic.synthetic_log(incidents=30))
    assert set(found.settings) == {"replies"}
    assert any("Travel is not fitted" in text for text in found.warnings)


def test_the_course_log_gives_the_reports_acceptance_rate(reference_data):
    found = cfrsim.calibrate(
        reference_data / "course_city" / "replies.csv",
        columns={"status": "Response", "delay_s": "Response_Delay"},
        statuses={"accept": [1], "reject": [2], "none": [0]},
    ).replies.iloc[0]
    assert found["accept"] + 0.15 * found["none"] == pytest.approx(0.3915, abs=0.0002)


@pytest.mark.parametrize("command", ["calibrate", "predict"])
@less_effort()
def test_no_personal_field_reaches_any_output(command, cli, tmp_path, open_page):
    log = synthetic.synthetic_log(incidents=200)
    log["responderName"], log["phone"] = "Secret " + log["responderId"], "021 555 0199"
    log.to_csv(tmp_path / "export.csv", index=False)
    done = cli(command, "export.csv")
    assert done.code == 0
    folder = tmp_path / "maps" / {"calibrate": "export", "predict": "export_predict"}[command]
    written = done.out + done.err + "".join(p.read_text("utf-8") for p in folder.iterdir())
    assert [secret for secret in ("Secret", "555 0199", "V00", "A000") if secret in written] == []
    page = open_page(folder / "index.html", width=390)
    assert "This log is synthetic" in page.inner_text("header")
    assert f"Rows in the log\t{len(log):,}" in page.inner_text("main")
    assert not overflows(page)


def repeated(*rows):
    """A log of 100 each of these statuses, with whether each arrived."""
    log = pd.DataFrame(rows * 100, columns=["status", "arrived"])
    return log.assign(delay_s=np.arange(len(log)) % 97 + 10)


DROPPED = "Accepted But Dropped Later"


@pytest.fixture(scope="module")
def near():
    """The one volunteer who is alerted is always near, so coverage is the chance of arriving."""
    plans = {"p": {"default": {"policy": "send_nearest", "n": 1}}}
    return cfrsim.prepare(town(plans=plans, volunteers={"per_km2": 50}, travel={"speed_kmh": 100}))


@pytest.mark.parametrize(
    ("log", "share", "other_bound"),
    [
        (repeated((DROPPED, ""), ("Rejected", "")), 0, "at most 0.0%"),
        (repeated((DROPPED, "yes"), ("Rejected", "")), 0, "at most 100.0%"),
        (repeated(("Accepted", ""), (DROPPED, ""), ("Not Seen", "")), 0.5, "perhaps far fewer"),
        (
            repeated(("Accepted", "yes"), *[("Accepted", "")] * 2, (DROPPED, "")),
            0.25,
            "at most 75.0%",
        ),
        (repeated(("Accepted", ""), ("Rejected", "")), 1, "perhaps far fewer"),
    ],
)
def test_one_log_gives_one_answer_and_states_the_other_bound(near, log, share, other_bound):
    accept = log["status"].str.startswith("Accepted").mean()
    for way in (cfrsim.calibrate(log).apply_to(near), near.with_settings({"replies.log": log})):
        found = cfrsim.simulate(way)
        assert found.summary["coverage"][0] == pytest.approx(accept * share, abs=0.012)
        assert other_bound in str(cfrsim.check(way).assumptions)


def test_the_nights_share_is_of_incidents_although_more_alerts_go_out_then():
    # Each of 60 days has three incidents by day with 2 alerts, and one at night with 9.
    rows = [
        (number, f"{day:%Y-%m-%d} {hour:02}:00:{second:02}")
        for day in pd.date_range("2024-01-01", periods=60)
        for number, (hour, alerts) in enumerate([(2, 9), (7, 2), (12, 2), (21, 2)])
        for second in range(alerts)
    ]
    log = pd.DataFrame(rows, columns=["incident", "alert_time"]).assign(
        status="Accepted", delay_s=30
    )
    night = cfrsim.calibrate(log).settings["when"]["night"]
    assert (night["share"], night["hours"]) == (0.25, [22, 7])
    assert cfrsim.calibrate(log, night_hours=(21, 8)).settings["when"]["night"]["share"] == 0.75


def test_each_period_has_its_own_delays_and_its_shares_never_exceed_one():
    status = ["Accepted"] * 129 + ["Rejected"] * 31  # shares that both round upwards
    day = pd.DataFrame({"status": status, "alert_time": "2024-01-01 12:00:00", "delay_s": 20})
    night = day.assign(alert_time="2024-01-01 23:00:00", delay_s=50)
    when = cfrsim.calibrate(pd.concat([day, night])).settings["when"]
    assert set(when["day"]["replies"]["accept_delay_s"]["values"]) == {20}
    assert set(when["night"]["replies"]["accept_delay_s"]["values"]) == {50}
    assert when["day"]["replies"]["accept"] + when["day"]["replies"]["reject"] <= 1
    assert "reject_delay_s" not in when["day"]["replies"]


def test_a_synthetic_log_stays_labelled_in_scenarios(fit):
    said = cfrsim.check(fit.apply_to(town())).assumptions
    for topic in ("Replies", "Travel"):
        assert any("synthetic log" in text for name, text in said if name.startswith(topic))
    direct = town(replies={"log": synthetic.synthetic_log(incidents=30)})
    assert "is synthetic" in str(cfrsim.check(direct).assumptions)
    real = cfrsim.calibrate(synthetic.synthetic_log(incidents=30).drop(columns="synthetic"))
    assert "synthetic" not in str(real.settings)


def test_a_fit_leaves_the_rest_of_a_scenario_and_says_what_overrides_it(fit):
    scenario = town(
        replies={"log": repeated(("Accepted", "")), "date_order": "dmy", "silent_arrival": 0.01},
        when={"Day": {"share": 0.5, "timeline": {"triage_s": 90}}, "night": {"share": 0.5}},
        where={"rural": {"travel": {"speed_kmh": 30}}},
    )
    with pytest.warns(cfrsim.InputWarning, match='keeps "where.rural.travel.speed_kmh"\\.'):
        fitted = fit.apply_to(scenario)
    assert (fitted.replies.log, fitted.replies.silent_arrival) == (None, 0.01)
    assert fitted.when["Day"].timeline.triage_s.values == [90]
    assert fitted.when["Day"].replies.accept == fit.settings["when"]["day"]["replies"]["accept"]
    assert fitted.when["night"].share == fit.settings["when"]["night"]["share"]
    with pytest.warns(cfrsim.InputWarning, match="divides the day in its own way"):
        assert list(fit.apply_to(town(when={"weekend": {"share": 0.3}})).when) == ["weekend"]


@pytest.mark.parametrize("name", ["auckland", "day_night"])
def test_into_writes_a_copy_with_every_comment_and_replaces_nothing(name, cli, tmp_path):
    original = cfrsim.example(name, tmp_path)
    before = original.read_text("utf-8")
    synthetic.synthetic_log(incidents=200).to_csv(tmp_path / "log.csv", index=False)
    assert cli("calibrate", "log.csv", "--into", original).code == 0
    copy = original.with_stem(f"{name}_calibrated")
    text, scenario = copy.read_text("utf-8"), cfrsim.load_scenario(copy)
    assert [remark for remark in re.findall("# .*", before) if remark not in text] == []
    assert "The earlier file" not in text
    assert (
        scenario.replies.accept
        == cfrsim.calibrate(tmp_path / "log.csv").settings["replies"]["accept"]
    )
    assert input_files(scenario)[1:] == input_files(cfrsim.load_scenario(original))[1:]
    assert "already exists" in cli("calibrate", "log.csv", "--into", original).err
    assert (original.read_text("utf-8"), copy.read_text("utf-8")) == (before, text)


def test_the_display_is_short_and_its_findings_are_the_tables_figures(fit):
    accept = fit.replies.set_index("period")["accept"]
    assert f"accept {accept['all']:.1%} of alerts" in fit.findings[0]
    assert f"{accept['day']:.1%} by day, and {accept['night']:.1%} at night" in fit.findings[1]
    assert "synthetic" in repr(fit).split("\n")[0]
    assert len(repr(fit).split("\n")) < 16
