"""Apply the row rule to one batch: evaluate the terms, drop unusable rows and count why."""

from __future__ import annotations

from collections import Counter
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import polars as pl

from nafe_cli.basics.errors import DataError
from nafe_cli.basics.phrases import quoted
from nafe_cli.core.arrays import Bools, Floats, Ints, run_starts
from nafe_cli.core.regression.rows import PERIOD, WEIGHT, Column, Values
from nafe_cli.panel.batches import REMOVED, UNDECIDED
from nafe_cli.panel.groups import Partition, rows_by_run
from nafe_cli.panel.ids import id_runs
from nafe_cli.panel.levels import BatchLevels
from nafe_cli.panel.missing_codes import Extremes
from nafe_cli.reading.cells.reader import PERIOD_KEY, UNIT
from nafe_cli.reading.periods.calendar import STRAY
from nafe_cli.reading.sources.base import Field, ReadAs
from nafe_cli.reading.terms.lags import RowsWithHistory
from nafe_cli.reading.terms.model import Model
from nafe_cli.reading.terms.operations import Expression
from nafe_cli.reading.terms.term import Part, Variable

EXCLUDED = "excluded by --where"
_LEAST_WEIGHT = 1e-50


@dataclass(frozen=True)
class UsableRows:
    """The usable rows of a batch, as runs of one unit each. A unit may have several runs."""

    ids: pl.Series  # (runs,)
    lengths: Ints  # (runs,) usable rows, which may be none
    selected: Bools  # (runs,) some row passed --where
    values: Values
    levels: dict[Column, BatchLevels]
    rows_read: int
    dropped: Counter[str]  # rows, each under the first of its causes
    padded_ids: int
    extremes: dict[Field, Extremes]  # of the numeric columns that the terms read
    lacking: dict[str, Ints]  # by a term's cause of dropping rows: how many each run lost to it
    groups: dict[Any, UsableRows] = field(default_factory=dict)  # the same rows, under --by


def term_causes(model: Model) -> list[str]:
    """The reasons to drop a row that lie in one term or grouping."""
    terms = [variable.term for variable in model.variables.values()]
    by_term = [f"{fault} {term}" for term in terms for fault in ("missing", "non-finite")]
    return by_term + [f"missing {grouping.name}" for grouping in model.groupings.values()]


def row_causes(model: Model) -> list[str]:
    """Every reason to drop a row, in the order in which they are tried."""
    first = [REMOVED, UNDECIDED, EXCLUDED, "missing value in --where"]
    first += [f"missing {model.by.text}"] if model.by else []
    first += ["missing unit id", "missing period"]
    return list(dict.fromkeys([*first, *term_causes(model), "zero weight"]))


