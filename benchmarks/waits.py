"""What a user waits for, in floors, and the engine beside the last release's.

A floor is the time to import the libraries, measured just before each job. So the figures hold
on a faster or a slower machine, and on one whose speed drifts.
"""

import os
import shutil
import statistics
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from functools import partial
from pathlib import Path

import tomlkit

import cfrsim
from benchmarks import measure
from benchmarks.measure import POLICIES, ROOT, command

DEMO = ROOT / "scenarios" / "auckland.toml"
RELEASE = "c1b2fd6"  # 1.1.1
_FLOOR = "import geopandas, numba, folium, rasterio, scipy.special"
_LAST_YEAR = {"observed.with_accept": 0.5, "observed.with_arrival": 0.4}
# It times a run for each line of input. 1.1.1 gave `build_setup` another name.
_TIME_THE_ENGINE = """
import sys, time, warnings, cfrsim
from cfrsim.simulation import run, runner, setup
warnings.simplefilter("ignore")
ready = (getattr(setup, "build_setup", None) or setup.prepare)(cfrsim.load_scenario(sys.argv[1]))
for _ in sys.stdin:
    start = time.process_time()
    samples = run.Run(ready, runner.Runner(1), samples=320_000).samples
    print((time.process_time() - start) / samples, flush=True)
"""


def defibrillators() -> None:
    """`run` on 1.1.1's example with AEDs: 9 plans, 2 periods, 400,000 incidents."""
    with tempfile.TemporaryDirectory() as folder:
        _in_floors("run", 8, partial(_seconds, "run", frozen_example(Path(folder))))


def compiling() -> None:
    """The demo's first run, less its second."""

    def first_less_second() -> float:
        with tempfile.TemporaryDirectory() as cache:
            run = partial(_seconds, "run", DEMO, "--samples", 5000, numba_cache=cache)
            return run() - run()

    _in_floors("compiling", 4, first_less_second, rounds=2)


def census() -> None:
    """`run` on the Auckland census raster: 3 plans, 200,000 incidents."""
    tables = measure.census(POLICIES[::13])
    _in_floors("run", 4, lambda: measure.run(tables, 200_000).seconds)


def changed_setting() -> None:
    """One changed setting on a prepared scenario, and its summary from 20,000 incidents."""
    demo = cfrsim.load_scenario(DEMO)
    with tempfile.TemporaryDirectory() as folder:
        scenarios = {
            "the demo": demo,
            "the demo, fitted to [observed]": demo.with_settings(_LAST_YEAR),
            "1.1.1's defibrillators": cfrsim.load_scenario(frozen_example(Path(folder))),
        }
        for name, scenario in scenarios.items():
            prepared = cfrsim.prepare(scenario.with_settings({"samples": 20_000}))
            cfrsim.simulate(prepared)
            _in_floors(name, 0.25, partial(_change_a_setting, prepared))


def decide() -> None:
    """`decide` on the demo, with a budget of 100,000."""
    _in_floors("decide", 40, partial(_seconds, "decide", DEMO, "--budget", 100_000), rounds=2)


def against_release() -> None:
    """CPU time for an incident on one core, here and in 1.1.1, which comes from git's history."""
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        archive = subprocess.check_output(["git", "archive", RELEASE, "src"], cwd=ROOT)
        subprocess.run(["tar", "-x", "-C", folder], input=archive, check=True)
        scenarios = {"1.1.1's defibrillators": frozen_example(folder)}
        cities = {"demo": measure.demo, "census": measure.census}
        for city, tables in cities.items():
            if city == "demo" or measure.reference_data():
                path = scenarios[f"27 policies on the {city}"] = folder / f"{city}.toml"
                path.write_text(tomlkit.dumps(tables()), encoding="utf-8")
        for label, scenario in scenarios.items():
            # The machine's speed drifts, so both stay loaded and take short turns.
            with _engine(scenario, ROOT) as now, _engine(scenario, folder) as then:
                turns = [(_per_incident(now), _per_incident(then)) for _ in range(16)][1:]
            now_s, then_s = map(statistics.median, zip(*turns, strict=True))
            low, middle, high = statistics.quantiles(then / now for now, then in turns)
            times = f"{now_s * 1e6:.2f} µs against {then_s * 1e6:.2f}"
            ratio = f"{middle:.2f} times as fast (quartiles {low:.2f} and {high:.2f})"
            print(f"  {label}: {times}, {ratio}", flush=True)


def _in_floors(name: str, target: float, job: Callable[[], float], rounds: int = 3) -> None:
    """Print a job's seconds over the floor's, in each of some rounds."""
    floors_s = []
    jobs_s = []
    for _ in range(rounds):
        floors_s.append(_floor_s())
        jobs_s.append(job())
    ratios = sorted(job_s / floor_s for job_s, floor_s in zip(jobs_s, floors_s, strict=True))
    print(
        f"  {name}: {statistics.median(ratios):.3g} floors ({ratios[0]:.3g} to {ratios[-1]:.3g}), "
        f"target {target:g}; {statistics.median(jobs_s):.2f} s, "
        f"with a floor of {statistics.median(floors_s):.2f} s",
        flush=True,
    )


def _floor_s() -> float:
    start = time.perf_counter()
    subprocess.run([sys.executable, "-c", _FLOOR], check=True)
    return time.perf_counter() - start


def _seconds(*arguments: object, numba_cache: str | None = None) -> float:
    environment = {} if numba_cache is None else {"NUMBA_CACHE_DIR": numba_cache}
    return command(*arguments, "--out", "out", environment=environment).seconds


def _change_a_setting(prepared: cfrsim.PreparedScenario) -> float:
    start = time.perf_counter()
    _ = cfrsim.simulate(prepared.with_settings({"timeline.triage_s": 100})).summary
    return time.perf_counter() - start


def frozen_example(folder: Path) -> Path:
    """Copy 1.1.1's `defibrillators` to where it finds its data."""
    shutil.copytree(ROOT / "geodata" / "auckland", folder / "geodata" / "auckland")
    (folder / "scenarios").mkdir()
    frozen = ROOT / "tests" / "data" / "release_1_1" / "defibrillators.toml"
    return Path(shutil.copy(frozen, folder / "scenarios"))


def _engine(scenario: Path, root: Path) -> subprocess.Popen:
    """Start a process that runs a scenario with the source under `root`."""
    path = os.pathsep.join([str(root / "src"), os.environ.get("PYTHONPATH", "")])
    return subprocess.Popen(
        [sys.executable, "-c", _TIME_THE_ENGINE, scenario],
        env=os.environ | {"PYTHONPATH": path},
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        text=True,
    )


def _per_incident(engine: subprocess.Popen) -> float:
    """Run once, and return the CPU seconds for an incident."""
    print(file=engine.stdin, flush=True)
    return float(engine.stdout.readline())
