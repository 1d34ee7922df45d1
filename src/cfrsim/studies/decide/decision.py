"""`decide`: its arguments, and its result."""

from collections.abc import Iterable
from dataclasses import replace
from pathlib import Path
from typing import Literal

import geopandas as gpd
import pandas as pd

from cfrsim.arguments import check_run_options, check_share
from cfrsim.errors import collect_warnings, silence_warnings
from cfrsim.prepared import PreparedScenario, prepare, ready_to_run, scenario_of, with_scenario
from cfrsim.report.files.run_files import OPTIONAL_FILES, RUN_FILES
from cfrsim.report.gains import GainUnit
from cfrsim.report.result import OutputFiles, Page
from cfrsim.results import Results
from cfrsim.scenario.model import Scenario
from cfrsim.simulation.run import Run
from cfrsim.simulation.runner import Progress
from cfrsim.simulation.workers import open_runner
from cfrsim.studies.advised import AdvisedResult
from cfrsim.studies.decide.alternatives import NAMES, SITES, SITES_IF_ONLY_AEDS, Alternatives
from cfrsim.studies.decide.findings import DecisionFindings
from cfrsim.studies.decide.search import choose
from cfrsim.studies.decide.spending import Scope, Spending
from cfrsim.studies.decide.what_if import what_if
from cfrsim.studies.favouring import favoured, without_weight
from cfrsim.studies.optimize.findings import warn_of_failures
from cfrsim.studies.optimize.goal import Goal
from cfrsim.studies.optimize.plan_table import baseline_only, rule_groups, zone_rules
from cfrsim.studies.place.findings import as_pins, as_points

_SCENARIO_FILE = "decision.toml"
_PINS = "sites.kml"
_RECRUITS = "recruits.csv"
_SOMETIMES = (_SCENARIO_FILE, SITES, SITES_IF_ONLY_AEDS, _PINS, _RECRUITS)
FILES = (*RUN_FILES, *_SOMETIMES, "zones.kml", "budgets.csv")

# Any detour for an AED loses a little reach, so holding it exactly could rule out fetching.
_REACH_SLACK = 0.01


class Decision(AdvisedResult):
    """What `decide` advises.

    `save` writes `run`'s files and page, the sites, the recruits, `zones.kml`, `budgets.csv` and
    `decision.toml`, on which `run` repeats the figures.

    Attributes
    ----------
    results
        Today, `rule`, `aeds`, `volunteers`, `purchases_only` and `recommended`, on incidents that
        the search did not see. An option that would add nothing new is left out.
    scenario
        The study with those plans and options. It holds the sites as tables.
    added_aeds, added_volunteers
        How many are recommended.
    rules
        The recommended rules in words, with the places and periods that they hold in.
    sites
        A GeoDataFrame with a row per new AED, each adding most to those before it.
    recruits
        A row per zone that gets recruits, most first.
    budgets
        What half the budget, the whole and twice it add to the rule alone.
    findings
        What to do, its cost, its fairness and why to believe it; then the details.
    warnings
        What was repaired, left out or questionable in the input.
    """

    _command = "decide"
    _optional_files = (*OPTIONAL_FILES, *_SOMETIMES)

    def __init__(self, found: DecisionFindings) -> None:
        self._found = found
        self._scenario = found.run.scenario
        self.scenario = self._scenario
        self._purchase = found.alternatives.choice.purchase
        self.added_aeds = self._purchase.aeds
        self.added_volunteers = self._purchase.volunteers
        self.rules = rule_groups(found.run)
        self.sites = self._site_table()
        self.recruits = self._recruit_table()
        self.budgets = found.budgets()
        self.results = Results(found.run, found.advice())
        self.warnings = found.run.warnings

    def _advise(self) -> Results:
        return self.results

    def _title(self) -> str:
        return f"{self.scenario.name}: the rule, the AEDs and the recruits"

    def _main_table(self) -> pd.DataFrame:
        return self.results._main_table()

    def _page(self, out: Path) -> Page:
        return self.results._page(out, sections=self._found.sections())

    def _files(self, out: Path) -> OutputFiles:
        found = self._found
        recruits = self._recruit_table()
        zones = zone_rules(found.run)
        zones["recruits"] = zones["name"].map(recruits.set_index("zone")["recruits"])
        zones["recruits"] = zones["recruits"].fillna(0).astype(int)
        method = found.method()
        files = {
            **self.results._files(out),
            **self._scenario_file(_SCENARIO_FILE, found.alternatives.scenario_text(out), method),
            **found.alternatives.site_files(),
            "zones.kml": self._kml(zones, method),
            "budgets.csv": found.budgets(),
        }
        if self.added_aeds:
            sites = self._site_table()
            pins = as_pins(sites, sites["street"], "New AED")
            files[_PINS] = self._kml(pins, method, layer="sites")
        if self.added_volunteers:
            files[_RECRUITS] = recruits
        return files

    def _recruit_table(self) -> pd.DataFrame:
        by_zone = self._found.alternatives.recruits(self._purchase)
        return pd.DataFrame({"zone": list(by_zone), "recruits": list(by_zone.values())})

    def _site_table(self) -> gpd.GeoDataFrame:
        return as_points(self._found.alternatives.sites(self._purchase))


