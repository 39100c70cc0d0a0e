"""The steps that every analysis shares: load the panel, place x*, rank, and estimate."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property, partial
from typing import Any

import polars as pl

from nafe_cli.analyses import tidy
from nafe_cli.analyses.sorting_point import columns_to_place, place_xstar
from nafe_cli.core.arrays import Floats
from nafe_cli.core.checks.overlap import Stray
from nafe_cli.core.ranks.ranking import Ranking, rank_units
from nafe_cli.core.regression.rows import PERIOD, Column
from nafe_cli.estimators.base import EstimatorResult, EstimatorSettings
from nafe_cli.estimators.catalog import COMMON, ESTIMATORS, RowUse
from nafe_cli.estimators.units import Units
from nafe_cli.options.analyses import DataOptions, FitOptions
from nafe_cli.panel.loading import Needs, Panel, columns_of
from nafe_cli.panel.reading import RowNeeds
from nafe_cli.runtime import parallel_map, require_memory, thread_count
from nafe_cli.terms.model import Model

_COPIES_IN_MEMORY = 2.5  # of the rows, where all are held: once, and again for each thread


@dataclass(frozen=True)
class Plan:
    """What an analysis will run, which decides what is loaded."""

    command: str
    options: DataOptions
    estimators: Sequence[str]
    in_time: bool = False  # it goes through the rows in time order, whatever the estimators do
    also_keep: Callable[[Model], Sequence[Column]] = lambda model: ()

    @property
    def needs(self) -> Needs:
        every = [ESTIMATORS[name].all_units for name in self.estimators]
        return Needs(self._rows, own_fits=not all(every), all_units=any(every))

    def _rows(self, model: Model) -> RowNeeds:
        chosen = [ESTIMATORS[name] for name in self.estimators]
        columns = [*self.also_keep(model), *columns_to_place(model, self.options.xstar)]
        if self.in_time or any(each.rows is not RowUse.NONE for each in chosen):
            columns = columns_of(model)
        if model.time and (self.in_time or any(each.periods for each in chosen)):
            columns.append(PERIOD)
        return RowNeeds(
            list(dict.fromkeys(columns)), partial(_check_memory, self.estimators, model)
        )


@dataclass(frozen=True)
class Outcome:
    """What an analysis makes of one study."""

    answers: Mapping[str, EstimatorResult]
    table: pl.DataFrame
    warnings: Sequence[str] = ()
    notes: Sequence[str] = ()
    settled: Mapping[str, Any] = field(default_factory=dict)  # settings that the data decided


@dataclass(frozen=True)
class PreparedPanel:
    """A loaded panel, and x*."""

    plan: Plan
    panel: Panel
    xstar: Floats  # of all of a unit's regressors, reported or not
    warnings: list[str]  # about x*

    @classmethod
    def of(cls, plan: Plan, panel: Panel) -> PreparedPanel:
        return cls(plan, panel, *place_xstar(panel, plan.options.xstar))

    @property
    def units(self) -> Units:
        return self.panel.units

    @cached_property
    def ranking(self) -> Ranking:
        return rank_units(self.units.fits, self.xstar, parallel_map)

    def stray(self, ranking: Ranking) -> Stray:
        return Stray.of(ranking.y_star, self.panel.outcome_range, self.units.fits.factors)

    def estimate(self, name: str, request: EstimatorSettings) -> EstimatorResult:
        estimator = ESTIMATORS[name]
        return estimator.run(self.units, request, self.ranking if estimator.ranked else None)

    def controls(self, request: EstimatorSettings) -> dict[str, EstimatorResult]:
        """Their coefficients, if the joint fit was made."""
        if self.units.terms.controls and self.plan.needs.own_fits:
            return {COMMON: self.estimate(COMMON, request)}
        return {}

    def rows(
        self, answers: Mapping[str, EstimatorResult], request: EstimatorSettings
    ) -> pl.DataFrame:
        parts = (
            tidy.estimate_rows(name, each, self.panel.ids, request)
            for name, each in answers.items()
        )
        return pl.concat(parts, how="diagonal")

    def outcome(self, request: EstimatorSettings) -> Outcome:
        """Of running the plan's estimators alike."""
        answers = {name: self.estimate(name, request) for name in self.plan.estimators}
        answers |= self.controls(request)
        return Outcome(answers, self.rows(answers, request))


def request_for(options: FitOptions, **how: Any) -> EstimatorSettings:
    return EstimatorSettings(
        options.tau, bandwidth=options.bandwidth, shortcut=not options.beyond_shortcut, **how
    )


def _check_memory(estimators: Sequence[str], model: Model, rows: float) -> None:
    for name in estimators:
        if ESTIMATORS[name].rows is RowUse.IN_MEMORY:
            others = ",".join(other for other in estimators if other != name) or "nafe"
            require_memory(
                _COPIES_IN_MEMORY * (1 + thread_count()) * 8 * (len(columns_of(model)) + 1) * rows,
                ESTIMATORS[name].label,
                f"Leave it out with --estimators {others}, or use fewer rows with --where.",
            )
