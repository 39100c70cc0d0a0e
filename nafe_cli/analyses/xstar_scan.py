import numpy as np
import polars as pl

from nafe_cli.analyses import cautions
from nafe_cli.analyses.checks import straying
from nafe_cli.analyses.prepared import Outcome, Plan, PreparedPanel, request_for
from nafe_cli.analyses.public import public
from nafe_cli.analyses.running import analyse
from nafe_cli.analyses.sorting_point import regressor_place
from nafe_cli.core.ranks.ranking import rank_units
from nafe_cli.core.ranks.scan import rank_correlation, stable_range
from nafe_cli.core.regression.rows import Column, regressor
from nafe_cli.errors import UsageError
from nafe_cli.estimators.catalog import ESTIMATORS
from nafe_cli.limits import MAX_RESULT_ROWS
from nafe_cli.options.analyses import ScanOptions
from nafe_cli.result import Result
from nafe_cli.runtime import parallel_map, with_progress, without_progress
from nafe_cli.terms.habits import left_behind
from nafe_cli.terms.model import Model

_DECILES = [tenth / 10 for tenth in range(1, 10)]


def run(data: object, options: ScanOptions) -> Result:
    """Move one term of x* over a grid, and estimate β(τ) with its errors at each point.

    Each row also has Spearman's correlation of the ranking with that at the base x*, and the
    interval of the moving term over which the same unit stays selected.
    """
    plan = Plan(
        "xstar-scan",
        options,
        options.names,
        options.robust,
        lambda model: [_moving(model, options)],
    )
    return analyse(data, plan, lambda study: _scan(study, options))


def _scan(study: PreparedPanel, options: ScanOptions) -> Outcome:
    [name], panel, fits = options.names, study.panel, study.units.fits
    column = _moving(panel.model, options)
    term = panel.regressors[column.place]
    points = options.grid or sorted(set(panel.rows.quantiles(column, _DECILES).tolist()))
    warnings = cautions.outside(term, points, panel.rows.extremes(column)) if options.grid else []
    warnings += left_behind([column.place], panel.model.regressors)
    request = request_for(
        options,
        reps=options.reps or 0,
        seed=options.seed,
        level=options.level,
        exact=True,
        robust=options.robust,
    )
    base = study.estimate(name, request)
    midranks = (base.ranking or study.ranking).midranks()

    def at(point: float) -> tuple[pl.DataFrame, list[str]]:
        xstar = study.xstar.copy()
        xstar[column.place] = point
        ranking = rank_units(fits, xstar)
        with without_progress():
            answer = ESTIMATORS[name].run(study.units, request, ranking)
        ranking = answer.ranking or ranking
        stable = np.full((2, len(options.tau)), np.nan)
        if answer.estimates.units is not None:
            stable = point + stable_range(
                ranking, fits.slopes[column.place], ranking.picks(options.tau)
            )
        low, high = (pl.Series(np.tile(end, len(answer.terms)), nan_to_null=True) for end in stable)
        rows = study.rows({name: answer}, request).with_columns(
            xstar=pl.lit(point, pl.Float64),
            rank_correlation=pl.lit(rank_correlation(midranks, ranking.midranks())).fill_nan(None),
            stable_low=low,
            stable_high=high,
        )
        return rows, [*filter(None, [straying(study.stray(ranking))]), *answer.warnings]

    found = list(with_progress("Scanning", parallel_map(at, points), len(points)))
    parts, by_point = [rows for rows, _ in found], [own for _, own in found]
    warnings += _of_the_grid(
        dict(zip(points, by_point, strict=True)), study.xstar[column.place], base.warnings
    )
    if controls := study.controls(request):  # they do not depend on x*
        parts.append(study.rows(controls, request))
    table = pl.concat(parts, how="diagonal")
    return Outcome({name: base} | controls, table, warnings, settled={"vary": term})


def _of_the_grid(by_point: dict[float, list[str]], base: float, told: list[str]) -> list[str]:
    """Each kind of warning once, from the point furthest from the base that has it."""
    by_kind = {}
    for point in sorted(by_point, key=lambda point: abs(point - base)):
        for warning in by_point[point]:
            if warning not in told:
                ending = warning.split()[-4:]  # the advice, which holds no figures
                by_kind[tuple(ending)] = f"With x* at {point:g}: {warning}"
    return list(by_kind.values())


def _moving(model: Model, options: ScanOptions) -> Column:
    points, terms = len(options.grid or _DECILES), len(model.regressors) + 1
    if points * len(options.tau) * terms > MAX_RESULT_ROWS:
        raise UsageError(
            f"the scan would pass the limit of {MAX_RESULT_ROWS:,} rows. Give a coarser --grid or "
            "fewer --tau."
        )
    return regressor(0 if options.vary is None else regressor_place(options.vary, model, "--vary"))


xstar_scan = public(run, ScanOptions)
