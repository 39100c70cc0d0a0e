"""``--by``: run each group alone, and join their results."""

from collections import Counter
from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import TypeVar

import polars as pl

from nafe_cli.analysis.versus import base_group, difference, difference_name, incomparable
from nafe_cli.basics.alerts import Alert
from nafe_cli.basics.errors import DataError, NafeError, no_rows
from nafe_cli.basics.phrases import group_text
from nafe_cli.basics.records import CurveRecord, EstimatorRecord
from nafe_cli.basics.runtime import with_progress, without_progress
from nafe_cli.estimators.curve_record import MOST_UNITS_RECORDED
from nafe_cli.options.quantities import QuantityOptions
from nafe_cli.panel.loading import OF_DROPPED_UNITS, GroupsRead
from nafe_cli.panel.reading import RowAccount, UnitsRead
from nafe_cli.reading.terms.model import Model
from nafe_cli.results.data import IDS_RECORDED, Diagnostics, DroppedUnits, Group, LazyCurves, Sample
from nafe_cli.results.result import Result

Remark = TypeVar("Remark", Alert, str)

_OF_UNFITTED = "in a group that cannot be fitted"


def by_group(read: GroupsRead, run: Callable[[str], Result]) -> Result:
    """Run each group and join the results. Skip one that --where empties; name one that fails."""
    by = read.options.by
    if not read.account.rows_read:
        raise no_rows()
    names = [
        str(name)
        for name, found in read.groups.items()
        if not isinstance(found, UnitsRead) or found.selected.any()
    ]
    versus = read.options.versus if isinstance(read.options, QuantityOptions) else None
    models = {name: each.model for name, each in read.groups.items() if isinstance(each, UnitsRead)}
    if versus is not None and names:
        sound = {
            name: g if isinstance(g := read.groups[name], UnitsRead) else None for name in names
        }
        versus = base_group(versus, sound, str(by))
        del sound  # each group's reading is given up once it has been fitted
    results: dict[str, Result] = {}
    faults: dict[str, NafeError] = {}
    for name in with_progress("Groups", names, len(names)):
        try:
            with without_progress():
                results[name] = _renumbered(run(name), len(results))
        except NafeError as error:
            if name == versus:
                raise type(error)(f"--versus: {by} = {name} cannot be fitted: {error}") from error
            faults[name] = error
    if faults and not results:
        name, fault = next(iter(faults.items()))
        raise type(fault)(f"no group can be fitted. In {by} = {name}: {fault}") from fault
    if not results:
        raise DataError(
            f"no row has a value of {by} and passes the conditions. Check --by and --where."
        )

    groups = {
        name: Group(
            each.panel_sample,
            each.xstar or {},
            each.diagnostics,
            spellings=_spellings(name, models),
            condition=models[name].condition_for(name),
        )
        for name, each in results.items()
    }
    first, fitted = next(iter(results.values())), list(groups.values())
    alerts = [
        Alert("group-failed", "This group cannot be fitted.", f"The reason: {error}", name)
        for name, error in faults.items()
    ]
    own_alerts = _held({name: each.diagnostics.alerts for name, each in groups.items()})
    alerts += [replace(alert, group=name) for name, alert in own_alerts]
    own_notes = _held({name: each.diagnostics.notes for name, each in groups.items()})
    notes = [
        note if name is None else f"{group_text(by, name)}: {note}" for name, note in own_notes
    ]
    every = dict(results)
    if versus is not None:
        if len(results) == 1:
            name, fault = next(iter(faults.items()))
            raise type(fault)(f"--versus: no other group can be fitted. In {by} = {name}: {fault}")
        for name in (name for name in results if name != versus):
            assert isinstance(read.options, QuantityOptions)
            unlike = incomparable(models[name], models[versus], read.options)
            label = difference_name(name, versus)
            less = every[label] = difference(results[name], results[versus], unlike)
            groups[label] = Group(less.panel_sample, {}, less.diagnostics, [name, versus])
            both = f"{group_text(by, name)} less {group_text(by, versus)}"
            notes += [f"{both}: {note}" for note in less.diagnostics.notes]
    records = {
        name: EstimatorRecord(se_kind=each.se_kind, convention=each.convention, draws=each.draws)
        for name, each in first.diagnostics.estimators.items()
    }
    return replace(
        first,
        sample=_totals([each.sample for each in fitted], read.account),
        xstar=_pooled(fitted),
        diagnostics=Diagnostics(estimators=records, alerts=alerts, notes=notes, by=by),
        table=_stacked({name: each.table for name, each in every.items()}),
        _units=lambda: _stacked({name: each.units for name, each in results.items()}),
        _draws=(lambda: _stacked({name: each.draws for name, each in every.items()}))
        if first.has_draws
        else None,
        _curves=LazyCurves(lambda: _curves(every, sum(each.sample.n_units for each in fitted))),
        groups=groups,
    )


