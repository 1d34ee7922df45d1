"""The table that says where defibrillators (AEDs) are, and how volunteers fetch them."""

from typing import Annotated, ClassVar, Literal, Self

from pydantic import Field, model_validator

from cfrsim.inputs.aeds import COLUMN_SETTINGS, Register, read_aeds
from cfrsim.limits import MAX_AEDS, MAX_RADIUS_M
from cfrsim.scenario.base import Amount, Seconds, Settings, Share, Source, setting
from cfrsim.scenario.sources import ColumnOrOff, LayerSource, ValuesByMeaning


class RegisterOptions(LayerSource):
    """A register of AEDs, and which of its columns hold what."""

    file: Source | None = setting(
        None,
        label="Register of AEDs",
        about="A register, with a location for each AED, and its access and hours if known.",
    )
    access_field: ColumnOrOff | None = setting(
        None,
        label="Column of access",
        about="The column that says who may use an AED. Private ones are left out. The default is "
        'a column "access", and false reads none.',
    )
    hours_field: ColumnOrOff | None = setting(
        None,
        label="Column of opening hours",
        about="The column with the opening hours as one text. The default is a column such as "
        '"opening_hours", and false reads none.',
    )
    days_field: str | None = setting(
        None,
        label="Column of opening days",
        about="The column of days on which the opening and closing times apply. Without one, they "
        "apply every day.",
    )
    opens_field: str | None = setting(
        None,
        label="Column of opening times",
        about="The column of opening times, in place of `hours_field`.",
    )
    closes_field: str | None = setting(
        None,
        label="Column of closing times",
        about="The column of closing times, in place of `hours_field`.",
    )
    access_values: ValuesByMeaning[Literal["private", "public"]] | None = setting(
        None,
        label="Private and public AEDs",
        about='What the values in the column of access mean, as in { private = ["Staff"], public = '
        '["Lobby", "Street"] }.',
    )
    always_open_field: ColumnOrOff | None = setting(
        None,
        label="Column of AEDs that are always open",
        about="The column that says whether an AED can be had at all hours. The others keep their "
        "opening hours, if known.",
    )
    always_open_values: ValuesByMeaning[Literal["yes", "no"]] | None = setting(
        None,
        label="Values that mean always open",
        about='What that column\'s values mean, as in { yes = ["Outdoors"], no = ["Indoors"] }.',
    )

    @model_validator(mode="after")
    def _consistent_register(self) -> Self:
        self._needs_file(*COLUMN_SETTINGS)
        part = self.days_field or self.opens_field or self.closes_field
        if self.hours_field and part:
            raise ValueError(
                f'hours_field names a column with the whole opening hours, so "{part}" would not '
                "be read. Give either hours_field, or days_field, opens_field and closes_field."
            )
        return self


class AedSettings(Settings):
    """The keys of `[aeds]` that can differ by place and period."""

    one_of: ClassVar[tuple[str, ...]] = ("count", "per_100k", "per_km2", "file")

    count: Annotated[Amount, Field(le=MAX_AEDS)] | None = setting(
        None,
        label="Number of AEDs",
        about="How many AEDs there are.",
        unit="AEDs",
    )
    per_100k: Annotated[Amount, Field(le=100_000)] | None = setting(
        None,
        label="AEDs per 100,000 people",
        about="AEDs for each 100,000 residents.",
        unit="per 100,000 people",
    )
    per_km2: Annotated[Amount, Field(le=10_000)] | None = setting(
        None,
        label="AEDs per km²",
        about="AEDs on each km², spread evenly.",
        unit="per km²",
    )
    open: Share = setting(
        0.5,
        label="Chance that an AED can be had",
        about="The chance that an AED with unknown opening hours can be had. Without a register, "
        "all hours are unknown.",
        unit="share",
        assumed=True,
    )
    pickup_s: Seconds = setting(
        30,
        label="Time to pick up an AED",
        about="The time spent at the AED.",
        unit="seconds",
        assumed=True,
    )
    max_detour_m: Annotated[Amount, Field(le=MAX_RADIUS_M)] = setting(
        1000,
        label="Longest detour for an AED",
        about="The most that fetching may add to the direct way.",
        unit="metres",
    )
    compliance: Share = setting(
        0.5,
        label="Share who fetch an AED when told to",
        about="The share of those told to fetch an AED who do.",
        unit="share",
        assumed=True,
    )


class Aeds(AedSettings, RegisterOptions):
    """The city-wide `[aeds]` table, which can also name a register."""


def read_register(settings: RegisterOptions) -> Register:
    """Read the register that `settings.file` names."""
    assert settings.file is not None
    return read_aeds(settings.file, **settings.reading(*COLUMN_SETTINGS))
