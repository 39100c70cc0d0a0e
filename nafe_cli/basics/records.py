"""What a result records of each estimator and each test, beside its rows."""

from collections.abc import Mapping, Sized
from dataclasses import dataclass, field
from math import isfinite
from typing import Any

from nafe_cli.basics.distributions import is_significant, two_sided_p_value

# The values of ``se_kind`` that a table's notes tell apart.
EXACT_BOOTSTRAP, ROBUST, CLASSICAL = "exact unit bootstrap", "robust", "classical"


@dataclass(frozen=True, kw_only=True)
class HypothesisTest:
    """A test, with the estimate behind it if it has one. Without draws, its figures are None."""

    null: str
    statistic: float | None
    p_value: float | None
    distribution: str  # of the statistic under the null: normal, t, F, bootstrap or simulated
    dof: list[float] = field(default_factory=list)  # one for t, and two for F
    method: str | None = None  # where the statistic can be computed in several ways
    estimate: float | None = None
    std_error: float | None = None

    @property
    def rejects(self) -> bool:
        return is_significant(self.p_value)


Tests = dict[str, HypothesisTest] | None  # by term


def t_test(null: str, estimate: float, std_error: float, dof: float | None) -> HypothesisTest:
    """Test that an estimate is zero. A figure that is unknown is given as NaN."""
    known = isfinite(estimate) and isfinite(std_error)
    statistic = float(estimate / max(std_error, 1e-200)) if known else None
    return HypothesisTest(
        null=null,
        statistic=statistic,
        p_value=None if statistic is None else two_sided_p_value(statistic, dof),
        distribution="t",
        dof=[] if dof is None else [dof],
        estimate=float(estimate) if isfinite(estimate) else None,
        std_error=float(std_error) if known else None,
    )


@dataclass(frozen=True)
class RowDof:
    """The degrees of freedom of the rows that have these keys, such as one x* of a scan."""

    keys: dict[str, Any]
    dof: float | None


@dataclass(frozen=True, kw_only=True)
class EstimatorRecord:
    """How one estimator got its standard errors, and its figures other than the estimates."""

    se_kind: str | None = None  # a few words, like "cluster bootstrap"
    convention: str | None = None  # the same in full; its wording may change
    dof: float | None = None  # of the t distribution of its intervals; None for the normal
    other_dof: list[RowDof] = field(default_factory=list)  # of the rows that differ from that
    draws: int = 0
    bandwidth: float | None = None
    noise_share: float | None = None  # of its ranking, if that is not the paper's
    tied_units: int = 0  # that share their Y* with another, in the paper's ranking at any x*
    rho: float | None = None  # of the disturbances as an AR(1), under --se robust
    # The share of units near whose own regressors the fitted outcome falls with rank.
    monotonicity_denied: float | None = None
    precision_weights: bool | None = None  # joint weighed each unit's observations by them
    trait_quartiles: list[float] | None = None  # of --rank-by, at ranks 0, 0.25, 0.5, 0.75 and 1
    # By term: is the coefficient the same at every τ?
    heterogeneity: Tests = None
    average: Tests = None  # by term: its mean over all ranks
    # By term: the slope of a straight line fitted to the coefficient over ranks 0 to 1.
    gradient: Tests = None

    def dof_of(self, row: Mapping[str, Any]) -> float | None:
        """The degrees of freedom of one of this estimator's rows."""
        for other in self.other_dof:
            if all(row.get(key) == value for key, value in other.keys.items()):
                return other.dof
        return self.dof


@dataclass(frozen=True)
class Curve:
    """One term along all ranks. Without standard errors, it has no intervals."""

    tau: list[float]
    estimate: list[float | None]
    std_error: list[float | None] | None = None
    conf_low: list[float | None] | None = None
    conf_high: list[float | None] | None = None

    def __post_init__(self) -> None:
        _check_lengths(self.tau, self.estimate, self.std_error, self.conf_low, self.conf_high)


@dataclass(frozen=True)
class Points:
    """The units' own coefficients, or their means in bins, from the lowest rank to the highest."""

    tau: list[float]
    values: dict[str, list[float | None]]  # by term
    ids: list[str] | None = None  # bins have none

    def __post_init__(self) -> None:
        _check_lengths(self.tau, self.ids, *self.values.values())


@dataclass(frozen=True, kw_only=True)
class CurveRecord:
    """What a figure needs of an estimator that ranks units, beside its rows."""

    estimator: str
    group: str | None = None
    whole: dict[str, Curve] = field(default_factory=dict)  # by term, if the estimator smooths
    average: dict[str, float | None] = field(default_factory=dict)  # by term, over all ranks
    bins: Points | None = None
    units: Points | None = None  # unless there are very many


def _check_lengths(*columns: Sized | None) -> None:
    lengths = {len(column) for column in columns if column is not None}
    if len(lengths) > 1 or 0 in lengths:
        raise ValueError("the lists of one of its curves are empty or differ in length")


@dataclass(frozen=True)
class RefitRecord:
    """What a row of ``nafe robustness`` has beside its columns."""

    how: str  # the refit in words, like "with a trend for each unit"
    outcome: str  # what became of the gradient, in a word like "shrinks"
    dof: float | None  # of the t distribution of the gradient's test
    left_out: str | None = None  # the unit or cluster that the refit does without
    flatness: float | None = None  # the p-value of the test that the curve is flat
