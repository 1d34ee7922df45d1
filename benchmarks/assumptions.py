"""What the published study's assumptions leave out, put into the demo one thing at a time."""

import warnings

import cfrsim
from benchmarks.measure import ROOT

TODAY = {"policy": "batches", "n": 3, "interval_s": 60}
KEEP_7 = {"policy": "keep_active", "n": 7}


def plans(**keys: object) -> dict:
    policies = {"today": TODAY | keys, "nobody": {"policy": "none"}, "keep_7": KEEP_7 | keys}
    return {"plans": {name: {"default": policy} for name, policy in policies.items()}}


def ambulance(median_s: float) -> dict:
    return {"lognormal": {"median": median_s, "sigma": 0.4}}


# docs/assumptions.md gives each figure's source.
CHANGES = {
    "Ambulances take 8 minutes in town and 13 in the country": {
        "timeline.ambulance_s": ambulance(480),
        "where.rural.timeline.ambulance_s": ambulance(780),
    },
    "At night only 8% accept": {"when.night": {"share": 0.3, "replies": {"accept": 0.08}}},
    "Only 34% of those who accept arrive": {"replies.accept_arrival": 0.34},
    "Bystanders give CPR to 81%": {"patients.bystander_cpr": 0.81},
    "Only shockable patients gain, and 12% survive": {
        "outcomes.survival": "by_rhythm",
        "outcomes.observed_survival": 0.12,
    },
    "The first to accept is sent for one of 1,500 AEDs": {
        "aeds.count": 1500,
        "outcomes.survival": "by_rhythm",
        **plans(roles=["fetch", "direct"]),
    },
}


def gains(scenario: cfrsim.Scenario) -> str:
    """Return the survivors a year that today's rule adds to no alerts, and keep 7 to today's."""
    results = cfrsim.simulate(scenario, samples=2_000_000)
    whole = results.differences.query("`class` == 'all'").set_index("plan")
    gain, noise = whole["survivors_per_year"], whole["survivors_per_year_ci"]
    return (
        f"volunteers add {-gain['nobody']:.2f} ± {noise['nobody']:.2f}; "
        f"keep 7 adds {gain['keep_7']:.2f} ± {noise['keep_7']:.2f}"
    )


def main() -> None:
    warnings.simplefilter("ignore", cfrsim.InputWarning)
    demo = cfrsim.load_scenario(ROOT / "scenarios" / "auckland.toml")
    together = published = demo.with_settings({"uncertain.defaults": False, **plans()})
    print(f"As published: {gains(published)}")
    for name, settings in CHANGES.items():
        together = together.with_settings(settings)
        print(name)
        print(f"  alone: {gains(published.with_settings(settings))}")
        print(f"  with all above: {gains(together)}", flush=True)


if __name__ == "__main__":
    main()
