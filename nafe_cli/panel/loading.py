"""Load a panel: read the rows, select the units, and set them up to be fitted."""

from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import polars as pl

from nafe_cli.basics.alerts import Alert
from nafe_cli.basics.errors import NafeError
from nafe_cli.basics.phrases import listed, quoted
from nafe_cli.core.arrays import Bools, Ints
from nafe_cli.core.regression.rows import CLUSTER, PERIOD, WAYS, WEIGHT, Column, Role
from nafe_cli.estimators.units import Units
from nafe_cli.options.analyses import DataOptions
from nafe_cli.panel.chosen_units import chosen_units, unit_rule
from nafe_cli.panel.group_input import GroupInput
from nafe_cli.panel.group_models import GroupModels
from nafe_cli.panel.id_warnings import aggregate_warning, lookalike_warning, total_warning
from nafe_cli.panel.kept_rows import ChosenRows
from nafe_cli.panel.reading import PanelNeeds, RowAccount, UnitsRead, read_panel
from nafe_cli.panel.traits import check_ranking
from nafe_cli.panel.unit_rule import Roster, Status, costly_regressors
from nafe_cli.reading.cells.numbers import NumberStyle
from nafe_cli.reading.sources.opening import OpenInput, open_input
from nafe_cli.reading.terms.model import Model
from nafe_cli.reading.wide.on_error import advising_reshape

OF_DROPPED_UNITS = "in a dropped unit"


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

    def without(self, places: Ints, reason: Status) -> "Panel":
        """The panel in which the kept units at ``places`` are dropped."""
        if not len(places):
            return self
        roster, dropped = self.roster.without(places, reason), self.dropped_rows
        return replace(
            self,
            ids=roster.ids.filter(roster.kept),
            units=replace(self.units, places=np.delete(self.units.places, places)),
            rows=replace(self.rows, slots=roster.slots_of(roster.kept)),
            roster=roster,
            dropped_rows=dropped | {OF_DROPPED_UNITS: int(roster.periods[~roster.kept].sum())},
        )

    def cluster_level(self, cluster: int) -> tuple[Any, ...]:
        """The values that name one of the ``units``' clusters or, without any, a usable unit."""
        members = np.flatnonzero(self.usable)[self.units.usable.resampled_together == cluster]
        if self.clusters is None:
            return (self.roster.ids[int(members[0])],)
        return self.levels[CLUSTER].row(int(self.clusters[self.roster.slots[members[0]]]) - 1)

    @property
    def two_way(self) -> dict[str, int]:
        """The ranked units' number of clusters each way, with the way that holds them first."""
        if not (second := (ranked := self.units.ranked).second):
            return {}
        a, b = (self.model.groupings[key].name for key in sorted(WAYS, key=second.__eq__))
        return {a: int(ranked.ways.first.max()) + 1, b: len(ranked.ways.seconds)}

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
    shared: dict[str | None, Panel] | None = None  # the panels, where several analyses use them

    def panel(self, group: str | None) -> Panel:
        """A group's panel. Unless it is shared, this frees the reading and can be called once."""
        made = {} if self.shared is None else self.shared
        if group not in made:
            reading = self.groups.pop(group) if self.shared is None else self.groups[group]
            if isinstance(reading, NafeError):
                raise reading
            made[group] = _panel(reading, group, self.options, self.needs)
        return made[group]


@dataclass(frozen=True, kw_only=True)
class LoadedInput(OpenInput):
    """An input with the panels of one model, which all analyses of that model then share."""

    read: GroupsRead

    def serves(self, options: DataOptions, needs: PanelNeeds) -> bool:
        own, model = self.read.options, [*DataOptions.declared(), "rank_by", "net_of"]
        return (
            needs.own_fits
            and not needs.all_units
            and all(getattr(options, name) == getattr(own, name) for name in model)
            and options.profiled in ([], own.profiled)
            and options.changes in ([], own.changes)
            and not (options.one_way_only and "," in (options.cluster or ""))
        )


