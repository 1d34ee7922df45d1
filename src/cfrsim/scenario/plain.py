"""Scenarios as plain tables, as TOML and JSON hold them, and the paths inside them."""

import os
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import pandas as pd

from cfrsim.inputs.formats.toml import FILE_KEYS
from cfrsim.scenario.base import Document, Settings


def as_tables(
    scenario: Document,
    *,
    name_source: Callable[[Path | pd.DataFrame], str],
    defaults: bool = False,
) -> dict[str, Any]:
    """Return the scenario as plain tables, with each file or frame named by `name_source`.

    With `defaults`, the tables of times and outcomes also list the keys that were not given.
    """

    def name(_: str, value: object) -> object:
        return name_source(value) if isinstance(value, Path | pd.DataFrame) else value

    tables = scenario.model_dump(exclude_unset=True, exclude_none=True)
    if defaults:
        # These three are filled in only if the scenario has them.
        optional = {"patients", "aeds", "predictor"} & tables.keys()
        for key in ("timeline", "outcomes", *sorted(optional)):
            table = getattr(scenario, key)
            tables[key] = {k: _written(value) for k, value in table if value is not None}
    plain: dict[str, Any] = converted({"format": scenario.format} | tables, name)
    return plain


def input_files(scenario: Document) -> list[Path]:
    """Return every file that the scenario names, and its own."""
    own = [scenario._path.absolute()] if scenario._path else []
    return list(dict.fromkeys([*own, *_files_in(scenario)]))


def with_full_paths(tables: dict[str, Any], folder: Path) -> dict[str, Any]:
    """Return tables whose paths, written relative to `folder`, are absolute."""

    def resolve(key: str, value: object) -> object:
        if key in FILE_KEYS and isinstance(value, str):
            typed = Path(os.path.expanduser(value.replace("\\", "/")))  # noqa: PTH111 (never raises)
            return os.path.normpath(folder / typed)
        return value

    resolved: dict[str, Any] = converted(tables, resolve)
    return resolved


def path_from(folder: Path, file: Path) -> str:
    """Name a file as a scenario in `folder` must, on any system."""
    # A link to a file keeps its own name, whose ending tells the format.
    target = file.parent.resolve() / file.name
    # Folders that share only the root, or no drive, will not be moved together: stay absolute.
    if target.parts[:2] != folder.resolve().parts[:2]:
        return target.as_posix()
    relative = Path(os.path.relpath(target, folder.resolve())).as_posix()
    return f"./{relative}" if relative.startswith("~") else relative


def converted(value: object, convert: Callable[[str, object], object], key: str = "") -> Any:
    """Return nested tables and lists with `convert(key, value)` in place of each plain value."""
    if isinstance(value, dict):
        return {name: converted(inner, convert, name) for name, inner in value.items()}
    if isinstance(value, list | tuple):
        return [converted(inner, convert, key) for inner in value]
    return convert(key, value)


def _files_in(value: object) -> Iterator[Path]:
    """Yield the paths in a value, however deep."""
    if isinstance(value, Path):
        yield value
    elif isinstance(value, Settings | dict):
        for inner in dict(value).values():
            yield from _files_in(inner)
    elif isinstance(value, list | tuple):
        for inner in value:
            yield from _files_in(inner)


def _written(value: object) -> object:
    return value.model_dump(exclude_unset=True) if isinstance(value, Settings) else value
