"""Made-up runs whose figures follow a formula, so a test knows what a page must show."""

from itertools import product
from types import SimpleNamespace

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely

from cfrsim.scenario.model import Map

OUTCOMES = [
    "coverage",
    "survival",
    "survivors_per_year",
    "alerts",
    "redundant_arrivals",
    "two_plus_arrivals",
]
SIDE = 0.04


def made_up_run(
    *,
    zones=("Town", "Hills", "Coast", "Swamp"),
    classes=("urban", "rural", "rural", "rural"),
    plans=None,
    periods=None,
    unknown=(),
    west=174.6,
    tiles=None,
):
    """Return a row of square zones. One named "Swamp" has no incidents.

    `plans` maps a name to its effort: coverage is 0.1 × effort in the first zone, half that in
    the second, a third in the third; alerts are 4 × effort. Each zone's two western cells and its
    south-eastern one have the zone's figures; the last has too few samples. Columns named in
    `unknown` are NaN.
    """
    plans, periods = plans or {"current": 3, "more": 5, "nearly": 3.001}, periods or {}
    count = len(zones)
    left = west + SIDE * np.arange(count)
    incidents = np.where(np.array(zones) == "Swamp", 0.0, 100.0)
    people = {
        "population": 1000 * incidents,
        "volunteers": 2 * incidents,
        "incidents_per_year": incidents,
    }
    zone_shapes = gpd.GeoDataFrame(
        {"zone": zones, "class": classes, "area_km2": 16.0, **people},
        geometry=shapely.box(left, -36.9, left + SIDE, -36.9 + SIDE),
        crs=4326,
    )
    half = SIDE / 2
    cells = [(z, x, y) for z in np.flatnonzero(incidents) for x, y in ((0, 0), (0, 1), (1, 0))]
    owner, x, y = np.array(cells).T
    cell_shapes = gpd.GeoDataFrame(
        {
            "cell": range(len(cells)),
            "size_m": 2000.0,
            "land_km2": 4.0,
            "samples": np.where(x, 5, 400),
            **{name: values[owner] / 3 for name, values in people.items()},
        },
        geometry=shapely.box(
            left[owner] + half * x,
            -36.9 + half * y,
            left[owner] + half * (x + 1),
            -36.9 + half * (y + 1),
        ),
        crs=4326,
    )
    class_names = ["all", *dict.fromkeys(classes)]
    places = {
        "zone": [(name, [i], 1) for i, name in enumerate(zones)],
        "cell": [(i, [z], 1 / 3) for i, z in enumerate(owner)],
        "class": [
            (name, [i for i in range(count) if name in ("all", classes[i])], 1)
            for name in class_names
        ],
    }

    def estimates(level, *, change=False):
        rows = []
        for (plan, effort), (period, share), (key, members, part) in product(
            plans.items(), {"all": 1, **periods}.items(), places[level]
        ):
            live = [i for i in members if incidents[i]]
            yearly = incidents[members].sum() * share * part
            amount = effort - change * next(iter(plans.values()))
            amount *= (0.5 if period == "night" else 1) * (1 if live else np.nan)
            coverage = 0.1 * amount * np.mean([1 / (i + 1) for i in live] or [1])
            survival = coverage / 10 + (0 if change else 0.02)
            values = [coverage, survival, survival * yearly, 4 * amount, amount / 5, amount / 20]
            cis = np.array([0.004, 0.0004, 0.0004 * yearly, 0.05, 0.02, 0.003]) * (
                amount / amount if amount else 0
            )
            rows.append(
                {
                    "plan": plan,
                    "period": period,
                    level: key,
                    "policy": f"effort {effort:g}",
                    "population": people["population"][members].sum() * part,
                    "incidents_per_year": yearly,
                    "volunteers_in_range": 12.0 if live else np.nan,
                    **dict(zip(OUTCOMES, values, strict=True)),
                    **{f"{name}_ci": ci for name, ci in zip(OUTCOMES, cis, strict=True)},
                }
            )
        return blank(pd.DataFrame(rows))

    def blank(frame):
        return frame.assign(**{c: np.nan for c in frame if c.removesuffix("_ci") in unknown})

    groups = [(name, "all") for name in class_names] + list(zip(classes, zones, strict=True))
    workload = pd.DataFrame(
        [
            (plan, *group, 200, 2.0 * effort, 5.0 * effort)
            for plan, effort in plans.items()
            for group in groups
        ],
        columns=[
            "plan",
            "class",
            "zone",
            "volunteers",
            "alerts_per_year_mean",
            "alerts_per_year_p95",
        ],
    )
    reached = pd.DataFrame(
        [
            (plan, name, t, effort * t / 100)
            for (plan, effort), name, t in product(plans.items(), class_names, range(1, 16))
        ],
        columns=["plan", "class", "minute", "share"],
    )
    return SimpleNamespace(
        scenario=SimpleNamespace(
            name="Made-up <town>",
            note="Synthetic {{ figures }}",
            credits=["Nobody & co"],
            map=Map(tiles=tiles, attribution="Tiles by <us>"),
            outcomes=SimpleNamespace(coverage_s=300),
        ),
        seed=77,
        samples=12_000,
        replicates=30,
        plans=list(plans),
        period_shares=periods,
        warnings=["A <doubt>"],
        assumptions=[("Travel", "On <foot>")],
        estimates=estimates,
        zone_shapes=blank(zone_shapes),
        cell_shapes=blank(cell_shapes),
        reached=reached,
        workload=blank(workload.assign(alerts_per_year_mean_ci=0.2)),
        examples=[_example(classes[0], zones[0], west + half, plans)],
    )


def _example(zone_class, zone, lon, plans):
    """Five volunteers, of whom a plan alerts as many as its effort; the fourth arrives first."""
    alerts = pd.DataFrame(
        {
            "alert_s": [0.0, 0, 0, 60, 60],
            "reply": ["reject", "none", "accept", "accept", "none"],
            "reply_s": [20, np.nan, 200, 70, np.nan],
            "arrival_s": [np.nan, np.nan, 400, 305, np.nan],
        }
    )
    metres = 150.0 * np.arange(1, 6)
    return SimpleNamespace(
        zone_class=zone_class,
        zone=zone,
        lon=lon,
        lat=-36.88,
        ambulance_s=596.0,
        volunteers=pd.DataFrame(
            {"lon": lon, "lat": -36.88 + metres / 111_000, "distance_m": metres}
        ),
        plans={
            plan: SimpleNamespace(
                policy=f"effort {effort:g}", radius_m=1000, alerts=alerts.head(int(effort))
            )
            for plan, effort in plans.items()
        },
    )
