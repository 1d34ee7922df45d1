"""The table of activations, which GoodSAM calls alerts, and its link to the volunteers' table."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from cfrsim.errors import InputError, Question, warn
from cfrsim.geometry import GEOD
from cfrsim.inputs.layers import Source
from cfrsim.inputs.logs.columns import (
    ACTIVATION_ROLES,
    column_question,
    record_columns,
    usual_columns,
)
from cfrsim.inputs.logs.jobs import UNKNOWN, job_numbers
from cfrsim.inputs.logs.private import PrivateTable, read_private_table
from cfrsim.inputs.tables.times import read_times

_REQUIRED = {"activation_id": "each activation's id", "activation_time": "each activation's time"}


@dataclass(frozen=True)
class Activations:
    """The table as read. It holds patients' positions, so it goes no further than `read_log`."""

    label: str
    rows: pd.DataFrame  # by id: `job`, `clock`, and perhaps `lat`, `lon`, `rule` and `false_alarm`
    repeated_rows: int


@dataclass(frozen=True)
class Jobs:
    """Every job for which volunteers were called on, even if none was in range."""

    label: str
    rows: int  # in the file
    excluded: dict[str, int]  # rows, by reason
    began: pd.Series  # on the clock as written, by the job's number in the log's `incident`
    false_alarm: pd.Series | None  # by number, if the table says; NaN for a blank
    days: int  # from the first to the last
    rules: int  # how many different ones were used; 0 if the table does not say


def read_activations(
    source: Source, columns: Mapping[str, str], date_order: str | None, **table_options: Any
) -> Activations:
    """Read the table, and number its jobs."""
    table = _open(source, **table_options)
    roles = _find_columns(table, columns)
    ids = _plain_ids(table.ids(roles["activation_id"]))
    table.times([roles["activation_time"]], date_order)  # to ask for the order of dates, if need be
    rows = pd.DataFrame(
        {"clock": read_times(table, roles["activation_time"], date_order=date_order)}
    )
    if (blank := (ids == "") | rows["clock"].isna()).any():
        raise InputError(
            f'{table.place(blank)}: "{roles["activation_id"]}" or "{roles["activation_time"]}" is '
            "blank. Fill it in, or delete the row."
        )
    repeated = ids.duplicated()
    if (reused := repeated & ~rows.assign(id=ids).duplicated()).any():
        raise InputError(
            f'{table.place(reused)}: An earlier row has the same "{roles["activation_id"]}" and '
            "another time. Each activation needs its own id, by which volunteers' rows name it."
        )
    reference = pd.Series("", rows.index)
    if "activation_reference" in roles:
        reference = table.ids(roles["activation_reference"])
    else:
        warn(
            f"{table.label} has no column of references, so a job that was alerted twice counts "
            "twice. Name one with --column activation_reference=NAME."
        )
    rows["job"] = job_numbers(reference, rows["clock"], pd.Series(pd.factorize(ids)[0]))
    if {"activation_lat", "activation_lon"} <= roles.keys():
        rows = rows.join(read_positions(table, roles["activation_lat"], roles["activation_lon"]))
    if "activation_rule" in roles:
        rows["rule"] = table.ids(roles["activation_rule"]).replace("", None)
    if "activation_false_alarm" in roles:
        rows["false_alarm"] = table.flags(roles["activation_false_alarm"])
    return Activations(
        label=table.label,
        rows=rows[~repeated].set_axis(ids[~repeated]),
        repeated_rows=int(repeated.sum()),
    )


def read_positions(table: PrivateTable, lat: str, lon: str) -> pd.DataFrame:
    """Return `lat` and `lon`, with NaN where a phone or a dispatcher gave no position."""
    positions = pd.DataFrame({"lat": table.numbers(lat), "lon": table.numbers(lon)})
    wrong = (positions["lat"].abs() > 90) | (positions["lon"].abs() > 180)
    problem = f'"{lat}" and "{lon}" are not degrees of latitude and longitude'
    if 2 * wrong.sum() > len(positions.dropna()):
        raise InputError(f"{table.place(wrong)}: {problem}. Convert them, or swap them back.")
    if wrong.any():
        warn(f"{table.label}: In {wrong.sum():,} rows, {problem}. {table.first(wrong)}")
    return positions.mask(wrong | (positions == 0).all(axis=1), axis=0)


