"""From a scenario's tables to each zone's parameters, and from those to the dispatchers."""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field, replace

import numpy as np
from scipy import special

from cfrsim.arrays import Floats, Ints
from cfrsim.city.ambulance import AmbulanceFit, AmbulanceTimes
from cfrsim.city.ambulance.fit import AmbulanceGroup
from cfrsim.city.city import City
from cfrsim.city.surface import Density
from cfrsim.city.ways import DRIVE_KMH
from cfrsim.city.zones import IN_ZONES
from cfrsim.dispatch.alert_rule import pack_rules
from cfrsim.dispatch.conditions import BY_PLACE, Conditions, DelayTable, pack_rows
from cfrsim.dispatch.delays import delay_values, mid_shares
from cfrsim.dispatch.dispatcher import Dispatcher
from cfrsim.dispatch.replies import Recalls
from cfrsim.inputs.layers import label
from cfrsim.scenario import presets
from cfrsim.scenario.base import Settings
from cfrsim.scenario.behaviour import (
    REPLY_KEYS,
    PredictorSettings,
    ReplySettings,
    SpeedLine,
    TravelSettings,
    check_reply_shares,
)
from cfrsim.scenario.delays import Delay, check_not_minutes
from cfrsim.scenario.model import Scenario, has_aeds, period_shares, scenario_error
from cfrsim.scenario.placement import ZoneGroup
from cfrsim.scenario.problems import dotted, refuse
from cfrsim.scenario.resampling import Observations
from cfrsim.scenario.survival import curve_of
from cfrsim.scenario.typical import TYPICAL_ACCEPT_ARRIVAL
from cfrsim.scenario.uncertain import read_ranges
from cfrsim.simulation.parameters import (
    AMBULANCE_TIME,
    DELAY_KEYS,
    NUMBER_KEYS,
    ONE_SECOND,
    SPEED,
    Basis,
    Parameters,
    constant_speed,
)

# A shorter list of a delay's values is taken for a sketch of a distribution.
_FEWEST_OBSERVATIONS = 20


