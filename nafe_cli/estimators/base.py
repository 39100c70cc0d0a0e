"""What every estimator is given, and what it gives back."""

from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass, field

import numpy as np

from nafe_cli.alerts import Alert
from nafe_cli.core.arrays import Floats
from nafe_cli.core.draws.resample import Draws
from nafe_cli.core.inference import Estimates, iqr_error
from nafe_cli.core.ranks.ranking import Ranking, effective_count
from nafe_cli.errors import UsageError
from nafe_cli.estimators.units import Units
from nafe_cli.limits import MAX_DRAWN_VALUES
from nafe_cli.records import EstimatorRecord
from nafe_cli.runtime import report_progress


@dataclass(frozen=True)
class EstimatorSettings:
    """What is to be estimated, and how. Each estimator takes from this what applies to it."""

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
    xstar: Floats | None = None  # where units are ranked; the regressors' mean unless given
    in_run: Collection[str] = ()  # the estimators that the user chose, and need not be advised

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
    record: EstimatorRecord = field(default_factory=EstimatorRecord)
    alerts: list[Alert] = field(default_factory=list)
    contrasts: Estimates | None = None  # with a column for each one requested
    ranking: Ranking | None = None  # the one that it used
    notes: list[str] = field(default_factory=list)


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


def draws(units: Units, settings: EstimatorSettings, shifts: bool = True) -> Iterator[Draws]:
    done = 0
    report_progress("Bootstrap draws", 0)
    for some in units.resampler.draws(settings.reps, settings.seed, shifts):
        yield some
        done += len(some.weights)
        report_progress("Bootstrap draws", done / settings.reps)


def contrasts(estimates: Estimates, settings: EstimatorSettings) -> Estimates | None:
    """The requested differences between τ, with the IQR errors of the draws' differences."""
    if not settings.contrasts:
        return None
    weights = settings.contrast_weights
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


def unequal_weights(weights: Floats | None, n: int, fewest: float) -> list[Alert]:
    """Warn if the weights make n units count like fewer than ``fewest`` of equal weight."""
    if (size := effective_count(weights, n)) >= fewest:
        return []
    message = (
        f"The weights make {n:,} units count like {size:.0f}: the estimates are rough, and their "
        "standard errors likely too small."
    )
    return [Alert("unequal-weights", message)]
