import tomllib

import pytest
import tomlkit

import cfrsim
from cfrsim.scenario.plain import as_tables
from cfrsim.studies.example import BUNDLED
from tests.towns import town

GOOD = """
[zones]
file = "zones.kml"
[incidents]
per_km2 = 1
[volunteers]
per_km2 = 3
[plans.a]
default = { policy = "send_all" }
"""


@pytest.fixture
def load(tmp_path):
    (tmp_path / "zones.kml").write_bytes((BUNDLED / "geodata/zones_only/zones.kml").read_bytes())

    def load(text, encoding="utf-8"):
        (tmp_path / "study.toml").write_text(text, encoding=encoding)
        return cfrsim.load_scenario(tmp_path / "study.toml")

    return load


def test_all_problems_come_at_once_with_place_value_and_remedy(load):
    text = GOOD.replace("per_km2 = 3", "per_km = 3\navailability = 60").replace(
        "send_all", "sendall"
    )
    text = text.replace("zones.kml", "zone.kml") + "[timeline]\nambulance_s = 12\n[when.night]\n"
    with pytest.raises(cfrsim.InputError) as error:
        load(text)
    for expected in (
        "study.toml has 7 problems",
        'volunteers.per_km = 3: There is no such key. Did you mean "per_km2"?',
        "volunteers.availability = 60: A share lies between 0 and 1. For 60%, write 0.6.",
        'Did you mean "send_all"?',
        'Did you mean "zones.kml"?',
        "For 12 minutes, write 720",
        "when.night: Add share",
    ):
        assert expected in str(error.value)


@pytest.mark.parametrize(
    ("added", "message"),
    [
        ("[replies]\naccept = 0.7\nreject = 0.5", "add up to 1.2"),
        ("[replies]\naccept = 0.9", r"accept \(0.9\) and reject \(0.27\)"),
        ("[where.rural]\nreplies.reject = 0.9", r"where.rural: accept \(0.178\)"),
        ("[replies]\naccept = true", "Give a number"),
        ("[replies]\naccept = nan", "finite"),
        ("[replies]\nlog = 'zones.kml'\npreset = 'goodsam-nz'", "contradict"),
        ("[replies]\npreset = 'goodsam'", 'Did you mean "goodsam-nz"'),
        ("[outcomes]\ncoverage_s = 5", "For 5 minutes, write 300"),
        ("[outcomes]\nsurvival = 'larson'", 'Did you mean "larsen"'),
        ("[timeline]\ntriage_s = '2 min'", "Give seconds"),
        ("[timeline]\ntriage_s = { triangular = [90, 50, 210] }", "shortest, most likely"),
        ("[timeline]\ntriage_s = { lognormal = { median = 90, sigm = 1 } }", 'mean "sigma"'),
        ("[timeline]\nambulance_s = { lognormal = { median = 13, sigma = 1 } }", "write 780"),
        ("[timeline]\ntriage_s = { values = [2], unit = 'min' }", "only with file"),
        ("[where.rurall]\ntravel.speed_kmh = 30", 'where.rurall: No zone.*mean "rural"'),
        ("[where.rural]\ntravel.speed = 30", 'where.rural.travel.speed = 30.*mean "speed_kmh"'),
        ("[where.rural]\nvolunteers.share_of_population = 0.2", "For 0.2%, write 0.002"),
        ("[where.rural]\nvolunteers = { count = 1, per_km2 = 1 }", "contradict"),
        ("[where.rural]\n[where.Rural]", "Letter case"),
        ("[when.night]\nshare = 0.7\n[when.evening]\nshare = 0.6", "add up to 1.3"),
        ("[when.night]\nshare = 0.3\n[when.day]\nshare = 0.6", "add up to 0.9"),
        ("[when.night]\nshare = 0.3\n[where.rural.when.nite]", 'mean "night"'),
        ("[plans.b]\nurban = { policy = 'none' }", 'No policy covers "North Hills"'),
        ("[plans.b]\ndefualt = { policy = 'none' }", 'mean "default"'),
        ("[plans.b]\npolicy = 'none'", "plans.b.policy.*Move it inside"),
        ("[plans.b]\ndefault = { policy = 'batches' }", "needs n"),
        ("[plans.b]\ndefault = { policy = 'send_all', n = 3 }", "does not take n"),
        ("[plans.b]\ndefault = { policy = 'batches', n = 3, timeout_s = 60 }", "replace_rejects"),
        ("[plans.b]\ndefault = { policy = 'send_all', radius_m = 3 }", "For 3 km, write 3000"),
        ("[plans.b]\ndefault = { policy = 'send_all', radius_m = 1e6 }", "limit is 25,000"),
        ("[plans.b]\ndefault = { policy = 'predictive', n = 2 }", r"needs a \[predictor\]"),
        ("[plans.b]\ndefault = { policy = 'none', when.night = {} }", r"Add \[when.night\]"),
        ("[predictor]\nsource = 'roster'", "Add a roster"),
        ("[map]\ntiles = 'nowhere'", "tiles"),
        ("[volunteer]", 'mean "volunteers"'),
    ],
)
def test_mistakes_name_the_file_and_the_remedy(load, added, message):
    with pytest.raises(cfrsim.InputError, match=message) as error:
        cfrsim.check(load(GOOD + added))
    assert "study.toml" in str(error.value)


