"""``joint``: ranks and curve estimated together, and the gradient of each term."""

from dataclasses import replace

import numpy as np

from nafe_cli.alerts import Alert
from nafe_cli.core.arrays import Floats
from nafe_cli.core.common_part.unit_errors import UnitStdErrors
from nafe_cli.core.curves.joint import (
    MOST_ROUNDS,
    JointFit,
    UnitLines,
    default_bandwidth,
    iterate_to_convergence,
)
from nafe_cli.core.curves.joint_errors import (
    StdErrorRule,
    bias,
    resampled,
    thinned,
    thinned_size,
)
from nafe_cli.core.curves.smooth import min_bandwidth
from nafe_cli.core.inference import Estimates
from nafe_cli.core.quantities import Sampling
from nafe_cli.core.ranks.ranking import NOISY, effective_count, noise_share, sort_with_ties
from nafe_cli.estimators import advice
from nafe_cli.estimators.base import (
    EstimatorResult,
    EstimatorSettings,
    check_draws,
    common_controls,
    drawn_record,
    draws,
)
from nafe_cli.estimators.catalog import SMOOTH
from nafe_cli.estimators.smoothed import check_smoothable, one_sided, rough_curve
from nafe_cli.estimators.units import Units

_MANY_DENIED = 0.2
_WEIGHTED = (
    "The disturbances' variance moves with the regressors, so joint weighs each unit's "
    "observations by their precision."
)


def estimate(units: Units, settings: EstimatorSettings) -> EstimatorResult:
    """The joint estimator, which extends Liu's section 3.1 as docs/joint.md describes.

    The slopes b(τ) are a local quadratic regression of the units' slopes on the ranks of Y*_i = ȳ_i
    + (x* − x̄_i)'b(rank_i), and the two are iterated to convergence. The intercept is the τ
    quantile of Y* less x*'b(τ). Standard errors combine the bootstrap and a simulated bias.

    Args:
        units: The panel, with at least 20 ranked units that have intercepts.
        settings: The m values of τ, x* (k,), the bandwidth and the draws. The estimates have shape
            (K, m). Draws are made even if no standard errors are shown, since they serve the tests
            of the average and the gradient.
    """
    check_smoothable(units.fits, settings.bandwidth)
    terms, taus = units.terms.reported, np.array(settings.taus)
    check_draws(settings.reps, (len(taus) + 1) * len(units.fits.coef))
    ranking, (fits, weighted) = units.ranking(settings.xstar), units.efficient_fits
    size = effective_count(ranking.weights, len(fits))
    bandwidth = settings.bandwidth or max(default_bandwidth(size), min_bandwidth(size))
    fit = iterate_to_convergence(UnitLines.of(fits, ranking), ranking, bandwidth)
    figures = fit.figures(fit.lines, fit.curves, taus)[..., 0]
    coef, level, m = figures[:, :-2], settings.level, len(taus)
    figures[np.abs(figures[:, m]) <= 1e-10 * np.abs(coef).max(axis=1), m] = 0  # rounding error
    estimates, rule = Estimates(coef), None
    if settings.reps:
        deviations, off = (
            _deviations(fit, units, settings),
            bias(fit, taus, settings.seed, units.mapper),
        )
        off[:, m] = 0  # the gradient is a test of a flat curve, and a flat curve has no bias
        rule = StdErrorRule.of(fit, units.ranked.resampled_together, level)
        estimates = rule.estimates(coef, deviations[:, :m], off[:, :m], settings.bands)

    def sampling(columns: slice) -> Sampling:
        part = slice(len(terms)), columns
        if rule is None:
            return Sampling(terms, figures[part], level)
        return Sampling(
            terms, figures[part], level, lambda: deviations[part], rule.estimates, off[part]
        )

    order, joined = sort_with_ties(fit.start[0], ranking.rounding)
    own = replace(ranking, y_star=fit.start[0] + fit.lines.origin, order=order, joined=joined)
    # A unit's own slopes carry its Y* only a part of the way to x*, and the curve's the rest.
    points = fits.factors.x_mean + (1 - fit.trust) * fit.lines.away[:, 0]
    variance = UnitStdErrors(fits).variance_at(points) * units.std_errors.inflation(points)
    share = noise_share(variance.__getitem__, own)
    record = replace(
        drawn_record(
            units, settings, spread="estimated bias and root mean square", dof=estimates.dof
        ),
        bandwidth=bandwidth,
        noise_share=share,
        tied_units=ranking.tied_units(),
        monotonicity_denied=fit.denied,
    )
    return EstimatorResult(
        terms,
        estimates,
        record,
        rough_curve(units.fits) + one_sided(settings.taus) + _alerts(fit, share, units, settings),
        [_WEIGHTED] if weighted else [],
        ranking=own,
        own_points=points,
        curve=fit.curve,
        sampling=sampling(slice(m)),
        controls=common_controls(units, settings),
        average=lambda: sampling(slice(m + 1, m + 2)),
        gradient=sampling(slice(m, m + 1)),
    )


def _deviations(fit: JointFit, units: Units, settings: EstimatorSettings) -> Floats:
    taus = np.array(settings.taus)
    if settings.shortcut and (size := thinned_size(fit)):
        return thinned(fit, taus, size, settings.reps, settings.seed, units.mapper)
    return resampled(fit, taus, draws(units, settings), units.mapper)


def _alerts(
    fit: JointFit, share: float | None, units: Units, settings: EstimatorSettings
) -> list[Alert]:
    found = []
    if not fit.converged:
        found.append(
            Alert(
                "not-converged",
                f"joint did not converge in {MOST_ROUNDS} rounds: its ranks and curve still move.",
                advice.either(
                    "widen --bandwidth" if fit.bandwidth < 1 else None,
                    advice.central_xstar(units, settings),
                    advice.other_estimator(SMOOTH, units, settings),
                ),
            )
        )
    if fit.denied > _MANY_DENIED:
        found.append(
            Alert(
                "not-monotone",
                f"For {fit.denied:.0%} of units the fitted outcome falls with rank near their own "
                "regressors: joint then ranks them by their own noisy slopes, and can be biased.",
                advice.either(advice.other_estimator(SMOOTH, units, settings, "compare")),
            )
        )
    if share is not None and share > NOISY:
        found.append(
            Alert(
                "noisy-ranking",
                f"Noise blurs joint's ranks (noise share {share:.2f}): any real slope of its curve "
                "comes out too flat.",
                advice.either(advice.longer_units(units)),
            )
        )
    return found