def usable_rows(model: Model, batch: RowsWithHistory) -> UsableRows:
    frame = batch.frame[batch.history :]
    mask = _Mask(len(frame))
    ids, lengths, padded = id_runs(frame[UNIT])
    ids, verdict = model.cells.without_missing_ids(ids), None
    if model.where:
        verdict = model.where.evaluate(batch)[batch.history :]
        mask.drop(~verdict.fill_null(True).to_numpy(), EXCLUDED)
        mask.drop(verdict.is_null().to_numpy(), "missing value in --where")
    selected, passed, all_lengths = mask.per_run(lengths) > 0, mask.keep, lengths
    if model.by:
        groups = model.by.expression.evaluate(batch)[batch.history :]
        mask.drop(groups.is_null().to_numpy(), f"missing {model.by.text}")
    named = np.repeat(ids.is_not_null().to_numpy(), lengths) if ids.has_nulls() else None
    if named is not None:
        mask.drop(~named, "missing unit id")
    periods = frame[PERIOD_KEY] if model.time else None
    if periods is not None and periods.has_nulls():
        mask.drop(periods.is_null().to_numpy(), "missing period")
        periods = periods.fill_null(0)
    for trap in model.traps:
        trap.watch(batch, batch.history, mask.keep)
    if model.lags and (ambiguous := batch.ambiguous(model.lags)) is not None:
        ambiguous = ambiguous[batch.history :]
        _refuse_ambiguous_lags(
            model, frame, ambiguous if named is None else ambiguous & named, mask
        )
    columns_read = {each: _Column.of(frame[each.key]) for each in _numeric_fields(model)}
    values = {
        key: columns_read[term.plain].usable(term, mask)
        if term.plain
        else _values(term, batch, mask)
        for key, term in model.variables.items()
    }
    for key, part in model.extra_columns.items():
        values[key] = part.evaluate(batch)[batch.history :].to_numpy().astype(np.float64)
    grouped = {
        key: [each.evaluate(batch)[batch.history :] for each in grouping.expressions]
        for key, grouping in model.groupings.items()
    }
    for key, columns in grouped.items():
        for column in filter(pl.Series.has_nulls, columns):
            mask.drop(column.is_null().to_numpy(), f"missing {model.groupings[key].name}")
    if model.weights:
        _check_weights(values[WEIGHT], model.weights.name, frame[UNIT], mask)
    extremes = {f: Extremes.of(c.values, c.ends, mask.keep) for f, c in columns_read.items()}
    if periods is not None:
        values[PERIOD] = periods.to_numpy()
        _tell_timeline(model, frame, values, verdict, named)
    if mask.keep is not None:
        lengths, kept = mask.per_run(lengths), np.flatnonzero(mask.keep)
        values = {key: column[kept] for key, column in values.items()}
        grouped = {key: [each.gather(kept) for each in columns] for key, columns in grouped.items()}
    if model.timeline:
        model.timeline.note_used(values[PERIOD])
    levels = {key: BatchLevels.of(columns) for key, columns in grouped.items()}
    parts, of_terms = {}, set(term_causes(model))
    lacking = {c: rows_by_run(at, all_lengths) for c, at in mask.rows.items() if c in of_terms}
    if model.by and len(frame):
        has_id = ids.is_not_null().to_numpy()
        partition = Partition.of(groups, all_lengths, has_id, passed, mask.keep, mask.rows)
        parts = _by_group(partition, ids, values, levels, of_terms)
    if ids.has_nulls():
        present = ids.is_not_null().to_numpy()
        ids, lengths, selected = ids.drop_nulls(), lengths[present], selected[present]
        lacking = {cause: counts[present] for cause, counts in lacking.items()}
    account = len(frame), mask.dropped, padded, extremes, lacking
    return UsableRows(ids, lengths, selected, values, levels, *account, parts)


def _by_group(
    partition: Partition,
    ids: pl.Series,
    values: Values,
    levels: dict[Column, BatchLevels],
    of_terms: set[str],
) -> dict[Any, UsableRows]:
    ordered = {key: column[partition.order] for key, column in values.items()}
    return {
        share.group: UsableRows(
            ids.gather(share.runs),
            share.lengths,
            share.selected,
            {key: column[share.rows] for key, column in ordered.items()},
            {key: each.only(partition.order[share.rows]) for key, each in levels.items()},
            share.rows_read,
            share.dropped,
            padded_ids=0,
            extremes={},
            lacking={cause: each for cause, each in share.lost.items() if cause in of_terms},
        )
        for share in partition.shares
    }


class _Mask:
    def __init__(self, rows: int) -> None:
        self._rows = rows
        self.keep: Bools | None = None  # None while every row is kept
        self.rows: dict[str, Ints] = {}  # those dropped, by cause

    @property
    def dropped(self) -> Counter[str]:
        return Counter({cause: len(rows) for cause, rows in self.rows.items()})

    def drop(self, bad: Bools, cause: str) -> None:
        keep = np.ones(self._rows, bool) if self.keep is None else self.keep
        if len(rows := np.flatnonzero(bad & keep)):
            self.rows[cause] = np.append(self.rows[cause], rows) if cause in self.rows else rows
            self.keep = keep & ~bad

    def per_run(self, lengths: Ints) -> Ints:
        if self.keep is None:
            return lengths
        kept: Ints = np.add.reduceat(self.keep, run_starts(lengths), dtype=np.int64)
        return kept


@dataclass(frozen=True)
class _Column:
    """A numeric column of the file, with NaN where it is missing."""

    values: Floats
    ends: tuple[float, float]  # the least and the greatest value, or NaN if any is

    @classmethod
    def of(cls, series: pl.Series) -> _Column:
        values = series.to_numpy()
        return cls(values, (float(values.min(initial=np.inf)), float(values.max(initial=-np.inf))))

    def usable(self, term: Variable, mask: _Mask) -> Floats:
        """The values of a term that is just this column."""
        if not np.isfinite(self.ends).all():
            mask.drop(np.isnan(self.values), f"missing {term.term}")
            mask.drop(np.isinf(self.values), f"non-finite {term.term}")
        return self.values.astype(np.float64, copy=False)


