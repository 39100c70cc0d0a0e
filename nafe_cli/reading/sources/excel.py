"""Excel and OpenDocument workbooks: the table on one sheet, with its cells as they are meant."""

from collections import Counter
from collections.abc import Sequence
from pathlib import Path

import numpy as np
import polars as pl

from nafe_cli.basics.alerts import Alert
from nafe_cli.basics.errors import DataError, UsageError
from nafe_cli.basics.phrases import counted, listed, quoted
from nafe_cli.options.reading import ReadOptions
from nafe_cli.reading.sources import header
from nafe_cli.reading.sources.base import Field, RawRows, ReadAs, row_locator
from nafe_cli.reading.sources.error_cells import without_error_cells
from nafe_cli.reading.sources.frames import MemorySource
from nafe_cli.reading.sources.sheet_xml import Stored
from nafe_cli.reading.sources.workbook import Workbook

_RECALCULATE = "Open the workbook in a spreadsheet program, recalculate all cells, and save it."


class ExcelSource(MemorySource):
    options_used = frozenset({"sheet", "skip_rows"})

    def __init__(self, path: Path, name: str, options: ReadOptions, unit: str) -> None:
        self._book = Workbook(path, name)
        self._notes: list[str] = []
        self._merge_notes: dict[int, str] = {}  # by column, as are the warnings
        self._warnings: dict[int, Alert] = {}
        self._sheet, text = self._choose_sheet(options.sheet, unit)
        skip = options.skip_rows or 0
        top = _rows(text[skip : skip + header.HEADER_SEARCH_ROWS])
        if not any(map(header.filled, top)):
            raise DataError(
                f"sheet {quoted(self._sheet)} of {quoted(name)} has no table. Check --sheet and "
                "--skip-rows."
            )
        at = header.find_header(top, unit)
        self._cells = self._book.cells(self._sheet)
        start = skip + at + 1
        upwards = (_rows(text[row])[0] for row in reversed(range(start, len(text))))
        stop = len(text) - header.footer_length(upwards, text.width)
        # Rows that hold an id and formulas without results look like remarks.
        self._formula_rows = range(start, stop if stop > start else len(text))
        self.names, self.above = top[at], list(filter(header.filled, top[:at]))
        self._notes += header.skipped_note(top[:at], "above the header")
        self._notes += header.skipped_note(_rows(text[stop:]), "below the table")
        self.first_row = start + 1
        self._body = slice(start, stop)
        self._text = text[self._body]
        self._numbers: pl.DataFrame | None = None
        filled = pl.DataFrame(self._unmerged(cells, j) for j, cells in enumerate(self._text))
        rows = ([cell or "" for cell in row] for row in filled.iter_rows())
        if header.ids_written_once(rows, self.names, unit):
            raise header.written_once_error(_rows(filled), self.names, unit)

    def notes(self) -> list[str]:
        return [*self._notes, *self._merge_notes.values()]

    def warnings(self) -> list[Alert]:
        return list(self._warnings.values())

    def frame(self, fields: Sequence[Field]) -> pl.DataFrame:
        text = pl.DataFrame({field.key: self._text.to_series(field.column) for field in fields})
        header.refuse_repeats(RawRows(text, row_locator(self.first_row), 1), fields, self.names)
        return super().frame(fields)

    def column(self, field: Field) -> pl.Series:
        """Text as shown; for numbers, a struct of the numeric cells and the text cells."""
        self._check_formulas(field.column)
        cells = self._text.to_series(field.column)
        if field.read_as is ReadAs.NUMBER:
            if self._numbers is None:
                self._numbers = self._book.numbers(self._sheet)[self._body]
            number = self._numbers.to_series(field.column)
            both = {"number": number, "text": cells.set(number.is_not_null(), None)}
            cells = pl.DataFrame(both).to_struct()
        if merges := self._merges(field.column):
            self._merge_notes[field.column] = (
                f"Gave the value of {counted(len(merges), 'merged cell')} in column "
                f"{quoted(self.names[field.column])} to each row that it spans."
            )
        return without_error_cells(self._unmerged(cells, field.column))

    def _merges(self, column: int) -> list[slice]:
        """The rows of the body that each merged cell of a column spans."""
        start, stop = self._body.start, self._body.stop
        return [
            slice(merge.start - start, merge.stop - start)
            for merge in self._cells.merges.get(self._book.address(self._sheet, column), [])
            if start <= merge.start < stop and len(merge) > 1
        ]

    def _unmerged(self, cells: pl.Series, column: int) -> pl.Series:
        if not (merges := self._merges(column)):
            return cells
        places = np.arange(len(cells))
        for rows in merges:
            places[rows] = rows.start
        own = self._text.to_series(column).is_not_null().to_numpy()  # a merge may hide values
        return cells.gather(np.where(own, np.arange(len(cells)), places))

    def _check_formulas(self, column: int) -> None:
        """A program that writes formulas does not calculate them: it stores nothing, or 0."""
        body = self._formula_rows
        count: Counter[Stored] = Counter()
        first: dict[Stored, int] = {}
        for rows, stored in self._cells.formulas.get(self._book.address(self._sheet, column), []):
            if inside := range(max(rows.start, body.start), min(rows.stop, body.stop)):
                count[stored] += len(inside)
                first.setdefault(stored, inside.start + 1)

        def found(stored: Stored) -> str:
            return (
                f"column {quoted(self.names[column])} has {counted(count[stored], 'formula')}, "
                f"from row {first[stored]:,},"
            )

        if count[Stored.NOTHING]:
            raise DataError(f"{found(Stored.NOTHING)} with no result stored. {_RECALCULATE}")
        only_zeros = count[Stored.ZERO] > 1 and not count[Stored.OTHER]
        if only_zeros and self._cells.awaits_calculation:
            raise DataError(f"{found(Stored.ZERO)} stored as 0 and not calculated. {_RECALCULATE}")
        if only_zeros or (count[Stored.ZERO] and self._cells.awaits_calculation):
            self._warnings[column] = Alert(
                "uncalculated-formulas",
                f"The {found(Stored.ZERO)} stored as 0 and perhaps not calculated.",
                _RECALCULATE,
            )

    def _choose_sheet(self, wanted: str | None, unit: str) -> tuple[str, pl.DataFrame]:
        names = self._book.sheets
        choices = listed([quoted(name) for name in names])
        if wanted is not None:
            if wanted not in names and wanted.isdecimal() and 1 <= int(wanted) <= len(names):
                wanted = names[int(wanted) - 1]
            if wanted not in names:
                raise UsageError(f"there is no sheet {quoted(wanted)}. --sheet takes {choices}.")
            return wanted, self._book.text(wanted)
        sheets = {name: self._book.text(name) for name in names}
        tables = [name for name, text in sheets.items() if len(text)] or [names[0]]
        if len(tables) > 1:
            tables = [name for name in tables if _has_column(sheets[name], unit)]
            if len(tables) != 1:
                raise UsageError(
                    f"{'several sheets have' if tables else 'no sheet has'} a column "
                    f"{quoted(unit)}. Choose with --sheet: {choices}."
                )
            self._notes.append(f"Read sheet {quoted(tables[0])}, the one with {quoted(unit)}.")
        return tables[0], sheets[tables[0]]


def _rows(text: pl.DataFrame) -> list[list[str]]:
    return [[cell or "" for cell in row] for row in text.iter_rows()]


def _has_column(text: pl.DataFrame, name: str) -> bool:
    top = _rows(text.head(header.HEADER_SEARCH_ROWS))
    return any(map(header.filled, top)) and header.names_column(
        top[header.find_header(top, name)], name
    )
