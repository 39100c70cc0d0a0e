"""The units that estimators work on, from a file or a simulation, and what is fitted to them.

Each fit is made when an estimator first asks for it, and the larger parts are imported only then.
"""

from __future__ import annotations

from collections.abc import Callable, Hashable
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, Any, TypeVar, cast

import numpy as np

from nafe_cli.basics.caching import cached_property
from nafe_cli.basics.errors import DataError
from nafe_cli.core.arrays import Floats, Ints, Mapper
from nafe_cli.core.common_part.free_slopes import FreeSlopes
from nafe_cli.core.common_part.unit_errors import UnitStdErrors
from nafe_cli.core.disturbances.noise import Noise
from nafe_cli.core.disturbances.serial import UnitHistories
from nafe_cli.core.draws.resample import Resampler
from nafe_cli.core.ranks.ranking import Ranking, noise_share, pooled_mean, rank_units, share_below
from nafe_cli.core.regression.factors import Factors, recombine
from nafe_cli.core.regression.jackknife import JackknifedFits
from nafe_cli.core.regression.lstsq import UnitFits, lstsq
from nafe_cli.core.regression.rows import (
    ChangedRows,
    Column,
    RowBlock,
    Rows,
    by_unit,
    factors_of,
    joined_blocks,
    renumbering,
)
from nafe_cli.core.regression.sample_periods import Clock, SamplePeriods
from nafe_cli.estimators.terms import Terms

if TYPE_CHECKING:
    from nafe_cli.core.common_part.fit import CommonFit
    from nafe_cli.core.common_part.reference import Structure
    from nafe_cli.core.common_part.response import Response
    from nafe_cli.core.common_part.set_heights import PeriodsOf
    from nafe_cli.core.common_part.two_way import TwoWays
    from nafe_cli.core.disturbances.variance_function import VarianceFunction

Made = TypeVar("Made")

_ROWS_FOR_RHO = 100_000  # enough to estimate ρ to about 0.003
_FEWEST_SPACED = 50


@dataclass(frozen=True)
class UnitSet:
    factors: Factors  # centred, with or without an intercept
    rows: Rows  # with only the columns that were asked for
    clusters: Ints | None = None  # numbered from 0, in order of their first unit
    second: Column | None = None  # of the rows, with the clusters of a second way

    def only(self, units: Ints) -> UnitSet:
        if len(units) == len(self.factors):
            return self
        rows = ChangedRows(self.rows, renumbering(units, len(self.factors)))
        clusters = None if self.clusters is None else numbered(self.clusters[units])
        return UnitSet(self.factors[units], rows, clusters, self.second)

    @cached_property
    def ways(self) -> TwoWays:
        from nafe_cli.core.common_part.two_way import TwoWays

        assert self.second is not None
        found = np.concatenate([np.unique(b.values[self.second]) for b in self.rows.blocks()])
        first, lengths = self.resampled_together, self.factors.count
        return TwoWays(self.rows, lengths, first, self.second, np.unique(found))

    @property
    def resampled_together(self) -> Ints:
        return np.arange(len(self.factors)) if self.clusters is None else self.clusters


@dataclass(frozen=True)
class Trait:
    name: str
    values: Floats  # (N,) of the usable units, with NaN for none; of a category, its level's place
    levels: list[str] = field(default_factory=list)  # of a category, with the base first

    def ranks(self, ranked: Ints, weights: Floats | None) -> Floats:
        """Each usable unit's mid-rank among the ``ranked`` ones, or ½ if it has no value."""
        ranks = share_below(self.values, self.values[ranked], weights)
        return np.where(np.isnan(self.values), 0.5, ranks)

    def quartiles(self, ranked: Ints, weights: Floats | None) -> list[float]:
        """The values at the ranks 0, 0.25, 0.5, 0.75 and 1."""
        shares, values = np.linspace(0, 1, 5), self.values[ranked]
        return list(np.quantile(values, shares, method="inverted_cdf", weights=weights).tolist())


def numbered(clusters: Ints) -> Ints:
    """Number the clusters by first unit, so that draws do not depend on a file's row order."""
    _, first, inverse = np.unique(clusters, return_index=True, return_inverse=True)
    return np.argsort(np.argsort(first))[inverse]


