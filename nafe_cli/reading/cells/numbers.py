"""Numbers as people write them. Each cell is read in one way or refused, never guessed."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field

import polars as pl

from nafe_cli.basics.caching import cached_property
from nafe_cli.basics.errors import DataError
from nafe_cli.basics.phrases import quoted
from nafe_cli.reading.cells.not_numbers import why_not_a_number
from nafe_cli.reading.sources.error_cells import ERROR_CELLS

MISSING_WORDS = (
    *("", "na", "n/a", "n.a.", "nan", "<na>", "#na", "null", "none", "\\n"),
    *(".", "..", "...", ":"),
    # Of BEA and the Census Bureau. Their (L) and (Z) stand for small values, and are refused.
    *("(na)", "(d)", "(nm)", "(s)", "(x)"),
    *(f".{letter}" for letter in "abcdefghijklmnopqrstuvwxyz"),
    *(cell.lower() for cell in ERROR_CELLS),
)
UNKNOWN_DECIMAL = "?"  # no early cell proves a mark, so only cells with one reading are read

_BLANKS = " \u00a0\u202f\u2009'’"


def _grammar(decimal: str, thousands: str) -> str:
    """A number with this decimal mark; thousands come in threes, or in India's twos and a three."""
    grouped = "|".join(
        rf"[1-9][0-9]{{0,2}}(?:[{mark}][0-9]{{3}})+" for mark in (thousands, _BLANKS)
    )
    if thousands == ",":
        grouped += r"|[1-9][0-9]?(?:,[0-9]{2})+,[0-9]{3}"
    whole = rf"(?:[0-9]+|{grouped})(?:[{decimal}][0-9]*)?"
    return rf"^[-+]?(?:{whole}|[{decimal}][0-9]+)(?:e[-+]?[0-9]+)?$"


_THOUSANDS = {".": ",", ",": "."}
_GRAMMAR = {decimal: _grammar(decimal, thousands) for decimal, thousands in _THOUSANDS.items()}
_WORDS = {"true": 1.0, "false": 0.0} | {
    sign + word: float(f"{sign}inf") for sign in ("", "+", "-") for word in ("inf", "infinity")
}


