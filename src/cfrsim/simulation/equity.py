"""The groups of places that `[equity]` asks for, and the weight that favours the worst off."""

import unicodedata
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from cfrsim.arrays import Bools, Floats, Ints
from cfrsim.city.geography import Geography
from cfrsim.city.place_finder import PlaceFinder, place_finder
from cfrsim.city.surface import Surface
from cfrsim.city.zones import IN_ZONES
from cfrsim.errors import Candidate, InputError, Question, listing, record_reading, suggest, warn
from cfrsim.inputs.crs import CHECK_COORDINATES
from cfrsim.inputs.place_values import UNKNOWN, PlaceValues
from cfrsim.limits import MAX_GROUPS
from cfrsim.privacy import LEAST_AREA_M2
from cfrsim.scenario.cache import StepCache
from cfrsim.scenario.equity import HIGH, LOW, EquitySettings
from cfrsim.scenario.files import Files
from cfrsim.scenario.model import Scenario, scenario_error
from cfrsim.simulation.design import Design, PlaceGrouping, allocate

GROUP = "group"  # the name of the grouping, and so of a run's level
_DOTS = 100_000  # stand for a surface, and give a group's share to about 0.1%
_SLIVER = 1e-4  # a share this small comes from borders that do not quite meet
_MOST_UNKNOWN = 0.05  # of the people, without a warning


@dataclass(frozen=True)
class GroupFinder:
    """Gives projected points their groups."""

    places: PlaceFinder
    group_of_place: Ints  # The last entry serves points that lie in no place.

    def __call__(self, x: Floats, y: Floats) -> Ints:
        """Return each point's group."""
        return np.asarray(self.group_of_place[self.places.find(x, y)])


@dataclass(frozen=True)
class Equity:
    """Groups of places. Arrays run by group, and the last is always "unknown". It pickles.

    Attributes
    ----------
    column
        What the groups go by.
    names
        For numbers "1", the best off, and onwards. For text, the texts.
    lowest, highest
        The numbers in each group. NaN for text.
    population
        Residents. NaN without a population.
    worst
        The worst-off group. None for text without `worst`, where today's outcomes decide.
    weight
        How many times an incident in the worst-off group counts in advice.
    withheld
        The groups whose figures could point at an address.
    spread_per_head
        Those of "incidents", "volunteers" and "aeds" whose places no file gives. Spreading them
        evenly assumes part of any gap away.
    """

    column: str
    names: list[str]
    find_groups: GroupFinder
    lowest: Floats
    highest: Floats
    population: Floats
    worst: int | None
    weight: float
    withheld: Bools
    spread_per_head: tuple[str, ...]

    @property
    def is_ranked(self) -> bool:
        """Whether the groups were cut from numbers, and so run from the best off to the worst."""
        return not np.isnan(self.lowest[0])

    @property
    def favours_worst_off(self) -> bool:
        """Whether advice gives the worst off more weight than others."""
        return self.weight != 1

    def weights(self, x: Floats, y: Floats) -> Floats:
        """Return how many times a gain counts in advice, for incidents at projected points."""
        if not self.favours_worst_off:
            return np.ones(len(x))
        return np.where(self.find_groups(x, y) == self.worst, self.weight, 1.0)

    def grouped(self, design: Design) -> Design:
        """Return the same sample, reported by these groups too, as the grouping `GROUP`."""
        grouping = PlaceGrouping(names=self.names, locate=self.find_groups)
        return replace(design, place_groupings={**design.place_groupings, GROUP: grouping})


class _Groups(NamedTuple):
    """The groups that have a value, and each place's. The next number means "unknown"."""

    names: list[str]
    of_place: Ints
    worst: int | None


