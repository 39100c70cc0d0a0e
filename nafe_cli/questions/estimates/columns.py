"""Split results into the columns of a table of estimates, and number and head those."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import polars as pl

from nafe_cli.basics.errors import UsageError
from nafe_cli.basics.phrases import counted
from nafe_cli.estimators.catalog import TITLES, without_controls
from nafe_cli.questions.estimates.over_ranks import with_recorded_rows
from nafe_cli.results.columns import TableColumn, group_columns, group_heading
from nafe_cli.results.data import ResultData
from nafe_cli.results.layout import label
from nafe_cli.results.selection import Selection, check_names


def estimate_columns(result: ResultData, selection: Selection) -> list[list[TableColumn]]:
    """For each group, its columns with their records."""
    return [list(_split(column)) for column in group_columns(result, selection)]


def _split(whole: TableColumn) -> Iterator[TableColumn]:
    """One column for each estimator and x*, with the controls of the model that it rests on."""
    alone = whole.alone
    alone.require_placed("estimator", "xstar", "term", "tau", "contrast")
    shown = whole.selection.shown(with_recorded_rows(alone)).table
    for name in without_controls(alone.kind.estimators(alone)) or [whole.estimator]:
        is_its = pl.col("estimator") == name
        points = alone.table.filter(is_its)["xstar"] if "xstar" in alone.keys else ()
        for xstar in sorted({*points} - {None}) or [None]:
            column = replace(whole, estimator=name, xstar=xstar)
            is_apart = column.traits.unit_effects or column.has_other_controls
            records = shown.filter(is_its if is_apart else is_its | alone.is_control).to_dicts()
            at_point = [record for record in records if record.get("xstar") in (None, xstar)]
            yield replace(column, records=at_point)


def headed(
    results: Sequence[list[list[TableColumn]]], given: list[str]
) -> tuple[list[TableColumn], list[str]]:
    """Number and head the columns, which come by result and by group.

    The names that are ``given`` are one for each group, or else for each result or each column.
    Also returns the name under which each group's tidy rows are stacked.
    """
    groups = [(file, group) for file, each in enumerate(results) for group in each]
    columns, names = [column for _, group in groups for column in group], given
    if len(given) == 1 and (len(groups) > 1 or 1 < len(columns) == given[0].count(",") + 1):
        names = [name.strip() for name in given[0].split(",")]
    if names and len(names) not in (len(results), len(groups), len(columns)):
        raise UsageError(
            f"--names has {counted(len(names), 'name')} for {counted(len(columns), 'column')}. "
            "Give one for each column, or one for each result."
        )
    shown = names
    if len(names) == len(results) != len(groups):
        shown = [": ".join(filter(None, [names[at], group_heading(g[0])])) for at, g in groups]
        names = [_with_group(names[file], ": ", group[0]) for file, group in groups]
    check_names(names, "column")
    if len(names) == len(groups):
        stacked = names
        pairs = zip(shown, groups, strict=True)
        headings = [_heading(name, column, group) for name, (_, group) in pairs for column in group]
    else:
        stacked = [_with_group(f"({i})", " ", group[0]) for i, (_, group) in enumerate(groups, 1)]
        stacked = given if len(given) == len(groups) else stacked
        headings = names or [_heading(group_heading(each), each, columns) for each in columns]
    numbered = enumerate(zip(columns, headings, strict=True), 1)
    return [replace(c, number=f"({i})", heading=text) for i, (c, text) in numbered], stacked


def _with_group(name: str, between: str, column: TableColumn) -> str:
    return name if column.group is None else f"{name}{between}{column.group}"


def _heading(start: str, column: TableColumn, among: list[TableColumn]) -> str:
    """A column's heading: ``start``, and whatever else tells it from those it stands ``among``."""
    pieces = [start]
    if len({each.estimator for each in among}) > 1:
        pieces.append(TITLES[column.estimator].heading)
    if column.traits.all_units and any(
        TITLES[each.estimator] == TITLES[column.estimator] and not each.traits.all_units
        for each in among
    ):
        pieces.append("all units")
    if column.xstar is not None:
        pieces.append(label("xstar", column.xstar))
    return ", ".join(filter(None, pieces))
