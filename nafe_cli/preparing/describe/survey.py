"""``nafe describe``: stream a file through a tally for each column."""

from collections import Counter
from collections.abc import Collection
from contextlib import closing
from dataclasses import dataclass, replace
from enum import StrEnum
from functools import partial

import numpy as np
import polars as pl

from nafe_cli.basics.alerts import Alert
from nafe_cli.basics.errors import DataError, no_rows
from nafe_cli.basics.phrases import capitalised, counted, quoted
from nafe_cli.basics.runtime import parallel_map, report_progress
from nafe_cli.core.arrays import Floats
from nafe_cli.options.preparing import DescribeOptions
from nafe_cli.options.reading import ReadOptions
from nafe_cli.preparing.describe.columns import number_facts, text_facts
from nafe_cli.preparing.describe.coverage import Coverage
from nafe_cli.preparing.describe.description import ColumnFacts, Description, PanelFacts, Use
from nafe_cli.preparing.describe.keys import NO_SLOT, PeriodSlots, UnitSlots
from nafe_cli.preparing.describe.tallies import NumberTally, Runs, TextTally, grown
from nafe_cli.reading.cells import plain_columns
from nafe_cli.reading.cells.numbers import UNKNOWN_DECIMAL, NumberStyle, is_mixed
from nafe_cli.reading.cells.reader import missing_word
from nafe_cli.reading.sources.base import Field, RawRows, ReadAs, ReadJob, Source
from nafe_cli.reading.sources.opening import OpenInput
from nafe_cli.reading.sources.text import comparable_text
from nafe_cli.reading.terms.further_key import FurtherKey
from nafe_cli.reading.terms.keys import Keys


def describe(opened: OpenInput, options: DescribeOptions) -> Description:
    """Describe a panel. If later rows overturn the types of the first, it is read again."""
    survey = _Survey(opened, options, ())
    description = survey.run()
    if mistaken := survey.mostly_text():
        return _Survey(opened, options, mistaken).run()
    return description


@dataclass(frozen=True)
class _Batch:
    raw: RawRows
    periods: pl.Series | None
    numbers: dict[int, Floats]  # infinite where a cell is invalid
    texts: dict[int, pl.Series]


