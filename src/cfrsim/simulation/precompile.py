"""Compiling some kernels on a second core, while the first reads the city.

Numba compiles on one core, so a second process does part of that. It only fills Numba's cache on
disk, and if it is late or fails, the first process compiles those kernels itself.
"""

import atexit
import os
import subprocess
import sys
from collections.abc import Callable
from contextlib import suppress
from functools import cache

import numpy as np

from cfrsim.compiled import awaits_compiling
from cfrsim.dispatch import outcomes, scene
from cfrsim.dispatch.alert_rule import pack_rules
from cfrsim.dispatch.alertable import Alertable
from cfrsim.dispatch.dispatcher import NOTHING, Incidents
from cfrsim.dispatch.histograms import count_patients
from cfrsim.dispatch.replies import Replies
from cfrsim.dispatch.timeline import TIMELINE
from cfrsim.dispatch.travel import Arrivals
from cfrsim.scenario.survival import Curve
from cfrsim.simulation import loops, tally

KERNELS: tuple[Callable[..., object], ...] = (
    scene._play,
    count_patients,
    tally._add,
    loops._merge,
    outcomes._add,
    loops.count_minutes,
    loops.multiply_sparse,
    loops.take_yearly_gains,
    loops.count_alerts,
)


@cache
def start_precompiling() -> None:
    """Start the second process, at most once, unless its work has been done before."""
    if not any(map(awaits_compiling, KERNELS)):
        return
    with suppress(OSError):
        process = subprocess.Popen(
            [sys.executable, "-P", "-m", __name__],  # -P: import nothing from the user's folder
            env=os.environ | {"PYTHONPATH": os.pathsep.join(filter(None, sys.path))},
            stdin=subprocess.DEVNULL,
            stdout=subprocess.DEVNULL,
            stderr=subprocess.DEVNULL,
        )
        atexit.register(process.wait)
        atexit.register(process.kill)  # These run in reverse order.


def precompile() -> None:
    """Call the kernels that a run reaches last on no incidents, in the order that it needs them."""
    none = np.empty(0, np.int64)
    table = np.empty((0, 0))
    incidents = Incidents(
        keys=np.empty(0, np.uint64),
        zone=none,
        starts=np.zeros(1, np.int64),
        distance_m=NOTHING,
        volunteer=none,
    )
    timelines = np.empty(0, TIMELINE)
    curve = Curve(intercept=0.0)
    scenes = scene.play_scenes(
        starts=incidents.starts,
        distance_m=NOTHING,
        timelines=timelines,
        replies=Replies.unanswered(0),
        arrivals=Arrivals(direct_s=NOTHING, fetching_s=NOTHING),
        zone=none,
        rule_of=np.empty((0, 1), np.int64),
        rules=pack_rules([]),
        alertable=Alertable.everyone(0),
    ).scenes
    sums = np.empty((0, 1, len(outcomes.MEASURES)))
    count_patients(NOTHING, NOTHING, curve, timelines, scenes, of_rhythm=False)
    tally.Tally.empty(sums.shape).add(sums)
    loops.merge_by_distance(incidents.starts, none, incidents.starts, none, NOTHING)
    outcomes.add_outcomes(sums, none, timelines, scenes, curve, coverage_s=0.0)
    loops.count_minutes(sums, none, NOTHING, timelines, scenes)
    loops.multiply_sparse(incidents.starts, none, NOTHING, table, table)
    loops.take_yearly_gains(sums[None], table, 0, table, table)
    loops.count_alerts(table, table, none, np.empty(0, bool), incidents, scenes, none, NOTHING)


if __name__ == "__main__":
    precompile()
