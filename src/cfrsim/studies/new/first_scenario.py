"""`new`, and the scenario that it writes.

The arguments become tables, and every file is read. What the files show is added, with some plans
to try. Only then is the scenario written, into the comments of `template.toml.jinja`.
"""

import os
import textwrap
from collections.abc import Iterator, Mapping, Sequence
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, field, replace
from importlib import resources
from itertools import chain, count
from numbers import Integral, Real
from pathlib import Path
from typing import Any, ClassVar

import pandas as pd
from jinja2 import Template

from cfrsim.city.geography import (
    Geography,
    with_blurred_incidents,
    with_past_incidents,
    zones_and_people,
)
from cfrsim.errors import InputError, collect_warnings
from cfrsim.inputs.questions import asking_doubts
from cfrsim.prepared import PreparedScenario
from cfrsim.report.result import BaseResult
from cfrsim.scenario.base import Settings
from cfrsim.scenario.cache import StepCache
from cfrsim.scenario.editing import split_key
from cfrsim.scenario.files import Files, read_files
from cfrsim.scenario.model import Scenario
from cfrsim.scenario.placement import DEFAULT
from cfrsim.scenario.saving import check_new_file, scenario_text, write_new_file
from cfrsim.studies.check import Check, check
from cfrsim.studies.new.districts import Districts, make_districts
from cfrsim.studies.new.from_files import with_log_fitted, with_yearly_incidents
from cfrsim.studies.new.ideas import BASELINES, with_options_to_try, with_plans_to_try

File = str | os.PathLike[str]

_COMMENT_WIDTH = 98
_PAST_INCIDENTS_SPREAD_M = 500


@dataclass(frozen=True, repr=False)
class NewScenario(BaseResult):
    """What `new` wrote.

    Attributes
    ----------
    path
        The scenario's file.
    scenario
        The same, ready for `simulate`.
    check
        What its files hold, as `check` returns it.
    findings, warnings
        Those of `check`.
    choices
        What `new` worked out or made, such as the incidents a year and the districts, in sentences.
    ASSUMED_RULE
        The sentence that the scenario's `note` has, unless you gave today's alert rule or a note.
    """

    ASSUMED_RULE: ClassVar[str] = "Today's alert rule is assumed."

    path: Path
    scenario: Scenario
    check: Check
    findings: list[str]
    warnings: list[str]
    choices: list[str] = field(default_factory=list)

    def _title(self) -> str:
        return f'Wrote {self.path}. Replace its values marked "assumed" with your own.'

    def _main_table(self) -> pd.DataFrame:
        return self.check._main_table()


