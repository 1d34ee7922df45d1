"""The `[ambulance]` table, and the reading of its files."""

from dataclasses import dataclass
from typing import Annotated, Self

from pydantic import Field, field_validator, model_validator

from cfrsim.inputs.calls import Calls, read_calls
from cfrsim.inputs.sites import Stations, read_stations
from cfrsim.scenario.base import Amount, DateOrder, Number, Seconds, Settings, Source, setting
from cfrsim.scenario.delays import DurationUnit, MinusColumn, check_not_minutes
from cfrsim.scenario.sources import IncidentId, LayerSource

FITTED_TO_CALLS = (
    "{key} applies to stations without calls, since the calls show how long ambulances take. "
    "Remove it. To make a place or a period slower or faster, give median_s."
)


class StationsFile(LayerSource):
    """The table `ambulance.stations`."""

    file: Source = setting(
        label="File of stations",
        about="A file of points. Rows at one site are one station.",
    )


class CallsFile(LayerSource):
    """The table `ambulance.calls`."""

    file: Source = setting(
        label="File of past calls",
        about="Past calls with locations, of which at least 50 lie in the zones.",
    )
    column: str | None = setting(
        None,
        label="Column of response times",
        about="The column with the time from the call to the first ambulance on scene. With "
        "`minus`, it holds the time of arrival. The default is the only column with a name such "
        'as "Response minutes".',
    )
    minus: MinusColumn = None
    unit: DurationUnit = "s"
    min_s: Annotated[Seconds, Field(ge=1)] = setting(
        30,
        label="Shortest time to keep",
        about="Shorter times are left out. A time of 0 is usually a missing one, or a crew that "
        "was already there.",
        unit="seconds",
    )
    max_s: Seconds = setting(
        7200,
        label="Longest time to keep",
        about="Longer times are left out.",
        unit="seconds",
    )
    date: str | None = setting(
        None,
        label="Column of dates",
        about="The column that says when each call came. The default is `minus`, or a column named "
        "like call_time. Without one, the file's order stands in.",
    )
    date_order: DateOrder = None
    incident_id: IncidentId = None


class AmbulanceSettings(Settings):
    """The keys of `[ambulance]` that can differ by place and period."""

    turnout_s: Seconds = setting(
        90,
        label="Ambulance turnout time",
        about="Only without `calls`: the time until the ambulance moves.",
        unit="seconds",
        assumed=True,
    )
    speed_kmh: Annotated[Number, Field(ge=1, le=400)] = setting(
        40,
        label="Ambulance speed",
        about="Only without `calls`: the speed in a straight line, where there are no streets.",
        unit="km/h",
        assumed=True,
    )
    sigma: Annotated[Amount, Field(le=2)] = setting(
        0.45,
        label="Spread of ambulance times",
        about="A lognormal spread around each address's median time. With `calls`, the default is "
        "their own spread.",
    )
    median_s: Annotated[Seconds, Field(gt=0)] | None = setting(
        None,
        label="Median ambulance time",
        about="Multiplies all times by one factor, so that half of the incidents are reached "
        "within this. It holds for all that its table covers, taken together, apart from any place "
        "or period that has its own.",
        unit="seconds",
    )

    @field_validator("turnout_s")
    @classmethod
    def _turnout_not_minutes(cls, seconds: float) -> float:
        check_not_minutes("turnout_s", seconds)
        return seconds

    @field_validator("median_s")
    @classmethod
    def _median_not_minutes(cls, seconds: float | None) -> float | None:
        check_not_minutes("ambulance_s", seconds)
        return seconds

    def describe(self) -> str:
        """Say where the times come from, with the keys that were written."""
        own = {k: v for k, v in self.given().items() if k in AmbulanceSettings.model_fields}
        keys = ", ".join(f"{key} = {value:g}" for key, value in own.items())
        return f"by place ({keys})" if keys else "by place"

    def travel_keys(self) -> list[str]:
        """Return the written keys that apply only without past calls."""
        return [key for key in ("turnout_s", "speed_kmh") if key in self.given()]


class Ambulance(AmbulanceSettings):
    """The city-wide `[ambulance]` table, which also names the files."""

    calls: CallsFile | None = setting(
        None,
        label="Past calls",
        about="Past ambulance calls, to which each address's time is fitted.",
    )
    stations: StationsFile | None = setting(
        None,
        label="Stations",
        about="The stations from which ambulances set out.",
    )

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if self.calls is None and self.stations is None:
            raise ValueError(
                "Give calls, stations or both. For the same times everywhere, remove this table "
                "and give timeline.ambulance_s."
            )
        if self.calls is not None and (keys := self.travel_keys()):
            raise ValueError(FITTED_TO_CALLS.format(key=keys[0]))
        return self


@dataclass(frozen=True)
class AmbulanceFiles:
    """What the files of `[ambulance]` hold."""

    calls: Calls | None
    stations: Stations | None


def read_calls_file(settings: CallsFile) -> Calls:
    """Read the past calls. Unless the unit is written, their column's name may state it."""
    options = dict(settings)
    options["unit"] = settings.given().get("unit")
    return read_calls(options.pop("file"), **options)


def read_stations_file(settings: StationsFile) -> Stations:
    """Read the stations."""
    return read_stations(settings.file, **settings.reading())
