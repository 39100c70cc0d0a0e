"""Fit controls and absorbed effects on the untreated rows, and take them out of all rows."""

from dataclasses import replace

import numpy as np

from nafe_cli.basics.alerts import Alert
from nafe_cli.basics.phrases import counted
from nafe_cli.core.arrays import Floats, Ints
from nafe_cli.core.common_part.connected import joint_codes
from nafe_cli.core.common_part.fit import CommonFit, fit_common
from nafe_cli.core.common_part.reference import Structure
from nafe_cli.core.regression.rows import (
    ChangedRows,
    Column,
    Role,
    RowBlock,
    Rows,
    factors_of,
    renumbering,
)
from nafe_cli.estimators.means import dropped
from nafe_cli.estimators.units import Units
from nafe_cli.questions.events.adoption import EventPanel

_LEAST_CORRELATION = 0.5


def net_of_common_part(
    table: EventPanel, units: Units, alerts: list[Alert], notes: list[str]
) -> tuple[EventPanel, Floats]:
    """Turn the table's outcome into y − Wγ − Dδ, and give what ranks the units.

    That is y − Wγ, or y itself if a control is by group. The level of y less a region's trend, for
    one, would depend on the year from which periods are counted.

    γ and δ are from the regression with unit and period effects. A treated row whose δ the
    untreated rows do not determine, as where a whole region is treated, is no longer ``present``.
    """
    terms, (periods, n) = units.terms, table.outcome.shape
    sizes, in_order = [*terms.absorbed.values(), periods], renumbering(table.order, n)

    def with_period(block: RowBlock) -> RowBlock:
        values = {**block.values, Column(Role.LEVEL, len(sizes) - 1): table.periods.of_rows(block)}
        return in_order(replace(block, values=values).with_roles([], block.controls, block.outcome))

    def untreated(block: RowBlock) -> RowBlock:
        kept = block.levels[-1] < block.by_row(table.adoption[block.units])
        lengths = block.by_unit(kept.astype(np.float64)).astype(np.int64)
        return RowBlock(block.units, lengths, {k: v[kept] for k, v in block.values.items()})

    every = ChangedRows(units.ranked.rows, with_period)
    rows, factors = ChangedRows(every, untreated), factors_of(every, untreated, n, units.mapper)
    fit = fit_common(factors, 0, rows, sizes, units.mapper, terms.base_levels)
    system, gamma, delta = fit.system, fit.coefficients.controls, fit.coefficients.effects
    assert system is not None
    by_group = _has_control_by_group(fit, ChangedRows(units.ranked.rows, in_order), units)
    controls, scores = np.zeros((len(gamma), periods, n)), np.zeros((periods, n))
    codes = np.zeros((len(sizes), periods, n), np.min_scalar_type(system.size))
    for block in every.blocks():
        period, unit = block.levels[-1], block.by_row(block.units)
        codes[:, period, unit] = system.codes(block)
        controls[:, period, unit] = np.reshape(block.controls, (len(gamma), len(unit)))
        block = untreated(block)
        scores[block.levels[-1], block.by_row(block.units)] = block.weighted(fit.residuals(block))

    if terms.controls and not (by_group or units.rank_by):
        notes += _if_reordered(table, gamma @ controls.sum(axis=1))

    # Along a way in which δ is free, all of a unit's untreated rows move alike.
    free = system.undetermined() + (system.weight == 0)
    outcome, present, rows_before = table.outcome, table.present, table.present.sum()
    at_first = free[codes[:, present.argmax(axis=0), np.arange(n)]].sum(0)
    # The ranks are net of the periods' means, so the period effects alone need no copy.
    level = outcome.copy() if terms.absorbed or by_group else outcome
    for t, levels in enumerate(codes.swapaxes(0, 1)):  # in place, to spare the memory
        present[t] *= np.abs(free[levels].sum(0) - at_first) < 1e-7 / np.sqrt(system.weight.sum())
        net = outcome[t] - gamma @ controls[:, t]
        level[t] = (outcome[t] if by_group else net) * present[t]
        outcome[t] = (net - delta[levels].sum(axis=0)) * present[t]

    def through_common(weights: Floats) -> Floats:
        of_periods = list(zip(codes.swapaxes(0, 1), weights, scores, strict=True))
        on_levels = sum(np.bincount(c, w, system.size) for own, w, _ in of_periods for c in own)
        on_controls = np.tensordot(controls, weights) - on_levels @ fit.absorbed[:, :-1]
        tolerance = 1e-10 * np.array([np.linalg.norm(weights) * np.sqrt(n / system.weight.max())])
        solved = system.solve(np.reshape(on_levels, (-1, 1)), tolerance)[:, 0]
        of_levels = sum(solved[own].sum(axis=0) * score for own, _, score in of_periods)
        return np.asarray(-of_levels - on_controls[fit.kept] @ fit.pooled.influence)

    alerts += dropped(terms.controls, fit, "In the untreated rows, the")
    if lost := int(rows_before - present.sum()):
        what = counted(lost, "treated row")
        notes.append(f"Left out {what}, whose fixed effects the untreated rows do not show.")
    table = replace(table, through_common=through_common, by_group=by_group)
    if terms.absorbed:
        shifts = _leave_own_out(table, codes[:-1], system.weight, scores)
        shifts += outcome
        table = replace(table, for_errors=shifts, regions=_regions(present, codes[:-1]))
    return table, level


