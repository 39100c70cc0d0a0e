"""Fold batches of rows, in any order, into one factor per unit."""

from __future__ import annotations

from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np
import polars as pl
from numpy.typing import NDArray

from nafe_cli.basics.errors import DataError
from nafe_cli.basics.phrases import joined, quoted
from nafe_cli.basics.runtime import parallel_map
from nafe_cli.core.arrays import Bools, Ints, as_slice
from nafe_cli.core.regression.factors import Factors, factorize, merge
from nafe_cli.core.regression.rows import (
    CLUSTER,
    OUTCOME,
    PERIOD,
    WAYS,
    WEIGHT,
    Column,
    RowBlock,
    Values,
    factored,
)
from nafe_cli.panel.ids import UnitIndex, all_distinct
from nafe_cli.panel.kept_rows import KeptRows
from nafe_cli.panel.levels import Codes, Levels
from nafe_cli.panel.repeats import Repeats, Spans, find_repeats
from nafe_cli.panel.row_rule import UsableRows
from nafe_cli.panel.spill import Spill
from nafe_cli.reading.terms.model import Model

_SHORTEST_MEAN_RUN = 3
_SHARE_OF_A_GROUP = 1 / 16  # of the memory in which rows wait


@dataclass(frozen=True)
class FactoredRows:
    """Rows grouped by unit, each unit once, and their reduction."""

    values: Values
    factors: Factors
    spans: Spans | None
    outcome_range: tuple[float, float]

    @classmethod
    def of(cls, values: Values, lengths: Ints) -> FactoredRows:
        spans = Spans.of(values[PERIOD], lengths) if PERIOD in values else None
        ends = float(values[OUTCOME].min()), float(values[OUTCOME].max())
        return cls(values, factorize(factored(values), lengths, values.get(WEIGHT)), spans, ends)


def factor_if_grouped(batch: UsableRows) -> FactoredRows | None:
    """Factor a batch at once where its rows are grouped by unit. Safe on any thread."""
    if not batch.lengths.any() or len(batch.ids) * _SHORTEST_MEAN_RUN > batch.rows_read:
        return None
    if not all_distinct(batch.ids):
        return None
    lengths = batch.lengths if batch.lengths.all() else batch.lengths[batch.lengths > 0]
    return FactoredRows.of(batch.values, lengths)


