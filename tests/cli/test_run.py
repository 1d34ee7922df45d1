import json
import os
import re
import subprocess
import sys
import warnings
from pathlib import Path

import geopandas as gpd
import pandas as pd
import pytest

import cfrsim
from cfrsim.errors import warn
from cfrsim.report.files import run_files as files

pytestmark = pytest.mark.usefixtures("less_effort")

SCENARIO = "scenarios/zones_only.toml"


@pytest.fixture
def folder(cli, tmp_path):
    assert cli("example", "zones_only", ".").code == 0
    return tmp_path / "maps" / "zones_only"


@pytest.fixture
def quick(folder):
    """Without ranges, a run tries no other assumptions."""
    with Path(SCENARIO).open("a", encoding="utf-8") as file:
        file.write("\n[uncertain]\ndefaults = false\n")


def contents(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir()}


def test_run_writes_what_the_api_gives(cli, folder):
    done = cli("run", SCENARIO, "--samples", 20_000, "--seed", 5)
    assert done.code == 0
    assert "Change from current" in done.out
    assert "Simulating" in done.err
    assert "Simulating" not in done.out
    results = cfrsim.simulate(cfrsim.load_scenario(SCENARIO), seed=5, samples=20_000)
    for name in ("summary", "differences", "workload", "arrivals"):
        written = pd.read_csv(folder / f"{name}.csv")
        pd.testing.assert_frame_equal(written, getattr(results, name), check_dtype=False, rtol=1e-6)
    written, wanted = pd.read_csv(folder / "sensitivity.csv"), results.sensitivity
    assert written["coverage"].tolist() == pytest.approx(wanted["coverage"].tolist(), rel=1e-6)
    (gain,) = results.differences.query("`class` == 'all'").itertuples()
    shown = re.search(r"\nzoned +(\S+) +(\S+) to (\S+) ", done.out.replace("−", "-")).groups()
    middle, low, high = map(float, shown)
    ends = (gain.survivors_per_year_low, gain.survivors_per_year_high)
    assert (low, high) == pytest.approx(ends, abs=0.05)
    assert low <= middle <= high
    printed = " ".join(done.out.split())
    assert len(results.findings) == 4
    assert all(finding in printed for finding in results.findings)
    for layer in ("zones", "cells"):
        written = gpd.read_file(folder / "results.gpkg", layer=layer)
        assert written["coverage"].tolist() == getattr(results, layer)["coverage"].tolist()
        assert written.is_valid.all()
    record = json.loads((folder / "run.json").read_text(encoding="utf-8"))
    assert (record["seed"], record["samples"]) == (5, 20_000)
    assert [Path(entry["file"]).name for entry in record["inputs"]] == [
        "zones_only.toml",
        "zones.kml",
    ]


def test_the_recorded_scenario_repeats_the_run(cli, folder, quick):
    cli("run", SCENARIO, "--samples", 10_000, "--seed", 9)
    record = json.loads((folder / "run.json").read_text(encoding="utf-8"))
    again = cfrsim.simulate(cfrsim.Scenario(**record["scenario"])).summary
    assert again["coverage"].tolist() == pytest.approx(
        pd.read_csv(folder / "summary.csv")["coverage"]
    )


def test_bad_input_and_failures_leave_earlier_results_whole(cli, folder, quick, monkeypatch):
    cli("run", SCENARIO, "--samples", 5000)
    (folder / "notes.txt").write_text("mine", encoding="utf-8")
    before = contents(folder)
    for failure, code in ((OSError(28, "No space left on device"), 1), (KeyboardInterrupt(), 130)):

        def fail(*_, failure=failure):
            raise failure

        monkeypatch.setattr(files, "_write_record", fail)
        assert cli("run", SCENARIO, "--samples", 5000, "--seed", 2).code == code
    Path("geodata/zones_only/zones.kml").write_text("<kml><Document>", encoding="utf-8")
    done = cli("run", SCENARIO)
    assert done.code == 2
    assert "zones.kml" in done.err
    assert not done.out
    assert contents(folder) == before


def test_names_stay_text_in_tables_and_on_the_terminal(cli, folder, quick):
    kml = Path("geodata/zones_only/zones.kml")
    text = kml.read_text(encoding="utf-8").replace("Old Town", "=1+Ōtā [bold]")
    kml.write_text(text, encoding="utf-8")
    assert "=1+Ōtā [bold]" in cli("check", SCENARIO).out
    cli("run", SCENARIO, "--samples", 5000)
    assert ",'=1+Ōtā [bold]," in (folder / "zones.csv").read_text(encoding="utf-8-sig")


def test_a_warning_that_a_librarys_filter_swallows_is_still_printed(cli, monkeypatch):
    def command(prog_name):
        warn("Shown at once.")
        warnings.simplefilter("ignore")
        warn("Swallowed.")
        sys.exit()

    monkeypatch.setattr("cfrsim.cli.app.command_line", lambda commands: command)
    assert cli().err.splitlines() == ["Warning: Shown at once.", "Warning: Swallowed."]


def test_example_never_overwrites_an_edit(cli, folder):
    assert cli("example", "zones_only", ".").code == 0
    Path(SCENARIO).write_text("edited", encoding="utf-8")
    assert cli("example", "zones_only", ".").code == 2
    assert Path(SCENARIO).read_text(encoding="utf-8") == "edited"
    assert 'Did you mean "auckland"' in cli("example", "aukland", ".").err


@pytest.mark.parametrize(
    "arguments", [("nowhere.toml",), (SCENARIO, "--per-volunteer"), ("geodata",)]
)
def test_mistakes_exit_2(cli, folder, arguments):
    done = cli("run", *arguments)
    assert done.code == 2
    assert done.err.startswith("Error: ")


def python(code, **environment):
    command = [sys.executable, "-c", code]
    return subprocess.run(
        command, env=os.environ | environment, capture_output=True, text=True, check=True
    )


@pytest.mark.parametrize(
    ("arguments", "unwanted", "words"),
    [
        (["--help"], {"numpy", "pandas", "geopandas", "numba", "shapely", "pydantic"}, "optimize"),
        (["run", "--help"], {"cfrsim.studies"}, "--precision"),
    ],
)
def test_help_imports_no_heavy_library_and_run_no_study(arguments, unwanted, words):
    code = f"""
import atexit, sys
atexit.register(lambda: print({unwanted} & set(sys.modules)))
sys.argv = ["cfrsim", *{arguments}]
import cfrsim.__main__
"""
    shown = python(code).stdout
    assert words in shown
    assert shown.endswith("set()\n")


def test_compiling_is_announced_once_and_then_cached(tmp_path):
    code = """
import numpy as np
from cfrsim.compiled import mix
from cfrsim.simulation.runner import Runner
runner = Runner(progress=lambda stage, *_: print(stage))
list(runner.map("Mixing", mix, (np.uint64(1),), [(2,)]))
"""
    first, second = (python(code, NUMBA_CACHE_DIR=str(tmp_path)).stdout for _ in range(2))
    assert "Compiling" in first
    assert "Compiling" not in second
