"""The files in publishers' layouts in tests/data/input_cases, each through the public interface."""

import json
import re
import statistics
import tomllib
from pathlib import Path

import pytest

import cfrsim
from tests.effort import less_effort

CASES = Path(__file__).parents[1] / "data" / "input_cases"
WEST_EAST = [800, 2400]
JOIN = 'boundaries = { file = "'

# What is said of each case as it stands: a refusal, or else warnings.
REFUSALS = {
    "people-column/populated-flag": r'"T" \(3,200\).*value = ',
    "people-column/value-prefix": 'no column "population_daytime".*Did you mean "population_day"',
    "people-column/only-number-is-a-code": r'No column clearly holds.*"WARD" \(23\)',
    "density-as-count/file-name-says-density": 'looks like a density.*unit = "per_km2"',
    "density-as-count/per-square-mile": r'24,0\d\d people. Give unit = "per_sq_mile"',
    "density-as-count/pop-km2": r'24,0\d\d people. Give unit = "per_km2"',
    "rows-are-not-one-each/polygons-repeated": 'same polygon.*rows = { "variable" = "total" }',
    "wrong-coordinates/wkt-beats-latitude": r'several sets.*\["longitude", "latitude"\]',
    "log-messages/empty-alert-time": '"alert_time"',
    "refused-population/boundaries-plus-table": JOIN,
    "refused-population/two-row-header-table": JOIN,
    "refused-points/degrees-minutes-seconds": "decimal degrees",
    "refused-points/microdegrees": "millionths of a degree",
    "refused-points/html-named-xls": r"web page.*save it as \.xlsx or CSV",
}
WARNINGS = {
    "people-column/class-codes": "up to 6, which look like class codes",
    "raster-coverage/tile-misses-a-zone": 'does not reach 100% of "Eastmere"',
    "refused-points/one-bad-row": "1 of 3 rows have no usable location",
    "time-arithmetic/hhmm-clock": "look like times of day",
}
# The zones' figures, after following the refusal's advice if there is one.
FIGURES = {
    "people-column/populated-flag": ("population", WEST_EAST, {"value": "T"}),
    "people-column/value-prefix": ("population", [2400, 800], {"value": "population_day"}),
    "density-as-count/file-name-says-density": ("population", [348, 1041], {"unit": "per_km2"}),
    "density-as-count/per-square-mile": ("population", [8000, 16_000], {"unit": "per_sq_mile"}),
    "density-as-count/pop-km2": ("population", [8000, 16_000], {"unit": "per_km2"}),
    "raster-mask/internal-mask": ("population", [800, 1200], {}),
    "rows-are-not-one-each/polygons-repeated": (
        "population", WEST_EAST, {"rows": {"variable": "total"}}
    ),
    "rows-are-not-one-each/incident-count-column": ("incidents_per_year", [90, 10], {}),
    "wrong-coordinates/wkt-beats-latitude": (
        "incidents_per_year", [66.7, 33.3], {"coordinates": ["longitude", "latitude"]}
    ),
    "wrong-coordinates/national-cell-ids": ("population", WEST_EAST, {}),
    "wrong-coordinates/wkt-centroid-first": ("area_km2", [8, 8], {}),
    "refused-population/gzip": ("population", [3500], {}),
    "refused-population/ascii-grid": ("population", WEST_EAST, {}),
    "refused-population/swiss-columns": ("population", WEST_EAST, {}),
    "refused-population/danish-ids": ("population", WEST_EAST, {}),
    "refused-population/boundaries-plus-table": (
        "population", [1800, 2400], {"boundaries": {"file": "lsoa.gpkg"}}
    ),
    "refused-population/two-row-header-table": (
        "population", WEST_EAST, {"boundaries": {"file": "zones.geojson"}}
    ),
    "refused-zones/topojson": ("area_km2", [6.78], {}),  # 0.03° square at 52.6° N
    "refused-zones/file-geodatabase": ("area_km2", [8, 8], {}),
    "refused-zones/mapinfo-mif": ("area_km2", [8, 8], {}),
    "refused-points/one-bad-row": ("incidents_per_year", [50, 50], {}),
    "refused-points/one-column": ("incidents_per_year", [50, 50], {}),
    "refused-points/json-array": ("incidents_per_year", [50, 50], {}),
}  # fmt: skip
NAMES = {
    "encoding/shapefile-utf8-without-cpg": ["Westmère", "Eastmère"],
    "encoding/zones-encoding-key": ["Łąkmere", "Żarmere"],
}
AMBULANCE_S = {
    "time-arithmetic/hhmm-clock": [600],
    "refused-times/minutes-seconds": [510, 600, 690],
}
LOGS = (
    "arrival-placeholders/date-1900",
    "arrival-placeholders/arrived-no-travel-zero",
    "time-arithmetic/offsets-in-log",
    "refused-times/epoch-milliseconds",
)


