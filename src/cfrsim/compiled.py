"""What every kernel is built on: compilation by Numba, and a counter-based random generator."""

import hashlib
import re
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import TypeVar, cast

import numba
import numpy as np
from numba.extending import register_jitable

F = TypeVar("F", bound=Callable[..., object])

# An import from this package. The names are on one line, or on several within parentheses.
_IMPORT = re.compile(r"^from (cfrsim\S*) import (\([^)]*\)|.*)", re.MULTILINE)


def compiled(function: F) -> F:
    """Compile a function on first use, free of the GIL, and keep the machine code on disk.

    Numba caches beside the source, or in the user's cache folder where that is read-only.
    """
    # Stated, because a function would otherwise inherit the choice of its first caller.
    return _compile(function, count_references=True)


def compiled_without_allocation(function: F) -> F:
    """Compile a function that makes no arrays, and so needs no reference counting.

    That compiles in about half the time. Numba also counts at each call of an inner function,
    which can take a third of the running time. So where it is easy, the caller makes the arrays.
    """
    return _compile(function, count_references=False)


def inlined(function: F) -> F:
    """Compile a function into its callers. LLVM inlines it, which is quicker than Numba's way."""
    return cast(F, register_jitable(forceinline=True, error_model="numpy")(function))


def awaits_compiling(kernel: Callable[..., object]) -> bool:
    """Return whether a kernel has a cache on disk, and no machine code in it yet."""
    stats = getattr(kernel, "stats", None)  # A plain function, with NUMBA_DISABLE_JIT, has none.
    folder = None if stats is None else stats.cache_path
    return folder is not None and not any(Path(folder).glob(f"*{kernel.__qualname__}*.nbi"))


def _compile(function: F, *, count_references: bool) -> F:
    # Numba notices changes to the function's own file only, but it names its cache after the
    # function. With a digest of the sources in that name, stale machine code is never found.
    function.__qualname__ += f"_{_source_digest(function.__module__)}"
    options = {"nogil": True, "error_model": "numpy", "no_cfunc_wrapper": True}
    if _has_nrt_option():
        options["_nrt"] = count_references
    try:
        return cast(F, numba.njit(cache=True, **options)(function))
    except RuntimeError:  # nowhere to write
        return cast(F, numba.njit(**options)(function))


def _has_nrt_option() -> bool:
    """Return whether Numba still has its private switch for reference counting.

    Without the switch every function counts references, which is slower and gives equal results.
    """
    try:
        return hasattr(numba.core.registry.cpu_target.options, "_nrt")
    except AttributeError:
        return False


@cache
def _source_digest(module: str) -> str:
    """Return a digest of a module's source, and of all that it imports from this package."""
    modules = [module]
    for name in modules:  # the list grows as imports are found
        modules += [other for other in _imported_modules(name) if other not in modules]
    return hashlib.sha256("".join(map(_source, modules)).encode()).hexdigest()[:12]


@cache
def _imported_modules(module: str) -> list[str]:
    candidates = []
    for parent, names in _IMPORT.findall(_source(module)):
        for name in re.findall(r"\w+", names):
            # An imported name may itself be a module, and then its package does not matter.
            candidates.append(f"{parent}.{name}" if _source(f"{parent}.{name}") else parent)
    return [name for name in dict.fromkeys(candidates) if _source(name)]


@cache
def _source(module: str) -> str:
    """Return a module's text, which is empty if there is no such module."""
    path = Path(__file__).parents[1].joinpath(*module.split("."))
    files = (file for file in (path.with_suffix(".py"), path / "__init__.py") if file.is_file())
    return "".join(file.read_text(encoding="utf-8") for file in files)


@compiled
def mix(key: np.uint64, counter: int) -> np.uint64:
    """Return number `counter` of the SplitMix64 stream `key`.

    The generator is counter-based, so a draw can be tied to an incident and a rank, whatever
    else was drawn.
    """
    z = key + np.uint64(counter + 1) * np.uint64(0x9E3779B97F4A7C15)
    z = (z ^ (z >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    z = (z ^ (z >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return z ^ (z >> np.uint64(31))


@compiled
def two_uniforms(bits: np.uint64) -> tuple[float, float]:
    """Split 64 random bits into two independent numbers in [0, 1)."""
    high = np.int64(bits >> np.uint64(32))
    low = np.int64(bits & np.uint64(0xFFFFFFFF))
    return float(high) / 2.0**32, float(low) / 2.0**32
