"""What kind of variable each regressor is, which decides the rivals to its gradient."""

from typing import NamedTuple

import numpy as np

from nafe_cli.core.arrays import Bools, Floats, run_starts
from nafe_cli.core.regression.rows import RowBlock, Rows
from nafe_cli.core.regression.sample_periods import SamplePeriods

_MOST_UNITS = 0.75  # a law may be repealed in a few


class RegressorKinds(NamedTuple):
    continuous: Bools  # (k,)
    switches_on: Bools  # (k,) it starts at zero, and stays away from zero once it has left


def regressor_kinds(rows: Rows, extremes: Floats, periods: SamplePeriods | None) -> RegressorKinds:
    """Classify the first k regressors, whose least and greatest values are ``extremes`` (k, 2).

    A regressor is continuous if it lies strictly between these at least as often as it is at the
    rarer of the two. So a law that is a fraction in its first year still counts as binary.
    """
    k, units = len(extremes), 0
    counts, switching = np.zeros((3, k)), np.zeros(k)
    for block in rows.blocks():
        x = np.array(block.regressors[:k])
        low, high = x == extremes[:, :1], x == extremes[:, 1:]
        counts += [each.sum(axis=1) for each in (low, high, ~low & ~high)]
        units += len(block.units)
        if periods:
            switching += _switch_on(periods.in_order(block)[0], k).sum(axis=1)
    return RegressorKinds(counts[2] >= counts[:2].min(axis=0), switching >= _MOST_UNITS * units)


def _switch_on(block: RowBlock, k: int) -> Bools:
    """Whether each regressor leaves zero once and for all, in each unit: (k, units)."""
    on, starts = np.array(block.regressors[:k]) != 0, run_starts(block.lengths)
    changes = np.diff(on, prepend=False).astype(np.float64)
    changes[:, starts] = 0
    found: Bools = ~on[:, starts] & (block.by_unit(changes) == 1)
    return found
