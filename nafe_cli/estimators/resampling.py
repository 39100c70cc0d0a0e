"""What the estimators share that get their standard errors from bootstrap draws."""

from collections.abc import Iterator
from functools import cache, partial

import numpy as np

from nafe_cli.basics.errors import UsageError
from nafe_cli.basics.limits import MAX_DRAWN_VALUES
from nafe_cli.basics.records import EstimatorRecord
from nafe_cli.basics.runtime import report_progress
from nafe_cli.core.draws.resample import Draws
from nafe_cli.core.draws.thinning import Thinning
from nafe_cli.core.inference import Estimates, by_iqr
from nafe_cli.core.quantities import Sampling
from nafe_cli.estimators.base import Controls, EstimatorSettings
from nafe_cli.estimators.units import Units


def drawn_sampling(terms: list[str], estimates: Estimates, confidence: float) -> Sampling:
    """Describe the sampling variation of estimates by their draws, under the paper's IQR rule."""
    drawn = estimates.deviations
    deviations = None if drawn is None else lambda: drawn[: len(terms)]
    return Sampling(
        terms, estimates.coef[: len(terms)], confidence, deviations, partial(by_iqr, confidence)
    )


def common_controls(
    units: Units, settings: EstimatorSettings, thinning: Thinning | None = None
) -> Controls | None:
    """The controls of the regression in which each unit has its own slopes."""
    if not (fit := units.common) or not fit.kept:
        return None
    names, products = units.terms.controls_at(fit.kept), None
    influence, resampler = fit.pooled.influence, units.resampler
    if units.by_rank:  # the products follow all controls, in the order of those that are kept
        places = len(units.terms.controls) + np.arange(len(names))
        products = 1.0 * np.equal.outer(places, fit.kept[len(names) :])
    whole = partial(resampler.control_deviations, reps=settings.reps, seed=settings.seed)
    deviations = thinning.control_deviations if thinning else whole
    return Controls(names, fit.pooled.coef, cache(lambda: deviations(influence)), products)


def drawn_record(
    units: Units,
    settings: EstimatorSettings,
    through: str = "",
    spread: str = "IQR",
    dof: float | None = None,
) -> EstimatorRecord:
    """The record of standard errors that come from bootstrap draws."""
    if not settings.reps:
        return EstimatorRecord()
    kind = "unit bootstrap" if units.usable.clusters is None else "cluster bootstrap"
    if units.terms.controls or units.terms.absorbed:
        through += " with controls and fixed effects refitted"
    draws = f"{spread} of {settings.reps:,} draws, seed {settings.seed}"
    return EstimatorRecord(
        se_kind=kind,
        convention=f"{kind}{through}, {draws}; {'normal' if dof is None else 't'} intervals",
        dof=dof,
        draws=settings.reps,
    )


def draws(
    units: Units, settings: EstimatorSettings, shifts: bool = True, stage: str = "Bootstrap draws"
) -> Iterator[Draws]:
    done = 0
    report_progress(stage, 0)
    for some in units.resampler.draws(settings.reps, settings.seed, shifts):
        yield some
        done += len(some.weights)
        report_progress(stage, done / settings.reps)


def check_draws(reps: int, values_per_draw: int) -> None:
    if reps * values_per_draw > MAX_DRAWN_VALUES:
        raise UsageError(
            f"{reps:,} draws of {values_per_draw:,} estimates pass the limit of "
            f"{MAX_DRAWN_VALUES:,} values",
            "Lower --reps, or give fewer --tau, effects or contrasts.",
        )
