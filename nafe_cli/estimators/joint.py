"""``joint``: ranks and curve estimated together, and the gradient of each term."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from math import ceil

import numpy as np

from nafe_cli.basics.alerts import Alert
from nafe_cli.basics.records import HypothesisTest
from nafe_cli.core.arrays import Floats
from nafe_cli.core.common_part.unit_errors import UnitStdErrors
from nafe_cli.core.curves import joint, joint_errors
from nafe_cli.core.curves.influence import most_influential
from nafe_cli.core.curves.joint_errors import StdErrorRule, bias, resampled, thinned, thinned_size
from nafe_cli.core.curves.placebo import placebo_p_values
from nafe_cli.core.curves.smooth import min_bandwidth
from nafe_cli.core.curves.smoother import ratio
from nafe_cli.core.curves.swing import swings
from nafe_cli.core.curves.unit_lines import UnitLines
from nafe_cli.core.draws.thinning import Thinning
from nafe_cli.core.inference import Estimates, sup_t_test
from nafe_cli.core.quantities import Sampling
from nafe_cli.core.ranks.ranking import NOISY, Ranking, effective_count, noise_share, sort_with_ties
from nafe_cli.estimators import advice
from nafe_cli.estimators.base import WHOLE_CURVE, EstimatorResult, EstimatorSettings
from nafe_cli.estimators.catalog import SMOOTH
from nafe_cli.estimators.interacted import interacted
from nafe_cli.estimators.net_of import apart_from_traits, held_fixed, size_for_traits
from nafe_cli.estimators.resampling import check_draws, common_controls, drawn_record, draws
from nafe_cli.estimators.second_way import second_way
from nafe_cli.estimators.smoothed import check_smoothable, one_sided, rough_curve
from nafe_cli.estimators.units import Units

_WEIGHTED = (
    "The disturbances' variance moves with the regressors, so joint weighs each unit's "
    "observations by their precision."
)
_TRY_THIN = "Among this many units, --thin gives nearly the same standard errors far more quickly."
_LONG_RUN = 20_000_000  # units times draws, which take some seconds


def estimate(units: Units, settings: EstimatorSettings) -> EstimatorResult:
    """The joint estimator, which extends Liu's section 3.1 as docs/curves.md describes.

    The slopes b(τ) are a local quadratic regression of the units' slopes on the ranks of Y*_i = ȳ_i
    + (x* − x̄_i)'b(rank_i), and the two are iterated to convergence. The intercept is the τ
    quantile of Y* less x*'b(τ). Standard errors combine the bootstrap and a simulated bias.
    The ``units`` may have a trait that ranks them in place of Y*, and others to be held fixed.

    Args:
        units: The panel, with at least 20 ranked units that have intercepts.
        settings: The m values of τ, x* (k,), the bandwidth and the draws. The estimates have shape
            (K, m). Draws are made even if no standard errors are shown, since they serve the tests
            of the average and the gradient.
    """
    check_smoothable(units.fits, settings.bandwidth)
    (traits, net_of), weights = held_fixed(units), units.ranked.factors.mean_weight
    key = tuple(units.sorting_point(settings.xstar)), settings.bandwidth
    if settings.interact_rank:
        plain = units
        units = plain.once(
            "interacted",
            key,
            lambda: interacted(plain, _iterated(plain, settings, net_of)[1], net_of),
        )
    terms, m = units.terms.reported, len(settings.taus)
    check_draws(settings.reps, (m + 1 + len(net_of)) * len(units.fits.coef))
    taus = np.array(settings.taus)
    fit, own = units.once("joint", key, partial(_iterated, units, settings, net_of))
    fits, weighted = units.efficient_fits
    lines, bandwidth, clusters = fit.lines, fit.bandwidth, units.ranked.resampled_together
    figures = fit.figures(fit.lines, fit.curves, taus)
    figures = figures.holding(figures.packed[..., 0])
    coef, gradient, confidence = figures.at_taus, figures.gradient, settings.confidence
    gradient[np.abs(gradient[:, 0]) <= 1e-10 * np.abs(coef).max(axis=1)] = 0  # rounding error
    # A unit's own slopes carry its Y* only a part of the way to x*, and the curve's the rest.
    of_others = fit.trust * (1 - lines.free.shares(lines.precision * lines.mass)[:, 0])
    points = fits.factors.x_mean + (1 - of_others) * lines.away[:, 0]
    estimates, rule, second, alerts = Estimates(coef), None, None, []
    size = thinned_size(fit)
    if traits or units.rank_by:
        size = max(size, size_for_traits(own.taus(), lines.net_of[:, 0]))
    possible = Thinning.of(units.resampler, size, settings.reps, settings.seed)
    thinning, notes = possible if settings.thin else None, [_WEIGHTED] * weighted
    is_long = settings.reps * len(fits) > _LONG_RUN and not (settings.thin or settings.shortcut)
    notes += [_TRY_THIN] * bool(is_long and possible)
    if settings.reps:
        drawing = key, *taus, settings.reps, settings.seed, settings.thin, settings.shortcut
        deviations = units.once(
            "draws", drawing, partial(_deviations, fit, taus, units, settings, size, possible)
        )
        off = units.once("bias", drawing, partial(bias, fit, taus, settings.seed, units.mapper))
        off.gradient[:] = off.deltas[:] = 0  # they test a flat curve, which has no bias
        rule = StdErrorRule.of(fit, clusters, confidence)
        estimates = rule.estimates(coef, deviations.at_taus, off.at_taus, settings.bands)
        if units.usable.second:
            loadings = partial(joint_errors.grid_loadings, fit)
            moved = partial(joint_errors.moved_figures, fit, taus, points)
            second = second_way(units, fits, points, loadings, moved)
        curves = figures.whole_curve, deviations.whole_curve, off.whole_curve
        alerts = _about_swings(bandwidth, *curves, units, settings)

    def sampling(part: Callable[[joint.Figures], Floats]) -> Sampling:
        values = part(figures)[: len(terms)]
        if rule is None:
            return Sampling(terms, values, confidence)
        drawn, its_bias = part(deviations)[: len(terms)], part(off)[: len(terms)]
        found = Sampling(terms, values, confidence, lambda: drawn, rule.estimates, its_bias)
        more = second and replace(second, root=part(figures.holding(second.root)))
        return replace(found, second=more)

    variance = UnitStdErrors(fits).variance_at(points) * units.inflation(points)
    share = None if units.rank_by else noise_share(variance.__getitem__, own)
    record = replace(
        drawn_record(
            units, settings, spread="estimated bias and root mean square", dof=estimates.dof
        ),
        bandwidth=bandwidth,
        noise_share=share,
        tied_units=(own if units.rank_by else units.ranking(settings.xstar)).tied_units(),
        monotonicity_denied=None if units.rank_by else fit.denied,
        precision_weights=weighted,
        trait_quartiles=units.rank_by.quartiles(units.places, weights) if units.rank_by else None,
        heterogeneity=_flatness(sampling(_deciles_less_average), coef) if rule else None,
    )
    alerts = _about_ranks(fit, share, units, settings) + alerts
    return EstimatorResult(
        terms,
        estimates,
        record,
        rough_curve(units.fits) + one_sided(settings.taus) + alerts,
        notes,
        ranking=own,
        own_points=points,
        curve=fit.curve,
        whole_curve=sampling(lambda each: each.whole_curve),
        unit_weights=_unit_weights(fit, len(terms)),
        sampling=sampling(lambda each: each.at_taus),
        controls=common_controls(units, settings, thinning),
        average=lambda: sampling(lambda each: each.average),
        gradient=sampling(lambda each: each.gradient),
        deltas={
            name: sampling(lambda each: each.deltas).combined(np.eye(len(net_of))[:, [place]])
            for place, name in enumerate(traits)
        },
        of_traits=figures.deltas @ lines.net_of[:, 0] if traits else 0,
        influential=partial(
            most_influential, fit, units.resampler, len(terms) - 1, units.mapper, bool(thinning)
        ),
        placebo=partial(
            placebo_p_values, fit, clusters, settings.seed, units.mapper, bool(thinning)
        ),
        interacted=units if settings.interact_rank else None,
    )


def _iterated(
    units: Units, settings: EstimatorSettings, net_of: Floats
) -> tuple[joint.JointFit, Ranking]:
    """The converged fit, and its own ranking."""
    ranking, fits = units.ranking(settings.xstar), units.efficient_fits[0]
    size = effective_count(ranking.weights, len(fits))
    bandwidth = settings.bandwidth or max(joint.default_bandwidth(size), min_bandwidth(size))
    lines, places = UnitLines.of(fits, ranking, units.free_slopes), units.places
    trait = units.rank_by.values[places] if units.rank_by else None
    traits = net_of[:, None, places]
    lines = replace(lines, net_of=traits, rank_by=None if trait is None else trait[None])
    fit = joint.iterate_to_convergence(lines, ranking, bandwidth)
    y_star, rounding = fit.start[0], ranking.rounding
    order, joined = sort_with_ties(*((y_star, rounding) if trait is None else (trait, 0 * trait)))
    own = replace(ranking, y_star=y_star + lines.origin, order=order, joined=joined, trait=trait)
    if units.net_of:  # this refuses traits that leave nothing of the ranks
        apart_from_traits(own.taus() - 0.5, traits[:, 0], units)
    return replace(fit, further=WHOLE_CURVE), own


def _deciles_less_average(figures: joint.Figures) -> Floats:
    return figures.whole_curve[:, 1::2] - figures.average


def _flatness(gaps: Sampling, coef: Floats) -> dict[str, HypothesisTest]:
    """Each term's sup-t test that its curve equals its average at all nine deciles."""
    found = replace(gaps, bias=None).estimates()  # a flat curve has no bias
    assert gaps.deviations is not None
    assert found.std_error is not None
    is_real = np.abs(gaps.coef) > 1e-10 * np.abs(coef[: len(gaps.coef)]).max(axis=1, keepdims=True)
    statistics = ratio(gaps.coef * is_real, found.std_error)  # rounding error is no evidence
    return {
        term: sup_t_test("the coefficient is the same at every τ", own, found.dof, drawn)
        for term, own, drawn in zip(gaps.names, statistics, gaps.deviations(), strict=True)
    }


