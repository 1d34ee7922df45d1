"""Step 3: each plan's rule by class or zone, and what is added to it."""

import math
import re
from dataclasses import dataclass, replace
from typing import Any

import pandas as pd

from cfrsim import InputError, Scenario
from cfrsim.app import assumed
from cfrsim.app.changes import Change
from cfrsim.app.fields import Field, field_for, from_text, read_number, with_refusal
from cfrsim.app.keys import DottedSettings, Tables, dotted
from cfrsim.app.screens import figures
from cfrsim.app.state import Tab
from cfrsim.app.worked_out import sends_for_aeds
from cfrsim.app.workspace import Workspace

DEFAULT = "default"

_RULE = "plans.PLAN.PLACE."
_OPTION = "options.OPTION."
_NEW_PLAN = "plans/new"
_POLICY_KEYS = Scenario.policy_keys()
_MAIN_KEYS = ("policy", "n", "interval_s", "radius_m", "stop_after_accepts", "roles")
_MORE_KEYS = (
    "first",
    "replace_rejects",
    "timeout_s",
    "stop_after_s",
    "max_alerts",
    "beat_ambulance",
)
_POLICIES = {
    "none": "Alert nobody",
    "send_all": "Alert everyone in range",
    "send_nearest": "Alert the nearest few",
    "keep_active": "Keep a few active, replacing each reject",
    "batches": "Alert in batches",
    "predictive": "Keep a few active, and predict who ignores",
}
_ROLES = {
    "direct": "All go straight to the patient",
    "direct, fetch": "The first goes straight, the second fetches an AED",
    "fetch, direct": "The first fetches an AED, the second goes straight",
    "fetch": "All fetch an AED",
}
_FIRST_N = 3  # for a policy that needs a number where the last had none
# Each slider reaches at least this far, and further with one for so many residents.
_SLIDERS = {"add_volunteers": (1000, 500), "add_aeds": (100, 2000)}


@dataclass(frozen=True)
class Slider:
    """A field for an amount to add, with a slider beside it."""

    field: Field
    position: float
    most: int


def view(tab: Tab) -> dict[str, Any]:
    workspace = tab.workspace
    assert workspace.version is not None
    prepared = workspace.version.prepared
    scenario = prepared.scenario
    zones = workspace.version.zones
    plans = workspace.tables["plans"]
    today = next(iter(plans))
    plan_of = {name: name for name in plans}
    plan_of |= {name: option.plan or today for name, option in scenario.options.items()}
    chosen = tab.plan if tab.plan in plan_of else today
    plan = plan_of[chosen]
    option = _own_option(plan) if chosen == plan else chosen
    places = _places(zones, plans[plan])
    place = _spelled_as_in(places, tab.place) or DEFAULT
    source = _source_of_rule(zones, plans[plan], place)
    if source is None:  # Each zone has a rule by its name or class, so there is no default.
        place = source = _spelled_as_in(places, next(iter(plans[plan]))) or DEFAULT
    rule = plans[plan][_spelled_as_in(plans[plan], source)]
    fields = _rule_fields(workspace, plan, place, rule)
    new_plan = Field(id=_NEW_PLAN, label="Copy as a new plan", action="", placeholder="Its name")
    rough = figures.view(tab)
    numbers = {name: number for number, name in enumerate(zones["zone"])}
    return {
        "plans": list(plans),
        "options": list(scenario.options),
        "labels": {row.name: row.label for row in rough["rows"]},
        "chosen": chosen,
        "plan": plan,
        "option": option if option in scenario.options else "",
        "is_assumed": plan == today and assumed.is_assumed(workspace.tables, assumed.TODAYS_RULE),
        "rules": {name: prepared.rule_in_words(plan, name) for name in plans[plan]},
        "places": places,
        "place": place,
        "zone_number": numbers.get(place, -1),
        "source": source,
        "has_own_rule": source.casefold() == place.casefold(),
        "main_fields": [fields[key] for key in _MAIN_KEYS if key in fields],
        "more_fields": [fields[key] for key in _MORE_KEYS if key in fields],
        "sliders": [_slider(workspace, zones, plan, option, key) for key in _SLIDERS],
        "cost": _cost(scenario, option),
        "fetches": sends_for_aeds(plans[plan]),
        "adds_aeds": option in scenario.options and bool(scenario.options[option].add_aeds),
        "new_plan": with_refusal(new_plan, workspace),
        "figures": rough,
        "map": tab.studies.follow_plans_map().status(),
    }


def choose_plan(tab: Tab, value: str) -> None:
    tab.plan = value
    _discard_refused_rules(tab.workspace)


