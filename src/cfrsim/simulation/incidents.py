"""A batch of incidents, taken through the stages of `dispatch/` with the city's ways and times.

Columns that add the same volunteers and AEDs share their stages. An added volunteer takes their
place in the order of distance, and so can push another out of the alerts.
"""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from cfrsim.arrays import Bools, Floats, Ints, Records
from cfrsim.city.fetching import Fetchers
from cfrsim.city.neighbours import only_available
from cfrsim.city.ways import StraightLines, Trips
from cfrsim.dispatch.dispatcher import NOTHING, Dispatcher, Incidents
from cfrsim.dispatch.replies import Replies
from cfrsim.dispatch.scene import DispatchResult
from cfrsim.dispatch.travel import Arrivals
from cfrsim.simulation.additions import NO_ADDITIONS, Additions
from cfrsim.simulation.loops import merge_by_distance
from cfrsim.simulation.model import Model
from cfrsim.simulation.replicate import AddedAeds, Batch, draw_ambulance

# Flipping bits of an incident's key gives the added volunteers' replies luck of their own.
_ADDED_KEY = np.uint64(0xA0761D6478BD642F)
_FEW_FETCHERS = 4  # at an incident: their AEDs are found in the time that the alerts take to play


class Ways(NamedTuple):
    """An entry per incident and volunteer in range. The last two are empty if nobody fetches."""

    direct_m: Floats
    by_aed_m: Floats = NOTHING  # inf for one who would go direct even if told to fetch
    aed: Ints = np.empty(0, np.int64)  # on that way, or -1. Added AEDs are numbered after today's.


class Stages(NamedTuple):
    """What each stage made of a batch, in columns that add the same volunteers and AEDs."""

    batch: Batch  # its incidents list the added volunteers too
    dispatcher: Dispatcher
    timelines: Records
    replies: Replies
    ways: Ways
    arrivals: Arrivals
    played: DispatchResult

    def add_outcomes(self, sums: Floats) -> None:
        """Add to `sums`, which runs by period, stratum, column and measure."""
        batch = self.batch
        self.dispatcher.add_outcomes(
            sums[batch.period], batch.stratum, self.timelines, self.played.scenes
        )


class PlayedBatch(NamedTuple):
    """A batch under every column."""

    batch: Batch
    dispatcher: Dispatcher
    timelines: Records
    scenes: Records  # by incident and column
    parts: list[tuple[Ints, Stages]]  # the columns that add the same, with their stages

    def add_outcomes(self, sums: Floats) -> None:
        """Add to `sums`, which runs by period, stratum, column and measure."""
        batch = self.batch
        self.dispatcher.add_outcomes(sums[batch.period], batch.stratum, self.timelines, self.scenes)


def run_columns(model: Model, batch: Batch, *, alerted_only: bool = True) -> PlayedBatch:
    """Run every column on a batch.

    By default only volunteers whom some column could alert reply, and a way may be given only to
    those whom one does. The scenes are the same either way. Pass `alerted_only=False` to read the
    others.
    """
    dispatcher = model.dispatchers[batch.period]
    timelines = draw_timelines(model, batch)
    among = dispatcher.alertable(batch.incidents, timelines) if alerted_only else None
    replies = dispatcher.replies(batch.incidents, batch.crowd.answer_chance, among=among)
    todays = _Lineup(batch, replies)
    everyone = None if batch.added_in_range is None else _with_all_added(model, todays)
    if everyone is not None and not _ways_are_slow(everyone):
        # A volunteer's way is the same in every column, so quick ways are found once for all.
        everyone = everyone._replace(ways=find_ways(model, everyone.batch, everyone.replies))
        todays = todays._replace(ways=_take_ways(everyone, _entries_of(everyone, NO_ADDITIONS)))
    todays_travel = None  # shared by the columns that add no volunteers
    parts = []
    for additions, columns in model.columns_by_additions().items():
        if everyone is not None and additions.volunteers is not None:
            lineup = _without_others(everyone, additions)
            travel = _travel(model, lineup, timelines, alerted_only)
        else:
            lineup = todays
            travel = todays_travel = todays_travel or _travel(
                model, todays, timelines, alerted_only
            )
        ways = travel.ways
        if additions in batch.added_aeds:
            added = batch.added_aeds[additions]
            ways = by_added_aeds(model, lineup.batch, ways, travel.would_fetch, added)
        own = dispatcher
        if len(columns) < model.plans:
            own = replace(dispatcher, rule_of=dispatcher.rule_of.take(columns, axis=1))
        parts.append((columns, _play(own, lineup, timelines, ways)))
    return PlayedBatch(
        batch=batch,
        dispatcher=dispatcher,
        timelines=timelines,
        scenes=_side_by_side(parts),
        parts=parts,
    )


