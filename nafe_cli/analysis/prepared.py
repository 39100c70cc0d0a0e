"""The steps that every analysis shares: load the panel, place x*, rank, and estimate."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import polars as pl

from nafe_cli.analysis import tidy
from nafe_cli.analysis.quantities import Quantities, check_effects, quantities_of
from nafe_cli.analysis.sorting_point import PlacedXstar, columns_to_place
from nafe_cli.basics.caching import cached_property
from nafe_cli.basics.runtime import require_memory, thread_count
from nafe_cli.core.arrays import Floats
from nafe_cli.core.checks.overlap import Stray
from nafe_cli.core.ranks.ranking import Ranking
from nafe_cli.core.regression.rows import PERIOD, Column
from nafe_cli.estimators.base import EstimatorResult, EstimatorSettings
from nafe_cli.estimators.catalog import COMMON, ESTIMATORS, PAPER, RowUse, chosen, interacting
from nafe_cli.estimators.quantities import run_estimator
from nafe_cli.estimators.units import Units
from nafe_cli.options.analyses import DataOptions, FitOptions, StdErrorOptions
from nafe_cli.panel.loading import Panel, columns_of
from nafe_cli.panel.reading import PanelNeeds
from nafe_cli.reading.terms.model import Model
from nafe_cli.results.data import Input
from nafe_cli.results.kind import Kind

_COPIES_IN_MEMORY = 2.5  # of the rows, where all are held: once, and again for each thread


@dataclass(frozen=True)
class PreparedPanel:
    """The panel of a run, or of one of its groups, with x* placed: it is ready to be estimated."""

    kind: Kind
    options: DataOptions
    needs: PanelNeeds
    source: Input
    panel: Panel
    placed: PlacedXstar

    @property
    def xstar(self) -> Floats:
        return self.placed.values

    @property
    def units(self) -> Units:
        return self.panel.units

    @property
    def ranking(self) -> Ranking:
        """The paper's ranking."""
        return self.units.ranking(self.xstar)

    @cached_property
    def quantities(self) -> Quantities:
        if isinstance(self.options, FitOptions) and self.options.quantity_names:
            return quantities_of(self.panel, self.options)
        return Quantities([], [], [])

    def stray(self, ranking: Ranking) -> Stray:
        return Stray.of(ranking.y_star, self.panel.outcome_range, self.units.fits.factors)

    def settings(self, options: FitOptions, **how: Any) -> EstimatorSettings:
        """The estimator settings that all commands share, with those in ``how`` added."""
        return EstimatorSettings(
            options.tau,
            bandwidth=options.bandwidth,
            interact_rank=options.interact_rank,
            thin=options.thin,
            shortcut=not options.beyond_shortcut,
            xstar=self.xstar,
            in_run=options.names,
            contrasts=options.contrast,
            quantities=self.quantities.functions,
            **how,
        )

    def estimate(self, name: str, settings: EstimatorSettings) -> EstimatorResult:
        return run_estimator(name, self.units, settings)

    def controls(
        self, settings: EstimatorSettings, results: Mapping[str, EstimatorResult]
    ) -> dict[str, EstimatorResult]:
        """The controls' coefficients beside some ``results``, if the units have regressions.

        Under --interact-rank they are those of joint's second step, or else of smooth's.
        """
        if not (self.units.terms.controls and self.needs.own_fits):
            return {}
        second_step = results.get(interacting(results) or "")
        units = (second_step and second_step.interacted) or self.units
        common = run_estimator(COMMON, units, settings)
        if settings.thin and second_step:  # their draws must be joint's own
            common = replace(common, controls=second_step.controls)
        return {COMMON: common}

    def rows(
        self, results: Mapping[str, EstimatorResult], settings: EstimatorSettings
    ) -> pl.DataFrame:
        parts = (
            tidy.estimate_rows(name, each, self.panel.ids, settings)
            for name, each in results.items()
        )
        return pl.concat(parts, how="diagonal")

    def draws(
        self, results: Mapping[str, EstimatorResult], settings: EstimatorSettings
    ) -> Callable[[], pl.DataFrame] | None:
        """A function that lays out the draws, if the standard errors have any."""
        if not (isinstance(self.options, StdErrorOptions) and self.options.makes_draws):
            return None
        return lambda: pl.concat(
            (tidy.draw_rows(n, each, settings) for n, each in results.items()), how="diagonal"
        )


def panel_needs(
    options: DataOptions,
    names: Sequence[str],
    in_time: bool = False,
    also_keep: Callable[[Model], Sequence[Column]] = lambda model: (),
) -> PanelNeeds:
    """What must be loaded to run the estimators with these ``names``.

    Args:
        in_time: The analysis goes through the rows in time order, whatever the estimators do.
        also_keep: Gives any further columns that it needs row by row.
    """
    estimators = chosen(names)

    def columns(model: Model) -> list[Column]:
        if isinstance(options, FitOptions) and options.quantity_names:
            check_effects(model, options)
        found = [*also_keep(model), *columns_to_place(model, options.xstar)]
        if in_time or any(each.rows is not RowUse.NONE for each in estimators):
            found = columns_of(model)
        by_period = getattr(options, "interact_rank", False) and options.time_effects
        if model.time and (in_time or by_period or any(each.periods for each in estimators)):
            found.append(PERIOD)
        return list(dict.fromkeys(found))

    def check_size(model: Model, rows: float) -> None:
        for name in names:
            if ESTIMATORS[name].rows is RowUse.IN_MEMORY:
                others = ",".join(other for other in names if other != name) or PAPER
                row_bytes = 8 * (len(columns_of(model)) + 1)
                require_memory(
                    _COPIES_IN_MEMORY * (1 + thread_count()) * row_bytes * rows,
                    ESTIMATORS[name].label,
                    f"Leave it out with --estimators {others}, or use fewer rows with --where.",
                )

    every = [each.all_units for each in estimators]
    to_rank = not all(each.unit_effects for each in estimators)  # mg averages the units' levels
    sampled = isinstance(options, StdErrorOptions) and not (options.time_effects or options.cce)
    own_fits, sampled = not all(every), sampled and options.time is not None
    return PanelNeeds(columns, check_size, own_fits, any(every), to_rank, sampled)