@dataclass(frozen=True)
class Behaviours:
    """The parameters of every group of zones in every period."""

    scenario: Scenario
    local: list[list[ZoneGroup]]  # by period and group
    parameters: list[list[Parameters]]  # likewise
    group_of: Ints  # by period and zone
    seconds: Floats  # every `DelayTable` is a slice of this
    usual_answer: float  # the city-wide chance of answering, which volunteers' own are relative to
    answer_chances: Floats  # equally likely, for volunteers with no chance of their own
    call_spread: Floats = field(default_factory=lambda: np.empty(0))  # see `CallsFit.spread`

    @property
    def city_wide(self) -> Parameters:
        """Where to read `[outcomes]` and `[predictor]`, which are the same in every group."""
        return self.parameters[0][0]

    def with_calls(self, fit: AmbulanceFit) -> "Behaviours":
        """Return a copy that knows where past calls measured the ambulance's time."""
        if fit.calls is None:
            return self
        parameters = [[own.copy() for own in period] for period in self.parameters]
        changed = replace(self, parameters=parameters, call_spread=fit.calls.spread)
        for own in changed.all_parameters():
            # A typed `median_s` takes the place of the calls' own.
            if own.delays[AMBULANCE_TIME].by_place and AMBULANCE_TIME not in own.basis:
                own.mark_measured(AMBULANCE_TIME, fit.calls.count)
        return changed

    def all_parameters(self) -> Iterator[Parameters]:
        """Yield the parameters of every group, period by period."""
        for period in self.parameters:
            yield from period

    def by_zone(self, read: Callable[[Parameters], float]) -> Floats:
        """Return one number from the parameters, by period and zone."""
        return np.array(
            [
                np.array([read(parameters) for parameters in period])[group_of]
                for period, group_of in zip(self.parameters, self.group_of, strict=True)
            ]
        )

    def seconds_of(self, delay: DelayTable) -> Floats:
        """Return a delay's equally likely seconds."""
        return self.seconds[delay.start : delay.start + delay.size] * delay.factor

    def answer_line(self, parameters: Parameters) -> tuple[float, float]:
        """Return the base and slope that turn a volunteer's own chance into that in a place.

        The line takes the city-wide chance to the place's, and keeps every chance within 0 to 1.
        """
        answer = parameters.numbers["replies.accept"] + parameters.numbers["replies.reject"]
        usual = self.usual_answer
        if answer <= usual:
            return 0.0, answer / usual if usual else 1.0
        slope = max(1 - answer, 0) / (1 - usual) if usual < 1 else 0.0
        return 1 - slope, slope

    def dispatchers(self) -> list[Dispatcher]:
        """Return each period's dispatcher, without plans."""
        with_aeds = has_aeds(self.scenario)
        rows = [self._row(parameters, with_aeds) for parameters in self.all_parameters()]
        conditions = Conditions(rows=pack_rows(rows), seconds=self.seconds)
        curve = curve_of(
            self.city_wide.survival_model,
            with_aeds=with_aeds,
            trained_cpr_odds=self.city_wide.numbers["outcomes.trained_cpr_odds"],
        )
        dispatchers = []
        first_row = 0
        for period, group_of in zip(self.parameters, self.group_of, strict=True):
            dispatcher = Dispatcher(
                conditions=conditions,
                condition_of=first_row + group_of,
                rules=pack_rules([]),
                rule_of=np.zeros((len(group_of[IN_ZONES]), 0), np.int64),
                recalls=self._recalls(),
                curve=curve,
                coverage_s=self.city_wide.numbers["outcomes.coverage_s"],
            )
            dispatchers.append(dispatcher)
            first_row += len(period)
        return dispatchers

    def _row(self, parameters: Parameters, with_aeds: bool) -> dict[str, float | DelayTable]:
        """Return what the kernels read: every number and delay, and a few derived from them."""
        numbers = parameters.numbers
        answer = numbers["replies.accept"] + numbers["replies.reject"]
        answer_base, answer_slope = self.answer_line(parameters)
        return {
            **numbers,
            **parameters.delays,
            # A volunteer answers with chance base + slope × their own chance.
            "replies.answer_base": answer_base,
            "replies.answer_slope": answer_slope,
            "replies.accept_share": numbers["replies.accept"] / answer if answer else 0.0,
            "travel.intercept_kmh": parameters.speed.intercept_kmh,
            "travel.slope_kmh_per_m": parameters.speed.slope_kmh_per_m,
            "travel.up_to_m": parameters.speed.up_to_m,
            # Without AEDs, nobody would fetch one.
            "aeds.compliance": numbers["aeds.compliance"] if with_aeds else 0.0,
        }

    def _recalls(self) -> Recalls:
        predictor = self.scenario.predictor
        if predictor is None:
            return Recalls()
        if predictor.source == "roster":
            return Recalls(own_chance=True)
        return Recalls(
            recall_ignored=self.city_wide.numbers["predictor.recall_ignored"],
            recall_answered=self.city_wide.numbers["predictor.recall_answered"],
        )


def resolve_behaviours(
    scenario: Scenario, observations: Observations, local: list[list[ZoneGroup]]
) -> Behaviours:
    """Fill in the parameters of each group of zones, and refuse those that cannot be."""
    resolver = _Resolver(scenario, observations)
    try:
        usual = resolver.complete_replies(scenario.replies)
        usual_answer = (usual.accept or 0.0) + (usual.reject or 0.0)
        answer_chances = _answer_chances(usual_answer, scenario.volunteers.response_sd)
    except ValueError as error:
        raise scenario_error(scenario, str(error)) from None
    parameters: list[list[Parameters]] = []
    problems = []
    for period, groups in zip(period_shares(scenario), local, strict=True):
        parameters.append([])
        for group in groups:
            try:
                parameters[-1].append(resolver.parameters(group))
            except ValueError as error:
                place = [dotted("where", key) for key in group.keys]
                place += [dotted("when", period)] if scenario.when else []
                problems.append(f"{' with '.join(place)}: {error}" if place else str(error))
    refuse(scenario._path, problems)
    return Behaviours(
        scenario=scenario,
        local=local,
        parameters=parameters,
        group_of=np.array([_group_of_each_zone(groups) for groups in local]),
        seconds=resolver.all_seconds(),
        usual_answer=usual_answer,
        answer_chances=answer_chances,
    )


