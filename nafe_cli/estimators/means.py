"""``fe``, ``fe-all``, ``mg`` and ``common``: one coefficient for all units."""

from dataclasses import replace
from functools import partial

import numpy as np

from nafe_cli.basics.alerts import Alert
from nafe_cli.basics.errors import DataError
from nafe_cli.basics.phrases import joined, quoted
from nafe_cli.basics.records import EstimatorRecord
from nafe_cli.core.arrays import Floats
from nafe_cli.core.common_part.fit import CommonFit
from nafe_cli.core.common_part.identification import FreeChange
from nafe_cli.core.comparison.means import mean_group, mean_group_draws, within
from nafe_cli.core.inference import Estimates, by_sd
from nafe_cli.core.quantities import Analytic, Sampling
from nafe_cli.core.regression.collinearity import find_defects
from nafe_cli.core.regression.rows import ChangedRows
from nafe_cli.estimators.base import EstimatorResult, EstimatorSettings
from nafe_cli.estimators.resampling import common_controls, drawn_record, draws
from nafe_cli.estimators.second_way import second_way
from nafe_cli.estimators.units import Units, UnitSet

_FE_CONVENTIONS = {
    "stata": "{kind} (stata), factor G/(G-1)*(N-1)/(N-k-1){absorbed}; t(G-1) intervals",
    "hc1": "{kind} (hc1), factor N/(N-k); t({dof}) intervals",
    "classical": "classical, not clustered; t({dof}) intervals",
}


def fixed_effects(units: Units, settings: EstimatorSettings) -> EstimatorResult:
    """The within estimator b = (Σ X_i'X_i)⁻¹·Σ X_i'y_i on the ranked ``units``, shape (k, 1).

    X holds the regressors and controls, net of the unit and absorbed effects. ``settings.fe_se``
    chooses among the standard errors of ``core.comparison.means.within``.
    """
    return _fixed_effects(units, units.ranked, within_ranked(units), settings, "fe")


def fixed_effects_on_all(units: Units, settings: EstimatorSettings) -> EstimatorResult:
    """The estimator of ``fixed_effects`` on all usable units, whether or not they are ranked."""
    fit = units.within_usable
    if names := _explained(units.terms.regressors, fit):
        raise DataError(
            f"{names} does not vary beyond the unit effects and the other terms, so fixed effects "
            "cannot estimate its effect",
            "Take it out of -x, or absorb less.",
        )
    return _fixed_effects(units, units.usable, fit, settings, "fe-all")


def within_ranked(units: Units) -> CommonFit:
    """The fixed effects regression on the ranked units, in which every regressor must be kept."""
    if names := _explained(units.terms.regressors, units.within_ranked):
        raise DataError(
            f"fe and feqr use only the units that nafe ranks, and among those {names} cannot be "
            "told from the controls and fixed effects",
            "Use --estimators nafe,fe-all,mg.",
        )
    return units.within_ranked


def controls(units: Units, settings: EstimatorSettings) -> EstimatorResult:
    """The controls' coefficients γ (q, 1), where each unit has its own slopes (Chamberlain 1992).

    With M_i the projection off unit i's own regressors, and W and y net of any absorbed effects, γ
    = (Σ W_i'M_iW_i)⁻¹·Σ W_i'M_iy_i. Standard errors are clustered, with no small-sample factor.
    Two-way clustered ones have that of ``fe``.
    """
    assert units.response is not None
    fit = units.response.fit
    estimates, record = Estimates(fit.pooled.coef[:, None]), EstimatorRecord()
    alerts, usable = [], units.usable
    if settings.std_errors and fit.kept:
        kind, ways = ("stata", usable.ways) if usable.second else ("plain", None)
        estimates = within(fit, usable.clusters, kind, settings.confidence, ways)
        factor = "factor G/(G-1)*(N-1)/(N-K)" if ways else "no small-sample factor"
        record = _clustered_record(units, factor, estimates)
        alerts = _exact_fit(fit, "the controls have")
    kept, own = units.terms.controls_at(fit.kept), common_controls(units, settings)
    return EstimatorResult(kept, estimates, record, alerts, controls=own)


