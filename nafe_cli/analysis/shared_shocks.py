"""Warn of residuals that move together across units, where nothing in the model allows for it."""

import shlex

import numpy as np

from nafe_cli.analysis.prepared import PreparedPanel
from nafe_cli.basics.alerts import Alert
from nafe_cli.core.checks.dependence import move_together
from nafe_cli.core.common_part.fit import fit_common
from nafe_cli.core.regression import rows
from nafe_cli.estimators.advice import either
from nafe_cli.estimators.catalog import FEWEST_TO_SMOOTH


def shared_shocks(prepared: PreparedPanel) -> list[Alert]:
    """Test the panel's sample of rows, and give those remedies that the run can follow."""
    panel, units, options = prepared.panel, prepared.units, prepared.options
    absorbed, time = units.terms.absorbed, {*str(options.time).split(":")}
    if panel.model.has_period_dummies or any(time <= {*each.split(":")} for each in absorbed):
        return []
    pooled = units.as_within(block := rows.by_unit(rows.joined_blocks(panel.rows.kept.sample)))
    numbers, periods = np.unique(block.values[rows.PERIOD], return_inverse=True)
    fit, own = (units.common, block) if prepared.needs.own_fits else (units.within_usable, pooled)
    net = own.with_roles(own.regressors, [], fit.net_outcome(own) if fit else own.outcome)
    clusters = block.units if panel.clusters is None else panel.clusters[block.units]
    if not move_together(net, periods, clusters):
        return []
    # Period effects are refused beside a regressor that moves only as they do, so try them.
    values = {**pooled.values, rows.Column(rows.Role.LEVEL, len(absorbed)): periods}
    trial = rows.RowsInMemory(rows.RowBlock(np.arange(len(clusters)), block.lengths, values))
    sizes = [*absorbed.values(), len(numbers)]
    kept = fit_common(pooled.factors(), len(pooled.regressors), trial, sizes).kept
    effects = options.intercept and {*range(len(panel.regressors))} <= {*kept}
    flag = "--cluster " + shlex.quote(f"{options.cluster or options.unit},{options.time}")
    if options.one_way_only or getattr(options, "fe_se", None) == "classical":
        has_curve = options.intercept and len(units.places) >= FEWEST_TO_SMOOTH
        flag += f" in nafe compare --estimators {'joint,' * has_curve}fe,mg"
    is_refused = options.jackknife or getattr(options, "versus", None)
    message = "Residuals move together across units, so the standard errors may be much too small."
    remedies = either("add --time-effects" * effects, None if is_refused else f"use {flag}")
    return [Alert("shared-shocks", message, remedies)]
