"""The first step of loading: fold the rows of the input, or of each of its groups, into factors."""

from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, closing
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import polars as pl
from numpy.typing import NDArray

from nafe_cli.basics.alerts import Alert
from nafe_cli.basics.errors import DataError, NafeError
from nafe_cli.basics.phrases import counted, quoted
from nafe_cli.basics.runtime import report_progress
from nafe_cli.core.arrays import Bools, Ints
from nafe_cli.core.regression.factors import Factors
from nafe_cli.core.regression.rows import CLUSTER, WAYS, Column
from nafe_cli.panel.accumulate import Accumulator, FactoredRows, factor_if_grouped
from nafe_cli.panel.batches import REMOVED, UNDECIDED
from nafe_cli.panel.group_models import WHOLE, GroupModels, check_group_count
from nafe_cli.panel.id_warnings import lookalike_warning
from nafe_cli.panel.kept_rows import KeptRows
from nafe_cli.panel.missing_codes import Extremes, missing_code_warnings
from nafe_cli.panel.repeats import Repeats
from nafe_cli.panel.row_rule import UsableRows, longer_period_hint, row_causes
from nafe_cli.panel.streaming import WorkedRows, streamed
from nafe_cli.reading.cells.plain_columns import reading_notes
from nafe_cli.reading.terms.model import Model

_Parts = dict[Any, tuple[UsableRows, FactoredRows | None]]  # by group


@dataclass(frozen=True)
class RowAccount:
    """The rows that were read, and what became of those that cannot be used."""

    rows_read: int
    dropped_rows: dict[str, int]  # by cause
    notes: list[str]
    warnings: list[Alert]


@dataclass(frozen=True)
class UnitsRead:
    """Every unit of the input or of one group, by slot: that is, in order of first appearance."""

    model: Model
    ids: pl.Series
    factors: Factors
    selected: Bools  # --where let some row of it through
    clusters: Ints | None  # equal for the units of one cluster
    rows: KeptRows
    levels: dict[Column, pl.DataFrame]  # of each grouping, in the order of their codes
    outcome_range: tuple[float, float]
    account: RowAccount
    lacking: dict[str, NDArray[np.int32]]  # the rows that each unit lost to a term, by cause
    second: Column | None  # of two-way clusters, the way that is not in ``clusters``


@dataclass(frozen=True)
class PanelNeeds:
    """What an analysis wants of a panel, beyond each unit's factor."""

    columns: Callable[[Model], Sequence[Column]]  # to be kept row by row
    # Called during the read with the usable rows to expect, so that it can refuse early.
    check_size: Callable[[Model, float], None]
    own_fits: bool = True  # otherwise no unit needs a regression of its own, and all are kept
    all_units: bool = False  # also those that cannot have one
    to_rank: bool = True  # some estimate rests on the units' levels
    sampled: bool = False  # some rows are to be tested for shared shocks


ReadGroups = dict[Any, UnitsRead | NafeError]  # by group, or under ``WHOLE``


def read_panel(
    models: GroupModels, needs: PanelNeeds, stack: ExitStack
) -> tuple[ReadGroups, RowAccount]:
    """Read every row once. ``stack`` closes the temporary files."""

    def parts(rows: UsableRows) -> _Parts:
        groups = rows.groups if models.shared.by else {WHOLE: rows}
        own = {group: models.narrowed(group, each) for group, each in groups.items()}
        return {group: (each, factor_if_grouped(each)) for group, each in own.items()}

    def consume(steps: Iterator[WorkedRows[_Parts]]) -> tuple[ReadGroups, RowAccount]:
        with ExitStack() as files:  # a read that must start again lets go of them at once
            found = _Reader(models, needs, files).read(steps)
            stack.enter_context(files.pop_all())
        return found

    return streamed(models.shared, parts, consume)


