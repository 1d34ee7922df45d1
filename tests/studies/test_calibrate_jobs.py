"""GoodSAM's two tables: planted values, repeated alerts, questions, and personal details."""

import re
import warnings

import numpy as np
import pandas as pd
import pytest

import cfrsim
from cfrsim.inputs.logs.reader import read_log
from cfrsim.prepared import setup_of
from cfrsim.simulation.uncertainty.widths import BUILT_IN, ends_of
from geodata.logs import synthetic_pair as planted
from tests.effort import less_effort
from tests.towns import town

JOBS = 4000
TRUE_JOBS = JOBS / (1 + planted.FALSE_ALARMS)
PLANS = {"p": {"default": {"policy": "send_nearest", "n": 5}}}


def at_least_one(chance):
    return (1 - planted.NOBODY_IN_RANGE) * (1 - (1 - chance) ** planted.IN_RANGE)


def exported(alerts):
    return alerts.drop(columns="false_alarm")


def city(**tables):
    return town(**{"plans": PLANS, "volunteers": {"per_km2": 3}} | tables)


@pytest.fixture(scope="module")
def large():
    return planted.synthetic_pair(jobs=JOBS, seed=2)


@pytest.fixture(scope="module")
def fit(large):
    responders, alerts = large
    return cfrsim.calibrate(responders, activations=exported(alerts))


@pytest.fixture(scope="module")
def small():
    responders, alerts = planted.synthetic_pair(jobs=120, days=90)
    return responders, exported(alerts)


def test_planted_values_are_recovered(fit):
    # Each tolerance is about three standard errors.
    settings = fit.settings
    assert settings["replies"]["accept"] == pytest.approx(planted.ACCEPT, abs=0.01)
    assert settings["replies"]["accept_arrival"] == pytest.approx(planted.ACCEPT_ARRIVAL, abs=0.023)
    line = settings["travel"]["speed_line"]
    kmh = line["intercept_kmh"] + 550 * line["slope_kmh_per_m"]
    assert kmh == pytest.approx(planted.INTERCEPT_KMH + 550 * planted.SLOPE_KMH_PER_M, rel=0.04)
    assert settings["travel"]["sigma"] == pytest.approx(planted.SIGMA, abs=0.037)
    assert settings["activation"]["false_alarms"] == pytest.approx(planted.FALSE_ALARMS, abs=0.11)
    assert settings["aeds"]["compliance"] == pytest.approx(planted.COMPLIANCE, abs=0.042)
    assert not fit.warnings


def test_last_year_is_unbiased_whoever_marks_the_false_alarms(large, fit):
    responders, alerts = large
    marked = cfrsim.calibrate(responders, activations=alerts).settings
    for observed in (fit.settings["observed"], marked["observed"]):
        assert observed["activations"] == pytest.approx(TRUE_JOBS, rel=0.06)
        assert observed["with_accept"] == pytest.approx(at_least_one(planted.ACCEPT), abs=0.03)
        arriving = planted.ACCEPT * planted.ACCEPT_ARRIVAL
        assert observed["with_arrival"] == pytest.approx(at_least_one(arriving), abs=0.03)
    true_jobs = alerts[~alerts["false_alarm"]].drop_duplicates(["Latitude", "Longitude"])
    assert marked["observed"]["activations"] == len(true_jobs)


def test_compliance_needs_to_know_who_was_told(large):
    responders, _ = large
    unsaid = responders.iloc[:6000].drop(columns="told_to_fetch")
    assert "aeds" not in cfrsim.calibrate(unsaid).settings
    compliance = cfrsim.calibrate(unsaid, all_told_to_fetch=True).settings["aeds"]["compliance"]
    assert compliance == pytest.approx(planted.TOLD_TO_FETCH * planted.COMPLIANCE, abs=0.045)


def test_fitted_figures_are_measured_and_arrivals_count_once(fit):
    prepared = cfrsim.prepare(fit.apply_to(city(assumptions="typical", aeds={"per_km2": 1})))
    source = prepared.provenance.set_index("key")["source"]
    assert set(source[["replies.accept", "travel.speed_kmh", "aeds.compliance"]]) == {"measured"}
    assert source["replies.accept_arrival"] == "fitted"
    # The log's own share is replaced, and so has no say.
    for scenario in (prepared, prepared.with_settings({"replies.accept_arrival": 0.1})):
        row = cfrsim.simulate(scenario, samples=40_000).observed.set_index("figure")
        row = row.loc["with_arrival"]
        assert row["modelled"] == pytest.approx(row["observed"], abs=0.015)

    behaviours = setup_of(prepared).behaviours
    own = behaviours.parameters[0][0]
    ends = {each.key: ends_of(each, each.key, own, behaviours) for each in BUILT_IN}
    odds = fit.settings["activation"]["false_alarms"]
    error = (1 + odds) / np.sqrt(odds * fit.sample_sizes["activation.false_alarms"])
    woolf = odds * np.exp([-1.96 * error, 1.96 * error])
    assert ends["activation.false_alarms"] == pytest.approx(woolf, rel=0.002)


