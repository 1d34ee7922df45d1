"""`cfrsim recruit`."""

from typing import TYPE_CHECKING, Annotated

import typer

import cfrsim
from cfrsim.cli import options
from cfrsim.cli.comparison import print_advice
from cfrsim.cli.console import finish, number, print_table, progress_bar, say

if TYPE_CHECKING:
    import pandas as pd

Add = Annotated[int | None, typer.Option("--add", metavar="N", help="Place this many recruits.")]
Target = Annotated[
    float | None,
    typer.Option(
        "--target-coverage",
        help="Instead, find how many it takes to reach this share in time, such as 0.4.",
    ),
]
Plan = Annotated[str | None, typer.Option("--plan", help="The plan in force. Default: the first.")]
_MOST_ROWS = 15


def recruit(
    scenario: options.ScenarioFile,
    add: Add = None,
    target_coverage: Target = None,
    plan: Plan = None,
    max_share: options.MaxShare = 0.01,
    out: options.Out = None,
    seed: options.Seed = None,
    samples: options.Samples = None,
    workers: options.Workers = None,
    open_page: options.Open = False,
) -> None:
    """Find where more volunteers save most lives, or how many a coverage target takes."""
    from cfrsim.studies.recruit.recruitment import FILES

    study, folder = options.load_for_output(scenario, out, FILES, command="recruit")
    with progress_bar() as progress:
        advice = cfrsim.recruit(
            study,
            add=add,
            target_coverage=target_coverage,
            plan=plan,
            max_share=max_share,
            seed=seed,
            samples=samples,
            workers=workers,
            progress=progress,
        )
        page = advice.save(folder)
    print_advice(study, advice._advised)
    _print_zones(advice.zones[advice.zones["recruits"] > 0])
    finish(page, open_page)


def _print_zones(zones: "pd.DataFrame") -> None:
    if zones.empty:
        return
    header = ["Zone", "Recruits", "Volunteers today", "Reached in time today, %", "Afterwards, %"]
    rows = [
        [
            zone["zone"],
            number(zone["recruits"]),
            number(zone["volunteers"]),
            number(100 * zone["coverage_before"]),
            number(100 * zone["coverage_after"]),
        ]
        for zone in zones[:_MOST_ROWS].to_dict("records")
    ]
    say()
    print_table(header, rows)
    if len(zones) > _MOST_ROWS:
        say(f"recruit.csv has {len(zones) - _MOST_ROWS:,} more zones with recruits.")
