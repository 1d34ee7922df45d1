"""The policies that the search may try, given what the user's platform can do."""

import math
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import lru_cache
from itertools import product
from typing import Any, TypeVar

from pydantic import ValidationError

from cfrsim.arguments import check_choice
from cfrsim.errors import InputError
from cfrsim.scenario.model import Scenario, behaviour_tables, period_shares, scenario_error
from cfrsim.scenario.policies import KINDS, Policy
from cfrsim.scenario.problems import explain
from cfrsim.scenario.rule import EVERYONE, Rule
from cfrsim.studies.published import STUDY_POLICIES

N = TypeVar("N", int, float)
USUAL = Rule(0)  # every setting at its default

# Round values only, so that the advice is easy to say and does not follow the noise.
_COUNTS = (*range(1, 11), 12, 14, 17, 20, 25, 30, 40, 60, EVERYONE)
_BATCHES = (0, 1, 2, 3, 4, 5, 6, 8, 10, 15, 20)
_INTERVALS_S = (30.0, 45.0, 60.0, 90.0, 120.0, 180.0, 240.0)
_TIMEOUTS_S = (30.0, 45.0, 60.0, 90.0, 120.0, 180.0)
_STOPS_S = (30.0, 60.0, 90.0, 120.0, 150.0, 180.0, 240.0, 300.0, 420.0, 600.0, 900.0)
_ACCEPTS = (1, 2, 3, 4, 6, 10)
# As the `roles` and `fetchers` of a rule: all go direct; all fetch; then the lists of two and
# three; and Denmark's, in which only the first of five goes direct.
_ROLES = ((1, 0), (1, 1), (2, 1), (2, 2), *((3, bits) for bits in range(1, 7)), (5, 0b11110))

# Keys that a platform may lack, and whether a rule needs each.
_FEATURES: dict[str, Callable[[Rule], bool]] = {
    "first": lambda rule: rule.later not in (0, rule.first),
    "replace_rejects": lambda rule: rule.later > 0 and rule.replaces,
    "timeout_s": lambda rule: rule.timeout_s != USUAL.timeout_s,
}
# Keys that every rule has, and so can only be held at today's values, with their fields in a rule.
_HOLDABLE = {
    "stop_after_s": ("stop_after_s",),
    "stop_after_accepts": ("stop_after_accepts",),
    "max_alerts": ("max_alerts",),
    "roles": ("roles", "fetchers"),
    "beat_ambulance": ("beat_ambulance",),
}
_MOST_RADII = 8


@dataclass(frozen=True)
class Restrictions:
    """What the user's platform can do. Empty means unrestricted."""

    policies: tuple[str, ...] = ()
    without: tuple[str, ...] = ()
    radii_m: tuple[float, ...] = ()
    from_plans: bool = False
    # Whether the first to accept may fetch, though today's does not. None allows it if any of the
    # scenario's plans does, since a rule that the user put up is one that they would consider.
    fetch_first: bool | None = True

    def __post_init__(self) -> None:
        for option, valid in (("policies", KINDS), ("without", _FEATURES | _HOLDABLE)):
            for name in getattr(self, option):
                check_choice(option, name, valid)
        if len(self.radii_m) > _MOST_RADII:
            raise InputError(f"radii_m has {len(self.radii_m)} radii. Give at most {_MOST_RADII}.")
        for radius_m in self.radii_m:
            try:
                Policy(policy="send_all", radius_m=radius_m)
            except ValidationError as error:
                raise InputError(explain(error, Policy)[0].replace("radius", "radii", 1)) from None


