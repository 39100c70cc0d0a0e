"""Run an estimator of the catalog. Its module is imported only then, to keep the start quick."""

from dataclasses import replace

from nafe_cli.estimators import catalog
from nafe_cli.estimators.base import EstimatorResult, EstimatorSettings
from nafe_cli.estimators.quantities import with_quantities
from nafe_cli.estimators.units import Units


def run_estimator(name: str, units: Units, settings: EstimatorSettings) -> EstimatorResult:
    found = with_quantities(name, _estimate(name, units, settings), units, settings)
    return replace(found, estimates=found.estimates.first(len(found.terms)))


def _estimate(name: str, units: Units, settings: EstimatorSettings) -> EstimatorResult:
    match name:
        case catalog.PAPER:
            from nafe_cli.estimators.paper import estimate
        case catalog.SMOOTH:
            from nafe_cli.estimators.smoothed import estimate
        case catalog.JOINT:
            from nafe_cli.estimators.joint import estimate
        case catalog.FEQR:
            from nafe_cli.estimators.canay import estimate
        case catalog.FE:
            from nafe_cli.estimators.means import fixed_effects as estimate
        case catalog.FE_ALL:
            from nafe_cli.estimators.means import fixed_effects_on_all as estimate
        case catalog.MEAN_GROUP:
            from nafe_cli.estimators.means import mean_of_units as estimate
        case catalog.COMMON:
            from nafe_cli.estimators.means import controls as estimate
        case _:
            raise KeyError(name)
    return estimate(units, settings)
