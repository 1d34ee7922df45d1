"""Last year's figures: fitting two settings to them, and comparing a run with all of them."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cache

import numpy as np
import scipy

from cfrsim.arrays import Floats
from cfrsim.city.zones import IN_ZONES
from cfrsim.dispatch.outcomes import by_name
from cfrsim.errors import record_reading, warn
from cfrsim.scenario.base import ALL
from cfrsim.scenario.model import scenario_error
from cfrsim.scenario.observed import FITTED_KEYS, ObservedSettings
from cfrsim.simulation.behaviour import Behaviours
from cfrsim.simulation.design import zone_design
from cfrsim.simulation.evaluation import Replicate
from cfrsim.simulation.model import Model
from cfrsim.simulation.tally import Estimate
from cfrsim.simulation.uncertainty.widths import binomial_interval
from cfrsim.simulation.variants import Variants

# The fit has its own incidents, so that no study's seed or samples change the fitted values.
_FIT_SEED = 0
_FIT_SAMPLES = 50_000
_MOST_KEPT = 5_000_000  # volunteers, drawn or in range, which is about 200 MB
_FIT_NOISE = 0.005  # about twice the standard error of a share among those incidents
_LOWEST = 1e-4  # a fitted setting stays above 0, so that it can still be scaled
_USUAL_ACTIVATIONS = 100  # for the range of a fitted setting, where their number is not given
# The model misses a figure if it is outside the interval, and off by this part of the figure.
_MISS = 0.1
_MISS_WITHOUT_INTERVAL = 0.25

# What else could be wrong, by figure and by whether the model gives too much.
_OUT_OF_REACH = {
    ("with_accept", False): (
        "Check the number of volunteers, the first plan's radius and number of alerts, and "
        "replies.accept. The activations must include those with no volunteer in range."
    ),
    ("with_accept", True): "Check the number of volunteers and replies.accept.",
    ("with_arrival", False): (
        "Check with_accept or, without it, the number of volunteers and replies.accept. If some "
        "come without accepting, set replies.silent_arrival."
    ),
    ("with_arrival", True): (
        "That many come without accepting, so check replies.silent_arrival, and whether your "
        "records miss some arrivals."
    ),
}
_TIMES = "the ambulance's time, timeline.triage_s and the volunteers' speed"
_BEHIND_A_MISS = {
    "first_on_scene": f"[crews], {_TIMES}",
    "before_ambulance": _TIMES,
    "aed_before_ambulance": "the first plan's roles, the AEDs, aeds.open and aeds.compliance",
}


@dataclass(frozen=True, kw_only=True)
class ObservedFigure:
    """One of last year's shares of activations, beside the model's under the first plan."""

    figure: str  # its key under [observed]
    observed: float
    low: float  # of its 95% interval; NaN without the number of activations
    high: float
    modelled: float
    noise: float  # the 95% half-width of `modelled`
    fitted: bool

    @property
    def outside_interval(self) -> bool:
        """Whether neither last year's luck nor the simulation's explains the gap."""
        return self.modelled + self.noise < self.low or self.modelled - self.noise > self.high

    @property
    def missed(self) -> bool:
        """Whether the gap is both real and large enough to matter."""
        gap = abs(self.modelled - self.observed)
        if math.isnan(self.low):
            return gap - self.noise > _MISS_WITHOUT_INTERVAL * self.observed
        return self.outside_interval and gap > _MISS * self.observed


class _FitSample:
    """The incidents on which every value of a setting is tried, with the same luck.

    They are drawn once, with all volunteers who could be available. Each trial thins those.
    """

    def __init__(self, model: Model, behaviours: Behaviours, *, fits_availability: bool) -> None:
        # Fetching an AED changes when a volunteer arrives, but not whether.
        periods = [replace(period, aeds=None) for period in model.city.periods]
        self._model = replace(model.with_only_plan(0), city=replace(model.city, periods=periods))
        if fits_availability:
            behaviours = _scaled(behaviours, FITTED_KEYS["with_accept"], 1.0)
        self._variants = Variants.only(_model_with(self._model, behaviours))
        zones = model.city.incidents_per_year().shape[1]
        design, self._replicates = zone_design(model.city, [ALL] * zones, _FIT_SAMPLES)
        self._design = design.only(ALL)
        self._kept: list[Replicate] = []
        self._room = _MOST_KEPT

    def share(self, figure: str, behaviours: Behaviours) -> float:
        """Return a figure under the first plan, as a share of activations."""
        model = _model_with(self._model, behaviours)
        sums = sum(self._replicate(n).outcome_sums(model) for n in range(self._replicates))
        means = self._design.means(np.divide(sums, self._replicates))[0, 0]
        return float(by_name(means)[figure]) / _activated_share(model)

    def _replicate(self, number: int) -> Replicate:
        """Return a replicate that was kept or, once memory is full, the same one drawn again."""
        if number < len(self._kept):
            return self._kept[number]
        replicate = Replicate(
            variants=self._variants,
            design=self._design,
            seed=_FIT_SEED,
            number=number,
            is_replayed=self._room > 0,
        )
        if replicate.is_replayed:
            self._kept.append(replicate)
            self._room -= replicate.kept_size()
        return replicate


def fit_to_observed(model: Model, behaviours: Behaviours) -> tuple[Model, Behaviours]:
    """Return the model and its behaviours with the settings that `[observed]` fits."""
    observed = behaviours.scenario.observed
    if observed is None or not observed.shares():
        return model, behaviours
    _check_first_plan_alerts(model, behaviours)
    sample = _FitSample(model, behaviours, fits_availability="with_accept" in observed.shares())
    for figure, share in observed.shares().items():
        if figure in FITTED_KEYS:
            behaviours = _fit(sample, behaviours, figure, share)
            for own in behaviours.all_parameters():
                own.mark_fitted(FITTED_KEYS[figure], observed.activations or _USUAL_ACTIVATIONS)
    return _model_with(model, behaviours), behaviours


def compare_with_observed(
    model: Model, behaviours: Behaviours, first_plan: Estimate
) -> list[ObservedFigure]:
    """Set each observed figure beside the first plan's outcomes, which run by measure."""
    observed = behaviours.scenario.observed or ObservedSettings()
    activated = _activated_share(model)
    figures = []
    for figure, share in observed.shares().items():
        low, high = binomial_interval(share, observed.activations or math.nan)
        compared = ObservedFigure(
            figure=figure,
            observed=share,
            low=low,
            high=high,
            modelled=min(float(by_name(first_plan.mean)[figure]) / activated, 1.0),
            noise=float(by_name(first_plan.half_width)[figure]) / activated,
            fitted=figure in FITTED_KEYS,
        )
        figures.append(compared)
    return figures


