import re
import shutil
import tomllib
from pathlib import Path
from typing import get_args

import pandas as pd
import pytest
import tomli_w
from hypothesis import given, settings
from hypothesis import strategies as st

import cfrsim
from cfrsim.scenario.base import Settings
from cfrsim.scenario.plain import FILE_KEYS, as_tables, input_files
from cfrsim.scenario.saving import save_scenario, scenario_html, scenario_summary
from cfrsim.scenario.toml_writer import toml_document
from cfrsim.studies.example import BUNDLED
from tests.towns import town

EXAMPLES = sorted((BUNDLED / "scenarios").glob("*.toml"))


def tables(scenario):
    return as_tables(scenario, name_source=lambda path: str(path.resolve()))


def remarks(text):
    return re.findall(r"(?m)(?:^| )# .*", text)


@pytest.mark.parametrize("path", EXAMPLES, ids=lambda path: path.stem)
def test_a_changed_scenario_is_saved_elsewhere_with_its_comments(path, tmp_path):
    changes = {
        "volunteers.count": 500,
        "travel.speed_kmh": 9.5,
        'where."St. Ōtā".replies.accept_delay_s.values': list(range(10, 90)),
        "plans.new.default": {"policy": "send_all"},
        "seed": 7,
    }
    changed = cfrsim.load_scenario(path).with_settings(changes)
    saved = save_scenario(changed, tmp_path / "deep" / "copy.toml")
    again, text = cfrsim.load_scenario(saved), saved.read_text("utf-8")
    assert tables(again) == tables(changed)
    assert list(again.plans) == list(changed.plans)
    assert [remark for remark in remarks(path.read_text("utf-8")) if remark not in text] == []
    assert "The earlier file" not in text


def test_only_what_changed_is_rewritten():
    earlier = """# About
seed = 1  # lucky

[travel]
preset = "goodsam-nz"  # walking

# The rules
[plans.a]
default = { policy = "batches", n = 3 }
"""
    wanted = tomllib.loads(earlier) | {
        "travel": {"speed_kmh": 9.0},
        "when": {"day": {"x": {"y": 1}}},
    }
    wanted["plans"]["a"]["default"]["n"] = 4
    assert toml_document(wanted, earlier).split("\n") == [
        "# About",
        "seed = 1  # lucky",
        "",
        "[travel]",
        "speed_kmh = 9",
        '# preset = "goodsam-nz"  # walking',
        "",
        "# The rules",
        "[plans.a]",
        '# default = { policy = "batches", n = 3 }',
        'default = { policy = "batches", n = 4 }',
        "",
        "[when.day]",
        "x.y = 1",
        "",
    ]


NAMES = st.sampled_from(["plans", "where", "a", "b", "x = y", 'é."#'])
VALUES = st.integers(0, 2) | st.text('a"\\\n#]=', max_size=4) | st.just([0.5] * 40)
INNER = st.dictionaries(NAMES, VALUES | st.dictionaries(NAMES, VALUES, max_size=2), max_size=2)
TABLES = st.dictionaries(
    st.sampled_from(["plans", "where", "a"]), st.dictionaries(NAMES, INNER, max_size=3)
)


@settings(max_examples=100)
@given(TABLES, TABLES, st.booleans())
def test_any_tables_can_be_written_over_any_others(before, after, own_layout):
    earlier = toml_document(before) if own_layout else tomli_w.dumps(before, multiline_strings=True)
    text = toml_document(after, f"# Keep me\n{earlier}")
    assert tomllib.loads(text) == after
    assert list(tomllib.loads(text).get("plans", ())) == list(after.get("plans", ()))
    assert "# Keep me" in text


def test_a_new_baseline_stays_first(tmp_path):
    scenario = cfrsim.load_scenario(BUNDLED / "scenarios" / "auckland.toml")
    turned = scenario.replace(plans=dict(reversed(scenario.plans.items())))
    saved = save_scenario(turned, tmp_path / "turned.toml")
    assert list(cfrsim.load_scenario(saved).plans) == list(reversed(scenario.plans))


def test_nothing_is_replaced_and_no_table_in_memory_is_written(tmp_path):
    path = Path(shutil.copy(EXAMPLES[0], tmp_path))
    with pytest.raises(cfrsim.InputError, match="already exists"):
        save_scenario(cfrsim.load_scenario(EXAMPLES[1]), path)
    with pytest.raises(cfrsim.InputError, match="a table of 2 rows in memory"):
        save_scenario(town(), tmp_path / "town.toml")
    assert list(tmp_path.iterdir()) == [path]
    assert path.read_bytes() == EXAMPLES[0].read_bytes()


def test_a_summary_shows_the_settings_but_no_persons_row():
    roster = pd.DataFrame({"name": ["Secret"], "lon": 174.7, "lat": -36.9})
    scenario = town(
        name="<b>", volunteers={"file": roster}, timeline={"triage_s": {"values": [*range(60, 99)]}}
    )
    text = scenario_summary(scenario)
    assert 'triage_s = { values = "39 values from 60 to 98" }' in text
    assert '[plans.current]\ndefault = { policy = "batches", n = 3 }' in text
    assert "Secret" not in text
    assert "<b>" not in scenario_html(scenario)


def test_every_key_that_takes_a_path_is_resolved():
    def takes_path(annotation):
        return annotation is Path or any(map(takes_path, get_args(annotation)))

    def kinds(table):
        return [table, *(kind for inner in table.__subclasses__() for kind in kinds(inner))]

    fields = [pair for table in kinds(Settings) for pair in table.model_fields.items()]
    assert {"file", "log"} <= {k for k, f in fields if takes_path(f.annotation)} <= set(FILE_KEYS)


def test_paths_are_relative_to_the_scenario(tmp_path, monkeypatch):
    (tmp_path / "in").mkdir()
    for name in ("zones.kml", "log.csv"):
        (tmp_path / "in" / name).touch()
    (tmp_path / "in" / "a.toml").write_text(
        'zones.file = "zones.kml"\nreplies.log = "log.csv"\nvolunteers.count = 1\n'
        'plans.p.default.policy = "none"'
    )
    monkeypatch.chdir(tmp_path)
    found = input_files(cfrsim.load_scenario("in/a.toml"))
    assert {path.parent for path in found} == {tmp_path / "in"}
    assert len(found) == 3
