"""A simulated scenario, and its estimates as tables."""

from collections.abc import Mapping
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from functools import cached_property

import geopandas as gpd
import numpy as np
import pandas as pd

from cfrsim.arrays import Floats
from cfrsim.dispatch.outcomes import by_name
from cfrsim.errors import collect_warnings, warn
from cfrsim.geometry import DEGREES
from cfrsim.scenario.base import ALL
from cfrsim.scenario.model import period_shares
from cfrsim.simulation import cells
from cfrsim.simulation.costs import ValueForMoney, value_for_money
from cfrsim.simulation.design import MIN_REPLICATES, Design, PlaceGrouping
from cfrsim.simulation.equity import GROUP
from cfrsim.simulation.estimates import long_table
from cfrsim.simulation.examples import Example, draw_examples
from cfrsim.simulation.gaps import Gap, find_gap
from cfrsim.simulation.observed import compare_with_observed, warn_of_misses
from cfrsim.simulation.runner import Runner
from cfrsim.simulation.setup import Setup
from cfrsim.simulation.sweep import MINUTES, Quantity, ReplicateTotals, refine, sweep
from cfrsim.simulation.tally import Estimate
from cfrsim.simulation.uncertainty.gains import ColumnGains
from cfrsim.simulation.uncertainty.sensitivity import Sensitivity, explore
from cfrsim.simulation.workload import Workload, estimate_workload
from cfrsim.simulation.zone_facts import people_by_period, zone_facts, zone_shapes

# What a table's rows are: "class" (after the whole area), "zone", "cell" or a grouping by place.
Level = str


