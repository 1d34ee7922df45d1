"""What a log shows of whole jobs: false alarms, how often anybody came, and who fetched an AED."""

from dataclasses import dataclass

import pandas as pd

from cfrsim.errors import warn
from cfrsim.inputs.logs.activations import Jobs
from cfrsim.inputs.logs.jobs import UNKNOWN
from cfrsim.inputs.logs.reader import Log

_LEAST_CASES = 30  # behind any share
_MOST_FALSE_ALARMS = 20  # for each true one, as a scenario allows
_DAYS_IN_YEAR = 365.25
_SLACK_DAYS = 20  # a year's first and last days may have had no job


@dataclass(frozen=True)
class Proportion:
    """So many cases, out of so many."""

    cases: int
    total: int

    @property
    def share(self) -> float:
        """The cases as a share of the total."""
        return self.cases / self.total

    @property
    def odds(self) -> float:
        """The cases for each of the others."""
        return self.cases / (self.total - self.cases)


@dataclass(frozen=True)
class ObservedFit:
    """The figures for `[observed]`."""

    activations: int  # with a treated arrest, as far as the log shows
    counts: dict[str, Proportion]  # by figure
    days: int

    @property
    def per_year(self) -> float:
        """The activations in a year, at the log's rate."""
        return self.activations * _DAYS_IN_YEAR / self.days

    @property
    def covers_a_year(self) -> bool:
        """Whether "last year" is a fair name for the log's span."""
        return abs(self.days - _DAYS_IN_YEAR) <= _SLACK_DAYS

    def span_note(self) -> str:
        """Say that the figures are not one year's, although pages call them last year's."""
        return (
            f'The figures of "last year" under [observed] cover {self.days:,} days, not one year.'
        )


@dataclass(frozen=True)
class FetchingFit:
    """How many of those who arrived had got an AED."""

    count: Proportion
    all_were_told: bool  # If not, the share is only a lower bound on compliance.


def fit_false_alarms(log: Log) -> Proportion | None:
    """Count the false alarms among the jobs of which that is known.

    Only a volunteer who gets there can report one, so the jobs that nobody reached are left out.
    """
    if log.jobs and log.jobs.false_alarm is not None:
        verdicts = log.jobs.false_alarm.dropna()
    elif {"false_alarm", "incident"} <= set(log.alerts):
        alerts = log.alerts[log.alerts["incident"] != UNKNOWN]
        by_job = alerts.groupby("incident")[["arrived", "false_alarm"]].max()
        verdicts = by_job.loc[by_job["arrived"], "false_alarm"]
    else:
        return None
    count = _proportion(verdicts == 1)
    true_alarms = count.total - count.cases
    if count.total < _LEAST_CASES or not 0 < count.cases <= _MOST_FALSE_ALARMS * true_alarms:
        warn(
            f"{log.label}: False alarms are not fitted. That needs {_LEAST_CASES} jobs that a "
            f"volunteer reached or that the activations mark, some false and some true. There are "
            f"{count.total:,}, and {count.cases:,} of them are false."
        )
        return None
    return count


def fit_observed(log: Log, false_alarms: Proportion | None) -> ObservedFit | None:
    """Count the jobs with an accept and with an arrival, those with nobody in range included."""
    jobs = log.jobs
    if jobs is None:
        return None
    numbers, activations = _true_jobs(jobs, false_alarms)
    alerts = log.alerts
    happened = {
        "with_accept": alerts["reply"] == "accept",
        "with_arrival": alerts["arrived"] & ~alerts["dropped"],
    }
    counts = {
        figure: _proportion(numbers.to_series().isin(alerts.loc[rows, "incident"]))
        for figure, rows in happened.items()
    }
    if activations < _LEAST_CASES or not counts["with_accept"].cases:
        warn(
            f"{jobs.label}: [observed] is not written. That needs {_LEAST_CASES} jobs with a "
            f"treated arrest, some with an accept, and there are {activations:,}."
        )
        return None
    # A log without any arrival does not record them.
    recorded = {figure: count for figure, count in counts.items() if count.cases}
    fit = ObservedFit(activations=activations, counts=recorded, days=jobs.days)
    if not fit.covers_a_year:
        warn(f"{jobs.label}: {fit.span_note()} The shares hold, but seasons may differ.")
    if false_alarms is None and jobs.false_alarm is None:
        warn(f"{jobs.label}: observed.activations counts every job, as false alarms are not known.")
    if jobs.rules > 1:
        warn(
            f"{jobs.label}: {jobs.rules:,} different rules were used, and [observed] describes "
            "them together. If the rule changed over time, export only the days of today's rule."
        )
    return fit


def fit_fetching(log: Log, all_told_to_fetch: bool) -> FetchingFit | None:
    """Count the AEDs among those who accepted and arrived, as the model's compliance does."""
    alerts = log.alerts
    says_who = "told_to_fetch" in alerts and alerts["told_to_fetch"].notna().any()
    known = says_who or all_told_to_fetch
    came = alerts[(alerts["reply"] == "accept") & alerts["arrived"] & ~alerts["dropped"]]
    if says_who:
        came = came[came["told_to_fetch"] == 1]
    count = _proportion(came.get("got_aed", pd.Series(False, came.index)))
    if count.total >= _LEAST_CASES and count.cases:
        return FetchingFit(count=count, all_were_told=known)
    if known:
        warn(
            f"{log.label}: aeds.compliance is not fitted. That needs {_LEAST_CASES} arrivals who "
            f"were told to fetch an AED, and some with a time at which they got it (the role "
            f"aed_time). There are {count.total:,}, and {count.cases:,} have such a time."
        )
    return None


def _true_jobs(jobs: Jobs, false_alarms: Proportion | None) -> tuple[pd.Index, int]:
    """Return the jobs that stand for those with a treated arrest, and how many had one.

    Leaving out the false alarms that volunteers report would leave out only jobs with an arrival,
    and so understate arrivals. An alert looks the same either way, so then all jobs are counted.
    """
    numbers = jobs.began.index
    if jobs.false_alarm is not None:
        true = numbers[jobs.false_alarm == 0]
        return true, len(true)
    false_share = false_alarms.share if false_alarms else 0
    return numbers, round(len(numbers) * (1 - false_share))


def _proportion(marked: pd.Series) -> Proportion:
    return Proportion(cases=int(marked.sum()), total=len(marked))
