"""The map of a run's results."""

from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pandas as pd

from cfrsim.arrays import Floats
from cfrsim.report.comparison import Comparison
from cfrsim.report.map.base_map import resolve_tiles
from cfrsim.report.map.data import Data, grid_and_zones
from cfrsim.report.map.examples import example_data
from cfrsim.report.map.geometry import encode, main_area
from cfrsim.report.map.land import inhabited_land
from cfrsim.report.map.layers import MAIN, MapLevel, menu_layers, shown_measures
from cfrsim.report.map.offline_map import OfflineMap
from cfrsim.report.map.points import added_points, point_data, site_points
from cfrsim.report.map.streets import street_data
from cfrsim.report.map.zone_map import StudyLayer, column_view
from cfrsim.report.measures import Figures, headline
from cfrsim.report.numbers import percent
from cfrsim.report.wording import the_plan
from cfrsim.scenario.base import ALL
from cfrsim.simulation.run import Run

# The layers whose values the side panel lists for a zone, if the scenario has them.
_FACTS = (
    "class",
    "population",
    "incidents_per_year",
    "volunteers",
    "volunteers_in_range",
    "alerts_per_year_mean",
)
# Thousands of AEDs hide the colours, so they start ticked only under the layers they explain.
_AED_LAYERS = ("aed_before_ambulance", "time_to_shock_s")


class Outlines:
    """A run's zones and its inhabited land, made small for a page.

    A coastline is slow to simplify, so threads start on it at once, while the caller goes on.
    """

    def __init__(self, run: Run) -> None:
        table = run.zone_shapes
        pool = ThreadPoolExecutor(2)
        self.zones = pool.submit(
            grid_and_zones,
            table.geometry.to_numpy(copy=True),
            names=list(table["zone"]),
            classes=list(table["class"]),
            weights=place_weights(table),
        )
        self.land = pool.submit(inhabited_land, run.setup)
        pool.shutdown(wait=False)


def results_map(comparison: Comparison, outlines: Outlines, plan: int | None = None) -> OfflineMap:
    """Return the map. It opens on `plan` if that is given, and on any layer of a study's own."""
    run = comparison.run
    zones = comparison.zones
    plan = comparison.mapped if plan is None else plan
    own_layer = comparison.advice.layer if comparison.advice else None
    by_zone = MapLevel(run, zones)
    by_cell = MapLevel(run, Figures.of(run, "cell"))
    shown = shown_measures(run, by_zone)
    layers = menu_layers(run, by_zone, by_cell, shown)
    grid, zone_level = outlines.zones.result()
    land = outlines.land.result()
    cells = grid.place(run.cell_shapes.geometry.to_numpy())
    cell_level = {
        "shapes": encode(cells),
        "land": None if land is None else encode(grid.place(land)),
    }
    periods = [
        f"{name} ({percent(share, 0)} of arrests)" for name, share in run.period_shares.items()
    ]
    levels = {
        "zones": zone_level | {"columns": by_zone.columns},
        "cells": cell_level | {"columns": by_cell.columns},
    }
    if own_layer is not None:
        squares = grid.place(own_layer.squares.geometry.to_numpy())
        levels["squares"] = {"shapes": encode(squares), "columns": {}}
        layers = {own_layer.column: _menu_entry(own_layer, levels["squares"])} | layers
    points = [*added_points(run), *site_points(run.setup, aed_layers=_AED_LAYERS)]
    placed = point_data(grid, points)
    sites = [each["at"] for each in placed if (each["look"], each["plan"]) == ("ranked", plan)]
    data = {
        "levels": levels,
        "layers": list(layers.values()),
        "plans": run.plans,
        "planLabels": [comparison.label(number) for number in range(len(run.plans))],
        "planPhrases": [the_plan(name) for name in run.plans],
        "periods": [ALL, *run.period_shares],
        "periodLabels": ["All periods", *periods],
        "opening": {
            "plan": plan,
            "layer": "coverage" if own_layer is None else own_layer.column,
        },
        "mainArea": _holding(main_area(cells, place_weights(run.cell_shapes)), sites),
        "facts": [key for key in _FACTS if "zones" in layers.get(key, {}).get("views", {})],
        "headline": [measure.column for measure in headline(shown)],
        "emptyLand": "No residents, or no arrests" if zones.knows("population") else "No arrests",
        "examples": example_data(run, grid),
        "points": placed,
        "streets": street_data(grid, run.setup.files.streets),
        "tiles": resolve_tiles(**run.scenario.map.given()),
    }
    return OfflineMap(grid, data)


def place_weights(places: pd.DataFrame) -> Floats:
    """Return how much each zone or cell matters: its incidents, else its people, else its area."""
    choices = places.filter(["incidents_per_year", "population", "area_km2", "land_km2"])
    column = next((name for name in choices if choices[name].sum() > 0), choices.columns[-1])
    return np.asarray(choices[column].fillna(0), dtype=float)


def _holding(box: list[int] | None, point_sets: list[list[list[int]]]) -> list[int] | None:
    """Widen the box that the map opens on, if there is one, so that it shows every point."""
    if box is None:
        return None
    corners = np.vstack([np.reshape(box, (2, 2)), *point_sets])
    return [*corners.min(axis=0).tolist(), *corners.max(axis=0).tolist()]


def _menu_entry(layer: StudyLayer, level: Data) -> Data:
    """Store a study's layer in its level, and return it as the menu has it."""
    view = column_view(layer.squares, layer.column, layer.shown, level["columns"])
    return {
        "key": layer.column,
        "label": layer.shown.label,
        "group": MAIN,
        "views": {"squares": view},
    }
