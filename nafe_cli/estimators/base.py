"""What every estimator is given, and what it gives back."""

from collections.abc import Callable, Collection, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from nafe_cli.basics.alerts import Alert
from nafe_cli.basics.names import Contrast
from nafe_cli.basics.records import EstimatorRecord
from nafe_cli.core.arrays import Floats, Ints
from nafe_cli.core.inference import Estimates
from nafe_cli.core.quantities import Quantity, Sampling
from nafe_cli.core.ranks.ranking import Ranking, effective_count
from nafe_cli.estimators.units import Units

WHOLE_CURVE = np.arange(1, 20) / 20  # the ranks at which a smooth curve is checked and drawn


@dataclass(frozen=True)
class EstimatorSettings:
    """What is to be estimated, and how. Each estimator takes from this what applies to it."""

    taus: Sequence[float]
    reps: int = 0  # bootstrap draws
    seed: int = 0
    confidence: float = 0.95
    std_errors: bool = True  # otherwise only the estimates will be shown
    shortcut: bool = True  # the model is the paper's, whose draws need no ranking
    exact: bool = False  # with the shortcut, take the limit of infinitely many draws
    bands: bool = False
    interact_rank: bool = False  # the common part varies with rank, for the estimators that smooth
    thin: bool = False  # beyond the shortcut too, a draw of joint takes only some of many units
    bandwidth: float | None = None
    fe_se: str = "stata"
    robust: bool = False  # raise the paper's standard errors to at least the unit's own
    contrasts: Sequence[Contrast] = ()  # any τ of theirs are among ``taus``
    quantities: Sequence[Quantity] = ()
    xstar: Floats | None = None  # where units are ranked; the regressors' mean unless given
    in_run: Collection[str] = ()  # the estimators that the user chose, and need not be advised


class Controls(NamedTuple):
    """The coefficients of the controls that go with an estimator's own."""

    names: list[str]
    coef: Floats  # of the controls, and then of any products with rank
    deviations: Callable[[], Floats]  # (coefficients, draws), in the same draws
    products: Floats | None = None  # (controls, products) 1 where a product is that control's

    def at(self, taus: Floats | None, values: Floats) -> Floats:
        """Each control's γ + γ₂·(τ − ½) at m ``taus`` or, for None, its gradient γ₂.

        ``values`` (coefficients, 1 or m, ...) hold γ and γ₂, or moves in them.
        """
        gamma, gamma_2 = np.split(values, [len(self.names)])
        slope = 0 * gamma if self.products is None else np.tensordot(self.products, gamma_2, 1)
        if taus is None:
            return slope
        return gamma + slope * (taus - 0.5).reshape(-1, *[1] * (values.ndim - 2))


class Block(NamedTuple):
    """An estimator's further results: its quantities at each τ, or one contrast."""

    contrast: str | None
    sampling: Sampling
    estimates: Estimates


@dataclass(frozen=True)
class EstimatorResult:
    terms: list[str]  # of the leading rows of the estimates; any others are not reported
    estimates: Estimates
    record: EstimatorRecord = field(default_factory=EstimatorRecord)
    alerts: list[Alert] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    ranking: Ranking | None = None  # the one that it used
    # The regressors (k, n) at which each unit's own line enters its Y*, if that is not x*.
    own_points: Floats | None = None
    curve: Callable[[Floats], Floats] | None = None  # a smooth one's estimates (K, m) at any τ
    whole_curve: Sampling | None = None  # a smooth one at ``WHOLE_CURVE``
    # Each unit's weight in that curve, apart from --weights: (n,), or (K, n) if it differs by term.
    unit_weights: Floats | None = None
    # Quantities and contrasts are made from these, and become the ``blocks``.
    sampling: Sampling | None = None
    controls: Controls | None = None
    average: Callable[[], Sampling] | None = None
    gradient: Sampling | None = None
    deltas: dict[str, Sampling] = field(default_factory=dict)  # by the column of --net-of
    of_traits: Floats | float = 0  # (K, n) the part of each unit's coefficients that those explain
    blocks: Sequence[Block] = ()
    # For each regressor, the cluster, or else the usable unit, that moves its gradient most.
    influential: Callable[[], Ints] | None = None
    placebo: Callable[[], Floats] | None = None  # each regressor's p-value against noise
    interacted: Units | None = None  # what it was fitted to, under --interact-rank

    def without_units(self) -> "EstimatorResult":
        return EstimatorResult(
            self.terms, self.estimates, sampling=self.sampling, blocks=self.blocks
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