def _unit_weights(fit: joint.JointFit, terms: int) -> Floats:
    """Each unit's weight (terms, n) in the curve. For the intercept, it is the slopes' mean."""
    of_slopes = fit.lines.precision[: terms - 1, 0] * fit.trust**2
    return np.vstack([of_slopes.mean(axis=0), of_slopes])


def _deviations(
    fit: joint.JointFit,
    taus: Floats,
    units: Units,
    settings: EstimatorSettings,
    size: int,
    thinning: Thinning | None,
) -> joint.Figures:
    if settings.shortcut and 2 * size < fit.start.size:
        return thinned(fit, taus, size, settings.reps, settings.seed, units.mapper)
    if thinning and settings.thin:  # a copy, whose large tables end with these draws
        return joint_errors.thinned_clusters(fit, taus, replace(thinning), units.mapper)
    whole = draws(units, settings, stage="Whole draws") if thinning else draws(units, settings)
    return resampled(fit, taus, whole, units.mapper)


_MANY_DENIED = 0.2


def _about_ranks(
    fit: joint.JointFit, share: float | None, units: Units, settings: EstimatorSettings
) -> list[Alert]:
    found = []
    if not fit.converged:
        found.append(
            Alert(
                "not-converged",
                f"joint did not converge in {joint.MOST_ROUNDS} rounds: its ranks and curve still "
                "move.",
                advice.either(
                    "widen --bandwidth" if fit.bandwidth < 1 else None,
                    advice.central_xstar(units, settings),
                    advice.other_estimator(SMOOTH, units, settings),
                ),
            )
        )
    if fit.denied > _MANY_DENIED:
        found.append(
            Alert(
                "not-monotone",
                f"For {fit.denied:.0%} of units the fitted outcome falls with rank near their own "
                "regressors: joint then ranks them by their own noisy slopes, and can be biased.",
                advice.either(advice.other_estimator(SMOOTH, units, settings, "compare")),
            )
        )
    if share is not None and share > NOISY:
        found.append(
            Alert(
                "noisy-ranking",
                f"Noise blurs joint's ranks (noise share {share:.2f}): that flattens a real slope "
                "of its curve, and can make one where there is none.",
                advice.either(advice.longer_units(units)),
            )
        )
    return found


def _about_swings(
    bandwidth: float,
    curves: Floats,
    deviations: Floats,
    bias: Floats,
    units: Units,
    settings: EstimatorSettings,
) -> list[Alert]:
    """Warn of the slopes that swing, among ``curves`` (K, m) with the intercept first."""
    slopes = list(zip(curves, deviations, bias, strict=True))[1 : 1 + len(units.terms.regressors)]
    if not (names := units.terms.regressors_at([j for j, s in enumerate(slopes) if swings(*s)])):
        return []
    least = min_bandwidth(effective_count(units.ranked.factors.mean_weight, len(units.places)))
    narrower = ceil(1000 * max(bandwidth / 2, least)) / 1000
    can_narrow = settings.bandwidth is None and narrower < bandwidth
    return [
        Alert(
            "curve-swings",
            f"The curve of {names} rises and falls more sharply than joint follows: its peaks "
            "come out too flat, and the intervals there may be too narrow.",
            advice.either(
                f"compare --bandwidth {narrower:g}" if can_narrow else None,
                advice.other_estimator(SMOOTH, units, settings, "compare"),
            ),
        )
    ]
