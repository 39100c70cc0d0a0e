"""What every estimator is given, and what it gives back."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from nafe_cli.core.arrays import Floats
from nafe_cli.core.draws.resample import Draws
from nafe_cli.core.inference import Estimates, iqr_error
from nafe_cli.core.ranks.ranking import Ranking
from nafe_cli.errors import UsageError
from nafe_cli.estimators.units import Units
from nafe_cli.limits import MAX_DRAWN_VALUES
from nafe_cli.runtime import report_progress


@dataclass(frozen=True)
class EstimatorSettings:
    """Each estimator takes from this what applies to it."""

    taus: Sequence[float]
    reps: int = 0  # bootstrap draws
    seed: int = 0
    level: float = 0.95
    errors: bool = True  # otherwise only the estimates will be shown
    shortcut: bool = True  # the model is the paper's, whose draws need no ranking
    exact: bool = False  # with the shortcut, take the limit of infinitely many draws
    bands: bool = False
    bandwidth: float | None = None
    fe_se: str = "stata"
    robust: bool = False  # no error of the paper's estimator is below its unit's own
    contrasts: Sequence[tuple[float, float]] = ()  # of τ, each among ``taus``

    @property
    def contrast_weights(self) -> Floats:
        """(m, contrasts), such that β times it gives the differences."""
        taus = np.array(self.taus)
        columns = [(taus == high) * 1.0 - (taus == low) for high, low in self.contrasts]
        return np.reshape(columns, (-1, len(taus))).T


@dataclass(frozen=True)
class EstimatorResult:
    terms: list[str]  # of the leading rows of the estimates; any others are not reported
    estimates: Estimates
    convention: str | None = None  # of the errors
    warnings: list[str] = field(default_factory=list)
    figures: dict[str, Any] = field(default_factory=dict)  # by their name in ``Diagnostics``
    contrasts: Estimates | None = None  # with a column for each one requested
    ranking: Ranking | None = None  # if it ranks units in a way of its own
    notes: list[str] = field(default_factory=list)


def drawn_convention(
    units: Units,
    request: EstimatorSettings,
    through: str = "",
    spread: str = "IQR",
    intervals: str = "normal",
) -> str | None:
    if not request.reps:
        return None
    drawn = "unit" if units.usable.clusters is None else "cluster"
    if units.terms.controls or units.terms.absorbed:
        through += " with the common part"
    draws = f"{spread} of {request.reps:,} draws, seed {request.seed}"
    return f"{drawn} bootstrap{through}, {draws}; {intervals} intervals"


def draws(units: Units, request: EstimatorSettings, shifts: bool = True) -> Iterator[Draws]:
    done = 0
    report_progress("Bootstrap draws", 0)
    for some in units.resampler.draws(request.reps, request.seed, shifts):
        yield some
        done += len(some.weights)
        report_progress("Bootstrap draws", done / request.reps)


def contrasts(estimates: Estimates, request: EstimatorSettings) -> Estimates | None:
    """The requested differences between τ, with the IQR errors of the draws' differences."""
    if not request.contrasts:
        return None
    weights = request.contrast_weights
    if estimates.deviations is None:
        return Estimates(estimates.coef @ weights)
    errors = iqr_error(weights.T @ estimates.deviations)
    return Estimates(estimates.coef @ weights, errors, estimates.critical)


def check_draws(reps: int, values_per_draw: int) -> None:
    if reps * values_per_draw > MAX_DRAWN_VALUES:
        raise UsageError(
            f"{reps:,} draws of {values_per_draw:,} estimates pass the limit of "
            f"{MAX_DRAWN_VALUES:,} values. Lower --reps or give fewer --tau."
        )
