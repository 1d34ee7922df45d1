"""Plans side by side, on the terminal.

Functions import what they need themselves, so that the command's help stays quick.
"""

from collections.abc import Sequence
from typing import TYPE_CHECKING

from cfrsim.cli.console import print_table, say, say_title, say_wrapped

if TYPE_CHECKING:
    from cfrsim.report.comparison import Comparison
    from cfrsim.report.measures import Reading
    from cfrsim.results import Results
    from cfrsim.scenario.model import Scenario

_MOST_CLASSES = 4
_SPLIT_BY_CLASS = ("coverage", "before_ambulance")


def _print_answers(results: "Results") -> None:
    """Print the four answers."""
    for finding in results._answer:
        say(f"\n{finding.question}")
        say_wrapped(finding.text, indent="  ")


def print_advice(study: "Scenario", results: "Results") -> None:
    """Print a study's title, its four answers and its details."""
    say_title(study.name, study.note)
    _print_answers(results)
    print_details(results)


def print_details(results: "Results") -> None:
    """Print what a study has to say beyond the four answers."""
    say()
    for text in results._details:
        say_wrapped(text, hanging="  ")


def print_comparison(results: "Results") -> None:
    """Print each plan's outcomes and gain. The four answers come last, to stay on the screen."""
    comparison = results._comparison
    _print_values(comparison)
    if comparison.ranking:
        _print_changes(comparison)
        _print_gains(comparison)
    say()
    say_wrapped(
        f"{results.samples:,} simulated cardiac arrests, seed {results.seed}. "
        "± is simulation noise only: a 95% interval that leaves out error in the assumptions."
    )
    _print_answers(results)


def _print_gains(comparison: "Comparison") -> None:
    from cfrsim.report.gains import median_text, range_text

    objective = comparison.objective
    ranking = comparison.ranking
    columns = {objective.measure.change_label: [comparison.run.plans[plan] for plan in ranking]}
    if comparison.uncertainty:
        gains = comparison.ranked_gains
        columns["Middle result"] = [median_text(gain, beside=gains) for gain in gains]
        columns["Plausible range"] = [range_text(gain) for gain in gains]
    columns["Starting assumptions"] = [with_noise(objective.change(plan)) for plan in ranking]
    say()
    print_table(list(columns), zip(*columns.values(), strict=True))
    say()
    for plan in ranking:
        say_wrapped(f"{comparison.run.plans[plan]}. {comparison.verdict(plan)}", hanging="  ")


def _print_values(comparison: "Comparison") -> None:
    plans = comparison.featured
    classes = comparison.classes.text("class")[0, 0, 1:]  # without the whole area
    rows = []
    for column, outcome in comparison.outcomes.items():
        rows.append([outcome.measure.label, *(outcome.value(plan).text for plan in plans)])
        if column in _SPLIT_BY_CLASS and 1 < len(classes) <= _MOST_CLASSES:
            for place, name in enumerate(classes, 1):
                values = [outcome.value(plan, place=place).text for plan in plans]
                rows.append([f"  {name}", *values])
    _print_by_plan("Outcome", comparison, plans, rows)
    if hidden := len(comparison.run.plans) - len(plans):
        say(f"and {hidden:,} more, in summary.csv")


def _print_changes(comparison: "Comparison") -> None:
    plans = comparison.featured[1:]
    rows = [
        [outcome.measure.label, *(with_noise(outcome.change(plan)) for plan in plans)]
        for outcome in comparison.outcomes.values()
        if not outcome.measure.fixed
    ]
    _print_by_plan(f"Change from {comparison.run.plans[0]}", comparison, plans, rows)


def _print_by_plan(
    title: str, comparison: "Comparison", plans: Sequence[int], rows: list[list[str]]
) -> None:
    say()
    print_table([title, *(comparison.run.plans[plan] for plan in plans)], rows)


def with_noise(reading: "Reading") -> str:
    """Write a reading and its half-width tightly, as a terminal is narrow."""
    text = reading.text.replace(" points", " pts")
    half_width = reading.ci.replace("± ", "±")
    return f"{text} {half_width}".strip()
