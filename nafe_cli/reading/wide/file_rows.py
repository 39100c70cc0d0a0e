"""The rows of the file that is to be reshaped, held in memory."""

from __future__ import annotations

from bisect import bisect_right
from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import reduce
from itertools import accumulate
from operator import or_
from typing import NamedTuple

import numpy as np
import polars as pl

from nafe_cli.basics.errors import no_rows
from nafe_cli.basics.names import matching
from nafe_cli.basics.runtime import parallel_map, report_progress, require_memory
from nafe_cli.core.arrays import Ints
from nafe_cli.reading.cells.numbers import UNKNOWN_DECIMAL, NumberStyle
from nafe_cli.reading.cells.plain_columns import readable_previews
from nafe_cli.reading.periods.spellings import bare_year, respelled
from nafe_cli.reading.sources.base import Field, RawRows, ReadAs, Source
from nafe_cli.reading.sources.header import filled, key_names, skipped_note
from nafe_cli.reading.sources.text import comparable_text, trimmed_text
from nafe_cli.reading.terms.header_names import HeaderNames
from nafe_cli.reading.wide.eurostat import StatusLetters, key_parts, split_key
from nafe_cli.reading.wide.headers import is_dated, is_period
from nafe_cli.reading.wide.period_names import tidy_period, undecorated

_OVERHEAD = 4  # peak memory over the bytes of the cells
_PLAIN = (pl.String, pl.Categorical, pl.Enum, pl.Boolean, pl.Date, pl.Datetime, pl.Time, pl.Null)


class Origin(NamedTuple):
    """Where a column is in the file."""

    column: int
    part: int | None  # within a joined key


class Columns:
    """A file's columns, with each part of a joined key as a column of its own."""

    def __init__(self, source: Source) -> None:
        self.source = source
        self.names: list[str] = []
        self.origins: list[Origin] = []
        self._aliases: dict[str, str] = {}
        self.levels = _levels_above(source)
        pairs = zip(source.names, self.levels, strict=False)
        self._above = [own or _one_name(*two) or two[1] or two[0] for own, two in pairs]
        self._above = self._above or with_row_above(source) or []
        below = None if self._above else with_row_below(source)
        self.first_row = 1 if below else 0  # of the source's rows, the first that holds data
        for column, name in enumerate(self._above or below or source.names):
            parts = key_parts(name)
            self.names += parts or [name]
            self.origins += [Origin(column, p) for p in range(len(parts))] or [Origin(column, None)]
            if parts:
                self._aliases = dict.fromkeys([name, name.split(",")[-1]], parts[-1])
        self.header = HeaderNames(self.names)

    @property
    def has_joined_key(self) -> bool:
        return bool(self._aliases)

    def index(self, name: str, flag: str) -> int:
        r"""A joined key's whole name, or ``geo\time``, stands for its last part."""
        if matching(name, list(self._aliases)):
            name = next(iter(self._aliases.values()))
        if not name and matching(name, self.names[:2]) == [0]:
            return 0  # the rows' labels, even if a trailing separator leaves another column unnamed
        return self.header.index(name, flag)

    def key(self, name: str, flag: str) -> list[int]:
        """The column of this name, or else those of a key like ``state:county``."""
        parts = key_names(name, [*self.names, *self._aliases]) or name.split(":")
        if sum(part in self.header for part in parts) == 0 or not all(parts):
            parts = [name]  # so that an error shows it whole
        return [self.index(part, flag) for part in parts]

    def notes(self, of_source: list[str]) -> list[str]:
        """The source's notes, corrected where a row above its header was not skipped after all."""
        if self._above:
            above, where = self.source.above, "above the header"
            rest = [note for note in of_source if note not in skipped_note(above, where)]
            of_source = skipped_note(above[: -2 if self.levels else -1], where) + rest
        rows = "three" if self.levels else "two"
        joined = [f"Joined the {rows} rows of the header."] if self._above or self.first_row else []
        return [*of_source, *joined, *self.header.notes.values()]

    def repeats(self, key: Sequence[int]) -> bool:
        """Whether several rows have one key. In a long file, that shows early."""
        seen: set[object] = set()
        for job in self.source.jobs(list(dict.fromkeys(self.field(c, ReadAs.TEXT) for c in key))):
            rows = job().frame.filter(pl.any_horizontal(pl.all().is_not_null()))
            if rows.is_duplicated().any() or not seen.isdisjoint(rows.rows()):
                return True
            seen.update(rows.rows())
        return False

    def numeric(self, columns: Sequence[int], na: Sequence[str]) -> list[int]:
        """The columns whose first cells are mostly numbers, or missing."""
        style = NumberStyle(UNKNOWN_DECIMAL, na)
        fields = {column: self.field(column, ReadAs.NUMBER) for column in self.plain(columns)}
        previews = readable_previews(self.source, list(dict.fromkeys(fields.values())))
        return [
            column
            for column, field in fields.items()
            if field in previews and style.looks_numeric(StatusLetters().removed(previews[field]))
        ]

    def field(self, column: int, read_as: ReadAs) -> Field:
        origin = self.origins[column]
        return Field(origin.column, read_as if origin.part is None else ReadAs.TEXT)

    def plain(self, columns: Sequence[int]) -> list[int]:
        """The columns that hold numbers, text or dates, and not lists or the like."""
        fields = {column: self.field(column, ReadAs.TEXT) for column in columns}
        previews = readable_previews(self.source, list(dict.fromkeys(fields.values())))
        kinds = {field: cells.dtype for field, cells in previews.items()}
        plain = {field for field, kind in kinds.items() if kind.is_numeric() or kind in _PLAIN}
        return [column for column, field in fields.items() if field in plain]


