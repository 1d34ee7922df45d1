"""An alert log as a row per alert, with every row of the file accounted for.

The rows are read by role, repeats of one alert are merged, and statuses and times become replies,
delays and arrivals. A table of activations adds the distances, and the jobs with nobody in range.
"""

import os
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from cfrsim.errors import InputError, record_reading, warn
from cfrsim.inputs.layers import Source
from cfrsim.inputs.logs.activations import (
    Activations,
    Jobs,
    activation_of_each,
    jobs_covered,
    linked_jobs,
    metres_between,
    read_activations,
    read_positions,
)
from cfrsim.inputs.logs.columns import (
    MEANINGS,
    POSITION_ROLES,
    Statuses,
    column_question,
    find_columns,
    holds_contacts,
    is_blank_column,
    is_personal_name,
    read_attributes,
    read_statuses,
    record_columns,
)
from cfrsim.inputs.logs.jobs import (
    LONGEST_PAUSE,
    UNKNOWN,
    job_numbers,
    one_alert_per_job,
    person_numbers,
)
from cfrsim.inputs.logs.private import PrivateTable, read_private_table
from cfrsim.inputs.tables.table import Table
from cfrsim.inputs.tables.times import in_utc, read_times

_LATEST_ARRIVAL_S = 86_400

LONGEST_DELAY_S = 7200
LEAST_ALERTS = 100  # for shares that can be relied on
_FLAG_ROLES = ("arrived", "false_alarm", "told_to_fetch")
_KEPT_AS_READ = (
    "volunteer", "incident", "caller", "clock", "distance_m", "false_alarm", "told_to_fetch",
)  # fmt: skip
_ID_ROLES = ("incident", "volunteer", "job_reference")


@dataclass(frozen=True)
class ArrivalShare:
    """The share of accepts who arrive. `calibrate` and `replies.log` both take it from here."""

    recorded: float | None  # on scene and not dropped; None when the log records no arrival
    at_most: float  # all but those who dropped out on the way

    @property
    def share(self) -> float:
        """The share to simulate: those recorded on scene, or else all who did not drop out."""
        return self.at_most if self.recorded is None else self.recorded

    @property
    def known(self) -> bool:
        """Whether the log says anything about it."""
        return self.recorded is not None or self.at_most < 1

    def bounds(self) -> str:
        """Say what the log shows, which stays true if a scenario tries another share."""
        if self.recorded is not None:
            return (
                f"Of those who accept, the log shows that at least {self.recorded:.1%} arrive "
                f"(recorded on scene) and at most {self.at_most:.1%} (all but drop-outs)."
            )
        if self.known:
            return (
                "The log records no arrivals. Of those who accept, at most "
                f"{self.at_most:.1%} arrive (all but drop-outs), and perhaps far fewer."
            )
        return (
            "The log records neither arrivals nor drop-outs. Of those who accept, at most "
            "100% arrive, and perhaps far fewer."
        )

    def describe(self) -> str:
        """Say what the log shows, and which share is simulated."""
        return f"{self.bounds()} Scenarios use {self.share:.1%}, unless you set accept_arrival."


@dataclass(frozen=True)
class Log:
    """Alerts, in which people are only numbers.

    `alerts` has `reply`, `delay_s`, `arrived` and `dropped`, and as far as the file allows:
    `volunteer`, `incident` and `caller` (-1 for unknown), `alert_time` (on the clock as written),
    `distance_m`, `travel_s`, `false_alarm`, `told_to_fetch` and `got_aed`.
    """

    label: str
    files: list[Path]  # none for a table that came from memory
    rows: int
    excluded: dict[str, int]  # rows, by reason
    alerts: pd.DataFrame
    attributes: pd.DataFrame  # of the volunteer, for each alert
    volunteer_ids: list[str]  # by number; none if they are names or contact details
    synthetic: bool
    utc: bool  # whether the alerts' times are marked so
    jobs: Jobs | None = None  # if there is a table of activations

    def describe(self) -> str:
        """Name the log for a note that stays with its settings, and say if it is synthetic."""
        if self.synthetic:
            name = f" ({self.label})" if self.files else ""
            return f"a synthetic log{name}, which describes no real service"
        return self.label if self.files else "an alert log"


