"""The periods of a sample, and each unit's rows in their order."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from nafe_cli.core.arrays import Ints, Mapper, run_starts
from nafe_cli.core.regression.rows import PERIOD, RowBlock, Rows

# Turns rising period numbers into whole steps. Two numbers may be one period.
Clock: TypeAlias = Callable[[NDArray[Any]], Ints]


@dataclass(frozen=True)
class SamplePeriods:
    numbers: NDArray[Any]  # the distinct values of the column ``PERIOD``, rising
    places: Ints  # of each number among the periods
    steps: Ints  # of each period, in the usual distance from one to the next

    @classmethod
    def of(cls, rows: Rows, clock: Clock, mapper: Mapper = map) -> SamplePeriods:
        found = mapper(lambda block: _distinct(block.values[PERIOD]), rows.blocks())
        numbers = np.unique(np.concatenate(list(found)))
        steps, places = np.unique(clock(numbers), return_inverse=True)
        gaps = np.diff(steps)
        usual = np.quantile(gaps, 0.5, method="lower") if len(gaps) else 1
        whole = np.maximum(np.rint(gaps / usual), 1).astype(np.int64)
        return cls(numbers, places, np.append(0, whole.cumsum()))

    def __len__(self) -> int:
        return len(self.steps)

    @property
    def first_numbers(self) -> list[Any]:
        """One of the ``numbers`` for each period."""
        return list(self.numbers[np.unique(self.places, return_index=True)[1]].tolist())

    def of_rows(self, block: RowBlock) -> Ints:
        """Each row's period, from 0."""
        values, first = block.values[PERIOD], self.numbers[0]
        if values.dtype.kind == self.numbers.dtype.kind == "i" and self.numbers[-1] - first < len(
            self.numbers
        ):
            found: Ints = self.places[values - first]  # consecutive numbers need no search
            return found
        return self.places[self.numbers.searchsorted(values)]

    def in_order(self, block: RowBlock) -> tuple[RowBlock, Ints]:
        """The rows by unit and period, and the steps since the row before; 0 for a unit's first."""
        periods = self.of_rows(block)
        keys = block.by_row(np.arange(len(block.units))) * len(self) + periods
        if (keys[1:] < keys[:-1]).any():
            order = np.argsort(keys)
            block = replace(block, values={key: each[order] for key, each in block.values.items()})
            periods = periods[order]
        gaps = np.maximum(np.diff(self.steps[periods], prepend=0), 1)
        gaps[run_starts(block.lengths)] = 0
        return block, gaps


def _distinct(values: NDArray[Any]) -> NDArray[Any]:
    """Whole numbers that lie close are quicker counted than hashed."""
    if values.dtype.kind == "i" and int(values.max()) - (low := int(values.min())) < len(values):
        return np.flatnonzero(np.bincount(values - low)) + low
    return np.unique(values)
