"""The result of ``nafe ranks``: a row for each unit, whose terms are columns."""

from functools import partial

import polars as pl

from nafe_cli.basics.errors import UsageError
from nafe_cli.basics.phrases import quoted
from nafe_cli.options.display import PaperOptions
from nafe_cli.questions.ranks import grids
from nafe_cli.render.cells import paper_precision, precision
from nafe_cli.render.grid import Fact, Grid, Publication
from nafe_cli.results import facts, notes
from nafe_cli.results.columns import group_columns, group_panel
from nafe_cli.results.data import RankColumns, ResultData
from nafe_cli.results.kind import Printed, View
from nafe_cli.results.panel_kind import PanelKind
from nafe_cli.results.selection import Selection

_NUMBERS = dict.fromkeys(["tau", "y_star"], pl.Float64)
_RANKS = dict.fromkeys(["rank", "rank_low", "rank_high"], pl.Int64)


class Ranks(PanelKind):
    command, title = "ranks", "Units by rank"
    keys, schema = ("unit",), {"unit": pl.String, **_RANKS, **_NUMBERS}
    figure, figure_flags = f"{__package__}.figure:draw", ("--mark", "--ylim")

    def terms(self, result: ResultData) -> list[str]:
        names = (name for each in _columns(result) for name in (*each.curve, *each.profile))
        return list(dict.fromkeys(names))

    def estimators(self, result: ResultData) -> list[str]:
        return list(result.diagnostics.estimators)

    def check_wide(self) -> None:
        raise UsageError("--wide makes a column of each τ, and these rows are units. Leave it out.")

    def check_saved(self, result: ResultData) -> None:
        names, table = result.diagnostics.ranks, result.table
        if names is None or len(names.y_star_errors) != len(table):
            raise ValueError("its rows and its record of them disagree")
        if absent := set(names.profile.values()) - set(table.columns):
            raise KeyError(min(absent))
        trait = ["trait"] * bool(result.settings.get("rank_by"))
        for name in (*_RANKS, *_NUMBERS, *trait, *names.curve.values()):
            if not table[name].dtype.is_numeric() or table[name].has_nulls():
                raise ValueError(f"its column {quoted(name)} does not hold numbers")

    def body(self, result: ResultData, view: View) -> Printed:
        screen, digits = view.screen, view.options.digits
        rows = grids.by_quarter(
            result, view.selection, partial(precision, digits=digits), "Mean Y*"
        )
        yield from screen.tables(Grid(grids.QUARTERS, rows))
        yield from screen.tables(grids.ends_grid(result, view.selection, digits))
        yield screen.text("--format csv has every unit.", "dim")
        if below := grids.method(result) + facts.monotonicity(result):
            yield from ("", screen.facts(below))

    def table(self, result: ResultData, options: PaperOptions) -> Publication:
        selection = Selection.of([result], options).for_paper(options)
        columns, rows = group_columns(result, selection), []
        spec_of = partial(paper_precision, digits=options.digits)
        for column in columns:
            rows += group_panel(column)
            rows += grids.by_quarter(column.alone, selection, spec_of, "Predicted outcome")
        short = [*notes.of_model(columns), *grids.legend(columns)]
        return notes.with_caveats(self.title, Grid(grids.QUARTERS, rows), columns, short, options)

    def details(self, result: ResultData) -> list[Fact]:
        return grids.ends_facts(result) + grids.method(result) + super().details(result)


def profiled(result: ResultData) -> list[str]:
    """The columns of --profile, as they were typed."""
    return [name for each in _columns(result) for name in each.profile]


def _columns(result: ResultData) -> list[RankColumns]:
    return [each for group in facts.by_group(result).values() if (each := group.diagnostics.ranks)]
