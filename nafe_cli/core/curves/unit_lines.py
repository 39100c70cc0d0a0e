"""The units' regressions as the joint estimator takes them, with their weights in its curve."""

from __future__ import annotations

from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from nafe_cli.core.arrays import Floats, Ints
from nafe_cli.core.common_part.free_slopes import FreeSlopes
from nafe_cli.core.curves.local import unless_erratic
from nafe_cli.core.ranks.ranking import Ranking, snapped
from nafe_cli.core.regression.lstsq import UnitFits

_PRIOR_DOF = 4  # the weight of the median in a unit's residual variance
_VARIANCE_FLOOR = 0.3  # times the median, so that no unit counts as exact
ORDINARY_SIZE = 30  # of Y*, in its standard deviations


@dataclass(frozen=True)
class UnitLines:
    """Each unit's regression, as its mean outcome ȳ and its slopes from the mean regressors."""

    y_mean: Floats  # (samples, n) ȳ, less a constant that keeps its digits
    y_mean_std_error: Floats  # (samples, n) its standard error, under independent disturbances
    away: Floats  # (k, samples, n) x* − x̄
    slopes: Floats  # (k, samples, n)
    precision: Floats  # (k, samples, n)
    mass: Floats  # (samples, n) how much the unit counts
    net_of: Floats  # (q, samples, n) the traits that are held fixed
    rank_by: Floats | None = None  # (samples, n) a trait that ranks the units in place of Y*
    origin: float = 0  # the constant that was taken off ``y_mean``
    free: FreeSlopes = field(default_factory=FreeSlopes)

    @classmethod
    def of(cls, fits: UnitFits, ranking: Ranking, free: FreeSlopes | None = None) -> UnitLines:
        factors, known, weights = fits.factors, fits.dof > 0, ranking.weights
        # With weights on rows, a residual variance is per unit of weight.
        mean_weight = factors.weight / factors.count
        squares = factors.residual_squares / mean_weight
        typical = float(np.median(squares[known] / fits.dof[known])) if known.any() else 0
        residual = (squares + _PRIOR_DOF * typical) / (fits.dof + _PRIOR_DOF)
        variance = fits.coef_leverage()[1:] * mean_weight * (residual if typical else 1)
        precision = 1 / (variance / np.median(variance, axis=1, keepdims=True) + _VARIANCE_FLOOR)
        if fits.is_jackknifed:  # those weights depend on the outcome's lags, and would undo it
            precision = np.tile(unless_erratic(variance), (len(variance), 1))
        mass = np.ones(len(fits)) if weights is None else weights / weights.mean()
        lines = cls(
            factors.y_mean[None],
            np.sqrt(residual / factors.count)[None],
            (ranking.xstar[:, None] - factors.x_mean)[:, None],
            fits.slopes[:, None],
            precision[:, None],
            mass[None],
            np.zeros((0, 1, len(fits))),
            free=free or FreeSlopes(),
        ).centred_in_groups()[0]
        y_mean, origin = lines.y_mean[0], float(np.median(lines.y_mean))
        if abs(origin) <= ORDINARY_SIZE * y_mean.std():
            origin = 0  # no digits are at risk
        y_mean = snapped(y_mean - origin, ranking.rounding)
        return replace(lines, y_mean=y_mean[None], origin=origin)

    def centred_in_groups(self) -> tuple[UnitLines, Floats | float]:
        """Take its group's mean m off each ``free`` slope, and let ȳ carry (x* − x̄)'m instead.

        The curve then smooths only what the data tell of those slopes. Also returns ȳ's move.
        """
        if not self.free.groups:
            return self, 0
        means = self.free.means(self.slopes, self.precision * self.mass)
        moved = (self.away * means).sum(axis=0)
        return replace(self, y_mean=self.y_mean + moved, slopes=self.slopes - means), moved

    def shifted(self, shift: Floats, xstar: Floats) -> tuple[UnitLines, Floats]:
        """Move the intercepts and slopes by ``shift`` (K, samples, n). Also returns ȳ's move."""
        moved = shift[0] + ((xstar[:, None, None] - self.away) * shift[1:]).sum(axis=0)
        lines = replace(self, y_mean=self.y_mean + moved, slopes=self.slopes + shift[1:])
        lines, carried = lines.centred_in_groups()
        return lines, moved + carried

    def at_xstar(self, slopes: Floats) -> Floats:
        """Each unit's Y* = ȳ + (x* − x̄)'b, for the slopes b (k, samples, n)."""
        y_star: Floats = self.y_mean + sum(a * b for a, b in zip(self.away, slopes, strict=True))
        return y_star

    def leaning(self, curve: Floats, trust: Floats) -> Floats:
        """Each unit's Y*, from slopes that are ``trust`` parts the curve's and else its own."""
        return self.at_xstar(self.slopes + trust * (curve - self.slopes))

    def taken(self, units: Ints) -> UnitLines:
        """Make new samples from the ``units`` (samples, m) of this one."""
        arrays = {name: a for name, a in vars(self).items() if isinstance(a, np.ndarray)}
        taken: dict[str, Any] = {name: a[..., 0, :].take(units, -1) for name, a in arrays.items()}
        return UnitLines(**taken, origin=self.origin)
