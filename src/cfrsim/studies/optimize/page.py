"""The recommendation's part of the results page: its alternatives, frontier and plan builder."""

import math
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from markupsafe import Markup

from cfrsim.arrays import Ints
from cfrsim.report import gains
from cfrsim.report.charts.svg import Series, xy_chart
from cfrsim.report.map.zone_map import ZoneLayer, zone_map
from cfrsim.report.measures import time_limit
from cfrsim.report.numbers import digits_for
from cfrsim.report.render import render_part
from cfrsim.scenario.model import period_shares
from cfrsim.scenario.placement import DEFAULT
from cfrsim.scenario.policies import Policy
from cfrsim.scenario.toml_writer import dotted_key, inline
from cfrsim.studies.advised import runnable_text
from cfrsim.studies.optimize.alternatives import Alternative
from cfrsim.studies.optimize.findings import RuleFindings, yearly_alerts_text
from cfrsim.studies.optimize.goal import BURDENS, LIMITS, REACH
from cfrsim.studies.optimize.plan_table import across_periods, rule_groups
from cfrsim.studies.optimize.problem import Problem, other_ceilings, summed
from cfrsim.studies.optimize.scores import SCORE

_MOST_PLACES = 150  # with more, the page holds scores by class, and stays small enough to email
_SLIDER_FACTORS = (0.25, 0.4, 0.55, 0.7, 0.85, 1, 1.15, 1.3, 1.5, 1.75, 2, 2.5, 3)
_SLIDER_TIME_LIMIT_S = 1.0
_SCALE = 1e9  # scores are written as whole numbers of this part of one
_ROOM_TO_GROW = 1.5  # of the map's scales, beyond the recommended plan's changes


def section(findings: RuleFindings, frontier: pd.DataFrame, folder: Path) -> Markup:
    """Return the recommendation with its alternatives, the plan builder and the frontier."""
    run = findings.run
    data = _Builder(findings).data(folder)
    groups = rule_groups(run)
    return render_part(
        "optimize.html",
        method=findings.method(),
        unit=findings.unit.words,
        rate_known=run.setup.model.city.rate_known,
        plans=[_plan_row(findings, name, plan) for name, plan in findings.plans.items()],
        rules=groups.to_dict("records"),
        timed=groups["period"].nunique() > 1,
        chart=xy_chart(
            frontier_series(findings, frontier),
            title="The most that each budget buys",
            x_label="Budget: alerts per cardiac arrest",
            y_label=f"Gain over today, {findings.unit.words}",
            x_include=[0],
            y_include=[0],
        ),
        builder=data | {"rows": _builder_rows(findings)},
        samples=findings.search.scores.sample.size,
        map=_builder_map(findings, data),
    )


def _plan_row(findings: RuleFindings, name: str, plan: Alternative) -> dict[str, str]:
    city = findings.run.setup.model.city
    gain = findings.unit.to_shown(plan.gain)
    reached = plan.change(REACH.measure).scaled(city.yearly_total() if city.rate_known else 100)
    return {
        "name": name,
        "rules": plan.rules,
        "gain": gains.rounded(gain, signed=True),
        "median": gains.median_text(gain),
        "range": gains.range_text(gain),
        "reached": gains.rounded(reached, signed=True),
        "alerts": gains.rounded(plan.change("alerts"), signed=True),
        "redundant": gains.rounded(plan.change("redundant_arrivals"), signed=True),
        "each": yearly_alerts_text(plan),
    }


def frontier_series(findings: RuleFindings, frontier: pd.DataFrame) -> list[Series]:
    """Return a line for each level of detail, and a point for the recommended plan."""
    search = findings.search
    scale = findings.unit.scale
    series = [
        Series(f"Best {plan}", rows["alerts_budget"], scale * rows["objective_gain"])
        for plan, rows in list(frontier.groupby("plan", sort=False))[::-1]
    ]
    # A plan may use few of its alerts because another limit binds, so it is placed by the
    # smallest budget that it fits. At its own alerts it would seem to beat the best.
    totals = search.totals(findings.choice.options)
    over = [frontier[limit.option] < totals[SCORE[limit.measure]] - 1e-9 for limit in BURDENS]
    budget = frontier["alerts_budget"][~np.any(over, axis=0)].min()
    gain = search.gain(findings.choice.options)
    return [*series, Series("Recommended", [budget], [scale * gain], "points")]


