"""What follows from a new file, or from new AEDs, so that nobody has to type it."""

from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

import cfrsim
from cfrsim import Calibration, InputError, PreparedScenario
from cfrsim.app.keys import DottedSettings, Tables, dotted, look_up

AED_COUNT = "aeds.count"

_FETCHING_PLAN = "fetch_aeds"
# What `new` writes if there are AEDs from the start.
_FETCHING_RULE = {
    "policy": "keep_active",
    "n": 7,
    "roles": ["direct", "fetch"],
    "stop_after_accepts": 2,
}
_FITTED = "Fitted to"  # how `calibrate` opens the note of a table
_LOG_OPTIONS = ("sheet", "encoding", "decimal", "date_order", "columns", "statuses")


@dataclass(frozen=True)
class WorkedOut:
    """Settings that follow from a file, and a sentence that says so."""

    settings: DottedSettings
    reason: str


def work_out(
    key: str,
    prepared: PreparedScenario,
    tables: Tables,
    *,
    earlier: PreparedScenario | None,
    activations: Path | None,
) -> Iterator[WorkedOut]:
    """Yield what follows from a change to `key`, and from a log's `activations`.

    What was worked out for the `earlier` scenario is replaced, and no figure of the user's own.
    """
    if key == "incidents.file":
        yield from _incidents_a_year(prepared, earlier)
        yield from _volunteers_follow(tables)
    if key == "replies.log":
        yield from _fitted_to_log(prepared, tables, activations)
    if key in ("aeds.file", AED_COUNT) and _has_aeds(prepared):
        yield from _plan_that_fetches(tables, are_first=not (earlier and _has_aeds(earlier)))


def sends_for_aeds(plan: Tables) -> bool:
    """Return whether a plan sends anyone to fetch an AED, in any place or period."""
    rules = [each for rule in plan.values() for each in (rule, *rule.get("when", {}).values())]
    return any("fetch" in rule.get("roles", ()) for rule in rules)


def _has_aeds(prepared: PreparedScenario) -> bool:
    aeds = prepared.scenario.aeds
    return aeds.file is not None or bool(aeds.count or aeds.per_km2 or aeds.per_100k)


def _plan_that_fetches(tables: Tables, *, are_first: bool) -> Iterator[WorkedOut]:
    """Say why AEDs change nothing today. Only the first add a plan, so a deleted one stays away."""
    today, *others = tables["plans"].values()
    if sends_for_aeds(today):
        return
    yield WorkedOut({}, "AEDs count only in a plan that sends someone to fetch one.")
    taken = {name.casefold() for name in tables["plans"] | tables.get("options", {})}
    if are_first and not any(map(sends_for_aeds, others)) and _FETCHING_PLAN not in taken:
        settings = {f"plans.{_FETCHING_PLAN}": {"default": _FETCHING_RULE}}
        yield WorkedOut(settings, "None did, so the plan “fetch AEDs” was added.")


def _incidents_a_year(
    prepared: PreparedScenario, earlier: PreparedScenario | None
) -> Iterator[WorkedOut]:
    uncounted = {"incidents.per_year": None}
    if earlier and earlier.scenario.incidents.per_year:
        counted_before = cfrsim.yearly_incidents(earlier.with_settings(uncounted))
        if counted_before and counted_before[0] == earlier.scenario.incidents.per_year:
            prepared = prepared.with_settings(uncounted)
    if counted := cfrsim.yearly_incidents(prepared):
        per_year, reason = counted
        yield WorkedOut({"incidents.per_year": per_year}, reason)


def _volunteers_follow(tables: Tables) -> Iterator[WorkedOut]:
    volunteers = tables.get("volunteers", {})
    if "population" not in tables and "count" in volunteers and "follow" not in volunteers:
        reason = "With no population, volunteers are taken to live where arrests happen."
        yield WorkedOut({"volunteers.follow": "incidents"}, reason)


def _fitted_to_log(
    prepared: PreparedScenario, tables: Tables, activations: Path | None
) -> Iterator[WorkedOut]:
    """A scenario takes its replies from a log by itself, but nothing else."""
    log = prepared.scenario.replies.log
    assert isinstance(log, Path)
    options = {name: value for name, value in tables["replies"].items() if name in _LOG_OPTIONS}
    try:
        fit = cfrsim.calibrate(log, activations=activations, **options)
    except InputError as error:
        if activations:
            # A plain error, as no key of the scenario could answer a question about this table.
            raise InputError(str(error)) from error
        return  # It has replies enough to be read, but not to be fitted.
    if activations:
        # The scenario never reads that table, so nothing else would give its warnings.
        yield from (WorkedOut({}, text) for text in fit.warnings if text not in prepared.warnings)
        yield from _last_year(fit, tables, activations.name)
        yield from _false_alarms(fit, tables)
    yield from _travel(fit, tables, has_activations=activations is not None)


def _travel(fit: Calibration, tables: Tables, *, has_activations: bool) -> Iterator[WorkedOut]:
    given = tables.get("travel", {})
    if given.keys() - {"preset"} and not given.get("note", "").startswith(_FITTED):
        return
    if "travel" in fit.settings:
        reason = "The speed of travel is fitted to the log's trips too."
        yield WorkedOut(_measured(fit, "travel", tables), reason)
    elif not has_activations:
        reason = (
            "It does not give the speed of travel. If it is GoodSAM's table of responders, add the "
            "table of alerts under How to read it."
        )
        yield WorkedOut({}, reason)


def _false_alarms(fit: Calibration, tables: Tables) -> Iterator[WorkedOut]:
    is_given = look_up(tables, "activation.false_alarms") is not None
    if "activation" in fit.settings and not is_given:
        yield WorkedOut(_measured(fit, "activation", tables), "False alarms are counted too.")


def _last_year(fit: Calibration, tables: Tables, file_name: str) -> Iterator[WorkedOut]:
    if "observed" not in fit.settings:
        return
    if "observed" in tables:
        reason = f"Last year's figures stay. To count them from {file_name}, empty them first."
        yield WorkedOut({}, reason)
    else:
        reason = (
            f"Last year's figures are counted from {file_name}, over all the days that it covers. "
            "Make the first plan the rule that was in use then."
        )
        yield WorkedOut(_measured(fit, "observed", tables), reason)


def _measured(fit: Calibration, table: str, tables: Tables) -> DottedSettings:
    """Return a fitted table, with the sample sizes without which it would count as typed."""
    settings = {f"{table}.{name}": value for name, value in fit.settings[table].items()}
    ranges = tables.get("uncertain", {})
    for key, size in fit.sample_sizes.items():
        if not key.startswith(f"{table}."):
            continue
        # A range's key can be written as one name, or as a table and a name.
        nested = look_up(ranges, key)
        given = ranges.get(key) if nested is None else nested
        if given is None or (isinstance(given, dict) and "sample_size" in given):
            place = dotted("uncertain", key) if nested is None else f"uncertain.{key}"
            settings[place] = {"sample_size": size}
    return settings
