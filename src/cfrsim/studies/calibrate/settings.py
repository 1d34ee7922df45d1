"""A calibration as tables that a scenario can take as they are."""

import math
import textwrap
from collections.abc import Iterator

from cfrsim.scenario.behaviour import SpeedLine
from cfrsim.studies.calibrate.replies import ANSWERS, RepliesFit


def settings_text(
    source: str,
    whole: RepliesFit,
    line: SpeedLine | None,
    night_share: float,
    periods: dict[str, RepliesFit],
    hours: tuple[int, int],
) -> str:
    """Return TOML to put at the end of a scenario."""
    lines = [
        f"# Fitted to {len(whole.alerts):,} alerts in {source}.",
        "# Put this at the end of a scenario, in place of its own tables of the same names.",
        "# A delay's values are equally likely quantiles of those observed.",
        "",
        "[replies]",
        *_replies(whole, ""),
    ]
    if whole.accept_arrival is not None:
        lines.append(
            "# Those recorded on scene. Records miss some arrivals, so this is a lower bound."
        )
        lines.append(f"accept_arrival = {whole.accept_arrival:.4f}")
    if line is not None:
        keys = ", ".join(f"{key} = {value:g}" for key, value in line)
        lines += ["", "[travel]", f"speed_line = {{ {keys} }}"]
    for name, fit in periods.items():
        lines += ["", f"[when.{name}]"]
        if name == "night":
            lines.append(f"share = {night_share:.4f}  # from {hours[0]}:00 to {hours[1]}:00")
        lines += _replies(fit, "replies.")
    return "\n".join(lines) + "\n"


def _replies(fit: RepliesFit, prefix: str) -> Iterator[str]:
    for reply in ANSWERS:
        # Rounded down, so that the shares can never add up to more than 1.
        yield f"{prefix}{reply} = {math.floor(fit.shares[reply] * 1e4 + 1e-9) / 1e4:.4f}"
    for reply, values in fit.delays.items():
        yield f"{prefix}{reply}_delay_s.values = ["
        numbers = " ".join(f"{value:g}," for value in values)
        yield from textwrap.wrap(numbers, 96, initial_indent="    ", subsequent_indent="    ")
        yield "]"
