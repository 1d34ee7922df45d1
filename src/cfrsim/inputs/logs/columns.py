"""Which column of an alert log plays which role, and what its status codes mean.

Logs hold personal details, so columns that look personal are never quoted.
"""

import re
from collections.abc import Iterable, Mapping, Sequence

import pandas as pd

from cfrsim.errors import Candidate, InputError, Question, listing, record_reading, suggest
from cfrsim.inputs.formats.text import spaced_words
from cfrsim.inputs.logs.private import NO_HEADER, PrivateTable
from cfrsim.inputs.questions import MOST_CANDIDATES, entry_key
from cfrsim.inputs.tables.table import Table

_PERSONAL = re.compile(
    r"phone|e ?mail|address|birth|postcode|latitude|longitude|(first|last|sur|full|user|nick)name"
    r"|\b(names?|mobile|cell|tel|contact|dob|zip|lat|lon|lng|naam|nom)\b"
)
_NAME_OF_GROUP = re.compile(r"\b(team|group|role|category|organi[sz]ation|status|region) name\b")
_PHONE = r"(?:\+|\(?0)(?:[\s().-]*\d){7,14}|\(?\d{3}[\s).-]+\d{3}[\s.-]\d{4}"
_MOST_STATUSES = 20
_LEAST_ROWS_TO_QUOTE = 5  # a rarer value may have slipped from a personal column
_USUAL_ATTRIBUTES = ("age", "gender", "sex", "employment", "housing", "homeless", "training")

# The setting `statuses`: for each meaning, the value or values that a log writes for it. An entry
# may also run the other way, from one value to its meaning, which is how a question is answered.
Statuses = Mapping[str, Sequence[str | float] | str | float]

# Each role's usual column names, GoodSAM's among them. A column named after its role is recognised
# too. Names without a unit ("distance") are not.
ROLES: dict[str, tuple[str, ...]] = {
    "status": ("responderCallStatus", "status", "reply"),
    "volunteer": ("responderId", "volunteer_id"),
    "incident": ("incident_id", "alertId", "alertUniqueIntegerId", "Integer Alert ID"),
    "distance_m": ("meterDistanceFromTheIncident",),
    "alert_time": (
        "notificationTimeFormattedDate",
        "notificationTime",
        "assignedTimeFormattedDate",
        "assignedTime",
    ),
    "accept_time": ("acceptanceTimeFormattedDate", "acceptanceTime"),
    "reject_time": ("rejectionTimeFormattedDate", "rejectionTime"),
    "reply_time": (),
    "drop_time": ("droppedTimeFormattedDate", "droppedTime"),
    "arrival_time": ("onSceneTimeFormattedDate", "onSceneTime"),
    "delay_s": ("reply_delay_s",),
    "travel_s": ("travel_time_s",),
    "arrived": (),
    "false_alarm": (),
    "caller": ("caller_id", "signaler", "signaler_id"),
    "job_reference": ("Alert Reference",),
    "patient_time": ("With Patient Time",),
    "aed_time": ("Defib Obtained Time",),
    "told_to_fetch": (),
    "volunteer_lat": ("Responders Lat",),
    "volunteer_lon": ("Responders Lng",),
}
# The same for the table of activations.
ACTIVATION_ROLES: dict[str, tuple[str, ...]] = {
    "activation_id": ("Integer ID",),
    "activation_reference": ("Reference",),
    "activation_time": ("Registered Time",),
    "activation_lat": ("Latitude", "lat"),
    "activation_lon": ("Longitude", "lon", "lng"),
    "activation_rule": ("Rule Used",),
    "activation_false_alarm": ("false_alarm",),
}
POSITION_ROLES = ("volunteer_lat", "volunteer_lon")
# These only tell people apart or give a distance, so they may be personal. They are never shown.
_MAY_BE_PERSONAL = ("volunteer", "caller", *POSITION_ROLES)
_BLANKS = ("", "nan", "null", "na")  # fewer than elsewhere, since "none" is a status

# In the order in which an alert progresses, which decides between repeated rows.
MEANINGS: dict[str, tuple[str, ...]] = {
    "skip": (),
    "none": ("Not Seen", "none", "ignored", "no answer", "no reply", "no response"),
    "reject": ("Rejected", "reject", "declined", "decline", "no go"),
    "accept": ("Accepted", "accept", "en route"),
    "dropped": ("Accepted But Dropped Later", "dropped"),
    "arrived": ("on scene", "arrived"),
}
_ANSWERS = {
    "accept": "accepted",
    "reject": "declined",
    "none": "never answered",
    "dropped": "accepted, and then dropped out",
    "arrived": "accepted, and arrived",
    "skip": "leave these rows out",
}


