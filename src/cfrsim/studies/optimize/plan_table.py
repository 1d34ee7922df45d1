"""A plan written out: as a short table of a scenario, as a row per zone, and in words."""

import math
from collections import Counter, defaultdict
from collections.abc import Collection, Sequence
from graphlib import CycleError, TopologicalSorter

import geopandas as gpd
import pandas as pd

from cfrsim.city.zones import Zones
from cfrsim.errors import listing, warn
from cfrsim.report.tables import policy_words, whole_day
from cfrsim.scenario.base import ALL
from cfrsim.scenario.model import Scenario, period_shares, scenario_error
from cfrsim.scenario.placement import DEFAULT, policies
from cfrsim.scenario.policies import KINDS, Policy, map_policies
from cfrsim.scenario.rule import Rule
from cfrsim.simulation.model import Plan
from cfrsim.simulation.run import Run
from cfrsim.simulation.setup import Setup
from cfrsim.studies.advised import RECOMMENDED

# A zone's rule in each period.
Rules = tuple[Rule, ...]

# The columns that spell out a policy in `zone_rules`.
_TYPES = {
    "policy": "object",
    "n": "Int64",
    "first": "Int64",
    "interval_s": "float64",
    "replace_rejects": "object",
    "timeout_s": "float64",
    "radius_m": "float64",
    "stop_after_s": "float64",
    "stop_after_accepts": "Int64",
    "max_alerts": "Int64",
}
_LATER_TYPES = {"roles": "object", "beat_ambulance": "object"}  # they follow every period's others
_MOST_NAMES = 6
_MOST_RULES = 3


def baseline_only(scenario: Scenario, *, reserved: Collection[str], renamed: str) -> Scenario:
    """Return the scenario with only its first plan, which is `renamed` if its name is needed."""
    name, plan = next(iter(scenario.plans.items()))
    if name.casefold() in reserved:
        warn(f'The first plan is named "{name}", so the results call it "{renamed}".')
        name = renamed
    return scenario.replace(plans={name: plan}, options=None)


def plan_table(scenario: Scenario, zones: Zones, plan: Plan) -> dict[str, Policy]:
    """Return keys and policies that give exactly `plan`, naming zones only as exceptions."""
    wanted = rules_by_zone(plan)
    periods = list(period_shares(scenario))
    examples = dict(zip(wanted, zip(*plan, strict=True), strict=True))
    written = {rules: across_periods(each, periods) for rules, each in examples.items()}

    def misplaced(table: dict[str, Policy]) -> list[int]:
        trial = scenario.replace(plans={"plan": table})
        found = rules_by_zone(policies(trial, zones.places, "plan"))
        return [zone for zone, rules in enumerate(wanted) if found[zone] != rules]

    table = {key: written[rules] for key, rules in _broad_keys(zones, wanted).items()}
    taken = {DEFAULT, *(key.casefold() for key in table)}
    exceptions = [zone for zone in misplaced(table) if zones.names[zone].casefold() not in taken]
    table |= {zones.names[zone]: written[wanted[zone]] for zone in exceptions}
    if wrong := misplaced(table):
        raise scenario_error(
            scenario,
            f"A plan cannot give {listing(zones.names[zone] for zone in wrong)} its own policy, "
            "because the name also means a class or another zone. Rename the zone.",
        )
    return table


def across_periods(each: Sequence[Policy], periods: Sequence[str]) -> Policy:
    """Return one policy that is `each[i]` during `periods[i]`."""
    first = each[0].given()
    # A period can change a key but not remove it, so the base may have to be a bare policy.
    bare = {key: value for key, value in first.items() if key in ("policy", "n")}
    for base in (first, bare):
        pairs = list(zip(periods, each, strict=True))
        when = {name: policy.given() for name, policy in pairs if policy.given() != base}
        try:
            whole = Policy(**base, **({"when": when} if when else {}))
        except ValueError:
            continue
        if all(whole.during(name).rule() == policy.rule() for name, policy in pairs):
            break
    return whole


def rules_by_zone(plan: Plan) -> list[Rules]:
    """Return each zone's rule in each period."""
    return list(zip(*map_policies(Policy.rule, plan), strict=True))


def zone_rules(run: Run) -> gpd.GeoDataFrame:
    """Return a row per zone, with its rule and today's in words, and the rule's settings."""
    plan = run.setup.plans[RECOMMENDED]
    words = whole_day(run, "zone")["policy"].to_numpy().reshape(len(run.plans), -1)
    rule = words[run.plans.index(RECOMMENDED)]
    table = run.zone_shapes[["zone", "class", "geometry"]].rename(columns={"zone": "name"})
    tables = [table.assign(rule=rule, baseline_rule=words[0])]
    prefixes = [f"{period}_" for period in run.period_shares] if _differs_by_period(run) else [""]
    by_period = [pd.DataFrame(map(_settings, policies)) for policies in plan[: len(prefixes)]]
    for types in (_TYPES, _LATER_TYPES):
        for prefix, settings in zip(prefixes, by_period, strict=True):
            tables.append(settings.reindex(columns=list(types)).astype(types).add_prefix(prefix))
    return gpd.GeoDataFrame(pd.concat(tables, axis=1))


