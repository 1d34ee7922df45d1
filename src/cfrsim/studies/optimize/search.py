"""The search for the best alert rules. It words no findings and writes no files.

    goal = Goal.of(scenario, alerts_budget=8)
    search = find_rules(setup, goal, runner, additions)
    if search.chosen is not None:
        plan = search.plan(search.chosen.options)

It uses three samples of its own. A small one shortlists policies, by stepping from the best so
far. A full one scores them, and gives a plan at each level of detail. A third picks the simplest
of those plans that holds up.
"""

import math
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from cfrsim.arrays import Bools, Floats, Ints
from cfrsim.errors import InputError
from cfrsim.scenario.model import scenario_error
from cfrsim.scenario.policies import Policy
from cfrsim.simulation.additions import NO_ADDITIONS, Additions
from cfrsim.simulation.cautions import warn_of_far_travel
from cfrsim.simulation.design import zone_design
from cfrsim.simulation.model import Plan
from cfrsim.simulation.runner import Runner
from cfrsim.simulation.setup import Setup
from cfrsim.simulation.uncertainty.gains import case_variants
from cfrsim.studies.favouring import favoured
from cfrsim.studies.optimize.goal import REACH, Budget, Goal
from cfrsim.studies.optimize.problem import SINGLE, Problem, Slots, other_ceilings
from cfrsim.studies.optimize.scores import KEEP, SCORE, Sample, Scores, costs
from cfrsim.studies.optimize.solver import TOLERANCE, relax

UNCHANGED = "unchanged"  # the level of detail of a plan that keeps the baseline's rules
# More rules must add this share of the gain. Near-ties would otherwise fall by the seed.
WORTH_DETAIL = 0.02

# Added to the seed, these name samples that no run can share: a run's seed is below 2**63.
_SCORING_SEED = 2**63
_HOLDOUT_SEED = 2**64
_SHORTLIST_SEED = 2**65
_SHORTLIST_PART = 12  # the small sample is one part in so many of the others
_MOST_ROUNDS = 12
_MOST_POLICIES = 2000
_MOST_PRICED_UNITS = 12  # finer levels borrow their prices, which saves a large programme
_MOST_TRIALS = 3
_LEADERS = 15  # of each ranking


def find_rules(
    setup: Setup,
    goal: Goal,
    runner: Runner,
    additions: Additions = NO_ADDITIONS,
    *,
    for_alternatives: bool = True,
) -> "RuleSearch":
    """Search for the plan that best meets a goal. The setup's first plan is the baseline.

    Every plan that is tried has the `additions`, and must keep to a stated limit with them. A limit
    at today's level is judged without them: recruits bring alerts of their own, which asks no more
    of anybody, and must not hide a rule that reaches fewer. The result simulates too, so it needs
    `runner` open.

    Without `for_alternatives`, it seeks no rules for other budgets, which is quicker.
    """
    slots = Slots(setup, goal)
    _warn_if_radius_is_far(setup, goal)
    sample = _sample(setup, goal, slots.baseline, runner, additions)
    shortlist, tried = _shortlist(sample, slots, goal, for_alternatives=for_alternatives)
    scores = Scores(replace(sample, seed=sample.seed + _SCORING_SEED), slots.by_period)
    familiar = goal.candidates.familiar if for_alternatives or not shortlist else []
    scores.add(familiar + shortlist, "Scoring the best alert rules")
    return RuleSearch(
        goal=goal,
        slots=slots,
        scores=scores,
        holdout=replace(sample, seed=sample.seed + _HOLDOUT_SEED),
        tried=max(tried, len(scores.policies)),
    )


@dataclass(frozen=True)
class ChosenPlan:
    """What the search settled on."""

    level: str  # of detail: `UNCHANGED`, or the name of a `Problem`
    options: Ints  # by slot
    single: Ints | None  # the options of the best single policy within the budget
    gap: float  # the most gain that a time limit may have cost, per incident