@pytest.mark.parametrize(
    ("top", "message"), [("format = 2", "Upgrade"), ("samples = 1e3", "whole")]
)
def test_top_level_mistakes(load, top, message):
    with pytest.raises(cfrsim.InputError, match=message):
        load(top + GOOD)


def test_doubtful_seconds_reach_the_results_as_warnings(load):
    scenario = load(GOOD + "[plans.b]\ndefault = { policy = 'batches', n = 3, interval_s = 1 }")
    assert any("For 1 minutes, write 60" in text for text in cfrsim.check(scenario).warnings)


def test_minutes_in_a_file_are_caught(load, tmp_path):
    (tmp_path / "times.csv").write_text("response\n7\n9\n12\n", encoding="utf-8")
    with pytest.raises(cfrsim.InputError, match=r'times.csv.*unit = "min"'):
        cfrsim.check(load(GOOD + "[timeline]\nambulance_s = { file = 'times.csv' }"))


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_notepad_files_with_windows_paths(load, tmp_path, encoding):
    (tmp_path / "new").mkdir()
    text = GOOD + '[options.more]\nadd_aeds = "zones.kml"\n'
    scenario = load(text.replace("zones.kml", r".\new\..\zones.kml"), encoding)
    assert scenario.zones.file == scenario.options["more"].sites == tmp_path / "zones.kml"


def test_a_radius_beyond_the_speed_line_warns_unless_the_zone_has_a_speed():
    plans = {"p": {"urban": {"policy": "none"}, "rural": {"policy": "send_all", "radius_m": 3000}}}
    assert "we assume 12.6 km/h" in cfrsim.check(town(plans=plans)).warnings[0]
    assert not cfrsim.check(
        town(plans=plans, where={"rural": {"travel": {"speed_kmh": 30}}})
    ).warnings


def test_replace_checks_the_copy_and_leaves_the_original():
    scenario = town()
    assert scenario.replace(volunteers={"count": 5}).volunteers.count == 5
    assert scenario.volunteers.count is None
    with pytest.raises(cfrsim.InputError, match='mean "count"'):
        scenario.replace(volunteers={"cont": 5})


@pytest.mark.parametrize(
    "path", sorted((BUNDLED / "scenarios").glob("*.toml")), ids=lambda p: p.stem
)
def test_scenarios_survive_being_written_again(path):
    scenario = cfrsim.load_scenario(path)
    again = cfrsim.Scenario(**tomllib.loads(tomlkit.dumps(as_tables(scenario, name_source=str))))
    assert again.model_dump() == scenario.model_dump()