class Run:
    """The zones are simulated at once, and the rest when it is first needed.

    Its plans end with the scenario's options. `seed` and `samples` are by default the setup's.
    Each of `place_groupings` becomes a `Level`, and has ranges for its groups.
    So do the groups of `[equity]`, as `GROUP`. A study that has already compared the same columns
    passes that as `compared`, and the run then reports on it.
    """

    def __init__(
        self,
        setup: Setup,
        runner: Runner,
        *,
        seed: int | None = None,
        samples: int | None = None,
        precision: float | None = None,
        place_groupings: Mapping[str, PlaceGrouping] | None = None,
        compared: ColumnGains | None = None,
    ) -> None:
        setup = setup.with_options()
        self.seed = setup.seed if seed is None else int(seed)
        self.samples_asked = int(samples or setup.samples)
        self.setup = replace(setup, seed=self.seed, samples=self.samples_asked)
        self.scenario = setup.scenario
        self.plans = list(setup.plans)
        self.period_shares = period_shares(self.scenario) if self.scenario.when else {}
        self.precision = precision
        self._runner = runner

        model = setup.model
        design, replicates = self.setup.run_design()
        design = replace(design, place_groupings=place_groupings or {})
        if setup.equity is not None:
            design = setup.equity.grouped(design)
        with collect_warnings() as raised:
            _warn_if_too_few(self.samples_asked, replicates * design.size)
        self.warnings = setup.warnings + raised

        if compared is None:
            self.totals = sweep(model, design, self.seed, range(replicates), runner, "Simulating")
        else:
            self.totals = compared.totals
            self.gains = compared.named_by(self.setup)
        if precision is not None:
            self.totals = refine(self.totals, model, self.seed, precision, runner)
        self.replicates = self.totals.replicates
        self.samples = self.totals.samples

        first_plan = self.totals.estimate(ALL).map(lambda values: values[0, 0, 0])
        self.observed = compare_with_observed(model, setup.behaviours, first_plan)
        if compared is None:
            with collect_warnings() as raised:
                warn_of_misses(self.observed)
            self.warnings += raised

    def simulate_the_rest(self) -> None:
        """Simulate the ranges, the workload and the cells, which is quicker than one by one."""
        # Laying out the cells takes one core, so it is done beside the other two.
        with ThreadPoolExecutor(1) as pool:
            pool.submit(lambda: self._cells)
            _ = self.sensitivity, self._workload
        _ = self._cell_totals

    def complete(self) -> None:
        """Simulate the rest now, and let go of the runner."""
        self.simulate_the_rest()
        self._runner = self.gains.runner = Runner()

    def false_alarm_factor(self, outcome: str) -> Floats:
        """Return, by plan, how many times larger false alarms make a yearly count of an outcome."""
        false_alarms = self.setup.model.by_zone("activation.false_alarms")
        periods = len(false_alarms)  # they come after the whole day, if there are several
        per_arrest = by_name(self.totals.estimate("zone").mean)[outcome][-periods:]
        yearly = np.nan_to_num(per_arrest) * self.totals.design.weights[..., None]
        true = yearly.sum(axis=(0, 1))
        false = (yearly * false_alarms[..., None]).sum(axis=(0, 1))
        return np.asarray(1 + false / np.where(true > 0, true, 1))

    def estimates(self, level: Level, *, change: bool = False) -> pd.DataFrame:
        """Return a row per plan, period and place: values, or changes from the first plan."""
        return self._table(level, "change" if change else "outcomes")

    def street_effect(self, level: Level) -> pd.DataFrame | None:
        """Return `estimates` less the same incidents' in straight lines; None without streets."""
        if self.scenario.streets is None:
            return None
        return self._table(level, "street_effect")

    def volunteer_effect(self, level: Level) -> pd.DataFrame:
        """Return survival and survivors, less those with no alerts. Other outcomes are NaN."""
        return self._table(level, "volunteer_effect")

    @cached_property
    def gains(self) -> ColumnGains:
        """Each plan's gain over any other, with its range."""
        return ColumnGains(self.setup, self.setup.model, self.totals, self._runner)

    @cached_property
    def values_for_money(self) -> dict[str, ValueForMoney]:
        """What each option costs, and what the money buys."""
        return {name: value_for_money(self.gains, name) for name in self.setup.options}

    @cached_property
    def gap(self) -> Gap | None:
        """The gap between the best and the worst off, and each plan's change in it."""
        return None if self.setup.equity is None else find_gap(self.gains, self.setup.equity)

    @cached_property
    def sensitivity(self) -> Sensitivity:
        """The comparison of plans under other plausible assumptions."""
        return explore(self.gains)

    @cached_property
    def arrivals(self) -> pd.DataFrame:
        """The shares of incidents reached by each minute after activation, by plan and class.

        `reached` is by a volunteer, and `reached_by_ambulance` is the same under every plan.
        """
        by_class = self.totals.first_arrivals()
        running = np.concatenate([by_class.sum(axis=0, keepdims=True), by_class]).cumsum(axis=2)
        incidents = running[..., -1:]
        share = running[..., :-1] / np.where(incidents > 0, incidents, np.nan)
        index = pd.MultiIndex.from_product(
            [self.plans, self._places("class")["class"], range(1, MINUTES + 1)],
            names=["plan", "class", "minute"],
        )
        columns = {
            "reached": share[:, :-1].swapaxes(0, 1).ravel(),
            "reached_by_ambulance": np.tile(share[:, -1].ravel(), len(self.plans)),
        }
        return pd.DataFrame(columns, index).reset_index()

    @property
    def workload(self) -> pd.DataFrame:
        """Alerts per volunteer per year, by plan, for the whole area, each class and each zone."""
        return self._workload.table

    def per_volunteer(self) -> pd.DataFrame:
        """Return each roster member's alerts per year, by plan. This identifies people."""
        ids = self.setup.roster_ids
        columns = {
            "plan": np.repeat(self.plans, len(ids)),
            "volunteer_id": ids * len(self.plans),
            "alerts_per_year": self._workload.members.T.ravel(),
        }
        return pd.DataFrame(columns)

    @cached_property
    def examples(self) -> list[Example]:
        """A synthetic incident for each class."""
        setup = self.setup.for_maps()
        design, _ = setup.run_design()
        return draw_examples(setup, design, self.seed)

    @cached_property
    def zone_shapes(self) -> gpd.GeoDataFrame:
        """A row per zone."""
        return zone_shapes(self.setup, zone_facts(self.setup))

    @cached_property
    def cell_shapes(self) -> gpd.GeoDataFrame:
        """A row per cell."""
        found = self._cells
        columns = {
            "cell": np.arange(len(found.shapes)),
            "size_m": found.size_m,
            "land_km2": found.land_km2,
            "population": found.population,
            "volunteers": found.volunteers,
            "incidents_per_year": self._if_rate_known(found.design.weights.sum(axis=0)),
            "samples": found.design.counts.sum(axis=0) * cells.REPLICATES,
        }
        return gpd.GeoDataFrame(columns, geometry=found.shapes, crs=DEGREES)

    def _table(self, level: Level, quantity: Quantity) -> pd.DataFrame:
        totals = self._cell_totals if level == "cell" else self.totals
        groupings = [ALL, level] if level == "class" else [level]
        periods = [ALL, *self.period_shares]

        def joined(by_grouping: list[Floats]) -> Floats:
            values = np.concatenate(by_grouping, axis=1)
            # A lone period is the whole day, and was tallied once.
            return np.broadcast_to(values, (len(periods), *values.shape[1:]))

        estimates = [totals.estimate(name, quantity) for name in groupings]
        outcomes = joined([totals.estimate(name).mean for name in groupings])
        incidents = joined([totals.incidents_per_year(name) for name in groupings])
        people = joined([self._people(totals.design, name)[: len(periods)] for name in groupings])
        return long_table(
            plans=self.plans,
            periods=periods,
            places=self._places(level),
            amounts={"population": people, "incidents_per_year": self._if_rate_known(incidents)},
            in_range=by_name(outcomes)["volunteers_in_range"],
            estimate=Estimate(
                mean=joined([each.mean for each in estimates]),
                half_width=joined([each.half_width for each in estimates]),
            ),
        )

    def _places(self, level: Level) -> pd.DataFrame:
        """Return the columns that name a level's places."""
        if level == "cell":
            return pd.DataFrame({"cell": np.arange(len(self._cells.shapes))})
        if level == "zone":
            return pd.DataFrame(self.zone_shapes[["zone", "class", "area_km2"]])
        names = self.totals.design.group_names(level)
        return pd.DataFrame({level: [ALL, *names] if level == "class" else names})

    def _people(self, design: Design, grouping: str) -> Floats:
        """Return people by period and group, the residents first. NaN where unknown."""
        if grouping == "cell":
            return self._cells.population[None]
        if grouping in design.place_groupings:
            people = np.full(
                (1 + len(self.period_shares), len(design.group_names(grouping))), np.nan
            )
            if grouping == GROUP and self.setup.equity is not None:
                people[0] = self.setup.equity.population
            return people
        group = design.groupings[grouping].of_stratum
        return np.array([np.bincount(group, by_zone) for by_zone in people_by_period(self.setup)])

    def _if_rate_known(self, incidents: Floats) -> Floats:
        return incidents if self.setup.model.city.rate_known else np.full_like(incidents, np.nan)

    @cached_property
    def _cells(self) -> cells.MapCells:
        return cells.make_cells(
            city=self.setup.for_maps().model.city,
            people=self.setup.geography.people(),
            samples=self.samples_asked,
            smallest_m=cells.smallest_cell_m(self.scenario),
        )

    @cached_property
    def _cell_totals(self) -> ReplicateTotals:
        model = self.setup.for_maps().model
        replicates = range(cells.REPLICATES)
        design = self._cells.design
        return sweep(model, design, self.seed, replicates, self._runner, "Mapping cells")

    @cached_property
    def _workload(self) -> Workload:
        return estimate_workload(self.setup, self.totals.design, self._runner)


def _warn_if_too_few(asked: int, simulated: int) -> None:
    if simulated > 1.25 * asked:
        warn(
            f"samples = {asked:,} is too few for {MIN_REPLICATES} replicates of every zone, so "
            f"{simulated:,} are simulated."
        )
