"""The kinds of file that a user can drop in, and what each changes in the scenario."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path, PureWindowsPath

from cfrsim import InputError
from cfrsim.app import assumed
from cfrsim.app.changes import FILES, Change
from cfrsim.app.keys import KEYS, DottedSettings, Tables, look_up

ACTIVATIONS = "replies.activations"  # names the drop of GoodSAM's table of alerts

_COMMON_OPTIONS = (
    "rows",
    "sheet",
    "layer",
    "coordinates",
    "crs",
    "decimal",
    "encoding",
    "date_order",
)
_SPREADS = ("smoothing_m", "cell_size_m")
_SMOOTHING_M = 500  # as `new` spreads past arrests, so that no address becomes a hot spot


@dataclass(frozen=True)
class FileKind:
    """One row of the list of files."""

    key: str  # that holds the path
    label: str
    hint: str
    own_options: tuple[str, ...] = ()  # beyond the common ones, and those that name a column
    displaces: tuple[str, ...] = ()  # keys that it makes needless
    replaces: str = ""  # the mark of the assumption that it replaces
    # What is set on its removal. With nothing here, its whole table goes.
    in_its_place: DottedSettings = field(default_factory=dict)
    takes_tiles: bool = False

    @property
    def table(self) -> str:
        """The table that holds its keys."""
        return self.key.rpartition(".")[0]

    @property
    def options(self) -> list[str]:
        """The keys that say how to read it, and have a field."""
        columns = [name for name in self._names_in_table() if name.endswith("_field")]
        return self._keys([*columns, *self.own_options, *_COMMON_OPTIONS])

    @property
    def reading_keys(self) -> list[str]:
        """The `options`, with the tables that only questions and a second file fill."""
        meanings = [name for name in self._names_in_table() if name.endswith("_values")]
        return [*self.options, *self._keys([*meanings, "columns", "statuses", "boundaries"])]

    @property
    def boundaries(self) -> str:
        """The key of the second file that a census table needs, or "" if it cannot be one."""
        key = f"{self.table}.boundaries.file"
        return key if key in KEYS else ""

    def names(self, tables: Tables) -> list[str]:
        """Return the names of the files in use."""
        given = look_up(tables, self.key) or []
        paths = given if isinstance(given, list) else [given]
        return [PureWindowsPath(path).name for path in paths]

    def adding(self, paths: Sequence[Path], tables: Tables) -> Change:
        """Return the change that uses new files. How the last were read may not suit these."""
        if len(paths) > 1 and not self.takes_tiles:
            raise InputError("Drop one file here, or all the parts of one shapefile.")
        settings: DottedSettings = dict.fromkeys([*self.reading_keys, *self.displaces])
        settings.pop(f"{self.table}.rows", None)  # A newer export needs the same filter.
        settings[self.key] = list(paths) if len(paths) > 1 else paths[0]
        is_spread = any(look_up(tables, f"incidents.{key}") for key in _SPREADS)
        if self.table == "incidents" and not is_spread:
            settings["incidents.smoothing_m"] = _SMOOTHING_M
        if self.table == "population" and "population" not in tables:
            settings["volunteers.follow"] = None  # which stood in for it
        typed = ", ".join(path.name for path in paths)
        return Change(
            field_id=self.key, group=FILES, settings=settings, typed=typed, replaces=self.replaces
        )

    def removing(self, tables: Tables) -> Change:
        """Return the change that does without the file. Its copy stays in the folder."""
        if self.in_its_place:
            settings = dict.fromkeys([self.key, *self.reading_keys])
            settings |= self.in_its_place
        elif self.table.startswith("ambulance.") and len(_ambulance_files(tables)) == 1:
            settings = {"ambulance": None}
        else:
            settings = {self.table: None}
        if self.replaces:
            settings |= assumed.marked(tables, self.replaces)
        if self.table == "incidents" and look_up(tables, "volunteers.follow") == "incidents":
            settings["volunteers.follow"] = None
        return Change(field_id=self.key, settings=settings)

    def _names_in_table(self) -> list[str]:
        places = (key.rpartition(".") for key in KEYS)
        return [name for table, _, name in places if table == self.table]

    def _keys(self, names: Sequence[str]) -> list[str]:
        return [key for name in names if (key := f"{self.table}.{name}") in KEYS]


def _ambulance_files(tables: Tables) -> set[str]:
    return {"calls", "stations"} & set(tables.get("ambulance", {}))


_KINDS = (
    FileKind(
        key="zones.file",
        label="Zones",
        hint="KML, shapefile, GeoPackage or GeoJSON",
    ),
    FileKind(
        key="population.file",
        label="Population",
        hint="A grid as GeoTIFF or CSV, or census areas",
        own_options=("value", "unit", "cell_size_m", "anchor", "code"),
        takes_tiles=True,
    ),
    FileKind(
        key="incidents.file",
        label="Past arrests",
        hint="Where each one happened",
        own_options=("weight", "incident_id"),
        in_its_place={f"incidents.{key}": None for key in _SPREADS},
    ),
    FileKind(
        key="ambulance.calls.file",
        label="Past calls",
        hint="Where, and how long the ambulance took",
        own_options=("column", "minus", "unit", "date", "incident_id", "min_s", "max_s"),
        displaces=("timeline.ambulance_s",),
    ),
    FileKind(
        key="ambulance.stations.file",
        label="Stations",
        hint="Where ambulances start from",
        displaces=("timeline.ambulance_s",),
    ),
    FileKind(
        key="volunteers.file",
        label="Roster",
        hint="Where each volunteer lives",
        displaces=("volunteers.follow",),
        replaces=assumed.VOLUNTEERS,
        in_its_place={"volunteers.count": assumed.VOLUNTEER_COUNT},
    ),
    FileKind(
        key="aeds.file",
        label="AEDs",
        hint="A register of public defibrillators",
        in_its_place={"aeds.count": 0},
    ),
    FileKind(
        key="streets.file",
        label="Streets",
        hint="OpenStreetMap, or a layer of lines",
        own_options=("join_crossings", "spread_people", "max_off_street_m"),
    ),
    FileKind(
        key="replies.log",
        label="Alert log",
        hint="Each alert, and its reply",
        displaces=("replies.preset",),
        in_its_place={"replies.log": None},
    ),
    FileKind(
        key="equity.file",
        label="Deprivation",
        hint="A value for each area, to judge fairness",
        own_options=("column", "cell_size_m", "anchor", "code"),
    ),
)
KINDS = {kind.key: kind for kind in _KINDS}
UPLOAD_KEYS = (*KINDS, ACTIVATIONS, *(kind.boundaries for kind in _KINDS if kind.boundaries))
