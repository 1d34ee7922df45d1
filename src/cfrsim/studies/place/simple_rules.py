"""The ways to place AEDs that need no simulation, which the advice is held against."""

import numpy as np
from scipy import sparse
from scipy.spatial import KDTree

from cfrsim.arrays import Floats, Ints
from cfrsim.city.aeds import WEEK_HOURS
from cfrsim.city.surface import Pieces
from cfrsim.studies.place.selection import choose, joint_gain
from cfrsim.studies.place.sites import Sites
from cfrsim.studies.worth.shares import in_proportion
from cfrsim.studies.worth.study import Study

RADII_M = (100, 150, 200, 300, 400, 600, 800, 1200)
_MOST_PAIRS = 2_000_000  # of a dot and a site within the radius
_DRAWS = 16  # of AEDs that are only assumed


def by_population(sites: Sites, people: Pieces, count: int) -> Floats:
    """Return each site's chance of an AED, in proportion to the people to whom it is nearest."""
    _, nearest = _tree(sites).query(people.frame, distance_upper_bound=RADII_M[-1])
    weights = np.bincount(nearest, people.weight, len(sites) + 1)[:-1].astype(float)
    return in_proportion(weights, np.ones(len(sites), np.int64), count)


def best_covering(
    study: Study, sites: Sites, people: Pieces, gains: sparse.csr_array, count: int, *, moving: bool
) -> tuple[Ints, int]:
    """Return the sites that bring most people within a radius of an AED, and that radius.

    The radius is the one whose sites do best on the search's `gains`. When `moving` AEDs outdoors,
    only those that never close cover anyone yet.
    """
    existing_m, tree = _to_existing_aeds(study, people, moving), _tree(sites)
    found = {}
    for radius_m in RADII_M:
        weight = people.weight * (existing_m > radius_m).mean(axis=0)
        wanting = np.flatnonzero(weight)
        in_circle = tree.query_ball_point(
            people.frame[wanting[::100]], radius_m, return_length=True
        )
        wanting = wanting[:: 100 * int(np.sum(in_circle)) // _MOST_PAIRS + 1]
        pairs = KDTree(people.frame[wanting]).sparse_distance_matrix(
            tree, radius_m, output_type="ndarray"
        )
        covered = weight[wanting][pairs["i"]], (pairs["i"], pairs["j"])
        found[radius_m] = choose(sparse.csr_array(covered, (len(wanting), len(sites))), count)
    # A radius that covers everyone with fewer sites would not be a like-for-like rival.
    best = max(found, key=lambda r: (len(found[r]), joint_gain(gains, found[r])))
    return found[best], best


def _to_existing_aeds(study: Study, people: Pieces, moving: bool) -> Floats:
    """Return the distance from each dot to the nearest AED, in each of some draws of them."""
    supply, rng = study.model.city.periods[0].aeds, np.random.default_rng(0)
    assert supply is not None
    if moving:
        draws = [supply.listed.take(supply.listed.hours_a_week() == WEEK_HOURS).points]
    else:
        draws = [
            supply.draw(rng).points for _ in range(_DRAWS if supply.assumed.amounts.any() else 1)
        ]
    trees = (KDTree(np.column_stack(points[:2])) for points in draws)
    return np.array(
        [tree.query(people.frame, distance_upper_bound=2 * RADII_M[-1])[0] for tree in trees]
    )


def _tree(sites: Sites) -> KDTree:
    return KDTree(np.column_stack(sites.listed.points[:2]))
