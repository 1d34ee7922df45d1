"""The layers of the results map that describe the place: its people, volunteers and zones."""

from collections.abc import Iterator

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from cfrsim.report.map.data import Entry, category_view, pack
from cfrsim.report.map.level import MapLevel
from cfrsim.report.map.outcomes import BURDEN
from cfrsim.report.map.scales import sequential
from cfrsim.simulation.run import Run

_PEOPLE, _ZONES = "People and volunteers", "Zones"


def people_layers(places: MapLevel) -> Iterator[Entry]:
    """Yield how many people and volunteers there are around each place."""
    figures, per = places.figures, places.per_area.removeprefix(",") or " per km²"
    people = figures.value("population") / places.area_km2
    yield from _plain(places, "people_km2", "Population density", _PEOPLE, people, f"people{per}")
    volunteers, unit = places.table["volunteers"] / places.area_km2, f"volunteers{per}"
    yield from _plain(places, "volunteers_km2", "Volunteer density", _PEOPLE, volunteers, unit)
    column, unit = "volunteers_in_range", "volunteers near enough to a patient to be alerted"
    yield from _plain(places, column, "Volunteers in range", _PEOPLE, figures.value(column), unit)


def zone_layers(run: Run, zones: MapLevel) -> Iterator[Entry]:
    """Yield what is known by zone only."""
    table, figures = zones.table, zones.figures
    by_zone = run.workload.drop_duplicates(["plan", "zone"], keep="last")
    by_zone = by_zone.set_index(["plan", "zone"])
    by_zone = by_zone.reindex(pd.MultiIndex.from_product([run.plans, table["zone"]]))
    for kind, who, unit in (
        ("mean", "an average", "alerts a year for one volunteer, on average"),
        ("p95", "a busy", "alerts a year; only 1 volunteer in 20 gets more"),
    ):
        column, label = f"alerts_per_year_{kind}", f"Alerts a year for {who} volunteer"
        values = np.asarray(by_zone[column], dtype=float).reshape(len(run.plans), 1, -1)
        yield from _plain(zones, column, label, BURDEN, values, unit)
    for column, label, unit in (
        ("population", "People", "people"),
        ("volunteers", "Volunteers", "volunteers"),
        ("incidents_per_year", "Cardiac arrests a year", "cardiac arrests a year"),
        ("area_km2", "Area in km²", "km²"),
    ):
        values = figures.value(column) if column in figures.values else table[column]
        yield from _plain(zones, column, label, _ZONES, values, unit)
    for column, label, words in (
        ("class", "Class of zone", table["class"]),
        ("policy", "Alert rule", figures.text("policy")),
    ):
        yield Entry(column, label, _ZONES, category_view(column, words, zones.columns))


def _plain(
    places: MapLevel, column: str, label: str, group: str, values: ArrayLike, unit: str
) -> Iterator[Entry]:
    """Yield a layer of numbers without intervals, unless none is known."""
    numbers = np.asarray(values, dtype=float)
    if np.isfinite(numbers).any():
        places.columns[column] = pack(numbers)
        burden = group == BURDEN
        view = {
            "column": column,
            "unit": unit,
            "missing": "Unknown, or withheld for privacy",
            "scale": sequential(numbers, "YlOrBr" if burden else "BuPu", skewed=not burden),
        }
        yield Entry(column, label, group, view)
