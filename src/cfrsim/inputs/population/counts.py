"""From a layer's columns to counts of people.

This chooses the column that holds the people, reads it, and tells counts from densities and from
class codes. The column's name is the first evidence, and the size of its values the second.
"""

import re
from collections.abc import Callable
from dataclasses import replace
from typing import Literal, NamedTuple

import numpy as np
import pandas as pd

from cfrsim.arrays import Bools, Floats
from cfrsim.errors import Candidate, InputError, Question, listing, record_reading, warn
from cfrsim.inputs.formats.text import joined_words, spaced_words
from cfrsim.inputs.questions import MOST_CANDIDATES, counted_values, entry_key
from cfrsim.inputs.tables.coordinates import coordinate_columns
from cfrsim.inputs.tables.table import Table

PopulationUnit = Literal["count", "per_km2", "per_ha", "per_sq_mile", "per_acre"]

_PER = r"(per|pop\w*|people|persons?|inh?w?|ew|hab|dens\w*|/)[\W_]*"
_ANY_DENSITY = re.compile(r"(?<![a-z])dens|densit|pop.?dens?|dichte|dichtheid|(\b|_)pd(\b|_)", re.I)
SUPPRESSED = re.compile(r"[^\d]{1,3}|[<≤]=?\s*\d+|suppressed|confidential|geheim", re.I)
_SETTLEMENT_CLASSES = (10, 11, 12, 13, 21, 22, 23, 30)  # of GHS-SMOD, which lies beside GHS-POP
# People per km² around the typical resident. The densest cities reach about 50,000.
_SUSPECT_DENSITY = 40_000
_IMPOSSIBLE_DENSITY = 200_000

JOIN_REMEDY = (
    " For a table of areas with codes, join it to their polygons with "
    'boundaries = { file = "areas.gpkg" }.'
)

# These are matched against a name's words, in lower case and with spaces between.
_PEOPLE = re.compile(
    r"pop(?!ulated)|people|person|resident(?!ial)|inwoner|einwohner|inhabitant|habitant|poblaci"
    r"|befolkning|bev[oö]e?lkerung|v[aä]est[oö]|tot ?p|^ind$|人口"
)
_TOTAL = re.compile(r"\b(t|tot|total|totaal|all|sum|gesamt|insgesamt)\b")
_SOME_PEOPLE = re.compile(
    r"\b(m|f|(fe)?males?|(wo)?men|aged?|plus|over|under|ge|lt|child|children|elderly|adults?|urban"
    r"|rural|foreign|day|daytime|work|working|employed|students?)\b"
)
_NOT_A_COUNT = re.compile(
    r"\b(unnamed|(?!grid|mid)\w*id|index|\w*code|cd|nr|zip|fips|year|jahr|period|date"
    r"|\w*(class|klasse|flag|rank|share|change|growth)|has|is|populated|inhabited"
    r"|\w*(pct|percent)\w*|rate|ratio|mean|median|average|avg|moe|error"
    r"|per (household|hh|dwelling|room))\b"
)
_OTHER_THINGS = re.compile(
    r"\b(ward|district|zone|tract|block|region|no|area|shape|length|perimeter|aland|awater"
    r"|elevation|height|income|households?|hh|dwellings?|housing|houses|buildings?|jobs)\b"
)


class _Density(NamedTuple):
    """A unit of density: people per `area`, which measures `km2`."""

    km2: float
    area: str
    pattern: str  # of a name that states this unit


_DENSITIES = {
    "per_sq_mile": _Density(
        km2=2.589988110336,
        area="square mile",
        pattern=r"sq(uare)?[\W_]*mi(?!n)|(?<![a-z])mi(le)?[2²](?!\d)",
    ),
    "per_ha": _Density(
        km2=0.01, area="hectare", pattern=rf"{_PER}(ha|hectare|hektar)(?![a-z])|_pph_"
    ),
    "per_acre": _Density(km2=0.0040468564224, area="acre", pattern=r"per[\W_]*acre"),
    "per_km2": _Density(
        km2=1, area="km²", pattern=r"(?<!\d)km[2²](?!\d)|sq(uare)?[\W_]*k|(per.?|/.?|q)km"
    ),
}


class Origin(NamedTuple):
    """Where values come from."""

    name: str  # the file, as the user knows it
    part: str  # the column or the band, in words
    title: str  # the names that may say what the values are


def people_column(table: Table, value: str | int | None, taken: set[str]) -> str:
    """Return the column that holds the people: as given, or the one that clearly does."""
    if value is not None:
        return table.find_attribute(str(value)) or table.require(str(value), "value")
    taken = taken | coordinate_columns(table)
    numeric = [
        column for column in table.columns if column not in taken and table.is_numeric(column)
    ]
    counts = [column for column in numeric if _may_be_count(column)]
    named = [column for column in counts if _PEOPLE.search(spaced_words(column))]
    named = [column for column in named if not _density_unit(column)] or named
    if len(named) == 1:
        others = [column for column in counts if column != named[0]]
        if not any(_is_rival(table, other, named[0]) for other in others):
            return named[0]
    elif len(counts) == 1 and not looks_like_codes(table, counts[0]):
        only = counts[0]
        if not (_is_generic_name(only) or _TOTAL.search(spaced_words(only)) or _density_unit(only)):
            warn(
                f'{table.label}: "{only}" was taken for the people, as no other column could '
                f'hold them. If that is right, give value = "{only}".'
            )
        return only
    raise _no_people_column(table, list(dict.fromkeys(named + counts + numeric)))