def dropped_controls(units: Units) -> list[Alert]:
    """Warn of the controls that the rest explains, and of any slope or level that takes them up."""
    if units.response is None:
        return []
    fit, names = units.response.fit, units.terms.controls
    alerts = dropped(names, fit, "The")
    # Of categories, only a trend that is kept for other levels can come this far and matter.
    dummies = units.terms.dummies
    trends = units.terms.trends & dummies.keys()
    partly = {p for p in trends if any(dummies.get(k) == dummies[p] for k in fit.kept)}
    for place in sorted((set(range(len(names))) - dummies.keys() | partly) - set(fit.kept)):
        change, name = FreeChange.of_control(fit, place, units.places), quoted(names[place])
        varies = fit.factors.sums_of_squares()[fit.own + place].sum() > change.floor**2
        if slopes := units.terms.regressors_at(change.slopes):
            message = f"The slope of {slopes} includes any effect of {name}."
            by_trait = place in units.terms.trends and place not in dummies
            advice = "To compare the groups' slopes, use --by and --versus." if by_trait else None
            alerts.append(Alert("slope-includes-control", message, advice))
        elif varies and change.moves_ranks(units.response.reference):
            alerts.append(
                Alert(
                    "rank-includes-control",
                    f"The units' levels, and so their ranks, include any effect of {name}: it "
                    "trades against them, as age and year do against cohort.",
                    "Leave out the control that you would rather hold to have no effect.",
                )
            )
    return alerts


def mean_of_units(units: Units, settings: EstimatorSettings) -> EstimatorResult:
    """The mean group estimator (Pesaran and Smith 1995): the mean (K, 1) of the units' β_i.

    Its standard error comes from the spread of the β_i or, with controls or absorbed effects, from
    the standard deviation of ``settings.reps`` draws that refit those.
    """
    coef, clusters = units.fits.coef, units.ranked.clusters
    weights = units.ranked.factors.mean_weight
    estimates = mean_group(coef, weights, clusters, settings.confidence)
    terms = units.terms.reported
    sampling = _analytic(terms, estimates, settings.confidence)
    if units.common:  # the units' spread misses the common part's sampling error
        estimates, record = Estimates(estimates.coef), drawn_record(units, settings, spread="sd")
        sampling = Sampling(terms, sampling.coef, settings.confidence)
        if settings.reps:
            drawn = drawn_means(units, settings)
            rule = partial(by_sd, settings.confidence)
            estimates = rule(estimates.coef, drawn, np.zeros(0), False)
            deviations = (drawn - estimates.coef[..., None])[: len(terms)]
            sampling = replace(sampling, deviations=lambda: deviations, summarise=rule)
    elif weights is not None or clusters is not None:
        record = _clustered_record(units, "factor G/(G-1)", estimates)
    else:
        convention = "sd of the unit coefficients / sqrt(G); t(G-1) intervals"
        record = EstimatorRecord(se_kind="across units", convention=convention, dof=estimates.dof)
    if units.usable.second and estimates.std_error is not None:
        shares = np.ones(coef.shape[1]) if weights is None else weights
        loadings = np.broadcast_to(shares / shares.sum(), (1 + units.terms.own, 1, len(shares)))
        origin, start = np.zeros(units.fits.slopes.shape), int(not units.terms.intercept)
        parts = origin, lambda some: loadings[..., some], lambda sums: sums[start:].mT
        sampling = replace(sampling, second=second_way(units, units.fits, *parts))
    controls = common_controls(units, settings)
    return EstimatorResult(terms, estimates, record, sampling=sampling, controls=controls)


def drawn_means(units: Units, settings: EstimatorSettings) -> Floats:
    """The mean group estimate (K, 1, draws) in each draw."""
    key, coef = (settings.reps, settings.seed), units.fits.coef
    return units.once("means", key, lambda: mean_group_draws(coef, draws(units, settings)))


