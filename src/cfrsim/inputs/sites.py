"""Lists of sites, from any file of points: ambulance stations, and candidates for a new AED."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from cfrsim.arrays import Bools, Floats, Ints
from cfrsim.errors import InputError, Question, record_reading
from cfrsim.inputs.layers import Source
from cfrsim.inputs.opening_hours import HOURS_COLUMNS, UNKNOWN_HOURS, schedules
from cfrsim.inputs.points import RowLimit, read_points
from cfrsim.inputs.tables.table import Table
from cfrsim.limits import MAX_CANDIDATES, MAX_STATIONS


@dataclass(frozen=True)
class Stations:
    """Ambulance stations, each once. A list of vehicles has more `rows` than stations."""

    label: str
    rows: int
    lon: Floats
    lat: Floats


@dataclass(frozen=True)
class CandidateSites:
    """Sites that could take a new AED, in the order of the file."""

    label: str
    lon: Floats
    lat: Floats
    rows: Ints  # each one's line in the file, or its number among the features
    names: list[str]
    hours: list[str] | None  # as written, if the file has them
    schedule: Ints  # each one's row of `open_at`
    open_at: Bools  # distinct schedules by SLOTS


def read_stations(source: Source, **options: Any) -> Stations:
    """Read stations, with the options of `read_points`."""
    points = read_points(source, check_places=_check_station_count, **options)
    sites = np.unique(points.lon + 1j * points.lat)
    return Stations(
        label=points.table.label, rows=len(points.lon), lon=sites.real.copy(), lat=sites.imag.copy()
    )


def read_candidates(source: Source, crs: str | None = None) -> CandidateSites:
    """Read the sites that `place` chooses among."""
    return _read_sites(
        source,
        crs,
        "Of such settings, candidates take only crs (on the command line, --crs). In place of any "
        "other, save them as CSV with the columns longitude and latitude.",
    )


def read_new_sites(source: Source) -> CandidateSites:
    """Read the sites at which an option adds AEDs."""
    return _read_sites(
        source,
        None,
        "But add_aeds takes no such settings, so save the sites as CSV in UTF-8, with the columns "
        "longitude and latitude.",
    )


def _read_sites(source: Source, crs: str | None, instead_of_settings: str) -> CandidateSites:
    """Read sites. One without opening hours gets an outdoor cabinet, which is always open."""
    remedy = "Keep those that could take an AED, or one in each street."
    limit = RowLimit(MAX_CANDIDATES, "sites", remedy)
    try:
        points = read_points(source, crs=crs, limit=limit)
    except InputError as error:
        offers_setting = isinstance(error, Question) or ' = "' in str(error) or " = [" in str(error)
        if not offers_setting:
            raise
        raise InputError(f"{error} {instead_of_settings}") from None
    table = points.table
    column = table.find("name", "site", "site_name", "address", "id")
    if column:
        record_reading(f'{table.label}: Sites are named by column "{column}".')
    names = list(table.text(column)) if column else [""] * len(table)
    hours = table.find(*HOURS_COLUMNS)
    schedule, open_at = _read_hours(table, hours)
    return CandidateSites(
        label=table.label,
        lon=points.lon,
        lat=points.lat,
        rows=table.lines,
        names=names,
        hours=list(table.text(hours)) if hours else None,
        schedule=schedule,
        open_at=open_at,
    )


def _check_station_count(name: str, x: Floats, y: Floats) -> None:
    count = len(np.unique(x + 1j * y))
    if count > MAX_STATIONS:
        raise InputError(
            f"{name} has {count:,} stations, and the limit is {MAX_STATIONS:,}. "
            "Keep those that serve the study's area."
        )


def _read_hours(table: Table, column: str | None) -> tuple[Ints, Bools]:
    """Return each row's schedule, and the distinct schedules."""
    if column is None:
        record_reading(
            f'{table.label}: There is no column "opening_hours", so a new AED can be had at all '
            "hours at every site."
        )
        return schedules(["24/7"] * len(table))
    record_reading(
        f'{table.label}: Opening hours are read from column "{column}". A blank means all hours.'
    )
    schedule, open_at = schedules(table.text(column).replace("", "24/7"))
    if (unreadable := schedule == UNKNOWN_HOURS).any():
        raise InputError(
            f'{table.place(unreadable)}: The opening hours in column "{column}" cannot be read. '
            'Write them as "Mo-Fr 08:00-17:00; Sa 09:00-12:00", or leave them blank for all hours.'
        )
    return schedule, open_at
