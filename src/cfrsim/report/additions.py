"""What a run's plans add to today's AEDs and volunteers, as a reader needs it: where, how many."""

import numpy as np
import pandas as pd

from cfrsim.city.aeds import RegisteredAeds
from cfrsim.simulation.additions import NO_ADDITIONS, Additions
from cfrsim.simulation.run import Run
from cfrsim.simulation.setup import Setup


def _additions_of(run: Run, plan: int) -> Additions:
    """Return what a plan adds."""
    by_plan = run.setup.model.additions
    return by_plan[plan] if by_plan else NO_ADDITIONS


def ranked_sites(setup: Setup, sites: RegisteredAeds | None) -> pd.DataFrame:
    """Return a row per site, in their order. A `zone` or a `street` is "" if there is none."""
    if sites is None:
        return pd.DataFrame(columns=["rank", "longitude", "latitude", "zone", "street"])
    lon, lat = setup.model.city.projection.to_degrees(sites.points.x, sites.points.y)
    zone_names = np.array([*setup.geography.zones.names, ""], object)
    streets = setup.files.streets
    return pd.DataFrame(
        {
            "rank": np.arange(1, len(lon) + 1),
            "longitude": (lon + 180) % 360 - 180,
            "latitude": lat,
            "zone": zone_names[sites.points.zone],
            "street": streets.nearest_names(lon, lat) if streets else "",
        }
    )


def new_sites(run: Run, plan: int) -> pd.DataFrame:
    """Return a plan's `ranked_sites`, of those that are certain to get an AED."""
    added = _additions_of(run, plan)
    sites = added.sites
    if sites is not None and added.site_chances is not None:
        sites = sites.take(np.flatnonzero(added.site_chances == 1))
    return ranked_sites(run.setup, sites)


def recruits_by_zone(run: Run, plan: int) -> pd.Series:
    """Return the recruits in each zone that has any, by the zone's number, the most first."""
    volunteers = _additions_of(run, plan).volunteers
    if volunteers is None:
        return pd.Series(dtype=int)
    counts = pd.Series(volunteers[: len(run.zone_shapes)])
    # A share in proportion to a roster would give away a number of members that is withheld.
    reveals = run.zone_shapes["volunteers"].isna().to_numpy() & (counts % 1 != 0)
    counts = counts[~reveals].round().astype(int)
    return counts[counts > 0].sort_values(ascending=False, kind="stable")


def site_name(zone: str, street: str, name: str = "") -> str:
    """Say where a site is, as in "Library, near Main Street, North"."""
    parts = [name, street and f"near {street}", zone or "outside the zones"]
    return ", ".join(filter(None, parts))