class CandidatePolicies:
    """The allowed policies: where the search starts, and where it may go from each.

    Attributes
    ----------
    fixed
        Whether the search must stay with the scenario's own policies.
    familiar
        The scenario's own, small changes to today's, and the published study's. They always get a
        full score, so that the page can offer them. With `from_plans` there are no others.
    starting
        Those, and a coarse spread of every kind.
    """

    def __init__(self, scenario: Scenario, restrictions: Restrictions) -> None:
        if "predictive" in restrictions.policies and scenario.predictor is None:
            raise scenario_error(
                scenario, 'policies = "predictive": This policy needs a [predictor] table. Add one.'
            )
        self._restrictions = restrictions
        self.fixed = restrictions.from_plans
        plans = list(scenario.plans.values())
        today = _alerting(scenario, plans[:1]) or [USUAL]
        named = _alerting(scenario, plans)
        accepted = named if restrictions.fetch_first is None else today
        self._may_fetch_first = restrictions.fetch_first or any(map(_first_fetches, accepted))
        radii_m = restrictions.radii_m or [rule.radius_m for rule in today]
        self._radii_m = sorted(set(map(float, radii_m)))
        held = set(restrictions.without)
        if not self.fixed and not any(table.aeds.given() for table in behaviour_tables(scenario)):
            held.add("roles")
        # For each group of fields that is held, the values that it may have.
        self._held = {
            fields: list(dict.fromkeys(_values(rule, fields) for rule in today))
            for key, fields in _HOLDABLE.items()
            if key in held
        }
        if restrictions.radii_m or not self.fixed:
            self._held[("radius_m",)] = [(radius_m,) for radius_m in self._radii_m]
        if self.fixed:
            asked_m = self._radii_m if restrictions.radii_m else []
            resized = [rule._replace(radius_m=metres) for rule, metres in product(named, asked_m)]
            self.familiar = self._policies(named + resized, tidy=False)
            self.starting = list(self.familiar)
        else:
            self.familiar = self._adapted(named + [policy.rule() for policy in STUDY_POLICIES])
            if today[0].first:
                self.familiar += self._policies(moves(today[0], self._radii_m))
            spread = self._adapted(starting_rules(predictive=scenario.predictor is not None))
            self.starting = self.familiar + spread
        # Leaving a place without alerts would save burden, but is proposed only on request.
        if "none" in restrictions.policies:
            self.familiar.append(Policy(policy="none"))
            self.starting.append(Policy(policy="none"))
        if not self.starting:
            raise scenario_error(
                scenario,
                "The options rule out every alert rule. Allow more with policies, without or "
                "from_plans.",
            )

    @property
    def bars_fetching_first(self) -> bool:
        """Whether roles may change, but not so that the first to accept is sent for an AED."""
        return not self._may_fetch_first and "roles" not in self._restrictions.without

    def allow(self, rule: Rule) -> bool:
        """Say whether the platform can run a rule."""
        kinds = self._restrictions.policies
        without = self._restrictions.without
        if kinds and kind_of(rule) not in kinds:
            return False
        if _first_fetches(rule) and not self._may_fetch_first:
            return False
        return rule.first == 0 or (
            all(_values(rule, fields) in values for fields, values in self._held.items())
            and not any(needs(rule) for key, needs in _FEATURES.items() if key in without)
        )

    def near(self, policy: Policy) -> list[Policy]:
        """Return the allowed policies that are one of the `moves` away."""
        rule = policy.rule()
        return self._policies(moves(rule, self._radii_m)) if rule.first else []

    def _adapted(self, rules: Iterable[Rule]) -> list[Policy]:
        """Return the rules at every allowed value of the keys that are held."""
        fields = [field for group in self._held for field in group]
        settings = [
            dict(zip(fields, sum(values, ()), strict=True))
            for values in product(*self._held.values())
        ]
        return self._policies(rule._replace(**each) for rule, each in product(rules, settings))

    def _policies(self, rules: Iterable[Rule], *, tidy: bool = True) -> list[Policy]:
        """Return the allowed rules, each in its tidy form if that is allowed too."""
        forms = ((tidied(rule), rule) if tidy else (rule,) for rule in rules)
        allowed = (next(filter(self.allow, each), None) for each in forms)
        return [policy_of(rule) for rule in dict.fromkeys(allowed) if rule is not None]


def starting_rules(*, predictive: bool) -> Iterator[Rule]:
    """Yield a coarse spread of every kind of rule, from which the search sets out."""
    for first, stop_after_s in product((1, 2, 4, 6, 9, 14), (120.0, USUAL.stop_after_s)):
        opening = Rule(first, stop_after_s=stop_after_s)
        yield opening._replace(replaces=True)
        yield opening._replace(replaces=True, timeout_s=60.0)
        for later in {1, min(first, 3), first}:
            yield opening._replace(later=later, interval_s=60.0)
        if predictive:
            yield opening._replace(replaces=True, timeout_s=120.0, predicts=True)


