"""An alert log as a row per alert, with every row of the file accounted for."""

import os
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from cfrsim.errors import InputError, record_reading, warn
from cfrsim.inputs.formats.table_files import read_table
from cfrsim.inputs.layers import Source
from cfrsim.inputs.logs.arrivals import on_scene
from cfrsim.inputs.logs.columns import Statuses, find_columns, is_empty, read_statuses
from cfrsim.inputs.logs.privacy import holds_contacts, is_personal_name, read_attributes
from cfrsim.inputs.logs.repeats import separate_incidents, without_repeats
from cfrsim.inputs.tables.table import Table
from cfrsim.inputs.tables.times import comparable_times, in_utc, read_times

LONGEST_DELAY_S = 7200
LEAST_ALERTS = 100  # for shares that can be relied on
_YES = {"1": 1.0, "true": 1.0, "yes": 1.0, "y": 1.0, "0": 0.0, "false": 0.0, "no": 0.0, "n": 0.0}


@dataclass(frozen=True)
class Log:
    """Alerts, in which people are only numbers.

    `alerts` has `reply`, `delay_s`, `arrived` and `dropped`, and as far as the file allows:
    `volunteer`, `incident` and `caller` (-1 for unknown), `alert_time` (on the clock as written),
    `distance_m`, `travel_s` and `false_alarm`.
    """

    label: str
    files: list[Path]  # its own, unless it came from memory
    rows: int
    excluded: dict[str, int]  # rows, by reason
    alerts: pd.DataFrame
    attributes: pd.DataFrame  # of the volunteer, for each alert
    volunteer_ids: list[str]  # by number; none if they are names or contact details
    synthetic: bool
    utc: bool  # whether the alerts' times are marked so

    def describe(self) -> str:
        """Name the log for a note that stays with its settings, and say if it is synthetic."""
        if self.synthetic:
            name = f" ({self.label})" if self.files else ""
            return f"a synthetic log{name}, which describes no real service"
        return self.label if self.files else "an alert log"


def read_log(
    source: Source | str | os.PathLike[str],
    *,
    columns: Mapping[str, str] | None = None,
    statuses: Statuses | None = None,
    attributes: Iterable[str] | None = None,
    date_order: str | None = None,
    **table_options: Any,
) -> Log:
    """Read a log. Personal attributes are read only when `attributes` is not None."""
    source = source if isinstance(source, pd.DataFrame) else Path(source)
    table = read_table(source, **table_options)
    roles = _without_empty_times(table, find_columns(table, columns or {}))
    chosen = ", ".join(f'{role} from "{name}"' for role, name in roles.items())
    record_reading(f"{table.label}: These columns were read: {chosen}.")
    rows = _read_rows(table, roles, statuses or {}, date_order)
    ids: list[str] = []
    for role in {"volunteer", "incident", "caller"} & roles.keys():
        rows[role], written = pd.factorize(rows[role].replace("", None))
        if role == "volunteer" and not (is_personal_name(roles[role]) or holds_contacts(written)):
            ids = list(written)
    alerts, excluded = _one_row_per_alert(rows, table, roles)
    personal = read_attributes(table, attributes) if attributes is not None else rows[[]]
    return Log(
        label=table.label,
        files=[source] if isinstance(source, Path) else [],
        rows=len(table),
        excluded=excluded,
        alerts=_what_happened(alerts, table.label).reset_index(drop=True),
        attributes=personal.loc[alerts.index].reset_index(drop=True),
        volunteer_ids=ids,
        synthetic="synthetic" in table.label.casefold() or table.find("synthetic") is not None,
        utc="alert_time" in roles and in_utc(table, roles["alert_time"]),
    )


def _without_empty_times(table: Table, roles: dict[str, str]) -> dict[str, str]:
    """Do without an empty column of alert times, if the delays are given in another way."""
    if "alert_time" not in roles or not len(table) or not is_empty(table, roles["alert_time"]):
        return roles
    problem = f'{table.label}: The column of alert times, "{roles["alert_time"]}", is empty'
    if "delay_s" not in roles:
        raise InputError(
            f"{problem}, so no reply has a delay. Export the log with those times, or name "
            "another column with --column alert_time=NAME or --column delay_s=NAME (in a "
            'scenario, columns = { alert_time = "NAME" }).'
        )
    warn(f"{problem}, and is not used.")
    return {role: name for role, name in roles.items() if role != "alert_time"}


