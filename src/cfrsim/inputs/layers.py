"""What readers take, a source and a window, and the two kinds of population layer that they give.

Both kinds hold counts of people, never densities.
"""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np
import pandas as pd
import pyproj
from affine import Affine
from numpy.typing import NDArray

from cfrsim.arrays import Floats, Shapes
from cfrsim.errors import InputError

Source: TypeAlias = Path | pd.DataFrame
# West, south, east and north, in degrees. East may exceed 180.
Window = tuple[float, float, float, float]


@dataclass(frozen=True)
class Cells:
    """Some cells of a grid, each once. `transform` takes a column and row to a corner."""

    crs: pyproj.CRS
    transform: Affine
    col: NDArray[np.int32]
    row: NDArray[np.int32]


@dataclass(frozen=True)
class Grid(Cells):
    """The populated cells of a grid."""

    people: Floats
    extent: Any = None  # the polygon that a raster's files cover, in `crs`


@dataclass(frozen=True)
class Areas:
    """Valid polygons with their people. A reader gives them in degrees."""

    geometry: Shapes
    people: Floats


def label(source: Source | list[Path]) -> str:
    """Name a source, or a raster's tiles, in a message."""
    if isinstance(source, list):
        return source[0].name + (f" (with {len(source) - 1} more)" if len(source) > 1 else "")
    return source.name if isinstance(source, Path) else "the table in memory"


@contextmanager
def naming(source: Source | list[Path]) -> Iterator[None]:
    """Turn a `ValueError` into an `InputError` that names the source."""
    try:
        yield
    except ValueError as error:
        raise InputError(f"{label(source)}: {error}") from None
