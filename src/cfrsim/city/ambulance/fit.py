"""The ambulance model of a study: fitted once, then set to any variant of the settings."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from cfrsim.arrays import Bools, Floats, Ints
from cfrsim.city.ambulance import facts
from cfrsim.city.ambulance.calls import (
    LEAST_CALLS,
    PastCalls,
    choose_smoothing,
    fit_period,
    fit_spread,
    fit_typical,
)
from cfrsim.city.ambulance.scaling import Probes, median_factors
from cfrsim.city.ambulance.stations import DriveTimes, NearestStation
from cfrsim.city.ambulance.times import (
    FIT_SPEED_KMH,
    SHARES,
    AmbulanceTimes,
    Service,
    lognormal_spread,
)
from cfrsim.city.surface import Density, Surface
from cfrsim.errors import InputError, warn
from cfrsim.inputs.calls import Calls
from cfrsim.inputs.stations import Stations
from cfrsim.projection import Projection
from cfrsim.scenario.ambulance import FITTED_TO_CALLS, Ambulance, AmbulanceFiles, AmbulanceSettings

_FARTHEST_STATION_M = 200_000

Groups = Sequence[tuple[list[int], AmbulanceSettings]]
Inside = Callable[[Floats, Floats], Bools]


@dataclass(frozen=True)
class AmbulanceFit:
    """What the files say about ambulance times."""

    facts: list[tuple[str, str]]  # a topic and its sentences
    stations: tuple[Floats, Floats]  # longitudes and latitudes, empty without stations
    _service: Service
    _observed_spread: Floats | None  # None without calls
    _period_factors: list[float]
    _probes: dict[Surface, Probes] = field(default_factory=dict)

    def times(self, periods: Sequence[tuple[Density, Groups]]) -> AmbulanceTimes:
        """Return the times under each period's settings.

        A period has its incidents, weighted by its share. A zone in none of its groups takes
        no part in any `median_s`, and the times drawn for it mean nothing.
        """
        rows, factors = [AmbulanceSettings()], [1.0]
        row = np.zeros((len(periods), len(periods[0][0].amounts)), np.int64)
        for period, (density, groups) in enumerate(periods):
            for zones, settings in groups:
                if density.amounts[zones].any():
                    self._check(settings)
                row[period, zones] = len(rows)
                rows.append(settings)
                factors.append(self._period_factors[period] if self._period_factors else 1.0)
        fitted = self._observed_spread is not None
        sigmas = [None if fitted and "sigma" not in s.given() else s.sigma for s in rows]
        distinct = list(dict.fromkeys(sigmas))
        times = AmbulanceTimes(
            self._service,
            row,
            turnout_s=np.array([0 if fitted else s.turnout_s for s in rows], float),
            speed_kmh=np.array([s.speed_kmh for s in rows], float),
            factor=np.array(factors),
            spread=np.array([distinct.index(sigma) for sigma in sigmas]),
            spreads=np.array(
                [self._observed_spread if s is None else lognormal_spread(s) for s in distinct]
            ),
        )
        scopes = [settings.median_scope() for settings in rows]
        if not any(scopes):
            return times
        incidents = [(self._probes_on(density.surface), density.amounts) for density, _ in periods]
        return replace(times, factor=times.factor * median_factors(times, incidents, scopes))

    def _check(self, settings: AmbulanceSettings) -> None:
        if self._observed_spread is not None:
            if keys := settings.travel_keys():
                raise InputError(FITTED_TO_CALLS.format(key=f"ambulance.{keys[0]}"))
            return
        if settings.median_s is None:
            warn(
                "[ambulance] has stations but neither calls nor median_s. On real data, such "
                "unfitted times predicted worse than one constant time. Give past calls, or the "
                "service's median time as median_s."
            )
        if "speed_kmh" in settings.given() and self._service.by_road:
            warn(
                "Ambulances follow the streets at each road's own speed, so ambulance.speed_kmh "
                "applies only where the streets do not reach. To change their times, give median_s."
            )

    def _probes_on(self, surface: Surface) -> Probes:
        if surface not in self._probes:
            self._probes[surface] = Probes.on(surface, self._service)
        return self._probes[surface]


def fit_ambulance(
    settings: Ambulance,
    files: AmbulanceFiles,
    projection: Projection,
    drive_s: DriveTimes | None,
    inside: Inside,
    minutes: Mapping[str, Ints],
) -> AmbulanceFit:
    """Fit the model.

    `inside` tells which projected points lie in the zones. `minutes` has each period's minutes of
    the day, in the order of the periods.
    """
    found, nearest, stations = [], None, (np.empty(0), np.empty(0))
    if files.stations is not None:
        stations = files.stations.lon, files.stations.lat
        nearest = _nearest_of(files.stations, projection, drive_s, inside)
        found.append(("Ambulance stations", facts.about_stations(files.stations)))
    service = Service(nearest, None)
    if files.calls is None:
        found.insert(0, ("Ambulance times", facts.about_assumed_times(settings, service.by_road)))
        return AmbulanceFit(found, stations, service, None, [])
    calls = _in_zones(files.calls, projection, nearest, inside)
    smoothing = choose_smoothing(calls)
    typical = fit_typical(calls, smoothing)
    factors, levelled_s = {}, calls.seconds
    for name, during in minutes.items():
        factor = factors[name] = fit_period(calls, typical, during)
        # What the period explains must not come back as spread.
        levelled_s = np.where(
            np.isin(calls.minute, during), calls.seconds / (factor or 1), levelled_s
        )
    spread = fit_spread(calls._replace(seconds=levelled_s), smoothing, SHARES)
    method = facts.about_fitted_times(settings, typical, smoothing, service.by_road)
    if len(factors) > 1:
        method += " " + facts.about_periods(factors, timed=not np.isnan(calls.minute).all())
    accuracy = facts.about_accuracy(facts.held_out_accuracy(calls), files.calls.dated)
    found = [
        ("Ambulance times", method),
        ("Past ambulance calls", facts.about_calls(files.calls, calls)),
        *found,
        ("Accuracy of ambulance times", accuracy),
    ]
    by_period = [factor or 1 for factor in factors.values()]
    return AmbulanceFit(found, stations, Service(nearest, typical), spread, by_period)


def _nearest_of(
    stations: Stations, projection: Projection, drive_s: DriveTimes | None, inside: Inside
) -> NearestStation:
    x, y = projection.to_metres(stations.lon, stations.lat)
    # The projection is centred on the zones.
    if np.hypot(x, y).min() > _FARTHEST_STATION_M and not inside(x, y).any():
        raise InputError(
            f"{stations.label}: No station lies in the zones, or within "
            f"{_FARTHEST_STATION_M // 1000} km of their middle. Check the coordinates, and crs."
        )
    return NearestStation(x, y, projection, drive_s)


def _in_zones(
    calls: Calls, projection: Projection, nearest: NearestStation | None, inside: Inside
) -> PastCalls:
    x, y = projection.to_metres(calls.lon, calls.lat)
    kept = inside(x, y)
    if (count := (kept & ~calls.repeated).sum()) < LEAST_CALLS:
        remedy = "Give more years of calls, or use these as the file of timeline.ambulance_s."
        if kept.mean() < 0.5:
            remedy = f"The other {(~kept).sum():,} lie outside: check the coordinates, and crs."
        raise InputError(
            f"{calls.label}: {count:,} usable calls lie inside the zones, and times by place need "
            f"at least {LEAST_CALLS}. {remedy}"
        )
    if not kept.all():
        warn(
            f"{calls.label}: {(~kept).sum():,} of {len(kept):,} usable calls lie outside every "
            "zone and are left out."
        )
    x, y = x[kept], y[kept]
    travel_s = np.zeros(len(x)) if nearest is None else nearest.trips(x, y).seconds(FIT_SPEED_KMH)
    return PastCalls(x, y, travel_s, calls.seconds[kept], calls.minute[kept], ~calls.repeated[kept])