def find_columns(table: PrivateTable, given: Mapping[str, str]) -> dict[str, str]:
    """Return the column for each role that the log has: as given, or else by its usual name."""
    named: dict[str, str] = {}
    for role, name in given.items():
        if role in ACTIVATION_ROLES:
            continue
        if role not in ROLES:
            hint = suggest(role, [*ROLES, *ACTIVATION_ROLES])
            raise InputError(f'{table.label}: There is no role "{role}". {hint}')
        named[role] = table.require(name, f"the column for {role}")
        if role not in _MAY_BE_PERSONAL and is_personal_name(named[role]):
            raise InputError(
                f'{table.label}: column "{named[role]}" looks personal, so it is not read as '
                f"{role}. Name another column, or rename this one if it is not personal."
            )
    found = usual_columns(table, ROLES, named)
    if "status" in found:
        return found
    if table.find("Integer ID") and table.find("Registered Time"):
        raise InputError(
            f"{table.label} looks like the table of alerts. Give it with --activations, and the "
            "table of responders as the log."
        )
    raise column_question(table, "status", "each alert's reply", _status_columns(table))


def usual_columns(
    table: Table, roles: Mapping[str, Sequence[str]], named: Mapping[str, str]
) -> dict[str, str]:
    """Return the `named` columns, and for the other roles those that have a usual name."""
    found = dict(named)
    for role, usual in roles.items():
        if role not in found:
            matches = (table.find(name) for name in (*usual, role))
            free = list(dict.fromkeys(n for n in matches if n and n not in found.values()))
            if len(free) > 1:
                free = [name for name in free if not is_blank_column(table, name)] or free
            if free:
                found[role] = free[0]
    return {role: found[role] for role in roles if role in found}


def record_columns(table: Table, roles: Mapping[str, str]) -> None:
    """Record which column was read for each role."""
    chosen = ", ".join(f'{role} from "{name}"' for role, name in roles.items())
    record_reading(f"{table.label}: These columns were read: {chosen}.")


def column_question(
    table: PrivateTable, role: str, what: str, samples: Mapping[str, tuple[str, ...]]
) -> InputError:
    """Ask which column plays a role, offering those in `samples`."""
    problem = (
        f"{table.label}: No column is known to hold {what}. Name it with --column {role}=NAME "
        f'(in a scenario, columns = {{ {role} = "NAME" }}).'
    )
    if table.lacks_header() or any(_code(name) in _usual_codes() for name in table.columns):
        return InputError(f"{problem} {NO_HEADER}")
    offered = [name for name in samples if not is_personal_name(name)][:MOST_CANDIDATES]
    return Question(
        f"{problem} The columns are {listing(table.columns, most=30)}.",
        key=f"columns.{role}",
        prompt=f"Which column of {table.label} holds {what}?",
        candidates=[Candidate(name, samples[name]) for name in offered],
    )


def read_statuses(table: Table, roles: Mapping[str, str], given: Statuses) -> pd.Series:
    """Return each row's meaning, a key of `MEANINGS`, or "" where its status is blank."""
    codes = dict.fromkeys(_BLANKS, "") | _usual_codes()
    codes |= _given_codes(table.label, given)
    text = table.text(roles["status"]).reset_index(drop=True)
    meaning = text.map({value: codes.get(_code(value)) for value in text.unique()})
    if meaning.isna().any():
        raise _unknown_statuses(table, roles, meaning.isna())
    return meaning.astype(object)


def read_attributes(table: Table, named: Iterable[str]) -> pd.DataFrame:
    """Return the usual personal attributes and the `named` ones: numbers, or else text."""
    columns = [table.find(name, f"responder_{name}") for name in _USUAL_ATTRIBUTES]
    columns += [table.require(name, "an attribute") for name in named]
    found = {}
    for column in dict.fromkeys(filter(None, columns)):
        if is_personal_name(column) or holds_contacts(table.text(column)):
            raise InputError(
                f'{table.label}: Column "{column}" looks like names, contact details or '
                "locations, which are never used. Leave it out, or rename it if it is not."
            )
        found[column] = table.numbers(column) if table.is_numeric(column) else table.text(column)
    return pd.DataFrame(found, index=range(len(table)))


def is_personal_name(column: str) -> bool:
    """Whether a column's name says that it holds names, contact details or locations."""
    return bool(_PERSONAL.search(_NAME_OF_GROUP.sub("", spaced_words(column))))


def holds_contacts(text: pd.Series) -> bool:
    """Whether any value looks like an email address or a phone number."""
    values = pd.Series(text.unique(), dtype=object)
    return any("@" in value or re.fullmatch(_PHONE, value) for value in values)


def is_blank_column(table: Table, column: str) -> bool:
    """Whether a column is blank in every row."""
    return all(_code(text) in _BLANKS for text in table.text(column).unique())


