"""A run's main outcomes in words, and its zones as KML."""

import pytest

import cfrsim
from tests.effort import less_effort
from tests.towns import row, town


@pytest.fixture(scope="module")
def results():
    return cfrsim.simulate(town(samples=5000))


def test_the_overview_rounds_the_summary_and_judges_each_change(results):
    reached = row(results.overview, plan="everyone", outcome="Reached within 5 minutes")
    exact = row(results.summary, plan="everyone", **{"class": "all"}).coverage
    assert float(reached.value.rstrip("%")) == pytest.approx(100 * exact, abs=0.5)
    assert reached.verdict == "better"
    assert row(results.overview, plan="everyone", outcome="Alerts per arrest").verdict == "worse"
    assert set(results.overview.query("plan == 'current'").change) == {""}


def test_the_kml_reads_back_as_the_zones_and_replaces_nothing(results, tmp_path):
    path = results.save_kml(tmp_path / "results.kml")
    zones = cfrsim.read_zones(path)
    assert list(zip(zones["name"], zones["class"], strict=True)) == [
        ("Town", "urban"),
        ("Hills", "rural"),
    ]
    assert "everyone: alert everyone, within 1,000 m" in path.read_text(encoding="utf-8")
    with pytest.raises(cfrsim.InputError, match="already exists"):
        results.save_kml(path)


@less_effort()
def test_the_overview_and_a_named_plans_map_do_without_the_ranges():
    stages = []
    scenario = town(samples=1000, uncertain={"defaults": False, "replies.accept": [0.1, 0.3]})
    results = cfrsim.simulate(scenario, progress=lambda stage, *_: stages.append(stage))
    assert len(results.overview)
    results.map("everyone")
    assert "Trying other assumptions" not in stages
    results.map()
    assert "Trying other assumptions" in stages
