"""A scenario read, checked against its files and made ready to simulate."""

from dataclasses import dataclass

import numpy as np

from cfrsim.arrays import Floats
from cfrsim.city.city import build_city
from cfrsim.city.geography import Geography
from cfrsim.city.volunteers import Roster, place_roster
from cfrsim.dispatch.conditions import ConditionsBuilder, speed_line
from cfrsim.dispatch.dispatcher import Dispatcher
from cfrsim.dispatch.draws import Recalls
from cfrsim.dispatch.kernel import pack_rules
from cfrsim.errors import InputError, collect_warnings, listing, warn
from cfrsim.scenario.model import Scenario, period_shares, scenario_error
from cfrsim.scenario.placement import Local, check_places, local_settings, policies
from cfrsim.scenario.problems import dotted, refuse
from cfrsim.simulation.model import Model, Plan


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


def prepare(scenario: Scenario) -> Setup:
    """Read a scenario's files and check it against them."""
    with collect_warnings() as warnings:
        geography = Geography(scenario)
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
    far: dict[tuple[float, float], list[str]] = {}
    for dispatcher, groups in zip(model.dispatchers, local, strict=True):
        radius_m = dispatcher.radius_m()
        for group in groups:
            line = speed_line(group.settings.travel)
            if beyond := [z for z in group.zones if z < len(names) and radius_m[z] > line.up_to_m]:
                far.setdefault((line.up_to_m, line.top_kmh()), []).extend(names[z] for z in beyond)
    for (up_to_m, top), zones in far.items():
        warn(
            f"The radius in {listing(dict.fromkeys(zones), most=4)} goes past the speed line. That "
            f"holds up to {up_to_m:,.0f} m, so beyond that the speed is held at {top:.1f} km/h. If "
            "volunteers there drive, set travel.speed_kmh under [where]."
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
