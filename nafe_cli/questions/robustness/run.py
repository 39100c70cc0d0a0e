"""``nafe robustness``: refit the model against each rival explanation of its gradient."""

from collections.abc import Callable, Mapping
from contextlib import nullcontext
from dataclasses import replace

import numpy as np

from nafe_cli.analysis.prepared import PreparedPanel, panel_needs
from nafe_cli.analysis.public import public
from nafe_cli.analysis.running import analyse, result_of
from nafe_cli.analysis.sorting_point import place_xstar
from nafe_cli.basics.errors import DataError, NafeError
from nafe_cli.basics.phrases import joined
from nafe_cli.basics.runtime import free_panels, side_by_side, with_progress, without_progress
from nafe_cli.basics.syntax import as_name
from nafe_cli.core.arrays import Mapper
from nafe_cli.estimators.catalog import ESTIMATORS, FEWEST_TO_SMOOTH, JOINT
from nafe_cli.panel.group_input import RowsByUnit
from nafe_cli.panel.loading import Panel, opened_once
from nafe_cli.questions.estimates import BootstrapOptions
from nafe_cli.questions.estimates.run import drawn, run_bootstrap, settings_of
from nafe_cli.questions.robustness import RobustnessOptions, judgement, sentences
from nafe_cli.questions.robustness.kind import Robustness
from nafe_cli.questions.robustness.refits import Refit, refits
from nafe_cli.questions.robustness.rows import (
    BASELINE,
    NOISE,
    OVERALL,
    RefitRow,
    TermRows,
    laid_out,
)
from nafe_cli.reading.sources.opening import OpenInput
from nafe_cli.reading.terms import spelling
from nafe_cli.results.data import LazyCurves
from nafe_cli.results.result import Result

_SAME_ROWS = ("xstar", "bandwidth", "interactions")  # these need no other reading of the panel
# A part of the sample may lack what a control, a condition or a word of --na needs.
_NO_NEWS = ("dropped-control", "unmatched-text", "unused-na")
# Refits run side by side between these sizes. Smaller ones would only contend for the interpreter.
# A larger one keeps all cores busy by itself, and several would take too much memory.
_FEWEST_ROWS, _MOST_ROWS = 10_000, 1_000_000


def run(data: object, options: RobustnessOptions) -> Result:
    """The joint estimator's average and gradient under each check, and whether the gradient holds.

    A row's ``flags``, added to ``nafe bootstrap --estimator joint`` of the model, give that row.
    Each term ends with the row ``overall``, whose ``finding`` is holds, fragile or none.
    """
    model = BootstrapOptions.of(options.record() | {"estimator": JOINT})
    with opened_once(data, options) as opened:
        by_unit: list[RowsByUnit] = []  # found for the first group that is refitted

        def input_of(panel: Panel) -> OpenInput:
            if panel.group is None:
                return opened
            by_unit[:] = by_unit or [RowsByUnit(opened, panel.model)]
            return by_unit[0].input_of(panel.roster.ids)

        return analyse(
            opened,
            Robustness(),
            model,
            panel_needs(model, [JOINT]),
            lambda prepared: _checked(prepared, model, input_of, options),
        )


def _checked(
    prepared: PreparedPanel,
    model: BootstrapOptions,
    input_of: Callable[[Panel], OpenInput],
    options: RobustnessOptions,
) -> Result:
    if (n := len(prepared.units.places)) < FEWEST_TO_SMOOTH:
        raise DataError(
            f"robustness checks the gradient of the joint estimator, which takes "
            f"{FEWEST_TO_SMOOTH} units, and {n} can be ranked. Compare single ranks with nafe "
            "bootstrap --se robust --contrast 0.75,0.25."
        )
    settings = replace(settings_of(prepared, model), in_run=ESTIMATORS)  # there is no flag for one
    drawn_once = prepared.units.resampler.remembering(settings.reps, settings.seed)
    with nullcontext() if model.interact_rank else drawn_once:
        joint = {JOINT: prepared.estimate(JOINT, settings)}
        baseline = result_of(prepared, settings, joint)
        by_term = refits(prepared, joint[JOINT])
        distinct = dict.fromkeys(each for some in by_term.values() for each in some if each.changes)
        results = _all_refitted(list(distinct), prepared, model, input_of(prepared.panel))
    placebo, factors = joint[JOINT].placebo, prepared.units.ranked.factors
    assert placebo is not None
    mean = float(np.average(factors.y_mean, weights=factors.weight))
    p_values = np.ones(len(by_term)) if model.rank_by else placebo()  # which is then skipped
    terms = zip(by_term.items(), p_values.tolist(), strict=False)
    table, records = laid_out([_judged(*each, baseline, results, p, mean) for each, p in terms])
    notes = [*baseline.diagnostics.notes, *_new_warnings(baseline, results)]
    return replace(
        baseline,
        settings={name: baseline.settings[name] for name in options.declared()},
        diagnostics=replace(baseline.diagnostics, notes=notes, refits=records),
        table=table,
        _draws=None,
    )