@contextmanager
def loaded_once(
    opened: OpenInput, options: DataOptions, needs: PanelNeeds
) -> Iterator[LoadedInput]:
    """Load a model for several analyses, whose ``needs`` must be among these."""
    with load_input(opened, options, needs) as read:
        yield LoadedInput(**vars(opened), read=replace(read, shared={}))


@contextmanager
def opened_once(data: object, options: DataOptions) -> Iterator[OpenInput]:
    """Open the input for several analyses, which take the result as their data.

    Those that need the same columns share one read of the file.
    """
    if isinstance(data, OpenInput):
        yield data
        return
    with open_input(data, options, options.unit) as opened, opened.source.remembering():
        yield opened


@contextmanager
def load_input(data: object, options: DataOptions, needs: PanelNeeds) -> Iterator[GroupsRead]:
    def columns(model: Model) -> list[Column]:
        unit_rule([variable.name for variable in model.own], options, needs)  # may refuse
        passes_over_rows = options.absorb or options.time_effects or options.cce
        passes_over_rows = passes_over_rows or options.jackknife or WAYS[0] in model.groupings
        kept = [*(columns_of(model) if passes_over_rows else []), *needs.columns(model)]
        categories = [key for key in model.groupings if key.role is Role.CATEGORY]
        if categories or model.extras:
            kept += [*categories, *model.extra_columns, *([WEIGHT] if model.weights else [])]
        # Connected sets are compared by period, and the jackknife parts each unit's rows by it.
        if model.time and (options.absorb or categories or options.jackknife):
            kept.append(PERIOD)
        return list(dict.fromkeys(kept))

    if isinstance(data, LoadedInput) and data.serves(options, needs):
        yield replace(data.read, options=options)
        return
    with ExitStack() as stack:
        if not isinstance(opened := data, OpenInput):
            opened = stack.enter_context(open_input(data, options, options.unit))
        stack.enter_context(advising_reshape(opened, options, options.unit, options.time))
        with opened.reading:
            model = Model(options, opened.source, options)
            if isinstance(opened, GroupInput):
                opened.restrict(model)
            groups, account = read_panel(
                GroupModels.surveyed(model), replace(needs, columns=columns), stack
            )
        if by := model.by:
            groups = {by.name_of(level): groups[level] for level in by.in_order(groups)}
        yield GroupsRead(opened.path, opened.sha256(), account, groups, options, needs)


def _panel(reading: UnitsRead, group: str | None, options: DataOptions, needs: PanelNeeds) -> Panel:
    model, account = reading.model, reading.account
    roster, usable, units = chosen_units(reading, options, needs)
    if model.rank_by and units.rank_by:
        check_ranking(units.rank_by, model.rank_by, model, "versus" in options.declared())
    dropped = dict(account.dropped_rows)
    if left_out := int(roster.periods[~roster.kept].sum()):
        dropped[OF_DROPPED_UNITS] = left_out
    ids = roster.ids if roster.kept.all() else roster.ids.filter(roster.kept)
    names = {-1: model.outcome.name} | dict(enumerate(each.name for each in model.regressors))
    return Panel(
        model=model,
        ids=ids,
        units=units,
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
            *roster.alerts,
            *lookalike_warning(roster.ids),
            *(aggregate_warning(ids) or total_warning(reading.ids, reading.factors, names, ids)),
        ],
        group=group,
        usable=usable,
        clusters=reading.clusters,
    )


def _id_notes(ids: pl.Series, style: NumberStyle) -> list[str]:
    if ids.dtype != pl.String:
        return []
    short = ids.filter(ids.str.len_bytes() <= max(map(len, ["#n/a", *style.na])))
    names = [quoted(name) for name in short.filter(style.is_missing(short))]
    if not names:
        return []
    return [f"Kept {listed(names)} as a unit id: among text ids, only an empty one is missing."]