class _Builder:
    """The data with which a reader builds a plan of their own on the page.

    A *place* is the finest unit that the reader can give a rule: a zone or a class, in a period.
    A *choice* is an entry of the menu. Most are one rule; today's plan is one too, and so is any
    other plan that differs within a place.
    """

    def __init__(self, findings: RuleFindings) -> None:
        self._findings = findings
        self._search = findings.search
        slots = findings.search.slots
        self.periods = list(period_shares(findings.run.scenario))
        self.by_zone = len(slots.share) <= _MOST_PLACES
        period, zone = np.divmod(np.arange(len(slots.share)), len(slots.zones))
        classes, names = pd.factorize(np.array(slots.zones.classes, object))
        # So many classes are zones in all but name, and the whole area is then the only place.
        self.by_class = self.by_zone or len(names) * int(period.max() + 1) <= _MOST_PLACES
        area = zone if self.by_zone else classes[zone] * self.by_class
        self._place_of: Ints = pd.factorize(area + period * len(slots.zones))[0]
        self._choices: dict[bytes, tuple[str, Ints]] = {}
        self._rules: dict[str, str] = {}  # each as scenario text, and in words

    def data(self, folder: Path) -> dict[str, Any]:
        """Return all that the page's script needs. Paths in the scenario lead from `folder`."""
        findings = self._findings
        search = self._search
        slots = search.slots
        self._choice("Today's rule", search.unchanged)
        presets = {"today": self._plan("today", search.unchanged)}
        presets |= {name: self._plan(name, plan.options) for name, plan in findings.plans.items()}
        stops = self._slider_stops()
        for policy in search.goal.candidates.familiar:
            self._choice("", np.full(len(slots.share), search.scores.option_of[policy.rule()]))
        choices = [self._described(*choice) for choice in self._choices.values()]
        names = slots.zones.names
        classes = slots.zones.classes
        folded = [name.strip().casefold() for name in (*names, *set(classes), DEFAULT)]
        baseline = dict([next(iter(findings.run.scenario.plans.items()))])
        periods = self.periods if slots.by_period else []
        plan_name = "my_plan" if "my_plan" not in map(str.casefold, baseline) else "my_new_plan"
        return {
            "zones": [
                {"name": name, "key": dotted_key((name,)), "class": zone_class}
                for name, zone_class in zip(names, classes, strict=True)
            ],
            "classKeys": [[name, dotted_key((name,))] for name in dict.fromkeys(classes)],
            # A key that means two things is safe only if every zone has a line of its own.
            "namesClash": len(set(folded)) < len(folded),
            "periods": [{"name": name, "key": dotted_key((name,))} for name in periods],
            "byZone": self.by_zone,
            "byClass": self.by_class,
            "placeOf": self._place_of.tolist(),
            "shares": summed(slots.share, self._place_of).tolist(),
            "columns": list(SCORE)[:-1],
            "objective": findings.unit.objective,
            "scale": _SCALE,
            "choices": choices,
            "rules": [{"text": text, "words": words} for text, words in self._rules.items()],
            "presets": presets,
            "stops": stops,
            "limits": [
                {"column": limit.measure, "sign": limit.sign, "ceiling": ceiling}
                for limit, ceiling in zip(LIMITS, search.ceilings.tolist(), strict=True)
                if ceiling < np.inf
            ],
            "heading": f"[plans.{plan_name}]",
            "scenario": runnable_text(findings.run.scenario.replace(plans=baseline), folder),
        }

    def _slider_stops(self) -> list[list[int]]:
        """Return the best plans at other budgets, from fewest alerts to most."""
        search = self._search
        problem = next(filter(self._can_show, reversed(search.problems)))
        budgets = other_ceilings(problem, search.ceilings, search.today, _SLIDER_FACTORS)
        solved = [
            problem.plainest(each - search.today, time_limit_s=_SLIDER_TIME_LIMIT_S).choice
            for each in budgets
            if not np.array_equal(each, search.ceilings)
        ]
        plans = [self._findings.choice.options]
        plans += [options for options in solved if options is not None]
        plans.sort(key=lambda options: search.totals(options)[SCORE[BURDENS[0].measure]])
        stops = dict.fromkeys(tuple(self._plan("recommended", options)) for options in plans)
        return [list(stop) for stop in stops]

    def _can_show(self, problem: Problem) -> bool:
        """Say whether no place is split between a problem's units."""
        active = problem.unit_of >= 0
        units = pd.Series(problem.unit_of[active]).groupby(self._place_of[active]).nunique()
        return bool(units.max() == 1)

    def _plan(self, name: str, options: Ints) -> list[int]:
        """Return a plan as a choice for each place."""
        active = self._search.slots.share > 0
        chosen = []
        for place in range(self._place_of.max() + 1):
            here = self._place_of == place
            used = np.unique(options[here & active] if (here & active).any() else options[here])
            if len(used) == 1:
                chosen.append(self._choice("", np.full(len(options), used[0])))
            else:
                chosen.append(self._choice(f"As in the plan “{name}”", options))
        return chosen

    def _choice(self, label: str, options: Ints) -> int:
        """Return the number of a choice, and add it to the menu if it is new.

        A choice that is one rule everywhere has no label, as the rule's words name it.
        """
        key = options.astype(np.int64).tobytes()
        self._choices.setdefault(key, (label, options))
        return list(self._choices).index(key)

    def _described(self, label: str, options: Ints) -> dict[str, Any]:
        search = self._search
        if label:
            plan = search.plan(options)
            by_slot: list[tuple[Policy, ...]] = list(zip(*plan, strict=True))
            if search.slots.by_period:
                by_slot = [(policy,) for period in plan for policy in period]
            # Slots mostly share their policy objects, so each is described only once.
            distinct = {tuple(map(id, policies)): policies for policies in by_slot}
            number = {key: self._rule(policies) for key, policies in distinct.items()}
            rules = [number[tuple(map(id, policies))] for policies in by_slot]
        else:
            rules = [self._rule((search.scores.policies[options[0] - 1],))]
        scores = summed(search.scores.means[np.arange(len(options)), options], self._place_of)
        rounded = np.round(np.nan_to_num(scores[:, :-1]) * _SCALE).astype(np.int64)
        return {"label": label, "rules": rules, "scores": rounded.tolist()}

    def _rule(self, by_period: tuple[Policy, ...]) -> int:
        """Return the number of a rule, which is given for all periods at once or for each."""
        words = [policy.describe() for policy in by_period]
        policy = by_period[0]
        if len({each.rule() for each in by_period}) > 1:
            policy = across_periods(by_period, self.periods)
            words[0] = "; ".join(map("{}: {}".format, self.periods, words))
        text = inline(policy.model_dump(exclude_unset=True, exclude_none=True))
        self._rules.setdefault(text, words[0])
        return list(self._rules).index(text)