def _spellings(name: str, models: Mapping[str | None, Model]) -> list[str] | None:
    model = models[name]
    assert model.by is not None
    spellings = model.cells.spellings(model.by.expression.fields, name)
    return spellings if len(spellings) > 1 else None


def _curves(results: Mapping[str, Result], units: int) -> list[CurveRecord]:
    """The groups' records. If they have too many ``units`` in all, each keeps only its bins."""
    return [
        replace(record, group=name, units=record.units if units <= MOST_UNITS_RECORDED else None)
        for name, result in results.items()
        for record in result.curve_records()
    ]


def _renumbered(result: Result, by: int) -> Result:
    """Shift the numbers of a group's draws in a circle.

    All groups start from one seed, so their draws of the same number would not be independent.
    """

    def draws() -> pl.DataFrame:
        earlier = pl.col("estimate").gather((pl.col("draw") - 1 - by) % pl.len())
        return result.draws.with_columns(earlier.over(result.keys))

    return replace(result, _draws=draws) if result.has_draws and by else result


def _stacked(tables: Mapping[str, pl.DataFrame]) -> pl.DataFrame:
    """Stack the groups' tables with a column ``group``. A term of that name gets ``coef_group``."""
    named = (
        table.rename({"group": "coef_group"}, strict=False).with_columns(group=pl.lit(name))
        for name, table in tables.items()
    )
    stacked = pl.concat(named, how="diagonal")
    return stacked[[*(name for name in stacked.columns if name != "group"), "group"]]


def _held(remarks: Mapping[str, list[Remark]]) -> list[tuple[str | None, Remark]]:
    """Pair each note or warning with its group's name, or with None if all groups have it."""
    holders = Counter(remark for own in remarks.values() for remark in set(own))
    named = (
        (None if holders[remark] == len(remarks) else name, remark)
        for name, own in remarks.items()
        for remark in own
    )
    return list(dict.fromkeys(named))


def _totals(samples: list[Sample], account: RowAccount) -> Sample:
    """Add up the groups' samples. A unit counts once in each group that it has rows in."""
    rows, dropped_rows = sum(each.n_rows for each in samples), Counter(account.dropped_rows)
    dropped_rows[OF_DROPPED_UNITS] = sum(s.dropped_rows.get(OF_DROPPED_UNITS, 0) for s in samples)
    dropped_rows[_OF_UNFITTED] = account.rows_read - rows - dropped_rows.total()
    dropped_units: dict[str, DroppedUnits] = {}
    for each in (group for sample in samples for group in sample.dropped_units):
        before = dropped_units.get(each.reason, DroppedUnits(each.reason, 0, []))
        ids = (before.units + each.units)[:IDS_RECORDED]
        dropped_units[each.reason] = DroppedUnits(each.reason, before.count + each.count, ids)
    return Sample(
        n_units=sum(each.n_units for each in samples),
        n_rows=rows,
        min_periods=min(each.min_periods for each in samples),
        max_periods=max(each.max_periods for each in samples),
        units_read=sum(each.units_read for each in samples),
        rows_read=account.rows_read,
        dropped_rows=dict(+dropped_rows),
        dropped_units=list(dropped_units.values()),
        reference_by_unit=any(each.reference_by_unit for each in samples),
        period_reading=samples[0].period_reading,
        periods_counted=samples[0].periods_counted,
    )


def _pooled(groups: list[Group]) -> dict[str, float]:
    """The groups' x*, averaged by their rows."""
    totals: dict[str, float] = {}
    rows: Counter[str] = Counter()
    for group in groups:
        for term, value in group.xstar.items():
            totals[term] = totals.get(term, 0) + value * group.sample.n_rows
            rows[term] += group.sample.n_rows
    return {term: total / rows[term] for term, total in totals.items()}
