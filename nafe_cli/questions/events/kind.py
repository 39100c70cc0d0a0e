"""The result of ``nafe event-study``: its findings in words, and its rows by horizon."""

from dataclasses import replace
from itertools import chain

import polars as pl

from nafe_cli.basics.names import AVERAGE, GRADIENT
from nafe_cli.basics.phrases import counted, in_sentence, joined, p_value_text
from nafe_cli.estimators.catalog import EVENTS
from nafe_cli.options.display import DisplayOptions, PaperOptions
from nafe_cli.render.cells import number, p_value_cell, paper_precision
from nafe_cli.render.grid import Fact, Grid, Publication, Record, Row, ends, estimate_rows, marked
from nafe_cli.results import facts, notes
from nafe_cli.results.columns import TableColumn, group_columns, group_panel
from nafe_cli.results.data import ResultData
from nafe_cli.results.foot import foot
from nafe_cli.results.kind import Printed, View
from nafe_cli.results.panel_kind import PanelKind
from nafe_cli.results.selection import Selection
from nafe_cli.results.trend import trend_of

NEVER, PRE_TRENDS = "never", "pre-trends"
COLUMNS = {
    **{"term": pl.String, "horizon": pl.Int64, "contrast": pl.String},
    **dict.fromkeys(
        ["tau", "estimate", "std_error", "conf_low", "conf_high", "p_value"], pl.Float64
    ),
    "units": pl.Int64,
}
_LEGEND = (
    "Horizon 0 is the first treated period, and effects are measured from the period before it. "
    "The gradient is the slope of the effect over ranks 0 to 1. The overall average counts each "
    "horizon from 0 on equally, and the overall gradient pools them."
)
_MOVED_APART = {AVERAGE: "treated and comparison units", GRADIENT: "low and high ranks"}


class EventStudy(PanelKind):
    command, title = "event-study", "Event study"
    keys, axes, schema = ("term", "horizon", "contrast", "tau"), ("horizon", "tau"), COLUMNS
    has_std_errors = has_stats = True
    figure, figure_flags = f"{__package__}.figure:draw", ("--ylim",)

    def estimators(self, result: ResultData) -> list[str]:
        return [EVENTS]

    def check_saved(self, result: ResultData) -> None:
        if PRE_TRENDS not in result.diagnostics.tests or AVERAGE not in by_horizon(result)[None]:
            raise ValueError("it lacks its overall average or its tests")

    def headline(self, result: ResultData, view: View) -> Printed:
        for name, group in facts.by_group(result, view.selection.labels).items():
            yield from [view.screen.text(name, "bold")] * bool(name)
            yield from (view.screen.facts(findings(group, view.options.digits), "bold"), "")

    def omitted_by_rows(self, result: ResultData, options: DisplayOptions) -> list[str]:
        tests = {name: findings(group, None)[2:] for name, group in facts.by_group(result).items()}
        return super().omitted_by_rows(result, options) + facts.sentences(tests)

    def body(self, result: ResultData, view: View) -> Printed:
        """A line for each horizon. Any band takes the room of the two ranks."""
        spec, has_band = _precision(result, view.options.digits), result.settings["bands"]
        rows, taus = [], [] if has_band else outer_taus(result)
        for horizon, own in by_horizon(result).items():
            cells = [number(own[AVERAGE]["units"], ",.0f")]
            for row in (own[AVERAGE], own.get(GRADIENT, {})):
                cells += [
                    number(row.get("estimate"), spec),
                    number(row.get("std_error"), spec, "()"),
                ]
            cells += [number(own.get(tau, {}).get("estimate"), spec) for tau in taus]
            cells += [ends(own[AVERAGE], spec, "band")] * has_band
            rows.append(Row("numbers", _name(horizon), cells))
        columns = ["Treated", "Average", "(SE)", "Gradient", "(SE)", *(f"τ = {t}" for t in taus)]
        yield from view.screen.tables(Grid(columns + ["Average's band"] * has_band, rows))
        design = "Design", _design(view.selection.described(result))
        yield from (view.screen.text(_LEGEND, "dim"), "")
        yield view.screen.facts([design, *facts.conventions(result)])

    def table(self, result: ResultData, options: PaperOptions) -> Publication:
        """Each group has its own tests and counts, and the last one's are the table's foot."""
        columns = group_columns(result, Selection.of([result], options))
        taus, rows, below = result.settings["tau"], list[Row](), list[Row]()
        names = ["Average", "Gradient", *(f"Rank {tau}" for tau in taus), "Treated"]
        for column in columns:
            rows += below + group_panel(column) + _paper_lines(column.alone, options)
            tests, stats = column.alone.diagnostics.tests[PRE_TRENDS], foot([column], options.stats)
            cells = [p_value_cell(tests[c].p_value) if c in tests else "" for c in _MOVED_APART]
            lines = [Row("text", "No pre-trend, p-value", cells), *chain(*stats.values())]
            below = [replace(r, cells=[*r.cells, *[""] * len(names)][: len(names)]) for r in lines]
        short = notes.of_model(columns, [*stats, "dropped"]) + notes.said_of(columns, _about)
        short += [_LEGEND, "Pre-trends are tested by the largest t statistic before adoption."]
        short += notes.standard_errors(columns)
        return notes.with_caveats(self.title, Grid(names, rows, below), columns, short, options)


