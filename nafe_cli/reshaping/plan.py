"""The part that each column of a file plays when it is reshaped."""

from __future__ import annotations

import os
import shlex
from collections.abc import Sequence
from dataclasses import dataclass

from nafe_cli.errors import DataError, UsageError
from nafe_cli.options.preparing import ReshapeOptions
from nafe_cli.phrases import counted, listed, quoted
from nafe_cli.reshaping.file_rows import Columns
from nafe_cli.reshaping.headers import Heading, of_one_frequency, period_columns
from nafe_cli.sources.base import Field, ReadAs


@dataclass(frozen=True)
class Plan:
    unit: int
    time: int | None  # where periods are rows
    names_from: list[int]
    values: dict[int, Heading]  # where periods are rows, a heading's period is empty
    others: list[int]
    notes: list[str]

    @classmethod
    def of(cls, columns: Columns, options: ReshapeOptions) -> Plan:
        names = columns.names
        unit = columns.index(options.unit, "--unit")
        time = None if options.time is None else columns.index(options.time, "--time")
        names_from = [columns.index(name, "--names-from") for name in options.names_from]
        values_from = [columns.index(name, "--values-from") for name in options.values_from]
        named = [unit, *names_from, *values_from, *([] if time is None else [time])]
        for column in named:
            if named.count(column) > 1:
                raise UsageError(
                    f"the column {quoted(names[column])} is named twice among --unit, --time, "
                    "--names-from and --values-from. Give it one part."
                )
        if time is not None:
            values = {column: Heading(names[column].strip(), "") for column in values_from}
            others, notes = _rest(columns, named)
            return cls(unit, time, names_from, values, others, notes)

        found = period_columns(names, named, options.stub)
        if not found:
            raise DataError(
                "no column is named like a period (1990, 2020-Q1 or gdp1990). If each row holds "
                "one value, give --time and --values-from. If each row is a unit in a period, the "
                "file is long already, and needs no reshaping. The columns are "
                f"{listed([quoted(name, 40) for name in names], most=12)}."
            )
        periods = list(dict.fromkeys(heading.period for heading in found.values()))
        kept = set(of_one_frequency(periods, options.frequency))
        values = {column: each for column, each in found.items() if each.period in kept}
        others, unusable = _rest(columns, [*named, *found])
        notes = [
            f"Took periods from the names of {counted(len(values), 'column')}, "
            f"{quoted(names[min(values)].strip())} to {quoted(names[max(values)].strip())}."
        ]
        if skipped := len(found) - len(values):
            notes.append(f"Left out {counted(skipped, 'column')} of another frequency.")
        return cls(unit, None, names_from, values, others, notes + unusable)

    def fields(self, columns: Columns) -> list[Field]:
        wanted = {
            ReadAs.TEXT: [self.unit, *self.names_from, *self.others],
            ReadAs.NUMBER: [*self.values, *self.others],
            ReadAs.PERIOD: [] if self.time is None else [self.time],
        }
        return [columns.field(column, way) for way, chosen in wanted.items() for column in chosen]


def _rest(columns: Columns, taken: Sequence[int]) -> tuple[list[int], list[str]]:
    """The other columns that can be used, and a note on any that cannot."""
    rest = sorted(set(range(len(columns.names))) - set(taken))
    plain = columns.plain(rest)
    odd = [quoted(columns.names[column]) for column in rest if column not in plain]
    return plain, [f"Left out {listed(odd)}: not numbers, text or dates."] if odd else []


def shell_line(words: Sequence[str]) -> str:
    """Words quoted for this system's shell."""
    if os.name == "nt":
        from subprocess import list2cmdline

        return list2cmdline(words)
    return shlex.join(words)
