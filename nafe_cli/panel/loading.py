"""Load a panel: read the rows, select the units, and set them up to be fitted."""

from collections.abc import Iterator
from contextlib import AbstractContextManager, ExitStack, contextmanager, nullcontext
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np
import polars as pl
from numpy.typing import NDArray

from nafe_cli.alerts import Alert
from nafe_cli.cells.numbers import NumberStyle
from nafe_cli.core.arrays import Bools, Ints
from nafe_cli.core.ranks.ranking import pooled_mean
from nafe_cli.core.regression.factors import Factors
from nafe_cli.core.regression.jackknife import factors_of_halves
from nafe_cli.core.regression.period_means import PeriodMeans
from nafe_cli.core.regression.rows import (
    CLUSTER,
    PERIOD,
    PERIOD_LEVEL,
    WEIGHT,
    ChangedRows,
    Column,
    Role,
    RowBlock,
    Rows,
    factors_of,
    regressor,
)
from nafe_cli.core.regression.sample_periods import Clock
from nafe_cli.errors import DataError, NafeError, UsageError
from nafe_cli.estimators.terms import Terms
from nafe_cli.estimators.units import Units, UnitSet, numbered
from nafe_cli.options.analyses import DataOptions
from nafe_cli.panel.group_models import GroupModels
from nafe_cli.panel.id_warnings import aggregate_warning, lookalike_warning
from nafe_cli.panel.kept_rows import ChosenRows
from nafe_cli.panel.model_terms import terms_of
from nafe_cli.panel.reading import PanelNeeds, RowAccount, UnitsRead, read_panel
from nafe_cli.panel.unit_rule import Roster, UnitRule, costly_regressors, select_units
from nafe_cli.phrases import listed, quoted
from nafe_cli.reshaping.on_error import advising_reshape
from nafe_cli.runtime import parallel_map
from nafe_cli.sources.opening import OpenInput, open_input
from nafe_cli.terms.model import Model


@dataclass(frozen=True)
class Panel:
    """The kept units, in id order, and the account of the rest."""

    model: Model
    ids: pl.Series
    units: Units
    rows: ChosenRows
    roster: Roster
    levels: dict[Column, pl.DataFrame]  # of each grouping, in the order of their codes
    outcome_range: tuple[float, float]  # over all usable rows
    rows_read: int
    dropped_rows: dict[str, int]
    notes: list[str]
    alerts: list[Alert]
    group: str | None  # of --by
    usable: Bools  # which of the roster's units are ``units.usable``
    clusters: Ints | None  # by slot: the cluster's place in ``levels``, counted from 1

    def cluster_level(self, cluster: int) -> tuple[Any, ...]:
        """The values that name one of the ``units``' clusters or, without any, a usable unit."""
        members = np.flatnonzero(self.usable)[self.units.usable.resampled_together == cluster]
        if self.clusters is None:
            return (self.roster.ids[int(members[0])],)
        return self.levels[CLUSTER].row(int(self.clusters[self.roster.slots[members[0]]]) - 1)

    @property
    def regressors(self) -> list[str]:
        return self.units.terms.regressors


def columns_of(model: Model) -> list[Column]:
    """All that a pass over the model's rows can need."""
    groupings = (key for key in model.groupings if key != CLUSTER)
    return [*model.variables, *groupings, *model.extra_columns]


@dataclass(frozen=True)
class GroupsRead:
    """The input, read once. Without --by, its one group has the name ``WHOLE``."""

    path: str | None
    sha256: str | None
    account: RowAccount
    groups: dict[str | None, UnitsRead | NafeError]  # in the order of their levels
    options: DataOptions
    needs: PanelNeeds

    def panel(self, group: str | None) -> Panel:
        """Make a group's panel. This frees the group's reading, so it can be called only once."""
        reading = self.groups.pop(group)
        if isinstance(reading, NafeError):
            raise reading
        return _panel(reading, group, self.options, self.needs)


def opened_once(data: object, options: DataOptions) -> AbstractContextManager[OpenInput]:
    """Open the input. Several analyses can take the result as their data, even from a pipe."""
    if isinstance(data, OpenInput):
        return nullcontext(data)
    return open_input(data, options, options.unit)


