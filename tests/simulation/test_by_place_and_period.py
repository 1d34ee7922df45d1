"""Every setting that can differ by place or period holds there, and only there.

A new setting under `[where]` or `[when]` needs one line in `CASES`.
"""

import functools
import typing
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from pydantic import BaseModel

import cfrsim
from cfrsim.scenario.uncertain import SETTINGS as CAN_HAVE_A_RANGE
from tests.sites import points
from tests.towns import boxes, town


@dataclass(frozen=True)
class Case:
    """A value that changes the results of `twins`."""

    value: object
    usual: dict = field(default_factory=dict)  # city-wide settings that it needs
    beside: dict = field(default_factory=dict)  # keys that must stand in the same table
    noisy: bool = False  # it changes the random draws, so runs agree only within their intervals
    per_zone: bool = False  # a total, which is doubled when it covers both zones
    amount: float | None = None  # the usual one, which its range needs to find in the same table
    changes_gain: bool = True


def from_log(value, log, **usual):
    """An option for reading a log, which the rest of the city reads in another way."""
    city = {"replies.log": log} | {f"replies.{key}": other for key, other in usual.items()}
    return Case(value, usual=city, beside={"log": log})


# These name the files that the fixture `logs` writes.
LOG, WORKBOOK, DATED_LOG = Path("log.csv"), Path("log.xlsx"), Path("dated.csv")
STATIONS = {
    "timeline.ambulance_s": None,
    "ambulance.stations.file": points([(1000, -2000), (11_000, -2000)]),
}
CASES = {
    "population.value": Case("working", noisy=True),
    "incidents.per_year": Case(10, noisy=True, per_zone=True, amount=40),
    "incidents.per_100k": Case(50, noisy=True, amount=200),
    "incidents.per_km2": Case(2.5, noisy=True, amount=10),
    "volunteers.count": Case(12, noisy=True, per_zone=True, amount=120),
    "volunteers.share_of_population": Case(0.0006, noisy=True, amount=0.006),
    "volunteers.per_km2": Case(3, noisy=True, amount=30),
    "volunteers.availability": Case(0.3),
    "volunteers.carry_aed": Case(0.6),
    "replies.preset": Case("unityphilly"),
    "replies.accept": Case(0.1),
    "replies.reject": Case(0.05),
    "replies.accept_delay_s": Case(100),
    "replies.reject_delay_s": Case(100),
    "replies.accept_arrival": Case(0.4),
    "replies.silent_arrival": Case(0.5),
    "replies.log": Case(LOG),
    "replies.columns": from_log({"delay_s": "second_clock"}, LOG),
    "replies.statuses": from_log({"accept": "reject", "reject": "accept"}, LOG),
    "replies.sheet": from_log("Slow", WORKBOOK, sheet="Quick"),
    "replies.encoding": Case("cp1252", beside={"log": LOG}),
    "replies.decimal": Case(".", beside={"log": LOG}),
    "replies.date_order": Case("dmy", beside={"log": DATED_LOG}),
    "travel.preset": Case("goodsam-nz"),
    "travel.speed_kmh": Case(4),
    "travel.speed_line": Case({"intercept_kmh": 2, "slope_kmh_per_m": 0.005, "up_to_m": 800}),
    "travel.mode": Case("drive"),
    "travel.sigma": Case(0.8),
    "activation.share": Case(0.4),
    "crews.share": Case(0.8, usual={"crews.time_s": 250}),
    "crews.time_s": Case(200, usual={"crews.share": 0.8, "crews.time_s": 500}),
    "timeline.witness_s": Case(200),
    "timeline.triage_s": Case(300),
    "timeline.ambulance_s": Case(300),
    "timeline.attach_s": Case(120),
    "patients.bystander_cpr": Case(0.9),
    "patients.bystander_cpr_s": Case(400),
    "patients.bystander_aed": Case(0.7),
    "patients.bystander_aed_s": Case(500, usual={"patients.bystander_aed": 0.7}),
    "patients.shockable": Case(0.6),
    "patients.other_survival": Case(0.08, changes_gain=False),
    "aeds.count": Case(1, noisy=True, per_zone=True, amount=40),
    "aeds.per_100k": Case(5, noisy=True, amount=200),
    "aeds.per_km2": Case(0.25, noisy=True, amount=10),
    "aeds.open": Case(0.1),
    "aeds.pickup_s": Case(150),
    "aeds.max_detour_m": Case(30),
    "aeds.compliance": Case(0.2),
    "ambulance.turnout_s": Case(240, usual=STATIONS),
    "ambulance.speed_kmh": Case(20, usual=STATIONS),
    "ambulance.sigma": Case(0.9, usual=STATIONS),
    "ambulance.median_s": Case(900, usual=STATIONS, noisy=True),
}
NOTES = ["replies.note", "travel.note"]  # words, which change no result
YEARLY_ONLY = ["activation.false_alarms"]  # test_activation.py has it by place and period
NOT_SETTINGS = {"when", "share", "hours"}  # they say what the periods are

