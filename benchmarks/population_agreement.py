"""Compare Auckland's modelled population with the 2013 census, where both have data."""

import argparse
from pathlib import Path

import geopandas as gpd
import numpy as np
import pandas as pd
import rasterio
import shapely
from pyproj import Geod, Transformer
from scipy.signal import fftconvolve

GEODATA = Path(__file__).parent.parent / "geodata" / "auckland"
CELL_M = 250
# Edges in NZTM that enclose both layers and divide into blocks of 1 km and 5 km.
EDGES = (np.arange(1_700_000, 1_835_001, CELL_M), np.arange(5_840_000, 6_030_001, CELL_M))


def read_census(path: Path) -> np.ndarray:
    """Return people per 250 m cell, from a raster of people per km² in degrees."""
    with rasterio.open(path) as raster:
        density, transform = raster.read(1), raster.transform
    row, col = np.nonzero(density > 0)
    lon, lat = transform.c + (col + 0.5) * transform.a, transform.f + (row + 0.5) * transform.e
    geod = Geod(ellps="WGS84")
    width = geod.inv(lon, lat, lon + transform.a, lat)[2]
    height = geod.inv(lon, lat, lon, lat + transform.e)[2]
    xy = Transformer.from_crs(4326, 2193, always_xy=True).transform(lon, lat)
    return np.histogram2d(*xy, EDGES, weights=density[row, col] * width * height / 1e6)[0]


def centred_in(zones: gpd.GeoDataFrame) -> np.ndarray:
    """Return which cells are centred in `zones`."""
    x, y = np.meshgrid(*(edges[:-1] + CELL_M / 2 for edges in EDGES), indexing="ij")
    return shapely.contains_xy(zones.to_crs(2193).make_valid().union_all(), x, y)


def blocks(people: np.ndarray, size_m: int) -> np.ndarray:
    n = size_m // CELL_M
    return people.reshape(len(people) // n, n, -1, n).sum(axis=(1, 3))


def density_around_a_resident(people: np.ndarray) -> float:
    """Return the people per km² within 1 km, averaged over people."""
    disc = np.hypot(*np.mgrid[-4:5, -4:5]) <= 4
    around = fftconvolve(people, disc / (disc.sum() * (CELL_M / 1000) ** 2), mode="same")
    return float(np.average(around, weights=people))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("census", type=Path, help="folder with the census raster and zones.kmz")
    folder = parser.parse_args().census
    zones = gpd.read_file(GEODATA / "zones.kml")
    cells = pd.read_csv(GEODATA / "population.csv")
    model = np.histogram2d(cells["x"], cells["y"], EDGES, weights=cells["people"])[0]
    census = read_census(folder / "population_density_2013.tif")
    kmz = folder / "zones.kmz"
    outline = pd.concat(gpd.read_file(kmz, layer=name) for name in gpd.list_layers(kmz)["name"])
    both = centred_in(zones) & centred_in(outline)
    urban = centred_in(zones[zones["class"] == "urban"])

    print(f"Area compared: {both.sum() * (CELL_M / 1000) ** 2:,.0f} km2")
    for name, people in (("model", model), ("census", census)):
        print(f"{name}: {people[both].sum():,.0f} of {people.sum():,.0f} people are in it")
    model, census = model * both, census * both
    model *= census.sum() / model.sum()
    print("With the model scaled to the census total:")
    for size_m in (250, 1000, 5000):
        used = blocks(both, size_m) > 0
        ours, theirs = blocks(model, size_m)[used], blocks(census, size_m)[used]
        r, misplaced = np.corrcoef(ours, theirs)[0, 1], abs(ours - theirs).sum() / 2 / ours.sum()
        print(f"  {size_m} m squares: correlation {r:.2f}, people misplaced {misplaced:.0%}")
    for name, people in (("model", model), ("census", census)):
        print(
            f"  {name}: {density_around_a_resident(people):,.0f} per km2 within 1 km of a "
            f"resident, {people[urban].sum() / people.sum():.1%} in the urban zones"
        )


if __name__ == "__main__":
    main()
