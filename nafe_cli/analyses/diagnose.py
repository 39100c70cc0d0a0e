from collections.abc import Iterator
from math import isnan

import polars as pl

from nafe_cli.analyses import checks
from nafe_cli.analyses.checks import Check, not_run
from nafe_cli.analyses.prepared import Outcome, Plan, PreparedPanel
from nafe_cli.analyses.public import public
from nafe_cli.analyses.running import analyse
from nafe_cli.estimators.base import EstimatorResult, EstimatorSettings
from nafe_cli.estimators.smoothed import MIN_UNITS
from nafe_cli.options.analyses import DiagnoseOptions
from nafe_cli.result import Result

_ORDER = ("slopes", "gradient", "stability", "cd", "serial", "overlap")
_SCHEMA = dict(
    zip(Check._fields, (pl.String, pl.String, pl.Float64, pl.Float64, pl.String), strict=True)
)
_ROWS_IN_TIME_ORDER = 300_000


def run(data: object, options: DiagnoseOptions) -> Result:
    """What a referee asks of the model, as rows of check, term, statistic, p_value and verdict.

    The checks are ``slopes``, ``gradient``, ``stability``, ``cd``, ``serial`` and ``overlap``.
    """
    plan = Plan("diagnose", options, ["joint"], in_time=True)
    return analyse(data, plan, lambda study: _diagnose(study, options))


def _diagnose(study: PreparedPanel, options: DiagnoseOptions) -> Outcome:
    units, joint = study.units, _joint(study, options)
    notes: list[str] = []
    rows = list(checks.overlap(units, study.ranking, study.stray(study.ranking)))
    rows += checks.gradients(units, joint) if isinstance(joint, EstimatorResult) else [joint]
    factors = units.fits.factors
    if (factors.residual_squares <= factors.negligible()[-1] ** 2).all():
        why = "every unit fits exactly, so use fewer terms or raise --min-periods"
        rows += [not_run(name, why) for name in ("slopes", "stability", "cd", "serial")]
    else:
        rows += [*_in_time_order(study, options.seed, notes), checks.classical_f(units)]
        rows += _dependence(study)
    rows.sort(key=lambda row: _ORDER.index(row.check))
    warnings = [*filter(None, [checks.straying(study.stray(study.ranking))])]
    if isinstance(joint, EstimatorResult):
        warnings, notes = warnings + joint.warnings, notes + joint.notes
    return Outcome({}, pl.DataFrame(rows, _SCHEMA, orient="row"), warnings, notes)


def _joint(study: PreparedPanel, options: DiagnoseOptions) -> EstimatorResult | Check:
    if not options.intercept:
        return not_run("gradient", "joint needs the units' intercepts, so leave out --no-intercept")
    if len(study.units.fits) < MIN_UNITS:
        return not_run("gradient", f"a curve takes {MIN_UNITS} units, so compare single ones")
    shortcut = not options.beyond_shortcut
    return study.estimate(
        "joint",
        EstimatorSettings([0.5], options.reps, options.seed, errors=False, shortcut=shortcut),
    )


def _in_time_order(study: PreparedPanel, seed: int, notes: list[str]) -> Iterator[Check]:
    units, why = study.units, None
    if not units.periods:
        why = "this needs the periods, so give --time"
    elif not units.ordered:
        why = "the periods have no order, so give --time numbers or dates, or give --date-order"
    elif isnan(units.rho):
        why = "units are too short to show serial correlation, so use fewer terms"
    if why:
        yield not_run("slopes", why, "Pesaran-Yamagata")
        yield from (not_run(name, why) for name in ("stability", "serial"))
        return
    chosen = units.evenly_spaced(_ROWS_IN_TIME_ORDER)
    if len(chosen) < len(units.fits):
        notes.append(
            f"Pesaran-Yamagata, stability and serial use {len(chosen):,} units, spread evenly over "
            "the ids."
        )
    series = units.series(chosen)
    yield from checks.delta(units, series, units.rho, seed)
    yield from checks.stable_ranks(series, study.ranking, units.rho, seed)
    yield from checks.persistence(series, study.ranking, units.rho)


def _dependence(study: PreparedPanel) -> Iterator[Check]:
    terms, model = study.units.terms, study.panel.model
    if not study.units.periods:
        yield not_run("cd", "this needs the periods, so give --time")
    elif terms.absorbed or study.plan.options.cce or model.has_period_dummies:
        yield not_run(
            "cd",
            "CD is invalid after period effects, other absorbed effects or --cce, which force the "
            "mean correlation to zero, so run without them to see it",
        )
    else:
        yield from checks.dependence(study.units)


diagnose = public(run, DiagnoseOptions)
