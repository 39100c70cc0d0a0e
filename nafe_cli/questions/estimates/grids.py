"""Arrange estimates as grids for the terminal, with their standard errors."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import polars as pl

from nafe_cli.render.cells import exact_p_value_cell, number, precision
from nafe_cli.render.grid import Grid, Record, Row, ends, estimate_rows
from nafe_cli.results import facts
from nafe_cli.results.data import ResultData
from nafe_cli.results.layout import in_order, label, parts, place
from nafe_cli.results.p_values import has_std_errors
from nafe_cli.results.trend import definitions

_COMMON_HEADING = "Common to all units"


class Layout(NamedTuple):
    """Where the keys go. Any other key that varies splits the rows into parts."""

    down: str  # the key whose values are the lines
    across: str  # the key whose values are the columns
    headings: tuple[str, ...] = ()  # the keys whose values head a part, even if there is only one


def arrange(
    result: ResultData, layout: Layout, digits: int | None, intervals: bool = False
) -> Grid:
    """Estimates with their standard errors below and, if asked, their ``intervals``."""
    down, across, headings = layout
    by_term = result.table.group_by("term")
    specs = {term: precision(rows["estimate"], digits) for (term,), rows in by_term}
    confidence = facts.confidence(result) if intervals else None
    is_apart = result.is_control if across == "tau" else pl.lit(False)  # controls have no τ

    def lines(name: str, records: Sequence[Record | None]) -> list[Row]:
        spec = specs[next(filter(None, records))["term"]]
        return estimate_rows(name, records, [spec] * len(records), confidence)

    def along(table: pl.DataFrame, key: str) -> list[Record]:
        return (in_order(table, key) if key in result.kind.axes else table).to_dicts()

    places = (place(across, record) for record in along(result.table.filter(~is_apart), across))
    columns = list(dict.fromkeys(places)) or ["Estimate"]
    rows: list[Row] = []
    for group, table in _groups(result, layout):
        curves = replace(result, table=table.filter(~is_apart))
        for heading, part in parts(curves, (down, across, "contrast"), headings):
            if heading := _heading(group, heading):
                rows.append(Row("heading", heading))
            cells: dict[tuple[str, Any], dict[str, Record]] = {}
            for record in along(part, down):
                key = (place(down, record), record[down])  # two x* can round to one name
                cells.setdefault(key, {})[place(across, record)] = record
            for (name, _), line in cells.items():
                rows += lines(name, [line.get(column) for column in columns])
            if down == "term" and part["unit"].count():
                units = {place(across, r): r["unit"] for r in part.iter_rows(named=True)}
                rows.append(Row("text", "Unit", [units.get(column) or "" for column in columns]))
        for heading, part in parts(replace(result, table=table.filter(is_apart)), ("term",)):
            rows.append(Row("heading", _heading(group, heading, _COMMON_HEADING)))
            for record in part.iter_rows(named=True):
                rows += lines(record["term"], [record, *[None] * (len(columns) - 1)])
    return Grid(columns, rows)


def line_each(result: ResultData, digits: int | None, intervals: bool) -> Grid:
    """Contrasts and controls under their headings, with its standard error beside each estimate."""
    sections: dict[str, list[Row]] = {}
    for r in result.table.iter_rows(named=True):
        heading = label("contrast", r["contrast"]) if r.get("contrast") else _COMMON_HEADING
        spec = precision([r["estimate"], r["std_error"]], digits)
        cells = [number(r["estimate"], spec), number(r["std_error"], spec, "()")]
        if intervals:
            cells.append(ends(r, spec))
        if "p_value" in r:
            cells.append(exact_p_value_cell(r["p_value"]))
        section = sections.setdefault(heading, [Row("heading", heading)])
        section.append(Row("numbers", r["term"], cells))
    columns = ["Estimate", "Std. error"]
    if intervals:
        columns.append(f"{facts.confidence(result)} interval")
    if "p_value" in result.table:
        columns.append("p-value")
    return Grid(columns, [row for section in sections.values() for row in section])


def legend(result: ResultData, p_values_in_brackets: bool = True) -> str:
    """The line below the grids that says what they hold, if they hold more than estimates."""
    if not has_std_errors(result):
        return ""
    brackets = (
        ", p-values in brackets" if p_values_in_brackets and "p_value" in result.table else ""
    )
    contrasts = result.table.get_column("contrast", default=pl.Series(dtype=pl.String))
    return " ".join([f"Standard errors in parentheses{brackets}.", *definitions(contrasts)])


def _groups(result: ResultData, layout: Layout) -> list[tuple[str, pl.DataFrame]]:
    """The rows of each group, unless the groups are the lines."""
    if "group" not in result.keys or layout.down == "group":
        return [("", result.table)]
    return [(name, rows) for (name,), rows in result.table.group_by("group", maintain_order=True)]


def _heading(*pieces: str) -> str:
    return ", ".join(filter(None, pieces))