@pytest.fixture
def scenario(case, monkeypatch):
    """Load the case's scenario, with some tables changed."""
    monkeypatch.chdir(CASES / case)

    def load(name="scenario.toml", **changes):
        tables = tomllib.loads(Path(name).read_text(encoding="utf-8"))
        return cfrsim.Scenario(**tables | {k: tables[k] | v for k, v in changes.items() if v})

    return load


def test_every_case_is_tested():
    listed = json.loads((CASES / "expected.json").read_text(encoding="utf-8"))["cases"]
    tested = {*REFUSALS, *WARNINGS, *FIGURES, *NAMES, *AMBULANCE_S, *LOGS}
    assert tested == {one["case"] for one in listed}


@pytest.mark.parametrize("case", REFUSALS)
def test_refusals_name_the_cause_and_the_remedy(case, scenario):
    with pytest.raises(cfrsim.InputError, match=REFUSALS[case]):
        cfrsim.check(scenario())


@pytest.mark.parametrize("case", [case for case in WARNINGS if case not in FIGURES])
def test_warnings_are_given(case, scenario):
    assert re.search(WARNINGS[case], " ".join(cfrsim.check(scenario()).warnings))


@pytest.mark.parametrize("case", FIGURES)
def test_figures(case, scenario):
    column, expected, keys = FIGURES[case]
    found = cfrsim.check(
        scenario(**{"population" if column == "population" else "incidents": keys})
    )
    assert found.zones[column].tolist() == pytest.approx(expected, rel=0.003)
    assert re.search(WARNINGS.get(case, "^$"), " ".join(found.warnings))


@pytest.mark.parametrize("case", NAMES)
def test_names(case, scenario):
    found = cfrsim.check(scenario())
    assert (found.zones["zone"].tolist(), found.warnings) == (NAMES[case], [])


@pytest.mark.parametrize("case", AMBULANCE_S)
@less_effort()
def test_ambulance_times_give_the_result_of_the_same_times_typed(case, scenario):
    typed = scenario(timeline={"ambulance_s": {"values": AMBULANCE_S[case]}})
    found, expected = (cfrsim.simulate(s, seed=1).summary for s in (scenario(), typed))
    assert found["survival"].tolist() == expected["survival"].tolist()


@pytest.mark.parametrize("case", LOGS)
def test_logs(case):
    replies = cfrsim.calibrate(CASES / case / "log.csv").settings["replies"]
    assert replies["accept"] == 0.25
    assert statistics.median(replies["accept_delay_s"]["values"]) == pytest.approx(35.5, abs=0.1)
    assert replies["accept_arrival"] == 0.5 or "placeholders" not in case


@pytest.mark.parametrize("case", ["wrong-coordinates/national-cell-ids"])
def test_national_cells_are_not_placed_in_canada(case, scenario):
    with pytest.raises(cfrsim.InputError, match='crs = "EPSG:3067"'):
        cfrsim.check(scenario("no_zones.toml"))


@pytest.mark.parametrize("case", ["refused-population/danish-ids"])
def test_check_says_what_was_chosen(case, scenario):
    said = " ".join(text for _, text in cfrsim.check(scenario()).assumptions)
    for choice in ('"DDKNm100"', "UTM zone 32N", "100 m", '"personer", read as counts', "3,200"):
        assert choice in said