def choose_place(tab: Tab, value: str) -> None:
    tab.place = value
    _discard_refused_rules(tab.workspace)


def set_rule(tab: Tab, plan: str, place: str, key: str, value: str) -> None:
    """Change one key of a place's rule. A place without a rule first gets the one it follows."""
    workspace = tab.workspace
    assert workspace.version is not None
    zones = workspace.version.zones
    plans = workspace.tables["plans"]
    source = _source_of_rule(zones, plans[plan], place) or next(iter(plans[plan]))
    rule = plans[plan][source]
    inherited = {} if source.casefold() == place.casefold() else rule

    def settings() -> DottedSettings:
        keys = inherited | _changed_keys(rule, key, value)
        return {dotted("plans", plan, place, name): each for name, each in keys.items()}

    change = Change(
        field_id=_field_id(plan, place, key),
        typed=value,
        replaces=assumed.TODAYS_RULE if plan == next(iter(plans)) else "",
    )
    workspace.change_as_typed(change, settings)


def confirm_rule(tab: Tab) -> None:
    """Take the assumed rule for today's own."""
    tab.workspace.change(Change(field_id="rule", replaces=assumed.TODAYS_RULE))


def remove_rule(tab: Tab, plan: str, place: str) -> None:
    _change_plans(tab.workspace, {dotted("plans", plan, place): None})


def copy_plan(tab: Tab, plan: str, value: dict[str, list[str]]) -> None:
    """Add a plan that starts as a copy of another."""
    workspace = tab.workspace
    tables = workspace.tables
    typed = value[_NEW_PLAN][0]
    name = "_".join(typed.split())
    change = Change(field_id=_NEW_PLAN, typed=typed)
    if not name or '"' in name:
        workspace.refuse(change, InputError("Give the plan a name, without quotation marks."))
    elif _spelled_as_in(tables["plans"] | tables.get("options", {}), name):
        workspace.refuse(change, InputError("This name is taken. Choose another."))
    else:
        workspace.change(replace(change, settings={dotted("plans", name): tables["plans"][plan]}))
        tab.plan = name


def delete(tab: Tab, name: str) -> None:
    """Delete an option, or a plan with the options that follow it."""
    options = tab.workspace.tables.get("options", {})
    keys = [
        dotted("options", option)
        for option, table in options.items()
        if name in (option, table.get("plan"))
    ]
    _change_plans(tab.workspace, dict.fromkeys([dotted("plans", name), *keys]))


def set_addition(tab: Tab, plan: str, option: str, key: str, value: str) -> None:
    """Set how many volunteers or AEDs an option adds to a plan."""
    given = tab.workspace.tables.get("options", {}).get(option, {})

    def settings() -> DottedSettings:
        amount = read_number(value.strip() or "0")
        adds_nothing = not amount and given.keys() <= {"plan", key}
        if adds_nothing and option == _own_option(plan):
            return {dotted("options", option): None}
        follows = {} if given else {dotted("options", option, "plan"): plan}
        return follows | {dotted("options", option, key): amount or None}

    tab.workspace.change_as_typed(Change(field_id=_field_id(option, key), typed=value), settings)


def _discard_refused_rules(workspace: Workspace) -> None:
    """Their fields are leaving the screen, and could then not be corrected."""
    for field_id in workspace.refusals:
        if field_id.startswith("plans/"):
            workspace.discard(field_id)


def _change_plans(workspace: Workspace, settings: DottedSettings) -> None:
    """Make a change that has no field, so that a refusal is shown above the screen."""
    workspace.change(Change(field_id="plans", settings=settings))
    if refusal := workspace.refusals.get("plans"):
        workspace.discard("plans")
        raise refusal.error


def _places(zones: pd.DataFrame, rules: Tables) -> dict[str, str]:
    """Return what can have a rule, and whether each is a "class" or a "zone"."""
    places = {DEFAULT: ""} | dict.fromkeys(zones["class"], "class")
    for name in (*zones["zone"], *rules):
        if not _spelled_as_in(places, name):
            places[name] = "zone"
    return places


def _source_of_rule(zones: pd.DataFrame, rules: Tables, place: str) -> str | None:
    """Return the key of the rule that holds in a place: its own, its class's or the default."""
    shared_name = re.sub(r" \(\d+\)$", "", place)  # Zones that share a name are numbered.
    classes = zones.loc[zones["zone"] == place, "class"]
    keys = (_spelled_as_in(rules, name) for name in (place, shared_name, *classes, DEFAULT))
    return next(filter(None, keys), None)


