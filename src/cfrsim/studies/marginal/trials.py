"""Rules with additions, side by side on the same incidents and under one set of assumptions."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

from cfrsim.arrays import Floats
from cfrsim.dispatch.outcomes import MEASURES
from cfrsim.simulation.additions import Additions
from cfrsim.simulation.design import Design
from cfrsim.simulation.equity import Equity
from cfrsim.simulation.evaluation import Arrays, Replicate, evaluate
from cfrsim.simulation.gain import Gain
from cfrsim.simulation.model import Plan
from cfrsim.simulation.tally import Estimate
from cfrsim.studies.favouring import favoured, sums_with_merit
from cfrsim.studies.marginal.context import PlanContext

MERIT = "merit"  # what the searches raise
_MEASURES = (*MEASURES, MERIT)


class Column(NamedTuple):
    """A rule, with what is added."""

    rule: Plan
    additions: Additions


@dataclass(frozen=True)
class Trial:
    """What some columns gave, as means over all incidents."""

    means: Floats  # by column and measure
    differences: Estimate  # `[a, b]` is b minus a, by measure

    def levels(self, measure: str) -> Floats:
        """Return an outcome, or `MERIT`, in each column."""
        return self.means[:, _MEASURES.index(measure)]

    def gain(self, measure: str, column: int, over: int = 0) -> Gain:
        """Return one column's gain over another, under the scenario's own assumptions."""
        index = over, column, _MEASURES.index(measure)
        return Gain(
            mean=float(self.differences.mean[index]),
            half_width=float(self.differences.half_width[index]),
        )


def run_trial(
    context: PlanContext, columns: Sequence[Column], design: Design, replicates: range, stage: str
) -> Trial:
    """Simulate some columns, in place of the context's own rule and additions."""
    setup = context.setup
    rules = [column.rule for column in columns]
    found = evaluate(
        setup.model.with_plans(rules, [column.additions for column in columns]),
        design,
        replicates,
        partial(_collect, context.unit.objective, favoured(setup)),
        seed=setup.seed,
        runner=context.runner,
        stage=stage,
    )
    tallies = found.tallies()
    return Trial(means=tallies["means"].mean[0], differences=tallies["pairs"].estimate())


def _collect(objective: str, equity: Equity | None, replicate: Replicate) -> Arrays:
    measures = [*range(len(MEASURES)), MEASURES.index(objective)]
    sums = sums_with_merit(replicate, replicate.model, equity, measures)
    shares = replicate.stratum_weights() / replicate.design.weights.sum()
    means = (sums * shares[..., None, None]).sum(axis=(0, 1))
    return {"means": means[None], "pairs": means[None] - means[:, None]}
