"""Rows that are not grouped by unit wait here until there are enough to be worth grouping."""

from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

from nafe_cli.core.arrays import Ints
from nafe_cli.core.regression.rows import Column, RowBlock, Values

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
