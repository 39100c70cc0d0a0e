"""The columns that a later step needs row by row, kept during the read and regrouped by unit."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial
from itertools import repeat

import numpy as np

from nafe_cli.basics.caching import cached_property
from nafe_cli.basics.runtime import require_memory
from nafe_cli.core.arrays import Floats, Ints, run_starts
from nafe_cli.core.ranks.quantiles import streamed_quantiles, weighted_median
from nafe_cli.core.regression.rows import WEIGHT, Arrays, Column, RowBlock, by_unit, joined_blocks
from nafe_cli.panel.spill import Spill

BLOCK_ROWS, SAMPLED_VALUES = 1 << 17, 1 << 21

_SLOTS, _LENGTHS, _FIRST_COLUMN = range(3)  # the arrays of a record


class KeptRows:
    """Blocks of rows whose units are slots. A unit's rows may be spread over many of them."""

    def __init__(self, columns: Sequence[Column], share: float = 1, sampled: bool = False) -> None:
        self.columns = list(columns)
        self._spill = Spill(share)
        self._records = 0  # of rows
        self.sample: list[RowBlock] = []  # if ``sampled``, all columns of some units' first rows
        self._room = sampled * share * SAMPLED_VALUES

    def close(self) -> None:
        self._spill.close()

    def append(self, block: RowBlock) -> None:
        if self._room > 0:  # the first 500 units, every other of the next 500, and so on
            self.sample.append(some := block.only(block.units % (1 + block.units // 500) == 0))
            self._room -= len(some.outcome) * len(some.values)
        if self.columns:
            # With rising slots, any range of units is one run of a record's rows.
            block = by_unit(replace(block, values={c: block.values[c] for c in self.columns}))
            runs = [block.units.astype(np.int32), block.lengths.astype(np.int32)]
            self._spill.append([*runs, *block.values.values()])
            self._records += 1

    def set_aside(self, arrays: Arrays) -> Callable[[], Arrays]:
        """Store arrays with the rows, once all rows are appended. The result fetches them."""
        return partial(self._spill.record, self._spill.append(arrays))

    def as_appended(self, column: Column) -> Iterator[RowBlock]:
        """One column, without the cost of putting each unit's rows together."""
        for record in range(self._records):
            yield self._part(record, slice(None), slice(None), [column])

    def whole_units(self, count: Ints) -> Iterator[RowBlock]:
        """Blocks that each hold all rows of their units. ``count`` is the rows by slot."""
        cuts = np.flatnonzero(np.diff(run_starts(count) // BLOCK_ROWS)) + 1
        edges = np.array([0, *cuts, len(count)])
        pieces: list[list[tuple[int, slice, slice]]] = [[] for _ in edges[1:]]
        for record in range(self._records):
            runs = self._spill.read(record, _SLOTS).searchsorted(edges)
            rows = np.append(0, self._spill.read(record, _LENGTHS).cumsum(dtype=np.int64))[runs]
            for block in np.flatnonzero(np.diff(runs)):
                ends = slice(block, block + 2)
                pieces[block].append((record, slice(*runs[ends]), slice(*rows[ends])))
        for own in filter(None, pieces):
            parts = [self._part(*piece, self.columns) for piece in own]
            yield parts[0] if len(parts) == 1 else by_unit(joined_blocks(parts))

    def _part(self, record: int, runs: slice, rows: slice, columns: Sequence[Column]) -> RowBlock:
        """Some of a record's runs, and the ``rows`` that they have."""
        slots, lengths = (self._spill.read(record, array, runs) for array in (_SLOTS, _LENGTHS))
        values = {
            key: self._spill.read(record, _FIRST_COLUMN + self.columns.index(key), rows)
            for key in columns
        }
        return RowBlock(slots.astype(np.int64), lengths.astype(np.int64), values)


@dataclass(frozen=True)
class ChosenRows:
    """The kept rows of some units, which are numbered anew."""

    kept: KeptRows
    count: Ints  # rows, by slot
    slots: Ints  # of the chosen units
    from_file: bool = True

    @cached_property
    def position(self) -> Ints:
        """By slot: the unit's new number, or -1."""
        position = np.full(len(self.count), -1)
        position[self.slots] = np.arange(len(self.slots))
        return position

    def blocks(self) -> Iterator[RowBlock]:
        return self._chosen(self.kept.whole_units(self.count))

    def set_aside(self, arrays: Arrays) -> Callable[[], Arrays]:
        return self.kept.set_aside(arrays)

    def quantiles(self, column: Column, shares: Sequence[float]) -> Floats:
        rows = int(self.count[self.slots].sum())
        return streamed_quantiles(lambda: self._values(column), rows, shares)

    def median(self, column: Column) -> float:
        if WEIGHT not in self.kept.columns:
            return float(self.quantiles(column, [0.5])[0])
        rows = int(self.count[self.slots].sum())
        require_memory(40 * rows, "a weighted median", "Use --xstar mean, or TERM=VALUE.")
        return weighted_median(*(np.concatenate(list(self._values(c))) for c in (column, WEIGHT)))

    def mean(self, column: Column) -> float:
        """The weighted mean of a column, over the rows that have a value."""
        values, sums = self._values(column), np.zeros(2)
        weights = self._values(WEIGHT) if WEIGHT in self.kept.columns else repeat(np.ones(1))
        for each, weight in zip(values, weights, strict=False):
            present = np.isfinite(each)
            sums += (weight * np.where(present, each, 0)).sum(), (weight * present).sum()
        return float(sums[0] / sums[1]) if sums[1] else float("nan")

    def extremes(self, column: Column) -> tuple[float, float]:
        ends = [(np.fmin.reduce(each), np.fmax.reduce(each)) for each in self._values(column)]
        return float(np.fmin.reduce(ends, None)), float(np.fmax.reduce(ends, None))

    def _values(self, column: Column) -> Iterator[Floats]:
        return (block.values[column] for block in self._chosen(self.kept.as_appended(column)))

    def _chosen(self, blocks: Iterator[RowBlock]) -> Iterator[RowBlock]:
        for block in blocks:
            units = self.position[block.units]
            if (units >= 0).any():
                yield replace(block, units=units).only(units >= 0)
