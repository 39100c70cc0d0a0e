"""Columns of Arrow's rarer types, as the plain ones that the rest of nafe knows."""

import json
import re
from datetime import timedelta
from typing import Any

import polars as pl

from nafe_cli.basics.errors import DataError
from nafe_cli.basics.phrases import quoted
from nafe_cli.reading.sources.base import ReadAs

MOST_DIGITS = 38  # of a decimal in polars

_WEEK_ENDS = ("SUN", "MON", "TUE", "WED", "THU", "FRI", "SAT")
# The microseconds in each frequency below a day, under pandas' newer and older names.
_CLOCK_STEPS = {"h": 3_600_000_000, "min": 60_000_000, "s": 1_000_000, "ms": 1000, "us": 1}
_CLOCK_STEPS |= dict(zip("HTSLU", _CLOCK_STEPS.values(), strict=True))
_OFFSET = re.compile(r"Z|(?:UTC|GMT)?([-+])(\d\d?)(?::?(\d\d))?")


def read_ipc(path: str, name: str) -> Any:
    """The pyarrow table in an Arrow file, which is Feather's version 2, or in a stream."""
    import pyarrow as pa

    try:
        with pa.memory_map(path) as file:
            is_stream = file.read_at(6, 0) != b"ARROW1"
            table = (pa.ipc.open_stream if is_stream else pa.ipc.open_file)(file).read_all()
            # pyarrow stops in silence at a cut between batches, and before a second stream.
            if is_stream and file.read_at(9, file.tell() - 8) != b"\xff\xff\xff\xff\0\0\0\0":
                raise ValueError("it does not end where its first stream does")
        table.validate(full=True)
    except (OSError, ValueError, pa.ArrowException) as error:
        raise DataError(
            f"{quoted(name)} cannot be read as Arrow ({str(error).splitlines()[0]}). It may be "
            "damaged or cut short: write it again."
        ) from error
    return table


def from_arrow(column: Any, name: str, read_as: ReadAs) -> pl.Series:
    """One pyarrow column. A pandas Period stays one, until it is made ``plain``."""
    import pyarrow as pa
    import pyarrow.compute as pc

    if isinstance(column, pl.Series):
        return column
    if pa.types.is_run_end_encoded(column.type):
        column = pc.run_end_decode(column)
    if pa.types.is_nested(column.type) or pa.types.is_interval(column.type):
        raise DataError(
            f"column {quoted(name)} holds {column.type} values. Name a column of single numbers, "
            "dates or text."
        )
    if pa.types.is_decimal256(column.type):
        digits = pl.Series(column.cast(pa.string()))
        return without_end_zeros(digits) if read_as is ReadAs.TEXT else digits.cast(pl.Float64)
    if unknown := foreign_zones(column.type):
        return _by_local_clock(column, name, unknown[0])
    return pl.Series(column)


def column_at(table: Any, place: int) -> Any:
    """A pyarrow table's column, or a Series if its field has a pandas Period's frequency."""
    if b"pandas.period" in (table.field(place).metadata or {}).values():
        return pl.DataFrame(table.select([place])).to_series()
    return table.column(place)


def foreign_zones(kind: Any) -> list[str]:
    """The time zones within a pyarrow type that polars does not know, such as +05:30."""
    foreign = []
    for zone in re.findall(r"timestamp\[\w+, tz=([^\]]+)\]", str(kind)):
        try:
            pl.Series([0]).cast(pl.Datetime("us", zone))
        except pl.exceptions.ComputeError:
            foreign.append(zone)
    return foreign


def _by_local_clock(column: Any, name: str, zone: str) -> pl.Series:
    """Times at a fixed offset from UTC, as the clock there shows them."""
    import pyarrow as pa

    if not (offset := _OFFSET.fullmatch(zone)):
        raise DataError(
            f"column {quoted(name)} is in the time zone {quoted(zone)}, which is not known. Store "
            "it in a zone like Asia/Kolkata or +05:30, or in none."
        )
    if pa.types.is_dictionary(column.type):
        column = column.cast(column.type.value_type)
    shift = timedelta(hours=int(offset[2] or 0), minutes=int(offset[3] or 0))
    in_utc = pl.Series(column.cast(pa.timestamp(column.type.unit)))
    return in_utc - shift if offset[1] == "-" else in_utc + shift


def without_end_zeros(decimals: pl.Series) -> pl.Series:
    """Decimals as text, the same whatever their number of places: 7.50 is 7.5, and 7.00 is 7."""
    return decimals.str.replace(r"(\.\d*[1-9])0+$|\.0+$|^(0)E-\d+$", "$1$2")


def plain(series: pl.Series) -> pl.Series:
    """An extension type as what it stores, and a pandas Period as the period that it means."""
    if not isinstance(series.dtype, pl.BaseExtension):
        return series
    stored, frequency = series.ext.storage(), _frequency(series.dtype)
    return _periods(stored, frequency) if frequency else stored


def is_business_day(kind: pl.DataType) -> bool:
    """Whether this is the type of pandas Periods that skip Saturdays and Sundays."""
    return _frequency(kind) == "B"


def _frequency(kind: pl.DataType) -> str | None:
    """A pandas Period's frequency, like Q-DEC, without its multiple."""
    if isinstance(kind, pl.BaseExtension) and kind.ext_name() == "pandas.period":
        return re.sub(r"^\d+", "", json.loads(kind.ext_metadata() or "")["freq"])
    return None


def _periods(count: pl.Series, frequency: str) -> pl.Series:
    """pandas counts periods from 1970. They become 2001, 2001Q3, 2001-07, or their first day.

    A fiscal year or quarter keeps the name that pandas prints for it.
    """
    step, _, anchor = frequency.partition("-")
    if step in ("Y", "A"):
        return count + 1970
    if step == "Q":
        return (count // 4 + 1970).cast(pl.String) + "Q" + (count % 4 + 1).cast(pl.String)
    if step == "M":
        month = (count % 12 + 1).cast(pl.String).str.zfill(2)
        return (count // 12 + 1970).cast(pl.String) + "-" + month
    if step == "W":  # the week 0 that ends on a Sunday starts ten days before 1970
        return (7 * count - 10 + _WEEK_ENDS.index(anchor or "SUN")).cast(pl.Date)
    if step == "B":  # weekdays, of which number 0 is a Thursday
        return ((count + 3) // 5 * 7 + (count + 3) % 5 - 3).cast(pl.Date)
    if step == "D":
        return count.cast(pl.Date)
    if step in ("ns", "N"):
        return count.cast(pl.Datetime("ns"))
    return (count * _CLOCK_STEPS[step]).cast(pl.Datetime("us"))
