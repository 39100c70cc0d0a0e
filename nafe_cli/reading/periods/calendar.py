"""How a time column spells its periods: cells in, numbers that sort in time order out."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from datetime import timedelta
from hashlib import blake2b
from typing import Protocol

import polars as pl

from nafe_cli.basics.errors import DataError, UsageError
from nafe_cli.basics.phrases import quoted
from nafe_cli.reading.periods import spellings
from nafe_cli.reading.sources.text import as_text

# A stray is a cell that is no period of the column's kind. It gets a number at or below this,
# which tells it from other cells and has no place in time.
STRAY = -(2**62)

_CELLS_JUDGED = 5000


class NumberReader(Protocol):
    """How the file spells numbers and missing values, as ``cells.numbers.NumberStyle`` knows."""

    @property
    def na(self) -> Sequence[str]: ...

    def looks_numeric(self, series: pl.Series, /) -> bool: ...

    def is_missing(self, text: pl.Series, /) -> pl.Series: ...

    def read(
        self, series: pl.Series, name: str, locate: Callable[[int], str], /, strict: bool
    ) -> pl.Series: ...


@dataclass
class Calendar:
    """The kind of period that a column holds.

    Kinds: number, year (YR1974), fiscal year (2011-12), half, quarter, month, week and date. All
    cells are strays under label (any other text) and ambiguous (day or month first).
    """

    name: str
    kind: str
    style: NumberReader
    date_order: str | None
    example: str = ""
    mixed: bool = False  # the first rows hold several kinds, and those used will decide
    part: str | None = None  # what the 2 of 2001-2 counts, where --period says so
    business_days: bool = False  # the dates' own type says that Monday follows Friday
    strays: dict[float, str] = field(default_factory=dict)  # their text, by number
    holding: Callable[[float], tuple[str, bool] | None] = lambda moment: None  # see ``Source``
    _known: dict[str, float | None] = field(default_factory=dict)

    @classmethod
    def detect(
        cls,
        sample: pl.Series,
        name: str,
        style: NumberReader,
        date_order: str | None,
        period: str | None = None,
    ) -> Calendar:
        if sample.dtype in (pl.Date, pl.Datetime):
            return cls(name, "date", style, date_order)
        dotted = sample.dtype == pl.String and sample.str.contains(r"^0\d\.\d{4}$").any()  # 07.2001
        if style.looks_numeric(sample) and not dotted:
            calendar = cls(name, "number", style, date_order)
            calendar.read(sample, str)
            calendar.mixed = bool(calendar.strays)
            return calendar
        text = as_text(sample).unique(maintain_order=True)
        cells = text.filter(~style.is_missing(text)).head(_CELLS_JUDGED).to_list()
        return cls.of_cells(cells, name, style, date_order, period)

    @classmethod
    def of_cells(
        cls,
        cells: list[str],
        name: str,
        style: NumberReader,
        date_order: str | None,
        period: str | None,
    ) -> Calendar:
        """The commonest kind among distinct cells of text."""
        if not cells:
            return cls(name, "label", style, date_order)
        if all(spellings.fiscal_year(cell) for cell in cells) and period != "month":
            return cls(name, "fiscal year", style, date_order, cells[0])
        part = _stated_part(cells, period)
        orders = [date_order] if date_order else ["dmy", "mdy"]
        readings = {
            order: [spellings.parse_period(cell, order, part) for cell in cells] for order in orders
        }
        unread = {order: parsed.count(None) for order, parsed in readings.items()}
        order = min(unread, key=unread.__getitem__)
        rivals = [readings[other] for other in orders if unread[other] == unread[order]]
        if rivals[0] != rivals[-1]:
            return cls(name, "ambiguous", style, None, cells[0])
        kinds = [parsed[0] if parsed else "label" for parsed in readings[order]]
        kind = Counter(kinds).most_common(1)[0][0]
        if kind == "quarter" and period != "quarter" and spellings.are_not_quarters(cells):
            return cls(name, "label", style, date_order, cells[0])
        proved = order if kind == "date" else date_order
        return cls(name, kind, style, proved, cells[kinds.index(kind)], len(set(kinds)) > 1, part)

    @property
    def has_order(self) -> bool:
        return self.kind not in ("label", "ambiguous")

    @property
    def holds_numbers(self) -> bool:
        return self.kind in ("number", "year")

    def become(self, other: Calendar) -> None:
        """Take over the reading of ``other``, and use it from now on."""
        self.kind, self.date_order, self.example = other.kind, other.date_order, other.example
        self.part, self.strays, self._known = other.part, {}, {}

    def read(self, series: pl.Series, locate: Callable[[int], str]) -> pl.Series:
        """Each cell's number, integer or float, and null where it is missing."""
        if series.dtype in (pl.Date, pl.Datetime):
            local = series.dt.replace_time_zone(None) if series.dtype == pl.Datetime else series
            return local.dt.epoch("us")
        if self.kind == "number":
            return self._read_numbers(series, locate)
        text = as_text(series)
        cells = text.drop_nulls().unique(maintain_order=True)
        for cell, missing in zip(cells, self.style.is_missing(cells), strict=True):
            if cell not in self._known:
                number = None if missing else self.number(cell)
                self._known[cell] = self.stray(cell) if number is None and not missing else number
        numbers = pl.Series([self._known[cell] for cell in cells], dtype=pl.Int64)
        return text.replace_strict(cells, numbers, default=None, return_dtype=pl.Int64)

    def as_numbers(self, numbers: pl.Series) -> pl.Series:
        """What ``read`` gave, for use in arithmetic: with null in place of the strays."""
        if not self.holds_numbers:  # the rows used have proved to be of another kind
            raise UsageError(f"{self.not_numbers()}.")
        return numbers.set((numbers <= STRAY).fill_null(False), None) if self.strays else numbers

    def not_numbers(self) -> str:
        typed = self.name if self.name.isidentifier() else f"`{self.name}`"
        return (
            f"the periods of {quoted(self.name)} are not numbers. Compare them with one in "
            f"quotes, as in {typed} >= {quoted(self.example or '2001-01-31')}"
        )

    def number(self, cell: str) -> float | None:
        """The number of a period, or None if it is of another kind. ISO dates fit any dates."""
        if not self.has_order:
            return None
        if self.kind == "fiscal year":
            return spellings.fiscal_year(cell)
        parsed = spellings.parse_period(cell, self.date_order or "iso", self.part)
        if parsed and (parsed[0] == self.kind or (parsed[0], self.kind) == ("number", "year")):
            return parsed[1]
        return None

    def stray(self, cell: str) -> int:
        """Record a cell that is no period of this kind, and return a number to stand for it."""
        self.strays[number := self.stray_number(cell)] = cell.strip()
        return number

    @staticmethod
    def stray_number(cell: str) -> int:
        """The number that stands for a stray: a multiple of 1024, which a float holds exactly."""
        digest = blake2b(cell.strip().encode(), digest_size=6).digest()
        return STRAY - 1024 * int.from_bytes(digest)

    def no_order(self, purpose: str, example: str) -> DataError:
        if self.kind == "ambiguous":
            return DataError(
                f"dates like {quoted(example)} in column {quoted(self.name)} could be day or "
                f"month first, and {purpose} needs to know",
                "Give --date-order dmy or mdy.",
            )
        return DataError(
            f"{purpose} needs periods in time order, and {quoted(example)} in column "
            f"{quoted(self.name)} has none",
            "Use numbers, dates, or forms like 2001Q3.",
        )

    def spell(self, number: float) -> str:
        """A period as the file writes it."""
        if number in self.strays:
            return self.strays[number]
        if written := [cell for cell, known in self._known.copy().items() if known == number]:
            return min(written)
        if self.kind == "date":
            return (
                (spellings.EPOCH + timedelta(microseconds=number))
                .isoformat(" ")
                .removesuffix(" 00:00:00")
            )
        return str(int(number) if number == int(number) else number)

    def _read_numbers(self, series: pl.Series, locate: Callable[[int], str]) -> pl.Series:
        if series.dtype.is_integer() and not self.style.na:
            kind = pl.Float64 if series.dtype == pl.UInt64 else pl.Int64
            return series if series.dtype == kind else series.cast(kind)
        numbers = self.style.read(series, self.name, locate, strict=False)
        unread = numbers.is_finite().not_().fill_null(False)
        if not unread.any():
            return numbers
        if series.dtype.is_numeric():
            return numbers.set(unread, None)
        cells = series.filter(unread)
        text = cells.struct.field("text") if cells.dtype == pl.Struct else as_text(cells)
        missing = self.style.is_missing(text)
        codes = {cell: float(self.stray(cell)) for cell in text.filter(~missing).unique()}
        strays = text.replace_strict(codes, default=None, return_dtype=pl.Float64)
        return numbers.cast(pl.Float64).scatter(unread.arg_true(), strays)


def _stated_part(cells: list[str], period: str | None) -> str | None:
    """``period``, if cells like 2001-2 count such parts of a year, and not the months in them."""
    parts = {
        int(found[2])
        for cell in cells
        if (found := re.fullmatch(spellings.YEAR_AND_PART, cell.strip()))
    }
    if period in ("month", "week"):
        return period
    if period in ("half", "quarter") and 2 in parts and max(parts) <= spellings.PER_YEAR[period]:
        return period
    return None
