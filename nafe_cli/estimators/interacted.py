"""``--interact-rank``: rank the units, and fit the common part again so that it varies with rank.

A control or a common shock whose effect differs by rank leaks into the gradient, unless it is
interacted with rank as the regressors are (Blackwell and Olson 2022).
"""

from dataclasses import replace

import numpy as np

from nafe_cli.basics.errors import DataError
from nafe_cli.core.arrays import Floats
from nafe_cli.core.common_part.by_rank import (
    RankProducts,
    RankReference,
    periods_told_apart,
)
from nafe_cli.core.common_part.fit import CommonFit, fit_common
from nafe_cli.core.common_part.free_slopes import FreeSlopes
from nafe_cli.core.common_part.identification import FreeChange
from nafe_cli.core.common_part.response import Response
from nafe_cli.core.curves.unit_lines import UnitLines
from nafe_cli.core.ranks.ranking import Ranking, share_below, snapped
from nafe_cli.core.regression.rows import ChangedRows, factors_of
from nafe_cli.estimators.net_of import apart_from_traits
from nafe_cli.estimators.units import Units


def interactable(units: Units) -> list[str]:
    """Which of controls and period effects the model has, in words."""
    if not (fit := units.common):
        return []
    system = fit.system
    periods = units.everyone.periods if system else None
    by_period = system and periods and periods_told_apart(units.usable.rows, system.sizes, periods)
    return ["controls"] * bool(fit.kept) + ["period effects"] * bool(by_period)


def interacted(units: Units, ranking: Ranking, net_of: Floats | None = None) -> Units:
    """The same units, beside r × each control and r × the period effects, for r = rank − ½.

    Where traits are held fixed, r is what they leave of that. Otherwise a shock that differs by a
    trait would be parted between r and the trait, and the first part would pass for a gradient.
    """
    plain, usable, places = units.response, units.usable, units.places
    assert plain is not None
    everyone = units.everyone  # made once, since finding its periods takes a pass over the rows
    ranks = _ranks(units, everyone, ranking) - 0.5
    if net_of is not None and len(net_of):
        ranks = apart_from_traits(ranks, net_of, units)
    periods = everyone.periods if units.terms.absorbed else None
    columns = RankProducts.of(usable.rows, ranks, plain, periods)
    if not (columns.controls or columns.classes):
        raise DataError(
            "--interact-rank has nothing to act on: the model has no control that can be "
            "estimated, and no effect that involves the period",
            "Add --time-effects or --controls, or leave it out.",
        )
    rows, own, q = ChangedRows(usable.rows, columns), units.terms.own, len(units.terms.controls)
    factors = usable.factors
    if columns.controls:
        factors = factors_of(rows, lambda block: block, len(factors), units.mapper)
    sizes = [*units.terms.absorbed.values(), *map(len, columns.centres)]
    # What was dropped stays dropped, and a product goes before any control that has a row.
    order = [2 * (place not in columns.controls) for place in range(q)]
    fit = fit_common(factors, own, rows, sizes, units.mapper, order + [1] * len(columns.controls))
    weights, levels = plain.reference.weights, len(plain.fit.absorbed)
    is_fitted = fit.system.weight[levels:] > 0 if fit.system else np.zeros(0, bool)
    reference = RankReference(
        weights,
        sets=plain.reference.sets,
        varying=plain.reference.varying,
        free_slopes=_free_slopes(units, fit),
        plain=plain,
        ranks=ranks[places],
        products=factors.x_mean[own + q :, places] @ weights / weights.sum(),
        of_periods=columns.means(units.ranked.rows, ranks[places], is_fitted),
    )
    usable = replace(usable, factors=fit.factors, rows=rows)
    return replace(units, usable=usable, by_rank=Response(fit, places, reference))


def _ranks(units: Units, everyone: Units, ranking: Ranking) -> Floats:
    """Each usable unit's rank: the share of the ranked units' weight below it, and half its ties'.

    A unit with no slopes of its own is placed by its mean outcome, net of the common part and moved
    to x* along the ranked units' average slopes.
    """
    if units.rank_by and ranking.trait is not None:
        return units.rank_by.ranks(units.places, ranking.weights)
    places, y_star = units.places, snapped(ranking.y_star, ranking.rounding)
    levels = y_star
    if len(places) < len(units.usable.factors):
        fit, fits = units.common, units.fits
        assert fit is not None
        offsets = np.zeros(1)
        if structure := everyone.structure(fit):
            reference = structure.reference(everyone.periods_of_rows, together=True)
            offsets = reference.offsets(fit.coefficients.as_one_draw())[0]
        net, lines = fit.net_factors(everyone.places, offsets)[0], UnitLines.of(fits, ranking)
        slopes = np.average(fits.slopes, axis=1, weights=(lines.precision * lines.mass)[:, 0])
        levels = net.y_mean + slopes @ (ranking.xstar[:, None] - net.x_mean)
        levels += np.mean(fits.factors.y_mean - net.y_mean[places])
        levels[places] = y_star
    return share_below(levels, y_star, ranking.weights)


def _free_slopes(units: Units, fit: CommonFit) -> FreeSlopes:
    """Refuse products that take up a reported slope, and note the other slopes that they move.

    A unit's trend can trade against r × the period effects, so it is not pooled with others'.
    """
    places, q = units.places, len(units.terms.controls)
    dropped = set(range(q, len(fit.coefficients.controls))) - set(fit.kept)
    changes = [FreeChange.of_control(fit, place, places) for place in dropped]
    groups, alone = dict(units.free_slopes.groups), np.arange(len(places))
    for place in units.terms.dummies.keys() - set(fit.kept):  # r times it would be dropped too
        moved = FreeChange.of_control(fit, place, places).slopes
        groups |= {j: alone for j in moved if j >= len(units.terms.regressors)}
    for change in filter(None, [FreeChange.of_effects(fit, places), *changes]):
        if names := units.terms.regressors_at(change.slopes):
            raise DataError(
                f"the gradient of {names} cannot be told from controls and period effects that "
                "vary with rank: too few units differ in how the term moves",
                "Leave out --interact-rank.",
            )
        apart = [j for j in change.slopes if change.moves_apart(j, groups.get(j))]
        groups |= dict.fromkeys(apart, alone)
    return FreeSlopes(groups)
