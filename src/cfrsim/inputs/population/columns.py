"""Which column of a population layer holds the people, and whether each place has one row."""

import re
from dataclasses import replace

import numpy as np
import pandas as pd

from cfrsim.arrays import Floats
from cfrsim.errors import InputError, listing, warn
from cfrsim.inputs.formats.text import words
from cfrsim.inputs.population.counts import density_unit, says_nothing
from cfrsim.inputs.tables.coordinates import coordinate_columns
from cfrsim.inputs.tables.table import Table

JOIN_REMEDY = (
    " For a table of areas with codes, join it to their polygons with "
    'boundaries = { file = "areas.gpkg" }.'
)


def _any_word(pattern: str) -> re.Pattern[str]:
    return re.compile(rf"\b({pattern})\b")


# These are matched against a name's words, in lower case and with spaces between.
_PEOPLE = re.compile(
    r"pop(?!ulated)|people|person|resident(?!ial)|inwoner|einwohner|inhabitant|habitant|poblaci"
    r"|befolkning|bev[oö]e?lkerung|v[aä]est[oö]|tot ?p|^ind$|人口"
)
_TOTAL = _any_word(r"t|tot|total|totaal|all|sum|gesamt|insgesamt")
_SOME_PEOPLE = _any_word(
    r"m|f|(fe)?males?|(wo)?men|aged?|plus|over|under|ge|lt|child|children|elderly|adults?|urban"
    r"|rural|foreign|day|daytime|work|working|employed|students?"
)
_NOT_A_COUNT = _any_word(
    r"unnamed|(?!grid|mid)\w*id|index|\w*code|cd|nr|zip|fips|year|jahr|period|date"
    r"|\w*(class|klasse|flag|rank|share|change|growth)|has|is|populated|inhabited"
    r"|\w*(pct|percent)\w*|rate|ratio|mean|median|average|avg|moe|error"
    r"|per (household|hh|dwelling|room)"
)
_OTHER_THINGS = _any_word(
    r"ward|district|zone|tract|block|region|no|area|shape|length|perimeter|aland|awater|elevation"
    r"|height|income|households?|hh|dwellings?|housing|houses|buildings?|jobs"
)


def people_column(table: Table, value: str | int | None, taken: set[str]) -> str:
    """Return the column that holds the people: as given, or the one that clearly does."""
    if value is not None:
        return table.find_attribute(str(value)) or table.require(str(value), "value")
    taken = taken | coordinate_columns(table)
    numeric = [c for c in table.columns if c not in taken and table.is_numeric(c)]
    name = {column: " ".join(words(column)) for column in numeric}
    counts = [c for c in numeric if not _is_no_count(c, name[c])]
    named = [c for c in counts if _PEOPLE.search(name[c])]
    named = [c for c in named if not density_unit(c)] or named
    if len(named) == 1:
        if not any(_outranks(table, other, named[0]) for other in counts if other != named[0]):
            return named[0]
    elif len(counts) == 1 and not looks_like_codes(table, counts[0]):
        only = counts[0]
        if not (says_nothing(only) or _TOTAL.search(name[only]) or density_unit(only)):
            warn(
                f'{table.label}: "{only}" was taken for the people, as no other column could '
                f'hold them. If that is right, give value = "{only}".'
            )
        return only
    raise _refusal(table, list(dict.fromkeys([*named, *counts, *numeric])))


def looks_like_codes(table: Table, column: str) -> bool:
    """Whether a column's numbers are years, or distinct and as close together as labels are."""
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
    remedy = "Keep one row for each, or add the rows up."
    if differing:
        column = min(differing, key=lambda c: (table.is_numeric(c), table.text(c).nunique()))
        kinds = table.text(column).unique()
        remedy = (
            f'Such rows differ in "{column}" ({listing(kinds)}). Choose one kind of row, such as '
            f'rows = {{ "{column}" = "{twins.text(column)[0]}" }}, or add the rows up.'
        )
    raise InputError(
        f"{table.place(again)}: An earlier row has the same {what}, so people could count twice. "
        f"{remedy}"
    )


def _is_no_count(column: str, name: str) -> bool:
    if says_nothing(column):
        return False
    if _PEOPLE.search(name):  # "ward population, year 2021" is a count, and "pop_rank" is not
        return "%" in column or _NOT_A_COUNT.search(name.replace("year", "")) is not None
    return "%" in column or bool(_NOT_A_COUNT.search(name) or _OTHER_THINGS.search(name))


def _outranks(table: Table, other: str, named: str) -> bool:
    """Whether another column could be the people, although only `named` is called so."""
    if _SOME_PEOPLE.search(" ".join(words(named))):
        return True
    people = lenient_numbers(table, named)
    is_total = _TOTAL.fullmatch(" ".join(words(other))) is not None
    return bool(
        people.max() <= 1 or (is_total and lenient_numbers(table, other).sum() > people.sum())
    )


def lenient_numbers(table: Table, column: str) -> Floats:
    """Return a column as well as it can be read, with 0 for what is no count."""
    try:
        return np.fmax(table.numbers(column, blank=bool), 0)
    except InputError:  # a doubtful decimal mark matters only in the column that is chosen
        return np.fmax(replace(table, decimal=".").numbers(column, blank=bool), 0)


def _refusal(table: Table, numeric: list[str]) -> InputError:
    if not numeric:
        return InputError(
            f"{table.label} has no column of numbers that could be people. Its columns are "
            f"{listing(table.columns, most=15) or 'only its shapes'}.{JOIN_REMEDY}"
        )
    totals = ", ".join(f'"{c}" ({lenient_numbers(table, c).sum():,.0f})' for c in numeric[:15])
    more = f" and {len(numeric) - 15:,} more" if len(numeric) > 15 else ""
    return InputError(
        f"{table.label}: No column clearly holds the number of people. The columns of numbers, "
        f'with their totals, are {totals}{more}. If one of them does, give it as value = "...".'
    )
