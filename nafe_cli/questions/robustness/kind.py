"""The result of ``nafe robustness``: each term's average and gradient, in each refit."""

from dataclasses import replace

from nafe_cli.basics.names import GRADIENT
from nafe_cli.basics.phrases import capitalised, joined
from nafe_cli.options.display import PaperOptions
from nafe_cli.questions.robustness import sentences
from nafe_cli.questions.robustness.judgement import RIVALS, decisive
from nafe_cli.questions.robustness.rows import NOISE, SCALE, SCHEMA, RefitRow, TermRows, by_term
from nafe_cli.render.cells import Cell, number, p_value_cell, paper_precision
from nafe_cli.render.grid import Grid, Publication, Row, under
from nafe_cli.results import notes
from nafe_cli.results.columns import group_columns, group_heading
from nafe_cli.results.data import ResultData
from nafe_cli.results.kind import Printed, View
from nafe_cli.results.panel_kind import PanelKind, model_terms
from nafe_cli.results.selection import Selection
from nafe_cli.results.trend import DEFINITIONS

_LEGEND = "Each line refits the model. The p-values are the gradient's, and two-sided."
_HOLDS = (
    "A gradient holds if it is significant at 5% in the baseline, and keeps its sign with a "
    "one-sided p-value under 0.05 against every rival and without the most influential unit or "
    "cluster."
)
_MEANINGS = {
    "curvature": "A common curvature is each regressor's square among the controls.",
    "xstar": "Units are ranked at the point x*.",
}
_PLACEBO = (
    "The placebo's p-value is the gradient's place among those that arise when the units' slopes "
    "deviate from their mean with random signs, and must be under 0.05."
)
_HOW_TO_READ = (
    "Standard errors in parentheses. A check's flags, added to nafe bootstrap --estimator joint, "
    "give its line."
)
_COLUMNS = ["Units", "Average", "(SE)", "Gradient", "(SE)", "p-value", "Finding"]
_HEADINGS = {
    "Rivals": RIVALS,
    "Tuning": ("xstar", "bandwidth"),
    "Sample": ("influence", "early", "late"),
    "Scale": (SCALE,),
}


class Robustness(PanelKind):
    command, title = "robustness", "Does the gradient hold?"
    keys, schema = ("check", "term", "flags"), SCHEMA
    verbatim = ("flags",)  # they are for a shell to read as they stand
    figure = f"{__package__}.figure:draw"

    def terms(self, result: ResultData) -> list[str]:
        return model_terms(result)

    def check_saved(self, result: ResultData) -> None:
        if len(result.diagnostics.refits) != len(result.table):
            raise ValueError("its rows and its record of them disagree")

    def headline(self, result: ResultData, view: View) -> Printed:
        for name, verdict in sentences.verdicts(result, view.selection):
            yield from (view.screen.text(f"{name}: {verdict}", "bold"), "")

    def body(self, result: ResultData, view: View) -> Printed:
        """Each term's figures, and then each check's flags or the reason why it has none."""
        screen = view.screen
        for name, term in by_term(result, view.selection).items():
            lines = [
                Row("numbers", row.check, [*_figures(row, term, view.options.digits), row.outcome])
                for row in (term.baseline, *term.fitted)
            ]
            _, *tables = screen.tables(Grid(_COLUMNS, lines))
            flags = [(r.check, r.flags if r.units and r.flags else r.verdict) for r in term.checks]
            yield from ("", screen.text(name, "bold"), *tables, "", screen.facts(flags))
        yield from ("", screen.text(_HOW_TO_READ, "dim"))

    def table(self, result: ResultData, options: PaperOptions) -> Publication:
        """Only a significant gradient has findings. Those of another would repeat its p-values."""
        columns, rows, terms = group_columns(result, Selection.of([result], options)), [], []
        for column in columns:
            for name, term in by_term(column.alone, column.selection).items():
                rows.append(Row("panel", ", ".join(filter(None, [name, group_heading(column)]))))
                rows += _paper_lines(term, options.digits)
                terms.append(term)
        tested = [term for term in terms if term.baseline.trend]
        names = _COLUMNS if tested else _COLUMNS[:-1]
        grid = Grid(names, [replace(row, cells=row.cells[: len(names)]) for row in rows])
        short = [*notes.of_model(columns), DEFINITIONS[GRADIENT], _LEGEND, *[_HOLDS] * bool(tested)]
        short += [_PLACEBO] * any(row.check == NOISE for term in tested for row in term.fitted)
        fitted = {row.check for term in terms for row in term.telling}
        short += [text for check, text in _MEANINGS.items() if check in fitted]
        failed = {row.how: 0 for term in terms for row in term.checks if row.standing == "failed"}
        subject = "For one term or more, a fit" if terms[1:] else "A fit"
        short += [f"{subject} failed or did not converge {joined(list(failed))}."] * bool(failed)
        short += notes.standard_errors(columns)
        return notes.with_caveats("Robustness", grid, columns, short, options)


def _paper_lines(term: TermRows, digits: int | None) -> list[Row]:
    """One term's lines. A check that was not made has none, unless it decides the finding."""
    is_tested = bool(term.baseline.trend)

    def line(row: RefitRow) -> Row:
        cells = [*_figures(row, term, digits), capitalised(row.outcome) * is_tested]
        return Row("numbers", capitalised(row.how), cells)

    shown = term.telling
    if is_tested:
        shown += [r for r in term.fitted if r.standing != "failed"] + decisive(
            term.checks, "failed"
        )
    lines = [line(term.baseline)]
    for heading, checks in _HEADINGS.items():
        if rows := [row for row in term.checks if row.check in checks and row in shown]:
            lines += under(heading, map(line, rows))
    overall = [*[""] * (len(_COLUMNS) - 1), capitalised(term.overall.outcome)]
    return lines + [Row("numbers", "Overall", overall)] * is_tested


def _figures(row: RefitRow, term: TermRows, digits: int | None) -> list[Cell]:
    """A row's cells, with as many decimals as the other rows on its scale."""
    alike = [row] if row.check == SCALE else [term.baseline, *term.comparable]
    spec = paper_precision([se for r in alike for se in (r.average_se, r.gradient_se)], digits)
    return [
        number(row.units, ",.0f"),
        number(row.average, spec),
        number(row.average_se, spec, "()"),
        number(row.gradient, spec),
        number(row.gradient_se, spec, "()"),
        p_value_cell(row.p_value),
    ]
