"""`circle`, and its result: each policy beside the current one, in a table and in charts."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from markupsafe import Markup
from pydantic import ValidationError

from cfrsim.arguments import check_run_options, check_whole
from cfrsim.city.volunteers import NO_ROSTER
from cfrsim.dispatch.alert_rule import pack_rules
from cfrsim.dispatch.outcomes import MEASURES
from cfrsim.errors import InputError, collect_warnings, listing, warn
from cfrsim.prepared import PreparedScenario, scenario_of
from cfrsim.report.assumptions import behaviour_assumptions
from cfrsim.report.charts.svg import Series, xy_chart
from cfrsim.report.numbers import number
from cfrsim.report.result import PAGE, OutputFiles, Page, StudyResult
from cfrsim.report.wording import counted, mid_sentence
from cfrsim.scenario.aeds import Aeds
from cfrsim.scenario.base import ALL
from cfrsim.scenario.model import Scenario
from cfrsim.scenario.placement import Places, local_settings
from cfrsim.scenario.policies import Policy
from cfrsim.scenario.problems import explain
from cfrsim.scenario.resampling import Observations
from cfrsim.simulation.behaviour import resolve_behaviours, speed_line
from cfrsim.simulation.cautions import warn_of_survival_model
from cfrsim.simulation.estimates import later_outcomes_last, outcome_columns
from cfrsim.simulation.runner import Progress
from cfrsim.simulation.tally import Tally
from cfrsim.simulation.workers import open_runner
from cfrsim.studies.circle.disc import PUBLISHED_OUTCOMES, Disc, simulate_disc, with_rhythm_tied
from cfrsim.studies.published import INCIDENTS_PER_YEAR, STUDY_POLICIES

FILES = (PAGE, "circle.csv")

_MOST_VOLUNTEERS = 10_000
_FAMILIES = {"keep_active": "Keep {} active", "send_nearest": "Alert the nearest {}"}
_CHARTED_BURDENS = {
    "alerts": "Alerts per incident",
    "redundant_arrivals": "Redundant arrivals per incident",
}


@dataclass(frozen=True, repr=False)
class Circle(StudyResult):
    """The circle study's results.

    Attributes
    ----------
    table
        The rows of `circle.csv`: for each number of volunteers, no alerts and the 27 policies.
    samples
        The incidents simulated, by number of volunteers.
    findings
        For each number of volunteers, the policies that beat the current one.
    """

    _command = "circle"

    table: pd.DataFrame
    samples: dict[int, int]
    seed: int
    assumptions: list[tuple[str, str]]
    warnings: list[str]
    findings: list[str] = field(default_factory=list)

    def _title(self) -> str:
        radius_m = self.table["radius_m"].iloc[0]
        return f"Alert policies in a {number(radius_m)} m circle, seed {self.seed}"

    def _page(self, out: Path) -> Page:
        discs = [
            {
                "volunteers": count,
                "samples": self.samples[count],
                "rows": list(rows.itertuples()),
                "verdict": _verdict(rows),
                "charts": [_trade_off_chart(rows, burden) for burden in _CHARTED_BURDENS],
            }
            for count, rows in named_rows(self.table).items()
        ]
        return Page(
            "circle.html",
            discs=discs,
            radius_m=self.table["radius_m"].iloc[0],
            incidents=INCIDENTS_PER_YEAR,
            seed=self.seed,
            assumptions=self.assumptions,
        )

    def _files(self, out: Path) -> OutputFiles:
        return {"circle.csv": self.table}


def circle(
    volunteers: Sequence[int] = (10, 30, 100),
    *,
    interval_s: float = 60,
    radius_m: float = 1000,
    scenario: Scenario | PreparedScenario | None = None,
    seed: int | None = None,
    samples: int | None = None,
    workers: int | None = None,
    scheduler: str | None = None,
    progress: Progress | None = None,
) -> Circle:
    """Repeat the study of van den Berg et al. 2026, through the same kernel as the city.

    Parameters
    ----------
    volunteers
        The numbers of volunteers in the disc.
    interval_s
        The time between the batches of the current policy.
    radius_m
        The disc's radius.
    scenario
        Gives the city-wide replies, travel, timeline and outcomes in place of the study's.
    samples
        Incidents for each number of volunteers. By default, enough for the study's precision.
    seed, workers, scheduler, progress
        As for `simulate`.
    """
    check_run_options(seed, samples)
    counts = list(dict.fromkeys(np.atleast_1d(volunteers).tolist()))
    for count in counts or [0]:
        check_whole("volunteers", count, 1, _MOST_VOLUNTEERS)
    with collect_warnings() as warnings:
        policies = _policies(interval_s, radius_m)
        scenario = Scenario.model_construct(plans={}) if scenario is None else scenario_of(scenario)
        scenario = _city_wide(scenario, radius_m)
        local = [local_settings(scenario, Places(["disc"], ["disc"], ["disc"]), ALL)]
        behaviours = resolve_behaviours(scenario, Observations(scenario), local)
        warn_of_survival_model(scenario)
    (dispatcher,) = behaviours.dispatchers()
    # The current policy runs first, so that the others are paired with it.
    order = np.roll(np.arange(len(policies)), 1)
    rules = pack_rules([policy.rule() for policy in policies])
    dispatcher = replace(dispatcher, rules=rules, rule_of=order[None, :])
    seed = scenario.seed if seed is None else seed
    tables = []
    simulated = {}
    with open_runner(workers, scheduler, progress) as runner:
        dispatcher = with_rhythm_tied(dispatcher, seed)
        for count in counts:
            disc = Disc(
                volunteers=count,
                radius_m=float(radius_m),
                dispatcher=dispatcher,
                answer_chances=behaviours.answer_chances,
            )
            tally, simulated[count] = simulate_disc(disc, seed, samples, runner)
            rows = _table(disc, [policies[index] for index in order], tally)
            tables.append(rows.set_index(order).sort_index())
    table = pd.concat(tables, ignore_index=True)
    return Circle(
        table=table,
        samples=simulated,
        seed=seed,
        assumptions=[
            (topic, text)
            for topic, text in behaviour_assumptions(behaviours, NO_ROSTER)
            if topic not in ("Availability", "Predictor")
        ],
        warnings=warnings,
        findings=[
            f"With {counted(count, 'volunteer')} in range, {mid_sentence(_verdict(rows))}"
            for count, rows in named_rows(table).items()
        ],
    )


def named_rows(table: pd.DataFrame) -> dict[Any, pd.DataFrame]:
    """Split `Circle.table` by the number of volunteers, and add each policy's `name`."""
    named = table.assign(name=[_policy_name(row) for row in table.itertuples()])
    return dict(iter(named.groupby("volunteers_within_1km", sort=False)))


