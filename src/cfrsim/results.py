"""Simulating a scenario, and the results as users hold them."""

import os
from collections.abc import Iterable
from functools import cached_property
from pathlib import Path

import folium
import geopandas as gpd
import pandas as pd
from markupsafe import Markup

from cfrsim.arguments import check_run_options
from cfrsim.errors import InputError, suggest
from cfrsim.prepared import PreparedScenario, ready_to_run
from cfrsim.report.advice import Advice
from cfrsim.report.answer import Finding, findings
from cfrsim.report.choices import choices_table
from cfrsim.report.comparison import Comparison
from cfrsim.report.files.kml import write_kml
from cfrsim.report.files.run_files import OPTIONAL_FILES, run_files
from cfrsim.report.map.results_map import Outlines, results_map
from cfrsim.report.observed import observed_table
from cfrsim.report.overview import overview, zones_in_words
from cfrsim.report.pages.results_page import results_page
from cfrsim.report.result import OutputFiles, Page, StudyResult
from cfrsim.report.tables import by_period, differences, gaps, groups, whole_day, with_shapes
from cfrsim.report.uncertainty import sensitivity_table
from cfrsim.scenario.base import ALL
from cfrsim.scenario.model import Scenario, scenario_error
from cfrsim.scenario.plain import input_files
from cfrsim.scenario.saving import check_new_file
from cfrsim.simulation.run import Run
from cfrsim.simulation.runner import Progress
from cfrsim.simulation.workers import open_runner

# Findings need the plausible ranges, and displaying a result must start no simulation.
FINDINGS_ON_REQUEST = "See .findings for the answer in sentences."

_DISPLAYED = ["survivors_per_year", "coverage", "before_ambulance", "alerts", "redundant_arrivals"]


