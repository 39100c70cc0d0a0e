"""Pesaran's (2004) CD test of correlation between units.

With ρ_ij the correlation of two units' residuals over the T_ij periods that they share,

    CD = Σ √T_ij·ρ_ij / √P,

summed over the P pairs that share at least two periods. In a balanced panel the sum over pairs is
a sum over periods: with u_it a unit's residuals, centred and scaled to length 1,

    Σ ρ_ij = (Σ_t (Σ_i u_it)² − n) / 2.
"""

from dataclasses import dataclass

import numpy as np

from nafe_cli.core.arrays import Floats, Ints, Mapper
from nafe_cli.core.regression.factors import recombine
from nafe_cli.core.regression.lstsq import UnitFits
from nafe_cli.core.regression.projection import project
from nafe_cli.core.regression.rows import RowBlock, Rows
from nafe_cli.core.regression.sample_periods import SamplePeriods

MOST_PERIODS_TO_PAIR = 1000
MOST_UNITS_TO_PAIR = 5000

_MOST_CELLS = 1 << 23  # of the matrix of units by periods
_PAIRS_AT_ONCE = 1 << 19


@dataclass(frozen=True)
class Dependence:
    cd: float
    mean_correlation: float
    # Σ √T_ij·ρ_ij / √(Σ T_ij·ρ_ij²), which is standard normal with persistent disturbances too. It
    # is NaN in a balanced panel with very many periods.
    self_normalised: float
    pairwise: bool = False  # each pair was correlated over periods of its own
    units: int | None = None  # how many units were used, if not all


def cross_dependence(
    rows: Rows, fits: UnitFits, periods: SamplePeriods, mapper: Mapper
) -> Dependence | None:
    """Pesaran's (2004) CD = Σ √T_ij·ρ_ij / √P, which is standard normal for independent units.

    Returns None if no two units with residuals share two periods. Of an unbalanced panel, at most
    5,000 evenly spaced units are used.

    Args:
        rows: The rows behind ``fits``, with their periods.
        fits: The n units' regressions, whose residuals are correlated.
        periods: The periods of the sample.
    """
    factors, size = fits.factors, len(periods)
    telling = (fits.dof > 0) & (factors.residual_squares > factors.negligible()[-1] ** 2)
    if (n := int(telling.sum())) < 2:
        return None

    def by_period(block: RowBlock) -> Floats:
        """The block's residuals, scaled to length 1, as units by periods with NaN in the gaps."""
        own = factors[block.units]
        u = project(block, own)[1][0] / block.by_row(np.sqrt(own.residual_squares))
        matrix = np.full((len(block.units), size), np.nan)
        unit = block.by_row(np.arange(len(block.units)))
        matrix[unit, periods.of_rows(block)] = u * np.sqrt(block.weighted(np.ones(len(u))))
        return matrix

    balanced = fits.intercept and (factors.count[telling] == size).all()
    used = n if balanced else min(n, MOST_UNITS_TO_PAIR, max(50, _MOST_CELLS // size))
    chosen = np.zeros(len(fits), bool)
    chosen[np.flatnonzero(telling)[np.arange(used) * n // used]] = True
    blocks = (block.only(chosen[block.units]) for block in rows.blocks())
    matrices = mapper(by_period, (block for block in blocks if len(block.units)))
    if not balanced:
        return _pair_by_pair(np.vstack(list(matrices)), used if used < n else None)
    totals, products = np.zeros(size), np.zeros(())
    for matrix in matrices:
        if factors.weight_sum is not None:  # √w·e has no mean of zero, as e has
            matrix -= matrix.mean(axis=1, keepdims=True)
            matrix /= np.linalg.norm(matrix, axis=1, keepdims=True)
        totals += matrix.sum(axis=0)
        products = products + (matrix.T @ matrix if size <= MOST_PERIODS_TO_PAIR else np.nan)
    correlations, pairs = (totals @ totals - n) / 2, n * (n - 1) / 2
    squares = ((products**2).sum() - n) / 2  # Σ ρ_ij², since ‖UU'‖ = ‖U'U‖
    return Dependence(
        float(correlations * np.sqrt(size / pairs)),
        float(correlations / pairs),
        float(correlations / np.sqrt(squares)) if squares > 0 else np.nan,
    )


def move_together(block: RowBlock, periods: Ints, clusters: Ints) -> bool:
    """Whether the residuals of the units' own regressions are clearly correlated across clusters.

    Each unit's residuals are scaled to length 1, and summed by cluster and period. With s_ab the
    product of two clusters' series, Σ s_ab/√(Σ s_ab²) over all pairs must pass 4, and the periods'
    totals must have twice the variance that independent clusters would give them.
    """
    own = len(block.regressors)
    factors = recombine(block.factors(), np.eye(own + 1), own)
    length = np.sqrt(factors.residual_squares / factors.weight * factors.count)
    length[factors.residual_squares <= factors.negligible()[-1] ** 2] = np.inf
    # Sums of independent series are independent, so clusters and periods may share a place.
    rows = block.by_row(np.unique(clusters, return_inverse=True)[1]) % 500
    sums = np.zeros((rows.max() + 1, min(periods.max() + 1, 4000)))
    np.add.at(sums, (rows, periods % 4000), project(block, factors)[1][0] / block.by_row(length))
    pairs = np.triu(sums @ sums.T, 1)
    return bool(pairs.sum() > max(4 * np.linalg.norm(pairs), (sums**2).sum() / 2))


def _pair_by_pair(matrix: Floats, units: int | None) -> Dependence | None:
    """Compute CD from residuals (units, periods) that have NaN in their gaps.

    Each pair's residuals are centred and scaled over the periods that the two share.
    """
    present, u = (~np.isnan(matrix)).astype(np.float64), np.nan_to_num(matrix)
    n, totals = len(u), np.zeros(4)
    step = max(1, _PAIRS_AT_ONCE // n)
    for start in range(0, n, step):
        some, later = slice(start, start + step), slice(start, n)
        count = present[some] @ present[later].T
        shared = np.maximum(count, 1)
        one, other = u[some] @ present[later].T, present[some] @ u[later].T
        spread = u[some] ** 2 @ present[later].T - one**2 / shared
        other_spread = present[some] @ (u[later] ** 2).T - other**2 / shared
        pairs = np.triu((count > 1) & (np.minimum(spread, other_spread) > 1e-14), 1)
        covariance = (u[some] @ u[later].T - one * other / shared)[pairs]
        rho = covariance / np.sqrt(spread[pairs] * other_spread[pairs])
        totals += np.array(
            [len(rho), rho.sum(), np.sqrt(count[pairs]) @ rho, count[pairs] @ rho**2]
        )
    found, correlations, scaled, squares = map(float, totals)
    if not found:
        return None
    normalised = scaled / squares**0.5 if squares else np.nan
    return Dependence(scaled / found**0.5, correlations / found, normalised, True, units)
