"""Limits on the burden per incident."""

import math
from dataclasses import dataclass

import numpy as np

from cfrsim.arguments import as_number
from cfrsim.arrays import Floats
from cfrsim.errors import InputError
from cfrsim.studies.optimize.problem import Problem

OPTIONS = ("alerts_budget", "redundant_budget")
WORDS = ("alerts", "redundant arrivals")


@dataclass(frozen=True)
class Budget:
    """A limit for each of `BURDENS`. None is the baseline's own burden, and inf is no limit."""

    given: tuple[float | None, float | None]

    def __post_init__(self) -> None:
        for option, value in zip(OPTIONS, self.given, strict=True):
            if value is not None and not as_number(value) >= 0:
                raise InputError(
                    f"{option} = {value}: Give a mean per incident, from 0 to inf (no limit)."
                )

    def limits(self, today: Floats) -> Floats:
        """Return the limits, given the baseline's burdens."""
        return np.array([t if g is None else g for g, t in zip(self.given, today, strict=True)])


def nearest_feasible(problem: Problem, limits: Floats, today: Floats) -> str:
    """Say that a budget cannot be met, and name the nearest that can."""
    room, offers = limits - today, list[str]()
    # Raising one limit is nearer than raising both.
    for raised in (np.array([True, False]), np.array([False, True]), np.array([True, True])):
        if offers and raised.all():
            break
        weights = raised / np.where(today > 0, today, 1)
        choice = problem.lightest(weights, np.where(raised, np.inf, room)).choice
        if choice is not None:
            needed = zip(OPTIONS, today + problem.burden(choice), raised, strict=True)
            flags = [f"--{o.replace('_', '-')} {_rounded_up(n)}" for o, n, up in needed if up]
            offers.append(" ".join(flags))
    asked = " and ".join(
        f"{limit:.4g} {word}" for limit, word in zip(limits, WORDS, strict=True) if limit < np.inf
    )
    return (
        f"No allowed plan {problem.name} stays within {asked} per incident. "
        f"The nearest feasible budget is {', or else '.join(offers)}."
    )


def _rounded_up(value: float) -> str:
    return f"{math.ceil(round(value * 1000, 7)) / 1000:.3f}"
