"""A run's zones or cells, while the map's numbers for them are gathered."""

import numpy as np

from cfrsim.arrays import Floats
from cfrsim.report.figures import Figures
from cfrsim.report.map.data import Data
from cfrsim.simulation.run import Run

# A cell with fewer simulated incidents is shown as missing.
LEAST_SAMPLES = 30
# Beyond this many places, numbers are stored less exactly, to keep the page small.
_MOST_EXACT = 500


class MapLevel:
    """The figures of one level, and the packed `columns` that go into the page.

    Cells differ in size, so their yearly amounts are shown per km².
    """

    def __init__(self, run: Run, figures: Figures) -> None:
        self.figures, self.are_cells = figures, figures.level == "cell"
        self.table = run.cell_shapes if self.are_cells else run.zone_shapes
        self.columns: Data = {}
        self.rough = len(self.table) > _MOST_EXACT
        area = self.table["land_km2" if self.are_cells else "area_km2"]
        self.area_km2: Floats = area.where(area > 0).to_numpy(float)
        self.incidents = figures.value("incidents_per_year")[0]
        self.per_area, self.missing = "", "No cardiac arrests"
        if self.are_cells:
            self.incidents = self.incidents / self.area_km2
            self.per_area, self.missing = ", per km² of populated land", "Too few arrests simulated"

    def known(self, values: Floats) -> Floats:
        """Return estimates by plan, period and place, with NaN where they rest on too little."""
        if not self.are_cells:
            return values
        return np.where(self.table["samples"].to_numpy() < LEAST_SAMPLES, np.nan, values)

    def characters(self) -> int:
        """Return how much of the page the columns take so far."""
        return sum(len(column["bytes"]) for column in self.columns.values())
