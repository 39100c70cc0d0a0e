"""Connected sets: the levels of an absorbed effect that units tie together.

Within one set, a constant can move from the effects to the units' intercepts without changing the
fit. ``set_levels`` says how the sets are then compared.
"""

from collections.abc import Iterable

import numpy as np

from nafe_cli.core.arrays import Floats, Ints

_MOST_SWEEPS = 10_000


class ConnectedSets:
    """A partition of levels 0 to ``size`` − 1, in which each set is named by its lowest level."""

    def __init__(self, size: int) -> None:
        self.lowest = np.arange(size)

    @property
    def count(self) -> int:
        return int(np.count_nonzero(self.lowest == np.arange(len(self.lowest))))

    def tie(self, levels: Ints, others: Ints) -> None:
        while self.lowest.any():
            ends = self.lowest[levels], self.lowest[others]
            apart = ends[0] != ends[1]
            if not apart.any():
                return
            levels, others = ends[0][apart], ends[1][apart]
            np.minimum.at(self.lowest, np.maximum(levels, others), np.minimum(levels, others))
            while not np.array_equal(shorter := self.lowest[self.lowest], self.lowest):
                self.lowest = shorter


def centred(values: Floats, sets: Ints, weights: Floats) -> Floats:
    """Centre ``values`` (..., n) to a weighted mean of zero in every set of every effect.

    ``sets`` (effects, n) numbers each unit's sets. Where the sets of two effects cross, centring in
    one undoes some of the other, so the sweep is repeated until nothing is left.
    """
    rest = values.reshape(-1, values.shape[-1]).copy()
    numbered = [np.unique(each, return_inverse=True)[1] for each in sets]
    tolerance = 1e-14 * np.abs(rest).max(axis=1, keepdims=True)
    for _ in range(_MOST_SWEEPS):
        converged = True
        for each in numbered:
            sums = np.stack([np.bincount(each, row * weights) for row in rest])
            means = sums / np.bincount(each, weights)
            rest -= means[:, each]
            converged &= bool((np.abs(means) <= tolerance).all())
        if converged or len(numbered) == 1:
            break
    return rest.reshape(values.shape)


def joint_codes(columns: Iterable[Ints], size: int) -> Ints:
    """Number the distinct combinations of codes from 0, in rising order, for ``size`` rows."""
    codes = np.zeros(size, np.int64)
    for column in columns:
        codes = codes * (int(column.max()) + 1) + column
        if codes.max() < 4 * size:  # a table is quicker than a sort
            codes = (np.cumsum(np.bincount(codes) > 0) - 1)[codes]
        else:
            codes = np.unique(codes, return_inverse=True)[1]
    return codes