@contextmanager
def load_input(data: object, options: DataOptions, needs: PanelNeeds) -> Iterator[GroupsRead]:
    def columns(model: Model) -> list[Column]:
        _unit_rule([variable.name for variable in model.own], options, needs)  # may refuse
        passes_over_rows = (
            options.absorb or options.time_effects or options.cce or options.jackknife
        )
        kept = [*(columns_of(model) if passes_over_rows else []), *needs.columns(model)]
        categories = [key for key in model.groupings if key.role is Role.CATEGORY]
        if categories or model.extras:
            kept += [*categories, *model.extra_columns, *([WEIGHT] if model.weights else [])]
        # Connected sets are compared by period, and the jackknife parts each unit's rows by it.
        if model.time and (options.absorb or categories or options.jackknife):
            kept.append(PERIOD)
        return list(dict.fromkeys(kept))

    with ExitStack() as stack:
        opened = stack.enter_context(opened_once(data, options))
        stack.enter_context(advising_reshape(opened, options, options.unit, options.time))
        model = Model(options, opened.source, options)
        groups, account = read_panel(
            GroupModels.surveyed(model), replace(needs, columns=columns), stack
        )
        if by := model.by:
            groups = {by.name_of(level): groups[level] for level in by.in_order(groups)}
        yield GroupsRead(opened.path, opened.sha256(), account, groups, options, needs)


def _panel(reading: UnitsRead, group: str | None, options: DataOptions, needs: PanelNeeds) -> Panel:
    model, account, means = reading.model, reading.account, None
    own = [variable.name for variable in model.own]
    if options.cce and reading.factors.count.any():
        reading, means = _with_period_means(reading, model)
        averaged = [*model.regressors, model.outcome]
        own += [f"period mean of {averaged[place].name}" for place in means.kept]
    halves = partial(_factors_of_halves, reading, means) if options.jackknife else None
    roster = select_units(reading, _unit_rule(own, options, needs), halves)
    dropped = dict(account.dropped_rows)
    if left_out := int(roster.periods[~roster.kept].sum()):
        dropped["in a dropped unit"] = left_out

    usable = roster.periods > 0 if needs.all_units or options.common_part else roster.kept
    terms = terms_of(model, reading.levels, len(means.kept) if means else 0, options.intercept)
    unit_set = _unit_set(reading, roster.slots_of(usable))
    # With ten million units each such array counts, so the usual one is not made twice.
    as_read = unit_set.factors is reading.factors and roster.kept.all()
    places = roster.slots if as_read else np.flatnonzero(roster.kept[usable])
    if means:
        unit_set = replace(unit_set, rows=ChangedRows(unit_set.rows, means.appended))
    if terms.unreported:
        unit_set = _with_unreported_centred(unit_set, places, terms)
    if unit_set.clusters is not None and np.ptp(unit_set.clusters[places]) == 0:
        raise DataError("all kept units are in one cluster. Give --cluster a finer column.")
    ids = roster.ids if as_read else roster.ids.filter(roster.kept)
    return Panel(
        model=model,
        ids=ids,
        units=Units(
            terms,
            unit_set,
            places,
            parallel_map,
            *_clock(reading),
            needs.to_rank,
            options.jackknife,
        ),
        rows=ChosenRows(reading.rows, reading.factors.count, roster.slots_of(roster.kept)),
        roster=roster,
        levels=reading.levels,
        outcome_range=reading.outcome_range,
        rows_read=account.rows_read,
        dropped_rows=dropped,
        notes=[
            *account.notes,
            *_id_notes(ids, model.cells.style),
            *costly_regressors(roster, model),
        ],
        alerts=[
            *model.warnings(),
            *account.warnings,
            *lookalike_warning(roster.ids),
            *aggregate_warning(ids),
        ],
        group=group,
        usable=usable,
        clusters=reading.clusters,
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
    places, means = range(len(terms.regressors), terms.own), units.factors.mean.copy()
    centre = pooled_mean(units.factors[ranked])
    means[places] -= centre[places, None]

    def centred(block: RowBlock) -> RowBlock:
        columns = {j: regressor(j) for j in places if regressor(j) in block.values}
        moved = {key: block.values[key] - centre[j] for j, key in columns.items()}
        return replace(block, values={**block.values, **moved})

    factors = replace(units.factors, mean=means)
    return replace(units, factors=factors, rows=ChangedRows(units.rows, centred))


def _unit_rule(regressors: list[str], options: DataOptions, needs: PanelNeeds) -> UnitRule:
    given, coefficients = options.min_periods, len(regressors) + options.intercept
    if not needs.own_fits:
        return UnitRule(1, [], options.intercept)
    if given is not None and given < coefficients:
        raise UsageError(
            f"--min-periods {given} is below the model's {coefficients} coefficients. Give at "
            f"least {coefficients}."
        )
    return UnitRule(given or coefficients + 1, regressors, options.intercept)


def _id_notes(ids: pl.Series, style: NumberStyle) -> list[str]:
    if ids.dtype != pl.String:
        return []
    short = ids.filter(ids.str.len_bytes() <= max(map(len, ["#n/a", *style.na])))
    names = [quoted(name) for name in short.filter(style.is_missing(short))]
    if not names:
        return []
    return [f"Kept {listed(names)} as a unit id: among text ids, only an empty one is missing."]
