"""`cfrsim predict`."""

from pathlib import Path
from typing import Annotated

import typer

import cfrsim
from cfrsim.cli import log_options, options
from cfrsim.cli.console import finish, number, print_table, progress_bar, say

Attributes = Annotated[
    list[str] | None,
    typer.Option(
        "--attribute",
        metavar="NAME",
        help="Another column about the volunteer to learn from. Repeatable.",
    ),
]
# Calibrating the same log writes files of the same names.
Out = Annotated[
    Path | None,
    typer.Option(
        "--out", metavar="DIR", help="Output folder. Default: maps/<the log's name>_predict."
    ),
]
PerVolunteer = Annotated[
    bool,
    typer.Option("--per-volunteer", help="Also write each volunteer's id and chance of answering."),
]


def predict(
    log: log_options.LogFile,
    column: log_options.Columns = None,
    status: log_options.Statuses = None,
    attribute: Attributes = None,
    night_hours: log_options.Night = "22-7",
    date_order: log_options.DateOrder = None,
    sheet: log_options.Sheet = None,
    encoding: log_options.Encoding = None,
    decimal: log_options.Decimal = None,
    per_volunteer: PerVolunteer = False,
    into: log_options.Into = None,
    out: Out = None,
    seed: Annotated[int, typer.Option("--seed", help="Random seed.")] = 1,
    open_page: options.Open = False,
) -> None:
    """Train and compare models of who ignores an alert."""
    copy = log_options.ScenarioCopy(into, "predicted") if into else None
    with progress_bar() as progress:
        found = cfrsim.predict(
            log,
            columns=log_options.column_map(column),
            statuses=log_options.status_map(status),
            attributes=attribute or (),
            night_hours=log_options.hours(night_hours),
            date_order=date_order,
            sheet=sheet,
            encoding=encoding,
            decimal=decimal,
            seed=seed,
            progress=progress,
        )
    page = found.save(out or Path("maps") / f"{log.stem}_predict", per_volunteer=per_volunteer)
    kind = "synthetic log" if found.synthetic else "log"
    say(
        f"Each model learnt from the first two thirds of this {kind}, and was tested on the rest. "
        "* marks the chosen model.\n"
    )
    shown = {
        "accuracy": "Accuracy %",
        "recall_ignored": "Ignored alerts recognised %",
        "recall_answered": "Answered alerts recognised %",
    }
    rows = [
        (
            row["features"],
            row["classifier"] + (" *" if row["chosen"] else ""),
            *(number(100 * row[k], 1) for k in shown),
        )
        for row in found.metrics.to_dict("records")
    ]
    print_table(("Features", "Model", *shown.values()), rows, labels=2)
    if copy:
        copy.save(found.apply_to(copy.scenario))
    finish(page, open_page)