# The tables in which a value is given, with the zones and periods that each covers.
EAST, NIGHT, EAST_AT_NIGHT, EVERYWHERE = "where.East.", "when.night.", "where.East.when.night.", ""
COVERS = {
    EAST: [("East", "day"), ("East", "night")],
    NIGHT: [("West", "night"), ("East", "night")],
    EAST_AT_NIGHT: [("East", "night")],
}
PARTS = [(zone, period) for zone in ("West", "East") for period in ("day", "night")]
TWICE_THE_INCIDENTS = {"defaults": False, "incidents.per_year": {"times": [2, 2]}}


def table_under(model, key):
    """The model of `[key.X]`."""
    return typing.get_args(model.model_fields[key].annotation)[1]


def settings_in(model):
    for name, entry in model.model_fields.items():
        kinds = (entry.annotation, *typing.get_args(entry.annotation))
        tables = [kind for kind in kinds if isinstance(kind, type) and issubclass(kind, BaseModel)]
        if name not in NOT_SETTINGS:
            yield from [f"{name}.{key}" for key in tables[0].model_fields] if tables else [name]


WHERE = table_under(cfrsim.Scenario, "where")
ALLOWED = {
    EAST: set(settings_in(WHERE)),
    NIGHT: set(settings_in(table_under(cfrsim.Scenario, "when"))),
    EAST_AT_NIGHT: set(settings_in(table_under(WHERE, "when"))),
}
FIRST_OF_A_TABLE = {key.split(".")[0]: key for key in reversed(CASES) if not CASES[key].noisy}


def scopes_to_try(key):
    """A value for one place in one period shows that a setting can differ in both ways.

    The other two scopes add only how tables are merged, which is the same for all keys of a table
    but its amounts.
    """
    allowed = [scope for scope in COVERS if key in ALLOWED[scope]]
    if CASES[key].noisy or key in FIRST_OF_A_TABLE.values() or EAST_AT_NIGHT not in allowed:
        return allowed
    return [EAST_AT_NIGHT]


LOCAL = [(key, scope) for key in CASES for scope in scopes_to_try(key)]


@pytest.fixture(scope="module", autouse=True)
def ranges_repeat_the_whole_run():
    """Make a run as short as the part of it that the ranges repeat, so that both agree exactly."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr("cfrsim.simulation.design.MIN_REPLICATES", 12)
        # Each range here has one value, so one joint draw stands for all of them.
        one_draw = "cfrsim.simulation.uncertainty.cases.sobol_points"
        patch.setattr(one_draw, lambda dimensions, _: np.zeros((1, dimensions)))
        yield


@pytest.fixture(scope="module", autouse=True)
def logs(tmp_path_factory):
    """Write synthetic alert logs, and work in their folder."""
    folder = tmp_path_factory.mktemp("logs")
    log = pd.DataFrame({"reply": ["accept", "accept", "reject"] * 40, "delay_s": 40.5})
    log.assign(second_clock=150).to_csv(folder / LOG, index=False)
    with pd.ExcelWriter(folder / WORKBOOK) as workbook:
        log.to_excel(workbook, sheet_name="Quick", index=False)
        log.assign(delay_s=150).to_excel(workbook, sheet_name="Slow", index=False)
    dated = log[["reply"]].assign(alert_time="01/02/2024 23:59:30")
    dated = dated.assign(reply_time="02/02/2024 00:00:10")
    dated.to_csv(folder / DATED_LOG, index=False)
    with pytest.MonkeyPatch.context() as patch:
        patch.chdir(folder)
        yield


@functools.cache
def twins():
    """Two equal towns, out of each other's reach, in which every setting matters."""
    bounds, names = [(0, 0, 2000, 2000), (10_000, 0, 12_000, 2000)], ["West", "East"]
    people = boxes(bounds, people=[20_000] * 2, working=[2000] * 2)
    alerts = {"policy": "keep_active", "n": 3, "roles": ["fetch", "direct"]}
    return town(
        zones=boxes(bounds, name=names, **{"class": names}),
        population={"file": people, "value": "people"},
        incidents={"per_km2": 10},
        volunteers={"share_of_population": 0.006},
        replies={"accept": 0.5, "reject": 0.4, "accept_delay_s": 20, "reject_delay_s": 30},
        travel={"speed_kmh": 10},
        timeline={"ambulance_s": 600},
        patients={"bystander_cpr": 0.3},
        aeds={"per_km2": 10, "open": 0.8, "compliance": 0.9},
        when={"night": {"share": 0.5}},
        where={"East": {"when": {"night": {}}}},
        plans={"nobody": {"default": {"policy": "none"}}, "alerts": {"default": alerts}},
        samples=96,
    )


def value_in(scope, case, value):
    return 2 * value if case.per_zone and scope in (NIGHT, EVERYWHERE) else value