def ambulance_times(fit: AmbulanceFit, city: City, behaviours: Behaviours) -> AmbulanceTimes:
    """Return the ambulance's times under the settings of each place and period."""
    periods = []
    for period, groups, parameters in zip(
        city.periods, behaviours.local, behaviours.parameters, strict=True
    ):
        settings = [
            AmbulanceGroup(group.zones, own.ambulance, group.source_of("ambulance", "median_s"))
            for group, own in zip(groups, parameters, strict=True)
            if own.delays[AMBULANCE_TIME].by_place
        ]
        yearly = Density(period.incidents.surface, period.share * period.incidents.amounts)
        periods.append((yearly, settings))
    return fit.times(periods)


def speed_line(travel: TravelSettings) -> SpeedLine:
    """Return any travel model as a line of speed against distance, flat beyond its end."""
    if travel.speed_kmh is not None or travel.mode == "drive":
        return constant_speed(travel.speed_kmh or DRIVE_KMH)
    return travel.speed_line or presets.TRAVEL[travel.preset]


class _Resolver:
    """Fills in presets and files, and stores each distinct delay once. Raises `ValueError`."""

    def __init__(self, scenario: Scenario, observations: Observations) -> None:
        self._scenario = scenario
        self._observations = observations
        lines, _ = read_ranges(scenario.uncertain)
        self._stated_sizes = {line.key: line.sample_size for line in lines if line.sample_size}
        self._seconds = [np.ones(ONE_SECOND.size)]
        self._tables: dict[tuple[str, str | bytes], DelayTable] = {}  # by key and content

    def all_seconds(self) -> Floats:
        """Return the array that the delays met so far are slices of."""
        return np.concatenate(self._seconds)

    def parameters(self, group: ZoneGroup) -> Parameters:
        """Return a group's parameters."""
        scenario = self._scenario
        settings = group.settings
        if settings.travel.mode == "drive" and settings.travel.speed_line:
            raise ValueError(
                'travel: A speed_line describes walkers, not mode = "drive". Give speed_kmh, or '
                'write mode = "walk" beside the line.'
            )
        written: dict[str, Settings] = dict(settings)
        written["outcomes"] = scenario.outcomes
        written["predictor"] = scenario.predictor or PredictorSettings()
        replies = self.complete_replies(settings.replies)
        complete = written | {"replies": replies}

        numbers = {}
        for key in NUMBER_KEYS:
            table, name = key.split(".")
            number = getattr(complete[table], name)
            numbers[key] = math.nan if number is None else float(number)
        delays = {}
        for key in DELAY_KEYS:
            table, name = key.split(".")
            delay = getattr(complete[table], name)
            delays[key] = BY_PLACE if delay is None else self._delay_table(key, delay)
        by_place = scenario.ambulance is not None and "ambulance_s" not in settings.timeline.given()
        if by_place:
            delays[AMBULANCE_TIME] = BY_PLACE
        parameters = Parameters(
            numbers=numbers,
            delays=delays,
            speed=speed_line(settings.travel),
            ambulance=settings.ambulance,
            survival_model=scenario.outcomes.survival,
            amount_factors={"volunteers": 1.0, "incidents": 1.0, "aeds": 1.0},
            basis=dict.fromkeys(_typed_keys(written, by_place=by_place), Basis.TYPED),
            replies_note=replies.note,
        )
        for key, sample_size in self._measured(written, settings.replies).items():
            parameters.mark_measured(key, sample_size)
        return parameters

    def complete_replies(self, replies: ReplySettings) -> ReplySettings:
        """Return every reply setting: the table's own, over those of its log or preset."""
        typical = self._scenario.assumptions == "typical"
        uncounted = {
            "accept_arrival": TYPICAL_ACCEPT_ARRIVAL if typical else 1.0,
            "silent_arrival": 0.0,
        }
        if replies.log is None:
            merged = uncounted | presets.REPLIES[replies.preset].given() | replies.given()
        else:
            logged = self._observations.logged(replies)
            merged = uncounted | logged.given() | replies.given()
            if missing := next((key for key in REPLY_KEYS if key not in merged), None):
                raise ValueError(
                    f"{label(replies.log)} holds no {missing.split('_')[0]} with a delay to "
                    f"resample. Check columns and statuses, or give {missing} beside log."
                )
        check_reply_shares(merged["accept"], merged["reject"])
        return replies.model_copy(update=merged)

    def _measured(
        self, written: dict[str, Settings], replies: ReplySettings
    ) -> dict[str, int | None]:
        """Return the keys that rest on the user's observations, with their number if known."""
        measured: dict[str, int | None] = {}
        if replies.log is not None:
            for name, count in self._observations.sample_sizes(replies).items():
                if name not in replies.given():
                    measured[f"replies.{name}"] = count
        for table, settings in written.items():
            for name, value in settings.given().items():
                if isinstance(value, Delay) and value.file is not None:
                    measured[f"{table}.{name}"] = len(self._observations.seconds(value))
                elif isinstance(value, Delay) and len(value.values or ()) >= _FEWEST_OBSERVATIONS:
                    measured[f"{table}.{name}"] = len(value.values or ())
        # A stated sample says nothing of a default, which the user did not measure.
        typed = _typed_keys(written, by_place=self._scenario.ambulance is not None)
        return measured | {key: count for key, count in self._stated_sizes.items() if key in typed}

    def _delay_table(self, key: str, delay: Delay) -> DelayTable:
        # A distribution is known by its formula, since working out its quantiles is slow.
        listed = delay.file is not None or delay.values is not None
        content = self._seconds_of(delay).tobytes() if listed else repr(delay)
        if (key, content) not in self._tables:
            self._tables[key, content] = self._store(key, delay)
        return self._tables[key, content]

    def _store(self, key: str, delay: Delay) -> DelayTable:
        seconds = self._seconds_of(delay)
        median = float(np.median(seconds))
        if delay.typical_s() is None:  # so the scenario's own check could not be made
            _, name = key.split(".")
            try:
                check_not_minutes(name, median)
            except ValueError as error:
                raise ValueError(f"{name}, {delay.describe()}: {error}") from None
        start = sum(map(len, self._seconds))
        self._seconds.append(seconds)
        return DelayTable(start=start, size=len(seconds), unscaled_median=median)

    def _seconds_of(self, delay: Delay) -> Floats:
        return delay_values(delay) if delay.file is None else self._observations.seconds(delay)


