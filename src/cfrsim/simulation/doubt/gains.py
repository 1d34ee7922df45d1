"""Each plan's gain over the first, under many cases, on a part of the run's own incidents."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import sparse

from cfrsim.arrays import Floats
from cfrsim.dispatch.outcomes import MEASURES
from cfrsim.simulation.anchor import anchored
from cfrsim.simulation.design import Design
from cfrsim.simulation.doubt.cases import Case
from cfrsim.simulation.runner import Runner
from cfrsim.simulation.setup import Setup
from cfrsim.simulation.sweep import empty_sums
from cfrsim.simulation.tally import Tally, half_width, tally_replicates
from cfrsim.simulation.variants import Variants

COLUMNS = (*MEASURES, "survivors_per_year")
_FEWEST_REPLICATES = 12
_SHARE_OF_RUN = 0.048
_MOST_INCIDENTS = 40_000
_ANCHORING_INCIDENTS = 4000  # a gain hardly depends on the last digit of the curve's shift


class Estimate(NamedTuple):
    mean: Floats
    half_width: Floats


@dataclass(frozen=True)
class GainSampler:
    """Estimates gains under other assumptions, given the run's own under the scenario's."""

    setup: Setup
    design: Design
    seed: int
    run_replicates: int
    runner: Runner
    objective: str
    usual: Estimate  # by class, the whole area first; then by plan and `COLUMNS`

    @property
    def replicates(self) -> int:
        """How many of the run's replicates each case repeats."""
        wanted = min(_SHARE_OF_RUN * self.run_replicates, _MOST_INCIDENTS / self.design.size)
        return max(math.ceil(wanted), _FEWEST_REPLICATES)

    def gains(self, cases: Sequence[Case], stage: str) -> tuple[Estimate, Estimate]:
        """Return gains by case, plan and column in the whole area, and by class, case and plan."""
        variants = case_variants(self.setup, [{}, *cases], self.design, self.seed, self.runner)
        column = COLUMNS.index(self.objective)
        shared, replicates = (variants, self.design, column, self.seed), range(self.replicates)
        whole, classes = tally_replicates(self.runner, stage, _replicate, shared, replicates, 1)
        mean, noise = self.usual
        whole_area = steadied(whole, mean[0], noise[0])
        return (
            Estimate(*(values.swapaxes(0, 1) for values in whole_area)),
            steadied(classes, mean[..., column], noise[..., column]),
        )


def case_variants(
    setup: Setup, cases: Sequence[Case], design: Design, seed: int, runner: Runner
) -> Variants:
    """Return a setup's plans under each case, with survival tied to the observed in each."""
    replicates = range(max(math.ceil(_ANCHORING_INCIDENTS / design.size), 2))
    return anchored(setup.doubt.variants(setup.model, cases), design, seed, replicates, runner)


def steadied(tally: Tally, known: Floats, known_noise: Floats) -> Estimate:
    """Take the small sample's luck out of every case, as far as the usual case shares it.

    The usual case comes first on axis 1, and the whole run has measured it as `known`. It serves
    as a control variate, and is left out of the result.
    """
    squares, usual_squares = tally.squares, tally.squares[:, :1]
    shared = (squares + usual_squares - tally.change_squares) / 2
    slope = np.where(usual_squares > 1e-24, shared, 0) / np.maximum(usual_squares, 1e-24)
    mean = tally.mean - slope * (tally.mean[:, :1] - known[:, None])
    own_noise = half_width(squares - slope * shared, tally.replicates)
    return Estimate(mean[:, 1:], np.hypot(own_noise, slope * known_noise[:, None])[:, 1:])


def _replicate(
    variants: Variants, design: Design, column: int, seed: int, replicate: int
) -> list[Floats]:
    """Return gains by plan, case and column, and those in one column by class, case and plan."""
    cases, zones = len(variants.models), design.counts.shape[1]
    # Zones are weighted as they are added up, because a sum for each would take too much memory.
    classes = sparse.csr_array((np.ones(zones), (design.levels[-1] + 1, np.arange(zones))))
    sums, plans = empty_sums(variants.fullest, design), variants.fullest.plans
    whole = np.zeros((plans, cases, len(COLUMNS)))
    by_class = np.empty((classes.shape[0], cases, plans))
    batches = variants.batches(design, seed, replicate)
    for number, model in enumerate(variants.models):
        sums[:] = 0
        for batch in batches:
            variants.stages(model, batch, alerted_only=True).add_outcomes(sums)
        weights = model.city.incidents_per_year()
        yearly = np.einsum("tz,tzpm->zpm", weights / np.maximum(design.counts, 1), sums)
        gains = yearly - yearly[:, :1]
        whole[:, number, :-1] = gains.sum(axis=0) / weights.sum()
        whole[:, number, -1] = gains[..., MEASURES.index("survival")].sum(axis=0)
        if column == len(MEASURES):
            by_class[:, number] = classes @ gains[..., MEASURES.index("survival")]
        else:
            incidents = classes @ weights.sum(axis=0)
            by_class[:, number] = (
                classes @ gains[..., column] / np.where(incidents, incidents, np.nan)[:, None]
            )
        by_class[0, number] = whole[:, number, column]
    return [whole, by_class]
