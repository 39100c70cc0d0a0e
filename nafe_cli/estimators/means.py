"""``fe``, ``fe-all``, ``mg`` and ``common``: one coefficient for all units."""

from dataclasses import replace

from nafe_cli.core.common_part.fit import CommonFit
from nafe_cli.core.comparison.means import mean_group, mean_group_draws, within
from nafe_cli.core.inference import Estimates, normal_critical
from nafe_cli.core.regression.collinearity import find_defects
from nafe_cli.errors import DataError
from nafe_cli.estimators.base import EstimatorResult, EstimatorSettings, drawn_convention, draws
from nafe_cli.estimators.units import Units, UnitSet
from nafe_cli.phrases import joined, quoted

_FE_CONVENTIONS = {
    "stata": "{clustered} (stata), factor G/(G-1)*(N-1)/(N-k-1); t(G-1) intervals",
    "hc1": "{clustered} (hc1), factor N/(N-k); t({dof}) intervals",
    "classical": "classical, not clustered; t({dof}) intervals",
}


def fixed_effects(units: Units, request: EstimatorSettings) -> EstimatorResult:
    return _fixed_effects(units, units.ranked, within_ranked(units), request, "fe")


def fixed_effects_on_all(units: Units, request: EstimatorSettings) -> EstimatorResult:
    fit = units.within(units.usable)
    if names := _explained(units.terms.regressors, fit):
        raise DataError(
            f"{names} does not vary beyond the unit effects and the other terms, so fixed effects "
            "cannot estimate its effect. Take it out of -x, or absorb less."
        )
    return _fixed_effects(units, units.usable, fit, request, "fe-all")


def within_ranked(units: Units) -> CommonFit:
    """The fixed effects regression on the ranked units, in which every regressor must be kept."""
    if names := _explained(units.terms.regressors, units.within_ranked):
        raise DataError(
            f"fe and feqr use only the units that nafe ranks, and among those {names} cannot be "
            "told from the common part. Use --estimators nafe,fe-all,mg."
        )
    return units.within_ranked


def controls(units: Units, request: EstimatorSettings) -> EstimatorResult:
    """The controls' coefficients in the joint fit."""
    assert units.common is not None
    fit, names = units.common, units.terms.controls
    estimates = Estimates(fit.pooled.coef[:, None])
    if request.errors and fit.kept:
        estimates = within(fit, units.usable.clusters, "plain", request.level)
    convention = f"{_clustered(units)}, no small-sample factor; t(G-1) intervals"
    kept = [names[place] for place in fit.kept]
    warnings = _dropped(names, fit, "The")
    for place in sorted(set(range(len(names))) - set(fit.kept)):
        if slopes := units.regressors_among(fit.slopes_hiding(place, units.places)):
            warnings.append(f"The slope of {slopes} includes any effect of {quoted(names[place])}.")
    return EstimatorResult(kept, estimates, convention if kept else None, warnings)


def mean_of_units(units: Units, request: EstimatorSettings) -> EstimatorResult:
    coef, weights, clusters = (
        units.fits.coef,
        units.ranked.factors.mean_weight,
        units.ranked.clusters,
    )
    estimates = mean_group(coef, weights, clusters, request.level)
    convention: str | None = "sd of the unit coefficients / sqrt(G); t(G-1) intervals"
    if units.common:  # its error is shared by all units, so their scatter does not show it
        estimates, convention = (
            Estimates(estimates.coef),
            drawn_convention(units, request, spread="sd"),
        )
        if request.reps:
            errors = mean_group_draws(coef, draws(units, request)).std(axis=-1, ddof=1)
            estimates = replace(
                estimates, std_error=errors, critical=normal_critical(request.level)
            )
    elif weights is not None or clusters is not None:
        convention = f"{_clustered(units)}, factor G/(G-1); t(G-1) intervals"
    return EstimatorResult(units.terms.reported, estimates, convention)


def _fixed_effects(
    units: Units, used: UnitSet, fit: CommonFit, request: EstimatorSettings, name: str
) -> EstimatorResult:
    names = [*units.terms.regressors, *units.terms.controls]
    plain = not (units.terms.absorbed or units.terms.period_means or used.clusters is not None)
    convention = _FE_CONVENTIONS[request.fe_se].format(
        clustered=_clustered(units), dof="N-G-k" if plain else "residual degrees of freedom"
    )
    if units.terms.absorbed and request.fe_se == "stata":
        convention = convention.replace(";", " with absorbed levels in k;")
    estimates = within(fit, used.clusters, request.fe_se, request.level)
    kept = [names[place] for place in fit.kept]
    return EstimatorResult(kept, estimates, convention, _dropped(names, fit, f"In {name}, the"))


def _clustered(units: Units) -> str:
    return "clustered by unit" if units.usable.clusters is None else "clustered"


def _explained(names: list[str], fit: CommonFit) -> str:
    return joined([quoted(name) for place, name in enumerate(names) if place not in fit.kept])


def _dropped(names: list[str], fit: CommonFit, start: str) -> list[str]:
    if not (explained := _explained(names, fit)):
        return []
    what = "control" if len(fit.kept) == len(names) - 1 else "controls"
    return [f"{start} rest of the model explains the {what} {explained}: dropped."]


def check_unit_effects(units: Units) -> list[str]:
    """Without an intercept, the sample rules have not ensured variation within units."""
    if units.terms.intercept:
        return []
    factors = units.ranked.factors
    if len(find_defects(factors).units) or (factors.count <= factors.p).any():
        raise DataError(
            "fe and feqr always give each unit an intercept, and some units cannot be fitted with "
            "one. Leave out --no-intercept, or use --estimators nafe,mg."
        )
    return ["--no-intercept does not apply to fe and feqr, which keep unit effects."]
