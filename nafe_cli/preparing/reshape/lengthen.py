"""``nafe reshape``: one row per unit and period, and one column per variable.

A file's row has a key: its unit, its period, or both. It also has a series, which ``--names-from``
names. The columns of values give what the key lacks. The panel has a row for each key and each such
heading, and a variable for each series and stub.
"""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import reduce
from operator import or_

import numpy as np
import polars as pl

from nafe_cli.basics.alerts import Alert
from nafe_cli.basics.errors import DataError
from nafe_cli.basics.phrases import counted, listed, quoted
from nafe_cli.basics.runtime import require_memory
from nafe_cli.core.arrays import Ints
from nafe_cli.options.preparing import ReshapeOptions
from nafe_cli.preparing.reshape import doubts
from nafe_cli.preparing.reshape.repeats import refuse_repeats
from nafe_cli.preparing.reshape.values import read_trait, read_variable
from nafe_cli.reading.cells.plain_columns import cell_reader, reading_notes, written
from nafe_cli.reading.sources.base import ReadAs, Source
from nafe_cli.reading.sources.header import repeat_error
from nafe_cli.reading.wide.eurostat import StatusLetters
from nafe_cli.reading.wide.file_rows import Columns, FileRows
from nafe_cli.reading.wide.keys import count_groups, groups
from nafe_cli.reading.wide.period_names import YEAR, in_time_order, of_one_frequency
from nafe_cli.reading.wide.plan import Plan, key_flag, key_name

UNIT, PERIOD, VALUE = "unit", "period", "value"  # names for what the file leaves unnamed

_Values = dict[str, dict[str, pl.Series]]  # by stub, and then by the column's period or unit


@dataclass(frozen=True)
class LongPanel:
    frame: pl.DataFrame  # the unit, the period, the carried columns, and the variables
    unit: list[str]  # the names of its columns, as of the period's
    period: list[str]
    variables: list[str]
    notes: list[str]
    warnings: list[Alert]


def lengthen(source: Source, options: ReshapeOptions) -> LongPanel:
    return _Reshaping(Columns(source), options).panel()


