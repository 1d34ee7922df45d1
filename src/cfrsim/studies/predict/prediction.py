"""`predict`, and its result: the scores, the page, and each volunteer's chance of answering."""

import os
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeVar

import numpy as np
import pandas as pd
from markupsafe import Markup
from scipy import optimize, special

from cfrsim.arguments import check_whole
from cfrsim.arrays import Floats
from cfrsim.errors import InputError, collect_readings, collect_warnings, warn
from cfrsim.inputs.logs.columns import Statuses
from cfrsim.inputs.logs.reader import Log, read_log
from cfrsim.prepared import PreparedScenario, scenario_of
from cfrsim.report.charts.svg import Series, xy_chart
from cfrsim.report.numbers import percent
from cfrsim.report.result import OutputFiles, Page, StudyResult
from cfrsim.scenario.model import Scenario
from cfrsim.scenario.toml_writer import toml_document
from cfrsim.simulation.runner import Progress, Runner
from cfrsim.studies.night import check_night_hours, warn_if_utc
from cfrsim.studies.predict.features import AlertFeatures, build_features, usable

if TYPE_CHECKING:
    from cfrsim.studies.predict.contest import Contest

AnyScenario = TypeVar("AnyScenario", Scenario, PreparedScenario)

_PER_VOLUNTEER_FILE = "volunteers.csv"
_RECALLS = ["recall_ignored", "recall_answered"]
_OCCASIONS = 50  # times and distances that a volunteer's chance is averaged over
_LEAST_CHANCE = 1e-3  # keeps log odds finite
_Z_95 = 1.96


def predict(
    log: str | os.PathLike[str] | pd.DataFrame,
    *,
    columns: Mapping[str, str] | None = None,
    statuses: Statuses | None = None,
    attributes: Iterable[str] = (),
    night_hours: tuple[int, int] = (22, 7),
    date_order: str | None = None,
    sheet: str | None = None,
    encoding: str | None = None,
    decimal: str | None = None,
    seed: int = 1,
    progress: Progress | None = None,
) -> "Prediction":
    """Train and compare models of who ignores an alert. It needs the extra `predict`.

    Parameters
    ----------
    log, columns, statuses, night_hours, date_order, sheet, encoding, decimal
        As for `calibrate`.
    attributes
        Columns of personal attributes, beyond the usual ones such as age and gender.
    seed, progress
        As for `simulate`.

    Raises
    ------
    InputError
        When the log cannot be read or holds too little, or scikit-learn is missing.
    """
    # Imported here, so that this function and its class can be imported without scikit-learn.
    from cfrsim.studies.predict.contest import hold_contest

    check_night_hours(night_hours)
    check_whole("seed", seed, 0, 2**32 - 1)
    with collect_warnings() as warnings, collect_readings() as readings:
        read = read_log(
            log,
            columns=columns,
            statuses=statuses,
            attributes=attributes,
            date_order=date_order,
            sheet=sheet,
            encoding=encoding,
            decimal=decimal,
        )
        warn_if_utc(read, night_hours)
        read = usable(read)
        features = build_features(read.alerts, read.attributes, night_hours)
        progress = Runner(progress=progress).progress
        contest = hold_contest(_real_alerts(read), features, read.label, seed, progress)
        for name, reason in features.missing.items():
            warn(f'{read.label}: No model uses the features "{name}", because {reason}.')
    return Prediction(
        log=read,
        night_hours=night_hours,
        features=features,
        contest=contest,
        warnings=warnings,
        readings=readings,
    )


