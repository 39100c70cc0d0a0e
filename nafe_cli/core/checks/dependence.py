"""Pesaran's (2004) CD test of correlation between units, by sums over periods and not over pairs.

With u_it a unit's residuals scaled to length 1, ρ_ij = Σ_t u_it·u_jt, and the sum S of these over
pairs is Σ_t [(Σ_i u_it)² − Σ_i u_it²] / 2. If units and periods are independent, ρ_ij has variance
T_ij / (T_i·T_j), which sums over pairs in the same way. CD is S over its standard deviation; in a
balanced panel that is √(2T / (n(n − 1)))·S.
"""

from dataclasses import dataclass

import numpy as np

from nafe_cli.core.arrays import CACHE_VALUES, Floats, Ints, Mapper, run_starts
from nafe_cli.core.regression.lstsq import UnitFits
from nafe_cli.core.regression.projection import project
from nafe_cli.core.regression.rows import RowBlock, Rows
from nafe_cli.core.regression.sample_periods import SamplePeriods

MOST_PERIODS_TO_PAIR = 1000


@dataclass(frozen=True)
class Dependence:
    cd: float
    mean_correlation: float
    # S over √(Σ ρ_ij²), which holds with persistent errors too. NaN with very many periods.
    self_normalised: float


def cross_dependence(
    rows: Rows, fits: UnitFits, periods: SamplePeriods, mapper: Mapper
) -> Dependence | None:
    """None if no two units with residuals share a period."""
    size = len(periods)

    def sums(block: RowBlock) -> tuple[Floats, Floats | float, int]:
        factors = fits.factors[block.units]
        telling = (fits.dof[block.units] > 0) & (
            factors.residual_squares > factors.negligible()[-1] ** 2
        )
        scale = 1 / np.sqrt(np.where(telling, factors.residual_squares, np.inf))
        u, period = project(block, factors)[1][0] * block.by_row(scale), periods.of_rows(block)
        if block.weights is not None:
            u *= np.sqrt(block.weights)
        share = block.by_row(telling / block.lengths)
        by_period = [np.bincount(period, each, size) for each in (u, share, np.sqrt(share))]
        own = [u @ u, share @ share, share.sum()]
        products = (
            _period_products(block, period, u, size) if size <= MOST_PERIODS_TO_PAIR else np.nan
        )
        return np.column_stack([by_period, own]), products, int(telling.sum())

    totals, products, n = np.zeros((3, size + 1)), np.zeros(()), 0
    for part, more, count in mapper(sums, rows.blocks()):
        totals, products, n = totals + part, products + more, n + count
    correlations, variance, pairs = ((totals[:, :-1] ** 2).sum(axis=1) - totals[:, -1]) / 2
    if pairs < 1e-9 * max(n, 1):
        return None
    squares = ((products**2).sum() - n) / 2  # Σ ρ_ij², since ‖UU'‖ = ‖U'U‖
    normalised = correlations / np.sqrt(squares) if squares > 0 else np.nan
    return Dependence(
        float(correlations / np.sqrt(variance)), float(correlations / pairs), float(normalised)
    )


def _period_products(block: RowBlock, period: Ints, u: Floats, size: int) -> Floats:
    """U'U for the block's units, with U as units by periods."""
    products, step = np.zeros((size, size)), max(1, 8 * CACHE_VALUES // size)
    unit, starts = block.by_row(np.arange(len(block.units))), run_starts(block.lengths)
    for first in range(0, len(starts), step):
        count = min(step, len(starts) - first)
        rows = slice(starts[first], starts[first] + block.lengths[first : first + count].sum())
        matrix = np.zeros((count, size))
        matrix[unit[rows] - first, period[rows]] = u[rows]
        products += matrix.T @ matrix
    return products
