"""The scenario as a whole."""

from pathlib import Path
from typing import Annotated, Any, Literal

from pydantic import Field, PrivateAttr, ValidationError

from cfrsim.errors import InputError, collect_warnings
from cfrsim.limits import MAX_PERIODS, MAX_PLANS, MAX_SAMPLES
from cfrsim.scenario.base import ALL, DAY, Settings, Share
from cfrsim.scenario.behaviour import Outcomes, Predictor, Replies, Timeline, Travel
from cfrsim.scenario.consistency import inconsistencies
from cfrsim.scenario.policies import Policy
from cfrsim.scenario.problems import explain, refuse
from cfrsim.scenario.sources import (
    Availability,
    IncidentAmount,
    Incidents,
    Population,
    PopulationColumn,
    VolunteerAmount,
    Volunteers,
    Zones,
)


class Behaviour(Settings):
    """What can differ from place to place and from period to period."""

    volunteers: Availability = Availability()
    replies: Replies = Replies()
    travel: Travel = Travel()
    timeline: Timeline = Timeline()


class Change(Behaviour):
    """What a period changes."""

    population: PopulationColumn = PopulationColumn()


class When(Change):
    share: Annotated[Share, Field(gt=0)] | None = None


class Where(Behaviour):
    volunteers: VolunteerAmount = VolunteerAmount()
    incidents: IncidentAmount = IncidentAmount()
    when: dict[str, Change] = {}


class Map(Settings):
    tiles: str | None = None
    attribution: str | None = None


class Scenario(Behaviour):
    """A study: a city, its volunteers, how they behave, and the plans to compare.

    The keyword arguments are the keys and tables of a scenario file, with a dict for each table.
    Wherever a file is named, a DataFrame or GeoDataFrame serves too.

    Raises
    ------
    InputError
        With every problem found.
    """

    format: Literal[1] = 1
    name: str = "Scenario"
    note: str | None = None
    credits: list[str] = []
    seed: Annotated[int, Field(strict=True, ge=0, lt=2**63)] = 1
    samples: Annotated[int, Field(strict=True, ge=1, le=MAX_SAMPLES)] = 200_000
    zones: Zones | None = None
    population: Population | None = None
    incidents: Incidents = Incidents()
    volunteers: Volunteers = Volunteers()
    outcomes: Outcomes = Outcomes()
    predictor: Predictor | None = None
    map: Map = Map()
    where: dict[str, Where] = {}
    when: Annotated[dict[str, When], Field(max_length=MAX_PERIODS)] = {}
    plans: Annotated[dict[str, dict[str, Policy]], Field(min_length=1, max_length=MAX_PLANS)]

    _path: Path | None = PrivateAttr(None)
    _warnings: list[str] = PrivateAttr([])

    def __init__(self, _path: Path | None = None, /, **tables: Any) -> None:
        problems = inconsistencies(tables)
        try:
            with collect_warnings() as doubts:
                super().__init__(**tables)
        except ValidationError as error:
            problems = explain(error, Scenario) + problems
        refuse(_path, problems)
        self._path, self._warnings = _path, doubts

    def replace(self, **tables: Any) -> "Scenario":
        """Return a copy in which each given key or table is replaced whole. None removes one."""
        merged = self.given() | tables
        return Scenario(self._path, **{k: v for k, v in merged.items() if v is not None})


def period_shares(scenario: Scenario) -> dict[str, float]:
    """Return each period's share of incidents. Without periods there is one, named `ALL`."""
    if not scenario.when:
        return {ALL: 1.0}
    shares = {name: when.share for name, when in scenario.when.items() if when.share}
    rest = 1 - sum(shares.values())
    day = next((name for name in scenario.when if name.casefold() == DAY), DAY)
    return ({day: rest} if rest > 1e-9 else {}) | shares


def scenario_error(scenario: Scenario, problem: str) -> InputError:
    """Return an error that names the scenario's file."""
    return InputError(f"{scenario._path or 'The scenario'}: {problem}")


def check_scenario(scenario: object) -> None:
    """Refuse an argument, such as a path, that was given in place of a scenario."""
    if not isinstance(scenario, Scenario):
        raise InputError(f"scenario = {scenario!r}: Give a Scenario, as load_scenario returns.")
