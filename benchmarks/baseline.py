"""What an analyst would write instead: geopandas sampling, a spatial join, and SimPy.

It is written with care, not to lose: sampling, the join and the random draws are vectorised, and
all policies share them. It takes the study's defaults, and shares no code with cfrsim.
"""

import math
import time
from pathlib import Path

import geopandas as gpd
import numpy as np
import pandas as pd
import rasterio
import simpy

CRS, RADIUS_M = "EPSG:2193", 1000
OUTCOMES = ["coverage", "survival", "alerts", "redundant_arrivals", "two_plus_arrivals"]


class Census:
    """The raster's populated cells, and the zones."""

    def __init__(self, raster: Path, zones: Path) -> None:
        with rasterio.open(raster) as source:
            density, self.transform = source.read(1), source.transform
        self.row, self.col = np.nonzero(density)
        latitude = np.radians(self.transform.f + self.transform.e * (self.row + 0.5))
        cell_km2 = abs(self.transform.a * self.transform.e) * 111.32 * 110.98 * np.cos(latitude)
        self.cumulative = np.cumsum(density[self.row, self.col] * cell_km2)
        layers = [gpd.read_file(zones, layer=name) for name in gpd.list_layers(zones)["name"]]
        self.region = pd.concat(layers).to_crs(CRS).make_valid().union_all()

    def sample(self, count: int, rng: np.random.Generator) -> gpd.GeoDataFrame:
        cell = np.searchsorted(self.cumulative, rng.random(count) * self.cumulative[-1])
        lon = self.transform.c + self.transform.a * (self.col[cell] + rng.random(count))
        lat = self.transform.f + self.transform.e * (self.row[cell] + rng.random(count))
        return gpd.GeoDataFrame(geometry=gpd.points_from_xy(lon, lat), crs=4326).to_crs(CRS)


def neighbours(census: Census, incidents: int, rng: np.random.Generator) -> list[list[tuple]]:
    """Return each incident's volunteers, nearest first, as reply, delay and travel time."""
    volunteers = census.sample(rng.poisson(0.002 * census.cumulative[-1]), rng)
    places = census.sample(incidents, rng)
    places = places.iloc[np.sort(places.sindex.query(census.region, predicate="contains"))]
    pairs = gpd.sjoin(places, volunteers, predicate="dwithin", distance=RADIUS_M)
    metres = pairs.distance(volunteers.geometry.iloc[pairs["index_right"]], align=False).to_numpy()
    size = len(pairs)
    reply = rng.choice(["accept", "reject", "none"], size, p=np.array([5208, 7925, 16174]) / 29307)

    def delays(quick: tuple, slow: tuple, share: float) -> np.ndarray:
        first, second = (rng.lognormal(math.log(median), s, size) for median, s in (quick, slow))
        return np.where(rng.random(size) < share, second, first)

    accept = delays((40.05, 0.649), (225.8, 0.852), 0.311)
    delay = np.where(reply == "accept", accept, delays((62.19, 0.708), (176.7, 1.15), 0.32))
    travel = 3.6 * metres / (1.83 + 0.0108 * metres)
    near = {incident: [] for incident in places.index}
    order = np.argsort(metres)
    columns = (column[order].tolist() for column in (pairs.index.to_numpy(), reply, delay, travel))
    for incident, *volunteer in zip(*columns, strict=True):
        near[incident].append(tuple(volunteer))
    return list(near.values())


def run_incident(volunteers: list[tuple], policy: dict) -> tuple:
    """Return the outcomes of one incident, with a process for each alert."""
    env, arrivals, sent, accepted = simpy.Environment(), [], 0, False
    kind = policy["policy"]

    def alert(reply: str, delay: float, travel: float):
        nonlocal accepted
        if reply == "none":
            return
        yield env.timeout(delay)
        if reply == "accept":
            accepted = True
            arrivals.append(env.now + travel)
        elif kind == "keep_active":
            send(1)

    def send(count: int) -> None:
        nonlocal sent
        if not accepted and env.now <= 600:
            for volunteer in volunteers[sent : sent + count]:
                env.process(alert(*volunteer))
                sent += 1

    def batches():
        while not accepted and env.now < 600 and sent < len(volunteers):
            yield env.timeout(policy["interval_s"])
            send(policy["n"])

    send(policy.get("n", len(volunteers)))
    if kind == "batches":
        env.process(batches())
    env.run()
    first = min(arrivals, default=math.inf)
    cpr = min((184 + first) / 60, 13)
    survival = 1 / (1 + math.exp(0.04 + 0.3 * cpr + 0.14 * (13 - cpr)))
    return first <= 300, survival, sent, max(len(arrivals) - 1, 0), len(arrivals) > 1


def simulate(census: Census, policies: list[dict], replicates: int, incidents: int) -> dict:
    """Return the means and standard errors by policy and outcome, the incidents and the time."""
    start, rng, means, total = time.perf_counter(), np.random.default_rng(1), [], 0
    for _ in range(replicates):
        drawn = neighbours(census, incidents, rng)
        total += len(drawn)
        means.append([np.mean([run_incident(near, p) for near in drawn], axis=0) for p in policies])
    return {
        "mean": np.mean(means, axis=0),
        "error": np.std(means, axis=0, ddof=1) / math.sqrt(replicates),
        "incidents": total,
        "seconds": time.perf_counter() - start,
    }
