"""A modelled population grid for Auckland. Its parameters are round guesses, fitted to nothing."""

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely
from scipy.sparse.csgraph import dijkstra
from scipy.spatial import KDTree

PEOPLE = 1_657_200
CELL_M = 250
CELL_KM2 = (CELL_M / 1000) ** 2
# These entries count again the people of the suburbs within them.
UMBRELLAS = ["Auckland", "Manukau City", "North Shore"]
PEAK_PER_KM2 = 2500  # A suburb of detached houses: sets how far a place spreads.
POSITION_ERROR_M = 500
FLOOR_PER_KM2 = 10
SMALLEST_SETTLED_ISLAND_M2 = 50e6  # Most smaller islands are reserves.

AWAY_BY_DAY = 0.25
CITY_CENTRE_SHARE = 0.4
CENTRE_SPREAD_M = 1200
TOWN_CENTRES = (
    "Albany", "Botany Downs", "Henderson", "Manukau City", "Massey",
    "New Lynn", "Newmarket", "Papakura", "Penrose", "Takapuna",
)  # fmt: skip


class LandGrid:
    """The cells that are centred on land, each linked to its eight neighbours."""

    def __init__(self, land: shapely.Geometry) -> None:
        shapely.prepare(land)
        west, south, east, north = (int(edge // CELL_M) for edge in land.bounds)
        corners = np.mgrid[west : east + 1, south : north + 1].reshape(2, -1).T * CELL_M
        centres = corners + CELL_M // 2
        self.xy = centres[shapely.contains_xy(land, *centres.T)]
        squares = shapely.box(*(self.xy - CELL_M / 2).T, *(self.xy + CELL_M / 2).T)
        self.dry = shapely.contains(land, squares)
        self._tree = KDTree(self.xy)
        self._links = self._tree.sparse_distance_matrix(self._tree, 1.5 * CELL_M).tocsr()

    def spread(self, point: shapely.Point, sigma_m: float) -> np.ndarray:
        """Return shares that fall off as a Gaussian of distance over land, not across harbours."""
        _, start = self._tree.query([point.x, point.y])
        distance = dijkstra(self._links, indices=start, limit=4 * sigma_m)
        weight = np.exp(-0.5 * (distance / sigma_m) ** 2) * self.dry
        return weight / weight.sum()


def model_population(land: shapely.Geometry, places: gpd.GeoDataFrame) -> pd.DataFrame:
    """Return x, y, people and people_by_day for the populated cells, all wholly on land."""
    grid = LandGrid(land)
    people = _residents(grid, land, places.drop(UMBRELLAS))
    city = grid.spread(places.geometry["Auckland"], CENTRE_SPREAD_M)
    towns = np.mean([grid.spread(places.geometry[n], CENTRE_SPREAD_M) for n in TOWN_CENTRES], 0)
    destinations = CITY_CENTRE_SHARE * city + (1 - CITY_CENTRE_SHARE) * towns
    by_day = (1 - AWAY_BY_DAY) * people + AWAY_BY_DAY * PEOPLE * destinations
    cells = pd.DataFrame(grid.xy, columns=["x", "y"])
    cells = cells.assign(people=_hundredths(people), people_by_day=_hundredths(by_day))
    return cells[cells["people"] > 0]


def _residents(grid: LandGrid, land: shapely.Geometry, places: gpd.GeoDataFrame) -> np.ndarray:
    settled = shapely.MultiPolygon([p for p in land.geoms if p.area > SMALLEST_SETTLED_ISLAND_M2])
    people = FLOOR_PER_KM2 * CELL_KM2 * (shapely.contains_xy(settled, *grid.xy.T) & grid.dry)
    counts = places["population"] * (PEOPLE - people.sum()) / places["population"].sum()
    for point, count in zip(places.geometry, counts, strict=True):
        own_spread_m = 1000 * np.sqrt(count / (2 * np.pi * PEAK_PER_KM2))
        people += count * grid.spread(point, np.hypot(own_spread_m, POSITION_ERROR_M))
    return people


def _hundredths(values: np.ndarray) -> np.ndarray:
    """Round to two decimals and keep the total, by rounding the running sum."""
    return np.diff(np.round(np.cumsum(values) * 100), prepend=0) / 100
