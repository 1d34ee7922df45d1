"""Under send_all, those who arrive in time are Poisson, whatever the density map."""

import numpy as np
import pandas as pd
import pytest
import rasterio
from affine import Affine

import cfrsim
from cfrsim.dispatch.outcomes import by_name
from cfrsim.simulation.run import Run
from cfrsim.simulation.runner import Runner
from cfrsim.simulation.setup import build_setup
from tests.towns import ACCEPT, SEND_ALL, boxes, exact_coverage, local_crs, row, town

WEST, EAST, BEYOND = (0, 0, 1500, 2000), (1500, 0, 3000, 2000), (3000, 0, 4000, 2000)
PEOPLE_PER_KM2 = {WEST: 6000, EAST: 500, BEYOND: 9000}
PATCHES = [(bounds, 0.002 * people) for bounds, people in PEOPLE_PER_KM2.items()]


def assert_matches(results, zone, expected):
    found = row(results.zones, zone=zone)
    assert found["coverage_ci"] < 0.006
    assert abs(found["coverage"] - expected) < 1.7 * found["coverage_ci"]


def population_as(kind, crs, folder):
    if kind == "polygons":
        people = [d * (e - w) * (n - s) / 1e6 for (w, s, e, n), d in PEOPLE_PER_KM2.items()]
        return {"file": boxes(PEOPLE_PER_KM2, crs, people=people)}
    x, y = np.meshgrid(np.arange(125, 4000, 250), np.arange(1875, 0, -250))
    density = np.select([x < 1500, x < 3000], [6000.0, 500.0], 9000.0)
    if kind == "table":
        cells = pd.DataFrame({"x": x.ravel(), "y": y.ravel(), "people": density.ravel() / 16})
        cells.to_csv(folder / "grid.csv", index=False)
        return {"file": folder / "grid.csv", "crs": crs}
    shape = {"width": 16, "height": 8, "count": 1, "dtype": "float64"}
    place = {"crs": crs, "transform": Affine(250, 0, 0, 0, -250, 2000)}
    with rasterio.open(folder / "grid.tif", "w", driver="GTiff", **shape, **place) as raster:
        raster.write(density, 1)
    return {"file": folder / "grid.tif", "unit": "per_km2"}


@pytest.mark.parametrize(
    ("kind", "lon", "lat"),
    [("table", 174.7, -36.9), ("raster", 15.6, 78.2), ("polygons", 179.99, -16.8)],
)
def test_uneven_density_beside_a_border_and_outside_all_zones(kind, lon, lat, tmp_path):
    crs = local_crs(lon, lat)
    scenario = town(
        zones=boxes([WEST, EAST], crs, name=["West", "East"]),
        population=population_as(kind, crs, tmp_path),
        plans=SEND_ALL,
    )
    results = cfrsim.simulate(scenario, samples=500_000)
    assert results.zones["population"].tolist() == pytest.approx([18_000, 1500], rel=1e-3)
    assert_matches(results, "West", exact_coverage(WEST, PATCHES))
    assert_matches(results, "East", exact_coverage(EAST, PATCHES))
    walled = exact_coverage(EAST, PATCHES[1:2])
    assert row(results.zones, zone="East")["coverage"] > 3 * walled


def test_amounts_per_km2_need_no_population():
    scenario = town(
        zones=boxes([WEST, EAST], name=["West", "East"]),
        population=None,
        incidents={"per_km2": 2},
        volunteers={"per_km2": 24, "availability": 0.5},
        where={"east": {"volunteers": {"per_km2": 2}, "incidents": {"per_year": 18}}},
        plans=SEND_ALL,
    )
    results = cfrsim.simulate(scenario, samples=500_000)
    west, east = (exact_coverage(zone, PATCHES[:2]) for zone in (WEST, EAST))
    assert_matches(results, "West", west)
    assert_matches(results, "East", east)
    whole = row(results.summary, **{"class": "all"})
    assert whole["incidents_per_year"] == pytest.approx(24, rel=1e-4)
    assert abs(whole["coverage"] - (6 * west + 18 * east) / 24) < 1.7 * whole["coverage_ci"]


def test_intervals_hold_the_exact_value_95_percent_of_the_time():
    small, large = (0, 0, 300, 300), (300, 0, 5000, 3000)
    scenario = town(
        zones=boxes([small, large], name=["Small", "Large"]),
        population=None,
        incidents={"per_km2": 1},
        volunteers={"per_km2": 8},
        plans=SEND_ALL | {"none": {"default": {"policy": "none"}}},
        samples=5000,
    )
    exact = [exact_coverage(zone, [(small, 8), (large, 8)], side=60) for zone in (small, large)]
    exact.append(np.average(exact, weights=[0.09, 14.1]))
    held, setup = [], build_setup(scenario)
    for seed in range(400):
        # By zone, and then the whole area. The second plan's change is minus the first's coverage.
        tally = Run(setup, Runner(1), seed=seed).totals.tallies["outcomes"]
        mean, noise = (by_name(values)["coverage"][:2, 0] for values in tally.estimate())
        change, change_noise = (by_name(v)["coverage"][2, 1] for v in tally.estimate(change=True))
        held.append(np.abs(np.append(mean, -change) - exact) <= np.append(noise, change_noise))
    assert all(0.92 <= share <= 0.98 for share in np.mean(held, axis=0)), np.mean(held, axis=0)


def test_burden_under_send_all_is_poisson():
    inner, around = (0, 0, 1000, 1000), (-1500, -1500, 2500, 2500)
    scenario = town(
        zones=boxes([inner], name=["Inner"]),
        population=boxes([around], people=[40_000]),
        replies={"accept_arrival": 0.5, "silent_arrival": 0.1},
        plans=SEND_ALL,
    )
    found = cfrsim.simulate(scenario, samples=500_000).summary.iloc[0]
    near = 5 * np.pi
    coming = near * (0.5 * ACCEPT + 0.1 * 16_174 / 29_307)
    expected = {
        "alerts": near,
        "redundant_arrivals": coming - 1 + np.exp(-coming),
        "two_plus_arrivals": 1 - (1 + coming) * np.exp(-coming),
    }
    for outcome, value in expected.items():
        assert abs(found[outcome] - value) < 1.7 * found[f"{outcome}_ci"] < 0.05 * value
    assert found["volunteers_in_range"] == found["alerts"]


def test_cells_follow_the_closed_form_and_hold_everyone():
    scenario = town(plans=SEND_ALL, samples=60_000)
    cells = cfrsim.simulate(scenario).cells
    assert cells["samples"].min() >= 240
    assert cells["population"].sum() == pytest.approx(54_000)
    assert cells["incidents_per_year"].sum() == pytest.approx(90)
    patches = [((0, 0, 4000, 4000), 6), ((4000, 0, 10_000, 4000), 0.5)]
    whole = cells[cells["land_km2"] > 0.97 * cells["size_m"] ** 2 / 1e6].to_crs(local_crs())[::6]
    exact = [exact_coverage(shape.bounds, patches, side=6) for shape in whole.geometry]
    assert len(whole) > 40
    assert np.mean(np.abs(whole["coverage"] - exact) <= whole["coverage_ci"]) > 0.85
