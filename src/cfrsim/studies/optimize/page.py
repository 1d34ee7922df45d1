"""The recommendation's part of the results page."""

import math
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from markupsafe import Markup

from cfrsim.report.charts.svg import Series, xy_chart
from cfrsim.report.map.zone_map import Layer, zone_map
from cfrsim.report.measures import time_limit
from cfrsim.report.numbers import digits_for, figure
from cfrsim.report.render import render_part
from cfrsim.studies.optimize.budget import BURDENS, REACH
from cfrsim.studies.optimize.builder import Builder
from cfrsim.studies.optimize.findings import Findings
from cfrsim.studies.optimize.rules import rule_groups
from cfrsim.studies.optimize.scores import COLUMN

_ROOM_TO_GROW = 1.5  # of the map's scales, beyond the recommended plan's changes


def section(findings: Findings, frontier: pd.DataFrame, folder: Path) -> Markup:
    """Return the recommendation with its alternatives, the plan builder and the frontier."""
    run, data = findings.run, Builder(findings).data(folder)
    groups = rule_groups(run)
    return render_part(
        "optimize.html",
        findings=findings.sentences(),
        method=findings.method(),
        unit=findings.unit.words,
        rate_known=run.setup.model.city.rate_known,
        plans=[_plan_row(findings, row) for _, row in findings.compared.iterrows()],
        rules=groups.to_dict("records"),
        timed=groups["period"].nunique() > 1,
        chart=frontier_chart(findings, frontier),
        builder=data | {"rows": _builder_rows(findings)},
        samples=findings.search.scores.sample.size,
        map=_builder_map(findings, data),
    )


def _plan_row(findings: Findings, row: pd.Series) -> dict[str, str]:
    def change(column: str, factor: float = 1) -> str:
        return figure(factor * row[column], factor * row[f"{column}_ci"], signed=True)

    city = findings.run.setup.model.city
    return {
        "name": row["plan"],
        "rules": row["rules"],
        "gain": findings.gain_of(row),
        "range": findings.range_of(row),
        "reached": change(REACH.measure, city.yearly_total() if city.rate_known else 100),
        "alerts": change("alerts"),
        "redundant": change("redundant_arrivals"),
        "each": figure(row["alerts_per_volunteer_year"], row["alerts_per_volunteer_year_ci"]),
    }


def frontier_chart(findings: Findings, frontier: pd.DataFrame) -> Markup:
    """Chart the gain against the budget."""
    return xy_chart(
        frontier_series(findings, frontier),
        title="The most that each budget buys",
        x_label="Budget: alerts per cardiac arrest",
        y_label=f"Gain over today, {findings.unit.words}",
        x_include=[0],
        y_include=[0],
    )


def frontier_series(findings: Findings, frontier: pd.DataFrame) -> list[Series]:
    """Return a line for each level of detail, and a point for the recommended plan."""
    search, scale = findings.search, findings.unit.scale
    series = [
        Series(f"Best {plan}", rows["alerts_budget"], scale * rows["objective_gain"])
        for plan, rows in list(frontier.groupby("plan", sort=False))[::-1]
    ]
    # A plan may use few of its alerts because another limit binds, so it is placed by the
    # smallest budget that it fits. At its own alerts it would seem to beat the best.
    totals = search.totals(findings.choice.options)
    over = [frontier[limit.option] < totals[COLUMN[limit.measure]] - 1e-9 for limit in BURDENS]
    budget = frontier["alerts_budget"][~np.any(over, axis=0)].min()
    gain = (totals - search.totals(search.unchanged))[COLUMN["merit"]]
    return [*series, Series("Recommended", [budget], [scale * gain], "points")]


def _builder_rows(findings: Findings) -> list[dict[str, Any]]:
    """Return the lines of the builder's totals, each a multiple of one column of the scores."""
    run, search, rows = findings.run, findings.search, []
    today, city = search.totals(search.unchanged), run.setup.model.city

    def add(column: str, label: str, factor: float, digits: int, *, limited: bool = True) -> None:
        rows.append(
            {
                "column": column,
                "label": label,
                "factor": factor,
                "digits": digits,
                "limited": limited,
            }
        )

    if not math.isnan(today[COLUMN["survival"]]):
        known, factor = city.rate_known, city.yearly_total() if city.rate_known else 100
        gains = factor * np.ptp(search.scores.means[..., COLUMN["survival"]].sum(axis=0)) / 4
        label = "Survivors a year" if known else "Survivors per 100 patients"
        add("survival", label, factor, digits_for(gains))
    add("coverage", f"Reached within {time_limit(run.scenario.outcomes.coverage_s)}, %", 100, 1)
    add(REACH.measure, "Reached before the ambulance, %", 100, 1)
    for limit in BURDENS:
        add(limit.measure, f"{limit.words.capitalize()} per cardiac arrest", 1, 2)
    each, alerts = run.workload["alerts_per_year_mean"].iloc[0], today[COLUMN["alerts"]]
    if each > 0 and alerts > 0:
        label = "Alerts a year for each volunteer"
        add("alerts", label, each / alerts, digits_for(each), limited=False)
    return rows


def _builder_map(findings: Findings, data: dict[str, Any]) -> Markup:
    """Return the map, which the script colours on scales that suit the recommended plan."""
    scores = np.array([choice["scores"] for choice in data["choices"]]) / data["scale"]
    shares = np.array(data["shares"])
    change = scores[data["presets"]["recommended"], np.arange(len(shares))] - scores[0]
    change = change if change.any() else np.median(np.abs(scores - scores[0]), axis=0)
    points = 100 * change / np.where(shares > 0, shares, np.nan)[:, None]

    def layer(column: str, label: str) -> Layer:
        values = points[:, COLUMN[column]]
        unit = "per 100 patients" + (", in the zone's class" if not data["byZone"] else "")
        return Layer(
            label, unit, digits_for(values), span=np.append(values, -values) * _ROOM_TO_GROW
        )

    objective = findings.unit.objective
    gained = "survivors" if objective == "survival" else "patients reached in time"
    layers = {
        "gain": layer(objective, f"Change in {gained}"),
        "reach": layer(REACH.measure, "Change in patients reached before the ambulance"),
        "rule": Layer("Alert rule"),
    }
    zones = findings.run.zone_shapes.assign(gain=0.0, reach=0.0, rule="")
    return zone_map(zones, layers, name="builder", **findings.run.scenario.map.given())
