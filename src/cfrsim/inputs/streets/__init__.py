"""Streets, from an OpenStreetMap extract or any layer of lines."""

from cfrsim.inputs.streets.lines import RoadClass, StreetLines
from cfrsim.inputs.streets.reader import read_streets
from cfrsim.inputs.streets.tags import StreetColumns

__all__ = ["RoadClass", "StreetColumns", "StreetLines", "read_streets"]
