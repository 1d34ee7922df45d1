"""A real cluster of separate processes, on loopback."""

import sys
import threading
from importlib import metadata
from types import SimpleNamespace

import pandas as pd
import pytest
from distributed import LocalCluster

import cfrsim
from tests.effort import less_effort
from tests.sites import points
from tests.street_plans import drawn, grid_lines
from tests.towns import town

pytestmark = [
    pytest.mark.usefixtures("without_browser"),
    # Dask leaves sockets for the garbage collector when a worker goes.
    pytest.mark.filterwarnings(
        "ignore::ResourceWarning", "ignore::pytest.PytestUnraisableExceptionWarning"
    ),
]

FETCH = {"default": {"policy": "send_all", "roles": ["direct", "fetch"]}}
IN_THIS_PROCESS = {
    "processes": False,
    "host": "127.0.0.1",
    "dashboard_address": "127.0.0.1:0",
    "protocol": "tcp",
}


@less_effort()
def test_results_equal_the_local_run_also_when_a_worker_stops_half_way():
    scenario = town(
        samples=60_000,
        streets={"file": drawn(grid_lines(0, 0, 10_000, 4000, 500))},
        where={"rural": {"travel": {"mode": "drive"}}},
        aeds={"count": 10},
        ambulance={"stations": {"file": points([(0, 0)])}},
        plans={"few": {"default": {"policy": "batches", "n": 3}}, "fetch": FETCH},
        when={"night": {"share": 0.3, "replies": {"accept": 0.08}}},
        uncertain={"defaults": False, "outcomes.survival": ["by_rhythm"]},
    )
    local = cfrsim.simulate(scenario, workers=3)
    options = {"host": "127.0.0.1", "dashboard_address": None, "scheduler_port": 0}
    http = {"dashboard": False, "dashboard_address": "127.0.0.1:0"}
    with LocalCluster(
        n_workers=2, threads_per_worker=1, scheduler_kwargs=http, **options
    ) as cluster:
        stopped = []

        def stop_one(stage, done, total):
            if stage == "Simulating" and done == total // 2:
                nanny = next(iter(cluster.workers.values()))
                stopped.append(nanny.worker_address)
                cluster.sync(nanny.process.process.kill)

        broken = cfrsim.simulate(scenario, scheduler=cluster.scheduler_address, progress=stop_one)
        assert stopped
        assert stopped[0] not in cluster.scheduler.workers
        assert not [name for name in cluster.scheduler.worker_plugins if "cfrsim" in name]
    for table in ("summary", "zones", "cells", "periods", "workload", "sensitivity"):
        pd.testing.assert_frame_equal(
            getattr(broken, table), getattr(local, table), check_exact=True
        )


@less_effort()
def test_a_cluster_gives_the_same_decision(tmp_path):
    scenario = town(
        samples=1000,
        aeds={"count": 5},
        plans={"today": FETCH},
        when={"night": {"share": 0.3}},
    )
    options = {"add_aeds": 2, "add_volunteers": 20, "from_plans": True}
    with LocalCluster(n_workers=1, threads_per_worker=2, **IN_THIS_PROCESS) as cluster:
        on_dask = cfrsim.decide(scenario, scheduler=cluster.scheduler_address, **options)
    here = cfrsim.decide(scenario, **options)
    pd.testing.assert_frame_equal(on_dask.results.differences, here.results.differences)
    assert on_dask.findings == here.findings
    assert on_dask.save(tmp_path).exists(), "Saving must not need the cluster."


def test_a_missing_extra_says_how_to_install_it(monkeypatch):
    monkeypatch.setitem(sys.modules, "distributed", None)
    monkeypatch.delitem(sys.modules, "cfrsim.simulation.cluster", raising=False)
    with pytest.raises(cfrsim.InputError, match=r'pip install "PATH\[dask\]"'):
        cfrsim.simulate(town(), scheduler="unused")


@pytest.mark.parametrize("who", ["scheduler", "worker"])
@pytest.mark.parametrize(("theirs", "said"), [(None, "does not have"), ("0.9", "has cfrsim 0.9")])
def test_a_machine_without_this_version_is_named(who, theirs, said, monkeypatch):
    """The cluster runs in this process, and is asked for the version in a known order."""
    answers = iter([theirs] if who == "scheduler" else [metadata.version("cfrsim"), theirs])
    real = metadata.distribution

    def distribution(name):
        if name != "cfrsim" or threading.current_thread() is threading.main_thread():
            return real(name)
        if (found := next(answers)) is None:
            raise metadata.PackageNotFoundError(name)
        return SimpleNamespace(version=found)

    with LocalCluster(n_workers=1, **IN_THIS_PROCESS) as cluster:
        monkeypatch.setattr(metadata, "distribution", distribution)
        with pytest.raises(cfrsim.InputError, match=f"The {who} at tcp://127.0.0.1.* {said}"):
            cfrsim.simulate(town(), scheduler=cluster.scheduler_address)
