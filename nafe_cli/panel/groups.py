"""Part a batch's usable rows by the column of ``--by``."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import polars as pl

from nafe_cli.core.arrays import Bools, Ints, rows_of_runs, run_starts
from nafe_cli.panel.levels import BatchLevels


def rows_by_run(rows: Ints, lengths: Ints) -> Ints:
    """How many of these ``rows`` lie in each run."""
    runs = run_starts(lengths).searchsorted(rows, side="right") - 1
    return np.bincount(runs, minlength=len(lengths))


@dataclass(frozen=True)
class Share:
    """What one group has of a batch: runs of one unit each, and their usable rows."""

    group: Any
    runs: Ints  # which of the batch's runs each is a part of
    lengths: Ints
    selected: Bools
    rows: slice  # in ``Partition.order``
    rows_read: int
    dropped: Counter[str]
    lost: dict[str, Ints]  # the same rows by run


@dataclass(frozen=True)
class Partition:
    order: Ints  # the batch's usable rows, group after group
    shares: list[Share]

    @classmethod
    def of(
        cls,
        groups: pl.Series,
        lengths: Ints,
        named: Bools,
        passed: Bools | None,
        usable: Bools | None,
        dropped: Mapping[str, Ints],
    ) -> Partition:
        """Divide the rows of a batch among their groups.

        ``lengths`` and ``named`` are by run of one id, and ``dropped`` lists rows by cause.

        The others are by row: whether it ``passed`` --where and is ``usable``; None if all are.
        """
        is_start = groups.ne_missing(groups.shift()).to_numpy().copy()
        is_start[run_starts(lengths)] = True
        starts = np.flatnonzero(is_start)
        values, size = groups.gather(starts), np.diff(starts, append=len(groups))
        found = BatchLevels.of([values.drop_nulls()])
        count = len(found.distinct)
        code = np.full(len(starts), count)  # one past the last, for a missing group
        code[values.is_not_null().to_numpy()] = found.codes

        def per_run(rows: Bools | None) -> Ints:
            return size if rows is None else np.add.reduceat(rows, starts, dtype=np.int64)

        runs = run_starts(lengths).searchsorted(starts, side="right") - 1
        kept, selected, read = per_run(usable), per_run(passed) > 0, np.bincount(code, size)
        by_run = {cause: rows_by_run(rows, size) for cause, rows in dropped.items()}
        lost = {cause: np.bincount(code, each, count) for cause, each in by_run.items()}
        by_group = np.flatnonzero(named[runs])
        by_group = by_group[
            np.argsort(code[by_group].astype(np.min_scalar_type(count)), kind="stable")
        ]
        order = rows_of_runs(kept, by_group)

        def shares() -> Iterator[Share]:
            cuts, first = code[by_group].searchsorted(np.arange(count + 1)), 0
            for place, group in enumerate(found.distinct.to_series()):
                own = by_group[cuts[place] : cuts[place + 1]]
                rows = slice(first, first + int(kept[own].sum()))
                causes = Counter({cause: int(each[place]) for cause, each in lost.items()})
                account = int(read[place]), causes, {c: each[own] for c, each in by_run.items()}
                yield Share(group, runs[own], kept[own], selected[own], rows, *account)
                first = rows.stop

        return cls(order, list(shares()))
