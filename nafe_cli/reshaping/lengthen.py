"""``nafe reshape``: one row per unit and period, and one column per variable.

A file's row has a key: its unit and, where periods are rows, its period. It also has a series,
which ``--names-from`` names. The panel has a row for each key and period column, and a variable for
each series and stub.
"""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, replace
from unicodedata import normalize

import numpy as np
import polars as pl

from nafe_cli.alerts import Alert
from nafe_cli.cells.plain_columns import cell_reader, reading_notes, written
from nafe_cli.core.arrays import Ints
from nafe_cli.errors import DataError
from nafe_cli.options.preparing import ReshapeOptions
from nafe_cli.phrases import counted, joined, listed, quoted
from nafe_cli.reshaping.eurostat import StatusLetters
from nafe_cli.reshaping.file_rows import Columns, Table
from nafe_cli.reshaping.headers import TIME_NAMES, called, in_time_order, of_one_frequency
from nafe_cli.reshaping.keys import count_groups, groups, telling_columns
from nafe_cli.reshaping.plan import Plan, shell_line
from nafe_cli.reshaping.values import read_trait, read_variable
from nafe_cli.runtime import require_memory
from nafe_cli.sources.base import ReadAs, Source

PERIOD, VALUE = "period", "value"  # names for what the file leaves unnamed

_Values = dict[str, dict[str, pl.Series]]  # by stub, and then by the period of the column


@dataclass(frozen=True)
class LongPanel:
    frame: pl.DataFrame  # the unit, the period, the carried columns, and the variables
    variables: list[str]
    notes: list[str]
    warnings: list[Alert]


def lengthen(source: Source, options: ReshapeOptions) -> LongPanel:
    return _Reshaping(Columns(source), options).panel()


