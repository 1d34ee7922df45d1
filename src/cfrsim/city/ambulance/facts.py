"""What `check` and the page say about the ambulance model, and how well it predicts."""

from collections.abc import Mapping
from itertools import product
from typing import NamedTuple

import numpy as np

from cfrsim.arrays import Floats
from cfrsim.city.ambulance.calls import (
    PastCalls,
    Smoothing,
    TypicalTimes,
    choose_smoothing,
    fit_typical,
)
from cfrsim.city.ambulance.times import FIT_SPEED_KMH
from cfrsim.inputs.calls import Calls
from cfrsim.inputs.stations import Stations
from cfrsim.limits import MIN_GROUP
from cfrsim.scenario.ambulance import Ambulance

_SQUARE_M = 2000
_LEAST_IN_SQUARE = 2 * MIN_GROUP
_LEAST_SQUARES = 10


class Accuracy(NamedTuple):
    """How a fit to the earlier half of the calls, smoothing and all, predicts the later half."""

    error_s: float  # the median of the absolute errors
    constant_error_s: float  # the same for the earlier half's median
    correlation: float  # of squares' predicted and real mean times, or NaN with too few squares
    halves_s: tuple[float, float]  # the median time in each half


def held_out_accuracy(calls: PastCalls) -> Accuracy:
    """Test the whole method on calls that it has not seen."""
    earlier, later = calls.halves()
    predicted = fit_typical(earlier, choose_smoothing(earlier)).at(later.x, later.y, later.travel_s)
    before_s, after_s = float(np.median(earlier.seconds)), float(np.median(later.seconds))
    errors = [float(np.median(abs(later.seconds - s))) for s in (predicted, before_s)]
    # Where the squares happen to lie can move the correlation by 0.2, so they are laid four ways.
    shifts = product((0, _SQUARE_M / 2), repeat=2)
    correlation = np.mean([_correlation(later, predicted, *shift) for shift in shifts])
    return Accuracy(errors[0], errors[1], float(correlation), (before_s, after_s))


def _correlation(calls: PastCalls, predicted: Floats, east: float, north: float) -> float:
    keys = (calls.x + east) // _SQUARE_M * 2**26 + (calls.y + north) // _SQUARE_M
    _, square, count = np.unique(keys, return_inverse=True, return_counts=True)
    means = np.array([np.bincount(square, s) / count for s in (predicted, calls.seconds)])
    means = means[:, count >= _LEAST_IN_SQUARE]
    if means.shape[1] < _LEAST_SQUARES or (np.ptp(means, axis=1) < 1e-6).any():
        return np.nan
    return float(np.corrcoef(means)[0, 1])


def about_calls(calls: Calls, used: PastCalls) -> str:
    """Say which calls were used, and which left out."""
    left_out = {
        "without a location": calls.unlocated,
        "with a blank or implausible time": calls.bad_times,
        "further vehicles at the same incident": calls.further_vehicles,
        "outside the zones": len(calls.lon) - len(used.x),
    }
    reasons = ", ".join(f"{count:,} {why}" for why, count in left_out.items() if count)
    median, slow = np.quantile(used.seconds, [0.5, 0.9])
    return (
        f"{len(used.x):,} calls from {calls.label}. Half were reached within {median:,.0f} s, and "
        f"nine in ten within {slow:,.0f} s." + (f" Left out: {reasons}." if reasons else "")
    )


def about_stations(stations: Stations) -> str:
    """Say how many stations there are."""
    sites = len(stations.lon)
    rows = f", in {stations.rows:,} rows" if stations.rows > sites else ""
    return f"{sites:,} {'site' if sites == 1 else 'sites'} from {stations.label}{rows}."


def about_assumed_times(settings: Ambulance, by_road: bool) -> str:
    """Say how times follow from the stations alone."""
    straight = f"in a straight line at {settings.speed_kmh:g} km/h"
    way = f"by road (or {straight} where the streets do not reach)" if by_road else straight
    return (
        f"A turnout of {settings.turnout_s:g} s plus travel from the nearest station {way}, with "
        f"a lognormal spread (sigma {settings.sigma:g}).{_scaled(settings)} These are "
        "assumptions, untested against past calls."
    )


def _scaled(settings: Ambulance) -> str:
    median_s = settings.median_s
    return f" The times are scaled to a median of {median_s:g} s." if median_s else ""


def about_fitted_times(
    settings: Ambulance, typical: TypicalTimes, smoothing: Smoothing | None, by_road: bool
) -> str:
    """Say what was fitted to the calls."""
    line = f"{typical.fixed_s:,.0f} s"
    if settings.stations is not None and by_road:
        line += f" plus {typical.per_travel_s:.2f} times the drive from the nearest station"
    elif settings.stations is not None:
        per_km = typical.per_travel_s * 3600 / FIT_SPEED_KMH
        line += f" plus {per_km:,.0f} s for each km from the nearest station"
    if smoothing is None:
        local = ". Adjusting it by nearby calls did not predict later calls any better"
    else:
        local = (
            f", adjusted by nearby calls. They are smoothed over {smoothing.width_m / 1000:g} km, "
            "which predicted later calls best, and more widely where they are few"
        )
    spread = "as the calls did"
    if "sigma" in settings.given():
        spread = f"lognormally (sigma {settings.sigma:g})"
    return (
        f"A place's median time is {line}{local}. Times vary around it {spread}.{_scaled(settings)}"
    )


def about_periods(factors: Mapping[str, float | None], timed: bool) -> str:
    """Say how the calls' times of day were used."""
    fitted = [f'{factor:.2f} in "{name}"' for name, factor in factors.items() if factor]
    if fitted:
        others = " Other periods have too few calls to tell." if len(fitted) < len(factors) else ""
        return (
            "Going by the calls in each period's hours, times are multiplied by "
            f"{', '.join(fitted)}.{others}"
        )
    why = (
        "No period has hours with enough calls" if timed else "The calls have no local time of day"
    )
    return f"{why}, so the periods differ only by the ambulance keys under [when]."


def about_accuracy(accuracy: Accuracy, dated: bool) -> str:
    """Say how well held-out calls are predicted, beside one constant."""
    first, second = ("earlier", "later") if dated else ("first", "second")
    sentences = [
        f"Fitted to the {first} half of the calls, the model misses those of the {second} half by "
        f"a median of {accuracy.error_s:,.0f} s. One constant time misses them by "
        f"{accuracy.constant_error_s:,.0f} s."
    ]
    if np.isfinite(accuracy.correlation):
        sentences.append(
            f"Its times for squares of {_SQUARE_M / 1000:g} km have a correlation of "
            f"{accuracy.correlation:.2f} with their real means."
        )
    if dated:
        sentences.append(
            "The median time was {:,.0f} s in the earlier half and {:,.0f} s in the later, and the "
            "simulation uses both.".format(*accuracy.halves_s)
        )
    else:
        sentences.append(
            "No column of dates was found, so the halves follow the file's order. Name one with "
            'date = "...".'
        )
    return " ".join(sentences)
