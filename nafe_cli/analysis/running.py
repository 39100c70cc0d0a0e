"""Run an analysis on a file, and put what it found in a ``Result``."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from functools import partial

import polars as pl

from nafe_cli.analysis import cautions, tidy
from nafe_cli.analysis.prepared import PreparedPanel
from nafe_cli.analysis.sorting_point import place_xstar
from nafe_cli.basics.alerts import Alert
from nafe_cli.core.arrays import Ints
from nafe_cli.estimators.base import EstimatorResult, EstimatorSettings
from nafe_cli.estimators.curve_record import curve_recorder
from nafe_cli.options.analyses import DataOptions
from nafe_cli.panel.group_models import WHOLE
from nafe_cli.panel.loading import load_input
from nafe_cli.panel.reading import PanelNeeds
from nafe_cli.panel.traits import reverting
from nafe_cli.results.data import IDS_RECORDED, Diagnostics, DroppedUnits, Input, LazyCurves, Sample
from nafe_cli.results.kind import Kind
from nafe_cli.results.result import Result

_NO_RANKING = (
    "The controls and fixed effects trade against the units' levels. That harms none of these "
    "estimates, but the units have no ranking and no noise share."
)


def analyse(
    data: object,
    kind: Kind,
    options: DataOptions,
    needs: PanelNeeds,
    work: Callable[[PreparedPanel], Result],
) -> Result:
    """Read the input once, and do the ``work`` on it, or on each of its groups."""
    with load_input(data, options, needs) as read:

        def run(group: str | None) -> Result:
            panel, source = read.panel(group), Input(read.path, read.sha256)
            placed = place_xstar(panel, options.xstar)
            return work(PreparedPanel(kind, options, needs, source, panel, placed))

        if options.by is None:
            return run(WHOLE)
        from nafe_cli.analysis.groups import by_group

        return by_group(read, run)


def result_of(
    prepared: PreparedPanel,
    settings: EstimatorSettings,
    results: Mapping[str, EstimatorResult],
    table: pl.DataFrame | None = None,
    alerts: Sequence[Alert] = (),
    notes: Sequence[str] = (),
) -> Result:
    """Add the sample, the diagnostics and the warnings to the rows of an analysis.

    Without a ``table``, the rows are the estimates. ``alerts`` and ``notes`` are those of the
    analysis itself, and not of the panel or an estimator.
    """
    table = prepared.rows(results, settings) if table is None else table
    panel, units, model = prepared.panel, prepared.units, prepared.panel.model
    fitted, share, of_ranking = None, None, []
    rankings = [each.ranking for each in results.values() if each.ranking]
    if prepared.needs.own_fits and units.response and units.response.reference.arbitrary:
        notes = [_NO_RANKING, *notes]
    elif prepared.needs.own_fits:
        # The table of units shows the paper's ranks, unless only another ranking was used.
        used = [(r.interacted or units, r.ranking) for r in results.values() if r.ranking]
        of_table, ranking = used[0] if len(used) == 1 else (units, prepared.ranking)
        fitted = of_table.std_errors, ranking
        of_ranking = cautions.calendar_origin(model, units) + reverting(model, units)
        if not rankings or any(each.trait is None for each in rankings):
            share = units.noise_share(prepared.ranking)
            of_ranking = cautions.unaligned_sets(units, model.time is not None) + of_ranking
            notes = [*prepared.placed.notes, *notes]
    sample, notes = _sample(prepared), [*prepared.quantities.notes, *notes]
    strays = [prepared.stray(each) for each in rankings if each.trait is None]
    every_alert = [
        *panel.alerts,
        *cautions.short_dynamics(model, units, results.keys(), prepared.options.declared()),
        *cautions.noise(share, results.keys(), units, settings),
        *prepared.placed.alerts,
        *of_ranking,
        *prepared.quantities.alerts,
        *(alert for each in strays for alert in cautions.straying(each, units, settings)),
        *alerts,
        *cautions.few_clusters(min(sample.two_way.values(), default=sample.n_clusters)),
        *cautions.about_std_errors(table, units),
        *(alert for each in results.values() for alert in each.alerts),
    ]
    if prepared.needs.own_fits and units.response:
        from nafe_cli.estimators.means import dropped_controls

        every_alert += dropped_controls(units)
    if prepared.needs.sampled and "std_error" in table and not sample.two_way:
        from nafe_cli.analysis.shared_shocks import shared_shocks

        every_alert += shared_shocks(prepared)
    records = {name: each.record for name, each in results.items()}
    if "std_error" not in table:  # any draws served only a test
        records = {n: replace(each, se_kind=None, convention=None) for n, each in records.items()}
    typed = {"x": [term.text for term in model.x], "controls": [t.text for t in model.common]}
    return Result(
        kind=prepared.kind,
        settings=prepared.options.record() | typed,
        input=prepared.source,
        sample=sample,
        xstar=dict(zip(panel.regressors, prepared.xstar.tolist(), strict=False)),
        diagnostics=Diagnostics(
            noise_share=share,
            estimators=records,
            alerts=list(dict.fromkeys(every_alert)),
            notes=[*panel.notes, *notes, *(note for r in results.values() for note in r.notes)],
        ),
        table=table,
        _units=partial(tidy.unit_rows, panel.roster, fitted, units.terms.reported),
        _draws=prepared.draws(results, settings),
        _curves=_curves(prepared, settings, results),
    )


def _curves(
    prepared: PreparedPanel, settings: EstimatorSettings, results: Mapping[str, EstimatorResult]
) -> LazyCurves:
    if not prepared.kind.has_curves:
        return LazyCurves()
    roster = prepared.panel.roster

    def ids(places: Ints) -> list[str]:
        return roster.ids.filter(roster.kept).gather(places).cast(pl.String).to_list()

    recorders = [
        curve_recorder(name, each, (each.interacted or prepared.units).fits.coef, ids, settings)
        for name, each in results.items()
        if each.ranking
    ]
    return LazyCurves(lambda: [record() for record in recorders])


def _sample(prepared: PreparedPanel) -> Sample:
    panel = prepared.panel
    roster, ranked, usable = panel.roster, panel.units.ranked, panel.units.usable.factors
    periods, both = ranked.factors.count, prepared.options.common_part or prepared.needs.all_units
    terms = panel.model.x + panel.model.common
    response = panel.units.response if prepared.needs.own_fits else None
    dropped = [
        DroppedUnits(str(why), len(at), roster.ids[at[:IDS_RECORDED]].cast(pl.String).to_list())
        for why, at in roster.dropped().items()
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
        two_way=panel.two_way,
        absorbed_levels=panel.units.terms.absorbed,
        base_levels={each.name: each.levels[0] for each in panel.units.net_of if each.levels}
        | {name: base for term in terms for name, base in term.base_levels.items()},
        reference_by_unit=bool(response and response.reference.differs_by_unit),
        period_reading=timeline.name if (timeline := panel.model.timeline) else None,
        periods_counted=bool(timeline and timeline.counts_in_terms),
    )