@dataclass(frozen=True)
class Units:
    """The usable units of a panel, and the regressions that are fitted to them.

    The ranked units have a regression of their own. The others only inform the common part.
    """

    terms: Terms
    usable: UnitSet
    places: Ints  # of the ranked units among the usable ones, rising
    mapper: Mapper = map
    clock: Clock | None = None  # where the rows have their periods
    ordered: bool = True  # the periods have an order
    to_rank: bool = True  # some estimate rests on the units' levels
    jackknife: bool = False  # the units' coefficients are corrected by the split-panel jackknife
    by_rank: Response | None = None  # the common part, if it is interacted with rank
    rank_by: Trait | None = None  # ranks the units for the joint estimator, in place of Y*
    net_of: list[Trait] = field(default_factory=list)  # are held fixed in its curve
    _firsts: dict[str, tuple[Hashable, Any]] = field(default_factory=dict, init=False)

    def once(self, what: str, settings: Hashable, make: Callable[[], Made]) -> Made:
        """What ``make`` gives under some ``settings``, of which only the first are remembered.

        Those are a run's own, which several analyses may ask for. A scan asks for each other once.
        """
        if what not in self._firsts:
            self._firsts[what] = settings, make()
        first, made = self._firsts[what]
        return cast(Made, made) if first == settings else make()

    @cached_property
    def ranked(self) -> UnitSet:
        return self.usable.only(self.places)

    @property
    def everyone(self) -> Units:
        """The same panel as if all usable units were ranked, for what needs no regressions."""
        n = len(self.usable.factors)
        return self if len(self.places) == n else replace(self, places=np.arange(n))

    @cached_property
    def response(self) -> Response | None:
        """The fit of any common part, and how the ranked units' regressions depend on it."""
        terms = self.terms
        if self.by_rank or not (terms.controls or terms.absorbed):
            return self.by_rank
        try:
            return self._response(terms.base_levels)
        except DataError:
            # Experience before year dummies drops a dummy. As under --absorb, it must go itself.
            priorities = terms.numbers_first()
            if len(set(np.subtract(priorities, terms.base_levels))) < 2:
                raise  # the controls are all of one kind, so the same ones would be dropped
            return self._response(priorities)

    def _response(self, dispensable: list[int]) -> Response:
        from nafe_cli.core.common_part.fit import fit_common
        from nafe_cli.estimators.identified import identified_response

        terms, usable = self.terms, self.usable
        sizes = list(terms.absorbed.values())
        fit = fit_common(usable.factors, terms.own, usable.rows, sizes, self.mapper, dispensable)
        return identified_response(
            fit, self.places, terms, self.structure(fit), self.periods_of_rows, self.to_rank
        )

    def structure(self, fit: CommonFit) -> Structure | None:
        from nafe_cli.core.common_part.reference import Structure

        terms, rows = self.terms, self.usable.rows
        return Structure.of(fit, rows, self.places, terms.effects, terms.products, self.mapper)

    @property
    def common(self) -> CommonFit | None:
        return self.response.fit if self.response else None

    @property
    def free_slopes(self) -> FreeSlopes:
        return self.response.reference.free_slopes if self.response else FreeSlopes()

    def periods_of_rows(self) -> PeriodsOf | None:
        return self.periods.of_rows if self.periods else None

    @cached_property
    def fits(self) -> UnitFits:
        """The ranked units' regressions, of the outcome less the common part."""
        fits = lstsq(self._net[0], self.terms.intercept, self.mapper)
        return JackknifedFits.of(fits, self.rows, self.mapper) if self.jackknife else fits

    def sorting_point(self, xstar: Floats | None = None) -> Floats:
        """x* if it is given, and else the mean of the regressors."""
        return pooled_mean(self.ranked.factors)[: self.terms.own] if xstar is None else xstar

    def ranking(self, xstar: Floats | None = None) -> Ranking:
        """The paper's ranking at x*, or at the regressors' mean."""
        point = self.sorting_point(xstar)
        return self.once("ranking", tuple(point), lambda: rank_units(self.fits, point, self.mapper))

    @cached_property
    def rows(self) -> Rows:
        """The rows behind ``fits``."""
        if not (common := self.common):
            return self.ranked.rows
        constant = self._net[1]

        def net(block: RowBlock) -> RowBlock:
            outcome = common.net_outcome(block) + block.by_row(constant[block.units])
            return block.with_roles(block.regressors, [], outcome)

        return ChangedRows(self.ranked.rows, net)

    @cached_property
    def std_errors(self) -> UnitStdErrors:
        """The classical standard errors of ``fits``."""
        if self.response is None:
            return UnitStdErrors(self.fits)
        from nafe_cli.core.common_part.allowance import allowance

        return UnitStdErrors(self.fits, *allowance(self.response))

    def inflation(self, points: Floats) -> Floats:
        """The factor by which the common part raises the variance of predictions at (k, n) points.

        Along a free slope the data fix a prediction only at the mean, so it is taken there.
        """
        points = points.copy()
        points[list(self.free_slopes.groups)] = 0
        return self.std_errors.inflation(points)

    def noise_share(self, ranking: Ranking) -> float | None:
        """The noise share of the paper's ``ranking``, from the classical variance of each Y*."""
        std_errors = self.std_errors
        return noise_share(lambda units: std_errors[units].variance_at(ranking.xstar), ranking)

    @cached_property
    def noise(self) -> Noise:
        return Noise.of(self.fits, self.rows.blocks(), self.mapper)

    @cached_property
    def periods(self) -> SamplePeriods | None:
        return SamplePeriods.of(self.ranked.rows, self.clock, self.mapper) if self.clock else None

    def series(self, units: Ints) -> UnitHistories:
        """The rows of some ranked units in time order, all in memory. ``units`` must rise."""
        return UnitHistories.of(*self._in_time_order(self.rows, units), self.fits[units])

    def series_if_pooled(self, units: Ints) -> UnitHistories:
        """The ``series`` net of the common part as it is estimated when all units share slopes."""
        if not self.common:
            return self.series(units)

        def net(block: RowBlock) -> RowBlock:
            outcome = self.within_usable.net_outcome(self.as_within(block))
            return block.with_roles(block.regressors, [], outcome)

        block, gaps = self._in_time_order(ChangedRows(self.ranked.rows, net), units)
        return UnitHistories.of(block, gaps, lstsq(block.factors()))

    def _in_time_order(self, rows: Rows, units: Ints) -> tuple[RowBlock, Ints]:
        assert self.periods is not None
        chosen = ChangedRows(rows, renumbering(units, len(self.places)))
        return self.periods.in_order(by_unit(joined_blocks(list(chosen.blocks()))))

    def evenly_spaced(self, most_rows: int) -> Ints:
        """All ranked units or, if they have more rows than this, some spread over their ids."""
        n, rows = len(self.places), int(self.ranked.factors.count.sum())
        wanted = min(n, max(_FEWEST_SPACED, n * most_rows // rows))
        return np.arange(wanted) * n // wanted

    @cached_property
    def rho(self) -> float:
        """The disturbances' AR(1) coefficient; NaN if the residuals cannot show it."""
        return self.series(self.evenly_spaced(_ROWS_FOR_RHO)).rho()

    @cached_property
    def efficient_fits(self) -> tuple[UnitFits, bool]:
        """The units' regressions, and whether they were refitted with precision weights.

        They are refitted if the disturbances' variance clearly moves with the regressors. Under the
        jackknife they never are, since weights made from a lagged outcome would bring back a bias.
        """
        if self.jackknife or self.variance is None:
            return self.fits, False
        factors = factors_of(self.rows, self.variance.weighted, len(self.fits), self.mapper)
        return lstsq(factors, mapper=self.mapper), True

    @cached_property
    def variance(self) -> VarianceFunction | None:
        from nafe_cli.core.disturbances.variance_function import fit_variance

        k = len(self.terms.regressors)
        return fit_variance(self.rows, self.fits.factors, k, self.periods, self.mapper)

    @cached_property
    def resampler(self) -> Resampler:
        weights = self.ranked.factors.mean_weight
        if self.response:
            clusters = self.usable.resampled_together
            return Resampler(clusters, self.places, weights, self.response, self.mapper)
        every = np.arange(len(self.places))
        return Resampler(self.ranked.resampled_together, every, weights, None, self.mapper)

    @cached_property
    def within_ranked(self) -> CommonFit:
        return self.within(self.ranked)

    @cached_property
    def within_usable(self) -> CommonFit:
        return self.within_ranked if self.ranked is self.usable else self.within(self.usable)

    def within(self, units: UnitSet) -> CommonFit:
        """The fixed effects regression, in which the regressors are the first of the controls."""
        from nafe_cli.core.common_part.fit import fit_common

        k, own, factors = len(self.terms.regressors), self.terms.own, units.factors
        if own > k:
            order = [*range(k, own), *range(k), *range(own, factors.p)]
            factors = recombine(factors, np.eye(factors.p)[:, order])
        rows, sizes = ChangedRows(units.rows, self.as_within), list(self.terms.absorbed.values())
        dispensable = [0] * k + (self.terms.base_levels or [0] * len(self.terms.controls))
        return fit_common(factors, own - k, rows, sizes, self.mapper, dispensable)

    def as_within(self, block: RowBlock) -> RowBlock:
        """Rows with the roles that they have in ``within``."""
        k, own = len(self.terms.regressors), block.regressors
        return block.with_roles(own[k:], [*own[:k], *block.controls], block.outcome)

    @cached_property
    def _net(self) -> tuple[Factors, Floats]:
        if response := self.response:
            offsets = response.reference.offsets(response.fit.coefficients.as_one_draw())
            return response.fit.net_factors(self.places, offsets[0])
        return self.ranked.factors, np.zeros(0)
