"""What a search must maximise, and the limits that its plan must keep to.

A limit bounds a plan's mean per incident. To add one, list it in `LIMITS` and give it an option.
"""

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from typing import NamedTuple, TypeVar

import numpy as np

from cfrsim.arguments import as_number, check_choice
from cfrsim.arrays import Floats
from cfrsim.errors import InputError
from cfrsim.scenario.model import Scenario, scenario_error
from cfrsim.studies.optimize.candidates import CandidatePolicies, Restrictions

T = TypeVar("T")
_OBJECTIVES = {"survivors": "survival", "coverage": "coverage"}


class Limit(NamedTuple):
    """A measure that a plan must keep below a ceiling or, with `sign` -1, above a floor."""

    measure: str
    option: str
    words: str
    sign: int = 1


BURDENS = (
    Limit(measure="alerts", option="alerts_budget", words="alerts"),
    Limit(measure="redundant_arrivals", option="redundant_budget", words="redundant arrivals"),
)
REACH = Limit(
    measure="before_ambulance",
    option="no_fewer_reached",
    words="patients reached before the ambulance",
    sign=-1,
)
LIMITS = (*BURDENS, REACH)
IS_BURDEN = np.array([limit in BURDENS for limit in LIMITS])


@dataclass(frozen=True)
class Budget:
    """The limits in force, each with its value or None for the baseline's own.

    The search sees them all as ceilings on *costs*: the measures of `LIMITS` times their signs.
    """

    given: Mapping[Limit, float | None]
    reach_slack: float = 0.0  # the share by which a reach that is held may fall short of today's

    @classmethod
    def of(cls, **options: float | None) -> "Budget":
        """Return the budget that the options of `BURDENS` give, where inf is no limit."""
        for option, value in options.items():
            if value is not None and not as_number(value) >= 0:
                raise InputError(
                    f"{option} = {value}: Give the most that you allow per incident, on average: "
                    "a number from 0 up, or inf for no limit."
                )
        given = {limit: options[limit.option] for limit in BURDENS}
        return cls({limit: value for limit, value in given.items() if value != math.inf})

    def holding(self, limit: Limit) -> "Budget":
        """Return the same budget, with one more measure held at the baseline's level."""
        return replace(self, given={**self.given, limit: None})

    def without(self, *limits: Limit) -> "Budget":
        """Return the same budget with some limits lifted."""
        kept = {limit: value for limit, value in self.given.items() if limit not in limits}
        return Budget(kept, reach_slack=self.reach_slack if REACH in kept else 0)

    @property
    def as_today(self) -> tuple[Limit, ...]:
        """The limits that are held at the baseline's own level."""
        return tuple(limit for limit, value in self.given.items() if value is None)

    @property
    def stated(self) -> tuple[Limit, ...]:
        """The limits that were given as numbers."""
        return tuple(limit for limit, value in self.given.items() if value is not None)

    def ceilings(self, today: Floats) -> Floats:
        """Return the most of each cost that is allowed, given the baseline's costs."""
        ceilings = np.full(len(LIMITS), np.inf)
        for limit, value in self.given.items():
            index = LIMITS.index(limit)
            ceilings[index] = today[index] if value is None else limit.sign * value
        ceilings[LIMITS.index(REACH)] *= 1 - self.reach_slack
        return ceilings


@dataclass(frozen=True)
class Goal:
    """All that a user asks of the search."""

    objective: str  # the measure to maximise: "survival" or "coverage"
    budget: Budget
    candidates: CandidatePolicies
    by: str  # "class" or "zone"
    by_period: bool
    no_zone_worse: bool
    robust: bool

    @classmethod
    def of(
        cls,
        scenario: Scenario,
        *,
        by: str = "class",
        by_period: bool = False,
        objective: str | None = None,
        alerts_budget: float | None = None,
        redundant_budget: float | None = None,
        no_zone_worse: bool = False,
        no_fewer_reached: bool = False,
        robust: bool = False,
        policies: Iterable[str] = (),
        without: Iterable[str] = (),
        radii_m: Iterable[float] = (),
        from_plans: bool = False,
        fetch_first: bool | None = True,
    ) -> "Goal":
        """Check the arguments of `optimize` or `decide`, which describe them. No file is read."""
        check_choice("by", by, ("class", "zone"))
        if by_period and not scenario.when:
            raise scenario_error(
                scenario, "by_period: There are no periods. Add one, such as [when.night]."
            )
        measure = _measure(scenario, objective)
        budget = Budget.of(alerts_budget=alerts_budget, redundant_budget=redundant_budget)
        restrictions = Restrictions(
            policies=_as_tuple(policies),
            without=_as_tuple(without),
            radii_m=_as_tuple(radii_m),
            from_plans=from_plans,
            fetch_first=fetch_first,
        )
        return cls(
            objective=measure,
            budget=budget.holding(REACH) if no_fewer_reached else budget,
            candidates=CandidatePolicies(scenario, restrictions),
            by=by,
            by_period=by_period,
            no_zone_worse=no_zone_worse,
            robust=robust,
        )


def _as_tuple(values: Iterable[T]) -> tuple[T, ...]:
    """Take a lone name or number as a list of one, and an array's numbers as plain ones."""
    return tuple(np.array(values if np.isscalar(values) else list(values), object, ndmin=1))


def _measure(scenario: Scenario, objective: str | None) -> str:
    has_survival = scenario.outcomes.survival != "none"
    objective = objective or ("survivors" if has_survival else "coverage")
    check_choice("objective", objective, _OBJECTIVES)
    if objective == "survivors" and not has_survival:
        raise scenario_error(
            scenario,
            'objective = "survivors": outcomes.survival is "none". Choose coverage, or name a '
            "survival model.",
        )
    return _OBJECTIVES[objective]
