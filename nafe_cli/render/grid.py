"""A table as people see it: lines of cells, under headings and between rules."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, Literal

from nafe_cli.render.cells import Cell, number, p_value_cell

Record = dict[str, Any]
Fact = tuple[str, str]  # a label and its text

STAR_SIZES = (0.1, 0.05, 0.01)


@dataclass(frozen=True)
class Row:
    """A line of a table. A panel's title and a heading have a label, and no cells.

    A line of ``errors`` belongs to the line above it, and no page ends between them.
    """

    kind: Literal["panel", "heading", "numbers", "errors", "text"]
    label: str
    cells: Sequence[Cell] = ()
    indented: bool = False

    @property
    def spans(self) -> bool:
        return self.kind in ("panel", "heading")


def under(heading: str, rows: Iterable[Row]) -> list[Row]:
    """A heading, with its lines indented below it."""
    return [Row("heading", heading), *(replace(row, indented=True) for row in rows)]


@dataclass(frozen=True)
class Grid:
    columns: list[str]
    rows: list[Row]
    foot: list[Row] = field(default_factory=list)  # about each column as a whole
    ends_in_prose: bool = False  # the last column holds sentences
    numbers: list[str] = field(default_factory=list)  # like (1), above the columns' names

    def head(self) -> list[Row]:
        return [Row("text", "", cells) for cells in (self.numbers, self.columns) if cells]

    def with_texts(self, change: Callable[[str], str]) -> Grid:
        """The grid with a ``change`` made to its headings, its labels and the text in its foot."""

        def cells(row: Row) -> list[Cell]:
            return [change(cell) if isinstance(cell, str) else cell for cell in row.cells]

        return replace(
            self,
            columns=list(map(change, self.columns)),
            rows=[replace(row, label=change(row.label)) for row in self.rows],
            foot=[replace(row, label=change(row.label), cells=cells(row)) for row in self.foot],
        )

    def ruled(self) -> list[tuple[Row, bool]]:
        """All rows below the head, each with whether a rule belongs above it."""
        body = [(row, not i or row.kind == "panel") for i, row in enumerate(self.rows)]
        return body + [(row, not i) for i, row in enumerate(self.foot)]

    def held(self) -> list[bool]:
        """For each row of ``ruled``, whether it must be on the same page as the next."""
        pairs = zip(self.rows, self.rows[1:], strict=False)
        body = [row.spans or then.kind == "errors" for row, then in pairs]
        return body + [True] * (len(self.rows) + len(self.foot) - len(body))

    def is_prose(self, place: int) -> bool:
        """Whether the column at ``place``, where the labels are 0, holds sentences."""
        return self.ends_in_prose and place == len(self.columns)

    def blocks(self, size: int) -> list[Grid]:
        """Cut into grids of at most ``size`` columns, to be set one below the other."""
        count = -(-len(self.columns) // size)
        size = -(-len(self.columns) // count)

        def cut(rows: list[Row], part: slice) -> list[Row]:
            """Cut the rows to some columns, and drop the lines and headings that become empty."""
            own = (replace(row, cells=row.cells[part]) for row in rows)
            filled = [row for row in own if row.spans or any(row.cells)]
            following = [*filled[1:], Row("panel", "")]
            return [
                row
                for row, then in zip(filled, following, strict=False)
                if not (row.kind == "heading" and then.spans)
            ]

        return [
            Grid(
                self.columns[part],
                cut(self.rows, part),
                cut(self.foot, part),
                self.ends_in_prose and part.stop >= len(self.columns),
                self.numbers[part],
            )
            for part in (slice(at, at + size) for at in range(0, len(self.columns), size))
        ]


@dataclass(frozen=True)
class Publication:
    """A table for a paper."""

    title: str  # of the file; only a caption is shown
    grid: Grid
    notes: list[str]  # a sentence each
    caption: str | None = None
    long: bool = False  # in LaTeX, it may break across pages


def marked(record: Record, stars: bool, p_values: bool) -> Record:
    """A record with its count of any ``stars``, and its p-value only if those are to be shown."""
    p_value = record.get("p_value")
    count = sum(p_value < size for size in STAR_SIZES) if stars and p_value is not None else 0
    return record | {"stars": count, "p_value": p_value if p_values else None}


def ends(record: Record, spec: str, prefix: str = "conf") -> str:
    """A record's interval or band, like [0.1, 0.5]."""
    low, high = (number(record.get(f"{prefix}_{end}"), spec) for end in ("low", "high"))
    return f"[{low}, {high}]" if low else ""


def estimate_rows(
    label: str,
    records: Sequence[Record | None],
    specs: Sequence[str],
    confidence: str | None = None,
) -> list[Row]:
    """A line of estimates, and below it any standard errors and p-values.

    With a ``confidence`` like "95%", their intervals are there too. A record may have ``stars``.
    """
    pairs = [(record or {}, spec) for record, spec in zip(records, specs, strict=True)]

    def uncertainty(record: Record, spec: str) -> Cell:
        """An effect with a weak denominator has only an interval, which then stands in."""
        if record.get("std_error") is None and not confidence:
            return ends(record, spec)
        return number(record.get("std_error"), spec, "()")

    estimates = [number(r.get("estimate"), spec, stars=r.get("stars", 0)) for r, spec in pairs]
    rows = [
        Row("numbers", label, estimates),
        Row("errors", "", [uncertainty(*pair) for pair in pairs]),
    ]
    if confidence:
        rows.append(Row("errors", f"  {confidence} interval", [ends(*pair) for pair in pairs]))
        rows.append(Row("errors", f"  {confidence} band", [ends(*pair, "band") for pair in pairs]))
    name, brackets = ("  p-value", "") if confidence else ("", "[]")
    rows.append(Row("errors", name, [p_value_cell(r.get("p_value"), brackets) for r, _ in pairs]))
    return [row for row in rows if any(row.cells)]
