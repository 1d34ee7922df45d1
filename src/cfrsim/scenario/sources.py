"""The tables that say where zones, people, incidents and volunteers are."""

from typing import Annotated, ClassVar, Literal, Self, TypeVar

import pandas as pd
from pydantic import (
    AfterValidator,
    BeforeValidator,
    Field,
    StrictInt,
    field_validator,
    model_validator,
)

from cfrsim.errors import warn
from cfrsim.inputs.population.counts import PopulationUnit
from cfrsim.limits import MAX_VOLUNTEERS
from cfrsim.scenario.base import (
    Amount,
    Number,
    Settings,
    Share,
    Source,
    SourceOrTiles,
    TableOptions,
    setting,
)

ColumnOrBand = str | StrictInt


def _epsg_code(value: object) -> object:
    return f"EPSG:{value}" if isinstance(value, int) else value


def _coordinates(value: object) -> object:
    pair = isinstance(value, list | tuple) and [type(name) for name in value] == [str, str]
    if not (pair or isinstance(value, str)):
        raise ValueError('Name two columns, such as ["lon", "lat"], or one column of shapes.')
    return value


def _column_or_off(value: object) -> object:
    if not (value is False or isinstance(value, str)):
        raise ValueError("Give a column's name, in quotes, or false.")
    return value


def _as_text(value: object) -> object:
    """Cells are compared as text, so 2023 and "2023" are the same."""
    if not isinstance(value, list | tuple):
        return str(value)
    if not value:
        raise ValueError("The list is empty. Give at least one value.")
    return [str(item) for item in value]


Values = Annotated[str | list[str], BeforeValidator(_as_text)]
ColumnOrOff = Annotated[str | Literal[False], BeforeValidator(_column_or_off)]


def _each_value_once(declared: dict[str, str | list[str]]) -> dict[str, str | list[str]]:
    meanings: dict[str, str] = {}
    for meaning, values in declared.items():
        for value in [values] if isinstance(values, str) else values:
            if (other := meanings.setdefault(value.casefold(), meaning)) != meaning:
                raise ValueError(f'"{value}" is both {other} and {meaning}. Remove one.')
    return declared


_Meaning = TypeVar("_Meaning", bound=str)
# A column's values, listed under what they mean.
ValuesByMeaning = Annotated[dict[_Meaning, Values], AfterValidator(_each_value_once)]

# Keys that mean the same in several tables.
Crs = Annotated[
    Annotated[str, BeforeValidator(_epsg_code)] | None,
    setting(
        label="Coordinate system",
        about='The coordinate system, if the file states none: "EPSG:2193", say, for a CSV in '
        "metres. One that contradicts the file's own is refused, unless that cannot fit the "
        "coordinates.",
    ),
]
Layer = Annotated[
    str | None,
    setting(
        label="Layer",
        about="Which to read, of several layers, KML folders or data sets in an archive.",
    ),
]
IncidentId = Annotated[
    ColumnOrOff | None,
    setting(
        label="Column of incident numbers",
        about="The column that says which incident a row belongs to. Rows with the same place and "
        "number are one incident, and false uses every row.",
    ),
]


class LayerSource(TableOptions):
    """A file of things that have a place, and how to read it."""

    reading_keys = (*TableOptions.reading_keys, "crs", "layer", "coordinates", "rows")

    file: Source | None = None  # each table declares it again, to say what its file holds
    crs: Crs = None
    layer: Layer = None
    coordinates: Annotated[str | list[str], BeforeValidator(_coordinates)] | None = setting(
        None,
        label="Columns of coordinates",
        about="The columns to use, if a table has several sets of coordinates or unusual names for "
        'them: ["scene_lon", "scene_lat"], east first, or one column of WKT or cell identifiers.',
    )
    rows: dict[str, Values] | None = setting(
        None,
        label="Rows to keep",
        about='Keeps only the rows with these values, as in { year = 2023, sex = "total" }. A list '
        'keeps any of its values, as in { unit = ["MEDIC", "PRIVATE"] }.',
    )

    @model_validator(mode="before")
    @classmethod
    def _from_frame(cls, value: object) -> object:
        return {"file": value} if isinstance(value, pd.DataFrame) else value

    def _needs_file(self, *keys: str) -> None:
        stray = sorted(self.given().keys() & {*LayerSource.model_fields, *keys})
        if stray and self.file is None:
            raise ValueError(f"{stray[0]} applies only with file. Add file, or remove {stray[0]}.")