def read_log(
    source: Source | str | os.PathLike[str],
    *,
    activations: Source | str | os.PathLike[str] | None = None,
    columns: Mapping[str, str] | None = None,
    statuses: Statuses | None = None,
    attributes: Iterable[str] | None = None,
    date_order: str | None = None,
    **table_options: Any,
) -> Log:
    """Read a log. Personal attributes are read only when `attributes` is not None."""
    source = _as_source(source)
    table = read_private_table(source, **table_options)
    roles = _without_empty_times(table, find_columns(table, columns or {}))
    if activations is None:
        roles = {role: name for role, name in roles.items() if role not in POSITION_ROLES}
    record_columns(table, roles)
    rows = _read_rows(table, roles, statuses or {}, date_order)
    activated = None
    if activations is not None:
        activations = _as_source(activations)
        activated = read_activations(activations, columns or {}, date_order, **table_options)
        rows, linked = _with_activations(rows, table, roles, activated)
    ids: list[str] = []
    for role in {"volunteer", "incident", "caller"} & roles.keys():
        rows[role], written = pd.factorize(rows[role].replace("", None))
        if role == "volunteer" and not (is_personal_name(roles[role]) or holds_contacts(written)):
            ids = list(written)
    rows, excluded = _one_row_per_alert(rows, table, roles)
    alerts = _what_happened(rows, table.label)
    jobs = _job_of_each(rows)
    if activated:
        jobs = linked_jobs(
            linked.loc[rows.index], rows["incident"] if jobs is None else jobs, activated
        )
    if jobs is not None:
        alerts = _by_job(alerts.assign(incident=jobs), table, roles)
    if len(alerts) < len(rows):
        excluded["a further alert to one volunteer for the same job"] = len(rows) - len(alerts)
    personal = read_attributes(table, attributes) if attributes is not None else rows[[]]
    return Log(
        label=table.label,
        files=[file for file in (source, activations) if isinstance(file, Path)],
        rows=len(table),
        excluded=excluded,
        alerts=alerts.reset_index(drop=True),
        attributes=personal.loc[alerts.index].reset_index(drop=True),
        volunteer_ids=ids,
        synthetic="synthetic" in table.label.casefold() or table.find("synthetic") is not None,
        utc="alert_time" in roles and in_utc(table, roles["alert_time"]),
        jobs=jobs_covered(activated, linked, table.label) if activated else None,
    )


def count_arrivals(alerts: pd.DataFrame) -> ArrivalShare:
    """Return both bounds on the share of accepts who arrive."""
    accepts = alerts[alerts["reply"] == "accept"]
    if accepts.empty:
        return ArrivalShare(recorded=None, at_most=1.0)
    on_scene = accepts["arrived"]
    stayed = ~accepts["dropped"]
    recorded = float((on_scene & stayed).mean()) if on_scene.any() else None
    return ArrivalShare(recorded=recorded, at_most=float((on_scene | stayed).mean()))


def _as_source(source: Source | str | os.PathLike[str]) -> Source:
    return source if isinstance(source, pd.DataFrame) else Path(source)


