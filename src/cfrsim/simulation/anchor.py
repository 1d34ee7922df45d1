"""Tying the first plan to known figures, each by one shift of log-odds.

First the share of shockable rhythms, where that decays, and then a service's observed survival.
"""

from dataclasses import replace
from functools import partial

import numpy as np
import scipy

from cfrsim.arrays import Floats
from cfrsim.dispatch.histograms import LOG_ODDS, count_patients
from cfrsim.scenario.survival import Curve
from cfrsim.simulation.design import Design
from cfrsim.simulation.evaluation import Arrays, Replicate, evaluate
from cfrsim.simulation.model import Model
from cfrsim.simulation.runner import Runner
from cfrsim.simulation.variants import Variants

_WIDEST_SHIFT = 60.0
_THINNING = 5


def anchored(
    variants: Variants, design: Design, seed: int, replicates: range, runner: Runner
) -> Variants:
    """Return the variants with their curves shifted, so that each first plan has its figures."""

    def histograms(variants: Variants, replicates: range, stage: str, *, of_rhythm: bool) -> Floats:
        first_plan = variants.with_rules_of(variants.superset_model.with_only_plan(0))
        collect = partial(_collect, of_rhythm)
        found = evaluate(
            first_plan, design, replicates, collect, seed=seed, runner=runner, stage=stage
        )
        return found.tallies()["patients"].mean[:, 0]

    if any(model.curve.rhythm_decays for model in variants.models):
        # Tying survival afterwards takes up this shift's noise, so a smaller sample will do.
        some = replicates[::_THINNING] if all(variants.observed_survival) else replicates
        rhythms = histograms(variants, some, "Matching the shockable share", of_rhythm=True)
        models = [
            model.with_curve(with_shockable_share(model.curve, histogram))
            for model, histogram in zip(variants.models, rhythms, strict=True)
        ]
        variants = replace(variants, models=models)
    if any(variants.observed_survival):
        scores = histograms(variants, replicates, "Matching the observed survival", of_rhythm=False)
        shifted = map(_with_survival, variants.models, variants.observed_survival, scores)
        variants = replace(variants, models=list(shifted))
    return variants


def empty_histogram() -> Floats:
    """Return a histogram for `count_patients` to add to."""
    return np.zeros(len(LOG_ODDS) + 1)


def with_shockable_share(curve: Curve, rhythms: Floats) -> Curve:
    """Return the curve under which a histogram's patients are as often shockable as stated."""
    if not (curve.rhythm_decays and rhythms.any()):
        return curve
    shift = _shift_to(rhythms[-1], rhythms[:-1])
    return curve._replace(rhythm_shift=curve.rhythm_shift + shift)


def _with_survival(model: Model, observed: float | None, scores: Floats) -> Model:
    if observed is None:
        return model
    shift = _shift_to(observed - scores[-1], scores[:-1])
    return model.with_curve(model.curve._replace(intercept=model.curve.intercept + shift))


def _shift_to(total: float, shares: Floats) -> float:
    """Return the shift of `LOG_ODDS` at which the chances of `shares` come nearest to a total."""

    def excess(shift: float) -> float:
        return float(shares @ scipy.special.expit(LOG_ODDS + shift) - total)

    if excess(-_WIDEST_SHIFT) >= 0:
        return -_WIDEST_SHIFT
    if excess(_WIDEST_SHIFT) <= 0:
        return _WIDEST_SHIFT
    return float(scipy.optimize.brentq(excess, -_WIDEST_SHIFT, _WIDEST_SHIFT))


def _collect(of_rhythm: bool, replicate: Replicate) -> Arrays:
    """Return each variant's histogram."""
    histograms = []
    for model in replicate.variants.models:
        histogram = empty_histogram()
        histograms.append([histogram])
        if of_rhythm and not model.curve.rhythm_decays:
            continue
        for played in replicate.play(model):
            shares = replicate.shares(played.batch, model)
            count_patients(
                histogram, shares, model.curve, played.timelines, played.scenes, of_rhythm
            )
    return {"patients": np.array(histograms)}