def by_horizon(result: ResultData) -> dict[int | None, dict[str | float, Record]]:
    """The rows of one group by horizon, with the overall ones first, and then by contrast or τ."""
    result.require_placed("term", "horizon", "contrast", "tau")
    found: dict[int | None, dict[str | float, Record]] = {}
    for row in result.table.sort("horizon", maintain_order=True).to_dicts():
        found.setdefault(row["horizon"], {})[row["contrast"] or row["tau"]] = row
    return found


def outer_taus(result: ResultData) -> list[float]:
    return sorted({min(result.settings["tau"]), max(result.settings["tau"])})


def findings(result: ResultData, digits: int | None) -> list[Fact]:
    """The overall average and gradient, and the test of a pre-trend in each."""
    overall, spec, lines = by_horizon(result)[None], _precision(result, digits), []
    for what in (AVERAGE, GRADIENT):
        text = "cannot be estimated"
        if row := overall.get(what):
            interval = " to ".join(str(number(row[end], spec)) for end in ("conf_low", "conf_high"))
            p_value = "" if row["p_value"] is None else f", {p_value_text(row['p_value'])}"
            text = f"{number(row['estimate'], spec)} ({facts.confidence(result)} interval "
            text += f"{interval}{p_value})"
            if what == GRADIENT and (trend := trend_of(row["estimate"], row["p_value"])):
                text += f": the effect {trend.verb} with rank"
        lines.append((f"Overall {what}", text))
    for what, which in _MOVED_APART.items():
        text = "cannot be tested, for lack of estimates before adoption"
        if (test := result.diagnostics.tests[PRE_TRENDS].get(what)) and test.p_value:
            text = f"{'' if test.rejects else 'not '}significant ({p_value_text(test.p_value)})"
            doubt = f": {which} moved apart before adoption, so the {what} may not be an effect"
            text += doubt * test.rejects
        lines.append((f"Pre-trend in the {what}", text))
    return lines


def _design(result: ResultData) -> str:
    cohorts, given = dict(result.panel_sample.cohorts), result.settings
    never, dates = cohorts.pop(NEVER, 0), list(cohorts)
    when = f"in {dates[0]}" if len(dates) == 1 else f"from {dates[0]} to {dates[-1]}"
    who = "never treated in it" if given["comparison"] == NEVER else "not yet treated"
    is_net = bool(given["controls"]) and not result.panel_sample.reference_by_unit
    earlier = "the mean outcome before adoption" + ", net of the controls" * is_net
    return (
        f"adoption is {when} in {counted(sum(cohorts.values()), 'unit')}, and {never:,} "
        f"{'stays' if never == 1 else 'stay'} untreated in the sample; comparison units are those "
        f"{who}, and ranks are by {in_sentence(given['rank_by'] or earlier)}"
    )


def _about(column: TableColumn) -> str:
    lost = [f"{counted(u.count, 'unit')} ({u.reason})" for u in column.sample.dropped_units]
    return _design(column.described) + f"; the sample omits {joined(lost)}" * bool(lost)


def _paper_lines(result: ResultData, options: PaperOptions) -> list[Row]:
    spec, rows = _precision(result, options.digits), []
    for horizon, own in by_horizon(result).items():
        records = (own.get(each, {}) for each in (AVERAGE, GRADIENT, *result.settings["tau"]))
        shown = [marked(record, options.stars, p_values=False) for record in records]
        lines = estimate_rows(_name(horizon), shown, [spec] * len(shown))
        counts = number(own[AVERAGE]["units"], ",.0f"), ""
        rows += [replace(r, cells=[*r.cells, n]) for r, n in zip(lines, counts, strict=False)]
    return rows


def _name(horizon: int | None) -> str:
    return "Overall" if horizon is None else f"Horizon {horizon}".replace("-", "−")


def _precision(result: ResultData, digits: int | None) -> str:
    return paper_precision(result.table["std_error"], digits)