def _all_refitted(
    checks: list[Refit], prepared: PreparedPanel, model: BootstrapOptions, data: object
) -> dict[Refit, Result | str]:
    if (group := prepared.panel.group) is not None:  # a refit leaves out the other groups
        chosen = prepared.panel.model.condition_for(group)
        chosen = chosen or f"{as_name(str(model.by))} == {spelling.text(group)}"
        where = [*filter(None, [model.where]), chosen]
        model = BootstrapOptions.of(model.record() | {"where": where})

    def refitted(refit: Refit) -> Result | str:
        free_panels(rows)
        with without_progress():
            result = _refitted(refit, prepared, model, data)
        if isinstance(result, str):
            return result
        return replace(result, _units=None, _draws=None, _curves=LazyCurves())  # frees its panel

    rows = prepared.panel.rows_read
    mapper: Mapper = side_by_side if _FEWEST_ROWS <= rows <= _MOST_ROWS else map
    results = with_progress("Checks", mapper(refitted, checks), len(checks))
    return dict(zip(checks, results, strict=True))


def _refitted(
    refit: Refit, prepared: PreparedPanel, model: BootstrapOptions, data: object
) -> Result | str:
    """The result of ``bootstrap`` with the refit's flags, or the reason why there is none."""
    try:
        changed = refit.applied(model)
        if refit.check not in _SAME_ROWS or changed.xstar.from_parts:
            result, group = run_bootstrap(data, changed), prepared.panel.group
            return result if group is None else result.group(group)
        placed = place_xstar(prepared.panel, changed.xstar)
        return drawn(replace(prepared, options=changed, placed=placed), changed)
    except NafeError as error:
        return (error.__cause__ if isinstance(error.__cause__, NafeError) else error).cause


def _judged(
    term: str,
    checks: list[Refit],
    baseline: Result,
    results: Mapping[Refit, Result | str],
    placebo_p_value: float,
    mean_outcome: float,
) -> TermRows:
    first = _with_figures(RefitRow(BASELINE, term, BASELINE), baseline)
    finding, outcome = judgement.of_baseline(first, _converged(baseline))
    first = replace(first, finding=finding, outcome=outcome)
    first = replace(first, verdict=f"{sentences.of_baseline(first)}.")

    def row_of(refit: Refit) -> RefitRow:
        row = RefitRow(refit.check, term, refit.how, refit.flags, refit.left_out)
        if refit.needless:
            verdict = f"Does not apply: {refit.needless}."
            return replace(row, finding="skipped", outcome="not needed", verdict=verdict)
        result = refit.impossible or (baseline if refit.check == NOISE else results[refit])
        if isinstance(result, Result) and _lacks(result, term, baseline):
            result = "that sample lacks this level of the category, or its base level"
        if isinstance(result, str):
            verdict = f"Could not be checked: {result.rstrip('.')}."
            return replace(row, finding="failed", outcome=judgement.UNCHECKED, verdict=verdict)
        row = _with_figures(row, result)
        if refit.check == NOISE:
            row = replace(row, p_value=placebo_p_value, dof=None)
        finding, outcome = judgement.judged(row, first, _converged(result), mean_outcome)
        row = replace(row, finding=finding, outcome=outcome)
        return replace(row, verdict=sentences.of_refit(row, first))

    rows = list(map(row_of, checks))
    finding, outcome = judgement.overall(first, rows)
    last = replace(first, check=OVERALL, how=OVERALL, finding=finding, outcome=outcome)
    last = replace(last, verdict=sentences.of_term(TermRows(first, rows, last)))
    return TermRows(first, rows, last)


def _converged(result: Result) -> bool:
    return all(alert.code != "not-converged" for alert in result.diagnostics.alerts)


def _lacks(result: Result, term: str, baseline: Result) -> bool:
    """Whether a refit has no such term, or measures it from another base level."""
    bases = baseline.panel_sample.base_levels.items() - result.panel_sample.base_levels.items()
    gradients = result.diagnostics.estimators[JOINT].gradient or {}
    return term not in gradients or any(f"{category}[" in term for category, _ in bases)


def _with_figures(row: RefitRow, result: Result) -> RefitRow:
    record = result.diagnostics.estimators[JOINT]
    average, gradient = ((tests or {})[row.term] for tests in (record.average, record.gradient))
    return replace(
        row,
        units=result.panel_sample.n_units,
        average=average.estimate,
        average_se=average.std_error,
        gradient=gradient.estimate,
        gradient_se=gradient.std_error,
        p_value=gradient.p_value,
        dof=next(iter(gradient.dof), None),
        flatness=(record.heterogeneity or {})[row.term].p_value,
    )


def _new_warnings(baseline: Result, results: Mapping[Refit, Result | str]) -> list[str]:
    """A note on the warnings that a refit has, and the baseline has not."""
    known = {*_NO_NEWS, *(alert.code for alert in baseline.diagnostics.alerts)}
    checks: dict[str, dict[str, None]] = {}
    for refit, result in results.items():
        if isinstance(result, str):
            continue
        for alert in result.diagnostics.alerts:
            if alert.code not in known:
                checks.setdefault(alert.code, {})[refit.check] = None
    if not checks:
        return []
    listing = "; ".join(f"{code} in {joined(list(names))}" for code, names in checks.items())
    return [f"Some refits have warnings of their own: {listing}. Run their flags to read them."]


robustness = public("robustness", run, RobustnessOptions)
