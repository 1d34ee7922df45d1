"""A scenario made ready to simulate."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from cfrsim.arrays import Floats
from cfrsim.city.city import City, build_city
from cfrsim.city.geography import Geography
from cfrsim.city.volunteers import Roster, place_roster
from cfrsim.dispatch.conditions import ConditionsBuilder, speed_line
from cfrsim.dispatch.dispatcher import Dispatcher
from cfrsim.dispatch.draws import Recalls
from cfrsim.dispatch.kernel import pack_rules
from cfrsim.errors import InputError, collect_warnings, listing, warn
from cfrsim.scenario.model import Scenario, period_shares, scenario_error
from cfrsim.scenario.placement import Local, check_places, local_settings, policies
from cfrsim.scenario.policies import Policy, Rule
from cfrsim.scenario.problems import dotted, refuse

# A policy for each period and zone.
Plan = Sequence[Sequence[Policy]]


@dataclass(frozen=True)
class Model:
    """All that a replicate needs, and nothing that cannot be sent to another machine."""

    city: City
    dispatchers: list[Dispatcher]  # by period
    usual_answer: float
    answer_chances: Floats  # equally likely, for volunteers with no chance of their own

    @property
    def plans(self) -> int:
        """The number of plans."""
        return int(self.dispatchers[0].rule_of.shape[1])

    def with_plans(self, plans: Sequence[Plan]) -> "Model":
        """Return the same city under other plans."""
        dispatchers = []
        for period, dispatcher in enumerate(self.dispatchers):
            rules: dict[Rule, int] = {}
            distinct = {id(policy): policy for plan in plans for policy in plan[period]}
            number = {key: rules.setdefault(p.rule(), len(rules)) for key, p in distinct.items()}
            rule_of = np.array([[number[id(policy)] for policy in plan[period]] for plan in plans])
            packed = pack_rules(list(rules))
            dispatchers.append(replace(dispatcher, rules=packed, rule_of=rule_of.T.copy()))
        return replace(self, dispatchers=dispatchers)


@dataclass(frozen=True)
class Setup:
    """A model, with the names and shapes that results are reported by."""

    scenario: Scenario
    geography: Geography
    local: list[list[Local]]  # by period
    plans: dict[str, Plan]
    model: Model
    behaviours: ConditionsBuilder
    roster_ids: list[str]
    warnings: list[str]


def prepare(scenario: Scenario, *, geography: Geography | None = None) -> Setup:
    """Read a scenario's files and check it against them.

    A `geography` can be reused when `[zones]`, `[population]` and the past incidents are the same.
    """
    with collect_warnings() as warnings:
        geography = geography or Geography(scenario)
        places = geography.zones.places
        check_places(scenario, places)
        local = [local_settings(scenario, places, period) for period in period_shares(scenario)]
        builder, dispatchers, chances = build_behaviour(scenario, local, len(geography.zones))
        roster, ids = place_roster(scenario, geography)
        _check_predictor(scenario, roster)
        city = build_city(scenario, geography, roster, local)
        plans: dict[str, Plan] = {name: policies(scenario, places, name) for name in scenario.plans}
        model = Model(city, dispatchers, builder.usual_answer, chances)
        model = model.with_plans(list(plans.values()))
        warn_of_far_travel(model, local, geography.zones.names)
    return Setup(
        scenario, geography, local, plans, model, builder, ids, scenario._warnings + warnings
    )


def build_behaviour(
    scenario: Scenario, local: list[list[Local]], zones: int
) -> tuple[ConditionsBuilder, list[Dispatcher], Floats]:
    """Return each period's dispatcher, without plans, and volunteers' chances of answering."""
    try:
        builder = ConditionsBuilder(scenario.replies)
        chances = builder.answer_chances(scenario.volunteers.response_sd)
    except InputError:
        raise
    except ValueError as error:
        raise scenario_error(scenario, str(error)) from None
    condition_of, problems = np.zeros((len(local), zones + 1), np.int64), []
    for index, (period, groups) in enumerate(zip(period_shares(scenario), local, strict=True)):
        for group in groups:
            try:
                condition_of[index, group.zones] = builder.add(group.settings)
            except InputError:
                raise
            except ValueError as error:
                place = [dotted("where", key) for key in group.keys]
                place += [dotted("when", period)] if scenario.when else []
                problems.append(f"{' with '.join(place)}: {error}" if place else str(error))
    refuse(scenario._path, problems)
    recalls = Recalls()
    if scenario.predictor and scenario.predictor.source == "roster":
        recalls = Recalls(own_chance=True)
    elif scenario.predictor:
        predictor = scenario.predictor
        recalls = Recalls(float(predictor.recall_ignored), float(predictor.recall_answered))
    conditions, no_plans = builder.build(), np.zeros((zones, 0), np.int64)
    dispatchers = [
        Dispatcher(conditions, by_zone, pack_rules([]), no_plans, recalls, scenario.outcomes)
        for by_zone in condition_of
    ]
    return builder, dispatchers, chances


def warn_of_far_travel(model: Model, local: list[list[Local]], names: list[str]) -> None:
    """Warn where a radius goes beyond the distances that the speed line was fitted to."""
    far: dict[str, None] = {}
    for dispatcher, groups in zip(model.dispatchers, local, strict=True):
        radius_m = dispatcher.radius_m()
        for group in groups:
            line = speed_line(group.settings.travel)
            zones = [z for z in group.zones if z < len(names) and radius_m[z] > line.up_to_m]
            if zones:
                top = line.intercept_kmh + line.slope_kmh_per_m * line.up_to_m
                held = f"{line.up_to_m:,.0f} m, so beyond that the speed is held at {top:.1f} km/h"
                far |= dict.fromkeys(names[zone] for zone in zones)
    if far:
        warn(
            f"The radius in {listing(far, most=4)} goes past the speed line. That holds up to "
            f"{held}. If volunteers there drive, set travel.speed_kmh under [where]."
        )


def _check_predictor(scenario: Scenario, roster: Roster) -> None:
    if scenario.predictor is None or scenario.predictor.source != "roster":
        return
    if np.isnan(roster.response_probability).all():
        raise scenario_error(
            scenario,
            'predictor.source = "roster": The roster gives no response_probability. Add that '
            "column (cfrsim predict can estimate it), or give recalls instead.",
        )
    if scenario.volunteers.response_sd:
        raise scenario_error(
            scenario,
            'volunteers.response_sd: With predictor.source = "roster" the predictor would see '
            "these unknown chances. Remove response_sd, or give recalls instead.",
        )
