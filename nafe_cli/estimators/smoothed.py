"""``smooth``: the unit coefficients smoothed over rank, with a correction for noisy ranks."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from nafe_cli.basics.alerts import Alert
from nafe_cli.basics.errors import DataError, UsageError
from nafe_cli.basics.phrases import at_taus, counted
from nafe_cli.core.curves.smooth import TEST_TAUS, min_bandwidth, smooth
from nafe_cli.core.inference import Estimates
from nafe_cli.core.ranks.ranking import effective_count
from nafe_cli.core.regression.lstsq import UnitFits
from nafe_cli.estimators import advice, resampling
from nafe_cli.estimators.base import (
    WHOLE_CURVE,
    EstimatorResult,
    EstimatorSettings,
    unequal_weights,
)
from nafe_cli.estimators.catalog import FEWEST_TO_SMOOTH
from nafe_cli.estimators.interacted import interacted
from nafe_cli.estimators.means import average_of_units
from nafe_cli.estimators.units import Units

USE_THE_PAPERS = "Use the paper's estimator, nafe."
_FEW_UNITS = 45
_FEW_RESIDUAL_DOF = 4


def estimate(units: Units, settings: EstimatorSettings) -> EstimatorResult:
    """The smoothed estimator, which extends Liu's section 3.1 as docs/curves.md describes.

    β(τ) is a local quadratic regression of the units' coefficients on the paper's ranks,
    extrapolated to no noise in Y*. ``core.curves.smooth.smooth`` has the formula.

    Args:
        units: The panel, with at least 20 ranked units, all with residual degrees of freedom.
        settings: The m values of τ, x* (k,), the bandwidth and the draws. The estimates have shape
            (K, m). Draws are made even if no standard errors are shown, since they serve the test
            that a coefficient is the same at every τ.
    """
    check_smoothable(units.fits, settings.bandwidth)
    _check_residual_dof(units.fits)
    resampling.check_draws(
        settings.reps, (len(settings.taus) + len(TEST_TAUS)) * len(units.terms.reported)
    )
    if settings.interact_rank:
        units = interacted(units, units.ranking(settings.xstar))
    ranking = units.ranking(settings.xstar)
    found = smooth(
        units.noise,
        ranking,
        settings.taus,
        bandwidth=settings.bandwidth,
        confidence=settings.confidence,
        reps=settings.reps,
        rng=np.random.default_rng(settings.seed),
        bands=settings.bands,
        clusters=units.ranked.clusters,
        refitted=resampling.draws(units, settings) if units.common else None,
        further=WHOLE_CURVE.tolist() if settings.std_errors else (),
        free=units.free_slopes,
    )
    # Without intervals, the whole curve need not be fitted in each draw.
    whole = found.further if settings.std_errors else Estimates(found.curve(WHOLE_CURVE))
    record = replace(
        resampling.drawn_record(units, settings),
        bandwidth=found.bandwidth,
        tied_units=ranking.tied_units(),
        heterogeneity=dict(zip(units.terms.reported, found.tests, strict=False)) or None,
    )
    return EstimatorResult(
        units.terms.reported,
        found.estimates,
        record,
        rough_curve(units.fits) + _short_units(units) + one_sided(settings.taus),
        ranking=ranking,
        curve=found.curve,
        whole_curve=resampling.drawn_sampling(units.terms.reported, whole, settings.confidence),
        unit_weights=found.weights,
        sampling=resampling.drawn_sampling(
            units.terms.reported, found.estimates, settings.confidence
        ),
        controls=resampling.common_controls(units, settings),
        average=lambda: average_of_units(units, settings),
        interacted=units if settings.interact_rank else None,
    )


def check_smoothable(fits: UnitFits, bandwidth: float | None) -> None:
    n = len(fits)
    least = min_bandwidth(effective_count(fits.factors.mean_weight, n))
    if n < FEWEST_TO_SMOOTH:
        raise DataError(
            f"{n} units are too few to smooth over; it takes at least {FEWEST_TO_SMOOTH}",
            USE_THE_PAPERS,
        )
    if bandwidth is not None and not least <= bandwidth <= 1:
        raise UsageError(
            f"--bandwidth {bandwidth:g} is out of range for {n:,} units",
            f"It is a half-width in ranks: give from {np.ceil(1000 * least) / 1000:g} to 1.",
        )


def _check_residual_dof(fits: UnitFits) -> None:
    terms = len(fits.coef)
    if exact := int(np.count_nonzero(fits.dof == 0)):
        raise DataError(
            f"smoothing corrects for each unit's noise, which {counted(exact, 'unit')} with only "
            f"{terms} observations cannot show",
            f"Give --min-periods {terms + 1} or more.",
        )


def rough_curve(fits: UnitFits) -> list[Alert]:
    n, rough = len(fits), "Read the curve as rough."
    if n < _FEW_UNITS:
        return [Alert("few-units", f"{n} units are few to smooth over.", rough)]
    return unequal_weights(fits.factors.mean_weight, n, _FEW_UNITS)


def one_sided(taus: Sequence[float]) -> list[Alert]:
    if not (ends := [tau for tau in taus if not 0.05 <= tau <= 0.95]):
        return []
    message = f"At {at_taus(ends)} the smoothed curve leans on units from one side only."
    return [Alert("extreme-tau", message)]


def _short_units(units: Units) -> list[Alert]:
    if (dof := int(np.median(units.fits.dof))) >= _FEW_RESIDUAL_DOF:
        return []
    return [
        Alert(
            "short-units",
            f"The median unit has only {counted(dof, 'observation')} more than coefficients, which "
            "is short for the noise correction: bias may remain, and intervals may be too narrow.",
            advice.either(advice.fewer_regressors(units), advice.longer_units(units)),
        )
    ]
