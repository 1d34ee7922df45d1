"""Writing tables as TOML, into an earlier text so that its comments and layout stay.

tomlkit splits the earlier text into statements, and writes keys and values. Its own editing is not
used: it deletes the comments of a table with the table, leaves a remark such as "assumed" beside a
new value, and adds a key below the comment that introduces the next table.
"""

import re
import textwrap
import tomllib
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any, NamedTuple

import tomlkit
from tomlkit import items
from tomlkit.container import Container
from tomlkit.exceptions import TOMLKitError

Key = tuple[str, ...]
Tables = dict[str, Any]

_WIDTH = 96


class _Layout(NamedTuple):
    """How a new key is written. Tables deeper than `line_names` are inline."""

    heading_names: int  # how many of its names go in the heading
    line_names: int  # how many come before the "=", those of the heading included


_USUAL_LAYOUT = _Layout(heading_names=1, line_names=2)
# Tables of named tables. Their order matters: the first plan is the baseline.
_NAMED_TABLES = {
    "plans": _Layout(heading_names=2, line_names=3),
    "where": _Layout(heading_names=2, line_names=4),
    "when": _Layout(heading_names=2, line_names=4),
}


@dataclass(frozen=True)
class _Statement:
    """A heading, a key with its value, or comments and blank lines."""

    text: str
    heading: Key = ()  # under which it stands
    key: Key | None = None  # in full; a heading's is the heading itself
    is_heading: bool = False


def toml_document(
    tables: Tables, earlier: str = "", *, meaning: Callable[[Tables], Tables] = dict
) -> str:
    """Return TOML for `tables`, keeping every comment and unchanged line of the text `earlier`.

    A line that changes or goes is kept as a comment if it has a remark, which may not be true of
    the new value. A value is unchanged if it equals the new one once `meaning` is applied to both.
    """
    if "\r\n" in earlier:
        text = toml_document(tables, earlier.replace("\r\n", "\n"), meaning=meaning)
        return text.replace("\n", "\r\n")
    try:
        text = _rewritten(tables, earlier, meaning)
        if _same(meaning(tomllib.loads(text)), meaning(tables)):
            return text
    except (ValueError, TOMLKitError):
        pass
    # A rare layout cannot take the new keys, or the earlier text is no longer valid TOML.
    return f"{_rewritten(tables, '', meaning)}\n# The earlier file:\n{_commented_out(earlier)}"


def inline(value: object) -> str:
    """Write one value. Only a long list takes several lines."""
    if isinstance(value, dict):
        pairs = ", ".join(f"{dotted_key((key,))} = {inline(inner)}" for key, inner in value.items())
        return f"{{ {pairs} }}" if pairs else "{}"
    if isinstance(value, list):
        return _list_text(value)
    if isinstance(value, float) and value.is_integer():
        value = int(value)
    return tomlkit.item(value).as_string()


def dotted_key(key: Key) -> str:
    """Write a key, with quotes around the names that need them."""
    return ".".join(name if items.SingleKey(name).is_bare() else inline(name) for name in key)


def _list_text(values: list[Any]) -> str:
    texts = [inline(value) for value in values]
    one_line = ", ".join(texts)
    if len(one_line) <= _WIDTH - 20:  # which leaves room for the key
        return f"[{one_line}]"
    if all(isinstance(value, int | float) for value in values):
        rows = textwrap.wrap(f"{one_line},", _WIDTH - 4)
    else:
        rows = [f"{text}," for text in texts]
    return "[\n" + "".join(f"    {row}\n" for row in rows) + "]"


def _rewritten(tables: Tables, earlier: str, meaning: Callable[[Tables], Tables]) -> str:
    before = meaning(tomllib.loads(earlier))
    after = meaning(tables)
    moved = set(_out_of_order(before, after))
    if earlier and not earlier.endswith("\n"):
        earlier += "\n"
    statements = []
    for old in _statements(tomlkit.parse(earlier), heading=()):
        if old.key is None:
            statements.append(old)
            continue
        wanted = None if old.key[:2] in moved else _at(after, old.key)
        unchanged = isinstance(wanted, dict) if old.is_heading else wanted == _at(before, old.key)
        if unchanged:
            statements.append(old)
            continue
        # A heading is always kept, so that the commented keys below it still make sense.
        if old.is_heading or "#" in old.text:
            statements.append(_Statement(_commented_out(old.text)))
        if wanted is not None and old.key != old.heading:
            statements.append(_assignment(old.heading, old.key, _at(tables, old.key)))
    for key, value in list(_missing(statements, (), tables)):
        _add(statements, key, value)
    return "".join(statement.text for statement in statements)


