"""From an incident's timeline and first arrival to the patient's chance."""

import numpy as np

from cfrsim.arrays import Floats
from cfrsim.scenario.survival import MODELS


def survival(model: str, timeline_s: Floats, first_arrival_s: Floats) -> Floats:
    """Return the chance of survival, given the three delays and the first volunteer's arrival."""
    call, triage, response = timeline_s / 60
    cpr = np.minimum(first_arrival_s * (1 / 60) + (call + triage), call + response)
    return MODELS[model].chance(call, cpr, call + response)
