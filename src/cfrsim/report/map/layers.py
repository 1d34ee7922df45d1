"""The layers in the menu of a run's map: outcomes, effects, people, and facts about the zones.

Making a layer's view of a level also stores its numbers in that level's columns.
"""

from collections.abc import Iterator
from itertools import chain
from typing import NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from cfrsim.arrays import Floats
from cfrsim.report.map.data import Data, category_view, pack, pack_half_widths
from cfrsim.report.map.scales import diverging, in_minutes, sequential
from cfrsim.report.measures import SURVIVORS, Figures, Measure, headline, measures_in, time_limit
from cfrsim.simulation.run import Run

# A cell with fewer simulated incidents is shown as missing.
_LEAST_SAMPLES = 30
# The cells' outcomes may take this much of a page. Any further outcome is shown by zone only.
MOST_CELL_CHARACTERS = 1_500_000
# The outcomes that have first claim on that room.
_FIRST_FOR_CELLS = (
    "coverage",
    "survival",
    "before_ambulance",
    "aed_before_ambulance",
    "ambulance_s",
    "time_to_shock_s",
    "alerts",
)
# A level with more places stores its estimates quantised, to keep the page small.
_MOST_EXACT_PLACES = 500

# The menu offers these layers at first, under no heading, and the others when asked.
_MAIN_LAYERS = ("coverage", "before_ambulance", "aed_before_ambulance", "survival", "policy")
MAIN = ""

# The menu's headings.
_PATIENTS = "For patients"
_BURDEN = "Asked of volunteers"
_PEOPLE = "People and volunteers"
_ZONES = "Zones"


class MapLevel:
    """The figures of the zones or of the cells, and the packed `columns` that go into the page.

    Cells differ in size, so their yearly amounts are shown per km².
    """

    def __init__(self, run: Run, figures: Figures) -> None:
        self.figures = figures
        self.are_cells = figures.level == "cell"
        self.table = run.cell_shapes if self.are_cells else run.zone_shapes
        self.columns: Data = {}
        area = self.table["land_km2" if self.are_cells else "area_km2"]
        self.area_km2: Floats = area.where(area > 0).to_numpy(float)
        self.incidents = figures.value("incidents_per_year")[0]
        if self.are_cells:
            self.incidents = self.incidents / self.area_km2
        self.missing = "Too few arrests simulated" if self.are_cells else "No cardiac arrests"
        self._quantised = len(self.table) > _MOST_EXACT_PLACES

    def known(self, values: Floats) -> Floats:
        """Return estimates by plan, period and place, with NaN for cells with too few samples."""
        if not self.are_cells:
            return values
        return np.where(self.table["samples"].to_numpy() < _LEAST_SAMPLES, np.nan, values)

    def store_estimate(self, column: str, values: Floats, half_widths: Floats) -> None:
        """Store an estimate as `column`, and its half-widths as `<column>_ci`."""
        self.columns[column] = pack(self.known(values), quantised=self._quantised)
        self.columns[f"{column}_ci"] = pack_half_widths(half_widths, quantised=self._quantised)

    def store_outcome(self, column: str) -> None:
        """Store an outcome with its half-widths, and those of its change from the baseline."""
        figures = self.figures
        self.store_estimate(column, figures.value(column), figures.value(f"{column}_ci"))
        self.columns[f"{column}_change_ci"] = pack_half_widths(
            figures.change(f"{column}_ci"), quantised=self._quantised
        )

    def characters(self) -> int:
        """Return how much of the page the columns take so far."""
        return sum(len(column["bytes"]) for column in self.columns.values())


def shown_measures(run: Run, zones: MapLevel) -> dict[str, Measure]:
    """Return the outcomes that are worth a layer in this scenario, by column."""
    available = measures_in(zones.figures.values, run.scenario.outcomes.coverage_s)
    ambulance_varies_within_zones = run.setup.model.city.ambulance is not None

    def is_worth_a_layer(measure: Measure) -> bool:
        if measure in headline(available):
            return True
        if measure.column == "ambulance_s" and ambulance_varies_within_zones:
            return True
        values = zones.figures.value(measure.column)
        if not measure.fixed:
            return bool((values > 0).any())
        # No plan changes this outcome, so it needs zones that differ by clearly more than noise.
        margin = 2 * np.nan_to_num(zones.figures.value(f"{measure.column}_ci")) + 0.5
        return bool(np.nanmax(values - margin) > np.nanmin(values + margin))

    return {column: measure for column, measure in available.items() if is_worth_a_layer(measure)}