def _spelled_as_in(table: Tables, name: str) -> str | None:
    return next((key for key in table if key.casefold() == name.casefold()), None)


def _field_id(*names: str) -> str:
    return "/".join(("plans", *names))


def _takes(policy: str, key: str) -> bool:
    return key in _POLICY_KEYS[policy] or not any(key in own for own in _POLICY_KEYS.values())


def _changed_keys(rule: Tables, key: str, text: str) -> Tables:
    """Return a key's new value, with those of the keys that have to follow it."""
    if key == "policy":
        return _with_policy(rule, text)
    if key == "roles":
        roles = text.split(", ")
        # Alerting must go on until there is somebody for each role.
        too_few = rule.get("stop_after_accepts", 1) < len(roles)
        return {"roles": roles} | ({"stop_after_accepts": len(roles)} if too_few else {})
    return {key: from_text(_RULE + key, text)}


def _with_policy(rule: Tables, policy: str) -> Tables:
    """Return the changes that make a rule one of another policy, in all its periods."""
    changes: Tables = {key: None for key in rule if not _takes(policy, key)}
    changes["policy"] = policy
    if _takes(policy, "n"):
        changes["n"] = rule.get("n", _FIRST_N)
    if policy == "batches" and not rule.get("replace_rejects"):
        changes["timeout_s"] = None
    periods = {}
    for period, own in rule.get("when", {}).items():
        in_force = own.get("policy", policy).casefold()
        if kept := {key: value for key, value in own.items() if _takes(in_force, key)}:
            periods[period] = kept
    return changes | {"when": periods or None}


def _rule_fields(workspace: Workspace, plan: str, place: str, rule: Tables) -> dict[str, Field]:
    policy = rule["policy"].casefold()
    keys = ["policy"] if policy == "none" else [*_MAIN_KEYS, *_MORE_KEYS]
    fields = {
        key: field_for(
            _RULE + key,
            rule.get(key),
            field_id=_field_id(plan, place, key),
            action="plans.set_rule",
            plan=plan,
            place=place,
            key=key,
        )
        for key in keys
        if _takes(policy, key)
    }
    policies = {
        name: _POLICIES.get(name, name)
        for name in _POLICY_KEYS
        if name != "predictive" or "predictor" in workspace.tables
    }
    fields["policy"] = replace(
        fields["policy"], label="Whom to alert", choices=policies, text=policy
    )
    if roles := fields.get("roles"):
        text = roles.text or roles.placeholder
        choices = _ROLES | {text: _ROLES.get(text, f"In turn: {text}")}
        fields["roles"] = replace(roles, label="Those who accept", choices=choices, text=text)
    return {key: with_refusal(each, workspace) for key, each in fields.items()}


def _own_option(plan: str) -> str:
    """Return the name of the option that a plan's sliders make."""
    return f"{plan}_with_more"


def _slider(workspace: Workspace, zones: pd.DataFrame, plan: str, option: str, key: str) -> Slider:
    amount = workspace.tables.get("options", {}).get(option, {}).get(key, 0)
    shown = field_for(
        _OPTION + key,
        amount,
        field_id=_field_id(option, key),
        action="plans.set_addition",
        plan=plan,
        option=option,
        key=key,
    )
    shown = replace(shown, unit="")
    if not isinstance(amount, int | float):  # a file of sites, or numbers by zone
        shown = replace(shown, text="in file", locked=True)
        amount = 0
    least, residents_each = _SLIDERS[key]
    reach = max(least, amount, zones["population"].sum() / residents_each)
    return Slider(field=with_refusal(shown, workspace), position=amount, most=_round_up(reach))


def _cost(scenario: Scenario, name: str) -> str:
    """Say what an option's AEDs and volunteers cost a year, or "" if that is not plain."""
    costs = scenario.costs
    option = scenario.options.get(name)
    if costs is None or option is None:
        return ""
    if not isinstance(option.add_aeds, int | float) or isinstance(option.add_volunteers, dict):
        return ""
    yearly = costs.per_year(aeds=option.add_aeds, volunteers=option.add_volunteers)
    return f"{costs.currency or ''} {yearly:,.0f}".strip() if yearly > 0 else ""


def _round_up(number: float) -> int:
    """Return the next of 1, 2 or 5 times a power of ten."""
    power = 10 ** math.floor(math.log10(number))
    return int(next(power * factor for factor in (1, 2, 5, 10) if power * factor >= number))


ACTIONS = (
    choose_plan,
    choose_place,
    set_rule,
    confirm_rule,
    remove_rule,
    copy_plan,
    delete,
    set_addition,
)