def average_of_units(units: Units, settings: EstimatorSettings) -> Sampling:
    """The mean group estimate, which is the average over ranks of the units' own coefficients."""
    found = mean_of_units(units, settings if settings.std_errors else replace(settings, reps=0))
    assert found.sampling is not None
    return found.sampling


def _analytic(terms: list[str], estimates: Estimates, confidence: float) -> Sampling:
    """Describe the sampling variation of estimates by their covariance, for the delta method."""
    count, analytic = len(terms), None
    if estimates.covariance is not None and estimates.std_error is not None:
        variance = estimates.std_error[:count] ** 2
        covariance = estimates.covariance[:count, :count, None]
        analytic = Analytic(variance, np.ones((1, 1)), covariance, estimates.fallback)
    return Sampling(terms, estimates.coef[:count], confidence, analytic=analytic, dof=estimates.dof)


def _fixed_effects(
    units: Units, used: UnitSet, fit: CommonFit, settings: EstimatorSettings, name: str
) -> EstimatorResult:
    names = [*units.terms.regressors, *units.terms.controls]
    plain = not (units.terms.absorbed or units.terms.unreported or used.clusters is not None)
    kind = "classical" if settings.fe_se == "classical" else _clustered(units)
    in_k = ["absorbed levels"] * bool(units.terms.absorbed) + ["unit slopes"] * bool(fit.own)
    convention = _FE_CONVENTIONS[settings.fe_se].format(
        kind=kind,
        dof="N-G-k" if plain else "residual degrees of freedom",
        absorbed=f" with {joined(in_k)} in k" if in_k else "",
    )
    ways = replace(used.ways, rows=ChangedRows(used.rows, units.as_within)) if used.second else None
    estimates = within(fit, used.clusters, settings.fe_se, settings.confidence, ways)
    record = EstimatorRecord(se_kind=kind, convention=convention, dof=estimates.dof)
    kept = [names[place] for place in fit.kept]
    alerts = dropped(names, fit, f"In {name}, the") + _exact_fit(fit, f"{name} has")
    sampling = _analytic(kept, estimates, settings.confidence)
    return EstimatorResult(kept, estimates, record, alerts, sampling=sampling)


def _exact_fit(fit: CommonFit, subject: str) -> list[Alert]:
    message = f"The model has no residual degrees of freedom, so {subject} no standard errors."
    alert = Alert("no-residual-dof", message, "Use fewer terms or effects, or more periods.")
    return [] if fit.residual_dof > 0 else [alert]


def _clustered_record(units: Units, factor: str, estimates: Estimates) -> EstimatorRecord:
    kind = _clustered(units)
    convention = f"{kind}, {factor}; t(G-1) intervals"
    return EstimatorRecord(se_kind=kind, convention=convention, dof=estimates.dof)


def _clustered(units: Units) -> str:
    return "clustered by unit" if units.usable.clusters is None else "clustered"


def _explained(names: list[str], fit: CommonFit) -> str:
    return joined([quoted(name) for place, name in enumerate(names) if place not in fit.kept])


def dropped(names: list[str], fit: CommonFit, start: str) -> list[Alert]:
    if not (explained := _explained(names, fit)):
        return []
    what = "control" if len(fit.kept) == len(names) - 1 else "controls"
    message = f"{start} rest of the model explains the {what} {explained}: dropped."
    return [Alert("dropped-control", message)]


def check_unit_effects(units: Units) -> list[Alert]:
    """Check that fe and feqr can add unit effects to a model that has no intercept."""
    if units.terms.intercept:
        return []
    factors = units.ranked.factors
    if len(find_defects(factors).units) or (factors.count <= factors.p).any():
        raise DataError(
            "fe and feqr always give each unit an intercept, and some units cannot be fitted with "
            "one",
            "Leave out --no-intercept, or use --estimators nafe,mg.",
        )
    message = "--no-intercept does not apply to fe and feqr, which keep unit effects."
    return [Alert("intercept-kept", message)]
