"""What can be bought: with a yearly budget or in stated amounts, and as the scenario allows."""

import math
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from cfrsim.arguments import as_number, check_whole
from cfrsim.arrays import Floats, Ints
from cfrsim.errors import InputError
from cfrsim.limits import MAX_NEW_SITES, MAX_VOLUNTEERS
from cfrsim.scenario.costs import CostSettings
from cfrsim.simulation.setup import Setup
from cfrsim.studies.place.candidates import Candidates, people_dots, populated_places
from cfrsim.studies.place.search import survival_values_aeds
from cfrsim.studies.recruit.search import most_recruits, room_by_zone

LARGEST_BUDGET = 2  # times the one given: the most that is ever weighed
_ROUNDING = 1e-9  # so that the exact price of ten buys ten


class Purchase(NamedTuple):
    """How many of each kind are added."""

    aeds: int = 0
    volunteers: int = 0


NOTHING = Purchase()


@dataclass(frozen=True)
class Spending:
    """A budget with its prices, or else two amounts that are both had.

    Attributes
    ----------
    budget
        Money a year, or None where amounts are given.
    aed_price, volunteer_price
        What one costs a year. None without a price.
    amounts
        What is added where there is no budget.
    most
        The most of each kind that there is a use and room for.
    """

    budget: float | None
    aed_price: float | None
    volunteer_price: float | None
    amounts: Purchase
    most: Purchase = Purchase(aeds=MAX_NEW_SITES, volunteers=MAX_VOLUNTEERS)  # noqa: RUF009

    @classmethod
    def of(
        cls,
        costs: CostSettings | None,
        *,
        budget: float | None,
        add_aeds: int | None,
        add_volunteers: int | None,
    ) -> "Spending":
        """Check the arguments of `decide`, which describes them."""
        check_whole("add_aeds", add_aeds, 0, MAX_NEW_SITES)
        check_whole("add_volunteers", add_volunteers, 0, MAX_VOLUNTEERS)
        if budget is not None and not 0 <= as_number(budget) < math.inf:
            raise InputError(
                f"budget = {budget}: Give what can be spent each year, as a number from 0 up."
            )
        if budget is not None and (add_aeds is not None or add_volunteers is not None):
            raise InputError(
                "Give either what can be spent each year (budget, or --budget 100000) or the "
                "amounts to compare (add_aeds and add_volunteers, or --add-aeds 50 "
                "--add-volunteers 500), and not both."
            )
        costs = costs or CostSettings()
        return cls(
            budget=None if budget is None else float(budget),
            aed_price=costs.aed_per_year,
            volunteer_price=costs.volunteer_per_year,
            amounts=Purchase(aeds=int(add_aeds or 0), volunteers=int(add_volunteers or 0)),
        )

    def at_most(self, **most: int) -> "Spending":
        """Return the same, with a lower cap on `aeds` or `volunteers`."""
        lower = {kind: min(count, getattr(self.most, kind)) for kind, count in most.items()}
        return replace(self, most=self.most._replace(**lower))

    def times(self, factor: float) -> "Spending":
        """Return a multiple of the budget, or of both amounts."""
        return replace(
            self,
            budget=None if self.budget is None else factor * self.budget,
            amounts=Purchase._make(math.ceil(factor * count) for count in self.amounts),
        )

    @property
    def only_aeds(self) -> Purchase:
        """All spent on AEDs."""
        return Purchase(aeds=int(self.splits()[0][-1]))

    @property
    def only_volunteers(self) -> Purchase:
        """All spent on recruits."""
        return Purchase(volunteers=int(self.splits()[1][0]))

    def splits(self) -> tuple[Ints, Ints]:
        """Return each number of AEDs that can be had, rising, and the recruits that go with it."""
        if self.budget is None:
            aeds, volunteers = np.minimum(self.amounts, self.most)
            return np.array([aeds]), np.array([volunteers])
        most_aeds = _affordable(np.array(self.budget), self.aed_price, self.most.aeds)
        aeds = np.arange(int(most_aeds) + 1)
        left = self.budget - aeds * (self.aed_price or 0)
        return aeds, _affordable(left, self.volunteer_price, self.most.volunteers)

    def split(self, aed_share: float) -> Purchase:
        """Return a share of the AEDs that could be had, with the recruits that go with them."""
        aeds, volunteers = self.splits()
        index = round(aed_share * (len(aeds) - 1))
        return Purchase(aeds=int(aeds[index]), volunteers=int(volunteers[index]))


