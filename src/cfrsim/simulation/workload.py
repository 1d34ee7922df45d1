"""Alerts per volunteer per year: each volunteer's long-run rate, and how it varies between them.

A few draws of volunteers each meet many incidents, in two independent halves. Volunteers whom a
column adds count in that column, and are NaN in the others.
"""

from dataclasses import dataclass, replace
from functools import partial
from typing import NamedTuple

import numpy as np
import pandas as pd

from cfrsim.arrays import Bools, Floats, Ints
from cfrsim.city.ways import StraightLines
from cfrsim.scenario.base import ALL
from cfrsim.simulation.design import Design
from cfrsim.simulation.evaluation import Replicate, evaluate
from cfrsim.simulation.loops import count_alerts
from cfrsim.simulation.model import Model
from cfrsim.simulation.runner import Runner
from cfrsim.simulation.setup import Setup
from cfrsim.simulation.streams import Pass
from cfrsim.simulation.tally import half_width
from cfrsim.simulation.zone_facts import volunteers_shown

_INCIDENTS_PER_VOLUNTEER = 4  # in each half of a draw
_FEWEST_IN_HALF = 2000
_EFFORT = 5  # times the samples
_MOST_INCIDENTS = 1_000_000
_ENOUGH_SAMPLED = 45_000  # volunteers in all draws, whose luck is most of the noise
_ENOUGH_DRAWS = 12
_MOST_DRAWS = 100
_MOST_FOLLOWED = 20_000  # sampled volunteers in a draw
_TURNS = 4  # in a half, each with its own order among roster members who share an address


@dataclass(frozen=True)
class Workload:
    """A row per plan and place, and each roster member's rate by plan."""

    table: pd.DataFrame
    members: Floats


