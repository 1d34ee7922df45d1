"""Replies and travel, fitted to a service's own alert log."""

from cfrsim.studies.calibrate.study import Calibration, calibrate

__all__ = ["Calibration", "calibrate"]