class RuleSearch:
    """The shortlisted policies with their scores in every slot, and the plans made of them.

    Attributes
    ----------
    tried
        How many policies were simulated, the shortlisted ones among them.
    problems
        The choice at each level of detail, from the coarsest.
    unchanged
        The options that keep the baseline's policy in every slot.
    today
        The baseline's costs.
    ceilings
        The most of each cost that the goal allows.
    """

    def __init__(
        self, *, goal: Goal, slots: Slots, scores: Scores, holdout: Sample, tried: int
    ) -> None:
        self.goal = goal
        self.slots = slots
        self.scores = scores
        self.tried = tried
        self.problems = slots.problems(scores)
        self.unchanged = np.full(len(slots.share), KEEP)
        self.today = costs(self.totals(self.unchanged))
        self.ceilings = goal.budget.ceilings(self.today)
        self._holdout = holdout

    @cached_property
    def chosen(self) -> ChosenPlan | None:
        """The plan for the goal's own budget, or None if no plan meets it. This simulates."""
        return self.choose(self.goal.budget)

    def unchecked_plan(self) -> Plan | None:
        """Return the plan that does best on the scoring sample alone, if any meets the budget."""
        options = self.problems[-1].plainest(self.ceilings - self.today).choice
        return None if options is None else self.plan(options)

    def totals(self, options: Ints) -> Floats:
        """Return a plan's means per incident in the scoring sample, by `SCORE`."""
        return np.asarray(self.scores.means[np.arange(len(options)), options].sum(axis=0))

    def gain(self, options: Ints) -> float:
        """Return a plan's gain over the baseline as it is shown: a robust plan's mean gain."""
        is_mean = self.goal.robust and self.scores.sample.equity is None
        change = self.totals(options) - self.totals(self.unchanged)
        return float(change[SCORE["merit" if is_mean else self.goal.objective]])

    def plan(self, options: Ints) -> Plan:
        """Return the policy by period and zone."""
        baseline = self.slots.baseline
        zones = len(self.slots.zones)
        by_period = np.broadcast_to(options.reshape(-1, zones), (len(baseline), zones))
        return [
            [self._policy(by_zone[zone], baseline[period][zone]) for zone in range(zones)]
            for period, by_zone in enumerate(by_period)
        ]

    def single_policy(self, options: Ints) -> Policy:
        """Return the policy of a plan that has only one where there are incidents."""
        return self._policy(options[self.slots.share > 0][0], self.slots.baseline[0][0])

    def with_additions(self, additions: Additions, policies: Iterable[Policy]) -> "RuleSearch":
        """Choose again among some policies, with other additions and on the same incidents."""
        stage = "Scoring the alert rules with other purchases"
        return self._again(policies, stage, additions=additions)

    def without_weight(self) -> "RuleSearch":
        """Choose again among the same options, with everyone counting the same."""
        stage = "Scoring the alert rules without the weight"
        return self._again(self.scores.policies, stage, equity=None)

    def leaders(self) -> list[Policy]:
        """Return the few policies that come nearest to being chosen, and those that were."""
        rankings = _rankings(self.scores, self.slots, self.goal.budget, for_alternatives=False)
        best = [index for ranked, _ in rankings for index in ranked[:_LEADERS]]
        if self.chosen is not None:
            best += [option - 1 for option in self.chosen.options if option != KEEP]
        return [self.scores.policies[index] for index in dict.fromkeys(best)]

    def choose(self, budget: Budget) -> ChosenPlan | None:
        """Return the plan to recommend, or None if none meets the budget.

        A plan fitted to one sample owes some of its gain, and some of its thrift, to luck. So the
        winners at each level meet on the holdout sample, and one that overruns the budget there is
        sought again with that much less to spend.
        """
        room = budget.ceilings(self.today) - self.today
        finalists: dict[str, Ints] = {}
        level = None
        may_keep = self.problems[-1].allowed[:, KEEP].all()
        if may_keep and (self._spent(self.unchanged) <= room + TOLERANCE).all():
            finalists[UNCHANGED] = self.unchanged
            level = UNCHANGED
        gap = 0.0
        to_spend = {problem.name: room for problem in self.problems}
        for _ in range(_MOST_TRIALS):
            coarser = None
            found_any = False
            for problem in self.problems:
                if problem.name in to_spend:
                    solution = problem.plainest(to_spend[problem.name], coarser)
                    gap = max(gap, solution.gap)
                    if solution.choice is not None:
                        finalists[problem.name] = solution.choice
                        found_any = True
                coarser = finalists.get(problem.name, coarser)
            if not found_any:
                break
            level, to_spend = self._judge(finalists, room)
        if level is not None:
            single = finalists.get(SINGLE)
            return ChosenPlan(level=level, options=finalists[level], single=single, gap=gap)
        if gap:
            raise InputError(
                "The search ran out of time before it found a plan within the budget. Choose by "
                "class, or raise the budget."
            )
        return None

    def _again(self, policies: Iterable[Policy], stage: str, **changes: Any) -> "RuleSearch":
        scores = self.scores.afresh(**changes)
        scores.add(policies, stage)
        return RuleSearch(
            goal=self.goal,
            slots=self.slots,
            scores=scores,
            holdout=replace(self._holdout, **changes),
            tried=self.tried,
        )

    def _judge(self, finalists: dict[str, Ints], room: Floats) -> tuple[str, dict[str, Floats]]:
        """Return the simplest finalist that is as good as any, and less room for each overrun."""
        names = list(finalists)
        plans = [self.plan(options) for options in finalists.values()]
        change, half_width = self._holdout.compare(
            plans, "Checking the best plans on new incidents"
        )
        columns = slice(1, 1 + len(plans))  # after the baseline's

        overrun = costs(change[0, columns]) - room
        cost_noise = np.abs(costs(half_width[0, columns]))
        fits = (overrun <= TOLERANCE).all(axis=1)
        nearly_fits = (overrun <= 2 * cost_noise + TOLERANCE).all(axis=1)
        eligible = next(tier for tier in (fits, nearly_fits, ~fits) if tier.any())

        gain = change[0, columns, SCORE["merit"]]
        best = int(np.where(eligible, gain, -np.inf).argmax())
        gain_noise = half_width[1 + best, columns, SCORE["merit"]]
        as_good = gain[best] - gain <= np.maximum(gain_noise, WORTH_DETAIL * abs(gain[best]))
        simplest = int((eligible & as_good).argmax())

        less_room = {}
        for index in np.flatnonzero(~fits):
            tighter = self._spent(finalists[names[index]]) - overrun[index] - cost_noise[index] / 2
            less_room[names[index]] = np.where(overrun[index] > TOLERANCE, tighter, room)
        return names[simplest], less_room

    def _spent(self, options: Ints) -> Floats:
        """Return how far a plan's costs are above today's, in the scoring sample."""
        return costs(self.totals(options)) - self.today

    def _policy(self, option: int, kept: Policy) -> Policy:
        return kept if option == KEEP else self.scores.policies[option - 1]