class ZoneSettings(LayerSource):
    """The `[zones]` table."""

    file: Source = setting(
        label="File of zones",
        about="A file of polygons, each of which is a zone. Where zones overlap, the smaller wins.",
    )
    name_field: str | None = setting(
        None,
        label="Attribute with the name",
        about="The attribute that holds a zone's name. The default is the KML placemark's name, "
        'else an attribute "name" or "zone", else the only attribute with "name" in it.',
    )
    class_field: str | None = setting(
        None,
        label="Attribute with the class",
        about="The attribute that holds a zone's class, such as urban or rural. The default is an "
        'attribute "class", else the innermost KML folder, else the zone\'s name.',
    )


class PopulationColumn(Settings):
    """The key of `[population]` that can differ by period."""

    value: ColumnOrBand | None = setting(
        None,
        label="Column of people",
        about="The column, or the raster's band, that holds the people. The default is the only "
        "column named like people, or else the only one that could be a count.",
    )


class Boundaries(LayerSource):
    """The polygons that a census table's codes stand for."""

    file: Source = setting(label="File of boundaries", about="A file of polygons with area codes.")
    code: str | None = setting(
        None,
        label="Attribute with the area code",
        about="The polygons' attribute that the census table is joined to.",
    )


CensusBoundaries = Annotated[
    Boundaries | None,
    setting(
        label="Boundaries of census areas",
        about="For a census table: the polygons that its area codes stand for.",
    ),
]


def check_code_has_boundaries(code: str | None, boundaries: Boundaries | None) -> None:
    """Raise `ValueError` for a column of area codes with nothing to join it to."""
    if code is not None and boundaries is None:
        raise ValueError('code applies only with boundaries = { file = "..." }. Add that.')


class PopulationSettings(PopulationColumn, LayerSource):
    """The `[population]` table."""

    file: SourceOrTiles = setting(
        label="Population file",
        about="A table of cells, polygons with counts, a census table, a raster, or a list of "
        "raster tiles.",
    )
    unit: PopulationUnit | None = setting(
        None,
        label="Counts or densities",
        about="Whether the values are counts or densities. Without it they are counts, and are "
        "refused if they look like densities.",
    )
    cell_size_m: Annotated[Number, Field(ge=1, le=100_000)] | None = setting(
        None,
        label="Size of a cell",
        about="For a table of cells: a cell's side. The default is the smallest spacing, so give "
        "it if no two cells touch or the points form no grid.",
        unit="metres",
    )
    anchor: Literal["centre", "corner"] | None = setting(
        None,
        label="Position within a cell",
        about="For a table of cells: whether the coordinates are a cell's centre, which is the "
        "default, or its lower left corner.",
    )
    boundaries: CensusBoundaries = None
    code: str | None = setting(
        None,
        label="Column of area codes",
        about="For a census table: its column of area codes. By default, the table is joined to "
        "`boundaries` by the two columns that share most codes.",
    )

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        check_code_has_boundaries(self.code, self.boundaries)
        return self


class IncidentAmount(Settings):
    """The keys of `[incidents]` that can differ by place."""

    one_of: ClassVar[tuple[str, ...]] = ("per_year", "per_100k", "per_km2")

    per_year: Amount | None = setting(
        None,
        label="Incidents a year",
        about="The number of cardiac arrests a year.",
        unit="incidents a year",
    )
    per_100k: Annotated[Amount, Field(le=100_000)] | None = setting(
        None,
        label="Incidents per 100,000 people",
        about="Cardiac arrests a year for each 100,000 residents. It is 60 if no amount is given.",
        unit="a year per 100,000 people",
    )
    per_km2: Amount | None = setting(
        None,
        label="Incidents per km²",
        about="Cardiac arrests a year on each km², spread evenly.",
        unit="a year per km²",
    )