def new(
    path: File,
    *,
    volunteers: float | File,
    zones: File | None = None,
    population: File | Sequence[File] | None = None,
    incidents: float | File | None = None,
    aeds: float | File | None = None,
    calls: File | None = None,
    stations: File | None = None,
    streets: File | None = None,
    log: File | None = None,
    activations: File | None = None,
    aed_price: Mapping[str, float] | None = None,
    volunteer_price: Mapping[str, float] | None = None,
    currency: str | None = None,
    equity: str | None = None,
    equity_file: File | None = None,
    worst: str | None = None,
    last_year: Mapping[str, float] | None = None,
    districts: bool = True,
    settings: Mapping[str, Any] | None = None,
) -> NewScenario:
    """Write a commented scenario for your own files, once they have all been read.

    Parameters
    ----------
    path
        The TOML file to write. An existing file is never replaced.
    volunteers
        How many there are, or a roster's file.
    zones, population
        Their files. A population can be a list of raster tiles.
    incidents
        How many there are in a year, or a file of past ones.
    aeds
        How many public defibrillators there are, or a register's file.
    calls, stations, streets
        The files of past ambulance calls, of ambulance stations and of streets.
    log
        An alert log, to which replies and travel are fitted as `calibrate` fits them.
    activations
        GoodSAM's table of alerts, when `log` is its table of responders. It gives the distances,
        and `[observed]` unless `last_year` does.
    aed_price, volunteer_price, currency
        What one more costs, as in `{"once": 3000, "per_year": 200, "life_years": 8}`. Each price
        adds an option that buys some.
    equity, equity_file, worst
        The column by which to judge fairness, such as deprivation; its file, unless that is the
        population's or the zones'; and whether "high" or "low" values are the worst off.
    last_year
        The keys of `[observed]`, as in `{"activations": 420, "with_arrival": 147}`. A whole number
        is a count, and a fraction is a share.
    districts
        Whether to divide an area without zones, or with only one. The districts are written beside
        the scenario, as NAME-districts.geojson.
    settings
        Any other keys, as for `Scenario.with_settings`, and the answers to questions:
        `{"population.unit": "per_km2"}`.

    Raises
    ------
    Question
        When a file needs a choice. Its `questions` are all that are open.
    InputError
        When the path is taken or a file cannot be used. Nothing is written in either case.
    """
    path = Path(path)
    settings = settings or {}
    check_new_file(path)
    if path.suffix.casefold() != ".toml":
        raise InputError(f'{path}: A scenario\'s name ends in ".toml", as in city.toml.')
    if zones is None and population is None and not isinstance(incidents, str | os.PathLike):
        raise InputError(
            "There is no area to simulate. Give a file with --zones, --population or --incidents."
        )
    if activations is not None and log is None:
        raise InputError("--activations needs --log, with the table of responders.")
    tables = _table(
        zones=_table(file=zones),
        population=_table(file=population),
        streets=_table(file=streets),
        incidents=_amount_table("per_year", incidents),
        volunteers=_amount_table("count", volunteers),
        aeds=_amount_table("count", aeds),
        ambulance=_table(calls=_table(file=calls), stations=_table(file=stations)),
        replies=_table(log=log),
        costs=_table(currency=currency, aed=aed_price, volunteer=volunteer_price),
        equity=_table(file=equity_file, column=equity, worst=worst),
        observed=_last_year_table(last_year or {}),
    )
    scenario = Scenario(
        path,
        name=path.stem,
        assumptions="typical",
        samples=Scenario.model_fields["samples"].default,
        plans=BASELINES,
        **_with_past_incidents_used(tables, settings),
    )
    return _complete(
        scenario, path, settings, fit_log=log is not None, activations=activations, divide=districts
    )


def _complete(
    scenario: Scenario,
    path: Path,
    settings: Mapping[str, Any],
    *,
    fit_log: bool,
    activations: File | None,
    divide: bool,
) -> NewScenario:
    """Read the files, add what they show and what there is to try, and write the scenario."""
    # An option may name a plan that is yet to be added.
    option_settings = {k: v for k, v in settings.items() if split_key(k)[0] == "options"}
    assumed_rule = scenario.plans["current"]
    scenario = scenario.with_settings(
        {k: settings[k] for k in settings if k not in option_settings}
    )
    if fit_log and scenario.replies.log is None:
        raise InputError(
            "--log fits the replies, and a setting under replies takes its place. Remove either "
            "--log or that setting, such as replies.preset."
        )
    if "note" not in settings and scenario.plans.get("current") == assumed_rule:
        scenario = scenario.replace(note=NewScenario.ASSUMED_RULE)
    cache = StepCache()
    with collect_warnings() as warnings, ExitStack() as stack:
        with asking_doubts():
            files = read_files(scenario, cache)
        geography = zones_and_people(scenario, files, cache)
        scenario, choices = with_yearly_incidents(scenario, files, geography)
        if fit_log:
            scenario, fitted = with_log_fitted(scenario, activations, settings)
            choices += fitted
        scenario = with_plans_to_try(scenario, files)
        scenario = with_options_to_try(scenario, files).with_settings(option_settings)
        districts = _districts(scenario, files, geography, cache) if divide else None
        if districts is not None:
            zones_file = stack.enter_context(_districts_file(districts, path))
            scenario = scenario.replace(zones={"file": zones_file})
            choices.append(
                f"The area is divided into {len(districts.frame)} districts with equal shares of "
                f"the {districts.shares_of}, in {zones_file.name}. Redraw or rename them as you "
                "like."
            )
        found = check(PreparedScenario(scenario, cache.steps))
        write_new_file(
            path, scenario_text(scenario, path.resolve().parent, _comments(scenario, choices))
        )
    found = replace(found, warnings=list(dict.fromkeys(found.warnings + warnings)))
    return NewScenario(
        path=path,
        scenario=scenario,
        check=found,
        findings=found.findings,
        warnings=found.warnings,
        choices=choices,
    )


