"""Delays: a number, a distribution, or values resampled from a file."""

import statistics
from typing import Annotated, Any, ClassVar, Self

from pydantic import (
    Field,
    SerializerFunctionWrapHandler,
    model_serializer,
    model_validator,
)

from cfrsim.errors import warn
from cfrsim.inputs.durations import TimeUnit
from cfrsim.inputs.layers import label
from cfrsim.scenario.base import (
    DateOrder,
    Positive,
    Seconds,
    Settings,
    Source,
    TableOptions,
    setting,
)

# Below these limits a value was surely, or probably, meant as minutes.
_REFUSE_BELOW_S = {"ambulance_s": 60, "coverage_s": 30}
_WARN_BELOW_S = {"stop_after_s": 16}
_USUALLY_WARN_BELOW_S = 5.5

# The keys that say how to read a column of durations, here and in past ambulance calls.
MinusColumn = Annotated[
    str | None,
    setting(
        label="Column of start times",
        about="A column of start times. The duration is then `column` minus this one.",
    ),
]
DurationUnit = Annotated[
    TimeUnit,
    setting(
        label="Unit of the times",
        about="The unit of plain numbers, or the layout of times such as 08:30 or 1255. Without "
        'it, a column with a name such as "Response minutes" is in the unit that it states.',
    ),
]


class Lognormal(Settings):
    """A lognormal distribution of seconds."""

    median: Annotated[Seconds, Field(gt=0)] = setting(
        label="Median",
        about="Half of the times are shorter than this.",
        unit="seconds",
    )
    sigma: Annotated[Positive, Field(le=5)] = setting(
        label="Spread",
        about="The standard deviation of the times' natural logarithm.",
    )


class Gamma(Settings):
    """A gamma distribution of seconds."""

    shape: Positive = setting(label="Shape", about="The larger it is, the less skewed the times.")
    scale: Annotated[Seconds, Field(gt=0)] = setting(
        label="Scale",
        about="The mean time, divided by `shape`.",
        unit="seconds",
    )


class Distribution(Settings):
    """A distribution of seconds that needs no file."""

    one_of: ClassVar[tuple[str, ...]] = ("values", "triangular", "lognormal", "gamma")

    values: Annotated[list[Seconds], Field(min_length=1)] | None = setting(
        None,
        label="Listed times",
        about="Equally likely times, as in { values = [95, 110, 124, 180] }.",
        unit="seconds",
    )
    triangular: Annotated[list[Seconds], Field(min_length=3, max_length=3)] | None = setting(
        None,
        label="Triangular distribution",
        about="The shortest, most likely and longest time, as in { triangular = [30, 60, 120] }.",
        unit="seconds",
    )
    lognormal: Lognormal | None = setting(
        None,
        label="Lognormal distribution",
        about="Times with a long tail, as in { lognormal = { median = 780, sigma = 0.4 } }.",
    )
    gamma: Gamma | None = setting(
        None,
        label="Gamma distribution",
        about="Skewed times, as in { gamma = { shape = 4, scale = 11 } }.",
    )

    @model_validator(mode="after")
    def _complete(self) -> Self:
        if not self.given().keys() & set(self.one_of):
            raise ValueError(f"Give a number of seconds, or one of: {', '.join(self.one_of)}.")
        if self.triangular and sorted(self.triangular) != self.triangular:
            raise ValueError("Write triangular as [shortest, most likely, longest].")
        return self

    def typical_s(self) -> float | None:
        """Return a central value, or None for a mixture or a file."""
        if self.lognormal:
            return self.lognormal.median
        if self.gamma:
            return self.gamma.shape * self.gamma.scale
        values = self.values or self.triangular
        return statistics.median(values) if values else None


class Part(Distribution):
    """One component of a mixture."""

    weight: Positive = setting(
        label="Weight",
        about="The share of times that come from this component. The weights add up to 1.",
        unit="share",
    )


class Delay(Distribution, TableOptions):
    """How long something takes: a number of seconds, or a table with one distribution or a file."""

    one_of: ClassVar[tuple[str, ...]] = (*Distribution.one_of, "mixture", "file")

    mixture: Annotated[list[Part], Field(min_length=1)] | None = setting(
        None,
        label="Mixture of distributions",
        about="A list of distributions, each with its weight, such as "
        "{ weight = 0.7, lognormal = { median = 60, sigma = 0.7 } }.",
    )
    file: Source | None = setting(
        None,
        label="File of times",
        about="A table with a column of times to resample, as in "
        '{ file = "times.csv", column = "response", unit = "min" }.',
    )
    column: str | None = setting(
        None,
        label="Column of times",
        about="The column of durations or, with `minus`, of end times.",
    )
    minus: MinusColumn = None
    unit: DurationUnit = "s"
    min_s: Seconds = setting(
        1,
        label="Shortest time to keep",
        about="Shorter times in the file are left out, with a warning.",
        unit="seconds",
    )
    max_s: Seconds = setting(
        7200,
        label="Longest time to keep",
        about="Longer times in the file are left out, with a warning.",
        unit="seconds",
    )
    date_order: DateOrder = None

    @model_validator(mode="before")
    @classmethod
    def _from_number(cls, value: object) -> object:
        if isinstance(value, dict | Delay):
            return value
        if isinstance(value, bool) or not isinstance(value, int | float) or not 0 <= value <= 86400:
            raise ValueError(
                "Give seconds from 0 to 86400 without quotes, or a distribution such as "
                "{ triangular = [90, 150, 210] }."
            )
        return {"values": [value]}

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        stray = sorted(self.given().keys() - set(self.one_of))
        if stray and self.file is None:
            raise ValueError(f"{stray[0]} applies only with file. Remove it, and give seconds.")
        total = sum(part.weight for part in self.mixture or ())
        if self.mixture and abs(total - 1) > 0.002:
            raise ValueError(f"The mixture's weights add up to {total:g}. Make them add up to 1.")
        return self

    @model_serializer(mode="wrap")
    def _as_number(self, table: SerializerFunctionWrapHandler) -> Any:
        return self.values[0] if self.values and len(self.values) == 1 else table(self)

    def describe(self) -> str:
        """Say what the delay is, in a few words."""
        if self.file is not None:
            return f"resampled from {label(self.file)}"
        if self.mixture:
            return f"a mixture of {len(self.mixture)} distributions"
        if self.lognormal:
            return f"lognormal (median {self.lognormal.median:g} s, sigma {self.lognormal.sigma:g})"
        if self.gamma:
            return f"gamma (shape {self.gamma.shape:g}, scale {self.gamma.scale:g} s)"
        if self.triangular:
            return "triangular ({:g}, {:g}, {:g} s)".format(*self.triangular)
        if self.values and len(self.values) > 1:
            return (
                f"typically {self.typical_s():g} s (drawn from {len(self.values):,} listed times)"
            )
        return f"{self.typical_s():g} s"


def check_not_minutes(key: str, seconds: float | None) -> None:
    """Catch minutes typed for seconds: raise `ValueError` when sure, and warn when not."""
    if not seconds:
        return
    remedy = f"For {seconds:.3g} minutes, write {seconds * 60:.0f}."
    if key not in ("coverage_s", "stop_after_s"):
        remedy += ' If the times come from a file in minutes, give unit = "min".'
    if seconds < _REFUSE_BELOW_S.get(key, 0):
        raise ValueError(f"This is in seconds, and {seconds:.3g} s is too short. {remedy}")
    if seconds < _WARN_BELOW_S.get(key, _USUALLY_WARN_BELOW_S):
        warn(f"{key} is in seconds, and {seconds:.3g} s is very short. {remedy}")
