import re
import shutil
from pathlib import Path
from typing import get_args

import pandas as pd
import pytest

import cfrsim
from cfrsim.inputs.formats.toml import FILE_KEYS
from cfrsim.scenario.base import Settings
from cfrsim.scenario.plain import as_tables, input_files
from cfrsim.scenario.saving import save_scenario, scenario_html, scenario_summary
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


def test_a_new_baseline_stays_first(tmp_path):
    scenario = cfrsim.load_scenario(BUNDLED / "scenarios" / "auckland.toml")
    turned = scenario.replace(plans=dict(reversed(scenario.plans.items())))
    saved = save_scenario(turned, tmp_path / "turned.toml")
    assert list(cfrsim.load_scenario(saved).plans) == list(reversed(scenario.plans))
    assert "The earlier file" not in saved.read_text("utf-8")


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
