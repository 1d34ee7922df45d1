"""What an alert log shows: replies and their delays, day against night, and the speed of travel."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from pydantic import ValidationError

from cfrsim.arrays import Floats
from cfrsim.dispatch.delays import mid_shares
from cfrsim.errors import InputError, warn
from cfrsim.inputs.logs.jobs import UNKNOWN
from cfrsim.inputs.logs.reader import (
    LEAST_ALERTS,
    LONGEST_DELAY_S,
    ArrivalShare,
    Log,
    count_arrivals,
)
from cfrsim.limits import MAX_RADIUS_M
from cfrsim.scenario.base import DAY
from cfrsim.scenario.behaviour import SpeedLine
from cfrsim.studies.calibrate.job_fits import (
    FetchingFit,
    ObservedFit,
    Proportion,
    fit_false_alarms,
    fit_fetching,
    fit_observed,
)
from cfrsim.studies.night import at_night, warn_if_utc

NIGHT = "night"
ANSWERS = ("accept", "reject")
LEAST_DELAYS = 20
# A period gets delays of its own only with this many. Otherwise the whole log's are better known.
_LEAST_DELAYS_IN_PERIOD = 5 * LEAST_DELAYS
_QUANTILES = 100

_BIN_M = 100
_LEAST_TRIPS_IN_BIN = 10
_LEAST_BINS = 3
_LEAST_KMH = 0.1
_NORMAL_IQR = 1.349  # in standard deviations
_MOST_SIGMA = 2.0  # as a scenario allows


@dataclass(frozen=True)
class RepliesFit:
    """What some alerts show. `delays` are equally likely values, for the replies with enough."""

    alerts: pd.DataFrame
    shares: dict[str, float]
    delays: dict[str, Floats]
    arrivals: ArrivalShare

    def observed(self, reply: str) -> Floats:
        """Return the known delays of one reply."""
        return _known_delays(self.alerts, reply)


@dataclass(frozen=True)
class PeriodsFit:
    """The replies by day and at night."""

    day: RepliesFit
    night: RepliesFit
    night_hours: tuple[int, int]
    night_share: float  # of incidents

    def by_name(self) -> dict[str, RepliesFit]:
        """Return both fits, under the names that a scenario gives the periods."""
        return {DAY: self.day, NIGHT: self.night}


@dataclass(frozen=True)
class SpeedFit:
    """A speed line, if one could be fitted, and the trips behind it."""

    line: SpeedLine | None
    log_factors: Floats  # each trip's time over the line's, as a logarithm
    bins: pd.DataFrame  # the median `distance_m` and `speed_kmh`, by each bin's upper edge
    arrivals: int
    excluded: dict[str, int]  # arrivals, by reason

    @property
    def sigma(self) -> float:
        """The lognormal spread of trips. From the quartiles, as some report arriving much later."""
        low, high = np.quantile(self.log_factors, [0.25, 0.75])
        return min(round(float(high - low) / _NORMAL_IQR, 2), _MOST_SIGMA)


@dataclass(frozen=True)
class LogFit:
    """Everything fitted to one log. The settings, the findings and the page are made from it."""

    log: Log
    replies: RepliesFit  # over all hours
    periods: PeriodsFit | None
    speed: SpeedFit
    false_alarms: Proportion | None  # among the jobs of which it is known
    observed: ObservedFit | None
    fetching: FetchingFit | None

    def source_note(self) -> str:
        """Say where the replies came from, and what the log shows about arrivals."""
        source = f"Fitted to {len(self.replies.alerts):,} alerts in {self.log.describe()}."
        return f"{source} {self.replies.arrivals.bounds()}"


def fit_log(log: Log, night_hours: tuple[int, int], *, all_told_to_fetch: bool) -> LogFit:
    """Fit all that a log allows, and warn of what it does not."""
    replies = _fit_all_hours(log)
    false_alarms = fit_false_alarms(log)
    return LogFit(
        log=log,
        replies=replies,
        periods=_fit_periods(log, night_hours),
        speed=_fit_speed(log),
        false_alarms=false_alarms,
        observed=fit_observed(log, false_alarms),
        fetching=fit_fetching(log, all_told_to_fetch),
    )


def _fit_replies(alerts: pd.DataFrame, least_delays: int = LEAST_DELAYS) -> RepliesFit:
    """Fit shares and delays. Quantiles follow any shape, such as a second hump of late replies."""
    shares = {reply: float((alerts["reply"] == reply).mean()) for reply in (*ANSWERS, "none")}
    known = {reply: _known_delays(alerts, reply) for reply in ANSWERS}
    delays = {
        reply: np.quantile(seconds, mid_shares(_QUANTILES), method="inverted_cdf").round(1)
        for reply, seconds in known.items()
        if len(seconds) >= least_delays
    }
    return RepliesFit(alerts=alerts, shares=shares, delays=delays, arrivals=count_arrivals(alerts))


def _fit_all_hours(log: Log) -> RepliesFit:
    """Fit all alerts, refusing too few."""
    fit = _fit_replies(log.alerts)
    counts = {reply: len(fit.observed(reply)) for reply in ANSWERS}
    if len(log.alerts) < LEAST_ALERTS or "accept" not in fit.delays:
        remedy = "Export a longer period."
        if fit.shares["accept"] and not counts["accept"]:  # accepts, but none with a delay
            remedy = (
                "Name the column of delays with --column delay_s=NAME, or the columns of times "
                "with --column alert_time=NAME --column reply_time=NAME."
            )
        raise InputError(
            f"{log.label}: Too little data to fit: {len(log.alerts):,} alerts, and "
            f"{counts['accept']:,} accepts with a known delay. A fit needs {LEAST_ALERTS} alerts "
            f"and {LEAST_DELAYS} such accepts. {remedy}"
        )
    if fit.shares["reject"] and "reject" not in fit.delays:
        warn(
            f"{log.label}: Only {counts['reject']} rejects have a known delay, and a fit needs "
            f"{LEAST_DELAYS}. A scenario keeps its own reject_delay_s, or else the preset's."
        )
    if np.median(fit.observed("accept")) <= 5:
        warn(
            f"{log.label}: Half the accepts came within 5 s. Check that the delays are in seconds."
        )
    if fit.arrivals.recorded is None:
        warn(f"{log.label}: {fit.arrivals.describe()}")
    return fit


def _fit_periods(log: Log, hours: tuple[int, int]) -> PeriodsFit | None:
    """Fit day and night apart, or warn why they cannot be."""
    if "alert_time" not in log.alerts:
        warn(f"{log.label} has no alert times, so day and night are not told apart.")
        return None
    warn_if_utc(log, hours)
    alerts = log.alerts.dropna(subset="alert_time")
    night = at_night(alerts["alert_time"], hours)
    if min(night.sum(), (~night).sum()) < LEAST_ALERTS:
        warn(
            f"{log.label}: {night.sum():,} alerts were at night and {(~night).sum():,} by day. "
            f"Fitting them separately needs {LEAST_ALERTS} of each, so one fit serves all hours."
        )
        return None
    # More alerts go out for an incident at night, so alerts would overstate its share.
    starts = alerts["alert_time"]
    if log.jobs:  # These include the jobs with nobody in range.
        starts = log.jobs.began
    elif "incident" in alerts and (known := alerts["incident"] != UNKNOWN).any():
        starts = alerts[known].groupby("incident")["alert_time"].min()
    if log.jobs is None and len(starts) == len(alerts):
        warn(
            f"{log.label} does not show which alerts belong to one incident, so the night's "
            "share of incidents is taken from alerts. That is too high if more are sent at night."
        )
    return PeriodsFit(
        day=_fit_replies(alerts[~night], _LEAST_DELAYS_IN_PERIOD),
        night=_fit_replies(alerts[night], _LEAST_DELAYS_IN_PERIOD),
        night_hours=hours,
        night_share=float(at_night(starts, hours).mean()),
    )


def _known_delays(alerts: pd.DataFrame, reply: str) -> Floats:
    return np.asarray(alerts.loc[alerts["reply"] == reply, "delay_s"].dropna(), dtype=float)


def _fit_speed(log: Log) -> SpeedFit:
    """Fit speed against distance, to the median trip in each band of distance."""
    alerts = log.alerts.reindex(columns=["reply", "arrived", "distance_m", "travel_s", "got_aed"])
    trips = alerts[alerts["arrived"] == 1]
    metres = trips["distance_m"]
    seconds = trips["travel_s"]
    kept = pd.Series(True, trips.index)
    excluded = {}

    def exclude(reason: str, rows: pd.Series) -> None:
        if count := int((kept & rows).sum()):
            excluded[reason] = count
        kept[rows] = False

    exclude("the alert was not accepted", trips["reply"] != "accept")
    exclude("a detour for an AED, which the model adds itself", trips["got_aed"] == 1)
    exclude("no distance or travel time", metres.isna() | seconds.isna())
    exclude("a travel time of zero", seconds == 0)
    impossible = ~seconds.between(0, LONGEST_DELAY_S) | ~metres.between(0, MAX_RADIUS_M)
    exclude("an impossible distance or travel time", impossible)
    # A bin includes its upper edge, so that trips at exactly the alert radius make no extra bin.
    end_m = np.ceil(metres / _BIN_M) * _BIN_M
    exclude(f"a distance of up to {_BIN_M} m, where positions are unreliable", end_m <= _BIN_M)
    sparse = end_m.map(end_m[kept].value_counts()) < _LEAST_TRIPS_IN_BIN
    exclude(f"fewer than {_LEAST_TRIPS_IN_BIN} trips in their {_BIN_M} m band", sparse)
    usable = pd.DataFrame({"distance_m": metres, "speed_kmh": 3.6 * metres / seconds})[kept]
    bins = usable.groupby(end_m[kept].rename("end_m")).median()
    line = _speed_line(bins, log.label)
    log_factors = np.empty(0)
    if line:
        fitted_kmh = line.intercept_kmh + line.slope_kmh_per_m * usable["distance_m"]
        log_factors = np.log((fitted_kmh / usable["speed_kmh"]).to_numpy(float))
    elif "distance_m" not in log.alerts and log.jobs is None:
        warn(
            f"{log.label} has no distances. Name their column with --column distance_m=NAME or, "
            "for GoodSAM's table of responders, give its table of alerts with --activations."
        )
    return SpeedFit(
        line=line, log_factors=log_factors, bins=bins, arrivals=len(trips), excluded=excluded
    )


def _speed_line(bins: pd.DataFrame, label: str) -> SpeedLine | None:
    """Fit a least-squares line to the bins' medians, or warn why it cannot be."""
    if len(bins) < _LEAST_BINS:
        warn(
            f"{label}: Travel is not fitted. That needs {_LEAST_BINS} distance bands of {_BIN_M} "
            f"m, each with {_LEAST_TRIPS_IN_BIN} timed trips, and the log has {len(bins)} such "
            "bands."
        )
        return None
    metres = bins["distance_m"]
    kmh = bins["speed_kmh"]
    slope, intercept = np.polyfit(metres, kmh, 1)
    # If getting ready takes most of a trip's time, the line passes near or below the origin.
    if intercept < _LEAST_KMH <= kmh.min():
        warn(
            f"{label}: Travel times barely grow with distance, so the best line would start at "
            f"{intercept:.2f} km/h. It is fitted through {_LEAST_KMH} km/h instead. Check the plot."
        )
        intercept = _LEAST_KMH
        slope = metres @ (kmh - intercept) / (metres @ metres)
    try:
        return SpeedLine(
            intercept_kmh=round(float(intercept), 2),
            slope_kmh_per_m=round(float(slope), 5),
            up_to_m=float(bins.index.max()),
        )
    except ValidationError:
        warn(
            f"{label}: Travel is not fitted: the best line, {intercept:.2f} km/h plus {slope:.4f} "
            "per metre, gives impossible speeds. Check that distances are metres and times seconds."
        )
        return None