def _numeric_fields(model: Model) -> list[Field]:
    terms: list[Variable | Part] = [*model.variables.values(), *model.traits]
    read = {each for term in terms for each in term.expression.fields}
    return [each for each in model.fields if each in read and each.read_as is ReadAs.NUMBER]


def _values(term: Variable, batch: RowsWithHistory, mask: _Mask) -> Floats:
    series = term.expression.evaluate(batch)[batch.history :]
    values: Floats = series.to_numpy().astype(np.float64, copy=False)
    finite = np.isfinite(values)
    if not finite.all():
        mask.drop(series.is_null().to_numpy(), f"missing {term.term}")
        mask.drop(~finite, f"non-finite {term.term}")
    return values


def _tell_timeline(
    model: Model,
    frame: pl.DataFrame,
    values: Values,
    verdict: pl.Series | None,
    named: Bools | None,
) -> None:
    """Tell the timeline which periods lags can draw on, and which unreadable ones are in use."""
    assert model.timeline is not None
    terms = [term.expression for term in model.variables.values()]
    if model.lags:
        lagged = {read.key for each in terms if each.lags != {0} for read in each.fields}
        model.timeline.note_values(
            frame[[*lagged, PERIOD_KEY]].drop_nulls().drop_nans()[PERIOD_KEY]
        )
    if not model.timeline.calendar.strays:
        return

    def needs_period(expression: Expression) -> bool:
        return expression.lags != {0} or model.time in expression.fields

    wanted = values[PERIOD] <= STRAY
    if named is not None:
        wanted &= named
    if model.where and verdict is not None:
        wanted &= verdict.fill_null(needs_period(model.where)).to_numpy()
    for key, term in zip(model.variables, terms, strict=True):
        if not needs_period(term):
            wanted &= np.isfinite(values[key])
    model.timeline.note_used(values[PERIOD][wanted])


def _check_weights(weights: Floats, name: str, ids: pl.Series, mask: _Mask) -> None:
    if weights.min(initial=1) > _LEAST_WEIGHT and weights.max(initial=1) < 1 / _LEAST_WEIGHT:
        return
    mask.drop(weights == 0, "zero weight")
    bad = (weights <= _LEAST_WEIGHT) | (weights >= 1 / _LEAST_WEIGHT)
    if len(rows := np.flatnonzero(bad if mask.keep is None else bad & mask.keep)):
        weight = weights[rows[0]]
        fault = "cannot be negative" if weight < 0 else "must lie within 1e±50"
        raise DataError(
            f"--weights {quoted(name)} is {weight:g} in a row of unit "
            f"{quoted(ids[int(rows[0])])}, and a weight {fault}",
            "Mend it or, if it marks a missing value, use --na.",
        )


def _refuse_ambiguous_lags(
    model: Model, frame: pl.DataFrame, ambiguous: Bools, mask: _Mask
) -> None:
    """Refuse a lag that looks back at a period which its unit has more than once.

    A row that --where excludes may look back at a repeat, unless --where itself looks back.
    """
    lags_in_where = model.where is not None and model.where.lags != {0}
    if mask.keep is not None and not lags_in_where:
        ambiguous = ambiguous & mask.keep
    if ambiguous.any():
        row = int(ambiguous.argmax())
        period = model.cells.spell_period(frame[PERIOD_KEY][row])
        raise DataError(
            f"a lag is ambiguous: unit {quoted(frame[UNIT][row])} has more than one row for a "
            f"period that {period} looks back to. Lags are taken before --where: keep one row per "
            f"unit and period with --keep-if.{longer_period_hint(model)}"
            + model.further_key.offer(frame[UNIT][row])
        )


def longer_period_hint(model: Model) -> str:
    """A hint for repeated periods that may come from merging dates, and not from the file."""
    if not (model.timeline and model.timeline.merges):
        return ""
    return f" The periods are read as {model.timeline.name}; --period can make them shorter."