def _affordable(money: Floats, price: float | None, most: int) -> Ints:
    """Return how many whole items each sum buys: none without a price, and `most` if free."""
    if not price:
        return np.full(money.shape, 0 if price is None else most)
    return np.asarray(np.clip(np.floor(money / price + _ROUNDING), 0, most), np.int64)


@dataclass(frozen=True)
class Scope:
    """What the search chooses among.

    Attributes
    ----------
    spending
        What was asked for, without what cannot be valued or has no room.
    candidates
        The places that could have an AED. None if none can be bought.
    room
        The most recruits that each zone can give.
    undecided
        What is left out and how to bring it in, in sentences.
    """

    spending: Spending
    candidates: Candidates | None
    room: Ints
    undecided: list[str]

    @classmethod
    def of(cls, setup: Setup, asked: Spending, max_share: float) -> "Scope":
        """Return what can be done with a budget or amounts in a city."""
        room = room_by_zone(setup, max_share)
        spending = asked.at_most(volunteers=min(int(room.sum()), most_recruits(setup)))
        candidates = None
        if can_value_aeds(setup) and spending.times(LARGEST_BUDGET).only_aeds != NOTHING:
            candidates = populated_places(people_dots(setup))
        spending = spending.at_most(aeds=len(candidates) if candidates else 0)

        undecided = [_without_money(asked)]
        if asked.only_aeds != NOTHING:
            undecided.append(_why_no_aeds(setup))
        if asked.only_volunteers != NOTHING and not room.any():
            undecided.append(
                f"Recruits were not weighed, because {100 * max_share:g}% of every zone's "
                "residents are volunteers already. Raise that cap if more would sign up."
            )
        return cls(
            spending=spending,
            candidates=candidates,
            room=room,
            undecided=[text for text in undecided if text],
        )


def can_value_aeds(setup: Setup) -> bool:
    """Say whether an AED that is fetched could change what the search raises."""
    return not _why_no_aeds(setup)


def _why_no_aeds(setup: Setup) -> str:
    if setup.model.city.periods[0].aeds is None:
        return (
            "AEDs were not weighed, because the scenario does not say which exist today. Add "
            "[aeds], with count = 0 if there are none."
        )
    if not survival_values_aeds(setup.scenario):
        model = setup.scenario.outcomes.survival
        return (
            f'AEDs were not weighed, because the survival model "{model}" cannot value one. '
            'Choose "by_rhythm" under [outcomes].'
        )
    return ""


def _without_money(asked: Spending) -> str:
    """Say what a missing budget or price leaves out."""
    if asked.budget is None:
        if asked.amounts != NOTHING:
            return ""
        return "Only the rule was decided. To weigh AEDs and recruits, give a budget or amounts."
    if asked.aed_price is None and asked.volunteer_price is None:
        return (
            "Only the rule was decided, because the scenario has no prices. Add them, or give "
            "amounts of AEDs and volunteers in place of the budget."
        )
    for kind, price in (("AEDs", asked.aed_price), ("Recruits", asked.volunteer_price)):
        if price is None:
            return f"{kind} were not weighed, because they have no price. Add one to the study."
    if asked.only_aeds == asked.only_volunteers == NOTHING:
        return "The money buys nothing: it is less than one AED or one volunteer costs a year."
    return ""
