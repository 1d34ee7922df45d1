"""Arguments and options that several commands share."""

from collections.abc import Iterable
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from cfrsim.errors import InputError

if TYPE_CHECKING:
    from cfrsim.scenario.model import Scenario

ScenarioFile = Annotated[
    Path, typer.Argument(metavar="SCENARIO", help="A scenario file (TOML).", show_default=False)
]
Out = Annotated[
    Path | None,
    typer.Option(
        "--out", metavar="DIR", help="Output folder. Default: maps/NAME, after the input file."
    ),
]
Seed = Annotated[int | None, typer.Option("--seed", help="Random seed. Default: the scenario's.")]
Samples = Annotated[
    int | None,
    typer.Option("--samples", help="Cardiac arrests to simulate. Default: the scenario's."),
]
Workers = Annotated[
    int | None, typer.Option("--workers", help="Threads to use. Default: one per core.")
]
Scheduler = Annotated[
    str | None,
    typer.Option("--scheduler", metavar="ADDRESS", help="Run on this Dask cluster."),
]
MaxShare = Annotated[
    float,
    typer.Option(
        "--max-share",
        metavar="SHARE",
        help="The largest share of a zone's residents who would be volunteers, today's included.",
    ),
]
Open = Annotated[bool, typer.Option("--open", help="Open the page in a browser.")]


def quoted(path: Path) -> str:
    """Write a path as it must be typed in a command."""
    return f'"{path}"' if " " in str(path) else str(path)


def pairs(option: str, given: list[str] | None, example: str) -> list[tuple[str, str]]:
    """Split each KEY=VALUE that was given to a repeatable option."""
    found = []
    for text in given or ():
        key, equals, value = text.partition("=")
        if not equals:
            raise InputError(f'{option} "{text}": Write it with an equals sign, such as {example}.')
        found.append((key.strip(), value))
    return found


def out_folder(out: Path | None, source: Path) -> Path:
    """Return the folder that was asked for, or the default one for `source`."""
    return out if out is not None else Path("maps") / source.stem


def load_for_output(
    scenario: Path,
    out: Path | None,
    names: Iterable[str],
    *,
    command: str,
    other_inputs: Iterable[Path] = (),
) -> tuple["Scenario", Path]:
    """Return the scenario and its output folder, refusing now what would fail after a long run."""
    # Imported here, so that the command's help does not wait for the geospatial stack.
    from cfrsim.report.files.folder import check_folder
    from cfrsim.scenario.model import load_scenario
    from cfrsim.scenario.plain import input_files

    study = load_scenario(scenario)
    folder = out_folder(out, scenario)
    check_folder(folder, names, command=command, inputs=[*input_files(study), *other_inputs])
    return study, folder
