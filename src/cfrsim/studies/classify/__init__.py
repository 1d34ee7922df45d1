"""Urban and rural zones from population density, by the Degree of Urbanisation rule."""

from cfrsim.studies.classify.study import Classification, classify

__all__ = ["Classification", "classify"]