def decide(
    scenario: Scenario | PreparedScenario,
    *,
    budget: float | None = None,
    add_aeds: int | None = None,
    add_volunteers: int | None = None,
    max_share: float = 0.01,
    fetch_first: bool | None = None,
    by: Literal["class", "zone"] = "class",
    by_period: bool = False,
    alerts_budget: float | None = None,
    redundant_budget: float | None = None,
    no_zone_worse: bool = False,
    no_fewer_reached: bool | None = None,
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
) -> Decision:
    """Choose the alert rule, the sites for AEDs and the recruits together.

    What the scenario gives no way to decide, such as a kind without a price, is left out, and the
    findings say so.

    Parameters
    ----------
    scenario
        The study, or what `prepare` made of it. Its first plan is today's.
    budget
        What can be spent each year, at the prices under `[costs]`.
    add_aeds, add_volunteers
        Instead, the amounts to compare, which need no prices. The recommendation has both.
    max_share
        The largest share of a zone's residents who would be volunteers, today's included.
    fetch_first
        Allow new rules that send the first who accepts for an AED, and not straight to the patient.
        By default they are allowed if one of the scenario's plans is such a rule.
    alerts_budget, redundant_budget
        The most alerts and redundant arrivals per incident, with the recruits; inf is no limit. By
        default the rule alone must keep to today's, and recruits bring alerts of their own.
    no_fewer_reached
        Whether the rule alone must reach as many patients before the ambulance as today's. By
        default it must reach 99% as many, unless the other limits leave no such rule.
    by, by_period, no_zone_worse, robust, policies, without, radii_m, from_plans
        For the choice of the rule, as for `optimize`.
    seed, samples, workers, scheduler, progress
        As for `simulate`. The searches draw incidents of their own, in proportion to `samples`.

    Raises
    ------
    InputError
        When an argument or the scenario cannot be used, or no rule keeps to the limits.
    """
    check_run_options(seed, samples)
    check_share("max_share", max_share)
    settings = scenario_of(scenario)
    asked = Spending.of(
        settings.costs, budget=budget, add_aeds=add_aeds, add_volunteers=add_volunteers
    )
    with open_runner(workers, scheduler, progress) as runner:
        with collect_warnings() as raised:
            today = baseline_only(settings, reserved=NAMES, renamed="today")
            goal = Goal.of(
                settings.replace(options=None),
                by=by,
                by_period=by_period,
                alerts_budget=alerts_budget,
                redundant_budget=redundant_budget,
                no_zone_worse=no_zone_worse,
                no_fewer_reached=no_fewer_reached is None or no_fewer_reached,
                robust=robust,
                policies=policies,
                without=without,
                radii_m=radii_m,
                from_plans=from_plans,
                fetch_first=fetch_first,
            )
            if no_fewer_reached is None:
                goal = replace(goal, budget=replace(goal.budget, reach_slack=_REACH_SLACK))
            runner.progress("Reading the city", 0, 1)  # It is kept, to run the choice on.
            prepared = prepare(with_scenario(scenario, today))
            setup = ready_to_run(prepared, runner, seed, samples)
            scope = Scope.of(setup, asked, max_share)
            choice = choose(setup, goal, scope, runner)
            unweighted = None
            if favoured(setup) is not None:
                unweighted = choose(without_weight(setup), choice.goal, scope, runner)
            alternatives = Alternatives(setup, choice)
            alternatives.warn_of_ambiguous_zones()

        with silence_warnings():  # Those about the city were given, and the options are not theirs.
            compared = alternatives.ready_to_run(prepared)
        warnings = list(dict.fromkeys([*today._warnings, *setup.warnings, *raised]))
        run = Run(replace(compared, warnings=warnings), runner)
        findings = DecisionFindings(
            run=run,
            unit=GainUnit.of(setup, goal.objective),
            alternatives=alternatives,
            what_if=what_if(run, choice, unweighted, runner),
            asked=asked,
            undecided=scope.undecided,
        )
        warn_of_failures(findings.checks, run)
        if scheduler is not None:
            run.complete()
    return Decision(findings)
