"""Survival models. Each takes minutes from collapse to the call, to CPR and to the ambulance.

The ambulance brings defibrillation and advanced care. docs/model.md gives the sources.
"""

from collections.abc import Callable

import numpy as np

from cfrsim.arrays import Floats


def _falling_logistic(x: Floats) -> Floats:
    return 1 / (1 + np.exp(np.minimum(x, 700)))


def _waalewijn(call: Floats, cpr: Floats, ambulance: Floats) -> Floats:
    return _falling_logistic(0.04 + 0.14 * ambulance + (0.3 - 0.14) * cpr)


def _larsen(call: Floats, cpr: Floats, ambulance: Floats) -> Floats:
    return np.maximum(0.67 - (0.011 + 0.021) * ambulance - 0.023 * cpr, 0)


def _valenzuela(call: Floats, cpr: Floats, ambulance: Floats) -> Floats:
    return _falling_logistic(-0.260 + 0.139 * ambulance + 0.106 * cpr)


def _de_maio(call: Floats, cpr: Floats, ambulance: Floats) -> Floats:
    return _falling_logistic(0.679 + 0.262 * (cpr - call))


MODELS: dict[str, Callable[[Floats, Floats, Floats], Floats]] = {
    "waalewijn": _waalewijn,
    "larsen": _larsen,
    "valenzuela": _valenzuela,
    "de_maio": _de_maio,
    "none": lambda call, cpr, ambulance: np.full_like(cpr, np.nan),
}


def survival(model: str, timeline_s: Floats, first_arrival_s: Floats) -> Floats:
    """Return the chance of survival, given the three delays and the first volunteer's arrival."""
    call, triage, response = timeline_s / 60
    cpr = np.minimum(first_arrival_s * (1 / 60) + (call + triage), call + response)
    return MODELS[model](call, cpr, call + response)