class _Survey:
    def __init__(self, opened: OpenInput, options: DescribeOptions, texts: Collection[int]) -> None:
        style = NumberStyle(UNKNOWN_DECIMAL, options.na)
        keys = Keys(opened.source, style, options.unit, options.time, options.period)
        self._path, self._source, self._options = opened.path, keys.source, options
        self._header, self._unit, self._time = keys.header, keys.unit, keys.time
        self._further_key = FurtherKey(keys)
        time = keys.time.column if keys.time else None
        self._kinds = column_kinds(self._source, options, {self._unit.column, time})
        self._kinds |= dict.fromkeys(texts, CellType.TEXT)
        self._numbers = {
            c: NumberTally() for c, kind in self._kinds.items() if kind is CellType.NUMBER
        }
        self._texts = {
            c: TextTally()
            for c, kind in self._kinds.items()
            if kind in (CellType.TEXT, CellType.DATE)
        }
        numbers = [Field(column, ReadAs.NUMBER) for column in self._numbers]
        self._fields = [self._unit, *filter(None, [self._time]), *numbers]
        self._fields += [Field(column, ReadAs.TEXT) for column in self._texts]
        self._reader = plain_columns.cell_reader(
            self._source, options, self._unit.column, time, numbers, options.period, style
        )
        self._units = UnitSlots(self._reader)
        self._periods = PeriodSlots(self._reader) if self._time else None
        self._rows = np.zeros(0, np.int64)  # of each unit
        self._without: Counter[str] = Counter()  # rows, by the key that they lack
        self._refusals: dict[int, str] = {}  # what a model would say of a column's first bad cell

    def run(self) -> Description:
        skipped: Counter[str] = Counter()
        doubts = []
        if self._time and self._periods is not None:
            unit, time = self._unit, self._time
            frames = (job().frame for job in self._source.jobs([unit, time]))
            doubts = self._periods.survey((frame[unit.key], frame[time.key]) for frame in frames)
        with closing(Coverage()) as coverage:
            for batch in parallel_map(self._parse, self._source.jobs(self._fields)):
                self._add(batch, coverage)
                skipped.update(batch.raw.tally)
                report_progress("Reading", batch.raw.done)
            panel = self._panel(coverage)
        notes = plain_columns.reading_notes(
            self._source, self._options, self._reader.style.decimal, skipped
        )
        return Description(
            self._path,
            panel,
            [self._column(column, panel) for column in range(len(self._source.names))],
            [*notes, *self._header.notes.values(), *self._units.notes()],
            [*doubts, *self._warnings(panel)],
        )

    def mostly_text(self) -> list[int]:
        return [c for c, tally in self._numbers.items() if tally.unreadable > tally.count.sum()]

    def _parse(self, job: ReadJob) -> _Batch:
        raw, style, periods = job(), self._reader.style, None
        if self._time and self._periods is not None:
            periods = self._periods.read(raw.frame[self._time.key], raw.locate)
        return _Batch(
            raw,
            periods,
            {c: as_number(raw.frame[Field(c, ReadAs.NUMBER).key], style) for c in self._numbers},
            {c: as_level(raw.frame[Field(c, ReadAs.TEXT).key], style) for c in self._texts},
        )

    def _add(self, batch: _Batch, coverage: Coverage) -> None:
        ids = batch.raw.frame[self._unit.key]
        kept = np.ones(len(ids), bool)
        if batch.periods is not None:
            kept = batch.periods.is_not_null().to_numpy(writable=True)
            self._without["period"] += int(np.count_nonzero(~kept))
        if not kept.any():
            return
        units = self._units.slots(ids.filter(kept))
        self._without["unit"] += int(np.count_nonzero(units == NO_SLOT))
        kept[kept], units = units != NO_SLOT, units[units != NO_SLOT]
        if not len(units):
            return
        periods = None
        if batch.periods is not None and self._periods is not None:
            periods = self._periods.slots(batch.periods.filter(kept))
            coverage.add(units, periods)
        runs = Runs.of(units, periods)
        self._rows = grown(self._rows, len(self._units))
        self._rows[runs.units] += runs.lengths
        for column, values in batch.numbers.items():
            values = values[kept]
            if (invalid := np.isinf(values)).any():
                self._count_invalid(column, batch.raw, np.flatnonzero(kept)[invalid].tolist())
                values[invalid] = np.nan
            self._numbers[column].add(values, runs)
        for column, text in batch.texts.items():
            self._texts[column].add(text.filter(kept), runs)

    def _count_invalid(self, column: int, raw: RawRows, rows: list[int]) -> None:
        tally, cells = self._numbers[column], raw.frame[Field(column, ReadAs.NUMBER).key]
        unreadable = [
            row for row, bad in zip(rows, ~is_infinity(cells.gather(rows)), strict=True) if bad
        ]
        tally.unreadable += len(unreadable)
        tally.infinite += len(rows) - len(unreadable)
        if unreadable and column not in self._refusals:
            first = unreadable[0]
            try:
                self._reader.style.read(
                    cells[first:], self._name(column), lambda row: raw.locate(first + row)
                )
            except DataError as error:
                self._refusals[column] = str(error)

    def _panel(self, coverage: Coverage) -> PanelFacts:
        rows, unit = self._rows[: len(self._units)], self._name(self._unit.column)
        if not len(rows):
            if lacking := [key for key, count in self._without.items() if count]:
                raise DataError(
                    f"every row lacks its {' or its '.join(lacking)}. Check --unit and --time."
                )
            raise no_rows()
        balanced, periods = bool(rows.min() == rows.max()), None
        if self._time and self._periods is not None:
            periods = coverage.facts(
                self._name(self._time.column), rows, self._units, self._periods
            )
            balanced = not periods.absent_pairs and not periods.repeated_pairs
        return PanelFacts(
            unit=unit,
            units=len(rows),
            rows=int(rows.sum()),
            rows_without_unit=self._without["unit"],
            rows_without_period=self._without["period"],
            fewest_rows=int(rows.min()),
            median_rows=float(np.median(rows)),
            most_rows=int(rows.max()),
            balanced=balanced,
            periods=periods,
        )

    def _name(self, column: int) -> str:
        return self._source.names[column]

    def _column(self, column: int, panel: PanelFacts) -> ColumnFacts:
        name, has_time = self._name(column), panel.periods is not None
        key = partial(ColumnFacts, column=name, present=panel.rows, invalid=0)
        if column == self._unit.column:
            missing = panel.rows_without_unit
            return key(
                type="id",
                missing=missing,
                levels=panel.units,
                use=Use.UNIT,
                reason="given as --unit",
            )
        if self._time and panel.periods and column == self._time.column:
            return key(
                type="period",
                missing=panel.rows_without_period,
                levels=panel.periods.count,
                first_level=panel.periods.first,
                last_level=panel.periods.last,
                use=Use.TIME,
                reason="given as --time",
            )
        if column in self._numbers:
            facts = number_facts(name, self._numbers[column], panel.rows, has_time)
        elif column in self._texts:
            facts = text_facts(name, self._kinds[column], self._texts[column], panel.rows, has_time)
        else:
            reason = "cannot be read as numbers, text or dates"
            return ColumnFacts(column=name, type=CellType.OTHER, use=Use.NEITHER, reason=reason)
        if not name.strip() or self._source.names.count(name) > 1:
            return replace(facts, use=Use.NEITHER, reason="needs a name of its own in the header")
        return facts

    def _warnings(self, panel: PanelFacts) -> list[Alert]:
        style = self._reader.style
        found = [*self._source.warnings(), *self._units.warnings(), *self._reader.warnings()]
        if self._periods is not None and (why := self._periods.why_unordered()):
            found.append(Alert("unclear-periods", capitalised(why)))
        if panel.periods and (example := panel.periods.repeat_example):
            pairs = panel.periods.repeated_pairs
            found.append(
                Alert(
                    "repeated-rows",
                    f"{counted(pairs, '(unit, time) pair')} {'is' if pairs == 1 else 'are'} "
                    f"repeated, such as unit {quoted(example[0])} at {example[1]}.",
                    "A model with --time refuses them: remove the repeats, or keep one of each "
                    f"with --where.{self._further_key.offer(example[0])}",
                )
            )
        found += [
            Alert("not-a-number", capitalised(refusal))
            for _, refusal in sorted(self._refusals.items())
        ]
        for column, tally in self._texts.items():
            if tally.levels is not None:
                found += [
                    missing_word(self._name(column), word)
                    for word in tally.levels.filter(style.is_missing(tally.levels))
                ]
        return found


