"""Jobs: a dispatcher may send alerts for one patient several times, under one reference."""

import pandas as pd

from cfrsim.inputs.tables.table import Table

UNKNOWN = -1  # in place of a volunteer's, an incident's or a caller's number
# The alerts for one cardiac arrest go out within minutes of each other.
LONGEST_PAUSE = pd.Timedelta(hours=1)

# Columns that tell people apart in an export without their ids, the most reliable first.
_PERSON_COLUMNS = (("Email",), ("Phone Number",), ("First Name", "Last Name"))
_REPLY_ORDER = {"none": 0, "reject": 1, "accept": 2}


def job_numbers(reference: pd.Series, clock: pd.Series, activation: pd.Series) -> pd.Series:
    """Number the jobs. Rows are one job if they have one reference on one day.

    A job may run past midnight. An activation without a reference or a time is a job of its own.
    """
    rows = pd.DataFrame({"reference": reference, "clock": clock})
    rows = rows[(reference != "") & clock.notna()].sort_values(["reference", "clock"])
    before = rows.shift()
    same_day = rows["clock"].dt.normalize() == before["clock"].dt.normalize()
    soon_after = rows["clock"] - before["clock"] <= LONGEST_PAUSE
    goes_on = (rows["reference"] == before["reference"]) & (same_day | soon_after)
    jobs = ((~goes_on).cumsum() - 1).reindex(reference.index)
    jobs = jobs.fillna(jobs.groupby(activation).transform("first").where(activation != UNKNOWN))
    alone = (len(rows) + activation).where(activation != UNKNOWN, UNKNOWN)
    return jobs.fillna(alone).astype(int)


def person_numbers(table: Table, activation_column: str | None) -> pd.Series | None:
    """Number the people by their contact details or names, which are then forgotten."""
    person = pd.Series("", range(len(table)), dtype=str)
    for names in _PERSON_COLUMNS:
        columns = [column for name in names if (column := table.find(name))]
        if len(columns) == len(names):
            parts = pd.concat([table.ids(column) for column in columns], axis=1)
            details = parts.add(" ").sum(axis=1).str.strip().str.casefold()
            if activation_column:
                details = _without_shared(details, table, activation_column)
            person = person.mask(person == "", details)
    if (person == "").all():
        return None
    return pd.Series(pd.factorize(person.mask(person == ""))[0])


def _without_shared(details: pd.Series, table: Table, activation_column: str) -> pd.Series:
    """Blank the details that two rows of one activation share, as "REDACTED" would be."""
    rows = pd.DataFrame({"activation": table.ids(activation_column), "details": details})
    is_shared = rows.duplicated(keep=False).to_numpy()
    # A row that was merely exported twice shares nothing with another person.
    rows = rows[is_shared][~table.frame[is_shared].astype(str).duplicated().to_numpy()]
    return details.mask(details.isin(rows.loc[rows.duplicated(), "details"]), "")


def one_alert_per_job(alerts: pd.DataFrame, person: pd.Series) -> pd.DataFrame:
    """Keep, of each volunteer's alerts for one job, the first of those that got furthest.

    The model alerts a volunteer once. A whole row is kept, so its times belong to one alert.
    """
    known = (person != UNKNOWN) & (alerts["incident"] != UNKNOWN)
    progress = alerts[known].assign(
        person=person,
        stayed=~alerts["dropped"],
        stage=alerts["reply"].map(_REPLY_ORDER),
    )
    if "alert_time" in progress:
        progress = progress.sort_values("alert_time", kind="stable")
    progress = progress.sort_values(["arrived", "stage", "stayed"], ascending=False)
    repeats = progress.index[progress.duplicated(["incident", "person"])]
    # What a volunteer reports of the job may stand beside any of their alerts.
    merged = alerts.copy()
    for report in progress.filter(["false_alarm", "got_aed"]):
        by_volunteer = progress.groupby(["incident", "person"])[report]
        merged.loc[progress.index, report] = by_volunteer.transform("max")
    return merged.drop(index=repeats)
