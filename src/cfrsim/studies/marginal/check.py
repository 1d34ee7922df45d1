"""Allocations of volunteers or AEDs, and their check on fresh incidents, as `run` compares plans.

An *allocation* gives each zone a number of recruits, or each site a chance of an AED. Today's, the
advised one and those of some simple rules are the columns of one model.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from cfrsim.arrays import Floats, Ints
from cfrsim.scenario.base import ALL
from cfrsim.simulation.additions import NO_ADDITIONS, Additions
from cfrsim.simulation.design import Design, Grouping
from cfrsim.simulation.gain import Gain
from cfrsim.simulation.setup import Setup
from cfrsim.simulation.streams import Pass
from cfrsim.simulation.tally import Estimate
from cfrsim.simulation.uncertainty.gains import ColumnGains, compare_columns
from cfrsim.studies.advised import RECOMMENDED
from cfrsim.studies.marginal.context import PlanContext

TODAY = "today"


@dataclass(frozen=True, eq=False)
class AdviceCheck:
    """What each allocation gave. Gains are in the column of the context's unit."""

    allocations: dict[str, Floats]  # today's first, then the advice, then the simple ways
    compared: ColumnGains

    @property
    def samples(self) -> int:
        """How many incidents each allocation met."""
        return self.compared.totals.samples

    @cached_property
    def outcomes(self) -> Estimate:
        """The whole area's outcomes, by allocation and measure."""
        return self.compared.totals.estimate(ALL).map(lambda values: values[0, 0])

    @cached_property
    def zone_outcomes(self) -> Estimate:
        """The outcomes by zone, allocation and measure."""
        return self.compared.totals.estimate("zone").map(lambda values: values[0])

    def index(self, allocation: str) -> int:
        """Return an allocation's place in the outcomes."""
        return list(self.allocations).index(allocation)

    def count(self, allocation: str) -> int:
        """Return how many volunteers or AEDs an allocation adds."""
        return round(float(self.allocations[allocation].sum()))

    def gain(self, allocation: str) -> Gain:
        """Return an allocation's gain over today."""
        return self.compared.gain(self.index(allocation))

    def advantage(self, allocation: str) -> Gain:
        """Return how much more the advice gains than an allocation."""
        return self.compared.gain(self.index(RECOMMENDED), over=self.index(allocation))

    def advantage_noise_per_case(self, allocation: str) -> float:
        """Estimate the half-width of an advantage in one of the cases behind its range.

        This errs on the high side, since it leaves out the help of the control variate.
        """
        smaller_sample = self.compared.samples_per_case / self.samples
        return self.advantage(allocation).half_width / float(np.sqrt(smaller_sample))


def check_advice(
    context: PlanContext,
    advised: Floats,
    simple_ways: dict[str, Floats],
    as_additions: Callable[[Floats], Additions],
    design: Design,
    replicates: range,
    stage: str = "Checking on fresh incidents",
) -> AdviceCheck:
    """Compare the advised allocation, and some simple ones, with today's city under the rule."""
    added = {RECOMMENDED: advised, **simple_ways}
    columns = [NO_ADDITIONS, *map(as_additions, added.values())]
    setup = context.setup
    if not advised.any():  # Nothing is gained under any assumptions, so skip the range.
        setup = replace(setup, uncertainty=replace(setup.uncertainty, assumptions=[]))
    compared = compare_columns(
        setup,
        setup.model.with_plans([context.rule] * len(columns), columns),
        _check_design(setup, design),
        replicates,
        context.runner,
        objective=context.unit.column,
        stage=stage,
    )
    return AdviceCheck({TODAY: np.zeros(len(advised)), **added}, compared)


def in_proportion(weights: Floats, room: Ints, total: int) -> Floats:
    """Share by weight, up to each place's room. What a full place cannot take goes to the rest."""
    # With a tiny weight in place of none, a place takes only what no other has room for.
    weights = np.maximum(weights, 1e-15 * weights.max(initial=0) + 1e-300)
    shares = np.zeros(len(room))
    full = room == 0
    while not full.all():
        left = max(total - shares[full].sum(), 0)
        shares[~full] = left * (weights[~full] / weights[~full].sum())
        over = shares > room
        if not over.any():
            break
        shares[over] = room[over]
        full |= over
    return shares


def _check_design(setup: Setup, design: Design) -> Design:
    """Return a design like a search's, with incidents that no search has seen."""
    classes = Grouping.by_label(setup.geography.zones.classes)
    design = replace(design, name=Pass.CHECK, groupings={**design.groupings, "class": classes})
    return design if setup.equity is None else setup.equity.grouped(design)
