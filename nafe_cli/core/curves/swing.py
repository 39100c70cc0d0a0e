"""A check of the joint estimator's fit: does its curve turn more sharply than it can follow?

Smoothing, and noise in the ranks, both cut the peaks of a curve. The standard errors allow for the
bias that the fitted curve would suffer, but that curve is already too flat. So where it clearly
turns, and that bias is already a good part of the sampling error, the intervals are too narrow.
"""

import numpy as np

from nafe_cli.core.arrays import Floats

_CLEAR_RANGE = 5  # standard errors, from the lowest point of the curve to its highest
_CLEAR_TURN = 2  # standard errors, of the way back
_TELLING_BIAS = 0.6  # standard deviations of the draws


def swings(curve: Floats, deviations: Floats, bias: Floats) -> bool:
    """Whether a curve turns back on itself, and its estimator misses a curve of that shape.

    The way back is the curve's range less its change from end to end, which is zero if it is
    monotone. The bias is judged away from the two ends.

    Args:
        curve: One coefficient at m rising ranks.
        deviations: Its draws less the estimate, shape (m, draws).
        bias: What the estimator would miss by if this curve were true, shape (m,).
    """
    at = np.eye(len(curve))
    first, last = sorted([int(curve.argmin()), int(curve.argmax())])
    direction = np.sign(curve[last] - curve[first])
    whole_range = direction * (at[last] - at[first])
    way_back = whole_range - direction * (at[-1] - at[0])

    def is_clear(weights: Floats, std_errors: float) -> bool:
        return bool(weights @ curve > std_errors * np.sqrt(np.mean((weights @ deviations) ** 2)))

    missed = np.abs(bias) > _TELLING_BIAS * np.sqrt((deviations**2).mean(axis=1))
    return (
        bool(np.ptp(curve) > 1e-9 * np.abs(curve).max())  # anything less is rounding error
        and is_clear(whole_range, _CLEAR_RANGE)
        and is_clear(way_back, _CLEAR_TURN)
        and bool(missed[1:-1].any())
    )
