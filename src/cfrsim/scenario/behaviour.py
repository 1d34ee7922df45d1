"""The tables that say how volunteers reply and travel, and what happens to patients."""

from typing import Annotated, Any, ClassVar, Literal, Self

from pydantic import BeforeValidator, Field, ValidationInfo, field_validator, model_validator

from cfrsim.scenario.base import (
    DateOrder,
    Number,
    Positive,
    Seconds,
    Settings,
    Share,
    Source,
    TableOptions,
    name_in,
    setting,
)
from cfrsim.scenario.delays import Delay, check_not_minutes
from cfrsim.scenario.survival import MODELS

# The figures under `[replies]`. Its other keys say where the figures come from.
REPLY_KEYS = (
    "accept",
    "reject",
    "accept_delay_s",
    "reject_delay_s",
    "accept_arrival",
    "silent_arrival",
)

SourceNote = Annotated[
    str | None,
    setting(
        label="Source of the figures",
        about="Where this table's figures came from. Every page repeats it.",
    ),
]


def _codes(value: object) -> list[str]:
    return [str(code) for code in (value if isinstance(value, list | tuple) else [value])]


class _TableOfDelays(Settings):
    """A table whose delays are checked for minutes typed as seconds."""

    @field_validator("*")
    @classmethod
    def _not_minutes(cls, value: object, info: ValidationInfo) -> object:
        if isinstance(value, Delay):
            check_not_minutes(str(info.field_name), value.typical_s())
        return value


class ReplySettings(_TableOfDelays, TableOptions):
    """The `[replies]` table."""

    one_of: ClassVar[tuple[str, ...]] = ("preset", "log")
    reading_keys = (*TableOptions.reading_keys, "columns", "statuses", "date_order")

    preset: Literal["goodsam-nz", "unityphilly"] = setting(
        "goodsam-nz",
        label="Published replies",
        about="The published behaviour of a real system's volunteers.",
    )
    accept: Share | None = setting(
        None,
        label="Share who accept",
        about="The share of alerts that are accepted. Changing only this leaves `reject` as is.",
        unit="share",
    )
    reject: Share | None = setting(
        None,
        label="Share who reject",
        about="The share of alerts that are rejected. The remainder is never answered.",
        unit="share",
    )
    accept_delay_s: Delay | None = setting(
        None,
        label="Time to accept",
        about="The time from an alert to its acceptance.",
        unit="seconds",
    )
    reject_delay_s: Delay | None = setting(
        None,
        label="Time to reject",
        about="The time from an alert to its rejection.",
        unit="seconds",
    )
    accept_arrival: Share | None = setting(
        None,
        label="Accepts who arrive",
        about="The share of those who accept who arrive.",
        unit="share",
    )
    silent_arrival: Share | None = setting(
        None,
        label="Share who come without answering",
        about="The share of those who never answer who come anyway.",
        unit="share",
    )
    log: Source | None = setting(
        None,
        label="Alert log",
        about="An alert log from which to resample replies and delays, in place of a preset. "
        "Unlike calibrate, this takes neither travel nor day and night from it.",
    )
    columns: dict[str, str] | None = setting(
        None,
        label="Columns of the log",
        about='The log\'s column for each role, as in { status = "Reply" }. A GoodSAM-style export '
        "needs none.",
    )
    statuses: dict[str, Annotated[list[str], BeforeValidator(_codes)]] | None = setting(
        None,
        label="Statuses in the log",
        about="The log's codes for each meaning, as in { accept = 1 }. The meanings are accept, "
        "dropped, reject, none, arrived, and skip to leave rows out. One code can also be given "
        'its meaning, as in { Going = "accept" }.',
    )
    date_order: DateOrder = None
    note: SourceNote = None

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        check_reply_shares(self.accept or 0, self.reject or 0)
        stray = sorted(self.given().keys() - {"preset", "note", *REPLY_KEYS})
        if stray and self.log is None:
            raise ValueError(f"{stray[0]} applies only with log. Add log, or remove {stray[0]}.")
        return self

    def displaced_by(self, keys: set[str]) -> set[str]:
        # A new preset or log discards the figures that adjusted the old one.
        return set(ReplySettings.model_fields) if keys & set(self.one_of) else set()