def test_what_a_scenario_has_of_its_own_stays(fit):
    scenario = city(
        observed={"activations": 90, "first_on_scene": 0.2},
        uncertain={"replies": {"accept": [0.1, 0.4], "accept_arrival": {"sample_size": 7}}},
        where={"rural": {"travel": {"speed_kmh": 30}}},
    )
    with pytest.warns(cfrsim.InputWarning) as caught:
        fitted = fit.apply_to(scenario)
    said = " ".join(str(each.message) for each in caught)
    assert "keeps its own [observed]" in said
    assert "has no [aeds]" in said
    assert fitted.observed == scenario.observed
    size = {"sample_size": fit.sample_sizes["replies.accept_arrival"]}
    assert fitted.uncertain["replies"] == {"accept": [0.1, 0.4], "accept_arrival": size}
    assert not fitted.uncertain.keys() & {"replies.accept", "travel.speed_kmh"}


def test_another_span_than_a_year_is_said_in_the_scenario(small, fit):
    found = cfrsim.calibrate(small[0], activations=small[1])
    assert re.search(r"cover (8\d|90) days, not one year", found.apply_to(city()).replies.note)
    assert "not one year" not in fit.settings["replies"]["note"]


def test_the_responders_alone_give_the_same_replies(small):
    responders, alerts = small
    both = read_log(responders, activations=alerts).alerts
    alone = read_log(responders).alerts
    pd.testing.assert_frame_equal(alone, both[alone.columns].assign(incident=alone["incident"]))
    assert len(alone) == planted.IN_RANGE * alone["incident"].nunique() < len(responders)
    source = cfrsim.prepare(city(replies={"log": responders})).provenance.set_index("key")
    assert source.loc["replies.accept", "source"] == "measured"


def test_a_job_runs_past_midnight_and_a_volunteers_best_alert_is_kept_whole():
    columns = ["Integer Alert ID", "Status", "Assigned Time", "Acceptance Time", "On Scene Time"]
    rows = [
        (1, "Dropped", "2024-01-01 23:58:00", "2024-01-01 23:58:10", ""),
        (2, "Accepted", "2024-01-02 00:03:00", "2024-01-02 00:03:25", "2024-01-02 00:05:25"),
        (3, "Not Seen", "2024-01-03 09:00:00", "", ""),
        (4, "Not Seen", "2024-01-03 14:00:00", "", ""),
    ]
    log = pd.DataFrame(rows, columns=columns).assign(**{"Alert Reference": 7, "Email": "a@b.c"})
    alerts = read_log(log).alerts
    assert alerts["reply"].tolist() == ["accept", "none"]
    assert alerts.loc[0, ["delay_s", "travel_s", "dropped"]].tolist() == [25, 120, False]


def test_redacted_details_do_not_make_everybody_one_person(small):
    responders, _ = small
    hidden = responders.assign(**{"Phone Number": "REDACTED"})
    assert len(read_log(hidden).alerts) == len(read_log(responders).alerts)
    with pytest.warns(cfrsim.InputWarning, match="does not tell volunteers apart"):
        assert len(read_log(hidden.assign(**{"Last Name": "X"})).alerts) == len(responders)


def test_days_that_only_the_activations_cover_are_not_taken_for_silence(large):
    responders, alerts = large
    found = cfrsim.calibrate(responders.iloc[:8000], activations=exported(alerts))
    with_accept = found.settings["observed"]["with_accept"]
    assert with_accept == pytest.approx(at_least_one(planted.ACCEPT), abs=0.04)
    assert any("after the last day" in text for text in found.warnings)


def test_the_nights_share_includes_the_jobs_with_nobody_in_range(small):
    responders, alerts = small
    unanswered = alerts.iloc[[0] * 120].assign(Reference=range(120))
    unanswered["Integer ID"] = range(120)
    unanswered["Registered Time"] = "15/02/2024 03:00:00"
    shares = [
        cfrsim.calibrate(responders, activations=table).settings["when"]["night"]["share"]
        for table in (alerts, pd.concat([alerts, unanswered]))
    ]
    assert shares[1] == pytest.approx((shares[0] + 1) / 2, abs=0.005)


def test_ids_link_although_one_table_has_them_with_a_decimal_point(small):
    responders, alerts = small
    saved = alerts.assign(**{"Integer ID": alerts["Integer ID"].astype(str) + ".0"})
    assert read_log(responders, activations=saved).alerts["distance_m"].between(0, 1005).all()


def test_tables_that_do_not_belong_together_are_refused(small):
    responders, alerts = small
    for log, activations, message in [
        (alerts, responders, "looks like the table of alerts"),
        (responders, responders, "looks like the table of responders"),
        (responders, alerts.iloc[:20], "Export both tables for the same dates"),
        (responders, alerts.assign(**{"Integer ID": 1}), "needs its own id"),
        (responders, alerts.assign(Latitude=alerts["Longitude"]), "swap them back"),
    ]:
        with pytest.raises(cfrsim.InputError, match=message):
            cfrsim.calibrate(log, activations=activations)


