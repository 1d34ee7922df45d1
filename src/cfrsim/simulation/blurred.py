"""The city that is drawn: its past incidents, past calls and roster known only by 1 km square.

The tables of results come from the true addresses. Whatever has a place on a map comes from this
city instead, so it cannot tell where in their square anyone was.
"""

from dataclasses import dataclass, replace

import numpy as np

from cfrsim.arrays import Bools, Floats, Ints
from cfrsim.city.aeds import RegisteredAeds
from cfrsim.city.ambulance import AmbulanceFit, fit_ambulance
from cfrsim.city.city import City, build_city
from cfrsim.city.geography import Geography, with_blurred_incidents
from cfrsim.city.streets import StreetRouter
from cfrsim.city.surface import Points
from cfrsim.errors import silence_warnings, warn
from cfrsim.inputs.calls import Calls
from cfrsim.privacy import LEAST_AREA_M2, Squares
from cfrsim.projection import Projection
from cfrsim.scenario.ambulance import AmbulanceFiles
from cfrsim.scenario.cache import StepCache
from cfrsim.scenario.files import Files
from cfrsim.scenario.model import period_minutes
from cfrsim.simulation.behaviour import Behaviours, ambulance_times


@dataclass(frozen=True)
class Blurred:
    """The parts of a setup that depend on addresses, made again without them."""

    geography: Geography
    city: City
    ambulance_fit: AmbulanceFit | None


def blur(
    *,
    files: Files,
    zoned: Geography,
    city: City,
    aeds: RegisteredAeds,
    behaviours: Behaviours,
    fit: AmbulanceFit | None,
    cache: StepCache,
) -> Blurred | None:
    """Return the city to draw, or None where no file holds anyone's address.

    `zoned` is the geography as `zones_and_people` returns it.
    """
    scenario = behaviours.scenario
    if not files.hold_addresses:
        return None
    if scenario.zones is not None:
        _warn_if_zones_are_small(zoned.zones.area_km2)
    with silence_warnings():  # The true city has given them already.
        geography = with_blurred_incidents(zoned, scenario, files, cache)
        homes = cache.call(_blurred_homes, city.roster.points, zoned.projection)
        roster = replace(city.roster, points=homes)
        blurred = build_city(scenario, geography, roster, aeds, behaviours.local)
        if files.ambulance is not None and files.ambulance.calls is not None:
            fit = cache.call(
                _fit_to_blurred_calls,
                files=files.ambulance,
                geography=zoned,
                streets=city.router if isinstance(city.router, StreetRouter) else None,
                minutes=period_minutes(scenario),
            ).unshared()
        ambulance = None if fit is None else ambulance_times(fit, blurred, behaviours)
    blurred = replace(blurred, router=city.router, ambulance=ambulance)
    return Blurred(geography=geography, city=blurred, ambulance_fit=fit)


def _warn_if_zones_are_small(area_km2: Floats) -> None:
    small = (area_km2 > 0) & (area_km2 < LEAST_AREA_M2 / 1e6)
    if small.any():
        warn(
            f"Zones smaller than 1 km²: {small.sum():,} of {len(small):,}. A zone's figures come "
            "from the true addresses, so they can show that a patient or volunteer was in it. "
            "Merge such zones before you share the results."
        )


def _blurred_homes(homes: Points, projection: Projection) -> Points:
    """Move each home to anywhere in its square. It still counts in its own zone."""
    if not len(homes.x):
        return homes
    squares = Squares.around(*projection.to_degrees(homes.x, homes.y))
    x, y = projection.to_finite_metres(*squares.anywhere())
    return Points(x=x, y=y, zone=homes.zone)


def _fit_to_blurred_calls(
    *,
    files: AmbulanceFiles,
    geography: Geography,
    streets: StreetRouter | None,
    minutes: dict[str, Ints],
) -> AmbulanceFit:
    assert files.calls is not None
    files = replace(files, calls=_blurred_calls(files.calls, geography))
    drive_s = None if streets is None else streets.drive_s
    # A call that blurring has moved over the border still counts.
    return fit_ambulance(files, geography.projection, drive_s, _everywhere, minutes)


def _blurred_calls(calls: Calls, geography: Geography) -> Calls:
    """Keep the calls in the zones, and move each to anywhere in its square."""
    kept = geography.contains(*geography.projection.to_metres(calls.lon, calls.lat))
    lon, lat = Squares.around(calls.lon[kept], calls.lat[kept]).anywhere()
    return replace(
        calls,
        lon=lon,
        lat=lat,
        seconds=calls.seconds[kept],
        minute=calls.minute[kept],
        repeated=calls.repeated[kept],
    )


def _everywhere(x: Floats, _: Floats) -> Bools:
    return np.ones(len(x), bool)