def build_equity(
    scenario: Scenario, files: Files, geography: Geography, cache: StepCache
) -> Equity | None:
    """Group the places of a scenario's `[equity]`. None without that table."""
    settings = scenario.equity
    layer = files.place_values
    if settings is None or layer is None:
        return None
    finder = cache.call(_finder, layer, geography)
    # Arrays by place have an extra last entry, for the land that lies in no place.
    values = np.append(layer.values, np.nan)
    people = cache.call(_people_by_place, layer, finder, geography)
    is_used = (people > 0) & ~np.isnan(values)
    _check_cover(layer, people, is_used)
    if layer.texts is None:
        groups = _cut_numbers(scenario, settings, layer, values, people * is_used)
    else:
        groups = _take_texts(scenario, settings, layer, values, is_used)

    count = len(groups.names) + 1
    lowest = np.full(count, np.nan)
    highest = np.full(count, np.nan)
    if layer.texts is None:
        np.fmin.at(lowest, groups.of_place[is_used], values[is_used])
        np.fmax.at(highest, groups.of_place[is_used], values[is_used])
    population = _sums(groups.of_place, people, count)
    withheld = np.zeros(count, bool)
    if files.hold_addresses:
        area_m2 = cache.call(_area_by_place, layer, finder, geography)
        withheld = _too_small(groups, _sums(groups.of_place, area_m2, count))
    return Equity(
        column=layer.column,
        names=[*groups.names, UNKNOWN],
        find_groups=GroupFinder(places=finder, group_of_place=groups.of_place),
        lowest=lowest,
        highest=highest,
        population=population if geography.people() else population * np.nan,
        worst=groups.worst,
        weight=settings.weight,
        withheld=withheld,
        spread_per_head=spread_per_head(scenario),
    )


def is_empty(share_of_incidents: float) -> bool:
    """Return whether a group holds no more than the slivers between two files' borders."""
    return share_of_incidents < _SLIVER


def _sums(group: Ints, amounts: Floats, groups: int = 0) -> Floats:
    return np.asarray(np.bincount(group, amounts, groups), float)


def _finder(layer: PlaceValues, geography: Geography) -> PlaceFinder:
    return place_finder(layer.places, geography.projection, geography.zones.shapes)


def _people_by_place(layer: PlaceValues, finder: PlaceFinder, geography: Geography) -> Floats:
    """Return the residents in each place. Without a population, its area stands in."""
    return _by_place(layer, finder, geography.people() or geography.land)


def _area_by_place(layer: PlaceValues, finder: PlaceFinder, geography: Geography) -> Floats:
    return _by_place(layer, finder, geography.land)


def _by_place(layer: PlaceValues, finder: PlaceFinder, surface: Surface) -> Floats:
    """Share a surface's weight in the zones among the places, the same for every seed."""
    totals = surface.totals[IN_ZONES]
    counts = allocate(totals, _DOTS)
    x, y, zone = surface.sample(counts, np.random.default_rng(0), evenly=True)
    by_place = np.zeros(len(layer.values) + 1)
    np.add.at(by_place, finder.find(x, y), totals[zone] / counts[zone])
    return by_place


def _check_cover(layer: PlaceValues, people: Floats, is_used: Bools) -> None:
    if not is_used.any():
        raise InputError(
            f'{layer.label}: No inhabited place inside the zones has a value in "{layer.column}". '
            f"{CHECK_COORDINATES}"
        )
    if len(np.unique(layer.values[is_used[:-1]])) == 1:
        raise InputError(
            f'{layer.label}: "{layer.column}" is the same everywhere inside the zones, so there '
            "are no groups to compare. Under [equity], choose another column or smaller areas."
        )
    unknown = people[~is_used].sum() / people.sum()
    if unknown > _MOST_UNKNOWN:
        warn(
            f'{layer.label}: "{layer.column}" has no value for {unknown:.0%} of the study. That '
            f'part is the group "{UNKNOWN}", and is left out of the gap.'
        )


def _cut_numbers(
    scenario: Scenario, settings: EquitySettings, layer: PlaceValues, values: Floats, people: Floats
) -> _Groups:
    """Cut into groups of equal population. Places with the same value stay together."""
    worst_end = _worst_end(scenario, settings, layer)
    badness = values if worst_end == HIGH else -values
    levels, level_of = np.unique(badness[people > 0], return_inverse=True)
    share = np.bincount(level_of, people[people > 0]) / people.sum()
    group_of_level = np.arange(len(levels))  # Few values, such as quintiles, are groups already.
    if len(levels) > settings.groups:
        middle = np.cumsum(share) - share / 2
        group_of_level = np.unique(np.floor(middle * settings.groups), return_inverse=True)[1]
        _warn_if_uneven(layer, settings.groups, _sums(group_of_level, share))
    count = int(group_of_level[-1]) + 1
    record_reading(
        f'{layer.label}: "{layer.column}" is cut into {count} groups. Group {count}, with the '
        f"{worst_end}est values, is the worst off."
    )
    level = np.minimum(np.searchsorted(levels, badness), len(levels) - 1)
    return _Groups(
        names=[str(number + 1) for number in range(count)],
        of_place=np.where(np.isnan(values), count, group_of_level[level]),
        worst=count - 1,
    )