class Prediction(StudyResult):
    """What `predict` found.

    Attributes
    ----------
    findings
        How well the chosen model foresees an answer, in sentences.
    metrics
        The rows of `metrics.csv`: each classifier's scores on the last third of the alerts.
    settings
        The chosen model's recalls, as a `[predictor]` table. `apply_to` puts it into a scenario.
    not_built
        The feature sets that the log does not allow, with the reason.
    excluded, synthetic, warnings
        As for `calibrate`.
    """

    _command = "predict"
    _optional_files = (_PER_VOLUNTEER_FILE,)

    def __init__(
        self,
        *,
        log: Log,
        night_hours: tuple[int, int],
        features: AlertFeatures,
        contest: "Contest",
        warnings: list[str],
        readings: list[str],
    ) -> None:
        self._log = log
        self._night_hours = night_hours
        self._features = features
        self._contest = contest
        self._readings = readings
        self.findings = _findings(contest, synthetic=log.synthetic)
        self.metrics = contest.metrics
        self.not_built = features.missing
        self.synthetic = log.synthetic
        self.warnings = warnings

        false_alarms = len(log.alerts) - len(_real_alerts(log))
        excluded = log.excluded | {"a false alarm, used only as history": false_alarms}
        self.excluded = {reason: count for reason, count in excluded.items() if count}

        recalls = {name: round(float(contest.chosen[name]), 3) for name in _RECALLS}
        note = f"Measured on the last third of {log.describe()}."
        self.settings: dict[str, Any] = {"predictor": {"note": note, **recalls}}

    def apply_to(self, scenario: AnyScenario) -> AnyScenario:
        """Return a copy of `scenario` with the chosen model's recalls as its `[predictor]`.

        The copy of a prepared scenario is prepared too.
        """
        if not _has_predictive_policy(scenario_of(scenario)):
            warn('No plan has policy = "predictive", so the model changes nothing until one does.')
        return scenario.with_settings(self.settings)

    def per_volunteer(self) -> pd.DataFrame:
        """Return each volunteer's chance of answering their next alert. This identifies people."""
        log = self._log
        if not log.volunteer_ids:
            raise InputError(
                f"{log.label} has no ids of volunteers, other than names or contact details. Name "
                "a column of ids with --column volunteer=NAME."
            )
        known = log.alerts[log.alerts["volunteer"] >= 0]
        last_alerts = known.sort_values(["volunteer", "alert_time"]).groupby("volunteer").tail(1)
        # Histories at the end are longer than any that the model was trained on, which shifts
        # its level.
        chances = _recalibrated(
            self._next_chances(last_alerts),
            weights=known.groupby("volunteer").size().to_numpy(),
            mean=(known["reply"] != "none").mean(),
        )
        ids = [log.volunteer_ids[number] for number in last_alerts["volunteer"]]
        return pd.DataFrame({"volunteer_id": ids, "response_probability": chances.round(3)})

    def save(self, out: str | os.PathLike[str], *, per_volunteer: bool = False) -> Path:
        """Write `metrics.csv`, `settings.toml` and the page, and return the page's path.

        With `per_volunteer`, also write `volunteers.csv`.
        """
        return self._save(out, {_PER_VOLUNTEER_FILE: self.per_volunteer()} if per_volunteer else {})

    def _next_chances(self, last_alerts: pd.DataFrame) -> Floats:
        """Return the chance that each of some alerts is answered, if sent again after the log."""
        alerts = self._log.alerts
        attributes = self._log.attributes
        again = last_alerts.assign(alert_time=alerts["alert_time"].max() + pd.Timedelta(days=1))
        features = build_features(
            pd.concat([alerts, again], ignore_index=True),
            pd.concat([attributes, attributes.loc[last_alerts.index]], ignore_index=True),
            self._night_hours,
        )
        table = features.table[len(alerts) :]
        events = self._features.table[self._features.sets["event"]]
        occasions = events.iloc[np.linspace(0, len(events) - 1, _OCCASIONS).astype(int)]
        chances = [
            self._contest.chance(table.assign(**event)) for event in occasions.to_dict("records")
        ]
        return np.asarray(np.mean(chances, axis=0))

    def _title(self) -> str:
        return f"Who ignores an alert, in {self._log.label}. The most accurate models:"

    def _main_table(self) -> pd.DataFrame:
        table = self.metrics.set_index(["features", "classifier"])
        return table.nlargest(5, "accuracy")[["accuracy", *_RECALLS, "chosen"]].round(3)

    def _page(self, out: Path) -> Page:
        return Page(
            "predict.html",
            findings=self.findings,
            log=self._log,
            excluded=self.excluded,
            features=self._features,
            contest=self._contest,
            rows=list(self.metrics.itertuples()),
            calibration=_calibration_chart(self._contest),
            settings=toml_document(self.settings),
            readings=self._readings,
        )

    def _files(self, out: Path) -> OutputFiles:
        return {"metrics.csv": self.metrics, "settings.toml": toml_document(self.settings)}

    def _input_files(self) -> list[Path]:
        return self._log.files


