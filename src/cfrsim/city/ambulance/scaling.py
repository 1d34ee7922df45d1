"""The factors that give a place or a period the median time that the scenario states."""

from collections.abc import Hashable, Sequence
from typing import NamedTuple

import numpy as np
import scipy

from cfrsim.arrays import Floats, Ints
from cfrsim.city.ambulance.times import SHARES, AmbulanceTimes, Service, Sites
from cfrsim.city.surface import Surface

_PROBES = 20_000
_LEAST_PROBES = 500  # in a zone, as far as `_MOST_PROBES` allows: it may have its own median
_MOST_PROBES = 100_000
_BINS = 256


class Probes(NamedTuple):
    """Points that stand for the incidents on a surface."""

    sites: Sites
    zone: Ints
    share: Floats  # of its zone's incidents

    @classmethod
    def on(cls, surface: Surface, service: Service) -> "Probes":
        """Spread points evenly over a surface, the same ones whatever the scenario's seed."""
        weight = np.append(surface.totals[:-1], 0)
        least = max(1, min(_LEAST_PROBES, _MOST_PROBES // len(weight)))
        counts = np.maximum(_PROBES * weight / weight.sum(), least).astype(np.int64) * (weight > 0)
        x, y, zone = surface.sample(counts, np.random.default_rng(0), evenly=True)
        return cls(service.sites(x, y), zone, 1 / counts[zone])


def median_factors(
    times: AmbulanceTimes,
    periods: Sequence[tuple[Probes, Floats]],
    scopes: Sequence[tuple[Hashable, float] | None],
) -> Floats:
    """Return what to multiply each row's times by, so that each scope as a whole has its median.

    `periods` have their incidents by zone. A scope ends with its median.
    """
    rows = [times.row[period][probes.zone] for period, (probes, _) in enumerate(periods)]
    medians = [times.medians(probes.sites, r) for (probes, _), r in zip(periods, rows, strict=True)]
    row, median_s = np.concatenate(rows), np.concatenate(medians)
    weight = np.concatenate([probes.share * amounts[probes.zone] for probes, amounts in periods])
    factors = np.ones(len(scopes))
    for scope in filter(None, dict.fromkeys(scopes)):
        members = np.array([other == scope for other in scopes])
        among = members[row] & (weight > 0)
        if among.any():
            spread = times.spread[row[among]]
            factors[members] = scope[1] / _median(median_s[among], weight[among], spread, times)
    return factors


def _median(median_s: Floats, weight: Floats, spread: Ints, times: AmbulanceTimes) -> float:
    """Return the median of times that are each a place's median times a ratio from its spread."""
    log_s = np.log(np.maximum(median_s, 1e-3))
    parts = []
    for which in np.flatnonzero(np.bincount(spread)):
        # Places of much the same median are merged, which makes the search quick.
        logs, weights = log_s[spread == which], weight[spread == which] / weight.sum()
        bins = ((logs - logs.min()) / (np.ptp(logs) or 1) * _BINS).astype(np.int64)
        total = np.bincount(bins, weights)
        means = np.bincount(bins, weights * logs)[total > 0] / total[total > 0]
        parts.append((means, total[total > 0], np.log(times.spreads[which])))

    def beyond_half(limit: float) -> float:
        sooner = (w @ np.interp(limit - m, ratios, SHARES, 0, 1) for m, w, ratios in parts)
        return float(sum(sooner)) - 0.5

    return float(
        np.exp(scipy.optimize.brentq(beyond_half, log_s.min() - 1, log_s.max() + 1, xtol=1e-6))
    )