def scenario_with(key, scope):
    """The twins with a case's value in one table, or in none."""
    case, table = CASES[key], key.split(".")[0]
    scenario = twins().with_settings(case.usual | ({"samples": 1800} if case.noisy else {}))
    if scope is None:
        return scenario
    given = {f"{scope}{table}.{name}": value for name, value in case.beside.items()}
    given[scope + key] = value_in(scope, case, case.value)
    if scope == EVERYWHERE:
        # Some keys cancel the rest of the table above them, as a preset does the city's shares.
        above = getattr(scenario, table)
        cancelled = above.displaced_by({name.split(".")[1] for name in given})
        given = {f"{table}.{name}": None for name in cancelled} | given
    return scenario.with_settings(given)


@functools.cache
def prepared_twins():
    return cfrsim.prepare(twins())


def simulate(scenario):
    """Reading the town takes longer than a run, and test_prepared.py shows that reuse is exact."""
    return cfrsim.simulate(cfrsim.prepare(scenario, reuse=prepared_twins()), workers=1)


@functools.cache
def plain_run(key, scope):
    if scope is None and not CASES[key].usual:
        return usual_run(scenario_with(key, None).samples)
    # Its ranges are simulated only if a test reads them.
    return simulate(scenario_with(key, scope).replace(uncertain=TWICE_THE_INCIDENTS))


@functools.cache
def usual_run(samples):
    return simulate(twins().replace(samples=samples))


@functools.cache
def outcomes(results):
    """The alerting plan's outcomes, by zone and period."""
    rows = results.periods.to_dict("records")
    return {(row["class"], row["period"]): row for row in rows if row["plan"] == "alerts"}


def gain(results):
    """The whole area's gain in every outcome, which needs no ranges."""
    whole = results.summary[results.summary["class"] == "all"].select_dtypes("number")
    change = whole.iloc[1] - whole.iloc[0]
    intervals = [name for name in whole if name.endswith("_ci")]
    change[intervals] = whole[intervals].sum()
    return change


def differing(one, other, noisy):
    """Name the outcomes that differ: at all, or if `noisy` by about four standard errors."""
    names = [name.removesuffix("_ci") for name in dict(one) if name.endswith("_ci")]
    found = []
    for name in names:
        noise = 2 * np.hypot(one[f"{name}_ci"], other[f"{name}_ci"]) if noisy else 0
        if one[name] != pytest.approx(other[name], abs=noise + 1e-6, nan_ok=True):
            found.append(name)
    return found


def test_every_setting_that_can_differ_has_a_case():
    assert set.union(*ALLOWED.values()) == {*CASES, *NOTES, *YEARLY_ONLY}


@pytest.mark.parametrize(("key", "scope"), LOCAL)
def test_a_value_acts_in_its_place_and_period_as_it_does_everywhere(key, scope):
    noisy = CASES[key].noisy
    for part in PARTS:
        found, usual, changed = (
            outcomes(plain_run(key, given))[part] for given in (scope, None, EVERYWHERE)
        )
        expected, other = (changed, usual) if part in COVERS[scope] else (usual, changed)
        assert not differing(found, expected, noisy), part
        assert differing(found, other, noisy), f"The case is too weak to show in {part}."


def gain_in_ranges(key, scope):
    """The gain when a case's value is given as a range of that one value."""
    case, name = CASES[key], scope + key
    scenario = scenario_with(key, None)
    if case.amount:
        scenario = scenario.with_settings({name: value_in(scope, case, case.amount)})
    uncertain = {"defaults": False, name: [value_in(scope, case, case.value)] * 2}
    table = simulate(scenario.replace(uncertain=uncertain)).sensitivity
    return table.query("not in_scenario").iloc[0]


@pytest.mark.parametrize(("key", "scope"), [pair for pair in LOCAL if pair[0] in CAN_HAVE_A_RANGE])
def test_a_range_for_a_place_or_period_gives_the_gain_of_a_plain_run(key, scope):
    case = CASES[key]
    found = gain_in_ranges(key, scope)
    assert not differing(found, gain(plain_run(key, scope)), case.noisy)
    assert bool(differing(found, gain(plain_run(key, None)), case.noisy)) == case.changes_gain


@pytest.mark.parametrize("key", CASES)
def test_a_local_value_holds_while_another_setting_is_in_doubt(key):
    scope = EAST_AT_NIGHT if key in ALLOWED[EAST_AT_NIGHT] else EAST
    results = plain_run(key, scope)
    found = results.sensitivity.query("not in_scenario").iloc[0]
    assert differing(found, gain(results), noisy=False) == ["survivors_per_year"]
    by_class = results.differences
    for end in ("survivors_per_year_low", "survivors_per_year_high"):
        assert by_class[end].tolist() == pytest.approx(list(2 * by_class["survivors_per_year"]))


@pytest.mark.parametrize("key", NOTES)
@pytest.mark.parametrize(("scope", "name"), [(EAST, "East"), (NIGHT, "night")])
def test_a_note_is_repeated_for_its_place_or_period_alone(key, scope, name):
    said = cfrsim.check(twins().with_settings({scope + key: "From a survey"})).assumptions
    labels = [label for label, words in said if "From a survey" in words]
    assert labels
    assert all(name in label for label in labels)
