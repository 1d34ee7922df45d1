"""A scenario's delays as tables of equally likely seconds, which is how kernels draw them."""

import numpy as np
from scipy import special

from cfrsim.arrays import Floats
from cfrsim.scenario.delays import Delay, Distribution

# A distribution's table holds its mid-quantiles: cumulative shares are right within 1 in 8,192.
_QUANTILES = 4096


def delay_values(delay: Delay) -> Floats:
    """Return equally likely seconds of a delay that needs no file."""
    if not delay.mixture:
        return _quantiles(delay, _QUANTILES)
    tables = []
    weights = []
    for part in delay.mixture:
        table = _quantiles(part, 8 * _QUANTILES)
        tables.append(table)
        weights.append(np.full(len(table), part.weight / len(table)))
    values = np.concatenate(tables)
    order = np.argsort(values, kind="stable")  # which merges the sorted tables in linear time
    cumulative = np.cumsum(np.concatenate(weights)[order])
    picked = np.searchsorted(cumulative, mid_shares(_QUANTILES) * cumulative[-1])
    return np.asarray(values[order][picked])


def mid_shares(count: int) -> Floats:
    """Return the middles of `count` equal parts of the range from 0 to 1."""
    return (np.arange(count, dtype=np.float64) + 0.5) / count


def _quantiles(delay: Distribution, size: int) -> Floats:
    """Return `size` mid-quantiles of a distribution, or all of its listed values."""
    u = mid_shares(size)
    if delay.lognormal:
        values = delay.lognormal.median * np.exp(delay.lognormal.sigma * special.ndtri(u))
    elif delay.gamma:
        values = delay.gamma.scale * special.gammaincinv(delay.gamma.shape, u)
    elif delay.triangular:
        low, mode, high = delay.triangular
        rising = low + np.sqrt(u * (high - low) * (mode - low))
        falling = high - np.sqrt((1 - u) * (high - low) * (high - mode))
        values = np.where(u * (high - low) < mode - low, rising, falling)
    else:
        values = delay.values
    return np.asarray(values, dtype=np.float64)
