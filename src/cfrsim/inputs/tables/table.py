"""A table's columns as text or numbers, with errors that name the cell.

Numbers are read however a locale spells them. Where "1,234" could mean two things, the column or
the rest of the table must show which, or the user is asked.
"""

import re
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, replace
from datetime import timedelta
from functools import cached_property
from typing import ClassVar

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike, NDArray

from cfrsim.arrays import Bools, Floats, Ints
from cfrsim.errors import Candidate, InputError, Question, listing, record_reading, suggest, warn
from cfrsim.inputs.formats.text import joined_words, plain_name

BLANKS = frozenset({"", "na", "n/a", "#n/a", "nan", "nat", "null", "none", "<null>", "-", "–", "."})
# As a category, "none" can be an answer: no access, or no deprivation.
BLANK_CATEGORIES = (BLANKS | {"unknown"}) - {"none"}
_GROUPING = re.compile(r"(?<=\d)[ '’\xa0\u202f\u2009](?=\d{3}(?!\d))")
# A lone mark before exactly three digits could be either a decimal mark or a separator.
_AMBIGUOUS = re.compile(r"[-+]?[1-9]\d{0,2}[.,]\d{3}")
_SPELLINGS = {
    mark: re.compile(
        # A number has an exponent or separators, never both.
        rf"[-+]?(?:(?:\d+(?:[{mark}]\d*)?|[{mark}]\d+)(?:[eE][-+]?\d+)?"
        rf"|[1-9]\d{{0,2}}(?:[{other}]\d{{2,3}})*[{other}]\d{{3}}(?:[{mark}]\d*)?)",
        re.ASCII,
    )
    for mark, other in (".,", ",.")
}

DECIMAL_REMEDY = 'Give decimal = "." or decimal = "," (on the command line, --decimal).'


