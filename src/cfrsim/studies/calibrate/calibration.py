"""`calibrate`, and its result: the findings, the page and the settings file."""

import math
import os
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any, overload

import pandas as pd

from cfrsim.errors import collect_readings, collect_warnings
from cfrsim.inputs.logs.columns import Statuses
from cfrsim.inputs.logs.reader import read_log
from cfrsim.prepared import PreparedScenario, scenario_of, with_scenario
from cfrsim.report.numbers import percent
from cfrsim.report.result import OutputFiles, Page, StudyResult
from cfrsim.scenario.base import ALL
from cfrsim.scenario.model import Scenario
from cfrsim.scenario.toml_writer import toml_document
from cfrsim.studies.calibrate.fits import LogFit, fit_log
from cfrsim.studies.calibrate.job_fits import FetchingFit, ObservedFit, Proportion
from cfrsim.studies.calibrate.plots import reply_plots, speed_plots
from cfrsim.studies.calibrate.settings import fitted_tables, sample_sizes, with_fit
from cfrsim.studies.night import NIGHT_HOURS, check_night_hours

_SETTINGS_FILE = "settings.toml"
_HEADING = """\
# Replies and travel, fitted by cfrsim calibrate. A delay's values are equally likely seconds.
# To put them into a copy of a scenario, run calibrate again with --into SCENARIO.
# By hand, put each key into the scenario's table of that name, in place of its own.

"""

_DID = {"with_accept": "accepted", "with_arrival": "arrived"}


class Calibration(StudyResult):
    """What `calibrate` found.

    Attributes
    ----------
    findings
        The fit in sentences.
    settings
        The fit, as a scenario's tables. `apply_to` puts them into a scenario.
    sample_sizes
        The observations behind each figure. `apply_to` puts them under `[uncertain]`, so that the
        figure counts as measured.
    replies
        A row per `period`: its `alerts`; the shares `accept`, `reject` and `none`; the share of
        accepts taken to arrive, `accept_arrival`; and its upper bound, `accept_arrival_high`.
    excluded
        The rows of the log that were left out, by reason.
    synthetic
        Whether the log says that it is.
    warnings
        What was left out, or could not be fitted.
    """

    _command = "calibrate"

    def __init__(self, fit: LogFit, warnings: list[str], readings: list[str]) -> None:
        self._fit = fit
        self._readings = readings
        self.findings = list(_findings(fit))
        self.settings: dict[str, Any] = fitted_tables(fit)
        self.sample_sizes = sample_sizes(fit)
        self.replies = _replies_table(fit)
        self.excluded = fit.log.excluded
        self.synthetic = fit.log.synthetic
        self.warnings = warnings

    @overload
    def apply_to(self, scenario: Scenario) -> Scenario: ...
    @overload
    def apply_to(self, scenario: PreparedScenario) -> PreparedScenario: ...
    def apply_to(self, scenario: Scenario | PreparedScenario) -> Scenario | PreparedScenario:
        """Return a copy of `scenario` with the fitted keys, and all its other keys as they were."""
        return with_scenario(scenario, with_fit(scenario_of(scenario), self._fit))

    def _title(self) -> str:
        return f"Replies and travel in {self._fit.log.describe()}"

    def _main_table(self) -> pd.DataFrame:
        return self.replies.set_index("period").round(3)

    def _page(self, out: Path) -> Page:
        fit = self._fit
        return Page(
            "calibrate.html",
            log=fit.log,
            replies=list(self.replies.itertuples()),
            arrivals=fit.replies.arrivals,
            readings=self._readings,
            periods=fit.periods,
            reply_plots=reply_plots(fit.replies),
            speed=fit.speed,
            speed_plots=speed_plots(fit.speed),
            observed=fit.observed,
            job_findings=_job_findings(fit),
            settings=self._settings_text(),
        )

    def _files(self, out: Path) -> OutputFiles:
        return {_SETTINGS_FILE: self._settings_text()}

    def _input_files(self) -> list[Path]:
        return self._fit.log.files

    def _settings_text(self) -> str:
        uncertain = {key: {"sample_size": size} for key, size in self.sample_sizes.items()}
        return _HEADING + toml_document(self.settings | {"uncertain": uncertain})


