from dataclasses import replace

from nafe_cli.analyses.prepared import Outcome, Plan, PreparedPanel, request_for
from nafe_cli.analyses.public import public
from nafe_cli.analyses.running import analyse
from nafe_cli.estimators.catalog import ESTIMATORS
from nafe_cli.estimators.means import check_unit_effects
from nafe_cli.options.analyses import CompareOptions
from nafe_cli.result import Result


def run(data: object, options: CompareOptions) -> Result:
    """Several estimators side by side, on one and the same sample.

    They are ``nafe``, ``smooth``, ``joint``, ``feqr`` (Canay), ``fe`` (within) and ``mg`` (mean
    group). Only ``fe-all`` has another sample: it is ``fe`` on every usable unit.
    """
    plan = Plan("compare", options, options.names, in_time=options.robust)
    return analyse(data, plan, lambda study: _compare(study, options))


def _compare(study: PreparedPanel, options: CompareOptions) -> Outcome:
    request = request_for(
        options,
        seed=options.seed,
        level=options.level,
        exact=True,
        fe_se=options.fe_se,
        robust=options.robust,
        contrasts=options.contrast,
    )
    answers, warnings = {}, []
    if any(ESTIMATORS[name].unit_effects for name in options.names):
        warnings = check_unit_effects(study.units)
    for name in options.names:
        reps = ESTIMATORS[name].default_reps if options.reps is None else options.reps
        answers[name] = study.estimate(name, replace(request, reps=reps))
    answers |= study.controls(request)
    return Outcome(answers, study.rows(answers, request), warnings, _fewer_units(study))


def _fewer_units(study: PreparedPanel) -> list[str]:
    usable, kept = int((study.panel.roster.periods > 0).sum()), len(study.panel.ids)
    if "fe" not in study.plan.estimators or usable == kept:
        return []
    return [
        f"fe runs on the {kept:,} units that nafe can fit. For fixed effects on all {usable:,}, as "
        "Stata gives them, see the estimator fe-all."
    ]


compare = public(run, CompareOptions)