@dataclass(frozen=True)
class NumberStyle:
    decimal: str  # ".", "," or UNKNOWN_DECIMAL
    na: Sequence[str] = ()  # the user's further words for a missing value
    # Whether 1.234 needs no proof. So it is between commas: a writer that groups thousands with
    # points separates fields with semicolons.
    point_is_decimal: bool = False
    na_seen: set[str] = field(default_factory=set)  # the words of ``na`` that a cell has matched

    @property
    def plain_floats(self) -> bool:
        """Whether polars' reading of a float is right for this file's spelling of numbers."""
        return self.decimal == "." or (self.decimal == UNKNOWN_DECIMAL and self.point_is_decimal)

    def read(
        self, series: pl.Series, name: str, locate: Callable[[int], str], strict: bool = True
    ) -> pl.Series:
        """Floats, null where missing. Float32 stays, for comparisons to know the precision.

        Where only presence matters, ``strict`` is off and other text reads as infinity.
        """
        if is_mixed(series):
            typed = series.struct.field("number")
            series = typed.fill_null(self._from_text(series, name, locate, strict))
        elif _is_text(series):
            series = self._from_text(series, name, locate, strict)
        elif not (series.dtype.is_numeric() or series.dtype in (pl.Boolean, pl.Null)):
            raise DataError(
                f"column {quoted(name)} holds {series.dtype.base_type()} values, not numbers. Name "
                "a numeric column; a date can be --time, and compared as date >= '2001-01-31'."
            )
        elif series.dtype.is_decimal():
            series = series.cast(pl.String)  # the nearest float, as from a text file
        series = series if series.dtype in (pl.Float32, pl.Float64) else series.cast(pl.Float64)
        for word, code in self._codes.items():
            coded = (series == pl.Series([code]).cast(series.dtype)).fill_null(False)
            if coded.any():
                self.na_seen.add(word)
                series = series.set(coded, None)
        return series

    def is_missing(self, text: pl.Series) -> pl.Series:
        tidy = _tidy(text)
        return tidy.is_in(MISSING_WORDS).fill_null(True) | self._marked(tidy)

    def is_marked(self, text: pl.Series) -> pl.Series:
        """Which cells hold one of the words that --na marks as missing."""
        return self._marked(_tidy(text))

    def _marked(self, tidy: pl.Series) -> pl.Series:
        marked = pl.repeat(False, len(tidy), eager=True)
        for word in self.na:
            same = (tidy == _tidy(pl.Series([word]))).fill_null(False)
            if same.any():
                self.na_seen.add(word)
                marked |= same
        return marked

    @cached_property
    def _codes(self) -> dict[str, float]:
        """Those words of --na that are numbers, such as -99.9, however they are spelled."""
        if not self.na:
            return {}
        words = _tidy(pl.Series(self.na))
        codes = (
            self._parse(words).fill_null(_with_mark(words, ".")).fill_null(_with_mark(words, ","))
        )
        return {word: code for word, code in zip(self.na, codes, strict=True) if code is not None}

    def looks_numeric(self, series: pl.Series) -> bool:
        """Whether most of a column's cells that are not missing are numbers."""
        if is_mixed(series):
            series = series.struct.field("text").fill_null(
                series.struct.field("number").cast(pl.String)
            )
        if not _is_text(series):
            return series.dtype.is_numeric() or series.dtype in (pl.Boolean, pl.Null)
        text = series.cast(pl.String)
        if text.cast(pl.Int64, strict=False).null_count() == text.null_count():
            return True  # as most of a survey's many columns show, without any pattern
        text, counts = text.alias("text").value_counts()
        is_present = ~self.is_missing(text)
        present, counts = _tidy(text.filter(is_present)), counts.filter(is_present)
        unread = _with_mark(present, ".").fill_null(_with_mark(present, ",")).is_null()
        return 2 * counts.filter(unread).sum() <= counts.sum()

    def _from_text(
        self, column: pl.Series, name: str, locate: Callable[[int], str], strict: bool
    ) -> pl.Series:
        text = _text_cells(column)
        # Most cells are plain, and need no pattern. Whole numbers are plain under any mark.
        plain = pl.Float64 if self.plain_floats else pl.Int64
        numbers = text.cast(plain, strict=False).cast(pl.Float64)
        if numbers.null_count() == text.null_count():
            return numbers
        rest = (numbers.is_null() & text.is_not_null()).arg_true()
        parsed = self._parse(_tidy(text.gather(rest)))
        unread = rest.filter(parsed.is_null())
        bad = unread.filter(~self.is_missing(text.gather(unread)))
        if len(bad) and strict:
            raise self._refusal(name, locate(bad[0]), text[bad[0]], column)
        return numbers.scatter(rest, parsed).scatter(bad, float("inf"))

    def _parse(self, tidy: pl.Series) -> pl.Series:
        if self.decimal != UNKNOWN_DECIMAL:
            return _with_mark(tidy, self.decimal)
        point, comma = _with_mark(tidy, "."), _with_mark(tidy, ",")
        ambiguous = (point != comma).fill_null(False)
        if self.point_is_decimal:
            ambiguous &= tidy.str.contains(",", literal=True).fill_null(False)
        return point.fill_null(comma).set(ambiguous, None)

    def _refusal(self, name: str, place: str, cell: str, column: pl.Series) -> DataError:
        start = f"column {quoted(name)}, {place}: {quoted(cell)}"
        tidy = _tidy(pl.Series([cell]))
        if not any(tidy.str.contains(_GRAMMAR[mark])[0] for mark in ".,"):
            places = (_text_cells(column) == cell).arg_true().to_list()
            alone_on_top = places == [0] and len(column) > 1
            why = why_not_a_number(cell, name, not self.looks_numeric(column), alone_on_top)
            return DataError(f"{start} is not a number{why}")
        if self.decimal == UNKNOWN_DECIMAL:
            return DataError(
                f"{start} has a mark that could be for decimals or for thousands. Say which with "
                "--decimal . or --decimal ,"
            )
        return DataError(
            f"{start} is not a number with {quoted(self.decimal)} as the decimal mark. Write all "
            "numbers in one way, or name the mark with --decimal."
        )


def proved_marks(columns: Iterable[pl.Series]) -> list[str]:
    """The decimal marks that cells prove, the commoner first: 1,5 does and 1,234 does not."""
    texts = [_text_cells(series) for series in columns if is_mixed(series) or _is_text(series)]
    if not texts:
        return []
    tidy = _tidy(pl.concat(texts, rechunk=True))  # as one, since a survey has thousands of columns
    point, comma = (tidy.str.contains(_GRAMMAR[mark]) for mark in ".,")
    proofs = {".": (point & ~comma).arg_true().len(), ",": (comma & ~point).arg_true().len()}
    return sorted((mark for mark in proofs if proofs[mark]), key=lambda mark: -proofs[mark])


def _with_mark(tidy: pl.Series, decimal: str) -> pl.Series:
    plain = tidy.str.replace_all(f"[{_BLANKS}{_THOUSANDS[decimal]}]", "")
    numbers = plain.str.replace(",", ".", literal=True).cast(pl.Float64, strict=False)
    words = tidy.replace_strict(_WORDS, default=None, return_dtype=pl.Float64)
    return numbers.zip_with(tidy.str.contains(_GRAMMAR[decimal]), words)


def is_mixed(series: pl.Series) -> bool:
    """Whether this is a spreadsheet's column, with its numeric cells and its text cells apart."""
    return series.dtype == pl.Struct and series.struct.fields == ["number", "text"]


def _is_text(series: pl.Series) -> bool:
    return series.dtype in (pl.String, pl.Categorical, pl.Enum)


def _text_cells(series: pl.Series) -> pl.Series:
    return series.struct.field("text") if is_mixed(series) else series.cast(pl.String)


def _tidy(text: pl.Series) -> pl.Series:
    return text.str.strip_chars().str.to_lowercase().str.replace_all("[−–]", "-")
