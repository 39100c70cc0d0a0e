"""Estimates with their uncertainty, and the ways to get it from bootstrap draws."""

from __future__ import annotations

from dataclasses import dataclass, replace
from statistics import NormalDist
from typing import Any

import numpy as np

from nafe_cli.basics.distributions import critical_value, two_sided_p_value
from nafe_cli.basics.records import HypothesisTest
from nafe_cli.core.arrays import Floats, Ints

_NORMAL_IQR = 2 * NormalDist().inv_cdf(0.75)


@dataclass(frozen=True)
class Estimates:
    """The estimates of K terms at m values of τ; m is 1 for an estimator of the mean."""

    coef: Floats  # (K, m)
    std_error: Floats | None = None  # (K, m)
    critical: float = float("nan")  # the interval is coef ± critical · std_error
    band_critical: Floats | None = None  # (K,) the same for a band over all τ
    units: Ints | None = None  # (m,) the unit behind each τ
    # (K, m, draws) the draws less ``coef``, where they are kept
    deviations: Floats | None = None
    dof: float | None = None  # of the t distribution behind ``critical``; None for the normal
    covariance: Floats | None = None  # (K, K), where an estimator of the mean has a formula
    fallback: Floats | None = None  # (K, K), for where that gives no positive variance
    interval: Floats | None = None  # (2, K, m) ends that are not symmetric; NaN for the usual ones

    def first(self, terms: int) -> Estimates:
        """The estimates and standard errors of the leading terms."""
        errors = None if self.std_error is None else self.std_error[:terms]
        bands = None if self.band_critical is None else self.band_critical[:terms]
        return Estimates(self.coef[:terms], errors, self.critical, bands, self.units, dof=self.dof)

    def with_draws(self, draws: Floats, confidence: float, bands: bool = False) -> Estimates:
        """Add the IQR standard errors of ``draws`` (K, m, draws) and, if asked, sup-t bands."""
        std_errors, deviations = iqr_std_error(draws), draws - self.coef[..., None]
        critical = band_critical(deviations, std_errors, confidence) if bands else None
        return replace(
            self,
            std_error=std_errors,
            critical=critical_value(confidence),
            band_critical=critical,
            deviations=deviations,
        )


@dataclass(frozen=True)
class SecondWay:
    """V_B − V_AB of two-way clusters, as Σ sign·root·root' over r moves of the estimates."""

    root: Floats  # (rows, columns, r) of the terms, and then of any controls
    signs: Floats  # (r,)
    dof: int  # the smaller number of clusters, less 1

    def added_to(self, found: Estimates, confidence: float) -> Estimates:
        """Add max(0, V_B − V_AB) to each variance, and widen intervals and bands to match."""
        assert found.std_error is not None
        extra = np.maximum(self.root[: len(found.coef)] ** 2 @ self.signs, 0)
        std_errors, dof = np.sqrt(found.std_error**2 + extra), min(found.dof or np.inf, self.dof)
        critical, band = critical_value(confidence, dof), found.band_critical
        band = None if band is None else band * critical / found.critical
        return Estimates(found.coef, std_errors, critical, band, dof=dof)


def by_iqr(
    confidence: float, coef: Floats, deviations: Floats, bias: Floats, bands: bool
) -> Estimates:
    """Give ``coef`` (K, m) the paper's standard errors, from ``deviations`` (K, m, draws).

    They come from the draws' quartiles (Liu, Algorithm 1), and make no allowance for ``bias``.
    """
    std_errors = iqr_std_error(deviations)
    critical = band_critical(deviations, std_errors, confidence) if bands else None
    return Estimates(coef, std_errors, critical_value(confidence), critical)


def by_sd(
    confidence: float, coef: Floats, deviations: Floats, bias: Floats, bands: bool
) -> Estimates:
    """Give ``coef`` (K, m) the standard deviation of its draws (K, m, draws) as standard error."""
    return Estimates(coef, deviations.std(axis=-1, ddof=1), critical_value(confidence))


def iqr_std_error(draws: Floats, size: float = 0) -> Floats:
    """The bootstrap standard error (q₀.₇₅ − q₀.₂₅) / (z₀.₇₅ − z₀.₂₅) of Liu's Algorithm 1.

    Args:
        draws: Shape (..., draws). The q are interpolated quantiles over the last axis.
        size: The magnitude of the coefficients behind the draws, if that can exceed the draws'. It
            decides what counts as rounding error.
    """
    ordered = np.sort(draws, axis=-1)
    last = ordered.shape[-1] - 1

    def quartile(share: float) -> Floats:
        low, weight = divmod(last * share, 1)
        below, above = ordered[..., int(low)], ordered[..., min(int(low) + 1, last)]
        between: Floats = below + weight * (above - below)
        return between

    largest = np.maximum(np.maximum(-ordered[..., 0], ordered[..., -1]), size)
    return std_error_between(quartile(0.25), quartile(0.75), largest)


def std_error_between(low: Floats, high: Floats, size: Floats) -> Floats:
    """The standard deviation of a normal with these quartiles; zero if only rounding parts them."""
    return np.where(high - low > 1e-13 * size, high - low, 0) / _NORMAL_IQR


def sup_t(deviations: Floats, std_error: Floats) -> Floats:
    """The largest |deviation| / standard error over the m values of τ, in each draw.

    The shapes are (..., m, draws) and (..., m). A τ whose standard error is zero is left out.
    """
    scale = np.where(std_error > 0, std_error, np.inf)
    largest: Floats = (np.abs(deviations) / scale[..., None]).max(axis=-2)
    return largest


def band_critical(deviations: Floats, std_error: Floats, confidence: float) -> Floats:
    """The critical value of a sup-t band: the ``confidence`` quantile of ``sup_t`` over the draws.

    ``deviations`` has shape (..., m, draws), and ``std_error`` (..., m). The result (...) is never
    below the pointwise normal critical value.
    """
    critical = np.quantile(sup_t(deviations, std_error), confidence, axis=-1)
    widest: Floats = np.maximum(critical, critical_value(confidence))
    return widest


def sup_t_test(null: str, statistics: Floats, dof: Any, deviations: Floats) -> HypothesisTest:
    """Test that m estimates are all zero, by the largest of their t ``statistics``.

    Each is turned into the normal statistic that has its p-value under its ``dof``. The p-value is
    the place of the largest among those of the ``deviations`` (m, draws), each over its spread.
    """
    tails = map(two_sided_p_value, statistics, np.broadcast_to(dof, len(statistics)))
    seen = max(-NormalDist().inv_cdf(max(tail / 2, 1e-300)) for tail in tails)
    drawn = sup_t(deviations, np.sqrt((deviations**2).mean(axis=-1)))
    return HypothesisTest(
        null=null,
        statistic=float(np.abs(statistics).max()),
        p_value=float((1 + (drawn >= seen).sum()) / (1 + len(drawn))),
        distribution="bootstrap",
    )


def resample_counts(rng: np.random.Generator, n: int) -> Ints:
    """How often each of n items is drawn in n draws with replacement."""
    return np.bincount(rng.integers(n, size=n), minlength=n)
