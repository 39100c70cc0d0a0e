"""The columns of the tables that Python users hold. pandas is used only if they have loaded it."""

import sys
from collections.abc import Iterator, Mapping, Sized
from dataclasses import dataclass, replace
from functools import reduce
from typing import Any

import numpy as np
import polars as pl

from nafe_cli.basics.errors import DataError, UsageError
from nafe_cli.basics.phrases import quoted
from nafe_cli.core.arrays import Ints
from nafe_cli.reading.sources.arrow import column_at, from_arrow, plain
from nafe_cli.reading.sources.base import ReadAs


@dataclass(frozen=True)
class HeldColumn:
    name: str
    values: Any  # as the user's library holds them
    places: Ints | None = None  # of each row among the values, or -1; None if they are in order

    def read(self, read_as: ReadAs) -> pl.Series:
        series = plain(self.stored(read_as))
        if self.places is None:
            return series
        return series.gather(pl.Series(self.places).replace(-1, None))

    def stored(self, read_as: ReadAs) -> pl.Series:
        """The values in their own order and type."""
        values = self.values
        if _is_a(values, "pyarrow", "Array", "ChunkedArray"):
            return from_arrow(values, self.name, read_as)
        if _is_a(values, "pandas", "Series", "Index") or _is_pandas_array(values):
            return self._from_pandas(read_as)
        if isinstance(values, np.ma.MaskedArray):
            return pl.Series(values.tolist())
        return self._from_sequence(read_as)

    def period_holding(self, microseconds: float) -> tuple[str, bool] | None:
        pandas = sys.modules.get("pandas")
        if not (pandas and isinstance(getattr(self.values, "dtype", None), pandas.PeriodDtype)):
            return None
        moment = pandas.Timestamp(int(microseconds), unit="us")
        period = pandas.Period(moment, self.values.dtype.freq)
        return str(period), period.start_time == moment

    def _from_sequence(self, read_as: ReadAs) -> pl.Series:
        try:
            series = pl.Series(self.values)
        except TypeError:  # polars goes by the first value, and so refuses [1, 2.5]
            if not isinstance(self.values, list | tuple):
                raise
            import pyarrow as pa

            return from_arrow(pa.array(self.values), self.name, read_as)
        if series.dtype == pl.Object and "pandas" in sys.modules:  # they may be its Periods
            return self._from_pandas(read_as)
        return series

    def _from_pandas(self, read_as: ReadAs) -> pl.Series:
        import pyarrow as pa

        pandas = sys.modules["pandas"]
        column = pandas.Series(self.values, copy=False).infer_objects()
        if isinstance(column.dtype, pandas.SparseDtype):
            column = column.sparse.to_dense()
        return from_arrow(pa.array(column, from_pandas=True), self.name, read_as)


def columns_of(data: Any) -> list[HeldColumn]:
    if _is_a(data, "pandas", "DataFrame"):
        columns = [HeldColumn(str(name), values) for name, values in data.items()]
        return _index_columns(data.index, columns) + columns
    if isinstance(data, pl.DataFrame | pl.LazyFrame):
        frame = data.collect() if isinstance(data, pl.LazyFrame) else data
        return [HeldColumn(series.name, series) for series in frame]
    if isinstance(data, Mapping):
        return _dictionary_columns(data)
    if hasattr(data, "__arrow_c_stream__"):
        import pyarrow as pa

        table = pa.RecordBatchReader.from_stream(data).read_all()
        return [HeldColumn(name, column_at(table, j)) for j, name in enumerate(table.column_names)]
    raise UsageError(
        f"data must be a path or a data frame, not {type(data).__name__}. Pass a file name, a "
        "polars or pandas data frame, an Arrow table or a dictionary of columns."
    )


def _dictionary_columns(data: Mapping[Any, Any]) -> list[HeldColumn]:
    """pandas Series are paired by their index, and all else by position. One value is repeated."""
    given = [
        HeldColumn(str(name), list(values) if isinstance(values, Iterator) else values)
        for name, values in data.items()
    ]
    single = [column for column in given if _is_single(column.values)]
    columns = [column for column in given if not _is_single(column.values)]
    indexes = [c.values.index for c in columns if _is_a(c.values, "pandas", "Series")]
    if all(_same_index(index, indexes[0]) for index in indexes):
        if len(lengths := {len(column.values) for column in columns}) > 1:
            raise ValueError(f"its columns have from {min(lengths):,} to {max(lengths):,} values")
        rows, index = max(lengths, default=1), indexes[0] if indexes else None
    else:
        columns, index = _aligned(columns)
        rows = len(index)
    columns += [HeldColumn(c.name, [c.values], np.zeros(rows, np.int64)) for c in single]
    return columns if index is None else _index_columns(index, columns) + columns


def _aligned(columns: list[HeldColumn]) -> tuple[list[HeldColumn], Any]:
    """Align Series on the union of their indexes. pandas would round large integer ids."""

    def refusal(column: HeldColumn, fault: str) -> DataError:
        return DataError(
            f"the Series in the data have different indexes, and {quoted(column.name)} cannot be "
            f"paired with the rest, since {fault}. Join them in one data frame first."
        )

    indexes: list[Any] = []
    for column in columns:
        if not _is_a(column.values, "pandas", "Series"):
            raise refusal(column, "it has no index")
        index = column.values.index
        if not index.is_unique:
            raise refusal(column, "its index repeats a label")
        first = indexes[0] if indexes else index
        if index.names != first.names and set(index.names) == set(first.names) - {None}:
            index = index.reorder_levels(first.names)
        named = any(index.names) and any(first.names)
        if index.nlevels != first.nlevels or (named and index.names != first.names):
            raise refusal(column, "its index has other levels")
        indexes.append(index)
    union = reduce(lambda left, right: left.union(right, sort=False), indexes)
    places = (index.get_indexer(union) for index in indexes)
    return [replace(c, places=p) for c, p in zip(columns, places, strict=True)], union


def _same_index(index: Any, other: Any) -> bool:
    swapped = index.names != other.names and set(index.names) == set(other.names)
    return index.equals(other) and not swapped


def _index_columns(index: Any, columns: list[HeldColumn]) -> list[HeldColumn]:
    """The named levels of a pandas index, where no column has that name."""
    taken = {column.name for column in columns}
    return [
        HeldColumn(str(name), index.get_level_values(level))
        for level, name in enumerate(index.names)
        if name is not None and str(name) not in taken
    ]


def _is_a(value: object, library: str, *classes: str) -> bool:
    module = sys.modules.get(library)
    return module is not None and isinstance(value, tuple(getattr(module, c) for c in classes))


def _is_single(value: object) -> bool:
    return isinstance(value, str) or not isinstance(value, Sized)


def _is_pandas_array(value: object) -> bool:
    return _is_a(value, "pandas.api.extensions", "ExtensionArray")
