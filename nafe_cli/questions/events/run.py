"""``nafe event-study``: choose the horizons, rank the units before adoption, and estimate."""

from dataclasses import replace
from functools import partial
from math import ceil

import numpy as np
import polars as pl

from nafe_cli.analysis.prepared import PreparedPanel
from nafe_cli.analysis.public import public
from nafe_cli.analysis.running import analyse, result_of
from nafe_cli.basics.alerts import Alert
from nafe_cli.basics.errors import DataError, UsageError
from nafe_cli.basics.names import AVERAGE, GRADIENT
from nafe_cli.basics.phrases import counted, listed, quoted
from nafe_cli.basics.records import EstimatorRecord
from nafe_cli.basics.runtime import require_memory
from nafe_cli.basics.syntax import Node
from nafe_cli.core.regression.rows import PERIOD, Column
from nafe_cli.estimators.base import EstimatorSettings
from nafe_cli.estimators.catalog import EVENTS
from nafe_cli.estimators.resampling import check_draws
from nafe_cli.panel.loading import Panel, columns_of
from nafe_cli.panel.reading import PanelNeeds
from nafe_cli.panel.traits import has_outcome
from nafe_cli.questions.events import EventOptions
from nafe_cli.questions.events.adoption import EventPanel, laid_out
from nafe_cli.questions.events.estimate import (
    FEWEST_COMPARED,
    FEWEST_TREATED,
    Cell,
    cells_at,
    estimates,
)
from nafe_cli.questions.events.kind import COLUMNS, NEVER, PRE_TRENDS, EventStudy
from nafe_cli.questions.events.rows import Horizons
from nafe_cli.reading.terms.model import Model
from nafe_cli.results.result import Result

_USUAL_WINDOW, _MANY_ROWS = (-10, 10), 5_000_000


def run(data: object, options: EventOptions) -> Result:
    """The effect of a term that switches on and stays, at each horizon since it did.

    The rows have term, horizon, contrast, tau, estimate, std_error, conf_low, conf_high, p_value
    and units. ``contrast`` is average, gradient or, for the effect at a rank, empty. The overall
    rows have no horizon, and ``diagnostics.tests["pre-trends"]`` has the two tests.
    """

    def columns(model: Model) -> list[Column]:
        if len(model.regressors) != 1:
            raise UsageError(
                f"an event study takes one term, and -x makes {len(model.regressors)}",
                "Give the law as a number or a condition, and any others in --controls.",
            )
        model.cells.timeline.require_order("an event study")
        return [*columns_of(model), PERIOD]

    needs = PanelNeeds(columns, lambda model, rows: None, own_fits=False, to_rank=False)
    return analyse(data, EventStudy(), options, needs, lambda prepared: _study(prepared, options))


def _study(prepared: PreparedPanel, options: EventOptions) -> Result:
    panel, table, notes = laid_out(prepared.panel)
    units, level, alerts = panel.units, table.outcome, _doubts(panel, table)
    if options.common_part:
        from nafe_cli.questions.events.common_part import net_of_common_part

        table, level = net_of_common_part(table, units, alerts, notes)
    cells = _horizons(table, options, notes)
    cohorts, quartiles = sorted({cell.cohort for each in cells.values() for cell in each}), None
    if trait := units.rank_by:
        among = units.places, units.ranked.factors.mean_weight
        ranks = dict.fromkeys(cohorts, trait.ranks(*among)[units.places[table.order]])
        quartiles = trait.quartiles(*among)
    else:
        before = units.mapper(partial(table.ranks_before, outcome=level), cohorts)
        ranks = dict(zip(cohorts, before, strict=True))
    del level  # to spare the memory, as does taking a large common part's horizons one by one
    mapper = map if options.common_part and table.outcome.size > _MANY_ROWS else units.mapper
    found = mapper(lambda each: estimates(table, each, ranks), cells.values())
    horizons, rounding = Horizons(list(cells), found), 1e-12 * max(map(abs, panel.outcome_range))
    wanted: list[str | float] = [AVERAGE, GRADIENT, *options.tau]
    parts = {what: horizons.rows(what, options, rounding) for what in wanted}
    rows = pl.concat((part for part, _ in parts.values()), how="diagonal")
    rows = rows.with_columns(pl.col("horizon").cast(pl.Int64), term=pl.lit(panel.regressors[0]))
    rows = rows[[*COLUMNS, *["band_low", "band_high"] * options.bands]]
    if lacking := sorted({*cells} - {*rows.filter(contrast=GRADIENT)["horizon"]}):
        notes.append(
            f"There is no gradient at {_named(lacking)}: it takes {FEWEST_TREATED} treated units "
            f"that differ in rank, each with {FEWEST_COMPARED} comparison units that do."
        )
    counts = rows.filter(pl.col("horizon").is_null(), pl.col("tau").is_null())["units"]
    if len(counts) > 1 and (lost := counts[0] - counts[1]):
        few = counted(lost, "treated unit")
        notes.append(f"The gradient omits {few} for want of comparison units to draw a line from.")
    prepared = replace(prepared, panel=panel)
    result = result_of(prepared, EstimatorSettings([]), {}, rows, alerts, notes)
    kind = "clustered" if options.cluster else "clustered by unit"
    convention = f"{kind}, HC2; t intervals by the effective number of clusters"
    record = EstimatorRecord(se_kind=kind, convention=convention, trait_quartiles=quartiles)
    tests = {PRE_TRENDS: {what: test for what in (AVERAGE, GRADIENT) if (test := parts[what][1])}}
    dates = [*map(panel.model.cells.spell_period, table.periods.first_numbers), NEVER]
    sizes = {date: int(n) for date, n in zip(dates, np.bincount(table.adoption), strict=False) if n}
    sample = replace(result.panel_sample, usable_units=None, usable_rows=None)
    return replace(
        result,
        sample=replace(sample, cohorts=sizes, reference_by_unit=table.by_group),
        diagnostics=replace(result.diagnostics, estimators={EVENTS: record}, tests=tests),
    )


