"""The setting of a search for recruits or sites: a city, one alert rule, and what else is added."""

from dataclasses import dataclass, replace
from functools import cached_property

from cfrsim.errors import suggest
from cfrsim.report.gains import GainUnit
from cfrsim.scenario.model import Scenario, scenario_error
from cfrsim.simulation.additions import NO_ADDITIONS, Additions
from cfrsim.simulation.model import Model, Plan
from cfrsim.simulation.runner import Runner
from cfrsim.simulation.setup import Setup
from cfrsim.studies.favouring import without_weight


@dataclass(frozen=True, eq=False)
class PlanContext:
    """All that a search takes as given. Use `dataclasses.replace` for another rule or additions.

    Attributes
    ----------
    setup
        The city, with the seed and the samples.
    plan
        The name of `rule`, for messages.
    rule
        The alert policy in each period and zone. It need not be one of the scenario's plans.
    unit
        The outcome to raise, and what its gains are counted in.
    runner
        This machine's threads, or a cluster.
    additions
        Volunteers and AEDs that are there on top of today's, before the search adds its own.
    """

    setup: Setup
    plan: str
    rule: Plan
    unit: GainUnit
    runner: Runner
    additions: Additions = NO_ADDITIONS

    @classmethod
    def of(cls, setup: Setup, plan: str, objective: str, runner: Runner) -> "PlanContext":
        """Return today's city under one of the scenario's plans."""
        unit = GainUnit.of(setup, objective)
        if objective == "aed_before_ambulance":
            words = "percentage points of patients with an AED before the ambulance"
            unit = replace(unit, words=words)
        return cls(setup=setup, plan=plan, rule=setup.plans[plan], unit=unit, runner=runner)

    @property
    def scenario(self) -> Scenario:
        """The settings that the city was read from."""
        return self.setup.scenario

    @cached_property
    def model(self) -> Model:
        """The city with one column: the rule and the additions."""
        return self.setup.model.with_plans([self.rule], [self.additions])

    def with_share_of_samples(self, share: float) -> "PlanContext":
        """Return the context of a rougher search."""
        samples = max(round(share * self.setup.samples), 1)
        return replace(self, setup=replace(self.setup, samples=samples))

    def without_weight(self) -> "PlanContext":
        """Return the context in which the worst off count as much as anybody."""
        return replace(self, setup=without_weight(self.setup))

    def for_maps(self) -> "PlanContext":
        """Return the context that anything drawn, or exported with a place, must come from."""
        setup = self.setup.for_maps()
        return self if setup is self.setup else replace(self, setup=setup)


def sends_fetchers(rule: Plan) -> bool:
    """Say whether anybody is sent for an AED, anywhere or at any time."""
    return any("fetch" in policy.roles for by_zone in rule for policy in by_zone)


def choose_plan(scenario: Scenario, plan: str | None) -> str:
    """Return the plan of that name, in any letter case. By default it is the first."""
    if plan is None:
        return next(iter(scenario.plans))
    alike = [name for name in scenario.plans if name.casefold() == str(plan).casefold()]
    if not alike:
        remedy = suggest(str(plan), scenario.plans)
        raise scenario_error(scenario, f'plan = "{plan}": There is no such plan. {remedy}')
    return plan if plan in alike else alike[0]
