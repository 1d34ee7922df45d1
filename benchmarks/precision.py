"""What the small samples behind the ranges, the map and the workload cost in precision.

Each is held against a far larger sample, on 1.1.1's `defibrillators`. It takes some minutes.
"""

import tempfile
import warnings
from dataclasses import replace
from pathlib import Path
from unittest.mock import patch

import numpy as np

import cfrsim
from benchmarks.waits import frozen_example
from cfrsim.dispatch.outcomes import by_name
from cfrsim.simulation import cells, workload
from cfrsim.simulation.run import Run
from cfrsim.simulation.runner import Runner
from cfrsim.simulation.sweep import sweep
from cfrsim.simulation.uncertainty import gains
from cfrsim.simulation.uncertainty.cases import JOINT_DRAWS

SEEDS = range(2, 10)
COLOUR_STEP = 0.1  # of coverage, on this map


def ranges(run: Run) -> None:
    """The top of the best plan's range: its spread between seeds, and between sets of cases."""
    best = int(run.gains.base_case.mean[:, -1].argmax())
    pair = run.setup.model.with_columns(np.array([0, best]))
    totals = sweep(pair, run.totals.design, run.seed, range(run.replicates), Runner(), "")

    def tops(seed: int, sets: int = 1) -> np.ndarray:
        found = gains.ColumnGains(replace(run.setup, seed=seed), pair, totals, Runner())
        by_case = found.under(run.setup.uncertainty.joint_cases(sets * JOINT_DRAWS), "")
        return np.percentile(by_case.whole_area.mean[:, 1, -1].reshape(sets, -1), 95, axis=1)

    by_set = tops(run.seed, sets=8)
    print(f"Top of the range: {by_set.mean():.2f}, sd {by_set.std(ddof=1):.2f} between sets")
    for times in (1, 2):
        with patch.object(gains, "_FEWEST_REPLICATES", times * gains._FEWEST_REPLICATES):
            spread = np.std([tops(seed) for seed in range(2, 22)], ddof=1)
        print(f"  sd {spread:.2f} between seeds, with {times} times the incidents")


def map_cells(run: Run) -> None:
    """The share of cells whose coverage has the colour that 500 replicates give it."""
    first_plan = run.setup.model.with_only_plan(0)

    def coverage(seed: int, replicates: int) -> list[np.ndarray]:
        found = sweep(first_plan, run._cells.design, seed, range(replicates), Runner(), "")
        return [by_name(values)["coverage"][0, :, 0] for values in found.estimate("cell")]

    exact, _ = coverage(0, 500)
    for replicates in (cells.REPLICATES, 100):
        found, half_width = coverage(1, replicates)
        colours_off = abs(found // COLOUR_STEP - exact // COLOUR_STEP)
        print(
            f"Cells, {replicates} replicates: {(colours_off == 0).mean():.1%} the same colour, "
            f"{(colours_off > 1).mean():.2%} two or more off; median ±{np.median(half_width):.1%}"
        )


def alerts_a_year(run: Run) -> None:
    """The relative error of each zone's workload, under every plan that alerts anyone."""

    def by_zone(seed: int, **effort: int) -> np.ndarray:
        with patch.multiple(workload, **effort):
            setup = replace(run.setup, seed=seed)
            table = workload.estimate_workload(setup, run.totals.design, Runner()).table
        table = table.query("zone != 'all' and plan != 'ambulance_only'")
        return table[["alerts_per_year_mean", "alerts_per_year_p95"]].to_numpy()

    unlimited = {"_EFFORT": 100, "_MOST_INCIDENTS": 10**7}
    exact = by_zone(0, _INCIDENTS_PER_VOLUNTEER=12, _ENOUGH_DRAWS=100, **unlimited)
    for times in (1, 3):
        each = times * workload._INCIDENTS_PER_VOLUNTEER
        errors = np.array([by_zone(s, _INCIDENTS_PER_VOLUNTEER=each) / exact - 1 for s in SEEDS])
        mean, p95 = np.sqrt(np.nanmean(errors**2, axis=(0, 1)))
        print(f"Workload, {times} times the incidents: rms error {mean:.1%}, {p95:.1%} for the p95")


if __name__ == "__main__":
    warnings.simplefilter("ignore", cfrsim.InputWarning)
    with tempfile.TemporaryDirectory() as folder:
        run = cfrsim.simulate(cfrsim.load_scenario(frozen_example(Path(folder))))._run
    ranges(run)
    map_cells(run)
    alerts_a_year(run)
