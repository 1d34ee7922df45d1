"""People counted in 1 km cells. What a line cuts is shared by area, so nobody is lost."""

from collections.abc import Iterator

import numpy as np
import pandas as pd
import shapely

from cfrsim.arrays import Floats, Ints, Shapes
from cfrsim.city.tiles import subdivide
from cfrsim.geometry import polygonal, transformed
from cfrsim.inputs.layers import Areas, Grid
from cfrsim.studies.classify.lattice import Lattice

_CHUNK = 250_000  # source cells at once, which bounds the memory
_SMALL = 0.15  # in cells: a source cell below this is taken for its bounding box
_CORNERS = np.array([[0, 1, 1, 0], [0, 0, 1, 1]])
_METRES = 1000


def count_people(layer: Grid | Areas, lattice: Lattice) -> pd.DataFrame:
    """Return the `row`, `col` and `people` of every populated cell, by row and then column."""
    if isinstance(layer, Grid):
        return _summed(pd.concat(_from_grid(layer, lattice)))
    populated = layer.people > 0
    dense = shapely.segmentize(layer.geometry[populated], 0.02)
    shapes = shapely.transform(dense, lattice.position, interleaved=False)
    return _from_shapes(shapes, layer.people[populated])


def _from_grid(grid: Grid, lattice: Lattice) -> Iterator[pd.DataFrame]:
    for start in range(0, len(grid.people), _CHUNK):
        part = slice(start, start + _CHUNK)
        col, row = grid.col[part, None] + _CORNERS[0], grid.row[part, None] + _CORNERS[1]
        x, y = lattice.position(*transformed(grid.transform, col, row), grid.crs)
        bounds = np.column_stack([x.min(axis=1), y.min(axis=1), x.max(axis=1), y.max(axis=1)])
        if lattice.follows_source or (bounds[:, 2:] - bounds[:, :2]).max() < _SMALL:
            yield _from_boxes(bounds, grid.people[part])
        else:
            yield _from_shapes(shapely.polygons(np.stack([x, y], axis=2)), grid.people[part])


def _from_boxes(bounds: Floats, people: Floats) -> pd.DataFrame:
    box, col, row = _spanned(bounds)
    west, south, east, north = bounds[box].T
    width = np.minimum(east, col + 1) - np.maximum(west, col)
    height = np.minimum(north, row + 1) - np.maximum(south, row)
    return _shared(people, box, col, row, width * height)


def _from_shapes(shapes: Shapes, people: Floats) -> pd.DataFrame:
    # `subdivide` thinks in metres.
    parts, source = subdivide(polygonal(shapely.transform(shapes, lambda xy: xy * _METRES)))
    part, col, row = _spanned(shapely.bounds(parts) / _METRES)
    squares = shapely.box(*(_METRES * edge for edge in (col, row, col + 1, row + 1)))
    shapely.prepare(parts)
    area = shapely.contains_properly(parts[part], squares) * float(_METRES**2)
    cut = (area == 0) & shapely.intersects(parts[part], squares)
    area[cut] = shapely.area(shapely.intersection(parts[part[cut]], squares[cut]))
    # A shape too small to cut keeps its people, in one cell.
    specks = np.flatnonzero(np.bincount(source[part], area, len(shapes)) == 0)
    x, y = np.floor(shapely.bounds(shapes[specks])[:, :2]).astype(np.int64).T
    owner, area = np.append(source[part], specks), np.append(area, np.ones(len(specks)))
    return _shared(people, owner, np.append(col, x), np.append(row, y), area)


def _spanned(bounds: Floats) -> tuple[Ints, Ints, Ints]:
    """List the cells that boxes overlap: the box, the column and the row."""
    first = np.floor(bounds[:, :2]).astype(np.int64)
    wide, high = np.maximum(np.ceil(bounds[:, 2:]).astype(np.int64) - first, 1).T
    cells = wide * high
    box = np.repeat(np.arange(len(bounds)), cells)
    up, across = np.divmod(np.arange(len(box)) - (np.cumsum(cells) - cells)[box], wide[box])
    return box, first[box, 0] + across, first[box, 1] + up


def _shared(people: Floats, source: Ints, col: Ints, row: Ints, area: Floats) -> pd.DataFrame:
    shares = area / np.bincount(source, area)[source]
    return _summed(pd.DataFrame({"row": row, "col": col, "people": people[source] * shares}))


def _summed(cells: pd.DataFrame) -> pd.DataFrame:
    return cells[cells["people"] > 0].groupby(["row", "col"]).sum().reset_index()