def check_reply_shares(accept: float, reject: float) -> None:
    """Raise `ValueError` when more than all alerts would be answered."""
    if accept + reject > 1 + 1e-9:
        raise ValueError(
            f"accept ({accept:.3g}) and reject ({reject:.3g}) add up to {accept + reject:.3g}, "
            "which is more than 1. Lower one of them; the remainder never answers."
        )


class SpeedLine(Settings):
    """A speed that is linear in the length of the trip."""

    intercept_kmh: Annotated[Positive, Field(le=200)] = setting(
        label="Speed for the shortest trip",
        about="The speed at a distance of 0.",
        unit="km/h",
    )
    slope_kmh_per_m: Number = setting(
        0.0,
        label="Rise in speed",
        about="The rise in speed for each metre of the trip.",
        unit="km/h per metre",
    )
    up_to_m: Positive = setting(
        label="End of the line",
        about="Longer trips go at the speed for this distance.",
        unit="metres",
    )

    def top_kmh(self) -> float:
        """Return the speed at the line's end, which holds beyond it."""
        return self.intercept_kmh + self.slope_kmh_per_m * self.up_to_m

    @model_validator(mode="after")
    def _plausible(self) -> Self:
        top = self.top_kmh()
        if not 0 < top <= 200:
            raise ValueError(
                f"The line reaches {top:.3g} km/h at up_to_m. Keep it above 0 and up to 200; "
                "the slope is in km/h per metre."
            )
        return self


class TravelSettings(Settings):
    """The `[travel]` table."""

    one_of: ClassVar[tuple[str, ...]] = ("preset", "speed_kmh", "speed_line")

    preset: Literal["goodsam-nz"] = setting(
        "goodsam-nz",
        label="Published travel",
        about="The published speed line of a real system's volunteers.",
    )
    speed_kmh: Annotated[Positive, Field(le=200)] | None = setting(
        None,
        label="Travel speed",
        about="One speed for trips of any length.",
        unit="km/h",
    )
    speed_line: SpeedLine | None = setting(
        None,
        label="Speed line",
        about="A speed that rises with the length of the trip.",
    )
    mode: Literal["walk", "drive"] = setting(
        "walk",
        label="Way of travelling",
        about="Whether volunteers walk or drive.",
    )
    sigma: Annotated[Number, Field(ge=0, le=2)] = setting(
        0.0,
        label="Spread of travel times",
        about="How much trips of one length differ. Each trip's time is multiplied by a lognormal "
        "factor with median 1 and this sigma. With 0.5, one trip in six takes 1.6 times as long "
        "or more.",
    )
    note: SourceNote = None

    def displaced_by(self, keys: set[str]) -> set[str]:
        # A speed belongs to its mode: drivers must not inherit the pace of walkers.
        return {*self.one_of, "note"} if keys & {*self.one_of, "mode"} else set()

    @model_validator(mode="before")
    @classmethod
    def _speed_overrides_preset(cls, table: Any) -> Any:
        own_speed = isinstance(table, dict) and table.keys() & {"speed_kmh", "speed_line"}
        if own_speed and table.get("preset") == "goodsam-nz":
            return {key: value for key, value in table.items() if key != "preset"}
        return table


class ActivationSettings(Settings):
    """The `[activation]` table."""

    share: Share = setting(
        1.0,
        label="Arrests for which alerts go out",
        about="The share of treated arrests for which any alert can go out. The others are not "
        "recognised in the call, or are ruled out, as unsafe scenes are.",
        unit="share",
    )
    false_alarms: Annotated[Number, Field(ge=0, le=20)] = setting(
        0.0,
        label="False alarms for each true one",
        about="Activations without a treated arrest, for each with one. They add to every yearly "
        "count of alerts and trips.",
    )


class CrewSettings(_TableOfDelays):
    """The `[crews]` table."""

    share: Share = setting(
        0.0,
        label="Arrests with a fire or police crew",
        about="The share of arrests to which a fire or police crew is sent with an AED.",
        unit="share",
    )
    time_s: Delay | None = setting(
        None,
        label="Fire or police time",
        about="The time from the call to that crew on scene. The default is a second draw of the "
        "ambulance's time there.",
        unit="seconds",
    )