def _read_rows(
    table: Table, roles: dict[str, str], statuses: Statuses, date_order: str | None
) -> pd.DataFrame:
    """Return a column per role. Times are all on one clock, and `clock` is the alert's own."""
    rows = pd.DataFrame({"status": read_statuses(table, roles["status"], statuses)})
    timed = {role: name for role, name in roles.items() if role.endswith("_time")}
    if timed:
        times = comparable_times(table, list(timed.values()), date_order=date_order)
        rows = rows.assign(**{role: times[name] for role, name in timed.items()})
    if "alert_time" in roles:
        rows["clock"] = read_times(table, roles["alert_time"], date_order=date_order)
    return rows.assign(**{r: _read(table, r, name) for r, name in roles.items() if r not in rows})


def _read(table: Table, role: str, column: str) -> Any:
    if role.endswith(("_s", "_m")):
        # Logs write -1 for a value that does not apply.
        numbers = table.numbers(column)
        return np.where(numbers == -1, np.nan, numbers)
    text = table.text(column)
    if role not in ("arrived", "false_alarm"):
        return text.astype(object)
    flags = text.str.casefold().str.removesuffix(".0").map(_YES).astype(float)
    if (wrong := flags.isna() & (text != "")).any():
        raise InputError(f'{table.place(wrong)}: Write "{column}" as yes or no, or as 1 or 0.')
    return flags


def _one_row_per_alert(
    rows: pd.DataFrame, table: Table, roles: dict[str, str]
) -> tuple[pd.DataFrame, dict[str, int]]:
    """Return the alerts, and the number of rows that were left out for each reason."""
    # Each reason, with the role of the column that shows it.
    faults = {
        "blank status, so no alert was sent": ("status", rows["status"] == ""),
        "a status to skip": ("status", rows["status"] == "skip"),
    }
    if "alert_time" in roles and "delay_s" not in roles:
        faults["no alert time"] = ("alert_time", rows["alert_time"].isna())
    excluded = {}
    for reason, (_, wrong) in faults.items():
        if count := int(wrong[rows.index].sum()):
            excluded[reason] = count
            rows = rows[~wrong[rows.index]]
    if rows.empty:
        reasons = "; ".join(
            f'{count:,} with {reason} (see column "{roles[faults[reason][0]]}")'
            for reason, count in excluded.items()
        )
        raise InputError(f"{table.label} holds no alert. Its rows are: {reasons or 'none'}.")
    alerts = without_repeats(separate_incidents(rows, table.label), table)
    if len(alerts) < len(rows):
        excluded["a repeat of another row's alert"] = len(rows) - len(alerts)
    if excluded:
        reasons = "; ".join(f"{count:,} with {reason}" for reason, count in excluded.items())
        warn(
            f"{table.label}: {sum(excluded.values()):,} of {len(table):,} rows are left "
            f"out: {reasons}."
        )
    return alerts, excluded


def _what_happened(rows: pd.DataFrame, label: str) -> pd.DataFrame:
    """Turn statuses and times into the columns of `Log.alerts`."""
    kept = ("volunteer", "incident", "caller", "clock", "distance_m", "false_alarm")
    alerts = rows.filter(kept).rename(columns={"clock": "alert_time"})
    alerts["reply"] = reply = rows["status"].replace({"dropped": "accept", "arrived": "accept"})
    accepted, never = reply == "accept", pd.Series(pd.NaT, rows.index, dtype="datetime64[us]")

    def time(role: str) -> pd.Series:
        return rows.get(role, never)

    answered = time("accept_time").where(accepted, time("reject_time")).fillna(time("reply_time"))
    delay = rows.get("delay_s", (answered - time("alert_time")).dt.total_seconds())
    alerts["delay_s"] = delay.where((reply != "none") & delay.between(0, LONGEST_DELAY_S))
    _check_delays(alerts.loc[reply != "none", "delay_s"], label)
    if "travel_s" in rows or "arrival_time" in rows:
        start = answered.fillna(time("alert_time") + pd.to_timedelta(alerts["delay_s"], unit="s"))
        alerts["travel_s"] = rows.get("travel_s", (time("arrival_time") - start).dt.total_seconds())
    alerts["arrived"] = on_scene(rows, accepted, label)
    gave_up = (time("drop_time") > time("alert_time")) & ~alerts["arrived"]
    alerts["dropped"] = accepted & ((rows["status"] == "dropped") | gave_up)
    return alerts


def _check_delays(delays: pd.Series, label: str) -> None:
    known = delays.dropna()
    if 0 < len(known) < len(delays):
        warn(
            f"{label}: {len(delays) - len(known):,} of {len(delays):,} replies have a delay that "
            f"is blank, negative or over {LONGEST_DELAY_S // 3600} hours. They count in the "
            "shares, but not in the delays."
        )
    if len(known) >= 20 and (known % 60 == 0).all():
        raise InputError(
            f"{label}: Every delay is a whole number of minutes, so the times have lost their "
            "seconds, as when Excel saves a CSV file. Use the original export."
        )
