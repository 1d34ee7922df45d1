"""A scenario read, checked against its files and made ready to simulate.

The slow steps go through a `StepCache`. All others are simply done again for each variation of a
scenario, so a variation and a fresh run take the same path through this file.
"""

import math
from dataclasses import dataclass, replace

from cfrsim.arrays import Ints
from cfrsim.city.aeds import RegisteredAeds, place_register
from cfrsim.city.ambulance import AmbulanceFit, fit_ambulance
from cfrsim.city.city import City, build_city
from cfrsim.city.geography import (
    Geography,
    with_past_incidents,
    zones_and_people,
)
from cfrsim.city.streets import StreetRouter, build_streets
from cfrsim.city.surface import Surface
from cfrsim.city.volunteers import place_roster
from cfrsim.errors import collect_readings, collect_warnings
from cfrsim.inputs.streets import StreetLines
from cfrsim.scenario.ambulance import AmbulanceFiles
from cfrsim.scenario.cache import StepCache
from cfrsim.scenario.files import Files, read_files
from cfrsim.scenario.model import Scenario, period_minutes, period_shares
from cfrsim.scenario.placement import ZoneGroup, check_places, local_settings, policies
from cfrsim.scenario.streets import StreetSettings
from cfrsim.simulation.additions import NO_ADDITIONS
from cfrsim.simulation.anchor import anchored
from cfrsim.simulation.behaviour import Behaviours, ambulance_times, resolve_behaviours
from cfrsim.simulation.blurred import Blurred, blur
from cfrsim.simulation.cautions import check_setup
from cfrsim.simulation.design import Design, zone_design
from cfrsim.simulation.equity import Equity, build_equity
from cfrsim.simulation.model import Model, Plan
from cfrsim.simulation.observed import fit_to_observed
from cfrsim.simulation.options import Option, build_options
from cfrsim.simulation.runner import Runner
from cfrsim.simulation.uncertainty.cases import Uncertainty, find_uncertainty
from cfrsim.simulation.variants import Variants

_MOST_ANCHORING_SAMPLES = 500_000


@dataclass(frozen=True)
class Setup:
    """A model, with the names and shapes that results are reported by."""

    scenario: Scenario
    seed: int
    samples: int
    files: Files
    geography: Geography
    local: list[list[ZoneGroup]]  # by period
    plans: dict[str, Plan]
    options: dict[str, Option]  # `with_options` makes them plans too
    equity: Equity | None
    model: Model
    behaviours: Behaviours
    roster_ids: list[str]
    listed_aeds: RegisteredAeds
    ambulance_fit: AmbulanceFit | None
    streets: StreetRouter | None
    uncertainty: Uncertainty
    readings: list[str]  # how the files were read
    warnings: list[str]
    blurred: Blurred | None  # None where there is no address to hide

    def run_design(self) -> tuple[Design, int]:
        """Return the design of a run, and its number of replicates.

        Whole zones need fewer draws of volunteers than the small places that a search compares.
        """
        classes = self.geography.zones.classes
        return zone_design(self.model.city, classes, self.samples, per_volunteer=1)

    def with_options(self) -> "Setup":
        """Return the setup with each option as a further plan, and as a column of the model."""
        if not self.options:
            return self
        plans = self.plans | {name: self.plans[each.plan] for name, each in self.options.items()}
        additions = [
            self.options[name].additions if name in self.options else NO_ADDITIONS for name in plans
        ]
        model = self.model.with_plans(list(plans.values()), additions)
        return replace(self, plans=plans, model=model)

    def for_maps(self) -> "Setup":
        """Return the setup that anything drawn, or exported with a place, must come from."""
        if self.blurred is None:
            return self
        return replace(
            self,
            geography=self.blurred.geography,
            model=replace(self.model, city=self.blurred.city),
            ambulance_fit=self.blurred.ambulance_fit,
            blurred=None,
        )


