"""The one page of every study that ends in a run: what `results.html` lays out."""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from functools import partial
from typing import NamedTuple

import numpy as np
import pandas as pd
from markupsafe import Markup

from cfrsim.arrays import Floats
from cfrsim.report.additions import new_sites, recruits_by_zone, site_name
from cfrsim.report.answer import findings
from cfrsim.report.assumptions import assumptions
from cfrsim.report.charts.svg import Axis, Series, Swing, tornado_chart, xy_chart
from cfrsim.report.choices import choice_row, gain_unit
from cfrsim.report.comparison import BASELINE, Comparison
from cfrsim.report.field_evidence import field_comparison, field_sentences
from cfrsim.report.map.results_map import Outlines, place_weights, results_map
from cfrsim.report.measures import (
    SURVIVORS,
    Figures,
    Measure,
    Reading,
    Readings,
)
from cfrsim.report.numbers import duration, figure, number, share
from cfrsim.report.observed import observed_sentence
from cfrsim.report.render import Page
from cfrsim.report.uncertainty import assumption_label, value_words
from cfrsim.report.wording import plan_label, the_plan
from cfrsim.scenario.base import ALL
from cfrsim.simulation.equity import GROUP
from cfrsim.simulation.uncertainty.assumption import Assumption

_ZONE_ROWS = 50
_MOST_CLASSES = 5
_MOST_WORKLOAD_CLASSES = 3
_BY_GROUP = ("survival", "coverage", "before_ambulance", "aed_before_ambulance", "ambulance_s")
_ZONE_FACTS = {
    "population": "People",
    "incidents_per_year": "Cardiac arrests a year",
    "volunteers_in_range": "Volunteers in range",
}
_SOURCE_WORDS = {
    "measured": "measured from a file",
    "fitted": "fitted to last year",
    "typed": "typed in",
    "default": "a default",
}
_TRADE_OFF_TITLES = {
    "alerts": "What more alerts buy",
    "redundant_arrivals": "What more redundant arrivals buy",
}


def results_page(comparison: Comparison, *, sections: Iterable[Markup] = ()) -> Page:
    """Return one page that needs no other file. `sections` are a study's own folds."""
    run = comparison.run
    outlines = Outlines(run)
    classes = _class_blocks(comparison)
    class_names = [block.title for block in classes]
    return Page(
        "results.html",
        run=run,
        comparison=comparison,
        uncertainty=comparison.uncertainty,
        assumptions=assumptions(run.setup),
        findings=findings(comparison),
        choices=lambda plans: [choice_row(comparison, plan) for plan in plans],
        gain_axis=partial(_gain_axis, comparison),
        gain_unit=gain_unit(comparison),
        today=_today(comparison),
        others=_unfeatured(comparison),
        sites=_site_lists(comparison),
        recruits=_recruit_lists(comparison),
        evidence=_evidence(comparison),
        incidents=comparison.classes.value("incidents_per_year")[BASELINE, 0, 0],
        population=comparison.classes.value("population")[BASELINE, 0, 0],
        map=lambda: results_map(comparison, outlines).embed(),
        sections=list(sections),
        tornadoes=_tornado_charts(comparison),
        trade_offs=_trade_off_charts(comparison),
        off_chart=[run.plans[plan] for plan in _off_chart(comparison)],
        arrivals=_arrival_charts(comparison, [ALL, *class_names]),
        classes=classes,
        groups=_group_table(comparison),
        periods=_period_blocks(comparison),
        workload=_workload_table(comparison, class_names[:_MOST_WORKLOAD_CLASSES]),
        zones=_zone_table(comparison),
    )


# Tables.


class _Site(NamedTuple):
    where: str
    longitude: float
    latitude: float


class _Recruits(NamedTuple):
    """A zone's recruits, and the share of its patients who are reached in time."""

    name: str
    recruits: int
    volunteers: float
    before: str
    after: str


class _Block(NamedTuple):
    """A block of rows in a table of outcomes, with a row for each plan."""

    title: str
    period: int = 0
    place: int = 0


class _GroupTable(NamedTuple):
    """The main outcomes in the groups of `[equity]`."""

    blocks: list[_Block]
    outcomes: dict[str, Readings]