def column_origin(table: Table, column: str, file_names: str) -> Origin:
    """Describe a column. If its name is generic, the file's names may tell its unit."""
    title = file_names if _is_generic_name(column) else column
    return Origin(name=table.label, part=f'column "{column}"', title=title)


def read_values(table: Table, column: str) -> Floats:
    """Return a column of people, with nobody in the cells that are blank or suppressed."""
    values = table.numbers(column, blank=SUPPRESSED.fullmatch, counts=True)
    unknown = ~(values >= 0)
    if unknown.any():
        warn(
            f'{table.label}: {unknown.sum():,} of {len(values):,} values of "{column}" are blank, '
            f"negative or suppressed, and count as 0. {table.first(unknown)}"
        )
    return np.where(unknown, 0.0, values)


def warn_of_lost_people(table: Table, column: str, values: Floats, lost: Bools, why: str) -> None:
    """Warn of any rows that cannot be placed. `why` completes "3 rows have ..."."""
    if lost.any():
        warn(
            f"{table.label}: {lost.sum():,} rows have {why}. They hold {values[lost].sum():,.0f} "
            f'of "{column}" and are left out. {table.first(lost)}'
        )


def lenient_numbers(table: Table, column: str) -> Floats:
    """Return a column as well as it can be read, with 0 for what is no count."""
    try:
        return np.fmax(table.numbers(column, blank=bool), 0)
    except InputError:  # an ambiguous decimal mark matters only in the column that is chosen
        return np.fmax(replace(table, decimal=".").numbers(column, blank=bool), 0)


def to_people(
    values: Floats, area_km2: Callable[[slice], Floats], unit: str | None, origin: Origin
) -> Floats:
    """Return counts. Without a `unit`, values whose title or size says density are refused.

    `area_km2` gives the areas of a slice of the cells, because checking counts needs only a sample.
    """
    name, part, title = origin
    if not values.any():
        raise InputError(
            f"{name}: Nobody lives inside the zones or near them. Check value and crs, and "
            "whether x and y (or longitude and latitude) are swapped."
        )
    if unit in _DENSITIES:
        people = values * area_km2(slice(None)) / _DENSITIES[unit].km2
        form = f"densities per {_DENSITIES[unit].area}"
        if (stated := _density_unit(title)) not in (None, "per_km2", unit):
            warn(f'{name}: The name of {part} suggests unit = "{stated}", but "{unit}" is given.')
    else:
        _check_counts(values, area_km2, unit, origin)
        people = values
        form = "counts"
    record_reading(f"{name}: People are {part}, read as {form}: {people.sum():,.0f} were read.")
    return people


def looks_like_codes(table: Table, column: str) -> bool:
    """Whether a column holds codes: zero-padded, one year throughout, or like serial numbers."""
    numbers = lenient_numbers(table, column)
    if (numbers % 1).any():
        return False
    if any(re.fullmatch(r"0\d+", text) for text in table.sample(column)):
        return True
    span = np.ptp(numbers)
    if span == 0:
        return bool(len(numbers) > 1 and 2001 <= numbers[0] <= 2040)
    crowded = span < 2 * (len(numbers) - 1) or numbers.min() > max(1e5, 4 * span)
    return bool(crowded and len(np.unique(numbers)) == len(numbers))


def refuse_repeats(table: Table, places: pd.DataFrame, what: str) -> None:
    """Refuse two rows for one place, as when a table has a row for each year or age group."""
    again = places.duplicated().to_numpy()
    if not again.any():
        return
    twins = table.select((places == places.iloc[again.argmax()]).all(axis=1))
    differing = [
        column
        for column in table.columns
        if twins.text(column).nunique() > 1 and 3 * table.text(column).nunique() <= 2 * len(table)
    ]
    problem = (
        f"{table.place(again)}: An earlier row has the same {what}, so people could count twice."
    )
    if not differing:
        raise InputError(f"{problem} Keep one row for each, or add the rows up.")
    column = min(differing, key=lambda c: (table.is_numeric(c), table.text(c).nunique()))
    kinds = table.text(column).unique()
    raise Question(
        f'{problem} Such rows differ in "{column}" ({listing(kinds)}). Choose one kind of row, '
        f'such as rows = {{ "{column}" = "{twins.text(column)[0]}" }}, or add the rows up.',
        key=entry_key("rows", column),
        prompt=f'{table.label} has a row for each "{column}". Which holds the people to count?',
        candidates=counted_values(table.text(column)),
    )


