"""Run the checks of ``nafe diagnose`` that the panel allows."""

from collections.abc import Iterator
from dataclasses import replace
from math import isnan

import polars as pl

from nafe_cli.analysis import cautions
from nafe_cli.analysis.prepared import PreparedPanel, panel_needs
from nafe_cli.analysis.public import public
from nafe_cli.analysis.running import analyse, result_of
from nafe_cli.basics.records import EstimatorRecord, HypothesisTest
from nafe_cli.estimators.base import EstimatorSettings
from nafe_cli.estimators.catalog import ESTIMATORS, FEWEST_TO_SMOOTH, JOINT
from nafe_cli.estimators.units import Units
from nafe_cli.questions.diagnose import DiagnoseOptions, checks
from nafe_cli.questions.diagnose.checks import Check, Obstacle, not_run
from nafe_cli.questions.diagnose.kind import Diagnosis
from nafe_cli.results.result import Result

ONLY_THE_GRADIENT = "applies to the gradient, and not to the other checks."
_ORDER = ("slopes", "gradient", "stability", "cd", "serial", "overlap")
_ROWS_IN_TIME_ORDER = 300_000
_NO_PERIODS = Obstacle("this needs the periods", "give --time", "it needs the periods")
_NO_CD = (
    "CD is invalid after period effects, other absorbed effects or {}, which force the mean "
    "correlation to zero"
)


def run(data: object, options: DiagnoseOptions) -> Result:
    """What a referee asks of the model, as rows of check, term, statistic, p_value and verdict.

    The checks are ``slopes``, ``gradient``, ``stability``, ``cd``, ``serial`` and ``overlap``.
    """
    needs = panel_needs(options, [JOINT], in_time=True)
    return analyse(data, Diagnosis(), options, needs, lambda prepared: _diagnose(prepared, options))


def _diagnose(prepared: PreparedPanel, options: DiagnoseOptions) -> Result:
    units, stray = prepared.units, prepared.stray(prepared.ranking)
    settings = EstimatorSettings(
        [0.25, 0.5, 0.75],  # the usual τ, so that a study makes these draws only once
        options.reps,
        options.seed,
        std_errors=False,
        shortcut=not options.beyond_shortcut,
        interact_rank=options.interact_rank,
        thin=options.thin,
        xstar=prepared.xstar,
        in_run=ESTIMATORS,  # none is advised, since there is no flag to choose one
    )
    alerts, notes = cautions.straying(stray, units, settings), list[str]()
    rows, records, of_joint = list[Check](), {}, None
    factors = units.fits.factors
    if (factors.residual_squares <= factors.negligible()[-1] ** 2).all():
        why = Obstacle("every unit fits exactly", "use fewer terms or raise --min-periods")
        rows += [not_run(name, why) for name in ("slopes", "stability", "cd", "serial")]
    else:
        rows += [*_in_time_order(prepared, options.seed, notes), checks.classical_f(units)]
        rows += _dependence(prepared, notes)
    if why_not := _why_no_curve(units):
        rows.append(not_run("gradient", why_not))
    else:
        joint = prepared.estimate(JOINT, settings)
        rows += checks.gradients(units, joint.record)
        alerts, notes = alerts + joint.alerts, notes + joint.notes
        notes += [
            f"{flag} {ONLY_THE_GRADIENT}"
            for flag in options.given("interact_rank", "rank_by", "net_of")
        ]
        assert joint.ranking is not None
        record = joint.record
        of_joint = None if options.rank_by else (record, prepared.stray(joint.ranking))
        # joint's gradients are recorded among the tests, and no row shows its standard errors.
        records[JOINT] = EstimatorRecord(
            dof=record.dof,
            draws=record.draws,
            noise_share=record.noise_share,
            tied_units=record.tied_units,
            trait_quartiles=record.trait_quartiles,
        )
    rows += checks.overlap(units, prepared.ranking, stray, of_joint)
    rows.sort(key=lambda row: _ORDER.index(row.check))
    table = pl.DataFrame([row.cells() for row in rows], Diagnosis.schema, orient="row")
    tests: dict[str, dict[str, HypothesisTest]] = {}
    unchecked = {}
    for row in rows:
        if row.obstacle:
            unchecked[row.term or row.check] = row.obstacle.in_print or row.obstacle.reason
        elif row.test and row.term:
            tests.setdefault(row.check, {})[row.term] = row.test
    result = result_of(prepared, settings, {}, table, alerts, notes)
    diagnostics = replace(result.diagnostics, estimators=records, tests=tests, unchecked=unchecked)
    return replace(result, diagnostics=diagnostics)


def _why_no_curve(units: Units) -> Obstacle | None:
    if not units.terms.intercept:
        return Obstacle("joint needs the units' intercepts", "leave out --no-intercept")
    if len(units.fits) < FEWEST_TO_SMOOTH:
        return Obstacle(f"a curve takes {FEWEST_TO_SMOOTH} units", "compare single ones")
    return None


def _in_time_order(prepared: PreparedPanel, seed: int, notes: list[str]) -> Iterator[Check]:
    units, why = prepared.units, None
    if not units.periods:
        why = _NO_PERIODS
    elif not units.ordered:
        why = Obstacle(
            "the periods have no order", "give --time numbers or dates, or give --date-order"
        )
    elif isnan(units.rho):
        why = Obstacle("units are too short to show serial correlation", "use fewer terms")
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
    yield from checks.delta(units, chosen, seed)
    yield from checks.stable_ranks(series, prepared.ranking, units.rho, seed)
    yield from checks.persistence(units, chosen, series, prepared.ranking)


def _dependence(prepared: PreparedPanel, notes: list[str]) -> Iterator[Check]:
    terms, model = prepared.units.terms, prepared.panel.model
    if not prepared.units.periods:
        yield not_run("cd", _NO_PERIODS)
    elif terms.absorbed or prepared.options.cce or model.has_period_dummies:
        remedy = "run without them to see it"
        yield not_run("cd", Obstacle(_NO_CD.format("--cce"), remedy, _NO_CD.format("period means")))
    else:
        yield from checks.dependence(prepared.units, notes)


diagnose = public("diagnose", run, DiagnoseOptions)