class _WorkloadTable(NamedTuple):
    """One volunteer's alerts a year."""

    places: list[str]
    values: Floats  # by plan and place: the mean, its half-width and the 95th percentile
    visitors: list[float] | None  # by plan, the alerts to visitors; None if there are hardly any


class _ZoneColumn(NamedTuple):
    key: str  # the map's layer
    label: str
    cells: list[Reading]


class _ZoneTable(NamedTuple):
    """The main zones, under the plan that the map opens on."""

    plan: str
    names: list[str]
    zone_count: int  # with those that are not listed
    page_size: int
    columns: list[_ZoneColumn]
    outcomes: list[str]  # the keys of the columns that depend on the plan


class _Evidence(NamedTuple):
    """The fold "The evidence", in words."""

    sources: list[tuple[str, str, str]]  # a figure's label, its value and its source
    last_year: list[str]
    elsewhere: list[str]
    predictions: pd.DataFrame  # `field_comparison`, with `observed` and `modelled` as text


def _unfeatured(comparison: Comparison) -> list[int]:
    return [plan for plan in comparison.ranking if plan not in comparison.featured]


def _today(comparison: Comparison) -> str:
    """Say what the gains are added to."""
    objective = comparison.objective
    value = objective.value(BASELINE).text
    return f"{value} survive" if objective.measure.column == SURVIVORS else value


def _listed_plans(comparison: Comparison) -> list[int]:
    """Return the plans whose sites and recruits are listed."""
    return [comparison.chosen] if comparison.advice else comparison.featured


def _site_lists(comparison: Comparison) -> list[tuple[str, list[_Site]]]:
    """Return each plan's label, with its sites."""
    names = comparison.advice.site_names if comparison.advice else ()
    lists = []
    for plan in _listed_plans(comparison):
        sites = new_sites(comparison.run, plan).to_dict("records")
        rows = [
            _Site(
                where=site_name(site["zone"], site["street"], name),
                longitude=site["longitude"],
                latitude=site["latitude"],
            )
            for site, name in zip(sites, names or [""] * len(sites), strict=True)
        ]
        if rows:
            lists.append((comparison.label(plan), rows))
    return lists


def _recruit_lists(comparison: Comparison) -> list[tuple[str, list[_Recruits]]]:
    """Return each plan's label, with its recruits by zone."""
    zones = comparison.run.zone_shapes
    covered = Readings(comparison.zones, comparison.outcomes["coverage"].measure)
    lists = []
    for plan in _listed_plans(comparison):
        rows = [
            _Recruits(
                name=zones["zone"].iloc[zone],
                recruits=recruits,
                volunteers=zones["volunteers"].iloc[zone],
                before=covered.value(BASELINE, place=zone).text,
                after=covered.value(plan, place=zone).text,
            )
            for zone, recruits in recruits_by_zone(comparison.run, plan).items()
        ]
        if rows:
            lists.append((comparison.label(plan), rows))
    return lists


def _evidence(comparison: Comparison) -> _Evidence:
    """Return all that "Why believe it?" sums up."""
    figures = comparison.provenance
    predictions = field_comparison()
    for column in ("observed", "modelled"):
        predictions[column] = list(map(_field_figure, predictions["kind"], predictions[column]))
    return _Evidence(
        sources=[
            (row["label"], row["value"], words)
            for source, words in _SOURCE_WORDS.items()
            for row in figures[figures["source"] == source].to_dict("records")
        ],
        last_year=[observed_sentence(each) for each in comparison.run.observed],
        elsewhere=field_sentences(),
        predictions=predictions,
    )


def _field_figure(kind: str, value: float) -> str:
    if kind == "share":
        return share(value)
    return duration(value) if kind == "seconds" else f"× {number(value, 2)}"


def _class_blocks(comparison: Comparison) -> list[_Block]:
    """Return the classes that matter most; none if there is only one."""
    zones = comparison.run.zone_shapes
    weights = pd.Series(place_weights(zones)).groupby(zones["class"].to_numpy()).sum()
    if len(weights) == 1:
        return []
    names = comparison.classes.text("class")[BASELINE, 0]
    places = {name: place for place, name in enumerate(names)}
    return [_Block(name, place=places[name]) for name in weights.nlargest(_MOST_CLASSES).index]