def build_setup(scenario: Scenario, cache: StepCache | None = None) -> Setup:
    """Read a scenario's files, build its city, and check the one against the other."""
    cache = cache or StepCache()
    with collect_warnings() as warnings, collect_readings() as readings:
        files = read_files(scenario, cache)
        # Steps that need no past incidents take `zoned`, so that a change to those spares them.
        zoned = zones_and_people(scenario, files, cache)
        places = zoned.zones.places
        check_places(scenario, places)
        local = [local_settings(scenario, places, period) for period in period_shares(scenario)]
        behaviours = resolve_behaviours(scenario, files.observations, local)
        roster, roster_ids = place_roster(scenario, files.roster, zoned, cache)
        aeds = cache.call(place_register, files.register, zoned)
        geography = with_past_incidents(zoned, scenario, files, cache)
        city = build_city(scenario, geography, roster, aeds, local)

        streets = _streets(scenario, files, zoned, city, cache)
        if streets is not None:
            city = replace(city, router=streets)
        fit = _ambulance_fit(scenario, files, zoned, streets, cache)
        if fit is not None:
            behaviours = behaviours.with_calls(fit)
            city = replace(city, ambulance=ambulance_times(fit, city, behaviours))

        plans: dict[str, Plan] = {name: policies(scenario, places, name) for name in scenario.plans}
        model = Model(
            city=city,
            dispatchers=behaviours.dispatchers(),
            usual_answer=behaviours.usual_answer,
            answer_chances=behaviours.answer_chances,
        ).with_plans(list(plans.values()))
        check_setup(model, behaviours, geography.zones.names)
        model, behaviours = fit_to_observed(model, behaviours)
        options = build_options(scenario, files, geography, model)
        equity = build_equity(scenario, files, geography, cache)
        uncertainty = find_uncertainty(model, behaviours, fit)
        blurred = blur(
            files=files,
            zoned=zoned,
            city=model.city,
            aeds=aeds,
            behaviours=behaviours,
            fit=fit,
            cache=cache,
        )
    return Setup(
        scenario=scenario,
        seed=scenario.seed,
        samples=scenario.samples,
        files=replace(files, population={}),  # A large grid can be freed with the cache.
        geography=geography,
        local=local,
        plans=plans,
        options=options,
        equity=equity,
        model=model,
        behaviours=behaviours,
        roster_ids=roster_ids,
        listed_aeds=aeds,
        ambulance_fit=fit,
        streets=streets,
        uncertainty=uncertainty,
        readings=readings,
        warnings=scenario._warnings + warnings,
        blurred=blurred,
    )


def with_observed_survival(setup: Setup, runner: Runner) -> Setup:
    """Tie survival under the first plan to `observed_survival`, on the run's own incidents."""
    design, replicates = setup.run_design()
    replicates = min(replicates, math.ceil(_MOST_ANCHORING_SAMPLES / design.size))
    variants = Variants.only(setup.model, setup.scenario.outcomes.observed_survival)
    variants = anchored(variants, design, setup.seed, range(replicates), runner)
    return replace(setup, model=variants.models[0])


def _streets(
    scenario: Scenario, files: Files, geography: Geography, city: City, cache: StepCache
) -> StreetRouter | None:
    if scenario.streets is None or files.streets is None:
        return None
    paces = [period.pace for period in city.periods]
    incidents = city.periods[0].incidents.surface if geography.people() is None else None
    return cache.call(_build_router, files.streets, scenario.streets, geography, paces, incidents)


def _build_router(
    lines: StreetLines,
    settings: StreetSettings,
    geography: Geography,
    paces: list[Ints],
    incidents: Surface | None,
) -> StreetRouter:
    """Build the router, and try it out on the people or, where there are none, on `incidents`."""
    people = geography.people() or incidents
    assert people is not None
    names = geography.zones.names
    return build_streets(lines, settings, geography.projection, paces, people, names)


def _ambulance_fit(
    scenario: Scenario,
    files: Files,
    geography: Geography,
    streets: StreetRouter | None,
    cache: StepCache,
) -> AmbulanceFit | None:
    if files.ambulance is None:
        return None
    minutes = period_minutes(scenario)
    fit = cache.call(_fit, files.ambulance, geography, streets, minutes)
    return fit.unshared()


def _fit(
    files: AmbulanceFiles,
    geography: Geography,
    streets: StreetRouter | None,
    minutes: dict[str, Ints],
) -> AmbulanceFit:
    drive_s = None if streets is None else streets.drive_s
    return fit_ambulance(files, geography.projection, drive_s, geography.contains, minutes)
