"""TOML, as Notepad saves it and as people type it."""

import re
import tomllib
from pathlib import Path
from typing import Any

from cfrsim.errors import InputError
from cfrsim.inputs.formats.text import decode, read_bytes
from cfrsim.limits import MAX_SCENARIO_BYTES

FILE_KEYS = ("file", "log", "add_aeds")  # any text in these is a path
_PATH = re.compile(rf'(\b(?:{"|".join(FILE_KEYS)})\s*=\s*")([^"\n]*)"')
_ESCAPED = re.compile(r"(?:[^\\]|\\\\|\\u[0-9a-fA-F]{4})*")
_HINTS = (
    ("[“”‘’„]", 'Use straight quotes ("), not curly ones.'),  # noqa: RUF001
    ("\xa0", "Replace the non-breaking space with a plain one."),
    (r"=\s*[\d.]+\s*%", "Write a share as a fraction: 0.2% is 0.002."),
    (r"=\s*\d+,\d", "Write numbers with a decimal point, and without thousands separators."),
    (r"=\s*(True|False|TRUE|FALSE|yes|no)\b", "Write true or false, in lower case."),
    (r"^[^=]*[^\x00-\x7f]|^\s*\[.*\w \w", 'Put such a name in quotes, as in [where."Old Town"].'),
    (
        r"^\s*\[[^=]*\]\s*$",
        "Each table may stand in the file only once, so merge the two. For the settings from "
        "calibrate or predict, run that command with --into SCENARIO, which does so.",
    ),
    (r"\\", "Write a backslash twice, or put the text in single quotes."),
    ("", "Text needs quotes, a number takes no unit, and a key may be given only once."),
)


def toml_text(path: Path) -> str:
    """Return a file's text. Backslashes in a path are folder separators, so they are escaped."""
    text = re.sub(r"\r\n?", "\n", decode(read_bytes(path, MAX_SCENARIO_BYTES), path.name))
    return _PATH.sub(_escaped_path, text)


def read_toml(path: Path, text: str | None = None) -> dict[str, Any]:
    """Return a file's tables, or those that it would have if it held `text`."""
    if text is None:
        text = toml_text(path)
    try:
        return tomllib.loads(text)
    except RecursionError:
        raise InputError(f"{path} nests its tables too deeply. Check its brackets.") from None
    except ValueError as error:
        line = _faulty_line(text, error)
        hint = next(hint for pattern, hint in _HINTS if re.search(pattern, line.split("#")[0]))
        raise InputError(f"{path} is not valid TOML: {error}.\n    {line}\n{hint}") from None


def _faulty_line(text: str, error: ValueError) -> str:
    """Return the line that tomllib's error names, or else the last."""
    lines = text.rstrip().split("\n")
    if place := re.search(r"at line (\d+)", str(error)):
        lines = lines[: int(place[1])]
    return lines[-1].strip()[:200]


def _escaped_path(match: re.Match[str]) -> str:
    """Double a path's backslashes, unless they are all escapes already."""
    key, path = match.groups()
    if _ESCAPED.fullmatch(path):
        return match[0]
    return key + path.replace("\\", "\\\\") + '"'
