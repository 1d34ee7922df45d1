"""Alerts per volunteer per year: each volunteer's long-run rate, and how it varies between them."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from cfrsim.arrays import Floats, Ints
from cfrsim.compiled import compiled
from cfrsim.scenario.base import ALL
from cfrsim.simulation.design import Design, allocate
from cfrsim.simulation.model import Model
from cfrsim.simulation.replicate import draw_crowds, run_incidents
from cfrsim.simulation.runner import Runner
from cfrsim.simulation.setup import Setup
from cfrsim.simulation.streams import Pass
from cfrsim.simulation.tally import t_value
from cfrsim.simulation.zone_facts import volunteers_shown

_INCIDENTS_PER_VOLUNTEER = 12  # in each half of a draw
_MOST_INCIDENTS = 1_000_000
_MOST_FOLLOWED = 20_000  # sampled volunteers in a draw
_ROUNDS = 4  # in a half, each with its own order among roster members who share an address


@dataclass(frozen=True)
class Workload:
    """A row per plan and place, and each roster member's rate by plan."""

    table: pd.DataFrame
    members: Floats


def estimate_workload(
    setup: Setup, design: Design, seed: int, samples: int, runner: Runner
) -> Workload:
    """Follow the volunteers of a few draws through many incidents each."""
    city, zones = setup.model.city, setup.geography.zones
    members, living = len(city.roster), city.volunteers_by_zone()
    budget = min(5 * samples, _MOST_INCIDENTS)
    half = min(max(_INCIDENTS_PER_VOLUNTEER * living.sum(), 2000), budget / 4)
    counts = allocate(design.weights, int(half / _ROUNDS) + 1)
    design = replace(design, name=Pass.WORKLOAD, counts=counts)
    draws = int(np.clip(budget / (2 * _ROUNDS * design.size), 2, 100))
    stride = int(city.volunteers.amounts.sum() // _MOST_FOLLOWED) + 1
    tasks = [(seed, draw, stride) for draw in range(draws)]
    found = list(runner.map("Estimating workload", _follow, (setup.model, design), tasks))

    zone = np.concatenate([home for home, _ in found])
    draw = np.repeat(np.arange(draws), [len(home) for home, _ in found])
    each = np.concatenate([halves.mean(axis=0) for _, halves in found])
    # A roster's members are the same in every draw, so their halves can pool all draws.
    pooled = np.mean([halves[:, :members] for _, halves in found], axis=0)
    for _, halves in found:
        halves[:, :members] = pooled
    both = np.concatenate([halves for _, halves in found], axis=1)

    inside = zone < len(zones)
    classes = list(dict.fromkeys(zones.classes))
    labels = [
        [(ALL, ALL)],
        [(c, ALL) for c in classes],
        zip(zones.classes, zones.names, strict=True),
    ]
    parts = []
    for level, names in zip([*design.levels, np.arange(len(zones))], labels, strict=True):
        part = pd.DataFrame(list(names), columns=["class", "zone"])
        values = _summarise(
            level[zone[inside]], len(part), draw[inside], each[inside], both[:, inside]
        )
        part["volunteers"] = shown = volunteers_shown(city, level)
        values[:, np.isnan(shown) | (not city.rate_known)] = np.nan
        parts.append((part, values))
    places, values = pd.concat([p for p, _ in parts]), np.hstack([v for _, v in parts])
    table = pd.concat([places] * len(setup.plans), ignore_index=True)
    table.insert(0, "plan", np.repeat(list(setup.plans), len(places)))
    for name, column in zip(("mean", "mean_ci", "p95"), values, strict=True):
        table[f"alerts_per_year_{name}"] = column.T.ravel()
    return Workload(table, pooled.mean(axis=0) if city.rate_known else pooled[0] * np.nan)


def _summarise(group: Ints, groups: int, draw: Ints, each: Floats, halves: Floats) -> Floats:
    """Return the mean, its half-width and the 95th percentile, by group and plan.

    Sampling noise widens the spread of rates. Two independent halves share only the true spread,
    so their covariance says how far to draw the percentile back towards the mean.
    """

    def by_group(values: Floats) -> "pd.api.typing.DataFrameGroupBy":
        return pd.DataFrame(values).groupby(group)

    def filled(frame: pd.DataFrame) -> Floats:
        return np.asarray(frame.reindex(range(groups)), dtype=float)

    rates = halves.mean(axis=0)
    mean, raw = filled(by_group(rates).mean()), filled(by_group(rates).quantile(0.95))
    shared = filled(by_group((halves[0] - mean[group]) * (halves[1] - mean[group])).mean())
    spread = filled(by_group((rates - mean[group]) ** 2).mean())
    trust = np.sqrt(np.clip(shared / np.maximum(spread, 1e-300), 0, 1))

    draws = max(draw.max(initial=0) + 1, 2)
    gaps = pd.DataFrame(each - mean[group]).groupby([group, draw]).sum()
    squares = filled((gaps**2).groupby(level=0).sum()) * draws / (draws - 1)
    followed = np.bincount(group, minlength=groups)[:, None]
    half_width = t_value(draws) * np.sqrt(squares) / np.where(followed > 1, followed, np.nan)
    return np.array([mean, half_width, mean + trust * (raw - mean)])


def _follow(model: Model, design: Design, seed: int, draw: int, stride: int) -> tuple[Ints, Floats]:
    """Return the home zones of one draw's followed volunteers, and two estimates of their rates."""
    home, crowds = draw_crowds(model, seed, design.name, draw)
    members = len(model.city.roster)
    followed = np.append(
        np.arange(members), np.arange(members + draw % stride, len(home.x), stride)
    )
    row_of = np.full(len(home.x) + 1, -1)
    row_of[followed] = np.arange(len(followed))
    rows = [row_of[crowd.volunteers.person] for crowd in crowds]
    weight = design.per_incident / _ROUNDS
    halves = np.zeros((2, len(followed), model.plans))
    for turn in range(2 * _ROUNDS):
        for chunk in run_incidents(model, design, crowds, seed, design.name, draw, turn):
            _count_alerts(
                halves[turn % 2],
                rows[chunk.period],
                chunk.incidents.starts,
                chunk.incidents.volunteer,
                chunk.dispatched.alerts,
                weight[chunk.period, chunk.stratum],
            )
    return home.zone[followed], halves


@compiled
def _count_alerts(
    rates: Floats,
    row_of: Ints,
    starts: Ints,
    volunteer: Ints,
    alerts: NDArray[np.int32],
    weight: Floats,
) -> None:
    for i in range(len(weight)):
        share, sent = weight[i], alerts[i]
        for rank in range(sent.max()):
            row = row_of[volunteer[starts[i] + rank]]
            if row >= 0:
                for p in range(len(sent)):
                    rates[row, p] += share * (rank < sent[p])