class Results(StudyResult):
    """What `simulate` found. Every outcome has a `_ci` column: the 95% half-width.

    Attributes
    ----------
    seed, samples, replicates
        The seed used, the incidents simulated, and the draws of volunteers that they shared.
    warnings
        What was repaired, left out or questionable in the input.
    """

    _command = "run"
    _optional_files = OPTIONAL_FILES

    def __init__(self, run: Run, advice: Advice | None = None) -> None:
        self._run = run
        self._advice = advice
        self.seed = run.seed
        self.samples = run.samples
        self.replicates = run.replicates
        self.warnings = run.warnings

    @cached_property
    def findings(self) -> list[str]:  # type: ignore[override]
        """What to do, its cost, its fairness and why to believe it. Simulated on first use."""
        return [finding.text for finding in self._answer]

    @cached_property
    def summary(self) -> pd.DataFrame:
        """A row per plan and class. Class `all` is the whole area."""
        return whole_day(self._run, "class")

    @cached_property
    def differences(self) -> pd.DataFrame:
        """Each other plan minus the first, by class, with the range of its gain in survivors."""
        return differences(self._run)

    @cached_property
    def periods(self) -> pd.DataFrame:
        """A row per plan, period and class. Empty when the scenario has no periods."""
        return by_period(self._run)

    @cached_property
    def groups(self) -> pd.DataFrame:
        """A row per plan and group of `[equity]`. Empty when the scenario has no such table."""
        return groups(self._run)

    @cached_property
    def gaps(self) -> pd.DataFrame:
        """A row per plan: today's gap between the best and worst off, and the plan's change in it.

        Empty without `[equity]`.
        """
        return gaps(self._run)

    @cached_property
    def zones(self) -> gpd.GeoDataFrame:
        """A row per plan and zone."""
        return with_shapes(whole_day(self._run, "zone"), self._run.zone_shapes, "zone")

    @cached_property
    def cells(self) -> gpd.GeoDataFrame:
        """A row per plan and map cell. They are simulated on first use."""
        return with_shapes(whole_day(self._run, "cell"), self._run.cell_shapes, "cell")

    @cached_property
    def workload(self) -> pd.DataFrame:
        """Alerts per volunteer per year, by plan, class and zone. Simulated on first use."""
        return self._run.workload.copy()

    @cached_property
    def sensitivity(self) -> pd.DataFrame:
        """Each other plan's gain at other values of each assumption. Simulated on first use."""
        return sensitivity_table(self._run.sensitivity)

    @cached_property
    def arrivals(self) -> pd.DataFrame:
        """The share of incidents reached by each minute after activation, by plan and class."""
        return self._run.arrivals.copy()

    @cached_property
    def overview(self) -> pd.DataFrame:
        """The main outcomes as the page words and rounds them. Nothing more is simulated.

        There is a row per `plan` and `outcome`, with the plan's `label`, its `value`, its `change`
        from the first plan, that change's `noise`, and a `verdict`: "better", "worse" or "".
        """
        return overview(self._comparison)

    @cached_property
    def observed(self) -> pd.DataFrame:
        """A row per figure under `[observed]`, with its 95% interval and the model's value."""
        return observed_table(self._run.observed)

    def map(self, plan: str | None = None) -> folium.Map:
        """Return the map, which shows in a notebook.

        It opens on `plan`. By default that is the best, which takes the plausible ranges to find.
        """
        plans = self._run.plans
        if plan is not None and plan not in plans:
            raise InputError(f'There is no plan "{plan}". {suggest(str(plan), plans)}')
        number = None if plan is None else plans.index(plan)
        return results_map(self._comparison, Outlines(self._run), number)

    def save(self, out: str | os.PathLike[str], *, per_volunteer: bool = False) -> Path:
        """Write the output folder, whole or not at all, and return the page's path.

        Parameters
        ----------
        out
            The folder.
        per_volunteer
            Also write `volunteers.csv`, with each roster member's id and alerts per year.
        """
        if not per_volunteer:
            return self._save(out)
        check_has_roster(self._run.scenario)
        return self._save(out, {"volunteers.csv": self._run.per_volunteer()})

    def save_kml(self, path: str | os.PathLike[str]) -> Path:
        """Write the zones as a new KML file, with each plan's rule and main outcomes in each."""
        path = Path(path)
        check_new_file(path)
        write_kml(
            zones_in_words(self._comparison),
            path,
            title=self._run.scenario.name,
            description=self._run.scenario.note,
        )
        return path

    @cached_property
    def _comparison(self) -> Comparison:
        return Comparison(self._run, self._advice)

    @cached_property
    def _answer(self) -> list[Finding]:
        """The findings with their topics, as the terminal prints them."""
        return findings(self._comparison)

    @property
    def _details(self) -> list[str]:
        """What a study has to say beyond the four answers."""
        return list(self._advice.details) if self._advice else []

    def _title(self) -> str:
        name = self._run.scenario.name
        return f"{name}: {self.samples:,} simulated incidents, seed {self.seed}. The whole area:"

    def _findings_lines(self) -> list[str]:
        return [FINDINGS_ON_REQUEST]

    def _main_table(self) -> pd.DataFrame:
        table = self.summary[self.summary["class"] == ALL].set_index("plan")
        return table[_DISPLAYED].dropna(axis="columns", how="all").round(3)

    def _page(self, out: Path, *, sections: Iterable[Markup] = ()) -> Page:
        """Return the page. A study that ends in a run adds its own sections, as folds."""
        return results_page(self._comparison, sections=sections)

    def _choices(self) -> pd.DataFrame:
        return choices_table(self._comparison)

    def _files(self, out: Path) -> OutputFiles:
        return run_files(self._run)

    def _input_files(self) -> list[Path]:
        return input_files(self._run.scenario)


def simulate(
    scenario: Scenario | PreparedScenario,
    *,
    seed: int | None = None,
    samples: int | None = None,
    precision: float | None = None,
    workers: int | None = None,
    scheduler: str | None = None,
    progress: Progress | None = None,
) -> Results:
    """Simulate every plan of a scenario on the same incidents, volunteers and replies.

    Parameters
    ----------
    scenario
        The study.
    seed, samples
        In place of the scenario's.
    precision
        Go on after `samples` until every zone's coverage half-width is below this share.
    workers
        Threads to use; by default one per core. The results do not depend on it.
    scheduler
        The address of a Dask scheduler to run on instead.
    progress
        Called with the stage's name, the tasks done and their total.

    Raises
    ------
    InputError
        When an argument, the scenario or one of its files cannot be used.
    """
    check_run_options(seed, samples, precision)
    with open_runner(workers, scheduler, progress) as runner:
        setup = ready_to_run(scenario, runner, seed, samples)
        run = Run(setup, runner, seed=seed, samples=samples, precision=precision)
        if scheduler is not None:
            run.complete()
    return Results(run)


def check_has_roster(scenario: Scenario) -> None:
    """Refuse a table per volunteer when the volunteers are only sampled."""
    if scenario.volunteers.file is None:
        raise scenario_error(
            scenario, "A table per volunteer needs a roster. Give file under [volunteers]."
        )
