"""The last step of loading: set up the units that were read, as the estimators take them."""

from collections.abc import Mapping
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import polars as pl
from numpy.typing import NDArray

from nafe_cli.basics.errors import DataError, UsageError
from nafe_cli.basics.names import NO_TRAIT
from nafe_cli.basics.phrases import quoted
from nafe_cli.basics.runtime import parallel_map
from nafe_cli.core.arrays import Bools, Ints
from nafe_cli.core.common_part.model_parts import ControlTerm, Effect
from nafe_cli.core.ranks.ranking import pooled_mean
from nafe_cli.core.regression.factors import Factors
from nafe_cli.core.regression.jackknife import factors_of_halves
from nafe_cli.core.regression.period_means import PeriodMeans
from nafe_cli.core.regression.rows import (
    PERIOD,
    PERIOD_LEVEL,
    ChangedRows,
    Column,
    Role,
    RowBlock,
    Rows,
    factors_of,
    regressor,
)
from nafe_cli.core.regression.sample_periods import Clock
from nafe_cli.estimators.terms import SlopesAbsorbed, Terms
from nafe_cli.estimators.units import Units, UnitSet, numbered
from nafe_cli.options.analyses import DataOptions
from nafe_cli.panel.kept_rows import ChosenRows
from nafe_cli.panel.reading import PanelNeeds, UnitsRead
from nafe_cli.panel.traits import by_unit, trait_of
from nafe_cli.panel.unit_rule import ABSORBED, Roster, Status, UnitRule, select_units
from nafe_cli.reading.terms.model import Model


def chosen_units(
    reading: UnitsRead, options: DataOptions, needs: PanelNeeds
) -> tuple[Roster, Bools, Units]:
    """Every unit's status, which of them are usable, and the usable units.

    Only the fit of the fixed effects shows whether they take up some units' slopes. Those units
    are then dropped like any other that has no regression of its own, and so stay usable.
    """
    model, means = reading.model, None
    own = [variable.name for variable in model.own]
    if options.cce and reading.factors.count.any():
        reading, means = _with_period_means(reading, model)
        averaged = [*model.regressors, model.outcome]
        own += [f"period mean of {averaged[place].name}" for place in means.kept]
    halves = partial(_factors_of_halves, reading, means) if options.jackknife else None
    roster = select_units(reading, unit_rule(own, options, needs), halves)
    of_traits = {}
    for part in model.traits:
        column, every = model.column_of(part.tree), roster.slots
        rows = ChosenRows(reading.rows, reading.factors.count, every)
        of_traits[part.tree] = values = by_unit(
            rows, len(every), column, reading.levels.get(column)
        )
        lacking = np.flatnonzero(values.is_null().to_numpy()[roster.kept])
        roster = roster.without(lacking, Status(NO_TRAIT + part.text))
        if np.count_nonzero(roster.kept) < 2:
            raise DataError(f"no two units have a value of {quoted(part.text)}", "Check the trait.")
    usable = roster.periods > 0 if needs.all_units or options.common_part else roster.kept
    while True:
        units = _units(reading, roster, usable, means, options, needs)
        if model.traits:
            traits = [
                trait_of(p, of_traits[p.tree].filter(usable), units.places) for p in model.traits
            ]
            units = replace(units, rank_by=traits.pop(0) if model.rank_by else None, net_of=traits)
        try:
            if needs.own_fits and (units.terms.absorbed or units.terms.dummies):
                _ = units.response  # which is remembered for the estimators
        except SlopesAbsorbed as absorbed:
            if not 0 < len(absorbed.units) <= len(units.places) - 2:
                raise
            roster = roster.without(absorbed.units, ABSORBED)
        else:
            return roster, usable, units


def unit_rule(regressors: list[str], options: DataOptions, needs: PanelNeeds) -> UnitRule:
    given, coefficients = options.min_periods, len(regressors) + options.intercept
    if not needs.own_fits:
        return UnitRule(1, [], options.intercept)
    if given is not None and given < coefficients:
        raise UsageError(
            f"--min-periods {given} is below the model's {coefficients} coefficients",
            f"Give at least {coefficients}.",
        )
    return UnitRule(given or coefficients + 1, regressors, options.intercept)


def _units(
    reading: UnitsRead,
    roster: Roster,
    usable: Bools,
    means: PeriodMeans | None,
    options: DataOptions,
    needs: PanelNeeds,
) -> Units:
    period_means = len(means.kept) if means else 0
    terms = terms_of(reading.model, reading.levels, period_means, options.intercept)
    unit_set = _unit_set(reading, roster.slots_of(usable))
    # With ten million units each such array counts, so the usual one is not made twice.
    as_read = unit_set.factors is reading.factors and roster.kept.all()
    places = roster.slots if as_read else np.flatnonzero(roster.kept[usable])
    if means:
        unit_set = replace(unit_set, rows=ChangedRows(unit_set.rows, means.appended))
    if terms.unreported:
        unit_set = _with_unreported_centred(unit_set, places, terms)
    is_one = unit_set.second and unit_set.only(places).ways.fewest == 1
    if is_one or (unit_set.clusters is not None and np.ptp(unit_set.clusters[places]) == 0):
        raise DataError("all kept units are in one cluster", "Give --cluster a finer column.")
    return Units(
        terms, unit_set, places, parallel_map, *_clock(reading), needs.to_rank, options.jackknife
    )