class _Reshaping:
    def __init__(self, columns: Columns, options: ReshapeOptions) -> None:
        self._columns, self._names, self._options = columns, columns.names, options
        self._plan = plan = Plan.of(columns, options)
        self._notes, self._warnings = list(plan.notes), list(plan.warnings)
        numbers = [columns.field(column, ReadAs.NUMBER) for column in plan.values]
        self._reader = cell_reader(
            columns.source,
            options,
            columns.origins[(plan.unit or plan.time)[0]].column,
            None,
            numbers,
        )
        self._style = self._reader.style
        if columns.has_joined_key and options.decimal is None and self._style.decimal != ",":
            self._style = replace(self._style, decimal=".")  # as Eurostat writes
        self._table = self._keyed_rows(FileRows.read(columns, plan.fields(columns)))

    def panel(self) -> LongPanel:
        table, plan = self._table, self._plan
        values, ids, times = self._values(), self._ids(), self._times()
        key_of_row, key_rows = self._ordered_groups(ids, times)
        series_of_row, series = self._series()
        filled = _filled_rows(values)
        refuse_repeats(table, plan, key_of_row * len(series) + series_of_row, filled)

        across = list(dict.fromkeys(each.period for each in plan.values.values()))
        across = in_time_order(across) if ids else across
        cells = len(key_rows) * len(across) * len(series) * len(values)
        require_memory(16 * cells, "reshaping", "Check that --names-from names the series.")
        # The key and the heading of each row of the panel, in which a unit's rows are together.
        key, heading = np.indices((len(key_rows), len(across)))
        key, heading = (each.ravel("C" if ids else "F") for each in (key, heading))
        rows, headings = key_rows[key], pl.Series(across).gather(heading)
        names = [self._names[column].strip() or UNIT for column in plan.unit]
        names += [self._names[column].strip() or PERIOD for column in plan.time]
        parts = list(zip(names, (c.gather(rows) for c in (*ids, *map(_typed, times))), strict=True))
        if not ids:
            parts.insert(0, (UNIT, headings))
        if not times:
            parts.append((PERIOD, _typed(headings)))
        traits = [(name, trait.gather(rows)) for name, trait in self._traits([*ids, *times])]
        row_at = np.full((len(series), len(key_rows)), -1)
        row_at[series_of_row[filled], key_of_row[filled]] = filled
        variables = []
        for stub, by_heading in values.items():
            stacked, starts = _stacked(by_heading, across)
            for name, found in zip(series, row_at, strict=True):
                row, start = found[key], starts[heading]
                places = np.where((row < 0) | (start < 0), len(stacked) - 1, row + start)
                label = name if name and len(values) == 1 else _underscored([stub, name])
                variables.append((label or VALUE, stacked.gather(places)))

        named = self._with_distinct_names([*parts, *variables, *traits])
        keys, made = named[: len(parts)], named[len(parts) : len(parts) + len(variables)]
        if empty := [quoted(each.name) for each in made if each.null_count() == len(each)]:
            self._notes.append(f"No row has a value of {listed(empty)}.")
        self._warnings += doubts.lookalike_series(series)
        of_row = pl.Series([name or variables[0][0] for name in series]).gather(series_of_row)
        self._warnings += doubts.mixed_multipliers(
            table, plan.others, of_row.gather(filled), filled
        )
        if not times:
            self._warnings += doubts.series_like(
                table, plan.others, plan.values, bool(self._options.stub)
            )
            if not self._options.stub:
                self._warnings += doubts.two_digit_years(self._names, plan.values)
        if self._options.date_order:
            self._notes.append("--date-order has no effect here: periods stay as written.")
        source, unit_parts = self._columns.source, len(ids) or 1
        of_reading = reading_notes(source, self._options, self._style.decimal, table.tally)
        return LongPanel(
            pl.DataFrame([*keys, *named[len(parts) + len(variables) :], *made]),
            [each.name for each in keys[:unit_parts]],
            [each.name for each in keys[unit_parts:]],
            [each.name for each in made],
            [*self._columns.notes(of_reading), *self._notes],
            [*source.warnings(), *self._reader.warnings(), *self._warnings],
        )

    def _keyed_rows(self, table: FileRows) -> FileRows:
        """The rows that have their key: some part of the unit, and every part of the period."""
        plan = self._plan
        # A second table's header has the key's name, and other periods or units for its values.
        key = (plan.time or plan.unit)[0]
        cells = (table.periods if plan.time else table.text)(key).fill_null("")
        named = table.filter(cells == self._names[key].strip())
        ends = (min(plan.values), max(plan.values))
        first, last = (written(named.cells(column, ReadAs.NUMBER)) for column in ends)
        if len(rows := (first.str.contains(rf"^\s*({YEAR}\s*$|\pL)") & (first != last)).arg_true()):
            raise repeat_error(named.locate(rows[0]))
        if plan.unit:
            table = self._without(table, table.lacks_id(plan.unit), plan.unit)
        for column in plan.time:
            table = self._without(table, self._style.is_missing(table.periods(column)), [column])
        if plan.time:
            periods = _joined([table.periods(column) for column in plan.time])
            distinct = periods.unique(maintain_order=True).to_list()
            kept = periods.is_in(of_one_frequency(distinct, self._options.frequency))
            if others := int((~kept).sum()):
                self._notes.append(f"Left out {counted(others, 'row')} of another frequency.")
            table = table.filter(kept)
        for column in plan.unit:
            stored = table.cells(column, ReadAs.TEXT)
            if stored.dtype == pl.String and (padded := int((stored != table.text(column)).sum())):
                self._notes.append(
                    f"Trimmed blanks around the unit id in {counted(padded, 'row')}."
                )
        return table

    def _without(self, table: FileRows, lacking: pl.Series, key: Sequence[int]) -> FileRows:
        if not lacking.any():
            return table
        what, lost = quoted(key_name(key, self._names)), table.filter(lacking)
        if lacking.all():
            raise DataError(f"{what} is empty in every row. Name another column.")
        said = f"Left out {counted(len(lost), 'row')} without {what}, starting at {lost.locate(0)}"
        cells = (written(lost.cells(column, ReadAs.NUMBER)) for column in self._plan.values)
        if count := sum(int((~self._style.is_missing(each)).sum()) for each in cells):
            said += f", and with them {counted(count, 'value')}."
            wider = self._wider_unit(lost) if key == self._plan.unit else None
            self._warnings.append(Alert("rows-without-key", said, wider))
        else:
            self._notes.append(f"{said}; they hold no values.")
        return table.filter(~lacking)

    def _wider_unit(self, lost: FileRows) -> str | None:
        """Advice where another column names all the rows that lack a unit, as a country does."""
        for column, text in lost.labels(self._plan.others).items():
            if self._names[column] and text.str.contains(r"^[^\W\d]").fill_null(False).all():
                flag = key_flag("--unit", [*self._plan.unit, column], self._names)
                return f"If they are units too, give {flag}."
        return None

    def _values(self) -> _Values:
        by_stub: dict[str, dict[str, int]] = defaultdict(dict)
        for column, heading in self._plan.values.items():
            by_stub[heading.stub][heading.period] = column
        letters, values = StatusLetters(), {}
        for stub, columns in by_stub.items():
            read = read_variable(self._table, list(columns.values()), self._style, letters)
            values[stub] = dict(zip(columns, read, strict=True))
            if read[0].dtype == pl.String:
                self._warnings.append(
                    Alert(
                        "not-a-number",
                        f"Kept {quoted(stub) if stub else 'the values'} as text, since most cells "
                        f"are not numbers, like {quoted(pl.concat(read).drop_nulls().first())}.",
                    )
                )
        # Outside Eurostat's own files, the letters might have been units of measurement.
        if self._columns.has_joined_key:
            self._notes += letters.account()
        else:
            self._warnings += [Alert("status-letters", text) for text in letters.account()]
        return values

    def _ids(self) -> list[pl.Series]:
        stored = {column: self._table.cells(column, ReadAs.TEXT) for column in self._plan.unit}
        return [ids if ids.dtype.is_integer() else self._table.text(c) for c, ids in stored.items()]

    def _times(self) -> list[pl.Series]:
        """The periods as written, but for the part of a year, in which 01 is 1."""
        times = [self._table.periods(column) for column in self._plan.time]
        return times[:1] + [part.str.replace(r"^0+(\d+)$", "$1") for part in times[1:]]

    def _ordered_groups(self, ids: list[pl.Series], times: list[pl.Series]) -> tuple[Ints, Ints]:
        """Each row's key and each key's first row: units in file order, periods in time order."""
        of_row, first = groups([*ids, *times])
        if not times:
            return of_row, first
        periods = _joined([each.gather(first) for each in times])
        in_order = in_time_order(periods.unique(maintain_order=True).to_list())
        ranks = periods.replace_strict(in_order, range(len(in_order))).to_numpy()
        units = [groups([each.gather(first) for each in ids])[0]] if ids else []
        order = np.lexsort((ranks, *units))
        return np.argsort(order)[of_row], first[order]

    def _series(self) -> tuple[Ints, list[str]]:
        """Each row's series, and their names."""
        if not self._plan.names_from:
            return np.zeros(len(self._table), np.int64), [""]
        parts = [self._table.text(column) for column in self._plan.names_from]
        of_row, first = groups(parts)
        names = zip(*(part.gather(first) for part in parts), strict=True)
        return of_row, list(map(_underscored, names))

    def _traits(self, keys: Sequence[pl.Series]) -> list[tuple[str, pl.Series]]:
        """The other columns that have one value for each key."""
        distinct = count_groups(keys)
        traits, left_out = [], defaultdict(list)
        for column in self._plan.others:
            name, text = self._names[column].strip(), self._table.text(column)
            shown = quoted(name) if name else f"column {self._columns.origins[column].column + 1}"
            if text.null_count() == len(text):
                left_out["empty"].append(shown)
            elif not name:
                left_out["unnamed"].append(shown)
            elif count_groups([*keys, text]) > distinct:
                left_out["not the same for all series"].append(shown)
            else:
                traits.append((name, read_trait(self._table, column, self._style)))
        self._notes += [f"Left out {listed(names)}: {why}." for why, names in left_out.items()]
        return traits

    def _with_distinct_names(self, columns: Sequence[tuple[str, pl.Series]]) -> list[pl.Series]:
        named: dict[str, pl.Series] = {}
        for wanted, column in columns:
            name = wanted
            while name in named:
                name += "_"
            if name != wanted:
                self._warnings.append(
                    Alert(
                        "renamed-column",
                        f"Two columns would be called {quoted(wanted)}; one is now {quoted(name)}.",
                    )
                )
            named[name] = column.alias(name)
        return list(named.values())


def _filled_rows(values: _Values) -> Ints:
    """The rows that hold a value."""
    columns = (column for by_heading in values.values() for column in by_heading.values())
    return np.flatnonzero(reduce(or_, (column.is_not_null().to_numpy() for column in columns)))


def _stacked(by_heading: dict[str, pl.Series], headings: Sequence[str]) -> tuple[pl.Series, Ints]:
    """The columns end to end with a null after them, and where each heading's starts, or -1."""
    columns = list(by_heading.values())
    starts = {heading: place * len(columns[0]) for place, heading in enumerate(by_heading)}
    stacked = pl.concat([*columns, columns[0].clear(1)], rechunk=True)
    return stacked, np.array([starts.get(heading, -1) for heading in headings])


def _joined(times: Sequence[pl.Series]) -> pl.Series:
    """A year and its part as one period, like 2020-3 or 2020-Q1."""
    return reduce(lambda year, part: year + "-" + part, times)


def _typed(periods: pl.Series) -> pl.Series:
    plain = periods.str.contains(r"^(0|-?[1-9][0-9]{0,14})$").all()
    return periods.cast(pl.Int64) if plain else periods


def _underscored(parts: Sequence[str | None]) -> str:
    return "_".join(filter(None, parts))
