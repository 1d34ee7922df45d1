import math

import numpy as np
import pytest

from cfrsim.dispatch.survival import survival
from cfrsim.errors import InputError
from tests.towns import town

TIMELINE = np.array([60.0, 124.0, 720.0]).reshape(3, 1)
FORMULAS = {
    "waalewijn": lambda cpr, ems: 1 / (1 + math.exp(0.04 + 0.3 * cpr + 0.14 * (ems - cpr))),
    "larsen": lambda cpr, ems: max(0, 0.67 - 0.023 * cpr - 0.011 * ems - 0.021 * ems),
    "valenzuela": lambda cpr, ems: 1 / (1 + math.exp(-0.260 + 0.106 * cpr + 0.139 * ems)),
    "de_maio": lambda cpr, ems: 1 / (1 + math.exp(0.679 + 0.262 * (cpr - 1))),
}


@pytest.mark.parametrize("model", FORMULAS)
@pytest.mark.parametrize(("arrival_s", "cpr"), [(116, 5), (596, 13), (900, 13), (math.inf, 13)])
def test_models_follow_their_published_formulas(model, arrival_s, cpr):
    found = survival(model, TIMELINE, np.array([[float(arrival_s)]]))
    assert found.item() == pytest.approx(FORMULAS[model](cpr, 13), abs=1e-12)


def test_the_ambulance_alone_gives_the_studys_98_survivors():
    assert round(5141 * survival("waalewijn", TIMELINE, np.array([[np.inf]])).item()) == 98


def test_a_mistyped_model_gets_the_nearest_name():
    with pytest.raises(InputError, match=r'outcomes.survival = "demaio".*"de_maio"'):
        town(outcomes={"survival": "demaio"})
