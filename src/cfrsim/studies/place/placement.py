"""`place`: its arguments, and its result."""

import os
from pathlib import Path

import pandas as pd

from cfrsim.arguments import check_run_options, check_whole
from cfrsim.errors import InputError, collect_readings, collect_warnings, listing, warn
from cfrsim.inputs.layers import Source
from cfrsim.limits import MAX_NEW_SITES
from cfrsim.prepared import PreparedScenario, ready_to_run, scenario_of
from cfrsim.report.result import PAGE, WORKBOOK, OutputFiles
from cfrsim.report.wording import the_plan
from cfrsim.results import Results
from cfrsim.scenario.model import Scenario, scenario_error
from cfrsim.simulation.runner import Progress, Runner
from cfrsim.studies.advised import AdvisedResult
from cfrsim.studies.marginal.context import PlanContext, choose_plan, sends_fetchers
from cfrsim.studies.place.advice import advise
from cfrsim.studies.place.candidates import (
    from_file,
    people_dots,
    populated_places,
    sometimes_closed,
)
from cfrsim.studies.place.findings import SiteFindings
from cfrsim.studies.place.search import survival_values_aeds

_SITES = "sites.csv"
_PINS = "sites.kml"
_COMPARISON = "sites_comparison.csv"
FILES = (PAGE, _SITES, _PINS, _COMPARISON, WORKBOOK)


class Placement(AdvisedResult):
    """What `place` advises. A `_ci` column is a 95% half-width.

    `save` writes the page, the sites as CSV and KML, and the comparison.

    Attributes
    ----------
    sites
        A GeoDataFrame with a row per site, in the order in which the search chose them.
    cells
        A GeoDataFrame of squares, with what an AED at one of the candidates in each would add.
    comparison
        The check: a row for today, the advice, and each simple way to choose as many sites.
    warnings
        What was repaired, left out or questionable in the input.
    """

    _command = "place"

    def __init__(
        self, found: SiteFindings, source: Source | None, readings: list[str], warnings: list[str]
    ) -> None:
        self._found = found
        self._scenario = found.context.scenario
        self._candidate_files = [source] if isinstance(source, Path) else []
        self._readings = readings
        self.sites = found.sites.copy()
        self.cells = found.cells.drop(columns="population")
        self.comparison = found.comparison_table()
        self.warnings = warnings

    def _advise(self) -> Results:
        return self._found.results(self._readings)

    def _title(self) -> str:
        return f"{self._scenario.name}: sites for defibrillators"

    def _main_table(self) -> pd.DataFrame:
        sites = self._found.sites.set_index("rank")
        return pd.DataFrame(sites.filter(["name", "zone", "longitude", "latitude"])).round(5)

    def _files(self, out: Path) -> OutputFiles:
        return {
            _SITES: pd.DataFrame(self._found.sites.drop(columns="geometry")),
            _PINS: self._kml(self._found.pins(), self._found.action(), layer="sites"),
            _COMPARISON: self._found.comparison_table(),
        }

    def _input_files(self) -> list[Path]:
        return super()._input_files() + self._candidate_files


