"""What kind of variable each regressor is, which decides the rivals to its gradient."""

from typing import NamedTuple

import numpy as np

from nafe_cli.core.arrays import Bools, Floats, run_starts
from nafe_cli.core.regression.rows import RowBlock, Rows
from nafe_cli.core.regression.sample_periods import SamplePeriods

_MOST_UNITS = 0.75  # a law may be repealed in a few
_RARE = 0.1  # of the rows


class RegressorKinds(NamedTuple):
    continuous: Bools  # (k,)
    # (k,) the value at which a regressor starts, and which it leaves for good; else NaN
    switches_from: Floats
    spans_trend: bool  # in every unit, the period is a linear function of its regressors


def regressor_kinds(rows: Rows, extremes: Floats, periods: SamplePeriods | None) -> RegressorKinds:
    """Classify the first k regressors, whose least and greatest values are ``extremes`` (k, 2).

    A regressor with values between these is continuous, unless it is a law that is a fraction in a
    year of change: such values are then fewer than those at either extreme, and are rare or come
    with a single switch. A switch may start from zero or from either extreme.
    """
    k, units, spans_trend = len(extremes), 0, periods is not None
    starts = np.vstack([np.zeros(k), extremes.T])
    counts, switching = np.zeros((2, 3, k))
    for block in rows.blocks():
        x = np.array(block.regressors[:k])
        low, high = x == extremes[:, :1], x == extremes[:, 1:]
        counts += [each.sum(axis=1) for each in (low, high, ~low & ~high)]
        units += len(block.units)
        if periods:
            in_order = periods.in_order(block)[0]
            switching += [_switches(in_order, start).sum(axis=1) for start in starts]
            spans_trend = spans_trend and _spans_trend(block, periods)
    switches, between = switching >= _MOST_UNITS * units, counts[2]
    is_law = between < counts[:2].min(axis=0)
    is_law &= switches.any(axis=0) | (between < _RARE * counts.sum(axis=0))
    start = np.where(switches.any(axis=0), starts[switches.argmax(axis=0), range(k)], np.nan)
    return RegressorKinds(~is_law, start, spans_trend)


def _switches(block: RowBlock, start: Floats) -> Bools:
    """Whether each regressor leaves its ``start`` once and for all, in each unit: (k, units)."""
    on = np.array(block.regressors[: len(start)]) != start[:, None]
    firsts = run_starts(block.lengths)
    changes = np.diff(on, prepend=False).astype(np.float64)
    changes[:, firsts] = 0
    found: Bools = ~on[:, firsts] & (block.by_unit(changes) == 1)
    return found


def _spans_trend(block: RowBlock, periods: SamplePeriods) -> bool:
    trend = periods.steps[periods.of_rows(block)].astype(np.float64)
    factors = block.with_roles(block.regressors, [], trend).factors()
    return bool((factors.residual_squares <= factors.negligible()[-1] ** 2).all())
