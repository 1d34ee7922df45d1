import numpy as np
import pandas as pd
import pytest
from scipy import stats

import cfrsim
from geodata.logs import synthetic
from tests.browser import browser, open_page, overflows  # noqa: F401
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
def test_no_personal_field_reaches_any_output(command, cli, tmp_path, open_page):  # noqa: F811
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
