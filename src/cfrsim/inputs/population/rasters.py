"""A population raster. Only the window that the zones need is read, a strip at a time."""

import re
import warnings
from collections.abc import Callable, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import pyproj
import rasterio
import shapely
from affine import Affine
from rasterio.enums import ColorInterp, Interleaving, MaskFlags
from rasterio.windows import Window as Pixels

from cfrsim.arrays import Floats
from cfrsim.errors import Candidate, InputError, Question, listing, warn
from cfrsim.geometry import DEGREES, convert, transformed
from cfrsim.inputs.crs import NO_CRS, CrsQuestion, check_degrees, choose_crs
from cfrsim.inputs.formats.detection import TIFF_MAGIC, Opened, RasterFiles
from cfrsim.inputs.formats.text import decode, first_bytes
from cfrsim.inputs.formats.vectors import links_refusal
from cfrsim.inputs.layers import Cells, Grid, Window
from cfrsim.inputs.population.counts import Origin
from cfrsim.inputs.population.grids import as_counts
from cfrsim.limits import MAX_BLOCK_CELLS, MAX_POPULATED_CELLS, MAX_WINDOW_CELLS

_STRIP_CELLS = 1_000_000
_COARSEN = "Give zones that cover less, or resample the raster to larger cells."

# It returns the columns, rows and values of the cells to keep.
_CellReader = Callable[..., tuple[Any, Any, Floats]]


class _Tile(NamedTuple):
    """One file's populated cells, with their values as written."""

    cells: Grid
    origin: Origin


def read_people(
    files: RasterFiles, band: str | int | None, unit: str | None, window: Window | None
) -> Grid:
    """Return the populated cells of a band, with counts of people."""
    cells, origin = _read_mosaic(files, band, window, _read_populated)
    return as_counts(cells, unit, origin)


def read_band(
    files: RasterFiles, band: str | int | None, window: Window | None
) -> tuple[Cells, Floats]:
    """Return the cells that have a value, and their values, which may be zero or negative."""
    grid, _ = _read_mosaic(files, band, window, _read_all_values)
    return Cells(crs=grid.crs, transform=grid.transform, col=grid.col, row=grid.row), grid.people


def _read_mosaic(
    files: RasterFiles, band: str | int | None, window: Window | None, read_cells: _CellReader
) -> _Tile:
    """Read all of a raster's tiles as one."""
    tiles: list[_Tile] = []
    for file in files.tiles():
        held = sum(len(tile.cells.people) for tile in tiles)
        tiles.append(_read_tile(file, band, files.crs, window, held, read_cells))
    cells = _mosaic(tiles) if files.others else tiles[0].cells
    return _Tile(cells=cells, origin=tiles[0].origin._replace(name=files.name))


def _read_tile(
    file: Opened,
    value: str | int | None,
    crs: str | None,
    window: Window | None,
    held: int,
    read_cells: _CellReader,
) -> _Tile:
    """Read a band of a GeoTIFF or an ASCII grid. Earlier tiles have `held` populated cells."""
    path = file.source
    name = file.name
    if file.format != "raster":
        raise InputError(
            f"{name} is not a raster, and only a raster's tiles can be listed. Join the files into "
            "one, and name that."
        )
    # Naming the driver keeps out the formats that can point at other files or hosts.
    driver = "GTiff" if first_bytes(path).startswith(TIFF_MAGIC) else "AAIGrid"
    _check_sidecars(path)
    try:
        with warnings.catch_warnings(), rasterio.Env(GDAL_CACHEMAX=128):
            warnings.simplefilter("ignore", rasterio.errors.NotGeoreferencedWarning)
            with rasterio.open(path, driver=driver) as raster:
                if raster.tags(ns="OVERVIEWS"):
                    raise links_refusal(name)
                system = _raster_crs(raster, path, name, crs)
                band = _band(raster, name, value)
                windows = _windows(raster, system, window)
                _check_size(raster, band, windows, name)
                col, row, values = read_cells(raster, band, windows, name, held)
                about = f"{raster.descriptions[band - 1] or ''} {raster.units[band - 1] or ''}"
                grid = Grid(
                    crs=system,
                    transform=raster.transform,
                    col=col,
                    row=row,
                    people=values,
                    extent=_extent(raster),
                )
    except (rasterio.errors.RasterioError, rasterio.errors.CRSError) as error:
        remedy = "Download it again" if driver == "GTiff" else "Save it whole, as plain ASCII text"
        raise InputError(f"{name} cannot be read as a raster ({error}). {remedy}.") from None
    origin = Origin(name=name, part=f"band {band}", title=f"{name} {path.name} {about}")
    return _Tile(cells=grid, origin=origin)