def _districts(
    scenario: Scenario, files: Files, geography: Geography, cache: StepCache
) -> Districts | None:
    """Divide the area, unless the user has, or their settings refer to the zone by its name."""
    places = {*scenario.where, *chain.from_iterable(scenario.plans.values())}
    if len(geography.zones) > 1 or places != {DEFAULT}:
        return None
    if geography.people() is None and files.past_incidents is not None:
        with_past_incidents(geography, scenario, files, cache)  # Refuses those that miss the zone.
        geography = with_blurred_incidents(geography, scenario, files, cache)
    return make_districts(scenario, files, geography)


@contextmanager
def _districts_file(districts: Districts, scenario_path: Path) -> Iterator[Path]:
    """Write the districts under a free name, and remove them again if the scenario fails."""
    endings = chain([""], (f"-{number}" for number in count(2)))
    names = (f"{scenario_path.stem}-districts{ending}.geojson" for ending in endings)
    path = next(p for p in map(scenario_path.with_name, names) if not os.path.lexists(p))
    write_new_file(path, districts.frame.to_json(drop_id=True, ensure_ascii=False))
    try:
        yield path
    except BaseException:
        path.unlink()
        raise


def _comments(scenario: Scenario, choices: list[str]) -> str:
    """Return the text to write the scenario into. Unused headings will be commented out."""

    def has(key: str) -> bool:
        value: object = scenario
        for name in key.split("."):
            value = value.given().get(name) if isinstance(value, Settings) else None
        return value is not None

    # Wrapping also turns a line break in a file's name into a space, so a comment stays one.
    wrapper = textwrap.TextWrapper(_COMMENT_WIDTH, break_on_hyphens=False)
    notes = [line for sentence in choices for line in wrapper.wrap(sentence)]
    options = [name for name in scenario.options if name.isidentifier() and name.isascii()]
    text = resources.files(__package__).joinpath("template.toml.jinja").read_text(encoding="utf-8")
    return str(Template(text, trim_blocks=True).render(given=has, notes=notes, options=options))


def _table(**keys: Any) -> dict[str, Any]:
    """Return a table of the keys that have a value. An empty table is no value."""
    return {
        key: value
        for key, value in keys.items()
        if value is not None and not (isinstance(value, dict) and not value)
    }


def _amount_table(number_key: str, number_or_file: object) -> dict[str, Any]:
    """Return the table of something that is given as a number or as a file."""
    if isinstance(number_or_file, Real):
        return {number_key: number_or_file}
    return _table(file=number_or_file)


def _last_year_table(last_year: Mapping[str, float]) -> dict[str, float]:
    """Return `[observed]`, with whole counts turned into shares of the activations."""
    table = dict(last_year)
    activations = table.get("activations")
    for figure, value in last_year.items():
        if figure == "activations" or not isinstance(value, Integral):
            continue
        if not isinstance(activations, Integral) or not 0 <= value <= activations > 0:
            raise InputError(
                f"Last year's {figure} = {value} is a count, so it needs activations, the number "
                "of treated arrests with an alert, which cannot be smaller. Or give a share, such "
                "as 0.35."
            )
        table[figure] = round(value / activations, 4)
    return table


def _with_past_incidents_used(
    tables: dict[str, Any], settings: Mapping[str, Any]
) -> dict[str, Any]:
    """Spread past incidents out. With no population to go by, let volunteers follow them."""
    if "file" not in tables.get("incidents", {}):
        return tables
    spread = "cell_size_m" if "incidents.cell_size_m" in settings else "smoothing_m"
    changed = {"incidents": tables["incidents"] | {spread: _PAST_INCIDENTS_SPREAD_M}}
    if "population" not in tables and "count" in tables.get("volunteers", {}):
        changed["volunteers"] = tables["volunteers"] | {"follow": "incidents"}
    return tables | changed
