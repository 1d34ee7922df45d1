"""The 1 km squares within which no map, and no exported shape, tells where a person was.

The squares are fixed on the globe. If they followed a study's data or its projection, their own
position would be a clue, and two studies of one town would together place a person more finely.
"""

from dataclasses import dataclass

import numpy as np

from cfrsim.arrays import Floats

SQUARE_M = 1000
# A square that was drawn in another projection can measure a little less than 1 km².
LEAST_AREA_M2 = 0.99 * SQUARE_M**2
# The shortest degree of latitude is the equator's, so no square is less than 1 km high.
_ROWS = int(180 * 110_574 / SQUARE_M)
_HEIGHT = 180 / _ROWS
_EQUATOR_M = 40_075_000


@dataclass(frozen=True)
class Squares:
    """The square around each of some addresses, in degrees. It knows nothing else of them."""

    west: Floats
    south: Floats
    width: Floats

    @classmethod
    def around(cls, lon: Floats, lat: Floats) -> "Squares":
        """Find the squares. Each row holds as many as fit along its shorter edge."""
        south = np.minimum((lat + 90) // _HEIGHT, _ROWS - 1) * _HEIGHT - 90
        poleward = np.radians(np.maximum(abs(south), abs(south + _HEIGHT)))
        width = 360 / np.maximum(_EQUATOR_M * np.cos(poleward) // SQUARE_M, 1)
        return cls(west=(lon + 180) % 360 // width * width - 180, south=south, width=width)

    def at(self, east: Floats | float, north: Floats | float) -> tuple[Floats, Floats]:
        """Return the longitudes and latitudes at shares of the way across and up each square."""
        return self.west + east * self.width, self.south + north * _HEIGHT

    def middles(self) -> tuple[Floats, Floats]:
        """Return the middle of each square."""
        return self.at(0.5, 0.5)

    def anywhere(self) -> tuple[Floats, Floats]:
        """Return a random point in each square, the same for every seed."""
        east, north = np.random.default_rng(0).random((len(self.west), 2)).T
        return self.at(east, north)

    def filled(self, weight: Floats, side: int) -> tuple[Floats, Floats, Floats]:
        """Share each square's total weight among `side` by `side` points, and return all three."""
        _, first, square = np.unique(
            self.west + 1j * self.south, return_index=True, return_inverse=True
        )
        distinct = Squares(west=self.west[first], south=self.south[first], width=self.width[first])
        east, north = (np.indices((side, side)).reshape(2, -1, 1) + 0.5) / side
        lon, lat = distinct.at(east, north)
        return lon.ravel(), lat.ravel(), np.tile(np.bincount(square, weight) / side**2, side**2)
