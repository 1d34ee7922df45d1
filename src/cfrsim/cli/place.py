"""`cfrsim place`."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

import cfrsim
from cfrsim.cli import options
from cfrsim.cli.comparison import print_advice
from cfrsim.cli.console import finish, print_table, progress_bar, say

if TYPE_CHECKING:
    import pandas as pd

Add = Annotated[int | None, typer.Option("--add", metavar="N", help="Place this many new AEDs.")]
OpenAllHours = Annotated[
    int | None,
    typer.Option(
        "--open-all-hours",
        metavar="N",
        help="Instead, pick this many existing AEDs to move to an outdoor cabinet.",
    ),
]
Candidates = Annotated[
    Path | None,
    typer.Option(
        "--candidates",
        metavar="FILE",
        help="The points to choose among. Default: all populated places.",
    ),
]
Crs = Annotated[
    str | None,
    typer.Option("--crs", help="The candidates' coordinate system, such as EPSG:2193."),
]
Plan = Annotated[
    str | None,
    typer.Option(
        "--plan", help="The plan in force, in which some fetch an AED. Default: the first."
    ),
]
_MOST_ROWS = 10


def place(
    scenario: options.ScenarioFile,
    add: Add = None,
    open_all_hours: OpenAllHours = None,
    candidates: Candidates = None,
    crs: Crs = None,
    plan: Plan = None,
    out: options.Out = None,
    seed: options.Seed = None,
    samples: options.Samples = None,
    workers: options.Workers = None,
    open_page: options.Open = False,
) -> None:
    """Find where defibrillators (AEDs) save most lives."""
    from cfrsim.studies.place.placement import FILES

    study, folder = options.load_for_output(
        scenario, out, FILES, command="place", other_inputs=[candidates] if candidates else []
    )
    with progress_bar() as progress:
        advice = cfrsim.place(
            study,
            add=add,
            open_all_hours=open_all_hours,
            candidates=candidates,
            crs=crs,
            plan=plan,
            seed=seed,
            samples=samples,
            workers=workers,
            progress=progress,
        )
        page = advice.save(folder)
    print_advice(study, advice._advised)
    _print_sites(advice.sites)
    finish(page, open_page)


def _print_sites(sites: "pd.DataFrame") -> None:
    from cfrsim.report.additions import site_name
    from cfrsim.report.gains import rounded
    from cfrsim.simulation.gain import Gain

    in_survivors = sites["gain_in"][0] == "survivors_per_year"
    factor = 1 if in_survivors else 100
    rows = [
        [
            f"{site['rank']}. {site_name(site['zone'], site['street'], site.get('name', ''))}",
            f"{site['longitude']:.5f}",
            f"{site['latitude']:.5f}",
            rounded(Gain(site["gain"], site["gain_ci"]).scaled(factor)),
        ]
        for site in sites[:_MOST_ROWS].to_dict("records")
    ]
    unit = "Survivors a year" if in_survivors else "Percentage points"
    say()
    print_table(["Site", "Longitude", "Latitude", unit], rows)
    if len(sites) > _MOST_ROWS:
        say(f"sites.csv has all {len(sites):,} sites.")