def _warn_if_radius_is_far(setup: Setup, goal: Goal) -> None:
    starting = goal.candidates.starting
    widest = max(starting, key=lambda policy: policy.radius_m if policy.rule().first else 0)
    names = setup.geography.zones.names
    everywhere = [[widest] * len(names)] * len(setup.local)
    warn_of_far_travel(setup.model.with_plans([everywhere]), setup.local, names)


def _sample(
    setup: Setup, goal: Goal, baseline: Plan, runner: Runner, additions: Additions
) -> Sample:
    """Return a sample of the setup's size, with other assumptions if the plan must be robust."""
    classes = setup.geography.zones.classes
    design, replicates = zone_design(setup.model.city, classes, setup.samples)
    cases = None
    if goal.robust:
        if not setup.uncertainty.assumptions:
            raise scenario_error(
                setup.scenario,
                "robust: The scenario treats no assumption as uncertain. Give a range under "
                "[uncertain], or leave this option out.",
            )
        cases = case_variants(setup, setup.uncertainty.joint_cases(), design, setup.seed, runner)
    return Sample(
        model=setup.model,
        baseline=baseline,
        additions=additions,
        design=design,
        replicates=replicates,
        seed=setup.seed,
        goal=goal,
        runner=runner,
        cases=cases,
        equity=favoured(setup),
    )


class _Effort(NamedTuple):
    """How many of the policies that lead at one budget are stepped from, and shortlisted."""

    stepped: int
    shortlisted: int


_FOR_THE_GOAL = _Effort(stepped=5, shortlisted=30)
_FOR_ONE_RULE = _Effort(stepped=3, shortlisted=18)
_FOR_AN_ALTERNATIVE = _Effort(stepped=5, shortlisted=18)
_FOR_THE_FRONTIER = _Effort(stepped=1, shortlisted=3)


