"""Which settings and which policy hold in each zone and period."""

import unicodedata
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from typing import TypeVar

from cfrsim.errors import listing, suggest, warn
from cfrsim.scenario.model import Behaviour, Change, Scenario, period_shares
from cfrsim.scenario.policies import Policy
from cfrsim.scenario.problems import dotted, refuse

DEFAULT = "default"
_TABLES = ("volunteers", "replies", "travel", "timeline", "population")
T = TypeVar("T")


def _fold(name: str) -> str:
    # A macron can be stored as one character or as two.
    return unicodedata.normalize("NFC", name).strip().casefold()


class Places:
    """Finds the zones that a key of `[where]` or of a plan refers to.

    `names` are unique; `written` are the names as in the file, where they may repeat.
    """

    def __init__(self, names: Sequence[str], written: Sequence[str], classes: Sequence[str]):
        self.names = list(names)
        self._labels = list(dict.fromkeys([*classes, *names]))
        self._levels: list[dict[str, list[int]]] = []
        for labels in (classes, written, names):
            level = defaultdict(list)
            for zone, label in enumerate(labels):
                level[_fold(label)].append(zone)
            self._levels.append(dict(level))

    def matches(self, keys: Iterable[str]) -> list[tuple[str, list[int]]]:
        """Return each key with its zones, classes before names so that a zone's name wins.

        A key that is both a class and a zone's name means the class and that zone.
        """
        found = []
        for key in keys:
            levels = [level.get(_fold(key), []) for level in self._levels]
            if zones := sorted({zone for level in levels for zone in level}):
                breadth = next(index for index, level in enumerate(levels) if level)
                found.append((breadth, key, zones))
        return [(key, zones) for _, key, zones in sorted(found, key=lambda match: match[0])]

    def unknown(self, place: tuple[str, ...], keys: Iterable[str]) -> Iterator[str]:
        """Yield a problem for each key that matches nothing."""
        for key in keys:
            if not any(_fold(key) in level for level in self._levels):
                remedy = suggest(key, self._labels + [DEFAULT] * (place[0] == "plans"))
                yield f"{dotted(*place, key)}: No zone or class has this name. {remedy}"


def _plan_keys(plan: dict[str, Policy], places: Places) -> list[str | None]:
    default = next((key for key in plan if _fold(key) == DEFAULT), None)
    keys = [default] * len(places.names)
    for key, zones in places.matches(key for key in plan if key != default):
        for zone in zones:
            keys[zone] = key
    return keys


def check_places(scenario: Scenario, places: Places) -> None:
    """Refuse keys that match no zone, and zones left without a policy, all at once."""
    problems = list(places.unknown(("where",), scenario.where))
    for name, plan in scenario.plans.items():
        problems += places.unknown(("plans", name), [k for k in plan if _fold(k) != DEFAULT])
        keys = _plan_keys(plan, places)
        if bare := [zone for zone, key in zip(places.names, keys, strict=True) if key is None]:
            problems.append(
                f"{dotted('plans', name)}: No policy covers {listing(bare)}. "
                "Add default = { policy = ... }, or a policy for their class."
            )
    refuse(scenario._path, problems)


def policies(scenario: Scenario, places: Places, plan: str) -> list[list[Policy]]:
    """Return a plan's policy by period and zone. Zones with the same key share one object."""
    table, keys = scenario.plans[plan], _plan_keys(scenario.plans[plan], places)
    by_period = []
    for period in period_shares(scenario):
        in_force = {key: policy.during(period) for key, policy in table.items()}
        by_period.append([in_force[str(key)] for key in keys])
    return by_period


@dataclass(frozen=True)
class Local:
    """The settings of some zones in one period. Zone `len(names)` is the land outside them all."""

    keys: tuple[str, ...]  # of `[where]`
    zones: list[int]
    settings: Change


def local_settings(scenario: Scenario, places: Places, period: str) -> list[Local]:
    """Group the zones by the `[where]` tables that apply, and merge each group's settings."""
    keys: list[tuple[str, ...]] = [()] * (len(places.names) + 1)
    for key, zones in places.matches(scenario.where):
        for zone in zones:
            keys[zone] += (key,)
    groups = defaultdict(list)
    for zone, chain in enumerate(keys):
        groups[chain].append(zone)
    return [
        Local(chain, zones, _merged(scenario, chain, period)) for chain, zones in groups.items()
    ]


def _during(when: dict[str, T], period: str) -> list[T]:
    return [change for name, change in when.items() if name.casefold() == period.casefold()]


def _merged(scenario: Scenario, chain: tuple[str, ...], period: str) -> Change:
    layers: list[Behaviour] = [*_during(scenario.when, period)]
    for key in chain:
        layers += [scenario.where[key], *_during(scenario.where[key].when, period)]
        _warn_of_clash(scenario, key, period)
    tables = {}
    for name in _TABLES:
        table = getattr(scenario, name) or getattr(Change(), name)
        for layer in layers:
            table = table.overridden(layer.given()[name]) if name in layer.given() else table
        tables[name] = table
    return Change.model_construct(**tables)


def _warn_of_clash(scenario: Scenario, key: str, period: str) -> None:
    """A place and a period that set the same key leave the user's meaning open."""
    where = scenario.where[key]
    for when in _during(scenario.when, period):
        for name in Behaviour.model_fields:
            timed, placed = getattr(when, name), set(getattr(where, name).given())
            clash = timed.given().keys() & (placed | timed.displaced_by(placed))
            if any(getattr(both, name).given() for both in _during(where.when, period)):
                continue
            for setting in sorted(clash):
                warn(
                    f"[{dotted('where', key)}] overrides {name}.{setting} of "
                    f"[{dotted('when', period)}]. To give that place its own value in that "
                    f"period, set it under [{dotted('where', key, 'when', period)}]."
                )