def _is_generic_name(column: str) -> bool:
    """Whether a column has a name that programs give to any values, such as "Z"."""
    usual = ("z", "value", "val", "dn", "band", "gridcode", "count", "n", "estimate", "obsvalue")
    return joined_words(column) in usual


def _density_unit(title: str) -> str | None:
    """Return the unit of density that a name states, "per_km2" if it only says density, or None."""
    units = (unit for unit, known in _DENSITIES.items() if re.search(known.pattern, title, re.I))
    return next(units, "per_km2" if _ANY_DENSITY.search(title) else None)


def _check_counts(
    values: Floats, area_km2: Callable[[slice], Floats], unit: str | None, origin: Origin
) -> None:
    """Refuse or warn if values that are to be read as counts look like something else."""
    name, part, title = origin
    sample = slice(None, None, len(values) // 50_000 + 1)
    areas = np.maximum(area_km2(sample), 1e-12)
    typical = _weighted_median(values[sample] / areas, weights=values[sample])
    as_counts = (
        f"As counts, these are {values.sum():,.0f} people, typically {typical:,.0f} per km²."
    )
    stated = _density_unit(title)
    # On cells of exactly that area, a density is a count.
    if stated and np.allclose(areas, _DENSITIES[stated].km2, rtol=0.01):
        stated = None
    if unit is None and (stated or typical > _IMPOSSIBLE_DENSITY):
        likely = stated or "per_km2"
        others = ", ".join(f'"{other}"' for other in _DENSITIES if other != likely)
        on_each_km2 = (values * area_km2(slice(None))).sum()
        people = {"count": values.sum()}
        people |= {other: on_each_km2 / known.km2 for other, known in _DENSITIES.items()}
        raise Question(
            f"{name}: Its {part} looks like a density. {as_counts} As densities per "
            f"{_DENSITIES[likely].area}, they are {people[likely]:,.0f} people. Give "
            f'unit = "{likely}" or unit = "count". The other units are {others}.',
            key="unit",
            prompt=f"Does {part} of {name} hold counts of people, or densities?",
            candidates=[
                Candidate(each, (f"{people[each]:,.0f} people in all",))
                for each in dict.fromkeys([likely, *people])
            ],
        )
    if typical > (_SUSPECT_DENSITY if unit is None else _IMPOSSIBLE_DENSITY):
        warn(f'{name}: {as_counts} If they are densities, give unit = "per_km2".')
    if unit is None and _look_like_classes(values, float(np.median(areas))):
        warn(
            f"{name}: Its {part} holds only whole numbers up to {values.max():g}, "
            "which look like class codes and not like people. Use a layer of counts, or "
            'give unit = "count" if these are counts.'
        )


def _weighted_median(values: Floats, weights: Floats) -> float:
    order = np.argsort(values)
    running = np.cumsum(weights[order])
    return float(values[order][np.searchsorted(running, running[-1] / 2)])


def _look_like_classes(values: Floats, cell_km2: float) -> bool:
    if values.max() > 30 or (values % 1).any():
        return False
    if values.max() < 10:
        return cell_km2 > 0.2 or len(values) >= 100
    return bool(np.ptp(values) > 0 and np.isin(values, _SETTLEMENT_CLASSES).all())


def _may_be_count(column: str) -> bool:
    """Whether a column's name allows it to be a count of people."""
    if _is_generic_name(column):
        return True
    if "%" in column:
        return False
    name = spaced_words(column)
    if _PEOPLE.search(name):  # "ward population, year 2021" is a count, and "pop_rank" is not
        return not _NOT_A_COUNT.search(name.replace("year", ""))
    return not (_NOT_A_COUNT.search(name) or _OTHER_THINGS.search(name))


def _is_rival(table: Table, other: str, named: str) -> bool:
    """Whether `other` could be the people, although only `named` is called so."""
    if _SOME_PEOPLE.search(spaced_words(named)):
        return True
    people = lenient_numbers(table, named)
    if people.max() <= 1:
        return True
    is_total = _TOTAL.fullmatch(spaced_words(other))
    return bool(is_total and lenient_numbers(table, other).sum() > people.sum())


def _no_people_column(table: Table, numeric: list[str]) -> InputError:
    if not numeric:
        return InputError(
            f"{table.label} has no column of numbers that could be people. Its columns are "
            f"{listing(table.columns, most=15) or 'only its shapes'}.{JOIN_REMEDY}"
        )
    totals = ", ".join(f'"{c}" ({lenient_numbers(table, c).sum():,.0f})' for c in numeric[:15])
    more = f" and {len(numeric) - 15:,} more" if len(numeric) > 15 else ""
    return Question(
        f"{table.label}: No column clearly holds the number of people. The columns of numbers, "
        f'with their totals, are {totals}{more}. If one of them does, give it as value = "...".',
        key="value",
        prompt=f"Which column of {table.label} holds the number of people?",
        candidates=[
            Candidate(column, (f"{lenient_numbers(table, column).sum():,.0f} in all",))
            for column in numeric[:MOST_CANDIDATES]
        ],
    )