def _shortlist(
    sample: Sample, slots: Slots, goal: Goal, *, for_alternatives: bool
) -> tuple[list[Policy], int]:
    """Return the policies that lead on a small sample, and how many were tried."""
    if goal.candidates.fixed:
        return [], 0
    small = replace(
        sample,
        seed=sample.seed + _SHORTLIST_SEED,
        replicates=max(math.ceil(sample.replicates / _SHORTLIST_PART), 4),
    )
    scores = Scores(small, slots.by_period)
    stepped_from: set[int] = set()
    fresh = goal.candidates.starting
    for round_number in range(1, _MOST_ROUNDS + 1):
        scores.add(fresh, f"Refining the alert rules, round {round_number}")
        rankings = list(_rankings(scores, slots, goal.budget, for_alternatives=for_alternatives))
        leaders = [index for ranked, effort in rankings for index in ranked[: effort.stepped]]
        leaders = [index for index in dict.fromkeys(leaders) if index not in stepped_from]
        if not leaders or len(scores.policies) > _MOST_POLICIES:
            break
        stepped_from.update(leaders)
        fresh = [near for index in leaders for near in goal.candidates.near(scores.policies[index])]
    best = [index for ranked, effort in rankings for index in ranked[: effort.shortlisted]]
    return [scores.policies[index] for index in best], len(scores.policies)


def _rankings(
    scores: Scores, slots: Slots, budget: Budget, *, for_alternatives: bool
) -> Iterator[tuple[list[int], _Effort]]:
    """Rank the policies for each plan that the report will show.

    Shadow prices let each place be searched alone. They say what one more alert, or one more
    arrival, is worth within a budget. A policy is good where its gain most exceeds the
    price of its costs.
    """
    problems = slots.problems(scores)
    single = problems[0]
    finest = problems[-1]
    priced = [problem for problem in problems if len(problem.share) <= _MOST_PRICED_UNITS][-1]
    today = costs(scores.means[:, KEEP].sum(axis=0))
    ceilings = budget.ceilings(today)
    reach_toggled = budget.without(REACH) if REACH in budget.given else budget.holding(REACH)
    targets = [(priced, ceilings, _FOR_THE_GOAL), (single, ceilings, _FOR_ONE_RULE)]
    if for_alternatives:
        targets.append((priced, reach_toggled.ceilings(today), _FOR_AN_ALTERNATIVE))
        other_budgets = other_ceilings(finest, ceilings, today)
        targets += [(priced, each, _FOR_THE_FRONTIER) for each in other_budgets]
    for problem, limits, effort in targets:
        gain = problem.net_gain()
        room = limits - today
        if not problem.allowed.any(axis=1).all():
            # Some unit has no allowed policy yet. One with more gain may lift it to today's level.
            yield _ranked(problem, gain, problem.allowed), effort
            continue
        prices, spent = relax(gain, problem.cost, problem.allowed, room)
        # Rules cannot really be mixed, so one that suits its unit's part of the budget is better.
        misfit = np.abs(problem.cost - spent[:, None]) @ prices / 2
        yield _ranked(problem, gain - problem.cost @ prices - misfit, problem.allowed), effort
        # Where a mix beats every whole rule by far, prices say little about the best that fits.
        room_by_unit = room - spent.sum(axis=0) + spent
        fits = (problem.cost <= room_by_unit[:, None]).all(axis=2)
        yield _ranked(problem, gain, problem.allowed & fits), effort
        if effort is _FOR_THE_GOAL and finest is not priced:
            worth = finest.net_gain() - finest.cost @ prices
            yield _ranked(finest, worth, finest.allowed), effort


def _ranked(problem: Problem, worth: Floats, preferred: Bools) -> list[int]:
    """Order the policies by the units' votes. A unit's say goes by its share of the incidents."""
    votes = np.zeros(worth.shape[1] - 1)
    orders = np.lexsort((-worth[:, 1:], ~preferred[:, 1:]))
    for share, gain, order in zip(problem.share, problem.gain[:, 1:], orders, strict=True):
        # A setting that changes nothing here must not earn the same rule a second vote.
        distinct = order[np.sort(np.unique(gain[order], return_index=True)[1])]
        votes[distinct] += share / np.arange(1, len(distinct) + 1) ** 2
    return list(np.argsort(-votes, kind="stable").tolist())