def _status_columns(table: Table) -> dict[str, tuple[str, ...]]:
    """Return the columns with few enough values to be statuses, the likeliest first.

    Any of them may be personal, so the samples are only usual statuses and one-digit codes.
    """
    usual = _usual_codes()
    samples = {}
    usual_count = {}
    for column in table.columns:
        values = [value for value in table.text(column).unique() if value]
        if 0 < len(values) <= _MOST_STATUSES:
            known = [value for value in values if _code(value) in usual]
            digits = sorted(values) if all(re.fullmatch(r"-?\d", v) for v in values) else []
            samples[column] = tuple(known or digits)[:4] or (f"{len(values)} different values",)
            usual_count[column] = (len(known), len(values) > 1, bool(digits))
    return {
        name: samples[name] for name in sorted(samples, key=usual_count.__getitem__, reverse=True)
    }


def _unknown_statuses(table: Table, roles: Mapping[str, str], unknown: pd.Series) -> InputError:
    """Ask what each unknown status means, if it can be shown."""
    column = roles["status"]
    text = table.text(column)
    shown = _quotable(table, column, list(text[unknown].unique()))
    message = (
        f'{table.place(unknown)}: column "{column}" has a status of unknown meaning in '
        f"{unknown.sum():,} of {len(table):,} rows"
        f"{': ' + listing(shown) if shown else ' (not shown, as it may be personal)'}. "
        "Say what each means with --status MEANING=VALUE (in a scenario, statuses = "
        f'{{ accept = ["VALUE"] }}). The meanings are {listing(reversed(MEANINGS))}.'
    )
    if not shown:
        return InputError(message)
    first, *later = (
        Question(
            message,
            key=entry_key("statuses", value),
            prompt=f'What does "{value}" mean in column "{column}" of {table.label} '
            f"({(text == value).sum():,} rows)?",
            candidates=_likely_meanings(table, roles, text == value),
        )
        for value in shown
    )
    first.later = tuple(later)
    return first


def _likely_meanings(table: Table, roles: Mapping[str, str], rows: pd.Series) -> list[Candidate]:
    """Return the meanings, starting with the one that the rows' times suggest."""
    likeliest = "none" if "accept_time" in roles else "accept"
    for meaning, role in (
        ("reject", "reject_time"),
        ("accept", "accept_time"),
        ("dropped", "drop_time"),
    ):
        if role in roles and (table.ids(roles[role])[rows] != "").mean() > 0.5:
            likeliest = meaning
    return [Candidate(name, (_ANSWERS[name],)) for name in dict.fromkeys([likeliest, *_ANSWERS])]


def _quotable(table: Table, column: str, values: list[str]) -> list[str]:
    """Return those `values` of a column of codes that a message may show.

    The wrong column, or cells that slipped sideways, would put a person's details there.
    """
    counts = table.text(column).value_counts()
    if len(counts) > _MOST_STATUSES:
        return []
    personal_columns = list(filter(is_personal_name, table.columns))
    id_roles = {role: ROLES[role] for role in ("volunteer", "incident", "caller", "job_reference")}
    personal: set[str] = set()
    for name in (*personal_columns, *usual_columns(table, id_roles, {}).values()):
        personal.update(table.text(name))
    least_rows = _LEAST_ROWS_TO_QUOTE if personal_columns else 1
    return [
        value
        for value in values
        if counts[value] >= least_rows
        and (value not in personal or len(value) == 1)  # a code such as 1 may also be an id
        and not re.search(r"@|(\d\D?){6}|\d[.,:]\d\d", value)
    ]


def _usual_codes() -> dict[str, str]:
    return {_code(value): meaning for meaning, usual in MEANINGS.items() for value in usual}


def _given_codes(label: str, given: Statuses) -> dict[str, str]:
    codes: dict[str, str] = {}
    for name, entry in given.items():
        meaning = name
        values: Sequence[str | float] = [entry] if isinstance(entry, str | int | float) else entry
        if name not in MEANINGS:
            if len(values) != 1 or values[0] not in MEANINGS:
                raise InputError(
                    f'{label}: A status cannot mean "{name}". {suggest(name, MEANINGS)}'
                )
            meaning = str(values[0])
            values = [name]
        for value in values:
            if codes.setdefault(_code(value), meaning) != meaning:
                raise InputError(
                    f'{label}: status "{value}" is given as both {codes[_code(value)]} and '
                    f"{meaning}. Give it one meaning."
                )
    return codes


def _code(value: str | float) -> str:
    """Reduce a status to what matters: "1.0" is "1", and "NOT_SEEN" is "Not Seen"."""
    text = str(value).strip().casefold()
    if re.fullmatch(r"[+-]?\d+([.,]\d*)?", text):
        return repr(float(text.replace(",", ".")))
    return re.sub(r"[\s_,/-]", "", text) or text