def _worst_end(scenario: Scenario, settings: EquitySettings, layer: PlaceValues) -> str:
    if settings.worst is None:
        warn(
            f'{layer.label}: High values of "{layer.column}" are taken to be the worst off. Under '
            f'[equity], confirm that with worst = "{HIGH}", or give worst = "{LOW}".'
        )
        return HIGH
    if settings.worst.casefold() not in (HIGH, LOW):
        problem = f'"{layer.column}" holds numbers, so give "{HIGH}" or "{LOW}".'
        raise _ask_who_is_worst(scenario, layer, problem, [HIGH, LOW])
    return settings.worst.casefold()


def _warn_if_uneven(layer: PlaceValues, asked: int, shares: Floats) -> None:
    if len(shares) < asked or shares.max() > 2 * shares.min():
        warn(
            f'{layer.label}: Too many people share a value of "{layer.column}" for {asked} equal '
            f"groups. There are {len(shares)}, which hold from {shares.min():.0%} to "
            f"{shares.max():.0%} of them."
        )


def _take_texts(
    scenario: Scenario, settings: EquitySettings, layer: PlaceValues, values: Floats, is_used: Bools
) -> _Groups:
    """Make a group of each text that somebody's place has."""
    assert layer.texts is not None
    used = np.unique(values[is_used])
    names = [layer.texts[int(position)] for position in used]
    if len(names) > MAX_GROUPS:
        raise InputError(
            f'{layer.label}: "{layer.column}" has {len(names):,} different texts inside the zones, '
            f"and the limit is {MAX_GROUPS}. Under [equity], choose a column of numbers or of a "
            "few categories."
        )
    record_reading(
        f'{layer.label}: The groups are the texts of "{layer.column}": {listing(names)}.'
    )
    return _Groups(
        names=names,
        of_place=np.where(np.isin(values, used), np.searchsorted(used, values), len(names)),
        worst=_named_worst(scenario, settings, layer, names),
    )


def _named_worst(
    scenario: Scenario, settings: EquitySettings, layer: PlaceValues, names: list[str]
) -> int | None:
    if settings.worst is None:
        if settings.weight == 1:
            return None
        problem = f"A weight needs the name of the worst-off group. {suggest('', names)}"
        raise _ask_who_is_worst(scenario, layer, problem, names)
    folded = [name.casefold() for name in names]
    wanted = unicodedata.normalize("NFC", settings.worst).casefold()
    if wanted not in folded:
        problem = f'"{layer.column}" has no group "{settings.worst}".'
        raise _ask_who_is_worst(
            scenario, layer, f"{problem} {suggest(settings.worst, names)}", names
        )
    return folded.index(wanted)


def _ask_who_is_worst(
    scenario: Scenario, layer: PlaceValues, problem: str, answers: list[str]
) -> Question:
    return Question(
        str(scenario_error(scenario, f"equity.worst: {problem}")),
        key="equity.worst",
        prompt=f'Which places are the worst off, by "{layer.column}"?',
        candidates=map(Candidate, answers),
    )


def _too_small(groups: _Groups, area_m2: Floats) -> Bools:
    """Mark the groups that are smaller than the squares by which addresses may be known."""
    is_small = area_m2 < LEAST_AREA_M2
    if small := [name for name, marked in zip(groups.names, is_small, strict=False) if marked]:
        warn(
            f"The figures of the groups {listing(small)} are withheld. Each covers less than 1 "
            "km², so they could show where a patient or volunteer was. Use fewer groups."
        )
    return np.asarray(is_small)


def spread_per_head(scenario: Scenario) -> tuple[str, ...]:
    """Return those of "incidents", "volunteers" and "aeds" whose places no file gives."""
    follows_people = scenario.volunteers.follow == "population"
    is_spread = {
        "incidents": scenario.incidents.file is None,
        "volunteers": scenario.volunteers.file is None and follows_people,
        "aeds": bool(scenario.aeds.given()) and scenario.aeds.file is None and follows_people,
    }
    return tuple(name for name, spread in is_spread.items() if spread)
