"""Give a consumer the usable rows of every batch, worked on by all threads and in file order."""

from collections import Counter
from collections.abc import Callable, Generator, Iterator
from contextlib import closing
from dataclasses import replace
from functools import partial
from itertools import chain, islice
from typing import Generic, NamedTuple, TypeVar

from nafe_cli.basics.runtime import parallel_map
from nafe_cli.panel import lag_order
from nafe_cli.panel.batches import read_batch, survey_periods
from nafe_cli.panel.lag_order import BatchJob, Order, OutOfOrder
from nafe_cli.panel.row_rule import UsableRows, usable_rows
from nafe_cli.panel.spill import Spill
from nafe_cli.reading.terms.lags import RowsWithHistory
from nafe_cli.reading.terms.model import Model

T = TypeVar("T")
Work = TypeVar("Work")


class WorkedRows(NamedTuple, Generic[Work]):
    rows: UsableRows
    work: Work  # what the worker made of them
    done: float  # share of the input that has been read
    tally: Counter[str]
    started_before: dict[str, int]  # by column under since(): the units that start non-zero


def streamed(
    model: Model,
    on_thread: Callable[[UsableRows], Work],
    consume: Callable[[Iterator[WorkedRows[Work]]], T],
) -> T:
    """Stream the usable rows through ``on_thread``, and give the results to ``consume``.

    ``consume`` starts again if the first rows prove to have misled.
    """

    def work(job: BatchJob) -> WorkedRows[Work]:
        batch = job()
        frame = RowsWithHistory(batch.frame, batch.history)
        rows = usable_rows(model, frame)
        return WorkedRows(rows, on_thread(rows), batch.done, batch.tally, frame.started_before)

    tried: list[Order] = []
    while True:
        survey_periods(model)
        try:
            with closing(Spill()) as spill, closing(_steps(model, work, tried, spill)) as steps:
                result = consume(steps)
        except OutOfOrder:
            continue
        if not (model.timeline and model.timeline.revise(model.lags)):
            return result
        tried.clear()


def _steps(
    model: Model, work: Callable[[BatchJob], WorkedRows[Work]], tried: list[Order], spill: Spill
) -> Generator[WorkedRows[Work], None, None]:
    """Work on all batches. With lags, rely on an order of rows that has not been ``tried``."""
    jobs = model.jobs()
    if not (model.lags or model.needs_whole_units):
        yield from parallel_map(work, (partial(read_batch, model, job) for job in jobs), spare=1)
        return
    later = parallel_map(partial(read_batch, model), jobs)
    first = list(islice(later, 2))
    if len(first) < 2:
        yield from (work(partial(replace, batch)) for batch in first)
        return
    unfit = [Order.BY_PERIOD] if model.needs_whole_units else []
    tried.append(order := lag_order.likely_order(first[0], model.lags, tried + unfit))
    piles = lag_order.pile_count(first[0])
    batches = chain((first.pop(0) for _ in range(2)), later)  # popped, to be freed after use
    if order is Order.BY_PERIOD:
        yield from parallel_map(work, lag_order.by_period(batches, model.lags))
    elif order is Order.BY_UNIT:
        units = lag_order.UnitsOnce()
        for step in parallel_map(work, lag_order.by_unit(batches)):
            units.check(step.rows.ids)
            yield step
    else:
        yield from parallel_map(work, lag_order.in_piles(batches, piles, spill))
