"""Step 4: the full comparison or `decide`, with the board's page and the downloads."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

from cfrsim import InputError
from cfrsim.app.fields import Field, plain_message, read_number
from cfrsim.app.state import Tab
from cfrsim.app.studies import MADE_FROM, PAGE, RUN_KML, WORKBOOK, SavedResults

_TITLES = {"run": "Comparison", "decide": "Decision"}
# All that is ever served from a folder of results, with each file's label.
_DOWNLOADS = {
    PAGE: "Page",
    WORKBOOK: "Workbook",
    RUN_KML: "KML",
    "zones.kml": "KML",
    "sites.kml": "Sites",
    MADE_FROM: "Scenario",
}
_AMOUNTS = {"budget": "Budget a year", "add_aeds": "New AEDs", "add_volunteers": "Recruits"}


@dataclass(frozen=True)
class Download:
    """A file of results, and the name to save it under."""

    label: str
    path: Path
    saved_as: str


def view(tab: Tab) -> dict[str, Any]:
    workspace = tab.workspace
    assert workspace.prepared is not None
    scenario = workspace.prepared.scenario
    status = tab.studies.full.status()  # first, so that a finished job's folder is found
    saved = tab.studies.saved()
    shown = next((each for each in saved if each.command == tab.command), next(iter(saved), None))
    commands = {results.command for results in saved}
    costs = scenario.costs
    has_prices = bool(costs and (costs.aed or costs.volunteer))
    amounts = [
        Field(
            id=name,
            label=_AMOUNTS[name],
            action="",
            numeric=True,
            unit=(costs.currency or "") if costs and has_prices else "",
            text=tab.studies.amounts_typed.get(name, ""),
            placeholder="0",
        )
        for name in (["budget"] if has_prices else ["add_aeds", "add_volunteers"])
    ]
    return {
        "samples": scenario.samples,
        "has_prices": has_prices,
        "amounts": amounts,
        "status": status,
        "error": plain_message(status.error, workspace),
        "titles": {name: title for name, title in _TITLES.items() if name in commands},
        "shown": shown,
        "scenario_changed": shown is not None and shown.made_from != workspace.tables,
        "downloads": downloads(shown) if shown else {},
    }


def downloads(results: SavedResults) -> dict[str, Download]:
    """Return the files on offer, by their names in the address."""
    scenario = results.folder.parent.name
    found = {}
    for name, label in _DOWNLOADS.items():
        path = results.folder / name
        own = Path(name).suffix if name in (PAGE, MADE_FROM) else f"-{name}"
        if path.is_file():
            found[name.lstrip(".")] = Download(label=label, path=path, saved_as=scenario + own)
    return found


def run(tab: Tab) -> None:
    tab.command = ""
    tab.studies.start("run")


def decide(tab: Tab, value: dict[str, list[str]]) -> None:
    typed = {name: value[name][0].strip() for name in _AMOUNTS if name in value}
    tab.studies.amounts_typed = typed
    amounts = {}
    for name, text in typed.items():
        try:
            amounts[name] = read_number(text or "0", whole=name != "budget")
        except InputError as error:
            tab.studies.full.fail(f"{_AMOUNTS[name]}: {error}")
            return
    tab.command = ""
    tab.studies.start("decide", **amounts)


def cancel(tab: Tab) -> None:
    tab.studies.full.cancel()


def show(tab: Tab, value: str) -> None:
    tab.command = value


ACTIONS = (run, decide, cancel, show)
