"""Printing: results on standard output, progress and warnings on standard error."""

import math
import shutil
import sys
import textwrap
import webbrowser
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path

from rich import box
from rich.console import Console
from rich.progress import BarColumn, Progress, TaskID, TaskProgressColumn, TimeElapsedColumn
from rich.table import Table

# Control characters in a user's text could rewrite the terminal.
_CONTROLS = dict.fromkeys([*range(9), *range(11, 32), *range(127, 160)], " ")
_LONGEST_LINE = 100


def _console(*, stderr: bool = False) -> Console:
    return Console(stderr=stderr, markup=False, highlight=False, emoji=False)


def say(text: str = "") -> None:
    """Print a line of results."""
    print(text.translate(_CONTROLS))


def say_wrapped(text: str, *, indent: str = "", hanging: str = "") -> None:
    """Print a paragraph, broken between words on a terminal and left as one line in a log."""
    width = min(shutil.get_terminal_size().columns, _LONGEST_LINE)
    if sys.stdout.isatty():
        say(textwrap.fill(text, width, initial_indent=indent, subsequent_indent=indent + hanging))
    else:
        say(indent + text)


def say_title(name: str, caveat: str | None) -> None:
    """Print a scenario's name, with its note, which says when the data is modelled."""
    say_wrapped(f"{name}. {caveat}" if caveat else name)


def note(text: str) -> None:
    """Print a line that is not a result."""
    print(text.translate(_CONTROLS), file=sys.stderr)


def number(value: float, decimals: int = 0) -> str:
    """Format a number, with a dash for one that is unknown."""
    return "-" if math.isnan(value) else f"{value:z,.{decimals}f}"


def print_table(header: Sequence[str], rows: Iterable[Sequence[str]], *, labels: int = 1) -> None:
    """Print a table whose first `labels` columns are text and whose others are numbers."""
    table = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False, collapse_padding=True)
    for index, title in enumerate(header):
        table.add_column(title, justify="left" if index < labels else "right", overflow="fold")
    for row in rows:
        table.add_row(*(cell.translate(_CONTROLS) for cell in row))
    console = _console()
    if not console.is_terminal:
        console.width = 240
    console.print(table)


@contextmanager
def progress_bar() -> Iterator[Callable[[str, int, int], None]]:
    """Yield a `progress(stage, done, total)` callback: bars on a terminal, lines in a log."""
    console = _console(stderr=True)
    columns = ("{task.description}", BarColumn(), TaskProgressColumn(), TimeElapsedColumn())
    stages: dict[str, TaskID] = {}
    bars = Progress(*columns, console=console, transient=True, disable=not console.is_terminal)

    def progress(stage: str, done: int, total: int) -> None:
        if stage not in stages:
            stages[stage] = bars.add_task(stage)
            if not console.is_terminal:
                note(f"{stage} ...")
        bars.update(stages[stage], completed=done, total=total)

    with bars:
        yield progress


def finish(page: Path, open_page: bool) -> None:
    """Say where the page is, and open it if asked."""
    say(f"\nWrote {page}")
    if open_page:
        webbrowser.open(page.resolve().as_uri())
