"""What every study's result has in common: its findings, its display, its page and its folder.

A study says what is its own, and inherits the rest::

    class Placement(StudyResult):
        _command = "place"

        def __init__(self, ...):
            self.findings = [...]   # or a cached_property
            self.warnings = [...]

        def _title(self):
            return f"{scenario.name}: where to place defibrillators"

        def _page(self, out):
            return Page("place.html", sites=..., map=self.map().embed())

        def _files(self, out):
            return {"sites.csv": table, "sites.kml": partial(write_kml, sites, title=...)}

A result with a map adds ``map() -> folium.Map``. One that is a dataclass needs ``repr=False``, to
keep the short display. One that writes no folder, as `check` does not, extends `BaseResult`.
"""

import html
import os
import textwrap
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Mapping
from functools import partial
from pathlib import Path
from typing import ClassVar

import pandas as pd

from cfrsim.report.files.csv import write_csv
from cfrsim.report.files.folder import PAGE, output_folder
from cfrsim.report.files.workbook import WORKBOOK, write_workbook
from cfrsim.report.render import Page
from cfrsim.report.wording import counted

__all__ = ["PAGE", "WORKBOOK", "BaseResult", "OutputFiles", "Page", "StudyResult"]

# By file name: a table to write as CSV, a text, or a function that writes to a given path.
OutputFiles = Mapping[str, pd.DataFrame | str | Callable[[Path], object]]

_MOST_FINDINGS = 5
_MOST_ROWS = 10
_LINE_WIDTH = 100


class BaseResult(ABC):
    """A result that shows itself briefly, at a prompt or in a notebook.

    Attributes
    ----------
    findings
        The answer in sentences, the main one first.
    warnings
        What was repaired, left out or questionable in the input.
    """

    findings: list[str]
    warnings: list[str]

    @abstractmethod
    def _title(self) -> str:
        """Return the display's first line: what was studied."""

    def _main_table(self) -> pd.DataFrame | None:
        """Return a few rounded columns to display, if any. The index labels the rows."""
        return None

    def _findings_lines(self) -> list[str]:
        """Return the findings that the display has room for, and where to find the rest."""
        hidden = len(self.findings) - _MOST_FINDINGS
        rest = [f"See .findings for {hidden} more."] if hidden > 0 else []
        return self.findings[:_MOST_FINDINGS] + rest

    def __repr__(self) -> str:
        parts = [self._title()]
        if (table := self._main_table()) is not None:
            parts.append(table.to_string(max_rows=_MOST_ROWS))
        parts += [textwrap.fill(text, _LINE_WIDTH) for text in self._paragraphs()]
        return "\n".join(parts)

    def _repr_html_(self) -> str:
        parts = [f"<p><strong>{html.escape(self._title())}</strong></p>"]
        if (table := self._main_table()) is not None:
            parts.append(table.to_html(max_rows=_MOST_ROWS))
        parts += [f"<p>{html.escape(text)}</p>" for text in self._paragraphs()]
        return "".join(parts)

    def _paragraphs(self) -> list[str]:
        if not self.warnings:
            return self._findings_lines()
        count = counted(len(self.warnings), "warning")
        return [*self._findings_lines(), f"See .warnings for {count}."]


class StudyResult(BaseResult):
    """A result that can be saved as a folder, with a page and other files."""

    # The command that owns the files, as in "cfrsim run".
    _command: ClassVar[str]
    # Files that are written only sometimes. An earlier one is cleared away when there is no new.
    _optional_files: ClassVar[tuple[str, ...]] = ()

    def save(self, out: str | os.PathLike[str]) -> Path:
        """Write the output folder, whole or not at all, and return the page's path."""
        return self._save(out)

    @abstractmethod
    def _page(self, out: Path) -> Page:
        """Return the page, without its warnings. Any path that it shows leads from `out`."""

    @abstractmethod
    def _files(self, out: Path) -> OutputFiles:
        """Return the folder's other files. Any path that they hold leads from `out`."""

    def _choices(self) -> pd.DataFrame | None:
        """Return the page's table of choices, if any. A study that has one also gets a workbook."""
        return None

    def _input_files(self) -> Iterable[Path]:
        """Return the files that the study read, which saving must never replace."""
        return ()

    def _save(self, out: str | os.PathLike[str], extra_files: OutputFiles | None = None) -> Path:
        """Write the folder. A `save` with arguments of its own passes the files that they add."""
        out = Path(out)
        with output_folder(
            out,
            command=self._command,
            inputs=self._input_files(),
            stale=self._optional_files,
        ) as staging:
            files = dict(self._files(out))
            if (choices := self._choices()) is not None:
                files[WORKBOOK] = self._workbook({"choices": choices, **files})
            # These stay out of the workbook, which is passed around: one of them names people.
            files |= extra_files or {}
            # In this order, a map's outlines are simplified while the files are written.
            page = self._page(out)
            _write_files(files, staging)
            (staging / PAGE).write_text(page.render(self.warnings), encoding="utf-8")
        return out / PAGE

    def _workbook(self, files: OutputFiles) -> Callable[[Path], None]:
        tables = {
            Path(name).stem: content
            for name, content in files.items()
            if isinstance(content, pd.DataFrame)
        }
        return partial(write_workbook, title=self._title(), findings=self.findings, tables=tables)


def _write_files(files: OutputFiles, folder: Path) -> None:
    for name, content in files.items():
        path = folder / name
        if isinstance(content, pd.DataFrame):
            write_csv(content, path)
        elif isinstance(content, str):
            path.write_text(content, encoding="utf-8")
        else:
            content(path)
