"""Tell someone who gave a command a wide file which ``nafe reshape`` line makes it long."""

import os
import re
from collections.abc import Sequence
from contextlib import suppress
from itertools import count
from typing import NamedTuple

import polars as pl

from nafe_cli.basics.errors import NafeError
from nafe_cli.basics.names import matching
from nafe_cli.basics.phrases import quoted
from nafe_cli.options.reading import ReadOptions
from nafe_cli.reading.sources.base import ReadAs
from nafe_cli.reading.sources.header import key_names
from nafe_cli.reading.sources.opening import OpenInput
from nafe_cli.reading.sources.text import trimmed_text
from nafe_cli.reading.terms.header_names import MissingColumn
from nafe_cli.reading.wide import headers
from nafe_cli.reading.wide.file_rows import Columns, FileRows
from nafe_cli.reading.wide.keys import count_groups, telling_columns
from nafe_cli.reading.wide.period_names import by_frequency, undecorated
from nafe_cli.reading.wide.plan import key_name, shell_line

# What agencies call their columns, the likeliest first.
_UNITS = ("geo", "ref_area", "country code", "location", "country", "country name", "id")
_VALUES = ("obs_value", "value")
# Ids and the names of series stand before or after a survey's many columns, which are not all read.
_MOST_LOOKED_AT = 200


class Advice(NamedTuple):
    sentence: str
    line: str | None  # a data frame has no name to put in one


_Layout = tuple[str, list[str]]  # what the file is like, and the flags that reshape it


def reshape_advice(
    opened: OpenInput, options: ReadOptions, unit: str, time: str | None, stacked_too: bool
) -> Advice | None:
    """Advise reshape if units or periods are columns or, with ``stacked_too``, series are rows."""
    with suppress(NafeError):  # a file that cannot be read gets no advice
        columns = Columns(opened.source)
        times = _found(columns, time)
        found = _across(columns, unit, times, options.na)
        found = found or _wide(
            columns, unit, times + headers.called(columns.names, headers.TIME_NAMES)
        )
        if stacked_too and not found:
            found = _stacked(columns, unit, times)
        if found:
            layout, flags = found
            need = f"{layout}; nafe needs one row per unit and period."
            if opened.path is None:
                return Advice(f"{need} Reshape it first, with melt, unpivot or pivot.", None)
            return Advice(
                f"{need} Reshape it first, with this line:", _line(opened, options, flags)
            )
    return None


def across_advice(
    opened: OpenInput, options: ReadOptions, unit: str, time: str | None
) -> Advice | None:
    """For ``reshape`` itself: None unless the file seems to need ``--units-across``."""
    with suppress(NafeError):
        columns = Columns(opened.source)
        if found := _across(columns, unit, _found(columns, time), options.na):
            return Advice(f"{found[0]}. If so, use this line:", _line(opened, options, found[1]))
    return None


def _line(opened: OpenInput, options: ReadOptions, flags: Sequence[str]) -> str:
    path = re.sub("^(?=-.)", "./", opened.path or "")
    return shell_line(
        ["nafe", "reshape", path, *flags, *_reading_flags(options), "-o", _new_file()]
    )


def _found(columns: Columns, key: str | None) -> list[int]:
    """The columns of a key, or none if the file lacks one of them."""
    parts = key_names(key, columns.names) if key is not None else []
    return [column for part in parts for column in matching(part, columns.names)]


def _across(columns: Columns, unit: str, times: list[int], na: Sequence[str]) -> _Layout | None:
    """Advise on a file with a row for each period, and a column of numbers for each unit."""
    names, usual = columns.names, headers.called(columns.names, headers.TIME_NAMES)
    parts = [column for column in usual if column in headers.called(names, headers.PARTS_OF_YEAR)]
    named = times or usual[:1]
    times = named or [0]  # a first column of another name must show that it holds periods
    if set(_found(columns, unit)) - set(named) or not columns.plain(times):
        return None
    rest = [c for c, name in enumerate(names) if name.strip() and c not in (*times, *usual)]
    sampled = rest[:_MOST_LOOKED_AT]
    if (
        len(rest) < 2
        or columns.numeric(sampled, na) != sampled
        or headers.called(names, (*_UNITS, *_VALUES))
    ):
        return None
    found = headers.period_columns(names, times)
    if 2 * sum(headers.is_dated(heading.period) for heading in found.values()) > len(rest):
        return None
    if len(times) == 1 and times[0] not in parts and columns.repeats(times):
        times = times + parts[:1]
    if columns.repeats(times):
        return None
    table = FileRows.read(columns, [columns.field(times[0], ReadAs.PERIOD)])
    periods = table.periods(times[0]).drop_nulls()
    if len(periods) < 2 or not (named or all(map(headers.is_dated, map(undecorated, periods)))):
        return None
    first, last = (quoted(names[column].strip()) for column in (rest[0], rest[-1]))
    layout = (
        f"The file has a row per period, and seems to have units as columns ({first} to {last})"
    )
    return layout, ["--time", key_name(times, names), "--units-across", *_frequency(list(periods))]


