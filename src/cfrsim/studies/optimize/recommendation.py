"""`optimize`: search for a plan, then report it from a sample that played no part in the search."""

from collections.abc import Iterable
from dataclasses import replace
from functools import cached_property
from pathlib import Path
from typing import Literal

import pandas as pd

from cfrsim.arguments import check_run_options
from cfrsim.errors import collect_warnings
from cfrsim.prepared import PreparedScenario, ready_to_run, scenario_of, with_scenario
from cfrsim.report.files.run_files import OPTIONAL_FILES, RUN_FILES
from cfrsim.report.result import OutputFiles, Page
from cfrsim.results import Results
from cfrsim.scenario.model import Scenario, scenario_error
from cfrsim.scenario.placement import policies as policies_of
from cfrsim.simulation.model import Plan
from cfrsim.simulation.run import Run
from cfrsim.simulation.runner import Progress
from cfrsim.simulation.setup import Setup
from cfrsim.simulation.workers import open_runner
from cfrsim.studies.advised import RECOMMENDED, AdvisedResult, runnable_text
from cfrsim.studies.optimize.alternatives import alternatives_table, frontier_table
from cfrsim.studies.optimize.findings import RuleFindings, warn_of_failures, why_no_plan
from cfrsim.studies.optimize.goal import Goal
from cfrsim.studies.optimize.page import section
from cfrsim.studies.optimize.plan_table import baseline_only, plan_table, rule_groups, zone_rules
from cfrsim.studies.optimize.search import find_rules

_SCENARIO_FILE = "recommended.toml"
FILES = (*RUN_FILES, _SCENARIO_FILE, "frontier.csv", "zones.kml", "alternatives.csv")


class Recommendation(AdvisedResult):
    """What `optimize` found.

    Attributes
    ----------
    scenario
        The baseline and a plan named `recommended`, with the seed and samples of `results`.
    results
        Both plans, simulated on a sample that the search did not see.
    rules
        The recommended rules in words, with the places and periods that they hold in.
    warnings
        What was repaired, left out or questionable in the input.
    """

    _command = "optimize"
    _optional_files = (*OPTIONAL_FILES, _SCENARIO_FILE)

    def __init__(self, findings: RuleFindings) -> None:
        self._findings = findings
        self._scenario = findings.run.scenario
        self.scenario = self._scenario
        self.results = Results(findings.run)
        self.rules = rule_groups(findings.run)
        self.warnings = findings.run.warnings

    @cached_property
    def alternatives(self) -> pd.DataFrame:
        """The recommended plan beside the best under other conditions. Simulated on first use."""
        return alternatives_table(self._findings.plans, self._findings.unit)

    @cached_property
    def frontier(self) -> pd.DataFrame:
        """The best outcomes at other budgets, from the search sample."""
        return frontier_table(self._findings.search)

    def _advise(self) -> Results:
        return Results(self._findings.run, self._findings.advice())

    def _title(self) -> str:
        return f"{self.scenario.name}: recommended alert rules"

    def _main_table(self) -> pd.DataFrame:
        return self.rules.set_index(["class", "zones", "period"])

    def _page(self, out: Path) -> Page:
        return self._advised._page(out, sections=[section(self._findings, self.frontier, out)])

    def _files(self, out: Path) -> OutputFiles:
        method = self._findings.method()
        return {
            **self.results._files(out),
            **self._scenario_file(_SCENARIO_FILE, runnable_text(self.scenario, out), method),
            "frontier.csv": self.frontier,
            "zones.kml": self._kml(zone_rules(self._findings.run), method),
            "alternatives.csv": alternatives_table(self._findings.plans, self._findings.unit),
        }