def _check_sidecars(path: Path) -> None:
    """GDAL opens a mask or an overview in any format, so each must be a plain TIFF."""
    for other in path.parent.iterdir():
        ending = other.name.casefold().removeprefix(path.name.casefold())
        is_sidecar = re.fullmatch(r"(\.msk|\.ovr)+", ending)
        if is_sidecar and not first_bytes(other).startswith(TIFF_MAGIC):
            raise InputError(
                f"{other.name} is not a TIFF, as a mask or an overview must be. Remove it."
            )


def _extent(raster: Any) -> Any:
    pixels = shapely.box(0, 0, raster.width, raster.height)
    return shapely.affinity.affine_transform(pixels, raster.transform.to_shapely())


def _raster_crs(raster: Any, path: Path, name: str, crs: str | None) -> pyproj.CRS:
    if raster.transform == Affine.identity() or raster.transform.is_degenerate:
        raise InputError(f"{name} does not say where it lies. Export it again as a GeoTIFF.")
    middle = shapely.get_coordinates(_extent(raster).centroid)
    own = raster.crs.to_wkt() if raster.crs else None
    if own is None and (sidecar := path.with_suffix(".prj")).is_file():  # GDAL skips it for a TIFF
        own = decode(first_bytes(sidecar, 2**16), sidecar.name)
    system = choose_crs(own, crs, name, middle)
    if system is None:
        raise CrsQuestion(f"{name} states no coordinate system. {NO_CRS}", name, *middle.T)
    if system.is_geographic:
        check_degrees(middle[:, 0], middle[:, 1], lambda _: name)
    return system


def _band(raster: Any, name: str, value: str | int | None) -> int:
    data = [n for n, kind in enumerate(raster.colorinterp, 1) if kind != ColorInterp.alpha]
    bands = {str(number): number for number in data}
    bands |= {text.casefold(): n for n, text in enumerate(raster.descriptions, 1) if text}
    key = str(data[0]) if value is None and len(data) == 1 else str(value).casefold()
    if key not in bands:
        raise Question(
            f"{name} has the bands {listing(bands)}. Say which holds the people, such as "
            "value = 1.",
            key="value",
            prompt=f"Which band of {name} holds the people?",
            candidates=[
                Candidate(n, tuple(filter(None, [raster.descriptions[n - 1]]))) for n in data
            ],
        )
    return int(bands[key])


def _windows(raster: Any, crs: pyproj.CRS, window: Window | None) -> list[tuple[Pixels, int]]:
    """Return the parts to read, each with the shift in columns that joins them across 180°."""
    if window is None:
        return [(Pixels(0, 0, raster.width, raster.height), 0)]
    west, south, east, north = window
    # The window's edges are curved in the raster's system, so a mesh of points is converted.
    lon, lat = np.meshgrid(np.linspace(west, east, 41), np.linspace(south, north, 41))
    x, y = convert(lon, lat, DEGREES, crs)
    known = np.isfinite(x + y)
    if crs.is_geographic:  # undo the wrapping at 180°
        x = lon + (np.where(known, x, lon) - lon + 180) % 360 - 180
    to_pixels = ~raster.transform
    parts = []
    for turn in (0, -360, 360) if crs.is_geographic else (0,):
        cols, rows = transformed(to_pixels, x[known] + turn, y[known])
        left, right = _span(cols, raster.width)
        top, bottom = _span(rows, raster.height)
        if left < right and top < bottom:
            pixels = Pixels(left, top, right - left, bottom - top)
            parts.append((pixels, -round(to_pixels.a * turn)))
    return [(pixels, shift - parts[0][1]) for pixels, shift in parts]