def estimate_workload(setup: Setup, zone_design: Design, runner: Runner) -> Workload:
    """Follow the volunteers of a few draws through many incidents each."""
    city = setup.model.city
    budget = min(_EFFORT * setup.samples, _MOST_INCIDENTS)
    wanted = max(_INCIDENTS_PER_VOLUNTEER * city.volunteers_by_zone().sum(), _FEWEST_IN_HALF)
    in_half = min(wanted, budget / 4)
    design = zone_design.only(ALL, "class", "zone").with_size(int(in_half / _TURNS) + 1)
    design = replace(design, name=Pass.WORKLOAD)
    sampled = city.volunteers.amounts.sum()
    enough = max(_ENOUGH_SAMPLED / max(sampled, 1), _ENOUGH_DRAWS)
    affordable = budget / (2 * _TURNS * design.size)
    draws = int(np.clip(min(enough, affordable), 2, _MOST_DRAWS))
    stride = int(sampled // _MOST_FOLLOWED) + 1
    found = evaluate(
        _for_alerts(setup.model),
        design,
        range(draws),
        partial(_follow, stride),
        seed=setup.seed,
        runner=runner,
        stage="Estimating workload",
    )
    followed = _pool(list(found.each()), members=len(city.roster))
    members = followed.halves[:, : len(city.roster)].mean(axis=0)
    return Workload(
        table=_table(setup, design, followed),
        members=members if city.rate_known else members * np.nan,
    )


class _Draw(NamedTuple):
    """The volunteers who were followed in one draw."""

    home_zone: Ints
    halves: Floats  # two independent estimates of alerts a year, by volunteer and column
    to_visitors: Floats  # alerts a year to all who live outside the zones, by the incident's zone


class _Followed(NamedTuple):
    """The volunteers of all draws, one draw after another."""

    home_zone: Ints
    draw: Ints
    rates: Floats  # alerts a year in the volunteer's own draw, by column
    halves: Floats  # as in `_Draw`, but a roster member's hold all draws
    to_visitors: Floats


def _for_alerts(model: Model) -> Model:
    """Leave out what has no say in who is alerted, and is slow to simulate."""
    periods = [replace(period, aeds=None) for period in model.city.periods]
    return replace(model, city=replace(model.city, periods=periods, router=StraightLines()))


def _follow(stride: int, replicate: Replicate) -> _Draw:
    """Count the alerts to a roster's members, every `stride`th other volunteer, and visitors."""
    model = replicate.model
    home = replicate.home
    members = len(model.city.roster)
    zones = replicate.design.counts.shape[1]
    others = np.arange(members + replicate.number % stride, len(home.x), stride)
    followed = np.append(np.arange(members), others)

    # Both arrays run by person. Their extra last entry serves person -1, a visitor.
    row_of = np.full(len(home.x) + 1, -1)
    row_of[followed] = np.arange(len(followed))
    is_visitor = np.append(home.zone == zones, True)
    rows_by_period = [row_of[crowd.volunteers.person] for crowd in replicate.crowds]
    visitors_by_period = [is_visitor[crowd.volunteers.person] for crowd in replicate.crowds]

    false_alarms = model.by_zone("activation.false_alarms")
    activations_per_arrest = model.by_zone("activation.share") * (1 + false_alarms)
    halves = np.zeros((2, len(followed), model.plans))
    to_visitors = np.zeros((zones, model.plans))
    for turn in range(2 * _TURNS):
        for played in replicate.play(turn=turn):
            period = played.batch.period
            activations = activations_per_arrest[period, played.batch.incidents.zone]
            weights = replicate.weights(played.batch) * activations / _TURNS
            for columns, stages in played.parts:
                count_alerts(
                    halves[turn % 2],
                    to_visitors,
                    rows_by_period[period],
                    visitors_by_period[period],
                    stages.batch.incidents,
                    stages.played.scenes,
                    columns,
                    weights,
                )
    halves[:, ~_is_present(replicate)[followed]] = np.nan
    return _Draw(home_zone=home.zone[followed], halves=halves, to_visitors=to_visitors / 2)


def _is_present(replicate: Replicate) -> Bools:
    """Mark, by person and column, today's volunteers and those whom the column adds."""
    present = np.ones((len(replicate.home.x), replicate.model.plans), bool)
    if taken := replicate.crowds[0].taken:
        nobody = np.zeros_like(next(iter(taken.values())))
        by_column = [taken.get(additions, nobody) for additions in replicate.model.additions]
        present[len(present) - len(nobody) :] = np.column_stack(by_column)
    return present


def _pool(draws: list[_Draw], members: int) -> _Followed:
    # A roster's members are the same in every draw, so their halves can pool all draws.
    of_members = np.mean([draw.halves[:, :members] for draw in draws], axis=0)
    halves = [np.concatenate([of_members, draw.halves[:, members:]], axis=1) for draw in draws]
    return _Followed(
        home_zone=np.concatenate([draw.home_zone for draw in draws]),
        draw=np.repeat(np.arange(len(draws)), [len(draw.home_zone) for draw in draws]),
        rates=np.concatenate([draw.halves.mean(axis=0) for draw in draws]),
        halves=np.concatenate(halves, axis=1),
        to_visitors=np.mean([draw.to_visitors for draw in draws], axis=0),
    )


def _table(setup: Setup, design: Design, followed: _Followed) -> pd.DataFrame:
    """Return a row per plan and place: the whole area, then each class, then each zone."""
    zones = setup.geography.zones
    classes = design.group_names("class")
    table = pd.DataFrame(
        {
            "class": [ALL, *classes, *zones.classes],
            "zone": [ALL, *[ALL] * len(classes), *zones.names],
        }
    )
    places = len(table)
    table = pd.concat([table] * len(setup.plans), ignore_index=True)
    table.insert(0, "plan", np.repeat(list(setup.plans), places))
    parts = [_figures(setup.model, by.of_stratum, followed) for by in design.groupings.values()]
    for name in parts[0]:
        table[name] = np.concatenate([part[name] for part in parts]).T.ravel()
    return table


def _figures(model: Model, group_of_zone: Ints, followed: _Followed) -> dict[str, Floats]:
    """Return the table's figures for one grouping of zones, each by group and column."""
    alerts = _summarise(group_of_zone, followed)
    alerts["to_visitors"] = pd.DataFrame(followed.to_visitors).groupby(group_of_zone).sum().values
    volunteers = np.tile(volunteers_shown(model.city, group_of_zone)[:, None], model.plans)
    for column, additions in enumerate(model.additions):
        if additions.volunteers is not None:
            volunteers[:, column] += np.bincount(group_of_zone, additions.volunteers)
    withheld = np.isnan(volunteers) | (not model.city.rate_known)
    return {"volunteers": volunteers} | {
        f"alerts_per_year_{name}": np.where(withheld, np.nan, values)
        for name, values in alerts.items()
    }


def _summarise(group_of_zone: Ints, followed: _Followed) -> dict[str, Floats]:
    """Return the mean, its half-width and the 95th percentile, by group and column.

    Sampling noise widens the spread of rates. Two independent halves share only the true spread,
    so their covariance says how far to shrink the percentile towards the mean.
    """
    inside = followed.home_zone < len(group_of_zone)
    group = group_of_zone[followed.home_zone[inside]]
    draw = followed.draw[inside]
    first_half, second_half = followed.halves[:, inside]

    def by_group(values: Floats) -> "pd.api.typing.DataFrameGroupBy":
        return pd.DataFrame(values).groupby(group)

    def for_every_group(frame: pd.DataFrame) -> Floats:
        return np.asarray(frame.reindex(range(group_of_zone.max() + 1)), dtype=float)

    rates = (first_half + second_half) / 2
    mean = for_every_group(by_group(rates).mean())
    noisy_p95 = for_every_group(by_group(rates).quantile(0.95))
    products = (first_half - mean[group]) * (second_half - mean[group])
    covariance = for_every_group(by_group(products).mean())
    variance = for_every_group(by_group((rates - mean[group]) ** 2).mean())
    shrinkage = np.sqrt(np.clip(covariance / np.maximum(variance, 1e-300), 0, 1))

    # Volunteers of one draw share their incidents, so the draws are the independent clusters.
    draws = max(draw.max(initial=0) + 1, 2)
    residuals = pd.DataFrame(followed.rates[inside] - mean[group]).groupby([group, draw]).sum()
    squares = for_every_group((residuals**2).groupby(level=0).sum())
    count = for_every_group(by_group(rates).count())
    return {
        "mean": mean,
        "mean_ci": half_width(squares, draws) * draws / np.where(count > 1, count, np.nan),
        "p95": mean + shrinkage * (noisy_p95 - mean),
    }
