"""What each line is and who may use it, judged by OpenStreetMap's tags or a publisher's columns."""

import re
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from cfrsim.arrays import Bools, Ints
from cfrsim.errors import record_reading, warn
from cfrsim.inputs.streets.lines import RoadClass, StreetRules
from cfrsim.inputs.streets.overture import with_osm_tags
from cfrsim.inputs.tables.declared import (
    ACCESS,
    BLANK,
    NOT_UNDERSTOOD,
    Declared,
    Vocabulary,
    access_vocabulary,
)
from cfrsim.inputs.tables.table import BLANKS, Table

_OSM_CREDIT = "Streets: © OpenStreetMap contributors, ODbL."
_TIGER_CREDIT = "Streets: US Census Bureau, TIGER/Line."

# The values of OpenStreetMap and its extracts, then TIGER's, then Ordnance Survey's.
_KIND_VALUES = {
    "motorway": "motorway motorway_link s1100 s1630",
    "trunk": "trunk trunk_link",
    "primary": "primary primary_link a_road",
    "secondary": "secondary secondary_link s1200 b_road",
    "tertiary": "tertiary tertiary_link classified_unnumbered",
    "street": "unclassified residential living_street road unknown street s1400 s1640 "
    "not_classified minor_road local_road",
    "service": "service s1730 s1740 s1750 s1780 local_access_road secondary_access_road "
    "restricted_local_access_road",
    "path": "pedestrian footway path steps track cycleway bridleway track_grade1 track_grade2 "
    "track_grade3 track_grade4 track_grade5 s1500 s1710 s1720 s1810 s1820 s1830",
    "none": "construction proposed planned abandoned disused razed no platform corridor elevator "
    "raceway busway bus_guideway bus_stop escape rest_area services via_ferrata",
}
_ENDINGS = ("", " road", " street", " route", " highway", " arterial")  # as in "Trunk Road"
_KINDS = Vocabulary(
    topic="kind",
    says="the kind of street",
    usual={
        kind: [value + ending for value in values.split() for ending in _ENDINGS]
        for kind, values in _KIND_VALUES.items()
    },
    otherwise="ordinary streets",
    strictest=("none", "path", "motorway"),
)
_ONE_WAY = Vocabulary(
    topic="oneway",
    says="which way drivers may go",
    usual={
        "forward": ("ft", "forward", "one way"),
        "backward": ("tf", "backward", "-1", "reverse"),
        "both": ("b", "both", "two way", "none", "reversible", "alternating"),
    },
    otherwise="blank",
    yes_and_no=("forward", "both"),
    strictest=("forward", "backward"),
)
# Where B means both, F and T mean "from" and "to" the line's first point, not false and true.
_FROM_AND_TO = {
    "forward": (*_ONE_WAY.usual["forward"], "f"),
    "backward": (*_ONE_WAY.usual["backward"], "t"),
}
# OpenStreetMap's limits on the purpose of a trip would not stop a trip to a cardiac arrest.
_LIMITED = "destination delivery permit agricultural forestry discouraged use_sidepath official"
_ACCESS = replace(
    ACCESS, usual={**ACCESS.usual, "public": (*ACCESS.usual["public"], *_LIMITED.split())}
)
_CAR_TAGS = ("vehicle", "motor_vehicle", "motorcar")  # each overrides those before it

# As OpenStreetMap, Geofabrik's shapefiles, TIGER and Overture name the column.
_KIND_COLUMNS = ("highway", "fclass", "MTFCC", "class")
_LEAST_SHARE_OF_KINDS = 0.8  # for a column of any other name to be taken for the kinds
# As OpenStreetMap, TIGER, Ordnance Survey, Overture and many councils name the column.
_NAME_COLUMNS = ("name", "FULLNAME", "name1", "names", "street_name", "road_name", "st_name")
_YES = ("yes", "true", "1", "t")


class StreetColumns(NamedTuple):
    """What a scenario says of a layer's columns."""

    kind: Declared = Declared()
    oneway: Declared = Declared()
    access: Declared = Declared()
    name: str | None = None


