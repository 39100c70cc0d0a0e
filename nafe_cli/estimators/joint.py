"""``joint``: ranks and curve estimated together, and the gradient of each term."""

from dataclasses import replace

import numpy as np

from nafe_cli.core.arrays import Floats
from nafe_cli.core.curves.joint import MOST_ROUNDS, JointFit, UnitLines, default_bandwidth, settle
from nafe_cli.core.curves.joint_errors import Scatter, bias, resampled, thinned, thinned_size
from nafe_cli.core.curves.smooth import min_bandwidth
from nafe_cli.core.inference import Estimates
from nafe_cli.core.ranks.ranking import Ranking, effective_count, sort_with_ties
from nafe_cli.estimators.base import (
    EstimatorResult,
    EstimatorSettings,
    check_draws,
    drawn_convention,
    draws,
)
from nafe_cli.estimators.smoothed import check_smoothable, one_sided, rough_curve
from nafe_cli.estimators.units import Units

_MANY_DENIED = 0.2
_NOISY_LEVELS = 0.3
_WEIGHTED = (
    "The error variance moves with the regressors, so joint weighs each unit's rows by their "
    "precision."
)


def estimate(units: Units, ranking: Ranking, request: EstimatorSettings) -> EstimatorResult:
    """Draws are made even if no errors are shown, since they serve the gradient."""
    check_smoothable(units.fits, request.bandwidth)
    terms, taus = units.terms.reported, np.array(request.taus)
    check_draws(request.reps, (len(taus) + 1) * len(units.fits.coef))
    fits, weighted = units.efficient_fits
    size = effective_count(ranking.weights, len(fits))
    bandwidth = request.bandwidth or max(default_bandwidth(size), min_bandwidth(size))
    fit = settle(UnitLines.of(fits, ranking.xstar, ranking.weights), ranking.xstar, bandwidth)
    figures = fit.figures(fit.lines, fit.curves, taus)[..., 0]
    coef, gradient, weights = figures[:, :-1], figures[:, -1], request.contrast_weights
    estimates, contrasts = Estimates(coef), Estimates(coef @ weights)
    tests: list[tuple[float | None, float | None]] = [(None, None)] * len(coef)
    if request.reps:
        deviations = _deviations(fit, units, request)
        scatter = Scatter.of(fit, units.ranked.resampled_together, request.level)
        tests = list(zip(*scatter.test(gradient, deviations[:, -1], coef), strict=True))
        if request.errors:
            drawn, off = deviations[:, :-1], bias(fit, taus, request.seed, units.mapper)[:, :-1]
            estimates = scatter.estimates(coef, drawn, off, request.bands)
            contrasts = scatter.estimates(coef @ weights, weights.T @ drawn, off @ weights, False)
    order, joined = sort_with_ties(fit.start[0], ranking.rounding)
    return EstimatorResult(
        terms,
        estimates,
        drawn_convention(
            units, request, spread="estimated bias and root mean square", intervals="t"
        ),
        rough_curve(units.fits) + one_sided(request.taus) + _warnings(fit),
        {
            "bandwidth": bandwidth,
            "gradient": {
                term: {"estimate": float(value), "std_error": error, "p_value": p_value}
                for term, value, (error, p_value) in zip(terms, gradient, tests, strict=False)
            },
            "monotonicity_denied": fit.denied,
        },
        contrasts if request.contrasts else None,
        replace(ranking, y_star=fit.start[0], order=order, joined=joined),
        [_WEIGHTED] if weighted else [],
    )


def _deviations(fit: JointFit, units: Units, request: EstimatorSettings) -> Floats:
    taus = np.array(request.taus)
    if request.shortcut and (size := thinned_size(fit)):
        return thinned(fit, taus, size, request.reps, request.seed, units.mapper)
    return resampled(fit, taus, draws(units, request), units.mapper)


def _warnings(fit: JointFit) -> list[str]:
    found = []
    if not fit.settled:
        found.append(
            f"joint did not settle in {MOST_ROUNDS} rounds: its ranks and curve still move. Widen "
            "--bandwidth, move x* nearer the data, or use --estimator smooth."
        )
    if fit.denied > _MANY_DENIED:
        found.append(
            f"For {fit.denied:.0%} of units the fitted outcome falls with rank near their own "
            "regressors: joint then ranks them by their own noisy slopes, and can be biased. "
            "Compare --estimator smooth."
        )
    if (fit.lines.level_error**2).mean() > _NOISY_LEVELS * fit.start.var():
        found.append(
            "Noise in the units' mean outcomes blurs joint's ranks: any real slope of its curve "
            "comes out too flat. Use longer units, with --min-periods."
        )
    return found