_SAMPLE_CELLS = 5000


class CellType(StrEnum):
    NUMBER = "number"
    TEXT = "text"
    DATE = "date"
    OTHER = "other"


def column_kinds(
    source: Source, options: ReadOptions, keys: Collection[int | None]
) -> dict[int, CellType]:
    """The kind of each column other than ``keys``, judged by its first rows."""
    fields = [Field(c, ReadAs.NUMBER) for c in range(len(source.names)) if c not in keys]
    previews, style = (
        plain_columns.readable_previews(source, fields),
        NumberStyle(UNKNOWN_DECIMAL, options.na),
    )
    return {
        field.column: _kind(previews[field], style) if field in previews else CellType.OTHER
        for field in fields
    }


def _kind(cells: pl.Series, style: NumberStyle) -> CellType:
    if cells.dtype in (pl.Date, pl.Datetime, pl.Time):
        return CellType.DATE
    if style.looks_numeric(cells.drop_nulls().head(_SAMPLE_CELLS)):
        return CellType.NUMBER
    is_text = is_mixed(cells) or cells.dtype in (pl.String, pl.Categorical, pl.Enum)
    return CellType.TEXT if is_text else CellType.OTHER


def as_number(cells: pl.Series, style: NumberStyle) -> Floats:
    """NaN where a cell is missing, and infinite where it is unreadable."""
    return style.read(cells, "", str, strict=False).cast(pl.Float64).to_numpy()


def is_infinity(cells: pl.Series) -> pl.Series:
    return plain_columns.written(cells).str.contains(
        r"(?i)^\s*[-+−]?(inf|infinity|[\d.,]+e\+?\d{3,})\s*$"
    )


def as_level(cells: pl.Series, style: NumberStyle) -> pl.Series:
    text = comparable_text(cells)
    return text.set(style.is_marked(text), None) if style.na else text
