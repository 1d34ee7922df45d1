"""The result of a study whose advice is checked by a run, and shown on that run's page."""

import textwrap
from abc import abstractmethod
from collections.abc import Callable
from functools import cached_property, partial
from pathlib import Path

import folium
import geopandas as gpd
import pandas as pd

from cfrsim.errors import InputError, warn
from cfrsim.report.files.kml import write_kml
from cfrsim.report.result import Page, StudyResult
from cfrsim.report.wording import paragraph
from cfrsim.results import FINDINGS_ON_REQUEST, Results
from cfrsim.scenario.model import Scenario
from cfrsim.scenario.plain import input_files
from cfrsim.scenario.saving import scenario_text

RECOMMENDED = "recommended"  # the name of the advised plan or allocation
_COMMENT_WIDTH = 98


class AdvisedResult(StudyResult):
    """It takes its findings, its map and its page from the run."""

    _scenario: Scenario

    @abstractmethod
    def _advise(self) -> Results:
        """Return the run with its advice. This is called once, and may simulate."""

    @cached_property
    def findings(self) -> list[str]:  # type: ignore[override]
        """What to do, its cost, its fairness and why to believe it; then the advice's details."""
        return [*self._advised.findings, *self._advised._details]

    def map(self) -> folium.Map:
        """Return the map, which shows in a notebook."""
        return self._advised.map()

    @cached_property
    def _advised(self) -> Results:
        return self._advise()

    def _findings_lines(self) -> list[str]:
        return [FINDINGS_ON_REQUEST]

    def _input_files(self) -> list[Path]:
        return input_files(self._scenario)

    def _choices(self) -> pd.DataFrame:
        return self._advised._choices()

    def _page(self, out: Path) -> Page:
        return self._advised._page(out)

    def _kml(
        self, shapes: gpd.GeoDataFrame, about: str, layer: str = "zones"
    ) -> Callable[[Path], None]:
        """Return the writer of a KML file that says what it holds, and from whose data."""
        description = paragraph(self._scenario.note or "", about, *self._scenario.credits)
        return partial(write_kml, shapes, title=self._title(), description=description, layer=layer)

    def _scenario_file(self, name: str, text: str | None, method: str) -> dict[str, str]:
        """Return a `runnable_text` under a comment, or else warn that it cannot be written."""
        if text is None:
            warn(
                f"{name} is not written, because the scenario holds tables in memory. Use the "
                "result's .scenario in Python, or save the tables and name their files."
            )
            return {}
        heading = textwrap.wrap(f"Written by cfrsim {self._command}. {method}", _COMMENT_WIDTH)
        return {name: "".join(f"# {line}\n" for line in heading) + text}


def runnable_text(scenario: Scenario, folder: Path) -> str | None:
    """Return the scenario as TOML that runs from `folder`, or None if a table is in memory."""
    try:
        return scenario_text(scenario, folder)
    except InputError:
        return None
