"""A run's main outcomes in words, for the whole area and by zone. They need no ranges."""

import geopandas as gpd
import pandas as pd

from cfrsim.report.comparison import BASELINE, Comparison
from cfrsim.report.measures import Reading, Readings
from cfrsim.report.wording import plan_label

_VERDICTS = {1: "better", 0: "", -1: "worse"}


def overview(comparison: Comparison) -> pd.DataFrame:
    """Return a row per plan and main outcome."""
    rows = []
    for plan, name in enumerate(comparison.run.plans):
        for measure in comparison.headline:
            outcome = comparison.outcomes[measure.column]
            change = Reading("") if plan == BASELINE else outcome.change(plan)
            rows.append(
                {
                    "plan": name,
                    "label": plan_label(name),
                    "outcome": measure.label,
                    "value": outcome.value(plan).text,
                    "change": change.text,
                    "noise": change.ci,
                    "verdict": _VERDICTS[change.direction * measure.better],
                }
            )
    return pd.DataFrame(rows)


def zones_in_words(comparison: Comparison) -> gpd.GeoDataFrame:
    """Return the zones for `write_kml`, each described by its rule and outcomes under each plan."""
    rules = comparison.zones.text("policy")
    outcomes = [Readings(comparison.zones, measure) for measure in comparison.headline]

    def description(zone: int) -> str:
        paragraphs = []
        for plan, name in enumerate(comparison.run.plans):
            lines = [f"{plan_label(name)}: {rules[plan, 0, zone]}"]
            for outcome in outcomes:
                lines.append(f"{outcome.measure.label}: {outcome.value(plan, place=zone).text}")
            paragraphs.append("\n".join(lines))
        return "\n\n".join(paragraphs)

    zones = comparison.run.zone_shapes[["zone", "class", "geometry"]]
    descriptions = [description(zone) for zone in range(len(zones))]
    return zones.rename(columns={"zone": "name"}).assign(description=descriptions)
