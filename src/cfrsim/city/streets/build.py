"""A study's router, tried out on its people to learn the usual detour and what is missing."""

from collections.abc import Sequence

import numpy as np
import scipy

from cfrsim.arrays import Floats, Ints
from cfrsim.city.streets.router import (
    LONGEST_M,
    StreetFit,
    StreetRouter,
    UsualDetour,
    drives,
)
from cfrsim.city.surface import Surface
from cfrsim.city.ways import Pace
from cfrsim.city.zones import IN_ZONES
from cfrsim.errors import listing, warn
from cfrsim.inputs.streets import RoadClass, StreetLines
from cfrsim.projection import Projection
from cfrsim.scenario.streets import StreetSettings

NEARBY_M = 1000

_PEOPLE_SAMPLED = 60_000
_TARGETS = 4000  # of those people, to whom the trial trips lead
_FEWEST_IN_ZONE = 30
_MOST_FAR_UNWARNED = 0.1
_MOST_CUT_OFF_UNWARNED = 0.05


def build_streets(
    lines: StreetLines,
    settings: StreetSettings,
    projection: Projection,
    paces: Sequence[Ints],
    people: Surface,
    zone_names: Sequence[str],
) -> StreetRouter:
    """Return the router, with its `fit`. `paces` holds each period's `Pace` by zone."""
    by_zone = np.array(paces)[:, : len(zone_names)]
    used = [Pace(pace) for pace in np.unique(by_zone)]
    router = StreetRouter(lines, projection, used, settings.max_off_street_m)
    # What is learnt belongs to the place, so it does not vary with the scenario's seed.
    rng = np.random.default_rng(0)
    shares = np.append(people.totals[IN_ZONES], 0) / people.totals[IN_ZONES].sum()

    trips = _trial_trips(router, people, shares, by_zone, projection, rng)
    if Pace.WALK_SPEED_LINE in used:
        router.usual_detour = UsualDetour.of(*trips[Pace.WALK_SPEED_LINE])
    far = _share_far_from_streets(router, people, shares, by_zone, rng)
    line_m, street_m = np.hstack(list(trips.values()))
    nearby = line_m <= NEARBY_M
    router.fit = StreetFit(
        share_far=float(far @ shares[IN_ZONES]),
        zones_missed=[name for name, share in zip(zone_names, far, strict=True) if share > 0.5],
        share_cut_off=float(np.isinf(street_m[nearby]).sum() / max(nearby.sum(), 1)),
    )
    _warn_if_unfit(router, settings)
    return router


def _warn_if_unfit(router: StreetRouter, settings: StreetSettings) -> None:
    source = router.lines.source
    fit = router.fit
    walking = not all(map(drives, router.paces))
    if walking and router.lines.rules.road_class.max() < RoadClass.STREET:
        warn(
            f"{source} holds main roads only, so volunteers on foot seem to go a long way round. "
            "Use a file with residential streets and footpaths."
        )
    if fit.zones_missed or fit.share_far > _MOST_FAR_UNWARNED:
        text = (
            f"{fit.share_far:.1%} of people live more than {settings.max_off_street_m:,.0f} m "
            "from a street. Trips from or to them go in straight lines."
        )
        if fit.zones_missed:
            text += f" The streets do not reach most of the people in {listing(fit.zones_missed)}."
        text += " Check that the file covers the zones."
        if not settings.spread_people:
            text += (
                " If the population is given in polygons that include empty land, write "
                "spread_people = true under [streets]."
            )
        warn(f"{source}: {text}")
    if fit.share_cut_off > _MOST_CUT_OFF_UNWARNED:
        warn(
            f"{source}: In a sample of neighbours within {NEARBY_M:,} m of each other, "
            f"{fit.share_cut_off:.1%} have no way between them along the streets. A volunteer who "
            "is cut off from the patient never arrives. That is right across unbridged water. "
            "Otherwise, check that the lines meet at junctions, or write join_crossings = true "
            "under [streets]."
        )


def _trial_trips(
    router: StreetRouter,
    people: Surface,
    shares: Floats,
    paces: Ints,
    projection: Projection,
    rng: np.random.Generator,
) -> dict[Pace, tuple[Floats, Floats]]:
    """Return the straight and street metres of trips between people, to the zones of each pace."""
    points = people.sample(rng.multinomial(_PEOPLE_SAMPLED, shares), rng)
    order = rng.permutation(_PEOPLE_SAMPLED)
    x = points.x[order]
    y = points.y[order]
    zone = points.zone[order]
    origin, target = _neighbour_pairs(x, y)
    places = router.locate(x, y)
    line_m = np.hypot(x[origin] - x[target], y[origin] - y[target])
    line_m /= projection.scale(x[target], y[target])
    trips = {}
    for pace in map(Pace, np.unique(paces)):
        kept = (paces[:, zone[target]] == pace).any(axis=0) & (line_m < LONGEST_M)
        street_m = router.street_m(places, origin[kept], places, target[kept], pace)
        trips[pace] = (line_m[kept], street_m)
    return trips


def _neighbour_pairs(x: Floats, y: Floats) -> tuple[Ints, Ints]:
    """Pair people with others from next door to across town. They must come in random order.

    Each target is paired with the nearest among ever fewer others, as a patient is with the
    nearest volunteer. Returns the origins and the targets.
    """
    xy = np.column_stack([x, y])
    targets = np.arange(_TARGETS)
    origins = []
    others = len(x) - _TARGETS
    while others >= 4:
        _, nearest = scipy.spatial.KDTree(xy[_TARGETS : _TARGETS + others]).query(xy[targets])
        origins.append(_TARGETS + nearest)
        others //= 3
    return np.column_stack(origins).ravel(), np.repeat(targets, len(origins))


def _share_far_from_streets(
    router: StreetRouter, people: Surface, shares: Floats, paces: Ints, rng: np.random.Generator
) -> Floats:
    """Return each zone's share of people who are far from the streets that its volunteers use."""
    counts = (np.round(shares * _PEOPLE_SAMPLED) + _FEWEST_IN_ZONE * (shares > 0)).astype(np.int64)
    x, y, zone = people.sample(counts, rng, evenly=True)
    far = np.zeros(len(x), bool)
    for driving, places in router.locate(x, y).items():
        of_mode = [pace for pace in Pace if drives(pace) == driving]
        far |= (places.edge < 0) & np.isin(paces[:, zone], of_mode).any(axis=0)
    return np.asarray(np.bincount(zone, far, len(counts)) / np.maximum(counts, 1))[IN_ZONES]
