"""A scenario's dotted keys: writing them, and looking them up in its plain tables."""

from typing import Any

from cfrsim import InputError, Scenario

Tables = dict[str, Any]
DottedSettings = dict[str, Any]  # by dotted key, as `Scenario.edit_text` takes them

KEYS = Scenario.describe_keys()


def dotted(*names: str) -> str:
    """Join names into a key. Each is quoted, as a plan's or a zone's name may hold anything."""
    return ".".join(map(_quoted, names))


def look_up(tables: Tables, key: str) -> Any:
    """Return what the file gives for a key of plain names, or None."""
    found: Any = tables
    for name in key.split("."):
        found = found.get(name) if isinstance(found, dict) else None
    return found


def _quoted(name: str) -> str:
    if '"' in name and "'" in name:
        raise InputError(f"The name {name} has both kinds of quotation mark. Remove one of them.")
    return f"'{name}'" if '"' in name else f'"{name}"'