def menu_layers(
    run: Run, zones: MapLevel, cells: MapLevel, shown: dict[str, Measure]
) -> dict[str, Data]:
    """Return the menu's layers by key, each with its view of the zones, the cells or both."""
    cells.columns["size_m"] = pack(cells.table["size_m"])
    cells.columns["samples"] = pack(cells.table["samples"])
    layers: dict[str, Data] = {}
    for name, level in (("zones", zones), ("cells", cells)):
        entries = chain(
            _outcome_entries(run, level, shown),
            _effect_entries(run, level),
            _people_entries(level),
            [] if level.are_cells else _zone_entries(run, level),
        )
        for key, label, group, view in entries:
            layers.setdefault(key, {"key": key, "label": label, "group": group, "views": {}})
            layers[key]["views"][name] = view
    for layer in layers.values():
        _share_scales(layer["views"])
    main = {key: layers.pop(key) | {"group": MAIN} for key in _MAIN_LAYERS if key in layers}
    return main | layers


def _share_scales(views: dict[str, Data]) -> None:
    """Give the zones the cells' scales, so that a colour means the same on both."""
    if len(views) == 2 and views["zones"]["unit"] == views["cells"]["unit"]:
        cells = views["cells"]
        views["zones"] |= {key: cells[key] for key in ("scale", "changeScale") if key in cells}


class _Entry(NamedTuple):
    """One level's view of a layer, which stands under the heading `group` in the menu."""

    key: str
    label: str
    group: str
    view: Data


def _outcome_entries(run: Run, level: MapLevel, shown: dict[str, Measure]) -> Iterator[_Entry]:
    _store_outcomes(level, shown)
    for column, measure in shown.items():
        group = _PATIENTS if measure.benefit or measure.seconds else _BURDEN
        if column in level.columns:
            view = _outcome_view(level, measure, level.known(level.figures.value(column)))
            yield _Entry(column, measure.label, group, view)
        elif column == SURVIVORS and "survival" in level.columns:
            yield _Entry(column, measure.label, group, _yearly_view(level, measure, "survival"))
        if column == "coverage" and level.figures.knows("incidents_per_year"):
            limit = time_limit(run.scenario.outcomes.coverage_s)
            unit = f"patients a year whom no volunteer reaches within {limit}"
            missed = Measure(column, f"Not reached within {limit}", unit)
            view = _yearly_view(level, missed, column, complement=True)
            yield _Entry("unreached", missed.label, group, view)


def _store_outcomes(level: MapLevel, shown: dict[str, Measure]) -> None:
    """Store every outcome for zones. For cells, store coverage and as many others as fit."""
    level.columns["incidents"] = pack(level.incidents)
    for column in sorted(shown, key=lambda column: column not in _FIRST_FOR_CELLS):
        if level.are_cells and column == SURVIVORS:
            continue  # The page works it out from survival.
        has_room = not level.are_cells or level.characters() < MOST_CELL_CHARACTERS
        if has_room or column == "coverage":
            level.store_outcome(column)


def _yearly_view(
    level: MapLevel, measure: Measure, share_column: str, *, complement: bool = False
) -> Data:
    """Return a view in which the page multiplies a share, or its complement, by the incidents."""
    shares = level.known(level.figures.value(share_column))
    per_year = (1 - shares if complement else shares) * level.incidents
    return _outcome_view(level, measure, per_year, yearly=True) | {
        "column": share_column,
        "unit": measure.unit + (", per km² of populated land" if level.are_cells else ""),
        "weight": "incidents",
        "complement": complement,
    }


def _outcome_view(
    level: MapLevel, measure: Measure, values: Floats, *, yearly: bool = False
) -> Data:
    values = values * measure.factor
    scheme = "YlGnBu" if measure.benefit else "YlOrBr"
    view: Data = {
        "column": measure.column,
        "unit": measure.unit,
        "factor": measure.factor,
        "suffix": "%" if measure.share else "",
        "changeSuffix": measure.change_unit,
        "missing": level.missing,
    }
    if measure.seconds:
        view["unit"] = measure.unit.removesuffix(", in seconds") + ", in minutes"
        view["scale"] = in_minutes(values, scheme)
        view["seconds"] = True
        view["changeUnit"] = "seconds"
    else:
        view["scale"] = sequential(
            values,
            scheme,
            skewed=yearly or measure.column == SURVIVORS,
            fine_start=measure.column == "coverage",
        )
    if measure.share:
        view["changeUnit"] = "percentage points"
    if len(values) > 1 and not measure.fixed:
        view["changeScale"] = diverging(values[1:] - values[0], more_is_better=measure.benefit)
        view["changeEnds"] = _legend_ends(measure, yearly=yearly)
    return view


def _legend_ends(measure: Measure, *, yearly: bool) -> tuple[str, str]:
    """Return the words at the low and the high end of a change's legend."""
    if measure.benefit:
        return "worse", "better"
    if measure.seconds:
        return "sooner", "later"
    return ("better", "worse") if yearly else ("less asked", "more asked")


