"""Lags by period within the unit, where a gap gives a missing value, and figures of whole units."""

from __future__ import annotations

import numpy as np
import polars as pl
from numpy.typing import NDArray

from nafe_cli.basics.caching import cached_property
from nafe_cli.basics.limits import MAX_LAG
from nafe_cli.core.arrays import Bools, Ints
from nafe_cli.reading.cells.reader import PERIOD_KEY, UNIT
from nafe_cli.reading.periods.calendar import STRAY
from nafe_cli.reading.sources.text import trimmed_text

_DENSE = 8  # a table with this many cells per row is still quicker than a sort


class RowsWithHistory:
    """A batch, after the ``history`` earlier rows that its lags may reach. Rows have any order."""

    def __init__(self, frame: pl.DataFrame, history: int = 0) -> None:
        self.frame, self.history = frame, history
        self._sources: dict[int, pl.Series] = {}
        self.started_before: dict[str, int] = {}  # by column under since(): units not at 0 at first

    def lagged(self, values: pl.Series, periods: int) -> pl.Series:
        if periods not in self._sources:
            rows = self._grid.rows_before(periods)
            found = pl.Series(rows.view(np.uint32))
            self._sources[periods] = found.set(pl.Series(rows < 0), None)
        return values.gather(self._sources[periods])

    def since(self, values: pl.Series, name: str) -> pl.Series:
        """The periods since ``values`` first left zero in each row's unit; 0 until then.

        The batch must hold whole units. Where the value itself is missing, so is the count.
        """
        period, value, rows = pl.col("period"), pl.col("value"), self._dated(values.fill_nan(None))
        start = pl.when(value != 0).then(period).min().over("unit")
        at_once = rows.filter(start == period.min().over("unit"))["unit"]
        self.started_before[name] = at_once.drop_nulls().n_unique()
        return rows.select((period - start.fill_null(period)).clip(0)).to_series()

    def of_unit(self, values: pl.Series, earliest: bool) -> pl.Series:
        """The mean of the values that each row's unit has, or else its ``earliest`` one.

        The batch must hold whole units. A value that is undefined makes the mean undefined.
        """
        period, value = pl.col("period"), pl.col("value")
        if earliest:
            is_first = period == period.min().over("unit")
            values = self._dated(values).select(pl.when(is_first).then(value)).to_series()
        rows = pl.DataFrame({"unit": self._units, "value": values})
        # A constant comes back with all its digits, so that units with equal ones still tie.
        mean = pl.when(value.min() == value.nan_max()).then(value.min()).otherwise(value.mean())
        is_rounding = value.mean().abs() < 1e-10 * value.abs().max()  # as that of x − mean(x) is
        mean = pl.when(is_rounding).then(0.0).otherwise(mean)
        return rows.select(mean.over("unit")).to_series()

    def _dated(self, values: pl.Series) -> pl.DataFrame:
        """Each row's unit and value, and its period if it has a value."""
        period = self.frame[PERIOD_KEY].cast(pl.Float64)
        rows = pl.DataFrame({"unit": self._units, "value": values})
        return rows.with_columns(period=pl.when(period > STRAY, values.is_not_null()).then(period))

    def ambiguous(self, lags: list[int]) -> Bools | None:
        """Rows that look back at a period which their unit has more than once; None if none can."""
        repeated = self._grid.repeated()
        if repeated is None:
            return None
        sources = map(self._grid.rows_before, lags)
        reached: Bools = np.any([(rows >= 0) & repeated[rows] for rows in sources], axis=0)
        return reached

    @cached_property
    def _units(self) -> pl.Series:
        return unit_numbers(self.frame[UNIT])

    @cached_property
    def _grid(self) -> _Grid:
        return _Grid(self._units, self.frame[PERIOD_KEY])


