"""From a number of recruits, or a coverage target, to advice that is checked on fresh incidents."""

from dataclasses import dataclass

import numpy as np

from cfrsim.arrays import Bools, Ints
from cfrsim.dispatch.outcomes import by_name
from cfrsim.errors import warn
from cfrsim.report.wording import the_plan
from cfrsim.scenario.model import scenario_error
from cfrsim.simulation.additions import Additions
from cfrsim.studies.advised import RECOMMENDED
from cfrsim.studies.favouring import WITHOUT_WEIGHT, favoured
from cfrsim.studies.marginal.check import AdviceCheck, check_advice, in_proportion
from cfrsim.studies.marginal.context import PlanContext
from cfrsim.studies.recruit.probes import FULL_EFFORT, Probes, Worth, homes_by_zone, recruit_design
from cfrsim.studies.recruit.search import (
    ROUND_EFFORT,
    RecruitSearch,
    search_recruits,
    simple_ways,
)

_MOST_CHECKS = 3  # of a target that is just missed


@dataclass(frozen=True)
class RecruitAdvice:
    """Recruits by zone, with what one more is worth and the check."""

    recruits: Ints
    room: Ints
    habitable: Bools  # the zones in which a recruit could live
    before: Worth  # without the recruits
    after: Worth  # with them
    mapped: Worth  # as `before`, but fit to be drawn
    check: AdviceCheck


def advise_for_total(context: PlanContext, room: Ints, total: int) -> RecruitAdvice:
    """Place so many recruits."""
    counts_all_alike = favoured(context.setup) is None
    search = search_recruits(context, room, total, reports_worth=counts_all_alike)
    _refuse_if_recruits_do_nothing(search)
    if counts_all_alike:
        return _advice(search, _check(search, total))
    # What a recruit is worth is reported with everyone counting the same.
    plain = search_recruits(context.without_weight(), room, total)
    return _advice(plain, _check(search, total, without_weight=plain.recruits(total)))


def advise_for_target(context: PlanContext, room: Ints, target: float) -> RecruitAdvice:
    """Find the fewest recruits for a coverage target. Top them up if the check falls short."""
    if favoured(context.setup) is not None:
        warn("A coverage target counts everyone the same, so equity.weight is not used.")
    search = RecruitSearch(context.without_weight(), room)
    _refuse_if_recruits_do_nothing(search)
    total, most = search.aim_at(target)
    check = _check(search, total)
    used_replicates = 0
    for _ in range(_MOST_CHECKS - 1):
        advised = check.index(RECOMMENDED)
        coverage = by_name(check.outcomes.mean)["coverage"][advised]
        if coverage >= target or total >= most:
            break
        half_width = by_name(check.outcomes.half_width)["coverage"][advised]
        search.forecast.set_level(check.allocations[RECOMMENDED], coverage)
        total = max(search.forecast.fewest_for(target + half_width, most), total + 1)
        used_replicates += check.compared.totals.replicates
        check = _check(search, total, first_replicate=used_replicates)
    return _advice(search, check)


def _refuse_if_recruits_do_nothing(search: RecruitSearch) -> None:
    context = search.context
    if not search.recruits_matter:
        raise scenario_error(
            context.scenario,
            f"Under {the_plan(context.plan)}, no recruit improved {context.unit.objective} in any "
            f"of {search.probes.samples:,} incidents. Choose a plan that alerts volunteers "
            "(--plan), check the replies and the timeline, or raise samples.",
        )


def _check(
    search: RecruitSearch, total: int, first_replicate: int = 0, without_weight: Ints | None = None
) -> AdviceCheck:
    context = search.context
    design, count = recruit_design(context, total, FULL_EFFORT)
    ways = {
        name: in_proportion(weights, search.room, total)
        for name, weights in simple_ways(context.setup).items()
    }
    if without_weight is not None:
        ways[WITHOUT_WEIGHT] = without_weight.astype(float)
    return check_advice(
        context,
        advised=search.recruits(total).astype(float),
        simple_ways=ways,
        as_additions=lambda recruits: Additions(volunteers=recruits),
        design=design,
        replicates=range(first_replicate, first_replicate + count),
        stage="Checking on fresh incidents" + (", again" if first_replicate else ""),
    )


def _advice(search: RecruitSearch, check: AdviceCheck) -> RecruitAdvice:
    recruits = check.allocations[RECOMMENDED]
    after = search.before
    if recruits.any():
        after = search.probes.measure(recruits, ROUND_EFFORT, "Measuring the next recruit's gain")
    return RecruitAdvice(
        recruits=recruits.astype(np.int64),
        room=search.room,
        habitable=homes_by_zone(search.context.setup) > 0,
        before=search.before,
        after=after,
        mapped=_worth_for_the_map(search),
        check=check,
    )


def _worth_for_the_map(search: RecruitSearch) -> Worth:
    """Return today's worth, measured again on blurred addresses if the search knew the true."""
    blurred = search.context.for_maps()
    if blurred is search.context:
        return search.before
    return Probes(blurred).measure(np.zeros(len(search.room)), FULL_EFFORT, "Drawing the map")
