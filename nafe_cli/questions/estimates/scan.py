"""``nafe xstar-scan``: run one estimator at each of many sorting points."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np
import polars as pl

from nafe_cli.analysis import cautions
from nafe_cli.analysis.prepared import PreparedPanel, panel_needs
from nafe_cli.analysis.public import public
from nafe_cli.analysis.running import analyse, result_of
from nafe_cli.analysis.sorting_point import followers, regressor_place, stranded, xstar_mover
from nafe_cli.basics.alerts import Alert
from nafe_cli.basics.errors import UsageError
from nafe_cli.basics.limits import MAX_RESULT_ROWS
from nafe_cli.basics.records import EstimatorRecord, RowDof
from nafe_cli.basics.runtime import parallel_map, with_progress, without_progress
from nafe_cli.core.ranks.scan import rank_correlation, stable_range
from nafe_cli.core.regression.rows import Column, regressor
from nafe_cli.questions.estimates import ScanOptions
from nafe_cli.questions.estimates.kind import Scan
from nafe_cli.reading.terms.habits import left_behind
from nafe_cli.reading.terms.model import Model
from nafe_cli.results.result import Result

Draws = Callable[[], pl.DataFrame]

_DECILES = [tenth / 10 for tenth in range(1, 10)]


def run(data: object, options: ScanOptions) -> Result:
    """Move one term of x* over a grid, and estimate β(τ) with its standard errors at each point.

    Each row also has Spearman's correlation of the ranking with that at the base x*, and the
    interval of the moving term over which the same unit stays selected.
    """
    needs = panel_needs(
        options, options.names, options.robust, also_keep=lambda model: [_moving(model, options)]
    )
    return analyse(data, Scan(), options, needs, lambda prepared: _scan(prepared, options))


def _scan(prepared: PreparedPanel, options: ScanOptions) -> Result:
    [name], panel, fits = options.names, prepared.panel, prepared.units.fits
    column = _moving(panel.model, options)
    term = panel.regressors[column.place]
    points = options.grid or sorted(set(panel.rows.quantiles(column, _DECILES).tolist()))
    alerts = cautions.outside(term, points, panel.rows.extremes(column)) if options.grid else []
    model, moving = panel.model, [column.place]
    if options.xstar.from_parts:
        moving = followers(model, column.place)
        alerts += stranded(model, [model.parts.tree(model.regressors[column.place])])
    else:
        alerts += left_behind(moving, model.regressors)
    moved = xstar_mover(panel, options.xstar, prepared.xstar, column.place)
    settings = prepared.settings(
        options,
        reps=options.reps or 0,
        seed=options.seed,
        confidence=options.level,
        exact=True,
        robust=options.robust,
    )
    base = prepared.estimate(name, settings)
    assert base.ranking is not None
    midranks = base.ranking.midranks()

    def at(point: float) -> tuple[pl.DataFrame, list[Alert], EstimatorRecord, Draws | None]:
        there = replace(settings, xstar=moved(point))
        with without_progress():
            estimated = prepared.estimate(name, there)
        ranking = estimated.ranking
        assert ranking is not None
        stable = np.full((2, len(options.tau)), np.nan)
        if estimated.estimates.units is not None and len(moving) == 1:  # Y* moves along lines
            stable = point + stable_range(
                ranking, fits.slopes[column.place], ranking.picks(options.tau)
            )
        correlation = rank_correlation(midranks, ranking.midranks())
        low, high = (
            pl.col("tau").replace_strict(options.tau, end, default=None).fill_nan(None)
            for end in stable
        )
        rows = prepared.rows({name: estimated}, settings).with_columns(
            xstar=pl.lit(point, pl.Float64),
            rank_correlation=pl.lit(correlation).fill_nan(None),
            stable_low=low,
            stable_high=high,
        )
        # Only the draws are kept of each point, and nothing that has a value for each unit.
        draws_here = prepared.draws({name: estimated.without_units()}, settings)
        strays = cautions.straying(prepared.stray(ranking), prepared.units, there)
        return rows, strays + estimated.alerts, estimated.record, draws_here

    scanned = with_progress("Scanning", parallel_map(at, points), len(points))
    parts, by_point, records, drawn = map(list, zip(*scanned, strict=True))
    alerts += _of_the_grid(
        dict(zip(points, by_point, strict=True)), prepared.xstar[column.place], base.alerts
    )
    other_dof = [
        RowDof({"xstar": point}, each.dof)
        for point, each in zip(points, records, strict=True)
        if each.dof != base.record.dof
    ]
    record = replace(
        base.record,
        other_dof=[*base.record.other_dof, *other_dof],
        tied_units=max(each.tied_units for each in (base.record, *records)),
    )
    results = {name: replace(base, record=record)}
    if controls := prepared.controls(settings, results):  # once, at the base x*
        parts.append(prepared.rows(controls, settings))
    table = pl.concat(parts, how="diagonal")
    result = result_of(prepared, settings, results | controls, table, alerts)

    def draws() -> pl.DataFrame:
        frames: list[pl.DataFrame] = [
            rows().with_columns(xstar=pl.lit(at)) for at, rows in zip(points, drawn, strict=True)
        ]
        if controls and (of_controls := prepared.draws(controls, settings)):
            frames.append(of_controls())
        return pl.concat(frames, how="diagonal")

    recorded = result.settings | {"vary": term}
    return replace(result, settings=recorded, _draws=draws if result.has_draws else None)


def _of_the_grid(by_point: dict[float, list[Alert]], base: float, told: list[Alert]) -> list[Alert]:
    """Give each kind of warning once, from the point furthest from the base that has it."""
    by_code = {
        alert.code: replace(alert, message=f"With x* at {point:g}: {alert.message}")
        for point in sorted(by_point, key=lambda point: abs(point - base))
        for alert in by_point[point]
        if alert not in told
    }
    return list(by_code.values())


def _moving(model: Model, options: ScanOptions) -> Column:
    points, terms = (
        len(options.grid or _DECILES),
        len(model.regressors) + 1 + len(options.quantity_names),
    )
    if points * len(options.tau) * terms > MAX_RESULT_ROWS:
        raise UsageError(
            f"the scan would pass the limit of {MAX_RESULT_ROWS:,} rows. Give a coarser --grid or "
            "fewer --tau."
        )
    return regressor(0 if options.vary is None else regressor_place(options.vary, model, "--vary"))


xstar_scan = public("xstar_scan", run, ScanOptions)
