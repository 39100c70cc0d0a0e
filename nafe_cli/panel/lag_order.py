"""Bring each row together with those that its lags reach, in memory that does not grow with rows.

A file that is grouped by unit is cut between units. One that is sorted by period carries its last
periods along. Any other is dealt into piles of whole units in a temporary file. The first batch
suggests which it is, and a later one that proves otherwise raises ``OutOfOrder``.
"""

import io
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import replace
from enum import Enum, auto
from functools import partial
from math import ceil

import numpy as np
import polars as pl
from numpy.typing import NDArray

from nafe_cli.basics.runtime import parallel_map, report_progress
from nafe_cli.panel.batches import Batch
from nafe_cli.panel.ids import UnitIndex, all_distinct, id_runs
from nafe_cli.panel.spill import Spill
from nafe_cli.reading.cells.reader import PERIOD_KEY, UNIT
from nafe_cli.reading.periods.calendar import STRAY
from nafe_cli.reading.sources import base
from nafe_cli.reading.terms.lags import comparable_ids, unit_numbers

BatchJob = Callable[[], Batch]

_MOST_PILES = 1024
_GLANCE = 4096  # rows


class Order(Enum):
    BY_UNIT = auto()
    BY_PERIOD = auto()
    ANY = auto()


class OutOfOrder(Exception):
    """A later batch holds rows that an earlier one needed."""


def likely_order(first: Batch, lags: Sequence[int], tried: Sequence[Order]) -> Order:
    may_carry = Order.BY_PERIOD not in tried and min(lags) > 0
    if may_carry and first.frame[PERIOD_KEY].drop_nulls().is_sorted():
        return Order.BY_PERIOD
    ids = id_runs(first.frame[UNIT])[0].drop_nulls()
    return Order.BY_UNIT if Order.BY_UNIT not in tried and all_distinct(ids) else Order.ANY


def by_unit(batches: Iterable[Batch]) -> Iterator[BatchJob]:
    """Recut batches that are grouped by unit, so that each holds whole units.

    A batch's last unit waits for the next batch. ``UnitsOnce`` must check that none comes twice.
    """
    waiting: list[pl.DataFrame] = []
    tally: Counter[str] = Counter()
    for batch in batches:
        tally += batch.tally
        if cut := _last_unit_start(batch.frame[UNIT]):
            yield partial(_joined, [*waiting, batch.frame[:cut]], batch.done, tally)
            waiting, tally = [], Counter()
        elif waiting and len(batch.frame) and not _continues(waiting[-1], batch.frame):
            yield partial(_joined, waiting, batch.done, tally)
            waiting, tally = [], Counter()
        if len(batch.frame) or not waiting:
            waiting.append(batch.frame[cut:])
    if waiting:
        yield partial(_joined, waiting, 1, tally)


class UnitsOnce:
    def __init__(self) -> None:
        self._index = UnitIndex()

    def check(self, ids: pl.Series) -> None:
        known = self._index.size
        if (self._index.slots(ids) < known).any():
            raise OutOfOrder


def by_period(batches: Iterable[Batch], lags: Sequence[int]) -> Iterator[BatchJob]:
    """Put before each batch, in a file sorted by period, the earlier rows that its lags need."""
    recent: list[tuple[float, float, pl.DataFrame]] = []  # first and last period, and the rows
    for batch in batches:
        periods = batch.frame[PERIOD_KEY].drop_nulls().to_numpy()
        if len(periods) and periods.min() <= STRAY:
            periods = periods[periods > STRAY]
        if not len(periods):
            yield partial(replace, batch)
            continue
        first, last = periods.min().item(), periods.max().item()
        if recent and first < recent[-1][1]:
            raise OutOfOrder
        recent = [each for each in recent if each[1] >= first - max(lags)]
        spans = [(first - lag, last - lag) for lag in lags]
        reached = [
            rows for low, high, rows in recent if any(a <= high and low <= b for a, b in spans)
        ]
        yield partial(_after_history, batch, reached, spans)
        recent.append((first, last, batch.frame))


def pile_count(first: Batch) -> int:
    """The number of piles at which each is about the size of a batch."""
    rows = (len(first.frame) + first.tally.total()) / max(first.done, 1e-9)
    pile_rows = base.BATCH_ROWS * 8 // max(8, first.frame.width)
    return min(max(1, ceil(rows / pile_rows)), _MOST_PILES)


def in_piles(batches: Iterable[Batch], piles: int, spill: Spill) -> Iterator[BatchJob]:
    """Deal the rows into piles by a hash of their unit, then give each pile sorted by unit."""
    tally: Counter[str] = Counter()
    records = 0
    for parts, done, counts in parallel_map(partial(_dealt, piles), batches):
        report_progress("Sorting rows by unit", done)
        spill.append(parts)
        tally += counts
        records += 1

    def pile(number: int) -> Batch:
        parts = (spill.read(record, number) for record in range(records))
        frames = [pl.read_ipc_stream(part.tobytes()) for part in parts]
        done, counts = (number + 1) / piles, Counter() if number else tally
        frame = _joined(frames, done, counts).frame
        order = unit_numbers(frame[UNIT]).fill_null(-1).to_numpy() + 1
        # numpy sorts small integers by radix.
        order = np.argsort(order.astype(np.min_scalar_type(order.max(initial=0))), kind="stable")
        return Batch(frame[order], done, counts)

    return (partial(pile, number) for number in range(piles))


def _dealt(piles: int, batch: Batch) -> tuple[list[NDArray[np.uint8]], float, Counter[str]]:
    frame = batch.frame
    if frame[UNIT].dtype in (pl.Categorical, pl.Enum):  # each part would carry all categories
        frame = frame.cast({UNIT: pl.String})
    pile = (comparable_ids(frame[UNIT]).hash().to_numpy() % piles).astype(np.uint16)
    order = np.argsort(pile, kind="stable")
    frame, parts, start = frame[order], [], 0
    for length in np.bincount(pile, minlength=piles):
        buffer = io.BytesIO()
        # The newest format would write all of a batch's long text with each part.
        frame.slice(start, length).write_ipc_stream(buffer, compat_level=pl.CompatLevel.oldest())
        parts.append(np.frombuffer(buffer.getvalue(), np.uint8))
        start += length
    return parts, batch.done, batch.tally


def _joined(frames: Sequence[pl.DataFrame], done: float, tally: Counter[str]) -> Batch:
    return Batch(pl.concat(frames, how="vertical_relaxed", rechunk=True), done, tally)


def _after_history(
    batch: Batch, earlier: Sequence[pl.DataFrame], spans: Sequence[tuple[float, float]]
) -> Batch:
    wanted = pl.any_horizontal(pl.col(PERIOD_KEY).is_between(*span) for span in spans)
    history = [frame.filter(wanted) for frame in earlier]
    joined = _joined([*history, batch.frame], batch.done, batch.tally)
    return replace(joined, history=sum(map(len, history)))


def _last_unit_start(ids: pl.Series) -> int:
    for rows in (_GLANCE, len(ids)):
        tail = comparable_ids(ids.tail(rows))
        if len(tail) and len(others := tail.ne_missing(tail[-1:]).arg_true()):
            return len(ids) - len(tail) + int(others[-1]) + 1
    return 0


def _continues(earlier: pl.DataFrame, later: pl.DataFrame) -> bool:
    last, following = (comparable_ids(ids) for ids in (earlier[UNIT][-1:], later[UNIT][:1]))
    return last.to_list() == following.to_list()