def read_rules(table: Table, given: StreetColumns) -> StreetRules:
    """Return each row's rules. A row that is no street can be neither walked nor driven."""
    table = with_osm_tags(table)
    numbers = {kind.name.lower(): int(kind) for kind in RoadClass}
    classes = _kinds(table, given.kind).map(numbers).fillna(-1).to_numpy(np.int64)
    walk, drive, ambulance = _users(table, classes, given.access)
    direction = _directions(table, given.oneway)
    forward = np.asarray(direction != "backward")
    backward = np.asarray(direction != "forward")
    return StreetRules(
        road_class=classes,
        walk=walk,
        drive_forward=drive & forward,
        drive_backward=drive & backward,
        ambulance_forward=ambulance & forward,
        ambulance_backward=ambulance & backward,
        bridge=_tagged(table, "bridge", "viaduct", *_YES),
        tunnel=_tagged(table, "tunnel", *_YES),
    )


def read_names(table: Table, named: str | None) -> NDArray[np.object_]:
    """Return the name of each row's street, or ""."""
    column = table.require(named, "name_field") if named else table.find(*_NAME_COLUMNS)
    if column is None:
        return np.full(len(table), "", dtype=object)
    codes, texts = table.distinct(column)
    return np.array([_name(text) for text in texts], dtype=object)[codes]


def credit_for(table: Table) -> str | None:
    """Return the credit that the columns show to be due."""
    if table.find("osm_id", "highway", "fclass"):
        return _OSM_CREDIT
    return _TIGER_CREDIT if table.find("MTFCC") else None


def _kinds(table: Table, given: Declared) -> pd.Series:
    """Return each row's kind of street, which is "none" for a line that is no street."""
    vocabulary = _KINDS.declaring(given.values)
    found = _kind_column(table, vocabulary) if given.column is None else None
    column = vocabulary.column(table, given, found)
    if column is None:
        if given.column is None:
            warn(
                f"{table.label} has no column of known kinds of street, such as motorway or "
                "footway, so all count as ordinary streets. If a column tells them apart, name it "
                "with kind_field. If none does, give kind_field = false."
            )
        return pd.Series(["street"] * len(table))
    # In OpenStreetMap, a line without the tag is a river or a fence, and rare values are no roads.
    is_osm_tag = column == table.find("highway")
    is_osm = is_osm_tag and table.find("osm_id", "osmid", "other_tags") is not None
    if is_osm:
        vocabulary = replace(vocabulary, otherwise="no street")
    kinds = vocabulary.read(table, column)
    vocabulary.record(table, column, kinds)
    if blank := (kinds == BLANK).sum():
        fate = "are left out" if is_osm_tag else "count as ordinary streets"
        record_reading(f'{table.label}: Lines with no "{column}" {fate} ({blank:,}).')
    kinds = kinds.replace(BLANK, "none" if is_osm_tag else "street")
    kinds = kinds.replace(NOT_UNDERSTOOD, "none" if is_osm else "street")
    # Overture's segments include railways and waterways.
    return kinds.mask(_tagged(table, "subtype", "rail", "water"), "none")


def _kind_column(table: Table, vocabulary: Vocabulary) -> str | None:
    """Return a column with a usual name and any known kind, or else one full of known kinds."""
    for name in _KIND_COLUMNS:
        if (column := table.find(name)) and vocabulary.share_understood(table.text(column)):
            return column
    shares = {}
    for column in table.columns:
        cells = pd.Series(table.sample(column), dtype=str)
        kinds = set(vocabulary.meanings(cells)) - {BLANK, NOT_UNDERSTOOD, "none"}
        # A column of nothing but "Road" or "no" tells no lines apart, and is not the one.
        if len(kinds) > 1 or kinds & set(vocabulary.declared.values()):
            shares[column] = vocabulary.share_understood(table.text(column))
    best = max(shares, key=lambda column: shares[column], default=None)
    return best if best and shares[best] >= _LEAST_SHARE_OF_KINDS else None


