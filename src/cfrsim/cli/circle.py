"""`cfrsim circle`."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

import cfrsim
from cfrsim.cli import options
from cfrsim.cli.comparison import with_noise
from cfrsim.cli.console import finish, print_table, progress_bar, say

if TYPE_CHECKING:
    import pandas as pd

Volunteers = Annotated[
    str, typer.Option("--volunteers", help="Numbers of volunteers in the disc, between commas.")
]
Interval = Annotated[
    float, typer.Option("--interval-s", help="Seconds between the current policy's batches.")
]
Radius = Annotated[float, typer.Option("--radius-m", help="The disc's radius in metres.")]
Behaviour = Annotated[
    Path | None,
    typer.Option("--scenario", help="Take replies, travel, timeline and outcomes from this file."),
]
Out = Annotated[Path, typer.Option("--out", metavar="DIR", help="Output folder.")]
Seed = Annotated[
    int | None, typer.Option("--seed", help="Random seed. Default: 1, or the scenario's.")
]
Samples = Annotated[
    int | None,
    typer.Option(
        "--samples", help="Incidents per disc. Default: enough for the study's precision."
    ),
]
_STUDY_COVERAGE_S = 300


def circle(
    volunteers: Volunteers = "10,30,100",
    interval_s: Interval = 60,
    radius_m: Radius = 1000,
    scenario: Behaviour = None,
    out: Out = Path("maps/circle"),
    seed: Seed = None,
    samples: Samples = None,
    workers: options.Workers = None,
    scheduler: options.Scheduler = None,
    open_page: options.Open = False,
) -> None:
    """Compare the published study's 27 policies for n volunteers in a disc."""
    from cfrsim.report.files.folder import check_folder
    from cfrsim.studies.circle.comparison import FILES, named_rows

    try:
        counts = [int(count) for count in volunteers.split(",")]
    except ValueError:
        raise cfrsim.InputError(
            f'--volunteers "{volunteers}": Give whole numbers between commas, such as 10,30,100.'
        ) from None
    check_folder(out, FILES, command="circle")
    study = cfrsim.load_scenario(scenario) if scenario else None
    with progress_bar() as progress:
        found = cfrsim.circle(
            counts,
            interval_s=interval_s,
            radius_m=radius_m,
            scenario=study,
            seed=seed,
            samples=samples,
            workers=workers,
            scheduler=scheduler,
            progress=progress,
        )
    page = found.save(out)
    for count, rows in named_rows(found.table).items():
        say(f"{count} volunteers within {radius_m:g} m, {found.samples[count]:,} incidents\n")
        _print_policies(rows, study.outcomes.coverage_s if study else _STUDY_COVERAGE_S)
        say()
    say("* beats the current policy on every outcome. ± is the 95% interval.")
    finish(page, open_page)


def _print_policies(table: "pd.DataFrame", coverage_s: float) -> None:
    from cfrsim.report.measures import headline, measures_in, reading

    shown = headline(measures_in(table, coverage_s))
    rows = []
    for policy in table.to_dict("records"):
        cells = [policy["name"] + (" *" if policy["beats_current"] else "")]
        for measure in shown:
            value = reading(measure, policy[measure.column], policy[f"{measure.column}_ci"])
            cells.append(with_noise(value))
        rows.append(cells)
    print_table(["Policy", *(measure.label for measure in shown)], rows)