def optimize(
    scenario: Scenario | PreparedScenario,
    *,
    by: Literal["class", "zone"] = "class",
    by_period: bool = False,
    objective: Literal["survivors", "coverage"] | None = None,
    alerts_budget: float | None = None,
    redundant_budget: float | None = None,
    no_zone_worse: bool = False,
    no_fewer_reached: bool = False,
    robust: bool = False,
    policies: Iterable[str] = (),
    without: Iterable[str] = (),
    radii_m: Iterable[float] = (),
    from_plans: bool = False,
    seed: int | None = None,
    samples: int | None = None,
    workers: int | None = None,
    scheduler: str | None = None,
    progress: Progress | None = None,
) -> Recommendation:
    """Find the best policy for each class or zone, within a budget of burden on volunteers.

    Parameters
    ----------
    scenario
        The study. Its first plan is the baseline.
    by, by_period
        What may have its own policy.
    objective
        What to maximise: by default survivors, or coverage without a survival model.
    alerts_budget, redundant_budget
        The most alerts and redundant arrivals per incident, as means over the whole area. The
        default is the baseline's own, and inf is no limit.
    no_zone_worse
        Allow no policy that lowers the objective in any zone.
    no_fewer_reached
        Keep the share of patients whom a volunteer reaches before the ambulance at the baseline's
        level or above.
    robust
        Maximise the mean gain over the uncertain ranges, not the gain under the scenario's own
        assumptions. The budget still holds under the scenario's.
    policies
        Allow only these kinds of policy, such as ``["batches", "keep_active"]``.
    without
        Keys that the platform lacks: "first", "replace_rejects" or "timeout_s". Also keys that
        must stay as they are today: "stop_after_s", "stop_after_accepts", "max_alerts", "roles"
        or "beat_ambulance".
    radii_m
        The radii allowed; by default those of the baseline.
    from_plans
        Choose among the policies in the scenario's plans, and search no further.
    seed, samples, workers, scheduler, progress
        As for `simulate`. The search draws `samples` incidents of its own.

    Raises
    ------
    InputError
        When an argument or the scenario cannot be used, or no plan meets the budget.
    """
    check_run_options(seed, samples)
    settings = scenario_of(scenario)
    goal = Goal.of(
        settings,
        by=by,
        by_period=by_period,
        objective=objective,
        alerts_budget=alerts_budget,
        redundant_budget=redundant_budget,
        no_zone_worse=no_zone_worse,
        no_fewer_reached=no_fewer_reached,
        robust=robust,
        policies=policies,
        without=without,
        radii_m=radii_m,
        from_plans=from_plans,
    )
    with open_runner(workers, scheduler, progress) as runner:
        with collect_warnings() as raised:
            today = baseline_only(settings, reserved=[RECOMMENDED], renamed="baseline")
            setup = ready_to_run(with_scenario(scenario, today), runner, seed, samples)
            search = find_rules(setup, goal, runner)
        if search.chosen is None:
            raise scenario_error(settings, why_no_plan(search))

        warnings = list(dict.fromkeys([*settings._warnings, *setup.warnings, *raised]))
        setup = _with_recommended(setup, search.plan(search.chosen.options))
        run = Run(replace(setup, warnings=warnings), runner)
        findings = RuleFindings(run=run, search=search, choice=search.chosen)
        warn_of_failures(findings.checks(), run)
        if scheduler is not None:  # simulate all that is left while there is a cluster
            _ = findings.plans
            run.complete()
    return Recommendation(findings)


def _with_recommended(setup: Setup, plan: Plan) -> Setup:
    """Add the plan by way of its table, so that what is reported is what is written."""
    zones = setup.geography.zones
    tables = setup.scenario.plans | {RECOMMENDED: plan_table(setup.scenario, zones, plan)}
    scenario = setup.scenario.replace(plans=tables, seed=setup.seed, samples=setup.samples)
    plans = setup.plans | {RECOMMENDED: policies_of(scenario, zones.places, RECOMMENDED)}
    model = setup.model.with_plans(list(plans.values()))
    return replace(setup, scenario=scenario, plans=plans, model=model)
