"""Write the reference of keys, commands and Python from the source's own descriptions.

    python -m docs.scripts.reference

The pages are committed, so that they can be read in the repository.
"""

import inspect
import json
import re
import textwrap
from collections.abc import Iterable, Iterator
from functools import cached_property
from pathlib import Path

import typer.main

import cfrsim
from cfrsim.cli.app import command_line
from cfrsim.scenario.base import Settings
from cfrsim.scenario.keys import DELAY, KeyDescription
from cfrsim.scenario.sources import LayerSource

REFERENCE = Path(__file__).resolve().parents[1] / "reference"
NOTICE = "<!-- Written by `python -m docs.scripts.reference`. Edit the source, and not this. -->"

# The order of the tables, each with the page that explains it. Any other table comes last.
TABLE_GUIDES = {
    "zones": "inputs.md#zones",
    "population": "inputs.md#population",
    "incidents": "inputs.md#past-incidents-and-calls",
    "volunteers": "../background/model.md#the-city",
    "aeds": "../how-to/defibrillators.md",
    "ambulance": "../how-to/ambulance.md",
    "streets": "../how-to/streets.md",
    "timeline": "../background/model.md#one-incident",
    "activation": "../background/model.md#activation-and-false-alarms",
    "replies": "../background/model.md#replies-and-travel",
    "travel": "../background/model.md#replies-and-travel",
    "patients": "../how-to/defibrillators.md",
    "crews": "../background/model.md#one-incident",
    "outcomes": "../background/model.md#survival",
    "observed": "../how-to/observed.md",
    "predictor": "../how-to/predict.md",
    "plans": "../how-to/plans.md",
    "where": "../how-to/plans.md#places-and-periods",
    "when": "../how-to/plans.md#places-and-periods",
    "options": "../how-to/options.md#options",
    "costs": "../how-to/options.md#costs",
    "equity": "../how-to/options.md#fairness",
    "uncertain": "../background/uncertainty.md#giving-your-own",
    "map": "../how-to/page.md#adding-a-base-map",
}
# Most files take these, so they are described once.
READING_KEYS = [name for name in LayerSource.model_fields if name != "file"]

KEYS_INTRODUCTION = """\
# Scenario keys

A scenario is a TOML file that describes one study. It needs `[volunteers]`, one plan, and an area:
`[zones]`, `[population]` or past incidents. Paths are relative to the file, and shares run from 0
to 1. PLAN, OPTION, PLACE and PERIOD stand for names of your own.

A default is the published study's, and a *typical* one takes its place under
[`assumptions = "typical"`](../background/model.md#published-and-typical-defaults). *Assumed* marks
one that is no measurement. A key that goes *by place* or *by period* can be given again under
[`[where]`](#where) or [`[when]`](#when)."""

COMMANDS_INTRODUCTION = """\
# Commands

`cfrsim COMMAND --help` prints the same, and `cfrsim --version` the version. Results go to standard
output, and progress and warnings to standard error. Bad input exits 2, and a failing disk 1.
[Output files](outputs.md) describes what each command writes."""

PYTHON_INTRODUCTION = """\
# Python

These names in `cfrsim` are the public interface, and the modules behind them are private. Each
command is a function of the same name, except that `run` is `simulate`. For examples, see
[Use Python](../how-to/python.md)."""


def pages() -> dict[Path, str]:
    """Return each page's text, by its path."""
    paragraphs = {
        "scenario.md": keys_page(),
        "commands.md": commands_page(),
        "python.md": python_page(),
    }
    return {
        REFERENCE / name: "\n\n".join([*filter(None, parts), NOTICE]) + "\n"
        for name, parts in paragraphs.items()
    }


def table(headings: list[str], rows: Iterable[list[str]]) -> str:
    lines = [headings, ["---"] * len(headings), *rows]
    return "\n".join(f"| {' | '.join(cells)} |" for cells in lines) if lines[2:] else ""


def listed(texts: Iterable[str], separator: str = ", ") -> str:
    return separator.join(f"`{text}`" for text in texts)


