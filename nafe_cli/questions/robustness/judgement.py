"""Judge each refit against the baseline, and a term by all of its refits."""

from collections.abc import Sequence
from math import copysign

from nafe_cli.basics.distributions import TEST_SIZE, critical_value
from nafe_cli.questions.robustness.rows import NOISE, NOT_CONVERGED, SCALE, RefitRow

RIVALS = ("curvature", "trends", "exposure", "dynamics", "interactions", NOISE)
DECISIVE_CHECKS = (*RIVALS, "influence")
UNCHECKED, NO_GRADIENT, COULD_BE_NOISE = "unchecked", "no gradient", "could be noise"  # outcomes
LONG_ENOUGH = 40  # periods of the median unit, from which a lagged outcome's bias is small
NEARLY_WHOLE = 0.75  # a gradient that keeps this share of its size has not shrunk
_HALF = 0.5
_NEXT_TO_NOTHING = 0.25  # of a gradient's size, whatever the sign


def significance(row: RefitRow) -> str:
    return "significant" if row.trend else "insignificant"


def of_baseline(row: RefitRow, converged: bool) -> tuple[str, str]:
    """The finding and the outcome of the baseline."""
    if not converged:
        return "failed" if row.trend else "none", NOT_CONVERGED
    return "holds" if row.trend else "none", significance(row)


def judged(
    row: RefitRow, baseline: RefitRow, converged: bool, mean_outcome: float
) -> tuple[str, str]:
    """The finding and the outcome of a refit that was fitted.

    A gradient holds if it keeps its sign, with a one-sided p-value under 0.05, in a fit that
    ``converged``. The placebo tests the baseline's own gradient anew, and so two-sidedly. A
    gradient in logarithms is multiplied by the ``mean_outcome``, to compare its size.
    """
    if not converged:
        finding = judged(row, baseline, True, mean_outcome)[0]
        return "failed" if finding == "holds" else finding, NOT_CONVERGED
    if not baseline.trend:
        return "none", NO_GRADIENT if row.check == NOISE else significance(row)
    share = row.share_of(baseline) * (mean_outcome if row.check == SCALE else 1)
    size = TEST_SIZE if row.check == NOISE else 2 * TEST_SIZE
    if share > 0 and row.p_value is not None and row.p_value < size:
        return "holds", "holds"
    if row.check == NOISE:
        return "fragile", COULD_BE_NOISE
    if share < 0 and row.trend:
        return "fragile", "reverses"
    if row.check == SCALE and abs(share) < _HALF and _grows_with_outcome(row, baseline):
        return "fragile", "proportional"
    if share <= -_NEXT_TO_NOTHING:
        return "fragile", "changes sign"
    return "fragile", "shrinks" if share < NEARLY_WHOLE else "imprecise"


def _grows_with_outcome(in_logs: RefitRow, baseline: RefitRow) -> bool:
    """Whether there is a clear effect in logarithms, with the sign of the gradient in levels."""
    clear = critical_value(1 - TEST_SIZE, in_logs.dof) * (in_logs.average_se or 0)
    return copysign(1, baseline.gradient or 0) * (in_logs.average or 0) > clear


def decisive(checks: Sequence[RefitRow], *findings: str) -> list[RefitRow]:
    """The checks that decide a term's finding, and have one of these ``findings`` themselves."""
    return [row for row in checks if row.check in DECISIVE_CHECKS and row.standing in findings]


def overall(baseline: RefitRow, checks: Sequence[RefitRow]) -> tuple[str, str]:
    """A term's finding and outcome. A rival that could not be checked has not been ruled out."""
    if not baseline.trend:
        return "none", NO_GRADIENT
    if decisive(checks, "fragile"):
        return "fragile", "fragile"
    if baseline.finding == "failed" or decisive(checks, "failed"):
        return "fragile", UNCHECKED
    return "holds", "holds"