def _policies(interval_s: float, radius_m: float) -> list[Policy]:
    """Return no alerts and then the study's policies, of which the current one is last."""
    keys = [policy.given() | {"radius_m": radius_m} for policy in STUDY_POLICIES]
    try:
        current = Policy(**keys[-1] | {"interval_s": interval_s})
    except ValidationError as error:
        raise InputError(" ".join(explain(error, Policy))) from None
    others = [Policy(**each) for each in keys[:-1]]
    return [Policy(policy="none", radius_m=radius_m), *others, current]


def _city_wide(scenario: Scenario, radius_m: float) -> Scenario:
    """Return a scenario without what needs a geography, and warn of what is left out."""
    if scenario.where or scenario.when:
        warn("The circle takes the scenario's city-wide behaviour, without [where] or [when].")
    if radius_m > (fitted_m := speed_line(scenario.travel).up_to_m):
        warn(
            f"Travel speeds were measured only up to {fitted_m:,.0f} m. Beyond that we assume the "
            "speed at that distance. To state a speed, give a scenario with travel.speed_kmh."
        )
    need_places = ("ambulance", "streets", "observed", "options", "equity")
    unused = [name for name in need_places if getattr(scenario, name)]
    if scenario.aeds.given():
        unused.append("aeds")
    if scenario.outcomes.observed_survival:
        unused.append("observed_survival")
    if unused:
        warn(f"The circle has no geography, so it leaves out the scenario's {listing(unused)}.")
    outcomes = scenario.outcomes.model_copy(update={"observed_survival": None})
    plain = {"where": {}, "when": {}, "aeds": Aeds(), "ambulance": None, "streets": None}
    return scenario.model_copy(update=plain | {"outcomes": outcomes})