def _builder_rows(findings: RuleFindings) -> list[dict[str, Any]]:
    """Return the lines of the builder's totals, each a multiple of one column of the scores."""
    run = findings.run
    search = findings.search
    city = run.setup.model.city
    today = search.totals(search.unchanged)
    rows = []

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

    if not math.isnan(today[SCORE["survival"]]):
        factor = city.yearly_total() if city.rate_known else 100
        typical_gain = factor * np.ptp(search.scores.means[..., SCORE["survival"]].sum(axis=0)) / 4
        label = "Survivors a year" if city.rate_known else "Survivors per 100 patients"
        add("survival", label, factor, digits_for(typical_gain))
    add("coverage", f"Reached within {time_limit(run.scenario.outcomes.coverage_s)}, %", 100, 1)
    add(REACH.measure, "Reached before the ambulance, %", 100, 1)
    for limit in BURDENS:
        add(limit.measure, f"{limit.words.capitalize()} per cardiac arrest", 1, 2)
    per_volunteer = run.workload["alerts_per_year_mean"].iloc[0]
    per_incident = today[SCORE["alerts"]]
    if per_volunteer > 0 and per_incident > 0:
        label = "Alerts a year for each volunteer"
        add("alerts", label, per_volunteer / per_incident, digits_for(per_volunteer), limited=False)
    return rows


def _builder_map(findings: RuleFindings, data: dict[str, Any]) -> Markup:
    """Return the map, which the script colours on scales that suit the recommended plan."""
    scores = np.array([choice["scores"] for choice in data["choices"]]) / data["scale"]
    shares = np.array(data["shares"])
    change = scores[data["presets"]["recommended"], np.arange(len(shares))] - scores[0]
    change = change if change.any() else np.median(np.abs(scores - scores[0]), axis=0)
    points = 100 * change / np.where(shares > 0, shares, np.nan)[:, None]

    def layer(column: str, label: str) -> ZoneLayer:
        values = points[:, SCORE[column]]
        unit = "per 100 patients" + (", in the zone's class" if not data["byZone"] else "")
        return ZoneLayer(
            label, unit, digits_for(values), span=np.append(values, -values) * _ROOM_TO_GROW
        )

    objective = findings.unit.objective
    gained = "survivors" if objective == "survival" else "patients reached in time"
    layers = {
        "gain": layer(objective, f"Change in {gained}"),
        "reach": layer(REACH.measure, "Change in patients reached before the ambulance"),
        "rule": ZoneLayer("Alert rule"),
    }
    zones = findings.run.zone_shapes.assign(gain=0.0, reach=0.0, rule="")
    return zone_map(zones, layers, name="builder", **findings.run.scenario.map.given()).embed()
