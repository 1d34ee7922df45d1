"""The options with which `calibrate` and `predict` read a log."""

from pathlib import Path
from typing import Annotated

import typer

from cfrsim.errors import InputError

LogFile = Annotated[
    Path, typer.Argument(metavar="LOG", help="An alert log, as CSV or Excel.", show_default=False)
]
Columns = Annotated[
    list[str] | None,
    typer.Option(
        "--column", metavar="ROLE=NAME", help="A column's role, such as status=Reply. Repeatable."
    ),
]
Statuses = Annotated[
    list[str] | None,
    typer.Option(
        "--status", metavar="MEANING=VALUE", help="A status code, such as accept=1. Repeatable."
    ),
]
Night = Annotated[
    str, typer.Option("--night-hours", metavar="FROM-TO", help="When the night starts and ends.")
]
DateOrder = Annotated[
    str | None, typer.Option("--date-order", help="dmy or mdy, where the dates do not show it.")
]
Sheet = Annotated[str | None, typer.Option("--sheet", help="The sheet, where there are several.")]
Encoding = Annotated[str | None, typer.Option("--encoding", help="A CSV file's, such as cp1250.")]
Decimal = Annotated[
    str | None,
    typer.Option("--decimal", help="The decimal mark, where the numbers do not show it."),
]


def column_map(given: list[str] | None) -> dict[str, str]:
    """Return the column for each role."""
    return dict(_pairs("--column", given, "status=Reply"))


def status_map(given: list[str] | None) -> dict[str, list[str]]:
    """Return the codes for each meaning."""
    codes: dict[str, list[str]] = {}
    for meaning, value in _pairs("--status", given, "accept=1"):
        codes.setdefault(meaning, []).append(value)
    return codes


def hours(given: str) -> tuple[int, int]:
    """Return the hours at which the night starts and ends."""
    try:
        start, end = map(int, given.split("-"))
    except ValueError:
        raise InputError(f'--night-hours "{given}": Give two whole hours, such as 22-7.') from None
    return start, end


def _pairs(option: str, given: list[str] | None, example: str) -> list[tuple[str, str]]:
    for text in given or ():
        if "=" not in text:
            raise InputError(f'{option} "{text}": Write it with an equals sign, such as {example}.')
    return [(key.strip(), value) for key, _, value in (t.partition("=") for t in given or ())]