def first_days(table):
    """Move every date into the first twelve days of its month, so that its order is unclear."""
    return table.replace(r"^[123]\d/", "11/", regex=True)


def test_each_choice_is_a_question_that_a_setting_answers(small):
    responders, _ = small
    log = first_days(responders.iloc[:300]).rename(columns={"Status": "Outcome"})
    log["Outcome"] = log["Outcome"].replace({"Accepted": "Going", "Rejected": "Busy"})
    scenario = city(replies={"log": log})
    with pytest.raises(cfrsim.Question) as asked:
        cfrsim.prepare(scenario)
    answers = {each.key: each.candidates[0].value for each in asked.value.questions}
    assert answers == {
        "replies.columns.status": "Outcome",
        'replies.statuses."Going"': "accept",
        'replies.statuses."Busy"': "reject",
        "replies.date_order": "dmy",
    }
    cfrsim.prepare(scenario.with_settings(answers))


# The synthetic pair's names, phone numbers, ids, references, positions, dates and times.
PERSONAL = re.compile(
    r"Person\d|555 0|\b900\d{4}\b|\b7000\d\b|-4[45][.,]\d\d|-1[23]\d[.,]\d\d"
    r"|\d:\d\d:\d\d|/2024|2024-"
)


def details_in(texts):
    # Messages show how to write a date with this one.
    return PERSONAL.findall(re.sub(r"as 2024-03-31( 14:05:00)?", "", " ".join(texts)))


def with_cell(table, column, value):
    changed = table.astype({column: object})
    changed.loc[3, column] = value
    return changed


def test_no_message_or_question_holds_a_personal_detail(small):
    responders, alerts = small
    headless = responders.set_axis([f"{v} {n}" for n, v in enumerate(responders.iloc[0])], axis=1)
    cases = [
        (first_days(responders), alerts, {}),
        (responders, first_days(alerts), {}),
        (responders.rename(columns={"Status": "x", "Last Name": "y"}).iloc[:9], alerts, {}),
        (responders, alerts.rename(columns={"Integer ID": "x"}), {}),
        (responders.iloc[:15], alerts, {"status": "Integer Alert ID"}),
        (responders.iloc[:15], alerts, {"status": "Alert Reference"}),
        (responders.iloc[:15], alerts, {"status": "Assigned Time"}),
        (headless, alerts, {}),
        (headless, alerts, {"status": "Reply"}),
    ]
    for detail in ("Person999", "-45.01234", "-45,01234", "13/01/2024 25:01:02", "9000001x"):
        for column in ("Status", "Assigned Time", "falseAlarm"):
            cases.append((with_cell(responders, column, detail), alerts, {}))
        if detail != "-45.01234":
            cases.append((responders, with_cell(alerts, "Latitude", detail), {}))
    for log, activations, columns in cases:
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            with pytest.raises(cfrsim.InputError) as error:
                read_log(log, activations=activations, columns=columns)
        said = [str(error.value), *(str(each.message) for each in caught)]
        for question in getattr(error.value, "questions", ()):
            said += [question.key, question.prompt, repr(question.candidates)]
        assert details_in(said) == [], said


@less_effort()
def test_no_output_holds_a_personal_detail_and_new_takes_both_tables(small, cli, tmp_path):
    small[0].to_csv(tmp_path / "responders.csv", index=False)
    small[1].to_csv(tmp_path / "alerts.csv", index=False)
    assert len(set(PERSONAL.findall((tmp_path / "responders.csv").read_text()))) > 100
    points = np.random.default_rng(1).uniform(0, 0.02, (200, 2)) + np.array([5.1, 52.1])
    pd.DataFrame(points, columns=["lon", "lat"]).to_csv(tmp_path / "arrests.csv", index=False)
    both = ("responders.csv", "--activations", "alerts.csv")
    own = ("--volunteers", "60", "--incidents", "arrests.csv", "--set", "travel.sigma=0.3")
    runs = [cli("calibrate", *both), cli("new", "city.toml", *own, "--log", *both)]
    assert [run.code for run in runs] == [0, 0]
    files = [tmp_path / "city.toml", *(tmp_path / "maps" / "responders").iterdir()]
    written = [run.out + run.err for run in runs] + [file.read_text("utf-8") for file in files]
    assert details_in(written) == []

    scenario = cfrsim.load_scenario(tmp_path / "city.toml")
    fitted = cfrsim.calibrate(small[0], activations=small[1]).settings
    assert scenario.observed.given() == fitted["observed"]
    assert scenario.activation.false_alarms == fitted["activation"]["false_alarms"]
    assert scenario.travel.sigma == 0.3
    assert scenario.uncertain.keys() & {"travel.sigma", "replies.accept"} == {"replies.accept"}
