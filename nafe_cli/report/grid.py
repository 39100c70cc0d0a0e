"""A table as people see it: lines of cells, each a text or a number with its format."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, replace
from math import floor, isfinite, log10
from typing import Any, Literal

Record = dict[str, Any]

STAR_LEVELS = (0.1, 0.05, 0.01)


@dataclass(frozen=True)
class Number:
    value: float
    spec: str  # Python's: ",.0f" for a count, or else like ".3f" or ".3e"
    brackets: str = ""  # "()" or "[]"
    stars: int = 0

    @property
    def digits(self) -> str:
        return format(self.value, f"z{self.spec}")

    def around(self, digits: str) -> str:
        return f"{self.brackets[:1]}{digits}{self.brackets[1:]}"

    def __str__(self) -> str:
        return self.around(self.digits) + "*" * self.stars


Cell = str | Number


@dataclass(frozen=True)
class Row:
    kind: Literal["heading", "numbers", "errors", "text"]
    label: str
    cells: Sequence[Cell] = ()


@dataclass(frozen=True)
class Grid:
    columns: list[str]
    rows: list[Row]
    foot: list[Row] = field(default_factory=list)  # about each column as a whole
    ends_in_prose: bool = False  # the last column holds sentences

    def ruled(self) -> list[tuple[Row, bool]]:
        """All rows, each with whether a rule belongs above it."""
        body = [(row, not i or row.kind in ("heading", "text")) for i, row in enumerate(self.rows)]
        return body + [(row, not i) for i, row in enumerate(self.foot)]

    def widths(self, by_word: bool = False) -> list[int]:
        """The width in characters of the labels and of each column; ``by_word`` if texts wrap."""

        def width(cell: Cell) -> int:
            return max(map(len, str(cell).split()), default=0) if by_word else len(str(cell))

        rows = [Row("text", "", self.columns), *self.rows, *self.foot]
        lines = [(row.label, *row.cells) for row in rows if row.kind != "heading"]
        return [max(map(width, column)) for column in zip(*lines, strict=True)]

    def blocks(self, size: int) -> list[Grid]:
        """Cut into grids of at most ``size`` columns, to be set one below the other."""
        count = -(-len(self.columns) // size)
        size = -(-len(self.columns) // count)

        def cut(rows: list[Row], part: slice) -> list[Row]:
            """Cut the rows to some columns, and drop the lines and headings that become empty."""
            own = (replace(row, cells=row.cells[part]) for row in rows)
            filled = [row for row in own if row.kind == "heading" or any(row.cells)]
            following = [*(row.kind for row in filled[1:]), "heading"]
            pairs = zip(filled, following, strict=False)
            return [row for row, then in pairs if not row.kind == then == "heading"]

        parts = (slice(start, start + size) for start in range(0, len(self.columns), size))
        return [
            replace(self, columns=self.columns[p], rows=cut(self.rows, p), foot=cut(self.foot, p))
            for p in parts
        ]


@dataclass(frozen=True)
class Publication:
    """A table for a paper."""

    title: str
    grid: Grid
    notes: list[str]  # a sentence each


def precision(values: Iterable[float | None], digits: int | None) -> str:
    """``digits`` decimals or, by default, what gives the typical value four significant digits."""
    if digits is not None:
        return f".{digits}f"
    sizes = sorted(abs(value) for value in values if value and isfinite(value))
    order = floor(log10(sizes[len(sizes) // 2])) if sizes else 0
    return f".{max(0, 3 - order)}f" if -5 <= order < 9 else ".3e"


def number(value: float | None, spec: str, brackets: str = "", stars: int = 0) -> Cell:
    if value is None:
        return ""
    return Number(value, spec, brackets, stars) if isfinite(value) else str(value)


def estimate_rows(
    label: str, records: Sequence[Record | None], specs: Sequence[str], level: str | None = None
) -> list[Row]:
    """A line of estimates, and below it any standard errors and p-values.

    With a ``level``, their intervals are there too. A record may say how many ``stars`` it gets.
    """
    pairs = [(record or {}, spec) for record, spec in zip(records, specs, strict=True)]

    def ends(record: Record, spec: str, prefix: str) -> str:
        low, high = (number(record.get(f"{prefix}_{end}"), spec) for end in ("low", "high"))
        return f"[{low}, {high}]" if low else ""

    def uncertainty(record: Record, spec: str) -> Cell:
        """An effect with a weak denominator has only an interval, which then stands in."""
        if record.get("std_error") is None and not level:
            return ends(record, spec, "conf")
        return number(record.get("std_error"), spec, "()")

    estimates = [number(r.get("estimate"), spec, stars=r.get("stars", 0)) for r, spec in pairs]
    rows = [
        Row("numbers", label, estimates),
        Row("errors", "", [uncertainty(*pair) for pair in pairs]),
    ]
    for prefix, name in (("conf", "interval"), ("band", "band")) if level else ():
        rows.append(Row("errors", f"  {level} {name}", [ends(*pair, prefix) for pair in pairs]))
    name, brackets = ("  p-value", "") if level else ("", "[]")
    rows.append(Row("errors", name, [number(r.get("p_value"), ".3f", brackets) for r, _ in pairs]))
    return [row for row in rows if any(row.cells)]