def warn_of_misses(figures: list[ObservedFigure]) -> None:
    """Warn of each compared figure that the model misses. The fit has warned of its own."""
    for each in figures:
        if each.fitted or not each.missed:
            continue
        if each.figure == "aed_before_ambulance" and each.modelled == 0:
            remedy = 'Nobody brings one under the first plan. It needs [aeds], and a "fetch" role.'
        else:
            verb = "overstate" if each.modelled > each.observed else "understate"
            remedy = f"So it may {verb} what volunteers do. Check {_BEHIND_A_MISS[each.figure]}."
        warn(
            f"The model misses observed.{each.figure}: it gives {each.modelled:.1%}, and last "
            f"year had {each.observed:.1%}. {remedy}"
        )


def _check_first_plan_alerts(model: Model, behaviours: Behaviours) -> None:
    scenario = behaviours.scenario
    name, plan = next(iter(scenario.plans.items()))
    if all(policy.policy == "none" and not policy.when for policy in plan.values()):
        raise scenario_error(
            scenario,
            f'[observed] describes the first plan, but "{name}" alerts nobody. Put last year\'s '
            "rule first, or remove [observed].",
        )
    if not _activated_share(model):
        raise scenario_error(
            scenario,
            "[observed] describes activations, but activation.share is 0 wherever there are "
            "arrests. Raise it, or remove [observed].",
        )


def _fit(sample: _FitSample, behaviours: Behaviours, figure: str, share: float) -> Behaviours:
    """Return the behaviours with one setting scaled, so that the first plan gives `share`."""
    key = FITTED_KEYS[figure]

    @cache
    def modelled(highest: float) -> float:
        return sample.share(figure, _scaled(behaviours, key, highest))

    highest = _nearest(modelled, share)
    at_an_end = highest in (_LOWEST, 1.0)
    if at_an_end and abs(modelled(highest) - share) > _FIT_NOISE:
        warn(
            f"observed.{figure} = {share:g} is out of the model's reach. The nearest is "
            f"{modelled(highest):.0%}, with {key} at {highest:.0%}, and that is used. "
            f"{_OUT_OF_REACH[figure, modelled(highest) > share]}"
        )
    fitted = _scaled(behaviours, key, highest)
    lowest = _in_zones(fitted, key).min()
    value = f"{highest:.3g}"
    if not math.isclose(lowest, highest):
        value = f"between {lowest:.3g} and {value}, by one factor for every place and period"
    record_reading(f"{key} was fitted to observed.{figure}, and is {value}.")
    return fitted


def _nearest(modelled: Callable[[float], float], share: float) -> float:
    """Return the setting at which a rising function is nearest to `share`."""
    if modelled(1.0) <= share:
        return 1.0
    if modelled(_LOWEST) >= share:
        return _LOWEST

    def excess(value: float) -> float:
        return _expected_count(modelled(value)) - _expected_count(share)

    return float(scipy.optimize.brentq(excess, _LOWEST, 1.0, xtol=_LOWEST / 10, rtol=0.003))


def _expected_count(at_least_one: float) -> float:
    """Return the mean of a Poisson count. It is nearly linear in a setting, so few steps do."""
    return -math.log(1 - min(at_least_one, 1 - 1e-6))


def _scaled(behaviours: Behaviours, key: str, highest: float) -> Behaviours:
    """Multiply a share by one factor in every place and period, so that it peaks at `highest`."""
    peak = _in_zones(behaviours, key).max()
    parameters = [[own.copy() for own in period] for period in behaviours.parameters]
    scaled = replace(behaviours, parameters=parameters)
    for own in scaled.all_parameters():
        relative = own.numbers[key] / peak if peak else 1.0
        own.set(key, min(float(relative * highest), 1.0))  # it may be higher outside the zones
    return scaled


def _model_with(model: Model, behaviours: Behaviours) -> Model:
    availability = behaviours.by_zone(lambda own: own.numbers["volunteers.availability"])
    periods = [
        replace(period, availability=by_zone)
        for period, by_zone in zip(model.city.periods, availability, strict=True)
    ]
    city = replace(model.city, periods=periods)
    return replace(model, city=city, dispatchers=behaviours.dispatchers()).with_rules_of(model)


def _in_zones(behaviours: Behaviours, key: str) -> Floats:
    """Return a setting by period and zone, without the land outside the zones."""
    return behaviours.by_zone(lambda own: own.numbers[key])[:, IN_ZONES]


def _activated_share(model: Model) -> float:
    """Return the share of all treated arrests that have an activation."""
    incidents = model.city.incidents_per_year()
    return float(np.average(model.by_zone("activation.share"), weights=incidents))
