"""The `[equity]` table: which places are the worst off, and how much more they count."""

from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from cfrsim.errors import Question
from cfrsim.inputs.layers import Window
from cfrsim.inputs.place_values import NoSuchColumn, PlaceValues, read_place_values
from cfrsim.limits import MAX_GROUPS
from cfrsim.scenario.base import Number, SourceOrTiles, setting
from cfrsim.scenario.sources import (
    CensusBoundaries,
    ColumnOrBand,
    LayerSource,
    PopulationSettings,
    ZoneSettings,
    check_code_has_boundaries,
)

HIGH = "high"
LOW = "low"
_PLACING_KEYS = ("cell_size_m", "anchor", "boundaries", "code")


class EquitySettings(LayerSource):
    """The `[equity]` table."""

    file: SourceOrTiles | None = setting(
        None,
        label="File of deprivation",
        about="A file with a value for each area or cell, in any form that [population] takes. "
        "The default is the population's file if that has the column, and else the zones'.",
    )
    column: ColumnOrBand | None = setting(
        None,
        label="Column to group by",
        about="The column, or the raster's band, that says how well off each place is. Places "
        'without a value are the group "unknown".',
    )
    groups: Annotated[int, Field(strict=True, ge=2, le=MAX_GROUPS)] = setting(
        5,
        label="Number of groups",
        about="Numbers are cut into this many groups of equal population, numbered from 1, the "
        "best off. Text is taken as it is.",
        unit="groups",
    )
    worst: str | None = setting(
        None,
        label="Who is worst off",
        about='For numbers, whether "high" or "low" values are the worst off; the default is '
        '"high". For text, the name of the worst-off group; the default is the group whose '
        "patients fare worst today.",
    )
    weight: Annotated[Number, Field(ge=1, le=100)] = setting(
        1,
        label="Weight of the worst off",
        about="In advice, a survivor in the worst-off group counts this many times. The results "
        "still count every survivor once.",
        unit="times",
    )
    cell_size_m: Annotated[Number, Field(ge=1, le=100_000)] | None = setting(
        None,
        label="Size of a cell",
        about="For a table of cells: a cell's side, as under [population].",
        unit="metres",
    )
    anchor: Literal["centre", "corner"] | None = setting(
        None,
        label="Position within a cell",
        about="For a table of cells: where in its cell a point lies, as under [population].",
    )
    boundaries: CensusBoundaries = None
    code: str | None = setting(
        None,
        label="Column of area codes",
        about="For a census table: its column of area codes, as under [population].",
    )

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        self._needs_file(*_PLACING_KEYS)
        if self.file is None and self.column is None:
            raise ValueError('Name the column to group by, as in column = "deprivation".')
        check_code_has_boundaries(self.code, self.boundaries)
        return self


def read_equity_values(
    settings: EquitySettings,
    population: PopulationSettings | None,
    zones: ZoneSettings | None,
    window: Window | None,
) -> PlaceValues:
    """Read the column from the table's own file, or else the population's, or else the zones'."""

    def read_from(table: LayerSource) -> PlaceValues:
        assert table.file is not None
        options = table.reading(*_PLACING_KEYS)
        return read_place_values(table.file, settings.column, window=window, **options)

    if settings.file is not None:
        return read_from(settings)
    lacking = []
    for table in filter(None, [population, zones]):
        try:
            return read_from(table)
        except NoSuchColumn as question:
            lacking.append(question)
    raise Question(
        " ".join(dict.fromkeys(map(str, lacking))),
        key="column",
        prompt="Which column says how well off each place is?",
        candidates=dict.fromkeys(each for question in lacking for each in question.candidates),
    )
