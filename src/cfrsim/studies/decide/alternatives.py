"""A choice as a scenario's plans and options, to be run on incidents that no search has seen."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import pandas as pd

from cfrsim.errors import listing, warn
from cfrsim.prepared import PreparedScenario, setup_of, with_scenario
from cfrsim.report.additions import ranked_sites
from cfrsim.scenario.model import Scenario
from cfrsim.simulation.additions import Additions
from cfrsim.simulation.setup import Setup
from cfrsim.studies.advised import RECOMMENDED, runnable_text
from cfrsim.studies.decide.search import Choice
from cfrsim.studies.decide.spending import NOTHING, Purchase
from cfrsim.studies.optimize.plan_table import plan_table, rules_by_zone

# The plans and options that follow the baseline.
RULE = "rule"
RULE_FOR_AEDS = "rule_for_aeds"
AEDS = "aeds"
VOLUNTEERS = "volunteers"
PURCHASES_ONLY = "purchases_only"
NAMES = (RULE, RULE_FOR_AEDS, AEDS, VOLUNTEERS, PURCHASES_ONLY, RECOMMENDED)

SITES = "sites.csv"
SITES_IF_ONLY_AEDS = "sites_if_only_aeds.csv"
_DECIMALS = 6  # of a degree: about 10 cm


@dataclass(frozen=True)
class Alternatives:
    """Today, the rule alone, each kind alone and the mix. `setup` has only the baseline."""

    setup: Setup
    choice: Choice

    @property
    def baseline(self) -> str:
        """The name of today's plan."""
        return next(iter(self.setup.plans))

    @property
    def changes_rule(self) -> bool:
        """Whether the chosen rule differs from today's anywhere."""
        return rules_by_zone(self.choice.rule) != rules_by_zone(self.setup.plans[self.baseline])

    def options(self) -> dict[str, tuple[str, Purchase]]:
        """Return each option's plan and purchase."""
        choice = self.choice
        plan_for_aeds = RULE if choice.rule_for_aeds is choice.rule else RULE_FOR_AEDS
        others = {
            AEDS: (plan_for_aeds, choice.spending.only_aeds),
            VOLUNTEERS: (RULE, choice.spending.only_volunteers),
            PURCHASES_ONLY: (self.baseline, choice.purchase if self.changes_rule else NOTHING),
        }
        others = {name: option for name, option in others.items() if option[1] != NOTHING}
        return others | {RECOMMENDED: (RULE, choice.purchase)}

    def site_files(self) -> dict[str, pd.DataFrame]:
        """Return the tables of sites that the options name, by file name."""
        purchases = [purchase for _, purchase in self.options().values() if purchase.aeds]
        return {self._site_file(purchase): self.sites(purchase) for purchase in purchases}

    def scenario(self) -> Scenario:
        """Return the scenario with these plans and options, and with the sites as tables."""
        sites = self.site_files()
        setup = self.setup
        options = self.options()
        rules = {RULE: self.choice.rule}
        if any(plan == RULE_FOR_AEDS for plan, _ in options.values()):
            rules[RULE_FOR_AEDS] = self.choice.rule_for_aeds
        zones = setup.geography.zones
        plans = {name: plan_table(setup.scenario, zones, rule) for name, rule in rules.items()}
        return setup.scenario.replace(
            plans=setup.scenario.plans | plans,
            options={
                name: self._option_table(plan, purchase, sites)
                for name, (plan, purchase) in options.items()
            },
            seed=setup.seed,
            samples=setup.samples,
        )

    def ready_to_run(self, prepared: PreparedScenario) -> Setup:
        """Return the setup that `run` would make of `scenario`, sparing what work it can."""
        setup = setup_of(with_scenario(prepared, self.scenario()))
        # Columns that hold the same additions are played together.
        shared: dict[Purchase, Additions] = {}
        options = {}
        for name, (_, purchase) in self.options().items():
            option = setup.options[name]
            options[name] = replace(option, additions=shared.setdefault(purchase, option.additions))
        # Survival is tied to the observed under the first plan, which is still today's.
        return replace(setup, options=options, model=setup.model.with_curve(self.setup.model.curve))

    def scenario_text(self, folder: Path) -> str | None:
        """Return TOML that runs from a folder with `site_files`. None if an input is in memory."""
        files = {
            f"options.{name}.add_aeds": self._site_file(purchase)
            for name, (_, purchase) in self.options().items()
            if purchase.aeds
        }
        # A scenario cannot name files that are yet to be written, but its text can.
        text = runnable_text(self.scenario().with_settings(dict.fromkeys(files, 0)), folder)
        return None if text is None else Scenario.edit_text(text, files)

    def sites(self, purchase: Purchase) -> pd.DataFrame:
        """Return a row for each of a purchase's sites, in the order in which they were chosen."""
        return ranked_sites(self.setup, self.choice.locations.sites(purchase)).round(_DECIMALS)

    def recruits(self, purchase: Purchase) -> dict[str, int]:
        """Return the recruits of each zone that gets any, most first."""
        recruits = self.choice.locations.recruits(purchase)
        if recruits is None:
            return {}
        by_zone = pd.Series(recruits, self.setup.geography.zones.names)
        by_zone = by_zone[by_zone > 0].sort_values(ascending=False, kind="stable")
        return {str(zone): int(number) for zone, number in by_zone.items()}

    def warn_of_ambiguous_zones(self) -> None:
        """Warn where an option cannot name one zone for recruits without naming others."""
        places = self.setup.geography.zones.places
        names = self.recruits(self.choice.purchase)
        if shared := [name for name, zones in places.matches(names) if len(zones) > 1]:
            warn(
                f"{listing(shared)} also names a class or other zones, so the figures spread its "
                "recruits over all of those. Rename the zone."
            )

    def _site_file(self, purchase: Purchase) -> str:
        return SITES if purchase == self.choice.purchase else SITES_IF_ONLY_AEDS

    def _option_table(
        self, plan: str, purchase: Purchase, sites: Mapping[str, pd.DataFrame]
    ) -> dict[str, Any]:
        table: dict[str, Any] = {"plan": plan}
        if purchase.aeds:
            table["add_aeds"] = sites[self._site_file(purchase)]
        if purchase.volunteers:
            table["add_volunteers"] = self.recruits(purchase)
        return table
