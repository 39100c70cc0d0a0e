"""Tell someone who gave a model a wide file which ``nafe reshape`` line makes it long."""

import os
import re
from collections.abc import Sequence
from contextlib import suppress
from itertools import count
from typing import NamedTuple

from nafe_cli.errors import NafeError
from nafe_cli.names import matching
from nafe_cli.options.reading import ReadOptions
from nafe_cli.phrases import quoted
from nafe_cli.reshaping.file_rows import Columns, Table
from nafe_cli.reshaping.headers import (
    TIME_NAMES,
    by_frequency,
    called,
    dated_columns,
    period_columns,
)
from nafe_cli.reshaping.keys import count_groups, telling_columns
from nafe_cli.reshaping.plan import shell_line
from nafe_cli.sources.base import ReadAs
from nafe_cli.sources.opening import OpenInput
from nafe_cli.sources.text import trimmed_text
from nafe_cli.terms.header_names import MissingColumn

# What agencies call their columns, the likeliest first.
_UNITS = ("geo", "ref_area", "country code", "location", "country", "country name", "id")
_VALUES = ("obs_value", "value")


class Advice(NamedTuple):
    sentence: str
    line: str | None  # a data frame has no name to put in one


def reshape_advice(
    opened: OpenInput, options: ReadOptions, unit: str, time: str | None, stacked_too: bool
) -> Advice | None:
    """None unless the file has periods as columns or, if ``stacked_too``, series as rows."""
    with suppress(NafeError):  # a file that cannot be read gets no advice
        columns = Columns(opened.source)
        times = matching(time, columns.names) if time else []
        found = _wide(columns, unit, times + called(columns.names, TIME_NAMES))
        if stacked_too and not found:
            found = _stacked(columns, unit, times)
        if found:
            layout, flags = found
            need = f"{layout}; nafe needs one row per unit and period."
            if opened.path is None:
                return Advice(f"{need} Reshape it first, with melt, unpivot or pivot.", None)
            path = f"./{opened.path}" if re.match("-.", opened.path) else opened.path
            words = ["nafe", "reshape", path, *flags, *_reading_flags(options), "-o", _new_file()]
            return Advice(f"{need} Reshape it first, with this line:", shell_line(words))
    return None


def _wide(columns: Columns, unit_name: str, times: Sequence[int]) -> tuple[str, list[str]] | None:
    names = columns.names
    found = period_columns(names, matching(unit_name, names), ())
    periods = list(dict.fromkeys(heading.period for heading in found.values()))
    if len(periods) < 2:
        return None
    if not (others := columns.plain([c for c in range(len(names)) if c not in found])):
        return None
    unit = _unit(columns, unit_name, others)
    # A long file can have such names too: for its year dummies, or as x1 and x2. Its units repeat,
    # which in a wide file they do only for several series.
    has_time, dated = any(column in others for column in times), bool(dated_columns(names))
    if not dated and (has_time or len(found) < 3):
        return None
    only_stubs = all(heading.stub for heading in found.values())
    may_repeat = (
        dated and not has_time and (not only_stubs or _has_text(columns, set(others) - {unit}))
    )
    if not may_repeat and _repeats(columns, unit):
        return None
    table = Table.read(columns, [columns.field(column, ReadAs.TEXT) for column in others])
    table = table.filter(table.text(unit).is_not_null())
    labels = table.labels([column for column in others if column != unit and names[column].strip()])
    flags = ["--unit", names[unit], *_frequency(periods)]
    for column in telling_columns([table.text(unit)], labels, names):
        flags += ["--names-from", names[column]]
    first, last = (quoted(names[column].strip()) for column in (min(found), max(found)))
    return f"The file looks wide, with periods as columns ({first} to {last})", flags


def _repeats(columns: Columns, unit: int) -> bool:
    """Whether a unit has several rows. In a long file, that shows early."""
    seen: set[object] = set()
    for job in columns.source.jobs([columns.field(unit, ReadAs.TEXT)]):
        ids = job().frame.to_series().drop_nulls()
        if ids.is_duplicated().any() or not seen.isdisjoint(ids):
            return True
        seen.update(ids)
    return False


def _stacked(columns: Columns, unit_name: str, times: list[int]) -> tuple[str, list[str]] | None:
    names = columns.names
    times, values = times + called(names, TIME_NAMES), called(names, _VALUES)
    if not times or not values:
        return None
    time, value = times[0], values[0]
    rest = columns.plain([c for c, name in enumerate(names) if c not in (time, value) and name])
    if len(rest) < 2:
        return None
    unit = _unit(columns, unit_name, rest)
    rest = [column for column in rest if column != unit and _has_text(columns, {column})]
    if not rest:
        return None
    fields = [columns.field(column, ReadAs.TEXT) for column in (unit, *rest)]
    table = Table.read(columns, [*fields, columns.field(time, ReadAs.PERIOD)])
    table = table.filter(table.text(unit).is_not_null() & table.periods(time).is_not_null())
    periods = table.periods(time).unique(maintain_order=True).to_list()
    if frequency := _frequency(periods):
        table = table.filter(table.periods(time).is_in(by_frequency(periods)[frequency[1]]))
    keys, labels = [table.text(unit), table.periods(time)], table.labels(rest)
    telling = telling_columns(keys, labels, names)
    if not telling or count_groups([*keys, *(labels[c] for c in telling)]) < len(table):
        return None
    flags = ["--unit", names[unit], "--time", names[time], "--values-from", names[value]]
    for column in telling:
        flags += ["--names-from", names[column]]
    return f"The file stacks several series in {quoted(names[value])}", flags + frequency


def _unit(columns: Columns, wanted: str, candidates: Sequence[int]) -> int:
    """The column that was asked for or, if there is none, the likeliest."""
    with suppress(MissingColumn):
        if (unit := columns.index(wanted, "--unit")) in candidates:
            return unit
    named = [column for column in candidates if columns.names[column].strip()]
    likely = [column for column in called(columns.names, _UNITS) if column in candidates]
    return (likely or named or candidates)[0]


def _has_text(columns: Columns, chosen: set[int]) -> bool:
    """Whether any of these columns holds names, as a series' column does."""
    fields = {columns.field(column, ReadAs.TEXT) for column in chosen}
    return bool(fields) and any(
        not cells.dtype.is_numeric() and trimmed_text(cells).str.contains(r"^[^\W\d]|_").any()
        for cells in columns.source.preview(list(fields), whole=True)
    )


def _frequency(periods: Sequence[str]) -> list[str]:
    groups = by_frequency(periods)
    if len(groups) < 2 or "other" in groups:
        return []
    return ["--frequency", max(groups, key=lambda name: len(groups[name]))]


def _reading_flags(options: ReadOptions) -> list[str]:
    words = []
    for name, option in ReadOptions.declared().items():
        given = getattr(options, name)
        for value in given if option.repeats else [given]:
            if value is not None:
                words += [option.flags[0], str(value)]
    return words


def _new_file() -> str:
    """A name that is free, so that the line overwrites nothing."""
    names = (f"long{number if number > 1 else ''}.csv" for number in count(1))
    return next(name for name in names if not os.path.lexists(name))
