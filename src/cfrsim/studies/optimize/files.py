"""The files that `optimize` and `decide` both write: a scenario that runs again, and KML."""

import textwrap
from collections.abc import Callable
from functools import partial
from pathlib import Path

from cfrsim.errors import InputError, warn
from cfrsim.report.files.kml import write_kml
from cfrsim.report.result import OutputFiles
from cfrsim.report.wording import paragraph
from cfrsim.scenario.model import Scenario
from cfrsim.scenario.saving import scenario_text

_COMMENT_WIDTH = 98


def runnable_text(scenario: Scenario, folder: Path) -> str | None:
    """Return the scenario as TOML that runs from `folder`, or None if a table is in memory."""
    try:
        return scenario_text(scenario, folder)
    except InputError:
        return None


def scenario_file(name: str, text: str | None, *, heading: str, holder: str) -> OutputFiles:
    """Return `runnable_text` under a comment. If there is none, say that `holder` has it."""
    if text is None:
        warn(
            f"{name} is not written, because the scenario holds tables in memory. Use the "
            f"{holder}'s .scenario in Python, or save the tables and name their files."
        )
        return {}
    comment = "".join(f"# {line}\n" for line in textwrap.wrap(heading, _COMMENT_WIDTH))
    return {name: comment + text}


def kml_writer(scenario: Scenario, title: str, method: str) -> Callable[..., object]:
    """Return `write_kml` for a file that says how it was made, and from whose data."""
    description = paragraph(scenario.note or "", method, *scenario.credits)
    return partial(write_kml, title=title, description=description)
