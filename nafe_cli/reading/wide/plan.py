"""The part that each column of a file plays when it is reshaped."""

from __future__ import annotations

import os
import shlex
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass

from nafe_cli.basics.alerts import Alert
from nafe_cli.basics.errors import DataError, UsageError
from nafe_cli.basics.phrases import counted, listed, quoted
from nafe_cli.options.preparing import ReshapeOptions
from nafe_cli.reading.sources.base import Field, ReadAs
from nafe_cli.reading.wide.file_rows import Columns
from nafe_cli.reading.wide.headers import TIME_NAMES, Heading, called, is_dated, period_columns
from nafe_cli.reading.wide.period_names import of_one_frequency


@dataclass(frozen=True)
class Plan:
    unit: list[int]  # none where units are columns
    time: list[int]  # none where periods are columns
    names_from: list[int]
    # A heading's period is the part of the key that the column gives: a period, a unit or nothing.
    values: dict[int, Heading]
    others: list[int]
    notes: list[str]
    warnings: list[Alert]

    @classmethod
    def of(cls, columns: Columns, options: ReshapeOptions) -> Plan:
        names = columns.names
        unit = [] if options.unit is None else columns.key(options.unit, "--unit")
        time = [] if options.time is None else columns.key(options.time, "--time")
        if len(time) > 2:
            raise UsageError("--time takes one column, or two as in year:month. Leave one out.")
        names_from = [columns.index(name, "--names-from") for name in options.names_from]
        values_from = [columns.index(name, "--values-from") for name in options.values_from]
        named = [*unit, *names_from, *values_from, *time]
        for column in named:
            if named.count(column) > 1:
                raise UsageError(
                    f"the column {quoted(names[column])} is named twice among --unit, --time, "
                    "--names-from and --values-from. Give it one part."
                )
        if values_from:
            values = {column: Heading(names[column].strip(), "") for column in values_from}
            others, notes = _rest(columns, named)
            return cls(unit, time, names_from, values, others, notes, [])

        if options.units_across:
            values = found = _unit_columns(columns, named, options.na)
        elif found := period_columns(names, named, options.stub):
            periods = list(dict.fromkeys(heading.period for heading in found.values()))
            kept = set(of_one_frequency(periods, options.frequency))
            values = {column: each for column, each in found.items() if each.period in kept}
        else:
            raise _no_periods(columns, unit)
        others, unusable = _rest(columns, [*named, *found])
        notes = [
            f"Took {'periods' if unit else 'units'} from the names of "
            f"{counted(len(values), 'column')}, {quoted(names[min(values)].strip())} to "
            f"{quoted(names[max(values)].strip())}."
        ]
        guesses = [
            f"{quoted(names[c].strip())} as {h.period}" for c, h in values.items() if h.guessed
        ]
        if guesses:
            notes.append(f"Read {listed(guesses)}.")
        if skipped := len(found) - len(values):
            notes.append(f"Left out {counted(skipped, 'column')} of another frequency.")
        warnings = [] if unit else _text_among_units(names, others)
        return cls(unit, time, names_from, values, others, notes + unusable, warnings)

    def fields(self, columns: Columns) -> list[Field]:
        wanted = {
            ReadAs.TEXT: [*self.unit, *self.names_from, *self.others],
            ReadAs.NUMBER: [*self.values, *self.others],
            ReadAs.PERIOD: self.time,
        }
        return [columns.field(column, way) for way, chosen in wanted.items() for column in chosen]


def _unit_columns(columns: Columns, named: Sequence[int], na: Sequence[str]) -> dict[int, Heading]:
    """Take each column of numbers as a unit, unless it is named like a period's column."""
    names = [name.strip() for name in columns.names]
    taken = {*named, *called(names, TIME_NAMES)}
    units = columns.numeric([c for c, name in enumerate(names) if name and c not in taken], na)
    if not units:
        columns.source.preview([columns.field(named[0], ReadAs.TEXT)])  # a broken line is the cause
        raise DataError(
            "--units-across needs a column of numbers for each unit, and there is none. Check the "
            "file, and name any marks of missing values with --na."
        )
    # A pivot of pandas has its variables above its units.
    pairs = columns.levels or [("", name) for name in names]
    headings = {column: Heading(*pairs[column]) for column in units if pairs[column][1]}
    for (_, name, _), count in Counter(headings.values()).most_common(1):
        if count > 1:
            raise DataError(f"{count} columns are the unit {quoted(name)}. Remove or rename one.")
    return headings


def _text_among_units(names: Sequence[str], others: Sequence[int]) -> list[Alert]:
    times = called(names, TIME_NAMES)
    if not (text := [quoted(names[c]) for c in others if names[c].strip() and c not in times]):
        return []
    return [
        Alert(
            "series-like-column",
            f"No unit was made of {listed(text, most=len(text))}, whose cells are mostly text.",
            "If they are marks of missing values, name them with --na.",
        )
    ]


def spans_a_year(names: Sequence[str]) -> bool:
    """Whether columns are named like the parts of a year: Jan and Feb, or Q1 and Q2."""
    return sum(is_dated(f"2000-{name.strip()}") for name in names) > 1


def _no_periods(columns: Columns, unit: Sequence[int]) -> DataError:
    names = columns.names
    has_time = set(called(names, [*TIME_NAMES, "t"])) - set(unit)
    if has_time and not spans_a_year(names) and columns.repeats(unit):
        remedy = (
            "If each row holds one value, give --time and --values-from. If each row is a unit in "
            "a period, the file is long already, and needs no reshaping."
        )
    else:
        remedy = (
            "Give the columns such names. If periods are rows, name their column with --time, and "
            "add --values-from or --units-across."
        )
    return DataError(
        f"no column is named like a period (1990, 2020-Q1 or gdp1990). {remedy} The columns are "
        f"{listed([quoted(name, 40) for name in names], most=12)}."
    )


def _rest(columns: Columns, taken: Sequence[int]) -> tuple[list[int], list[str]]:
    """The other columns that can be used, and a note on any that cannot."""
    rest = sorted(set(range(len(columns.names))) - set(taken))
    plain = columns.plain(rest)
    odd = [quoted(columns.names[column]) for column in rest if column not in plain]
    return plain, [f"Left out {listed(odd)}: not numbers, text or dates."] if odd else []


def key_name(key: Sequence[int], names: Sequence[str]) -> str:
    return ":".join(names[column] for column in key)


def key_flag(flag: str, key: Sequence[int], names: Sequence[str]) -> str:
    return shell_line([flag, key_name(key, names)])


def shell_line(words: Sequence[str]) -> str:
    """Words quoted for this system's shell."""
    if os.name == "nt":
        from subprocess import list2cmdline

        return list2cmdline(words)
    return shlex.join(words)
