"""What the second process compiles must be what a run then calls."""

import subprocess
import sys

import cfrsim
from cfrsim.simulation import precompile
from tests.effort import less_effort
from tests.towns import town


@less_effort()
def test_a_run_calls_the_kernels_with_the_precompiled_types():
    scenario = town(
        assumptions="typical",
        samples=1000,
        outcomes={"observed_survival": 0.1},
        uncertain={"defaults": True},
        options={"more": {"add_volunteers": 10}},
    )
    results = cfrsim.simulate(scenario)
    assert len(results.workload)
    assert len(results.sensitivity)
    compiled = [list(kernel.signatures) for kernel in precompile.KERNELS]
    assert all(compiled)
    precompile.precompile()
    assert [kernel.signatures for kernel in precompile.KERNELS] == compiled


def test_the_second_process_starts_only_while_its_work_is_undone(monkeypatch):
    started = []
    real = subprocess.Popen

    def start(command, **options):
        started.append(real(command, **options))
        return started[-1]

    monkeypatch.setattr(subprocess, "Popen", start)
    start_again = precompile.start_precompiling.__wrapped__
    precompile.precompile()
    start_again()
    assert not started

    monkeypatch.setattr(precompile, "awaits_compiling", lambda _: True)
    start_again()
    assert [process.wait() for process in started] == [0]

    monkeypatch.setattr(sys, "executable", "no-such-python")
    start_again()  # The run goes on without it.
    assert len(started) == 1
