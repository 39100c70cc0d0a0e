"""Estimators of one slope for all units: within (fixed effects) and mean group."""

from collections.abc import Iterable

import numpy as np

from nafe_cli.basics.distributions import critical_value
from nafe_cli.core.arrays import Floats, Ints
from nafe_cli.core.common_part.fit import CommonFit
from nafe_cli.core.common_part.two_way import TwoWays, control_scores
from nafe_cli.core.draws.resample import Draws
from nafe_cli.core.inference import Estimates
from nafe_cli.core.regression.pooled import by_cluster


def within(
    fit: CommonFit, clusters: Ints | None, kind: str, confidence: float, ways: TwoWays | None = None
) -> Estimates:
    """The coefficients (k, 1) of a pooled within regression, with their standard errors.

    The clustered covariance is (X'X)⁻¹·(Σ_g X_g'e_g·e_g'X_g)·(X'X)⁻¹, for X net of the unit and
    absorbed effects. With N observations and G clusters, the standard errors of each ``kind`` are

    ``stata``: clustered, times G/(G−1)·(N−1)/(N−k−1−a), with t(G−1), where a counts the units' own
        slopes, and the absorbed levels that are neither redundant nor nested in clusters;
    ``hc1``: clustered, times N/(N−k), with t on the residual degrees of freedom;
    ``classical``: unclustered, from RSS over those, with the same t;
    ``plain``: clustered, with no factor, and t(G−1).

    Args:
        fit: The regression, from ``fit_common``.
        clusters: Each unit's cluster (n,), numbered from 0; None to cluster by unit.
        ways: Two-way clusters of the fit's rows. G is then the smaller number, and the covariance
            V_A + V_B − V_AB. A figure to which that gives no positive variance takes V_A + V_B.
    """
    pooled, rows, k = fit.pooled, int(fit.factors.count.sum()), len(fit.kept)
    dof = fit.residual_dof
    if dof < 1:  # the fit is exact, so there are no standard errors
        return Estimates(pooled.coef[:, None])
    root, factor = by_cluster(pooled.influence, clusters), 1.0
    groups = ways.fewest if ways else root.shape[1]
    if kind == "classical":
        root, factor = pooled.root, pooled.residual_squares / dof
    if kind == "hc1":
        factor = rows / (rows - k)
    if kind == "stata":
        first = np.arange(groups) if clusters is None else clusters
        absorbed = fit.absorbed_dof(first, ways.second if ways else None) + fit.unit_slopes
        factor = groups / (groups - 1) * (rows - 1) / (rows - k - 1 - absorbed)
    if kind in ("stata", "plain"):
        dof = groups - 1
    variance, covariance, fallback = (root**2).sum(axis=1) * factor, root @ root.T * factor, None
    if ways:
        by_second, by_cell = ways.variances(lambda block: control_scores(fit, block)[0], k)
        fallback = covariance + by_second * factor
        covariance = fallback - by_cell * factor
        variance = np.diag(np.where(covariance > 0, covariance, fallback))
    figures = pooled.coef[:, None], np.sqrt(variance)[:, None], critical_value(confidence, dof)
    return Estimates(*figures, dof=dof, covariance=covariance, fallback=fallback)


def mean_group(
    coef: Floats, weights: Floats | None, clusters: Ints | None, confidence: float
) -> Estimates:
    """The mean group estimator β̄ = Σ s_i·β_i (Pesaran and Smith 1995), with t(G−1) intervals.

    With s_i a unit's share of the weight, its variance is G/(G−1)·Σ_g (Σ_{i in g} s_i·(β_i − β̄))².
    Without weights and clusters, that is sd²/n.

    Args:
        coef: Each unit's coefficients, shape (K, n). The estimates have shape (K, 1).
        weights: Each unit's weight (n,), or None for equal weights.
        clusters: Each unit's cluster (n,), numbered from 0; None to cluster by unit.
    """
    mean = np.average(coef, axis=1, weights=weights, keepdims=True)
    shares = 1 / coef.shape[1] if weights is None else weights / weights.sum()
    root = by_cluster(shares * (coef - mean), clusters)
    groups = root.shape[1]
    std_errors = np.sqrt((root**2).sum(axis=1) * groups / (groups - 1))
    if weights is None and clusters is None:
        std_errors = coef.std(axis=1, ddof=1) / np.sqrt(groups)
    dof, covariance = groups - 1, root @ root.T * groups / (groups - 1)
    critical = critical_value(confidence, dof)
    return Estimates(mean, std_errors[:, None], critical, dof=dof, covariance=covariance)


def mean_group_draws(coef: Floats, draws: Iterable[Draws]) -> Floats:
    """The mean group estimate in each draw, shape (K, 1, draws)."""
    means = []
    for some in draws:
        shares = some.weights / some.weights.sum(axis=1, keepdims=True)
        moved = 0 if some.shift is None else np.einsum("kdn,dn->kd", some.shift, shares)
        means.append(coef @ shares.T + moved)
    return np.hstack(means)[:, None]
