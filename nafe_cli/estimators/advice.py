"""Advice that fits the run. Each remedy is None where it has been followed, or cannot be."""

import numpy as np

from nafe_cli.basics.phrases import capitalised
from nafe_cli.estimators.base import EstimatorSettings
from nafe_cli.estimators.catalog import ESTIMATORS, FEWEST_TO_SMOOTH
from nafe_cli.estimators.units import Units


def either(*remedies: str | None, otherwise: str | None = None) -> str | None:
    """Those of the remedies that apply, as one sentence."""
    if not (found := [remedy for remedy in remedies if remedy]):
        return otherwise
    text = f"{', '.join(found[:-1])}, or {found[-1]}" if found[1:] else found[0]
    return f"{capitalised(text)}."


def other_estimator(
    name: str, units: Units, settings: EstimatorSettings, verb: str = "use"
) -> str | None:
    estimator = ESTIMATORS[name]
    too_few = estimator.smooths and len(units.places) < FEWEST_TO_SMOOTH
    lacks_intercept = estimator.own_ranking and not units.terms.intercept
    has_traits = bool(units.rank_by or units.net_of) and not estimator.own_ranking
    has_two_ways = bool(units.usable.second) and not estimator.two_way
    if name in settings.in_run or too_few or lacks_intercept or has_traits or has_two_ways:
        return None
    return f"{verb} --estimator {name}"


def longer_units(units: Units) -> str | None:
    return "raise --min-periods" if np.ptp(units.ranked.factors.count) else None


def fewer_regressors(units: Units) -> str | None:
    several = len(units.terms.regressors) > 1 and units.terms.intercept
    return "move a term from -x to --controls" if several else None


def central_xstar(units: Units, settings: EstimatorSettings) -> str | None:
    at_mean = np.array_equal(units.sorting_point(settings.xstar), units.sorting_point())
    return None if at_mean else "move x* nearer the data"
