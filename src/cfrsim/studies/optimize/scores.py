"""What each of many policies achieves in each zone, on the same incidents."""

import math
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Any, NamedTuple

import numpy as np

from cfrsim.arrays import Floats
from cfrsim.dispatch.outcomes import MEASURES
from cfrsim.scenario.policies import Policy
from cfrsim.scenario.rule import Rule
from cfrsim.simulation.additions import NO_ADDITIONS, Additions
from cfrsim.simulation.design import Design
from cfrsim.simulation.equity import Equity
from cfrsim.simulation.evaluation import Arrays, Replicate, evaluate
from cfrsim.simulation.model import Model, Plan
from cfrsim.simulation.runner import Runner
from cfrsim.simulation.tally import Estimate, Tally
from cfrsim.simulation.variants import Variants
from cfrsim.studies.favouring import sums_with_merit
from cfrsim.studies.optimize.goal import LIMITS, Goal

KEEP = 0  # the option of keeping the baseline's policy, whatever that is in each slot
_MEASURES = ("coverage", "survival", "two_plus_arrivals", *(limit.measure for limit in LIMITS))
# The last axis of every score. The merit is what the search maximises: the objective or, for a
# robust plan, its mean over the uncertain ranges. It is weighted where the worst off count more.
SCORE = {name: index for index, name in enumerate((*_MEASURES, "merit"))}
_PLANS_AT_ONCE = 250  # keeps memory flat
_FEWEST_TASKS = 8  # so that even a small sample keeps several cores busy
_LARGEST_TASK = 8  # replicates
# Of a sample, for scores that no limit is judged on. The best rules lie close to their limits, so
# noise there costs more than noise in the gains, by which those rules hardly differ.
_SHARE_FOR_GAINS = 1 / 2


def costs(scores: Floats) -> Floats:
    """Return the measures of `LIMITS` times their signs, in place of the last axis."""
    columns = [SCORE[limit.measure] for limit in LIMITS]
    return np.asarray(scores[..., columns] * [limit.sign for limit in LIMITS])


class SlotScores(NamedTuple):
    """A slot is a zone or, where periods are told apart, a zone in one period.

    Its score is its part of the whole area's mean per incident, so that slots add up.
    """

    means: Floats  # by slot, plan and `SCORE`; the baseline is the first plan
    half_widths: Floats  # of each plan's gain in merit over the baseline, in the whole area


