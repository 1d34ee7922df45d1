"""`cfrsim optimize`."""

import cfrsim
from cfrsim.cli import options, rule_options


def optimize(
    scenario: options.ScenarioFile,
    by: rule_options.By = "class",
    by_period: rule_options.ByPeriod = False,
    objective: rule_options.Objective = None,
    alerts_budget: rule_options.Alerts = None,
    redundant_budget: rule_options.Redundant = None,
    no_zone_worse: rule_options.NoZoneWorse = False,
    no_fewer_reached: rule_options.NoFewerReached = False,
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
    """Find the alert rules that save most lives without asking more of volunteers."""
    arguments = dict(locals())
    from cfrsim.studies.optimize.recommendation import FILES

    rule_options.run_study(cfrsim.optimize, FILES, **arguments)
