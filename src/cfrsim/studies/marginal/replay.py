"""Incidents played again with new volunteers or AEDs, and everyone else's luck unchanged.

One more of either changes too little to see between two separate runs. A replay differs from the
original only where the addition made a difference.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from cfrsim.arrays import Floats, Ints, Records
from cfrsim.dispatch.dispatcher import Incidents
from cfrsim.dispatch.outcomes import MEASURES
from cfrsim.dispatch.replies import Replies
from cfrsim.dispatch.travel import Arrivals
from cfrsim.simulation.incidents import Stages


class ItemGains(NamedTuple):
    """What an item adds to the objective at an incident: an entry for each pair."""

    incident: Ints
    item: Ints
    gain: Floats


class Lineups(NamedTuple):
    """Replay `r` has the volunteers `starts[r]:starts[r + 1]` of the others, nearest first."""

    starts: Ints
    distance_m: Floats
    replies: Replies
    arrivals: Arrivals


@dataclass(frozen=True)
class Replays:
    """The ways in which some new items could take part in a batch of incidents, a row each.

    Rows are in order of incident, and an item's rows at one incident follow each other.
    """

    stages: Stages  # without the items
    incident: Ints
    item: Ints
    # Given each replay's incident, and `starts` and `rows` that list the rows added to it.
    line_up: Callable[[Ints, Ints, Ints], Lineups]

    def each_alone(self, objective: str) -> ItemGains:
        """Return what each item would add if it were the only new one."""
        first, end = _runs(self.incident, self.item)
        return ItemGains(self.incident[first], self.item[first], self._gain(objective, first, end))

    def one_by_one(self, objective: str) -> ItemGains:
        """Return what each item adds to those before it, given rows in that order."""
        first, end = _runs(self.incident, self.item)
        incident = self.incident[first]
        opening = np.searchsorted(self.incident, incident)
        so_far = self._gain(objective, opening, end)
        before = np.where(first == opening, 0, np.roll(so_far, 1))
        return ItemGains(incident, self.item[first], so_far - before)

    def without_items(self, objective: str) -> Floats:
        """Return the objective at every incident, with nothing added."""
        return self._outcome(objective, self.stages.timelines, self.stages.played.scenes)

    def _gain(self, objective: str, first: Ints, end: Ints) -> Floats:
        incident = self.incident[first]
        scenes = self._replay(incident, *spans(first, end))
        after = self._outcome(objective, self.stages.timelines[incident], scenes)
        return after - self.without_items(objective)[incident]

    def _replay(self, incident: Ints, starts: Ints, rows: Ints) -> Records:
        stages = self.stages
        usual = stages.batch.incidents
        starts, distance_m, replies, arrivals = self.line_up(incident, starts, rows)
        anonymous = np.empty(0, np.int64)  # Identities matter only for drawing replies.
        again = Incidents(
            keys=usual.keys[incident],
            zone=usual.zone[incident],
            starts=starts,
            distance_m=distance_m,
            volunteer=anonymous,
        )
        return stages.dispatcher.play(again, stages.timelines[incident], replies, arrivals).scenes

    def _outcome(self, objective: str, timelines: Records, scenes: Records) -> Floats:
        sums = np.zeros((len(scenes), 1, len(MEASURES)))
        self.stages.dispatcher.add_outcomes(sums, np.arange(len(scenes)), timelines, scenes)
        return sums[:, 0, MEASURES.index(objective)]


def spans(first: Ints, end: Ints) -> tuple[Ints, Ints]:
    """Return the ranges `first[i]:end[i]` in CSR form: where each starts, and all their numbers."""
    starts = np.append(0, np.cumsum(end - first))
    return starts, np.arange(starts[-1]) + np.repeat(first - starts[:-1], end - first)


def _runs(*columns: Ints) -> tuple[Ints, Ints]:
    """Return where each run of equal rows starts and ends."""
    edges = np.flatnonzero(np.any([np.diff(c, prepend=-1, append=-1) for c in columns], axis=0))
    return edges[:-1], edges[1:]