def _group_table(comparison: Comparison) -> _GroupTable | None:
    equity = comparison.run.setup.equity
    if equity is None:
        return None
    figures = Figures.of(comparison.run, GROUP)
    blocks = []
    for place, name in enumerate(equity.names[:-1]):  # The last holds the places without a value.
        if equity.is_ranked:
            name = f"Group {name} ({equity.lowest[place]:g} to {equity.highest[place]:g})"
        if not equity.withheld[place]:
            blocks.append(_Block(name, place=place))
    outcomes = {
        column: Readings(figures, outcome.measure)
        for column, outcome in comparison.outcomes.items()
        if column in _BY_GROUP
    }
    return _GroupTable(blocks=blocks, outcomes=outcomes)


def _period_blocks(comparison: Comparison) -> list[_Block]:
    return [
        _Block(f"{name} ({share(part)} of cardiac arrests)", period=period)
        for period, (name, part) in enumerate(comparison.run.period_shares.items(), 1)
    ]


def _workload_table(comparison: Comparison, class_names: Sequence[str]) -> _WorkloadTable | None:
    """Return the table, or None if the alerts a year are unknown."""
    plans = comparison.run.plans
    workload = comparison.workload
    columns = ["alerts_per_year_mean", "alerts_per_year_mean_ci", "alerts_per_year_p95"]
    wanted = pd.MultiIndex.from_product([plans, [ALL, *class_names]])
    values = workload.reindex(wanted)[columns].to_numpy(float)
    if np.isnan(values).all():
        return None
    visitors = workload.xs(ALL, level="class").loc[plans, "alerts_per_year_to_visitors"]
    return _WorkloadTable(
        places=["Whole area", *class_names],
        values=values.reshape(len(plans), -1, len(columns)),
        visitors=visitors.tolist() if (visitors >= 0.5).any() else None,
    )


def _zone_table(comparison: Comparison) -> _ZoneTable:
    run = comparison.run
    zones = comparison.zones
    shapes = run.zone_shapes
    plan = comparison.mapped
    listed = np.argsort(-place_weights(shapes), kind="stable")[:_ZONE_ROWS]
    columns = []
    if not shapes["class"].equals(shapes["zone"]) and shapes["class"].nunique() > 1:
        cells = [Reading(name) for name in shapes["class"].iloc[listed]]
        columns.append(_ZoneColumn(key="class", label="Class", cells=cells))
    for key, label in _ZONE_FACTS.items():
        if zones.knows(key):
            cells = [Reading(figure(value)) for value in zones.value(key)[plan, 0, listed]]
            columns.append(_ZoneColumn(key=key, label=label, cells=cells))
    for measure in comparison.headline:
        readings = Readings(zones, measure)
        cells = [readings.value(plan, place=zone) for zone in listed]
        columns.append(_ZoneColumn(key=measure.column, label=measure.label, cells=cells))
    return _ZoneTable(
        plan=run.plans[plan],
        names=list(shapes["zone"].iloc[listed]),
        zone_count=len(shapes),
        page_size=_ZONE_ROWS,
        columns=columns,
        outcomes=[measure.column for measure in comparison.headline],
    )


# Charts.


def _gain_axis(comparison: Comparison, plans: Sequence[int]) -> Axis:
    """Return the scale, in percent of a column's width, on which plans' gains are drawn."""
    values = [0.0]
    for gain in map(comparison.gain, plans):
        values += [gain.low, gain.high]
    low = min(values)
    high = max(values)
    return Axis(low=low, high=high if high > low else low + 1, start=3, end=97)


def _gain_label(comparison: Comparison) -> str:
    baseline = the_plan(comparison.run.plans[BASELINE])
    return f"{comparison.objective.measure.change_label}, against {baseline}"


def _off_chart(comparison: Comparison) -> list[int]:
    """Return the plans that alert nobody, where they would squeeze the others into a corner."""
    silent = comparison.outcomes["alerts"].values[:, 0, 0] == 0
    return np.flatnonzero(silent).tolist() if (~silent).sum() > 1 else []


