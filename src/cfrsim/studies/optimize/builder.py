"""The plan builder's data: each rule's scores in each place, which the page adds up by itself."""

from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from cfrsim.arrays import Ints
from cfrsim.scenario.model import period_shares
from cfrsim.scenario.placement import DEFAULT
from cfrsim.scenario.policies import Policy
from cfrsim.scenario.toml_writer import dotted_key, inline
from cfrsim.studies.optimize.budget import BURDENS, LIMITS
from cfrsim.studies.optimize.files import runnable_text
from cfrsim.studies.optimize.findings import Findings
from cfrsim.studies.optimize.plan_table import across_periods
from cfrsim.studies.optimize.problem import Problem, other_ceilings, summed
from cfrsim.studies.optimize.scores import COLUMN

MOST_SLOTS = 150  # with more, the page holds scores by class, and stays small enough to email
_FACTORS = (0.25, 0.4, 0.55, 0.7, 0.85, 1, 1.15, 1.3, 1.5, 1.75, 2, 2.5, 3)
_TIME_LIMIT_S = 1.0
_SCALE = 1e9  # scores are written as whole numbers of this part of one


class Builder:
    """A *place* is the finest unit that the reader can give a rule: a zone or a class, in a period.

    A *choice* is an entry of the menu. Most are one rule; today's plan is one too, and so is any
    other plan that differs within a place.
    """

    def __init__(self, findings: Findings) -> None:
        self._findings, self._search = findings, findings.search
        slots = findings.search.slots
        self.periods = list(period_shares(findings.run.scenario))
        self.by_zone = len(slots.share) <= MOST_SLOTS
        period, zone = np.divmod(np.arange(len(slots.share)), len(slots.zones))
        classes, names = pd.factorize(np.array(slots.zones.classes, object))
        # So many classes are zones in all but name, and the whole area is then the only place.
        self.by_class = self.by_zone or len(names) * int(period.max() + 1) <= MOST_SLOTS
        area = zone if self.by_zone else classes[zone] * self.by_class
        self._place_of: Ints = pd.factorize(area + period * len(slots.zones))[0]
        self._choices: dict[bytes, tuple[str, Ints]] = {}
        self._rules: dict[str, str] = {}  # each as scenario text, and in words

    def data(self, folder: Path) -> dict[str, Any]:
        """Return all that the page's script needs. Paths in the scenario lead from `folder`."""
        findings, search, slots = self._findings, self._search, self._search.slots
        self._choice("Today's rule", search.unchanged)
        plans = {"today": search.unchanged, "recommended": findings.choice.options}
        presets = {n: self._plan(n, o) for n, o in (plans | findings.other_plans).items()}
        stops = self._slider_stops()
        number = {policy.rule(): at for at, policy in enumerate(search.scores.policies, 1)}
        for policy in search.familiar:
            self._choice("", np.full(len(slots.share), number[policy.rule()]))
        choices = [self._described(*choice) for choice in self._choices.values()]
        names, classes = slots.zones.names, slots.zones.classes
        folded = [name.strip().casefold() for name in (*names, *set(classes), DEFAULT)]
        ceilings = findings.budget.ceilings(search.today)
        baseline = dict([next(iter(findings.run.scenario.plans.items()))])
        plan_name = "my_plan" if "my_plan" not in map(str.casefold, baseline) else "my_new_plan"
        return {
            "zones": [
                {"name": n, "key": dotted_key((n,)), "class": c}
                for n, c in zip(names, classes, strict=True)
            ],
            "classKeys": [[name, dotted_key((name,))] for name in dict.fromkeys(classes)],
            # A key that means two things is safe only if every zone has a line of its own.
            "namesClash": len(set(folded)) < len(folded),
            "periods": [{"name": p, "key": dotted_key((p,))} for p in self.periods]
            * slots.by_period,
            "byZone": self.by_zone,
            "byClass": self.by_class,
            "placeOf": self._place_of.tolist(),
            "shares": summed(slots.share, self._place_of).tolist(),
            "columns": list(COLUMN)[:-1],
            "objective": findings.unit.objective,
            "scale": _SCALE,
            "choices": choices,
            "rules": [{"text": text, "words": words} for text, words in self._rules.items()],
            "presets": presets,
            "stops": stops,
            "limits": [
                {"column": limit.measure, "sign": limit.sign, "ceiling": ceiling}
                for limit, ceiling in zip(LIMITS, ceilings.tolist(), strict=True)
                if ceiling < np.inf
            ],
            "heading": f"[plans.{plan_name}]",
            "scenario": runnable_text(findings.run.scenario.replace(plans=baseline), folder),
        }

    def _slider_stops(self) -> list[list[int]]:
        """Return the best plans at other budgets, from fewest alerts to most."""
        search, findings = self._search, self._findings
        problem = [p for p in search.problems if self._can_show(p)][-1]
        ceilings = findings.budget.ceilings(search.today)
        budgets = other_ceilings(problem, ceilings, search.today, _FACTORS)
        solved = [
            problem.plainest(each - search.today, time_limit_s=_TIME_LIMIT_S).choice
            for each in budgets
            if not np.array_equal(each, ceilings)
        ]
        plans = [findings.choice.options, *(options for options in solved if options is not None)]
        plans.sort(key=lambda options: search.totals(options)[COLUMN[BURDENS[0].measure]])
        stops = dict.fromkeys(tuple(self._plan("recommended", options)) for options in plans)
        return [list(stop) for stop in stops]

    def _can_show(self, problem: Problem) -> bool:
        """Say whether no place is split between a problem's units."""
        active = problem.unit_of >= 0
        units = pd.Series(problem.unit_of[active]).groupby(self._place_of[active]).nunique()
        return bool(units.max() == 1)

    def _plan(self, name: str, options: Ints) -> list[int]:
        """Return a plan as a choice for each place."""
        active, chosen = self._search.slots.share > 0, []
        for place in range(self._place_of.max() + 1):
            here = self._place_of == place
            used = np.unique(options[here & active] if (here & active).any() else options[here])
            each = np.full(len(options), used[0]) if len(used) == 1 else options
            chosen.append(self._choice(f"As in the plan “{name}”" if len(used) > 1 else "", each))
        return chosen

    def _choice(self, label: str, options: Ints) -> int:
        key = options.astype(np.int64).tobytes()
        self._choices.setdefault(key, (label, options))
        return list(self._choices).index(key)

    def _described(self, label: str, options: Ints) -> dict[str, Any]:
        search = self._search
        if label:
            plan = search.plan(options)
            by_slot = zip(*plan, strict=True)
            if search.slots.by_period:
                by_slot = zip(policy for period in plan for policy in period)
            each = list(by_slot)
            distinct = {tuple(map(id, policies)): policies for policies in each}
            number = {key: self._rule(policies) for key, policies in distinct.items()}
            rules = [number[tuple(map(id, policies))] for policies in each]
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
