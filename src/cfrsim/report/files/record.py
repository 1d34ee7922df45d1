"""run.json: what is needed to audit a run and to repeat it."""

import json
import platform
from importlib.metadata import version
from pathlib import Path

import pandas as pd

from cfrsim.inputs.layers import label
from cfrsim.report.files.manifest import checksum
from cfrsim.scenario.plain import as_tables, input_files
from cfrsim.simulation.run import Run

_PACKAGES = ("cfrsim", "numpy", "numba", "scipy", "shapely", "pyproj", "geopandas", "rasterio")
_SHAPEFILE_PARTS = (".dbf", ".prj")


def write_record(run: Run, path: Path) -> None:
    """Write the resolved scenario, the seed, versions, input checksums and warnings."""
    files = input_files(run.scenario)
    parts = [f.with_suffix(s) for f in files if f.suffix == ".shp" for s in _SHAPEFILE_PARTS]
    scenario = as_tables(run.scenario, name_source=_name, defaults=True)
    record = {
        "format": 1,
        "scenario": scenario | {"seed": run.seed, "samples": run.samples_asked},
        "seed": run.seed,
        "samples": run.samples,
        "replicates": run.replicates,
        "precision": run.precision,
        "projection": run.setup.model.city.projection.crs,
        "assumptions": [{"topic": topic, "text": text} for topic, text in run.assumptions],
        "versions": {"python": platform.python_version(), **{n: version(n) for n in _PACKAGES}},
        "inputs": [{"file": str(f), "sha256": checksum(f)} for f in files + parts if f.is_file()],
        "warnings": run.warnings,
    }
    path.write_text(json.dumps(record, indent=2, ensure_ascii=False) + "\n", encoding="utf-8")


def _name(source: Path | pd.DataFrame) -> str:
    return str(source) if isinstance(source, Path) else label(source)
