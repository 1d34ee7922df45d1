"""Sobol's points, which fill a space of assumptions more evenly than random ones."""

import numpy as np
import scipy

from cfrsim.arrays import Floats

# SciPy's own generator takes a tenth of a run to import. So here are the direction numbers of Joe
# and Kuo (2008) that it uses, in 128ths: a row for each bit, and a column for each dimension.
_DIRECTIONS = np.array(
    [
        [64, 64, 64, 64, 64, 64, 64, 64, 64, 64, 64, 64, 64, 64, 64, 64],
        [32, 96, 96, 96, 32, 32, 96, 32, 32, 32, 32, 32, 96, 96, 32, 96],
        [16, 80, 48, 16, 16, 48, 80, 80, 80, 112, 80, 16, 80, 48, 16, 16],
        [8, 120, 72, 40, 88, 24, 104, 40, 40, 88, 8, 24, 40, 72, 120, 104],
        [4, 68, 116, 124, 124, 100, 44, 68, 20, 76, 4, 44, 124, 28, 84, 108],
        [2, 102, 46, 58, 110, 18, 74, 18, 106, 74, 54, 86, 70, 98, 42, 98],
        [1, 85, 71, 81, 61, 43, 31, 9, 53, 69, 79, 75, 113, 33, 77, 35],
    ]
)


def sobol_points(dimensions: int, count: int) -> Floats:
    """Return a power of two of points, each in the middle of its share of every axis."""
    bits, known = _DIRECTIONS.shape
    if dimensions > known or count > 2**bits:
        points = scipy.stats.qmc.Sobol(dimensions, scramble=False).random(count)
    else:
        gray_code = np.arange(count) ^ (np.arange(count) >> 1)
        used = (gray_code[:, None] >> np.arange(bits)) & 1
        points = np.bitwise_xor.reduce(used[..., None] * _DIRECTIONS[:, :dimensions], 1) / 2**bits
    return np.asarray(points + 0.5 / count)
