"""What every table of a scenario shares: strict, described keys, checked values and overriding."""

from collections.abc import Collection
from pathlib import Path
from typing import Annotated, Any, ClassVar, Literal, Self, cast

import pandas as pd
from pydantic import (
    AfterValidator,
    BaseModel,
    ConfigDict,
    Field,
    PlainSerializer,
    PlainValidator,
    PrivateAttr,
    model_validator,
)

from cfrsim.errors import percent_hint, suggest
from cfrsim.limits import MAX_TILES

ALL = "all"  # the whole area, or the whole day, in results
DAY = "day"  # the period that takes the remaining share


def setting(
    default: Any = ...,
    *,
    label: str,
    about: str,
    unit: str = "",
    choices: Collection[str] = (),
    assumed: bool = False,
    hide_default: bool = False,
) -> Any:
    """Declare a key of a scenario. `help`, forms and the reference all show these words.

    Parameters
    ----------
    default
        Without one, the key is required.
    label, about
        A few words for a form, and what the key means in full sentences.
    unit
        Such as "seconds", "metres" or "share".
    choices
        The names allowed, where the key's type does not list them.
    assumed
        Whether the default is an assumption and not a measurement.
    hide_default
        Whether the default only marks the key as missing, for a later check to refuse.
    """
    extra: dict[str, Any] = {
        "unit": unit,
        "choices": list(choices),
        "assumed": assumed,
        "hide_default": hide_default,
    }
    return Field(default, title=label, description=about, json_schema_extra=extra)


def existing_source(value: object) -> object:
    """Return a table in memory, or the absolute path of a file that exists."""
    if isinstance(value, pd.DataFrame):
        return value
    if not isinstance(value, str | Path):
        raise ValueError("Give the path of a file, in quotes.")
    path = Path(value).absolute()
    try:
        if path.exists():
            return path
        siblings = [other.name for other in path.parent.glob("*")]
    except OSError as error:
        raise ValueError(f"The path cannot be used ({error.strerror}). Correct it.") from None
    hint = suggest(path.name, siblings) if siblings else "Paths are relative to the scenario file."
    raise ValueError(f"There is no such file. {hint}")


def _source_or_tiles(value: object) -> object:
    if not isinstance(value, list | tuple):
        return existing_source(value)
    if not 0 < len(value) <= MAX_TILES or not all(isinstance(v, str | Path) for v in value):
        raise ValueError(f"List from 1 to {MAX_TILES:,} files, each in quotes.")
    tiles = []
    for path in value:
        try:
            tiles.append(existing_source(path))
        except ValueError as error:
            raise ValueError(f'"{path}": {error}') from None
    return tiles


def _share(value: float) -> float:
    if value > 1:
        raise ValueError(f"A share lies between 0 and 1.{percent_hint(value)}")
    return value


def name_in(table: Collection[str], what: str) -> AfterValidator:
    """Return a validator that refuses a name outside `table`, and suggests the nearest."""

    def check(name: str) -> str:
        if name not in table:
            raise ValueError(f"There is no such {what}. {suggest(name, table)}")
        return name

    return AfterValidator(check)


def unchanged(value: object) -> Any:
    """Return the value: a serializer for what pydantic cannot write."""
    return value


# Strict, so that `true` and "1,5" are never taken for numbers.
Number = Annotated[float, Field(strict=True, allow_inf_nan=False)]
Amount = Annotated[Number, Field(ge=0)]
Positive = Annotated[Number, Field(gt=0)]
Share = Annotated[Amount, AfterValidator(_share)]
Seconds = Annotated[Amount, Field(le=86_400)]
Count = Annotated[int, Field(strict=True, ge=1, le=2_000_000_000)]
Source = Annotated[Path | pd.DataFrame, PlainValidator(existing_source), PlainSerializer(unchanged)]
SourceOrTiles = Annotated[
    Path | pd.DataFrame | list[Path], PlainValidator(_source_or_tiles), PlainSerializer(unchanged)
]


class Settings(BaseModel):
    """One table of a scenario."""

    model_config = ConfigDict(
        extra="forbid", frozen=True, arbitrary_types_allowed=True, defer_build=True
    )

    # Mutually exclusive keys. A table holds at most one, and an override with another replaces it.
    one_of: ClassVar[tuple[str, ...]] = ()

    @model_validator(mode="after")
    def _only_one(self) -> Self:
        chosen = [key for key in self.one_of if key in self.given()]
        if len(chosen) > 1:
            raise ValueError(f"{' and '.join(chosen)} contradict each other. Keep one.")
        return self

    def given(self) -> dict[str, Any]:
        """Return the keys that were written, with their values."""
        return {k: v for k, v in self if k in self.model_fields_set and v is not None}

    def displaced_by(self, keys: set[str]) -> set[str]:
        """Return the keys of this table that an override with `keys` cancels."""
        return set(self.one_of) if keys & set(self.one_of) else set()

    def overridden(self, other: "Settings") -> Self:
        """Return this table with the keys of `other` in place of its own."""
        changes = other.given()
        if not changes:
            return self
        dropped = self.displaced_by(set(changes))
        kept = {key: value for key, value in self.given().items() if key not in dropped}
        return cast(Self, self.model_construct(**(kept | changes)))


class Document(Settings):
    """The part of `Scenario` that saving needs. It is here to avoid an import cycle."""

    format: Literal[1] = setting(1, label="Format", about="The version of this format.")
    name: str = setting(
        "Scenario",
        label="Name",
        about="The page's title. A scenario file without one goes by the file's name.",
    )

    _path: Path | None = PrivateAttr(None)


class TableOptions(Settings):
    """How to read a CSV or Excel file where it is ambiguous."""

    reading_keys: ClassVar[tuple[str, ...]] = ("sheet", "encoding", "decimal")

    sheet: str | None = setting(
        None,
        label="Sheet",
        about="The sheet to read, if several sheets of a workbook hold data.",
    )
    encoding: str | None = setting(
        None,
        label="Text encoding",
        about='The encoding of text that is not UTF-8, UTF-16 or Western European: "cp1250", say.',
    )
    decimal: Annotated[str, Field(pattern=r"^[.,]$")] | None = setting(
        None,
        label="Decimal mark",
        about="The decimal mark, if nothing in the file shows what 1,234 means.",
        choices=(".", ","),
    )

    def reading(self, *also: str) -> dict[str, Any]:
        """Return the keys that say how to read the file, and `also` others, for its reader."""
        wanted = {*self.reading_keys, *also}
        return {key: value for key, value in self.given().items() if key in wanted}


DateOrder = Annotated[
    Literal["dmy", "mdy"] | None,
    setting(
        label="Order of dates",
        about="Whether the day or the month comes first, if no date in the file shows it.",
    ),
]
