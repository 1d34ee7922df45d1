"""The outcomes' layers of the results map, each as values and as change from the baseline."""

from collections.abc import Iterator

import numpy as np

from cfrsim.arrays import Floats
from cfrsim.report.map.data import Data, Entry, pack, pack_noise
from cfrsim.report.map.level import MapLevel
from cfrsim.report.map.scales import diverging, in_minutes, sequential
from cfrsim.report.measures import SURVIVORS, Measure, headline, measures, time_limit
from cfrsim.simulation.run import Run

PATIENTS, BURDEN = "For patients", "Asked of volunteers"
# The cells' outcomes may take this much of a page. Those beyond it are shown by zone only.
MOST_CELL_CHARACTERS = 3_000_000
_FIRST_FOR_CELLS = (
    "coverage",
    "survival",
    "before_ambulance",
    "aed_before_ambulance",
    "ambulance_s",
)


def shown_measures(run: Run, zones: MapLevel) -> dict[str, Measure]:
    """Return the outcomes that say something in this scenario."""
    known = measures(zones.figures, run.scenario.outcomes.coverage_s)
    by_place = run.setup.model.city.ambulance is not None  # Then it varies inside a zone too.

    def says_something(measure: Measure) -> bool:
        if measure in headline(known) or (measure.column == "ambulance_s" and by_place):
            return True
        values = zones.figures.value(measure.column)
        if not measure.fixed:
            return bool((values > 0).any())
        # Twice the interval, so that noise alone seldom parts two zones.
        margin = 2 * np.nan_to_num(zones.figures.value(f"{measure.column}_ci")) + 0.5
        return bool(np.nanmax(values - margin) > np.nanmin(values + margin))

    return {column: measure for column, measure in known.items() if says_something(measure)}


def outcome_layers(run: Run, places: MapLevel, shown: dict[str, Measure]) -> Iterator[Entry]:
    """Yield each outcome's view of the places, and store its numbers with them."""
    places.columns["incidents"] = pack(places.incidents)
    for column in sorted(shown, key=lambda column: column not in _FIRST_FOR_CELLS):
        has_room = not places.are_cells or places.characters() < MOST_CELL_CHARACTERS
        if column == "coverage" or (has_room and not (places.are_cells and column == SURVIVORS)):
            _store(places, column)
    for column, measure in shown.items():
        group = PATIENTS if measure.benefit or measure.seconds else BURDEN
        if column in places.columns:
            values = places.known(places.figures.value(column))
            yield Entry(column, measure.label, group, _view(places, measure, values))
        elif column == SURVIVORS and "survival" in places.columns:
            yield Entry(column, measure.label, group, _yearly(places, measure, "survival"))
        if column == "coverage" and places.figures.knows("incidents_per_year"):
            limit = time_limit(run.scenario.outcomes.coverage_s)
            unit = f"patients a year whom no volunteer reaches within {limit}"
            missed = Measure(column, f"Not reached within {limit}", unit)
            yield Entry(
                "unreached", missed.label, group, _yearly(places, missed, column, rest=True)
            )


def _store(places: MapLevel, column: str) -> None:
    figures, rough = places.figures, places.rough
    places.columns[column] = pack(places.known(figures.value(column)), rough=rough)
    places.columns[f"{column}_ci"] = pack_noise(figures.value(f"{column}_ci"), rough=rough)
    places.columns[f"{column}_change_ci"] = pack_noise(figures.change(f"{column}_ci"), rough=rough)


def _yearly(places: MapLevel, measure: Measure, share: str, *, rest: bool = False) -> Data:
    """Return the view of a share of the incidents, or the `rest`. The page multiplies them."""
    shares = places.known(places.figures.value(share))
    view = _view(places, measure, (1 - shares if rest else shares) * places.incidents, yearly=True)
    unit = measure.unit + places.per_area
    return view | {"column": share, "unit": unit, "weight": "incidents", "complement": rest}


def _view(places: MapLevel, measure: Measure, values: Floats, *, yearly: bool = False) -> Data:
    values = values * measure.factor
    scheme = "YlGnBu" if measure.benefit else "YlOrBr"
    view: Data = {
        "column": measure.column,
        "unit": measure.unit,
        "factor": measure.factor,
        "suffix": "%" if measure.share else "",
        "changeSuffix": measure.change_unit,
        "missing": places.missing,
    }
    if measure.seconds:
        unit = measure.unit.removesuffix(", in seconds") + ", in minutes"
        view.update(scale=in_minutes(values, scheme), unit=unit, seconds=True, changeUnit="seconds")
    else:
        skewed, fine_start = yearly or measure.column == SURVIVORS, measure.column == "coverage"
        view["scale"] = sequential(values, scheme, skewed=skewed, fine_start=fine_start)
    if measure.share:
        view["changeUnit"] = "percentage points"
    if len(values) > 1 and not measure.fixed:
        view["changeScale"] = diverging(values[1:] - values[0], more_is_better=measure.benefit)
        view["changeEnds"] = _ends(measure, yearly=yearly)
    return view


def _ends(measure: Measure, *, yearly: bool) -> tuple[str, str]:
    """Return the words at the low and the high end of a change's legend."""
    if measure.benefit:
        return "worse", "better"
    if measure.seconds:
        return "sooner", "later"
    return ("better", "worse") if yearly else ("less asked", "more asked")
