"""Bytes and text from files, however they were saved, and names, however they were spelled."""

import codecs
import re
from pathlib import Path

from cfrsim.errors import InputError, warn
from cfrsim.limits import MAX_TEXT_BYTES

# UTF-32 comes first, because its mark begins with UTF-16's.
_BYTE_ORDER_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
ENCODING_REMEDY = 'save it as UTF-8, or give its encoding, such as encoding = "cp1250"'


def first_bytes(path: Path, count: int = 512) -> bytes:
    """Return the start of a file, by which its format is known. Refuses what cannot be read."""
    try:
        if path.is_dir():
            raise InputError(f"{path} is a folder. Name a file in it.")
        if not path.is_file():
            raise InputError(f"{path}: There is no such file. Check the path.")
        with path.open("rb") as file:
            start = file.read(count)
    except OSError as error:
        raise InputError(
            f"{path} cannot be read ({error.strerror}). Close it in other programs, and check "
            "its permissions."
        ) from None
    if not start:
        raise InputError(f"{path} is empty. Export it again.")
    return start


def check_size(name: str, size: int, limit: int) -> None:
    """Refuse a file above a limit."""
    if size > limit:
        raise InputError(
            f"{name} is larger than the limit of {limit / 2**20:,.0f} MB. Keep only what the study "
            "needs."
        )


def read_bytes(path: Path, limit: int = MAX_TEXT_BYTES) -> bytes:
    """Return a whole file."""
    first_bytes(path, 1)
    check_size(path.name, path.stat().st_size, limit)
    return path.read_bytes()


def evident_encoding(data: bytes) -> str | None:
    """Return the encoding that a byte-order mark, or UTF-16's zero bytes, make certain."""
    for mark, encoding in _BYTE_ORDER_MARKS:
        if data.startswith(mark):
            return encoding
    start = data[:400]
    for half, encoding in ((start[1::2], "utf-16-le"), (start[::2], "utf-16-be")):
        if half and half.count(0) > 0.6 * len(half) and start.count(0) < 0.6 * len(start):
            return encoding
    return None


def likely_encoding(data: bytes) -> str:
    """Return "utf-8" or "cp1252". One stray byte must not garble what is otherwise UTF-8."""
    text = data.decode("utf-8", errors="replace")
    non_ascii = len(text) - len(text.encode("ascii", "ignore"))
    return "cp1252" if non_ascii < 2 * text.count("\ufffd") else "utf-8"


def decode(
    data: bytes, name: str, encoding: str | None = None, remedy: str = "save it as UTF-8"
) -> str:
    """Return text. What is not UTF-8 is read as Windows' western code page, with a warning."""
    known = evident_encoding(data) or encoding
    try:
        text = data.decode(known or "utf-8")
    except LookupError:
        raise InputError(f'{name}: The encoding "{known}" is unknown: {remedy}.') from None
    except ValueError as error:
        line = data[: getattr(error, "start", 0)].count(b"\n") + 1
        if known:
            raise InputError(f"{name}, line {line}: This is not {known} text: {remedy}.") from None
        likely = likely_encoding(data)
        text = data.decode(likely, "replace")
        western = likely != "utf-8"
        reading = "it was read as Western European" if western else "a character was replaced"
        if "\0" not in text.rstrip("\0"):
            warn(
                f"{name}, line {line}: This is not UTF-8, so {reading}. If names look "
                f"wrong, {remedy}."
            )
    # Old Windows programs end a file with Ctrl-Z, and some pad it with zeros.
    text = text.rstrip("\0\x1a").lstrip("\ufeff")
    if "\0" in text:
        raise InputError(f"{name} is neither text nor another format that cfrsim reads here.")
    return text


def words(name: str) -> list[str]:
    """Split a name into lower-case words, without its digits: "homeLat_2" has "home" and "lat"."""
    return re.findall(r"[^\W\d_]+", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", name).casefold())


def spaced_words(name: str) -> str:
    """Return a name's `words` as one text, for a pattern to search: "homeLat_2" is "home lat"."""
    return " ".join(words(name))


def joined_words(name: str) -> str:
    """Return a name's `words` run together, for a pattern to match: "homeLat_2" is "homelat"."""
    return "".join(words(name))


def plain_name(name: object) -> str:
    """Reduce a column's name to what matters: "Zone_Name " is "zonename"."""
    return re.sub(r"[\s_.\-]", "", str(name)).casefold()