def _table(disc: Disc, policies: list[Policy], tally: Tally) -> pd.DataFrame:
    """Return a row per policy. The first is the current one."""
    mean, half_width = tally.estimate().map(lambda values: values[0])
    outcomes = outcome_columns(mean, half_width, np.full(len(mean), INCIDENTS_PER_YEAR))
    del outcomes["survival"], outcomes["survival_ci"]
    change, noise = tally.estimate(change=True).map(lambda values: values[0])
    columns = [MEASURES.index(name) for name in PUBLISHED_OUTCOMES]
    gain = change[:, columns] * list(PUBLISHED_OUTCOMES.values())
    beats = ((gain > noise[:, columns]) | np.isnan(gain)).all(axis=1)
    given = [policy.given() for policy in policies]
    table = pd.DataFrame(
        {
            "volunteers_within_1km": disc.volunteers,
            "policy": [policy.policy for policy in policies],
            "n": pd.array([keys.get("n") for keys in given], dtype="Int64"),
            "interval_s": [keys.get("interval_s", np.nan) for keys in given],
            **{name: values for name, values in outcomes.items() if not name.endswith("_ci")},
            **{name: values for name, values in outcomes.items() if name.endswith("_ci")},
            "radius_m": disc.radius_m,
            "beats_current": beats,
        }
    )
    return later_outcomes_last(table)


def _policy_name(row: Any) -> str:
    if row.policy in _FAMILIES:
        return _FAMILIES[row.policy].format(row.n)
    names = {"none": "No alerts", "send_all": "Alert everyone"}
    return names.get(row.policy) or f"Current: {row.n} every {row.interval_s:g} s"


def _verdict(rows: pd.DataFrame) -> str:
    better = rows.loc[rows["beats_current"], "name"]
    if better.empty:
        return "No policy is clearly better than the current one on every outcome."
    subject = "One policy is" if len(better) == 1 else f"{len(better)} policies are"
    return f"{subject} better than the current one on every outcome: {'; '.join(better).lower()}."


def _trade_off_chart(rows: pd.DataFrame, burden: str) -> Markup:
    """Chart each policy's survivors, or else its coverage, against one burden on volunteers."""
    has_survival = rows["survivors_per_year"].notna().all()
    rows = rows.assign(
        x=rows[burden],
        y=rows["survivors_per_year"] if has_survival else 100 * rows["coverage"],
    )
    # Alerting everyone can cost ten times the rest, which would squeeze them into a corner.
    is_everyone = rows["policy"] == "send_all"
    shown = ~is_everyone | (rows["x"] <= 1.5 * rows.loc[~is_everyone, "x"].max())

    series = []
    for policy, name in _FAMILIES.items():
        family = rows[rows["policy"] == policy]
        series.append(Series(name.format("n"), family["x"], family["y"]))
    others = rows[shown & ~rows["policy"].isin(list(_FAMILIES))]
    labels = [name.split(":")[0] for name in others["name"]]
    series.append(Series("", others["x"], others["y"], "points", point_labels=labels))
    better = rows[rows["beats_current"]]
    if len(better):
        legend = "Beats the current policy"
        labels = [f"n = {n}" for n in better["n"]]
        series.append(Series(legend, better["x"], better["y"], "points", point_labels=labels))

    title = f"{'Survival' if has_survival else 'Coverage'} against {burden.replace('_', ' ')}"
    if not shown.all():
        title += " (alerting everyone lies off the chart)"
    return xy_chart(
        series,
        title=title,
        x_label=_CHARTED_BURDENS[burden],
        y_label="Survivors a year" if has_survival else "Coverage, %",
    )
