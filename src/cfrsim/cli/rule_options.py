"""What `optimize` and `decide` share: the limits on alert rules, and how they run and print."""

from collections.abc import Callable, Iterable
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from cfrsim.cli.comparison import print_comparison, print_details
from cfrsim.cli.console import finish, print_table, progress_bar, say, say_title
from cfrsim.cli.options import load_for_output
from cfrsim.errors import InputError

if TYPE_CHECKING:
    import pandas as pd

    from cfrsim import Decision, Recommendation

_MOST_RULES = 30


def _option(flag: str, text: str, metavar: str | None = None) -> Any:
    return typer.Option(flag, help=text, metavar=metavar, show_default=False)


def _budget(flag: str, burden: str) -> Any:
    return _option(
        flag, f"Most {burden} per cardiac arrest, or inf for no limit. Default: today's.", "MEAN"
    )


By = Annotated[
    str, _option("--by", "What may have its own alert rule. Default: class.", "class|zone")
]
ByPeriod = Annotated[bool, _option("--by-period", "Let each period have its own rule too.")]
Objective = Annotated[
    str | None,
    _option("--objective", "What to maximise. Default: survivors.", "survivors|coverage"),
]
Alerts = Annotated[float | None, _budget("--alerts-budget", "alerts")]
Redundant = Annotated[float | None, _budget("--redundant-budget", "redundant arrivals")]
NoZoneWorse = Annotated[bool, _option("--no-zone-worse", "Let no zone do worse than today.")]
NoFewerReached = Annotated[
    bool,
    _option("--no-fewer-reached", "Reach at least as many patients before the ambulance as today."),
]
Robust = Annotated[
    bool, _option("--robust", "Seek the best average gain over the plausible assumptions.")
]
Policies = Annotated[
    list[str] | None,
    _option("--policies", "Allow only these kinds, such as batches,keep_active.", "NAMES"),
]
Without = Annotated[
    list[str] | None,
    _option(
        "--without",
        "Settings that the search must not use or change: first, replace_rejects, timeout_s, "
        "stop_after_s, stop_after_accepts, max_alerts, roles, beat_ambulance.",
        "KEYS",
    ),
]
Radii = Annotated[
    list[str] | None,
    _option("--radii-m", "Radii allowed, such as 1000,2000. Default: the baseline's.", "METRES"),
]
FromPlans = Annotated[
    bool, _option("--from-plans", "Choose only among the policies in the scenario's plans.")
]


def run_study(
    study: Callable[..., "Decision | Recommendation"],
    files: Iterable[str],
    *,
    scenario: Path,
    out: Path | None,
    open_page: bool,
    policies: list[str] | None,
    without: list[str] | None,
    radii_m: list[str] | None,
    **passed_on: Any,
) -> None:
    """Run a study on its command's arguments. Print the plans, the rules and the details."""
    radii = _metres(radii_m)
    loaded, folder = load_for_output(scenario, out, files, command=study.__name__)
    with progress_bar() as progress:
        found = study(
            loaded,
            policies=_listed(policies),
            without=_listed(without),
            radii_m=radii,
            progress=progress,
            **passed_on,
        )
        page = found.save(folder)
    say_title(loaded.name, loaded.note)
    print_comparison(found._advised)
    _print_rules(found.rules)
    print_details(found._advised)
    finish(page, open_page)


def _listed(texts: list[str] | None) -> list[str]:
    """Take a list between commas, an option that is repeated, or both."""
    return [part.strip() for text in texts or () for part in text.split(",")]


def _metres(radii_m: list[str] | None) -> list[float]:
    texts = _listed(radii_m)
    try:
        return [float(text) for text in texts]
    except ValueError:
        raise InputError(
            f'--radii-m "{",".join(texts)}": Give metres between commas, such as 1000,2000.'
        ) from None


def _print_rules(rules: "pd.DataFrame") -> None:
    """Print the recommended rules, with the places that they hold in."""
    say("\nThe recommended rules")
    shown = rules.head(_MOST_RULES)
    shown = shown if shown["period"].nunique() > 1 else shown.drop(columns="period")
    print_table([c.capitalize() for c in shown], shown.to_numpy(), labels=len(shown.columns))
    if len(rules) > _MOST_RULES:
        say(f"and {len(rules) - _MOST_RULES:,} more, in zones.kml")
