"""Layers that compare each plan with a world that differs: no volunteers, or no streets."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from cfrsim.arrays import Floats
from cfrsim.report.map.data import Data, Entry, pack, pack_noise
from cfrsim.report.map.level import MapLevel
from cfrsim.report.map.outcomes import PATIENTS
from cfrsim.report.map.scales import diverging, sequential
from cfrsim.report.measures import time_limit
from cfrsim.simulation.run import Run


def effect_layers(run: Run, places: MapLevel) -> Iterator[Entry]:
    """Yield what volunteers add and what streets cost, and store the numbers with the places."""
    level = places.figures.level
    if places.figures.knows("survival"):
        added, view = _effect(places, "volunteer_effect", run.volunteer_effect(level), "survival")
        view["unit"] = "more survivors in every 100 patients than with no volunteers"
        view["scale"] = sequential(added, "YlGnBu")
        yield Entry("volunteer_effect", "Where volunteers add most", PATIENTS, view)
    if (by_street := run.street_effect(level)) is not None:
        lost, view = _effect(places, "street_effect", by_street, "coverage")
        view["unit"] = (
            f"patients reached within {time_limit(run.scenario.outcomes.coverage_s)} along the "
            "streets, compared with straight lines, in percentage points"
        )
        view.update(scale=diverging(lost), difference=True, changeSuffix=" points")
        view["ends"] = ("long detours", "unusually direct")
        yield Entry("street_effect", "What the streets cost", PATIENTS, view)


def _effect(places: MapLevel, key: str, table: pd.DataFrame, share: str) -> tuple[Floats, Data]:
    """Store a difference of shares in percentage points, and return it and the start of a view."""
    values, noise = (
        100 * np.asarray(table[column], dtype=float).reshape(places.figures.shape)
        for column in (share, f"{share}_ci")
    )
    values = places.known(values)
    places.columns[key] = pack(values, rough=places.rough)
    places.columns[f"{key}_ci"] = pack_noise(noise, rough=places.rough)
    return values, {"column": key, "missing": places.missing}
