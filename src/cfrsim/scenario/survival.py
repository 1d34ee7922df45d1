"""The survival models. The ambulance brings defibrillation and advanced care."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from cfrsim.arrays import Floats


class SurvivalModel(NamedTuple):
    """`chance` takes the minutes from collapse to the call, to CPR and to the ambulance."""

    source: str | None
    chance: Callable[[Floats, Floats, Floats], Floats]


def _falling_logistic(x: Floats) -> Floats:
    return 1 / (1 + np.exp(np.minimum(x, 700)))


MODELS = {
    "waalewijn": SurvivalModel(
        "Waalewijn et al. 2001",
        lambda call, cpr, ems: _falling_logistic(0.04 + 0.14 * ems + (0.3 - 0.14) * cpr),
    ),
    "larsen": SurvivalModel(
        "Larsen et al. 1993",
        lambda call, cpr, ems: np.maximum(0.67 - (0.011 + 0.021) * ems - 0.023 * cpr, 0),
    ),
    "valenzuela": SurvivalModel(
        "Valenzuela et al. 1997",
        lambda call, cpr, ems: _falling_logistic(-0.260 + 0.139 * ems + 0.106 * cpr),
    ),
    "de_maio": SurvivalModel(
        "De Maio et al. 2003",
        lambda call, cpr, ems: _falling_logistic(0.679 + 0.262 * (cpr - call)),
    ),
    "none": SurvivalModel(None, lambda call, cpr, ems: np.full_like(cpr, np.nan)),
}