@dataclass(frozen=True)
class Table:
    """Cells as they were written, converted column by column when asked for."""

    label: str
    frame: pd.DataFrame  # indexed by line or row number
    decimal: str | None = None
    delimiter: str = ","
    row_word: str = "line"
    cuts_names: bool = False  # to ten characters, as a shapefile does
    quotes_cells: ClassVar[bool] = True  # whether an error may show a value

    def __len__(self) -> int:
        return len(self.frame)

    @property
    def columns(self) -> list[str]:
        """The column names."""
        return list(self.frame.columns)

    @property
    def lines(self) -> Ints:
        """Each row's line in the file."""
        return np.asarray(self.frame.index, np.int64)

    def place(self, wrong: ArrayLike) -> str:
        """Name the first of the marked rows, for a message."""
        return f"{self.label}, {self.row_word} {self.lines[np.asarray(wrong)][0]}"

    def first(self, marked: ArrayLike) -> str:
        """Return a sentence that says where the first of the marked rows is."""
        return f"The first is in {self.row_word} {self.lines[np.asarray(marked)][0]}."

    def select(self, mask: ArrayLike) -> "Table":
        """Return some of the rows."""
        return replace(self, frame=self.frame[np.asarray(mask)])

    def matching(self, wanted: Mapping[str, object]) -> Bools:
        """Mark the rows that have the value, or one of the values, in the setting `rows`."""
        kept = np.ones(len(self), bool)
        rules = []
        for name, given in wanted.items():
            column = self.require(name, "a key of rows")
            texts = self.text(column)
            folded = texts.str.casefold()
            values = [str(value) for value in (given if isinstance(given, list) else [given])]
            same = kept & folded.isin([value.casefold() for value in values]).to_numpy()
            found = set(folded[same])
            for value in (value for value in values if value.casefold() not in found):
                message = f'{self.label}: No row has "{value}" in "{column}".'
                others = texts[kept].unique()
                # Quote only a column of a few categories: any other may hold names or addresses.
                if 0 < 2 * len(others) <= min(kept.sum(), 200):
                    message += f" {suggest(value, others)}"
                if not found:
                    raise InputError(message)
                warn(message)
            kept = same
            rules.append(f'"{name}" is ' + " or ".join(f'"{value}"' for value in values))
        rule = " and ".join(rules)
        record_reading(f"{self.label}: Only the {kept.sum():,} rows where {rule} were read.")
        return kept

    def find(self, *usual_names: str) -> str | None:
        """Return the column with the first of these names that the table has, in any spelling."""
        for name in usual_names:
            found = [column for column in self.columns if plain_name(column) == plain_name(name)]
            if len(found) > 1 and name in found:
                found = [name]
            if len(found) > 1 or (found and f"{found[0]} (2)" in self.columns):
                raise InputError(f'{self.label} has two columns named "{name}". Rename one.')
            if found:
                return found[0]
        return None

    def named_like(self, pattern: re.Pattern[str]) -> list[str]:
        """Return the columns whose `joined_words` a pattern matches whole."""
        return [column for column in self.columns if pattern.fullmatch(joined_words(column))]

    def find_attribute(self, name: str) -> str | None:
        """Return the column of this name, or of the ten characters that a shapefile keeps."""
        found = self.find(name)
        if found or len(name) <= 10:
            return found
        found = self.find(name[:10])
        if not found:
            return None
        # A shapefile numbers the names that begin alike, so then the first could be any of them.
        twin = re.compile(rf"{re.escape(found[:8])}.\d", re.IGNORECASE)
        if any(twin.fullmatch(column) for column in self.columns if column != found):
            return None
        reading = f'{self.label}: Column "{found}" was taken for "{name}", cut to ten characters.'
        # "population" is a name in its own right, so it need not be short for "population_day".
        mid_word = len(found) == 10 and re.fullmatch(r"[a-z]{2}|[A-Z]{2}|\d\d|_.", name[9:11])
        if not (mid_word or self.cuts_names):
            return None
        if mid_word and self.cuts_names:
            record_reading(reading)
        else:
            warn(reading)
        return found

    def require(self, name: str, setting: str) -> str:
        """Return the column that a setting names."""
        found = self.find(name)
        if found is None:
            hint = suggest(name, self.columns)
            raise InputError(f'{self.label} has no column "{name}", given as {setting}. {hint}')
        return found

    def candidate(self, column: str) -> Candidate:
        """Offer a column with its first values. Only for one known to hold no names or places."""
        return Candidate(column, tuple(list(dict.fromkeys(self.sample(column)))[:3]))

    def text(self, column: str) -> pd.Series:
        """Return a column as trimmed text, with "" for a blank."""
        codes, texts = self.distinct(column)
        return pd.Series(np.array(texts, dtype=object)[codes], dtype=str)

    def ids(self, column: str) -> pd.Series:
        """Return a column of identifiers as text, with "" for a blank marker such as NA."""
        texts = self.text(column)
        return texts.mask(texts.str.casefold().isin(BLANKS), "")

    def sample(self, column: str) -> list[str]:
        """Return the values that are not blank in up to 2,000 rows, spread over the table."""
        texts = map(_text, self.frame[column].iloc[:: len(self) // 2000 + 1].tolist())
        return [text for text in texts if text.casefold() not in BLANKS]

    def converted(self, column: str, convert: Callable[[str], object]) -> Floats:
        """Return the number, or the numbers, that `convert` makes of each cell. None is NaN."""
        codes, texts = self.distinct(column)
        return np.array([convert(text) for text in texts], dtype=float)[codes]

    def numbers(
        self,
        column: str,
        *,
        blank: Callable[[str], object] | None = None,
        percent: bool = False,
        counts: bool = False,
    ) -> Floats:
        """Return a column as numbers, with NaN for a blank or for text that `blank` accepts.

        `counts` are expected to be whole, which is evidence on what 1,800 means.
        """
        if self.frame[column].dtype.kind in "iufb":
            values = self.frame[column].to_numpy(float, na_value=np.nan)
            return np.asarray(np.where(np.isinf(values), np.nan, values))
        # Finding the distinct values first pays only where they repeat.
        cells = self.frame[column].to_numpy(object)
        rarely_repeat = len(cells) > 50_000 and len(set(map(str, cells[:50_000]))) > 40_000
        may_be_plain = self.decimal != ","
        if may_be_plain and rarely_repeat and (plain := plain_numbers(cells.tolist())) is not None:
            return plain
        codes, texts = self.distinct(column)
        if may_be_plain and (plain := plain_numbers(texts)) is not None:
            return plain[codes]

        divisors = [100 if percent and text.endswith("%") else 1 for text in texts]
        texts = [_tidy(text.removesuffix("%") if percent else text) for text in texts]
        mark = self._decimal_mark(column, codes, texts, counts)
        if mark == "," and not self.decimal:
            record_reading(f"{self.label}: A comma in a number was read as the decimal mark.")
        numbers = [to_number(text, mark) for text in texts]
        wrong = [
            number is None and not (blank and blank(text))
            for number, text in zip(numbers, texts, strict=True)
        ]
        if any(wrong):
            has_other_mark = proven_marks([texts[wrong.index(True)]])
            remedy = DECIMAL_REMEDY if has_other_mark else "Correct it, or leave it blank."
            raise self.refusal(column, codes, texts, wrong, f"is not a number. {remedy}")
        return np.asarray((np.array(numbers, dtype=float) / divisors)[codes])

    def is_numeric(self, column: str) -> bool:
        """Whether more than 30% of a column's values are numbers."""
        texts = [_tidy(text) for text in self.sample(column)]
        numbers = sum(any(to_number(text, mark) is not None for mark in ".,") for text in texts)
        return numbers > 0.3 * len(texts)

    def distinct(self, column: str) -> tuple[NDArray[np.intp], list[str]]:
        """Return each row's number among a column's distinct texts, and those texts.

        Converting each distinct value once makes a grid of a million rows quick.
        """
        try:
            codes, values = pd.factorize(self.frame[column], use_na_sentinel=False)
        except TypeError:
            codes, values = pd.factorize(self.frame[column].astype(str), use_na_sentinel=False)
        return codes, [_text(value) for value in values.tolist()]

    def refusal(
        self, column: str, codes: NDArray[np.intp], texts: list[str], wrong: list[bool], why: str
    ) -> InputError:
        """Return the error for the first row whose distinct text is `wrong`."""
        rows = np.array(wrong)[codes]
        text = texts[codes[rows][0]]
        shown = f'"{text}"' if self.quotes_cells and _is_harmless(text) else "the value"
        return InputError(f'{self.place(rows)}: In column "{column}", {shown} {why}')

    def _decimal_mark(
        self, column: str, codes: NDArray[np.intp], texts: list[str], counts: bool
    ) -> str:
        """Return the mark that the user gave, or that the column or the whole table shows."""
        if self.decimal:
            return self.decimal
        marks = proven_marks(texts)
        ambiguous = [_is_ambiguous(text) for text in texts]
        if len(marks) == 2:
            examples = f" ({listing(marks.values())})" if self.quotes_cells else ""
            raise InputError(
                f'{self.label}: Column "{column}" mixes decimal points and commas{examples}. '
                "Write all its numbers in one way."
            )
        if marks or not any(ambiguous):
            return next(iter(marks), ".")
        if len(self._marks_elsewhere) == 1:
            return self._marks_elsewhere[0]
        example = f'{self.label}: In column "{column}", "{texts[ambiguous.index(True)]}"'
        # A file with commas between its values is unlikely to have decimal commas too.
        if self.delimiter == "," and not any("," in text for text in texts):
            if counts:
                warn(f'{example} was read as a fraction. If it is thousands, give decimal = ",".')
            return "."
        if self.delimiter == "," and counts and not any("." in text for text in texts):
            record_reading(f"{example} was read as thousands.")
            return "."
        why = f"could have a decimal mark or a thousands separator. {DECIMAL_REMEDY}"
        raise Question(
            str(self.refusal(column, codes, texts, ambiguous, why)),
            key="decimal",
            prompt=f"Which is the decimal mark in {self.label}?",
            candidates=[
                Candidate(".", ("1.234 is a little over 1, and 1,234 is over a thousand",)),
                Candidate(",", ("1,234 is a little over 1, and 1.234 is over a thousand",)),
            ],
        )

    @cached_property
    def _marks_elsewhere(self) -> list[str]:
        cells = self.frame.iloc[:2000].to_numpy().ravel()
        return list(proven_marks(_tidy(c) for c in cells if isinstance(c, str)))


def frame_table(frame: pd.DataFrame, name: str, decimal: str | None = None) -> Table:
    """Return a DataFrame's columns, without its geometry, as a table."""
    kept = pd.DataFrame(frame).loc[:, [str(dtype) != "geometry" for dtype in frame.dtypes]]
    if kept.columns.astype(str).has_duplicates:
        raise InputError(f"{name} has two columns of one name. Rename one.")
    kept = kept.rename(columns=str).set_axis(range(1, len(kept) + 1))
    return Table(label=name, frame=kept, decimal=decimal, row_word="row")


def plain_numbers(texts: list[str]) -> Floats | None:
    """The fast path: convert texts that `float` reads rightly. None if any needs more care."""
    try:
        joined = "".join(texts)
    except TypeError:  # a workbook's cells need not be text
        return None
    if not joined.isascii() or joined.encode().translate(None, b"0123456789.eE+-"):
        return None
    if "." in joined and all(_is_ambiguous(text) for text in texts if "." in text):
        return None
    try:
        filled = texts if all(texts) else [text or "nan" for text in texts]
        numbers = np.fromiter(map(float, filled), float, len(texts))
    except ValueError:
        return None
    return None if np.isinf(numbers).any() else numbers


def proven_marks(texts: Iterable[str]) -> dict[str, str]:
    """Return each decimal mark without which some text is no number, and the first such text."""
    marks: dict[str, str] = {}
    for text in texts:
        if "." in text or "," in text:
            fits = [mark for mark, spelling in _SPELLINGS.items() if spelling.fullmatch(text)]
            if len(fits) == 1:
                marks.setdefault(fits[0], text)
    return marks


def to_number(text: str, mark: str) -> float | None:
    """Return a number, NaN for a blank, or None for other text."""
    if _SPELLINGS[mark].fullmatch(text):
        number = float(text.replace("," if mark == "." else ".", "").replace(",", "."))
        return number if abs(number) < float("inf") else None
    return float("nan") if text.casefold() in BLANKS else None


def _tidy(text: str) -> str:
    """Remove what never changes a number: spaces between thousands, and a spreadsheet's quoting."""
    text = text.strip().replace("−", "-")
    if text.startswith('="') and text.endswith('"'):
        text = text[2:-1]
    return _GROUPING.sub("", text.lstrip("'"))


def _is_harmless(text: str) -> bool:
    """Whether a cell is safe to quote. A shifted row can put a name or a phone number anywhere."""
    letters = 0 if text.startswith("#") else sum(c.isalpha() for c in text)
    could_be_contact = "@" in text or text.startswith(("+", "0", "("))
    return letters <= 2 and len(text) < 30 and not could_be_contact


def _is_ambiguous(text: str) -> bool:
    """Whether a number, such as 1,234, depends on the decimal mark."""
    return _AMBIGUOUS.fullmatch(text) is not None


def _text(value: object) -> str:
    if isinstance(value, str):
        return value.strip()
    if pd.isna(value) is True:
        return ""
    if isinstance(value, float):
        # The extra zero tells a true fraction such as 1.234 from thousands.
        text = f"{value:.0f}" if value.is_integer() else str(value)
        return text + ("0" if _is_ambiguous(text) else "")
    if isinstance(value, timedelta):
        seconds = round(value.total_seconds())
        return f"{seconds // 3600}:{seconds // 60 % 60:02}:{seconds % 60:02}"
    return str(value)