def _users(table: Table, classes: Ints, given: Declared) -> tuple[Bools, Bools, Bools]:
    """Return who may pass: walkers, cars and ambulances. The most specific tag decides."""

    def overridden(allowed: Bools, key: str, vocabulary: Vocabulary | None = None) -> Bools:
        # Values declared for a publisher's own column say nothing of OpenStreetMap's tags.
        vocabulary = vocabulary or _ACCESS.declaring(None if given.column else given.values)
        access = vocabulary.read(table, key, _tag(table, key))
        return np.asarray((allowed | (access == "public")) & (access != "private"))

    is_open = np.ones(len(table), bool)
    if column := _ACCESS.column(table, given, _tag_name(table, "access")):
        is_open = overridden(is_open, column, access_vocabulary(_ACCESS, table, column, given))
    on_foot = overridden(is_open & ~_tagged(table, "motorroad", *_YES), "foot")
    by_car = is_open
    for key in _CAR_TAGS:
        by_car = overridden(by_car, key)
    is_road = (classes >= 0) & (classes < RoadClass.PATH)
    # A track or a pedestrian street can be driven only where a tag says so, and steps never.
    is_wide_path = _tagged(table, "highway", "track", "pedestrian") & (classes == RoadClass.PATH)
    is_wide_path &= ~_tagged(table, "highway", "steps")
    admits_cars = _tagged(table, "motor_vehicle", "yes") | _tagged(table, "motorcar", "yes")
    drive = by_car & (is_road | (is_wide_path & admits_cars))
    admits_ambulances = _tagged(table, "emergency", "yes", "designated")
    ambulance = drive | (admits_ambulances & (is_road | is_wide_path))
    return on_foot & (classes > RoadClass.MOTORWAY), drive, ambulance


def _directions(table: Table, given: Declared) -> pd.Series:
    """Return the way that each line may be driven: "forward", "backward", or else both."""
    column = _ONE_WAY.column(table, given, _tag_name(table, "oneway"))
    directions = pd.Series([BLANK] * len(table))
    if column:
        cells = _tag(table, column)
        vocabulary = _ONE_WAY
        if table.find("fclass") or cells.isin(["B", "b"]).any():
            vocabulary = replace(vocabulary, usual={**vocabulary.usual, **_FROM_AND_TO})
        vocabulary = vocabulary.declaring(given.values)
        directions = vocabulary.read(table, column, cells)
        if column in table.columns:
            vocabulary.record(table, column, directions)
    # Other publishers may draw a motorway as one line for both directions.
    by_nature = _tagged(table, "highway", "motorway") | _tagged(table, "fclass", "motorway")
    by_nature |= _tagged(table, "junction", "roundabout")
    return directions.mask(by_nature & directions.isin([BLANK, NOT_UNDERSTOOD]), "forward")


def _tagged(table: Table, key: str, *values: str) -> Bools:
    """Mark the rows that have one of some values, alone or in OSMnx's list."""
    cells = _tag(table, key)
    parts = {
        cell: set(re.findall(r"\w+", cell.casefold().removesuffix(".0"))) for cell in cells.unique()
    }
    matching = [cell for cell, found in parts.items() if found & set(values)]
    return np.array(cells.isin(matching))


def _tag_name(table: Table, key: str) -> str | None:
    """Return the name by which `_tag` finds a tag, or None if the layer cannot have it."""
    return table.find(key) or (key if table.find("other_tags", "osm_id") else None)


def _tag(table: Table, key: str) -> pd.Series:
    """Return a tag's values, from its own column or from GDAL's `other_tags`."""
    if column := table.find(key):
        return table.text(column)
    if not (column := table.find("other_tags")):
        return pd.Series([""] * len(table), dtype=str)
    codes, texts = table.distinct(column)
    values = pd.Series(texts, dtype=str).str.extract(f'"{re.escape(key)}"=>"([^"]*)"')[0]
    return values.fillna("").iloc[codes].reset_index(drop=True)


def _name(cell: str) -> str:
    """Take the first of OSMnx's list of names, or the primary one of Overture's record."""
    if cell.startswith(("[", "{")):
        first = re.search(r"""(?:^\[|primary['"]:)\s*(['"])(.*?)\1""", cell)
        return first[2] if first else ""
    return "" if cell.casefold() in BLANKS else cell