def keys_page() -> Iterator[str]:
    keys = cfrsim.Scenario.describe_keys()
    top_level = [key for name, key in keys.items() if "." not in name]
    tables = [key.name for key in top_level if key.type == "table"]
    yield KEYS_INTRODUCTION
    yield key_table([key for key in top_level if key.type != "table"], prefix="")
    for name in dict.fromkeys([*TABLE_GUIDES, *tables]):
        guide = f" [More on this]({TABLE_GUIDES[name]})." if name in TABLE_GUIDES else ""
        yield f"## `[{name}]`"
        yield with_code_marked(keys[name].description) + guide
        yield from keys_under(name, keys)
    yield "## Delays"
    yield "A delay takes a number of seconds, or a table with a distribution or a file."
    yield from keys_under(DELAY, keys)
    yield "## Reading a file"
    yield key_table([keys[f"zones.{name}"] for name in READING_KEYS], prefix="zones.")


def keys_under(name: str, keys: dict[str, KeyDescription]) -> Iterator[str]:
    """Yield the table of keys, and a line on the keys for reading each of its files."""
    own = []
    reading: dict[str, list[str]] = {}
    for key in keys.values():
        parent, _, last = key.name.rpartition(".")
        if not key.name.startswith(f"{name}."):
            continue
        if last in READING_KEYS:
            reading.setdefault(parent, []).append(last)
        elif not repeats_a_distribution(key.name, keys):
            own.append(key)
    yield key_table(own, prefix="plans.PLAN.PLACE." if name == "plans" else f"{name}.")
    for parent, names in reading.items():
        whose = "Its file" if parent == name else f"The file of `{parent}`"
        yield f"{whose} is [read with](#reading-a-file) {listed(names)}."


def repeats_a_distribution(name: str, keys: dict[str, KeyDescription]) -> bool:
    return ".mixture." in name and name.replace(".mixture.", ".") in keys


def key_table(keys: list[KeyDescription], prefix: str) -> str:
    rows = [
        [f"`{key.name.removeprefix(prefix)}`", takes(key), default(key), meaning(key)]
        for key in keys
    ]
    return table(["Key", "Takes", "Default", "Meaning"], rows)


def takes(key: KeyDescription) -> str:
    if key.choices:
        choices = listed(map(json.dumps, key.choices))
        return f"list of {choices}" if key.type == "list" else choices
    if key.type == "delay":
        return "[delay](#delays)"
    if not key.unit:
        return key.type
    if key.type == "number or file":
        return f"{key.unit}, or a file"
    return key.unit if key.type.endswith("number") else f"{key.type}, {key.unit}"


def default(key: KeyDescription) -> str:
    if key.required:
        return "Required"
    parts = []
    if key.default is not None:
        parts.append(literal(key.default) + (" *assumed*" if key.assumed else ""))
    if key.typical is not None:
        parts.append(f"*typical* {literal(key.typical)}")
    return ", ".join(parts)


def literal(value: object) -> str:
    return f"`{value:g}`" if isinstance(value, float) else f"`{json.dumps(value)}`"


def meaning(key: KeyDescription) -> str:
    varies = [word for word, can in [("place", key.by_place), ("period", key.by_period)] if can]
    note = f" *By {' and '.join(varies)}.*" if varies and key.type != "table" else ""
    return with_code_marked(key.description) + note


def with_code_marked(text: str) -> str:
    """Put a description's bits of TOML in backticks: tables, lists, and keys that are set."""
    braces = r"\{(?:[^{}]|\{[^{}]*\})*\}"
    brackets = r"\[[^\[\]]*\]"
    toml = rf"(?:[\w.]+ = )?(?:{braces}|{brackets})"
    return re.sub(rf"(`[^`]*`)|{toml}", lambda found: found[1] or f"`{found[0]}`", text)


def commands_page() -> Iterator[str]:
    yield COMMANDS_INTRODUCTION
    for name, command in typer.main.get_command(command_line()).commands.items():
        arguments = [each for each in command.params if each.param_type_name == "argument"]
        yield f"## `{name}`"
        yield inspect.cleandoc(command.help)
        usage = ["cfrsim", name, *map(placeholder, arguments)]
        yield f"```text\n{' '.join(usage)}\n```"
        rows = [[spelling(each), help_text(each)] for each in command.params]
        yield table(["Argument", "Meaning"], rows)


