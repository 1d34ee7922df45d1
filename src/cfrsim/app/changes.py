"""A change to the scenario, and the draft in which it is tried before anything is saved."""

import os
import tomllib
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path

import cfrsim
from cfrsim import PreparedScenario, Scenario
from cfrsim.app import assumed
from cfrsim.app.keys import DottedSettings, look_up
from cfrsim.app.worked_out import AED_COUNT, work_out

FILES = "files"  # the group of the changes that add a file, each under the id of its key


@dataclass(frozen=True)
class Change:
    """What one field of the page asks of the scenario."""

    field_id: str
    group: str = ""  # Changes in one group may need each other, as a price needs its years of use.
    settings: DottedSettings = field(default_factory=dict)  # Files are absolute `Path`s.
    typed: str = ""  # to show in the field while the change is refused
    replaces: str = ""  # the mark of an assumption that the change replaces
    activations: Path | None = None  # a log's second table, which is fitted to and has no key

    def amended(self, settings: DottedSettings) -> "Change":
        """Return the change with further settings, such as the answers to its questions."""
        kept = {key: value for key, value in self.settings.items() if not _is_within(key, settings)}
        return replace(self, settings=kept | settings)


class Draft:
    """A scenario's text with changes that are not saved yet."""

    def __init__(self, path: Path, text: str, earlier: PreparedScenario | None) -> None:
        self.text = text
        self.reasons: dict[str, list[str]] = {}
        self._path = path
        self._earlier = earlier
        self._latest = earlier

    def make(self, changes: Sequence[Change]) -> PreparedScenario:
        """Make the changes, with all that follows from them, and read the scenario."""
        for change in changes:
            self._edit(change.settings)
            self._remove_emptied_tables(change.settings)
            if change.replaces:
                self._edit(assumed.unmarked(tomllib.loads(self.text), change.replaces))
        prepared = self._prepare(ask=any(change.group == FILES for change in changes))
        as_asked = self.text
        for change in changes:
            if change.group == FILES or change.field_id == AED_COUNT:
                self._add_what_follows(change, prepared)
        return prepared if self.text == as_asked else self._prepare()

    def _add_what_follows(self, change: Change, prepared: PreparedScenario) -> None:
        self.reasons[change.field_id] = []
        for found in work_out(
            change.field_id,
            prepared,
            tomllib.loads(self.text),
            earlier=self._earlier,
            activations=change.activations,
        ):
            self._edit(found.settings)
            self.reasons[change.field_id].append(found.reason)

    def _edit(self, settings: DottedSettings) -> None:
        inner = {key: value for key, value in settings.items() if _is_within(key, settings)}
        outer = {key: self._relative(settings[key]) for key in settings if key not in inner}
        if outer:
            self.text = Scenario.edit_text(self.text, outer)
            self._edit(inner)

    def _remove_emptied_tables(self, settings: DottedSettings) -> None:
        """A table that has lost its last key would be refused, or would still count as given."""
        tables = tomllib.loads(self.text)
        parents = {key.rpartition(".")[0] for key, value in settings.items() if value is None}
        if emptied := dict.fromkeys(key for key in parents if look_up(tables, key) == {}):
            self._edit(emptied)
            self._remove_emptied_tables(emptied)

    def _relative(self, value: object) -> object:
        """Name files from the scenario's folder, so that the whole can be moved."""
        if isinstance(value, list):
            return [self._relative(each) for each in value]
        return Path(os.path.relpath(value, self._path.parent)) if isinstance(value, Path) else value

    def _prepare(self, *, ask: bool = False) -> PreparedScenario:
        scenario = cfrsim.load_scenario(self._path, text=self.text)
        self._latest = cfrsim.prepare(scenario, reuse=self._latest, ask=ask)
        return self._latest


def _is_within(key: str, settings: DottedSettings) -> bool:
    """Return whether a key lies in a table that the settings give, or remove, as a whole."""
    return any(key.startswith(f"{other}.") for other in settings)