def rule_groups(run: Run) -> pd.DataFrame:
    """Return a row per period, class and rule, saying which zones of the class follow it."""
    zones = run.setup.geography.zones
    rows = []
    sizes = pd.Series(zones.classes).value_counts()
    periods = list(run.period_shares) if _differs_by_period(run) else [ALL]
    for period, by_zone in zip(periods, run.setup.plans[RECOMMENDED], strict=False):
        groups = defaultdict(list)
        for name, zone_class, policy in zip(zones.names, zones.classes, by_zone, strict=True):
            groups[zone_class, policy.describe()].append(name)
        for (zone_class, words), names in groups.items():
            listed = ALL if len(names) == sizes[zone_class] else _first_names(names)
            rows.append({"class": zone_class, "zones": listed, "period": period, "rule": words})
    table = pd.DataFrame(rows)
    by_class = table["class"].map({name: i for i, name in enumerate(dict.fromkeys(zones.classes))})
    return table.iloc[by_class.argsort(kind="stable")].reset_index(drop=True)


def plan_words(setup: Setup, plan: Plan) -> str:
    """Say in a line what a plan does, or how many rules it has if they are too many for that."""
    classes = setup.geography.zones.classes
    words = policy_words(plan, list(period_shares(setup.scenario)))[: len(classes)]
    by_class = dict.fromkeys(zip(classes, words, strict=True))
    if len(set(words)) == 1:
        return words[0]
    if len(by_class) == len(set(classes)) <= _MOST_RULES:
        return "; ".join(f"{name}: {rule}" for name, rule in by_class)
    return f"{len(set(words)):,} different rules"


def _broad_keys(zones: Zones, wanted: list[Rules]) -> dict[str, Rules]:
    """Return the default and the classes. A zone that shares such a key's name settles it."""
    namesake = {name.casefold(): zone for zone, name in enumerate(zones.names)}
    counts: dict[str, Counter[Rules]] = {name: Counter() for name in zones.classes}
    for name, rules in zip(zones.classes, wanted, strict=True):
        counts[name][rules] += 1

    def rules_for(key: str, counted: Counter[Rules]) -> Rules:
        zone = namesake.get(key.casefold())
        return counted.most_common(1)[0][0] if zone is None else wanted[zone]

    default = {DEFAULT: rules_for(DEFAULT, Counter(wanted))}
    keys = {name: rules_for(name, counted) for name, counted in counts.items()}
    if set(keys.values()) == set(default.values()):
        return default
    # Only the default reaches a zone or a class that is itself called "default".
    hidden = {name for name in keys if name.casefold() == DEFAULT}
    hidden |= {zones.classes[namesake[DEFAULT]]} if DEFAULT in namesake else set()
    # The later of two classes wins a zone that belongs to one and is named after the other.
    comes_after = {
        name: {zones.classes[namesake[name.casefold()]]} - {name}
        if name.casefold() in namesake
        else set()
        for name in keys
    }
    try:
        order = list(TopologicalSorter(comes_after).static_order())
    except CycleError:
        order = list(keys)
    return (default if hidden else {}) | {name: keys[name] for name in order if name not in hidden}


def _first_names(names: list[str]) -> str:
    more = f" and {len(names) - _MOST_NAMES:,} more" if len(names) > _MOST_NAMES else ""
    return ", ".join(names[:_MOST_NAMES]) + more


def _differs_by_period(run: Run) -> bool:
    return any(len(set(rules)) > 1 for rules in rules_by_zone(run.setup.plans[RECOMMENDED]))


def _settings(policy: Policy) -> dict[str, object]:
    """Spell out the defaults too, since a platform does not know them."""
    if policy.policy == "none":
        return {"policy": "none"}
    rule = policy.rule()
    own = {
        "n": policy.n,
        "first": rule.first,
        "interval_s": rule.interval_s,
        "replace_rejects": str(policy.replace_rejects).lower(),
        "timeout_s": rule.timeout_s if rule.timeout_s < math.inf else None,
    }
    common = {key: getattr(policy, key) for key in _TYPES if key not in own}
    common |= {"roles": ", ".join(policy.roles), "beat_ambulance": str(rule.beat_ambulance).lower()}
    return common | {key: own[key] for key in KINDS[policy.policy].keys}
