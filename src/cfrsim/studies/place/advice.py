"""From candidate sites to advice that is checked on fresh incidents, beside two simple rules."""

from dataclasses import dataclass
from functools import partial

import numpy as np

from cfrsim.arrays import Floats, Ints
from cfrsim.city.aeds import RegisteredAeds
from cfrsim.city.surface import Pieces
from cfrsim.report.wording import the_plan
from cfrsim.scenario.model import scenario_error
from cfrsim.simulation.additions import Additions
from cfrsim.simulation.evaluation import Arrays, Replicate, evaluate
from cfrsim.simulation.gain import Gain
from cfrsim.simulation.tally import Tally
from cfrsim.studies.favouring import WITHOUT_WEIGHT, favoured
from cfrsim.studies.marginal.check import AdviceCheck, check_advice
from cfrsim.studies.marginal.context import PlanContext
from cfrsim.studies.place.candidates import Candidates
from cfrsim.studies.place.search import SiteRanking, search_sites, site_design
from cfrsim.studies.place.selection import choose
from cfrsim.studies.place.simple_rules import by_population, maximal_covering
from cfrsim.studies.place.sites import NewAeds


@dataclass(frozen=True)
class SiteAdvice:
    """The chosen sites and their check. Gains are in the column of the context's unit."""

    candidates: Candidates
    people: Pieces
    ranking: SiteRanking
    sites: RegisteredAeds  # the chosen ones, best first
    covering_radius_m: int
    check: AdviceCheck
    site_gains: list[Gain]  # what each site adds to those before it, in the check
    cumulative_gains: list[Gain]  # likewise, each site together with those before it


def advise(context: PlanContext, candidates: Candidates, people: Pieces, count: int) -> SiteAdvice:
    """Choose up to `count` of the candidates, and check them against as many by each rule."""
    ranking = search_sites(context, candidates.sites, count)
    if not len(ranking.chosen):
        raise scenario_error(
            context.scenario,
            f"Under {the_plan(context.plan)}, no site gained anything over {ranking.samples:,} "
            "simulated cardiac arrests. Check that volunteers could fetch from the sites before "
            "the ambulance comes, or raise samples.",
        )
    existing = context.for_maps().model.city.periods[0].aeds
    assert existing is not None
    covering = maximal_covering(
        candidates.sites,
        people,
        existing,
        ranking.gains,
        len(ranking.chosen),
        opening=candidates.are_existing_aeds,
    )
    ways = {
        "by_population": by_population(candidates.sites, people, len(ranking.chosen)),
        "maximal_covering": _certain(covering.chosen, len(candidates)),
    }
    if favoured(context.setup) is not None:
        ways[WITHOUT_WEIGHT] = _certain(choose(ranking.gains, count), len(candidates))
    design, replicates = site_design(context)
    check = check_advice(
        context,
        advised=_certain(ranking.chosen, len(candidates)),
        simple_ways=ways,
        as_additions=lambda chances: Additions(sites=candidates.sites, site_chances=chances),
        design=design,
        replicates=range(replicates),
    )
    sites = candidates.sites.take(ranking.chosen)
    by_rank = _value_one_by_one(context, sites, check)
    return SiteAdvice(
        candidates=candidates,
        people=people,
        ranking=ranking,
        sites=sites,
        covering_radius_m=covering.radius_m,
        check=check,
        site_gains=_as_gains(by_rank["site"], context.unit.factor),
        cumulative_gains=_as_gains(by_rank["cumulative"], context.unit.factor),
    )


def _certain(chosen: Ints, sites: int) -> Floats:
    """Return each site's chance of an AED: 1 for the chosen, and 0 for the rest."""
    return np.isin(np.arange(sites), chosen).astype(float)


def _value_one_by_one(
    context: PlanContext, sites: RegisteredAeds, check: AdviceCheck
) -> dict[str, Tally]:
    """Replay the check's own incidents, so that the sites' gains add up to the advice's."""
    totals = check.compared.totals
    found = evaluate(
        context.model,
        totals.design,
        range(totals.replicates),
        partial(_collect, context.unit.objective, NewAeds(context.model, sites), len(sites.entry)),
        seed=context.setup.seed,
        runner=context.runner,
        stage="Valuing the sites one by one",
    )
    return found.tallies()


def _collect(objective: str, aeds: NewAeds, count: int, replicate: Replicate) -> Arrays:
    by_site = np.zeros(count)
    for stages in replicate.stages():
        found = aeds.meet(replicate.model, stages).one_by_one(objective)
        shares = replicate.shares(stages.batch)[found.incident]
        by_site += np.bincount(found.item, found.gain * shares, count)
    return {"site": by_site[:, None, None], "cumulative": by_site.cumsum()[:, None, None]}


def _as_gains(tally: Tally, factor: float) -> list[Gain]:
    means, half_widths = tally.estimate().map(np.ravel)
    return [
        Gain(mean=float(mean), half_width=float(half_width)).scaled(factor)
        for mean, half_width in zip(means, half_widths, strict=True)
    ]
