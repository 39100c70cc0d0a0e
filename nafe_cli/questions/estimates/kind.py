"""The results that hold estimates by τ: those of ``fit``, ``bootstrap``, ``compare`` and a scan."""

from collections.abc import Mapping
from dataclasses import replace
from math import inf
from typing import Any

import polars as pl

from nafe_cli.basics.phrases import quoted
from nafe_cli.estimators.catalog import ESTIMATORS
from nafe_cli.options.display import PaperOptions
from nafe_cli.questions.estimates import summary
from nafe_cli.questions.estimates.over_ranks import with_recorded_rows
from nafe_cli.render.grid import Fact, Publication
from nafe_cli.results import facts
from nafe_cli.results.data import ResultData
from nafe_cli.results.kind import Printed, View
from nafe_cli.results.p_values import tested
from nafe_cli.results.panel_kind import PanelKind

_INFERENCE = ("std_error", "conf_low", "conf_high", "band_low", "band_high", "statistic", "p_value")
_SCHEMA = {
    **dict.fromkeys(["estimator", "term", "contrast", "unit"], pl.String),
    **dict.fromkeys(["tau", "estimate", *_INFERENCE], pl.Float64),
}
_OPEN_ENDS = {"stable_low": -inf, "stable_high": inf}


class EstimatesKind(PanelKind):
    """A row holds one estimator's estimate of a term: at a τ, as a contrast, or as a mean."""

    keys: tuple[str, ...] = ("estimator", "term", "tau", "contrast")
    axes: tuple[str, ...] = ("tau",)
    schema, optional = _SCHEMA, ("contrast", *_INFERENCE)
    has_std_errors = has_stats = has_curves = True
    figure = f"{__package__}.figures.curves:draw"
    figure_flags: tuple[str, ...] = ("--names", "--points", "--mark", "--ylim")
    layout = summary.BY_TAU

    def check_saved(self, result: ResultData) -> None:
        records = result.diagnostics.estimators
        for name in self.estimators(result):
            if name not in ESTIMATORS:
                raise ValueError(f"this nafe has no estimator {quoted(name)}")
            errors = result.table.filter(estimator=name).get_column("std_error", default=None)
            if errors is not None and errors.count() and name not in records:
                raise ValueError(f"it has no record of the estimator {quoted(name)}")

    def body(self, result: ResultData, view: View) -> Printed:
        result.require_placed("group", "estimator", "term", "tau", "contrast", self.layout.down)
        described = view.selection.described(result)
        shown = view.selection.shown(with_recorded_rows(result))
        few = summary.with_few_taus(shown)
        yield from self.grids(few, view)
        if len(few.table) < len(shown.table):
            count = len(summary.taus_of(shown))
            yield view.screen.text(f"Showing 5 of {count} τ; --format csv has them all.", "dim")
            if self.has_curves:
                yield from view.screen.tables(summary.sparklines(shown, view))
        below = facts.conventions(described) + self.about_curve(described)
        if below := below + self.next_step(described):
            yield from ("", view.screen.facts(below))

    def grids(self, shown: ResultData, view: View) -> Printed:
        return summary.in_grid(shown, self.layout, view)

    def recap(self, result: ResultData, view: View, room: int) -> str:
        shown = view.selection.shown(with_recorded_rows(result))
        return summary.first_term_again(shown, self.layout, view, room)

    def next_step(self, result: ResultData) -> list[Fact]:
        tests = (each.gradient for each in result.diagnostics.estimators.values() if each.gradient)
        return facts.pointer_to_robustness(result, next(tests, {}))

    def table(self, result: ResultData, options: PaperOptions) -> Publication:
        from nafe_cli.questions.estimates.table import of_estimates

        table, _ = of_estimates([tested(result)], options, p_values="p_value" in result.table)
        return replace(table, title=table.caption or self.title)

    def details(self, result: ResultData) -> list[Fact]:
        pairs = result.table.select("tau", "unit").drop_nulls().unique(maintain_order=True).rows()
        text = ", ".join(f"{unit} at rank {tau}" for tau, unit in pairs)
        return super().details(result) + ([("Selected units", text)] if pairs else [])


class Fit(EstimatesKind):
    command, title = "fit", "Nonadditive fixed effects"
    has_std_errors = False

    def grids(self, shown: ResultData, view: View) -> Printed:
        if "std_error" in shown.table:  # of the recorded average and gradient
            return summary.taus_apart(shown, view, intervals=False)
        return super().grids(shown, view)


class Bootstrap(EstimatesKind):
    command, title = "bootstrap", "Nonadditive fixed effects, with bootstrap standard errors"

    def grids(self, shown: ResultData, view: View) -> Printed:
        return summary.taus_apart(shown, view, intervals=True)


class Comparison(EstimatesKind):
    command, title = "compare", "Estimators compared on one sample"
    layout, names_estimators = summary.BY_ESTIMATOR, True


class Scan(EstimatesKind):
    """Its records are of the base x*, which has no rows."""

    command, title = "xstar-scan", "Nonadditive fixed effects, as the sorting point moves"
    keys, axes = ("estimator", "xstar", "term", "tau", "contrast"), ("xstar", "tau")
    schema = _SCHEMA | dict.fromkeys(["xstar", "rank_correlation", *_OPEN_ENDS], pl.Float64)
    layout, has_curves = summary.BY_XSTAR, False
    figure, figure_flags = f"{__package__}.figures.scan:draw", ("--ylim",)

    def restored(self, table: pl.DataFrame, settings: Mapping[str, Any]) -> pl.DataFrame:
        """Restore the infinite ends. Under --xstar point, a scan may have no intervals at all."""
        if "point" in settings["xstar"] and not any(table[end].count() for end in _OPEN_ENDS):
            return table
        return table.with_columns(
            pl.col(end).fill_null(pl.when(pl.col("unit").is_not_null()).then(infinity))
            for end, infinity in _OPEN_ENDS.items()
        )

    def grids(self, shown: ResultData, view: View) -> Printed:
        return summary.of_scan(shown, view)

    def about_curve(self, result: ResultData) -> list[Fact]:
        at_base = [(label, f"at the base x*, {text}") for label, text in facts.over_ranks(result)]
        return facts.heterogeneity(result) + at_base + facts.monotonicity(result)

    def details(self, result: ResultData) -> list[Fact]:
        return PanelKind.details(self, result)  # the selected units differ from one x* to the next
