"""Every study, run and saved once, for the tests of what its result and its folder offer."""

from types import SimpleNamespace

import pandas as pd
import pytest

import cfrsim
from geodata.logs.synthetic import synthetic_log
from tests.effort import less_effort
from tests.towns import boxes, town

NAME = "Bay <b>town</b>"
FETCH = {"fetch": {"default": {"policy": "send_all", "roles": ["fetch"]}}}


@pytest.fixture(scope="session")
def every_study(tmp_path_factory):
    """The `results` by name. Each that can be saved has its page in `pages`, under `out`."""
    out = tmp_path_factory.mktemp("out")
    pages = {}
    with less_effort():
        results = (
            studies_of_a_town()
            | studies_of_a_log()
            | studies_of_a_priced_town(tmp_path_factory.mktemp("inputs"))
        )
        for name, result in results.items():
            if hasattr(result, "save"):
                options = {"per_volunteer": True} if name in ("run", "predict") else {}
                pages[name] = result.save(str(out / name), **options)
    return SimpleNamespace(results=results, pages=pages, out=out)


def studies_of_a_town():
    roster = pd.DataFrame({"lon": [174.71, 174.72] * 5, "lat": -36.89})
    small = town(name=NAME, samples=2000, when={"night": {"share": 0.3}})
    return {
        "run": cfrsim.simulate(small.replace(volunteers={"file": roster})),
        "check": cfrsim.check(small),
        "circle": cfrsim.circle([5], samples=1000),
        "classify": cfrsim.classify(small),
        "optimize": cfrsim.optimize(small, from_plans=True),
        "recruit": cfrsim.recruit(small, add=10),
        "place": cfrsim.place(small.replace(aeds={"count": 5}, plans=FETCH), add=2),
    }


def studies_of_a_log():
    log = synthetic_log(incidents=150, volunteers=30)
    return {"calibrate": cfrsim.calibrate(log), "predict": cfrsim.predict(log)}


def studies_of_a_priced_town(folder):
    """The studies whose files come only with prices, groups and last year's counts."""
    bounds = [(0, 0, 4000, 4000), (4000, 0, 10_000, 4000)]
    zones = boxes(bounds, name=["Town", "Hills"], people=[48_000, 6000], poverty=[1, 9])
    zones.to_file(file := folder / "town.gpkg")
    new = cfrsim.new(
        folder / "town.toml",
        zones=file,
        population=file,
        volunteers=150,
        aeds=10,
        aed_price={"per_year": 100},
        volunteer_price={"per_year": 20},
        equity="poverty",
        worst="high",
        last_year={"activations": 50, "with_arrival": 30},
        settings={"name": NAME, "population.value": "people", "equity.groups": 2, "samples": 2000},
    )
    prepared = cfrsim.prepare(new.scenario)
    return {
        "new": new,
        "prepare": prepared,
        "priced_run": cfrsim.simulate(prepared),
        "decide": cfrsim.decide(prepared, add_aeds=10, add_volunteers=200, from_plans=True),
    }
