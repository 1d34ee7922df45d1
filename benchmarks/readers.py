"""The time and memory that reading a large grid takes. Run it as `python -m benchmarks.readers`."""

import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np
import pandas as pd

from benchmarks.measure import Cost

# A child's peak memory starts from its parent's, so a small process stands between.
_LAUNCHER = "import subprocess, sys; sys.exit(subprocess.run(sys.argv[1:]).returncode)"
_READER = """
import pathlib, resource, sys, time
from cfrsim.inputs.population.reader import read_populations
start = time.process_time()
grid = read_populations(pathlib.Path(sys.argv[1]), ["T"], crs=sys.argv[2] or None)["T"]
seconds = time.process_time() - start
print(seconds, resource.getrusage(resource.RUSAGE_SELF).ru_maxrss, grid.people.sum())
"""


def synthetic_grids(rows: int) -> dict[str, tuple[pd.DataFrame, str]]:
    """Return one synthetic grid in three publishers' layouts, each with the `crs` that it needs."""
    rng = np.random.default_rng(1)
    north, east = np.divmod(np.arange(rows), 2000)
    x, y = 3_000_000 + 1000 * east, 2_000_000 + 1000 * north
    people = rng.lognormal(3, 1.5, rows).astype(int)
    names = [f"CRS3035RES1000mN{n}E{e}" for n, e in zip(y.tolist(), x.tolist(), strict=True)]
    groups = {f"GROUP_{number}": people // number for number in range(2, 17)}
    degrees = {"lon": (east + 0.5) / 120, "lat": 45 + (north + 0.5) / 120}
    return {
        "x, y and people": (pd.DataFrame({"x": x + 500, "y": y + 500, "T": people}), "EPSG:3035"),
        "degrees and modelled people": (
            pd.DataFrame(degrees | {"T": people * rng.random(rows)}),
            "",
        ),
        "cell names and 16 counts": (pd.DataFrame({"GRD_ID": names, "T": people} | groups), ""),
    }


def large_grids(rows: int = 2_000_000) -> dict[str, Cost]:
    """Return the CPU time to read each layout as CSV, and the whole process's peak memory."""
    costs = {}
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "grid.csv")
        for layout, (frame, crs) in synthetic_grids(rows).items():
            frame.to_csv(path, index=False)
            launch = [sys.executable, "-S", "-c", _LAUNCHER, sys.executable, "-c", _READER]
            printed = subprocess.check_output([*launch, str(path), crs], text=True)
            seconds, peak, people = map(float, printed.split())
            if not np.isclose(people, frame["T"].sum(), rtol=1e-9):
                sys.exit(f"{layout}: {people:,.0f} people were read, not {frame['T'].sum():,.0f}.")
            costs[layout] = Cost(seconds, peak / (2**20 if sys.platform == "darwin" else 2**10))
    return costs


if __name__ == "__main__":
    for layout, cost in large_grids().items():
        print(f"2 million rows, {layout}: {cost}")
