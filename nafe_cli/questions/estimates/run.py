"""``nafe fit``, ``bootstrap`` and ``compare``: run estimators at one sorting point."""

from dataclasses import replace

from nafe_cli.analysis.prepared import PreparedPanel, panel_needs
from nafe_cli.analysis.public import public
from nafe_cli.analysis.running import analyse, result_of
from nafe_cli.basics.phrases import joined
from nafe_cli.estimators.base import EstimatorSettings
from nafe_cli.estimators.catalog import COMMON, ESTIMATORS
from nafe_cli.options.analyses import FitOptions
from nafe_cli.questions.estimates import BootstrapOptions, CompareOptions
from nafe_cli.questions.estimates.kind import Bootstrap, Comparison, Fit
from nafe_cli.results.result import Result


def run_fit(data: object, options: FitOptions) -> Result:
    """Estimate β(τ) in Y_it = X_it'β(U_i) + V_it.

    Each unit is fitted by least squares and ranked by Y*_i = x*'β_i; β(τ) is the coefficient
    vector of the unit at position ⌈nτ⌉.
    """

    def work(prepared: PreparedPanel) -> Result:
        settings = prepared.settings(options, std_errors=False, reps=options.usual_reps)
        return _estimated(prepared, options, settings)

    return analyse(data, Fit(), options, panel_needs(options, options.names), work)


fit = public("fit", run_fit, FitOptions)


def run_bootstrap(data: object, options: BootstrapOptions) -> Result:
    """``fit``, with standard errors from resampling whole units while x* stays fixed.

    For the paper's estimator, the standard error is the draws' interquartile range over that of a
    standard normal, and the interval is the estimate ± z times the standard error.
    """
    needs = panel_needs(options, options.names, in_time=options.robust)
    return analyse(data, Bootstrap(), options, needs, lambda prepared: drawn(prepared, options))


def drawn(prepared: PreparedPanel, options: BootstrapOptions) -> Result:
    return _estimated(prepared, options, settings_of(prepared, options))


def settings_of(prepared: PreparedPanel, options: BootstrapOptions) -> EstimatorSettings:
    return prepared.settings(
        options,
        reps=options.reps or 0,
        seed=options.seed,
        confidence=options.level,
        exact=options.exact,
        bands=options.bands,
        robust=options.robust,
    )


bootstrap = public("bootstrap", run_bootstrap, BootstrapOptions)


def run_compare(data: object, options: CompareOptions) -> Result:
    """Several estimators side by side, on one and the same sample.

    They are ``nafe``, ``smooth``, ``joint``, ``feqr`` (Canay), ``fe`` (within) and ``mg`` (mean
    group). Only ``fe-all`` has another sample: it is ``fe`` on every usable unit.
    """
    needs = panel_needs(options, options.names, in_time=options.robust)
    return analyse(data, Comparison(), options, needs, lambda prepared: _compare(prepared, options))


def _compare(prepared: PreparedPanel, options: CompareOptions) -> Result:
    settings = prepared.settings(
        options,
        reps=ESTIMATORS[COMMON].default_reps if options.reps is None else options.reps,
        seed=options.seed,
        confidence=options.level,
        exact=True,
        fe_se=options.fe_se,
        robust=options.robust,
    )
    results, alerts = {}, []
    if any(ESTIMATORS[name].unit_effects for name in options.names):
        from nafe_cli.estimators.means import check_unit_effects

        alerts = check_unit_effects(prepared.units)
    for name in options.names:
        reps = ESTIMATORS[name].default_reps if options.reps is None else options.reps
        results[name] = prepared.estimate(name, replace(settings, reps=reps))
    results |= prepared.controls(settings, results)
    notes = _fewer_units(prepared, options) + _not_jackknifed(options) + _not_interacted(options)
    others = [name for name in options.names if not ESTIMATORS[name].own_ranking]
    if prepared.panel.model.traits and others:
        notes.append(f"--rank-by and --net-of are for joint, and not for {joined(others)}.")
    return result_of(prepared, settings, results, alerts=alerts, notes=notes)


def _estimated(prepared: PreparedPanel, options: FitOptions, settings: EstimatorSettings) -> Result:
    """The result of the one estimator, with the rows of any controls."""
    results = {name: prepared.estimate(name, settings) for name in options.names}
    return result_of(prepared, settings, results | prepared.controls(settings, results))


def _fewer_units(prepared: PreparedPanel, options: CompareOptions) -> list[str]:
    usable, kept = int((prepared.panel.roster.periods > 0).sum()), len(prepared.panel.ids)
    return [
        f"{name} runs on the {kept:,} units that nafe can fit. For fixed effects on all "
        f"{usable:,}, as Stata gives them, see the estimator {twin}."
        for name in options.names
        if (twin := ESTIMATORS[name].on_all_units) and usable != kept
    ]


def _not_jackknifed(options: CompareOptions) -> list[str]:
    pooled = [name for name in options.names if ESTIMATORS[name].unit_effects]
    if not (options.jackknife and pooled):
        return []
    return [f"--jackknife corrects the units' own regressions, and so not {joined(pooled)}."]


def _not_interacted(options: CompareOptions) -> list[str]:
    others = [name for name in options.names if not ESTIMATORS[name].smooths]
    if not (options.interact_rank and others):
        return []
    verb = "are" if others[1:] else "is"
    note = f"--interact-rank is for joint and smooth: {joined(others)} {verb} fitted without it."
    return [note + " The rows of common are fitted with it." * bool(options.controls)]


compare = public("compare", run_compare, CompareOptions)