def run_stages(model: Model, batch: Batch, *, alerted_only: bool = True) -> Stages:
    """Like `run_columns`, for a model whose columns all add the same, or nothing."""
    ((_, stages),) = run_columns(model, batch, alerted_only=alerted_only).parts
    return stages


def draw_timelines(model: Model, batch: Batch) -> Records:
    """Draw each incident's timeline, with the ambulance time of its place."""
    dispatcher = model.dispatchers[batch.period]
    times = model.city.ambulance
    if times is None:
        return dispatcher.timelines(batch.incidents)
    drawn = batch.ambulance
    # A variant may have other ambulances than the batch was drawn with.
    if (
        drawn is None
        or drawn.times is not times
        or drawn.keys is not batch.incidents.keys
        or (not len(drawn.crew_s) and dispatcher.sends_crews())
    ):
        drawn = draw_ambulance(model, batch.period, batch.incidents, batch.patients)
    return dispatcher.timelines(batch.incidents, drawn.median_s, drawn.seconds, drawn.crew_s)


def find_ways(model: Model, batch: Batch, replies: Replies) -> Ways:
    """Measure the ways of those who would set off: direct, and by the best of today's AEDs."""
    router = batch.router
    direct_m = batch.incidents.distance_m[: batch.incidents.starts[-1]]
    if not isinstance(router, StraightLines):
        moving = np.flatnonzero(replies.sets_off_s < np.inf)
        trips = trips_of(model, batch, moving)
        direct_m = direct_m.copy()
        direct_m[moving] = router.metres(batch.volunteers.prepared, batch.patients.prepared, trips)
    supply = model.city.periods[batch.period].aeds
    if batch.aeds is None or supply is None or not replies.would_fetch.any():
        return Ways(direct_m=direct_m)
    willing = np.flatnonzero(replies.would_fetch)
    fetchers = fetchers_of(model, batch, willing, direct_m)
    by_aed_m = np.full(len(direct_m), np.inf)
    aed = np.full(len(direct_m), -1)
    by_aed_m[willing], aed[willing] = batch.aeds.best_ways(
        supply, router, batch.volunteers, batch.patients, fetchers
    )
    return Ways(direct_m=direct_m, by_aed_m=by_aed_m, aed=aed)


def trips_of(model: Model, batch: Batch, entries: Ints) -> Trips:
    """Return the trips to the patient of some of the volunteers in range."""
    incidents = batch.incidents
    incident = incidents.starts.searchsorted(entries, side="right") - 1
    return Trips(
        origin=incidents.volunteer[entries],
        target=incident,
        line_m=incidents.distance_m[entries],
        pace=model.city.periods[batch.period].pace[incidents.zone[incident]],
    )


def fetchers_of(model: Model, batch: Batch, entries: Ints, direct_m: Floats) -> Fetchers:
    """Return some of the volunteers in range as fetchers."""
    dispatcher = model.dispatchers[batch.period]
    trips = trips_of(model, batch, entries)
    max_detour_m = dispatcher.by_zone("aeds.max_detour_m")
    return Fetchers(
        trips=trips,
        direct_m=direct_m[entries],
        max_detour_m=max_detour_m[batch.incidents.zone[trips.target]],
        key=batch.incidents.keys[trips.target],
        scale=batch.scale[trips.target],
    )