@dataclass(frozen=True)
class Sample:
    """Simulated incidents, on which any plans can be scored against the baseline.

    Every plan has the `additions`, the baseline too. But a limit at today's level is one on the
    rule alone, so its measure is taken without them.
    """

    model: Model
    baseline: Plan
    additions: Additions
    design: Design
    replicates: int
    seed: int
    goal: Goal
    runner: Runner
    cases: Variants | None = None  # other assumptions, over which the merit is averaged
    equity: Equity | None = None  # where the worst off count more

    @property
    def size(self) -> int:
        """The number of incidents."""
        return self.replicates * self.design.size

    @property
    def of_the_rule_alone(self) -> list[int]:
        """The scores that must come from `without_additions`."""
        if self.additions is NO_ADDITIONS:
            return []
        return [SCORE[limit.measure] for limit in self.goal.budget.as_today]

    def without_additions(self) -> "Sample":
        """Return the same incidents in today's city, to measure limits on."""
        return replace(self, additions=NO_ADDITIONS, cases=None, equity=None)

    def by_slot(self, plans: Sequence[Plan], by_period: bool, stage: str) -> SlotScores:
        """Return the scores of the baseline and of some plans, all with the additions."""
        tallies = self._tally(partial(_by_slot, by_period), plans, stage)
        half_widths = tallies["whole area"].estimate(change=True).half_width
        return SlotScores(
            means=tallies["slots"].mean, half_widths=half_widths[0, :, SCORE["merit"]]
        )

    def compare(self, plans: Sequence[Plan], stage: str) -> Estimate:
        """Return paired differences by `SCORE`: `[a, b]` is b minus a, and 0 is the baseline."""
        found = self._tally(_by_pair, plans, stage)["pairs"].estimate()
        if measures := self.of_the_rule_alone:
            alone = self.without_additions().compare(plans, stage)
            found.mean[..., measures] = alone.mean[..., measures]
            found.half_width[..., measures] = alone.half_width[..., measures]
        return found

    def _tally(
        self, arrange: Callable[[Floats], Arrays], plans: Sequence[Plan], stage: str
    ) -> dict[str, Tally]:
        columns = [self.baseline, *plans]
        model = self.model.with_plans(columns, [self.additions] * len(columns))
        replicates = range(self.replicates)
        if self.additions is not NO_ADDITIONS and not self.goal.budget.stated:
            replicates = range(math.ceil(_SHARE_FOR_GAINS * self.replicates))

        def tallies_of(variants: Variants | Model, measures: list[str]) -> dict[str, Tally]:
            collect = partial(_collect, arrange, [*measures, self.goal.objective], self.equity)
            found = evaluate(
                variants,
                self.design,
                replicates,
                collect,
                seed=self.seed,
                runner=self.runner,
                stage=stage,
            )
            return found.tallies(
                block_size=min(_LARGEST_TASK, len(replicates) // _FEWEST_TASKS + 1)
            )

        tallies = tallies_of(model, list(_MEASURES))
        if self.cases is not None:
            for name, merit in tallies_of(self.cases.with_rules_of(model), []).items():
                tallies[name].mean[..., SCORE["merit"]] = merit.mean[..., 0]
        return tallies


class Scores:
    """A growing list of options, scored on one sample. `KEEP` comes first, and then `policies`.

    Attributes
    ----------
    option_of
        The option that stands for each policy's rule.
    means
        By slot, option and `SCORE`.
    half_widths
        Of each policy's gain, were it used everywhere.
    """

    def __init__(self, sample: Sample, by_period: bool) -> None:
        self.sample = sample
        self.policies: list[Policy] = []
        self.option_of: dict[Rule, int] = {}
        self.means = np.empty(0)
        self.half_widths = np.empty(0)
        self._by_period = by_period

    def add(self, policies: Iterable[Policy], stage: str) -> None:
        """Score those of some policies that have no score yet."""
        by_rule = {policy.rule(): policy for policy in policies}
        new = [policy for rule, policy in by_rule.items() if rule not in self.option_of]
        for start in range(0, len(new), _PLANS_AT_ONCE):
            chunk = new[start : start + _PLANS_AT_ONCE]
            found = self._score(chunk, stage)
            self.means = (
                np.hstack([self.means, found.means[:, 1:]]) if self.policies else found.means
            )
            self.half_widths = np.append(self.half_widths, found.half_widths[1:])
            for policy in chunk:
                self.policies.append(policy)
                self.option_of[policy.rule()] = len(self.policies)

    def afresh(self, **changes: Any) -> "Scores":
        """Return an empty list on the same incidents, with other `additions` or `equity`."""
        other = Scores(replace(self.sample, **changes), self._by_period)
        other._rule_alone = self._rule_alone
        return other

    @cached_property
    def _rule_alone(self) -> "Scores":
        return Scores(self.sample.without_additions(), self._by_period)

    def _score(self, policies: list[Policy], stage: str) -> SlotScores:
        baseline = self.sample.baseline
        plans = [[[policy] * len(baseline[0])] * len(baseline) for policy in policies]
        found = self.sample.by_slot(plans, self._by_period, stage)
        if measures := self.sample.of_the_rule_alone:
            self._rule_alone.add(policies, stage)
            options = [self._rule_alone.option_of[policy.rule()] for policy in policies]
            alone = self._rule_alone.means[:, [KEEP, *options]]
            found.means[..., measures] = alone[..., measures]
        return found


def _collect(
    arrange: Callable[[Floats], Arrays],
    measures: Sequence[str],
    equity: Equity | None,
    replicate: Replicate,
) -> Arrays:
    """Arrange one replicate's scores, which run by period, zone, column and measure."""
    # Cases take turns, so that a mean over all of them costs no more than one.
    models = replicate.variants.models
    model = models[replicate.number % len(models)]
    sums = sums_with_merit(replicate, model, equity, [MEASURES.index(name) for name in measures])
    shares = replicate.stratum_weights(model) / replicate.design.weights.sum()
    return arrange(sums * shares[..., None, None])


def _by_slot(by_period: bool, scores: Floats) -> Arrays:
    slots = scores.reshape(-1, *scores.shape[2:]) if by_period else scores.sum(axis=0)
    return {"slots": slots, "whole area": slots.sum(axis=0, keepdims=True)}


def _by_pair(scores: Floats) -> Arrays:
    whole_area = scores.sum(axis=(0, 1))
    return {"pairs": whole_area[None] - whole_area[:, None]}
