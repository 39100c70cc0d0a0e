"""Load a panel: read the rows, select the units, and set them up to be fitted."""

from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import polars as pl
from numpy.typing import NDArray

from nafe_cli.alerts import Alert
from nafe_cli.cells.numbers import NumberStyle
from nafe_cli.core.arrays import Ints
from nafe_cli.core.ranks.ranking import pooled_mean
from nafe_cli.core.regression.period_means import PeriodMeans
from nafe_cli.core.regression.rows import (
    CLUSTER,
    PERIOD,
    PERIOD_LEVEL,
    WEIGHT,
    ChangedRows,
    Column,
    Role,
    Rows,
    factors_of,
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
from nafe_cli.sources.opening import open_input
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
        return _panel(reading, self.options, self.needs)


@contextmanager
def load_input(data: object, options: DataOptions, needs: PanelNeeds) -> Iterator[GroupsRead]:
    def columns(model: Model) -> list[Column]:
        _unit_rule([variable.name for variable in model.regressors], options, needs)  # may refuse
        passes_over_rows = options.absorb or options.time_effects or options.cce
        kept = [*(columns_of(model) if passes_over_rows else []), *needs.columns(model)]
        categories = [key for key in model.groupings if key.role is Role.CATEGORY]
        if categories or model.extras:
            kept += [*categories, *model.extra_columns, *([WEIGHT] if model.weights else [])]
        if model.time and (options.absorb or categories):  # connected sets are compared by period
            kept.append(PERIOD)
        return list(dict.fromkeys(kept))

    with ExitStack() as stack:
        opened = stack.enter_context(open_input(data, options, options.unit))
        stack.enter_context(advising_reshape(opened, options, options.unit, options.time))
        model = Model(options, opened.source, options)
        groups, account = read_panel(
            GroupModels.surveyed(model), replace(needs, columns=columns), stack
        )
        if by := model.by:
            groups = {by.name_of(level): groups[level] for level in by.in_order(groups)}
        yield GroupsRead(opened.path, opened.sha256(), account, groups, options, needs)


def _panel(reading: UnitsRead, options: DataOptions, needs: PanelNeeds) -> Panel:
    model, account, means = reading.model, reading.account, None
    rule = _unit_rule([variable.name for variable in model.regressors], options, needs)
    if options.cce and reading.factors.count.any():
        reading, means = _with_period_means(reading, model)
        averaged = [*model.regressors, model.outcome]
        names = [f"period mean of {averaged[place].name}" for place in means.kept]
        rule = _unit_rule([*(each.name for each in model.regressors), *names], options, needs)
    roster = select_units(reading, rule)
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
        unit_set = _with_centred_means(unit_set, means, places, terms)
    if unit_set.clusters is not None and np.ptp(unit_set.clusters[places]) == 0:
        raise DataError("all kept units are in one cluster. Give --cluster a finer column.")
    ids = roster.ids if as_read else roster.ids.filter(roster.kept)
    return Panel(
        model=model,
        ids=ids,
        units=Units(terms, unit_set, places, parallel_map, *_clock(reading), needs.to_rank),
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


def _with_centred_means(units: UnitSet, means: PeriodMeans, ranked: Ints, terms: Terms) -> UnitSet:
    """Centre the period means on the ranked rows, so an intercept is an average period's."""
    columns = slice(len(terms.regressors), terms.own)
    centre = pooled_mean(units.factors[ranked])[columns]
    mean = units.factors.mean.copy()
    mean[columns] -= centre[:, None]
    rows = ChangedRows(units.rows, means.less(centre).appended)
    return replace(units, factors=replace(units.factors, mean=mean), rows=rows)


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