def activation_of_each(ids: pd.Series, activations: Activations, label: str) -> pd.DataFrame:
    """Return the activation that each row of the log names, or blanks if it is not in the table."""
    linked = activations.rows.reindex(_plain_ids(ids)).set_axis(ids.index)
    missing = int(linked["job"].isna().sum())
    problem = (
        f"{label}: {missing:,} of {len(ids):,} rows name an activation that is not in "
        f"{activations.label}."
    )
    if 2 * missing > len(ids):
        raise InputError(
            f"{problem} Export both tables for the same dates, or name the columns that link them "
            "with --column incident=NAME --column activation_id=NAME."
        )
    if missing:
        warn(f"{problem} They count in the replies, but not in travel or among the jobs.")
    return linked


def metres_between(start: pd.DataFrame, end: pd.DataFrame) -> pd.Series:
    """Return the distances between two tables of positions, row by row."""
    degrees = [frame[axis].to_numpy() for frame in (start, end) for axis in ("lon", "lat")]
    *_, metres = GEOD.inv(*degrees)
    return pd.Series(np.asarray(metres), start.index)


def linked_jobs(linked: pd.DataFrame, own: pd.Series, activations: Activations) -> pd.Series:
    """Return each row's job: its activation's, or else a number of its own beyond all those."""
    beyond = own + activations.rows["job"].max() + 1
    return linked["job"].fillna(beyond.where(own != UNKNOWN, UNKNOWN)).astype(int)


def jobs_covered(activations: Activations, linked: pd.DataFrame, label: str) -> Jobs:
    """Return the jobs on the days that the log covers. On any other, nobody would seem to reply."""
    rows = activations.rows
    day = rows.groupby("job")["clock"].transform("min").dt.normalize()
    logged_days = day[rows["job"].isin(linked["job"])]
    covered = rows[day.between(logged_days.min(), logged_days.max())]
    outside = len(rows) - len(covered)
    if outside:
        warn(
            f"{activations.label}: {outside:,} of {len(rows):,} activations are left out, as they "
            f"lie before the first day or after the last day of {label}."
        )
    by_job = covered.groupby("job")
    excluded = {
        "a repeat of another row": activations.repeated_rows,
        "a day that the log does not cover": outside,
        "a further activation for the same job": len(covered) - by_job.ngroups,
    }
    says_which = "false_alarm" in covered and covered["false_alarm"].notna().any()
    return Jobs(
        label=activations.label,
        rows=len(rows) + activations.repeated_rows,
        excluded={reason: count for reason, count in excluded.items() if count},
        began=by_job["clock"].min(),
        false_alarm=by_job["false_alarm"].max() if says_which else None,
        days=(logged_days.max() - logged_days.min()).days + 1,
        rules=covered["rule"].nunique() if "rule" in covered else 0,
    )


def _plain_ids(ids: pd.Series) -> pd.Series:
    """Spell ids alike in both tables, although a program may have saved 17 as 17.0 in one."""
    return ids.str.replace(r"^(\d+)[.,]0$", r"\1", regex=True)


def _open(source: Source, **table_options: Any) -> PrivateTable:
    try:
        return read_private_table(source, **table_options | {"sheet": None})
    except Question as question:
        if question.key != "sheet":
            raise
        raise InputError(
            "The workbook of activations has several sheets, and sheet chooses only the log's. "
            "Save the sheet of activations as a file of its own."
        ) from None


def _find_columns(table: PrivateTable, given: Mapping[str, str]) -> dict[str, str]:
    named = {
        role: table.require(name, f"the column for {role}")
        for role, name in given.items()
        if role in ACTIVATION_ROLES
    }
    roles = usual_columns(table, ACTIVATION_ROLES, named)
    if "activation_id" not in roles and table.find("Integer Alert ID"):
        raise InputError(
            f"{table.label} looks like the table of responders. Give it as the log, and the table "
            "of alerts with --activations."
        )
    for role, what in _REQUIRED.items():
        if role not in roles:
            raise column_question(table, role, what, dict.fromkeys(table.columns, ()))
    record_columns(table, roles)
    return roles