def _effect_entries(run: Run, level: MapLevel) -> Iterator[_Entry]:
    """Yield what volunteers add to survival, and what the streets take from coverage."""
    if level.figures.knows("survival"):
        key = "volunteer_effect"
        added = _store_effect(level, key, run.volunteer_effect(level.figures.level), "survival")
        view: Data = {
            "column": key,
            "missing": level.missing,
            "unit": "more survivors in every 100 patients than with no volunteers",
            "scale": sequential(added, "YlGnBu"),
        }
        yield _Entry(key, "Where volunteers add most", _PATIENTS, view)
    if (by_street := run.street_effect(level.figures.level)) is not None:
        key = "street_effect"
        lost = _store_effect(level, key, by_street, "coverage")
        view = {
            "column": key,
            "missing": level.missing,
            "unit": (
                f"patients reached within {time_limit(run.scenario.outcomes.coverage_s)} along the "
                "streets, compared with straight lines, in percentage points"
            ),
            "scale": diverging(lost),
            "difference": True,
            "changeSuffix": " points",
            "ends": ("long detours", "unusually direct"),
        }
        yield _Entry(key, "What the streets cost", _PATIENTS, view)


def _store_effect(level: MapLevel, key: str, table: pd.DataFrame, share_column: str) -> Floats:
    """Store a difference of shares in percentage points, and return it."""

    def in_points(column: str) -> Floats:
        return np.asarray(100 * table[column], dtype=float).reshape(level.figures.shape)

    values = in_points(share_column)
    level.store_estimate(key, values, in_points(f"{share_column}_ci"))
    return level.known(values)


def _people_entries(level: MapLevel) -> Iterator[_Entry]:
    """Yield how many people and volunteers there are around each place."""
    per_area = "per km² of populated land" if level.are_cells else "per km²"
    yield from _plain_entry(
        level,
        key="people_km2",
        label="Population density",
        group=_PEOPLE,
        values=level.figures.value("population") / level.area_km2,
        unit=f"people {per_area}",
    )
    yield from _plain_entry(
        level,
        key="volunteers_km2",
        label="Volunteer density",
        group=_PEOPLE,
        values=level.table["volunteers"] / level.area_km2,
        unit=f"volunteers {per_area}",
    )
    yield from _plain_entry(
        level,
        key="volunteers_in_range",
        label="Volunteers in range",
        group=_PEOPLE,
        values=level.figures.value("volunteers_in_range"),
        unit="volunteers near enough to a patient to be alerted",
    )


def _zone_entries(run: Run, zones: MapLevel) -> Iterator[_Entry]:
    """Yield what is known by zone only."""
    table = zones.table
    figures = zones.figures
    workload = run.workload.drop_duplicates(["plan", "zone"], keep="last")
    workload = workload.set_index(["plan", "zone"])
    workload = workload.reindex(pd.MultiIndex.from_product([run.plans, table["zone"]]))
    for statistic, who, unit in (
        ("mean", "an average", "alerts a year for one volunteer, on average"),
        ("p95", "a busy", "alerts a year; only 1 volunteer in 20 gets more"),
    ):
        column = f"alerts_per_year_{statistic}"
        yield from _plain_entry(
            zones,
            key=column,
            label=f"Alerts a year for {who} volunteer",
            group=_BURDEN,
            values=np.asarray(workload[column], dtype=float).reshape(len(run.plans), 1, -1),
            unit=unit,
        )
    for column, label, unit in (
        ("population", "People", "people"),
        ("volunteers", "Volunteers", "volunteers"),
        ("incidents_per_year", "Cardiac arrests a year", "cardiac arrests a year"),
        ("area_km2", "Area in km²", "km²"),
    ):
        values = figures.value(column) if column in figures.values else table[column]
        yield from _plain_entry(
            zones, key=column, label=label, group=_ZONES, values=values, unit=unit
        )
    for column, label, words in (
        ("class", "Class of zone", table["class"]),
        ("policy", "Alert rule", figures.text("policy")),
    ):
        yield _Entry(column, label, _ZONES, category_view(column, words, zones.columns))


def _plain_entry(
    level: MapLevel, *, key: str, label: str, group: str, values: ArrayLike, unit: str
) -> Iterator[_Entry]:
    """Yield a layer of numbers without half-widths, or nothing if all of them are unknown."""
    numbers = np.asarray(values, dtype=float)
    if not np.isfinite(numbers).any():
        return
    level.columns[key] = pack(numbers)
    is_burden = group == _BURDEN
    view = {
        "column": key,
        "unit": unit,
        "missing": "Unknown, or withheld for privacy",
        "scale": sequential(numbers, "YlOrBr" if is_burden else "BuPu", skewed=not is_burden),
    }
    yield _Entry(key, label, group, view)
