"""The search for the best sites: value an AED at each site at each incident, then choose.

::

    ranking = search_sites(context, candidates.sites, count=50)
    ranking.chosen[:20]        # the best 20 of those 50
    ranking.gain_by_count[20]  # what they are expected to add
"""

from dataclasses import dataclass, replace
from functools import partial

import numpy as np
from scipy import sparse

from cfrsim.arrays import Floats, Ints
from cfrsim.city.aeds import RegisteredAeds
from cfrsim.scenario.model import Scenario
from cfrsim.simulation.design import Design, zone_design
from cfrsim.simulation.equity import Equity
from cfrsim.simulation.evaluation import Replicate, evaluate
from cfrsim.simulation.streams import Pass
from cfrsim.studies.favouring import favoured, incident_weights
from cfrsim.studies.marginal.context import PlanContext
from cfrsim.studies.place.selection import choose, cumulative_gains
from cfrsim.studies.place.sites import NewAeds

_CHECK_EFFORT = 3  # times the samples
_SEARCH_EFFORT = 2  # times the check's
_MOST_GAINS = 15_000_000  # that the search keeps in memory; it stops early at this many


@dataclass(frozen=True)
class SiteRanking:
    """What a search found. Gains are in the column of the context's unit.

    They come from the incidents that chose the sites, so they are a little too high. Report a
    fresh check's figures.
    """

    chosen: Ints  # best first
    gain_by_count: Floats  # of the first 0, 1, 2, … chosen sites together, in merit
    gains: sparse.csr_array  # of each site (a column) alone, at each incident (a row)
    samples: int

    @property
    def gain_alone(self) -> Floats:
        """What each site would add if it were the only one."""
        return np.asarray(self.gains.sum(axis=0))


def search_sites(context: PlanContext, sites: RegisteredAeds, count: int) -> SiteRanking:
    """Choose up to `count` sites, under the context's rule and additions.

    There are fewer, or none, if no further site adds anything.
    """
    # A search that knew the true addresses would put a site on a lone patient's doorstep.
    context = context.for_maps()
    design, replicates = site_design(context)
    equity = favoured(context.setup)
    aeds = NewAeds(context.model, sites)
    found = evaluate(
        context.model,
        design,
        range(_SEARCH_EFFORT * replicates),
        partial(_collect, context.unit.objective, equity, aeds, len(sites.entry)),
        seed=context.setup.seed,
        runner=context.runner,
        stage="Trying an AED at every site",
    )
    parts = []
    weights = []
    kept = 0
    for part, part_weights in found.each():
        weights.append(part_weights)
        parts.append(part)
        kept += part.nnz
        if kept > _MOST_GAINS:
            break
    gains = sparse.vstack(parts, format="csr")
    gains *= context.unit.factor / len(parts)
    merits = gains
    if equity is not None:
        merits = (sparse.diags_array(np.concatenate(weights)) @ gains).tocsr()

    stage = "Choosing sites"
    context.runner.progress(stage, 0, 1)
    chosen = choose(merits, count)
    context.runner.progress(stage, 1, 1)
    return SiteRanking(
        chosen=chosen,
        gain_by_count=cumulative_gains(merits, chosen),
        gains=gains,
        samples=len(parts) * design.size,
    )


def survival_values_aeds(scenario: Scenario) -> bool:
    """Say whether an AED that a volunteer brings can change the scenario's survival."""
    return scenario.outcomes.survival not in ("none", "waalewijn")


def site_design(context: PlanContext) -> tuple[Design, int]:
    """Return a search's design, and the number of replicates for a check.

    Incidents are allocated in proportion, since the best sites are where there are many.
    """
    setup = context.setup
    classes = [""] * len(setup.geography.zones)
    design, replicates = zone_design(setup.model.city, classes, _CHECK_EFFORT * setup.samples)
    counts = np.ceil(design.size * design.weights / design.weights.sum()).astype(np.int64)
    return replace(design, name=Pass.SEARCH, counts=counts), replicates


def _collect(
    objective: str, equity: Equity | None, aeds: NewAeds, sites: int, replicate: Replicate
) -> tuple[sparse.csr_array, Floats]:
    """Return each site's gain (a column) at each incident that some site helps, and its weight."""
    parts = []
    weights = []
    for stages in replicate.stages():
        found = aeds.meet(replicate.model, stages, in_time=True).each_alone(objective)
        changed = found.gain != 0
        incident = found.incident[changed]
        gain = found.gain[changed] * replicate.shares(stages.batch)[incident]
        helped, first_entries = np.unique(incident, return_index=True)
        weights.append(incident_weights(equity, stages.batch)[helped])
        starts = np.append(first_entries, len(gain))
        entries = gain, found.item[changed], starts
        parts.append(sparse.csr_array(entries, shape=(len(first_entries), sites)))
    return sparse.vstack(parts, format="csr"), np.concatenate(weights)
