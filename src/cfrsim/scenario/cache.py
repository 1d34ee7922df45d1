"""Memoization of the slow steps of preparing a scenario, keyed on their arguments' values.

A step is a plain function that depends on nothing but its arguments, so nobody has to list
the settings that it needs. The arguments are compared like this:

- settings, numbers, arrays and DataFrames by their content;
- a path by its name, and by the size and times of the file and of its sidecar files;
- the result of an earlier step by that step's key, so that a change reaches all that follows.
"""

import dataclasses
import glob
import hashlib
import pickle
import threading
from collections.abc import Callable, Mapping
from functools import wraps
from pathlib import Path
from typing import Any, ParamSpec, TypeVar, cast

import numpy as np
import pandas as pd

from cfrsim.errors import collect_readings, collect_warnings, record_reading, warn
from cfrsim.scenario.base import Settings

P = ParamSpec("P")
T = TypeVar("T")

_READING = threading.Lock()


@dataclasses.dataclass(frozen=True)
class Step:
    """What a step returned, and what it told the user on the way."""

    result: object
    warnings: list[str]
    readings: list[str]


class StepCache:
    """The steps of one preparation, which may reuse those of an earlier one.

    `steps` gains only what this preparation calls, so a chain of variations never holds more than
    one city. `reusable` is only read, so several threads can share it without a lock.
    """

    def __init__(self, reusable: Mapping[object, Step] | None = None) -> None:
        self.steps: dict[object, Step] = {}
        self._reusable = reusable or {}

    def call(self, function: Callable[P, T], *args: P.args, **kwargs: P.kwargs) -> T:
        """Return a function's result, computed only if its arguments are new. Never modify it.

        Its warnings and readings are given either way.
        """
        key = (function.__module__, function.__qualname__, self._key(args), self._key(kwargs))
        if step := self.steps.get(key) or self._reusable.get(key):
            for message in step.warnings:
                warn(message)
        else:
            with collect_warnings() as warnings, collect_readings() as readings:
                result = function(*args, **kwargs)
            step = Step(result=result, warnings=warnings, readings=readings)
        for sentence in step.readings:
            record_reading(sentence)
        self.steps[key] = step
        return cast(T, step.result)

    def read(self, reader: Callable[P, T], *args: P.args, **kwargs: P.kwargs) -> T:
        """Like `call`, for a function that reads a file. Only one thread reads at a time.

        Some readers use `warnings.catch_warnings`, and two of those at once could leave each
        other's filters in force. A result that is already cached never waits.
        """

        @wraps(reader)
        def locked(*args: P.args, **kwargs: P.kwargs) -> T:
            with _READING:
                return reader(*args, **kwargs)

        return self.call(locked, *args, **kwargs)

    def _key(self, value: Any) -> object:
        """Return a hashable stand-in for an argument."""
        if value is None or isinstance(value, str | int | float):
            return repr(value)  # 1, 1.0 and True are equal, but need not mean the same.
        for key, step in self.steps.items():
            if value is step.result:
                return key
        if isinstance(value, Path):
            return value, _file_stamps(value)
        if isinstance(value, pd.DataFrame | np.ndarray):
            return _digest(value)
        if isinstance(value, Settings):
            return type(value), self._key(value.given())
        if dataclasses.is_dataclass(value):
            fields = dataclasses.fields(value)
            return type(value), self._key([getattr(value, field.name) for field in fields])
        if isinstance(value, dict):
            return dict, self._key(list(value.items()))
        if isinstance(value, list | tuple):
            return tuple(map(self._key, value))
        raise TypeError(f"A cached step cannot take a {type(value).__name__} as an argument.")


def _digest(table: object) -> object:
    try:
        return hashlib.sha256(pickle.dumps(table)).digest()
    except (pickle.PicklingError, AttributeError, TypeError):
        return object()  # A table that holds something odd equals no other, and is read again.


def _file_stamps(path: Path) -> tuple[object, ...]:
    """Return what changes when a file is written, or a sidecar such as a shapefile's `.dbf`."""
    files = {path, *path.parent.glob(f"{glob.escape(path.stem)}.*")}
    if path.is_dir():
        files.update(path.iterdir())
    stamps = []
    for file in sorted(files):
        try:
            status = file.stat()
        except OSError:
            continue  # If the file matters, its reader says what is wrong.
        stamps.append((file.name, status.st_size, status.st_mtime_ns, status.st_ctime_ns))
    return tuple(stamps)