def _statements(container: Container, heading: Key) -> Iterator[_Statement]:
    """Flatten tomlkit's tree into the statements of the text, in order."""
    for key, item in container.body:
        if key is None:
            yield _Statement(item.as_string())
        elif isinstance(item, items.Table) and not key.is_dotted():
            inner = (*heading, key.key)
            if not item.is_super_table():  # as `plans` is in [plans.current]
                around = item.trivia
                remark = around.comment_ws + around.comment
                text = f"{around.indent}[{item.display_name}]{remark}{around.trail}"
                yield _Statement(text, heading=inner, key=inner, is_heading=True)
            yield from _statements(item.value, inner)
        elif isinstance(item, items.AoT):  # one value, but under [[headings]] of its own
            inner = (*heading, key.key)
            yield _Statement(_text_of(tomlkit.key(inner), item), heading=inner, key=inner)
        else:
            yield _Statement(_text_of(key, item), heading=heading, key=heading + _names(key, item))


def _text_of(key: items.Key, item: items.Item) -> str:
    alone = Container()
    alone.body.append((key, item))
    return alone.as_string()


def _names(key: items.Key, item: items.Item) -> Key:
    """Return the names of a dotted key, which tomlkit holds as nested tables of one key each."""
    if not isinstance(item, items.Table):
        return (key.key,)
    inner_key, inner_item = item.value.body[0]
    assert inner_key is not None
    return (key.key, *_names(inner_key, inner_item))


def _out_of_order(before: Tables, after: Tables) -> Iterator[Key]:
    """Yield the named tables that must be written again at the end, to stand in the new order."""
    for table in _NAMED_TABLES:
        remaining = _names_in(before, table)
        for name in _names_in(after, table):
            if name in remaining:
                remaining = remaining[remaining.index(name) + 1 :]
            else:
                remaining = []
                yield table, name


def _missing(statements: list[_Statement], key: Key, value: object) -> Iterator[tuple[Key, object]]:
    """Yield the keys and values, at or below `key`, for which there is no statement yet."""
    begun = [each for each in statements if each.key and each.key[: len(key)] == key]
    if any(each.key == key and not each.is_heading for each in begun):
        return
    if not isinstance(value, dict):
        yield key, value
    elif not key or begun or (value and len(key) < _layout(key).line_names):
        for name, inner in value.items():
            yield from _missing(begun, (*key, name), inner)
    else:
        yield key, value


def _add(statements: list[_Statement], key: Key, value: object) -> None:
    """Add a key after the last one under its heading, and so above any comment on the next."""
    heading = _heading_for(statements, key, value)
    neighbours = [n for n, each in enumerate(statements) if each.key and each.heading == heading]
    if neighbours:
        position = neighbours[-1] + 1
    elif heading:
        if statements and statements[-1].text.strip():
            statements.append(_Statement("\n"))
        text = f"[{dotted_key(heading)}]\n"
        statements.append(_Statement(text, heading=heading, key=heading, is_heading=True))
        position = len(statements)
    else:
        position = _end_of_opening_comment(statements)
    if key != heading:
        statements.insert(position, _assignment(heading, key, value))


def _heading_for(statements: list[_Statement], key: Key, value: object) -> Key:
    """Return the heading under which a new key goes, whether or not it is there yet."""
    # An empty table can be written as its heading alone.
    most_names = len(key) if value == {} else len(key) - 1
    usual = key[: min(_layout(key).heading_names, most_names)]
    for length in range(len(key) - 1, max(len(usual), 1) - 1, -1):
        parent = key[:length]
        for each in statements:
            # TOML lets a table go on only under the heading where its own or dotted keys began it.
            if each.key and each.key[:length] == parent and len(each.heading) <= length:
                return each.heading
    return usual


def _end_of_opening_comment(statements: list[_Statement]) -> int:
    """Return the position of the first heading or blank line."""
    ends = (n for n, each in enumerate(statements) if each.key or not each.text.strip())
    return next(ends, len(statements))


def _assignment(heading: Key, key: Key, value: object) -> _Statement:
    text = f"{dotted_key(key[len(heading) :])} = {inline(value)}\n"
    return _Statement(text, heading=heading, key=key)


def _commented_out(text: str) -> str:
    """Put a # before each line that is neither blank nor a comment already."""
    return re.sub(r"(?m)^(?=[ \t]*[^#\s])", "# ", text.removesuffix("\n")) + "\n"


def _layout(key: Key) -> _Layout:
    return _NAMED_TABLES.get(key[0], _USUAL_LAYOUT)


def _at(tables: object, key: Key) -> object:
    for name in key:
        tables = tables.get(name) if isinstance(tables, dict) else None
    return tables


def _names_in(tables: Tables, table: str) -> list[str]:
    named = tables.get(table)
    return list(named) if isinstance(named, dict) else []


def _same(found: Tables, wanted: Tables) -> bool:
    in_order = all(_names_in(found, table) == _names_in(wanted, table) for table in _NAMED_TABLES)
    return found == wanted and in_order
