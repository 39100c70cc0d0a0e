"""``nafe``: the paper's estimator, the coefficients of the unit at each rank."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from nafe_cli.core.arrays import Floats, Ints
from nafe_cli.core.draws.bootstrap import drawn_bootstrap, drawn_units, exact_bootstrap
from nafe_cli.core.draws.reranking import ranked_again
from nafe_cli.core.inference import Estimates
from nafe_cli.core.ranks.ranking import Ranking
from nafe_cli.errors import DataError
from nafe_cli.estimators.base import (
    EstimatorResult,
    EstimatorSettings,
    check_draws,
    contrasts,
    drawn_convention,
    draws,
)
from nafe_cli.estimators.units import Units
from nafe_cli.phrases import at_taus, quoted

_FEW_UNITS = 30
_WELL_ABOVE = 2
_FEW_BEYOND_TAU = 5


def estimate(units: Units, ranking: Ranking, request: EstimatorSettings) -> EstimatorResult:
    chosen, terms = ranking.order[ranking.picks(request.taus)], units.terms.reported
    point = Estimates(units.fits.coef[:, chosen], units=chosen)
    warnings = _selection_warnings(ranking, request.taus)
    exact = request.shortcut and request.exact
    if not (request.errors and (exact or request.reps)):
        return EstimatorResult(terms, point, warnings=warnings, contrasts=contrasts(point, request))
    warnings += _bootstrap_warnings(ranking, request.taus)
    convention = (
        "exact unit bootstrap, IQR; normal intervals" if exact else drawn_convention(units, request)
    )
    estimates = _bootstrap(units, ranking, request, point)
    if exact and estimates.deviations is not None:
        convention = f"{convention}; contrasts from {request.reps:,} draws, seed {request.seed}"
    answer = EstimatorResult(
        terms, estimates, convention, warnings, contrasts=contrasts(estimates, request)
    )
    if request.robust:
        return _at_least_own(answer, units, chosen, request)
    return replace(answer, warnings=warnings + _noisy_units(answer, units, chosen, request.taus))


def _bootstrap(
    units: Units, ranking: Ranking, request: EstimatorSettings, point: Estimates
) -> Estimates:
    coef, order, taus, reps = units.fits.coef, ranking.order, request.taus, request.reps
    if not request.shortcut:
        check_draws(reps, len(taus) * len(coef))
        made, response = draws(units, request, shifts=False), units.resampler.response
        drawn = ranked_again(coef, ranking, taus, made, response, units.mapper)
        return point.with_draws(drawn, request.level, request.bands)
    if request.exact:
        estimates = exact_bootstrap(coef, order, taus, level=request.level)
    else:
        check_draws(reps, len(taus))
        rng = np.random.default_rng(request.seed)
        estimates = drawn_bootstrap(
            coef, order, taus, level=request.level, reps=reps, rng=rng, bands=request.bands
        )
    if not (request.contrasts and reps):
        return estimates
    check_draws(reps, len(taus) * len(coef))
    drawn = coef[:, drawn_units(order, taus, reps, np.random.default_rng(request.seed))]
    return replace(estimates, deviations=drawn - point.coef[..., None])


def _at_least_own(
    answer: EstimatorResult, units: Units, chosen: Ints, request: EstimatorSettings
) -> EstimatorResult:
    """The bootstrap shows how a unit's neighbours scatter, and it may be far noisier than they."""
    if not units.ordered:
        raise DataError(
            "--se robust needs periods in time order, and those of --time have none. Use numbers, "
            "dates or forms like 2001Q3 and, for dates like 01/02/2001, give --date-order."
        )
    distinct, back = np.unique(chosen, return_inverse=True)
    rho = 0 if np.isnan(units.rho) else units.rho
    variance = np.nan_to_num(units.series(distinct).noise(rho).coef_variance())

    def widened(estimates: Estimates, own_variance: Floats) -> Estimates:
        if estimates.std_error is None:
            return estimates
        return replace(estimates, std_error=np.maximum(estimates.std_error, np.sqrt(own_variance)))

    by_unit = np.eye(len(distinct))[:, back] @ request.contrast_weights
    warnings = list(answer.warnings)
    if (units.fits.dof[distinct] == 0).any():
        warnings.append(
            "A selected unit has no row to spare, so its own error is unknown and the bootstrap's "
            "stands. Raise --min-periods."
        )
    return replace(
        answer,
        estimates=widened(answer.estimates, variance[:, back]),
        contrasts=answer.contrasts and widened(answer.contrasts, variance @ by_unit**2),
        convention=f"at least the unit's own (AR(1), ρ = {rho:.2f}); else {answer.convention}",
        warnings=warnings,
        figures={"rho": rho},
    )


def _noisy_units(
    answer: EstimatorResult, units: Units, chosen: Ints, taus: Sequence[float]
) -> list[str]:
    assert answer.estimates.std_error is not None
    fits, names = units.fits[chosen], units.terms.regressors
    slopes = slice(int(fits.intercept), int(fits.intercept) + len(names))
    own = np.sqrt(np.nan_to_num(fits.coef_leverage() * fits.sigma2))[slopes]
    drawn = answer.estimates.std_error[slopes]
    ratio = own / np.where(drawn > 0, drawn, np.inf)
    if ratio.max() <= _WELL_ABOVE:
        return []
    term, place = np.unravel_index(ratio.argmax(), ratio.shape)
    where = [tau for tau, most in zip(taus, ratio.max(axis=0), strict=True) if most > _WELL_ABOVE]
    return [
        f"At {at_taus(where)} the selected unit is far noisier than its bootstrap error says: for "
        f"{quoted(names[term])} its own error is {own[term, place]:.3g}, against "
        f"{drawn[term, place]:.3g}. Use --se robust, or --estimator joint."
    ]


def _selection_warnings(ranking: Ranking, taus: Sequence[float]) -> list[str]:
    """Where several τ share a unit, or a unit was chosen among equals."""
    n = len(ranking.order)
    picks = ranking.picks(taus)
    uses, found = Counter(picks.tolist()), []
    if shared := [tau for tau, pick in zip(taus, picks, strict=True) if uses[pick] > 1]:
        why = f"{n:,} units tell τ apart only in steps of 1/{n}"
        if ranking.weights is not None:
            why = "its weight spans them"
        found.append(f"Several τ fall on the same unit ({at_taus(shared)}): {why}.")
    if tied := [tau for tau, pick in zip(taus, picks, strict=True) if ranking.tied(pick)]:
        found.append(
            f"At {at_taus(tied)} several units tie in Y*, and their ids decided the order."
        )
    return found


def _bootstrap_warnings(ranking: Ranking, taus: Sequence[float]) -> list[str]:
    """Where the bootstrap has too few units to work with."""
    n = len(ranking.order)
    if n < _FEW_UNITS:
        return [f"{n} units are too few for the bootstrap: read its errors as rough."]
    picks = ranking.picks(taus)
    beyond = np.minimum(picks, n - 1 - picks)
    if edge := [tau for tau, count in zip(taus, beyond, strict=True) if count < _FEW_BEYOND_TAU]:
        return [
            f"Fewer than {_FEW_BEYOND_TAU} units lie beyond {at_taus(edge)}: read the bootstrap "
            "errors there as rough."
        ]
    return []