def placeholder(parameter) -> str:
    return parameter.metavar or parameter.name.upper()


def spelling(parameter) -> str:
    if parameter.param_type_name == "argument":
        return f"`{placeholder(parameter)}`"
    if parameter.is_flag:
        return listed([*parameter.opts, *parameter.secondary_opts])
    # No way to write a bar inside a table's cell suits both GitHub and MkDocs.
    value = (parameter.metavar or "VALUE").replace("|", "/")
    return f"`{parameter.opts[0]} {value}`"


def help_text(parameter) -> str:
    text = with_code_marked(parameter.help or "")
    if parameter.required:
        return f"{text} Required."
    value = parameter.default if parameter.show_default else None
    if isinstance(value, Path):
        value = value.as_posix()
    if isinstance(value, str | int | float) and not isinstance(value, bool):
        return f"{text} Default: `{value}`."
    return text


def python_page() -> Iterator[str]:
    public = {name: getattr(cfrsim, name) for name in cfrsim.__all__}
    yield PYTHON_INTRODUCTION
    yield "## Functions"
    for name, function in public.items():
        if inspect.isfunction(function):
            call = textwrap.fill(signature(name, function), width=80, subsequent_indent="    ")
            yield f"### `{name}`"
            yield f"```text\n{call}\n```"
            yield from docstring(function)
    yield "## Classes"
    for name, kind in public.items():
        if inspect.isclass(kind):
            yield f"### `{name}`"
            yield from docstring(kind)
            yield table(["Property or method", "Meaning"], members(kind))


def signature(name: str, function) -> str:
    """Return how a function is called. Its types are left out, as each Python prints them anew."""
    found = inspect.signature(function)
    parameters = [
        each.replace(annotation=each.empty)
        for each in found.parameters.values()
        if each.name != "self"
    ]
    returned = getattr(found.return_annotation, "__name__", found.return_annotation)
    arrow = f" -> {returned}" if returned in cfrsim.__all__ else ""
    return f"{name}{inspect.Signature(parameters)}{arrow}"


def members(kind: type) -> Iterator[list[str]]:
    """Yield the public properties and methods that a class has from cfrsim's own code."""
    declared = {}
    for base in reversed(kind.__mro__):
        # What a scenario shares with its tables is no part of the interface.
        if base.__module__.startswith("cfrsim") and base is not Settings:
            declared |= vars(base)
    for name, member in sorted(declared.items()):
        if name.startswith(("_", "model_")):
            continue
        if isinstance(member, property | cached_property):
            shown = name
        elif inspect.isfunction(member) or isinstance(member, classmethod):
            shown = signature(name, getattr(kind, name))
        else:
            continue
        description, sections = split_docstring(getattr(kind, name))
        details = [f"{term}: {text}" for body in sections.values() for term, text in entries(body)]
        if description:
            yield [f"`{shown}`", " ".join(" ".join([description, *details]).split())]


def docstring(documented: object) -> Iterator[str]:
    description, sections = split_docstring(documented)
    yield description
    for heading, body in sections.items():
        if heading == "Keys":
            yield "[Scenario keys](scenario.md) lists them."
        else:
            yield table([heading, "Meaning"], entries(body))


def split_docstring(documented: object) -> tuple[str, dict[str, str]]:
    """Return a NumPy-style docstring's opening text, and its sections by their headings."""
    description, *rest = re.split(r"(?m)^(\w+)\n-{3,}\n", inspect.getdoc(documented) or "")
    return description.strip(), dict(zip(rest[::2], rest[1::2], strict=True))


def entries(section: str) -> Iterator[list[str]]:
    """Yield a section's unindented names, each with the indented text below it."""
    for names, text in re.findall(r"(?m)^(\S.*)\n?((?: +.*\n?)*)", section):
        yield [listed(names.split(", ")), " ".join(text.split())]


if __name__ == "__main__":
    for path, text in pages().items():
        path.write_text(text, encoding="utf-8", newline="\n")
