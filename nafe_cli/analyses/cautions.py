"""Warnings about results that stand, but should not be taken at face value."""

from collections.abc import Sequence

import numpy as np
import polars as pl

from nafe_cli.core.arrays import Floats, Ints
from nafe_cli.core.ranks.ranking import effective_count
from nafe_cli.phrases import at_taus, listed, quoted
from nafe_cli.terms.habits import lagged_outcomes
from nafe_cli.terms.model import Model

NOISE_DOMINATES = 0.5
NOISE_STRAINS_CORRECTION = 0.3
FEW_CLUSTERS = 30
LONG_ENOUGH_FOR_DYNAMICS = 30


def noise(share: float, smoothed: bool) -> list[str]:
    if smoothed and NOISE_STRAINS_CORRECTION < share <= NOISE_DOMINATES:
        return [
            f"The ranking is noisy (noise share {share:.2f}), so the smoothed curve can keep some "
            "bias. With many units, its test then rejects too often and its band is too narrow."
        ]
    if not share > NOISE_DOMINATES:
        return []
    return [
        f"Noise dominates the ranking (noise share {share:.2f}): the units' order says more about "
        "estimation error than about rank. Use fewer regressors, raise --min-periods, or move x* "
        "nearer the data."
    ]


def outside(term: str, values: Sequence[float], extremes: tuple[float, float]) -> list[str]:
    low, high = extremes
    beyond = [f"{value:g}" for value in values if not low <= value <= high]
    if not beyond:
        return []
    return [
        f"x* for {quoted(term)} ({listed(beyond, most=4)}) is outside the data's range, {low:g} to "
        f"{high:g}, so the ranking rests on extrapolation."
    ]


def zero_errors(table: pl.DataFrame) -> list[str]:
    """Where the draws behind a selected unit's error do not scatter."""
    if "std_error" not in table:
        return []
    zero = table.filter(pl.col("unit").is_not_null(), std_error=0)["tau"].unique().sort().to_list()
    if not zero:
        return []
    return [
        f"A standard error is zero at {at_taus(zero)}: the middle half of the draws sit on one "
        "unit, or on equal coefficients. That is no sign of precision; use a more central τ."
    ]


def few_clusters(count: int | None) -> list[str]:
    if count is None or count >= FEW_CLUSTERS:
        return []
    return [f"{count} clusters are few: the errors are rough, and likely too small."]


def unequal_weights(weights: Floats | None, n: int) -> list[str]:
    size = effective_count(weights, n)
    if size >= (FEW_CLUSTERS if n >= FEW_CLUSTERS else n / 2):
        return []
    return [
        f"The weights make {n:,} units count like {size:.0f}: the errors are rough, and likely "
        "too small."
    ]


def short_dynamics(model: Model, periods: Ints) -> list[str]:
    """Least squares on a lagged outcome is biased by a term of order 1/T (Nickell 1981)."""
    terms = lagged_outcomes(model.outcome, model.x + model.common)
    if not terms or (typical := int(np.median(periods))) >= LONG_ENOUGH_FOR_DYNAMICS:
        return []
    return [
        f"{quoted(terms[0])} is a lagged outcome, and the median unit has only {typical} rows: "
        "that biases each unit's regression, and more units do not help. To accept that, write "
        f"({terms[0]})."
    ]