def _has_control_by_group(fit: CommonFit, rows: Rows, units: Units) -> bool:
    """Whether a control that the fit kept has a factor that is constant in each unit's ``rows``."""
    gamma = fit.coefficients.controls
    if not (products := [term for term in units.terms.products if gamma[term.places].any()]):
        return False
    structure = Structure.of(fit, rows, np.arange(len(fit.factors)), [], products, units.mapper)
    assert structure is not None
    return any(map(structure.is_by_group, products))


def _if_reordered(table: EventPanel, of_controls: Floats) -> list[str]:
    """A note, if the units' means of y and of y − Wγ differ much. ``of_controls`` sums Wγ."""
    totals = table.outcome.sum(axis=0)
    (own, both), (_, net) = np.cov([totals, totals - of_controls] / table.present.sum(axis=0))
    if both >= _LEAST_CORRELATION * np.sqrt(own * net):
        return []
    return [
        "Units are ranked by the outcome net of the controls, whose correlation with the outcome "
        f"itself is only {both / np.sqrt(own * net):.2f}. To rank by that, put the outcome in "
        "--rank-by 'first(...)'."
    ]


def _leave_own_out(table: EventPanel, codes: Ints, totals: Floats, scores: Floats) -> Floats:
    """What each residual (T, n) gains if its cluster has no part in its absorbed effects (HC3).

    That is e·h/(1 − h), for the cluster's largest share h in a level's ``totals``. The ``scores``,
    which are the weighted residuals, gain it too.
    """
    n, shifts = len(table.weights), np.zeros(scores.shape)
    clusters = np.arange(n) if table.clusters is None else table.clusters
    # A level within one cluster, like the unit itself, leaves that cluster's sum alone.
    lowest, highest = np.full(len(totals), n), np.full(len(totals), -1)
    for t, of_effects in enumerate(codes.swapaxes(0, 1)):
        is_fitted = (table.present[t] > 0) & (t < table.adoption)
        for levels in of_effects:
            np.minimum.at(lowest, levels[is_fitted], clusters[is_fitted])
            np.maximum.at(highest, levels[is_fitted], clusters[is_fitted])
    totals = np.where(lowest < highest, totals, np.inf)
    for t, of_effects in enumerate(codes.swapaxes(0, 1)):
        weights, share = table.weights * table.present[t] * (t < table.adoption), np.zeros(n)
        for levels in of_effects:
            own = joint_codes([clusters, levels], n)
            share = np.maximum(share, np.bincount(own, weights)[own] / totals[levels])
        share = share.clip(max=1 - 1e-9)
        shifts[t] = scores[t] / table.weights * share / (1 - share)
        scores[t] /= 1 - share
    return shifts


def _regions(present: Floats, codes: Ints) -> Ints | None:
    """The joint levels (T, n) of those effects, like region:year, whose levels last one period."""

    def lasts_one_period(effect: Ints) -> bool:
        levels = [np.unique(own[rows > 0]) for own, rows in zip(effect, present, strict=True)]
        return len(np.unique(np.hstack(levels))) == sum(map(len, levels))

    if not (effects := list(filter(lasts_one_period, codes))):
        return None
    return np.array([joint_codes(own, len(own[0])) for own in zip(*effects, strict=True)], np.int32)
