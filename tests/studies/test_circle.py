from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import cfrsim
from tests.towns import in_time, row, town

PUBLISHED = pd.read_csv(Path(__file__).parents[1] / "data/published/phased_alerting_tables.csv")
ALLOWED = {
    "coverage": 0.007,
    "survivors_per_year": 1.5,
    "alerts": 0.1,
    "redundant_arrivals": 0.06,
    "two_plus_arrivals": 0.012,
}


def test_the_command_reproduces_the_76_published_rows_at_the_studys_precision(cli, tmp_path):
    done = cli("circle")
    assert done.code == 0
    assert "Keep 7 active *" in done.out
    table = pd.read_csv(tmp_path / "maps" / "circle" / "circle.csv")
    assert table.columns[:9].tolist() == PUBLISHED.columns.tolist()
    both = PUBLISHED.merge(table, on=list(PUBLISHED.columns[:4]), suffixes=("_published", ""))
    assert len(both) == 76
    precision = both["volunteers_within_1km"].map({10: 0.012, 30: 0.009, 100: 0.006})
    for outcome, allowed in ALLOWED.items():
        assert (both[outcome] - both[f"{outcome}_published"]).abs().max() <= allowed
        assert (both[f"{outcome}_ci"] <= precision * both[outcome]).all()
    assert table.query("policy == 'none'")["survivors_per_year"].round().tolist() == [98] * 3
    marked = table.query("beats_current and volunteers_within_1km == 30")
    assert {("keep_active", 6), ("send_nearest", 7)} <= set(
        zip(marked["policy"], marked["n"], strict=True)
    )


def test_another_radius_follows_the_binomial_closed_form():
    table = cfrsim.circle([5], radius_m=400, samples=200_000).table
    distance = 400 * np.sqrt((np.arange(4000) + 0.5) / 4000)
    found = row(table, policy="send_all")
    assert (
        abs(found["coverage"] - (1 - (1 - in_time(distance).mean()) ** 5))
        < 1.7 * found["coverage_ci"]
    )


def test_interval_and_scenario_set_the_behaviour():
    silent = town(replies={"accept": 0, "reject": 0}, outcomes={"survival": "none"})
    table = cfrsim.circle([100], interval_s=30, scenario=silent, samples=1000).table
    assert row(table, policy="batches")[["interval_s", "alerts"]].tolist() == pytest.approx(
        [30, 63]
    )
    assert table["survivors_per_year"].isna().all()


def test_the_command_names_the_scenarios_own_time_limit(cli, tmp_path):
    (tmp_path / "quick.toml").write_text(
        'zones.file = "zones.kml"\nvolunteers.count = 1\noutcomes.coverage_s = 180\n'
        'plans.all.default.policy = "send_all"\n'
    )
    (tmp_path / "zones.kml").touch()  # The circle reads no geography.
    done = cli("circle", "--volunteers", 10, "--samples", 100, "--scenario", "quick.toml")
    assert "within 3 minutes" in done.out, done.err


def test_workers_change_no_digit():
    one, three = (cfrsim.circle([10], samples=60_000, workers=n).table for n in (1, 3))
    assert one.equals(three)


@pytest.mark.parametrize(
    "arguments",
    [("--volunteers", "ten"), ("--volunteers", "0"), ("--radius-m", 1), ("--interval-s", 0)],
)
def test_bad_options_exit_2(cli, arguments):
    done = cli("circle", *arguments)
    assert done.code == 2
    assert str(arguments[1]) in done.err