def calibrate(
    log: str | os.PathLike[str] | pd.DataFrame,
    *,
    activations: str | os.PathLike[str] | pd.DataFrame | None = None,
    all_told_to_fetch: bool = False,
    columns: Mapping[str, str] | None = None,
    statuses: Statuses | None = None,
    night_hours: tuple[int, int] = NIGHT_HOURS,
    date_order: str | None = None,
    sheet: str | None = None,
    encoding: str | None = None,
    decimal: str | None = None,
) -> Calibration:
    """Fit replies and travel to an alert log, as van den Berg et al. 2026 did.

    Parameters
    ----------
    log
        A CSV or Excel file, or a DataFrame. A GoodSAM-style export needs no other argument.
    activations
        GoodSAM's table of alerts, when `log` is its table of responders. It gives the distances,
        and the figures for `[observed]`.
    all_told_to_fetch
        Whether everybody was told to fetch an AED, so that `aeds.compliance` can be fitted without
        a column that says who was.
    columns, statuses
        The column for each role, and the codes for each meaning of a status.
    night_hours
        The hours at which the night starts and ends.
    date_order, sheet, encoding, decimal
        For a file that is ambiguous without them.

    Raises
    ------
    Question
        When the log needs a choice. Its `key` names the argument, as in `columns.status`.
    InputError
        When the log cannot be read, or holds too little to fit.
    """
    check_night_hours(night_hours)
    with collect_warnings() as warnings, collect_readings() as readings:
        read = read_log(
            log,
            activations=activations,
            columns=columns,
            statuses=statuses,
            date_order=date_order,
            sheet=sheet,
            encoding=encoding,
            decimal=decimal,
        )
        fit = fit_log(read, night_hours, all_told_to_fetch=all_told_to_fetch)
    return Calibration(fit, warnings, readings)


def _replies_table(fit: LogFit) -> pd.DataFrame:
    by_period = {ALL: fit.replies}
    if fit.periods:
        by_period |= fit.periods.by_name()
    return pd.DataFrame(
        {
            "period": period,
            "alerts": len(replies.alerts),
            **replies.shares,
            "accept_arrival": replies.arrivals.share if replies.arrivals.known else math.nan,
            "accept_arrival_high": replies.arrivals.at_most,
        }
        for period, replies in by_period.items()
    )


def _findings(fit: LogFit) -> Iterator[str]:
    """Yield a sentence or two for each part of the fit."""
    shares = fit.replies.shares
    yield (
        f"Volunteers accept {percent(shares['accept'])} of alerts, reject "
        f"{percent(shares['reject'])}, and do not answer {percent(shares['none'])}."
    )
    if periods := fit.periods:
        yield (
            f"They accept {percent(periods.day.shares['accept'])} by day, and "
            f"{percent(periods.night.shares['accept'])} at night."
        )
    yield fit.source_note()
    if line := fit.speed.line:
        yield (
            f"Speed goes from {line.intercept_kmh:.1f} km/h next to the patient to "
            f"{line.top_kmh():.1f} km/h for a trip of {line.up_to_m:,.0f} m. Trips of one length "
            f"differ, with a sigma of {fit.speed.sigma:.2f}."
        )
    else:
        yield "Travel was not fitted, so a scenario keeps its own speed."
    yield from _job_findings(fit)


def _job_findings(fit: LogFit) -> list[str]:
    """Return what the log shows of whole jobs."""
    found = []
    if fit.observed:
        found.append(_observed_in_words(fit.observed))
    if fit.false_alarms:
        marked = fit.log.jobs is not None and fit.log.jobs.false_alarm is not None
        found.append(_false_alarms_in_words(fit.false_alarms, marked=marked))
    if observed := fit.observed:
        yearly = "" if observed.covers_a_year else f", or {observed.per_year:,.0f} a year"
        found.append(
            f"{observed.activations:,} jobs in {observed.days:,} days are taken to be treated "
            f"arrests{yearly}."
        )
    if fit.fetching:
        found.append(_fetching_in_words(fit.fetching))
    return found


def _observed_in_words(observed: ObservedFit) -> str:
    parts = [f"{_DID[name]} at {percent(count.share)}" for name, count in observed.counts.items()]
    return f"Of {observed.counts['with_accept'].total:,} jobs, somebody {' and '.join(parts)}."


def _false_alarms_in_words(count: Proportion, *, marked: bool) -> str:
    odds = f"which is {count.odds:.2f} for each true one."
    if marked:
        return (
            f"The activations mark {count.cases:,} of {count.total:,} jobs as false alarms, {odds}"
        )
    return (
        f"Volunteers reported a false alarm at {count.cases:,} of the {count.total:,} jobs that "
        f"they reached, {odds} Some go unreported, so check this against your registry."
    )


def _fetching_in_words(fetching: FetchingFit) -> str:
    count = fetching.count
    if fetching.all_were_told:
        return (
            f"Of {count.total:,} who were told to fetch an AED and arrived, "
            f"{percent(count.share)} got one."
        )
    return (
        f"Of {count.total:,} who arrived, {percent(count.share)} got an AED. The log does not say "
        "who was told to, so aeds.compliance is not fitted. If all were, add --all-told-to-fetch."
    )
