"""`cfrsim example`."""

from pathlib import Path
from typing import Annotated

import typer

import cfrsim
from cfrsim.cli.console import say

Name = Annotated[
    str, typer.Argument(help="auckland, syracuse, zones_only, day_night or predictive.")
]
Folder = Annotated[Path, typer.Argument(metavar="DIR", help="Receives scenarios/ and geodata/.")]


def example(name: Name, folder: Folder) -> None:
    """Copy a bundled scenario with its geodata, to edit and run."""
    path = cfrsim.example(name, folder)
    quoted = f'"{path}"' if " " in str(path) else path
    say(f"Wrote {path}\nRun it with: cfrsim run {quoted}")
