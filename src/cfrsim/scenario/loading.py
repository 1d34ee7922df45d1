"""Reading a scenario file."""

import os
from pathlib import Path
from typing import Any

from cfrsim.inputs.formats.toml import read_toml
from cfrsim.scenario.model import Scenario
from cfrsim.scenario.plain import with_full_paths


def load_scenario(path: str | os.PathLike[str]) -> Scenario:
    """Read a scenario file.

    Parameters
    ----------
    path
        A TOML file. The paths inside it are relative to it.

    Raises
    ------
    InputError
        With every problem found in the file.
    """
    path = Path(path)
    return Scenario(path, **{"name": path.stem, **read_tables(path)})


def read_tables(path: Path) -> dict[str, Any]:
    """Return a scenario file's unchecked tables, with its paths made absolute."""
    return with_full_paths(read_toml(path), path.resolve().parent)
