"""Run an analysis on a file, and put what it found in a ``Result``."""

from collections.abc import Callable
from functools import partial
from math import isnan
from typing import Any

import polars as pl

from nafe_cli.analyses import cautions, tidy
from nafe_cli.analyses.catalog import ANALYSES
from nafe_cli.analyses.checks import straying
from nafe_cli.analyses.groups import by_group
from nafe_cli.analyses.prepared import Outcome, Plan, PreparedPanel
from nafe_cli.core.ranks.ranking import noise_share
from nafe_cli.estimators.catalog import ESTIMATORS
from nafe_cli.panel.group_models import WHOLE
from nafe_cli.panel.loading import load_input
from nafe_cli.result import Result
from nafe_cli.result_data import IDS_RECORDED, Diagnostics, DroppedUnits, Input, Sample


def analyse(data: object, plan: Plan, work: Callable[[PreparedPanel], Outcome]) -> Result:
    with load_input(data, plan.options, plan.needs) as loaded:

        def run(group: str | None) -> Result:
            study = PreparedPanel.of(plan, loaded.panel(group))
            return _result(study, work(study), Input(loaded.path, loaded.sha256))

        return run(WHOLE) if plan.options.by is None else by_group(loaded, run)


def _result(study: PreparedPanel, outcome: Outcome, source: Input) -> Result:
    plan, panel, model = study.plan, study.panel, study.panel.model
    fitted = None
    if plan.needs.own_fits:
        # The table of units shows the paper's ranks, unless only another ranking was used.
        rankings = [each.ranking for n, each in outcome.answers.items() if ESTIMATORS[n].ranked]
        own = rankings[0] if len(rankings) == 1 else None
        fitted = study.units.fits, own or study.ranking
    sample = _sample(study)
    typed = {"x": [term.text for term in model.x], "controls": [t.text for t in model.common]}
    return Result(
        command=plan.command,
        settings={**plan.options.record(), **typed, **outcome.settled},
        input=source,
        sample=sample,
        xstar=dict(zip(panel.regressors, study.xstar.tolist(), strict=False)),
        diagnostics=_diagnostics(study, outcome, sample),
        table=outcome.table,
        _units=partial(tidy.unit_rows, panel.roster, fitted, study.units.terms.reported),
        layout=ANALYSES[plan.command].layout,
    )


def _diagnostics(study: PreparedPanel, outcome: Outcome, sample: Sample) -> Diagnostics:
    panel, units, answers, table = study.panel, study.units, outcome.answers, outcome.table
    share = noise_share(units.fits, study.ranking) if study.plan.needs.own_fits else float("nan")
    ranked = [answer for name, answer in answers.items() if ESTIMATORS[name].ranked]
    by_paper = any(answer.ranking is None for answer in ranked)
    weights = units.ranked.factors.mean_weight
    warnings = [
        *panel.warnings,
        *cautions.short_dynamics(panel.model, units.ranked.factors.count),
        *(cautions.noise(share, "smooth" in answers) if by_paper else []),
        *study.warnings,
        *filter(None, (straying(study.stray(each.ranking or study.ranking)) for each in ranked)),
        *outcome.warnings,
        *cautions.few_clusters(sample.n_clusters),
        *(cautions.unequal_weights(weights, sample.n_units) if "std_error" in table else []),
        *cautions.zero_errors(table),
        *(warning for answer in answers.values() for warning in answer.warnings),
    ]
    figures: dict[str, Any] = {}
    for name in reversed(ESTIMATORS):  # of two bandwidths, the table's first is the one recorded
        figures |= answers[name].figures if name in answers else {}
    return Diagnostics(
        noise_share=None if isnan(share) else share,
        conventions={
            name: answer.convention
            for name, answer in answers.items()
            if answer.convention and "std_error" in table
        },
        warnings=list(dict.fromkeys(warnings)),
        notes=[*panel.notes, *outcome.notes, *(n for each in answers.values() for n in each.notes)],
        **figures,
    )


def _sample(study: PreparedPanel) -> Sample:
    panel, plan = study.panel, study.plan
    roster, ranked, usable = panel.roster, panel.units.ranked, panel.units.usable.factors
    periods, both = ranked.factors.count, plan.options.common_part or plan.needs.all_units
    terms = panel.model.x + panel.model.common
    dropped = [
        DroppedUnits(
            str(reason), len(at), roster.ids.gather(at[:IDS_RECORDED]).cast(pl.String).to_list()
        )
        for reason, at in roster.dropped().items()
    ]
    return Sample(
        n_units=len(periods),
        n_rows=int(periods.sum()),
        min_periods=int(periods.min()),
        max_periods=int(periods.max()),
        units_read=len(roster.ids),
        rows_read=panel.rows_read,
        dropped_rows=panel.dropped_rows,
        dropped_units=dropped,
        usable_units=len(usable) if both else None,
        usable_rows=int(usable.count.sum()) if both else None,
        n_clusters=None if ranked.clusters is None else int(ranked.clusters.max()) + 1,
        absorbed_levels=panel.units.terms.absorbed,
        base_levels={name: base for term in terms for name, base in term.base_levels.items()},
        period_reading=panel.model.timeline.name if panel.model.timeline else None,
    )