def _wide(columns: Columns, unit_name: str, times: Sequence[int]) -> _Layout | None:
    names = columns.names
    found = headers.period_columns(names, _found(columns, unit_name))
    periods = list(dict.fromkeys(heading.period for heading in found.values()))
    if len(periods) < 2:
        return None
    keys = [*_found(columns, unit_name), *times]
    if not (
        others := columns.plain(_outer([c for c in range(len(names)) if c not in found], keys))
    ):
        return None
    unit = _unit(columns, unit_name, others)
    # A long file can have such names too: for its year dummies, or as x1 and x2. Its units repeat,
    # which in a wide file they do only for several series.
    has_time, dated = any(column in others for column in times), any(map(headers.is_dated, periods))
    if not dated and (has_time or len(found) < 3):
        return None
    only_stubs = all(heading.stub for heading in found.values())
    beside = [column for column in others if column not in unit]
    may_repeat = dated and not has_time and (not only_stubs or _with_text(columns, beside))
    if not may_repeat and columns.repeats(unit):
        return None
    table = FileRows.read(columns, [columns.field(column, ReadAs.TEXT) for column in others])
    table = table.filter(~table.lacks_id(unit))
    labels = table.labels([column for column in beside if names[column].strip()])
    telling = telling_columns([table.text(column) for column in unit], labels, names)
    parts = [column for column in telling if _is_like_a_province(labels[column])]
    flags = ["--unit", key_name(unit + parts, names), *_frequency(periods)]
    for column in telling:
        flags += [] if column in parts else ["--names-from", names[column]]
    first, last = (quoted(names[column].strip()) for column in (min(found), max(found)))
    return f"The file looks wide, with periods as columns ({first} to {last})", flags


def _is_like_a_province(labels: pl.Series) -> bool:
    """Whether a column names parts of units, not series: it is often blank, and seldom repeats."""
    return labels.has_nulls() and 2 * labels.drop_nulls().n_unique() > labels.count()


def _stacked(columns: Columns, unit_name: str, times: list[int]) -> _Layout | None:
    names = columns.names
    times, values = (
        times + headers.called(names, headers.TIME_NAMES),
        headers.called(names, _VALUES),
    )
    if not times or not values:
        return None
    time, value = times[0], values[0]
    rest = [c for c, name in enumerate(names) if c not in (time, value) and name]
    rest = columns.plain(_outer(rest, _found(columns, unit_name)))
    if len(rest) < 2:
        return None
    unit = _unit(columns, unit_name, rest)
    rest = _with_text(columns, [column for column in rest if column not in unit])
    if not rest:
        return None
    fields = [columns.field(column, ReadAs.TEXT) for column in (*unit, *rest)]
    table = FileRows.read(columns, [*fields, columns.field(time, ReadAs.PERIOD)])
    table = table.filter(~table.lacks_id(unit) & table.periods(time).is_not_null())
    periods = table.periods(time).unique(maintain_order=True).to_list()
    if frequency := _frequency(periods):
        table = table.filter(table.periods(time).is_in(by_frequency(periods)[frequency[1]]))
    keys, labels = [*map(table.text, unit), table.periods(time)], table.labels(rest)
    telling = telling_columns(keys, labels, names)
    if not telling or count_groups([*keys, *(labels[c] for c in telling)]) < len(table):
        return None
    flags = ["--unit", key_name(unit, names), "--time", names[time], "--values-from", names[value]]
    for column in telling:
        flags += ["--names-from", names[column]]
    return f"The file stacks several series in {quoted(names[value])}", flags + frequency


def _unit(columns: Columns, wanted: str, candidates: Sequence[int]) -> list[int]:
    """The key that was asked for or, if there is none, the likeliest."""
    with suppress(MissingColumn):
        if set(unit := columns.key(wanted, "--unit")) <= set(candidates):
            return unit
    named = [column for column in candidates if columns.names[column].strip()]
    likely = [column for column in headers.called(columns.names, _UNITS) if column in candidates]
    return [(likely or named or candidates)[0]]


def _outer(columns: Sequence[int], keys: Sequence[int]) -> list[int]:
    """The first and the last of some columns, and any of the ``keys`` between them."""
    wanted = {*columns[:_MOST_LOOKED_AT], *columns[-_MOST_LOOKED_AT:], *keys}
    return [column for column in columns if column in wanted]


def _with_text(columns: Columns, chosen: Sequence[int]) -> list[int]:
    """Those of the ``chosen`` columns that hold names, as a series' column does."""
    fields = {column: columns.field(column, ReadAs.TEXT) for column in chosen}
    if not fields:
        return []
    first = columns.source.preview(list(dict.fromkeys(fields.values())), whole=True)
    cells = {column: first[field.key] for column, field in fields.items()}
    return [
        column
        for column, each in cells.items()
        if not each.dtype.is_numeric() and trimmed_text(each).str.contains(r"^[^\W\d]|_").any()
    ]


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
