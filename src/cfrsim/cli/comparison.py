"""Plans side by side, on the terminal."""

from typing import TYPE_CHECKING

from cfrsim.cli.console import number, print_table, say

if TYPE_CHECKING:
    import pandas as pd

    from cfrsim.results import Results

_MOST_CLASSES = 4
# Each outcome's heading, the factor it is shown with, and its decimals.
_SHOWN = {
    "coverage": ("Coverage %", 100, 1),
    "survivors_per_year": ("Survivors/yr", 1, 1),
    "survival": ("Survival %", 100, 2),
    "alerts": ("Alerts", 1, 2),
    "redundant_arrivals": ("Redundant", 1, 3),
}


def print_comparison(results: "Results") -> None:
    """Print every plan's outcomes, then its change from the baseline."""
    summary = results.summary
    say(f"{results.samples:,} simulated incidents, seed {results.seed}; ± is the 95% interval.")
    say("Alerts and redundant arrivals are per incident.\n")
    classes = summary["class"].nunique() - 1
    shown = summary if 1 < classes <= _MOST_CLASSES else summary[summary["class"] == "all"]
    print_outcomes(shown, {"plan": "Plan", "class": "Class"})
    if len(results.differences):
        say(f"\nChange from {summary['plan'].iloc[0]}, whole area:\n")
        changes = results.differences
        print_outcomes(changes[changes["class"] == "all"], {"plan": "Plan"}, signed=True)


def print_outcomes(table: "pd.DataFrame", labels: dict[str, str], *, signed: bool = False) -> None:
    """Print the `labels` columns under their headings, and the outcomes that are known."""
    known = [name for name in _SHOWN if name in table and table[name].notna().any()]
    if "survivors_per_year" in known and "survival" in known:
        known.remove("survival")
    columns = [table[name].astype(str).tolist() for name in labels]
    for name in known:
        _, factor, decimals = _SHOWN[name]
        values, widths = table[name] * factor, table[f"{name}_ci"] * factor
        decimals += name == "survivors_per_year" and widths.max() < 0.1
        columns.append(
            [
                f"{number(value, decimals, signed=signed)} ±{number(width, decimals)}"
                if value == value
                else number(value)
                for value, width in zip(values, widths, strict=True)
            ]
        )
    header = [*labels.values(), *(_SHOWN[name][0] for name in known)]
    print_table(header, zip(*columns, strict=True), labels=len(labels))
