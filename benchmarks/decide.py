"""`decide` against other ways to spend its budget, and against itself with another seed.

Every rival has the decided rule. The two that spend all on one kind are placed by the searches of
`place` and `recruit`, at their full effort. A random split takes a random share of the budget for
AEDs, and has `decide`'s own best places, so only the split differs. The 200 splits are screened on
a small sample, and the best of them meet the others on incidents that nothing has seen.

Name cases as arguments to run only those.
"""

import sys
import time
import warnings
from dataclasses import replace

import numpy as np

import cfrsim
from benchmarks import measure
from cfrsim.simulation.additions import NO_ADDITIONS, Additions
from cfrsim.simulation.design import zone_design
from cfrsim.simulation.runner import Runner
from cfrsim.studies.marginal.context import PlanContext
from cfrsim.studies.marginal.trials import Column, run_trial
from cfrsim.studies.place.search import search_sites
from cfrsim.studies.recruit.search import room_by_zone, search_recruits
from tests.towns import town

RANDOM_SPLITS = 200
FINALISTS = 5
SCREENING_SHARE = 1 / 8  # of the samples


def _town(aed_a_year: float) -> cfrsim.Scenario:
    costs = {"aed": {"per_year": aed_a_year}, "volunteer": {"per_year": 30}}
    return town(aeds={"count": 10}, costs=costs, samples=60_000)


def _demo() -> cfrsim.Scenario:
    demo = cfrsim.load_scenario(measure.ROOT / "scenarios" / "auckland.toml")
    return demo.replace(uncertain={"defaults": False})  # Ranges play no part in the choice.


# Each case's scenario and budget. The town is synthetic.
CASES = {
    "cheap_aeds": (lambda: _town(150), 12_000),
    "demo": (_demo, 100_000),
}


def benchmark(name: str) -> None:
    """Decide with two seeds, and hold the first decision against its rivals."""
    make, budget = CASES[name]
    prepared = cfrsim.prepare(make())
    price = prepared.scenario.costs.aed_per_year
    decisions = []
    for seed in (1, 2):
        start = time.process_time()
        decision = cfrsim.decide(prepared, budget=budget, seed=seed)
        seconds = time.process_time() - start
        decisions.append(decision)
        print(
            f"{name}, seed {seed}: {decision.added_aeds} AEDs "
            f"({decision.added_aeds * price / budget:.0%} of the budget) and "
            f"{decision.added_volunteers:,} recruits; {seconds:.0f} CPU-seconds",
            flush=True,
        )
    _against_rivals(*decisions)


def _against_rivals(decision: cfrsim.Decision, other_seed: cfrsim.Decision) -> None:
    choice = decision._found.alternatives.choice
    setup = decision._found.alternatives.setup
    context = PlanContext.of(
        replace(setup, seed=101), next(iter(setup.plans)), "survival", Runner()
    )
    context = replace(context, rule=choice.rule)
    placed = choice.locations.additions

    shares = np.random.default_rng(0).random(RANDOM_SPLITS)
    splits = list(dict.fromkeys(choice.spending.split(share) for share in shares))
    columns = [Column(choice.rule, placed(split)) for split in splits]
    screened = _trial(context.with_share_of_samples(SCREENING_SHARE), columns, seed=102)
    finalists = [splits[index] for index in np.argsort(-screened.levels("survival"))[:FINALISTS]]

    other = other_seed._found.alternatives.choice
    rivals = {
        "the rule alone": Column(choice.rule, NO_ADDITIONS),
        "all on AEDs": Column(choice.rule_for_aeds, _only_aeds(context, choice)),
        "all on recruits": Column(choice.rule, _only_recruits(context, choice)),
        "seed 2": Column(other.rule, other.locations.additions(other.purchase)),
        **{split: Column(choice.rule, placed(split)) for split in finalists},
    }
    recommended = Column(choice.rule, placed(choice.purchase))
    trial = _trial(context, [recommended, *rivals.values()], seed=103)
    leads = {
        name: trial.gain("survival", 0, over=column).scaled(context.unit.factor)
        for column, name in enumerate(rivals, 1)
    }
    best = min(finalists, key=lambda split: leads[split].mean)
    leads[f"the best random split ({best.aeds} AEDs)"] = leads[best]
    for name, lead in leads.items():
        if isinstance(name, str):
            verdict = ": LOSES" if lead.mean < -lead.half_width else ""
            print(f"  lead over {name}: {lead.mean:+.3f} ± {lead.half_width:.3f}{verdict}")


def _only_aeds(context: PlanContext, choice) -> Additions:
    sites = choice.locations.candidates.sites
    context = replace(context, rule=choice.rule_for_aeds)
    ranking = search_sites(context, sites, choice.spending.only_aeds.aeds)
    return Additions(sites=sites.take(ranking.chosen))


def _only_recruits(context: PlanContext, choice) -> Additions:
    total = choice.spending.only_volunteers.volunteers
    search = search_recruits(context, room_by_zone(context.setup, max_share=0.01), total)
    return Additions(volunteers=search.recruits(total).astype(float))


def _trial(context: PlanContext, columns: list[Column], seed: int):
    setup = replace(context.setup, seed=seed)
    design, replicates = zone_design(setup.model.city, setup.geography.zones.classes, setup.samples)
    return run_trial(replace(context, setup=setup), columns, design, range(replicates), stage="")


if __name__ == "__main__":
    warnings.simplefilter("ignore", cfrsim.InputWarning)
    for case in sys.argv[1:] or CASES:
        benchmark(case)
