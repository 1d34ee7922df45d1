"""The zones that a raster does not reach, where nobody would seem to live."""

import geopandas as gpd
import numpy as np
import shapely

from cfrsim.errors import warn
from cfrsim.geometry import DEGREES, convert, polygonal
from cfrsim.inputs.layers import Areas, Grid

# A raster that is cut to the coast misses a little of a zone that was drawn by hand.
_NOTICEABLE = 0.02


def warn_of_uncovered_zones(layer: Grid | Areas, zones: gpd.GeoDataFrame, name: str) -> None:
    """Name the zones, as `read_zones` gives them, that lie partly beyond a raster's edges."""
    if not isinstance(layer, Grid) or layer.extent is None:
        return
    extent, shapes = layer.extent, zones.geometry.to_numpy()
    if layer.crs.is_geographic:
        turns = [shapely.affinity.translate(extent, turn) for turn in (-360, 0, 360)]
        extent = shapely.union_all(turns)
    else:
        shapes = shapely.transform(
            shapes,
            lambda x, y: np.clip(convert(x, y, DEGREES, layer.crs), -1e9, 1e9),
            interleaved=False,
        )
    shapely.prepare(extent)
    partly = np.flatnonzero(~shapely.covers(extent, shapes))
    shapes = polygonal(shapes[partly])
    missed = 1 - shapely.area(shapely.intersection(shapes, extent)) / np.fmax(
        shapely.area(shapes), 1e-20
    )
    found = [
        f'{missed[index]:.0%} of "{zones["name"].iloc[partly[index]]}"'
        for index in np.argsort(-missed)
        if missed[index] > _NOTICEABLE
    ]
    if found:
        more = f", and parts of {len(found) - 5:,} more zones" if len(found) > 5 else ""
        warn(
            f"{name} does not reach {', '.join(found[:5])}{more}, so nobody is counted there. If "
            'people live there, list all the tiles needed: file = ["west.tif", "east.tif"].'
        )
