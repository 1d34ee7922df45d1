"""A scenario's key as a field of a form: how its value is shown, and how what is typed is read."""

import math
import re
from dataclasses import dataclass, field, replace
from typing import Any

from cfrsim import InputError
from cfrsim.app.keys import KEYS
from cfrsim.app.workspace import Workspace

_ROWS_EXAMPLE = "column = value, value"
_NUMERIC = ("number", "whole number", "delay")
_NUMBER = re.compile(r"[-+]?([1-9]\d{0,2}(,\d{3})+|\d*)(\.\d*)?")
_COUNTS = re.compile(r"(\S+?) *(?:/|of) *(\S+)")
_SWITCH = {"": "", "true": "Yes", "false": "No"}


@dataclass(frozen=True)
class Field:
    """What `templates/parts.html` needs to draw one field."""

    id: str
    label: str
    action: str  # what a change calls, with `arguments` and the text as `value`
    arguments: dict[str, str] = field(default_factory=dict)
    about: str = ""
    unit: str = ""
    numeric: bool = False
    choices: dict[str, str] = field(default_factory=dict)  # labels by value, for a menu
    text: str = ""
    placeholder: str = ""  # what holds while the field is empty
    source: str = ""  # where the figure comes from, such as "measured"
    key_name: str = ""  # shown where messages speak of the key
    locked: bool = False
    error: str = ""
    notice: str = ""  # what else its last change brought about


def field_for(key: str, value: Any, /, *, field_id: str, action: str, **arguments: str) -> Field:
    """Return the field of a key in `KEYS`, worded as the scenario describes it."""
    described = KEYS[key]
    choices = {choice: choice for choice in described.choices}
    if described.type == "true or false":
        choices = _SWITCH
    return Field(
        id=field_id,
        label=described.label,
        action=action,
        arguments=arguments,
        about=_first_sentence(described.description),
        unit="%" if described.unit == "share" else described.unit,
        numeric=_is_numeric(key),
        choices={"": "", **choices} if choices else {},
        text=as_text(key, value),
        placeholder=_ROWS_EXAMPLE if key.endswith(".rows") else as_text(key, described.default),
    )


def with_refusal(shown: Field, workspace: Workspace) -> Field:
    """Return a field as it was typed, with the reason, if its last change was refused."""
    refusal = workspace.refusals.get(shown.id)
    if refusal is None:
        return shown
    reason = plain_message(refusal.error, workspace)
    # The field already shows the key and the value with which a scenario's message opens.
    reason = re.sub(r"""^(\w+|"[^"]*")(\.([\w-]+|"[^"]*"))+( = [^:]*)?: """, "", reason)
    return replace(shown, text=refusal.change.typed, error=reason)


def as_text(key: str, value: Any) -> str:
    """Return a value as its field shows it. A share is shown as a percentage."""
    if value is None:
        return ""
    if isinstance(value, bool):
        return str(value).lower()
    if isinstance(value, int | float):
        return number_text(100 * value if KEYS[key].unit == "share" else value)
    if isinstance(value, dict):
        return "; ".join(f"{name} = {_listed(each)}" for name, each in value.items())
    return _listed(value)


def from_text(key: str, text: str) -> Any:
    """Return the value that a field's text stands for. An empty field removes the key."""
    described = KEYS[key]
    text = text.strip()
    if not text:
        return None
    if described.type == "true or false":
        return text == "true"
    if key.endswith(".rows"):
        return _row_filter(text)
    if key.endswith(".coordinates") and "," in text:
        return _split(text)
    if not _is_numeric(key):
        # Some keys that name a column also take false, for none.
        return False if text == "false" and key.endswith(("_field", "_id")) else text
    if described.unit != "share":
        return read_number(text, whole=described.type == "whole number")
    if counts := _COUNTS.fullmatch(text):
        part, whole = map(read_number, counts.groups())
        if not 0 <= part <= whole > 0:
            raise InputError("The first count is a part of the second, so it cannot be larger.")
        return round(part / whole, 4)
    percent = read_number(text.removesuffix("%").strip())
    if not 0 <= percent <= 100:
        raise InputError("Give a percentage, from 0 to 100.")
    return float(f"{percent / 100:.12g}")


def read_number(text: str, *, whole: bool = False) -> float:
    """Return a typed number. A comma may only group thousands."""
    if not (_NUMBER.fullmatch(text) and re.search(r"\d", text)):
        raise InputError("Give a number, without a unit, and with a point for any decimals.")
    number = float(text.replace(",", ""))
    if not abs(number) < 2**53:
        raise InputError("This number is too large.")
    if whole and not number.is_integer():
        raise InputError("Give a whole number.")
    return int(number) if number.is_integer() else number


def number_text(number: float) -> str:
    """Write a number so that `read_number` reads it back."""
    return f"{number:,.10f}".rstrip("0").rstrip(".") if math.isfinite(number) else ""


def plain_message(error: Exception | str, workspace: Workspace) -> str:
    """Return a message without the scenario's path, or the folders above the user's files."""
    message = str(error)
    if workspace.file:
        message = message.removeprefix(f"{workspace.file.path}: ")
    return re.sub(re.escape(str(workspace.folder)) + r"[/\\]", "", message)


def _row_filter(text: str) -> dict[str, list[str]]:
    rules = [rule.partition("=") for rule in text.split(";") if rule.strip()]
    if not all(equals for _, equals, _ in rules):
        raise InputError(f"Name a column and the values to keep, as in: {_ROWS_EXAMPLE}")
    return {column.strip(): _split(values) for column, _, values in rules}


def _split(text: str) -> list[str]:
    return [part.strip() for part in text.split(",")]


def _listed(value: Any) -> str:
    return ", ".join(map(str, value)) if isinstance(value, list) else str(value)


def _is_numeric(key: str) -> bool:
    """A key with a unit takes a number, even if it takes a file too."""
    return KEYS[key].type in _NUMERIC or bool(KEYS[key].unit)


def _first_sentence(description: str) -> str:
    """Leave out the rest, which is mostly about how to write the key in a file."""
    return re.split(r"(?<=\.) (?=[A-Z\"`])", description)[0].replace("`", "")