def _horizons(table: EventPanel, options: EventOptions, notes: list[str]) -> dict[int, list[Cell]]:
    """The cells of each horizon that can be estimated. ``notes`` are given those that cannot."""
    (first, last), only_never = options.window or _USUAL_WINDOW, options.comparison == NEVER
    wanted, span = [k for k in range(first, last + 1) if k != -1], table.periods.steps[-1]
    reached = {k: cells_at(table, k, only_never) for k in wanted if abs(k) <= span}
    cells = {k: [cell for cell in each if cell.counts[1]] for k, each in reached.items()}
    counts = {k: sum(cell.counts[0] for cell in each) for k, each in cells.items()}
    if not (most := max(n for k, n in counts.items() if k >= 0)):
        why, remedy = "no unit is untreated in a period in which another is treated", "Add some."
        if only_never and table.adoption[-1] < len(table.periods):
            why, remedy = "every unit is treated in the end", "Leave out --comparison never."
        elif np.ptp(table.adoption) == 0:
            why, remedy = "all units adopt in one period", "Add units that adopt later, or never."
        elif options.absorb:
            why, remedy = f"{why}, within the levels of --absorb", "Absorb coarser levels."
        raise DataError(f"{why}, so the law's effect cannot be told from the period's", remedy)
    enough = 1 if options.window else min(FEWEST_TREATED, ceil(most / 2))
    if alone := [k for k in reached if reached[k] and not cells[k]]:
        notes.append(f"Left out {_named(alone)}, with no comparison units.")
    if options.window and (beyond := [k for k in wanted if not reached.get(k)]):
        notes.append(f"Left out {_named(beyond)}, which no treated unit reaches.")
    cells = {k: each for k, each in cells.items() if counts[k] >= enough}
    check_draws(options.reps, len(cells))
    require_memory(24.0 * len(cells) * len(table.order), "this window", "Narrow --window.")
    return cells


def _doubts(panel: Panel, table: EventPanel) -> list[Alert]:
    """Warn of few treated clusters, and of a trait that the law itself can have moved."""
    model, alerts, treated = panel.model, [], table.adopting_from(len(table.periods))
    count = treated if table.clusters is None else len(np.unique(table.clusters[:treated]))
    if count < FEWEST_TREATED:
        few = counted(count, "treated unit" if table.clusters is None else "treated cluster")
        alerts.append(Alert("few-units", f"With {few}, the intervals are wide and rough."))
    trait = model.rank_by
    if trait and has_outcome(_without_first(trait.tree), model):
        message = f"{quoted(trait.text)} can hold outcomes after adoption, which the law has moved."
        remedy = "Leave out --rank-by, to rank by the outcome before adoption."
        alerts.append(Alert("trait-after-adoption", message, remedy))
    return alerts


def _without_first(tree: Node) -> Node:
    """The tree without what first() reads, which is from before a unit's adoption."""
    return replace(tree, args=() if tree.calls("first") else tuple(map(_without_first, tree.args)))


def _named(horizons: list[int]) -> str:
    return f"horizon{'s' * (len(horizons) > 1)} {listed(list(map(str, horizons)))}"


event_study = public("event_study", run, EventOptions)
