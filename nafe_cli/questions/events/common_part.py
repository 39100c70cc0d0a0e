"""Fit controls and absorbed effects on the untreated rows, and take them out of all rows."""

from dataclasses import replace

import numpy as np

from nafe_cli.basics.alerts import Alert
from nafe_cli.basics.phrases import counted
from nafe_cli.core.arrays import Floats
from nafe_cli.core.common_part.fit import fit_common
from nafe_cli.core.regression.rows import (
    ChangedRows,
    Column,
    Role,
    RowBlock,
    factors_of,
    renumbering,
)
from nafe_cli.estimators.means import dropped
from nafe_cli.estimators.units import Units
from nafe_cli.questions.events.adoption import EventPanel


def net_of_common_part(
    table: EventPanel, units: Units, alerts: list[Alert], notes: list[str]
) -> tuple[EventPanel, Floats]:
    """Turn the table's outcome into y − Wγ − Dδ, and give y − Wγ too, which ranks the units.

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
    controls, scores = np.zeros((len(gamma), periods, n)), np.zeros((periods, n))
    codes = np.zeros((len(sizes), periods, n), np.min_scalar_type(system.size))
    for block in every.blocks():
        period, unit = block.levels[-1], block.by_row(block.units)
        codes[:, period, unit] = system.codes(block)
        controls[:, period, unit] = np.reshape(block.controls, (len(gamma), len(unit)))
        block = untreated(block)
        # A residual is smaller than its disturbance by its share in its smallest level (HC2).
        share = block.weighted(1 / system.weight[system.codes(block)].min(axis=0))
        residuals = fit.residuals(block) / np.sqrt((1 - share).clip(1e-3))
        scores[block.levels[-1], block.by_row(block.units)] = block.weighted(residuals)

    # Along a way in which δ is free, all of a unit's untreated rows move alike.
    free, outcome, present = (
        system.undetermined() + (system.weight == 0),
        table.outcome,
        table.present,
    )
    at_first, rows_before = (
        free[codes[:, present.argmax(axis=0), np.arange(n)]].sum(0),
        present.sum(),
    )
    level = outcome.copy() if terms.absorbed else outcome  # a period's effect moves no rank
    for t, levels in enumerate(codes.swapaxes(0, 1)):  # in place, to spare the memory
        present[t] *= np.abs(free[levels].sum(0) - at_first) < 1e-7 / np.sqrt(system.weight.sum())
        level[t] = (outcome[t] - gamma @ controls[:, t]) * present[t]
        outcome[t] = level[t] - delta[levels].sum(axis=0) * present[t]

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
    return replace(table, through_common=through_common), level
