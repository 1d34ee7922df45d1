"""Every file of a run's output folder."""

import json
import platform
from functools import partial
from importlib.metadata import version
from pathlib import Path

import geopandas as gpd
import nanoarrow
import numpy as np
import pandas as pd
import pyogrio

from cfrsim.inputs.layers import label
from cfrsim.report.assumptions import assumptions
from cfrsim.report.files.folder import PAGE, checksum
from cfrsim.report.observed import observed_table
from cfrsim.report.result import WORKBOOK, OutputFiles
from cfrsim.report.tables import by_period, differences, gaps, groups, whole_day, with_shapes
from cfrsim.report.uncertainty import sensitivity_table
from cfrsim.scenario.plain import as_tables, input_files
from cfrsim.simulation.run import Run

RUN_FILES = (
    PAGE,
    "summary.csv",
    "zones.csv",
    "differences.csv",
    "workload.csv",
    "arrivals.csv",
    "sensitivity.csv",
    "results.gpkg",
    "run.json",
    WORKBOOK,
)
OPTIONAL_FILES = ("periods.csv", "volunteers.csv", "observed.csv", "groups.csv", "gaps.csv")

_PACKAGES = ("cfrsim", "numpy", "numba", "scipy", "shapely", "pyproj", "geopandas", "rasterio")
_SHAPEFILE_SIDECARS = (".dbf", ".prj")


def run_files(run: Run) -> OutputFiles:
    """Return `RUN_FILES` but for the page and the workbook, and the optional tables that apply."""
    run.simulate_the_rest()
    periods = {"periods.csv": by_period(run)} if run.period_shares else {}
    observed = {"observed.csv": observed_table(run.observed)} if run.observed else {}
    equity = {"groups.csv": groups(run), "gaps.csv": gaps(run)} if run.setup.equity else {}
    return {
        "summary.csv": whole_day(run, "class"),
        "zones.csv": whole_day(run, "zone"),
        "differences.csv": differences(run),
        "workload.csv": run.workload,
        "arrivals.csv": run.arrivals,
        "sensitivity.csv": sensitivity_table(run.sensitivity),
        **periods,
        **observed,
        **equity,
        "results.gpkg": partial(_write_geopackage, run),
        "run.json": partial(_write_record, run),
    }


def _write_geopackage(run: Run, path: Path) -> None:
    zones = with_shapes(whole_day(run, "zone"), run.zone_shapes, "zone")
    cells = with_shapes(whole_day(run, "cell"), run.cell_shapes, "cell")
    try:
        pyogrio.write_dataframe(zones, path, layer="zones", promote_to_multi=True)
        # The cells are many, and GDAL writes them twice as fast from Arrow.
        pyogrio.write_arrow(
            _as_arrow(cells),
            path,
            layer="cells",
            geometry_name="geom",
            geometry_type="Polygon",
            crs=cells.crs.to_string(),
        )
    except (pyogrio.errors.DataSourceError, pyogrio.errors.DataLayerError) as error:
        raise OSError(f"{path.name} could not be written. Is the disk full? {error}") from None


def _as_arrow(layer: gpd.GeoDataFrame) -> nanoarrow.ArrayStream:
    """Return a layer of numbers and text, with its shapes as WKB in the column `geom`."""
    columns = {"geom": nanoarrow.c_array(layer.geometry.to_wkb().tolist(), nanoarrow.binary())}
    for name, values in layer.drop(columns=layer.geometry.name).items():
        if pd.api.types.is_numeric_dtype(values):
            columns[name] = nanoarrow.c_array(np.ascontiguousarray(values))
        else:
            columns[name] = nanoarrow.c_array(values.tolist(), nanoarrow.string())
    schema = nanoarrow.struct({name: column.schema for name, column in columns.items()})
    rows = nanoarrow.c_array_from_buffers(schema, len(layer), [None], children=columns.values())
    return nanoarrow.ArrayStream(rows)


def _write_record(run: Run, path: Path) -> None:
    """Write the resolved scenario, the seed, versions, input checksums and warnings."""
    scenario = as_tables(run.scenario, name_source=_source_name, defaults=True)
    record = {
        "format": 1,
        "scenario": scenario | {"seed": run.seed, "samples": run.samples_asked},
        "seed": run.seed,
        "samples": run.samples,
        "replicates": run.replicates,
        "precision": run.precision,
        "projection": run.setup.model.city.projection.crs,
        "assumptions": [{"topic": topic, "text": text} for topic, text in assumptions(run.setup)],
        "versions": _versions(),
        "inputs": _input_checksums(run),
        "warnings": run.warnings,
    }
    path.write_text(json.dumps(record, indent=2, ensure_ascii=False) + "\n", encoding="utf-8")


def _versions() -> dict[str, str]:
    packages = {name: version(name) for name in _PACKAGES}
    return {"python": platform.python_version(), **packages}


def _input_checksums(run: Run) -> list[dict[str, str]]:
    files = input_files(run.scenario)
    shapefiles = [file for file in files if file.suffix == ".shp"]
    sidecars = [file.with_suffix(suffix) for file in shapefiles for suffix in _SHAPEFILE_SIDECARS]
    return [
        {"file": str(file), "sha256": checksum(file)} for file in files + sidecars if file.is_file()
    ]


def _source_name(source: Path | pd.DataFrame) -> str:
    return str(source) if isinstance(source, Path) else label(source)
