import numpy as np
import pytest
from scipy import stats

from cfrsim.dispatch.delays import delay_values
from cfrsim.scenario.delays import Delay
from cfrsim.scenario.resampling import Observations
from tests.towns import town

PARTS = [
    {"weight": 0.7, "lognormal": {"median": 40, "sigma": 0.6}},
    {"weight": 0.3, "gamma": {"shape": 2, "scale": 100}},
]
CASES = [
    ({"triangular": [90, 120, 210]}, stats.triang(0.25, 90, 120).cdf),
    ({"triangular": [90, 90, 210]}, stats.triang(0, 90, 120).cdf),
    ({"lognormal": {"median": 780, "sigma": 0.4}}, stats.lognorm(0.4, scale=780).cdf),
    ({"gamma": {"shape": 4, "scale": 11}}, stats.gamma(4, scale=11).cdf),
    (
        {"mixture": PARTS},
        lambda t: (
            0.7 * stats.lognorm.cdf(t, 0.6, scale=40) + 0.3 * stats.gamma.cdf(t, 2, scale=100)
        ),
    ),
]


@pytest.mark.parametrize(("table", "cdf"), CASES)
def test_tables_follow_the_distribution(table, cdf):
    assert stats.kstest(delay_values(Delay(**table)), cdf).statistic < 2e-4


def test_a_number_and_a_flat_triangle_are_constant():
    assert delay_values(Delay.model_validate(75)).tolist() == [75]
    assert set(delay_values(Delay(triangular=[60, 60, 60]))) == {60}


def test_a_file_gives_its_own_values_in_seconds(tmp_path):
    (tmp_path / "times.csv").write_text("minutes\n7\n5.5\n12\n", encoding="utf-8")
    scenario = town(timeline={"ambulance_s": {"file": tmp_path / "times.csv", "unit": "min"}})
    values = Observations(scenario).seconds(scenario.timeline.ambulance_s)
    np.testing.assert_allclose(values, [330, 420, 720])