def moves(rule: Rule, radii_m: Sequence[float]) -> Iterator[Rule]:
    """Yield the rules that are one step of one lever away, or a trade between the batches."""
    for first in _steps(_COUNTS, rule.first):
        yield rule._replace(first=first)
        if rule.later == rule.first and first != EVERYONE:
            yield rule._replace(first=first, later=first)
    # The larger counts all tie where volunteers are few, so steps would stop short of the simplest.
    yield rule._replace(first=EVERYONE)
    yield from _batch_moves(rule)
    if rule.first != EVERYONE and not rule.predicts:
        yield from _trading_moves(rule)
    if not rule.predicts:
        yield rule._replace(replaces=not rule.replaces, timeout_s=math.inf)
    if rule.replaces:
        timed = rule.timeout_s < math.inf
        timeouts_s = [*_steps(_TIMEOUTS_S, rule.timeout_s), math.inf] if timed else [60.0, 120.0]
        for seconds in timeouts_s[:-1] if rule.predicts else timeouts_s:  # it always has a timeout
            yield rule._replace(timeout_s=seconds)
    if _alerts_again(rule):
        yield from _stopping_moves(rule)
    yield from (rule._replace(radius_m=metres) for metres in _steps(radii_m, rule.radius_m))
    yield from (rule._replace(roles=roles, fetchers=fetchers) for roles, fetchers in _ROLES)
    yield rule._replace(beat_ambulance=not rule.beat_ambulance)