def _clock(reading: UnitsRead) -> tuple[Clock | None, bool]:
    """How the kept periods count, and whether they have an order. Irregular ones count by one."""
    timeline = reading.model.timeline
    if not timeline or PERIOD not in reading.rows.columns:
        return None, False

    def steps(periods: NDArray[Any]) -> Ints:
        found = timeline.steps(periods)
        return np.arange(len(periods)) if found is None else found

    return steps, timeline.ordered


def _unit_set(reading: UnitsRead, slots: Ints) -> UnitSet:
    every = len(slots) == len(reading.ids) and (slots[1:] > slots[:-1]).all()
    return UnitSet(
        reading.factors if every else reading.factors[slots],
        ChosenRows(reading.rows, reading.factors.count, slots),
        None if reading.clusters is None else numbered(reading.clusters[slots]),
        reading.second,
    )


def _with_period_means(reading: UnitsRead, model: Model) -> tuple[UnitsRead, PeriodMeans]:
    """The means over all usable rows, and factors that have them after the regressors."""
    n = len(reading.ids)
    rows: Rows = ChosenRows(reading.rows, reading.factors.count, np.arange(n))
    periods = len(reading.levels[PERIOD_LEVEL])
    means = PeriodMeans.of(rows, periods, reading.factors, len(model.regressors))
    return replace(reading, factors=factors_of(rows, means.appended, n, parallel_map)), means


def _factors_of_halves(reading: UnitsRead, means: PeriodMeans | None) -> Factors:
    n = len(reading.ids)
    rows: Rows = ChosenRows(reading.rows, reading.factors.count, np.arange(n))
    return factors_of_halves(ChangedRows(rows, means.appended) if means else rows, n, parallel_map)


def _with_unreported_centred(units: UnitSet, ranked: Ints, terms: Terms) -> UnitSet:
    """Centre the unit controls and period means on the ranked rows.

    An intercept then holds at their mean, and so does not depend on the calendar's origin.
    """
    places, centre = range(len(terms.regressors), terms.own), np.zeros(units.factors.p)
    centre[places] = pooled_mean(units.factors[ranked])[places]

    def centred(block: RowBlock) -> RowBlock:
        columns = {j: regressor(j) for j in places if regressor(j) in block.values}
        moved = {key: block.values[key] - centre[j] for j, key in columns.items()}
        return replace(block, values={**block.values, **moved})

    factors = units.factors.recentred(centre)
    return replace(units, factors=factors, rows=ChangedRows(units.rows, centred))


def terms_of(
    model: Model, levels: Mapping[Column, pl.DataFrame], period_means: int, intercept: bool
) -> Terms:
    """Describe a model's columns for the estimators.

    ``levels`` has each grouping's levels as rows, with a column for each of its parts.
    """
    absorbed = [key for key in model.groupings if key.role is Role.LEVEL]
    by_level = model.slopes_by_level  # one that is dropped costs no units, as a number does not
    return Terms(
        regressors=[variable.name for variable in model.regressors],
        controls=[variable.name for variable in model.controls],
        absorbed={model.groupings[key].name: len(levels[key]) for key in absorbed},
        unit_controls=[variable.name for variable in model.unit_controls],
        period_means=period_means,
        intercept=intercept,
        dummies={
            place: each.term
            for place, each in enumerate(model.controls)
            if each.levels and each.term not in by_level
        },
        base_levels=[sum(level.is_base for level in v.levels.values()) for v in model.controls],
        effects=[_effect(key, levels[key]) for key in absorbed],
        products=_products(model, levels),
    )


def _effect(column: Column, levels: pl.DataFrame) -> Effect:
    codes = [part.rank("dense").to_numpy().astype(np.int64) - 1 for part in levels]
    return Effect(column, np.array(codes))


def _products(model: Model, levels: Mapping[Column, pl.DataFrame]) -> list[ControlTerm]:
    found, start = [], 0
    for place, term in enumerate(model.common, len(model.x)):
        places, start = list(range(start, start + len(term.variables))), start + len(term.variables)
        if (factors := model.parts.factors(term)) is None:
            continue
        control = ControlTerm(places, [model.column_of(factor) for factor in factors])
        if term.categories:
            key = Column(Role.CATEGORY, place)
            codes = {cell: code for code, cell in enumerate(levels[key].rows())}
            own = [codes[variable.cell] for variable in term.variables]
            control = control._replace(effect=_effect(key, levels[key]), levels=own)
        found.append(control)
    return found