class TimelineSettings(_TableOfDelays):
    """The `[timeline]` table."""

    witness_s: Delay = setting(
        Delay(values=[60]),
        label="Time from collapse to the call",
        about="The time from the collapse to the call.",
        unit="seconds",
    )
    triage_s: Delay = setting(
        Delay(values=[124]),
        label="Time from the call to the first alert",
        about="The time from the call to activation, when the first alerts go out.",
        unit="seconds",
    )
    ambulance_s: Delay = setting(
        Delay(values=[720]),
        label="Ambulance time",
        about="The time from the call to the ambulance on scene. In a place or a period, it "
        "replaces the whole of [ambulance].",
        unit="seconds",
    )
    attach_s: Delay = setting(
        Delay(values=[0]),
        label="Time to attach a defibrillator",
        about="The time from a defibrillator's arrival to its shock, for crews too.",
        unit="seconds",
    )


class PatientSettings(_TableOfDelays):
    """The `[patients]` table."""

    bystander_cpr: Share = setting(
        0.0,
        label="Patients who get bystander CPR",
        about="The share who get effective CPR from someone already there.",
        unit="share",
    )
    bystander_cpr_s: Delay = setting(
        Delay(values=[120]),
        label="Time to bystander CPR",
        about="The time from the call to a bystander's CPR.",
        unit="seconds",
        assumed=True,
    )
    bystander_aed: Share = setting(
        0.0,
        label="Patients who get a bystander's AED",
        about="The share of arrests at which somebody already there brings an AED.",
        unit="share",
    )
    bystander_aed_s: Delay = setting(
        Delay(values=[240]),
        label="Time to a bystander's AED",
        about="The time from the call until that AED is at the patient's side.",
        unit="seconds",
        assumed=True,
    )
    shockable: Share = setting(
        0.25,
        label="Patients with a shockable rhythm",
        about='For the models "by_rhythm" and "rhythm_decay": the share whose heart rhythm a shock '
        "can restore, under the first plan.",
        unit="share",
    )
    other_survival: Share = setting(
        0.03,
        label="Survival with other rhythms",
        about='For the models "by_rhythm" and "rhythm_decay": the survival of those who are not '
        "shockable.",
        unit="share",
    )


class OutcomeSettings(Settings):
    """The `[outcomes]` table."""

    coverage_s: Annotated[Seconds, Field(gt=0)] = setting(
        300,
        label="Time limit for coverage",
        about="The time limit for coverage, from activation.",
        unit="seconds",
    )
    survival: Annotated[str, name_in(MODELS, "model")] = setting(
        "waalewijn",
        label="Survival model",
        about='A published survival model, or "none". With AEDs, the default is "by_rhythm".',
        choices=MODELS,
    )
    observed_survival: Annotated[Share, Field(gt=0, lt=1)] | None = setting(
        None,
        label="Observed survival",
        about="Your registry's survival under the first plan. The model is shifted to match it.",
        unit="share",
    )
    trained_cpr_odds: Annotated[Number, Field(ge=0.5, le=5)] = setting(
        1.0,
        label="Odds of survival with trained CPR",
        about="What a volunteer who was there from the call would multiply the odds of survival "
        "by, beyond starting CPR sooner. It fades to 1 for one who comes with the first crew or "
        "ambulance.",
    )

    @model_validator(mode="after")
    def _can_be_anchored(self) -> Self:
        if self.observed_survival and self.survival in ("larsen", "none"):
            raise ValueError(
                f'observed_survival shifts a curve\'s log-odds, and "{self.survival}" has none. '
                'Choose survival = "by_rhythm", or remove observed_survival.'
            )
        return self

    @field_validator("coverage_s")
    @classmethod
    def _not_minutes(cls, seconds: float) -> float:
        check_not_minutes("coverage_s", seconds)
        return seconds


class PredictorSettings(Settings):
    """Who is expected to ignore an alert. The default recalls are Khalemsky et al.'s best."""

    source: Literal["recalls", "roster"] = setting(
        "recalls",
        label="Source of predictions",
        about="Whether predictions are right as often as the two recalls say, or come from the "
        "roster's response_probability.",
    )
    recall_ignored: Share = setting(
        0.791,
        label="Ignored alerts that are foreseen",
        about="The share of ignored alerts that were predicted to be ignored.",
        unit="share",
    )
    recall_answered: Share = setting(
        0.684,
        label="Answered alerts that are foreseen",
        about="The share of answered alerts that were predicted to be answered.",
        unit="share",
    )
    note: SourceNote = None

    @model_validator(mode="after")
    def _one_source(self) -> Self:
        if self.source == "roster" and self.given().keys() - {"source", "note"}:
            raise ValueError('Recalls do not apply with source = "roster". Remove them.')
        return self
