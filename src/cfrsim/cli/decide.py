"""`cfrsim decide`."""

from typing import Annotated

import typer

import cfrsim
from cfrsim.cli import options, rule_options

Budget = Annotated[
    float | None,
    typer.Option("--budget", metavar="MONEY", help="What can be spent each year, at [costs]."),
]
AddAeds = Annotated[
    int | None,
    typer.Option("--add-aeds", metavar="N", help="Without a budget: compare this many AEDs."),
]
AddVolunteers = Annotated[
    int | None,
    typer.Option(
        "--add-volunteers", metavar="N", help="Without a budget: compare this many recruits."
    ),
]
FetchFirst = Annotated[
    bool | None,
    typer.Option(
        "--fetch-first/--direct-first",
        help="Allow or bar new rules that send the first to accept for an AED. By default they "
        "are allowed if one of the scenario's plans is such a rule.",
        show_default=False,
    ),
]
NoFewerReached = Annotated[
    bool | None,
    typer.Option(
        "--no-fewer-reached/--allow-fewer-reached",
        help="Whether the rule must reach as many patients before the ambulance as today's. "
        "Default: 99% as many, if the other limits allow.",
        show_default=False,
    ),
]


def decide(
    scenario: options.ScenarioFile,
    budget: Budget = None,
    add_aeds: AddAeds = None,
    add_volunteers: AddVolunteers = None,
    max_share: options.MaxShare = 0.01,
    fetch_first: FetchFirst = None,
    by: rule_options.By = "class",
    by_period: rule_options.ByPeriod = False,
    alerts_budget: rule_options.Alerts = None,
    redundant_budget: rule_options.Redundant = None,
    no_zone_worse: rule_options.NoZoneWorse = False,
    no_fewer_reached: NoFewerReached = None,
    robust: rule_options.Robust = False,
    policies: rule_options.Policies = None,
    without: rule_options.Without = None,
    radii_m: rule_options.Radii = None,
    from_plans: rule_options.FromPlans = False,
    out: options.Out = None,
    seed: options.Seed = None,
    samples: options.Samples = None,
    workers: options.Workers = None,
    scheduler: options.Scheduler = None,
    open_page: options.Open = False,
) -> None:
    """Choose the alert rule, the AEDs and the recruits together, within a yearly budget."""
    arguments = dict(locals())
    from cfrsim.studies.decide.decision import FILES

    rule_options.run_study(cfrsim.decide, FILES, **arguments)
