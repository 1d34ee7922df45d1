"""Cut the work that does not follow a scenario's `samples`, in tests that do not depend on it.

Both work in a `with` block and as decorators. For a whole module, conftest.py has fixtures of the
same names: ``pytestmark = pytest.mark.usefixtures("less_effort")``.
"""

from contextlib import contextmanager

import pytest

from cfrsim.simulation.uncertainty.cases import Uncertainty

LESS_EFFORT = {
    "city.streets.build._TARGETS": 400,
    "city.streets.build._PEOPLE_SAMPLED": 6000,
    "city.streets.shortest_paths._MOST_NODES_IN_BOUND": 2000,
    "report.city_view._SAMPLES_FOR_CELLS": 2000,
    "report.map.land._MOST_PIXELS_ACROSS": 200,
    "simulation.equity._DOTS": 10_000,
    "simulation.design.MIN_REPLICATES": 12,
    "simulation.cells.REPLICATES": 4,
    "simulation.observed._FIT_SAMPLES": 3000,
    "simulation.workload._MOST_DRAWS": 4,
    "simulation.uncertainty.gains._FEWEST_REPLICATES": 2,
    "simulation.uncertainty.gains._ENOUGH_REPLICATES": 2,
    "simulation.uncertainty.gains._ANCHORING_INCIDENTS": 500,
    "studies.optimize.search._MOST_ROUNDS": 1,
    "studies.place.candidates._SPACING_M": 500,
    "studies.place.search._SEARCH_EFFORT": 1,
    "studies.place.simple_rules._RADII_M": (300, 1200),
    "studies.predict.contest._FOREST_TREES": 10,
    "studies.recruit.search._ROUND_WEIGHTS": (1,),
}


@contextmanager
def few_cases(count=16):
    """Take ranges from few joint draws of the assumptions. Each draw is as exact as ever."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(Uncertainty.joint_cases, "__defaults__", (count,))
        yield


@contextmanager
def less_effort():
    """Make every table and page, from figures that are too rough to hold against a reference."""
    with few_cases(4), pytest.MonkeyPatch.context() as patch:
        for name, value in LESS_EFFORT.items():
            patch.setattr(f"cfrsim.{name}", value)
        yield