class _Grid:
    """Finds a row by its key: its unit's number times the span of the periods, plus its period."""

    def __init__(self, units: pl.Series, periods: pl.Series) -> None:
        self._size = len(units)
        self._placed: Ints | None = None  # the rows that have a unit and a period, if not all do
        if periods.dtype.is_float():  # a fraction has no place until the periods are surveyed
            whole = periods.cast(pl.Int64, strict=False)
            periods = whole.set((whole != periods).fill_null(False), None)
        if units.has_nulls() or periods.has_nulls() or (periods <= STRAY).any():
            placed = (units.is_not_null() & (periods > STRAY)).fill_null(False)
            self._placed = np.flatnonzero(placed.to_numpy())
            units, periods = units.filter(placed), periods.filter(placed)
        self._steps = _from_zero(periods.to_numpy())
        self._span = int(self._steps.max(initial=0)) + 1
        self._keys = units.to_numpy() * self._span + self._steps
        self._rows = np.arange(len(self._keys), dtype=np.int32)
        self._table = self._sorted = None
        if (cells := int(self._keys.max(initial=0)) + 1) <= _DENSE * len(self._keys):
            self._table = np.full(cells + self._span, -1, np.int32)
            self._table[self._keys] = self._rows
        else:
            order = np.argsort(self._keys, kind="stable").astype(np.int32)
            self._sorted = self._keys[order], order

    def rows_before(self, periods: int) -> NDArray[np.int32]:
        """For each row, that of its unit so many periods earlier, or −1."""
        rows = self._find(self._keys - periods)
        rows[self._steps < periods if periods > 0 else self._steps >= self._span + periods] = -1
        if self._placed is None:
            return rows
        every = np.full(self._size, -1, np.int32)
        every[self._placed] = np.where(rows < 0, -1, self._placed[rows])
        return every

    def repeated(self) -> Bools | None:
        """Marks the row that is found for each key which several rows have."""
        if self._table is not None and np.count_nonzero(self._table >= 0) == len(self._keys):
            return None
        found = self._find(self._keys)
        shared = found[found != self._rows]
        if not len(shared):
            return None
        repeated = np.zeros(self._size, bool)
        repeated[shared if self._placed is None else self._placed[shared]] = True
        return repeated

    def _find(self, keys: Ints) -> NDArray[np.int32]:
        if self._table is not None:
            return self._table.take(keys, mode="clip")
        assert self._sorted is not None
        held, order = self._sorted
        at = np.minimum(held.searchsorted(keys), len(held) - 1)
        return np.where(held[at] == keys, order[at], np.int32(-1))


def comparable_ids(ids: pl.Series) -> pl.Series:
    """Integers or trimmed text, which are equal for the rows of one unit."""
    return ids if ids.dtype.is_integer() else trimmed_text(ids)


def unit_numbers(ids: pl.Series) -> pl.Series:
    """Number the units from 0, with null for a missing id."""
    if ids.dtype.is_integer() and not ids.has_nulls() and len(ids):
        low, high = np.array([ids.min(), ids.max()], np.float64)
        if high - low < _DENSE * len(ids) and max(-low, high) < 2**53:
            offsets = ids.to_numpy().astype(np.int64, copy=False) - int(low)
            present = np.zeros(int(high - low) + 1, bool)
            present[offsets] = True
            return pl.Series(offsets if present.all() else (present.cumsum() - 1)[offsets])
    runs = ids.rle().struct.unnest()
    named = comparable_ids(runs["value"])
    if named.dtype == pl.String:
        numbers = named.cast(pl.Categorical(pl.Categories.random())).to_physical()
    else:
        numbers = named.rank("dense") - 1
    return numbers.cast(pl.Int64).gather(np.repeat(np.arange(len(runs)), runs["len"].to_numpy()))


def _from_zero(periods: Ints) -> Ints:
    """Periods less the first. Very long gaps are shortened to what no lag can cross."""
    if not len(periods):
        return periods
    first = int(periods.min())
    if int(periods.max()) - first < 2**31:
        return periods - first
    distinct, places = np.unique(periods, return_inverse=True)
    shortened: Ints = np.cumsum(np.minimum(np.diff(distinct, prepend=first), MAX_LAG + 1))
    return shortened[places]
