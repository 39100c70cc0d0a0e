"""The table of ranks as people see it: by quarter of the ranking, and the units at its ends."""

from collections.abc import Callable

import polars as pl

from nafe_cli.basics.phrases import joined
from nafe_cli.render.cells import Cell, number, precision
from nafe_cli.render.grid import Fact, Grid, Row, under
from nafe_cli.results import facts
from nafe_cli.results.columns import TableColumn
from nafe_cli.results.data import ResultData
from nafe_cli.results.selection import Selection

QUARTERS = ["Lowest quarter", "Second", "Third", "Highest quarter"]
_AT_EACH_END = 5  # units
_NAMED_IN_NOTES = 3  # units at each end


def ranked_on(result: ResultData, selection: Selection, y_star_name: str) -> tuple[str, str]:
    """The name and the column of what the units are ranked by."""
    trait = result.settings.get("rank_by")
    return (selection.name(trait), "trait") if trait else (y_star_name, "y_star")


def legend(columns: list[TableColumn]) -> list[str]:
    """The notes that say what the figures are, and which units are at the ends."""
    text = "Figures are unweighted means over the units in each quarter of the ranking"
    result = columns[0].result
    names = columns[0].described.diagnostics.ranks
    if names and any(result.table[each].dtype == pl.String for each in names.profile.values()):
        text += "; a category shows its commonest level, with its share"
    notes = [f"{text}."]
    if columns[0].traits.smooths:
        notes.append("A unit's coefficient is that of the curve at its rank.")
    for column in columns:
        ends = (part["unit"][:_NAMED_IN_NOTES].to_list() for part in _ends(column.alone).values())
        lowest, highest = map(joined, ends)
        start = "Lowest" if column.group is None else f"In {column.number}, lowest"
        verb = "are" if len(column.alone.table) > 3 else "is"
        notes.append(f"{start} in rank {verb} {lowest}; highest {verb} {highest}.")
    return notes


def by_quarter(
    result: ResultData,
    selection: Selection,
    spec_of: Callable[[list[float | None]], str],
    y_star_name: str,
) -> list[Row]:
    """The lines that describe each quarter of τ, by unweighted means over its units."""
    result.require_placed("unit")
    names, table = result.diagnostics.ranks, result.table
    assert names is not None
    quarter = (table["tau"] * 4).floor()
    parts = [table.filter(quarter == place) for place in range(len(QUARTERS))]

    def line(label: str, column: str) -> Row:
        if table[column].dtype == pl.String:
            return Row("numbers", label, [_commonest(part[column]) for part in parts])
        means = [part.select(pl.col(column).mean()).item() for part in parts]
        spec = "," + spec_of(means)
        return Row("numbers", label, [number(mean, spec) for mean in means])

    def section(heading: str, columns: dict[str, str]) -> list[Row]:
        shown = [line(selection.name(t), columns[t]) for t in selection.terms if t in columns]
        return under(heading, shown) if shown else []

    return [
        Row("numbers", "Units", [number(len(part), ",.0f") for part in parts]),
        line(*ranked_on(result, selection, y_star_name)),
        *section("Mean coefficient", names.curve),
        *section("Profile", names.profile),
    ]


def _commonest(levels: pl.Series) -> Cell:
    counts = levels.drop_nulls().rename("level").value_counts()
    if counts.is_empty():
        return ""
    level, count = counts.sort("count", "level", descending=[True, False]).row(0)
    return f"{level} ({count / levels.count():.0%})"


def _ends(result: ResultData) -> dict[str, pl.DataFrame]:
    """The lowest units from the bottom, and the highest from the top."""
    count = min(_AT_EACH_END, len(result.table) // 2)
    return {"Lowest": result.table.head(count), "Highest": result.table.tail(count).reverse()}


def ends_grid(result: ResultData, selection: Selection, digits: int | None) -> Grid:
    """The units at the two ends of the ranking, with the intervals of their ranks."""
    name, column = ranked_on(result, selection, "Y*")
    spec = precision(result.table[column].gather_every(1 + len(result.table) // 999), digits)
    rows = []
    for heading, part in _ends(result).items():
        rows.append(Row("heading", heading))
        for unit, rank, low, high, y_star in part[
            "unit", "rank", "rank_low", "rank_high", column
        ].rows():
            cells = [number(rank, ",.0f"), f"{low:,} to {high:,}", number(y_star, spec)]
            rows.append(Row("numbers", unit, cells))
    span = "With ties" if column == "trait" else f"{facts.confidence(result)} interval"
    return Grid(["Rank", span, name], rows)


def ends_facts(result: ResultData) -> list[Fact]:
    """The lowest and the highest units as sentences, for the notes of a table."""
    lines = []
    for heading, part in _ends(result).items():
        rows = part["unit", "rank_low", "rank_high"].rows()
        label = f"{heading} units, with the {facts.confidence(result)} intervals of their ranks"
        names = [f"{unit} ({low:,} to {high:,})" for unit, low, high in rows]
        if result.settings.get("rank_by"):
            label, names = f"{heading} units", part["unit"].to_list()
        lines.append((label, joined(names)))
    return lines


def method(result: ResultData) -> list[Fact]:
    if result.settings.get("rank_by"):
        return []
    rho, table = result.diagnostics.rho, result.table
    errors = "independent disturbances" if rho is None else f"AR(1) disturbances, ρ = {rho:.2f}"
    width = table.select((pl.col("rank_high") - pl.col("rank_low") + 1).mean()).item()
    text = f"each for one unit's rank, under {errors}; {width:,.1f} ranks wide on average"
    return [("Intervals", text)]