def _with_activations(
    rows: pd.DataFrame, table: PrivateTable, roles: dict[str, str], activations: Activations
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Return the rows with their distances, unless they have them, and each row's activation."""
    if "incident" not in roles:
        what = "the id of each row's activation"
        raise column_question(table, "incident", what, dict.fromkeys(table.columns, ()))
    linked = activation_of_each(rows["incident"], activations, table.label)
    has_distances = "distance_m" in rows and rows["distance_m"].notna().any()
    if has_distances or "lat" not in linked or not roles.keys() >= set(POSITION_ROLES):
        return rows, linked
    volunteers = read_positions(table, roles["volunteer_lat"], roles["volunteer_lon"])
    record_reading(
        f"{table.label}: A distance is from the volunteer's position, taken to be theirs when "
        f"alerted, to the patient's in {activations.label}."
    )
    return rows.assign(distance_m=metres_between(volunteers, linked)), linked


def _job_of_each(rows: pd.DataFrame) -> pd.Series | None:
    """Return each row's job, if the log has its own references."""
    if "job_reference" not in rows or "clock" not in rows:
        return None
    activation = rows.get("incident", pd.Series(UNKNOWN, rows.index))
    return job_numbers(rows["job_reference"], rows["clock"], activation)


def _by_job(alerts: pd.DataFrame, table: Table, roles: dict[str, str]) -> pd.DataFrame:
    """Count each volunteer once for a job, however often it was alerted."""
    person = alerts.get("volunteer")
    if person is None:
        person = person_numbers(table, roles.get("incident"))
    if person is None:
        warn(
            f"{table.label} does not tell volunteers apart, so one who was alerted twice for a job "
            "counts twice. Name their column with --column volunteer=NAME."
        )
        return alerts
    how = " Contact details or names serve only to tell them apart."
    record_reading(
        f"{table.label}: Alerts under one reference on one day are one job, for which each "
        f"volunteer counts once.{'' if 'volunteer' in alerts else how}"
    )
    return one_alert_per_job(alerts, person[alerts.index])


def _without_empty_times(table: Table, roles: dict[str, str]) -> dict[str, str]:
    """Do without an empty column of alert times, if the delays are given in another way."""
    column = roles.get("alert_time")
    if column is None or not len(table) or not is_blank_column(table, column):
        return roles
    problem = f'{table.label}: The column of alert times, "{column}", is empty'
    if "delay_s" not in roles:
        raise InputError(
            f"{problem}, so no reply has a delay. Export the log with those times, or name "
            "another column with --column alert_time=NAME or --column delay_s=NAME (in a "
            'scenario, columns = { alert_time = "NAME" }).'
        )
    warn(f"{problem}, and is not used.")
    return {role: name for role, name in roles.items() if role != "alert_time"}


def _read_rows(
    table: PrivateTable, roles: dict[str, str], statuses: Statuses, date_order: str | None
) -> pd.DataFrame:
    """Return a column per role. Times are all on one clock, and `clock` is the alert's own."""
    rows = pd.DataFrame({"status": read_statuses(table, roles, statuses)})
    timed = {role: name for role, name in roles.items() if role.endswith("_time")}
    if timed:
        times = table.times(list(timed.values()), date_order)
        rows = rows.assign(**{role: times[name] for role, name in timed.items()})
    if "alert_time" in roles:
        rows["clock"] = read_times(table, roles["alert_time"], date_order=date_order)
    for role, column in roles.items():
        if role not in rows and role not in POSITION_ROLES:
            rows[role] = _read_role(table, role, column)
    if "patient_time" in rows:
        # Some tell the app only that they are with the patient.
        with_patient = rows.pop("patient_time")
        rows["arrival_time"] = rows.get("arrival_time", with_patient).fillna(with_patient)
    return rows


def _read_role(table: PrivateTable, role: str, column: str) -> Any:
    if role.endswith(("_s", "_m")):
        # Logs write -1 for a value that does not apply.
        numbers = table.numbers(column)
        return np.where(numbers == -1, np.nan, numbers)
    if role in _FLAG_ROLES:
        return table.flags(column)
    return (table.ids(column) if role in _ID_ROLES else table.text(column)).astype(object)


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
    alerts = _without_repeats(_separate_incidents(rows, table.label), table)
    if len(alerts) < len(rows):
        excluded["a repeat of another row's alert"] = len(rows) - len(alerts)
    if excluded:
        reasons = "; ".join(f"{count:,} with {reason}" for reason, count in excluded.items())
        warn(
            f"{table.label}: {sum(excluded.values()):,} of {len(table):,} rows are left "
            f"out: {reasons}."
        )
    return alerts, excluded


def _separate_incidents(rows: pd.DataFrame, label: str) -> pd.DataFrame:
    """Give each incident its own number, although a service may restart its numbers every day."""
    if "incident" not in rows or "alert_time" not in rows:
        return rows
    known = rows[rows["incident"] != UNKNOWN].sort_values(["incident", "alert_time"])
    written = known["incident"]
    times = known["alert_time"]
    first_use = written.diff() != 0
    reused = ~first_use & (times.diff() > LONGEST_PAUSE)
    if reused.any():
        record_reading(
            f"{label} uses incident numbers again, so a pause of over an hour between alerts "
            f"starts a new incident: {first_use.sum():,} numbers make "
            f"{(first_use | reused).sum():,} incidents."
        )
    # A row without a time could belong to any of the incidents that share its number.
    placed = times.notna() | ~written.isin(written[reused])
    numbers = ((first_use | reused).cumsum() - 1)[placed]
    return rows.assign(incident=numbers.reindex(rows.index, fill_value=UNKNOWN))


def _without_repeats(rows: pd.DataFrame, table: Table) -> pd.DataFrame:
    """Merge the rows of one alert, keeping its furthest status and each time that any has."""
    position = pd.Series(np.arange(len(rows)), rows.index)
    if "volunteer" in rows and ("incident" in rows or "alert_time" in rows):
        occasion = rows["incident" if "incident" in rows else "alert_time"]
        known = (rows["volunteer"] != UNKNOWN) & occasion.notna() & (occasion != UNKNOWN)
        alert = position.groupby([rows["volunteer"], occasion], dropna=False).transform("first")
        alert = alert.where(known, position)
        if "alert_time" not in rows and alert.duplicated().any():
            warn(
                f"{table.label} has no alert times, so rows with the same volunteer and incident "
                "number are taken as one alert. If the numbers restart, as each day or month, "
                "name the column of times as alert_time, or make the numbers unique."
            )
    elif "alert_time" in rows and "distance_m" in rows:
        # Without ids, only rows that agree in every cell are surely one alert.
        cells = pd.util.hash_pandas_object(table.frame.iloc[rows.index].astype(str), index=False)
        alert = position.groupby(cells.to_numpy()).transform("first")
    else:
        return rows
    stage = rows["status"].map({name: rank for rank, name in enumerate(MEANINGS)})
    alerts = rows.loc[stage.sort_values(ascending=False, kind="stable").index].groupby(alert)
    merged = alerts.first()
    if "arrived" in rows:
        merged["arrived"] = alerts["arrived"].max()
    return merged.set_axis(rows.index[merged.index])


def _what_happened(rows: pd.DataFrame, label: str) -> pd.DataFrame:
    """Turn statuses and times into the columns of `Log.alerts`."""
    alerts = rows.filter(_KEPT_AS_READ).rename(columns={"clock": "alert_time"})
    reply = rows["status"].replace({"dropped": "accept", "arrived": "accept"})
    alerts["reply"] = reply
    accepted = reply == "accept"
    never = pd.Series(pd.NaT, rows.index, dtype="datetime64[us]")

    def time(role: str) -> pd.Series:
        return rows.get(role, never)

    answered = time("accept_time").where(accepted, time("reject_time")).fillna(time("reply_time"))
    delay = rows.get("delay_s", (answered - time("alert_time")).dt.total_seconds())
    alerts["delay_s"] = delay.where((reply != "none") & delay.between(0, LONGEST_DELAY_S))
    _check_delays(alerts.loc[reply != "none", "delay_s"], label)
    if "travel_s" in rows or "arrival_time" in rows:
        start = answered.fillna(time("alert_time") + pd.to_timedelta(alerts["delay_s"], unit="s"))
        alerts["travel_s"] = rows.get("travel_s", (time("arrival_time") - start).dt.total_seconds())
    alerts["arrived"] = _on_scene(rows, accepted, label)
    gave_up = (time("drop_time") > time("alert_time")) & ~alerts["arrived"]
    alerts["dropped"] = accepted & ((rows["status"] == "dropped") | gave_up)
    if "aed_time" in rows:
        alerts["got_aed"] = _without_placeholder(rows["aed_time"], accepted, label).notna()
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


def _on_scene(rows: pd.DataFrame, accepted: pd.Series, label: str) -> pd.Series:
    """Mark the alerts whose volunteer is recorded on scene.

    A status or a column that says so decides. Without one, a believable time does.
    """
    timed = pd.Series(False, rows.index)
    if "travel_s" in rows:
        seconds = _without_placeholder(rows["travel_s"], accepted, label)
        timed |= seconds.between(0, _LATEST_ARRIVAL_S)
    if "arrival_time" in rows:
        times = _without_placeholder(rows["arrival_time"], accepted, label)
        waited = (times - rows.get("alert_time", pd.NaT)).dt.total_seconds()
        believable = waited.isna() | waited.between(0, _LATEST_ARRIVAL_S, inclusive="right")
        if odd := int((times.notna() & ~believable).sum()):
            record_reading(
                f"{label}: Arrival times that are not within a day after their alert ({odd:,} of "
                "them) do not count as arrivals."
            )
        timed |= times.notna() & believable
    if "arrived" in rows:
        timed = timed.where(rows["arrived"].isna(), rows["arrived"] == 1)
    return timed | (rows["status"] == "arrived")


def _without_placeholder(values: pd.Series, accepted: pd.Series, label: str) -> pd.Series:
    """Blank the system's placeholder for "never": the value that most unaccepted alerts have."""
    counts = values[~accepted].value_counts()
    if counts.empty or counts.iloc[0] <= max(1, (~accepted).sum() / 2):
        return values
    placeholder = counts.index[0]
    shown = f"{placeholder:g}" if isinstance(placeholder, float) else placeholder
    record_reading(
        f"{label}: Most alerts that nobody accepted have {values.name} = {shown}, so that value "
        f"is read as {'no AED' if values.name == 'aed_time' else 'no arrival'}."
    )
    return values.mask(values == placeholder)