class _Lineup(NamedTuple):
    """A batch, with the replies of the volunteers whom its incidents list."""

    batch: Batch
    replies: Replies
    ways: Ways | None = None  # if they are known already


class _Travel(NamedTuple):
    ways: Ways
    would_fetch: Bools  # marks the entries whose way by an AED was sought


def _with_all_added(model: Model, todays: _Lineup) -> _Lineup:
    """Merge in the available volunteers whom any column adds."""
    batch = todays.batch
    crowd = batch.crowd
    usual = batch.incidents
    added = batch.added_in_range
    assert added is not None
    starts, distance_m, volunteer = only_available(
        added.keys,
        added.starts,
        added.distance_m,
        added.volunteer,
        crowd.availability,
        crowd.volunteers.zone,
        model.availability_of_added(batch.period),
    )
    added = added._replace(
        keys=added.keys ^ _ADDED_KEY, starts=starts, distance_m=distance_m, volunteer=volunteer
    )
    added_replies = model.dispatchers[batch.period].replies(added, crowd.answer_chance)

    # The added entries follow the usual ones in these arrays.
    usual_count = usual.starts[-1]
    distance_m = np.append(usual.distance_m[:usual_count], added.distance_m)
    volunteer = np.append(usual.volunteer[:usual_count], added.volunteer)
    pairs: Iterator[tuple[Any, Any]] = zip(todays.replies, added_replies, strict=True)
    replies = Replies._make(np.concatenate(pair) for pair in pairs)
    added_entries = usual_count + np.arange(added.starts[-1])
    starts, order = merge_by_distance(
        usual.starts, np.arange(len(usual.keys)), added.starts, added_entries, distance_m
    )
    unsorted = usual._replace(distance_m=distance_m, volunteer=volunteer)
    return _take(_Lineup(batch._replace(incidents=unsorted), replies), starts, order)


def _without_others(everyone: _Lineup, additions: Additions) -> _Lineup:
    """Leave out the volunteers whom only other columns add."""
    taken = everyone.batch.crowd.taken
    if taken is not None and taken[additions].all():
        return everyone
    kept = _entries_of(everyone, additions)
    return _take(everyone, np.searchsorted(kept, everyone.batch.incidents.starts), kept)


def _entries_of(everyone: _Lineup, additions: Additions) -> Ints:
    """Return the entries of today's volunteers, and of those whom a column adds."""
    crowd = everyone.batch.crowd
    assert crowd.taken is not None
    is_kept = np.ones(len(crowd.availability), bool)
    is_kept[crowd.first_added :] = crowd.taken.get(additions, False)
    return np.flatnonzero(is_kept.take(everyone.batch.incidents.volunteer))


def _take(lineup: _Lineup, starts: Ints, entries: Ints) -> _Lineup:
    incidents = lineup.batch.incidents
    incidents = incidents._replace(
        starts=starts,
        distance_m=incidents.distance_m.take(entries),
        volunteer=incidents.volunteer.take(entries),
    )
    replies = Replies._make(values.take(entries) for values in lineup.replies)
    return _Lineup(lineup.batch._replace(incidents=incidents), replies, _take_ways(lineup, entries))


def _take_ways(lineup: _Lineup, entries: Ints) -> Ways | None:
    if lineup.ways is None:
        return None
    return Ways._make(values.take(entries) if len(values) else values for values in lineup.ways)


