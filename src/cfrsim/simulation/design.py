"""How a replicate's incidents are shared among strata, and the groups that they are reported by."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from cfrsim.arrays import Floats, Ints
from cfrsim.city.city import City
from cfrsim.city.surface import Surface
from cfrsim.scenario.base import ALL
from cfrsim.simulation.loops import multiply_sparse
from cfrsim.simulation.streams import Pass

# Intervals come from the spread between replicates, which fewer would estimate badly.
MIN_REPLICATES = 50
PER_STRATUM = 4  # incidents in a replicate, so that tallying the strata costs little
_SMALLEST_REPLICATE = 1000
_MOST_FOR_VOLUNTEERS = 100_000  # incidents in a replicate, however many volunteers there are


class Grouping(NamedTuple):
    """Groups of whole strata, such as classes of zones."""

    names: Sequence[str | int]
    of_stratum: Ints

    @classmethod
    def by_label(cls, labels: Sequence[str | int]) -> "Grouping":
        """Group the strata that have the same label, in order of first appearance."""
        number = {name: index for index, name in enumerate(dict.fromkeys(labels))}
        return cls(names=list(number), of_stratum=np.array([number[name] for name in labels]))


class PlaceGrouping(NamedTuple):
    """Groups that cut across strata: an incident's place gives its group."""

    names: Sequence[str]
    # Given projected x and y, it returns each point's group, or -1 for none. It must pickle.
    locate: Callable[[Floats, Floats], Ints]


@dataclass(frozen=True)
class Design:
    """A stratified sample of incidents. Strata are the groups of `surfaces`, in each period."""

    name: Pass
    surfaces: list[Surface]  # by period
    counts: Ints  # incidents in a replicate, by period and stratum
    weights: Floats  # incidents a year, likewise
    groupings: Mapping[str, Grouping] = field(default_factory=dict)
    place_groupings: Mapping[str, PlaceGrouping] = field(default_factory=dict)
    strata_are_zones: bool = True  # or else they are the map's cells

    @property
    def size(self) -> int:
        """The number of incidents in a replicate."""
        return int(self.counts.sum())

    @cached_property
    def per_incident(self) -> Floats:
        """The incidents a year that one of a replicate's stands for, by period and stratum."""
        return np.asarray(self.weights / np.maximum(self.counts, 1))

    def group_names(self, grouping: str) -> Sequence[str | int]:
        """Return the names of a grouping's groups, whether it goes by stratum or by place."""
        if grouping in self.place_groupings:
            return self.place_groupings[grouping].names
        return self.groupings[grouping].names

    def only(self, *groupings: str) -> "Design":
        """Return the same sample, reported by only these groupings of strata, in this order."""
        kept = {name: self.groupings[name] for name in groupings}
        return replace(self, groupings=kept, place_groupings={})

    def with_size(self, size: int) -> "Design":
        """Return the same strata and groups, with about `size` incidents in a replicate."""
        return replace(self, counts=allocate(self.weights, size))

    def means(self, sums: Floats) -> Floats:
        """Turn a replicate's sums, by period and stratum, into means with a row for each group.

        Read the result with `rows` or `by_period`. Groups without incidents are NaN.
        """
        matrix = self._averaging
        by_stratum = sums.reshape(self.counts.size, -1)
        means = np.empty((len(matrix.starts) - 1, by_stratum.shape[1]))
        multiply_sparse(matrix.starts, matrix.columns, matrix.values, by_stratum, means)
        return means.reshape(-1, *sums.shape[2:])

    def rows(self, grouping: str) -> slice:
        """Return the rows of `means` that hold a grouping's groups over the whole day."""
        start = self._first_rows[grouping]
        return slice(start, start + len(self.groupings[grouping].names))

    def by_period(self, means: Floats, grouping: str) -> Floats:
        """Return a grouping's means by period and group.

        The whole day comes first. The periods follow only where there are several.
        """
        return means.reshape(-1, self._groups, *means.shape[1:])[:, self.rows(grouping)]

    @cached_property
    def _groups(self) -> int:
        return sum(len(grouping.names) for grouping in self.groupings.values())

    @cached_property
    def _first_rows(self) -> dict[str, int]:
        sizes = [len(grouping.names) for grouping in self.groupings.values()]
        return {name: sum(sizes[:number]) for number, name in enumerate(self.groupings)}

    @cached_property
    def _averaging(self) -> "_SparseMatrix":
        periods, strata = self.counts.shape
        period, stratum = np.nonzero(self.counts)
        rows = [
            self._first_rows[name] + grouping.of_stratum[stratum]
            for name, grouping in self.groupings.items()
        ]
        row_count = self._groups
        if periods > 1:
            rows += [whole_day + (period + 1) * self._groups for whole_day in rows]
            row_count *= 1 + periods
        row = np.concatenate(rows)
        column = np.tile(period * strata + stratum, len(rows))
        weight = self.weights.ravel()[column]
        value = weight / np.bincount(row, weight)[row] / self.counts.ravel()[column]
        order = np.argsort(row, kind="stable")
        return _SparseMatrix(
            starts=np.searchsorted(row[order], np.arange(row_count + 1)),
            columns=column[order],
            values=value[order],
        )


def zone_design(
    city: City, classes: Sequence[str], samples: int, *, per_volunteer: float = 0.5
) -> tuple[Design, int]:
    """Return the design that is stratified by zone, and the number of replicates for `samples`.

    Its groupings are "zone", "all" and "class". A replicate's size does not grow with `samples`,
    and so neither does memory. It is large enough that drawing the volunteers and tallying the
    zones stay a small part of its cost, with up to `per_volunteer` incidents for each of them.
    """
    weights = city.incidents_per_year()
    for_strata = PER_STRATUM * int(np.count_nonzero(weights))
    for_volunteers = min(int(per_volunteer * city.volunteers_by_zone().sum()), _MOST_FOR_VOLUNTEERS)
    largest = max(_SMALLEST_REPLICATE, for_strata, for_volunteers)
    fewest = max(MIN_REPLICATES, math.ceil(samples / largest))
    # A count that divides the samples gives exactly as many as were asked for.
    divisors = (count for count in range(fewest, fewest * 3 // 2) if samples % count == 0)
    replicates = next(divisors, fewest)
    design = Design(
        name=Pass.ZONES,
        surfaces=[period.incidents.surface for period in city.periods],
        counts=allocate(weights, math.ceil(samples / replicates)),
        weights=weights,
        groupings={
            "zone": Grouping.by_label(range(len(classes))),
            ALL: Grouping.by_label([ALL] * len(classes)),
            "class": Grouping.by_label(classes),
        },
    )
    return design, replicates


def allocate(weights: Floats, size: int) -> Ints:
    """Share about `size` incidents: half by weight, and half equally so small strata get some."""
    active = weights > 0
    wanted = (weights[active] / weights.sum() + 1 / active.sum()) / 2 * size
    counts = np.zeros(weights.shape, np.int64)
    counts[active] = np.maximum(np.diff(np.round(np.cumsum(wanted)), prepend=0), 1)
    return counts


class _SparseMatrix(NamedTuple):
    """Compressed sparse rows."""

    starts: Ints
    columns: Ints
    values: Floats
