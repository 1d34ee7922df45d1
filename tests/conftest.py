import gc
import os
import sys
from pathlib import Path
from types import SimpleNamespace

import pytest
from hypothesis import HealthCheck, settings

import cfrsim
from tests import effort
from tests.browser import browser, open_page, shared_browser, without_browser  # noqa: F401
from tests.every_study import every_study  # noqa: F401

settings.register_profile(
    "seeded",
    derandomize=True,
    deadline=None,
    database=None,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")

gc.set_threshold(100_000)  # as the command does: the libraries' objects make collections slow


def pytest_collection_modifyitems(items):
    # The first of two workers takes these, which need no kernel, while the other compiles.
    items.sort(key=lambda item: item.path.parent.name not in ("inputs", "scenario"))


def pytest_collection_finish():
    gc.freeze()  # so that no later collection searches the libraries' objects again


@pytest.fixture(scope="session", autouse=True)
def one_worker_by_default():
    """Each core has a process of tests already. Tests of `workers` name their number."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr("cfrsim.simulation.runner._usable_cores", lambda: 1)
        yield


@pytest.fixture(scope="session")
def reference_data():
    folder = os.environ.get("CFRSIM_REFERENCE_DATA")
    if not folder:
        pytest.skip("CFRSIM_REFERENCE_DATA does not name the folder of reference data")
    return Path(folder).resolve()


@pytest.fixture(scope="session")
def census(reference_data):
    """Auckland in 2013, read and cut once. Vary it with `with_settings`."""
    folder = reference_data / "auckland"
    scenario = cfrsim.Scenario(
        zones={"file": folder / "zones.kmz"},
        population={"file": folder / "population_density_2013.tif", "unit": "per_km2"},
        volunteers={"share_of_population": 0.002},
        plans={"all": {"default": {"policy": "send_all"}}},
        uncertain={"defaults": False},
    )
    return cfrsim.prepare(scenario)


@pytest.fixture(scope="module")
def few_cases():
    with effort.few_cases():
        yield


@pytest.fixture(scope="module")
def less_effort():
    with effort.less_effort():
        yield


@pytest.fixture
def cli(monkeypatch, capsys, tmp_path):
    """Run the command line in `tmp_path`; returns its exit `code`, `out` and `err`."""
    from cfrsim.cli.app import main

    def run(*arguments):
        monkeypatch.chdir(tmp_path)
        monkeypatch.setattr(sys, "argv", ["cfrsim", *map(str, arguments)])
        with pytest.raises(SystemExit) as stop:
            main()
        out, err = capsys.readouterr()
        return SimpleNamespace(code=stop.value.code or 0, out=out, err=err)

    return run
