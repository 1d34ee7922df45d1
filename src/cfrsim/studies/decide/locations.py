"""Where any number of recruits would live and any number of AEDs would stand, under one rule."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd

from cfrsim.arrays import Floats, Ints
from cfrsim.city.aeds import RegisteredAeds
from cfrsim.simulation.additions import NO_ADDITIONS, Additions
from cfrsim.studies.decide.curves import GainCurves
from cfrsim.studies.decide.spending import LARGEST_BUDGET, NOTHING, Purchase, Scope
from cfrsim.studies.marginal.context import PlanContext
from cfrsim.studies.place.candidates import Candidates
from cfrsim.studies.place.search import SiteRanking, search_sites
from cfrsim.studies.recruit.search import RecruitSearch, search_recruits

# Each search's samples, as a share of the scenario's. A search takes several times as many.
_FOR_SITES = 1 / 4
_FOR_RECRUITS = 1 / 3
# Recruits must compete with AEDs at their best, so they follow the evidence further than usual.
_BOLDNESS = 2
_ROUGH_BOLDNESS = 15  # which goes about as far on one measurement as the search does on all


@dataclass(frozen=True)
class Locations:
    """The places of any purchase.

    Attributes
    ----------
    rankings
        Candidates, best first, by the number of recruits that they were chosen beside. An AED
        needs a volunteer to fetch it, so the best sites move with the recruits.
    """

    candidates: Candidates | None
    rankings: dict[int, Ints]
    recruit_search: RecruitSearch | None

    def sites(self, purchase: Purchase) -> RegisteredAeds | None:
        """Return a purchase's sites, or None if it has no AEDs."""
        if self.candidates is None or not purchase.aeds:
            return None
        ranked = self.rankings[self._nearest_ranking(purchase)]
        return self.candidates.sites.take(ranked[: purchase.aeds])

    def recruits(self, purchase: Purchase) -> Ints | None:
        """Return a purchase's recruits by zone, or None if it has none."""
        recruits = self.additions(purchase).volunteers
        return None if recruits is None else recruits.astype(np.int64)

    def additions(self, purchase: Purchase) -> Additions:
        """Return a purchase in its places: always the same object, so columns share their work."""
        if purchase not in self._placed:
            recruits = None
            if self.recruit_search is not None and purchase.volunteers:
                recruits = self.recruit_search.recruits(purchase.volunteers).astype(float)
            self._placed[purchase] = Additions(volunteers=recruits, sites=self.sites(purchase))
        return self._placed[purchase]

    def resited(self, context: PlanContext, purchase: Purchase) -> "Locations":
        """Choose a purchase's sites again, under the context's rule and with all its samples."""
        nearest = self._nearest_ranking(purchase)
        earlier = self.rankings[nearest]
        chosen = self.rank_sites(context, purchase.volunteers, len(earlier)).chosen
        return replace(self, rankings=self.rankings | {nearest: _followed_by(chosen, earlier)})

    def rank_sites(self, context: PlanContext, recruits: int, count: int) -> SiteRanking:
        """Search for up to `count` sites, with so many recruits in their zones."""
        assert self.candidates is not None
        context = replace(context, additions=self.additions(Purchase(volunteers=recruits)))
        return search_sites(context, self.candidates.sites, count)

    def _nearest_ranking(self, purchase: Purchase) -> int:
        return min(self.rankings, key=lambda recruits: abs(recruits - purchase.volunteers))

    @cached_property
    def _placed(self) -> dict[Purchase, Additions]:
        return {NOTHING: NO_ADDITIONS}


def locate(context: PlanContext, scope: Scope) -> tuple[Locations, GainCurves]:
    """Place as many of each kind as may be bought. A kind's curve ends where it stops helping.

    The context's additions are a provisional purchase, whose AEDs the recruits are placed among.
    """
    largest = scope.spending.times(LARGEST_BUDGET)
    search = None
    from_volunteers = np.zeros(1)
    if most := largest.only_volunteers.volunteers:
        total = scope.spending.only_volunteers.volunteers or most
        search = search_recruits(
            _for_recruits(context), scope.room, total, boldness=_BOLDNESS, reports_worth=False
        )
        if search.recruits_matter:
            from_volunteers = search.gain_by_count(most)
        else:
            search = None
    locations = Locations(candidates=scope.candidates, rankings={}, recruit_search=search)

    from_aeds = np.zeros((2, 1))
    if scope.candidates is not None:
        for_sites = context.with_share_of_samples(_FOR_SITES)
        count = largest.only_aeds.aeds
        recruits = scope.spending.split(0.5).volunteers if search else 0
        alone = locations.rank_sites(for_sites, 0, count)
        beside = locations.rank_sites(for_sites, recruits, count) if recruits else alone
        rankings = {
            0: _followed_by(alone.chosen, beside.chosen),
            recruits: _followed_by(beside.chosen, alone.chosen),
        }
        locations = replace(locations, rankings=rankings)
        useful = max(len(alone.chosen), len(beside.chosen))
        from_aeds = np.array([_levelled_off(each, useful) for each in (alone, beside)])
    curves = GainCurves(
        aeds=from_aeds[0], aeds_with_recruits=from_aeds[1], volunteers=from_volunteers
    )
    return locations, curves


def roughly_placed(context: PlanContext, room: Ints, recruits: int) -> Additions:
    """Return the context's provisional purchase, with its recruits placed on one measurement."""
    search = RecruitSearch(
        _for_recruits(context), room, boldness=_ROUGH_BOLDNESS, reports_worth=False
    )
    return replace(context.additions, volunteers=search.forecast.shares(recruits))


def _for_recruits(context: PlanContext) -> PlanContext:
    among_aeds = replace(context, additions=Additions(aeds=context.additions.aeds))
    return among_aeds.with_share_of_samples(_FOR_RECRUITS)


def _followed_by(first: Ints, others: Ints) -> Ints:
    """Lengthen a ranking that stopped early with the sites of another."""
    return np.asarray(pd.unique(np.concatenate([first, others])))


def _levelled_off(ranking: SiteRanking, count: int) -> Floats:
    """Return the gain of 0 to `count` sites, of which those beyond the ranking add nothing."""
    return np.pad(ranking.gain_by_count, (0, count - len(ranking.chosen)), mode="edge")