def place(
    scenario: Scenario | PreparedScenario,
    *,
    add: int | None = None,
    open_all_hours: int | None = None,
    candidates: str | os.PathLike[str] | pd.DataFrame | None = None,
    crs: str | None = None,
    plan: str | None = None,
    seed: int | None = None,
    samples: int | None = None,
    workers: int | None = None,
    progress: Progress | None = None,
) -> Placement:
    """Find the sites where AEDs save most lives, and check that on fresh incidents.

    Parameters
    ----------
    scenario
        The study, or what `prepare` made of it. Today's AEDs all stay.
    add
        Choose this many sites for new AEDs.
    open_all_hours
        Instead, choose this many of the register's AEDs to move to an outdoor cabinet.
    candidates
        A file or table of the points to choose among. By default, all populated places.
    crs
        The coordinate system of `candidates`, where they do not say and are not in degrees.
    plan
        The plan in force, in which some volunteers must fetch an AED. By default the first.
    seed, samples
        In place of the scenario's. The search takes 6 times `samples`, and the check 3 times.
    workers
        Threads to use; by default one per core. The results do not depend on it.
    progress
        Called with the stage's name, the tasks done and their total.

    Raises
    ------
    InputError
        When an argument, the scenario or a file cannot be used, or when nobody fetches an AED.
    """
    check_run_options(seed, samples)
    settings = scenario_of(scenario)
    count = _count(add, open_all_hours, candidates, crs)
    source = _source(candidates)
    plan = choose_plan(settings, plan)
    runner = Runner(workers, progress)
    with collect_warnings() as raised:
        objective = _objective(settings)
        setup = ready_to_run(scenario, runner, seed, samples)
        context = PlanContext.of(setup, plan, objective, runner)
        _check_someone_fetches(context)
        people = people_dots(setup)
        with collect_readings() as readings:
            if open_all_hours is not None:
                on_offer = sometimes_closed(setup)
            elif source is not None:
                on_offer = from_file(setup, source, crs)
            else:
                on_offer = populated_places(people)
        if count > len(on_offer):
            raise InputError(
                f"{'open_all_hours' if add is None else 'add'} = {count:,}: There are only "
                f"{on_offer.description}. Ask for at most {len(on_offer):,}."
            )
        advice = advise(context, on_offer, people, count)
    return Placement(
        SiteFindings(context, asked=count, advice=advice),
        source=source,
        readings=readings,
        warnings=list(dict.fromkeys(setup.warnings + raised)),
    )


def _objective(scenario: Scenario) -> str:
    """Return the outcome that sites are chosen to raise: survival, if its model values an AED."""
    if survival_values_aeds(scenario):
        return "survival"
    if (model := scenario.outcomes.survival) != "none":
        warn(
            f'The survival model "{model}" cannot value an AED, so sites are chosen to bring most '
            "patients an AED before the ambulance."
        )
    return "aed_before_ambulance"


def _count(add: int | None, open_all_hours: int | None, candidates: object, crs: object) -> int:
    """Return how many sites are wanted, after checking that the arguments fit together."""
    if (add is None) == (open_all_hours is None):
        raise InputError(
            "Give either the number of new AEDs (add, or --add 20) or the number of existing ones "
            "to move outdoors (open_all_hours, or --open-all-hours 20), and not both."
        )
    check_whole("add", add, 1, MAX_NEW_SITES)
    check_whole("open_all_hours", open_all_hours, 1, MAX_NEW_SITES)
    if add is None and candidates is not None:
        raise InputError(
            "--open-all-hours chooses among the scenario's own AEDs, so --candidates would not be "
            "read. Leave it out, or place new AEDs with --add."
        )
    if crs is not None and candidates is None:
        raise InputError("--crs describes the file of --candidates. Give that, or leave --crs out.")
    return int(add or open_all_hours or 0)


def _source(candidates: str | os.PathLike[str] | pd.DataFrame | None) -> Source | None:
    if isinstance(candidates, str | os.PathLike):
        return Path(candidates)
    if candidates is None or isinstance(candidates, pd.DataFrame):
        return candidates
    raise InputError("candidates: Give the path of a file of points, or a DataFrame of them.")


def _check_someone_fetches(context: PlanContext) -> None:
    """Refuse a scenario or a plan in which no AED could ever be fetched."""
    model = context.model
    if not sends_fetchers(context.rule):
        problem = (
            f"Under {the_plan(context.plan)} nobody is sent to fetch an AED, so no site would help."
        )
        fetching_plans = [
            name for name, plan in context.setup.plans.items() if sends_fetchers(plan)
        ]
        if fetching_plans:
            remedy = f"With --plan, choose one in which somebody is: {listing(fetching_plans)}."
        else:
            remedy = 'Give its alert rule roles, such as roles = ["direct", "fetch"].'
    elif model.city.periods[0].aeds is None:
        problem = "The scenario does not say which AEDs exist today."
        remedy = "Add [aeds], with count = 0 if there are none."
    elif not any(each.by_zone("aeds.compliance").any() for each in model.dispatchers):
        problem = "With aeds.compliance = 0, nobody who is told to fetch an AED does."
        remedy = "Raise it."
    else:
        return
    raise scenario_error(context.scenario, f"{problem} {remedy}")
