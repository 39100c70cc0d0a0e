"""Bind --unit and --time to an input. A key of several columns becomes a column of its own."""

import re
import shlex
from collections.abc import Iterable

from nafe_cli.basics.errors import UsageError
from nafe_cli.basics.phrases import quoted
from nafe_cli.basics.syntax import Node, parse
from nafe_cli.reading.cells.joined_keys import JoinedKey, YearAndPart
from nafe_cli.reading.cells.numbers import NumberStyle
from nafe_cli.reading.sources.base import Field, ReadAs, Source
from nafe_cli.reading.sources.header import key_names
from nafe_cli.reading.sources.joined import JoinedColumn, JoinedSource
from nafe_cli.reading.terms.crossing import crossed_columns
from nafe_cli.reading.terms.header_names import HeaderNames, MissingColumn

_IN_BACKTICKS = re.compile(r"`((?:[^`]|``)*)`")


class Keys:
    """The input with its joined columns, which have the names that were typed for them.

    Args:
        style: Knows the words for a missing value.
        period: What ``--period`` states.
        by: The key of ``--by``.
        conditions: These may name a key in backticks, as the one that selects a group does.
    """

    def __init__(
        self,
        stored: Source,
        style: NumberStyle,
        unit: str,
        time: str | None,
        period: str | None,
        by: str | None = None,
        conditions: Iterable[str | None] = (),
    ) -> None:
        self.header, self._stored = HeaderNames(stored.names), stored
        joined: list[JoinedColumn] = []
        of_unit = self._columns(unit, "--unit")
        self.id_columns = [unit, *(stored.names[column] for column in of_unit)]
        of_time = [] if time is None else self._columns(time, "--time")
        if of_time and set(of_time) <= set(of_unit):
            raise UsageError("--unit and --time name the same column. Give two different ones.")
        if len(of_time) > 2:
            raise UsageError("--time takes one column, or two as in year:month. Leave one out.")
        if len(of_unit) > 1:
            joined.append(JoinedKey(stored, unit, of_unit, style, is_unit=True))
        if time and len(of_time) > 1:
            joined.append(YearAndPart(stored, time, of_time, style, period))
        self.by_condition = None if by is None else self._condition(by)
        groups = {} if by is None or self.by_condition else {by: "--by"}
        for condition in filter(None, conditions):
            names = (name.replace("``", "`") for name in _IN_BACKTICKS.findall(condition))
            groups |= {name: "--where" for name in names if name not in groups}
        for name, flag in groups.items():
            known = HeaderNames([*stored.names, *(column.name for column in joined)])
            if name not in known and (flag == "--by" or re.search("[:#^]", name)):
                parts = self._columns(name, flag, crossed_columns(name, flag, self.header))
                joined.append(JoinedKey(stored, name, parts, style, is_unit=False))
        self.source = JoinedSource(stored, joined) if joined else stored
        self.header.names = self.source.names
        self.unit = Field(self.header.index(unit, "--unit"), ReadAs.TEXT)
        self.time = None
        if time is not None:
            self.time = Field(self.header.index(time, "--time"), ReadAs.PERIOD)

    def _condition(self, by: str) -> Node | None:
        """The tree of a ``--by`` that is a condition, and so names no columns to be joined."""
        if by in self.header or key_names(by, self._stored.names):
            return None
        try:
            tree = parse(by, self.header.__contains__)
        except UsageError:
            if re.search("[<>=]", by):
                raise
            return None
        return tree if tree.is_condition else None

    def _columns(self, key: str, flag: str, crossed: list[str] | None = None) -> list[int]:
        """The column of this name, or else those of a key like ``state:county``."""
        names = crossed or key_names(key, self._stored.names)
        if not names:
            others = [name for name in re.split(r"\s*[#^*+,]+\s*", key) if name]
            if len(others) > 1 and all(name in self.header for name in others):
                raise MissingColumn(
                    f"there is no column {quoted(key)} ({flag}). For a key of several columns, "
                    f"write {shlex.quote(':'.join(others))}."
                )
            parts = key.split(":")  # an error then names the part that is mistyped
            names = parts if all(parts) and any(part in self.header for part in parts) else [key]
        return [self.header.index(name, flag) for name in names]