def _span(positions: Floats, size: int) -> tuple[int, int]:
    """Return the range of pixels that covers `positions`, with one to spare on each side."""
    start = np.floor(positions.min(initial=np.inf)) - 1
    end = np.ceil(positions.max(initial=-np.inf)) + 1
    return int(np.clip(start, 0, size)), int(np.clip(end, 0, size))


def _check_size(raster: Any, band: int, windows: list[tuple[Pixels, int]], name: str) -> None:
    cells = sum(pixels.width * pixels.height for pixels, _ in windows)
    if cells > MAX_WINDOW_CELLS:
        raise InputError(
            f"{name}: {cells:,} cells are needed, and the limit is {MAX_WINDOW_CELLS:,}. {_COARSEN}"
        )
    if any(pixels.width > MAX_BLOCK_CELLS for pixels, _ in windows):  # a strip is at least a row
        raise InputError(f"{name} is more than {MAX_BLOCK_CELLS:,} cells wide. {_COARSEN}")
    # Where bands are interleaved by pixel, a block holds them all.
    bands = raster.count if raster.interleaving == Interleaving.pixel else 1
    if bands * np.prod(raster.block_shapes[band - 1], dtype=float) > MAX_BLOCK_CELLS:
        raise InputError(f"{name} is stored as one huge block. Export it again as a tiled GeoTIFF.")