# Anything finer would put simulated incidents on the doorsteps of real ones.
_Spread = Annotated[Number, Field(ge=100, le=100_000)]


class IncidentSettings(IncidentAmount, LayerSource):
    """The `[incidents]` table."""

    file: Source | None = setting(
        None,
        label="File of past incidents",
        about="The locations of past incidents. They say where incidents happen, and the amount "
        "still says how many. It needs `cell_size_m` or `smoothing_m`.",
    )
    cell_size_m: _Spread | None = setting(
        None,
        label="Size of the squares",
        about="Counts past incidents in squares of this size. Give at least 100, and well above "
        "the rounding of the addresses.",
        unit="metres",
    )
    smoothing_m: _Spread | None = setting(
        None,
        label="Smoothing",
        about="Blurs past incidents by a Gaussian with this standard deviation. Give at least 100, "
        "and well above the rounding of the addresses.",
        unit="metres",
    )
    weight: ColumnOrOff | None = setting(
        None,
        label="Column of counts",
        about="The column that says how many times each row counts. The default is a column such "
        'as "count", and false ignores it.',
    )
    incident_id: IncidentId = None

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        self._needs_file("cell_size_m", "smoothing_m", "weight", "incident_id")
        if self.file is not None and (self.cell_size_m is None) == (self.smoothing_m is None):
            raise ValueError(
                "Past incidents must be spread out, or each address becomes a spike. Give either "
                "cell_size_m (such as 1000) or smoothing_m (such as 500)."
            )
        if self.file is not None and self.per_km2 is not None:
            raise ValueError("per_km2 is uniform and would ignore file. Give per_year instead.")
        return self


class Availability(Settings):
    """The keys of `[volunteers]` that can differ by period as well as by place."""

    availability: Share = setting(
        1.0,
        label="Volunteers' availability",
        about="The chance that a volunteer is there to alert, drawn for each incident. It "
        "multiplies a roster's own column.",
        unit="share",
    )
    carry_aed: Share = setting(
        0.0,
        label="Volunteers who carry an AED",
        about="The share who bring their own defibrillator (AED).",
        unit="share",
    )


class VolunteerAmount(Availability):
    """The keys of `[volunteers]` that can differ by place."""

    one_of: ClassVar[tuple[str, ...]] = ("count", "share_of_population", "per_km2", "file")

    count: Annotated[Amount, Field(le=MAX_VOLUNTEERS)] | None = setting(
        None,
        label="Number of volunteers",
        about="How many volunteers there are.",
        unit="volunteers",
    )
    share_of_population: Share | None = setting(
        None,
        label="Volunteers per resident",
        about="The share of residents who are volunteers. For 0.2%, write 0.002.",
        unit="share",
    )
    per_km2: Annotated[Amount, Field(le=10_000)] | None = setting(
        None,
        label="Volunteers per km²",
        about="Volunteers on each km², spread evenly.",
        unit="per km²",
    )

    @field_validator("share_of_population")
    @classmethod
    def _not_a_percentage(cls, share: float | None) -> float | None:
        if share is not None and share > 0.03:
            reading = f"{share:.0%} of all people. For {share:g}%, write {share / 100:g}"
            if share >= 0.1:
                raise ValueError(f"That is {reading}. If you do mean it, give count instead.")
            warn(f"share_of_population = {share:g} makes volunteers of {reading}.")
        return share


class VolunteerSettings(VolunteerAmount, LayerSource):
    """The `[volunteers]` table."""

    file: Source | None = setting(
        None,
        label="Roster",
        about="A roster, with a location for each volunteer. Its optional columns are "
        "volunteer_id, availability and response_probability, which is the chance of answering an "
        "alert either way.",
    )
    follow: Literal["population", "incidents"] = setting(
        "population",
        label="Where volunteers live",
        about="Whether volunteers are spread as the people are, or as the past incidents are.",
    )
    response_sd: Annotated[Amount, Field(lt=0.5)] = setting(
        0.0,
        label="Spread of the chance of answering",
        about="The standard deviation, between volunteers, of the chance of answering.",
        unit="share",
    )

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        self._needs_file()
        return self
