"""What each zone holds, before anything is simulated."""

import numpy as np
import pandas as pd

from cfrsim.arrays import Floats, Ints
from cfrsim.city.city import City
from cfrsim.limits import MIN_GROUP
from cfrsim.simulation.model import Setup


def zone_facts(setup: Setup) -> pd.DataFrame:
    """Return a row per zone. Unknown and withheld amounts are NaN."""
    zones, city, people = setup.geography.zones, setup.model.city, setup.geography.people()
    columns = {
        "zone": zones.names,
        "class": zones.classes,
        "area_km2": zones.area_km2,
        "population": np.nan if people is None else people.totals[:-1],
        "volunteers": volunteers_shown(city, np.arange(len(zones))),
        "incidents_per_year": city.incidents_per_year().sum(axis=0) if city.rate_known else np.nan,
    }
    return pd.DataFrame(columns)


def volunteers_shown(city: City, group: Ints) -> Floats:
    """Return the volunteers in groups of zones, with NaN where a roster has too few to show."""
    living = city.volunteers_by_zone()[:-1]
    listed = np.bincount(group, living - city.volunteers.amounts[:-1]).round()
    return np.where((listed > 0) & (listed < MIN_GROUP), np.nan, np.bincount(group, living))
