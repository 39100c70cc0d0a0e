"""The rows of ``nafe diagnose``: a statistic, a p-value and a verdict for each check."""

import polars as pl

from nafe_cli.basics.distributions import TEST_SIZE
from nafe_cli.options.display import PaperOptions
from nafe_cli.questions.diagnose import findings
from nafe_cli.render.cells import (
    exact_p_value_cell,
    number,
    p_value_cell,
    paper_precision,
    precision,
)
from nafe_cli.render.grid import Fact, Grid, Publication, Record, Row, under
from nafe_cli.results import facts, notes
from nafe_cli.results.columns import group_columns, group_panel
from nafe_cli.results.data import ResultData
from nafe_cli.results.kind import Printed, View
from nafe_cli.results.panel_kind import PanelKind, model_terms
from nafe_cli.results.selection import Selection

_SCHEMA = {
    "check": pl.String,
    "term": pl.String,
    "statistic": pl.Float64,
    "p_value": pl.Float64,
    "verdict": pl.String,
}


class Diagnosis(PanelKind):
    command, title = "diagnose", "Checks of the model"
    keys, schema = ("check", "term"), _SCHEMA

    def terms(self, result: ResultData) -> list[str]:
        return model_terms(result)

    def next_step(self, result: ResultData) -> list[Fact]:
        return facts.pointer_to_robustness(result, result.diagnostics.tests.get("gradient", {}))

    def body(self, result: ResultData, view: View) -> Printed:
        rows = _shown(result, view.selection).iter_rows(named=True)
        yield from ("", view.screen.facts([_verdict(row, view.options.digits) for row in rows]))
        if step := self.next_step(result):
            yield from ("", view.screen.facts(step))

    def table(self, result: ResultData, options: PaperOptions) -> Publication:
        columns, rows = group_columns(result, Selection.of([result], options)), []
        for column in columns:
            rows += group_panel(column)
            shown, unchecked = (
                _shown(column.alone, column.selection),
                column.alone.diagnostics.unchecked,
            )
            for (check,), part in shown.group_by("check", maintain_order=True):
                lines = [_line(row, unchecked, options.digits) for row in part.to_dicts()]
                rows += under(findings.heading(check), lines) if part["term"].count() else lines
        grid = Grid(["Statistic", "p-value", "Finding"], rows, ends_in_prose=True)
        short = notes.of_model(columns, shown=["estimator"])
        short.append(f"Tests are read at the {TEST_SIZE:.0%} level.")
        return notes.with_caveats(self.title, grid, columns, short, options)


def _shown(result: ResultData, selection: Selection) -> pl.DataFrame:
    """The rows of the chosen terms, and those whose ``term`` names a statistic of the model."""
    result.require_placed("check", "term")
    hidden = [term for term in model_terms(result) if term not in selection.terms]
    is_hidden = result.table["term"].is_in(hidden).fill_null(False)
    return selection.described(result).table.filter(~is_hidden)


def _verdict(row: Record, digits: int | None) -> Fact:
    """A check for the terminal: its figures, and then its sentence."""
    figures = str(number(row["statistic"], precision([row["statistic"]], digits)))
    if row["p_value"] is not None:
        figures += f" (p={exact_p_value_cell(row['p_value'])})"
    name = row["check"] if row["term"] is None else f"{row['check']}: {row['term']}"
    return name, f"{figures}: {row['verdict']}" if figures else row["verdict"]


def _line(row: Record, unchecked: dict[str, str], digits: int | None) -> Row:
    statistic = number(row["statistic"], paper_precision([row["statistic"]], digits))
    cells = [statistic, p_value_cell(row["p_value"]), findings.finding(row, unchecked)]
    return Row("numbers", findings.statistic_name(row), cells)
