"""Step 1: the user's files, what was read from each, and the map of it all."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import Any

import cfrsim
from cfrsim import InputError
from cfrsim.app import uploads
from cfrsim.app.changes import FILES, Change
from cfrsim.app.fields import Field, field_for, from_text, plain_message, with_refusal
from cfrsim.app.file_kinds import ACTIVATIONS, KINDS, FileKind
from cfrsim.app.keys import DottedSettings, look_up
from cfrsim.app.screens.questions import Menu, questions_in
from cfrsim.app.state import Tab
from cfrsim.app.workspace import NoAreaYetError, Workspace

_URBAN_AND_RURAL = "urban_rural.kml"  # in the folder that `classify` saves


@dataclass(frozen=True)
class Row:
    """One kind of file, as it stands."""

    kind: FileKind
    names: str  # of the files in use, or of those that were refused
    status: str  # "empty", "read", "waiting", "asking" or "refused"
    message: str
    questions: list[Menu]
    readings: list[str]
    warnings: list[str]
    options: list[Field]


def view(tab: Tab) -> dict[str, Any]:
    workspace = tab.workspace
    prepared = workspace.prepared
    rows = [_row(kind, workspace) for kind in KINDS.values()]
    told = {sentence for row in rows for sentence in (*row.readings, *row.warnings)}
    return {
        "rows": rows,
        "findings": prepared.findings if prepared else [],
        "other_readings": [s for s in prepared.readings if s not in told] if prepared else [],
        "other_warnings": [s for s in prepared.warnings if s not in told] if prepared else [],
        "note": workspace.tables.get("note", ""),
        "can_divide": workspace.version is not None and len(workspace.version.zones) == 1,
        "can_classify": "population" in workspace.tables and "zones" not in workspace.tables,
        "map": tab.studies.follow_city_map().status(),
        "examples": {} if workspace.file else cfrsim.examples(),
        "scenarios": [] if workspace.file else list(_scenarios(workspace)),
        "folder": workspace.folder.name,
    }


def add_files(workspace: Workspace, key: str, dropped: Sequence[uploads.Upload]) -> None:
    """Copy a drop into the folder, and use it as `key`: a kind of file, or its second file."""
    kind = _kind_of(key)
    try:
        paths = uploads.store(workspace.folder, key.split(".")[-2], dropped)
        if key == kind.key:
            workspace.change(kind.adding(paths, workspace.tables))
        elif key == ACTIVATIONS:
            workspace.change(replace(_latest_change(workspace, kind), activations=paths[0]))
        else:
            _amend(workspace, kind, {key: paths[0]})
    except (InputError, OSError) as error:
        refuse_files(workspace, key, InputError(str(error)))


def refuse_files(workspace: Workspace, key: str, error: InputError) -> None:
    """Show why a drop was not even read."""
    workspace.refuse(Change(field_id=_kind_of(key).key, group=FILES), error)


def set_option(tab: Tab, key: str, value: str) -> None:
    """Change how a file is read."""
    kind = _kind_of(key)
    if key not in kind.options:
        raise KeyError(key)
    try:
        settings = {key: from_text(key, value)}
    except InputError as error:
        tab.workspace.refuse(Change(field_id=key, typed=value), error)
    else:
        tab.workspace.discard(key)
        _amend(tab.workspace, kind, settings)


def try_again(tab: Tab, key: str) -> None:
    """Read a refused file again, as after deleting a rule for a zone that it lacks."""
    _amend(tab.workspace, KINDS[key], {})


def remove(tab: Tab, key: str) -> None:
    """Discard a file that was refused, or else do without the one in use."""
    workspace = tab.workspace
    if key in workspace.refusals:
        workspace.discard(key)
    else:
        workspace.change(KINDS[key].removing(workspace.tables))


def make_zones(tab: Tab, how: str) -> None:
    """Draw zones for a user who has none: "districts", or "classes" of urban and rural."""
    workspace = tab.workspace
    assert workspace.prepared is not None
    zones = KINDS["zones.file"]
    new_folder = partial(uploads.new_folder, workspace.folder / uploads.FOLDER, "zones")
    try:
        if how == "districts":
            districts = cfrsim.districts(workspace.prepared)
            path = new_folder() / "districts.geojson"
            path.write_text(districts.to_json(drop_id=True), encoding="utf-8")
        else:
            page = cfrsim.classify(workspace.prepared).save(new_folder())
            path = page.with_name(_URBAN_AND_RURAL)
    except InputError as error:
        refuse_files(workspace, zones.key, error)
    else:
        workspace.change(zones.adding([path], workspace.tables))


def open_example(tab: Tab, name: str) -> None:
    """Open a copy of an example, or the copy that the folder has already."""
    folder = tab.workspace.folder
    earlier = _scenarios(tab.workspace).get(f"scenarios/{name}.toml")
    tab.app.open(earlier or cfrsim.example(name, folder))


def open_scenario(tab: Tab, name: str) -> None:
    tab.app.open(_scenarios(tab.workspace)[name])


def close_scenario(tab: Tab) -> None:
    tab.app.open(None)


def _kind_of(key: str) -> FileKind:
    """Return the kind whose table holds a key."""
    return next(kind for kind in KINDS.values() if key.startswith(f"{kind.table}."))


def _scenarios(workspace: Workspace) -> dict[str, Path]:
    return {path.relative_to(workspace.folder).as_posix(): path for path in workspace.scenarios()}


def _amend(workspace: Workspace, kind: FileKind, settings: DottedSettings) -> None:
    """Add settings to the file that is waiting, or else to the one in use."""
    workspace.change(_latest_change(workspace, kind).amended(settings))


def _latest_change(workspace: Workspace, kind: FileKind) -> Change:
    refusal = workspace.refusals.get(kind.key)
    return refusal.change if refusal else Change(field_id=kind.key, group=FILES)


def _row(kind: FileKind, workspace: Workspace) -> Row:
    names = kind.names(workspace.tables)
    refusal = workspace.refusals.get(kind.key)
    error = refusal.error if refusal else None
    waiting = refusal.change.settings if refusal else {}
    questions = questions_in(error)
    if error is None:
        status = "read" if names else "empty"
    elif isinstance(error, NoAreaYetError):
        status = "waiting"
    else:
        status = "asking" if questions else "refused"

    def about_it(sentences: list[str]) -> list[str]:
        return [] if error else [s for s in sentences if s.startswith(tuple(names))]

    def option(key: str) -> Field:
        value = waiting.get(key, look_up(workspace.tables, key))
        shown = field_for(key, value, field_id=key, action="files.set_option", key=key)
        return with_refusal(replace(shown, key_name=key.rpartition(".")[2]), workspace)

    prepared = workspace.prepared
    reasons = workspace.reasons.get(kind.key, []) if status == "read" else []
    return Row(
        kind=kind,
        names=(refusal.change.typed if refusal else "") or ", ".join(names),
        status=status,
        message=plain_message(error or "", workspace),
        questions=questions,
        readings=reasons + about_it(prepared.readings) if prepared else [],
        warnings=about_it(prepared.warnings) if prepared else [],
        options=[option(key) for key in kind.options] if names or waiting else [],
    )


ACTIONS = (set_option, try_again, remove, make_zones, open_example, open_scenario, close_scenario)
