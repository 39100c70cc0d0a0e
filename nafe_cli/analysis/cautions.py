"""Warnings about results that stand, but should not be taken at face value."""

from collections.abc import Collection, Sequence

import numpy as np
import polars as pl

from nafe_cli.basics.alerts import Alert
from nafe_cli.basics.phrases import at_taus, listed, quoted
from nafe_cli.core.checks.overlap import Stray
from nafe_cli.core.ranks.ranking import NOISE_DOMINATES, NOISY
from nafe_cli.estimators import advice
from nafe_cli.estimators.base import EstimatorSettings, unequal_weights
from nafe_cli.estimators.catalog import JOINT, chosen, without_controls
from nafe_cli.estimators.units import Units
from nafe_cli.reading.terms.habits import lagged_outcomes
from nafe_cli.reading.terms.model import Model

FEW_CLUSTERS = 30
LONG_ENOUGH_FOR_DYNAMICS = 30


def noise(
    share: float | None, names: Collection[str], units: Units, settings: EstimatorSettings
) -> list[Alert]:
    """Warn if the paper's ranking is noisy, and one of the estimators with these names uses it."""
    users = [each for each in chosen(names) if each.ranked and not each.own_ranking]
    if share is None:
        return []
    if any(each.smooths for each in users) and NOISY < share <= NOISE_DOMINATES:
        return [
            Alert(
                "noisy-ranking",
                f"The ranking is noisy (noise share {share:.2f}), so the smoothed curve can keep "
                "bias: with many units, its test rejects too often and its band is too narrow.",
                advice.either(advice.other_estimator(JOINT, units, settings)),
            )
        ]
    if not (users and share > NOISE_DOMINATES):
        return []
    return [
        Alert(
            "noise-dominates",
            f"Noise dominates the ranking (noise share {share:.2f}): the units' order says more "
            "about sampling noise than about rank.",
            advice.either(
                advice.fewer_regressors(units),
                advice.longer_units(units),
                advice.central_xstar(units, settings),
                advice.other_estimator(JOINT, units, settings),
            ),
        )
    ]


def outside(term: str, values: Sequence[float], extremes: tuple[float, float]) -> list[Alert]:
    low, high = extremes
    if not (beyond := [f"{value:g}" for value in values if not low <= value <= high]):
        return []
    message = (
        f"x* for {quoted(term)} ({listed(beyond, most=4)}) is outside the data's range, {low:g} to "
        f"{high:g}, so the ranking rests on extrapolation."
    )
    return [Alert("xstar-outside-data", message)]


def straying(stray: Stray, units: Units, settings: EstimatorSettings) -> list[Alert]:
    """Warn if the Y* of enough units lies outside the range of the observed outcomes."""
    if not stray.is_serious:
        return []
    return [
        Alert(
            "ystar-strays",
            f"Y* strays beyond all observed outcomes for {stray.share:.0%} of units "
            f"({ranges(stray)}): ranks rest on extrapolation.",
            advice.either(
                advice.central_xstar(units, settings),
                advice.fewer_regressors(units),
                advice.other_estimator(JOINT, units, settings),
                otherwise="Read the lowest and highest ranks with care.",
            ),
        )
    ]


def ranges(stray: Stray) -> str:
    (low, high), (least, most) = stray.predicted, stray.observed
    return f"{low:.4g} to {high:.4g}, against {least:.4g} to {most:.4g}"


def few_clusters(count: int | None) -> list[Alert]:
    if count is None or count >= FEW_CLUSTERS:
        return []
    message = f"{count} clusters are few: the standard errors are rough, and likely too small."
    return [Alert("few-clusters", message)]


def about_std_errors(table: pl.DataFrame, units: Units) -> list[Alert]:
    """Warn of weights that leave few units, and of draws that do not vary."""
    if "std_error" not in table:
        return []
    n, weights = len(units.places), units.ranked.factors.mean_weight
    alerts = unequal_weights(weights, n, FEW_CLUSTERS if n >= FEW_CLUSTERS else n / 2)
    if "unit" not in table:
        return alerts
    zero = table.filter(pl.col("unit").is_not_null(), std_error=0)["tau"].unique().sort().to_list()
    if zero:
        message = f"A standard error is zero at {at_taus(zero)}: the middle half of the draws sit "
        message += "on one unit, or on equal coefficients."
        remedy = "That is no sign of precision; use a more central τ."
        alerts.append(Alert("zero-standard-error", message, remedy))
    return alerts


def short_dynamics(
    model: Model, units: Units, names: Collection[str], flags: Collection[str]
) -> list[Alert]:
    """Warn of a lagged outcome in short units, whose bias is of order 1/T (Nickell 1981).

    The jackknife corrects the units' own slopes, and so neither controls nor pooled estimators.
    """
    own = lagged_outcomes(model.outcome, model.x + model.unreported)
    common = lagged_outcomes(model.outcome, model.common)
    typical = int(np.median(units.ranked.factors.count))
    if not (own or common) or typical >= LONG_ENOUGH_FOR_DYNAMICS:
        return []
    pooled = [each.unit_effects for each in chosen(without_controls(names))]
    if common:
        fault = "the estimates"
        remedy = "move it to -x" if units.jackknife else "move it to -x and add --jackknife"
    elif not (units.jackknife or (pooled and all(pooled))):
        fault, remedy = "each unit's regression", "add --jackknife"
    elif any(pooled):
        fault, remedy = "the estimators with fixed effects", ""
    else:
        return []
    if "jackknife" not in flags:
        remedy = "take it out of the model"
    if units.usable.second:
        remedy = remedy.replace("--jackknife", "--jackknife with one way of --cluster")
    term = (common or own)[0]
    return [
        Alert(
            "lagged-outcome",
            f"{quoted(term)} is a lagged outcome, and the median unit has only {typical} "
            f"observations: that biases {fault}, and more units do not help.",
            advice.either(remedy, f"to accept the bias, write ({term})"),
        )
    ]


def unaligned_sets(units: Units, has_time: bool) -> list[Alert]:
    """Warn where the ranking spans connected sets that cannot be compared period by period."""
    sets = units.response and units.response.reference.sets
    if not sets or sets.aligned:
        return []
    fault, remedy = "Some share no period with the rest", "Rank each part alone, with --by."
    if not has_time:
        fault, remedy = "They may have different periods", "Name the periods with --time."
    return [
        Alert(
            "no-shared-periods",
            f"The fixed effects part the units into {sets.count:,} sets, which are ranked together "
            f"by their mean levels. {fault}, so a common trend would pass for rank.",
            remedy,
        )
    ]


def calendar_origin(model: Model, units: Units) -> list[Alert]:
    """Warn of a control z·t in which z varies within units, and is no term of its own.

    Counting t from another year adds a multiple of z to the model, which nothing then takes up.
    """
    if not (units.response and units.to_rank):
        return []
    alerts, varying = [], units.response.reference.varying
    plain = (term for term in model.x + model.common if not term.categories)
    in_model = [{each for each in model.parts.numbers(term) if each.columns()} for term in plain]
    for term in (each for each in model.common if not each.categories):
        factors = [each for each in model.parts.factors(term) or () if each.columns()]
        others = [each for each in factors if not model.parts.is_calendar(each)]
        if (
            len(others) < len(factors)
            and any(model.column_of(each) in varying for each in others)
            and set(others) not in in_model
        ):
            alerts.append(
                Alert(
                    "calendar-origin",
                    f"{quoted(term.text)} multiplies the period by something that varies within "
                    "units, so the results depend on the year from which periods are counted.",
                    "Add that factor to --controls on its own.",
                )
            )
    return alerts
