"""A scenario whose city has been read once, and the first step of every study."""

from collections.abc import Mapping
from contextlib import nullcontext
from dataclasses import replace
from typing import Any

import folium
import geopandas as gpd
import pandas as pd

from cfrsim.errors import InputError, collect_warnings
from cfrsim.inputs.questions import asking_doubts
from cfrsim.report import city_view
from cfrsim.report.map.base_map import check_base_map
from cfrsim.report.provenance import provenance
from cfrsim.report.result import BaseResult
from cfrsim.report.rules import in_full
from cfrsim.report.wording import paragraph, sentence
from cfrsim.scenario.cache import Step, StepCache
from cfrsim.scenario.model import Scenario
from cfrsim.simulation.precompile import start_precompiling
from cfrsim.simulation.runner import Runner, announce_compiling
from cfrsim.simulation.setup import Setup, build_setup, with_observed_survival


class PreparedScenario(BaseResult):
    """A scenario with its files read and its city built. `prepare` makes one.

    Every study takes it in place of a scenario. It never changes, even if its files do, and
    several threads can use it at once. Its tables are GeoDataFrames in WGS84, made on each use.

    Attributes
    ----------
    scenario
        The settings.
    findings
        What the city holds, in sentences.
    readings
        How the files were read, such as the columns chosen.
    warnings
        What was repaired, left out or questionable in the input.
    """

    def __init__(self, scenario: Scenario, _reusable: Mapping[object, Step] | None = None) -> None:
        # A bad base map must fail now, and not after a long run.
        with collect_warnings() as map_warnings:
            check_base_map(scenario)
        cache = StepCache(_reusable)
        setup = build_setup(scenario, cache)
        self._steps: dict[object, Step] = cache.steps
        self._setup = replace(setup, warnings=setup.warnings + map_warnings)
        self.scenario = scenario
        self.findings = city_view.contents(setup)
        self.readings = list(setup.readings)
        self.warnings = list(self._setup.warnings)

    def with_settings(self, settings: Mapping[str, Any]) -> "PreparedScenario":
        """Return a copy with single keys changed, as in `{"volunteers.count": 4000}`.

        The keys are those of `Scenario.with_settings`. Only what they touch is read or built
        again, and so is any file that has changed since. The results are those of a fresh run.

        Raises
        ------
        InputError
            When the new settings or one of the files cannot be used.
        """
        return PreparedScenario(self.scenario.with_settings(settings), self._steps)

    @property
    def zones(self) -> gpd.GeoDataFrame:
        """A row per zone, without overlaps, with the columns of `check`'s table."""
        return city_view.zone_table(self._setup)

    @property
    def aeds(self) -> gpd.GeoDataFrame | None:
        """The register's AEDs in use: `row` in the file, `zone` and `hours_open_per_week`.

        The hours are empty where unknown. Without a register, this is None.
        """
        return city_view.aed_table(self._setup)

    @property
    def stations(self) -> gpd.GeoDataFrame | None:
        """A row per site of ambulance stations, with its `zone`. None without stations."""
        return city_view.station_table(self._setup)

    @property
    def streets(self) -> gpd.GeoDataFrame | None:
        """A row per stretch of street in and around the zones. None without streets.

        The columns are `road_class`, `length_m`, and who may use it: `walk`, `drive_forward` (the
        way that the line is drawn) and `drive_backward`. `name` is the street's, or "".
        `ambulance` also holds where only emergency vehicles may drive.
        """
        return city_view.street_table(self._setup)

    @property
    def provenance(self) -> pd.DataFrame:
        """A row per important figure: its `key`, `label`, `value` in words, and `source`.

        The source sets the width of the figure's range. It is "measured" (from a file), "fitted"
        (to `[observed]`), "typed" or "default". Where places differ, it is the least well known.
        """
        return provenance(self._setup)

    def rule_in_words(self, plan: str, place: str = "default") -> str:
        """Say what the rule does that a plan gives under a class, a zone's name or "default"."""
        policy = self.scenario.plans[plan][place]
        periods = [f"{name}: {in_full(policy.during(name).rule())}" for name in policy.when]
        return paragraph(*map(sentence, [in_full(policy.rule()), *periods]))

    def map(self) -> folium.Map:
        """Return a map of what was read, which shows in a notebook. Nothing is simulated."""
        return city_view.city_map(self._setup)

    def _title(self) -> str:
        return f"{self.scenario.name}: read, and ready to simulate"

    def _main_table(self) -> pd.DataFrame:
        return city_view.short_zone_table(self._setup)


def prepare(
    scenario: Scenario | PreparedScenario,
    *,
    reuse: PreparedScenario | None = None,
    ask: bool = False,
) -> PreparedScenario:
    """Read a scenario's files and build its city, once for any number of studies and variations.

    Parameters
    ----------
    scenario
        The study.
    reuse
        An earlier version of it. Only what has changed since is read or built again.
    ask
        Raise a `Question` about a doubtful file, as `new` does, in place of a warning.

    Raises
    ------
    InputError
        When the scenario or one of its files cannot be used.
    """
    if isinstance(scenario, PreparedScenario):
        return scenario
    with asking_doubts() if ask else nullcontext():
        return PreparedScenario(scenario_of(scenario), None if reuse is None else reuse._steps)


def scenario_of(scenario: object) -> Scenario:
    """Return the settings of a study's first argument. Refuse anything else, such as a path."""
    if isinstance(scenario, PreparedScenario):
        return scenario.scenario
    if isinstance(scenario, Scenario):
        return scenario
    raise InputError(
        f"scenario = {scenario!r}: Give a Scenario, as load_scenario returns, or what prepare "
        "makes of one."
    )


def with_scenario(
    original: Scenario | PreparedScenario, changed: Scenario
) -> Scenario | PreparedScenario:
    """Return `changed` for a study to run, with whatever `original` has already read."""
    if isinstance(original, PreparedScenario):
        return PreparedScenario(changed, original._steps)
    return changed


def setup_of(scenario: Scenario | PreparedScenario) -> Setup:
    """Return a scenario's setup without simulating, so not yet tied to `observed_survival`."""
    return prepare(scenario)._setup


def ready_to_run(
    scenario: Scenario | PreparedScenario,
    runner: Runner,
    seed: int | None = None,
    samples: int | None = None,
) -> Setup:
    """Return the setup that a study simulates. It has `seed` and `samples`, or the scenario's."""
    if runner.workers > 1:
        start_precompiling()
    runner.progress("Reading the city", 0, 1)
    with announce_compiling(runner.progress):  # fitting [observed] is a first simulation
        setup = setup_of(scenario)
    runner.progress("Reading the city", 1, 1)
    setup = replace(
        setup,
        seed=setup.seed if seed is None else int(seed),
        samples=setup.samples if samples is None else int(samples),
        warnings=list(setup.warnings),  # A study may add to its own list.
    )
    return with_observed_survival(setup, runner)
