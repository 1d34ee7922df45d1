"""Leaving out those whom no plan could alert must change nothing."""

import numpy as np
import pytest

from cfrsim.simulation.additions import NO_ADDITIONS, Additions, volunteers_spread_as_today
from cfrsim.simulation.design import zone_design
from cfrsim.simulation.incidents import run_columns
from cfrsim.simulation.replicate import draw_batches, draw_crowds
from cfrsim.simulation.setup import build_setup
from tests.towns import town

POLICIES = [
    {"policy": "send_nearest", "n": 3, "radius_m": 3000, "roles": ["fetch", "direct"]},
    {"policy": "send_all", "radius_m": 400},
    {"policy": "send_all", "radius_m": 2000, "beat_ambulance": True},
    {"policy": "batches", "n": 2, "radius_m": 700, "roles": ["direct", "fetch"]},
    {"policy": "keep_active", "n": 2, "radius_m": 2500, "max_alerts": 6},
    {"policy": "none"},
]


@pytest.mark.parametrize("seed", range(6))
def test_scenes_are_those_of_everyone_in_range(seed):
    chosen = np.random.default_rng(seed).permutation(len(POLICIES))[:4]
    plans = {f"plan_{number}": {"default": POLICIES[number]} for number in chosen}
    setup = build_setup(town(plans=plans, volunteers={"count": 400}, aeds={"count": 40}))
    more = Additions(volunteers=volunteers_spread_as_today(setup.model.city, 200))
    model = setup.model.with_plans(list(setup.plans.values()), [NO_ADDITIONS, more] * 2)
    design, _ = zone_design(model.city, ["a", "b"], 20_000)
    (batch,) = draw_batches(model, design, draw_crowds(model, seed)[1], seed)

    whole, quick = (run_columns(model, batch, alerted_only=only) for only in (False, True))
    assert quick.scenes.tolist() == whole.scenes.tolist()
    replied = [played.parts[0][1].replies.reply.astype(bool).sum() for played in (quick, whole)]
    assert replied[0] < replied[1]