def _batch_moves(rule: Rule) -> Iterator[Rule]:
    if not rule.later:
        sizes = () if rule.predicts else {1, 2, min(rule.first, _BATCHES[-1])}
        yield from (rule._replace(later=later, interval_s=60.0) for later in sizes)
        return
    yield from (rule._replace(later=later) for later in _steps(_BATCHES, rule.later))
    for interval_s in _steps(_INTERVALS_S, rule.interval_s):
        yield rule._replace(interval_s=interval_s)
        if (batches := rule.stop_after_s // rule.interval_s) * interval_s < USUAL.stop_after_s:
            yield rule._replace(interval_s=interval_s, stop_after_s=max(batches, 1) * interval_s)


def _trading_moves(rule: Rule) -> Iterator[Rule]:
    """Yield rules that ask about as much of volunteers, but time it in another way.

    The limits leave only a thin band of good rules, and one lever alone mostly steps out of it.
    """
    if rule.later:
        firsts = [rule.first, *_steps(_COUNTS[:-1], rule.first)]
        laters = [rule.later, *_steps(_BATCHES[1:], rule.later)]
        intervals_s = [rule.interval_s, *_steps(_INTERVALS_S, rule.interval_s)]
        for first, later, interval_s in product(firsts, laters, intervals_s):
            faster_by = later / interval_s - rule.later / rule.interval_s
            if (
                first - rule.first
            ) * faster_by <= 0:  # more at first and fewer later, or the reverse
                yield rule._replace(first=first, later=later, interval_s=interval_s)
    elif rule.replaces:
        for interval_s in (60.0, 90.0):
            yield rule._replace(later=1, interval_s=interval_s, replaces=False, timeout_s=math.inf)


def _stopping_moves(rule: Rule) -> Iterator[Rule]:
    stops_s: Sequence[float] = _STOPS_S
    if not rule.replaces:  # nothing happens between batches
        stops_s = [batches * rule.interval_s for batches in (1, 2, 3, 4, 5, 6, 8, 10, 15)]
    for seconds in {*_steps(stops_s, rule.stop_after_s), 120.0, 240.0, USUAL.stop_after_s}:
        yield rule._replace(stop_after_s=seconds)
    for accepts in _steps(_ACCEPTS, rule.stop_after_accepts):
        yield rule._replace(stop_after_accepts=accepts)
    caps = [*_steps(_COUNTS, rule.max_alerts), EVERYONE]
    if rule.max_alerts == EVERYONE:
        caps = [count for count in _COUNTS if count > rule.first][1:6:2]
    yield from (rule._replace(max_alerts=cap) for cap in caps)


def _steps(ladder: Sequence[N], value: N) -> list[N]:
    """Return the rungs next below and next above a value."""
    below = [rung for rung in ladder if rung < value]
    above = [rung for rung in ladder if rung > value]
    return below[-1:] + above[:1]


def _alerts_again(rule: Rule) -> bool:
    return rule.later > 0 or rule.replaces


def tidied(rule: Rule) -> Rule:
    """Return the plainest rule that does just the same, so that equals are scored only once."""
    if rule.stop_after_s < rule.interval_s or not rule.later:
        rule = rule._replace(later=0, interval_s=math.inf)
    if rule.first >= rule.max_alerts or not _alerts_again(rule):
        kept = ("radius_m", "roles", "fetchers", "beat_ambulance")
        return Rule(min(rule.first, rule.max_alerts), **{key: getattr(rule, key) for key in kept})
    if rule.replaces:
        return rule
    # Plain batches end at a time or at a count, and only the earlier of the two matters.
    by_time = rule.stop_after_s // rule.interval_s
    rule = rule._replace(later=min(rule.later, rule.max_alerts - rule.first))
    by_count = (rule.max_alerts - rule.first) / rule.later
    if by_count < by_time and by_count % 1:
        in_time = by_count <= USUAL.stop_after_s // rule.interval_s
        return rule._replace(stop_after_s=USUAL.stop_after_s) if in_time else rule
    batches = min(by_time, by_count)
    usual = batches == USUAL.stop_after_s // rule.interval_s
    stop_after_s = USUAL.stop_after_s if usual else batches * rule.interval_s
    return rule._replace(stop_after_s=stop_after_s, max_alerts=EVERYONE)


def _first_fetches(rule: Rule) -> bool:
    """Say whether the first to accept is sent for an AED, and so not straight to the patient."""
    return bool(rule.fetchers & 1)


def kind_of(rule: Rule) -> str:
    """Return the name of the policy that a rule is a setting of."""
    if rule.first in (0, EVERYONE):
        return "send_all" if rule.first else "none"
    if rule.later:
        return "batches"
    if rule.predicts:
        return "predictive"
    return "keep_active" if rule.replaces else "send_nearest"


@lru_cache(maxsize=4096)  # A search meets most rules again and again.
def policy_of(rule: Rule) -> Policy:
    """Return a rule as a user would write it, with no key that is at its default."""
    kind = kind_of(rule)
    own = {
        "n": rule.later or rule.first,
        "first": rule.first if rule.later not in (0, rule.first) else None,
        "interval_s": rule.interval_s,
        "replace_rejects": rule.replaces or None,
        "timeout_s": rule.timeout_s if rule.replaces and rule.timeout_s < math.inf else None,
    }
    keys: dict[str, Any] = {key: own[key] for key in KINDS[kind].keys if own[key] is not None}
    for key in ("radius_m", "stop_after_s", "stop_after_accepts", "max_alerts", "beat_ambulance"):
        if getattr(rule, key) != getattr(USUAL, key):
            keys[key] = getattr(rule, key)
    if rule.fetchers:
        keys["roles"] = ["fetch" if rule.fetchers >> k & 1 else "direct" for k in range(rule.roles)]
    return Policy(policy=kind, **keys)


def complexity(rule: Rule) -> float:
    """Count what a rule asks of a platform, and of those who must explain it."""
    mechanisms = (
        rule.first != EVERYONE,
        rule.later > 0,
        rule.later not in (0, rule.first),
        rule.replaces,
        rule.timeout_s < math.inf,
        rule.predicts,
        rule.stop_after_s != USUAL.stop_after_s,
        rule.stop_after_accepts != USUAL.stop_after_accepts,
        rule.max_alerts != USUAL.max_alerts,
        rule.fetchers != 0,
        rule.beat_ambulance,
    )
    oddities = (rule.later > 0 and rule.interval_s != 60, rule.roles > 1, rule.roles > 2)
    return sum(mechanisms) + (sum(oddities) + math.log2(1 + rule.radius_m / USUAL.radius_m)) / 2


def _values(rule: Rule, fields: tuple[str, ...]) -> tuple[Any, ...]:
    return tuple(getattr(rule, field) for field in fields)


def _alerting(scenario: Scenario, plans: Iterable[dict[str, Policy]]) -> list[Rule]:
    """Return the plans' rules in every period, but for those that alert nobody."""
    periods = period_shares(scenario)
    policies = [policy for plan in plans for policy in plan.values()]
    rules = [policy.during(period).rule() for policy in policies for period in periods]
    return [rule for rule in rules if rule.first]
