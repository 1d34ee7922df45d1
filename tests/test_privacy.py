"""No output tells where in their 1 km square a patient, a caller or a volunteer was.

Each study is run twice, with every address moved to the opposite corner of its square. If all that
has a place in every file is the same both times, nothing can be recovered from it.
"""

import json
import re

import geopandas as gpd
import numpy as np
import pandas as pd
import pytest
import shapely

import cfrsim
from cfrsim.privacy import Squares
from cfrsim.simulation.setup import build_setup
from tests.towns import GEOD, boxes, town

pytestmark = pytest.mark.usefixtures("less_effort")

# Well inside the town's two zones, and kilometres apart.
LONE = np.array([[174.715, 174.73, 174.77, 174.79], [-36.89, -36.877, -36.888, -36.878]])
CORNERS = (0.05, 0.95)
COORDINATES = "^(lon|lat|longitude|latitude|geometry|x|y)$"
MAP_DATA = '<script type="application/json">(.*?)</script>'
FETCH = {"all": {"default": {"policy": "send_all", "roles": ["fetch"]}}}


def addresses(corner, each=1):
    lon, lat = Squares.around(*LONE.repeat(each, axis=1)).at(corner, corner)
    return pd.DataFrame({"lon": lon, "lat": lat})


def past(corner, **spread):
    return {"file": addresses(corner), "per_year": 50, **spread}


def only_incidents(corner):
    return {
        "zones": None,
        "population": None,
        "incidents": past(corner, smoothing_m=100),
        "volunteers": {"count": 20},
        "aeds": {"per_km2": 1},
    }


def following_incidents(corner):
    return {
        "incidents": past(corner, cell_size_m=100),
        "volunteers": {"count": 60, "follow": "incidents"},
        "aeds": {"count": 8},
    }


def roster(corner):
    return {"volunteers": {"file": addresses(corner, each=6)}, "aeds": {"count": 30}}


def roster_and_calls(corner):
    seconds = np.repeat([300, 900, 500, 1400], 30) + np.arange(120)
    table = addresses(corner, each=30).assign(response_s=seconds).sample(frac=1, random_state=0)
    return roster(corner) | {"ambulance": {"calls": {"file": table, "column": "response_s"}}}


def study(tables):
    return town(**tables, plans=FETCH, samples=1000)


def on_the_map(text):
    """All of a map, except the figures by zone and what is worded from figures."""
    data = json.loads(text)
    for by_zone in ("columns", "order"):
        data["levels"]["zones"].pop(by_zone)
    for points in data["points"]:
        points.pop("notes")
    # Recruits are a figure by zone, and stand at the zone's own middle.
    data["points"] = [points for points in data["points"] if points["look"] != "recruits"]
    return {key: value for key, value in data.items() if key not in ("layers", "opening")}


def places_in(path):
    """Whatever in a file has a place. A kind of file that is not known here fails the test."""
    match path.suffix:
        case ".html":
            return [on_the_map(text) for text in re.findall(MAP_DATA, path.read_text("utf-8"))]
        case ".gpkg":
            zones, cells = (gpd.read_file(path, layer=name) for name in ("zones", "cells"))
            return zones.geometry.to_wkt().tolist(), cells.to_csv()
        case ".kml":
            return re.findall(r"<coordinates>(.*?)</", path.read_text("utf-8"), re.DOTALL)
        case ".csv":
            return pd.read_csv(path).filter(regex=COORDINATES, axis=1).to_dict("list")
        case ".xlsx":
            sheets = pd.read_excel(path, None, engine="calamine").values()
            return [sheet.filter(regex=COORDINATES, axis=1).to_dict("list") for sheet in sheets]
        case ".json":
            return re.findall(r"\+proj[^\"]*|174\.\d+|-36\.\d+", path.read_text("utf-8"))
    raise AssertionError(f"Teach this test to read {path.name}.")


def run(scenario, out):
    cfrsim.simulate(scenario).save(out, per_volunteer=scenario.volunteers.file is not None)


def place(scenario, out):
    cfrsim.place(scenario, add=3).save(out)


def recruit(scenario, out):
    cfrsim.recruit(scenario, add=10).save(out)


def optimize(scenario, out):
    cfrsim.optimize(scenario, from_plans=True).save(out)


def decide(scenario, out):
    costs = {"aed": {"per_year": 100}, "volunteer": {"per_year": 20}}
    cfrsim.decide(scenario.replace(costs=costs), budget=400, from_plans=True).save(out)


@pytest.mark.parametrize(
    ("command", "tables"),
    [
        (run, only_incidents),
        (run, following_incidents),
        (run, roster_and_calls),
        (place, only_incidents),
        (place, roster),
        (recruit, following_incidents),
        (optimize, roster),
        (decide, following_incidents),
    ],
)
def test_moving_addresses_within_their_squares_moves_nothing_in_any_file(command, tables, tmp_path):
    found = []
    for corner in CORNERS:
        out = tmp_path / str(corner)
        command(study(tables(corner)), out)
        files = [path for path in out.iterdir() if not path.name.startswith(".")]
        found.append({path.name: places_in(path) for path in files})
    before, after = found
    assert before["index.html"][0]["levels"]["cells"]["shapes"]
    assert [name for name in before if before[name] != after[name]] == []


def test_the_tables_still_come_from_the_true_addresses():
    homes = addresses(0.05)
    city = build_setup(town(volunteers={"file": homes})).model.city
    lon, lat = city.projection.to_degrees(*city.roster.points[:2])
    assert GEOD.inv(lon, lat, homes["lon"], homes["lat"])[2].max() < 0.01


def test_the_outline_that_is_shown_still_holds_every_incident():
    results = cfrsim.simulate(study(only_incidents(0.05)))
    assert shapely.contains_xy(results.zones.geometry.iloc[0], *addresses(0.05).to_numpy().T).all()


def test_the_wider_outline_keeps_the_density_of_volunteers():
    setup = build_setup(study(only_incidents(0.05)))
    true, shown = (
        each.model.city.volunteers.amounts.sum() / each.geography.zones.area_km2[0]
        for each in (setup, setup.for_maps())
    )
    assert shown == pytest.approx(true, rel=0.01)


def test_a_square_holds_its_address_and_is_about_a_kilometre_each_way_and_never_less():
    rng = np.random.default_rng(1)
    lon, lat = rng.uniform(-180, 180, 5000), rng.uniform(-85, 85, 5000)
    squares = Squares.around(lon, lat)
    (west, south), (east, north) = squares.at(0, 0), squares.at(1, 1)
    assert ((west <= lon) & (lon < east) & (south <= lat) & (lat < north)).all()
    for side in (
        (west, south, east, south),
        (west, north, east, north),
        (west, south, west, north),
    ):
        metres = GEOD.inv(*side)[2]
        assert metres.min() >= 1000
        assert metres.max() < 1015


def test_zones_smaller_than_a_square_get_a_warning():
    zones = boxes([(0, 0, 500, 500), (500, 0, 10_000, 4000)], name=["Block", "Rest"])
    for volunteers, warned in (({"file": addresses(0.5)}, True), ({"count": 50}, False)):
        warnings = build_setup(town(zones=zones, volunteers=volunteers)).warnings
        assert any("smaller than 1 km²: 1 of 2" in text for text in warnings) == warned