def _real_alerts(log: Log) -> pd.DataFrame:
    """Leave out false alarms: nobody knows whether they were ignored or called off."""
    if "false_alarm" not in log.alerts:
        return log.alerts
    return log.alerts[log.alerts["false_alarm"] != 1]


def _has_predictive_policy(scenario: Scenario) -> bool:
    return any(
        keys.policy == "predictive"
        for plan in scenario.plans.values()
        for policy in plan.values()
        for keys in (policy, *policy.when.values())
    )


def _recalibrated(chances: Floats, *, weights: Floats, mean: float) -> Floats:
    """Scale all the odds alike, so that the chances have a given weighted mean."""
    log_odds = special.logit(chances.clip(_LEAST_CHANCE, 1 - _LEAST_CHANCE))
    target = np.clip(mean, _LEAST_CHANCE, 1 - _LEAST_CHANCE)

    def excess(shift: float) -> float:
        return float(np.average(special.expit(log_odds + shift), weights=weights) - target)

    return np.asarray(special.expit(log_odds + optimize.brentq(excess, -20, 20)))


def _findings(contest: "Contest", *, synthetic: bool) -> list[str]:
    chosen = contest.chosen
    guess = "answered" if contest.majority else "ignored"
    guess_is_right = contest.answered == contest.majority
    model_is_right = contest.answered == (contest.chances >= 0.5)
    paired_gains = model_is_right.astype(float) - guess_is_right
    half_width = _Z_95 * paired_gains.std() / np.sqrt(len(paired_gains))
    verdict = "better than" if paired_gains.mean() > half_width else "no clear gain over"
    subject = "In this synthetic log, the" if synthetic else "The"
    return [
        f"{subject} chosen model foresees whether an alert will be answered in "
        f"{percent(chosen['accuracy'])} of cases. That is {verdict} always guessing “{guess}”, "
        f"which is right in {percent(guess_is_right.mean())}.",
        f"It recognises {percent(chosen['recall_ignored'])} of the ignored alerts and "
        f"{percent(chosen['recall_answered'])} of the answered ones. Accepting and rejecting both "
        "count as answering.",
        f"The model is the {chosen['classifier']} with the features “{chosen['features']}”. It was "
        "chosen without looking at the test alerts, so another model may score higher on them.",
    ]


def _calibration_chart(contest: "Contest") -> Markup:
    """Chart the share answered against the chance predicted, in up to ten quantile bins."""
    tested = pd.DataFrame({"predicted": contest.chances, "observed": contest.answered})
    bins = min(10, len(tested) // 20)
    groups = tested.groupby(np.ceil(bins * tested["predicted"].rank(method="max", pct=True)))
    predicted = groups["predicted"].mean()
    observed = groups["observed"].mean()
    half_width = _Z_95 * np.sqrt(observed * (1 - observed) / groups.size())
    series = [
        Series("A perfect model", (0, 100), (0, 100)),
        Series("Test alerts", 100 * predicted, 100 * observed, "points", 100 * half_width),
    ]
    return xy_chart(
        series,
        title="Predicted against observed answers",
        x_label="Predicted chance of an answer (%)",
        y_label="Answered (%)",
    )