class _Reshaping:
    def __init__(self, columns: Columns, options: ReshapeOptions) -> None:
        self._columns, self._names, self._options = columns, columns.names, options
        self._plan = plan = Plan.of(columns, options)
        self._notes, self._warnings = list(plan.notes), list[Alert]()
        numbers = [columns.field(column, ReadAs.NUMBER) for column in plan.values]
        self._reader = cell_reader(
            columns.source, options, columns.origins[plan.unit].column, None, numbers
        )
        self._style = self._reader.style
        if columns.has_joined_key and options.decimal is None and self._style.decimal != ",":
            self._style = replace(self._style, decimal=".")  # as Eurostat writes
        self._table = self._keyed_rows(Table.read(columns, plan.fields(columns)))

    def panel(self) -> LongPanel:
        table, plan = self._table, self._plan
        values, keys = self._values(), self._keys()
        key_of_row, key_rows = self._ordered_groups(keys)
        series_of_row, series = self._series()
        filled = self._filled_rows(values, keys, key_of_row * len(series) + series_of_row)

        periods = in_time_order(list(dict.fromkeys(each.period for each in plan.values.values())))
        cells = len(key_rows) * len(periods) * len(series) * len(values)
        require_memory(16 * cells, "reshaping", "Check that --names-from names the series.")
        rows = np.repeat(key_rows, len(periods))
        period = pl.Series(periods * len(key_rows)) if plan.time is None else keys[1].gather(rows)
        parts = [
            (self._names[plan.unit].strip(), keys[0].gather(rows)),
            (PERIOD if plan.time is None else self._names[plan.time].strip(), _typed(period)),
        ]
        traits = [(name, trait.gather(rows)) for name, trait in self._traits(keys)]
        row_at = np.full((len(series), len(key_rows)), -1)
        row_at[series_of_row[filled], key_of_row[filled]] = filled
        variables = []
        for stub, by_period in values.items():
            stacked, starts = _stacked(by_period, periods)
            for name, found in zip(series, row_at, strict=True):
                absent = (found[:, None] < 0) | (starts < 0)
                places = np.where(absent, len(stacked) - 1, found[:, None] + starts)
                label = name if name and len(values) == 1 else _underscored([stub, name])
                variables.append((label or VALUE, stacked.gather(places.ravel())))

        named = self._with_distinct_names([*parts, *variables, *traits])
        made = named[2 : 2 + len(variables)]
        if empty := [quoted(each.name) for each in made if each.null_count() == len(each)]:
            self._notes.append(f"No row has a value of {listed(empty)}.")
        self._warnings += _lookalike_warning(series)
        if self._options.date_order:
            self._notes.append("--date-order has no effect here: periods stay as written.")
        source = self._columns.source
        return LongPanel(
            pl.DataFrame([*named[:2], *named[2 + len(variables) :], *made]),
            [each.name for each in made],
            [
                *reading_notes(source, self._options, self._style.decimal, table.tally),
                *self._columns.header.notes.values(),
                *self._notes,
            ],
            [*source.warnings(), *self._reader.warnings(), *self._warnings],
        )

    def _keyed_rows(self, table: Table) -> Table:
        """The rows that have a unit and, where periods are rows, a period."""
        plan = self._plan
        table = self._without(table, table.text(plan.unit).is_null(), plan.unit)
        if plan.time is not None:
            missing = self._style.is_missing(table.periods(plan.time))
            table = self._without(table, missing, plan.time)
            periods = table.periods(plan.time)
            distinct = periods.unique(maintain_order=True).to_list()
            kept = periods.is_in(of_one_frequency(distinct, self._options.frequency))
            if others := int((~kept).sum()):
                self._notes.append(f"Left out {counted(others, 'row')} of another frequency.")
            table = table.filter(kept)
        stored = table.cells(plan.unit, ReadAs.TEXT)
        if stored.dtype == pl.String and (padded := int((stored != table.text(plan.unit)).sum())):
            self._notes.append(f"Trimmed blanks around the unit id in {counted(padded, 'row')}.")
        return table

    def _without(self, table: Table, lacking: pl.Series, key: int) -> Table:
        if not lacking.any():
            return table
        what, lost = quoted(self._names[key]), table.filter(lacking)
        if lacking.all():
            raise DataError(f"{what} is empty in every row. Name another column.")
        said = f"Left out {counted(len(lost), 'row')} without {what}, starting at {lost.locate(0)}"
        cells = (written(lost.cells(column, ReadAs.NUMBER)) for column in self._plan.values)
        if count := sum(int((~self._style.is_missing(each)).sum()) for each in cells):
            self._warnings.append(
                Alert("rows-without-key", f"{said}, and with them {counted(count, 'value')}.")
            )
        else:
            self._notes.append(f"{said}; they hold no values.")
        return table.filter(~lacking)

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

    def _keys(self) -> list[pl.Series]:
        table, plan = self._table, self._plan
        stored = table.cells(plan.unit, ReadAs.TEXT)
        ids = stored if stored.dtype.is_integer() else table.text(plan.unit)
        return [ids] if plan.time is None else [ids, table.periods(plan.time)]

    def _ordered_groups(self, keys: Sequence[pl.Series]) -> tuple[Ints, Ints]:
        """Each row's key and each key's first row: units in file order, periods in time order."""
        of_row, first = groups(keys)
        if len(keys) == 1:
            return of_row, first
        ids, periods = (key.gather(first) for key in keys)
        in_order = in_time_order(periods.unique(maintain_order=True).to_list())
        ranks = periods.replace_strict(in_order, range(len(in_order))).to_numpy()
        order = np.lexsort((ranks, groups([ids])[0]))
        return np.argsort(order)[of_row], first[order]

    def _series(self) -> tuple[Ints, list[str]]:
        """Each row's series, and their names."""
        if not self._plan.names_from:
            return np.zeros(len(self._table), np.int64), [""]
        parts = [self._table.text(column) for column in self._plan.names_from]
        of_row, first = groups(parts)
        names = zip(*(part.gather(first) for part in parts), strict=True)
        return of_row, list(map(_underscored, names))

    def _filled_rows(self, values: _Values, keys: Sequence[pl.Series], slots: Ints) -> Ints:
        """The rows that hold a value. No two of them may have the same key and series."""
        present = np.zeros(len(slots), bool)
        for by_period in values.values():
            for column in by_period.values():
                present |= column.is_not_null().to_numpy()
        filled = np.flatnonzero(present)
        repeated = filled[pl.Series(slots[filled]).is_duplicated().to_numpy()]
        if not len(repeated):
            return filled
        table, plan = self._table, self._plan
        first, second = map(int, repeated[slots[repeated] == slots[repeated[0]]][:2])
        series = [table.text(column) for column in plan.names_from]
        whose = joined(
            [quoted(part[first]) for part in (*keys, *series) if part[first] is not None]
        )
        said = f"{table.locate(first)} and {table.locate(second)} both give values for {whose}"
        others = {c: text.gather(filled) for c, text in table.labels(plan.others).items()}
        telling = telling_columns([pl.Series(slots[filled])], others, self._names)
        if not telling:
            raise DataError(f"{said}, and no other column tells them apart. Remove one of them.")
        if plan.time is None and (times := set(telling) & set(called(self._names, TIME_NAMES))):
            raise DataError(
                f"{said}. The column {quoted(self._names[min(times)])} tells such rows apart, so "
                "the file may be long already. Give it to fit as it is, or reshape it with --time "
                "and --values-from."
            )
        flags = shell_line([word for c in telling for word in ("--names-from", self._names[c])])
        names = joined([quoted(self._names[column]) for column in telling])
        subject = f"The column {names} tells" if len(telling) == 1 else f"The columns {names} tell"
        raise DataError(
            f"{said}. {subject} such rows apart: add {flags}, or choose a finer --unit."
        )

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


def _stacked(by_period: dict[str, pl.Series], periods: Sequence[str]) -> tuple[pl.Series, Ints]:
    """The columns end to end with a null after them, and where each period's starts, or -1."""
    columns = list(by_period.values())
    starts = {period: place * len(columns[0]) for place, period in enumerate(by_period)}
    stacked = pl.concat([*columns, columns[0].clear(1)], rechunk=True)
    return stacked, np.array([starts.get(period, -1) for period in periods])


def _lookalike_warning(series: Sequence[str]) -> list[Alert]:
    """A slip in one row's name would split a series in two."""
    first: dict[str, str] = {}
    for name in series:
        folded = normalize("NFKC", name).casefold().rstrip(".")
        if (earlier := first.setdefault(folded, name)) != name:
            return [
                Alert(
                    "lookalike-ids",
                    f"The series {quoted(earlier)} and {quoted(name)} look alike but became two "
                    "variables.",
                    "If they are one, mend the file.",
                )
            ]
    return []


def _typed(periods: pl.Series) -> pl.Series:
    plain = periods.str.contains(r"^(0|-?[1-9][0-9]{0,14})$").all()
    return periods.cast(pl.Int64) if plain else periods


def _underscored(parts: Sequence[str | None]) -> str:
    return "_".join(filter(None, parts))