def _typed_keys(written: dict[str, Settings], *, by_place: bool) -> set[str]:
    """Return the keys whose value the user wrote, under that name or another."""
    keys = {f"{table}.{name}" for table, settings in written.items() for name in settings.given()}
    if "travel.speed_line" in keys:
        keys.add(SPEED)
    if by_place and "ambulance.median_s" in keys:
        keys.add(AMBULANCE_TIME)
    return keys


def _group_of_each_zone(groups: list[ZoneGroup]) -> Ints:
    group_of = np.empty(sum(len(group.zones) for group in groups), np.int64)
    for number, group in enumerate(groups):
        group_of[group.zones] = number
    return group_of


def _answer_chances(mean: float, spread: float) -> Floats:
    """Return equally likely chances of answering: quantiles of a beta distribution."""
    if spread == 0:
        return np.array([mean])
    if spread**2 >= mean * (1 - mean):
        raise ValueError(
            f"volunteers.response_sd = {spread:g}: With {mean:.0%} of alerts answered, it "
            f"must be below {(mean * (1 - mean)) ** 0.5:.3f}. Lower it."
        )
    concentration = mean * (1 - mean) / spread**2 - 1
    alpha = mean * concentration
    beta = (1 - mean) * concentration
    return np.asarray(special.betaincinv(alpha, beta, mid_shares(4096)))