def _trade_off_charts(comparison: Comparison) -> list[Markup]:
    """Plot each plan's gain over the baseline against its alerts and its redundant arrivals."""
    if not comparison.ranking:
        return []
    left_out = _off_chart(comparison)
    # A colour for each featured plan, and one for all the others.
    groups = [[plan] for plan in comparison.featured] + [_unfeatured(comparison)]
    groups = [[plan for plan in group if plan not in left_out] for group in groups]
    return [
        xy_chart(
            [_trade_off_points(comparison, burden, group) for group in groups],
            title=title,
            x_label=comparison.outcomes[burden].measure.label,
            y_label=_gain_label(comparison),
            x_include=[] if left_out else [0],
        )
        for burden, title in _TRADE_OFF_TITLES.items()
    ]


def _trade_off_points(comparison: Comparison, burden: str, plans: list[int]) -> Series:
    gains = [comparison.gain(plan) for plan in plans]
    return Series(
        label="",
        x=comparison.outcomes[burden].values[plans, 0, 0],
        y=[gain.median for gain in gains],
        style="points",
        y_ci=None if comparison.uncertainty else [gain.half_width for gain in gains],
        point_labels=[comparison.label(plan) for plan in plans],
    )


def _tornado_charts(comparison: Comparison) -> list[Markup]:
    """Plot how far each assumption moves each plan's gain, starting with the answer's plans."""
    if not comparison.uncertainty:
        return []
    run = comparison.run
    table = run.sensitivity.table
    charts = []
    for plan in sorted(comparison.featured[1:], key=lambda plan: plan != comparison.chosen):
        rows = table[table["plan"] == run.plans[plan]]
        chart = tornado_chart(
            _swings(rows, run.sensitivity.assumptions, comparison.objective.measure),
            comparison.gain(plan).mean,
            title=f"What moves the result of {the_plan(run.plans[plan])}",
            x_label=_gain_label(comparison),
        )
        charts.append(chart)
    return charts


def _swings(rows: pd.DataFrame, varied: Sequence[Assumption], measure: Measure) -> list[Swing]:
    """Return the least and the most that one plan gains under each assumption."""
    rows = rows[["assumption", "value", measure.column]].sort_values(measure.column, kind="stable")
    tried = defaultdict(list)
    for name, value, gain in rows.itertuples(index=False):
        tried[name].append((value, measure.factor * gain))
    swings = []
    for assumption in varied:
        low_at, low = tried[assumption.name][0]
        high_at, high = tried[assumption.name][-1]
        swing = Swing(
            label=assumption_label(assumption),
            low=low,
            high=high,
            low_at=value_words(assumption, low_at),
            high_at=value_words(assumption, high_at),
        )
        swings.append(swing)
    return swings


def _arrival_charts(comparison: Comparison, class_names: Sequence[str]) -> list[Markup]:
    """Plot, for each class, the share of patients reached by each minute, and the ambulance's."""
    arrivals = comparison.run.arrivals.dropna(subset="reached")
    plans = [comparison.run.plans[plan] for plan in comparison.featured]
    charts = []
    for name in class_names:
        rows = arrivals[arrivals["class"] == name]
        if rows.empty:
            continue
        by_plan = {plan: rows[rows["plan"] == plan] for plan in plans}
        curves = [_curve(plan_label(plan), by_plan[plan], "reached") for plan in plans]
        curves.append(_curve("The ambulance", by_plan[plans[0]], "reached_by_ambulance"))
        chart = xy_chart(
            curves,
            title=f"How soon help arrives: {'whole area' if name == ALL else name}",
            x_label="Minutes after the first alert",
            y_label="Patients reached (%)",
            y_include=[100],
        )
        charts.append(chart)
    return charts


def _curve(label: str, rows: pd.DataFrame, column: str) -> Series:
    return Series(
        label=label,
        x=np.r_[0, rows["minute"]],
        y=np.r_[0, 100 * rows[column]],
        reference=column == "reached_by_ambulance",
    )
