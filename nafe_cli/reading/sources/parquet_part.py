"""One Parquet file. polars reads it, or pyarrow where it has a column that polars cannot take."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from itertools import accumulate, pairwise
from pathlib import Path
from typing import Any

import polars as pl

from nafe_cli.basics.caching import cached_property
from nafe_cli.basics.errors import DataError
from nafe_cli.basics.phrases import quoted
from nafe_cli.reading.sources import arrow
from nafe_cli.reading.sources.base import ReadAs

_HIVE_NULL = "__HIVE_DEFAULT_PARTITION__"
_LONGEST_SLICE = 2  # in batches: a row group that is cut must be decoded more than once
_POLARS_FAILURES = (pl.exceptions.PolarsError, pl.exceptions.PanicException)
_ARROW_FAILURES = (OSError, ValueError, NotImplementedError)

Wanted = tuple[str, ReadAs]  # a column's name, and what it is wanted as


class ParquetPart:
    def __init__(self, path: Path, name: str, partitions: Mapping[str, str]) -> None:
        self._path, self._name, self._partitions = path, name, partitions
        self._scan = pl.scan_parquet(path.absolute(), glob=False, hive_partitioning=False)
        self._schema: Mapping[str, pl.DataType] = {}  # of the columns that polars can read
        with self._reading():
            if (schema := self._polars_schema()) is None:
                self._stored = list(self._metadata.schema.to_arrow_schema().names)
            else:
                self._stored = schema.names()
                self._schema = {name: kind for name, kind in schema.items() if _fits(kind)}
        self.names = [*self._stored, *partitions]

    def _polars_schema(self) -> pl.Schema | None:
        """None if polars fails on a column, a GEOMETRY say, which then hides all from it.

        On a time zone that it does not know it also prints a panic, so it is not shown those.
        """
        with suppress(*_ARROW_FAILURES):
            if any(map(arrow.foreign_zones, self._metadata.schema.to_arrow_schema().types)):
                return None
        with suppress(*_POLARS_FAILURES):
            return self._scan.collect_schema()
        return None

    @cached_property
    def rows(self) -> int:
        with self._reading():
            if not self._schema:
                return int(self._metadata.num_rows)
            return int(self._scan.select(pl.len()).collect().item())

    def kind(self, name: str, read_as: ReadAs) -> pl.DataType:
        if name not in self.names:
            raise DataError(
                f"the part {quoted(self._name)} has no column {quoted(name)}. Rewrite the parts "
                "with the same columns."
            )
        if self._stored.count(name) > 1:
            raise DataError(
                f"{quoted(self._name)} has more than one column {quoted(name)}. Give each its own "
                "name."
            )
        if name in self._schema:
            return arrow.plain(pl.Series(dtype=self._schema[name])).dtype
        return self.read([(name, read_as)], 0, 0)[0].dtype

    def counts_business_days(self, name: str) -> bool:
        if name in self._schema:
            return arrow.is_business_day(self._schema[name])
        return arrow.is_business_day(self._as_stored([(name, ReadAs.PERIOD)], 0, 0)[0].dtype)

    def is_blank(self, name: str, read_as: ReadAs) -> bool:
        return self.read([(name, read_as)], 0, self.rows)[0].null_count() == self.rows

    def lengths(self, batch: int) -> Iterator[int]:
        """Slices of about ``batch`` rows that end where row groups do."""
        if self.rows <= _LONGEST_SLICE * batch:
            yield self.rows
            return
        waiting = 0
        for rows in self._row_groups:
            waiting += rows
            while 4 * waiting >= 3 * batch:
                length = min(waiting, _LONGEST_SLICE * batch)
                yield length
                waiting -= length
        yield waiting

    def read(self, wanted: list[Wanted], start: int, length: int) -> list[pl.Series]:
        """Rows of the ``wanted`` columns."""
        return list(map(arrow.plain, self._as_stored(wanted, start, length)))

    def _as_stored(self, wanted: list[Wanted], start: int, length: int) -> list[pl.Series]:
        names = {name for name, _ in wanted}
        length = min(length, self.rows - start)
        # By position, since polars would take a name like * or ^a$ as a pattern.
        places = [self._stored.index(name) for name in sorted(names) if name in self._schema]
        others = [
            name for name in sorted(names) if name in self._stored and name not in self._schema
        ]
        with self._reading():
            frame = pl.DataFrame()
            if places:
                frame = self._scan.select(pl.nth(places)).slice(start, length).collect()
            table = self._through_pyarrow(others, start, length) if others else None

        def column(name: str, read_as: ReadAs) -> pl.Series:
            if name in self._schema:
                return frame.get_column(name)
            if table is not None and name in others:
                held = arrow.column_at(table, table.column_names.index(name))
                return arrow.from_arrow(held, name, read_as)
            value = None if self._partitions[name] == _HIVE_NULL else self._partitions[name]
            return pl.repeat(value, length, dtype=pl.String, eager=True)

        return [column(*each) for each in wanted]

    def _through_pyarrow(self, names: list[str], start: int, length: int) -> Any:
        from pyarrow.parquet import ParquetFile

        edges = [0, *accumulate(self._row_groups)]
        groups = [
            group
            for group, (first, stop) in enumerate(pairwise(edges))
            if max(first, start) < min(stop, start + length)
        ]
        with self._path.open("rb") as file:
            table = ParquetFile(file, metadata=self._metadata).read_row_groups(groups, names)
        return table.slice(start - edges[groups[0]], length) if groups else table

    @cached_property
    def _metadata(self) -> Any:
        from pyarrow.parquet import read_metadata

        with self._path.open("rb") as file:
            return read_metadata(file)

    @cached_property
    def _row_groups(self) -> list[int]:
        """The row groups' lengths, or one for the whole part if pyarrow cannot read its types."""
        with suppress(*_ARROW_FAILURES):
            metadata = self._metadata
            return [metadata.row_group(at).num_rows for at in range(metadata.num_row_groups)]
        return [self.rows]

    @contextmanager
    def _reading(self) -> Iterator[None]:
        try:
            yield
        except (*_POLARS_FAILURES, *_ARROW_FAILURES) as error:
            raise DataError(
                f"{quoted(self._name)} cannot be read as Parquet ({str(error).splitlines()[0]}). "
                "It may be damaged or cut short: write it again. A folder must hold only Parquet "
                "parts."
            ) from error


def _fits(kind: pl.DataType) -> bool:
    return not isinstance(kind, pl.Decimal) or (kind.precision or 0) <= arrow.MOST_DIGITS