@dataclass(frozen=True)
class FileRows:
    columns: Columns
    frame: pl.DataFrame
    file_rows: Ints  # of each row of the frame, counted from 0
    locate_in_file: Callable[[int], str]
    tally: Counter[str]

    @classmethod
    def read(cls, columns: Columns, fields: Sequence[Field]) -> FileRows:
        columns.source.plain_floats = False  # or batches could differ in their types
        batches: list[RawRows] = []
        size, tally = 0.0, Counter[str]()
        jobs = columns.source.jobs(list(dict.fromkeys(fields)))
        for batch in parallel_map(lambda job: job(), jobs):
            batches.append(batch)
            tally.update(batch.tally)
            size += batch.frame.estimated_size()
            report_progress("Reading", batch.done)
            needed = _OVERHEAD * size / max(batch.done, 1e-9) - size
            require_memory(needed, "reshaping", "Export fewer series or periods at a time.")
        starts = [0, *accumulate(len(batch.frame) for batch in batches)]
        if starts[-1] <= columns.first_row:
            raise no_rows()

        def locate(row: int) -> str:
            batch = bisect_right(starts, row) - 1
            return batches[batch].locate(row - starts[batch])

        frame = pl.concat([batch.frame for batch in batches], how="vertical_relaxed")
        first = columns.first_row
        return cls(columns, frame[first:], np.arange(first, len(frame)), locate, tally)

    def __len__(self) -> int:
        return len(self.frame)

    def locate(self, row: int) -> str:
        return self.locate_in_file(int(self.file_rows[row]))

    def filter(self, kept: pl.Series) -> FileRows:
        rows = self.file_rows[kept.to_numpy()]
        return replace(self, frame=self.frame.filter(kept), file_rows=rows)

    def cells(self, column: int, read_as: ReadAs) -> pl.Series:
        """A column as it is stored."""
        cells, origin = (
            self.frame[self.columns.field(column, read_as).key],
            self.columns.origins[column],
        )
        if origin.part is None:
            return cells
        return split_key(cells, self.columns.source.names[origin.column], self.locate)[origin.part]

    def text(self, column: int) -> pl.Series:
        """A column as written, less outer blanks."""
        return trimmed_text(self.cells(column, ReadAs.TEXT))

    def labels(self, columns: Sequence[int]) -> dict[int, pl.Series]:
        return {column: self.text(column) for column in columns}

    def lacks_id(self, key: Sequence[int]) -> pl.Series:
        """The rows in which every part of a unit's key is empty. One empty part is a value."""
        return reduce(or_, (self.text(column).is_not_null() for column in key)).not_()

    def periods(self, column: int) -> pl.Series:
        """A column of periods as text. Here 2020.1 is a number, and stays one."""
        text = comparable_text(self.cells(column, ReadAs.PERIOD))
        decorated = text.filter(text.str.contains(r"\[|M\d+D")).unique().to_list()
        return text.replace(decorated, list(map(tidy_period, decorated))) if decorated else text


def _levels_above(source: Source) -> list[tuple[str, str]]:
    """Each column's two names, where a third row names only the index, as pandas writes it."""
    width, index = len(source.names), len(filled(source.names))
    rows = [[*[""] * index, *row[index:], *[""] * width][:width] for row in source.above[-2:]]
    if filled(source.names[index:]) or 2 * index >= width or sum(map(any, rows)) < 2:
        return []
    return list(zip(_spread(rows[0]), map(str.strip, rows[1]), strict=True))


def with_row_above(source: Source) -> list[str] | None:
    """The columns' names, if the header's own repeat and the row above tells them apart."""
    if not source.above:
        return None
    width = len(source.names)
    return _joined([*source.above[-1], *[""] * width][:width], source.names)


def with_row_below(source: Source) -> list[str] | None:
    """The columns' names, if the header has merged or repeated periods, and names below them."""
    upper = [name.strip() for name in source.names]
    spread = [name for name in _spread(upper) if is_period(name)]
    if len(set(spread)) == len(spread):
        return None
    fields = [Field(column, ReadAs.TEXT) for column in range(len(upper))]
    first = [cells.head(1) for cells in readable_previews(source, fields).values()]
    if len(first) < len(fields) or any(c.is_empty() or c.dtype.is_nested() for c in first):
        return None
    lower = [trimmed_text(cells).item() or "" for cells in first]
    pairs = list(zip(upper, lower, strict=True))
    if any(name and cell not in ("", name) and not is_period(name) for name, cell in pairs):
        return None  # it is a row of data
    return _joined(upper, [cell or name for name, cell in pairs])


def _joined(upper: Sequence[str], lower: Sequence[str]) -> list[str] | None:
    counts = Counter(name.strip() for name in lower if name.strip())
    repeated = [column for column, name in enumerate(lower) if counts[name.strip()] > 1]
    if not repeated:
        return None
    names, spread = list(lower), _spread(upper)
    for column, name in enumerate(lower):
        if repeated[0] <= column <= repeated[-1] or is_period(upper[column]):
            names[column] = _one_name(spread[column], name) or name
    return names if len({names[column] for column in repeated}) == len(repeated) else None


def _one_name(upper: str, lower: str) -> str | None:
    """The name that two cells of a header make, if they are a period or a series in one."""
    top, name = (bare_year(undecorated(cell)) for cell in (upper, lower))
    if top and name and is_dated(respelled(f"{top}-{name}")):  # a year above its quarters or months
        return f"{top}-{name}"
    if top and name and is_period(top) != is_period(name):
        return f"{name}_{top}" if is_period(top) else f"{top}_{name}"
    return None


def _spread(row: Sequence[str]) -> list[str]:
    """Copy the text of each merged cell into the blank cells to its right."""
    cells = [""]
    for cell in row:
        cells.append(cell.strip() or cells[-1])
    return cells[1:]
