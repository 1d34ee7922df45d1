"""The recommended rules, for people to read and for a platform to be configured from."""

import math
from collections import defaultdict
from itertools import product

import geopandas as gpd
import pandas as pd

from cfrsim.report.tables import whole_day
from cfrsim.scenario.base import ALL
from cfrsim.scenario.model import period_shares
from cfrsim.scenario.policies import KINDS, Policy
from cfrsim.simulation.model import Plan
from cfrsim.simulation.run import Run
from cfrsim.simulation.setup import Setup
from cfrsim.simulation.zone_facts import policy_words
from cfrsim.studies.optimize.plan_table import RECOMMENDED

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


def zone_rules(run: Run) -> gpd.GeoDataFrame:
    """Return a row per zone, with its rule and today's in words, and the rule's settings."""
    zones, plan = whole_day(run, "zone"), run.setup.plans[RECOMMENDED]
    today, rule = zones["policy"].to_numpy().reshape(2, -1)
    table = run.zone_shapes[["zone", "class", "geometry"]].rename(columns={"zone": "name"})
    tables = [table.assign(rule=rule, baseline_rule=today)]
    prefixes = [f"{period}_" for period in run.period_shares] if _timed(run) else [""]
    by_period = [pd.DataFrame(map(_settings, policies)) for policies in plan[: len(prefixes)]]
    for types, (prefix, settings) in product(
        (_TYPES, _LATER_TYPES), zip(prefixes, by_period, strict=True)
    ):
        tables.append(settings.reindex(columns=list(types)).astype(types).add_prefix(prefix))
    return gpd.GeoDataFrame(pd.concat(tables, axis=1))


def rule_groups(run: Run) -> pd.DataFrame:
    """Return a row per period, class and rule, saying which zones of the class follow it."""
    zones, rows = run.setup.geography.zones, []
    sizes = pd.Series(zones.classes).value_counts()
    periods = list(run.period_shares) if _timed(run) else [ALL]
    for period, policies in zip(periods, run.setup.plans[RECOMMENDED], strict=False):
        groups = defaultdict(list)
        for name, zone_class, policy in zip(zones.names, zones.classes, policies, strict=True):
            groups[zone_class, policy.describe()].append(name)
        for (zone_class, words), names in groups.items():
            more = f" and {len(names) - _MOST_NAMES:,} more" if len(names) > _MOST_NAMES else ""
            some = ALL if len(names) == sizes[zone_class] else ", ".join(names[:_MOST_NAMES]) + more
            rows.append((zone_class, some, period, words))
    table = pd.DataFrame(rows, columns=["class", "zones", "period", "rule"])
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


def _timed(run: Run) -> bool:
    by_zone = zip(*run.setup.plans[RECOMMENDED], strict=True)
    return any(len({policy.rule() for policy in each}) > 1 for each in by_zone)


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