class _Reader:
    """Reads the rows of all groups. A fault in one group is recorded, and the rest go on."""

    def __init__(self, models: GroupModels, needs: PanelNeeds, files: ExitStack) -> None:
        self._models, self._needs, self._files = models, needs, files
        self._states: dict[Any, tuple[Model, Accumulator]] = {}
        self._faults: dict[Any, NafeError] = {}

    def read(self, steps: Iterator[WorkedRows[_Parts]]) -> tuple[ReadGroups, RowAccount]:
        model, rows_read, padded_ids = self._models.shared, 0, 0
        tally: Counter[str] = Counter()
        dropped: Counter[str] = Counter()
        started_before: Counter[str] = Counter()
        extremes: dict[str, Extremes] = {}
        if not model.by:
            self._start(WHOLE)
        for step in steps:
            for group, (rows, reduced) in step.work.items():
                self._add(group, rows, reduced, step.done)
            rows_read += step.rows.rows_read
            padded_ids += step.rows.padded_ids
            tally.update(step.tally)
            started_before.update(step.started_before)
            dropped.update(step.rows.dropped)
            for field, found in step.rows.extremes.items():
                name = model.source.names[field.column]
                extremes[name] = extremes.get(name, Extremes()) | found
            report_progress("Reading", step.done)
        removed = Counter({cause: tally[cause] for cause in (REMOVED, UNDECIDED)})
        notes, warnings = _notes(tally, padded_ids, model), missing_code_warnings(extremes)
        notes += [
            f"{name} is not zero in the first period of {counted(count, 'unit')}, where "
            "since() counts from that period: the true start may be earlier."
            for name, count in (+started_before).items()
        ]
        whole = RowAccount(
            rows_read + removed.total(), _in_order(dropped + removed, model), notes, warnings
        )
        readings: ReadGroups = dict(self._faults)
        for group in self._states.keys() - self._faults.keys():
            try:
                readings[group] = self._finish(group, whole)
            except DataError as error:
                readings[group] = error
        return readings, whole

    def _start(self, group: Any) -> None:
        model = self._models.of(group)
        state = Accumulator(model, self._needs.columns(model), self._needs.sampled)
        self._states[group] = model, self._files.enter_context(closing(state))

    def _add(self, group: Any, rows: UsableRows, reduced: FactoredRows | None, done: float) -> None:
        if group in self._faults:
            return
        if group not in self._states:
            check_group_count(len(self._states) + len(self._faults) + 1)
        try:
            if group not in self._states:
                self._start(group)
            model, state = self._states[group]
            state.add(rows, reduced, done)
            if done and group is WHOLE:  # how much of a group is still to come is unknown
                self._needs.check_size(model, (state.rows_read - state.dropped.total()) / done)
        except NafeError as error:
            if group is WHOLE:
                raise
            self._faults[group] = error

    def _finish(self, group: Any, account: RowAccount) -> UnitsRead:
        model, state = self._states[group]
        ids, factors, selected, repeats = state.finish()
        if repeats:
            raise _repeats_error(repeats, ids, model)
        _check_range(factors, model)
        if group is not WHOLE:
            self._needs.check_size(model, float(factors.count.sum()))
            account = replace(
                account, rows_read=state.rows_read, dropped_rows=_in_order(state.dropped, model)
            )
        levels = {key: each.distinct for key, each in state.levels.items()}
        lookalikes = [
            warning
            for key, distinct in levels.items()
            for column in distinct
            for warning in lookalike_warning(column.unique().sort(), model.groupings[key].name)
        ]
        first = next(iter(state.clusters), None)
        return UnitsRead(
            model=model,
            ids=ids,
            factors=factors,
            selected=selected,
            clusters=state.clusters[first][: len(ids)].astype(np.int64) if first else None,
            second=next((key for key in WAYS if key in state.levels and key != first), None),
            rows=state.rows,
            levels=levels | {CLUSTER: levels[first]} if first else levels,
            outcome_range=state.outcome_range,
            account=replace(account, warnings=account.warnings + lookalikes),
            lacking={cause: each[: len(ids)] for cause, each in state.lacking.items()},
        )


def _in_order(dropped: Counter[str], model: Model) -> dict[str, int]:
    return {cause: dropped[cause] for cause in row_causes(model) if dropped[cause]}


def _notes(tally: Counter[str], padded_ids: int, model: Model) -> list[str]:
    notes = reading_notes(model.source, model.options, model.cells.style.decimal, tally)
    notes += [*model.header.notes.values(), *model.notes()]
    if padded_ids:
        notes.append(f"Trimmed blanks around the unit id in {counted(padded_ids, 'row')}.")
    if model.lags and model.timeline and not model.timeline.counts_ones:
        notes.append(f"Lags count in {model.timeline.name}.")
    if (timeline := model.timeline) and timeline.counts_in_terms:
        steps = timeline.name if timeline.scale else "days"
        notes.append(f"In terms, {quoted(timeline.calendar.name)} counts {steps}.")
    return notes


def _check_range(factors: Factors, model: Model) -> None:
    """Refuse values so large or small that their squares would leave the range of a float."""
    for j, term in enumerate(model.factored):
        parts = factors.mean[j], factors.row(j)[0]
        size = np.max([(values.max(initial=0), -values.min(initial=0)) for values in parts])
        if size and not 1e-140 < size < 1e140:
            raise DataError(
                f"{quoted(term.name)} has values too {'small' if size < 1 else 'large'} to "
                "compute with, beyond 1e±140",
                "Rescale it or, if they mark missing values, use --na.",
            )


def _repeats_error(repeats: Repeats, ids: pl.Series, model: Model) -> DataError:
    return DataError(
        f"{counted(repeats.pairs, '(unit, time) pair')} {'is' if repeats.pairs == 1 else 'are'} "
        f"repeated among the rows used, such as unit {quoted(ids[repeats.slot])} at "
        f"{model.cells.spell_period(repeats.time)}. Remove the repeats, keep one of each "
        f"with --keep-if, or leave out --time if they are meant.{longer_period_hint(model)}"
        + model.further_key.offer(ids[repeats.slot])
    )
