"""`classify`, and the zones that it draws."""

import math
import os
import shutil
from dataclasses import dataclass, field
from pathlib import Path

import geopandas as gpd
import numpy as np
import pandas as pd

from cfrsim.arguments import as_number
from cfrsim.errors import InputError, collect_warnings, warn
from cfrsim.geometry import DEGREES, area_km2
from cfrsim.report.files.folder import output_folder
from cfrsim.report.files.kml import write_kml
from cfrsim.report.files.run_files import PAGE
from cfrsim.report.map.zone_map import zone_map
from cfrsim.report.render import render_page
from cfrsim.scenario.model import Scenario
from cfrsim.scenario.plain import input_files, path_from
from cfrsim.scenario.toml_writer import toml_document
from cfrsim.studies.classify.clusters import RURAL, urban_clusters
from cfrsim.studies.classify.lattice import Lattice
from cfrsim.studies.classify.source import population_only, read_cells

# Both hold the same. Scenarios should name the second, as optimize also writes a zones.kml.
ZONES, ZONES_TO_USE = "zones.kml", "urban_rural.kml"


@dataclass(frozen=True, eq=False)
class Classification:
    """What `classify` drew.

    Attributes
    ----------
    zones
        Name, class, population, area_km2 and people_per_km2: the urban zones, most populous
        first, then the rural one. It can serve as a scenario's `zones`.
    findings
        The result and the rule, in words.
    warnings
        What was repaired, left out or doubted in the input.
    """

    zones: gpd.GeoDataFrame
    findings: list[str]
    warnings: list[str]
    _scenario: Scenario = field(repr=False)

    def save(self, out: str | os.PathLike[str]) -> Path:
        """Write the zones as KML and a page with their map, and return the page's path."""
        scenario = self._scenario
        layers = {"class": "Class", "population": "People", "people_per_km2": "People per km²"}
        page = render_page(
            "classify.html",
            scenario=scenario,
            summary=self.findings,
            setting=zones_setting(scenario._path, Path(out)),
            zones=self.zones.to_dict("records"),
            map=zone_map(self.zones, layers, **scenario.map.given()),
            warnings=self.warnings,
        )
        about = " ".join(filter(None, [scenario.note, *self.findings, *scenario.credits]))
        with output_folder(Path(out), command="classify", inputs=input_files(scenario)) as folder:
            (folder / PAGE).write_text(page, encoding="utf-8")
            write_kml(
                self.zones[["name", "class", "population", "geometry"]].round(1),
                folder / ZONES,
                title=f"{scenario.name}: urban and rural zones",
                description=about,
            )
            shutil.copyfile(folder / ZONES, folder / ZONES_TO_USE)
        return Path(out) / PAGE


def classify(
    scenario: Scenario | str | os.PathLike[str],
    *,
    min_per_km2: float = 300,
    min_population: float = 5000,
) -> Classification:
    """Draw urban and rural zones over the whole of a scenario's population layer.

    Parameters
    ----------
    scenario
        A scenario, or the path of a scenario file. The file needs only `[population]`, and may
        name zones that do not exist yet.
    min_per_km2
        The fewest people in a 1 km cell of an urban cluster.
    min_population
        The fewest people in an urban cluster.

    Raises
    ------
    InputError
        When an argument, the population table or its file cannot be used.
    """
    for name, value in (("min_per_km2", min_per_km2), ("min_population", min_population)):
        if not 0 < as_number(value) < math.inf:
            raise InputError(f"{name} = {value}: Give a number of people above 0.")
    with collect_warnings() as warnings:
        scenario = population_only(scenario)
        lattice, cells = read_cells(scenario)
        col, row, people = (cells[column].to_numpy() for column in ("col", "row", "people"))
        cells["cluster"] = urban_clusters(
            col, row, people, min_per_km2=min_per_km2, min_population=min_population
        )
        zones = _zones(cells, lattice)
        if zones["class"].nunique() == 1:
            warn(
                f"Every populated cell is {zones['class'][0]}, so a scenario cannot name the "
                f"other class. The cells hold from {people.min():,.0f} to {people.max():,.0f} "
                "people. Check unit under [population], or change the thresholds."
            )
    rule = (
        f"The land is divided into square cells of 1 km². Cells with at least {min_per_km2:,.10g} "
        "people are joined where they touch, and a group with at least "
        f"{min_population:,.10g} people is an urban zone. All other populated cells are rural."
    )
    return Classification(zones, [_result(zones), rule, _cells_used(lattice)], warnings, scenario)


def zones_setting(scenario_file: Path | None, out: Path) -> str:
    """Return the table with which a scenario uses the zones that were saved in `out`."""
    folder = scenario_file.parent if scenario_file else Path()
    return toml_document({"zones": {"file": path_from(folder, out / ZONES_TO_USE)}}).rstrip()


def _zones(cells: pd.DataFrame, lattice: Lattice) -> gpd.GeoDataFrame:
    rows, shapes = [], []
    for number, group in sorted(cells.groupby("cluster"), key=lambda pair: pair[0] == RURAL):
        name, kind = ("Rural", "rural") if number == RURAL else (f"Urban {number!s}", "urban")
        rows.append({"name": name, "class": kind, "population": group["people"].sum()})
        shapes.append(lattice.outline(group["col"].to_numpy(), group["row"].to_numpy()))
    geometry = np.concatenate(shapes)
    table = pd.DataFrame(rows).assign(area_km2=area_km2(geometry))
    table["people_per_km2"] = table["population"] / table["area_km2"]
    return gpd.GeoDataFrame(table, geometry=geometry, crs=DEGREES)


def _result(zones: pd.DataFrame) -> str:
    urban, everyone = zones[zones["class"] == "urban"], zones["population"].sum()
    if urban.empty:
        return f"There is no urban zone: all {everyone:,.0f} people are rural."
    people = urban["population"].sum()
    subject = "One urban zone holds" if len(urban) == 1 else f"{len(urban):,} urban zones hold"
    return (
        f"{subject} {people:,.0f} of {everyone:,.0f} people ({people / everyone:.1%}), on "
        f"{urban['area_km2'].sum():,.0f} of the {zones['area_km2'].sum():,.0f} km² "
        "where anyone lives."
    )


def _cells_used(lattice: Lattice) -> str:
    if lattice.follows_source:
        return "The cells follow the population layer's own grid."
    return "The cells are squares in an equal-area projection centred on the population layer."
