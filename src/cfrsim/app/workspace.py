"""The open scenario, and the changes that it accepts or refuses.

A change is saved only once the scenario has been read with it, so the file always runs. One that
is refused waits here with its reason, until it is corrected or discarded.
"""

import os
import tomllib
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import chain, count
from pathlib import Path
from typing import Any

import pandas as pd

import cfrsim
from cfrsim import InputError, PreparedScenario, Scenario
from cfrsim.app import assumed
from cfrsim.app.changes import Change, Draft
from cfrsim.app.keys import DottedSettings, Tables
from cfrsim.app.scenario_file import ChangedOutsideError, VersionedFile

# The files that can give a first scenario its area, as `new` names them.
_AREAS = ("zones", "population", "incidents")


class NoAreaYetError(InputError):
    """A file that can be read only once there is an area to place it in."""


@dataclass(frozen=True)
class Refusal:
    """A change that was not saved, and why."""

    change: Change
    error: InputError


@dataclass(frozen=True)
class Version:
    """A version of the scenario that could be read."""

    text: str
    prepared: PreparedScenario

    @cached_property
    def tables(self) -> Tables:
        """The keys as the file gives them."""
        return tomllib.loads(self.text)

    @cached_property
    def zones(self) -> pd.DataFrame:
        """The prepared scenario's, which makes them anew on each use."""
        return self.prepared.zones


class Workspace:
    """A folder, and the scenario that is open in it.

    Only one thread may change it. That replaces its attributes whole, so others can work on a copy.

    Attributes
    ----------
    version
        The last that could be read.
    problem
        Why the file cannot be read now. Only an edit outside the app brings that about.
    refusals
        By the id of the field.
    reasons
        By a file's key, what else was worked out from it when it was added. Likewise for the
        number of AEDs.
    """

    def __init__(self, folder: Path) -> None:
        self.folder = folder.resolve()
        self.close()

    def close(self) -> None:
        """Leave the scenario, so that another can be opened or begun."""
        self.version: Version | None = None
        self.file: VersionedFile | None = None
        self.problem: InputError | None = None
        self.refusals: dict[str, Refusal] = {}
        self.reasons: dict[str, list[str]] = {}
        self._earlier_texts: list[str] = []

    @property
    def tables(self) -> Tables:
        """The version's keys, as the file gives them."""
        return self.version.tables if self.version else {}

    @property
    def prepared(self) -> PreparedScenario | None:
        """The version, with its files read."""
        return self.version.prepared if self.version else None

    def scenarios(self) -> list[Path]:
        """Return the folder's scenario files, with those where `example` puts them."""
        files = chain(self.folder.glob("*.toml"), self.folder.glob("scenarios/*.toml"))
        return sorted(path for path in files if _is_scenario(path))

    def open(self, path: Path) -> None:
        """Open a scenario. One that cannot be read opens too, with its `problem`."""
        self.close()
        self.file = VersionedFile(path)
        self.read()

    def refresh(self) -> None:
        """Take up any edit that was made outside the app."""
        if self.file and self.file.changed_outside():
            self._earlier_texts = []  # Undoing would take that edit away.
            self.read()

    def read(self) -> None:
        """Read the scenario again, and any of its files that has changed."""
        if self.file is None:
            return
        try:
            text = self.file.read()
            scenario = cfrsim.load_scenario(self.file.path, text=text)
            self._take(text, cfrsim.prepare(scenario, reuse=self.prepared))
        except InputError as error:
            self.problem = error

    def change(self, change: Change) -> None:
        """Save a change, or else keep it among the `refusals`."""
        self.discard(change.field_id)
        refused = [refusal.change for refusal in self.refusals.values()]
        in_group = [other for other in refused if change.group and other.group == change.group]
        related = [other for other in in_group if other.settings]
        if related and self.file and self._try([*related, change]) is None:
            return
        if error := self._try([change]):
            self.refuse(change, error)
            return
        for other in related:
            if error := self._try([other]):
                self.refuse(other, error)

    def change_as_typed(self, change: Change, read: Callable[[], DottedSettings]) -> None:
        """Make a change whose settings have yet to be read from a field. Refuse what cannot be."""
        try:
            settings = read()
        except InputError as error:
            self.refuse(change, error)
        else:
            self.change(replace(change, settings=settings))

    def refuse(self, change: Change, error: InputError) -> None:
        """Keep a change among the `refusals`. One without settings is never tried again."""
        self.refusals = self.refusals | {change.field_id: Refusal(change, error)}

    def discard(self, field_id: str) -> None:
        """Forget a field's refused change, if it has one."""
        self.refusals = {name: kept for name, kept in self.refusals.items() if name != field_id}

    @property
    def can_undo(self) -> bool:
        """Whether the app has saved a change since the file was last edited outside it."""
        return bool(self._earlier_texts)

    def undo(self) -> None:
        """Go back one saved change. The version that is left stays among the versions."""
        self.refresh()
        if self.file and self._earlier_texts:
            self.file.save(self._earlier_texts.pop())
            self.refusals = {}
            self.reasons = {}
            self.read()

    def _take(self, text: str, prepared: PreparedScenario) -> None:
        self.version = Version(text, prepared)
        self.problem = None

    def _try(self, changes: Sequence[Change]) -> InputError | None:
        """Save all the changes, or none and return the reason."""
        try:
            if self.file is None:
                self._begin(changes)
            else:
                self._save(self.file, changes)
        except InputError as error:
            return error.with_traceback(None)  # whose frames hold all that was read
        for change in changes:
            self.discard(change.field_id)
        return None

    def _save(self, file: VersionedFile, changes: Sequence[Change]) -> None:
        while True:
            self.refresh()
            before = file.read()
            draft = Draft(file.path, before, self.prepared)
            prepared = draft.make(changes)
            try:
                if draft.text != before:
                    file.save(draft.text)
                    self._earlier_texts.append(before)
            except ChangedOutsideError:
                continue  # Make the changes again, in the text as it is now.
            self._take(draft.text, prepared)
            self.reasons = self.reasons | draft.reasons
            return

    def _begin(self, changes: Sequence[Change]) -> None:
        """Write a first scenario around an area's file."""
        settings = {
            key: value
            for change in changes
            for key, value in change.settings.items()
            if value is not None
        }
        areas: dict[str, Any] = {area: settings.pop(f"{area}.file", None) for area in _AREAS}
        if not any(areas.values()):
            raise NoAreaYetError(
                "It will be read once there are zones, a population or past arrests."
            )
        marks = [assumed.VOLUNTEERS, assumed.TODAYS_RULE]
        replaced = {change.replaces for change in changes}
        settings["note"] = " ".join(mark for mark in marks if mark not in replaced)
        settings["name"] = self.folder.name
        path = self._free_path()
        first = cfrsim.new(
            path, volunteers=assumed.VOLUNTEER_COUNT, districts=False, settings=settings, **areas
        )
        self.reasons = {"incidents.file": first.choices}
        self.file = VersionedFile(path)
        self.read()

    def _free_path(self) -> Path:
        names = chain(["scenario"], (f"scenario-{number}" for number in count(2)))
        paths = (self.folder / f"{name}.toml" for name in names)
        return next(path for path in paths if not os.path.lexists(path))


def _is_scenario(path: Path) -> bool:
    """Tell a scenario, even one with mistakes, from other TOML files."""
    try:
        return "plans" in Scenario.read_text(path)
    except InputError:
        return False