def _read_populated(
    raster: Any, band: int, windows: list[tuple[Pixels, int]], name: str, held: int
) -> tuple[Any, Any, Floats]:
    """Return the columns, rows and values of the populated cells."""
    cols = [np.empty(0, np.int32)]
    rows = [np.empty(0, np.int32)]
    people = [np.empty(0)]
    coded = 0
    populated = 0
    for pixels, shift in windows:
        step = max(_STRIP_CELLS // pixels.width, 1)
        end = pixels.row_off + pixels.height
        for top in range(pixels.row_off, end, step):
            part = Pixels(pixels.col_off, top, pixels.width, min(step, end - top))
            strip = raster.read(band, window=part)
            # Most cells are empty, so only the others are looked at.
            filled = strip != 0 if raster.offsets[band - 1] == 0 else np.ones(strip.shape, bool)
            if MaskFlags.per_dataset in raster.mask_flag_enums[band - 1]:
                filled &= raster.read_masks(band, window=part) > 0
            values, untagged = _values(strip[filled], raster, band)
            row, col = np.divmod(np.flatnonzero(filled)[values > 0], pixels.width)
            coded += untagged
            populated += len(row)
            if held + populated > MAX_POPULATED_CELLS:
                whole = f"{name}, with the tiles before it," if held else name
                raise InputError(
                    f"{whole} has more than {MAX_POPULATED_CELLS:,} populated cells. {_COARSEN}"
                )
            cols.append((col + pixels.col_off + shift).astype(np.int32))
            rows.append((row + top).astype(np.int32))
            people.append(values[values > 0])
    if coded:
        warn(f"{name}: {coded:,} cells hold a negative or huge code, which counts as nobody.")
    return np.concatenate(cols), np.concatenate(rows), np.concatenate(people)


def _read_all_values(
    raster: Any, band: int, windows: list[tuple[Pixels, int]], name: str, held: int
) -> tuple[Any, Any, Floats]:
    """Return the columns, rows and values of all cells but those marked as no data."""
    if held + sum(pixels.width * pixels.height for pixels, _ in windows) > MAX_POPULATED_CELLS:
        raise InputError(f"{name}: More than {MAX_POPULATED_CELLS:,} cells are needed. {_COARSEN}")
    cols = [np.empty(0, np.int32)]
    rows = [np.empty(0, np.int32)]
    values = [np.empty(0)]
    for pixels, shift in windows:
        written = np.ma.masked_invalid(raster.read(band, window=pixels, masked=True))
        row, col = np.nonzero(~np.ma.getmaskarray(written))
        cols.append((col + pixels.col_off + shift).astype(np.int32))
        rows.append((row + pixels.row_off).astype(np.int32))
        values.append(written.compressed() * raster.scales[band - 1] + raster.offsets[band - 1])
    return np.concatenate(cols), np.concatenate(rows), np.concatenate(values)


def _values(strip: Any, raster: Any, band: int) -> tuple[Floats, int]:
    """Return cells' values, with 0 for no data, and how many held a code other than `nodata`."""
    nodata = raster.nodatavals[band - 1]
    tagged = np.isnan(strip)
    if nodata is not None:
        tagged |= np.isclose(strip, nodata, rtol=1e-7, atol=0)
    huge = np.iinfo(strip.dtype).max if strip.dtype.kind in "iu" else 1e9
    with np.errstate(over="ignore", invalid="ignore"):
        values = strip.astype(float) * raster.scales[band - 1] + raster.offsets[band - 1]
    # With a tag, an integer type's top value is a count like any other.
    coded = ~tagged & ((values < 0) | (values >= 1e9) | ((strip >= huge) & (nodata is None)))
    values[tagged | coded] = 0
    return values, int(coded.sum())


def _mosaic(tiles: Sequence[_Tile]) -> Grid:
    """Put all cells on one tile's lattice. Where tiles overlap, the earlier one counts."""
    base = next((tile for tile in tiles if len(tile.cells.people)), tiles[0])
    parts = []
    for tile in tiles:
        across, down = _offset(tile, base)
        cells = tile.cells
        parts.append(
            pd.DataFrame(
                {"row": cells.row + down, "col": cells.col + across, "people": cells.people}
            )
        )
    whole = pd.concat(parts).sort_values(["row", "col"])
    again = whole.duplicated(["row", "col"])
    differing = int((again & ~whole.duplicated()).sum())
    if differing:
        message = f"{base.origin.name} and other tiles disagree on {differing:,} shared cells."
        if differing > 0.25 * (~again).sum():
            raise InputError(f"{message} List the tiles of one year and one product only.")
        warn(f"{message} The tile that is listed first counts.")
    whole = whole[~again]
    return replace(
        base.cells,
        col=whole["col"].to_numpy(np.int32),
        row=whole["row"].to_numpy(np.int32),
        people=whole["people"].to_numpy(),
        extent=shapely.union_all([tile.cells.extent for tile in tiles]),
    )


def _offset(tile: _Tile, base: _Tile) -> tuple[int, int]:
    """Return the column and row of `base` at which `tile` starts."""
    tile_matrix = np.reshape(tuple(tile.cells.transform), (3, 3))
    base_matrix = np.reshape(tuple(base.cells.transform), (3, 3))
    if base.cells.crs.is_geographic:  # the neighbour across 180° is a whole turn away
        tile_matrix[0, 2] -= 360 * round((tile_matrix[0, 2] - base_matrix[0, 2]) / 360)
    tile_to_base = np.linalg.solve(base_matrix, tile_matrix)
    across, down = tile_to_base[:2, 2]
    same_cells = np.allclose(tile_to_base[:2, :2], np.eye(2), atol=1e-6)
    aligned = max(abs(across - round(across)), abs(down - round(down))) < 0.05
    if not (same_cells and aligned and tile.cells.crs.equals(base.cells.crs)):
        raise InputError(
            f"{tile.origin.name} and {base.origin.name} are not tiles of one grid: their "
            "coordinate systems, cell sizes or cell borders differ. Use the tiles of one product."
        )
    return round(across), round(down)
