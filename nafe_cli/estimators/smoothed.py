"""``smooth``: the unit coefficients smoothed over rank, with a correction for noisy ranks."""

from collections.abc import Sequence

import numpy as np

from nafe_cli.core.curves.smooth import TEST_TAUS, min_bandwidth, smooth
from nafe_cli.core.ranks.ranking import Ranking, effective_count
from nafe_cli.core.regression.lstsq import UnitFits
from nafe_cli.errors import DataError, UsageError
from nafe_cli.estimators.base import (
    EstimatorResult,
    EstimatorSettings,
    check_draws,
    contrasts,
    drawn_convention,
    draws,
)
from nafe_cli.estimators.units import Units
from nafe_cli.phrases import at_taus, counted

MIN_UNITS = 20
_FEW_UNITS = 45
_FEW_SPARE_PERIODS = 4


def estimate(units: Units, ranking: Ranking, request: EstimatorSettings) -> EstimatorResult:
    """Draws are made even if no errors are shown, since they serve the test."""
    check_smoothable(units.fits, request.bandwidth)
    _check_spare_rows(units.fits)
    check_draws(request.reps, (len(request.taus) + len(TEST_TAUS)) * len(units.terms.reported))
    found = smooth(
        units.noise,
        ranking,
        request.taus,
        bandwidth=request.bandwidth,
        level=request.level,
        reps=request.reps,
        rng=np.random.default_rng(request.seed),
        bands=request.bands,
        clusters=units.ranked.clusters,
        refitted=draws(units, request) if units.common else None,
    )
    figures: dict[str, object] = {"bandwidth": found.bandwidth}
    if found.p_values is not None:
        figures["heterogeneity_p_values"] = dict(
            zip(units.terms.reported, found.p_values.tolist(), strict=False)
        )
    warnings = rough_curve(units.fits) + _short_units(units.fits) + one_sided(request.taus)
    return EstimatorResult(
        units.terms.reported,
        found.estimates,
        drawn_convention(units, request),
        warnings,
        figures,
        contrasts(found.estimates, request),
    )


def check_smoothable(fits: UnitFits, bandwidth: float | None) -> None:
    n = len(fits)
    least = min_bandwidth(effective_count(fits.factors.mean_weight, n))
    if n < MIN_UNITS:
        raise DataError(
            f"{n} units are too few to smooth over; it takes at least {MIN_UNITS}. Use the "
            "paper's estimator, nafe."
        )
    if bandwidth is not None and not least <= bandwidth <= 1:
        raise UsageError(
            f"--bandwidth {bandwidth:g} is out of range for {n:,} units. It is a half-width in "
            f"ranks: give from {np.ceil(1000 * least) / 1000:g} to 1."
        )


def _check_spare_rows(fits: UnitFits) -> None:
    terms = len(fits.coef)
    if exact := int(np.count_nonzero(fits.dof == 0)):
        raise DataError(
            f"smoothing corrects for each unit's noise, which {counted(exact, 'unit')} "
            f"with only {terms} rows cannot show. Give --min-periods {terms + 1} or more."
        )


def rough_curve(fits: UnitFits) -> list[str]:
    if len(fits) < _FEW_UNITS:
        return [f"{len(fits)} units are few to smooth over: read the curve as rough."]
    if (size := effective_count(fits.factors.mean_weight, len(fits))) < _FEW_UNITS:
        return [
            f"The weights make {len(fits):,} units count like {size:.0f}, which are few to smooth "
            "over: read the curve as rough."
        ]
    return []


def one_sided(taus: Sequence[float]) -> list[str]:
    ends = [tau for tau in taus if not 0.05 <= tau <= 0.95]
    return (
        [f"At {at_taus(ends)} the smoothed curve leans on units from one side only."]
        if ends
        else []
    )


def _short_units(fits: UnitFits) -> list[str]:
    if (spare := int(np.median(fits.dof))) >= _FEW_SPARE_PERIODS:
        return []
    return [
        f"The median unit has only {counted(spare, 'row')} more than coefficients. That is short "
        "for the noise correction, so bias may remain and intervals may be too narrow."
    ]
