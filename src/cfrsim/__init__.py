"""Simulate how alerting community first responders works across a real city.

The names in `__all__` are the public interface. The modules behind them are private.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from cfrsim.errors import InputError, InputWarning, Question

if TYPE_CHECKING:
    from cfrsim.inputs.zones import read_zones
    from cfrsim.prepared import PreparedScenario, prepare
    from cfrsim.results import Results, simulate
    from cfrsim.scenario.model import Scenario, load_scenario
    from cfrsim.studies.calibrate import Calibration, calibrate
    from cfrsim.studies.check import Check, check
    from cfrsim.studies.circle import Circle, circle
    from cfrsim.studies.classify import Classification, classify
    from cfrsim.studies.decide import Decision, decide
    from cfrsim.studies.example import example, examples
    from cfrsim.studies.new import NewScenario, new
    from cfrsim.studies.new.districts import districts
    from cfrsim.studies.new.from_files import yearly_incidents
    from cfrsim.studies.optimize import Recommendation, optimize
    from cfrsim.studies.place import Placement, place
    from cfrsim.studies.predict import Prediction, predict
    from cfrsim.studies.recruit import Recruitment, recruit

__all__ = [
    "Calibration",
    "Check",
    "Circle",
    "Classification",
    "Decision",
    "InputError",
    "InputWarning",
    "NewScenario",
    "Placement",
    "Prediction",
    "PreparedScenario",
    "Question",
    "Recommendation",
    "Recruitment",
    "Results",
    "Scenario",
    "calibrate",
    "check",
    "circle",
    "classify",
    "decide",
    "districts",
    "example",
    "examples",
    "load_scenario",
    "new",
    "optimize",
    "place",
    "predict",
    "prepare",
    "read_zones",
    "recruit",
    "simulate",
    "yearly_incidents",
]

# A study is in the module of its own name, with the class of its result.
_RESULT_CLASSES = {
    "Calibration": "calibrate",
    "Check": "check",
    "Circle": "circle",
    "Classification": "classify",
    "Decision": "decide",
    "NewScenario": "new",
    "Recommendation": "optimize",
    "Placement": "place",
    "Prediction": "predict",
    "Recruitment": "recruit",
}
_MODULES = {
    "PreparedScenario": "prepared",
    "Results": "results",
    "Scenario": "scenario.model",
    "districts": "studies.new.districts",
    "examples": "studies.example",
    "load_scenario": "scenario.model",
    "prepare": "prepared",
    "read_zones": "inputs.zones",
    "simulate": "results",
    "yearly_incidents": "studies.new.from_files",
}


def __getattr__(name: str) -> Any:
    if name == "__version__":
        return import_module("importlib.metadata").version("cfrsim")
    # Imported on first use, so that the command's help does not wait for the geospatial stack.
    if name not in __all__:
        raise AttributeError(f"module 'cfrsim' has no attribute '{name}'")
    study = _RESULT_CLASSES.get(name, name)
    module = _MODULES.get(name, f"studies.{study}")
    return getattr(import_module(f"cfrsim.{module}"), name)


def __dir__() -> list[str]:
    return __all__