class Accumulator:
    """The state of a read. Its memory grows with units; ``kept`` columns go to a temporary file."""

    def __init__(self, model: Model, kept: Sequence[Column], sampled: bool = False) -> None:
        width, share = len(model.factored), _SHARE_OF_A_GROUP if model.by else 1
        self.levels = {key: Levels() for key in model.groupings}
        ways = [key for key in (CLUSTER, *WAYS) if key in self.levels]
        self.clusters = {key: np.zeros(0, np.int32) for key in ways}  # by slot: 1 + code, once seen
        self.index = UnitIndex()
        self.rows_read = 0
        self.outcome_range = np.inf, -np.inf
        self.dropped: Counter[str] = Counter()
        self.lacking: dict[str, NDArray[np.int32]] = {}  # rows lost to a term, by cause and slot
        self.rows, self._periods = KeptRows(kept, share, sampled), Spill(share)
        self._factors = Factors.zeros(width, 0, model.weights is not None)
        self._selected = np.zeros(0, bool)
        self._suspect = np.zeros(0, bool)
        self._spans = np.zeros((2, 0))
        self._pool = Pool(width, share)

    def close(self) -> None:
        self.rows.close()
        self._periods.close()

    def add(self, batch: UsableRows, reduced: FactoredRows | None, done: float) -> None:
        self.rows_read += batch.rows_read
        self.dropped += batch.dropped
        slots = self.index.slots(batch.ids)
        self._make_room(done)
        for cause, counts in batch.lacking.items():
            if cause not in self.lacking:
                self.lacking[cause] = np.zeros(len(self._selected), np.int32)
            np.add.at(self.lacking[cause], slots, counts.astype(np.int32))
        self._selected[slots if batch.selected.all() else slots[batch.selected]] = True
        codes = {key: self.levels[key].codes(levels) for key, levels in batch.levels.items()}
        for key in list(self.clusters):
            self._place_in_clusters(np.repeat(slots, batch.lengths), key, codes[key])
        codes.pop(CLUSTER, None)
        if reduced:
            slots = slots if len(slots) == len(reduced.factors) else slots[batch.lengths > 0]
            self._merge(slots, reduced)
            self._record(slots, replace(reduced, values={**reduced.values, **codes}))
        else:
            by_row, start = np.repeat(slots, batch.lengths), 0
            while start < len(by_row):
                start = self._pool.add(by_row, {**batch.values, **codes}, start)
                if start < len(by_row):
                    self._drain()

    def finish(self) -> tuple[pl.Series, Factors, Bools, Repeats | None]:
        """End the read, and return what it found.

        That is each unit's id, its factor and whether --where let any of its rows through, all by
        slot, and then any repeated periods.
        """
        self._drain()
        n = self.index.size
        factors = self._factors[:n]
        del self._pool, self._factors, self._spans
        repeats = find_repeats(self._periods, self._suspect[:n], factors.count)
        ids = self.index.ids()
        del self.index
        self._periods.close()
        return ids, factors, self._selected[:n], repeats

    def _place_in_clusters(self, slots: Ints, key: Column, codes: Codes) -> None:
        first = (clusters := self.clusters[key])[slots] == 0
        clusters[slots[first]] = codes[first] + 1
        if len(other := np.flatnonzero(clusters[slots] != codes + 1)):
            del self.clusters[key]  # the other of two ways may still hold whole units
        if not self.clusters:
            slot, spell = int(slots[other[0]]), self.levels[key].spell
            both = sorted(quoted(spell(int(c))) for c in (clusters[slot] - 1, codes[other[0]]))
            raise DataError(
                f"unit {quoted(self.index.ids()[slot])} is in two clusters, {joined(both)}",
                "--cluster needs a column that is constant within each unit. A second may vary.",
            )

    def _make_room(self, done: float) -> None:
        """Grow toward the size that the share read suggests. Unused pages cost no memory."""
        old, needed = len(self._factors), self.index.size
        if needed <= old:
            return
        size = int(needed * min(max(1.1 / max(done, 1e-9), 1.25), 256))
        size = min(size, max(2 * needed, (1 << 28) // self._factors.p**2))
        factors = self._factors
        self._factors = Factors.zeros(factors.p, size, factors.weight_sum is not None)
        self._factors[:old] = factors
        self._selected = _widened(self._selected, size)
        self._suspect = _widened(self._suspect, size)
        self.lacking = {cause: _widened(each, size) for cause, each in self.lacking.items()}
        self.clusters = {key: _widened(codes, size) for key, codes in self.clusters.items()}
        self._spans = _widened(self._spans, size)

    def _merge(self, slots: Ints, reduced: FactoredRows) -> None:
        """Merge rows into their units' state. Those of different units may run at once."""
        known = np.flatnonzero(self._factors.count[slots])
        where = as_slice(slots)
        if len(known) == len(slots):
            self._factors[where] = merge(self._factors[where], reduced.factors)
        else:
            both = merge(self._factors[slots[known]], reduced.factors[known])
            self._factors[where] = reduced.factors
            self._factors[slots[known]] = both
        if spans := reduced.spans:
            low, high = self._spans[:, slots[known]]
            self._suspect[where] |= ~spans.rising
            self._suspect[slots[known]] |= (spans.first[known] <= high) & (spans.last[known] >= low)
            self._spans[0, where], self._spans[1, where] = spans.first, spans.last
            self._spans[0, slots[known]] = np.minimum(low, spans.first[known])
            self._spans[1, slots[known]] = np.maximum(high, spans.last[known])

    def _record(self, slots: Ints, reduced: FactoredRows) -> None:
        lows, highs = zip(self.outcome_range, reduced.outcome_range, strict=True)
        self.outcome_range = min(lows), max(highs)
        if reduced.spans:
            runs = [slots.astype(np.int32), reduced.factors.count.astype(np.int32)]
            self._periods.append([*runs, reduced.spans.origin, reduced.spans.offsets])
        self.rows.append(RowBlock(slots, reduced.factors.count, reduced.values))

    def _drain(self) -> None:
        def merged(job: Callable[[], RowBlock]) -> tuple[Ints, FactoredRows]:
            block = job()
            reduced = FactoredRows.of(block.values, block.lengths)
            self._merge(block.units, reduced)
            return block.units, reduced

        for slots, reduced in parallel_map(merged, self._pool.drain()):
            self._record(slots, reduced)


def _widened(array: NDArray[Any], size: int) -> NDArray[Any]:
    wider = np.zeros((*array.shape[:-1], size), array.dtype)
    wider[..., : array.shape[-1]] = array
    return wider


POOL_VALUES = 1 << 24
_SHARE_VALUES = 1 << 19


class Pool:
    """Holds a fixed number of rows, of which ``width`` columns enter the factor."""

    def __init__(self, width: int, share: float = 1) -> None:
        self._width = width
        self._slots = np.empty(max(1, int(share * POOL_VALUES) // (width + 2)), np.int32)
        self._values: dict[Column, NDArray[Any]] = {}
        self._size = 0

    def add(self, slots: Ints, values: Values, start: int) -> int:
        """Take the rows from ``start`` on, as far as they fit. Returns the first row not taken."""
        stop = min(len(slots), start + len(self._slots) - self._size)
        room = slice(self._size, self._size + stop - start)
        self._slots[room] = slots[start:stop]
        for key, column in values.items():
            if key not in self._values:
                self._values[key] = np.zeros(len(self._slots), column.dtype)
            elif column.dtype.kind == "f":  # periods can be whole at first, and fractions later
                self._values[key] = self._values[key].astype(np.float64, copy=False)
            self._values[key][room] = column[start:stop]
        self._size = room.stop
        return stop

    def drain(self) -> Iterator[Callable[[], RowBlock]]:
        """Jobs that each group the rows of some units, in their order. Run all before ``add``.

        Two radix sorts: here into shares of neighbouring slots, and in the job within a share.
        """
        keys, self._size = self._slots[: self._size], 0
        if not len(keys):
            return
        lengths = np.bincount(keys)
        share = np.cumsum(lengths) // (_SHARE_VALUES // self._width)
        by_share = np.argsort(share.astype(np.min_scalar_type(share[-1]))[keys], kind="stable")
        ends = np.cumsum(lengths)[np.flatnonzero(np.diff(share))]
        for rows in filter(len, np.split(by_share, ends)):
            yield partial(self._grouped, rows, lengths)

    def _grouped(self, rows: Ints, lengths: Ints) -> RowBlock:
        keys = self._slots[rows]
        first, last = int(keys.min()), int(keys.max())
        order = np.argsort((keys - first).astype(np.min_scalar_type(last - first)), kind="stable")
        slots = first + np.flatnonzero(lengths[first : last + 1])
        values = {key: column[rows][order] for key, column in self._values.items()}
        return RowBlock(slots, lengths[slots], values)