def _travel(model: Model, lineup: _Lineup, timelines: Records, alerted_only: bool) -> _Travel:
    batch, replies, known_ways = lineup
    if known_ways is not None:
        return _Travel(ways=known_ways, would_fetch=replies.would_fetch)
    if alerted_only and _ways_are_slow(lineup):
        dispatcher = model.dispatchers[batch.period]
        replies = _of_the_alerted(dispatcher, batch.incidents, timelines, replies)
    return _Travel(ways=find_ways(model, batch, replies), would_fetch=replies.would_fetch)


def _ways_are_slow(lineup: _Lineup) -> bool:
    """Return whether it pays to play the alerts first, to learn whose ways are needed."""
    batch, replies, _ = lineup
    if not isinstance(batch.router, StraightLines):
        return True
    most = _FEW_FETCHERS * len(batch.stratum)
    return batch.aeds is not None and int(np.count_nonzero(replies.would_fetch)) > most


def _of_the_alerted(
    dispatcher: Dispatcher, incidents: Incidents, timelines: Records, replies: Replies
) -> Replies:
    """Return replies in which a volunteer sets off, or fetches, only if some column asks them."""
    # Who is alerted does not depend on who arrives.
    never = np.full(len(replies.reply), np.inf)
    alerts = dispatcher.play(incidents, timelines, replies, Arrivals(never, never)).scenes["alerts"]
    sends_fetchers = (dispatcher.rules["fetchers"] != 0)[dispatcher.rule_of[incidents.zone]]

    def among_the_nearest(count: Ints) -> Bools:
        end = np.repeat(incidents.starts[:-1] + count, np.diff(incidents.starts))
        return np.asarray(np.arange(len(never)) < end)

    alerted = among_the_nearest(alerts.max(axis=1))
    may_be_told_to_fetch = among_the_nearest((alerts * sends_fetchers).max(axis=1))
    return replies._replace(
        sets_off_s=np.where(alerted, replies.sets_off_s, np.inf),
        would_fetch=replies.would_fetch & may_be_told_to_fetch,
    )


def by_added_aeds(
    model: Model, batch: Batch, ways: Ways, would_fetch: Bools, added: AddedAeds
) -> Ways:
    """Send each fetcher by an added AED, where that way is the shorter."""
    supply = model.city.periods[batch.period].aeds
    willing = np.flatnonzero(would_fetch)
    if supply is None or batch.aeds is None or not len(willing):
        return ways
    way_m, site = added.finder.best_ways(
        replace(supply, listed=added.sites),
        batch.router,
        batch.volunteers,
        batch.patients,
        fetchers_of(model, batch, willing, ways.direct_m),
    )
    shorter = way_m < ways.by_aed_m[willing]
    by_aed_m = ways.by_aed_m.copy()
    by_aed_m[willing[shorter]] = way_m[shorter]
    aed = ways.aed.copy()
    aed[willing[shorter]] = len(batch.aeds.placed.schedule) + site[shorter]
    return Ways(direct_m=ways.direct_m, by_aed_m=by_aed_m, aed=aed)


def _play(dispatcher: Dispatcher, lineup: _Lineup, timelines: Records, ways: Ways) -> Stages:
    batch, replies, _ = lineup
    arrivals = dispatcher.arrivals(batch.incidents, replies, ways.direct_m, ways.by_aed_m)
    return Stages(
        batch=batch,
        dispatcher=dispatcher,
        timelines=timelines,
        replies=replies,
        ways=ways,
        arrivals=arrivals,
        played=dispatcher.play(batch.incidents, timelines, replies, arrivals),
    )


def _side_by_side(parts: list[tuple[Ints, Stages]]) -> Records:
    """Return the parts' scenes by incident and column."""
    first = parts[0][1].played.scenes
    if len(parts) == 1:
        return first
    scenes = np.empty((len(first), sum(len(columns) for columns, _ in parts)), first.dtype)
    as_bytes = np.dtype((np.void, first.itemsize))  # NumPy would copy records field by field
    for columns, stages in parts:
        scenes.view(as_bytes)[:, columns] = stages.played.scenes.view(as_bytes)
    return scenes
