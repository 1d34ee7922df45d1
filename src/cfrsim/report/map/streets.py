"""Streets as a base map that travels inside the page, in the form of ``scripts/streets.js``."""

import base64
import html

import numpy as np
import shapely

from cfrsim.arrays import Ints, Shapes
from cfrsim.inputs.streets import RoadClass, StreetLines
from cfrsim.report.map.data import Data
from cfrsim.report.map.geometry import PageGrid

MOST_CHARACTERS = 3_000_000
_STEP_M = 2  # Streets are drawn to about this, in Mercator metres.
# The smallest class of road in each tier. A tier has one style, and is kept or left out whole.
_TIERS = (RoadClass.PRIMARY, RoadClass.TERTIARY, RoadClass.STREET, RoadClass.PATH)


def street_data(grid: PageGrid, streets: StreetLines | None) -> Data | None:
    """Return the streets by tier, the largest first, for as many tiers as the page has room."""
    if streets is None:
        return None
    lines, road_class = streets.shapes()
    tier_of_line = np.searchsorted(_TIERS, road_class)
    step = max(1, round(_STEP_M / grid.unit))
    tiers: list[str] = []
    for tier in range(len(_TIERS)):
        placed = shapely.simplify(
            grid.place(lines[tier_of_line == tier]), step, preserve_topology=False
        )
        text = base64.b64encode(encode_lines(placed, step)).decode("ascii")
        if len(text) + sum(map(len, tiers)) > MOST_CHARACTERS:
            break
        tiers.append(text)
    return {
        "tiers": tiers,
        "step": step,
        "partial": len(tiers) < len(_TIERS),
        "credit": html.escape(streets.credit or f"Streets: {streets.source}"),
    }


def encode_lines(placed: Shapes, step: int) -> bytes:
    """Return each line's count of points, then each point as a move from the point before it."""
    points = np.rint(shapely.get_coordinates(placed) / step).astype(np.int64)
    counts = shapely.get_num_coordinates(placed).astype(np.int64)
    moves = np.diff(points, axis=0, prepend=0).ravel()
    return _varints(np.insert(moves, 2 * (np.cumsum(counts) - counts), counts))


def _varints(numbers: Ints) -> bytes:
    """Encode as zigzag varints: 7 bits a byte, the lowest first, with the sign in bit 0."""
    unsigned = (numbers << 1) ^ (numbers >> 63)
    remaining = unsigned[:, None] >> (7 * np.arange(5))
    more_follow = remaining > 127
    needed = np.insert(more_follow[:, :-1], 0, True, axis=1)
    return bytes(((remaining & 127) | (more_follow << 7))[needed].astype(np.uint8))
