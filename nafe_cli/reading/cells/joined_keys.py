"""Keys of several columns: a unit like ``state:county``, and a period like ``year:month``."""

from collections.abc import Sequence
from functools import partial

import polars as pl

from nafe_cli.basics.caching import cached_property
from nafe_cli.basics.errors import DataError
from nafe_cli.basics.phrases import quoted
from nafe_cli.reading.cells.ids import are_numbers, without_missing_words
from nafe_cli.reading.cells.numbers import NumberStyle
from nafe_cli.reading.periods import year_parts
from nafe_cli.reading.periods.spellings import are_not_quarters
from nafe_cli.reading.sources.base import Field, Source
from nafe_cli.reading.sources.joined import JoinedColumn, first_rows
from nafe_cli.reading.sources.text import by_runs, comparable_text, trimmed_text


class JoinedKey(JoinedColumn):
    """The parts with colons between them. A part that holds a colon or a quote is quoted, as in
    CSV, so that different keys never look the same.

    In a unit's key an empty part is a value. Any other key is missing where a part is.
    """

    def __init__(
        self, source: Source, name: str, parts: Sequence[int], style: NumberStyle, is_unit: bool
    ) -> None:
        super().__init__(source, name, parts)
        self._style, self._is_unit = style, is_unit
        self._empty: set[int] = set()  # the columns in which a unit has an empty part

    def cells(self, stored: pl.DataFrame) -> pl.Series:
        parts = pl.DataFrame(
            {part.key: by_runs(partial(self._text, part), stored[part.key]) for part in self.parts}
        )
        if not (self._is_unit and any(column.has_nulls() for column in parts)):
            return parts.select(pl.concat_str(pl.all(), separator=":")).to_series()
        named = parts.select(pl.any_horizontal(pl.all().is_not_null())).to_series()
        self._empty.update(p.column for p in self.parts if (parts[p.key].is_null() & named).any())
        joined = parts.select(pl.concat_str(pl.all().fill_null(""), separator=":")).to_series()
        return joined.set(~named, None)

    def notes(self) -> list[str]:
        return [
            f"An empty {quoted(self.source.names[column])} counts as a value in {self.name}."
            for column in sorted(self._empty)
        ]

    @cached_property
    def _numeric(self) -> set[Field]:
        return {part for part in self.parts if are_numbers(self.source, part, self._style)}

    def _text(self, part: Field, cells: pl.Series) -> pl.Series:
        text = trimmed_text(cells) if self._is_unit else comparable_text(cells)
        if part in self._numeric:
            text = without_missing_words(text, self._style)
        if not self._is_unit:  # it is read as a level is
            text = text.set(self._style.is_marked(text), None)
            text = text.str.replace(r"^(-?\d+)\.0$", "$1")
        if not (odd := text.str.contains('[:"]').fill_null(False)).any():
            return text
        return ('"' + text.str.replace_all('"', '""') + '"').zip_with(odd, text)


class YearAndPart(JoinedColumn):
    """A period like 2001Q3. Two cells that make none stay as ``2001:Annual``, which is a stray."""

    def __init__(
        self, source: Source, name: str, parts: Sequence[int], style: NumberStyle, step: str | None
    ) -> None:
        super().__init__(source, name, parts)
        self._style, self._step = style, step
        self._notes: list[str] = []

    def cells(self, stored: pl.DataFrame) -> pl.Series:
        year, part, counted = self._reading
        pairs = stored.select(year.key, part.key)
        distinct = pairs.unique()
        periods = [
            one and other and (year_parts.period_of(one, other, counted) or f"{one}:{other}")
            for one, other in zip(*map(self._present, distinct), strict=True)
        ]
        known = distinct.with_columns(period=pl.Series(periods, dtype=pl.String))
        return pairs.join(known, on=pairs.columns, how="left", maintain_order="left")["period"]

    def notes(self) -> list[str]:
        return self._notes

    def _present(self, cells: pl.Series) -> pl.Series:
        text = trimmed_text(cells)
        return text.set(self._style.is_missing(text), None)

    @cached_property
    def _reading(self) -> tuple[Field, Field, str | None]:
        """The year's field, the part's, and what plain numbers in the part's count."""
        first = first_rows(self.source, self.parts, whole=True).unique(maintain_order=True)
        cells = {part: self._present(first[part.key]).drop_nulls().unique() for part in self.parts}
        year, part = sorted(
            self.parts, key=lambda each: not any(map(year_parts.year_in, cells[each]))
        )
        if len(cells[year]) and not any(map(year_parts.year_in, cells[year])):
            raise DataError(
                f"--time {quoted(self.name)} takes a year and its month, quarter or week, and "
                "neither column holds years like 2001. Write the years with four digits."
            )
        name = self.source.names[part.column]
        known = [cell for cell in cells[part] if year_parts.period_of("2001", cell, "week")]
        lettered = [f"2001{cell}" for cell in known if cell[0] in "TtKk"]
        are_terms = self._step != "quarter" and are_not_quarters(lettered)
        if len(cells[part]) and (not known or are_terms):
            raise DataError(
                f"--time {quoted(self.name)}: {quoted(cells[part].sort()[0])} in column "
                f"{quoted(name)} is no month, quarter or week like 3, Mar, Q1 or W12. If that "
                "column holds whole periods, give it alone."
            )
        return year, part, year_parts.part_by_name(name) or self._counted_by(part)

    def _counted_by(self, part: Field) -> str | None:
        """Find out from all of a column's numbers whether they count months, quarters or weeks."""
        batches = (job().frame.to_series().unique() for job in self.source.jobs([part]))
        cells = {cell for batch in batches for cell in self._present(batch).drop_nulls()}
        numbers = {
            number for cell in cells if (number := year_parts.whole_number(cell)) is not None
        }
        if not numbers:
            return None
        name, counted = (
            quoted(self.source.names[part.column]),
            year_parts.part_by_values(numbers, self._step),
        )
        if counted is None:
            raise DataError(
                f"--time {quoted(self.name)}: column {name} runs from {min(numbers)} to "
                f"{max(numbers)}, and neither that nor its name says what it counts. Give "
                "--period half, quarter, month or week."
            )
        if counted != self._step:
            self._notes.append(f"Read {name} as {counted}s, since it runs to {max(numbers)}.")
        return counted
